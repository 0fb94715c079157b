//! Bytes of input that are not UTF-8. Nothing shows which character was meant, so only a comment may have one.

use super::{habits, parse_line};
use crate::error::{Error, Result};
use crate::text::{UNKNOWN_STRAY, is_stray, printable};

/// Refuses a text that has a stray anywhere.
pub fn refuse_in(text: &str) -> Result<()> {
    let Some(stray) = text.chars().find(|&character| is_stray(character)) else { return Ok(()) };
    if stray == UNKNOWN_STRAY {
        return Err(Error::invalid("the line has a byte that is not UTF-8")
            .note("set the terminal to UTF-8; in quotes or in a name, type such a byte as \\xNN"));
    }
    let byte = printable(&stray.to_string());
    Err(Error::invalid(format!("the line has the byte {byte}, which is not UTF-8"))
        .note(format!("use UTF-8; in quotes or in a name, the four characters {byte} stand for that byte")))
}

/// Refuses a transcript's directive that has a stray before its comment, which only `;` can start.
pub fn refuse_in_directive(line: &str) -> Result<()> {
    let comment = habits::outside_quotes(line).find(|&(_, character)| character == ';');
    refuse_in(comment.map_or(line, |(at, _)| &line[..at]))
}

/// Refuses a command line that has a stray outside its comment.
pub(super) fn refuse_in_command(line: &str) -> Result<()> {
    let Some(before) = line.find(is_stray).map(|at| &line[..at]) else { return Ok(()) };
    // A `#` may also start a name, and then the line means something else without its end.
    if habits::without_comment(before) != before.trim() && parse_line(before) == parse_line(line) {
        return Ok(());
    }
    refuse_in(line)
}
