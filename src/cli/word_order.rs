//! Command lines in the order that other programs take: `diskverify verify IMAGE`, or `diskverify help`.

use std::path::Path;

use super::arguments::Arguments;
use crate::error::{Error, Result};
use crate::host::{Host, Kind};
use crate::language;
use crate::language::table::{self, Entry};
use crate::session::Console;

const ONE_IMAGE: &str = "a command takes one image; diskverify catalog PATH... checks or extracts several";

fn is_file(word: &str) -> bool {
    Host::default().metadata(Path::new(word)).is_ok_and(|found| found.kind != Kind::Folder)
}

/// Adds to an error that the arguments may hold a second image.
pub fn with_several_images(error: Error, arguments: &[String]) -> Error {
    if arguments.iter().any(|word| is_file(word)) { error.further_note(ONE_IMAGE) } else { error }
}

/// The command that stands in the image's place. A file that has a command's name is still an image.
fn command_for_image(arguments: &Arguments) -> Option<&'static Entry> {
    let first = arguments.image.as_deref()?;
    let is_image = Host::default().entry_kind(first).is_some_and(|kind| kind != Kind::Folder);
    if is_image { None } else { table::find(&first.to_string_lossy()) }
}

/// Whether the line is `help`, with no image after it.
pub fn asks_for_help(arguments: &Arguments) -> bool {
    command_for_image(arguments).is_some_and(|entry| entry.names[0] == "help")
        && !arguments.command.iter().any(|word| is_file(word))
}

/// Puts the image first if a command came before it.
pub fn put_image_first(arguments: &mut Arguments, console: &dyn Console) -> Result<()> {
    let Some(first) = arguments.image.as_deref() else { return Ok(()) };
    let (name, command) = (first.to_string_lossy().into_owned(), command_for_image(arguments));
    let words = &mut arguments.command;
    let Some(entry) = command else {
        return match words.first().filter(|word| table::find(word).is_none() && is_file(word)) {
            Some(word) if super::one_shot::is_preposition(word) => Ok(()),
            Some(word) if Host::default().exists(first) => {
                Err(language::unknown_command(word).note(ONE_IMAGE))
            }
            Some(_) => Err(Error::not_found(format!("{name} is neither a command nor a file"))
                .note(language::advice_on_name(&name))),
            None => Ok(()),
        };
    };
    // A host file may well be among the arguments, so there the image has to be the first.
    let names_host_file = entry.takes.names_host_file();
    let found =
        words.iter().take(if names_host_file { 1 } else { usize::MAX }).position(|word| is_file(word));
    let Some(place) = found.or((!words.is_empty()).then_some(0)) else {
        return Err(Error::not_found(format!("{name} needs an image"))
            .note(format!("usage: diskverify IMAGE {}", entry.usage())));
    };
    if found.is_none() && table::find(&words[0]).is_some() {
        return Ok(());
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
    if !other_files.is_empty() {
        console.note(&format!("{image} is taken for the image"));
    }
    words.insert(0, name);
    arguments.image = Some(image.into());
    Ok(())
}
