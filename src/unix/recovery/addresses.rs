//! Clears invalid and surplus addresses, and gives each claimant of a shared block its own copy.

use std::collections::HashSet;

use super::round::Repair;
use crate::error::Result;
use crate::unix::reading::addressing::{Indirect, SizeFlaw};
use crate::unix::reading::view::View;
use crate::unix::structures::flavor::element;
use crate::unix::writing::writer::BlockSource;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::plan::{Action, InodeChange};
use crate::volume::recovery::pool::Pool;
use crate::volume::{BlockNo, NodeKind, Run, Survey};

pub fn mend(repair: &mut Repair) -> Result<()> {
    let (view, survey) = (repair.view, &repair.survey);
    let mut nodes: Vec<_> = survey
        .numbered()
        .filter(|(_, node)| node.suspect || survey.ownership.dispute_of(node).is_some())
        .collect();
    // The first claimant keeps the block, so the likeliest owners go first.
    nodes.sort_by_key(|&(number, node)| (!node.is_system(), node.suspect, !survey.tree.reaches(number)));
    let mut kept = Bitmap::new(view.geometry.block_count);
    for (done, &(number, node)) in nodes.iter().enumerate() {
        repair.watch.tick(done as u64, nodes.len() as u64)?;
        let is_sized = matches!(node.kind, NodeKind::File | NodeKind::Directory);
        let mut mender = Mender {
            view,
            survey,
            pool: &mut repair.writer.source,
            kept: &mut kept,
            end: if is_sized { view.geometry.blocks_for(node.size.into()) } else { u32::MAX },
            cuts_at_end: repair.damage.of(number).size == Some(SizeFlaw::TooSmall),
            seen: HashSet::new(),
            reserved: 0,
            tally: Tally::default(),
        };
        let before = view.inode(number);
        let (mut inode, mut first) = (before, 0);
        for (slot, level) in before.levels() {
            inode.set_address(slot, mender.mend(before.address(slot), level, first));
            first += view.mount.span(level);
        }
        if inode != before {
            view.write_inode(number, &inode);
        }
        let Tally { cleared, cut, copied } = mender.tally;
        let changes = [
            (cleared, InodeChange::InvalidAddressesCleared(cleared)),
            (cut, InodeChange::SurplusAddressesCleared(cut)),
            (copied, InodeChange::SharedBlocksCopied(copied)),
        ];
        for (_, change) in changes.into_iter().filter(|(count, _)| *count > 0) {
            repair.plan.actions.push(Action::MendInode { file: survey.name_of(view, number), change });
        }
    }
    Ok(())
}

#[derive(Default)]
struct Tally {
    cleared: u32,
    cut: u32,
    copied: u32,
}

/// Works through one file. It never writes to a shared block, so every claimant copies the same bytes.
struct Mender<'a, 'v> {
    view: &'a View<'a>,
    survey: &'a Survey,
    pool: &'a mut Pool<'v>,
    /// The blocks that some claimant has kept.
    kept: &'a mut Bitmap,
    /// The file's length in blocks.
    end: u32,
    /// Whether all its blocks past the end are surplus, or only the shared ones.
    cuts_at_end: bool,
    seen: HashSet<u32>,
    /// Blocks held back for the shared indirect blocks above the current address.
    reserved: u32,
    tally: Tally,
}

impl Mender<'_, '_> {
    /// The address that should replace this one. `first` is the first file block under it.
    fn mend(&mut self, address: u32, level: u32, first: u32) -> u32 {
        if address == 0 {
            return 0;
        }
        if !self.view.is_data_block(address) || level > 0 && !self.seen.insert(address) {
            self.tally.cleared += 1;
            return 0;
        }
        let block = BlockNo(address);
        let indirect = (level > 0).then(|| self.view.indirect(block));
        let is_shared = self.survey.ownership.disputes_on(Run::one(block)).next().is_some();
        match indirect {
            Some(Indirect::Foreign) => self.tally.cleared += 1,
            Some(Indirect::Unreadable) => return address,
            _ if first >= self.end && (self.cuts_at_end || is_shared) => self.tally.cut += 1,
            Some(Indirect::Addresses(addresses)) => {
                return self.mend_indirect(block, &addresses, level, first, is_shared);
            }
            None => return self.keep_or_copy(block),
        }
        0
    }

    fn has_room(&self) -> bool {
        self.pool.remaining() > self.reserved
    }

    /// An unreadable block is not copied: the copy would pass for good data.
    fn keep_or_copy(&mut self, block: BlockNo) -> u32 {
        let is_taken = self.kept.get(block.0);
        self.kept.set(block.0, true);
        let bytes = (is_taken && self.has_room()).then(|| self.view.block(block)).flatten();
        bytes.and_then(|bytes| self.copy(&bytes)).unwrap_or(block.0)
    }

    fn copy(&mut self, bytes: &[u8]) -> Option<u32> {
        let copy = self.pool.take()?;
        self.view.write_block(copy, bytes);
        self.tally.copied += 1;
        Some(copy.0)
    }

    fn mend_indirect(&mut self, block: BlockNo, old: &[u32], level: u32, first: u32, is_shared: bool) -> u32 {
        if is_shared && !self.has_room() {
            return block.0;
        }
        let span = self.view.mount.span(level - 1);
        self.reserved += u32::from(is_shared);
        let new: Vec<u32> = old
            .iter()
            .zip(0..)
            .map(|(&address, index)| self.mend(address, level - 1, first + index * span))
            .collect();
        self.reserved -= u32::from(is_shared);
        if new == old {
            return self.keep_or_copy(block);
        }
        let mut bytes = vec![0; self.view.geometry.block_size as usize];
        for (index, &address) in new.iter().enumerate() {
            element(self.view.flavor.pointer(), index).set(&mut bytes, address);
        }
        if is_shared {
            return self.copy(&bytes).unwrap_or(block.0);
        }
        self.view.write_block(block, &bytes);
        block.0
    }
}
