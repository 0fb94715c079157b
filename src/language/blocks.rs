//! The arguments of the commands that work on blocks, and of `diff`.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{map_opt, opt, peek, verify};
use nom::multi::separated_list0;
use nom::sequence::{preceded, separated_pair};

use super::Command;
use super::grammar::{assignment, block, steps};
use super::words::{Parsed, bare, number, number_in, quoted, separator, text};
use crate::text::hex;
use crate::volume::{BlockNo, Run};

/// What `sector` is asked about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Block(BlockNo),
    Sector { cylinder: u32, head: u32, id: u32 },
}

/// What `diff` compares the volume with.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Compared {
    /// The volume as it was this many steps ago.
    Steps(usize),
    Image(String),
}

/// `N-M`.
fn hyphenated(word: &str) -> Option<(u32, u32)> {
    let (first, last) = word.split_once('-')?;
    Some((number_in(first)?, number_in(last)?))
}

/// `FROM,TO` or `FROM-TO`.
fn ends(input: &str) -> Parsed<'_, (u32, u32)> {
    alt((map_opt(bare, hyphenated), separated_pair(number, separator, number))).parse(input)
}

/// What is wrong with arguments that `command` has refused, where its usage would not show that.
pub fn mistake(command: &str, arguments: &str) -> Option<String> {
    let backwards = |(first, last): (u32, u32)| {
        (last < first).then(|| format!("the range from {} to {} runs backwards", hex(first), hex(last)))
    };
    if matches!(command, "setblocks" | "doubt") {
        return arguments.split([' ', '\t', ',', '=']).filter_map(hyphenated).find_map(backwards);
    }
    if !matches!(command, "copyblocks" | "swapblocks" | "fillblocks") {
        return None;
    }
    let (rest, range) = preceded(opt(separator), ends).parse(arguments).ok()?;
    backwards(range).or_else(|| {
        let (_, value) = preceded(separator, number).parse(rest).ok()?;
        (command == "fillblocks" && value > 0xFF)
            .then(|| format!("a byte is at most 0FF, not {}", hex(value)))
    })
}

/// Both ends are included.
fn range(input: &str) -> Parsed<'_, Run> {
    let run =
        |(first, last): (u32, u32)| Some(Run::new(BlockNo(first), last.checked_sub(first)?.checked_add(1)?));
    map_opt(ends, run).parse(input)
}

pub fn copy(input: &str) -> Parsed<'_, Command> {
    let arguments = (range, preceded(separator, block), opt(preceded(separator, text)));
    arguments.map(|(from, to, image)| Command::CopyBlocks { from, to, image }).parse(input)
}

pub fn swap(input: &str) -> Parsed<'_, Command> {
    separated_pair(range, separator, block).map(|(run, other)| Command::SwapBlocks(run, other)).parse(input)
}

pub fn fill(input: &str) -> Parsed<'_, Command> {
    let byte = map_opt(number, |value| u8::try_from(value).ok());
    separated_pair(range, separator, byte).map(|(run, byte)| Command::FillBlocks(run, byte)).parse(input)
}

pub fn sector(input: &str) -> Parsed<'_, Command> {
    let sector = (number, preceded(separator, number), preceded(separator, number));
    let sector = sector.map(|(cylinder, head, id)| Place::Sector { cylinder, head, id });
    alt((sector, block.map(Place::Block))).map(Command::Sector).parse(input)
}

pub fn edit_label(input: &str) -> Parsed<'_, Command> {
    separated_list0(separator, assignment).map(Command::EditLabel).parse(input)
}

pub fn diff(input: &str) -> Parsed<'_, Command> {
    // A count starts with a digit, so that an image may be called `b` or `bad`.
    let is_image = |word: &str| {
        !word.eq_ignore_ascii_case("all")
            && (number_in(word).is_none() || word.starts_with(char::is_alphabetic))
    };
    let image = alt((preceded(peek(quoted), text), verify(text, is_image))).map(Compared::Image);
    alt((image, steps.map(Compared::Steps))).map(Command::Diff).parse(input)
}
