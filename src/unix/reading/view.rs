//! A mounted volume, and its basic reads and writes.

use std::ops::Range;

use crate::image::Disk;
use crate::unix::structures::flavor::{FIRST_INODE_BLOCK, Flavor};
use crate::unix::structures::inode::Inode;
use crate::unix::structures::mount::Mount;
use crate::volume::ownership::Area;
use crate::volume::{BlockNo, FileSystem, Geometry, NodeNo, Role};

pub struct View<'a> {
    pub disk: &'a Disk<'a>,
    pub mount: Mount,
    pub flavor: Flavor,
    pub geometry: Geometry,
    /// The superblock is lost. Its free map was the only sign of where a First Edition swap area lies.
    pub is_swap_unknown: bool,
}

impl<'a> View<'a> {
    pub fn new(disk: &'a Disk<'a>, mount: Mount) -> Self {
        Self {
            disk,
            flavor: mount.flavor,
            geometry: mount.geometry,
            is_swap_unknown: mount.is_destroyed,
            mount,
        }
    }

    /// Whether free space is kept in bit maps rather than in a chain.
    pub fn has_maps(&self) -> bool {
        self.flavor == Flavor::V1
    }

    /// PC/IX and AIX/RT keep bad blocks out of use by giving them to i-node 1. The First Edition does not
    /// record them.
    pub fn bad_block_file(&self) -> Option<NodeNo> {
        (self.flavor != Flavor::V1).then_some(NodeNo(1))
    }

    /// Reads a block. Returns `None` if any of it is unreadable.
    pub fn block(&self, block: BlockNo) -> Option<Vec<u8>> {
        let mut bytes = vec![0; self.geometry.block_size as usize];
        self.disk.read(self.geometry.offset(block), &mut bytes).is_empty().then_some(bytes)
    }

    /// Writes a whole block, padded with zeros.
    pub fn write_block(&self, block: BlockNo, bytes: &[u8]) {
        let mut whole = bytes.to_vec();
        whole.resize(self.geometry.block_size as usize, 0);
        self.disk.write(self.geometry.offset(block), &whole);
    }

    pub fn superblock(&self) -> Vec<u8> {
        let place = self.mount.superblock_bytes();
        self.disk.bytes(place.start, (place.end - place.start) as usize)
    }

    pub fn edit_superblock(&self, edit: impl FnOnce(&mut [u8])) {
        let mut bytes = self.superblock();
        edit(&mut bytes);
        self.disk.write(self.mount.superblock_bytes().start, &bytes);
    }

    /// Reads an i-node's bytes, even if they lie in an unreadable sector.
    pub fn inode(&self, number: NodeNo) -> Inode {
        Inode::from_bytes(
            self.flavor,
            &self.disk.bytes(self.mount.inode_offset(number), self.flavor.inode().size),
        )
    }

    pub fn write_inode(&self, number: NodeNo, inode: &Inode) {
        self.disk.write(self.mount.inode_offset(number), inode.bytes());
    }

    pub fn edit_inode(&self, number: NodeNo, edit: impl FnOnce(&mut Inode)) {
        let mut inode = self.inode(number);
        edit(&mut inode);
        self.write_inode(number, &inode);
    }

    /// What `.` and `..` name, if a block starts with those two entries in either order.
    pub fn dots_in(&self, block: BlockNo) -> Option<(NodeNo, NodeNo)> {
        if !self.is_data_block(block.0) {
            return None;
        }
        let format = self.directory_format();
        let bytes = self.disk.bytes(self.geometry.offset(block), 2 * format.entry_size());
        let named =
            |name: &[u8]| Some(format.decode(&bytes).find(|entry| entry.name.as_bytes() == name)?.node);
        named(b".").zip(named(b".."))
    }

    /// Lists the areas that no i-node owns: the boot block, the superblock and the i-list.
    pub fn fixed_areas(&self) -> Vec<Area> {
        let area = |blocks: Range<u32>, role, name| Area { run: blocks.into(), role, name };
        let superblock = self.geometry.run_over(&self.mount.superblock_bytes());
        let mut areas = vec![
            area(0..superblock.first.0, Role::Label, "the boot block"),
            area(superblock.range(), Role::Label, "the superblock"),
            area(superblock.end()..FIRST_INODE_BLOCK, Role::Reserved, "the block before the i-list"),
            area(FIRST_INODE_BLOCK..self.mount.first_data, Role::NodeTable, "the i-list"),
        ];
        areas.retain(|area| area.run.count > 0);
        areas
    }
}
