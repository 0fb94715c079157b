//! `diskverify IMAGE [TO|OVER|AFTER FILE] COMMAND...`

use std::path::Path;

use super::arguments::Arguments;
use super::word_order::with_several_images;
use super::{bad_usage, open, run_recorded};
use crate::error::{Error, Result};
use crate::host::{File, Host, Mode};
use crate::image::Access;
use crate::language::{self, Command};
use crate::session::{Console, Session, Status};
use crate::terminal::Terminal;
use crate::text::printable;

pub fn is_preposition(word: &str) -> bool {
    matches!(word.to_ascii_lowercase().as_str(), "to" | "over" | "after")
}

/// `TO` asks before it replaces a file, `OVER` does not, and `AFTER` adds to its end.
fn open_output(
    preposition: &str,
    file: &str,
    session: &Session,
    terminal: &Terminal,
) -> Result<Box<dyn File>> {
    let path = Path::new(file);
    if preposition.eq_ignore_ascii_case("to") {
        session.clear_to_write(path, file, terminal)?;
    } else {
        session.image().guard_host_write(path)?;
    }
    let mode = if preposition.eq_ignore_ascii_case("after") { Mode::Append } else { Mode::Overwrite };
    Host::default().open(path, mode).map_err(Error::cannot("write", path))
}

/// A shell turns `put *.p86` into `put a.p86 b.p86`, which stores the first file under the second's name.
fn note_second_host_file(first: &str, second: &str, terminal: &Terminal) {
    let host = Host::default();
    if host.is_file(Path::new(second)) && !host.is_same(Path::new(second), Path::new(first)) {
        let (first, second) = (printable(first), printable(second));
        terminal.note(&format!(
            "{second} is a host file too, but here it is the name that {first} gets on the volume; \
             to add both, end with a directory, such as /"
        ));
    }
}

pub fn no_json() -> Error {
    Error::unsupported("this has no JSON form")
        .note("--json goes with catalog, replay, or a one-shot disk, verify, displayfnode, ls, extract, carve, diagnose, diff or fix")
}

pub fn run(arguments: &Arguments, terminal: &mut Terminal) -> Result<Status> {
    let (redirect, words) = match arguments.command.as_slice() {
        words if !is_preposition(&words[0]) => (None, words),
        [preposition, file, words @ ..] if !words.is_empty() => (Some((preposition, file)), words),
        _ => {
            return bad_usage(
                terminal,
                &language::usage_error("diskverify IMAGE TO|OVER|AFTER FILE COMMAND..."),
            );
        }
    };
    let words = [&words[..1], arguments.own_option.as_slice(), &words[1..]].concat();
    let line = language::join_arguments(&words);
    // Parsed before anything is opened, so that a typo replaces no file.
    let command = language::parse(&line).map_err(|error| with_several_images(error, &words[1..]))?;
    if arguments.json && !command.as_ref().is_some_and(Command::has_json) {
        return bad_usage(terminal, &no_json());
    }
    if let Some(Command::Put { host, path: Some(path) }) = &command {
        note_second_host_file(host, path, terminal);
    }
    let access = match command {
        Some(
            Command::Extract { .. } | Command::Carve(_) | Command::Report(_) | Command::CopyVolume { .. },
        ) => Access::ReadOnly,
        Some(command) if command.writes() => Access::Write,
        _ => Access::Inspect,
    };
    let session = open(arguments, access)?;
    session.announce(terminal);
    if let Some((preposition, file)) = redirect {
        terminal.redirect = Some(open_output(preposition, file, &session, terminal)?.into());
    }
    run_recorded(session, Some(&line), arguments, terminal)
}
