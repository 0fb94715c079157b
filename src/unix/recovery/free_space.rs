//! The free list, the i-node map, the totals, the cache and the dirty flag.

use super::Repair;
use super::pool::Pool;
use crate::error::Result;
use crate::unix::reading::free_list::FreeList;
use crate::unix::reading::view::View;
use crate::unix::writing::allocator::Allocator;
use crate::unix::writing::writer::BlockSource;
use crate::volume::BlockNo;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::plan::{Action, Summary};

pub fn rebuild_blocks(repair: &mut Repair) -> Result<()> {
    let (view, survey, space) = (repair.view, &repair.survey, &repair.space);
    let old = &space.list.blocks;
    let mut free = old.without(&survey.ownership.used);
    if !repair.damage.hides_owners(survey) {
        free = free.or(&space.missing(survey));
        space.loose(view, survey, repair.watch)?.into_iter().for_each(|run| free.fill(run.range(), false));
    }
    if free == *old && space.list.is_well_formed() {
        return Ok(());
    }
    if !view.has_maps() {
        free = free.without(&space.unreadable);
    }
    write_list(view, &free, &space.list.chain);

    let (added, removed) = (free.without(old).count(), old.without(&free).count());
    repair.steps.push(Action::RebuildFreeBlocks {
        is_map: view.has_maps(),
        total: free.count(),
        added,
        removed,
    });
    Ok(())
}

/// The chain goes into its old blocks first, then into blank ones, so deleted files stay readable.
fn write_list(view: &View, free: &Bitmap, old_chain: &Bitmap) {
    let needed = if view.has_maps() { 0 } else { free.count() as usize / view.mount.arrays.free_slots };
    let reusable = old_chain.and(free);
    let mut pool = Pool::of(view, free.without(&reusable));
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
            repair.steps.push(Action::RebuildInodeMap);
        }
        return Ok(());
    };
    let inodes = view.free_inode_total(survey);
    let cache_fault = view.cache_fault(table, survey);
    if let Some(fault) = &cache_fault {
        view.record_free_inodes();
        repair.steps.push(Action::CorrectInodeCache(*fault));
    }
    let totals = [
        (Summary::FreeBlocks, table.free_blocks, Some(FreeList::read(view).blocks.count())),
        (Summary::FreeInodes, table.free_inodes, inodes),
        (Summary::DirtyFlag, table.state, Some(0)),
    ];
    for (summary, field, right) in totals {
        if let Some(right) = right.filter(|&right| right != field.get(&before)) {
            view.edit_superblock(|bytes| field.set(bytes, right));
            repair.steps.push(Action::SetSummary { summary, from: field.get(&before), to: right });
        }
    }
    Ok(())
}
