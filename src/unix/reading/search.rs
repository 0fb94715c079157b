//! Finding a volume whose superblock is damaged or gone. The i-list has a fixed place, so a
//! directory that names itself shows the format and the block size, and the files show the sizes.

use super::addressing::Budget;
use super::detect::{Recorded, first_edition, has_directory, is_system_v, recorded_mounts};
use super::space::chain_piece;
use super::view::View;
use crate::error::{Error, Result};
use crate::image::Disk;
use crate::unix::structures::flavor::{FIRST_INODE_BLOCK, Flavor, MAX_BLOCKS, MAX_INODES};
use crate::unix::structures::inode::{FileType, Inode};
use crate::unix::structures::mount::Mount;
use crate::unix::structures::superblock::{Arrays, V1_BYTES, V1_MAP_UNIT};
use crate::volume::field::{Encoding, Field};
use crate::volume::recovery::unclaimed::each_block;
use crate::volume::{BlockNo, FileSystem, Geometry, NodeKind, NodeNo, Run, end_of_cut_files};
use crate::watch::Unwatched;

/// Of its magic number, block size and size code, a superblock with this many is damaged, not destroyed.
const MARKS_OF_A_SUPERBLOCK: u8 = 2;
/// Where the relatives of these formats keep a superblock, which starts with the end of the i-list.
const OTHER_SUPERBLOCKS: [u64; 2] = [512, 1024];
/// How a diskette written by PC/IX's or AIX's `backup` starts. It holds copies of i-nodes and directories.
const BACKUP_MARK: [u8; 4] = [0x09, 0x00, 0x6B, 0xEA];
/// The blocks of a First Edition volume on an RF11 and on an RK disk.
const V1_DISKS: [u32; 2] = [1024, 4864];

/// The volume on a disk that `detect` has passed over.
pub fn search(disk: &Disk) -> Option<Mount> {
    if is_system_v(disk) || disk.bytes(0, BACKUP_MARK.len()) == BACKUP_MARK {
        return None;
    }
    let flavors = [Flavor::PcIx, Flavor::Aix, Flavor::V1].into_iter();
    flavors.filter_map(|flavor| search_as(disk, flavor)).find(|mount| !has_foreign_superblock(disk, mount))
}

/// Takes the volume for `flavor` on the user's word, as long as its i-list can be placed.
pub fn force(disk: &Disk, flavor: Flavor) -> Result<Mount> {
    let refusal = |why: &str| Error::no_file_system(format!("not a usable {} volume: {why}", flavor.name()));
    let advice = "--type physical opens any image, so that the superblock can be read and edited";
    if flavor == Flavor::V1 {
        return first_edition(disk)
            .or_else(|| search_as(disk, flavor))
            .ok_or_else(|| refusal("its two map lengths are impossible").note(advice));
    }
    if flavor == Flavor::PcIx && is_system_v(disk) {
        return Err(refusal("its superblock has System V's layout").note("--type physical shows its blocks"));
    }
    let ranked = recorded_mounts(disk, flavor).filter_map(|found| {
        let marks = found.marks();
        let has_directory = has_directory(disk, &found.mount);
        (has_directory || found.has_block_count && marks >= MARKS_OF_A_SUPERBLOCK)
            .then_some(((has_directory, marks), found.mount))
    });
    let best = ranked.max_by_key(|(rank, _)| *rank).map(|(_, mount)| mount);
    best.or_else(|| search_as(disk, flavor))
        .ok_or_else(|| refusal("its superblock does not lead to an i-list").note(advice))
}

fn search_as(disk: &Disk, flavor: Flavor) -> Option<Mount> {
    let is_usable =
        |found: &Recorded| found.marks() >= MARKS_OF_A_SUPERBLOCK && has_directory(disk, &found.mount);
    let recorded = recorded_mounts(disk, flavor).find(is_usable).map(|found| found.mount);
    recorded.or_else(|| flavor.block_sizes().iter().find_map(|&size| derive(disk, flavor, size)))
}

/// System V and Xenix have the same i-nodes, under a superblock of their own that a repair would destroy.
fn has_foreign_superblock(disk: &Disk, mount: &Mount) -> bool {
    let Some(table) = mount.flavor.table() else { return false };
    let bytes = View::new(disk, mount.clone()).superblock();
    if mount.flavor == Flavor::PcIx
        && table.magic.get(&bytes) == table.magic_number
        && table.block_size.get(&bytes) == 0
    {
        return true;
    }
    let first_word =
        |at: u64, order: Encoding| Field::new("isize", 0, 2, "").encoded(order).get(&disk.bytes(at, 2));
    let ends_i_list = |word: u32| (FIRST_INODE_BLOCK + 1..=mount.first_data).contains(&word);
    mount.is_destroyed
        && OTHER_SUPERBLOCKS.iter().any(|&at| ends_i_list(first_word(at, mount.flavor.byte_order())))
}

