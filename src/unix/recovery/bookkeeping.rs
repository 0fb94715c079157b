//! Unix's part in a repair by hand.

use super::free_space::chain_holders;
use crate::error::{Error, Result};
use crate::unix::reading::free_list::FreeList;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::Inode;
use crate::volume::bitmap::Bitmap;
use crate::volume::by_hand::{Bookkeeping, Ledger, Rules};
use crate::volume::edit::{Assignment, Edit};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{BlockNo, FileSystem, NodeNo, Run, Survey};

impl View<'_> {
    /// `None` if the list is right as it is. A block that it wrongly calls free stays on it, but holds no chain.
    fn free_list_edit(&self, ledger: &Ledger, survey: &Survey) -> Result<Option<Edit>> {
        let (list, damaged) = (FreeList::read(self), || Error::damaged("the free list is damaged"));
        if !list.is_well_formed() {
            return Err(damaged());
        }
        let free = list.blocks.or(&self.readable(ledger.freed_blocks.clone())).without(&ledger.used_blocks);
        if free == list.blocks {
            return Ok(None);
        }
        let claimed = &survey.ownership.used;
        let holders = chain_holders(
            self,
            &free,
            &list.blocks.and(&free).without(claimed),
            &list.chain.without(claimed),
        );
        let is_claimed = |block: &BlockNo| claimed.get(block.0) && !ledger.freed_blocks.get(block.0);
        let needed = if self.has_maps() { 0 } else { free.count() as usize / self.mount.arrays.free_slots };
        if holders.len() < needed || holders.iter().any(is_claimed) {
            return Err(damaged());
        }
        Ok(Some(Edit::SetFreeList { free, holders }))
    }
}

impl Bookkeeping for View<'_> {
    fn rules(&self) -> Rules {
        Rules {
            link_count: Some(self.flavor.inode().links),
            data_blocks: self.mount.data_blocks(),
            largest_file: self.largest_file(),
            allows_spare_blocks: false,
        }
    }

    fn supposed_indirect_blocks(&self, number: NodeNo) -> Vec<Run> {
        let inode = self.inode(number);
        let addresses = inode.levels().filter(|&(_, level)| level > 0).map(|(slot, _)| inode.address(slot));
        addresses
            .filter(|&address| self.is_data_block(address))
            .map(|block| Run::one(BlockNo(block)))
            .collect()
    }

    fn dates_of_change(&self, now: i64) -> Vec<Assignment> {
        let (format, dated) = (self.flavor.inode(), Inode::new(self.flavor, true, now));
        Assignment::differences(
            &[format.modified, format.changed],
            Inode::free(self.flavor).bytes(),
            dated.bytes(),
        )
    }

    fn revived_node(&self, number: NodeNo, is_directory: bool) -> Option<Vec<u8>> {
        let mut inode = self.inode(number);
        if inode == Inode::free(self.flavor) {
            return None;
        }
        let lists_itself = self.dots_in(BlockNo(inode.address(0))).is_some_and(|(own, _)| own == number);
        inode.allocate_as(is_directory || lists_itself);
        Some(inode.bytes().to_vec())
    }

    fn new_node(&self, _: NodeNo, is_directory: bool, _: NodeNo, now: i64) -> Vec<u8> {
        Inode::new(self.flavor, is_directory, now).bytes().to_vec()
    }

    fn record_edits(&self, ledger: &Ledger, survey: &Survey) -> Vec<Result<Edit>> {
        let mut edits = Vec::new();
        if self.mount.is_destroyed || !self.disk.gaps(self.mount.superblock_bytes()).is_empty() {
            if ledger.has_blocks() || ledger.has_nodes() {
                edits.push(Err(Error::damaged("the superblock is lost")));
            }
            return edits;
        }
        if ledger.has_blocks() {
            edits.extend(self.free_list_edit(ledger, survey).transpose());
        }
        if ledger.has_nodes() {
            edits.push(Ok(Edit::RecordFreeNodes));
        }
        edits
    }

    fn rebuilding_edits(&self, free: Bitmap, salvage: &Salvage) -> Result<Vec<Edit>> {
        if self.mount.is_destroyed || !self.disk.gaps(self.mount.superblock_bytes()).is_empty() {
            return Err(Error::damaged("the superblock is lost")
                .note("nothing was changed; diagnose says how to write one first"));
        }
        let (old, mut edits) = (FreeList::read(self), vec![Edit::RecordFreeNodes]);
        let free = if self.has_maps() { free } else { self.readable(free) };
        if let Some(table) = self.flavor.table() {
            let values = vec![Assignment::number(table.free_blocks, free.count())];
            edits.push(Edit::SetLabel { offset: self.mount.superblock_bytes().start, values });
        }
        if free != old.blocks || !old.is_well_formed() {
            let were_free =
                salvage.accounts.free.as_ref().map_or_else(|| Bitmap::new(free.len()), |it| it.and(&free));
            let holders = chain_holders(self, &free, &were_free, &old.chain);
            edits.push(Edit::SetFreeList { free, holders });
        }
        Ok(edits)
    }
}
