//! Block numbers, node numbers and runs of blocks.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::text::hex;

/// The number of a volume block.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BlockNo(pub u32);

/// The number of an fnode or an i-node.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeNo(pub u32);

impl NodeNo {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for BlockNo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex(self.0))
    }
}

impl fmt::Display for NodeNo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex(self.0))
    }
}

/// Neighbouring blocks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Run {
    pub first: BlockNo,
    pub count: u32,
}

impl Run {
    pub fn new(first: BlockNo, count: u32) -> Self {
        Self { first, count }
    }

    pub fn one(block: BlockNo) -> Self {
        Self::new(block, 1)
    }

    /// The number after the last block.
    pub fn end(self) -> u32 {
        self.first.0.saturating_add(self.count)
    }

    pub fn last(self) -> BlockNo {
        BlockNo(self.end().saturating_sub(1))
    }

    pub fn range(self) -> Range<u32> {
        self.first.0..self.end()
    }

    pub fn blocks(self) -> impl DoubleEndedIterator<Item = BlockNo> {
        self.range().map(BlockNo)
    }

    pub fn contains(self, block: BlockNo) -> bool {
        self.range().contains(&block.0)
    }

    pub fn overlap(self, other: Self) -> Option<Self> {
        let shared = self.first.0.max(other.first.0)..self.end().min(other.end());
        (!shared.is_empty()).then(|| shared.into())
    }

    /// Appends this run to a list, folding it into the last one where they touch.
    pub fn push_onto(self, runs: &mut Vec<Self>) {
        match runs.last_mut() {
            Some(last) if last.end() == self.first.0 => last.count += self.count,
            _ => runs.push(self),
        }
    }
}

impl From<Range<u32>> for Run {
    fn from(range: Range<u32>) -> Self {
        Self::new(BlockNo(range.start), range.end.saturating_sub(range.start))
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.count {
            0 | 1 => write!(f, "{}", self.first),
            _ => write!(f, "{} - {}", self.first, self.last()),
        }
    }
}

/// How a volume divides into blocks. The block size is never zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Geometry {
    pub block_size: u32,
    pub block_count: u32,
}

impl Geometry {
    pub fn bytes_in(self, blocks: u32) -> u64 {
        u64::from(blocks) * u64::from(self.block_size)
    }

    pub fn size(self) -> u64 {
        self.bytes_in(self.block_count)
    }

    pub fn offset(self, block: BlockNo) -> u64 {
        self.bytes_in(block.0)
    }

    pub fn byte_range(self, run: Run) -> Range<u64> {
        self.offset(run.first)..self.bytes_in(run.end())
    }

    pub fn block_at(self, offset: u64) -> BlockNo {
        BlockNo(u32::try_from(offset / u64::from(self.block_size)).unwrap_or(u32::MAX))
    }

    /// How many blocks it takes to hold `bytes`.
    pub fn blocks_for(self, bytes: u64) -> u32 {
        u32::try_from(bytes.div_ceil(self.block_size.into())).unwrap_or(u32::MAX)
    }

    /// The blocks that these bytes touch.
    pub fn run_over(self, bytes: &Range<u64>) -> Run {
        (self.block_at(bytes.start).0..self.blocks_for(bytes.end)).into()
    }

    pub fn all(self) -> Run {
        Run::new(BlockNo(0), self.block_count)
    }

    pub fn holds(self, run: Run) -> bool {
        run.first.0 < self.block_count && run.count <= self.block_count - run.first.0
    }
}
