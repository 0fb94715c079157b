//! Where each stretch of a virtual disk is kept in its file.

use std::ops::Range;

use crate::image::bytes::store::Store;

pub const SECTOR: u64 = 512;
/// The most entries that are read from one file's tables, and the most runs that they may describe.
const MOST_ENTRIES: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    /// The bytes are in the file as they are, from this offset on.
    At(u64),
    Zeros,
    /// They are compressed, in a parent disk, or lost.
    Elsewhere,
}

impl Home {
    /// What a stretch that was never written holds.
    pub fn unwritten(has_parent: bool) -> Self {
        if has_parent { Self::Elsewhere } else { Self::Zeros }
    }

    fn after(self, length: u64) -> Option<Self> {
        match self {
            Self::At(start) => start.checked_add(length).map(Self::At),
            other => Some(other),
        }
    }
}

pub struct Run {
    pub on_disk: Range<u64>,
    pub home: Home,
}

impl Run {
    pub fn len(&self) -> u64 {
        self.on_disk.end - self.on_disk.start
    }

    pub fn in_file(&self) -> Option<Range<u64>> {
        let Home::At(start) = self.home else { return None };
        Some(start..start + self.len())
    }
}

/// A disk's runs, which a format's reader adds in order. Each method gives `None` if the file makes no sense
/// or passes the limit.
pub struct Table {
    size: u64,
    pub runs: Vec<Run>,
    entries_read: u64,
}

impl Table {
    pub fn new(size: u64) -> Self {
        Self { size, runs: Vec::new(), entries_read: 0 }
    }

    /// How much of the disk has no run yet.
    pub fn left(&self) -> u64 {
        self.size - self.runs.last().map_or(0, |run| run.on_disk.end)
    }

    /// Adds the next stretch, or as much of it as the disk has room for.
    pub fn push(&mut self, length: u64, home: Home) -> Option<()> {
        let (start, length) = (self.size - self.left(), length.min(self.left()));
        home.after(length)?;
        match self.runs.last_mut() {
            _ if length == 0 => {}
            Some(last) if last.home.after(last.len()) == Some(home) => last.on_disk.end += length,
            _ => self.runs.push(Run { on_disk: start..start + length, home }),
        }
        (self.runs.len() as u64 <= MOST_ENTRIES).then_some(())
    }

    /// Reads one of the file's own tables, which has `count` entries of `width` bytes.
    pub fn entries(&mut self, file: &Store, at: u64, count: u64, width: u64) -> Option<Vec<u8>> {
        self.entries_read = self.entries_read.checked_add(count).filter(|&total| total <= MOST_ENTRIES)?;
        read(file, at, count * width)
    }
}

/// Gives `None` unless the file has all of the bytes.
pub fn read(file: &Store, at: u64, length: u64) -> Option<Vec<u8>> {
    if at.checked_add(length)? > file.len() {
        return None;
    }
    file.bytes(at, length as usize).ok()
}

/// A number with its high byte first.
pub fn big(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// A number with its low byte first.
pub fn little(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
}
