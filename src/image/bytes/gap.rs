//! Bytes that cannot be trusted, and why.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::ranges::overlap;

/// Why some bytes are not good data. A memo stores these under their names here.
#[derive(Clone, Copy, PartialEq, Eq, Debug, serde::Serialize, serde::Deserialize)]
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

/// Why bytes that read well may not be the disk's.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum Uncertainty {
    /// Nothing shows that they lie where they are read.
    #[default]
    Unplaced,
    /// The sector has good readings that differ.
    TwoReadings,
    /// The data had no id, and is taken for the one sector that its track lacks.
    NoId,
    /// The ids of their track name a neighbouring one.
    OtherId,
    /// They were in doubt in the image that this one was converted from.
    Inherited,
    /// The gzip or zip file that holds them fails its checksum.
    Corrupt,
    /// Bytes of the image were changed, dropped or added.
    Spoiled,
    /// Another volume on the same disk may be the later one.
    Contested,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Doubted {
    pub bytes: Range<u64>,
    pub why: Uncertainty,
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
