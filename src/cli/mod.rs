//! From the process's arguments to its exit status.

mod arguments;
mod completions;
mod manual;
mod one_shot;
mod word_order;

use std::ffi::OsString;
use std::path::Path;

use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::host::Host;
use crate::image::Access;
use crate::language::format::{self as parameters, Parameters};
use crate::learn::{self, Course};
use crate::render::{help, json};
use crate::session::{Console, Session, Settings, Status, format, merge};
use crate::terminal::{Mode, Terminal};
use crate::transcript::document::Transcript;
use crate::transcript::player::Player;
use crate::transcript::record::{self, Recorder};
use crate::transcript::replay::Replay;
use arguments::{Arguments, Task};
use word_order::Instead;

const BANNER: &str =
    concat!("diskverify ", env!("CARGO_PKG_VERSION"), ": type help for the commands, exit to leave\n");

const DEMO: &str = include_str!("../../transcripts/demo.dvt");
const DEMO_WELCOME: &str = "
This volume is damaged. It lives in memory, so nothing you do can harm anything.

  verify           see what is wrong
  tree             see what survives
  explain fnode 6  see the root directory's bytes, field by field
  fix              read a repair plan, and apply it
  undo             take the repair back
  rvl, rf 9,0A     or mend it by hand, from the backup in R?SAVE

";

pub fn run(words: Vec<OsString>) -> Status {
    let may_page = !words.iter().any(|word| word == "--no-pager");
    let mut arguments = match Arguments::read(words.clone()) {
        Ok(arguments) => arguments,
        Err(error) if error.use_stderr() => {
            let _ = error.print();
            return Status::Usage;
        }
        Err(help) => return show_usage(&help, "", arguments::color_in(&words), may_page),
    };
    let instead = word_order::rearrange(&mut arguments);
    let is_session = matches!(arguments.task, None | Some(Task::Demo | Task::Learn { .. }))
        && arguments.command.is_empty();
    let mut terminal = Terminal::new(if is_session { Mode::Session } else { Mode::OneShot }, arguments.color);
    if arguments.no_pager {
        terminal.forbid_paging();
    }
    let result = instead.and_then(|instead| match instead {
        None => perform(&arguments, &mut terminal),
        Some(Instead::Rearranged(caution)) => {
            terminal.note(&caution);
            perform(&arguments, &mut terminal)
        }
        Some(Instead::CommandHelp(entry)) => {
            terminal.print(&help::command(terminal.style(), entry));
            Ok(Status::Done)
        }
        Some(Instead::Usage(subcommand)) => {
            let commands = subcommand.is_none().then(|| format!("\n{}", help::overview(terminal.style())));
            let asked = subcommand.into_iter().chain(["--help".into()]).map(OsString::from);
            let words = words.iter().take(1).cloned().chain(asked).collect();
            let help = Arguments::read(words).err();
            Ok(help.map_or(Status::Usage, |help| {
                show_usage(&help, &commands.unwrap_or_default(), arguments.color, may_page)
            }))
        }
    });
    terminal.finish().and(result).unwrap_or_else(|error| {
        if arguments.json {
            terminal.print(&format!("{:#}\n", json::error(&error)));
        }
        terminal.complain(&error);
        Status::Failed
    })
}

fn show_usage(help: &clap::Error, after: &str, color: clap::ColorChoice, may_page: bool) -> Status {
    let mut terminal = Terminal::new(Mode::OneShot, color);
    if !may_page {
        terminal.forbid_paging();
    }
    let help = help.render();
    let text = if terminal.style().color { help.ansi().to_string() } else { help.to_string() } + after;
    terminal.paged(&mut || terminal.print(&text));
    Status::Done
}

fn bad_usage(terminal: &Terminal, error: &Error) -> Result<Status> {
    terminal.complain(error);
    Ok(Status::Usage)
}

fn one_mapfile() -> Error {
    Error::invalid("one mapfile cannot describe several images")
        .note("put each beside its image, as IMAGE.map")
}

