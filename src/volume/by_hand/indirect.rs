//! Which blocks a file gets for its indirect blocks. A free block may hold deleted data, so its own come first.

use std::collections::{HashMap, HashSet, VecDeque};

use super::Hand;
use crate::error::Result;
use crate::volume::allocator::BlockSupply;
use crate::volume::edit::Edit;
use crate::volume::new_files::volume_full;
use crate::volume::recovery::unclaimed::each_block;
use crate::volume::vacancies::is_safe;
use crate::volume::{BlockNo, FileSystem, Node, NodeNo, Run};
use crate::watch::Unwatched;

/// A Unix file has three levels of indirect blocks. One is recognised only when those below it are in place.
const LEVELS: usize = 3;

type FormerBytes = HashMap<BlockNo, Vec<u8>>;

/// Hands out a file's own indirect blocks before any others.
struct OwnFirst<'a> {
    fs: &'a dyn FileSystem,
    own: VecDeque<BlockNo>,
    others: &'a mut dyn BlockSupply,
    /// The blocks that were handed out, in that order.
    given: Vec<BlockNo>,
    /// What each of the others held.
    overwritten: FormerBytes,
}

impl BlockSupply for OwnFirst<'_> {
    fn remaining(&self) -> u32 {
        self.others.remaining().saturating_add(self.own.len() as u32)
    }

    fn take(&mut self, count: u32) -> Option<Vec<Run>> {
        let reused = self.own.len().min(count as usize);
        let others =
            if reused < count as usize { self.others.take(count - reused as u32)? } else { Vec::new() };
        let blocks = others.iter().copied().flat_map(Run::blocks);
        self.overwritten.extend(blocks.map(|block| (block, bytes_of(self.fs, Run::one(block)))));
        let mut runs = Vec::new();
        self.own.drain(..reused).map(Run::one).chain(others).for_each(|run| run.push_onto(&mut runs));
        self.given.extend(runs.iter().copied().flat_map(Run::blocks));
        Some(runs)
    }
}

fn bytes_of(fs: &dyn FileSystem, run: Run) -> Vec<u8> {
    fs.disk().bytes(fs.geometry().offset(run.first), fs.geometry().bytes_in(run.count) as usize)
}

impl Hand<'_> {
    /// Makes the edit that gives a node, which was `old`, its blocks.
    pub(super) fn write_pointers(&mut self, number: NodeNo, old: &Node, edit: Edit) -> Result<()> {
        let mut own: VecDeque<BlockNo> = VecDeque::new();
        if old.in_use() && !old.suspect && !self.salvage.is_amended(number) {
            own.extend(old.runs_of_indirect_blocks().flat_map(Run::blocks));
            own.retain(|&block| self.can_reuse(number, block));
        }
        let (mut given, mut overwritten) = self.make_with(&edit, own)?;

        // A damaged file's old indirect block is known by holding just what a new one does. It takes that one's place.
        for _ in 0..LEVELS {
            let twins = self.twins(number, old, &overwritten)?;
            if twins.is_empty() {
                break;
            }
            for block in &mut given {
                let Some(&twin) = twins.get(block) else { continue };
                if let Some(bytes) = overwritten.remove(block) {
                    self.fs.disk().write(self.fs.geometry().offset(*block), &bytes);
                }
                *block = twin;
            }
            self.make_with(&edit, given.iter().copied().collect())?;
        }
        Ok(())
    }

    /// Returns the blocks that the edit took, and the former bytes of those that are not among `own`.
    fn make_with(&mut self, edit: &Edit, own: VecDeque<BlockNo>) -> Result<(Vec<BlockNo>, FormerBytes)> {
        let (given, overwritten) = Default::default();
        let mut supply = OwnFirst { fs: self.fs, own, others: &mut self.pool, given, overwritten };
        self.maker.make(self.fs, edit, &mut supply).map_err(|error| {
            if error == volume_full("blocks") { volume_full("blocks for its indirect blocks") } else { error }
        })?;
        Ok((supply.given, supply.overwritten))
    }

    fn can_reuse(&self, number: NodeNo, block: BlockNo) -> bool {
        let is_taken = self.ledger.used_blocks.get(block.0) || self.salvage.accounts.bad.get(block.0);
        let run = Run::one(block);
        !is_taken && is_safe(self.fs, self.survey, run) && self.rival(Some(number), &[run]).is_none()
    }

    /// For each of the `new` indirect blocks of a node, one with the same bytes that is unclaimed or was its own.
    fn twins(&self, number: NodeNo, old: &Node, new: &FormerBytes) -> Result<HashMap<BlockNo, BlockNo>> {
        let node = self.fs.node(number);
        let mut taken: HashSet<BlockNo> = node.runs_of_indirect_blocks().flat_map(Run::blocks).collect();
        let runs = node.runs_of_indirect_blocks().filter(|run| run.blocks().all(|it| new.contains_key(&it)));
        let mut wanted: HashMap<Vec<u8>, Run> =
            runs.map(|run| (bytes_of(self.fs, Run::one(run.first)), run)).collect();
        let mut twins = HashMap::new();
        for candidates in old.runs_of_indirect_blocks().chain(self.salvage.loose.iter().copied()) {
            if wanted.is_empty() {
                break;
            }
            each_block(self.fs, candidates, &Unwatched, |block, bytes| {
                let Some(&run) = wanted.get(bytes) else { return };
                // An iRMX indirect block may span several blocks.
                let twin = Run::new(block.first, run.count);
                if twin.end() <= candidates.end()
                    && twin.blocks().all(|it| !taken.contains(&it) && self.can_reuse(number, it))
                    && bytes_of(self.fs, twin) == bytes_of(self.fs, run)
                {
                    wanted.remove(bytes);
                    taken.extend(twin.blocks());
                    twins.extend(run.blocks().zip(twin.blocks()));
                }
            })?;
        }
        Ok(twins)
    }

    /// A file that lost its pointers has left its indirect blocks unclaimed. One that holds just what a new one
    /// does is such a block, and nothing is lost by freeing it.
    pub(super) fn lost_indirect_blocks(&self, node: &Node) -> Result<Vec<Run>> {
        let (mut written, mut lost) = (HashSet::new(), Vec::new());
        for run in node.runs_of_indirect_blocks() {
            each_block(self.fs, run, &Unwatched, |_, bytes| written.extend([bytes.to_vec()]))?;
        }
        for &run in self.salvage.loose.iter().filter(|_| !written.is_empty()) {
            each_block(self.fs, run, &Unwatched, |block, bytes| {
                lost.extend(written.contains(bytes).then_some(block))
            })?;
        }
        Ok(lost)
    }
}
