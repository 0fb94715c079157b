//! Repairing fnodes, and giving every file blocks of its own.

use super::Repair;
use crate::error::{Error, Result};
use crate::image::Flaw;
use crate::irmx::reading::maps::MapKind;
use crate::irmx::recovery::salvage::Amended;
use crate::irmx::structures::fnode::{self, Fnode};
use crate::irmx::writing::editor::data_runs;
use crate::volume::allocator::BlockSupply;
use crate::volume::bitmap::Bitmap;
use crate::volume::new_files::volume_full;
use crate::volume::recovery::plan::{Action, BlockChange, Unmended};
use crate::volume::{Extent, FileSystem, Node, NodeNo, NodeState, Run};

impl Repair<'_> {
    pub(super) fn mend_files(&mut self, amended: &Amended) -> Result<()> {
        let (volume, survey) = (self.volume, &amended.salvage.survey);
        self.rewrite_unreadable_sectors(amended);
        // The system's own blocks cannot move, and were evidently readable.
        for run in survey.nodes.iter().filter(|node| node.is_system()).flat_map(Node::runs) {
            self.bad.fill(run.range(), false);
        }
        // Of two files that share a block, the first in this order keeps it.
        let mut order: Vec<NodeNo> =
            survey.numbered().filter(|(_, node)| node.in_use()).map(|(number, _)| number).collect();
        order.sort_by_key(|number| {
            (
                volume.label.fixed_run(*number).is_none(),
                !survey.nodes[number.index()].is_system(),
                amended.fnodes.contains_key(number),
                survey.nodes[number.index()].suspect,
                !survey.tree.reaches(*number),
            )
        });
        let mut taken = self.bad.clone();
        survey.ownership.areas.iter().for_each(|area| taken.fill(area.run.range(), true));

        for (done, &number) in order.iter().enumerate() {
            self.watch.tick(done as u64, order.len() as u64)?;
            let node = &survey.nodes[number.index()];
            let name = || survey.name_of(volume, number);
            let mended = amended.fnodes.get(&number);
            let remarks = amended.salvage.remarks.get(&number).map_or(&[][..], Vec::as_slice);
            let is_contested = node.runs().any(|run| self.bad.any_in(run.range()))
                || survey.ownership.dispute_of(node).is_some();
            if mended.is_some() || is_contested || self.map_needs_blocks(number, node) {
                let fnode = mended.cloned().unwrap_or_else(|| volume.fnode(number));

                match self.mend_file(number, fnode, node, &mut taken) {
                    Ok(None) => {}
                    Ok(Some(changes)) => {
                        self.step(Action::MendFnode { file: name(), remarks: remarks.to_vec(), changes })
                    }
                    Err(error) => {
                        node.runs().for_each(|run| self.held_back.fill(run.range(), true));
                        self.left_unmended.set(number.0, true);
                        self.cannot(Unmended::File { file: name(), cause: error });
                    }
                }
            } else {
                self.plan.unmended.extend(amended.salvage.unmended_doubts(volume, number));
            }
            node.runs().for_each(|run| taken.fill(run.range(), true));
            if let Some(gap) = volume
                .content(node)
                .gaps(0..node.size.into())
                .iter()
                .find(|gap| gap.flaw.is_some() && !node.is_system())
            {
                self.cannot(Unmended::Unreadable { file: name(), from: gap.bytes.start });
            }
        }
        self.clear_wrecks(amended);
        Ok(())
    }

    /// An unreadable sector of the fnode file is rewritten only when all that it held is accounted for.
    fn rewrite_unreadable_sectors(&mut self, amended: &Amended) {
        let (label, salvage) = (&self.volume.label, &amended.salvage);
        let is_unused = |number: NodeNo| {
            salvage.survey.tree.home(number).is_none()
                && amended.maps.fnodes.as_ref().is_some_and(|map| map.bits.get(number.0))
        };
        for gap in self.volume.disk.gaps(label.geometry.byte_range(label.table_run())) {
            let numbers = label.fnodes_over(&gap.bytes);
            let is_known = |number: NodeNo| {
                number.0 < label.system_fnodes() || salvage.is_restored(number) || is_unused(number)
            };
            let blocks = label.geometry.run_over(&gap.bytes);
            let zeros = || vec![0; (gap.bytes.end - gap.bytes.start) as usize];
            if gap.flaw != Flaw::Missing
                && numbers.map(NodeNo).all(is_known)
                && self.make_readable(gap.bytes.start, &zeros())
            {
                self.step(Action::RewriteFnodeBlocks(blocks));
            } else {
                self.cannot(Unmended::FnodeBlocks(blocks));
            }
        }
    }

    fn map_needs_blocks(&self, number: NodeNo, node: &Node) -> bool {
        let (content, size) = (self.volume.content(node), self.volume.label.system_size(number));
        let is_map = MapKind::ALL.iter().any(|kind| kind.fnode() == number);
        is_map && (content.capacity() < size || !content.gaps(0..size).is_empty())
    }

    /// Writes one fnode. Returns what was done to its blocks, or `None` if nothing changed at all.
    fn mend_file(
        &mut self,
        number: NodeNo,
        mut fnode: Fnode,
        node: &Node,
        taken: &mut Bitmap,
    ) -> Result<Option<Vec<BlockChange>>> {
        let volume = self.volume;
        let before = volume.fnode(number);
        let is_index_unreadable = volume.block_list(&fnode).unreadable_index;
        // The blocks behind that index cannot be listed anew, but a sound fnode can go back as it is.
        let goes_back = || fnode != before && volume.is_sound(number, &fnode);
        if !volume.is_readable(number) || (is_index_unreadable && !goes_back()) {
            return Err(Error::damaged("its fnode or indirect block is unreadable, so it is left as it is"));
        }
        if is_index_unreadable {
            volume.write_fnode(number, &fnode);
            return Ok(Some(Vec::new()));
        }
        let mut changes = Vec::new();
        if self.map_needs_blocks(number, node) {
            let size = volume.label.system_size(number);
            let runs = self.editor.write_new_blocks(&vec![0; size as usize])?;
            self.editor.store(number, fnode, &runs, size)?;
            return Ok(Some(vec![BlockChange::Renewed]));
        }
        let is_blocked = node.runs().any(|run| taken.any_in(run.range()));
        // Data that lies in one of the file's own indirect blocks is copied out too.
        for extent in node.extents.iter().filter(|extent| matches!(extent, Extent::Index(_))) {
            extent.run().into_iter().for_each(|run| taken.fill(run.range(), true));
        }
        let runs = self.own_blocks(node, taken, &mut changes)?;
        let size =
            u64::from(node.size).min(volume.label.geometry.bytes_in(runs.iter().map(|run| run.count).sum()));
        if size < node.size.into() {
            changes.push(BlockChange::Cut(u64::from(node.size) - size));
        }
        let keeps_pointers =
            !is_blocked && changes.is_empty() && volume.decode(number, &fnode).extents == node.extents;
        if !volume.lists_bad_blocks(MapKind::Bad) || number != MapKind::Bad.fnode() {
            fnode.set(fnode::TOTAL_SIZE, size as u32);
        }
        if keeps_pointers && volume.is_sound(number, &fnode) {
            volume.write_fnode(number, &fnode);
        } else {
            self.editor.store(number, fnode, &runs, size)?;
        }
        Ok((volume.fnode(number) != before || !changes.is_empty()).then_some(changes))
    }

    /// The file's data blocks once each one that is `taken` has been copied, and each lost one
    /// before its last good block has been replaced by zeros.
    fn own_blocks(
        &mut self,
        node: &Node,
        taken: &mut Bitmap,
        changes: &mut Vec<BlockChange>,
    ) -> Result<Vec<Run>> {
        let (geometry, disk) = (self.volume.label.geometry, self.volume.disk);
        let last_good = node
            .extents
            .iter()
            .rposition(|extent| matches!(extent, Extent::Data(_)))
            .map_or(0, |last| last + 1);
        let mut runs = Vec::new();
        let (mut zeroed, mut moved, mut copied) = (0, 0, 0);
        for &extent in &node.extents[..last_good] {
            let Extent::Data(run) = extent else {
                if extent.length() > 0 {
                    self.fresh_blocks(extent.length(), None, &mut runs)?;
                    zeroed += extent.length();
                }
                continue;
            };
            let mut from = run.first.0;
            for shared in taken.runs_in(run.range()).map(Run::from).collect::<Vec<_>>() {
                if !disk.gaps(geometry.byte_range(shared)).is_empty() {
                    return Err(Error::damaged(format!(
                        "block {shared} cannot be copied, since it is unreadable"
                    )));
                }
                push_some((from..shared.first.0).into(), &mut runs);
                self.fresh_blocks(shared.count, Some(shared), &mut runs)?;
                if self.bad.any_in(shared.range()) {
                    moved += shared.count;
                } else {
                    copied += shared.count;
                }
                from = shared.end();
            }
            push_some((from..run.end()).into(), &mut runs);
            taken.fill(run.range(), true);
        }
        changes.extend((zeroed > 0).then_some(BlockChange::Zeroed(zeroed)));
        changes.extend((moved > 0).then_some(BlockChange::MovedOffBad(moved)));
        changes.extend((copied > 0).then_some(BlockChange::Copied(copied)));
        Ok(runs)
    }

    /// Appends `count` new blocks to `runs`, holding a copy of `source` or zeros.
    pub(super) fn fresh_blocks(
        &mut self,
        count: u32,
        source: Option<Run>,
        runs: &mut Vec<Run>,
    ) -> Result<()> {
        let (geometry, disk) = (self.volume.label.geometry, self.volume.disk);
        let mut from = source.map(|source| geometry.offset(source.first));
        for run in self.editor.allocator.take(count).ok_or_else(|| volume_full("blocks"))? {
            let length = geometry.bytes_in(run.count);
            let bytes =
                from.map_or_else(|| vec![0; length as usize], |from| disk.bytes(from, length as usize));
            disk.write(geometry.offset(run.first), &bytes);
            from = from.map(|from| from + length);
            run.push_onto(runs);
        }
        Ok(())
    }

    /// A new fnode with a copy of a file, for a second entry that has an equal right to it.
    pub(super) fn duplicate(&mut self, number: NodeNo, node: &Node) -> Result<NodeNo> {
        let mut runs = Vec::new();
        for run in data_runs(node) {
            self.fresh_blocks(run.count, Some(run), &mut runs)?;
        }
        let copy = self.editor.take_fnode()?;
        self.editor.store(copy, self.volume.fnode(number), &runs, node.size.into())?;
        Ok(copy)
    }

    /// Zeroes the fnodes that are listed or claim to be in use, but from which nothing could be salvaged.
    fn clear_wrecks(&mut self, amended: &Amended) {
        let (volume, nodes) = (self.volume, &amended.salvage.survey.nodes);
        let mut wrecks = Vec::new();
        volume.each_fnode(|number, fnode| {
            // While an entry names it, even a free fnode's pointers count as claims.
            let is_listed = amended.salvage.survey.tree.home(number).is_some() && !fnode.is_zeroed();
            if nodes[number.index()].state == NodeState::Free && (fnode.has(fnode::ALLOCATED) || is_listed) {
                wrecks.push(number);
            }
        });
        for &number in &wrecks {
            volume.write_fnode(number, &Fnode(vec![0; volume.label.fnode_size as usize]));
        }
        if let Some(first) = wrecks.first() {
            self.step(Action::ClearFnodes { count: wrecks.len(), first: *first });
        }
    }
}

fn push_some(run: Run, runs: &mut Vec<Run>) {
    if run.count > 0 {
        run.push_onto(runs);
    }
}
