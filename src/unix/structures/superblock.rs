//! The superblock, which gives a volume's sizes and records its free space.
//!
//! The First Edition's superblock fills blocks 0 and 1, and has no magic number. It holds the length of the
//! free block map, that map, the length of the i-node map, and that map. The two lengths are the only record
//! of the sizes of the volume and of the i-list.
//!
//! The PC/IX superblock is at byte 512, and the AIX/RT one is in block 1. They hold much the same fields in
//! different places: a magic number, the sizes, the first array of the free chain, a cache of free i-nodes,
//! and totals of what is free. PC/IX fixes the places of the two arrays, while an AIX/RT superblock records
//! them.

use std::ops::Range;

use super::flavor::Flavor;
use crate::volume::field::{Encoding, Field};

/// The First Edition's superblock is its first two blocks.
pub const V1_BYTES: usize = 1024;
/// The First Edition's maps have an even number of bytes, so they grow by this many bits at a time.
pub const V1_MAP_UNIT: u32 = 16;
pub const V1_FREE_MAP_LENGTH: Field = Field::new("fmapsize", 0, 2, "bytes in the free block map");

/// The fields that the PC/IX and AIX/RT superblocks both have.
#[derive(Debug)]
pub struct Table {
    pub magic: Field,
    pub magic_number: u32,
    pub size_code: Field,
    pub block_size: Field,
    pub first_data: Field,
    pub block_count: Field,
    pub free_count: Field,
    pub cache_count: Field,
    pub free_blocks: Field,
    pub free_inodes: Field,
    pub state: Field,
    pub time: Field,
    pub name: Field,
    pub pack: Field,
    pub interleave: Field,
    pub cylinder: Field,
    /// The count at the start of a free-chain block. On PC/IX it has 2 bytes, although the manual page says
    /// 4.
    pub chain_count: Field,
    pub others: &'static [Field],
}

/// Builds the table from the offsets, in the order of [`Table`]'s fields.
const fn table(order: Encoding, magic_number: u32, at: [usize; 15], others: &'static [Field]) -> Table {
    let is_aix = matches!(order, Encoding::Big);
    Table {
        magic: Field::new("magic", at[0], 4, "marks the format").encoded(order),
        magic_number,
        size_code: Field::new("type", at[1], if is_aix { 1 } else { 4 }, "block size code: 1 is 512 bytes")
            .encoded(order),
        block_size: Field::new("bsize", at[2], 2, "bytes in a block").encoded(order),
        first_data: Field::new("isize", at[3], 2, "the first block after the i-list").encoded(order),
        block_count: Field::new("fsize", at[4], 4, "blocks in the volume").encoded(order),
        free_count: Field::new("nfree", at[5], 2, "slots used in the free array").encoded(order),
        cache_count: Field::new("ninode", at[6], 2, "slots used in the i-node cache").encoded(order),
        free_blocks: Field::new("tfree", at[7], 4, "free blocks in all").encoded(order),
        free_inodes: Field::new("tinode", at[8], 2, "free i-nodes in all").encoded(order),
        state: Field::new("fmod", at[9], 1, "0 clean, 1 mounted, 2 mounted while dirty"),
        time: Field::new("time", at[10], 4, "last update").encoded(order),
        name: Field::new("fname", at[11], 6, "file system name").encoded(Encoding::Text),
        pack: Field::new("fpack", at[12], 6, "volume name").encoded(Encoding::Text),
        interleave: Field::new("skip", at[13], 2, "interleave of the free list").encoded(order),
        cylinder: Field::new("cyl", at[14], 2, "blocks in a cylinder").encoded(order),
        chain_count: Field::new("nfree", 0, if is_aix { 4 } else { 2 }, "slots used").encoded(order),
        others,
    }
}

const fn big(name: &'static str, offset: usize, width: usize, meaning: &'static str) -> Field {
    Field::new(name, offset, width, meaning).encoded(Encoding::Big)
}

const IN_MEMORY: &str = "used in memory only";

static PCIX: Table = table(
    Encoding::Little,
    0xFD18_7E20,
    [504, 508, 422, 0, 2, 6, 208, 426, 430, 412, 414, 432, 438, 418, 420],
    &[
        Field::new("flock", 410, 1, IN_MEMORY),
        Field::new("ilock", 411, 1, IN_MEMORY),
        Field::new("ronly", 413, 1, IN_MEMORY),
    ],
);

/// The swap fields, where PC/IX's own header file puts them. The manual page has only filler there.
pub const PCIX_SWAP: [Field; 2] = [
    Field::new("swaplo", 496, 4, "the first block of the swap area"),
    Field::new("nswap", 500, 4, "blocks in the swap area"),
];

