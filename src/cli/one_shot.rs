//! `diskverify IMAGE [TO|OVER|AFTER FILE] COMMAND...`

use std::path::Path;

use super::arguments::Arguments;
use super::word_order::with_several_images;
use super::{bad_usage, open, recorded};
use crate::error::{Error, Result};
use crate::host::{File, Host, Mode};
use crate::image::Access;
use crate::language::{self, Command};
use crate::session::{Session, Status};
use crate::terminal::Terminal;
use crate::transcript::record;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Preposition {
    To,
    Over,
    After,
}

impl Preposition {
    fn named(word: &str) -> Option<Self> {
        let all = [("to", Self::To), ("over", Self::Over), ("after", Self::After)];
        all.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, preposition)| preposition)
    }

    fn open(self, file: &str, session: &Session, terminal: &Terminal) -> Result<Box<dyn File>> {
        let path = Path::new(file);
        match self {
            Self::To => session.clear_to_write(path, file, terminal)?,
            Self::Over | Self::After => session.image().guard_host_write(path)?,
        }
        let mode = if self == Self::After { Mode::Append } else { Mode::Overwrite };
        Host::default().open(path, mode).map_err(Error::cannot("write", path))
    }
}

pub fn is_preposition(word: &str) -> bool {
    Preposition::named(word).is_some()
}

pub fn no_json() -> Error {
    Error::unsupported("this has no JSON form")
        .note("--json goes with catalog, or a one-shot disk, verify, displayfnode, ls, extract, carve or fix")
}

pub fn run(image: &Path, arguments: &Arguments, terminal: &mut Terminal) -> Result<Status> {
    let (redirect, words) = match (Preposition::named(&arguments.command[0]), arguments.command.as_slice()) {
        (None, words) => (None, words),
        (Some(preposition), [_, file, words @ ..]) if !words.is_empty() => (Some((preposition, file)), words),
        (Some(_), _) => {
            return bad_usage(
                terminal,
                &Error::invalid("argument error")
                    .note("usage: diskverify IMAGE TO|OVER|AFTER FILE COMMAND..."),
            );
        }
    };
    let line = language::join_arguments(words);
    // Parsed before anything is opened, so that a typo replaces no file.
    let command = language::parse(&line).map_err(|error| with_several_images(error, &words[1..]))?;
    if arguments.json && !command.as_ref().is_some_and(Command::has_json) {
        return bad_usage(terminal, &no_json());
    }
    let access = match command {
        Some(Command::Extract { .. } | Command::Carve(_) | Command::Report(_)) => Access::ReadOnly,
        Some(command) if command.writes() => Access::Write,
        _ => Access::Inspect,
    };
    let session = open(image, arguments, access)?;
    session.announce(terminal);
    if let Some((preposition, file)) = redirect {
        terminal.redirect(preposition.open(file, &session, terminal)?);
    }
    let opening = |path: &Path| record::opening(&Host::default(), path, image, &arguments.options);
    recorded(session, arguments, opening, terminal, |session, console, recorder| {
        recorder.inspect(|recorder| recorder.command(&line));
        let status = session.run_line(&line, console);
        session.leave(console);
        status
    })
}
