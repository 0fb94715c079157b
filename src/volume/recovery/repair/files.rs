//! Gives every file a sound node, and blocks of its own.
//!
//! Of the files that claim a block, the likeliest owner keeps it and each of the others gets a copy.
//! A file's data is moved off a bad block in the same way.

use super::Repair;
use crate::error::Result;
use crate::volume::allocator::BlockSupply;
use crate::volume::edit::{Edit, cannot_copy};
use crate::volume::new_files::volume_full;
use crate::volume::recovery::plan::{Action, Unmended};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{BlockNo, Node, NodeKind, NodeNo, Role, Run};

/// The data blocks that a file is to have. Nothing is written to the new ones until [`Repair::fill`].
#[derive(Default)]
pub struct OwnBlocks {
    pub runs: Vec<Run>,
    /// How many blocks are copies of bad ones, and how many of another file's.
    pub moved: u32,
    pub copied: u32,
    fillings: Vec<Edit>,
}

impl Repair<'_> {
    pub(super) fn mend_files(&mut self, salvage: &Salvage) -> Result<()> {
        let (mender, fs, survey) = (self.mender, self.fs, &salvage.survey);
        mender.mend_node_table(self, salvage)?;
        // The system's own blocks cannot move, and were evidently readable.
        let system = survey.nodes.iter().filter(|node| node.is_system());
        self.accounts.bad.fill_runs(system.flat_map(Node::runs), false);
        self.kept = self.kept.or(&self.accounts.bad);
        survey.ownership.areas.iter().for_each(|area| self.keep(area.run));

        let (files, is_only_round) =
            (self.likeliest_owners_first(salvage), !self.conventions.works_in_rounds);
        for (done, &number) in files.iter().enumerate() {
            self.watch.tick(done as u64, files.len() as u64)?;
            let node = &survey.nodes[number.index()];
            let is_contested =
                self.accounts.has_bad_block(node) || survey.ownership.dispute_of(node).is_some();
            if is_contested || mender.needs_mending(number, node) {
                self.mend_file(salvage, number);
            } else if is_only_round {
                self.plan.unmended.extend(salvage.unmended_doubts(fs, number));
            }
            if is_only_round && !node.is_system() {
                let gaps = fs.content(node).gaps(0..node.size.into());
                if let Some(gap) = gaps.iter().find(|gap| gap.flaw.is_some()) {
                    let file = survey.name_of(fs, number);
                    self.cannot(Unmended::Unreadable { file, from: gap.bytes.start });
                }
            }
        }

        let wrecks = mender.wrecks(salvage);
        wrecks.iter().try_for_each(|&number| self.edit(Edit::ClearNode(number)))?;
        if let Some(&first) = wrecks.first() {
            self.step(Action::ClearFnodes { count: wrecks.len(), first });
        }
        Ok(())
    }

    /// The files in use. The system's come first, then those that are sound as they stand, and of those the listed.
    fn likeliest_owners_first(&self, salvage: &Salvage) -> Vec<NodeNo> {
        let survey = &salvage.survey;
        let in_use = survey.numbered().filter(|(_, node)| node.in_use());
        let mut files: Vec<NodeNo> = in_use.map(|(number, _)| number).collect();
        files.sort_by_cached_key(|&number| {
            let node = &survey.nodes[number.index()];
            let is_yet_to_be_written = !self.conventions.works_in_rounds && salvage.is_amended(number);
            let is_unlisted = !survey.tree.reaches(number);
            // The label says where these two lie, so they cannot move.
            let is_fixed = matches!(node.kind, NodeKind::System(Role::Label | Role::NodeTable));
            (!is_fixed, !node.is_system(), is_yet_to_be_written, node.suspect, is_unlisted)
        });
        files
    }

    /// A file that cannot be mended stays as it is, and loses nothing to the rest of the repair.
    fn mend_file(&mut self, salvage: &Salvage, number: NodeNo) {
        match self.mender.mend_file(self, salvage, number) {
            Ok(Some(action)) => self.step(action),
            Ok(None) => self.edits.clear(),
            Err(cause) => {
                self.edits.clear();
                for run in salvage.survey.nodes[number.index()].runs() {
                    self.keep(run);
                    self.held_back.fill(run.range(), true);
                }
                self.left_unmended.set(number.0, true);
                self.cannot(Unmended::File { file: salvage.survey.name_of(self.fs, number), cause });
            }
        }
    }

    /// Whether any of these blocks is bad, or has been kept by an earlier file.
    pub fn is_kept(&self, run: Run) -> bool {
        self.kept.any_in(run.range())
    }

    /// Leaves blocks to the file in hand, so that any later one gets a copy.
    pub fn keep(&mut self, run: Run) {
        self.kept.fill(run.range(), true);
    }

    /// Adds `run` to a file's blocks, with copies in place of those that it may not keep.
    pub fn claim(&mut self, run: Run, own: &mut OwnBlocks) -> Result<()> {
        let mut from = run.first.0;
        for taken in self.kept.runs_in(run.range()).map(Run::from).collect::<Vec<_>>() {
            if from < taken.first.0 {
                Run::from(from..taken.first.0).push_onto(&mut own.runs);
            }
            self.add_copy(taken, own)?;
            let count =
                if self.accounts.bad.any_in(taken.range()) { &mut own.moved } else { &mut own.copied };
            *count += taken.count;
            from = taken.end();
        }
        if from < run.end() {
            Run::from(from..run.end()).push_onto(&mut own.runs);
        }
        self.keep(run);
        Ok(())
    }

    /// Adds a copy of `source` to a file's blocks.
    pub(super) fn add_copy(&mut self, source: Run, own: &mut OwnBlocks) -> Result<()> {
        if !self.fs.is_readable_run(source) {
            return Err(cannot_copy(source));
        }
        let mut next = source.first;
        for run in self.pool.take_or_fail(source.count)? {
            own.fillings.push(Edit::CopyBlocks { from: Run::new(next, run.count), to: run.first });
            next = BlockNo(next.0 + run.count);
            run.push_onto(&mut own.runs);
        }
        Ok(())
    }

    /// Adds `count` blocks of zeros to a file's blocks.
    pub fn add_zeros(&mut self, count: u32, own: &mut OwnBlocks) -> Result<()> {
        for run in self.pool.take_or_fail(count)? {
            own.fillings.push(Edit::Zero(self.fs.geometry().byte_range(run)));
            run.push_onto(&mut own.runs);
        }
        Ok(())
    }

    /// Writes the copies and the zeros, unless there is no room for the indirect blocks of such a file.
    pub fn fill(&mut self, own: &mut OwnBlocks) -> Result<()> {
        if self.mender.indirect_blocks(&own.runs)? > self.pool.remaining() {
            return Err(volume_full("blocks"));
        }
        own.fillings.drain(..).try_for_each(|edit| self.edit(edit))
    }
}
