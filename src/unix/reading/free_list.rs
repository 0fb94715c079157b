//! The volume's own record of what is free.
//!
//! The First Edition keeps two bit maps in its superblock, one for blocks and one for i-nodes.
//!
//! PC/IX and AIX/RT keep the free blocks in a chain of arrays. The first array is in the superblock. Slot 0
//! of each array names the block that holds the next one, or is 0 at the end of the chain, and the other
//! slots name free blocks. A chain block is a count followed by the array, and is itself free. Slots past the
//! count are stale, and mean nothing.
//!
//! ```text
//! superblock: count [ link | free | free ... ]
//!                      '--> block: count [ link | free | free ... ]
//!                                           '--> block: count [ 0 | free ... ]
//! ```
//!
//! In those two formats an i-node is free if its mode is 0. The superblock also caches the numbers of a few
//! free i-nodes, to save a search.

use super::flaws::has_unreadable_inodes;
use super::view::View;
use crate::text::hex;
use crate::unix::structures::flavor::element;
use crate::unix::structures::superblock::Table;
use crate::volume::bitmap::Bitmap;
use crate::volume::field::Field;
use crate::volume::{BlockNo, FileSystem, NodeNo, NodeState, Survey};

/// Why a free chain could not be followed to its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Break {
    /// An array has this impossible count. It is in this chain block, or with `None` in the superblock.
    Count(Option<BlockNo>, u32),
    Loop(BlockNo),
    Unreadable(BlockNo),
}

/// The blocks that the volume calls free, and what was wrong with its record of them.
#[derive(Debug, Clone)]
pub struct FreeList {
    pub blocks: Bitmap,
    /// The blocks that hold the chain. They count as free.
    pub chain: Bitmap,
    /// The blocks that are listed more than once.
    pub repeated: Bitmap,
    /// How many numbers lie outside the data area, and the first of them.
    pub outside: Option<(u32, u32)>,
    pub broken: Option<Break>,
}

impl Table {
    pub fn first_chain_slot(&self) -> Field {
        Field { name: "free", offset: self.chain_count.end(), width: 4, ..self.chain_count }
    }
}

/// Reads the first `count` numbers of the array whose first slot is `first`.
pub fn slots(first: Field, count: usize, bytes: &[u8]) -> Vec<u32> {
    (0..count).map(|index| element(first, index).get(bytes)).collect()
}

impl View<'_> {
    /// The used slots of the free array in a chain block, or with `None`, in the superblock.
    pub fn free_array(&self, table: &Table, holder: Option<BlockNo>) -> Result<Vec<u32>, Break> {
        let (bytes, count, first) = match holder {
            None => (self.superblock(), table.free_count, self.mount.first_free_slot()),
            Some(block) => (
                self.block(block).ok_or(Break::Unreadable(block))?,
                table.chain_count,
                table.first_chain_slot(),
            ),
        };
        match count.get(&bytes) {
            count if count as usize > self.mount.arrays.free_slots => Err(Break::Count(holder, count)),
            count => Ok(slots(first, count as usize, &bytes)),
        }
    }

    /// Reads the First Edition's i-node map, in which 1 means in use. The stored map starts at the root's
    /// i-number, and the result is shifted to start at 0.
    pub fn inode_map(&self) -> Bitmap {
        let (root, end) = (self.root().0, self.node_numbers().end);
        let stored = Bitmap::from_bytes(self.mount.v1_inode_map().slice(&self.superblock()), end - root);
        let mut map = Bitmap::new(end);
        for bits in stored.runs() {
            map.fill(bits.start + root..bits.end + root, true);
        }
        map
    }

    /// Works out what the i-node map should say. An unreadable i-node keeps the bit that it has.
    pub fn rebuilt_inode_map(&self, survey: &Survey) -> Bitmap {
        let mut map = self.inode_map();
        for (number, node) in survey.numbered().skip(self.root().index()) {
            if node.state != NodeState::Unreadable {
                map.set(number.0, node.in_use());
            }
        }
        map
    }

    /// Counts the free i-nodes. Returns `None` if some i-nodes are unreadable.
    pub fn free_inode_total(&self, survey: &Survey) -> Option<u32> {
        let free = survey.nodes[1..].iter().filter(|node| !node.in_use()).count();
        (!has_unreadable_inodes(survey)).then_some(free as u32)
    }

    /// Checks that the cache of free i-nodes fits its array and names only free i-nodes.
    /// Returns the detail of the finding if it does not.
    pub fn cache_fault(&self, table: &Table, survey: &Survey) -> Option<String> {
        let bytes = self.superblock();
        let (count, most) = (table.cache_count.get(&bytes), self.mount.arrays.cache_slots);
        if count as usize > most {
            return Some(format!("its count is {}, and it has {} slots", hex(count), hex(most as u64)));
        }
        for number in slots(self.mount.first_cache_slot(), count as usize, &bytes).into_iter().map(NodeNo) {
            if number.0 == 0 || number.index() >= survey.nodes.len() {
                return Some(format!("i-node {number} does not exist"));
            }
            if survey.nodes[number.index()].in_use() {
                return Some(format!("i-node {number} is in use"));
            }
        }
        None
    }
}

impl FreeList {
    pub fn read(view: &View) -> Self {
        let none = Bitmap::new(view.geometry.block_count);
        let mut list =
            Self { blocks: none.clone(), chain: none.clone(), repeated: none, outside: None, broken: None };
        match view.flavor.table() {
            _ if view.mount.is_destroyed => {}
            Some(table) => list.broken = list.follow_chain(view, table).err(),
            None => {
                list.blocks =
                    Bitmap::from_bytes(view.mount.v1_free_map().slice(&view.superblock()), list.blocks.len())
            }
        }
        list
    }

    /// Whether it can be followed to its end, naming only data blocks and each of them once.
    pub fn is_well_formed(&self) -> bool {
        self.broken.is_none() && self.outside.is_none() && self.repeated.count() == 0
    }

    /// Whether the chain leads to this block, even if it breaks there.
    pub fn runs_through(&self, block: BlockNo) -> bool {
        self.chain.get(block.0) || matches!(self.broken, Some(Break::Count(Some(at), _)) if at == block)
    }

    fn follow_chain(&mut self, view: &View, table: &Table) -> Result<(), Break> {
        let mut array = view.free_array(table, None)?;
        // A sound chain names each block once, so one that names far more is going in circles.
        let mut allowance = 2 * u64::from(view.geometry.block_count);
        while let Some((&link, rest)) = array.split_first() {
            for &block in rest {
                self.note(view, block);
            }
            if !view.is_data_block(link) {
                if link != 0 {
                    self.note(view, link);
                }
                break;
            }
            allowance = allowance.saturating_sub(array.len() as u64);
            if self.chain.get(link) || allowance == 0 {
                return Err(Break::Loop(BlockNo(link)));
            }
            array = view.free_array(table, Some(BlockNo(link)))?;
            self.chain.set(link, true);
            self.note(view, link);
        }
        Ok(())
    }

    /// Records a block number that the chain lists.
    fn note(&mut self, view: &View, block: u32) {
        if !view.is_data_block(block) {
            self.outside.get_or_insert((0, block)).0 += 1;
        } else if self.blocks.get(block) {
            self.repeated.set(block, true);
        } else {
            self.blocks.set(block, true);
        }
    }
}
