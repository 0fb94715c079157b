//! The text that Greaseweazle, HxC and other imagers put in place of a sector that they could not read.

use std::ops::Range;

use crate::image::bytes::ranges::{joined, pieces};
use crate::image::bytes::store::Store;

const MARK_LENGTH: usize = 16;
/// Each is followed by what a byte-swapped dump makes of it.
const MARKS: [&[u8; MARK_LENGTH]; 6] = [
    b"-=[BAD SECTOR]=-",
    b"=-B[DAS CEOT]R-=",
    b"!! BAD SECTOR !!",
    b"!!B DAS CEOT R!!",
    b"!!  MISSING   !!",
    b"!!  IMSSNI G  !!",
];
/// Filler counts only in whole sectors of at least this size. Less may be a text that quotes the mark.
const SECTOR: usize = 128;
const PIECE: usize = 128 << 10;

/// Whether a sector is all filler, in either byte order.
pub fn is_filler(sector: &[u8]) -> bool {
    sector.len() >= SECTOR && MARKS.iter().any(|mark| sector.chunks(mark.len()).all(|chunk| chunk == *mark))
}

/// Whether some mark has this byte at this place.
fn may_be_filler(byte: u8, phase: usize) -> bool {
    MARKS.iter().any(|mark| mark[phase] == byte)
}

/// Whether these bytes, read from `offset` of a raw file, reach into a sector of filler.
pub fn is_met(file: &Store, offset: u64, bytes: &[u8]) -> bool {
    let mut at = 0;
    while at < bytes.len() {
        let within = (offset.wrapping_add(at as u64) % SECTOR as u64) as usize;
        let (byte, phase) = (bytes[at], within % MARK_LENGTH);
        // One byte rules out nearly every sector, which spares a look at the rest of it.
        if may_be_filler(byte, phase) {
            let is_hit = match bytes.get(at..at + SECTOR) {
                Some(sector) if within == 0 => is_filler(sector),
                _ => file.bytes(offset + at as u64 - within as u64, SECTOR).is_ok_and(|it| is_filler(&it)),
            };
            if is_hit {
                return true;
            }
        }
        at += SECTOR - within;
    }
    false
}

/// Every run of filler in a raw file.
pub fn find(file: &Store) -> Vec<Range<u64>> {
    let (mut found, mut buffer) = (Vec::new(), vec![0; PIECE]);
    for (start, length) in pieces(0..file.len(), PIECE) {
        file.read_best_effort(start, &mut buffer[..length]);
        let sectors = buffer[..length].chunks(SECTOR).zip((start..).step_by(SECTOR));
        let bad = sectors.filter(|(sector, _)| may_be_filler(sector[0], 0) && is_filler(sector));
        found.extend(joined(bad.map(|(_, at)| at..at + SECTOR as u64)));
    }
    joined(found)
}
