//! An iRMX volume's side of [`FileSystem`] and [`Modify`], which draws on all the other parts.

use std::ops::Range;

use super::reading::maps::MapKind;
use super::reading::volume::Volume;
use super::reading::{landmarks, verify};
use super::recovery::{repair, salvage};
use super::structures::fnode;
use super::structures::system::{DIRECTORY, LABEL_FILE, LISTED_SYSTEM_FILES, SAVE_NAME, SYSTEM_FILES};
use super::writing::{editor, edits};
use crate::error::Result;
use crate::image::Disk;
use crate::volume::allocator::BlockSupply;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{DirectoryFormat, Entry, Hop};
use crate::volume::edit::Edit;
use crate::volume::field::Record;
use crate::volume::finding::{Checks, Pass};
use crate::volume::new_files::NewFile;
use crate::volume::ownership::Area;
use crate::volume::recovery::landmark::{Landmark, Sign};
use crate::volume::recovery::plan::Plan;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{Details, FileSystem, Geometry, Modify, Node, NodeNo, Survey};
use crate::watch::Watch;

const SMALLEST_SECTOR: u32 = 128;

impl FileSystem for Volume<'_> {
    fn disk(&self) -> &Disk<'_> {
        self.disk
    }

    fn geometry(&self) -> Geometry {
        self.label.geometry
    }

    fn directory_format(&self) -> DirectoryFormat {
        DIRECTORY
    }

    fn node_noun(&self) -> &'static str {
        "fnode"
    }

    fn root(&self) -> NodeNo {
        self.label.root
    }

    fn node_numbers(&self) -> Range<u32> {
        0..self.label.fnode_count
    }

    fn node(&self, number: NodeNo) -> Node {
        if number.0 >= self.label.fnode_count {
            return Node::default();
        }
        self.in_context(number, self.decode(number, &self.fnode(number)))
    }

    fn nodes(&self) -> Vec<Node> {
        self.refill_index_budget();
        let mut nodes = Vec::with_capacity(self.label.fnode_count as usize);
        self.each_fnode(|number, fnode| {
            let unused = fnode.get(fnode::FLAGS) == 0
                && fnode.is_zeroed()
                && self.label.required_type(number).is_none();
            nodes.push(if unused { Node::default() } else { self.decode(number, &fnode) });
        });
        self.refill_index_budget();
        let gaps = self.disk.gaps(self.label.table_bytes());
        let unreadable = gaps.iter().flat_map(|gap| self.label.fnodes_over(&gap.bytes)).map(NodeNo);
        for number in unreadable.chain(self.save_fnode()) {
            nodes[number.index()] = self.in_context(number, std::mem::take(&mut nodes[number.index()]));
        }
        nodes
    }

    fn details(&self, number: NodeNo) -> Details {
        Self::details_of(&self.fnode(number))
    }

    fn system_name(&self, number: NodeNo) -> Option<&'static str> {
        if number.0 < self.label.system_fnodes() {
            Some(SYSTEM_FILES[number.index()].1)
        } else {
            (self.save_fnode() == Some(number)).then_some("the save area")
        }
    }

    fn is_misdirected(&self, entry: &Entry) -> bool {
        match entry.name.as_bytes() {
            SAVE_NAME => self.save_fnode() != Some(entry.node),
            name => {
                LISTED_SYSTEM_FILES.iter().any(|&(number, reserved)| name == reserved && number != entry.node)
            }
        }
    }

    fn allocation_unit(&self, number: NodeNo) -> u32 {
        self.fnode(number).get(fnode::GRANULARITY).max(1)
    }

    fn has_blank_tail(&self, number: NodeNo) -> bool {
        self.fnode(number).has_blank_tail()
    }

    fn sector_size(&self) -> u32 {
        let stated =
            self.device_granularity().filter(|&size| self.label.geometry.block_size.is_multiple_of(size));
        stated.unwrap_or(SMALLEST_SECTOR).max(SMALLEST_SECTOR)
    }

    fn node_bytes(&self, number: NodeNo) -> Range<u64> {
        self.label.fnode_bytes(number)
    }

    fn judge_node(&self, bytes: &[u8]) -> Sign {
        landmarks::judge_fnode(bytes)
    }

    fn landmarks(&self, files: &[(NodeNo, Node)]) -> Vec<Landmark<'_>> {
        self.own_landmarks(files)
    }

    fn backup_bytes(&self) -> Range<u64> {
        self.room_for_save_area()
    }

    fn areas(&self) -> Vec<Area> {
        let (role, name) = SYSTEM_FILES[LABEL_FILE.index()];
        self.label.is_1981().then_some(Area { run: self.label.boot_run(), role, name }).into_iter().collect()
    }

    fn free_blocks(&self) -> Bitmap {
        self.map(MapKind::Space).map_or_else(|_| Bitmap::new(self.label.geometry.block_count), |map| map.bits)
    }

    fn bad_blocks(&self) -> Bitmap {
        self.map(MapKind::Bad).map_or_else(|_| Bitmap::new(self.label.geometry.block_count), |map| map.bits)
    }

    fn node_record(&self, number: NodeNo) -> Record {
        let (title, offset) = (format!("fnode {number}"), self.label.fnode_bytes(number).start);
        Record { node: Some(number), ..self.fnode_record(title, number, offset, self.fnode(number)) }
    }

    fn verify(&self, survey: &Survey, checks: Checks) -> Vec<Pass> {
        verify::passes(self, survey, checks)
    }

    fn salvage(&self, watch: &dyn Watch) -> Result<Salvage> {
        Ok(salvage::recover(self, watch)?.0)
    }
}

impl Modify for Volume<'_> {
    fn add(&self, directory: NodeNo, files: &[NewFile], now: i64, watch: &dyn Watch) -> Result<Vec<NodeNo>> {
        editor::add(self, directory, files, fnode::from_unix_time(now), watch)
    }

    fn replace(&self, files: &[(NodeNo, &NewFile)], _now: i64) -> Result<()> {
        editor::replace(self, files)
    }

    fn remove(&self, hop: Hop, now: i64) -> Result<()> {
        editor::remove(self, hop, fnode::from_unix_time(now))
    }

    fn apply(&self, edit: &Edit, supply: &mut dyn BlockSupply) -> Result<()> {
        // A fresh view makes the edit independent of whatever was read before it.
        edits::apply(&self.reread(), edit, supply)
    }

    fn plan_repair(&self, now: i64, watch: &dyn Watch) -> Result<Plan> {
        repair::plan(self, now, watch)
    }

    fn salvage_and_plan(&self, now: i64, watch: &dyn Watch) -> Result<(Salvage, Result<Plan>)> {
        let recovered = salvage::recover(self, watch)?;
        Ok((recovered.0.clone(), repair::plan_from(self, recovered, now, watch)))
    }

    fn as_planned(&self) -> Box<dyn Modify + '_> {
        Box::new(self.reread())
    }
}
