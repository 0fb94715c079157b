//! What a file system supplies for a repair.

use super::Repair;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::Entry;
use crate::volume::field::Field;
use crate::volume::recovery::plan::{Action, BadEntry, Unmended};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::ItemId;
use crate::volume::{Modify, Node, NodeNo, Run, Survey};

/// The ways in which the repairs of file systems differ.
pub struct Conventions {
    /// The salvage writes its mends to the draft at once, and the repair is repeated until it finds nothing.
    /// Otherwise the salvage settles everything in memory, and one round writes that back.
    pub works_in_rounds: bool,
    /// A readable, unshared block of a damaged directory may be edited. Otherwise all of the directory must be intact.
    pub edits_damaged_directories: bool,
    /// The plan tells of bad entries directory by directory, and names a few of the garbage ones.
    /// Otherwise it follows the walk of the tree, and ends with a count of the garbage.
    pub tells_by_directory: bool,
    pub node_fields: Vec<Field>,
    /// The field in which a node names its directory. A file system that has one has no hard links.
    pub parent_field: Option<Field>,
    /// The most blocks that one file can have.
    pub largest_file: u32,
}

/// The facts about a draft of a volume as one round finds it, and the repairs of structures that only its file system has.
/// The methods are in the order in which a round calls them.
pub trait Mender {
    fn fs(&self) -> &dyn Modify;
    fn conventions(&self) -> Conventions;
    /// A survey of the draft as it now is.
    fn survey(&self) -> Survey;

    /// Mends the labels, and returns what stood in the way.
    fn mend_labels(&self, _repair: &mut Repair) -> Result<Vec<Unmended>> {
        Ok(Vec::new())
    }

    /// Makes the place of the nodes fit to be written.
    fn mend_node_table(&self, _repair: &mut Repair, _salvage: &Salvage) -> Result<()> {
        Ok(())
    }

    /// Whether a file needs mending even if all of its blocks are its own.
    fn needs_mending(&self, number: NodeNo, node: &Node) -> bool;
    /// Makes a file's node sound, with blocks that it has from [`Repair::claim`]. Returns what was done, if anything.
    fn mend_file(&self, repair: &mut Repair, salvage: &Salvage, number: NodeNo) -> Result<Option<Action>>;
    /// How many indirect blocks a file of these data blocks takes at most. Fails if there can be no such file.
    fn indirect_blocks(&self, runs: &[Run]) -> Result<u32>;

    /// The nodes that the salvage has given up, but that still have to be cleared.
    fn wrecks(&self, _salvage: &Salvage) -> Vec<NodeNo> {
        Vec::new()
    }

    /// Why an entry should not be there.
    fn bad_entry(&self, repair: &Repair, survey: &Survey, id: ItemId) -> Option<BadEntry>;
    /// Whether a bad entry is too unlike a real one for its name to be worth telling.
    fn is_garbage(&self, entry: &Entry, why: &BadEntry) -> bool;
    /// Puts back the entries that the format requires, such as `.` and `..`.
    fn restore_required_entries(&self, repair: &mut Repair, survey: &Survey) -> Result<()>;
    /// Whether a directory may serve as lost+found.
    fn can_add_to(&self, survey: &Survey, directory: NodeNo) -> bool;

    /// Makes the maps, lists and counts agree with the tree, and with the blocks that are to be `free`.
    fn mend_records(&self, repair: &mut Repair, survey: &Survey, free: Bitmap) -> Result<()>;
}
