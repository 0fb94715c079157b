//! What people type out of habit from other programs, and what they mean by it.

use super::{table, words};
use crate::text::is_stray;

/// Commands of other systems, each with what to do here.
const COUNTERPARTS: &[(&[&str], &str)] = &[
    (&["cd", "chdir", "pwd"], "there is no current directory; give each path in full, as in ls /src"),
    (&["dir", "ll"], "ls lists a directory, and tree all that is under it"),
    (&["type", "more", "less"], "cat prints a file"),
    (&["del", "delete", "erase", "rmdir", "rd"], "rm deletes a file or an empty directory"),
    (&["md", "createdir"], "mkdir makes a directory"),
    (&["cp", "copy", "get"], "extract copies files out of the volume, and put copies them in"),
    (&["move", "ren", "rename"], "mv renames or moves a file"),
    (&["fsck", "chkdsk", "check", "repair"], "verify checks the volume, and fix repairs it"),
    (&["dump", "hexdump"], "read N gets a block, and displaybyte shows it"),
];

const SUBCOMMANDS: &[&str] = &["format", "catalog", "merge", "replay", "learn", "demo"];

/// Advice for a name that is a command somewhere else.
pub fn counterpart(name: &str) -> Option<String> {
    let name = name.to_lowercase();
    if SUBCOMMANDS.contains(&name.as_str()) {
        return Some(format!("{name} is run from the shell; see diskverify {name} --help"));
    }
    COUNTERPARTS.iter().find(|(names, _)| names.contains(&name.as_str())).map(|&(_, advice)| advice.into())
}

/// Each character that is not between double quotes, with its place.
pub(super) fn outside_quotes(line: &str) -> impl Iterator<Item = (usize, char)> {
    let mut is_quoted = false;
    line.char_indices().filter(move |&(_, character)| {
        is_quoted ^= character == '"';
        !is_quoted
    })
}

/// Finds where a `#` comment may start, and returns the line cut at two such places. The first is a `#` that
/// begins the line or has blanks on both sides. The second is an earlier `#` that begins a word, and so may
/// be part of a name.
pub fn before_hash(line: &str) -> (Option<&str>, Option<&str>) {
    let mut at_word = None;
    for (at, _) in outside_quotes(line).filter(|&(_, character)| character == '#') {
        let (before, after) = (&line[..at], &line[at + 1..]);
        let begins_word = before.ends_with(char::is_whitespace);
        if before.trim().is_empty() || (begins_word && after.starts_with(char::is_whitespace)) {
            return (Some(before), at_word);
        } else if begins_word {
            at_word = at_word.or(Some(before));
        }
    }
    (None, at_word)
}

/// The command in a line that may have been pasted along with its prompt.
pub fn after_prompt(line: &str) -> Option<&str> {
    let rest = line.trim_start().strip_prefix('*')?.trim_start();
    entry_of(rest).map(|_| rest)
}

/// The command that a line starts with, whatever its arguments.
pub fn entry_of(line: &str) -> Option<&'static table::Entry> {
    table::find(words::command_name(line).ok()?.1)
}

/// Whether a line that does not parse may have been meant to read a block. A stray can hide any command's name.
pub fn may_be_read(line: &str) -> bool {
    match entry_of(line) {
        Some(entry) => entry.names[0] == "read",
        None => without_comment(line).contains(is_stray),
    }
}

/// The answer in a line that is only a yes or a no.
pub fn yes_or_no(line: &str) -> Option<bool> {
    match without_comment(line).to_lowercase().as_str() {
        "y" | "yes" => Some(true),
        "n" | "no" => Some(false),
        _ => None,
    }
}

/// An answer to a question, without any comment after it.
pub fn without_comment(line: &str) -> &str {
    let comment = outside_quotes(line).find(|&(_, character)| matches!(character, ';' | '#'));
    comment.map_or(line, |(at, _)| &line[..at]).trim()
}