static AIX: Table = table(
    Encoding::Big,
    0xDF81_7EB2,
    [0, 7, 12, 14, 8, 102, 106, 96, 104, 94, 108, 28, 34, 18, 16],
    &[
        big("cpu", 4, 1, "processor type code"),
        big("nicfrag", 40, 2, "slots in the fragment table"),
        big("sicfrag", 42, 2, "offset of the fragment table"),
        big("swaplo", 44, 4, "start of swap; not used"),
        big("nswap", 48, 4, "blocks of swap; not used"),
        big("ronly", 95, 1, IN_MEMORY),
        big("flock", 100, 1, IN_MEMORY),
        big("ilock", 101, 1, IN_MEMORY),
    ],
);

/// Where an AIX/RT superblock records its [`Arrays`], in the order of their fields.
pub const AIX_ARRAYS: [Field; 4] = [
    big("nicfree", 20, 2, "slots in the free array"),
    big("nicino", 22, 2, "slots in the i-node cache"),
    big("sicfree", 24, 2, "offset of the free array"),
    big("sicino", 26, 2, "offset of the i-node cache"),
];
/// The fixed fields of an AIX/RT superblock end here, and the arrays lie somewhere after them.
const AIX_FIXED_BYTES: usize = 112;

/// The capacities and offsets of the superblock's free array and i-node cache.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Arrays {
    pub free_slots: usize,
    pub cache_slots: usize,
    pub free_at: usize,
    pub cache_at: usize,
}

impl Arrays {
    /// Returns PC/IX's fixed arrays, or for AIX/RT those that `format` chooses, which fit every block size.
    pub fn usual(flavor: Flavor) -> Self {
        let (free_at, cache_at) = if flavor == Flavor::Aix { (AIX_FIXED_BYTES, 312) } else { (8, 210) };
        Self { free_slots: 50, cache_slots: 100, free_at, cache_at }
    }

    /// Returns the arrays of this superblock. Those that an AIX/RT one records may be damaged, so that they
    /// do not fit in it side by side. Then as few fields as possible are replaced. The free array's offset is
    /// the last to be given up, since the chain starts there.
    pub fn of(flavor: Flavor, superblock: &[u8]) -> Self {
        let usual = Self::usual(flavor);
        if flavor != Flavor::Aix {
            return usual;
        }
        let [free_slots, cache_slots, free_at, cache_at] =
            AIX_ARRAYS.map(|field| field.get(superblock) as usize);
        let arrays = Self { free_slots, cache_slots, free_at, cache_at };
        let choices = [
            arrays,
            Self { free_slots: usual.free_slots, ..arrays },
            Self { cache_at: arrays.free().end, cache_slots: usual.cache_slots, ..arrays },
            Self { free_at: arrays.cache().end, ..arrays },
            Self { free_at: AIX_FIXED_BYTES, ..arrays },
        ];
        choices.into_iter().find(|arrays| arrays.fit_in(superblock.len())).unwrap_or(usual)
    }

    fn free(self) -> Range<usize> {
        self.free_at..self.free_at + 4 * self.free_slots
    }

    fn cache(self) -> Range<usize> {
        self.cache_at..self.cache_at + 2 * self.cache_slots
    }

    fn fit_in(self, length: usize) -> bool {
        let (free, cache) = (self.free(), self.cache());
        let fits = |array: &Range<usize>| array.start >= AIX_FIXED_BYTES && array.end <= length;
        self.free_slots > 0
            && fits(&free)
            && fits(&cache)
            && (free.end <= cache.start || cache.end <= free.start)
    }
}

impl Flavor {
    /// Returns the superblock's fields, or `None` for the First Edition, whose superblock is two maps.
    pub fn table(self) -> Option<&'static Table> {
        match self {
            Self::V1 => None,
            Self::PcIx => Some(&PCIX),
            Self::Aix => Some(&AIX),
        }
    }

    pub fn superblock_bytes(self, block_size: u32) -> Range<u64> {
        match self {
            Self::V1 => 0..V1_BYTES as u64,
            Self::PcIx => 512..1024,
            Self::Aix => block_size.into()..2 * u64::from(block_size),
        }
    }
}

/// Returns the superblock's code for a block size: 1 for 512 bytes, 2 for 1024, and so on.
pub fn size_code(block_size: u32) -> u32 {
    block_size.ilog2() - 8
}

pub fn v1_inode_map_length(free_map_bytes: usize) -> Field {
    Field::new("imapsize", 2 + free_map_bytes, 2, "bytes in the i-node map")
}
