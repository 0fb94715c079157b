//! The volume's own record of what is free: two bit maps, or a chain of blocks and a cache.

use super::flaws::has_unreadable_inodes;
use super::view::View;
use crate::unix::structures::flavor::element;
use crate::unix::structures::superblock::Table;
use crate::volume::bitmap::Bitmap;
use crate::volume::field::Field;
use crate::volume::recovery::plan::CacheFault;
use crate::volume::{BlockNo, FileSystem, NodeNo, NodeState, Survey};

/// Why a free chain could not be followed to its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Break {
    /// An impossible count, in this chain block or else in the superblock.
    Count(Option<BlockNo>, u32),
    Loop(BlockNo),
    Unreadable(BlockNo),
}

#[derive(Debug, Clone)]
pub struct FreeList {
    pub blocks: Bitmap,
    /// The blocks that hold the chain. They count as free.
    pub chain: Bitmap,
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

    /// The First Edition's i-node map, with a bit for each i-number from 0.
    pub fn inode_map(&self) -> Bitmap {
        let (root, end) = (self.root().0, self.node_numbers().end);
        let stored = Bitmap::from_bytes(self.mount.v1_inode_map().slice(&self.superblock()), end - root);
        let mut map = Bitmap::new(end);
        stored.runs().for_each(|bits| map.fill(bits.start + root..bits.end + root, true));
        map
    }

    /// What the i-node map should say. It is believed about unreadable i-nodes.
    pub fn rebuilt_inode_map(&self, survey: &Survey) -> Bitmap {
        let mut map = self.inode_map();
        for (number, node) in survey.numbered().skip(self.root().index()) {
            if node.state != NodeState::Unreadable {
                map.set(number.0, node.in_use());
            }
        }
        map
    }

    /// `None` if some i-nodes are unreadable.
    pub fn free_inode_total(&self, survey: &Survey) -> Option<u32> {
        let free = survey.nodes[1..].iter().filter(|node| !node.in_use()).count();
        (!has_unreadable_inodes(survey)).then_some(free as u32)
    }

    /// What is wrong with the cache of free i-nodes.
    pub fn cache_fault(&self, table: &Table, survey: &Survey) -> Option<CacheFault> {
        let bytes = self.superblock();
        let (count, most) = (table.cache_count.get(&bytes), self.mount.arrays.cache_slots);
        if count as usize > most {
            return Some(CacheFault::Count { count, slots: most });
        }
        slots(self.mount.first_cache_slot(), count as usize, &bytes).into_iter().map(NodeNo).find_map(
            |number| match survey.nodes.get(number.index()).filter(|_| number.0 != 0) {
                None => Some(CacheFault::NoSuchInode(number)),
                Some(node) => node.in_use().then_some(CacheFault::InUse(number)),
            },
        )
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
            rest.iter().for_each(|&block| self.note(view, block));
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
