//! A Unix volume's side of [`FileSystem`] and [`Modify`], which draws on all the other parts.

use std::ops::Range;

use super::reading::addressing::Budget;
use super::reading::free_list::FreeList;
use super::reading::view::View;
use super::reading::{records, verify};
use super::recovery::{repair, salvage};
use super::structures::flavor::Flavor;
use super::structures::inode::Inode;
use super::structures::mount::Mount;
use super::writing::{edits, files};
use crate::error::Result;
use crate::image::Disk;
use crate::volume::allocator::BlockSupply;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{DirectoryFormat, Hop};
use crate::volume::edit::Edit;
use crate::volume::field::{Encoding, Field, Record};
use crate::volume::finding::{Checks, Pass};
use crate::volume::new_files::NewFile;
use crate::volume::ownership::Area;
use crate::volume::recovery::landmark::{Landmark, Sign};
use crate::volume::recovery::plan::Plan;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{Details, FileSystem, Geometry, Modify, Node, NodeNo, Role, Survey};
use crate::watch::Watch;

const SECTOR_SIZE: u32 = 512;

impl Mount {
    pub fn view<'a>(&self, disk: &'a Disk<'a>) -> Box<dyn Modify + 'a> {
        Box::new(View::new(disk, self.clone()))
    }
}

impl FileSystem for View<'_> {
    fn disk(&self) -> &Disk<'_> {
        self.disk
    }

    fn geometry(&self) -> Geometry {
        self.geometry
    }

    /// A directory is a file of entries, each a 2-byte i-number and a name. A First Edition entry has 10
    /// bytes, so it may cross a block boundary. Every directory lists itself as `.` and its parent as `..`.
    fn directory_format(&self) -> DirectoryFormat {
        let longest = if self.flavor == Flavor::V1 { 8 } else { 14 };
        DirectoryFormat {
            number: Field::new("inode", 0, 2, "the i-number; 0 in a free slot")
                .encoded(self.flavor.byte_order()),
            name: Field::new("name", 2, longest, "the name, padded with NULs").encoded(Encoding::Text),
            ignores_case: false,
            has_dots: true,
        }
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
        // First Edition times count from a year that the volume does not record.
        let date = |field| match inode.get(field) {
            time if time == 0 || self.flavor == Flavor::V1 => None,
            time => Some(i64::from(time)),
        };
        let is_free = !inode.is_allocated() && self.needs_entry(number);
        Details {
            type_name: if is_free { "FREE" } else { self.file_type(number, &inode).names().0 },
            owner: ids.collect::<Vec<_>>().join(":"),
            rights: inode.rights(),
            modified: date(format.modified),
            accessed: format.accessed.and_then(date),
            permissions: Some(inode.permissions()),
        }
    }

    fn system_name(&self, number: NodeNo) -> Option<&'static str> {
        (self.bad_block_file() == Some(number)).then_some("the bad block file")
    }

    fn needs_entry(&self, number: NodeNo) -> bool {
        number >= self.root()
    }

    fn allows_holes(&self) -> bool {
        true
    }

    fn has_blank_tail(&self, number: NodeNo) -> bool {
        self.inode(number).bytes()[self.flavor.inode().length.offset..].iter().all(|&byte| byte == 0)
    }

    fn sector_size(&self) -> u32 {
        SECTOR_SIZE
    }

    fn node_bytes(&self, number: NodeNo) -> Range<u64> {
        let start = self.mount.inode_offset(number);
        start..start + self.flavor.inode().size as u64
    }

    fn judge_node(&self, bytes: &[u8]) -> Sign {
        self.judge_inode(bytes)
    }

    fn landmarks(&self, files: &[(NodeNo, Node)]) -> Vec<Landmark<'_>> {
        self.own_landmarks(files)
    }

    fn areas(&self) -> Vec<Area> {
        let swap = self.swap().map(|run| Area { run, role: Role::Reserved, name: "the presumed swap area" });
        self.fixed_areas().into_iter().chain(swap).collect()
    }

    fn free_blocks(&self) -> Bitmap {
        FreeList::read(self).blocks
    }

    fn bad_blocks(&self) -> Bitmap {
        let file = self.bad_block_file().map(|number| self.node(number)).unwrap_or_default();
        Bitmap::of_runs(self.geometry.block_count, file.runs_of_data())
    }

    fn node_record(&self, number: NodeNo) -> Record {
        records::inode(self, number)
    }

    fn verify(&self, survey: &Survey, checks: Checks) -> Vec<Pass> {
        verify::verify(self, survey, checks)
    }

    fn salvage(&self, watch: &dyn Watch) -> Result<Salvage> {
        salvage::salvage(self, watch)
    }
}

impl Modify for View<'_> {
    fn add(&self, directory: NodeNo, files: &[NewFile], now: i64, watch: &dyn Watch) -> Result<Vec<NodeNo>> {
        files::add(self, directory, files, now, watch)
    }

    fn replace(&self, files: &[(NodeNo, &NewFile)], now: i64) -> Result<()> {
        files::replace(self, files, now)
    }

    fn remove(&self, hop: Hop, now: i64) -> Result<()> {
        files::remove(self, hop, now)
    }

    fn apply(&self, edit: &Edit, supply: &mut dyn BlockSupply) -> Result<()> {
        edits::apply(self, edit, supply)
    }

    fn plan_repair(&self, now: i64, watch: &dyn Watch) -> Result<Plan> {
        repair::plan(self, now, watch)
    }

    fn as_planned(&self) -> Box<dyn Modify + '_> {
        Box::new(salvage::true_view(self).0)
    }
}
