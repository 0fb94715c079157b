//! The three formats, and the numbers that tell them apart. The AIX/RT ones come from its manual and from
//! reports of its headers, and no image has confirmed them.

use crate::volume::NodeNo;
use crate::volume::field::{Encoding, Field};

/// The i-list starts here in every flavor.
pub const FIRST_INODE_BLOCK: u32 = 2;
/// A directory entry has 16 bits for an i-number.
pub const MAX_INODES: u32 = 0xFFFF;
/// An address in a PC/IX or AIX/RT i-node has 24 bits.
pub const MAX_BLOCKS: u32 = 1 << 24;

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

    /// Lists the possible block sizes, with the usual one first.
    pub fn block_sizes(self) -> &'static [u32] {
        match self {
            Self::V1 => &[512],
            Self::PcIx => &[512, 1024],
            Self::Aix => &[2048, 512, 1024, 4096],
        }
    }

    pub fn byte_order(self) -> Encoding {
        if self == Self::Aix { Encoding::Big } else { Encoding::Little }
    }

    /// The i-numbers below the root's are reserved.
    pub fn root(self) -> NodeNo {
        NodeNo(if self == Self::V1 { 41 } else { 2 })
    }

    /// Returns the field of the first address in an indirect block.
    pub fn pointer(self) -> Field {
        let width = if self == Self::V1 { 2 } else { 4 };
        Field::new("block", 0, width, "a block number").encoded(self.byte_order())
    }
}

/// Returns element `index` of the array whose first element is the field `first`.
pub fn element(first: Field, index: usize) -> Field {
    first.shifted(index * first.width)
}
