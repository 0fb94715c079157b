//! The traits that a file system implements to get every shared command: one to read it, one to
//! explain it, and one to change it.

use std::ops::Range;

use super::allocator::BlockSupply;
use super::bitmap::Bitmap;
use super::by_hand::Bookkeeping;
use super::content::Content;
use super::deleted::{Remnants, Revive};
use super::difference::Chart;
use super::directory::{DirectoryFormat, Entry, Hop};
use super::edit::Edit;
use super::field::Record;
use super::finding::{Checks, Pass};
use super::new_files::NewFile;
use super::ownership::Area;
use super::recovery::landmark::{Landmark, Sign};
use super::recovery::plan::Plan;
use super::recovery::salvage::Salvage;
use super::{BlockNo, Details, Geometry, Node, NodeNo, Run, Survey};
use crate::error::Result;
use crate::image::Disk;
use crate::watch::Watch;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    /// A number, and how many hex digits classic output gives it.
    Hex(u64, usize),
    Text(String),
    Flag(bool),
    Unknown,
}

/// One line of `disk`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Attribute {
    pub label: &'static str,
    /// Its name in JSON.
    pub key: &'static str,
    pub value: Value,
}

impl Attribute {
    pub fn new(label: &'static str, key: &'static str, value: Value) -> Self {
        Self { label, key, value }
    }

    pub fn hex(label: &'static str, key: &'static str, number: impl Into<u64>, digits: usize) -> Self {
        Self::new(label, key, Value::Hex(number.into(), digits))
    }
}

/// A short-lived view of a volume. It prints nothing, and its writes stay pending on the [`Disk`]
/// until the session commits them; after an error they are thrown away.
pub trait FileSystem: Explain + Remnants {
    fn disk(&self) -> &Disk<'_>;
    fn geometry(&self) -> Geometry;
    fn directory_format(&self) -> DirectoryFormat;
    /// `fnode` or `i-node`.
    fn node_noun(&self) -> &'static str;
    fn root(&self) -> NodeNo;
    /// The node numbers that exist.
    fn node_numbers(&self) -> Range<u32>;

    /// One node. A number that does not exist gives a free one.
    fn node(&self, number: NodeNo) -> Node;
    /// Every node, indexed by number from 0. The total of their extents is bounded.
    fn nodes(&self) -> Vec<Node>;
    fn details(&self, number: NodeNo) -> Details;
    /// What a system node is, such as `the fnode file`.
    fn system_name(&self, number: NodeNo) -> Option<&'static str>;
    /// False for a node that exists whether or not a directory lists it, and so is never an orphan.
    fn needs_entry(&self, _number: NodeNo) -> bool {
        true
    }

    /// Whether an entry of the root has a name that the system reserves for another node.
    fn is_misdirected(&self, _entry: &Entry) -> bool {
        false
    }

    /// Whether an address of zero is a legal hole.
    fn allows_holes(&self) -> bool {
        false
    }

    /// How many blocks at a time are allocated to this file.
    fn allocation_unit(&self, _number: NodeNo) -> u32 {
        1
    }

    /// Whether a node is zeros from its size to its end, as an empty file's is not.
    fn has_blank_tail(&self, number: NodeNo) -> bool;

    /// The bytes in a sector of the disk, or the fewest that there can be.
    fn sector_size(&self) -> u32;

    /// Where a node lies on the volume.
    fn node_bytes(&self, number: NodeNo) -> Range<u64>;
    /// A node in use is likely, or confirmed if its fields agree. A free one is silent, and anything else is wrong.
    fn judge_node(&self, bytes: &[u8]) -> Sign;
    /// The label, the free chain, the indirect blocks of `files`, and whatever else only this format has.
    fn landmarks(&self, files: &[(NodeNo, Node)]) -> Vec<Landmark<'_>>;
    /// Where copies of the label and the nodes may rightly be found.
    fn backup_bytes(&self) -> Range<u64> {
        0..0
    }

