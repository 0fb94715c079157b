//! GNU ddrescue's mapfiles, read and written.
//!
//! A `#` starts a comment. The first other line is the status line, which gives the position and phase that
//! the rescue had reached. Each later line gives the position, size and status of a block of bytes, in rising
//! order. Only the status `+` means that the bytes were read.
//!
//! ```text
//! # Command line: ddrescue /dev/fd0 disk.img disk.map
//! 0x00000000  +  1
//! 0x00000000  0x00000D00  -
//! 0x00000D00  0x0007B800  +
//! ```
//!
//! The positions are those of the disk that was read. They differ from the image's if ddrescue was given `-i`
//! and `-o`, which only the command line in the comment shows.

use std::ops::Range;

use super::{Mapfile, lines_of_words};
use crate::error::{Error, Result};
use crate::image::bytes::ranges::joined;

const FINISHED: &str = "+";
/// The statuses of bytes that were not read: not tried, not trimmed, not scraped, and bad.
const UNFINISHED: [&str; 4] = ["?", "*", "/", "-"];
/// The phases of filling and generating, which only the status line may name.
const OTHER_PHASES: [&str; 2] = ["F", "G"];

const COMMAND_LINE: &str = "command line:";
/// ddrescue's short options that take a value.
const VALUED: &str = "abceEFHiKmorsTxXZ";
const DEFAULT_SECTOR_SIZE: u64 = 512;

/// The first line of a mapfile that we wrote.
pub const OUR_HEADING: &str = "# Mapfile. Created by diskverify";
/// Starts a comment of our own, which gives the position and size of bytes that were read but may be wrong.
const IN_DOUBT: &str = "# In doubt:";

pub fn parse(name: &str, text: &str) -> Result<Mapfile> {
    let refuse = |reason: String| {
        Error::invalid(format!("{name} is not a ddrescue mapfile: {reason}"))
            .note("give the mapfile that GNU ddrescue wrote along with this image")
    };
    let (input, output) = positions(text).map_err(refuse)?;
    let in_image = |at: u64| at.saturating_sub(input).saturating_add(output);
    let (mut map, mut listed, mut last_end) = (Mapfile::default(), Vec::new(), 0);
    for (index, (number, words)) in lines_of_words(text).enumerate() {
        match words[..] {
            // The status line says nothing of which bytes were read.
            [position, phase] | [position, phase, _]
                if index == 0 && integer(position).is_some() && is_phase(phase) => {}
            [start, size, status] if status == FINISHED || UNFINISHED.contains(&status) => {
                let block =
                    block(start, size).ok_or_else(|| refuse(format!("line {number} has a bad number")))?;
                if block.start < last_end {
                    return Err(refuse(format!("line {number} overlaps an earlier line")));
                }
                last_end = block.end;
                let block = in_image(block.start)..in_image(block.end);
                if status != FINISHED {
                    map.lost.push(block.clone());
                } else if !block.is_empty() {
                    map.least_length = block.end;
                }
                listed.push(block);
            }
            _ => return Err(refuse(format!("line {number} is not a position, a size and a status"))),
        }
    }
    if listed.is_empty() {
        return Err(refuse("it lists no blocks".to_owned()));
    }
    let doubted = text.lines().filter_map(|line| line.strip_prefix(IN_DOUBT)?.trim().split_once(' '));
    map.doubted = doubted.filter_map(|(start, size)| block(start, size.trim())).collect();
    if input != output {
        map.phrases.push(format!("the mapfile's byte {input} is the image's byte {output}"));
    }
    Ok(Mapfile { listed: Some(joined(listed)), greatest_length: Some(in_image(last_end)), ..map })
}

/// Returns a position on the disk and the position in the image that it was copied to, by the command line in
/// the mapfile's comment.
fn positions(text: &str) -> Result<(u64, u64), String> {
    let comments = text.lines().filter_map(|line| line.trim_start().strip_prefix('#')).map(str::trim_start);
    let mut commands = comments.filter_map(|comment| comment.split_at_checked(COMMAND_LINE.len()));
    let command = commands.find(|(start, _)| start.eq_ignore_ascii_case(COMMAND_LINE));
    let options = options(command.map_or("", |(_, command)| command));
    let value = |letter: char, sector_size: u64| {
        let Some((_, word)) = options.iter().rfind(|(option, _)| *option == letter) else { return Ok(None) };
        let bytes = quantity(word, sector_size);
        bytes.map(Some).ok_or_else(|| format!("the -{letter} in its command line is not a number"))
    };
    let sector_size = value('b', DEFAULT_SECTOR_SIZE)?.unwrap_or(DEFAULT_SECTOR_SIZE);
    let input = value('i', sector_size)?.unwrap_or(0);
    let output = value('o', sector_size)?.unwrap_or(input);
    // Only their difference matters, since an earlier run may have rescued what lies before them.
    let common = input.min(output);
    Ok((input - common, output - common))
}

