//! Where an exercise's structures lie. `format` and `put` are not used, since they may one day choose otherwise.

pub mod irmx;
pub mod unix;

use std::ops::Range;

use super::original::Original;
use crate::irmx::structures::fnode;
use crate::open::Kind;
use crate::unix::structures::flavor::Flavor;
use crate::volume::field::Field;
use crate::volume::{BlockNo, NodeNo};

pub const BLOCK_SIZE: usize = 512;
pub const BLOCK_COUNT: u32 = 128;
/// An entry starts with a node number of this many bytes, and the name follows.
pub const NUMBER_WIDTH: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum System {
    Irmx,
    Unix(Flavor),
}

pub fn offset_of(block: BlockNo) -> usize {
    block.0 as usize * BLOCK_SIZE
}

fn set_fields(bytes: &mut [u8], values: &[(Field, u32)]) {
    for (field, value) in values {
        field.set(bytes, *value);
    }
}

/// In every map, bit n of byte m stands for number 8m + n.
fn set_bits(map: &mut [u8], numbers: impl Iterator<Item = u32>) {
    for number in numbers {
        map[number as usize / 8] |= 1 << (number % 8);
    }
}

/// Writes all but the content of the files and directories.
pub fn write_structures(original: &mut Original) {
    let mut bytes = std::mem::take(&mut original.bytes);
    match original.system {
        System::Irmx => irmx::write(original, &mut bytes),
        System::Unix(flavor) => unix::write(flavor, original, &mut bytes),
    }
    original.bytes = bytes;
}

impl System {
    pub fn kind(self) -> Kind {
        match self {
            Self::Irmx => Kind::Irmx,
            Self::Unix(flavor) => Kind::Unix(flavor),
        }
    }

    pub fn root(self) -> NodeNo {
        match self {
            Self::Irmx => irmx::ROOT,
            Self::Unix(flavor) => flavor.root(),
        }
    }

    /// The number after that of the last node.
    pub fn node_end(self) -> u32 {
        match self {
            Self::Irmx => irmx::FNODE_COUNT,
            Self::Unix(flavor) => unix::inode_count(flavor) + 1,
        }
    }

    pub fn node_bytes(self, number: NodeNo) -> Range<usize> {
        match self {
            Self::Irmx => irmx::fnode_bytes(number),
            Self::Unix(flavor) => unix::inode_bytes(flavor, number),
        }
    }

    /// The root directory has this block.
    pub fn first_data_block(self) -> u32 {
        match self {
            Self::Irmx => irmx::FIRST_DATA_BLOCK,
            Self::Unix(_) => unix::FIRST_DATA_BLOCK,
        }
    }

    pub fn line_end(self) -> &'static str {
        if self == Self::Irmx { "\r\n" } else { "\n" }
    }

    pub fn node_noun(self) -> &'static str {
        if self == Self::Irmx { "fnode" } else { "i-node" }
    }

    pub fn size_field(self) -> Field {
        match self {
            Self::Irmx => fnode::TOTAL_SIZE,
            Self::Unix(flavor) => flavor.inode().length,
        }
    }

    pub fn pointer(self, index: usize) -> Field {
        match self {
            Self::Irmx => fnode::POINTERS[index].1,
            Self::Unix(flavor) => flavor.inode().address(index),
        }
    }

    pub fn is_big_endian(self) -> bool {
        self == Self::Unix(Flavor::Aix)
    }

    pub fn entry_size(self) -> usize {
        if self == Self::Unix(Flavor::V1) { 10 } else { 16 }
    }

    pub fn entry(self, node: NodeNo, name: &str) -> Vec<u8> {
        let number = node.0 as u16;
        let number = if self.is_big_endian() { number.to_be_bytes() } else { number.to_le_bytes() };
        let mut entry = [&number, name.as_bytes()].concat();
        entry.resize(self.entry_size(), 0);
        entry
    }

    /// What a directory holds before any file is put in it.
    pub fn first_entries(self, directory: NodeNo, parent: NodeNo) -> Vec<u8> {
        let listed: &[(NodeNo, &str)] = match self {
            Self::Irmx if directory == irmx::ROOT => &irmx::LISTED_SYSTEM_FILES,
            Self::Irmx => &[],
            Self::Unix(_) => &[(directory, "."), (parent, "..")],
        };
        listed.iter().flat_map(|&(node, name)| self.entry(node, name)).collect()
    }
}
