//! Sparse bytes: pending writes, and files that exist only in memory.

use std::collections::BTreeMap;
use std::ops::Range;

use super::ranges::{indexes, joined, overlap, span, uncovered};

/// Adjacent writes join up to this size, which bounds the cost of regrowing one run.
const LARGEST_JOINED: usize = 1 << 20;

/// Runs of bytes at given offsets. No two overlap.
#[derive(Clone, Default)]
pub struct SparseBytes(BTreeMap<u64, Vec<u8>>);

impl SparseBytes {
    pub fn holding(bytes: Vec<u8>) -> Self {
        Self(BTreeMap::from_iter((!bytes.is_empty()).then_some((0, bytes))))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.0.iter().map(|(&start, bytes)| (start, bytes.as_slice()))
    }

    /// The offsets that are held, as sorted ranges that do not touch.
    pub fn ranges(&self) -> Vec<Range<u64>> {
        joined(self.iter().map(|(start, bytes)| span(start, bytes.len())))
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) {
        let end = span(offset, bytes.len()).end;
        let mut at = offset;
        while at < end {
            let rest = &bytes[(at - offset) as usize..(end - offset) as usize];
            let next = self.0.range(at + 1..).next().map_or(end, |(&start, _)| start.min(end));
            let mut count = (next - at) as usize;
            match self.0.range_mut(..=at).next_back() {
                Some((&start, held)) if at - start < held.len() as u64 => {
                    let place = &mut held[(at - start) as usize..];
                    count = count.min(place.len());
                    place[..count].copy_from_slice(&rest[..count]);
                }
                Some((&start, held)) if at - start == held.len() as u64 && held.len() < LARGEST_JOINED => {
                    held.extend_from_slice(&rest[..count]);
                }
                _ => drop(self.0.insert(at, rest[..count].to_vec())),
            }
            at += count as u64;
        }
    }

    /// The held bytes that lie in `range`, in order.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = (u64, &[u8])> {
        let first = self.0.range(..=range.start).next_back().map_or(range.start, |(&start, _)| start);
        self.0.range(first..range.end.max(first)).filter_map(move |(&start, held)| {
            let part = overlap(&span(start, held.len()), &range)?;
            Some((part.start, &held[indexes(&part, start)]))
        })
    }

    /// Lays the held bytes over `buffer`, which stands for the bytes from `offset` on.
    pub fn apply(&self, offset: u64, buffer: &mut [u8]) {
        if self.is_empty() {
            return;
        }
        for (start, bytes) in self.within(span(offset, buffer.len())) {
            buffer[(start - offset) as usize..][..bytes.len()].copy_from_slice(bytes);
        }
    }

    /// The parts of `range` for which nothing is held.
    pub fn holes(&self, range: Range<u64>) -> Vec<Range<u64>> {
        uncovered(&range, self.within(range.clone()).map(|(start, bytes)| span(start, bytes.len())))
    }

    pub fn truncate(&mut self, length: u64) {
        self.0.split_off(&length);
        if let Some((&start, held)) = self.0.iter_mut().next_back() {
            held.truncate((length - start).min(held.len() as u64) as usize);
        }
    }
}

pub fn is_zero(bytes: &[u8]) -> bool {
    // Comparing slices is a `memcmp`, which is fast in every build.
    static ZEROS: [u8; 4096] = [0; 4096];
    bytes.chunks(ZEROS.len()).all(|chunk| chunk == &ZEROS[..chunk.len()])
}
