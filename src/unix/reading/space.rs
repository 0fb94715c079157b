//! The account of every block: owned, free, unreadable or missing.

use std::collections::HashSet;

use super::free_list::{FreeList, slots};
use super::view::View;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::accounts::{Accounts, is_believable};
use crate::volume::recovery::unclaimed::each_block;
use crate::volume::tree::{Item, ItemId, Link};
use crate::volume::{Extent, FileSystem, Node, NodeState, Run, Survey};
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
        let free = (self.has_maps() && !self.is_swap_unknown)
            .then(|| self.free_blocks())
            .filter(|free| !free.get(end - 1))?;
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

    /// What the shared recovery needs to know. The free blocks include those that a break in the
    /// chain has stranded among the missing ones.
    pub fn accounts(&self, view: &View, survey: &Survey, watch: &dyn Watch) -> Result<Accounts> {
        let (missing, mut free) = (self.missing(survey), self.list.blocks.clone());
        for run in missing.runs().filter(|_| !view.has_maps()) {
            each_block(view, run.into(), watch, |block, bytes| {
                let Some(named) = chain_piece(view, bytes, self.list.runs_through(block.first)) else {
                    return;
                };
                let stranded =
                    named[1..].iter().chain([&block.first.0]).filter(|&&number| missing.get(number));
                stranded.for_each(|&number| free.set(number, true));
            })?;
        }
        // With no sign of a lost file, what no i-node owns is what the lost superblock called free.
        if view.is_swap_unknown && is_complete(survey) {
            free = free.or(&missing);
        }
        let links = view.inodes().into_iter().map(|inode| inode.map_or(0, |inode| inode.links())).collect();
        Ok(Accounts {
            free: Some(free).filter(|free| is_believable(free, &survey.ownership.used, &survey.nodes)),
            // The bad blocks are a file, which claims them.
            bad: Bitmap::default(),
            links: Some(links),
        })
    }
}

/// Whether every name has its i-node and every i-node its name, and no address can have gone astray.
fn is_complete(survey: &Survey) -> bool {
    let is_intact = |node: &Node| {
        let has_hole = node.extents.iter().any(|extent| matches!(extent, Extent::Hole(_)));
        node.state != NodeState::Unreadable && !node.suspect && !has_hole
    };
    let tree = &survey.tree;
    let is_in_place = |(id, item): (ItemId, &Item)| {
        let Some(node) = survey.node_of(id).filter(|node| node.in_use()) else { return false };
        let has_dots = || tree.children(id).any(|child| tree.item(child).link == Link::Dot);
        match item.link {
            Link::Root | Link::Home => !node.is_directory() || has_dots(),
            Link::Again | Link::Dot => true,
            Link::Loop | Link::OutOfRange | Link::Orphan => false,
        }
    };
    survey.nodes.iter().all(is_intact)
        && survey.ownership.disputes.is_empty()
        && tree.items().all(is_in_place)
}

/// The blocks that a piece of the free chain names, its link first. A piece is known by its full
/// array of distinct data blocks. Where the chain `leads_here`, its count need not be right.
pub fn chain_piece(view: &View, bytes: &[u8], leads_here: bool) -> Option<Vec<u32>> {
    let (table, capacity) = (view.flavor.table()?, view.mount.arrays.free_slots);
    if !leads_here && table.chain_count.get(bytes) as usize != capacity {
        return None;
    }
    // An indirect block that starts with the same number would go on past the array.
    let mut named = slots(table.first_chain_slot(), capacity + 1, bytes);
    let goes_on = named.pop().is_some_and(|next| view.is_data_block(next));
    let listed = &named[usize::from(named[0] == 0)..];
    let are_distinct = listed.iter().collect::<HashSet<_>>().len() == listed.len();
    (!goes_on && are_distinct && listed.iter().all(|&number| view.is_data_block(number))).then_some(named)
}
