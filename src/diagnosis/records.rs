//! The records of what is free, as commands.
//!
//! `fix` writes them last, for the volume as it then is. By hand they come before any command that chooses a block,
//! and those commands keep them right. So what is to be typed is the plan's change, less what other commands do.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::Case;
use super::blame::Suspect;
use super::remedy::{Marked, Remedy};
use super::schedule::{Order, Phase};
use super::spelling::Speller;
use crate::irmx::reading::maps::MapKind;
use crate::volume::bitmap::Bitmap;
use crate::volume::edit::Edit;
use crate::volume::recovery::plan::{Action, PlanStep, Unmended};
use crate::volume::{FileSystem, NodeNo, Run};

/// More runs than this are not marked one by one.
const FEW_RUNS: usize = 8;

/// The bits of a map before the plan writes it, and after.
struct Rewritten {
    before: Bitmap,
    after: Bitmap,
}

pub struct Records {
    free_blocks: Rewritten,
    has_space_map: bool,
    free_nodes: Option<Rewritten>,
    bad_blocks: Option<Rewritten>,
    /// The cause for which a Unix volume's free list is written, and its record of free i-nodes.
    rebuilt_list: Option<Suspect>,
    rebuilt_nodes: Option<Suspect>,
    /// Blocks that the plan took, where a command will choose its own.
    chosen: Bitmap,
    /// What `setblocks` and `mv` mark by themselves.
    marked_blocks: Bitmap,
    marked_nodes: BTreeSet<NodeNo>,
    released: Bitmap,
    /// The new nodes that are written by their numbers.
    own_nodes: BTreeSet<NodeNo>,
    /// The first of each run of free blocks that is written by its numbers, and the cause for which that is done.
    written: BTreeMap<u32, Suspect>,
    /// A cause for which a block is written that held a piece of the free chain.
    overwriter: Option<Suspect>,
}

/// The fnode map of an iRMX volume.
fn free_nodes(fs: &dyn FileSystem) -> Bitmap {
    let count = fs.node_numbers().end;
    Bitmap::from_bytes(
        &fs.content(&fs.node(MapKind::Fnodes.fnode())).read(0..count.div_ceil(8).into()),
        count,
    )
}

impl Records {
    pub fn new(fs: &dyn FileSystem) -> Self {
        let (free, none) = (fs.free_blocks(), Bitmap::new(fs.geometry().block_count));
        Self {
            free_blocks: Rewritten { before: free.clone(), after: free },
            has_space_map: false,
            free_nodes: None,
            bad_blocks: None,
            rebuilt_list: None,
            rebuilt_nodes: None,
            chosen: none.clone(),
            marked_blocks: none.clone(),
            marked_nodes: BTreeSet::new(),
            released: none,
            own_nodes: BTreeSet::new(),
            written: BTreeMap::new(),
            overwriter: None,
        }
    }

    /// The edit has not been made yet.
    pub fn note_edit(&mut self, fs: &dyn FileSystem, edit: &Edit, suspect: Suspect) {
        match edit {
            Edit::SetMap { file, bits } if *file == MapKind::Bad.fnode() => {
                self.bad_blocks = Some(Rewritten { before: fs.bad_blocks(), after: bits.clone() })
            }
            Edit::SetMap { file, bits } if *file == MapKind::Space.fnode() => {
                self.free_blocks = Rewritten { before: fs.free_blocks(), after: bits.clone() };
                self.has_space_map = true;
            }
            Edit::SetMap { bits, .. } => {
                self.free_nodes = Some(Rewritten { before: free_nodes(fs), after: bits.clone() })
            }
            Edit::SetFreeList { free, .. } => {
                if self.rebuilt_list.is_none()
                    && self.free_blocks.before.without(&fs.free_blocks()).count() > 0
                {
                    self.overwriter = self.written.values().next().copied();
                }
                self.free_blocks.after = free.clone();
                self.rebuilt_list = Some(suspect);
            }
            _ => self.rebuilt_nodes = Some(suspect),
        }
    }