    /// Blocks that belong to the volume but to no node.
    fn areas(&self) -> Vec<Area>;
    /// The blocks that the volume itself records as free.
    fn free_blocks(&self) -> Bitmap;
    /// The blocks that the volume itself records as bad.
    fn bad_blocks(&self) -> Bitmap {
        Bitmap::new(self.geometry().block_count)
    }

    /// A node that exists, field by field. `editfnode` edits by these rows' names.
    fn node_record(&self, number: NodeNo) -> Record;

    /// The passes of `verify` that need a file system.
    fn verify(&self, survey: &Survey, checks: Checks) -> Vec<Pass>;
    /// The best reading of the volume that can be had without writing to it.
    fn salvage(&self, watch: &dyn Watch) -> Result<Salvage>;

    fn is_readable_run(&self, run: Run) -> bool {
        self.disk().gaps(self.geometry().byte_range(run)).is_empty()
    }

    /// Those of `blocks` that the image has a good copy of, and that so can be read back once written.
    fn readable(&self, mut blocks: Bitmap) -> Bitmap {
        let geometry = self.geometry();
        for gap in self.disk().gaps(0..geometry.size()) {
            blocks.fill(geometry.run_over(&gap.bytes).range(), false);
        }
        blocks
    }

    fn content<'a>(&'a self, node: &'a Node) -> Content<'a> {
        Content { disk: self.disk(), geometry: self.geometry(), node }
    }
}

/// What `disk` and `explain` show of a volume.
pub trait Explain {
    /// What `disk` shows after the device name.
    fn attributes(&self) -> Vec<Attribute>;
    /// The labels or the superblock.
    fn label_records(&self) -> Vec<Record>;
    /// Where the label's fields and the record of what is free lie, for `diff`.
    fn chart(&self) -> Chart;
    /// The sum that gives the node's offset on the volume, written out for `explain`.
    fn node_arithmetic(&self, number: NodeNo) -> String;
    /// The structures in a block, other than directory entries. Empty for plain data.
    fn block_records(&self, block: BlockNo, survey: &Survey) -> Vec<Record>;
}

/// The changes for which the program chooses the blocks. `now` is in seconds since 1970.
pub trait Modify: FileSystem + Revive + Bookkeeping {
    /// Adds files under `directory`. Their names have been checked. Returns their nodes.
    fn add(&self, directory: NodeNo, files: &[NewFile], now: i64, watch: &dyn Watch) -> Result<Vec<NodeNo>>;
    /// Gives data files new content and that content's date. All else about them stays. Any of them may get the
    /// blocks that another gives up.
    fn replace(&self, files: &[(NodeNo, &NewFile)], now: i64) -> Result<()>;
    /// Removes an entry, and the file if nothing else names it. A directory is known to be empty.
    fn remove(&self, hop: Hop, now: i64) -> Result<()>;

    /// Makes one of the edits that depend on the file system, with any new blocks from `supply`.
    fn apply(&self, edit: &Edit, supply: &mut dyn BlockSupply) -> Result<()>;
    /// Works out what can be mended. It tries its edits on the disk, which the caller then throws away.
    fn plan_repair(&self, now: i64, watch: &dyn Watch) -> Result<Plan>;
    /// The salvage, and the plan that starts from it. There may be a salvage where there can be no plan.
    fn salvage_and_plan(&self, now: i64, watch: &dyn Watch) -> Result<(Salvage, Result<Plan>)> {
        Ok((self.salvage(watch)?, self.plan_repair(now, watch)))
    }

    /// The view on which a plan's edits are made. It has the shape that the volume really has.
    fn as_planned(&self) -> Box<dyn Modify + '_>;

    /// Makes the edits of a plan that was worked out for this volume as it still is.
    fn carry_out(&self, plan: &Plan) -> Result<()> {
        plan.apply(&*self.as_planned())
    }
}
