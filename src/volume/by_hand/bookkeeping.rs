//! What a file system supplies for a repair by hand.

use std::ops::Range;

use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::edit::{Assignment, Edit};
use crate::volume::field::Field;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{Node, NodeNo, Run, Survey};

/// What a format allows of its files.
pub struct Rules {
    /// The field that counts a node's entries. A file system that has none has no hard links.
    pub link_count: Option<Field>,
    /// The blocks that a file can have.
    pub data_blocks: Range<u32>,
    /// The most bytes that a file can have.
    pub largest_file: u64,
    /// Whether a data file may have whole blocks past its end.
    pub allows_spare_blocks: bool,
}

/// The blocks and nodes that one command has put to use or given up. None is both.
pub struct Ledger {
    pub used_blocks: Bitmap,
    pub freed_blocks: Bitmap,
    pub used_nodes: Bitmap,
    pub freed_nodes: Bitmap,
}

impl Ledger {
    pub fn new(survey: &Survey) -> Self {
        let blocks = Bitmap::new(survey.ownership.used.len());
        let nodes = Bitmap::new(survey.nodes.len() as u32);
        Self {
            used_blocks: blocks.clone(),
            freed_blocks: blocks,
            used_nodes: nodes.clone(),
            freed_nodes: nodes,
        }
    }

    pub fn has_blocks(&self) -> bool {
        self.used_blocks.count() + self.freed_blocks.count() > 0
    }

    pub fn has_nodes(&self) -> bool {
        self.used_nodes.count() + self.freed_nodes.count() > 0
    }
}

/// None of these writes. Times are in seconds since 1970.
pub trait Bookkeeping {
    fn rules(&self) -> Rules;
    /// The name under which the root lists a system file, if it should.
    fn required_name(&self, _number: NodeNo, _node: &Node) -> Option<&'static [u8]> {
        None
    }

    /// The blocks that a node calls its indirect ones, whatever they hold.
    fn supposed_indirect_blocks(&self, number: NodeNo) -> Vec<Run>;
    /// The dates that a directory gets when a file is deleted from it.
    fn dates_of_change(&self, now: i64) -> Vec<Assignment>;
    /// The bytes of a node once it is in use again and has a legal type. `None` if nothing of it is worth keeping.
    fn revived_node(&self, number: NodeNo, is_directory: bool) -> Option<Vec<u8>>;
    /// The bytes of a node that is empty.
    fn new_node(&self, number: NodeNo, is_directory: bool, parent: NodeNo, now: i64) -> Vec<u8>;
    /// The edits that enter the ledger in the records of what is free, with an error for each record that is
    /// too damaged for that. `survey` is from before the command.
    fn record_edits(&self, ledger: &Ledger, survey: &Survey) -> Vec<Result<Edit>>;
    /// The edits that write those records anew, with `free` as the free blocks.
    fn rebuilding_edits(&self, free: Bitmap, salvage: &Salvage) -> Result<Vec<Edit>>;
}
