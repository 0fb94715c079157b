//! Recognising a volume by its content.

use super::view::View;
use crate::image::{Disk, Layout};
use crate::unix::structures::flavor::{FIRST_INODE_BLOCK, Flavor, MAX_BLOCKS};
use crate::unix::structures::inode::FileType;
use crate::unix::structures::mount::Mount;
use crate::unix::structures::superblock::{
    Arrays, Table, V1_BYTES, V1_FREE_MAP_LENGTH, size_code, v1_inode_map_length,
};
use crate::volume::{BlockNo, Geometry, NodeNo};

/// How many i-nodes, from the root on, are searched for a directory.
const INODES_SAMPLED: u32 = 56;

/// A mount, and how much of the superblock speaks for it.
pub struct Recorded {
    pub mount: Mount,
    has_magic: bool,
    /// System V has PC/IX's magic number, but does not record the block size.
    has_block_size: bool,
    has_size_code: bool,
    pub has_block_count: bool,
}

impl Recorded {
    pub fn of(mount: Mount, table: &Table, superblock: &[u8]) -> Self {
        let block_size = mount.geometry.block_size;
        Self {
            has_magic: table.magic.get(superblock) == table.magic_number,
            has_block_size: table.block_size.get(superblock) == block_size,
            has_size_code: table.size_code.get(superblock) == size_code(block_size),
            has_block_count: table.block_count.get(superblock) == mount.geometry.block_count,
            mount,
        }
    }

    pub fn marks(&self) -> u8 {
        [self.has_magic, self.has_block_size, self.has_size_code].map(u8::from).iter().sum()
    }
}

pub fn detect(disk: &Disk) -> Option<Mount> {
    let by_magic = [Flavor::PcIx, Flavor::Aix]
        .into_iter()
        .flat_map(|flavor| recorded_mounts(disk, flavor))
        .find(|found| {
            let is_ours = found.has_block_size || found.mount.flavor == Flavor::Aix;
            let is_whole = found.has_block_size && found.has_size_code && found.has_block_count;
            found.has_magic && is_ours && (is_whole || has_directory(disk, &found.mount))
        });
    by_magic.map(|found| found.mount).or_else(|| {
        first_edition(disk).filter(|mount| has_directory(disk, mount) || has_device_inodes(disk, mount))
    })
}

/// Whether the first bytes of a disk have a superblock's magic number in one of its places.
pub fn has_magic(start: &[u8]) -> bool {
    [Flavor::PcIx, Flavor::Aix].into_iter().any(|flavor| {
        let places = flavor.block_sizes().iter().map(|&size| flavor.superblock_bytes(size).start as usize);
        let mut superblocks = places.filter_map(|at| start.get(at..));
        flavor
            .table()
            .is_some_and(|table| superblocks.any(|bytes| table.magic.get(bytes) == table.magic_number))
    })
}

/// One for each block size at which the superblock places an i-list inside the volume.
pub fn recorded_mounts(disk: &Disk, flavor: Flavor) -> impl Iterator<Item = Recorded> {
    flavor.block_sizes().iter().filter_map(move |&block_size| {
        let table = flavor.table()?;
        let place = flavor.superblock_bytes(block_size);
        let bytes = disk.bytes(place.start, (place.end - place.start) as usize);
        let (first_data, recorded) = (table.first_data.get(&bytes), table.block_count.get(&bytes));
        let has_block_count = (first_data + 1..=MAX_BLOCKS).contains(&recorded);
        let in_image = (disk.len() / u64::from(block_size)).min(MAX_BLOCKS.into()) as u32;
        let block_count = if has_block_count { recorded } else { in_image };
        let (geometry, arrays) = (Geometry { block_size, block_count }, Arrays::of(flavor, &bytes));
        let mount = Mount { flavor, geometry, first_data, arrays, is_destroyed: false };
        (FIRST_INODE_BLOCK < first_data && first_data < block_count)
            .then(|| Recorded::of(mount, table, &bytes))
    })
}

