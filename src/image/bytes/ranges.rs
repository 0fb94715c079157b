//! Arithmetic on ranges of offsets.

use std::ops::Range;

/// The range of `length` bytes from `offset`, cut short where it would overflow.
pub fn span(offset: u64, length: usize) -> Range<u64> {
    offset..offset.saturating_add(length as u64)
}

pub fn overlap(one: &Range<u64>, other: &Range<u64>) -> Option<Range<u64>> {
    Some(one.start.max(other.start)..one.end.min(other.end)).filter(|common| !common.is_empty())
}

/// Sorts `ranges` and joins those that touch.
pub fn joined<T: Ord + Copy>(ranges: impl IntoIterator<Item = Range<T>>) -> Vec<Range<T>> {
    let mut ranges: Vec<_> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

/// The parts of `range` that lie outside `covered`, whose ranges are sorted and all reach into it.
pub fn uncovered(range: &Range<u64>, covered: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let mut parts = Vec::new();
    let mut at = range.start;
    for cover in covered {
        parts.extend((at < cover.start).then_some(at..cover.start));
        at = cover.end;
    }
    parts.extend((at < range.end).then_some(at..range.end));
    parts
}

/// `range` in pieces of at most `size` bytes.
pub fn pieces(range: Range<u64>, size: usize) -> impl Iterator<Item = (u64, usize)> {
    let end = range.end;
    range.step_by(size).map(move |start| (start, (end - start).min(size as u64) as usize))
}

/// Where `range` lies in a buffer that starts at `origin`.
pub fn indexes(range: &Range<u64>, origin: u64) -> Range<usize> {
    (range.start - origin) as usize..(range.end - origin) as usize
}
