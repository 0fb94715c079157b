//! The values that a person types for a field: numbers, text, bytes, and the words and dates of listings.
//!
//! Whatever can be read as a number is one, so `access1=D` is 0DH and `access1=D---` is the right to delete.

use crate::error::{Error, Result};
use crate::irmx::structures::fnode::{self, FileType};
use crate::language::words;
use crate::text::{date, hex, unescape};
use crate::unix::structures::flavor::Flavor;
use crate::unix::structures::inode::Inode;
use crate::volume::field::{Encoding, Field};

const RIGHTS: &str = "rights such as DRAU, -R-- or WORLD:DLAC";

fn refusal(field: Field, takes: &str) -> Error {
    Error::invalid("argument error").note(format!("{} takes {takes}", field.name))
}

/// Stores a number, text or pairs of hex digits, whichever the field holds.
pub fn store_plain(field: Field, value: &str, bytes: &mut [u8]) -> Result<()> {
    if field.is_number() {
        return store_number(field, words::number_in(value), bytes);
    }
    let (given, units) = match field.encoding {
        Encoding::Text => (Some(unescape(value)), "characters"),
        _ => (words::hex_bytes(value), "pairs of hex digits"),
    };
    let given = given.filter(|given| given.len() <= field.width);
    field.set_bytes(bytes, &given.ok_or_else(|| refusal(field, &format!("up to {} {units}", field.width)))?);
    Ok(())
}

pub fn store_number(field: Field, number: Option<u32>, bytes: &mut [u8]) -> Result<()> {
    let number = number.filter(|&number| number <= field.largest());
    let number = number.ok_or_else(|| refusal(field, &format!("a number up to {}", hex(field.largest()))))?;
    field.set(bytes, number);
    Ok(())
}

/// Stores a number, or else what `read_word` makes of the value. `words` says which words there are.
fn store_either(
    field: Field,
    value: &str,
    bytes: &mut [u8],
    read_word: impl FnOnce(&str) -> Option<u32>,
    words: &str,
) -> Result<()> {
    if let Some(number) = words::number_in(value) {
        return store_number(field, Some(number), bytes);
    }
    // A value with none of the marks that dates and rights have is taken for a mistyped number.
    let is_no_number = value.trim_start_matches('-').contains(['-', ':', '#']);
    match store_number(field, read_word(value), bytes) {
        Err(_) if is_no_number => Err(refusal(field, &format!("a number, or {words}"))),
        stored => stored,
    }
}

/// Stores a time that counts seconds from `epoch`, which is itself in seconds since 1970.
pub fn store_time(field: Field, epoch: i64, value: &str, bytes: &mut [u8]) -> Result<()> {
    let seconds = |text: &str| {
        let time: jiff::civil::DateTime = text.trim_end_matches(" UTC").parse().ok()?;
        let since_1970 = jiff::tz::Offset::UTC.to_timestamp(time).ok()?.as_second();
        u32::try_from(since_1970 - epoch).ok()
    };
    let words = format!("a date from {} on, such as 1984-09-01 or \"1984-09-01 12:30\"", &date(epoch)[..4]);
    store_either(field, value, bytes, seconds, &words)
}

pub fn store_in_fnode(field: Field, value: &str, bytes: &mut [u8]) -> Result<()> {
    if [fnode::CREATED, fnode::ACCESSED, fnode::MODIFIED].contains(&field) {
        return store_time(field, fnode::to_unix_time(0), value, bytes);
    }
    if field == fnode::TYPE {
        return store_either(field, value, bytes, fnode_type, "a type such as DATA or DIR");
    }
    if field == fnode::OWNER || fnode::ACCESSORS.iter().any(|&(_, id)| id == field) {
        return store_either(field, value, bytes, user, "WORLD, or # and a decimal id");
    }
    let Some(&(_, id)) = fnode::ACCESSORS.iter().find(|&&(rights, _)| rights == field) else {
        return store_plain(field, value, bytes);
    };
    // `ls` shows an accessor as its user and its rights.
    let accessor =
        value.split_once(':').and_then(|(name, letters)| Some((user(name)?, fnode_rights(letters)?)));
    if let Some((user, rights)) = accessor {
        store_number(id, Some(user), bytes)?;
        return store_number(field, Some(rights), bytes);
    }
    let stored = store_either(field, value, bytes, fnode_rights, RIGHTS);
    if value.chars().all(char::is_alphabetic) {
        return stored.map_err(|_| refusal(field, &format!("a number up to 0FF, or {RIGHTS}")));
    }
    stored
}

