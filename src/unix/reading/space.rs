//! The account of every block: owned, free, unreadable or missing.

use std::collections::HashSet;

use super::free_list::{FreeList, slots};
use super::view::View;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::accounts::{Accounts, is_believable, mostly_agrees};
use crate::volume::recovery::unclaimed::each_block;
use crate::volume::tree::{Item, ItemId, Link};
use crate::volume::{Extent, FileSystem, Node, NodeState, Run, Survey};
use crate::watch::Watch;

pub struct Space {
    pub list: FreeList,
    pub unreadable: Bitmap,
}

impl View<'_> {
    /// Finds the First Edition's swap area. The volume does not record it, so it is presumed to be the run at
    /// the top that is neither free nor owned. A run of over half the volume is no swap area, but the sign of
    /// a wiped free map.
    pub fn swap(&self) -> Option<Run> {
        if !self.has_maps() || self.is_swap_unknown {
            return None;
        }
        let (end, free) = (self.geometry.block_count, self.free_blocks());
        if free.get(end - 1) {
            return None;
        }
        let last_free = free.runs().last().map_or(0, |run| run.end);
        let last_owned = self.nodes().iter().flat_map(|node| node.runs()).map(Run::end).max().unwrap_or(0);
        let run = Run::from(last_free.max(last_owned).max(self.mount.first_data)..end);
        (1..=end / 2).contains(&run.count).then_some(run)
    }
}

impl Space {
    pub fn read(view: &View) -> Self {
        let unreadable = view.readable(Bitmap::new(view.geometry.block_count).inverted()).inverted();
        Self { list: FreeList::read(view), unreadable }
    }

    /// The blocks that are neither owned nor free.
    pub fn unaccounted(&self, survey: &Survey) -> Bitmap {
        survey.ownership.used.or(&self.list.blocks).inverted()
    }

    /// The blocks that are neither owned nor free, less the unreadable ones, which are better left off the
    /// free list.
    pub fn missing(&self, survey: &Survey) -> Bitmap {
        self.unaccounted(survey).without(&self.unreadable)
    }

    /// Gathers what the shared recovery needs to know. A break in the chain leaves its later pieces among the
    /// missing blocks. Those pieces are recognised, and what they list counts as free.
    pub fn accounts(&self, view: &View, survey: &Survey, watch: &dyn Watch) -> Result<Accounts> {
        let (missing, mut free) = (self.missing(survey), self.list.blocks.clone());
        if !view.has_maps() {
            for run in missing.runs() {
                each_block(view, run.into(), watch, |block, bytes| {
                    let Some(named) = chain_piece(view, bytes, self.list.runs_through(block.first)) else {
                        return;
                    };
                    for &number in named[1..].iter().chain([&block.first.0]) {
                        if missing.get(number) {
                            free.set(number, true);
                        }
                    }
                })?;
            }
        }
        // The superblock's record of free blocks is lost. If nothing suggests that a file is lost too, every
        // block that no i-node owns must have been free.
        if view.is_swap_unknown && is_complete(survey) {
            free = free.or(&missing);
        }
        let links = view.inodes().into_iter().map(|inode| inode.map_or(0, |inode| inode.links())).collect();
        let free_nodes = (view.has_maps() && !view.is_swap_unknown).then(|| view.inode_map().inverted());
        Ok(Accounts {
            free_nodes: free_nodes.filter(|free| mostly_agrees(free, &view.rebuilt_inode_map(survey))),
            free: is_believable(&free, &survey.ownership.used, &survey.nodes).then_some(free),
            // The bad blocks are a file, which claims them.
            bad: Bitmap::default(),
            links: Some(links),
        })
    }
}

/// Whether no file can have been lost: every name has its i-node, every i-node has its name, and no address
/// is damaged. A hole counts against that, since it may be a zeroed address.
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

/// Recognises a block of the free chain by its full array of distinct data blocks, and returns that array,
/// with the link first. If the chain `leads_here`, the block's count need not be right.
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
