//! The volume's own record of what is free: two bit maps, or a chain of blocks and a cache.

use super::study::has_unreadable_inodes;
use super::superblock::Table;
use super::writer::BlockSource;
use super::{View, element};
use crate::text::hex;
use crate::volume::bitmap::Bitmap;
use crate::volume::field::Field;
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

fn set_slots(count: Field, first: Field, values: &[u32], bytes: &mut [u8]) {
    count.set(bytes, values.len() as u32);
    values.iter().enumerate().for_each(|(index, &value)| element(first, index).set(bytes, value));
}

impl View<'_> {
    /// The used slots of the free array in a chain block, or with `None`, in the superblock.
    fn free_array(&self, table: &Table, holder: Option<BlockNo>) -> Result<Vec<u32>, Break> {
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
    pub fn cache_fault(&self, table: &Table, survey: &Survey) -> Option<String> {
        let bytes = self.superblock();
        let (count, most) = (table.cache_count.get(&bytes), self.mount.arrays.cache_slots);
        if count as usize > most {
            return Some(format!("its count is {}, and it has {} slots", hex(count), hex(most as u64)));
        }
        slots(self.mount.first_cache_slot(), count as usize, &bytes).into_iter().map(NodeNo).find_map(
            |number| match survey.nodes.get(number.index()).filter(|_| number.0 != 0) {
                None => Some(format!("i-node {number} does not exist")),
                Some(node) => node.in_use().then(|| format!("i-node {number} is in use")),
            },
        )
    }

    /// Brings the i-node map, or the cache and the total, into line with the i-list.
    pub fn record_free_inodes(&self) {
        let inodes = self.inodes();
        let is_free = |number: u32| Some(!inodes.get(number as usize)?.as_ref()?.is_allocated());
        self.edit_superblock(|bytes| match self.flavor.table() {
            None => {
                let field = self.mount.v1_inode_map();
                let mut map = Bitmap::from_bytes(field.slice(bytes), 8 * field.width as u32);
                for (bit, number) in (self.root().0..self.node_numbers().end).enumerate() {
                    is_free(number).into_iter().for_each(|free| map.set(bit as u32, !free));
                }
                field.set_bytes(bytes, &map.to_bytes());
            }
            Some(table) => {
                let (first, count) = (self.mount.first_cache_slot(), table.cache_count.get(bytes) as usize);
                let mut cache =
                    slots(first, if count > self.mount.arrays.cache_slots { 0 } else { count }, bytes);
                cache.retain(|&number| is_free(number) == Some(true));
                set_slots(table.cache_count, first, &cache, bytes);
                if let Some(total) = self.node_numbers().map(|number| is_free(number).map(u32::from)).sum() {
                    table.free_inodes.set(bytes, total);
                }
            }
        });
    }
}

impl FreeList {
    pub fn read(view: &View) -> Self {
        let none = Bitmap::new(view.geometry.block_count);
        let mut list =
            Self { blocks: none.clone(), chain: none.clone(), repeated: none, outside: None, broken: None };
        match view.flavor.table() {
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

/// Takes and returns blocks as the kernel does. Nothing is recorded until [`Allocator::store`].
pub struct Allocator<'a> {
    view: &'a View<'a>,
    /// The superblock's free array. Its first slot links to the rest of the chain.
    array: Vec<u32>,
    /// For a volume with maps: what is free, and which of that may be handed out.
    map: Bitmap,
    usable: Bitmap,
    lowest: u32,
    remaining: u32,
}

impl<'a> Allocator<'a> {
    /// With nothing free.
    pub fn empty(view: &'a View<'a>) -> Self {
        let map = Bitmap::new(view.geometry.block_count);
        Self { view, array: vec![0], usable: map.clone(), map, lowest: 0, remaining: 0 }
    }

    /// Over a well-formed list. A map passes over the blocks in `avoided`; a chain cannot.
    pub fn over(view: &'a View<'a>, free: &Bitmap, avoided: &Bitmap) -> Self {
        let array = view.flavor.table().and_then(|table| view.free_array(table, None).ok());
        let usable = if view.has_maps() { free.without(avoided) } else { free.clone() };
        Self {
            view,
            array: array.unwrap_or_default(),
            map: free.clone(),
            remaining: usable.count(),
            usable,
            lowest: 0,
        }
    }

    /// Whether the next block given back will be overwritten with a piece of the chain.
    pub fn needs_holder(&self) -> bool {
        !self.view.has_maps() && self.array.len() >= self.view.mount.arrays.free_slots
    }

    pub fn give(&mut self, block: BlockNo) {
        if let Some(table) = self.view.flavor.table() {
            if self.array.is_empty() {
                self.array.push(0);
            }
            if self.needs_holder() {
                let mut bytes = vec![0; self.view.geometry.block_size as usize];
                set_slots(
                    table.chain_count,
                    table.first_chain_slot(),
                    &std::mem::take(&mut self.array),
                    &mut bytes,
                );
                self.view.write_block(block, &bytes);
            }
            self.array.push(block.0);
        }
        self.map.set(block.0, true);
    }

    pub fn store(self) {
        let mount = &self.view.mount;
        self.view.edit_superblock(|bytes| match mount.flavor.table() {
            None => mount.v1_free_map().set_bytes(bytes, &self.map.to_bytes()),
            Some(table) => {
                set_slots(table.free_count, mount.first_free_slot(), &self.array, bytes);
                table.free_blocks.set(bytes, self.map.count());
            }
        });
    }
}

impl BlockSource for Allocator<'_> {
    fn remaining(&self) -> u32 {
        self.remaining
    }

    fn take(&mut self) -> Option<BlockNo> {
        self.remaining = self.remaining.checked_sub(1)?;
        let block = match self.view.flavor.table() {
            None => self.usable.first_in(self.lowest..self.usable.len(), true)?,
            Some(table) => {
                let block = self.array.pop()?;
                if self.array.is_empty() {
                    self.array = self.view.free_array(table, Some(BlockNo(block))).ok()?;
                }
                block
            }
        };
        self.lowest = block + 1;
        self.map.set(block, false);
        Some(BlockNo(block))
    }
}