/// Finds the options that have a value in a ddrescue command line. A long option is given by its short
/// letter.
fn options(command: &str) -> Vec<(char, &str)> {
    const LONG: [(&str, char); 4] =
        [("input-position", 'i'), ("output-position", 'o'), ("sector-size", 'b'), ("block-size", 'b')];
    /// A long option may be abbreviated, and this many letters tell each of these from all the others.
    const SHORTEST: usize = 3;
    let (mut found, mut words) = (Vec::new(), command.split_whitespace());
    while let Some(word) = words.next() {
        let (letter, attached) = if let Some(long) = word.strip_prefix("--") {
            let (name, value) = long.split_once('=').unwrap_or((long, ""));
            let known = LONG.iter().find(|(full, _)| name.len() >= SHORTEST && full.starts_with(name));
            (known.map(|&(_, letter)| letter), value)
        } else {
            let letters = word.strip_prefix('-').unwrap_or_default();
            let valued = letters.char_indices().find(|&(_, letter)| VALUED.contains(letter));
            valued.map_or((None, ""), |(at, letter)| (Some(letter), &letters[at + 1..]))
        };
        if let Some(letter) = letter {
            let value = if attached.is_empty() { words.next().unwrap_or_default() } else { attached };
            found.push((letter, value));
        }
    }
    found
}

/// A number as ddrescue's options take it, such as `0x8000`, `63s`, `32KiB` or `1M`.
fn quantity(word: &str, sector_size: u64) -> Option<u64> {
    let word = word.trim_matches(['\'', '"']).replace('_', "");
    if let Some(number) = integer(&word) {
        return Some(number);
    }
    let (word, unit) = match word.strip_suffix('s') {
        Some(sectors) => (sectors, sector_size),
        None => (word.strip_suffix('B').unwrap_or(&word), 1),
    };
    let (word, base) = word.strip_suffix('i').map_or((word, 1000u64), |binary| (binary, 1024));
    let power = ['k', 'm', 'g', 't'].iter().position(|&prefix| word.to_ascii_lowercase().ends_with(prefix));
    let (digits, multiplier) =
        power.map_or((word, 1), |at| (&word[..word.len() - 1], base.pow(at as u32 + 1)));
    integer(digits)?.checked_mul(multiplier)?.checked_mul(unit)
}

fn is_phase(word: &str) -> bool {
    word == FINISHED || UNFINISHED.contains(&word) || OTHER_PHASES.contains(&word)
}

fn block(start: &str, size: &str) -> Option<Range<u64>> {
    let start = integer(start)?;
    Some(start..start.checked_add(integer(size)?)?)
}

/// Parses a decimal, hex or octal number, written as in C.
fn integer(word: &str) -> Option<u64> {
    match word.strip_prefix("0x").or_else(|| word.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => u64::from_str_radix(word, if word.starts_with('0') { 8 } else { 10 }).ok(),
    }
}

/// Writes the mapfile of an image of `length` bytes. `bad` must be sorted by start.
pub fn encode(bad: &[Range<u64>], doubted: &[Range<u64>], length: u64) -> String {
    let mut text = format!("{OUR_HEADING}\n");
    for bytes in doubted {
        text += &format!("{IN_DOUBT} {:#010X} {:#010X}\n", bytes.start, bytes.end - bytes.start);
    }
    text += "# current_pos  current_status  current_pass\n0x00000000     +               1\n";
    text += "#      pos        size  status\n";
    let mut position = 0;
    for (end, status) in bad.iter().flat_map(|it| [(it.start, '+'), (it.end, '-')]).chain([(length, '+')]) {
        if end > position {
            text += &format!("{position:#010X}  {:#010X}  {status}\n", end - position);
            position = end;
        }
    }
    text
}
