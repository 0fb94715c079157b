//! An iRMX volume of Release 5 or later, with no R?SAVE. The fnode file and the maps follow the boot area.

use std::ops::Range;

use super::{BLOCK_COUNT, BLOCK_SIZE, offset_of, set_bits, set_fields};
use crate::exercise::original::{File, Original};
use crate::irmx::structures::fnode::{self, POINTERS};
use crate::irmx::structures::label::{self, BOOT_AREA, ISO_LABEL_AT, LABEL_AT, NAMED_DRIVER};
use crate::volume::{BlockNo, NodeNo, Run};

pub const ROOT: NodeNo = NodeNo(6);
pub const FNODE_COUNT: u32 = 32;
const FNODE_SIZE: u32 = 90;
const FNODE_FILE: BlockNo = BlockNo(7);
pub const SPACE_MAP: BlockNo = BlockNo(13);
pub const FNODE_MAP: BlockNo = BlockNo(14);
pub const BAD_BLOCK_MAP: BlockNo = BlockNo(15);
pub const FIRST_DATA_BLOCK: u32 = 16;

pub const LISTED_SYSTEM_FILES: [(NodeNo, &str); 4] = [
    (NodeNo(1), "R?SPACEMAP"),
    (NodeNo(2), "R?FNODEMAP"),
    (NodeNo(4), "R?BADBLOCKMAP"),
    (NodeNo(5), "R?VOLUMELABEL"),
];

/// The type, first block and size of fnodes 0 to 5.
const SYSTEM_FILES: [(u32, BlockNo, u32); 6] = [
    (0, FNODE_FILE, FNODE_COUNT * FNODE_SIZE),
    (1, SPACE_MAP, BLOCK_COUNT / 8),
    (2, FNODE_MAP, FNODE_COUNT / 8),
    (3, BlockNo(0), 0),
    (4, BAD_BLOCK_MAP, BLOCK_COUNT / 8),
    (9, BlockNo(0), BOOT_AREA as u32),
];
const DIRECTORY_TYPE: u32 = 6;
const DATA_TYPE: u32 = 8;
/// An indirect entry is a count of one byte and a block number of three.
pub const INDIRECT_ENTRY: usize = 4;

pub fn fnode_bytes(number: NodeNo) -> Range<usize> {
    let start = offset_of(FNODE_FILE) + (number.0 * FNODE_SIZE) as usize;
    start..start + FNODE_SIZE as usize
}

pub fn write(original: &Original, bytes: &mut [u8]) {
    write_labels(original.serial, bytes);
    for (number, (file_type, first, size)) in (0..).map(NodeNo).zip(SYSTEM_FILES) {
        let (fnode, blocks) = (&mut bytes[fnode_bytes(number)], size.div_ceil(BLOCK_SIZE as u32));
        describe(fnode, &original.files[0], &[Run::new(first, blocks)]);
        let flags = fnode::ALLOCATED | fnode::ALWAYS_SET;
        set_fields(fnode, &[(fnode::FLAGS, flags), (fnode::TYPE, file_type), (fnode::TOTAL_SIZE, size)]);
        fnode::ACCESSORS[0].0.set(fnode, fnode::READ_ONLY);
    }
    for file in &original.files {
        write_fnode(file, bytes);
    }
    set_bits(&mut bytes[offset_of(SPACE_MAP)..], original.free_blocks().iter().map(|block| block.0));
    set_bits(&mut bytes[offset_of(FNODE_MAP)..], original.free_nodes().iter().map(|node| node.0));
}

fn write_labels(serial: u32, bytes: &mut [u8]) {
    let own = &mut bytes[LABEL_AT as usize..];
    label::NAME.set_bytes(own, serial.to_string().as_bytes());
    let values = [
        (label::DRIVER, NAMED_DRIVER),
        (label::GRANULARITY, BLOCK_SIZE as u32),
        (label::SIZE, BLOCK_COUNT * BLOCK_SIZE as u32),
        (label::FNODE_COUNT, FNODE_COUNT),
        (label::FNODE_START, offset_of(FNODE_FILE) as u32),
        (label::FNODE_SIZE, FNODE_SIZE),
        (label::ROOT, ROOT.0),
        (label::DEVICE_GRANULARITY, BLOCK_SIZE as u32),
        (label::INTERLEAVE, 1),
    ];
    set_fields(own, &values);
    // The ISO label ends with the sides, the interleave and its version.
    let iso = format!("{:71}{:57}", "VOL1      N", "1    01 1");
    bytes[ISO_LABEL_AT as usize..][..iso.len()].copy_from_slice(iso.as_bytes());
}

fn write_fnode(file: &File, bytes: &mut [u8]) {
    let mut runs = Vec::new();
    for &block in &file.blocks {
        Run::one(block).push_onto(&mut runs);
    }
    let Some(indirect) = file.indirect else {
        return describe(&mut bytes[fnode_bytes(file.node)], file, &runs);
    };
    for (entry, run) in bytes[offset_of(indirect)..].chunks_mut(INDIRECT_ENTRY).zip(runs) {
        entry.copy_from_slice(&(run.first.0 << 8 | run.count).to_le_bytes());
    }
    let (fnode, count) = (&mut bytes[fnode_bytes(file.node)], file.blocks.len() as u32);
    describe(fnode, file, &[Run::new(indirect, count)]);
    let flags = fnode::FLAGS.get(fnode) | fnode::LONG;
    set_fields(fnode, &[(fnode::FLAGS, flags), (fnode::TOTAL_BLOCKS, count + 1)]);
}

/// Fills in the fnode of a short file that anyone may use.
fn describe(fnode: &mut [u8], file: &File, runs: &[Run]) {
    /// An fnode's dates count from 1978.
    const EPOCH: u32 = 252_460_800;
    let blocks: u32 = runs.iter().map(|run| run.count).sum();
    let values = [
        (fnode::FLAGS, fnode::ALLOCATED | fnode::ALWAYS_SET | fnode::CHANGED),
        (fnode::TYPE, if file.is_directory { DIRECTORY_TYPE } else { DATA_TYPE }),
        (fnode::GRANULARITY, 1),
        (fnode::OWNER, fnode::WORLD),
        (fnode::CREATED, file.date - EPOCH),
        (fnode::ACCESSED, file.date - EPOCH),
        (fnode::MODIFIED, file.date - EPOCH),
        (fnode::TOTAL_SIZE, file.content.len() as u32),
        (fnode::TOTAL_BLOCKS, blocks),
        (fnode::THIS_SIZE, blocks * BLOCK_SIZE as u32),
        (fnode::ID_COUNT, 1),
        (fnode::ACCESSORS[0].0, fnode::ALL_RIGHTS),
        (fnode::ACCESSORS[0].1, fnode::WORLD),
        (fnode::PARENT, file.parent.0),
    ];
    set_fields(fnode, &values);
    for ((count, pointer), run) in POINTERS.into_iter().zip(runs) {
        set_fields(fnode, &[(count, run.count), (pointer, run.first.0)]);
    }
}