/// The mount that the i-nodes and the remains of the free chain imply.
pub fn derive(disk: &Disk, flavor: Flavor, block_size: u32) -> Option<Mount> {
    let per_block = block_size / flavor.inode().size as u32;
    let in_image = (disk.len() / u64::from(block_size)).min(MAX_BLOCKS.into()) as u32;
    // The surviving First Edition images often end early, in free space.
    let most = if flavor == Flavor::V1 { 8 * V1_BYTES as u32 } else { in_image };
    let mount_of = |first_data, block_count| Mount {
        flavor,
        geometry: Geometry { block_size, block_count },
        first_data,
        arrays: Arrays::usual(flavor),
        is_destroyed: true,
    };
    let least = FIRST_INODE_BLOCK + flavor.root().0.div_ceil(per_block);
    if least >= in_image {
        return None;
    }
    let open = View::new(disk, mount_of(least, most));
    if !open.shows_a_directory() {
        return None;
    }
    let (first_data, claimed_end) =
        open.extent_of_files(in_image.min(FIRST_INODE_BLOCK + MAX_INODES / per_block));
    let block_count = match flavor {
        Flavor::V1 => {
            let room =
                (8 * (V1_BYTES as u32 - 4)).checked_sub((first_data - FIRST_INODE_BLOCK) * per_block)?;
            let fitting = room / V1_MAP_UNIT * V1_MAP_UNIT;
            let in_image = first_edition_size(in_image).min(fitting);
            Some(in_image.max(claimed_end.next_multiple_of(V1_MAP_UNIT))).filter(|&count| count <= fitting)?
        }
        _ => open.end_of_chain(first_data..in_image).map_or(in_image, |end| end.max(claimed_end)),
    };
    if first_data >= block_count {
        return None;
    }
    let mut mount = mount_of(first_data, block_count);
    if let Some(table) = flavor.table() {
        let bytes = open.superblock();
        let boundless = View::new(disk, mount_of(first_data, MAX_BLOCKS));
        mount.geometry.block_count =
            end_of_cut_files(boundless.nodes(), BlockNo(block_count)).unwrap_or(block_count);
        let recorded = Recorded::of(mount.clone(), table, &bytes);
        if recorded.marks() >= MARKS_OF_A_SUPERBLOCK {
            let count = Some(table.block_count.get(&bytes))
                .filter(|count| (block_count..=MAX_BLOCKS).contains(count));
            mount.geometry.block_count = count.unwrap_or(mount.geometry.block_count);
            mount.arrays = Arrays::of(flavor, &bytes);
            mount.is_destroyed = false;
        }
    }
    Some(mount)
}

/// An image that stops at an odd place, a little short of a real disk, was cut from that disk.
fn first_edition_size(in_image: u32) -> u32 {
    let whole_units = in_image / V1_MAP_UNIT * V1_MAP_UNIT;
    let is_cut_from = |disk: &u32| whole_units != in_image && (disk - disk / 8..*disk).contains(&in_image);
    V1_DISKS.into_iter().find(is_cut_from).unwrap_or(whole_units)
}

impl View<'_> {
    /// Where the i-list ends, and where the last file does. The i-list cannot reach a block that a
    /// file owns, nor go on past its last file into a block that holds no i-nodes.
    fn extent_of_files(&self, mut lowest_owned: u32) -> (u32, u32) {
        let (mut budget, size) = (Budget::for_volume(self), self.flavor.inode().size);
        let (mut first_foreign, mut claimed_end) = (None, 0);
        let mut block = FIRST_INODE_BLOCK;
        while block < lowest_owned {
            let bytes = self.block(BlockNo(block)).unwrap_or_default();
            let first = (block - FIRST_INODE_BLOCK) * self.mount.inodes_per_block() + 1;
            let (mut has_file, mut has_garbage) = (false, false);
            for (bytes, number) in bytes.chunks(size).zip(first..) {
                let inode = Inode::from_bytes(self.flavor, bytes);
                let (node, _) = self.decode(NodeNo(number), &inode, &mut budget);
                let is_sound = !node.suspect && node.runs().all(|run| run.first.0 > block);
                // Text passes for a device, but no device has a length.
                let is_false_device =
                    node.kind == NodeKind::Special && inode.file_type() != FileType::Fifo && inode.size() > 0;
                has_garbage |= !is_sound || is_false_device || (!node.in_use() && inode.links() > 0);
                if is_sound && node.size > 0 && matches!(node.kind, NodeKind::File | NodeKind::Directory) {
                    has_file = true;
                    lowest_owned = node.runs().map(|run| run.first.0).fold(lowest_owned, u32::min);
                    claimed_end = node.runs().map(Run::end).fold(claimed_end, u32::max);
                }
            }
            if has_file {
                first_foreign = None;
            } else if has_garbage && block >= self.mount.first_data {
                first_foreign.get_or_insert(block);
            }
            block += 1;
        }
        (first_foreign.unwrap_or(lowest_owned).max(self.mount.first_data), claimed_end)
    }

    /// The block after the last that any piece of the free chain names.
    fn end_of_chain(&self, blocks: std::ops::Range<u32>) -> Option<u32> {
        let mut end = None;
        let visit = |block: Run, bytes: &[u8]| {
            let named = chain_piece(self, bytes, false);
            end = end.max(
                named.and_then(|named| named.into_iter().chain([block.first.0]).max()).map(|last| last + 1),
            );
        };
        each_block(self, blocks.into(), &Unwatched, visit).ok()?;
        end
    }
}
