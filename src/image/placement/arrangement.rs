//! A container's bytes put back in the order that they had on the disk.

use std::ops::Range;

use super::{Order, Placement};
use crate::image::bytes::gap::{Flaw, Gap, touching};
use crate::image::bytes::ranges::{indexes, overlap, span};
use crate::image::bytes::sparse::SparseBytes;
use crate::image::container::Container;

/// A place where a dump falls out of step with its disk.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Slip {
    /// Counted as if the dump were in step.
    pub at: u64,
    /// How many bytes too many the dump has there. Negative if some were left out.
    pub surplus: i64,
}

impl Slip {
    /// The bytes that were left out.
    pub fn gap(self) -> Range<u64> {
        self.at..self.at.saturating_add(self.surplus.min(0).unsigned_abs())
    }
}

#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub enum Arrangement {
    #[default]
    AsIs,
    Reordered(Order),
    /// In order, and no two gaps overlap.
    Slipped(Vec<Slip>),
}

impl Arrangement {
    /// Where the container keeps the byte that belongs at `offset`, and for how many bytes that holds.
    pub fn source(&self, offset: u64) -> (Option<u64>, u64) {
        match self {
            Self::AsIs => (Some(offset), u64::MAX),
            Self::Reordered(order) => {
                let (source, length) = order.source(offset);
                (Some(source), length)
            }
            Self::Slipped(slips) => {
                let mut shift = 0;
                for slip in slips {
                    if offset < slip.at {
                        return (offset.checked_add_signed(shift), slip.at - offset);
                    }
                    if offset < slip.gap().end {
                        return (None, slip.gap().end - offset);
                    }
                    shift += slip.surplus;
                }
                (offset.checked_add_signed(shift), u64::MAX)
            }
        }
    }

    fn length(&self, stored: u64) -> u64 {
        match self {
            Self::AsIs => stored,
            Self::Reordered(order) => {
                order.length().saturating_add(stored.saturating_sub(order.stored_length()))
            }
            Self::Slipped(slips) => {
                stored.saturating_add_signed(-slips.iter().map(|it| it.surplus).sum::<i64>())
            }
        }
    }
}

/// A container seen through a placement's arrangement, up to the placement's end.
#[derive(Clone, Copy)]
pub(super) struct Arranged<'a> {
    pub container: &'a Container,
    pub placement: &'a Placement,
}

impl Arranged<'_> {
    fn stored(&self) -> u64 {
        self.container.len().min(self.placement.end.unwrap_or(u64::MAX))
    }

    pub fn len(&self) -> u64 {
        self.placement.arrangement.length(self.stored())
    }

    /// Splits `range` into runs, each with its offset in the container if it is there.
    pub fn runs(&self, mut range: Range<u64>) -> impl Iterator<Item = (Range<u64>, Option<u64>)> {
        let stored = self.stored();
        std::iter::from_fn(move || {
            if range.is_empty() {
                return None;
            }
            let (source, length) = self.placement.arrangement.source(range.start);
            let source = source.filter(|&source| source < stored);
            let length = source.map_or(length, |source| length.min(stored - source));
            let run = range.start..range.end.min(range.start.saturating_add(length));
            range.start = run.end;
            Some((run, source))
        })
    }

    /// Returns the ranges that the host failed to read.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Vec<Range<u64>> {
        let mut failed = Vec::new();
        for (run, source) in self.runs(span(offset, buffer.len())) {
            let part = &mut buffer[indexes(&run, offset)];
            let Some(source) = source else {
                part.fill(0);
                continue;
            };
            let moved = |bytes: Range<u64>| bytes.start - source + run.start..bytes.end - source + run.start;
            failed.extend(self.container.read(source, part).into_iter().map(moved));
        }
        failed
    }

    /// The gaps that reach into `range`. Each is a whole sector, where the container has them.
    pub fn gaps(&self, range: Range<u64>) -> Vec<Gap> {
        if self.placement.arrangement == Arrangement::AsIs {
            return touching(self.container.gaps(), &range).to_vec();
        }
        let mut gaps = Vec::new();
        for (run, source) in self.runs(range) {
            let Some(source) = source else {
                gaps.push(Gap { bytes: run, flaw: Flaw::Missing });
                continue;
            };
            let kept = source..source + (run.end - run.start);
            let reach = if self.container.sectors().is_some() { 0..u64::MAX } else { kept.clone() };
            let moved = |at: u64| at.saturating_add(run.start).saturating_sub(source);
            for gap in touching(self.container.gaps(), &kept) {
                let bytes = overlap(&gap.bytes, &reach).map(|bytes| moved(bytes.start)..moved(bytes.end));
                gaps.extend(bytes.map(|bytes| Gap { bytes, flaw: gap.flaw }));
            }
        }
        gaps
    }

    /// The same writes at container offsets. All of them are known to have a place.
    pub fn place(&self, writes: SparseBytes) -> SparseBytes {
        if self.placement.arrangement == Arrangement::AsIs {
            return writes;
        }
        let mut placed = SparseBytes::default();
        for (offset, bytes) in writes.iter() {
            for (run, source) in self.runs(span(offset, bytes.len())) {
                source.inspect(|&source| placed.write(source, &bytes[indexes(&run, offset)]));
            }
        }
        placed
    }
}
