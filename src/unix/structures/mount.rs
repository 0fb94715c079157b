//! Where a volume's parts lie.

use std::ops::Range;

use super::flavor::{FIRST_INODE_BLOCK, Flavor, MAX_INODES};
use super::superblock::{AIX_ARRAYS, Arrays, V1_FREE_MAP_LENGTH, size_code, v1_inode_map_length};
use crate::volume::field::{Encoding, Field};
use crate::volume::{Geometry, NodeNo};

/// What the superblock says about where things are.
#[derive(Debug, Clone)]
pub struct Mount {
    pub flavor: Flavor,
    pub geometry: Geometry,
    /// The block after the i-list.
    pub first_data: u32,
    pub arrays: Arrays,
    /// Nothing of the superblock can be used, and the rest was worked out from the i-nodes.
    pub is_destroyed: bool,
}

impl Mount {
    pub fn data_blocks(&self) -> Range<u32> {
        self.first_data..self.geometry.block_count
    }

    pub fn inodes_per_block(&self) -> u32 {
        self.geometry.block_size / self.flavor.inode().size as u32
    }

    pub fn inode_count(&self) -> u32 {
        ((self.first_data - FIRST_INODE_BLOCK) * self.inodes_per_block()).min(MAX_INODES)
    }

    /// The i-list starts with i-node 1, since a directory entry uses 0 to mark a free slot.
    pub fn inode_offset(&self, number: NodeNo) -> u64 {
        let before = u64::from(number.0.saturating_sub(1)) * self.flavor.inode().size as u64;
        self.geometry.bytes_in(FIRST_INODE_BLOCK) + before
    }

    pub fn pointers_per_block(&self) -> u32 {
        self.geometry.block_size / self.flavor.pointer().width as u32
    }

    /// How many blocks of a file lie under one address with `level` indirect blocks below it.
    pub fn span(&self, level: u32) -> u32 {
        self.pointers_per_block().pow(level)
    }

    pub fn superblock_bytes(&self) -> Range<u64> {
        self.flavor.superblock_bytes(self.geometry.block_size)
    }

    /// The First Edition's block map follows its 2-byte length at the start of the superblock.
    pub fn v1_free_map(&self) -> Field {
        let width = self.geometry.block_count as usize / 8;
        Field::new("fmap", 2, width, "a bit for each block; 1 is free").encoded(Encoding::Bytes)
    }

    /// The i-node map follows the block map and a length of its own. A block holds 16 i-nodes, so the map has
    /// two bytes for each block of the i-list.
    pub fn v1_inode_map(&self) -> Field {
        let (offset, width) =
            (self.v1_free_map().end() + 2, 2 * (self.first_data - FIRST_INODE_BLOCK) as usize);
        Field::new("imap", offset, width, "a bit for each i-node from the root on; 1 is in use")
            .encoded(Encoding::Bytes)
    }

    pub fn first_free_slot(&self) -> Field {
        Field::new("free", self.arrays.free_at, 4, "a free block").encoded(self.flavor.byte_order())
    }

    pub fn first_cache_slot(&self) -> Field {
        Field::new("inode", self.arrays.cache_at, 2, "a free i-node").encoded(self.flavor.byte_order())
    }

    /// The fields that describe the volume's shape, with the values that this mount implies.
    pub fn shape(&self) -> Vec<(Field, u32)> {
        let Some(table) = self.flavor.table() else {
            let (free, inodes) = (self.v1_free_map().width, self.v1_inode_map().width);
            return vec![(V1_FREE_MAP_LENGTH, free as u32), (v1_inode_map_length(free), inodes as u32)];
        };
        let mut shape = vec![
            (table.magic, table.magic_number),
            (table.size_code, size_code(self.geometry.block_size)),
            (table.block_size, self.geometry.block_size),
            (table.first_data, self.first_data),
            (table.block_count, self.geometry.block_count),
        ];
        if self.flavor == Flavor::Aix {
            let Arrays { free_slots, cache_slots, free_at, cache_at } = self.arrays;
            shape.extend(
                AIX_ARRAYS.into_iter().zip([free_slots, cache_slots, free_at, cache_at].map(|n| n as u32)),
            );
        }
        shape
    }

    /// Every field but the slots of the two arrays, in no order.
    pub fn superblock_fields(&self) -> Vec<Field> {
        let mut fields: Vec<Field> = self.shape().into_iter().map(|(field, _)| field).collect();
        match self.flavor.table() {
            None => fields.extend([self.v1_free_map(), self.v1_inode_map()]),
            Some(table) => {
                fields.extend([table.free_count, table.cache_count, table.free_blocks, table.free_inodes]);
                fields.extend([
                    table.state,
                    table.time,
                    table.name,
                    table.pack,
                    table.interleave,
                    table.cylinder,
                ]);
                fields.extend(table.others);
            }
        }
        fields
    }
}