fn perform(arguments: &Arguments, terminal: &mut Terminal) -> Result<Status> {
    if arguments.json && arguments.command.is_empty() && !matches!(arguments.task, Some(Task::Catalog { .. }))
    {
        return bad_usage(terminal, &one_shot::no_json());
    }
    if arguments.record.is_some() && !matches!(arguments.task, None | Some(Task::Demo)) {
        return bad_usage(
            terminal,
            &Error::invalid("there is no session to record").note("--record goes with IMAGE or demo"),
        );
    }
    match (&arguments.task, arguments.image.as_deref().unwrap_or(Path::new(""))) {
        (None, image) if arguments.command.is_empty() => {
            let session = open(image, arguments, Access::Write)?;
            terminal.print(BANNER);
            session.announce(terminal);
            let opening = |path: &Path| record::opening(&Host::default(), path, image, &arguments.options);
            recorded(session, arguments, opening, terminal, |session, console, _| session.converse(console))
        }
        (None, image) => one_shot::run(image, arguments, terminal),
        (Some(Task::Format { image, parameters }), _) => format_image(image, parameters, arguments, terminal),
        (Some(Task::Merge { .. } | Task::Catalog { .. }), _) if arguments.options.mapfile.is_some() => {
            bad_usage(terminal, &one_mapfile())
        }
        (Some(Task::Catalog { .. }), _) if arguments.options.member.is_some() => bad_usage(
            terminal,
            &Error::invalid("catalog looks at every member of a zip").note("leave out --member"),
        ),
        (Some(Task::Catalog { extract, paths }), _) => {
            let (options, settings) =
                (arguments.options.open_options(Access::ReadOnly), arguments.options.settings());
            Catalog {
                paths,
                output: extract.as_deref(),
                options,
                settings: Settings { json: arguments.json, ..settings },
            }
            .run(terminal)
        }
        (Some(Task::Merge { output, reads }), _) => {
            let options = &arguments.options;
            merge::merge(
                output,
                reads,
                &options.open_options(Access::ReadOnly),
                &options.settings(),
                terminal,
            )
        }
        (Some(Task::Replay { update, image, transcripts }), _) => {
            Replay { host: &Host::default(), update: *update, image: image.as_deref() }
                .run(transcripts, terminal)
        }
        (Some(Task::Demo), _) => demo(arguments, terminal),
        (Some(Task::Learn { lesson: None }), _) => learn::list(terminal),
        (Some(Task::Learn { lesson: Some(lesson) }), _) => {
            terminal.offer(learn::COMMANDS);
            Course::starting_at(lesson)
                .map_or_else(|error| bad_usage(terminal, &error), |course| course.teach(terminal))
        }
        (Some(Task::Completions { shell }), _) => {
            terminal.print(&completions::script(*shell));
            Ok(Status::Done)
        }
        (Some(Task::Man), _) => {
            let page = manual::page().map_err(|cause| Error::host_failure(cause.to_string()))?;
            terminal.print(&String::from_utf8_lossy(&page));
            Ok(Status::Done)
        }
    }
}

fn open(image: &Path, arguments: &Arguments, access: Access) -> Result<Session> {
    let mut settings = arguments.options.settings();
    settings.json = arguments.json;
    Session::open(image, &arguments.options.open_options(access), settings)
}

/// Runs `work` on the terminal, through a recorder if one was asked for.
fn recorded(
    mut session: Session,
    arguments: &Arguments,
    opening: impl FnOnce(&Path) -> String,
    terminal: &Terminal,
    work: impl FnOnce(&mut Session, &dyn Console, Option<&Recorder>) -> Status,
) -> Result<Status> {
    let Some(path) = &arguments.record else { return Ok(work(&mut session, terminal, None)) };
    let recorder = Recorder::start(path, &opening(path), &mut session, terminal)?;
    let revision = session.image().revision();
    let status = work(&mut session, &recorder, Some(&recorder));
    recorder.finish()?;
    if session.image().revision() != revision && arguments.task.is_none() && !arguments.options.scratch {
        terminal.note("the image has changed, and a replay needs it as it was: undo the writes, or give replay a copy with --image");
    }
    Ok(status)
}

fn demo(arguments: &Arguments, terminal: &Terminal) -> Result<Status> {
    let mut setup = Transcript::parse(DEMO)?;
    setup.steps.truncate(setup.steps.iter().position(|step| step.head() == "@reopen").unwrap_or(usize::MAX));
    let mut player = Player::new(Host::default(), None, None)?;
    setup.steps.iter().try_for_each(|step| player.play(step).map(drop))?;
    let mut session = player.into_session()?;
    session.settings_mut().yes = arguments.options.yes;
    terminal.print(&format!("{BANNER}{DEMO_WELCOME}"));
    session.announce(terminal);
    let opening = |_: &Path| {
        let steps: String = setup.to_text().lines().skip(1).flat_map(|line| [line, "\n"]).collect();
        format!("{steps}{}@reopen\n", if arguments.options.yes { "@options --yes\n" } else { "" })
    };
    recorded(session, arguments, opening, terminal, |session, console, _| session.converse(console))
}

fn format_image(
    image: &Path,
    words: &[String],
    arguments: &Arguments,
    terminal: &Terminal,
) -> Result<Status> {
    if !Host::default().exists(image)
        && image.file_name().is_some_and(|name| name.to_string_lossy().contains(','))
    {
        return Err(parameters::too_many_values());
    }
    let line = parameters::join_arguments(words);
    let parameters = match Parameters::parse(&line) {
        Err(error) if error != parameters::too_many_values() => return bad_usage(terminal, &error),
        parsed => parsed?,
    };
    let options = &arguments.options;
    let line = format!("format {}", line.trim_end());
    format::format_file(
        image,
        &parameters,
        &line,
        &options.open_options(Access::Write),
        options.settings(),
        terminal,
    )?;
    Ok(Status::Done)
}
