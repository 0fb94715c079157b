//! The buffer as rows of bytes or words.

use std::ops::Range;

use super::{Style, Tint};
use crate::text::escape;
use crate::volume::BlockNo;

const ROW: usize = 16;

pub fn cell_value(bytes: &[u8]) -> String {
    bytes.iter().rev().map(|byte| format!("{byte:02X}")).collect()
}

/// Shows `range` of a block in cells of `cell` bytes. `tints` has an entry for each byte of the block, or is
/// empty.
pub fn dump(
    style: Style,
    block: BlockNo,
    bytes: &[u8],
    range: Range<usize>,
    cell: usize,
    tints: &[Option<Tint>],
) -> String {
    let mut text = format!("BLOCK NUMBER = {block}\n");
    for start in range.clone().step_by(ROW) {
        let row = &bytes[start..range.end.min(start + ROW)];
        text += &format!("{start:04X}:");
        for (values, at) in row.chunks(cell).zip((start..).step_by(cell)) {
            let mut own = tints.iter().skip(at).take(cell).flatten();
            let tint = own.clone().find(|&&tint| tint == Tint::Edited).or(own.next());
            text += &match tint {
                Some(&tint) => format!(" {}", style.paint(tint, cell_value(values))),
                None => format!(" {}", cell_value(values)),
            };
        }
        if cell == 1 {
            let ascii: String = row
                .iter()
                .map(|&byte| if (b' '..=b'~').contains(&byte) { byte.into() } else { '.' })
                .collect();
            text += &format!("{}  |{ascii}|", "   ".repeat(ROW - row.len()));
        }
        text.push('\n');
    }
    text
}

/// A file's bytes as text that cannot drive a terminal. Tabs and line ends stay.
pub fn file_text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for (at, &byte) in bytes.iter().enumerate() {
        match byte {
            b'\r' if bytes.get(at + 1) == Some(&b'\n') => {}
            b'\t' | b'\n' | b' '..=b'~' => text.push(byte.into()),
            _ => text += &escape(&[byte]),
        }
    }
    text
}
