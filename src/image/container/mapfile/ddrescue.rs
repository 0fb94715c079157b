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

use std::ops::Range;

use super::command_line::{self, Unclear, integer};
use super::{Mapfile, lines_of_words};
use crate::error::{Error, Result};
use crate::image::bytes::ranges::joined;

const FINISHED: &str = "+";
/// The statuses of bytes that were not read: not tried, not trimmed, not scraped, and bad.
const UNFINISHED: [&str; 4] = ["?", "*", "/", "-"];
/// The phases of filling and generating, which only the status line may name.
const OTHER_PHASES: [&str; 2] = ["F", "G"];

/// The first line of a mapfile that we wrote.
pub const OUR_HEADING: &str = "# Mapfile. Created by diskverify";
/// Starts a comment of our own, which gives the position and size of bytes that were read but may be wrong.
const IN_DOUBT: &str = "# In doubt:";

pub fn parse(name: &str, text: &str) -> Result<Mapfile> {
    let refuse = |reason: String| {
        Error::invalid(format!("{name} is not a ddrescue mapfile: {reason}"))
            .note("give the mapfile that GNU ddrescue wrote along with this image")
    };
    let (input, output) = command_line::positions(text).map_err(|unclear| match unclear {
        Unclear::Number(letter) => refuse(format!("the -{letter} in its command line is not a number")),
        Unclear::Because(reason) => {
            Error::invalid(format!("the command line in {name} cannot be understood: {reason}")).note(
                "in a copy, make it `# Command line: ddrescue -i N -o M`, where the map's byte N is the image's byte M",
            )
        }
    })?;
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

fn is_phase(word: &str) -> bool {
    word == FINISHED || UNFINISHED.contains(&word) || OTHER_PHASES.contains(&word)
}

fn block(start: &str, size: &str) -> Option<Range<u64>> {
    let start = integer(start)?;
    Some(start..start.checked_add(integer(size)?)?)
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
