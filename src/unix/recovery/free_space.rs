//! The free list, the i-node map, the totals, the cache and the dirty flag.

use super::round::Repair;
use crate::error::Result;
use crate::unix::reading::free_list::FreeList;
use crate::unix::reading::view::View;
use crate::unix::writing::allocator::Allocator;
use crate::unix::writing::writer::BlockSource;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::accounts::hides_owners;
use crate::volume::recovery::plan::{Action, Summary};
use crate::volume::recovery::pool::Pool;
use crate::volume::recovery::unclaimed::loose;
use crate::volume::{BlockNo, FileSystem};

pub fn rebuild_blocks(repair: &mut Repair) -> Result<()> {
    let (view, survey, accounts) = (repair.view, &repair.survey, &repair.accounts);
    let (old, used) = (&repair.list.blocks, &survey.ownership.used);
    let were_free = accounts.free.clone().unwrap_or_else(|| Bitmap::new(old.len())).without(used);
    let mut free = were_free.clone();
    if !hides_owners(view, survey) {
        let unclaimed = accounts.unclaimed(survey);
        free = free.or(&view.readable(unclaimed.clone()));
        loose(view, unclaimed, repair.watch)?.into_iter().for_each(|run| free.fill(run.range(), false));
    }
    if free == *old && repair.list.is_well_formed() {
        return Ok(());
    }
    if !view.has_maps() {
        free = view.readable(free);
    }
    write_list(view, &free, &were_free, &repair.list.chain);
    let (added, removed) = (free.without(old).count(), old.without(&free).count());
    repair.plan.actions.push(Action::RebuildFreeBlocks {
        is_map: view.has_maps(),
        total: free.count(),
        added,
        removed,
    });
    Ok(())
}

/// The chain goes into its old blocks first, then into blank ones, so deleted files stay readable.
pub fn write_list(view: &View, free: &Bitmap, were_free: &Bitmap, old_chain: &Bitmap) {
    let needed = if view.has_maps() { 0 } else { free.count() as usize / view.mount.arrays.free_slots };
    let reusable = old_chain.and(free);
    let mut pool = Pool::new(view, were_free.without(&reusable), free.without(were_free));
    let reused = reusable.runs().flatten().map(BlockNo);
    let mut holders: Vec<BlockNo> = reused.chain(std::iter::from_fn(|| pool.take())).take(needed).collect();
    let mut others = free.clone();
    holders.iter().for_each(|block| others.set(block.0, false));
    let runs: Vec<_> = others.runs().collect();
    let mut others = runs.into_iter().flatten().rev().map(BlockNo);

    let mut allocator = Allocator::empty(view);
    while let Some(block) = if allocator.needs_holder() { holders.pop() } else { others.next() } {
        allocator.give(block);
    }
    allocator.store();
}

pub fn mend_counts(repair: &mut Repair) -> Result<()> {
    let (view, survey, before) = (repair.view, &repair.survey, repair.view.superblock());
    let Some(table) = view.flavor.table() else {
        if view.inode_map() != view.rebuilt_inode_map(survey) {
            view.record_free_inodes();
            repair.plan.actions.push(Action::RebuildInodeMap);
        }
        return Ok(());
    };
    let inodes = view.free_inode_total(survey);
    let cache_fault = view.cache_fault(table, survey);
    if let Some(fault) = &cache_fault {
        view.record_free_inodes();
        repair.plan.actions.push(Action::CorrectInodeCache(*fault));
    }
    let totals = [
        (Summary::FreeBlocks, table.free_blocks, Some(FreeList::read(view).blocks.count())),
        (Summary::FreeInodes, table.free_inodes, inodes),
        (Summary::DirtyFlag, table.state, Some(0)),
    ];
    for (summary, field, right) in totals {
        if let Some(right) = right.filter(|&right| right != field.get(&before)) {
            view.edit_superblock(|bytes| field.set(bytes, right));
            repair.plan.actions.push(Action::SetSummary { summary, from: field.get(&before), to: right });
        }
    }
    Ok(())
}
