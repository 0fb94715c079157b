//! Giving a file exactly the blocks that a person names.

use super::{Destination, Hand, Rewrite};
use crate::error::{Error, Result};
use crate::text::hex;
use crate::volume::allocator::take_node;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::Name;
use crate::volume::edit::Edit;
use crate::volume::recovery::remark::{Doubt, Occasion};
use crate::volume::recovery::unclaimed::loose_name;
use crate::volume::vacancies::spare_nodes;
use crate::volume::{BlockNo, Node, NodeKind, NodeNo, NodeState, Run};

/// A file once it has its blocks.
pub struct Reblocked {
    pub number: NodeNo,
    pub node: Node,
    /// Its old node was destroyed, so its dates, owner and rights are new.
    pub has_new_node: bool,
}

impl Hand<'_> {
    /// Checks that a file can have these blocks, and joins those that touch.
    pub fn checked_runs(&self, given: &[Run]) -> Result<Vec<Run>> {
        let (allowed, mut runs) = (&self.rules.data_blocks, Vec::new());
        let mut seen = Bitmap::new(allowed.end);
        for &run in given {
            if run.first.0 < allowed.start || run.end() > allowed.end {
                let (first, last) = (hex(allowed.start), hex(allowed.end.saturating_sub(1)));
                return Err(Error::invalid(format!("{run}, block out of range")).note(format!(
                    "nothing was changed; a file on this volume can have blocks {first} to {last}"
                )));
            }
            if let Some(twice) = seen.first_in(run.range(), true) {
                return Err(Error::invalid(format!("{}, block is given twice", BlockNo(twice)))
                    .note("nothing was changed; copyblocks makes a second copy of a block"));
            }
            seen.fill(run.range(), true);
            run.push_onto(&mut runs);
        }
        Ok(runs)
    }

    /// The first of these blocks that something other than `file` claims, and who does.
    pub fn rival(&self, file: Option<NodeNo>, runs: &[Run]) -> Option<(Run, String)> {
        runs.iter().find_map(|&run| {
            let mut claims = self.survey.ownership.claims_on(run);
            let claim = claims.find(|claim| file.is_none() || claim.owner.node() != file)?;
            Some((claim.run.overlap(run)?, self.survey.owner_name(self.fs, claim.owner)))
        })
    }

    /// The first of these blocks that the volume records as bad.
    pub fn first_bad(&self, runs: &[Run]) -> Option<Run> {
        runs.iter().find_map(|run| self.salvage.accounts.bad.runs_in(run.range()).next()).map(Run::from)
    }

    /// Makes a data file of `runs`, which have been checked.
    pub fn make_file(
        &mut self,
        to: &mut Destination,
        name: &[u8],
        runs: &[Run],
        size: Option<u32>,
    ) -> Result<Reblocked> {
        let name = self.claim_name(to, name)?;
        let mut spare = spare_nodes(self.fs, self.survey);
        if let Some(free) = &self.salvage.accounts.free_nodes {
            spare = spare.and(free);
        }
        // A wreck that the salvage has given up may still tell a person something.
        let number = loop {
            let number = take_node(self.fs, &mut spare)?;
            if self.fs.node(number).state == NodeState::Free {
                break number;
            }
        };
        self.pool.withhold(runs.iter().copied());
        let bytes = self.fs.new_node(number, false, to.directory(), self.now);
        self.edit(&Edit::RestoreNode { number, bytes })?;
        self.ledger.used_nodes.set(number.0, true);
        self.aftermath.renewed.push(number);
        let node = self.give_blocks(number, &Node::default(), runs, size)?;
        self.enter(to, number, name)?;
        Ok(Reblocked { number, node, has_new_node: false })
    }

    /// Makes a file of data that no file claims, as `fix` does. Returns its name, which is `name` if that is given.
    pub fn keep_data(&mut self, to: &mut Destination, run: Run, name: Option<&[u8]>) -> Result<Name> {
        let mut own = loose_name(run);
        if own.len() > self.fs.directory_format().name.width {
            own = format!("b{}", run.first);
        }
        let name = name.unwrap_or(own.as_bytes());
        let Reblocked { number, .. } = self.make_file(to, name, &[run], None)?;
        self.aftermath.new_doubts.push((number, Occasion::Before("mv".into()), Doubt::Unclaimed(run)));
        Ok(Name::new(name))
    }

    /// Gives the file with this node `runs`, which have been checked. If the node is destroyed, it gets a new one.
    pub fn set_blocks(&mut self, number: NodeNo, runs: &[Run], size: Option<u32>) -> Result<Reblocked> {
        let (own, noun, file) =
            (self.fs.node(number), self.fs.node_noun(), self.survey.name_of(self.fs, number));
        let Some(known) = self.survey.nodes.get(number.index()) else {
            return Err(Error::damaged(format!("{number}, {noun} out of range"))
                .note("nothing was changed; unlink the entry, and setblocks then makes a new file"));
        };
        if own.state == NodeState::Unreadable {
            return Err(Error::damaged(format!("{file}, its {noun} is unreadable"))
                .note("nothing was changed; with a new path, setblocks makes a new file"));
        }
        if own.kind == NodeKind::Special && known.kind == NodeKind::Special {
            return Err(Error::invalid(format!("{file}, not a data file")).note("a device has no blocks"));
        }
        let home = self.survey.tree.home(number);
        if home.is_none() && !own.in_use() && !own.is_system() {
            return Err(Error::not_found(format!("{number}, {noun} not allocated"))
                .note("nothing was changed; with a new path, setblocks makes a new file"));
        }

        let is_file = matches!(own.kind, NodeKind::File | NodeKind::Directory);
        let supposed = if is_file { self.fs.supposed_indirect_blocks(number) } else { Vec::new() };
        let mut has_new_node = false;
        if !own.in_use() || matches!(own.kind, NodeKind::Unknown | NodeKind::Special) {
            let is_directory = known.is_directory() || number == self.fs.root();
            let parent = home.and_then(|id| self.hop(id)).map_or(self.fs.root(), |hop| hop.directory);
            let revived = self.fs.revived_node(number, is_directory);
            has_new_node = revived.is_none();
            let bytes = revived.unwrap_or_else(|| self.fs.new_node(number, is_directory, parent, self.now));
            self.edit(&Edit::RestoreNode { number, bytes })?;
            self.recount_links(number)?;
        }
        self.ledger.used_nodes.set(number.0, true);
        self.pool.withhold(runs.iter().copied());
        let node = self.give_blocks(number, &own, runs, size)?;

        // The salvage has left out the pointers that are garbage, and that may lead to someone's data.
        self.ledger.freed_blocks.fill_runs(known.runs(), true);
        let lost = self.lost_indirect_blocks(&node)?;
        self.ledger.freed_blocks.fill_runs(if lost.is_empty() { supposed } else { lost }, true);
        self.released.set(number.0, true);
        self.aftermath.rewrite = Some(Rewrite { number, old: known.clone(), new: node.clone() });
        Ok(Reblocked { number, node, has_new_node })
    }

    /// Writes the pointers of a node in use, which was `old`. Returns what it is now.
    fn give_blocks(&mut self, number: NodeNo, old: &Node, runs: &[Run], size: Option<u32>) -> Result<Node> {
        let size = self.size_for(&self.fs.node(number), runs, size)?;
        self.ledger.used_blocks.fill_runs(runs.iter().copied(), true);
        self.write_pointers(number, old, Edit::SetBlocks { number, runs: runs.to_vec(), size })?;
        let node = self.fs.node(number);
        self.ledger.used_blocks.fill_runs(node.runs(), true);
        Ok(node)
    }

    /// The size that `node` is to have with these blocks.
    fn size_for(&self, node: &Node, runs: &[Run], stated: Option<u32>) -> Result<u64> {
        let (geometry, largest) = (self.fs.geometry(), self.rules.largest_file);
        let count: u32 = runs.iter().map(|run| run.count).sum();
        if count > geometry.blocks_for(largest) {
            let most = hex(geometry.blocks_for(largest));
            return Err(Error::too_large("too many blocks for one file")
                .note(format!("nothing was changed; a file on this volume has at most {most} blocks")));
        }
        let unit = if node.is_directory() { self.fs.directory_format().entry_size() as u64 } else { 1 };
        let capacity = geometry.bytes_in(count).min(largest) / unit * unit;
        let ends_in_last_block = |size: u64| geometry.blocks_for(size) == count;
        let Some(size) = stated.map(u64::from) else {
            let own = u64::from(node.size);
            return Ok(if ends_in_last_block(own) && own.is_multiple_of(unit) { own } else { capacity });
        };
        let advice = if size > capacity {
            format!("these blocks hold {} bytes", hex(capacity))
        } else if !size.is_multiple_of(unit) {
            format!("a directory's size is a multiple of {}", hex(unit))
        } else if !ends_in_last_block(size) && !self.rules.allows_spare_blocks && !node.is_directory() {
            format!(
                "a file on this volume ends in its last block, which starts at {}",
                hex(geometry.bytes_in(count - 1))
            )
        } else {
            return Ok(size);
        };
        Err(Error::invalid(format!("{}, size does not fit the blocks", hex(size)))
            .note(format!("nothing was changed; {advice}")))
    }
}
