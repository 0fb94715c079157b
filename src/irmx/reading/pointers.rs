//! Follows an fnode's pointers to the blocks of its file.
//!
//! Each of the eight pointers is a count of data blocks and a block number. In a short file the two make a
//! run of data. In a long file the block is an indirect block, which lists the runs:
//!
//! ```text
//! short:  count = 3, block ---> [ data | data | data ]
//!
//! long:   count = 4, block ---> indirect block
//!                                 count = 1, block ---> [ data ]
//!                                 count = 3, block ---> [ data | data | data ]
//! ```
//!
//! An indirect entry is a 1-byte count and a 3-byte block number. There is no end marker: the entries go on
//! until their counts add up to the pointer's count.

use super::volume::Volume;
use crate::irmx::structures::fnode::{Fnode, LONG};
use crate::volume::field::Field;
use crate::volume::{BlockNo, Extent, Extents, Run};

pub const ENTRY_COUNT: Field = Field::new("count", 0, 1, "blocks in this run");
pub const ENTRY_BLOCK: Field = Field::new("block", 1, 3, "first block of the run");
pub const ENTRY_SIZE: usize = ENTRY_BLOCK.end();

/// What an fnode's pointers lead to, and what was wrong on the way.
#[derive(Debug, Clone, Default)]
pub struct BlockList {
    pub extents: Extents,
    /// The sum of the pointers' counts.
    pub data_blocks: u32,
    pub index_blocks: u32,
    /// A pointer that leads outside the volume, directly or not, and the run it leads to.
    pub invalid: Option<(usize, Run)>,
    /// A pointer whose indirect entries do not add up to its count, and what they add up to.
    pub wrong_sum: Option<(usize, u32)>,
    /// An indirect block lies in a sector that could not be read.
    pub unreadable_index: bool,
}

impl BlockList {
    pub fn is_usable(&self) -> bool {
        self.invalid.is_none() && self.wrong_sum.is_none() && !self.unreadable_index
    }

    pub fn total_blocks(&self) -> u32 {
        self.data_blocks + self.index_blocks
    }
}

/// Decodes every slot of an indirect block, including any filler after the last real entry.
pub fn indirect_entries(block: &[u8]) -> impl Iterator<Item = Run> {
    block
        .chunks_exact(ENTRY_SIZE)
        .map(|entry| Run::new(BlockNo(ENTRY_BLOCK.get(entry)), ENTRY_COUNT.get(entry)))
}

impl Volume<'_> {
    pub fn block_list(&self, fnode: &Fnode<impl AsRef<[u8]>>) -> BlockList {
        let mut block_list = BlockList::default();
        for (index, pointer) in fnode.pointers() {
            block_list.data_blocks += pointer.count;
            if fnode.has(LONG) {
                self.follow_indirect(index, pointer, &mut block_list);
            } else if self.label.geometry.holds(pointer) {
                block_list.extents.push(Extent::Data(pointer));
            } else {
                block_list.invalid.get_or_insert((index, pointer));
                block_list.extents.push(Extent::Lost(pointer.count));
            }
        }
        block_list
    }

    /// Adds the indirect blocks and the runs under pointer number `index` of a long file.
    fn follow_indirect(&self, index: usize, pointer: Run, block_list: &mut BlockList) {
        let geometry = self.label.geometry;
        let mut entries = Vec::new();
        let (mut sum, mut blocks_read) = (0, 0);
        let mut bytes = vec![0; geometry.block_size as usize];
        // Other readers disagree on whether the entries may run on into the next block. We allow it until an
        // entry is empty or leads outside the volume.
        let mut runs_on = true;
        while runs_on && sum < pointer.count {
            let block = Run::one(BlockNo(pointer.first.0 + blocks_read));
            if !geometry.holds(block) || !self.may_read_index() {
                block_list.invalid.get_or_insert((index, block));
                break;
            }
            blocks_read += 1;
            if !self.disk.read(geometry.offset(block.first), &mut bytes).is_empty() {
                block_list.unreadable_index = true;
                break;
            }
            for entry in indirect_entries(&bytes) {
                if entry.count == 0 || sum >= pointer.count {
                    runs_on = false;
                    break;
                }
                sum += entry.count;
                if geometry.holds(entry) {
                    entries.push(Extent::Data(entry));
                } else {
                    runs_on = false;
                    block_list.invalid.get_or_insert((index, entry));
                    entries.push(Extent::Lost(entry.count));
                }
            }
            if sum > pointer.count || (sum < pointer.count && !runs_on) {
                block_list.wrong_sum.get_or_insert((index, sum));
            }
        }
        // The volume limits the work that indirect blocks may cause, since garbage can name any number of
        // them.
        self.charge_index(entries.len() as u64 + geometry.bytes_in(blocks_read) / 512);
        block_list.index_blocks += blocks_read.max(1);
        if blocks_read > 0 {
            block_list.extents.push(Extent::Index(Run::new(pointer.first, blocks_read)));
        }
        if sum == pointer.count {
            block_list.extents.extend(entries);
        } else {
            keep_believable_start(&entries, pointer.count, &mut block_list.extents);
        }
    }
}

/// Keeps the entries before the first bad one, when the counts do not add up to `wanted`. Later entries have
/// no known place in the file, so the rest of it is lost.
fn keep_believable_start(entries: &[Extent], wanted: u32, extents: &mut Extents) {
    let mut left = wanted;
    for run in entries.iter().map_while(|entry| entry.run()) {
        let count = run.count.min(left);
        extents.push(Extent::Data(Run::new(run.first, count)));
        left -= count;
    }
    if left > 0 {
        extents.push(Extent::Lost(left));
    }
}
