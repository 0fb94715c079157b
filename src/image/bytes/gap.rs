//! Bytes that cannot be trusted, and why.

use std::fmt;
use std::ops::Range;

use super::ranges::overlap;

/// Why some bytes are not good data.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Flaw {
    /// The file has no place for them: an absent track, a hole, or past the end.
    Missing,
    /// They have a place but were never read.
    Unread,
    /// They were read, but failed the disk's own check.
    Crc,
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Missing => "not in the image",
            Self::Unread => "unreadable",
            Self::Crc => "read with a CRC error",
        })
    }
}

/// A run of bytes with one flaw.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gap {
    pub bytes: Range<u64>,
    pub flaw: Flaw,
}

/// Those of the sorted, disjoint `gaps` that reach into `range`.
pub fn touching<'a>(gaps: &'a [Gap], range: &Range<u64>) -> &'a [Gap] {
    let rest = &gaps[gaps.partition_point(|gap| gap.bytes.end <= range.start)..];
    &rest[..rest.partition_point(|gap| gap.bytes.start < range.end)]
}

/// Sorts `gaps`, clips them to `range`, and joins neighbours that have the same flaw.
pub fn tidy(mut gaps: Vec<Gap>, range: &Range<u64>) -> Vec<Gap> {
    gaps.sort_by_key(|gap| gap.bytes.start);
    let mut tidied: Vec<Gap> = Vec::new();
    for gap in gaps {
        let from = tidied.last().map_or(range.start, |last| last.bytes.end);
        let Some(bytes) = overlap(&gap.bytes, &(from..range.end)) else { continue };
        match tidied.last_mut() {
            Some(last) if last.flaw == gap.flaw && last.bytes.end == bytes.start => {
                last.bytes.end = bytes.end
            }
            _ => tidied.push(Gap { bytes, flaw: gap.flaw }),
        }
    }
    tidied
}
