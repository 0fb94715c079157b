//! What a file's own bytes say of their soundness. This module knows nothing of volumes.

mod chain;
pub mod hash;
pub mod line_ends;
pub mod lines;
pub mod object;
pub mod prose;
pub mod records;
pub mod search;
#[cfg(test)]
mod tests;
pub mod text;

use serde::{Deserialize, Serialize};

/// Bytes that formatters leave in unused blocks.
const FILLER: [u8; 5] = [0x00, 0x40, 0xE5, 0xF6, 0xFF];

/// Whether these bytes are nothing but one filler value, and so hold no data.
pub fn is_blank(bytes: &[u8]) -> bool {
    bytes.first().is_none_or(|first| FILLER.contains(first) && bytes[1..] == bytes[..bytes.len() - 1])
}

/// What is wrong inside a file. Each offset counts from the file's start.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Defect {
    /// The object record that starts here does not sum to zero.
    Record { at: u64 },
    /// The file stops before the last record of its module or library. The record here is incomplete or absent.
    Unfinished { at: u64 },
    /// Sectors of a text hold nothing but this byte.
    Filler { at: u64, length: u64, byte: u8 },
    /// The whole file is the byte that a formatter leaves.
    OnlyFiller { byte: u8 },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Testimony {
    /// The format is unknown, or keeps no checksums.
    Silent,
    /// Text, with no sector of filler in it.
    Text,
    /// An object file whose every checksum is right.
    Verified,
    Defective(Defect),
}

/// Checks a file that is fed to it in pieces of any size.
pub struct Checker {
    object: chain::Chain,
    text: text::Scan,
}

impl Checker {
    /// `sector_size` is that of the disk that the file came from.
    pub fn new(sector_size: usize) -> Self {
        Self { object: chain::Chain::default(), text: text::Scan::new(sector_size) }
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.object.feed(bytes);
        self.text.feed(bytes);
    }

    /// Whether the rest of the file can change the outcome.
    pub fn wants_more(&self) -> bool {
        self.object.wants_more() || self.text.wants_more()
    }

    /// `length` is the whole file's, however much of it was fed.
    pub fn finish(self, length: u64) -> Testimony {
        match self.object.finish(length) {
            Testimony::Silent => self.text.finish(),
            testimony => testimony,
        }
    }
}
