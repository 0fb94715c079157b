//! A V1, PC/IX or AIX/RT volume. No file is large enough to need an indirect block.

use std::ops::Range;

use super::{BLOCK_COUNT, BLOCK_SIZE, offset_of, set_bits, set_fields};
use crate::exercise::original::{File, Original};
use crate::unix::structures::flavor::{FIRST_INODE_BLOCK, Flavor, element};
use crate::unix::structures::superblock::{AIX_ARRAYS, Table, V1_FREE_MAP_LENGTH, v1_inode_map_length};
use crate::volume::field::Field;
use crate::volume::{BlockNo, NodeNo};

pub const FIRST_DATA_BLOCK: u32 = 7;
/// With blocks of 512 bytes, PC/IX and AIX/RT both have their superblock here.
pub const SUPERBLOCK: BlockNo = BlockNo(1);
const FREE_SLOTS: usize = 50;
const CACHE_SLOTS: u32 = 100;
/// So many free i-nodes are in the cache.
pub const CACHED: usize = 4;

/// Where the First Edition's two maps start. Each follows its own 2-byte length.
pub const V1_BLOCK_MAP: usize = 2;
pub const V1_INODE_MAP: usize = V1_BLOCK_MAP + BLOCK_COUNT as usize / 8 + 2;
pub const V1_ALLOCATED: u32 = 0o100000;
pub const V1_DIRECTORY: u32 = 0o040000;

pub fn inode_count(flavor: Flavor) -> u32 {
    (FIRST_DATA_BLOCK - FIRST_INODE_BLOCK) * (BLOCK_SIZE / flavor.inode().size) as u32
}

pub fn inode_bytes(flavor: Flavor, number: NodeNo) -> Range<usize> {
    let size = flavor.inode().size;
    let start = offset_of(BlockNo(FIRST_INODE_BLOCK)) + (number.index() - 1) * size;
    start..start + size
}

/// The first slot of the superblock's free array.
pub fn free_array(flavor: Flavor) -> Field {
    Field::new("free", if flavor == Flavor::Aix { 112 } else { 8 }, 4, "").encoded(flavor.byte_order())
}

/// The first slot of the superblock's cache of free i-nodes.
pub fn inode_cache(flavor: Flavor) -> Field {
    Field::new("inode", if flavor == Flavor::Aix { 312 } else { 210 }, 2, "").encoded(flavor.byte_order())
}

pub fn write(flavor: Flavor, original: &Original, bytes: &mut [u8]) {
    // The i-nodes before the root are V1's devices, or else the file of bad blocks.
    let (mode, links) = if flavor == Flavor::V1 { (0o100017, 1) } else { (0o100000, 0) };
    for number in (1..flavor.root().0).map(NodeNo) {
        let values = [(flavor.inode().mode, mode), (flavor.inode().links, links)];
        set_fields(&mut bytes[inode_bytes(flavor, number)], &values);
    }
    for file in &original.files {
        write_inode(flavor, original, file, &mut bytes[inode_bytes(flavor, file.node)]);
    }
    match flavor.table() {
        None => write_maps(original, bytes),
        Some(table) => write_superblock(flavor, table, original, bytes),
    }
}

fn write_inode(flavor: Flavor, original: &Original, file: &File, inode: &mut [u8]) {
    let format = flavor.inode();
    let mode = match (flavor, file.is_directory) {
        (Flavor::V1, false) => 0o120016,
        (Flavor::V1, true) => 0o160016,
        (_, false) => 0o100644,
        (_, true) => 0o040755,
    };
    let subdirectories = original.listed_by(file).iter().filter(|it| it.is_directory).count() as u32;
    let links = if file.is_directory { 2 + subdirectories } else { 1 };
    set_fields(
        inode,
        &[(format.mode, mode), (format.links, links), (format.length, file.content.len() as u32)],
    );
    for (slot, block) in file.blocks.iter().enumerate() {
        format.address(slot).set(inode, block.0);
    }
    // First Edition times count from a year that the volume does not record.
    if flavor != Flavor::V1 {
        format.times().for_each(|time| time.set(inode, file.date));
    }
}

fn write_maps(original: &Original, bytes: &mut [u8]) {
    V1_FREE_MAP_LENGTH.set(bytes, BLOCK_COUNT / 8);
    v1_inode_map_length(BLOCK_COUNT as usize / 8).set(bytes, inode_count(Flavor::V1) / 8);
    set_bits(&mut bytes[V1_BLOCK_MAP..], original.free_blocks().iter().map(|block| block.0));
    let from_root = original.files.iter().map(|file| file.node.0 - Flavor::V1.root().0);
    set_bits(&mut bytes[V1_INODE_MAP..], from_root);
}

fn write_array(bytes: &mut [u8], count: Field, first_slot: Field, numbers: &[u32]) {
    count.set(bytes, numbers.len() as u32);
    for (slot, &number) in numbers.iter().enumerate() {
        element(first_slot, slot).set(bytes, number);
    }
}

fn write_superblock(flavor: Flavor, table: &Table, original: &Original, bytes: &mut [u8]) {
    let (free_blocks, free_nodes) = (original.free_blocks(), original.free_nodes());
    // The blocks are freed from the top down. One that finds the array full takes a copy of it.
    let mut array = vec![0];
    for &block in free_blocks.iter().rev() {
        if array.len() == FREE_SLOTS {
            write_array(&mut bytes[offset_of(block)..], table.chain_count, table.first_chain_slot(), &array);
            array.clear();
        }
        array.push(block.0);
    }

    let superblock = &mut bytes[offset_of(SUPERBLOCK)..];
    let cached: Vec<u32> = free_nodes.iter().take(CACHED).map(|node| node.0).collect();
    write_array(superblock, table.free_count, free_array(flavor), &array);
    write_array(superblock, table.cache_count, inode_cache(flavor), &cached);
    let values = [
        (table.magic, table.magic_number),
        (table.size_code, 1),
        (table.block_size, BLOCK_SIZE as u32),
        (table.first_data, FIRST_DATA_BLOCK),
        (table.block_count, BLOCK_COUNT),
        (table.free_blocks, free_blocks.len() as u32),
        (table.free_inodes, free_nodes.len() as u32),
        (table.time, original.files.iter().map(|file| file.date).max().unwrap_or_default()),
        (table.interleave, 1),
        (table.cylinder, 1),
    ];
    set_fields(superblock, &values);
    table.pack.set_bytes(superblock, original.serial.to_string().as_bytes());
    if flavor == Flavor::Aix {
        let (free_at, cache_at) = (free_array(flavor).offset as u32, inode_cache(flavor).offset as u32);
        for (field, value) in AIX_ARRAYS.into_iter().zip([FREE_SLOTS as u32, CACHE_SLOTS, free_at, cache_at])
        {
            field.set(superblock, value);
        }
    }
}
