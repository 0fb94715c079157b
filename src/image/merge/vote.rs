//! Choosing each sector from several reads.

use std::collections::VecDeque;
use std::ops::Range;

use crate::content::is_blank;
use crate::image::bytes::gap::{self, Flaw, Gap};
use crate::image::bytes::ranges::{indexes, joined, span};
use crate::image::placement::{Grid, Reader};

/// Two reads are of different disks if more than one in this many of their sectors of data differ.
const DIFFERING_SHARE: u64 = 4;

/// A read that slips stays out of step to its end, so its last differences are the ones that show it.
const DIFFERENCES_KEPT: usize = 64;

/// Why a sector of the result is not good.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trouble {
    /// No read has any data for it.
    Unread,
    /// Every reading has a CRC error, and they have voted byte by byte.
    Crc,
    /// Good readings differ, and none has a majority.
    Disputed,
    /// Its only good readings were in doubt in their own reads.
    Doubted,
}

/// What one read gave, in sectors.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Share {
    pub good: u64,
    /// Good here and nowhere else.
    pub sole: u64,
    /// Good here, but a majority read otherwise.
    pub outvoted: u64,
}

/// How the sectors that are good in two reads compare. Blank ones agree on any two disks, so they do not count.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Likeness {
    pub same: u64,
    pub different: u64,
    /// Blank in one, as an imager may leave a bad sector.
    pub half_blank: u64,
}

impl Likeness {
    pub fn add(&mut self, one: &[u8], other: &[u8]) {
        match (is_blank(one), is_blank(other)) {
            (true, true) => {}
            (false, false) if one == other => self.same += 1,
            (false, false) => self.different += 1,
            _ => self.half_blank += 1,
        }
    }

    pub fn is_of_two_disks(self) -> bool {
        self.different * DIFFERING_SHARE > self.same + self.different
            || (self.same == 0 && self.half_blank > 0)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Tally {
    pub shares: Vec<Share>,
    /// Sorted once the work is done.
    pub troubles: Vec<(Range<u64>, Trouble)>,
    /// Sectors in which blank readings outvoted one with data, and where the first of them is.
    pub blank_wins: u64,
    pub first_blank_win: Option<u64>,
    /// The last few sectors in which two good readings hold different data, each with the two reads.
    pub(super) differences: VecDeque<(Range<u64>, [usize; 2])>,
    /// Sectors that are good and alike in every read, and those of them that hold data.
    unanimous: u64,
    unanimous_data: u64,
    /// For the other sectors, by the later read and then the earlier.
    pairs: Vec<Vec<Likeness>>,
}

impl Tally {
    pub fn new(reads: usize) -> Self {
        let pairs = (0..reads).map(|later| vec![Likeness::default(); later]).collect();
        Self { shares: vec![Share::default(); reads], pairs, ..Self::default() }
    }

    /// The sum of each thread's tally, with the unanimous sectors counted in.
    pub fn sum(reads: usize, parts: Vec<Self>) -> Self {
        let mut all = Self::new(reads);
        for part in parts {
            for (sum, share) in all.shares.iter_mut().zip(part.shares) {
                sum.good += share.good + part.unanimous;
                sum.sole += share.sole;
                sum.outvoted += share.outvoted;
            }
            for (sum, pair) in all.pairs.iter_mut().flatten().zip(part.pairs.into_iter().flatten()) {
                sum.same += pair.same + part.unanimous_data;
                sum.different += pair.different;
                sum.half_blank += pair.half_blank;
            }
            all.blank_wins += part.blank_wins;
            all.first_blank_win = all.first_blank_win.into_iter().chain(part.first_blank_win).min();
            all.differences.extend(part.differences);
            all.troubles.extend(part.troubles);
        }
        all.troubles.sort_by_key(|(bytes, _)| bytes.start);
        all
    }

    /// Each two reads, the earlier first.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize, Likeness)> {
        let rows = self.pairs.iter().enumerate();
        rows.flat_map(|(later, row)| {
            row.iter().enumerate().map(move |(earlier, &pair)| (earlier, later, pair))
        })
    }

    fn mark(&mut self, bytes: Range<u64>, trouble: Trouble) {
        match self.troubles.last_mut() {
            Some((last, same)) if last.end == bytes.start && *same == trouble => last.end = bytes.end,
            _ => self.troubles.push((bytes, trouble)),
        }
    }
}

/// The better comes later.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quality {
    Absent,
    Crc,
    Doubted,
    Good,
}

/// One piece of one read.
#[derive(Default)]
pub struct Piece {
    offset: u64,
    bytes: Vec<u8>,
    gaps: Vec<Gap>,
    doubted: Vec<Range<u64>>,
}

impl Piece {
    pub fn load(&mut self, reader: Reader, offset: u64, length: usize) {
        self.offset = offset;
        self.bytes.resize(length, 0);
        self.gaps = reader.read(offset, &mut self.bytes);
        self.doubted = joined(reader.doubts(span(offset, length)).into_iter().map(|doubt| doubt.bytes));
    }

    pub fn at(&self, range: &Range<u64>) -> &[u8] {
        &self.bytes[indexes(range, self.offset)]
    }

    /// That of the worst byte in `range`.
    pub fn quality(&self, range: &Range<u64>) -> Quality {
        match gap::touching(&self.gaps, range) {
            [] if touches(&self.doubted, range) => Quality::Doubted,
            [] => Quality::Good,
            gaps if gaps.iter().all(|gap| gap.flaw == Flaw::Crc) => Quality::Crc,
            _ => Quality::Absent,
        }
    }
}

fn touches(sorted: &[Range<u64>], range: &Range<u64>) -> bool {
    sorted.get(sorted.partition_point(|it| it.end <= range.start)).is_some_and(|it| it.start < range.end)
}

