//! Tracks and sectors as a floppy controller met them. ImageDisk and Teledisk files both decode to these.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::image::bytes::gap::Flaw;
use crate::image::container::filler::is_filler;

/// A cylinder and a head.
pub type Position = (u8, u8);

/// Four times what 256 cylinders can hold, which leaves room for tracks that were read twice.
pub const MAX_TRACKS: usize = 2048;

/// A data rate and a density, numbered as ImageDisk does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Mode(u8);

impl Mode {
    /// The number of data rates: 500, 300 and 250 kbit/s. The single-density modes come first.
    const RATES: u8 = 3;

    pub fn new(kilobits: u16, double_density: bool) -> Self {
        let rate = match kilobits {
            500.. => 0,
            300.. => 1,
            _ => 2,
        };
        Self(rate + Self::RATES * u8::from(double_density))
    }

    pub fn from_code(code: u8) -> Option<Self> {
        (code < 2 * Self::RATES).then_some(Self(code))
    }

    pub fn code(self) -> u8 {
        self.0
    }

    /// The 500 kbit/s of 8-inch and high-density drives.
    pub fn is_fast(self) -> bool {
        self.0.is_multiple_of(Self::RATES)
    }

    pub fn is_double_density(self) -> bool {
        self.0 >= Self::RATES
    }

    pub fn single_density(self) -> Self {
        Self(self.0 % Self::RATES)
    }
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Data {
    Unread,
    /// Every byte has this value.
    Fill(u8),
    Bytes(Vec<u8>),
}

impl Data {
    /// The shortest form of `bytes`.
    pub fn packed(bytes: Vec<u8>) -> Self {
        match bytes.split_first() {
            Some((&first, rest)) if rest == &bytes[..rest.len()] => Self::Fill(first),
            _ => Self::Bytes(bytes),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Sector {
    /// The sector number in its id field.
    pub id: u8,
    /// The cylinder and head that its id field names, which need not be where it lies.
    pub address: (u8, u8),
    pub size: usize,
    /// It was written with a deleted-data mark. Its bytes are used all the same.
    pub deleted: bool,
    pub crc_error: bool,
    pub data: Data,
    /// Where its data record lies, if it came from an ImageDisk file.
    pub record: Range<usize>,
}

impl Sector {
    pub fn unread(id: u8, address: (u8, u8), size: usize) -> Self {
        Self { id, address, size, deleted: false, crc_error: false, data: Data::Unread, record: 0..0 }
    }

    pub fn flaw(&self) -> Option<Flaw> {
        match &self.data {
            Data::Unread => Some(Flaw::Unread),
            Data::Bytes(bytes) if is_filler(bytes) => Some(Flaw::Unread),
            _ => self.crc_error.then_some(Flaw::Crc),
        }
    }

    pub fn copy_to(&self, from: usize, buffer: &mut [u8]) {
        match &self.data {
            Data::Unread => buffer.fill(0),
            Data::Fill(byte) => buffer.fill(*byte),
            Data::Bytes(bytes) => buffer.copy_from_slice(&bytes[from..][..buffer.len()]),
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.size];
        self.copy_to(0, &mut bytes);
        bytes
    }
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Track {
    pub mode: Mode,
    pub cylinder: u8,
    pub head: u8,
    /// In the order in which they pass the head.
    pub sectors: Vec<Sector>,
}

/// Everything that a file says about one diskette.
#[derive(Default, Debug)]
pub struct Capture {
    /// ImageDisk's header line and comment, without the byte that ends them.
    pub header: Vec<u8>,
    pub tracks: Vec<Track>,
    /// Phrases that say what is wrong with the file itself.
    pub damage: Vec<String>,
    /// Some record could not be told from the next, so the file must not be patched.
    pub garbled: bool,
}

/// Counts how often each item occurs.
pub fn tally<T: Ord>(items: impl Iterator<Item = T>) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    for item in items {
        *counts.entry(item).or_insert(0) += 1;
    }
    counts
}

/// Returns the item that occurs most often, or the greatest of them in a tie.
pub fn commonest<T: Ord>(items: impl Iterator<Item = T>) -> Option<T> {
    tally(items).into_iter().max_by_key(|&(_, count)| count).map(|(item, _)| item)
}
