//! The picture that `map` draws. Each kind of block has a letter, so colour only adds to it.

use std::collections::BTreeSet;

use super::{Style, Tint};
use crate::text::counted;
use crate::volume::Role;
use crate::volume::picture::{Picture, Usage};

const MOST_ROWS: u32 = 16;
/// Room for a block number of up to seven digits, and a blank.
const MARGIN: usize = 8;

/// Returns the number of cells in a row. It is a multiple of 16, so that the row addresses are round.
fn columns(style: Style) -> usize {
    (style.width() - MARGIN) / 16 * 16
}

pub fn most_cells(style: Style) -> u32 {
    columns(style) as u32 * MOST_ROWS
}

/// The letter for a kind of block, its colour, and its meaning.
pub fn symbol(usage: Usage, noun: &str) -> (char, Tint, String) {
    let (letter, tint, meaning) = match usage {
        Usage::Free => ('.', Tint::Faint, "free"),
        Usage::File => ('f', Tint::Good, "files"),
        Usage::Unreferenced => ('u', Tint::Warning, "allocated, unreferenced"),
        Usage::Directory => ('D', Tint::Even, "directories"),
        Usage::System(Role::Label) => ('L', Tint::Special, "labels, boot"),
        Usage::System(Role::NodeTable) => return ('N', Tint::Odd, format!("{noun} file")),
        Usage::System(Role::Map) => ('M', Tint::Special, "maps"),
        Usage::System(Role::Save) => ('S', Tint::Odd, "R?SAVE"),
        Usage::System(Role::Reserved) => ('r', Tint::Special, "reserved"),
        Usage::Bad | Usage::System(Role::BadBlocks) => ('B', Tint::Bad, "bad"),
        Usage::Unreadable => ('?', Tint::Bad, "unreadable"),
        Usage::Disputed => ('X', Tint::Bad, "disputed"),
        Usage::Picked => ('#', Tint::Edited, "this file"),
    };
    (letter, tint, meaning.to_owned())
}

pub fn draw(style: Style, picture: &Picture, noun: &str) -> String {
    let mut text = String::new();
    let columns = columns(style);
    for (row, cells) in picture.cells.chunks(columns).enumerate() {
        let first = format!("{:04X}", (row * columns) as u64 * u64::from(picture.blocks_per_cell));
        text += &format!("{first:>width$} ", width = MARGIN - 1);
        for same in cells.chunk_by(PartialEq::eq) {
            let (letter, tint, _) = symbol(same[0], noun);
            text += &style.paint(tint, letter.to_string().repeat(same.len()));
        }
        text.push('\n');
    }
    let present: BTreeSet<Usage> = picture.cells.iter().copied().collect();
    // No-break spaces keep each letter with its meaning when the legend wraps.
    let legend = present.into_iter().map(|usage| symbol(usage, noun)).map(|(letter, tint, meaning)| {
        format!("{} {meaning}", style.paint(tint, letter)).replace(' ', "\u{A0}")
    });
    text += &style.prose(&legend.collect::<Vec<_>>().join("   "), "").replace('\u{A0}', " ");
    let mixed = if picture.blocks_per_cell > 1 { ", and shows the rarest kind among them" } else { "" };
    text + &format!("each character is {}{mixed}\n", counted(picture.blocks_per_cell, "block"))
}
