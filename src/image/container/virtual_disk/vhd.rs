//! The dynamic and the differencing VHD. A fixed one is a raw image with a footer, and needs no reader.
//!
//! The last sector is a footer, and the first is a copy of it. It points to a header, and that to a table with
//! an entry for each block of the disk. A block starts with a bitmap of the sectors that were written. Numbers
//! have their high byte first.

use std::ops::Range;

use super::table::{Home, SECTOR, Table, big, read};
use crate::image::bytes::ranges::joined;
use crate::image::bytes::store::Store;

const FOOTER_MARK: &[u8] = b"conectix";
const FOOTER_CHECK: Range<usize> = 64..68;
const HEADER_MARK: &[u8] = b"cxsparse";
const HEADER_CHECK: Range<usize> = 36..40;
const HEADER_LENGTH: u64 = 1024;
const DYNAMIC: u64 = 3;
const DIFFERENCING: u64 = 4;
const UNWRITTEN: u64 = 0xFFFF_FFFF;
/// A small file can describe a vast disk of zeros, which a search for volumes would have to go through.
const LARGEST_DISK: u64 = 8 << 30;

pub struct Footer {
    pub has_parent: bool,
    size: u64,
    header_at: u64,
    passes_check: bool,
}

/// The check is the complement of the sum of all the other bytes.
fn passes_check(bytes: &[u8], check: Range<usize>) -> bool {
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    u64::from(!(sum(bytes) - sum(&bytes[check.clone()]))) == big(&bytes[check])
}

impl Footer {
    fn at(file: &Store, offset: u64) -> Option<Self> {
        let bytes = read(file, offset, SECTOR).filter(|bytes| bytes.starts_with(FOOTER_MARK))?;
        let kind = big(&bytes[60..64]);
        [DYNAMIC, DIFFERENCING].contains(&kind).then(|| Self {
            has_parent: kind == DIFFERENCING,
            size: big(&bytes[48..56]),
            header_at: big(&bytes[16..24]),
            passes_check: passes_check(&bytes, FOOTER_CHECK),
        })
    }

    fn at_end(file: &Store) -> Option<Self> {
        Self::at(file, file.len().checked_sub(SECTOR)?)
    }

    /// Either copy will do. A raw disk may end with a VHD that it holds, so the last one alone proves nothing.
    pub fn find(file: &Store) -> Option<Self> {
        match Self::at(file, 0) {
            Some(first) if first.passes_check => Some(first),
            first => Self::at_end(file).filter(|last| last.header(file).is_some()).or(first),
        }
    }

    fn header(&self, file: &Store) -> Option<Vec<u8>> {
        let header = read(file, self.header_at, HEADER_LENGTH)?;
        (self.passes_check && header.starts_with(HEADER_MARK) && passes_check(&header, HEADER_CHECK))
            .then_some(header)
    }

    pub fn table(&self, file: &Store) -> Option<Table> {
        let header = self.header(file)?;
        let (table_at, block) = (big(&header[16..24]), big(&header[32..36]));
        if !block.is_power_of_two() || block < SECTOR || self.size > LARGEST_DISK {
            return None;
        }
        let (mut table, count) = (Table::new(self.size), self.size.div_ceil(block));
        if count > big(&header[28..32]) {
            return None;
        }
        let bitmap_length = (block / SECTOR).div_ceil(8).next_multiple_of(SECTOR);
        let entries = table.entries(file, table_at, count, 4)?;
        let place = |(entry, index): (&[u8], u64)| {
            let (start, length) = (big(entry) * SECTOR, bitmap_length + block.min(self.size - index * block));
            (big(entry) != UNWRITTEN).then_some(start..start + length)
        };
        let blocks: Vec<Option<Range<u64>>> = entries.chunks(4).zip(0..).map(place).collect();
        let own = [0..SECTOR, self.header_at..self.header_at + HEADER_LENGTH, table_at..table_at + 4 * count];
        let shared = claimed_twice(blocks.iter().flatten().cloned().chain(own).collect());
        let end = file.len() - if Self::at_end(file).is_some() { SECTOR } else { 0 };
        let unwritten = Home::unwritten(self.has_parent);
        for place in blocks {
            let Some(place) = place else {
                table.push(block, unwritten)?;
                continue;
            };
            let next_shared = shared.get(shared.partition_point(|it| it.end <= place.start));
            let is_shared = next_shared.is_some_and(|it| it.start < place.end);
            let data = place.start + bitmap_length;
            let bitmap = if is_shared || data > end { None } else { read(file, place.start, bitmap_length) };
            let Some(bitmap) = bitmap else {
                table.push(block, Home::Elsewhere)?;
                continue;
            };
            for (sector, at) in (data..place.end).step_by(SECTOR as usize).enumerate() {
                let home = match bitmap[sector / 8] & (0x80 >> (sector % 8)) {
                    0 => unwritten,
                    _ if at + SECTOR > end => Home::Elsewhere,
                    _ => Home::At(at),
                };
                table.push(SECTOR, home)?;
            }
        }
        Some(table)
    }
}

/// Where two places overlap, an entry of the table is wrong, and nothing shows which.
fn claimed_twice(mut places: Vec<Range<u64>>) -> Vec<Range<u64>> {
    places.sort_by_key(|place| place.start);
    let (mut shared, mut reached) = (Vec::new(), 0);
    for place in places {
        shared.push(place.start..place.end.min(reached));
        reached = reached.max(place.end);
    }
    joined(shared)
}
