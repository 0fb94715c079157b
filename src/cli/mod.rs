//! From the process's arguments to its exit status.

mod arguments;
mod completions;
mod exercise;
mod manual;
mod one_shot;
mod word_order;

use std::ffi::OsString;
use std::path::Path;

use clap::CommandFactory;

use crate::catalog;
use crate::error::{Error, Result};
use crate::host::Host;
use crate::host::memory::Memory;
use crate::host::system::process::variable;
use crate::image::Access;
use crate::language;
use crate::language::format::{self as parameters, Parameters};
use crate::learn;
use crate::learn::practice::{self, Practice, Series};
use crate::open::Kind;
use crate::render::{Style, help, json};
use crate::session::{Console, Session, Settings, Status, format, merge};
use crate::terminal::{Mode, Terminal};
use crate::text::printable;
use crate::transcript::record::{self, Recorder};
use crate::transcript::{demo, replay};
use arguments::{Arguments, Task};

const BANNER: &str =
    concat!("diskverify ", env!("CARGO_PKG_VERSION"), ": type help for the commands, exit to leave\n");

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
    let is_session = matches!(arguments.task, None | Some(Task::Demo | Task::Learn { .. }))
        && arguments.command.is_empty();
    let mode = if is_session { Mode::Session } else { Mode::OneShot };
    let mut terminal = Terminal::new(mode, arguments.color, !arguments.no_pager);
    let result = if word_order::asks_for_help(&arguments) {
        show_help(&words[0], &arguments, &terminal)
    } else {
        word_order::put_image_first(&mut arguments, &terminal)
            .and_then(|()| perform(&arguments, &mut terminal))
    };
    terminal.finish().and(result).unwrap_or_else(|error| {
        if arguments.json {
            terminal.print(&format!("{:#}\n", json::error(&error)));
        }
        terminal.complain(&error);
        Status::Failed
    })
}

fn show_usage(help: &clap::Error, after: &str, color: clap::ColorChoice, may_page: bool) -> Status {
    let terminal = Terminal::new(Mode::OneShot, color, may_page);
    let help = help.render();
    let text = if terminal.style().color { help.ansi().to_string() } else { help.to_string() } + after;
    terminal.paged(&mut || terminal.print(&text));
    Status::Done
}

/// `diskverify help`, alone or before the name of a subcommand, a command or a topic.
fn show_help(program: &OsString, arguments: &Arguments, terminal: &Terminal) -> Result<Status> {
    let (words, commands) = match arguments.command.first() {
        None => (vec![program.clone(), "--help".into()], format!("\n{}", help::overview(terminal.style()))),
        Some(name) if Arguments::command().find_subcommand(name).is_some() => {
            (vec![program.clone(), name.into(), "--help".into()], String::new())
        }
        Some(name) => {
            // What follows the name of a command is ignored, while a topic may have several words.
            let subject = if language::table::find(name).is_some() {
                name.clone()
            } else {
                arguments.command.join(" ")
            };
            terminal.print(&help::about(terminal.style(), &subject, false)?);
            return Ok(Status::Done);
        }
    };
    let Err(usage) = Arguments::read(words) else { return Ok(Status::Usage) };
    Ok(show_usage(&usage, &commands, arguments.color, !arguments.no_pager))
}

fn bad_usage(terminal: &Terminal, error: &Error) -> Result<Status> {
    terminal.complain(error);
    Ok(Status::Usage)
}

/// Finds an option that does not go with the task.
fn misplaced_option(Arguments { task, options, json, command, record, .. }: &Arguments) -> Option<Error> {
    let is_catalog = matches!(task, Some(Task::Catalog { .. }));
    let has_json = is_catalog || matches!(task, Some(Task::Replay(_))) || !command.is_empty();
    let (fault, advice) = if *json && !has_json {
        return Some(one_shot::no_json());
    } else if record.is_some() && !matches!(task, None | Some(Task::Demo)) {
        ("there is no session to record", "--record goes with IMAGE or demo")
    } else if options.mapfile.is_some() && (is_catalog || matches!(task, Some(Task::Merge { .. }))) {
        ("one mapfile cannot describe several images", "put each beside its image, as IMAGE.map")
    } else if options.member.is_some() && is_catalog {
        ("catalog looks at every member of a zip", "leave out --member")
    } else {
        return None;
    };
    Some(Error::invalid(fault).note(advice))
}

