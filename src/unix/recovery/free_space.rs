//! The free list, the i-node map, the totals, the cache and the dirty flag.

use crate::error::Result;
use crate::unix::reading::free_list::FreeList;
use crate::unix::reading::view::View;
use crate::volume::allocator::BlockSupply;
use crate::volume::bitmap::Bitmap;
use crate::volume::edit::{Assignment, Edit};
use crate::volume::recovery::plan::{Action, SuperblockField};
use crate::volume::recovery::pool::Pool;
use crate::volume::recovery::repair::Repair;
use crate::volume::{BlockNo, FileSystem, Survey};

/// Writes the list anew, unless the `old` one is well formed and names just the `free` blocks.
pub fn mend_list(
    view: &View,
    repair: &mut Repair,
    survey: &Survey,
    old: &FreeList,
    mut free: Bitmap,
) -> Result<()> {
    if free == old.blocks && old.is_well_formed() {
        return Ok(());
    }
    if !view.has_maps() {
        free = view.readable(free);
    }
    let were_free = repair.accounts.free.clone().unwrap_or_else(|| Bitmap::new(free.len()));
    let holders = chain_holders(view, &free, &were_free.without(&survey.ownership.used), &old.chain);
    let (added, removed) = (free.without(&old.blocks).count(), old.blocks.without(&free).count());
    let action = Action::RebuildFreeBlocks { is_map: view.has_maps(), total: free.count(), added, removed };
    repair.take_step(Edit::SetFreeList { free, holders }, action)
}

/// The blocks for a chain of the `free` ones: first its old blocks and then blank ones, so that deleted files stay readable.
pub fn chain_holders(view: &View, free: &Bitmap, were_free: &Bitmap, old_chain: &Bitmap) -> Vec<BlockNo> {
    let needed = if view.has_maps() { 0 } else { free.count() as usize / view.mount.arrays.free_slots };
    let reusable = old_chain.and(free);
    let mut pool = Pool::new(view, were_free.without(&reusable), free.without(were_free));
    let others = std::iter::from_fn(|| Some(pool.take(1)?[0].first));
    reusable.runs().flatten().map(BlockNo).chain(others).take(needed).collect()
}

pub fn mend_counts(view: &View, repair: &mut Repair, survey: &Survey) -> Result<()> {
    let (offset, before) = (view.mount.superblock_bytes().start, view.superblock());
    let Some(table) = view.flavor.table() else {
        if view.inode_map() != view.rebuilt_inode_map(survey) {
            repair.take_step(Edit::RecordFreeNodes, Action::RebuildInodeMap)?;
        }
        return Ok(());
    };
    if let Some(fault) = view.cache_fault(table, survey) {
        repair.take_step(Edit::RecordFreeNodes, Action::CorrectInodeCache(fault))?;
    }
    let totals = [
        (SuperblockField::FreeBlocks, table.free_blocks, Some(FreeList::read(view).blocks.count())),
        (SuperblockField::FreeInodes, table.free_inodes, view.free_inode_total(survey)),
        (SuperblockField::DirtyFlag, table.state, Some(0)),
    ];
    for (which, field, right) in totals {
        let from = field.get(&before);
        if let Some(to) = right.filter(|&right| right != from) {
            let edit = Edit::SetLabel { offset, values: vec![Assignment::number(field, to)] };
            repair.take_step(edit, Action::SetSuperblockField { field: which, from, to })?;
        }
    }
    Ok(())
}
