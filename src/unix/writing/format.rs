//! Making an empty volume.

use super::allocator::Allocator;
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::image::Disk;
use crate::text::escape;
use crate::unix::reading::view::View;
use crate::unix::structures::flavor::{FIRST_INODE_BLOCK, Flavor, MAX_BLOCKS, MAX_INODES};
use crate::unix::structures::inode::Inode;
use crate::unix::structures::mount::Mount;
use crate::unix::structures::superblock::{Arrays, V1_BYTES, V1_MAP_UNIT};
use crate::volume::{BlockNo, Geometry, NodeNo, Run, allocator};

/// The root's block, and one to spare.
const FEWEST_DATA_BLOCKS: u32 = 2;
const BLOCKS_PER_INODE: u32 = 4;
/// Allocated, and open to everyone, as on the surviving volumes.
const V1_DEVICE_MODE: u32 = 0o100017;

#[derive(Debug, Clone)]
pub struct FormatSpec {
    pub flavor: Flavor,
    /// In bytes. A remainder too small to use is left outside the volume.
    pub size: u64,
    /// How many files there must be room for, besides the root.
    pub files: Option<u32>,
    /// The First Edition has nowhere to keep it.
    pub name: Vec<u8>,
    pub block_size: Option<u32>,
    pub now: i64,
}

/// An RF11 disk, a 360K diskette, and a small disk partition.
pub fn default_size(flavor: Flavor) -> u64 {
    match flavor {
        Flavor::V1 => 512 << 10,
        Flavor::PcIx => 360 << 10,
        Flavor::Aix => 4 << 20,
    }
}

/// Writes the shape of a new volume and its reserved i-nodes. It has no root yet, and nothing is free.
pub fn lay_out<'a>(disk: &'a Disk<'a>, spec: &FormatSpec) -> Result<View<'a>> {
    let view = View::new(disk, plan(spec)?);
    let (flavor, root) = (spec.flavor, spec.flavor.root());
    if flavor.table().is_some_and(|table| spec.name.len() > table.pack.width) {
        return Err(Error::invalid(format!("{}, volume name is too long", escape(&spec.name)))
            .note(format!("on {} it has at most 6 characters", flavor.name())));
    }
    view.edit_superblock(|bytes| {
        view.mount.shape().into_iter().for_each(|(field, value)| field.set(bytes, value));
        if let Some(table) = flavor.table() {
            [table.name, table.pack].iter().for_each(|field| field.set_bytes(bytes, &spec.name));
            [table.interleave, table.cylinder].iter().for_each(|field| field.set(bytes, 1));
        }
    });
    let mut reserved = Inode::free(flavor);
    reserved.set_mode(if view.has_maps() { V1_DEVICE_MODE } else { 0o100000 });
    reserved.set_links(view.has_maps().into());
    (1..root.0).for_each(|number| view.write_inode(NodeNo(number), &reserved));
    Ok(view)
}

/// Formats a disk that holds only zeros.
pub fn format(disk: &Disk, spec: &FormatSpec) -> Result<()> {
    let (view, root) = (lay_out(disk, spec)?, spec.flavor.root());
    let mut free = Allocator::empty(&view);
    view.mount.data_blocks().skip(1).rev().for_each(|block| free.give(BlockNo(block)));
    free.store();
    let mut root_block = allocator::Allocator::default();
    root_block.offer(Run::one(BlockNo(view.mount.first_data)));
    Writer { view: &view, supply: &mut root_block, name: b"/" }.make_directory(root, root, spec.now)?;
    view.record_free_inodes();
    view.stamp(spec.now);
    Ok(())
}

fn plan(spec: &FormatSpec) -> Result<Mount> {
    let (flavor, name, sizes) = (spec.flavor, spec.flavor.name(), spec.flavor.block_sizes());
    let block_size = spec.block_size.unwrap_or(sizes[0]);
    if !sizes.contains(&block_size) {
        let sizes: Vec<String> = sizes.iter().map(u32::to_string).collect();
        return Err(Error::invalid(format!("{block_size}, invalid block size"))
            .note(format!("{name} has blocks of {} bytes", sizes.join(" or "))));
    }
    let (per_block, reserved) = (block_size / flavor.inode().size as u32, flavor.root().0);
    let unit = if flavor == Flavor::V1 { V1_MAP_UNIT } else { 1 };
    let blocks = u32::try_from(spec.size / u64::from(block_size)).unwrap_or(u32::MAX) / unit * unit;
    // The First Edition's maps share the superblock, at a bit for each block and for each i-node.
    let map_bits = 8 * (V1_BYTES as u32 - 4);
    let (most_blocks, most_inodes) = match flavor {
        Flavor::V1 => (map_bits - (reserved + 1).next_multiple_of(unit), map_bits.saturating_sub(blocks)),
        _ => (MAX_BLOCKS, MAX_INODES),
    };
    if blocks > most_blocks {
        let most = u64::from(most_blocks) * u64::from(block_size);
        return Err(Error::invalid(format!("volume too large for {name}"))
            .note(format!("it can have at most {most} bytes")));
    }
    let inodes = match spec.files {
        Some(files) if files > most_inodes - reserved => {
            return Err(Error::invalid(format!("{files}, too many files"))
                .note(format!("this {name} volume can have at most {}", most_inodes - reserved)));
        }
        Some(files) => files + reserved,
        None => (blocks / BLOCKS_PER_INODE).clamp(reserved + 1, most_inodes / per_block * per_block),
    };
    let first_data = FIRST_INODE_BLOCK + inodes.div_ceil(per_block);
    if blocks < first_data + FEWEST_DATA_BLOCKS {
        let least =
            u64::from((first_data + FEWEST_DATA_BLOCKS).next_multiple_of(unit)) * u64::from(block_size);
        return Err(Error::invalid(format!("volume too small for {name}"))
            .note(format!("with room for this many files it needs at least {least} bytes")));
    }
    Ok(Mount {
        flavor,
        geometry: Geometry { block_size, block_count: blocks },
        first_data,
        arrays: Arrays::usual(flavor),
        is_destroyed: false,
    })
}
