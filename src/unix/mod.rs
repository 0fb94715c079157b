//! Unix First Edition, PC/IX and AIX/RT: one file system, told apart by its field tables.

mod addressing;
mod detect;
mod files;
mod format;
mod free_list;
mod inode;
mod problems;
mod records;
mod repair;
mod shape;
mod space;
mod study;
mod superblock;
#[cfg(test)]
mod tests;
mod verify;
mod view;
mod writer;

use std::ops::Range;

pub use detect::{detect, force};
pub use format::{FormatSpec, default_size, format};
pub use problems::PROBLEMS;

use crate::image::Disk;
use crate::volume::field::{Encoding, Field};
use crate::volume::{FileSystem, Geometry, NodeNo};
use inode::InodeFormat;
use superblock::Arrays;
use view::View;

/// The i-list starts here in every flavor.
const FIRST_INODE_BLOCK: u32 = 2;
/// A directory entry has 16 bits for an i-number.
const MAX_INODES: u32 = 0xFFFF;
/// An address in a PC/IX or AIX/RT i-node has 24 bits.
const MAX_BLOCKS: u32 = 1 << 24;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flavor {
    V1,
    PcIx,
    Aix,
}

impl Flavor {
    pub fn name(self) -> &'static str {
        match self {
            Self::V1 => "Unix First Edition",
            Self::PcIx => "PC/IX",
            Self::Aix => "AIX/RT",
        }
    }

    fn block_sizes(self) -> &'static [u32] {
        match self {
            Self::V1 => &[512],
            Self::PcIx => &[512, 1024],
            Self::Aix => &[2048, 512, 1024, 4096],
        }
    }

    fn byte_order(self) -> Encoding {
        if self == Self::Aix { Encoding::Big } else { Encoding::Little }
    }

    fn inode(self) -> &'static InodeFormat {
        match self {
            Self::V1 => &inode::V1,
            Self::PcIx => &inode::PCIX,
            Self::Aix => &inode::AIX,
        }
    }

    /// The i-numbers below the root's are reserved.
    fn root(self) -> NodeNo {
        NodeNo(if self == Self::V1 { 41 } else { 2 })
    }

    /// The first address in an indirect block.
    fn pointer(self) -> Field {
        let width = if self == Self::V1 { 2 } else { 4 };
        Field::new("block", 0, width, "a block number").encoded(self.byte_order())
    }
}

/// What the superblock says about where things are.
#[derive(Debug, Clone)]
pub struct Mount {
    flavor: Flavor,
    geometry: Geometry,
    /// The block after the i-list.
    first_data: u32,
    arrays: Arrays,
}

impl Mount {
    pub fn flavor(&self) -> Flavor {
        self.flavor
    }

    pub fn view<'a>(&self, disk: &'a Disk<'a>) -> Box<dyn FileSystem + 'a> {
        Box::new(View::new(disk, self.clone()))
    }

    fn data_blocks(&self) -> Range<u32> {
        self.first_data..self.geometry.block_count
    }

    fn inodes_per_block(&self) -> u32 {
        self.geometry.block_size / self.flavor.inode().size as u32
    }

    fn inode_count(&self) -> u32 {
        ((self.first_data - FIRST_INODE_BLOCK) * self.inodes_per_block()).min(MAX_INODES)
    }

    fn inode_offset(&self, number: NodeNo) -> u64 {
        let before = u64::from(number.0.saturating_sub(1)) * self.flavor.inode().size as u64;
        self.geometry.bytes_in(FIRST_INODE_BLOCK) + before
    }

    fn pointers_per_block(&self) -> u32 {
        self.geometry.block_size / self.flavor.pointer().width as u32
    }

    /// How many blocks of a file lie under one address with `level` indirect blocks below it.
    fn span(&self, level: u32) -> u32 {
        self.pointers_per_block().pow(level)
    }
}

/// One element of an array, given its first.
fn element(first: Field, index: usize) -> Field {
    first.shifted(index * first.width)
}
