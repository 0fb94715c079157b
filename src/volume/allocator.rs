//! Hands out blocks: in one piece if possible, else in as few as possible.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::new_files::volume_full;
use crate::volume::{BlockNo, FileSystem, Node, NodeNo, Run};

/// First fit looks at this many runs before it turns to best fit, so that no request is slow.
const FIRST_FIT_RUNS: usize = 64;

/// Where new blocks come from.
pub trait BlockSupply {
    fn remaining(&self) -> u32;
    /// `count` blocks, or `None` if there are not that many.
    fn take(&mut self, count: u32) -> Option<Vec<Run>>;

    fn take_or_fail(&mut self, count: u32) -> Result<Vec<Run>> {
        self.take(count).ok_or_else(|| volume_full("blocks"))
    }
}

/// Takes the lowest of the `spare` nodes.
pub fn take_node(fs: &dyn FileSystem, spare: &mut Bitmap) -> Result<NodeNo> {
    let number =
        spare.first_in(0..u32::MAX, true).ok_or_else(|| volume_full(&format!("{}s", fs.node_noun())))?;
    spare.set(number, false);
    Ok(NodeNo(number))
}

/// A file's data blocks, in as few runs as can be.
pub fn data_runs(node: &Node) -> Vec<Run> {
    let mut runs = Vec::new();
    node.runs_of_data().for_each(|run| run.push_onto(&mut runs));
    runs
}

#[derive(Debug, Clone, Default)]
pub struct Allocator {
    by_place: BTreeMap<BlockNo, u32>,
    by_length: BTreeSet<(u32, BlockNo)>,
    available: u32,
    /// The blocks that have been handed out, in that order.
    pub taken: Vec<Run>,
}

impl Allocator {
    pub fn new(free: &Bitmap) -> Self {
        let mut allocator = Self::default();
        free.runs().for_each(|run| allocator.offer(run.into()));
        allocator
    }

    /// The length of the longest free run.
    pub fn longest(&self) -> u32 {
        self.by_length.last().map_or(0, |&(length, _)| length)
    }

    pub fn offer(&mut self, run: Run) {
        if run.count > 0 {
            self.by_place.insert(run.first, run.count);
            self.by_length.insert((run.count, run.first));
            self.available += run.count;
        }
    }

    /// Takes up to `count` blocks from the front of the free run at `first`.
    fn carve(&mut self, first: BlockNo, count: u32) -> Run {
        let length = self.by_place.remove(&first).unwrap_or(0);
        self.by_length.remove(&(length, first));
        self.available -= length;
        let piece = Run::new(first, count.min(length));
        self.offer(Run::new(BlockNo(piece.end()), length - piece.count));
        piece
    }

    /// Clears, in a map of free blocks, every block handed out so far.
    pub fn mark_taken(&self, free: &mut Bitmap) {
        free.fill_runs(self.taken.iter().copied(), false);
    }
}

impl BlockSupply for Allocator {
    fn remaining(&self) -> u32 {
        self.available
    }

    fn take(&mut self, count: u32) -> Option<Vec<Run>> {
        if count > self.available {
            return None;
        }
        let mut pieces = Vec::new();
        let mut left = count;
        while left > 0 {
            let early = self.by_place.iter().take(FIRST_FIT_RUNS).find(|&(_, &length)| length >= left);
            let fitting = self.by_length.range((left, BlockNo(0))..).next().or(self.by_length.last());
            let first = early.map(|(&first, _)| first).or(fitting.map(|&(_, first)| first))?;
            let piece = self.carve(first, left);
            left -= piece.count;
            pieces.push(piece);
        }
        pieces.sort();
        self.taken.extend(&pieces);
        Some(pieces)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_piece_is_preferred_and_then_the_fewest() {
        let mut free = Bitmap::new(64);
        for run in [2..3, 10..14, 20..26] {
            free.fill(run, true);
        }
        let mut allocator = Allocator::new(&free);
        assert_eq!(allocator.take(2), Some(vec![(10..12).into()]));
        assert_eq!(allocator.take(8), Some(vec![(12..14).into(), (20..26).into()]));
        assert_eq!(allocator.take(2), None);
    }
}