/// Where longs are aligned to four, the block count is at byte 4, after two bytes of padding.
pub fn is_system_v(disk: &Disk) -> bool {
    let Some(table) = Flavor::PcIx.table() else { return false };
    let bytes = disk.bytes(Flavor::PcIx.superblock_bytes(512).start, 512);
    let is_padded =
        table.block_count.get(&bytes) & 0xFFFF == 0 && table.block_count.shifted(2).get(&bytes) != 0;
    let has_block_size = Flavor::PcIx.block_sizes().contains(&table.block_size.get(&bytes));
    table.magic.get(&bytes) == table.magic_number && is_padded && !has_block_size
}

/// Whether a sector starts with the length of a free map for a disk of about `length` bytes. The rest of
/// the superblock may be in a sector that is not next to it.
pub fn may_start_first_edition(sector: &[u8], length: u64) -> bool {
    let free_map = V1_FREE_MAP_LENGTH.get(sector);
    let size = u64::from(free_map) * 8 * 512;
    free_map.is_multiple_of(2) && (free_map as usize) < V1_BYTES && (length / 2..=2 * length).contains(&size)
}

pub fn first_edition(disk: &Disk) -> Option<Mount> {
    let bytes = disk.bytes(0, V1_BYTES);
    let free_map = V1_FREE_MAP_LENGTH.get(&bytes);
    let inode_map = v1_inode_map_length(free_map as usize).get(&bytes);
    let mount = Mount {
        flavor: Flavor::V1,
        geometry: Geometry { block_size: 512, block_count: 8 * free_map },
        first_data: FIRST_INODE_BLOCK + inode_map / 2,
        arrays: Arrays::usual(Flavor::V1),
        is_destroyed: false,
    };
    let are_even = free_map.is_multiple_of(2) && inode_map.is_multiple_of(2);
    let holds_root = mount.inode_count() >= Flavor::V1.root().0 && !mount.data_blocks().is_empty();
    (are_even && holds_root && mount.v1_inode_map().end() <= V1_BYTES).then_some(mount)
}

/// Whether a First Edition volume has its superblock in block 1. Retro UNIX puts it there, after a boot sector
/// that has its name at byte 2.
pub fn has_late_superblock(disk: &Disk, mount: &Mount) -> bool {
    let is_own_place_taken = mount.is_destroyed || disk.bytes(2, 4) == b"RUFS";
    let late = Layout { offset: disk.layout().offset + 512, ..disk.layout() };
    mount.flavor == Flavor::V1 && is_own_place_taken && first_edition(&disk.with_layout(late)).is_some()
}

/// Whether one of the first i-nodes, or the first data block, is a directory that names itself.
pub fn has_directory(disk: &Disk, mount: &Mount) -> bool {
    let view = View::new(disk, mount.clone());
    view.shows_a_directory() || view.names_itself(mount.first_data, mount.flavor.root())
}

impl View<'_> {
    fn names_itself(&self, block: u32, number: NodeNo) -> bool {
        self.dots_in(BlockNo(block)).is_some_and(|(own, _)| own == number)
    }

    /// Whether one of the first i-nodes is a directory that names itself.
    pub fn shows_a_directory(&self) -> bool {
        let root = self.flavor.root().0;
        (root..=root + INODES_SAMPLED).map(NodeNo).any(|number| {
            let inode = self.inode(number);
            inode.file_type() == FileType::Directory && self.names_itself(inode.address(0), number)
        })
    }
}

/// Whether nearly all of the First Edition's forty device i-nodes are allocated and empty.
fn has_device_inodes(disk: &Disk, mount: &Mount) -> bool {
    let view = View::new(disk, mount.clone());
    let devices = (1..mount.flavor.root().0).map(|number| view.inode(NodeNo(number))).filter(|inode| {
        inode.is_allocated() && inode.size() == 0 && inode.levels().all(|(slot, _)| inode.address(slot) == 0)
    });
    devices.count() >= 32
}
