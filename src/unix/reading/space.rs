//! The account of every block: owned, free, unreadable or missing.

use std::collections::HashSet;

use super::free_list::{FreeList, slots};
use super::view::View;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::unclaimed::{each_block, holding_data, loose_runs};
use crate::volume::{FileSystem, Run, Survey};
use crate::watch::Watch;

pub struct Space {
    pub list: FreeList,
    pub unreadable: Bitmap,
}

impl View<'_> {
    /// The First Edition does not record its swap area: that is the run at the top of the volume
    /// which is neither free nor owned. One that covers over half the volume means a wiped map.
    pub fn swap(&self) -> Option<Run> {
        let end = self.geometry.block_count;
        let free = self.has_maps().then(|| self.free_blocks()).filter(|free| !free.get(end - 1))?;
        let last_free = free.runs().last().map_or(0, |run| run.end);
        let last_owned = self.nodes().iter().flat_map(|node| node.runs()).map(Run::end).max().unwrap_or(0);
        let run = Run::from(last_free.max(last_owned).max(self.mount.first_data)..end);
        (1..=end / 2).contains(&run.count).then_some(run)
    }
}

impl Space {
    pub fn read(view: &View) -> Self {
        let mut unreadable = Bitmap::new(view.geometry.block_count);
        for gap in view.disk.gaps(0..view.geometry.size()) {
            unreadable.fill(view.geometry.run_over(&gap.bytes).range(), true);
        }
        Self { list: FreeList::read(view), unreadable }
    }

    /// The blocks that are neither owned nor free.
    pub fn unaccounted(&self, survey: &Survey) -> Bitmap {
        survey.ownership.used.or(&self.list.blocks).inverted()
    }

    /// Those of them that could be used. An unreadable block is better left off the free list.
    pub fn missing(&self, survey: &Survey) -> Bitmap {
        self.unaccounted(survey).without(&self.unreadable)
    }

    /// The missing blocks that hold data.
    pub fn loose(&self, view: &View, survey: &Survey, watch: &dyn Watch) -> Result<Vec<Run>> {
        let missing = self.missing(survey);
        let unexplained = missing.without(&self.stranded(view, &missing, watch)?);
        Ok(loose_runs(&unexplained, &holding_data(view, &unexplained, watch)?))
    }

    /// A break in the chain strands the rest of it among the missing blocks. Its pieces are known by
    /// their full arrays of distinct data blocks; they and the blocks that they name were free.
    fn stranded(&self, view: &View, missing: &Bitmap, watch: &dyn Watch) -> Result<Bitmap> {
        let mut stranded = Bitmap::new(missing.len());
        let Some(table) = view.flavor.table() else { return Ok(stranded) };
        let capacity = view.mount.arrays.free_slots;
        for run in missing.runs() {
            each_block(view, run.into(), watch, |block, bytes| {
                let is_break = self.list.runs_through(block.first);
                if !is_break && table.chain_count.get(bytes) as usize != capacity {
                    return;
                }
                // An indirect block that starts with the same number would go on past the array.
                let mut named = slots(table.first_chain_slot(), capacity + 1, bytes);
                let goes_on = named.pop().is_some_and(|next| view.is_data_block(next));
                let mut seen = HashSet::new();
                let mut listed = named.iter().skip(usize::from(named[0] == 0));
                if !goes_on && listed.all(|&number| view.is_data_block(number) && seen.insert(number)) {
                    named[1..].iter().chain([&block.first.0]).for_each(|&number| stranded.set(number, true));
                }
            })?;
        }
        Ok(stranded)
    }
}
