//! The arguments of the commands that mend one file's name, blocks or grade.

use std::ops::RangeInclusive;

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{map_opt, not, opt, verify};
use nom::multi::{many0, separated_list1};
use nom::sequence::preceded;

use super::Command;
use super::words::{Parsed, bare, end, equals, keyword, number, number_in, separator, text, text_or_nothing};
use crate::volume::{BlockNo, Run};

/// What `setblocks` is to give a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NewBlocks {
    pub file: String,
    pub runs: Vec<Run>,
    pub size: Option<u32>,
}

/// What `doubt` is to store about a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Doubting {
    pub path: String,
    /// It may be empty if one of the others says something.
    pub text: String,
    /// Offsets in the file.
    pub missing: Vec<RangeInclusive<u32>>,
    pub is_restored: bool,
}

/// `N` or `N-M`, both included.
fn span(input: &str) -> Parsed<'_, RangeInclusive<u32>> {
    let span = |word: &str| {
        let (first, last) = word.split_once('-').unwrap_or((word, word));
        Some(number_in(first)?..=number_in(last)?)
    };
    verify(map_opt(bare, span), |span: &RangeInclusive<u32>| !span.is_empty()).parse(input)
}

pub fn remove(input: &str) -> Parsed<'_, Command> {
    let tree = preceded((keyword("-r"), separator), text).map(Command::RemoveTree);
    alt((tree, text.map(Command::Remove))).parse(input)
}

pub fn move_files(input: &str) -> Parsed<'_, Command> {
    let command = |mut sources: Vec<String>| {
        let target = sources.pop()?;
        (!sources.is_empty()).then_some(Command::Move { sources, target })
    };
    map_opt(separated_list1(separator, text), command).parse(input)
}

pub fn set_blocks(input: &str) -> Parsed<'_, Command> {
    let run = map_opt(span, |span| {
        Some(Run::new(BlockNo(*span.start()), (span.end() - span.start()).checked_add(1)?))
    });
    let size = preceded((separator, keyword("totalsize"), equals), number);
    let arguments = (text, many0(preceded(separator, run)), opt(size));
    let blocks = arguments.map(|(file, runs, size)| NewBlocks { file, runs, size });
    // A forgotten range must not empty a file, so that takes TOTALSIZE=0.
    verify(blocks, |blocks: &NewBlocks| !blocks.runs.is_empty() || blocks.size == Some(0))
        .map(Command::SetBlocks)
        .parse(input)
}

pub fn doubt(input: &str) -> Parsed<'_, Command> {
    let missing = || preceded((keyword("missing"), equals), span);
    // A clause is a range of missing bytes, or else RESTORED.
    let clause = || alt((missing().map(Some), keyword("restored").map(|_| None)));
    let words = preceded(not((clause(), alt((separator, end)))), text_or_nothing);
    let doubting = (text, preceded(separator, words), many0(preceded(separator, clause()))).map(
        |(path, text, clauses): (String, String, Vec<_>)| {
            let is_restored = clauses.contains(&None);
            let missing = clauses.into_iter().flatten().collect();
            Doubting { path, text: text.trim().to_owned(), missing, is_restored }
        },
    );
    let says_something = |it: &Doubting| !it.text.is_empty() || !it.missing.is_empty() || it.is_restored;
    verify(doubting, says_something).map(Command::Doubt).parse(input)
}
