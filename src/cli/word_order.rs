//! Command lines in the order that other programs take: `diskverify verify IMAGE`, or `diskverify help`.

use std::path::Path;

use clap::CommandFactory;

use super::arguments::Arguments;
use crate::error::{Error, Result};
use crate::host::{Host, Kind};
use crate::language;
use crate::language::table::{self, Takes};

const ONE_IMAGE: &str = "a command takes one image; diskverify catalog PATH... checks or extracts several";

/// What stood in the image's place.
pub enum Instead {
    /// A command. The choice of its image needs this note.
    Rearranged(String),
    /// `--help`, perhaps of a subcommand.
    Usage(Option<String>),
    CommandHelp(&'static table::Entry),
}

fn is_file(word: &str) -> bool {
    Host::default().metadata(Path::new(word)).is_ok_and(|found| found.kind != Kind::Folder)
}

/// Adds to an error that the arguments may hold a second image.
pub fn with_several_images(error: Error, arguments: &[String]) -> Error {
    if arguments.iter().any(|word| is_file(word)) { error.further_note(ONE_IMAGE) } else { error }
}

/// Puts the image first if a command came before it. A file that has a command's name is still an image.
pub fn rearrange(arguments: &mut Arguments) -> Result<Option<Instead>> {
    let Some(first) = arguments.image.as_deref() else { return Ok(None) };
    let host = Host::default();
    let is_image = host.entry_kind(first).is_some_and(|kind| kind != Kind::Folder);
    let name = first.to_string_lossy().into_owned();
    let words = &mut arguments.command;
    let command = if is_image { None } else { table::find(&name) };
    let Some(entry) = command else {
        return match words.first().filter(|word| table::find(word).is_none() && is_file(word)) {
            Some(word) if super::one_shot::is_preposition(word) => Ok(None),
            Some(word) if host.exists(first) => Err(language::unknown_command(word).note(ONE_IMAGE)),
            Some(_) => Err(Error::not_found(format!("{name} is neither a command nor a file"))
                .note(language::advice_on_name(&name))),
            None => Ok(None),
        };
    };
    // A host file may well be among the arguments, so there the image has to be the first.
    let names_host_file = matches!(entry.takes, Takes::Host | Takes::HostThenPath | Takes::PathThenHost);
    let found =
        words.iter().take(if names_host_file { 1 } else { usize::MAX }).position(|word| is_file(word));
    if entry.names[0] == "help" && found.is_none() {
        return help(words.first()).map(Some);
    }
    let Some(place) = found.or((!words.is_empty()).then_some(0)) else {
        return Err(Error::not_found(format!("{name} needs an image"))
            .note(format!("usage: diskverify IMAGE {}", entry.usage())));
    };
    if found.is_none() && table::find(&words[0]).is_some() {
        return Ok(None);
    }
    let image = words.remove(place);
    let other_files: Vec<&String> = words.iter().filter(|word| found.is_some() && is_file(word)).collect();
    // As from `diskverify report *.img`, which must not replace the second with a page about the first.
    let may_be_image =
        |word: &str| !names_host_file || Path::new(word).extension() == Path::new(&image).extension();
    if let Some(other) = other_files.iter().find(|word| may_be_image(word)) {
        return Err(Error::invalid(format!("both {image} and {other} could be the image")).note(format!(
            "put the image first, as in diskverify IMAGE {}; diskverify catalog takes several images",
            entry.usage()
        )));
    }
    // As from `diskverify put FILE IMAGE`.
    let caution = (!other_files.is_empty()).then(|| format!("{image} is taken for the image"));
    words.insert(0, name);
    arguments.image = Some(image.into());
    Ok(caution.map(Instead::Rearranged))
}

fn help(subject: Option<&String>) -> Result<Instead> {
    let Some(subject) = subject else { return Ok(Instead::Usage(None)) };
    if Arguments::command().find_subcommand(subject).is_some() {
        return Ok(Instead::Usage(Some(subject.clone())));
    }
    table::find(subject).map(Instead::CommandHelp).ok_or_else(|| language::unknown_command(subject))
}