    pub fn note_chosen(&mut self, runs: &[Run]) {
        self.chosen.fill_runs(runs.iter().copied(), true);
    }

    pub fn note_written(&mut self, run: Run, suspect: Suspect) {
        self.written.insert(run.first.0, suspect);
    }

    pub fn note_setblocks(&mut self, case: Case, number: NodeNo, runs: &[Run], taken: &[Run]) {
        self.note_chosen(taken);
        self.marked_blocks.fill_runs(runs.iter().copied(), true);
        self.marked_nodes.insert(number);
        self.released.fill_runs(case.salvage.survey.nodes[number.index()].runs(), true);
    }

    pub fn note_adopted(&mut self, case: Case, number: NodeNo) {
        let survey = &case.salvage.survey;
        for id in survey.tree.home(number).into_iter().flat_map(|top| survey.tree.subtree(top)) {
            if let Some(node) =
                survey.node_of(id).filter(|node| survey.tree.item(id).is_home() && node.in_use())
            {
                self.marked_blocks.fill_runs(node.runs(), true);
                self.marked_nodes.insert(survey.tree.item(id).node());
            }
        }
    }

    pub fn note_own_node(&mut self, step: &PlanStep) {
        for made in &step.edits {
            if let Edit::Relink { node, .. } = made.edit {
                self.own_nodes.insert(node);
            }
        }
    }
}

/// Numbers to be marked one way, and the cause of that.
type Marking = (Marked, bool, Range<u32>, Suspect);

