//! A mounted volume: its basic reads and writes, and its side of the [`FileSystem`] trait.

use std::ops::Range;

use super::addressing::Budget;
use super::free_list::FreeList;
use super::inode::Inode;
use super::{FIRST_INODE_BLOCK, Flavor, Mount, files, records, repair, verify};
use crate::error::Result;
use crate::image::Disk;
use crate::text::hex;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{DirectoryFormat, Hop};
use crate::volume::field::{Encoding, Field, Record};
use crate::volume::finding::{Checks, Pass};
use crate::volume::new_files::NewFile;
use crate::volume::ownership::Area;
use crate::volume::salvage::Salvage;
use crate::volume::{
    Attribute, BlockNo, Details, Extent, FileSystem, Geometry, Node, NodeNo, Plan, Role, Run, Survey,
};
use crate::watch::Watch;

pub struct View<'a> {
    pub disk: &'a Disk<'a>,
    pub mount: Mount,
    pub flavor: Flavor,
    pub geometry: Geometry,
}

impl<'a> View<'a> {
    pub fn new(disk: &'a Disk<'a>, mount: Mount) -> Self {
        Self { disk, flavor: mount.flavor, geometry: mount.geometry, mount }
    }

    /// Whether free space is kept in bit maps rather than in a chain.
    pub fn has_maps(&self) -> bool {
        self.flavor == Flavor::V1
    }

    pub fn bad_block_file(&self) -> Option<NodeNo> {
        (self.flavor != Flavor::V1).then_some(NodeNo(1))
    }

    pub fn entries(&self) -> DirectoryFormat {
        let longest = if self.flavor == Flavor::V1 { 8 } else { 14 };
        DirectoryFormat {
            number: Field::new("inode", 0, 2, "the i-number; 0 in a free slot")
                .encoded(self.flavor.byte_order()),
            name: Field::new("name", 2, longest, "the name, padded with NULs").encoded(Encoding::Text),
            ignores_case: false,
            has_dots: true,
        }
    }

    pub fn is_readable(&self, run: Run) -> bool {
        self.disk.gaps(self.geometry.byte_range(run)).is_empty()
    }

    /// `None` if any of it is unreadable.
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

    /// Whatever bytes there are, readable or not.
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
        let format = self.entries();
        let bytes = self.disk.bytes(self.geometry.offset(block), 2 * format.entry_size());
        let named =
            |name: &[u8]| Some(format.decode(&bytes).find(|entry| entry.name.as_bytes() == name)?.node);
        named(b".").zip(named(b"..")).filter(|_| self.is_data_block(block.0))
    }

    /// The superblock, boot block and i-list.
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

impl FileSystem for View<'_> {
    fn disk(&self) -> &Disk<'_> {
        self.disk
    }

    fn geometry(&self) -> Geometry {
        self.geometry
    }

    fn directory_format(&self) -> DirectoryFormat {
        self.entries()
    }

    fn node_noun(&self) -> &'static str {
        "i-node"
    }

    fn root(&self) -> NodeNo {
        self.flavor.root()
    }

    fn node_numbers(&self) -> Range<u32> {
        1..self.mount.inode_count() + 1
    }

    fn node(&self, number: NodeNo) -> Node {
        let mut bytes = vec![0; self.flavor.inode().size];
        if !self.node_numbers().contains(&number.0) {
            Node::default()
        } else if self.disk.read(self.mount.inode_offset(number), &mut bytes).is_empty() {
            self.decode(number, &Inode::from_bytes(self.flavor, &bytes), &mut Budget::for_volume(self)).0
        } else {
            Node::unreadable()
        }
    }

    fn nodes(&self) -> Vec<Node> {
        self.decode_all().0
    }

    fn details(&self, number: NodeNo) -> Details {
        let (inode, format) = (self.inode(number), self.flavor.inode());
        let ids = std::iter::once(format.user).chain(format.group).map(|field| inode.get(field).to_string());
        let date =
            |field| Some(i64::from(inode.get(field))).filter(|&time| time != 0 && self.flavor != Flavor::V1);
        let is_free = !inode.is_allocated() && self.needs_entry(number);
        Details {
            type_name: if is_free { "FREE" } else { self.file_type(number, &inode).names().0 },
            owner: ids.collect::<Vec<_>>().join(":"),
            rights: inode.rights(),
            modified: date(format.modified),
            accessed: format.accessed.and_then(date),
        }
    }

    fn system_name(&self, number: NodeNo) -> Option<&'static str> {
        (self.bad_block_file() == Some(number)).then_some("the bad block file")
    }

    fn needs_entry(&self, number: NodeNo) -> bool {
        number >= self.root()
    }

    fn areas(&self) -> Vec<Area> {
        let swap = self.swap().map(|run| Area { run, role: Role::Reserved, name: "the presumed swap area" });
        self.fixed_areas().into_iter().chain(swap).collect()
    }

    fn free_blocks(&self) -> Bitmap {
        FreeList::read(self).blocks
    }

    fn bad_blocks(&self) -> Bitmap {
        let mut bad = Bitmap::new(self.geometry.block_count);
        for extent in self.bad_block_file().into_iter().flat_map(|number| self.node(number).extents) {
            if let Extent::Data(run) = extent {
                bad.fill(run.range(), true);
            }
        }
        bad
    }

    fn attributes(&self) -> Vec<Attribute> {
        records::attributes(self)
    }

    fn label_records(&self) -> Vec<Record> {
        vec![records::superblock(self)]
    }

    fn node_record(&self, number: NodeNo) -> Record {
        records::inode(self, number)
    }

    fn node_arithmetic(&self, number: NodeNo) -> String {
        let (block_size, size) = (hex(self.geometry.block_size), hex(self.flavor.inode().size as u64));
        let offset = hex(self.mount.inode_offset(number));
        format!("{FIRST_INODE_BLOCK} blocks x {block_size} + ({number} - 1) x {size} = {offset}")
    }

    fn block_records(&self, block: BlockNo, survey: &Survey) -> Vec<Record> {
        records::in_block(self, block, survey)
    }

    fn verify(&self, survey: &Survey, checks: Checks) -> Vec<Pass> {
        verify::verify(self, survey, checks)
    }

    fn salvage(&self, watch: &dyn Watch) -> Result<Salvage> {
        repair::salvage(self, watch)
    }

    fn repair(&self, now: i64, watch: &dyn Watch) -> Result<Plan> {
        repair::repair(self, now, watch)
    }

    fn add(&self, directory: NodeNo, files: &[NewFile], now: i64, watch: &dyn Watch) -> Result<()> {
        files::add(self, directory, files, now, watch)
    }

    fn remove(&self, hop: Hop, now: i64) -> Result<()> {
        files::remove(self, hop, now)
    }
}