/// The note for letters that were stored as a number, though they spell rights too.
pub fn rights_read_as_number(field: Field, value: &str) -> Option<String> {
    fnode::ACCESSORS.iter().find(|&&(rights, _)| rights == field)?;
    let (number, rights) = (words::number_in(value)?, fnode_rights(value)?);
    let letter = |(bit, letter): (usize, char)| if rights & (1u32 << bit) == 0 { '-' } else { letter };
    let letters: String = "DLAC".chars().enumerate().map(letter).collect();
    Some(format!("{value} was read as the number {}; for those rights, type {letters}", hex(number)))
}

fn fnode_type(word: &str) -> Option<u32> {
    let is_named = |&known: &FileType| {
        let (long, short) = known.names();
        [long, long.trim_end_matches(" file"), short].iter().any(|name| name.eq_ignore_ascii_case(word))
    };
    [FileType::Data, FileType::Directory]
        .into_iter()
        .chain(FileType::SYSTEM)
        .find(is_named)
        .map(|it| it as u32)
}

fn user(name: &str) -> Option<u32> {
    match name.strip_prefix('#') {
        Some(digits) => digits.parse().ok(),
        None => name.eq_ignore_ascii_case("world").then_some(fnode::WORLD),
    }
}

/// A file's letters and a directory's stand for the same four bits, and `A` has one place in both.
fn fnode_rights(letters: &str) -> Option<u32> {
    let bit = |letter: char| match letter.to_ascii_uppercase() {
        '-' => Some(0),
        letter => Some(1 << "DRAU".find(letter).or("DLAC".find(letter))?),
    };
    let rights = letters.chars().try_fold(0, |rights, letter| Some(rights | bit(letter)?));
    rights.filter(|_| (1..=4).contains(&letters.len()))
}

pub fn store_in_inode(flavor: Flavor, field: Field, value: &str, bytes: &mut [u8]) -> Result<()> {
    let format = flavor.inode();
    // First Edition times count from a year that the volume does not record, so no date stands for one.
    if flavor != Flavor::V1 && format.times().any(|time| time == field) {
        return store_time(field, 0, value, bytes);
    }
    if field != format.mode {
        return store_plain(field, value, bytes);
    }
    let inode = Inode::from_bytes(flavor, bytes);
    let example = if flavor == Flavor::V1 { "-rwr-" } else { "rw-r--r--" };
    store_either(
        field,
        value,
        bytes,
        |word| mode(inode, word),
        &format!("rights such as {example}, DATA or DIR"),
    )
}

/// The mode with another type or other rights, and all else as it is.
fn mode(mut inode: Inode, word: &str) -> Option<u32> {
    if let Some(index) = ["DATA", "DIR"].iter().position(|name| name.eq_ignore_ascii_case(word)) {
        inode.allocate_as(index == 1);
        return Some(inode.mode());
    }
    // The rights are the lowest bits. Trying each value keeps this the exact inverse of the way they are shown.
    let (old, count) = (inode.mode(), if inode.rights().len() == 9 { 0o10000 } else { 0o100 });
    let modes = (0..count).map(|bits| old ^ bits);
    modes.into_iter().find(|&mode| {
        inode.set_mode(mode);
        inode.rights() == word
    })
}