impl Speller<'_> {
    pub fn spell_records(&mut self) {
        if self.case.is_unix() {
            return self.spell_unix_records();
        }
        // The plan may give a dead file's node to a new file, and so have no cause to write the map.
        let free_nodes = free_nodes(self.fs);
        self.records.free_nodes.get_or_insert(Rewritten { before: free_nodes.clone(), after: free_nodes });
        if !self.records.has_space_map {
            self.records.free_blocks =
                Rewritten { before: self.fs.free_blocks(), after: self.fs.free_blocks() };
        }
        let mut markings = self.bad_block_markings();
        markings.extend(self.block_markings().into_iter().chain(self.node_markings()));
        let accounts = &self.case.salvage.accounts;
        let is_lost = accounts.free.is_none() || accounts.free_nodes.is_none();
        if is_lost || markings.len() > FEW_RUNS {
            let mut suspects: BTreeSet<Suspect> = markings.iter().map(|marking| marking.3).collect();
            if suspects.iter().any(|suspect| suspect.is_record()) {
                suspects.retain(|suspect| suspect.is_record());
            }
            return self.rebuild(suspects, is_lost, false);
        }
        for (what, is_set, numbers, suspect) in markings {
            self.suspect = suspect;
            self.order(Phase::Records, Remedy::Mark { what, is_set, numbers });
        }
    }

    /// Orders a rebuilding for each of the `suspects`. It does no harm to repeat one, so if it `is_needed_first`
    /// it also comes before the first command that chooses a block.
    fn rebuild(&mut self, suspects: BTreeSet<Suspect>, is_needed_first: bool, frees_data: bool) {
        let first = (is_needed_first && !suspects.is_empty()).then_some(None);
        for suspect in suspects.into_iter().map(Some).chain(first) {
            self.orders.push(Order {
                suspect,
                phase: Phase::Rebuilding,
                remedy: Remedy::Rebuild { frees_data },
            });
        }
    }

    /// The blocks that are to be free before commands choose any.
    fn wanted_free(&self) -> Bitmap {
        self.records.free_blocks.after.or(&self.records.chosen)
    }

    fn of_blocks(&self, blocks: Range<u32>) -> Suspect {
        let written = self.records.written.range(blocks.clone()).next();
        written.map_or_else(|| self.blame.of_blocks(blocks.into()), |(_, &suspect)| suspect)
    }

    fn block_markings(&self) -> Vec<Marking> {
        let (records, wanted) = (&self.records, self.wanted_free());
        let mut before = records.free_blocks.before.clone();
        // `allocate badblock` allocates the block too, and `free badblock` frees it unless a file has it.
        if let Some(bad) = &records.bad_blocks {
            let good_again = bad.before.without(&bad.after).without(&self.case.salvage.survey.ownership.used);
            before = before.or(&good_again).without(&bad.after);
        }
        let to_allocate = before.without(&wanted).without(&records.marked_blocks);
        let to_free = wanted.without(&before).without(&records.released);
        let runs = to_allocate.runs().map(|run| (true, run)).chain(to_free.runs().map(|run| (false, run)));
        runs.map(|(is_set, run)| (Marked::Blocks, is_set, run.clone(), self.of_blocks(run))).collect()
    }

    fn node_markings(&self) -> Vec<Marking> {
        let Some(Rewritten { before, after }) = &self.records.free_nodes else { return Vec::new() };
        let mut wanted = after.clone();
        let chosen = self.case.plan.new_nodes.iter().filter(|node| !self.records.own_nodes.contains(node));
        chosen.for_each(|node| wanted.set(node.0, true));
        let (mut to_allocate, to_free) = (before.without(&wanted), wanted.without(before));
        self.records.marked_nodes.iter().for_each(|node| to_allocate.set(node.0, false));
        let runs = to_allocate.runs().map(|run| (true, run)).chain(to_free.runs().map(|run| (false, run)));
        let suspect = |run: &Range<u32>| self.blame.of_nodes(NodeNo(run.start), NodeNo(run.end - 1));
        runs.map(|(is_set, run)| (Marked::Nodes, is_set, run.clone(), suspect(&run))).collect()
    }

    fn bad_block_markings(&self) -> Vec<Marking> {
        let Some(Rewritten { before, after }) = &self.records.bad_blocks else { return Vec::new() };
        let (to_clear, to_set) = (before.without(after), after.without(before));
        let runs = to_clear.runs().map(|run| (false, run)).chain(to_set.runs().map(|run| (true, run)));
        runs.map(|(is_set, run)| (Marked::BadBlocks, is_set, run, self.blame.of_record(Suspect::FreeBlocks)))
            .collect()
    }

    /// A Unix volume has no command for a single block, since a chain is written as a whole.
    fn spell_unix_records(&mut self) {
        let (before, wanted) = (&self.records.free_blocks.before, self.wanted_free());
        let (to_allocate, to_free) = (before.without(&wanted), wanted.without(before));
        let mut suspects: BTreeSet<Suspect> =
            to_allocate.runs().chain(to_free.runs()).map(|run| self.of_blocks(run)).collect();
        if self.blame.is_record_lost {
            suspects.extend(self.records.rebuilt_list);
        }
        if self.records.rebuilt_nodes.is_some() {
            // A command that takes an i-node brings that record up to date.
            let consequence = self.records.rebuilt_nodes.filter(|_| self.case.plan.new_nodes.is_empty());
            suspects.extend(self.blame.if_accused(Suspect::FreeNodes).or(consequence));
        }
        let is_needed_first = self.blame.is_record_lost || to_allocate.count() > 0 || before.count() == 0;

        // Once a lost superblock has been written, nothing shows that the blocks with old data were free.
        let has_step =
            |is_wanted: fn(&Action) -> bool| self.case.plan.steps.iter().any(|step| is_wanted(&step.action));
        let frees_data = has_step(|action| *action == Action::WriteSuperblock)
            && !has_step(|action| matches!(action, Action::KeepData { .. }))
            && self.case.plan.unmended.iter().all(|it| matches!(it, Unmended::Doubt { .. }));
        self.rebuild(suspects, is_needed_first, frees_data);
        // The same goes for the blocks that were listed in a piece of the chain that a copy has overwritten.
        if let Some(suspect) = self.records.overwriter
            && self.case.plan.unmended.iter().all(|it| matches!(it, Unmended::Doubt { .. }))
        {
            self.orders.push(Order {
                suspect: Some(suspect),
                phase: Phase::Totals,
                remedy: Remedy::Rebuild { frees_data: true },
            });
        }
    }
}
