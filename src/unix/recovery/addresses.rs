//! Clears invalid and surplus addresses, and gives each claimant of a shared block its own copy.

use std::collections::HashSet;

use crate::error::Result;
use crate::unix::reading::addressing::{Indirect, SizeFlaw};
use crate::unix::reading::view::View;
use crate::unix::structures::flavor::element;
use crate::volume::allocator::BlockSupply;
use crate::volume::edit::Edit;
use crate::volume::recovery::plan::InodeChange;
use crate::volume::recovery::repair::{OwnBlocks, Repair};
use crate::volume::{BlockNo, NodeKind, NodeNo, Run, Survey};

/// Mends the addresses of one file, and returns what was done.
pub fn mend(
    view: &View,
    repair: &mut Repair,
    survey: &Survey,
    number: NodeNo,
    size_flaw: Option<SizeFlaw>,
) -> Result<Vec<InodeChange>> {
    let node = &survey.nodes[number.index()];
    let is_sized = matches!(node.kind, NodeKind::File | NodeKind::Directory);
    let mut walk = Walk {
        view,
        survey,
        repair,
        end: if is_sized { view.geometry.blocks_for(node.size.into()) } else { u32::MAX },
        cuts_at_end: size_flaw == Some(SizeFlaw::TooSmall),
        seen: HashSet::new(),
        reserved: 0,
        cleared: 0,
        cut: 0,
        copied: 0,
    };
    let (mut inode, mut first) = (view.inode(number), 0);
    for (slot, level) in inode.levels() {
        inode.set_address(slot, walk.mend(inode.address(slot), level, first)?);
        first += view.mount.span(level);
    }
    let Walk { cleared, cut, copied, .. } = walk;
    repair.set_node(number, inode.bytes())?;
    let changes = [
        (cleared > 0).then_some(InodeChange::InvalidAddressesCleared(cleared)),
        (cut > 0).then_some(InodeChange::SurplusAddressesCleared(cut)),
        (copied > 0).then_some(InodeChange::SharedBlocksCopied(copied)),
    ];
    Ok(changes.into_iter().flatten().collect())
}

/// Works through one file. It never writes to a shared block, so every claimant copies the same bytes.
struct Walk<'a, 'r> {
    view: &'a View<'a>,
    survey: &'a Survey,
    repair: &'a mut Repair<'r>,
    /// The file's length in blocks.
    end: u32,
    /// Whether all its blocks past the end are surplus, or only the shared ones.
    cuts_at_end: bool,
    seen: HashSet<u32>,
    /// Blocks held back for the shared indirect blocks above the current address.
    reserved: u32,
    /// How many addresses were invalid, how many were past the end, and how many blocks were copied.
    cleared: u32,
    cut: u32,
    copied: u32,
}

impl Walk<'_, '_> {
    /// The address that should replace this one. `first` is the first file block under it.
    fn mend(&mut self, address: u32, level: u32, first: u32) -> Result<u32> {
        if address == 0 {
            return Ok(0);
        }
        if !self.view.is_data_block(address) || level > 0 && !self.seen.insert(address) {
            self.cleared += 1;
            return Ok(0);
        }
        let block = BlockNo(address);
        let indirect = (level > 0).then(|| self.view.indirect(block));
        let is_shared = self.survey.ownership.disputes_on(Run::one(block)).next().is_some();
        match indirect {
            Some(Indirect::Foreign) => self.cleared += 1,
            Some(Indirect::Unreadable) => return Ok(address),
            _ if first >= self.end && (self.cuts_at_end || is_shared) => self.cut += 1,
            Some(Indirect::Addresses(addresses)) => {
                return self.mend_indirect(block, &addresses, level, first, is_shared);
            }
            None => return Ok(self.keep_or_copy(block)),
        }
        Ok(0)
    }

    fn has_room(&self) -> bool {
        self.repair.pool.remaining() > self.reserved
    }

    /// A block that cannot be copied stays shared.
    fn keep_or_copy(&mut self, block: BlockNo) -> u32 {
        let (run, mut own) = (Run::one(block), OwnBlocks::default());
        if self.has_room()
            && self.repair.claim(run, &mut own).and_then(|()| self.repair.fill(&mut own)).is_ok()
        {
            self.copied += own.copied;
            return own.runs[0].first.0;
        }
        self.repair.keep(run);
        block.0
    }

    fn mend_indirect(
        &mut self,
        mut block: BlockNo,
        old: &[u32],
        level: u32,
        first: u32,
        is_shared: bool,
    ) -> Result<u32> {
        if is_shared && !self.has_room() {
            return Ok(block.0);
        }
        let span = self.view.mount.span(level - 1);
        self.reserved += u32::from(is_shared);
        let mended =
            old.iter().zip(0..).map(|(&address, index)| self.mend(address, level - 1, first + index * span));
        let new: Vec<u32> = mended.collect::<Result<_>>()?;
        self.reserved -= u32::from(is_shared);
        if new == old {
            return Ok(self.keep_or_copy(block));
        }
        let mut bytes = vec![0; self.view.geometry.block_size as usize];
        for (index, &address) in new.iter().enumerate() {
            element(self.view.flavor.pointer(), index).set(&mut bytes, address);
        }
        if is_shared {
            block = self.repair.pool.take_or_fail(1)?[0].first;
            self.copied += 1;
        }
        self.repair.edit(Edit::WriteBytes { offset: self.view.geometry.offset(block), bytes })?;
        Ok(block.0)
    }
}
