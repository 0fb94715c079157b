//! Writes back the fnodes that the salvage has mended.

use super::{FnodeMender, can_make_readable};
use crate::error::{Error, Result};
use crate::image::Flaw;
use crate::irmx::reading::maps::MapKind;
use crate::irmx::structures::fnode::{self, Fnode};
use crate::volume::edit::Edit;
use crate::volume::recovery::plan::{Action, BlockChange, Unmended};
use crate::volume::recovery::repair::{OwnBlocks, Repair};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{Extent, FileSystem, Node, NodeNo};

impl FnodeMender<'_> {
    /// An unreadable sector of the fnode file is rewritten only when all that it held is accounted for.
    pub(super) fn rewrite_unreadable_sectors(&self, repair: &mut Repair, salvage: &Salvage) -> Result<()> {
        let label = &self.volume.label;
        for gap in self.volume.disk.gaps(label.geometry.byte_range(label.table_run())) {
            let is_known = |number: NodeNo| {
                let is_unused =
                    salvage.survey.tree.home(number).is_none() && repair.accounts.frees_node(number);
                number.0 < label.system_fnodes() || salvage.is_restored(number) || is_unused
            };
            let blocks = label.geometry.run_over(&gap.bytes);
            if gap.flaw != Flaw::Missing
                && label.fnodes_over(&gap.bytes).map(NodeNo).all(is_known)
                && can_make_readable(self.volume, &gap.bytes)
            {
                repair.take_step(Edit::Zero(gap.bytes), Action::RewriteFnodeBlocks(blocks))?;
            } else {
                repair.cannot(Unmended::FnodeBlocks(blocks));
            }
        }
        Ok(())
    }

    pub(super) fn map_needs_blocks(&self, number: NodeNo, node: &Node) -> bool {
        let (content, size) = (self.volume.content(node), self.volume.label.system_size(number));
        let is_map = MapKind::ALL.iter().any(|kind| kind.fnode() == number);
        is_map && (content.capacity() < size || !content.gaps(0..size).is_empty())
    }

    /// Writes one fnode. Returns what was done to its blocks, or `None` if nothing changed at all.
    pub(super) fn mend_fnode(
        &self,
        repair: &mut Repair,
        number: NodeNo,
        node: &Node,
    ) -> Result<Option<Vec<BlockChange>>> {
        let (volume, geometry, before) = (self.volume, self.volume.label.geometry, self.volume.fnode(number));
        let mut fnode = self.amended.get(&number).unwrap_or(&before).clone();
        let is_index_unreadable = volume.block_list(&fnode).unreadable_index;
        // The blocks behind that index cannot be listed anew, but a sound fnode can go back as it is.
        let goes_back = || fnode != before && volume.is_sound(number, &fnode);
        if !volume.is_readable(number) || (is_index_unreadable && !goes_back()) {
            return Err(Error::damaged("its fnode or indirect block is unreadable, so it is left as it is"));
        }
        if is_index_unreadable {
            self.set_fnode(repair, number, &fnode)?;
            return Ok(Some(Vec::new()));
        }
        let is_blocked = node.runs().any(|run| repair.is_kept(run));
        let mut own = OwnBlocks::default();
        let (size, changes) = if self.map_needs_blocks(number, node) {
            let size = volume.label.system_size(number);
            repair.add_zeros(geometry.blocks_for(size), &mut own)?;
            (size, vec![BlockChange::Renewed])
        } else {
            self.claim_blocks(repair, node, &mut own)?
        };
        let keeps_pointers =
            !is_blocked && changes.is_empty() && volume.decode(number, &fnode).extents == node.extents;
        if !volume.lists_bad_blocks(MapKind::Bad) || number != MapKind::Bad.fnode() {
            fnode.set(fnode::TOTAL_SIZE, size as u32);
        }
        if keeps_pointers && volume.is_sound(number, &fnode) {
            self.set_fnode(repair, number, &fnode)?;
        } else {
            repair.fill(&mut own)?;
            self.set_fnode(repair, number, &fnode)?;
            repair.edit(Edit::SetBlocks { number, runs: own.runs, size })?;
        }
        Ok((volume.fnode(number) != before || !changes.is_empty()).then_some(changes))
    }

    fn set_fnode(&self, repair: &mut Repair, number: NodeNo, fnode: &Fnode) -> Result<()> {
        let saved = self.save_area.as_ref().and_then(|area| area.fnode(self.volume, number).ok());
        match saved {
            Some((saved, _)) if saved == *fnode => repair.edit(Edit::RestoreNode { number, bytes: saved.0 }),
            _ => repair.set_node(number, fnode.bytes()),
        }
    }

    /// Claims a file's data blocks, with zeros for each lost one before the last good one.
    /// Returns the size that they allow, and what is done to them.
    fn claim_blocks(
        &self,
        repair: &mut Repair,
        node: &Node,
        own: &mut OwnBlocks,
    ) -> Result<(u64, Vec<BlockChange>)> {
        // Data that lies in one of the file's own indirect blocks is copied out too.
        node.runs_of_indirect_blocks().for_each(|run| repair.keep(run));
        let last_good = node.extents.iter().rposition(|extent| matches!(extent, Extent::Data(_)));
        let mut zeroed = 0;
        for &extent in &node.extents[..last_good.map_or(0, |last| last + 1)] {
            match extent {
                Extent::Data(run) => repair.claim(run, own)?,
                Extent::Hole(count) | Extent::Lost(count) => {
                    repair.add_zeros(count, own)?;
                    zeroed += count;
                }
                Extent::Index(_) => {}
            }
        }
        let capacity = self.volume.label.geometry.bytes_in(own.runs.iter().map(|run| run.count).sum());
        let cut = u64::from(node.size).saturating_sub(capacity);
        let changes = [
            (zeroed > 0).then_some(BlockChange::Zeroed(zeroed)),
            (own.moved > 0).then_some(BlockChange::MovedOffBad(own.moved)),
            (own.copied > 0).then_some(BlockChange::Copied(own.copied)),
            (cut > 0).then_some(BlockChange::Cut(cut)),
        ];
        Ok((u64::from(node.size) - cut, changes.into_iter().flatten().collect()))
    }
}
