//! Changing the record of what is free.

use crate::unix::reading::free_list::slots;
use crate::unix::reading::view::View;
use crate::unix::structures::flavor::element;
use crate::volume::allocator::BlockSupply;
use crate::volume::bitmap::Bitmap;
use crate::volume::field::Field;
use crate::volume::{BlockNo, FileSystem, Run};

fn set_slots(count: Field, first: Field, values: &[u32], bytes: &mut [u8]) {
    count.set(bytes, values.len() as u32);
    values.iter().enumerate().for_each(|(index, &value)| element(first, index).set(bytes, value));
}

impl View<'_> {
    /// Records these blocks as free. A chain goes into `holders`, which must be enough of them.
    pub fn write_free_list(&self, free: &Bitmap, holders: &[BlockNo]) {
        let mut others = free.clone();
        holders.iter().for_each(|block| others.set(block.0, false));
        let runs: Vec<_> = others.runs().collect();
        let (mut others, mut holders) = (runs.into_iter().flatten().map(BlockNo), holders.iter().copied());
        let mut allocator = Allocator::empty(self);
        while let Some(block) =
            if allocator.needs_holder() { holders.next_back() } else { others.next_back() }
        {
            allocator.give(block);
        }
        allocator.store();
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
    fn needs_holder(&self) -> bool {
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

    fn take_one(&mut self) -> Option<BlockNo> {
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

impl BlockSupply for Allocator<'_> {
    fn remaining(&self) -> u32 {
        self.remaining
    }

    fn take(&mut self, count: u32) -> Option<Vec<Run>> {
        (0..count).map(|_| self.take_one().map(Run::one)).collect()
    }
}