pub struct Voter<'a> {
    readers: &'a [Reader<'a>],
    grid: Grid,
    pieces: Vec<Piece>,
    pub tally: Tally,
}

impl<'a> Voter<'a> {
    pub fn new(readers: &'a [Reader<'a>], grid: Grid) -> Self {
        let pieces = readers.iter().map(|_| Piece::default()).collect();
        Self { readers, grid, pieces, tally: Tally::new(readers.len()) }
    }

    /// The merged bytes from `offset` on. They take the place of the first read's, which are mostly right.
    pub fn merge(&mut self, offset: u64, length: usize) -> &[u8] {
        for (piece, &reader) in self.pieces.iter_mut().zip(self.readers) {
            piece.load(reader, offset, length);
        }
        let gaps = self.pieces.iter().flat_map(|piece| &piece.gaps).map(|gap| gap.bytes.clone());
        let marks = gaps.chain(self.pieces.iter().flat_map(|piece| piece.doubted.clone()));
        let marked = joined(marks.clone());
        // A mapfile's bad range may start or end inside a sector.
        let mut edges: Vec<u64> = marks.flat_map(|it| [it.start, it.end]).collect();
        edges.sort_unstable();
        edges.dedup();
        for sector in self.grid.sectors_in(span(offset, length)) {
            let first = self.pieces[0].at(&sector);
            if !touches(&marked, &sector) && self.pieces[1..].iter().all(|piece| piece.at(&sector) == first) {
                self.tally.unanimous += 1;
                self.tally.unanimous_data += u64::from(!is_blank(first));
            } else {
                let inside = edges.partition_point(|&edge| edge <= sector.start)
                    ..edges.partition_point(|&edge| edge < sector.end);
                self.settle(sector, &edges[inside]);
            }
        }
        &self.pieces[0].bytes
    }

    fn settle(&mut self, sector: Range<u64>, edges: &[u64]) {
        let is_good = |read: &usize| self.pieces[*read].quality(&sector) == Quality::Good;
        let good: Vec<usize> = (0..self.pieces.len()).filter(is_good).collect();
        for (rank, &later) in good.iter().enumerate() {
            self.tally.shares[later].good += 1;
            self.tally.shares[later].sole += u64::from(good.len() == 1);
            for &earlier in &good[..rank] {
                let [one, other] = [earlier, later].map(|read| self.pieces[read].at(&sector));
                self.tally.pairs[later][earlier].add(one, other);
                if one != other && !is_blank(one) && !is_blank(other) {
                    self.tally.differences.push_front((sector.clone(), [earlier, later]));
                    self.tally.differences.truncate(DIFFERENCES_KEPT);
                }
            }
        }
        let (mut merged, mut start, mut is_disputed) = (Vec::new(), sector.start, false);
        for &end in edges.iter().chain([&sector.end]) {
            let (bytes, trouble) = choose(&self.pieces, &(start..end));
            merged.extend(bytes);
            is_disputed |= trouble == Some(Trouble::Disputed);
            trouble.into_iter().for_each(|trouble| self.tally.mark(start..end, trouble));
            start = end;
        }
        let mut outvoted = good;
        outvoted.retain(|&read| !is_disputed && self.pieces[read].at(&sector) != merged);
        outvoted.iter().for_each(|&read| self.tally.shares[read].outvoted += 1);
        if is_blank(&merged) && outvoted.iter().any(|&read| !is_blank(self.pieces[read].at(&sector))) {
            self.tally.blank_wins += 1;
            self.tally.first_blank_win.get_or_insert(sector.start);
        }
        let first = &mut self.pieces[0];
        first.bytes[indexes(&sector, first.offset)].copy_from_slice(&merged);
    }
}

/// The best bytes for a range that has one quality throughout in each read.
fn choose(pieces: &[Piece], range: &Range<u64>) -> (Vec<u8>, Option<Trouble>) {
    let best = pieces.iter().map(|piece| piece.quality(range)).max().unwrap_or(Quality::Absent);
    let readings: Vec<&[u8]> =
        pieces.iter().filter(|piece| piece.quality(range) == best).map(|piece| piece.at(range)).collect();
    let length = (range.end - range.start) as usize;
    if best == Quality::Absent {
        return (vec![0; length], Some(Trouble::Unread));
    }
    if best == Quality::Crc {
        let bytes = (0..length).map(|at| commonest(readings.iter().map(|it| it[at])).0);
        return (bytes.collect(), Some(Trouble::Crc));
    }
    let (bytes, votes) = commonest(readings.iter().copied());
    if votes * 2 > readings.len() {
        return (bytes.to_vec(), (best == Quality::Doubted).then_some(Trouble::Doubted));
    }
    // Of readings that dispute a sector, a blank one is the least use to keep.
    (readings.iter().find(|it| !is_blank(it)).unwrap_or(&bytes).to_vec(), Some(Trouble::Disputed))
}

/// The item with the most votes, or the first of several, and how many it has.
fn commonest<T: PartialEq + Default>(items: impl DoubleEndedIterator<Item = T> + Clone) -> (T, usize) {
    let counted = items.clone().rev().map(|item| {
        let votes = items.clone().filter(|other| *other == item).count();
        (item, votes)
    });
    counted.max_by_key(|(_, votes)| *votes).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quarter_of_the_data_may_differ_between_reads_of_one_disk() {
        let differs =
            |same, different, half_blank| Likeness { same, different, half_blank }.is_of_two_disks();
        assert_eq!(
            [differs(75, 25, 900), differs(74, 26, 0), differs(0, 0, 0), differs(0, 0, 1)],
            [false, true, false, true]
        );
    }
}