fn perform(arguments: &Arguments, terminal: &mut Terminal) -> Result<Status> {
    if let Some(error) = misplaced_option(arguments) {
        return bad_usage(terminal, &error);
    }
    let (read_only, settings) = (arguments.options.open_options(Access::ReadOnly), settings(arguments)?);
    match &arguments.task {
        None if arguments.command.is_empty() => {
            let session = open(arguments, Access::Write)?;
            terminal.print(BANNER);
            session.announce(terminal);
            run_recorded(session, None, arguments, terminal)
        }
        None => one_shot::run(arguments, terminal),
        Some(Task::Format { image, parameters }) => format_image(image, parameters, arguments, terminal),
        Some(Task::Catalog { extract, paths }) => {
            catalog::run(paths, extract.as_deref(), &read_only, &settings, terminal)
        }
        Some(Task::Merge { output, reads }) => merge::merge(output, reads, &read_only, &settings, terminal),
        Some(Task::Replay(options)) => replay::run(&settings.host, options, arguments.json, terminal),
        Some(Task::Demo) => demo(arguments, terminal),
        Some(Task::Learn { lesson: None }) => learn::list(terminal),
        Some(Task::Learn { lesson: Some(name) }) if name.eq_ignore_ascii_case(practice::NAME) => {
            terminal.extras = practice::COMMANDS;
            let kind = arguments.options.kind.unwrap_or(Kind::Irmx);
            let memory = Memory::default();
            memory.set_clock(settings.now());
            let series = Series::new(settings.now().to_string(), kind);
            match Practice::new(series, memory, terminal) {
                Ok(practice) => Ok(practice.run()),
                Err(error) => bad_usage(terminal, &error),
            }
        }
        Some(Task::Learn { lesson: Some(lesson) }) => {
            terminal.extras = learn::COMMANDS;
            match learn::lessons_from(lesson) {
                Ok(lessons) => learn::teach(&lessons, terminal),
                Err(unknown) => match learn::lesson_in(&settings.host, lesson, terminal)? {
                    Some(lesson) => learn::teach(&[lesson], terminal),
                    None => bad_usage(terminal, &unknown),
                },
            }
        }
        Some(Task::Exercise(wanted)) => exercise::run(wanted, &arguments.options, settings, terminal),
        Some(Task::Completions { shell }) => {
            terminal.print(&completions::script(*shell));
            Ok(Status::Done)
        }
        Some(Task::Man) => {
            let page = manual::page().map_err(|cause| Error::host_failure(cause.to_string()))?;
            terminal.print(&String::from_utf8_lossy(&page));
            Ok(Status::Done)
        }
    }
}

fn settings(arguments: &Arguments) -> Result<Settings> {
    let mut settings = Settings { json: arguments.json, ..arguments.options.settings() };
    if let Some(given) = variable("SOURCE_DATE_EPOCH").filter(|given| !given.is_empty()) {
        let seconds = given.parse().ok().filter(|&seconds: &i64| seconds >= 0);
        let date =
            seconds.and_then(|seconds| jiff::Timestamp::from_second(seconds).ok()).ok_or_else(|| {
                Error::invalid(format!("SOURCE_DATE_EPOCH is {}, which is no date", printable(&given)))
                    .note("give the seconds since 1970 in decimal, or unset it")
            })?;
        settings.host.source_date = Some(date);
    }
    Ok(settings)
}

fn open(arguments: &Arguments, access: Access) -> Result<Session> {
    let image = arguments.image.as_deref().unwrap_or(Path::new(""));
    Session::open(image, &arguments.options.open_options(access), settings(arguments)?)
}

/// Runs one line, or with none prompts for commands.
fn run_session(session: &mut Session, line: Option<&str>, console: &dyn Console) -> Status {
    let Some(line) = line else { return session.converse(console) };
    let status = session.run_line(line, console);
    session.leave(console);
    status
}

/// As [`run_session`], through a recorder if one was asked for.
fn run_recorded(
    mut session: Session,
    line: Option<&str>,
    given: &Arguments,
    terminal: &Terminal,
) -> Result<Status> {
    let Some(path) = &given.record else { return Ok(run_session(&mut session, line, terminal)) };
    let opening = match &given.image {
        Some(image) => record::opening(&Host::default(), path, image, &given.options),
        None => {
            let flags = [(given.options.yes, " --yes"), (given.options.text, " --text")];
            let flags: String =
                flags.into_iter().filter(|&(is_set, _)| is_set).map(|(_, flag)| flag).collect();
            let options = if flags.is_empty() { flags } else { format!("@options{flags}\n") };
            format!("{}{options}@reopen\n", demo::setup())
        }
    };
    let recorder = Recorder::start(path, &opening, &mut session, terminal)?;
    line.inspect(|line| recorder.command(line));
    let revision = session.image().revision();
    let status = run_session(&mut session, line, &recorder);
    recorder.finish()?;
    if session.image().revision() != revision && given.task.is_none() && !given.options.scratch {
        terminal.note("the image has changed, and a replay needs it as it was: undo the writes, or give replay a copy with --image");
    }
    Ok(status)
}

fn demo(arguments: &Arguments, terminal: &Terminal) -> Result<Status> {
    let mut session = demo::session(Host::default())?;
    (session.settings.yes, session.settings.text) = (arguments.options.yes, arguments.options.text);
    terminal.print(&format!("{BANNER}{}", demo::welcome(Style::default())));
    session.announce(terminal);
    run_recorded(session, None, arguments, terminal)
}

fn format_image(image: &Path, words: &[String], given: &Arguments, terminal: &Terminal) -> Result<Status> {
    let is_list = image.file_name().is_some_and(|name| name.to_string_lossy().contains(','));
    if is_list && !Host::default().exists(image) {
        return Err(parameters::too_many_values());
    }
    let line = parameters::join_arguments(words);
    let parameters = match Parameters::parse(&line) {
        Err(error) if error != parameters::too_many_values() => return bad_usage(terminal, &error),
        parsed => parsed?,
    };
    let (line, options) = (format!("format {}", line.trim_end()), given.options.open_options(Access::Write));
    format::format_file(image, &parameters, &line, &options, settings(given)?, terminal)?;
    Ok(Status::Done)
}
