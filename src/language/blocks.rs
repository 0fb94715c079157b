//! The arguments of the commands that work on blocks, and of `diff`.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{map_opt, opt, peek, verify};
use nom::multi::separated_list0;
use nom::sequence::{preceded, separated_pair};

use super::Command;
use super::grammar::{assignment, block, steps};
use super::words::{Parsed, number, number_in, quoted, separator, text};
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

/// `FROM,TO`, both included.
fn range(input: &str) -> Parsed<'_, Run> {
    let run =
        |(first, last): (u32, u32)| Some(Run::new(BlockNo(first), last.checked_sub(first)?.checked_add(1)?));
    map_opt(separated_pair(number, separator, number), run).parse(input)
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
