//! The edits of directories as commands. An entry that no path can reach is changed by its bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::remedy::{Change, Reason, Remedy};
use super::schedule::{Order, Phase};
use super::spelling::{Speller, is_about_blocks};
use crate::error::Result;
use crate::irmx::structures::fnode;
use crate::irmx::structures::system::SAVE_NAME;
use crate::volume::directory::{Entry, Hop, Name};
use crate::volume::edit::{Edit, MadeEdit};
use crate::volume::recovery::plan::{Action, Plan, PlanStep};
use crate::volume::tree::Link;
use crate::volume::{Node, NodeNo, Run};

/// More entries of garbage than this are dropped by their bytes, since their names are no help to anyone.
const FEW_GARBAGE_ENTRIES: usize = 3;

/// What a plan does to directories, as a whole.
pub struct Entries {
    /// The places of the entries that are dropped, for each directory that has not been spelt yet.
    dropped: BTreeMap<NodeNo, BTreeSet<u32>>,
    /// The directories in which commands choose slots for new entries.
    destinations: BTreeSet<NodeNo>,
    /// The entries that need no command, since their blocks are zeroed or a `.` or `..` is written over them.
    wiped: BTreeSet<(NodeNo, u32)>,
    /// The directory that is made, and its path.
    pub made: Option<(NodeNo, String)>,
    /// An orphan's `..` has been written by its bytes.
    pub has_raw_dots: bool,
}

impl Entries {
    pub fn of(plan: &Plan) -> Self {
        let (mut dropped, mut destinations) = (BTreeMap::<_, BTreeSet<_>>::new(), BTreeSet::new());
        let mut wiped = BTreeSet::new();
        for step in &plan.steps {
            for made in &step.edits {
                match &made.edit {
                    Edit::Unlink { directory, entries } => dropped
                        .entry(*directory)
                        .or_default()
                        .extend(entries.iter().map(|entry| entry.position)),
                    Edit::Enter { hop, .. } if matches!(step.action, Action::MendInode { .. }) => {
                        wiped.insert((hop.directory, hop.entry.position));
                    }
                    Edit::Enter { hop, .. }
                    | Edit::MakeDirectory { hop, .. }
                    | Edit::MakeFile { hop, .. } => {
                        destinations.insert(hop.directory);
                    }
                    _ => {}
                }
            }
        }
        Self { dropped, destinations, wiped, made: None, has_raw_dots: false }
    }

    pub fn is_destination(&self, directory: NodeNo) -> bool {
        self.destinations.contains(&directory)
    }
}

impl Speller<'_> {
    pub fn edit_entries(&mut self, step: &PlanStep, made: &MadeEdit) -> Result<()> {
        match (&step.action, &made.edit) {
            (_, Edit::Unlink { directory, entries }) => return self.unlink(step, *directory, entries),
            (Action::CreateLostAndFound { path }, Edit::MakeDirectory { hop, .. }) => {
                self.entries.made = Some((hop.entry.node, path.clone()));
                let remedy = Remedy::MakeDirectory(path.clone());
                self.orders.push(Order { suspect: None, phase: Phase::BeforeNaming, remedy });
            }
            (Action::Reattach { path, .. }, Edit::Enter { hop, .. }) => {
                self.adopt(hop.entry, path, Phase::Naming)
            }
            (Action::KeepData { path, .. }, Edit::MakeFile { hop, runs, .. }) => {
                self.named.insert(hop.entry.node, (path.clone(), self.suspect));
                self.order(Phase::Naming, Remedy::KeepData { path: path.clone(), runs: runs.clone() });
            }
            // `mv` makes a directory's `..` name its new parent.
            (_, Edit::Relink { hop, .. })
                if is_upward(hop.entry) && self.named.contains_key(&hop.directory) => {}
            (_, Edit::Rename { hop, name }) if let Some(remedy) = self.rename(*hop, *name) => {
                self.order(Phase::Entries, remedy)
            }
            (_, Edit::Enter { hop, .. } | Edit::Relink { hop, .. } | Edit::Rename { hop, .. }) => {
                let name = self.names.shown(hop.directory);
                let is_dot = self.fs.directory_format().is_dot(&hop.entry.name);
                self.entries.has_raw_dots |= is_dot && self.named.contains_key(&hop.directory);
                let reason = if is_dot { Reason::Dots(name) } else { Reason::ChangeEntry(name) };
                let places = self.places(&self.fs.node(hop.directory), hop.entry.position);
                return self.node_by_bytes(
                    made,
                    hop.directory,
                    places,
                    self.raw_phase(hop.directory),
                    reason,
                );
            }
            _ => return Err(Edit::unsupported()),
        }
        self.records.note_chosen(&made.taken);
        self.make(made)
    }

    /// R?SAVE comes first, since it is not looked for once the root lists the maps and not it.
    pub fn list_system_files(&mut self, step: &PlanStep) -> Result<()> {
        let mut entries = Vec::new();
        for made in &step.edits {
            if let Edit::Enter { hop, .. } = made.edit {
                entries.push(hop.entry);
            }
            self.records.note_chosen(&made.taken);
            self.make(made)?;
        }
        entries.sort_by_key(|entry| entry.name.as_bytes() != SAVE_NAME);
        for entry in entries {
            let path = format!("/{}", entry.name);
            // For the same reason, a bad entry of that name stays until `mv` replaces it.
            self.orders
                .retain(|order| !matches!(&order.remedy, Remedy::Unlink { path: it, .. } if *it == path));
            self.adopt(entry, &path, Phase::Relisting);
        }
        Ok(())
    }

    /// A slot that is written by its place must not have been chosen for a new entry before that.
    fn raw_phase(&self, directory: NodeNo) -> Phase {
        if self.entries.is_destination(directory) { Phase::Foundation } else { Phase::Structure }
    }

    /// Where a slot lies on the volume. It may lie in two blocks, and at the end of a directory in none yet.
    fn places(&self, directory: &Node, position: u32) -> Vec<Range<u64>> {
        let slot = u64::from(position)..u64::from(position) + self.fs.directory_format().entry_size() as u64;
        self.fs.content(directory).spans(slot).filter_map(|span| span.on_volume()).collect()
    }

    fn adopt(&mut self, entry: Entry, path: &str, phase: Phase) {
        let (tree, file) = (&self.case.salvage.survey.tree, self.names.number(entry.node));
        let keeps_name = tree.home(entry.node).is_some_and(|id| tree.item(id).entry.name == entry.name);
        let remedy = match path.rsplit_once('/') {
            Some((above, _)) if keeps_name => {
                Remedy::Adopt { files: vec![file], directory: format!("{above}/") }
            }
            _ => Remedy::AdoptAs { file, path: path.to_owned() },
        };
        self.named.insert(entry.node, (path.to_owned(), self.suspect));
        self.records.note_adopted(self.case, entry.node);
        self.order(phase, remedy);
    }

    /// The second of two namesakes can be named only by its number, which stands for the node's first entry.
    fn rename(&self, hop: Hop, name: Name) -> Option<Remedy> {
        let tree = &self.case.salvage.survey.tree;
        let home = tree.home(hop.entry.node)?;
        if tree.item(home).link != Link::Home
            || (tree.directory_of(home), tree.item(home).entry) != (hop.directory, hop.entry)
        {
            return None;
        }
        let path = format!("{}/{name}", self.names.path(hop.directory)?);
        Some(Remedy::Rename { file: self.names.number(hop.entry.node), path })
    }

    fn unlink(&mut self, step: &PlanStep, directory: NodeNo, entries: &[Entry]) -> Result<()> {
        let (mut node, name) = (None, self.names.shown(directory));
        if let Some(dropped) = self.entries.dropped.remove(&directory) {
            self.wipe_blocks(directory, &dropped)?;
        }
        let left = entries.iter().filter(|entry| !self.entries.wiped.contains(&(directory, entry.position)));
        let left: Vec<Entry> = left.copied().collect();
        for &entry in &left {
            let made = MadeEdit { edit: Edit::Unlink { directory, entries: vec![entry] }, taken: Vec::new() };
            match self.names.entry(Hop { directory, entry }).filter(|_| left.len() <= FEW_GARBAGE_ENTRIES) {
                Some(path) => {
                    let why = if let Action::DropEntry { why, .. } = &step.action {
                        Some(why.clone())
                    } else {
                        None
                    };
                    self.order(Phase::Entries, Remedy::Unlink { path, why });
                    self.make(&made)?;
                }
                None => {
                    let places =
                        self.places(node.get_or_insert_with(|| self.fs.node(directory)), entry.position);
                    self.by_bytes(
                        &made,
                        places,
                        self.raw_phase(directory),
                        Reason::DropEntries(name.clone()),
                    )?;
                }
            }
        }
        Ok(())
    }

    /// Zeroes each block of a directory that holds garbage and nothing else, not even a deleted file's name.
    fn wipe_blocks(&mut self, directory: NodeNo, dropped: &BTreeSet<u32>) -> Result<()> {
        let (node, format, geometry) =
            (self.fs.node(directory), self.fs.directory_format(), self.fs.geometry());
        let (content, size, block_size) =
            (self.fs.content(&node), format.entry_size() as u32, geometry.block_size);
        let blocks: BTreeSet<u32> = dropped.iter().map(|position| position / block_size).collect();
        let mut wiped = Vec::new();
        for start in blocks.into_iter().map(|block| block * block_size) {
            let end = start.saturating_add(block_size).min(node.size);
            let (mut garbage, mut is_kept) = (0, false);
            for position in (start / size * size..end).step_by(size as usize) {
                let slot = content.read(position.into()..u64::from(position + size));
                let is_noise = Name::new(format.name.slice(&slot)).is_noise();
                if dropped.contains(&position) {
                    garbage += usize::from(is_noise);
                } else {
                    is_kept |= format.number.get(&slot) != 0 || !is_noise;
                }
            }
            if let Some(offset) = content.locate(start.into()).filter(|_| garbage > 1 && !is_kept) {
                self.entries.wiped.extend(dropped.range(start..end).map(|&position| (directory, position)));
                wiped.push(Run::one(geometry.block_at(offset)));
            }
        }
        let (step_suspect, phase) = (self.suspect, self.raw_phase(directory));
        self.suspect = self.blame.of_directory(directory);
        for run in wiped {
            self.order(phase, Remedy::Zero { run, reason: Reason::DropEntries(self.names.shown(directory)) });
            self.make(&MadeEdit { edit: Edit::Zero(geometry.byte_range(run)), taken: Vec::new() })?;
        }
        self.suspect = step_suspect;
        Ok(())
    }

    /// The entry is dropped, and a new file with a copy of the blocks takes its name.
    pub fn copy_for_second_name(&mut self, step: &PlanStep) -> Result<()> {
        let relinked = step.edits.iter().find_map(|made| match made.edit {
            Edit::Relink { hop, node } => Some((self.names.entry(hop)?, node)),
            _ => None,
        });
        let Some((path, copy)) = relinked else {
            self.records.note_own_node(step);
            return step.edits.iter().try_for_each(|made| self.edit(step, made));
        };
        let mut changes = Vec::new();
        for made in &step.edits {
            match &made.edit {
                Edit::CopyBlocks { .. } => {
                    self.edit(step, made)?;
                    continue;
                }
                Edit::SetNode { values, .. } => {
                    let is_set_anyway = |field| {
                        is_about_blocks(field) || [fnode::FLAGS, fnode::TYPE, fnode::PARENT].contains(&field)
                    };
                    let others = values.iter().filter(|value| !is_set_anyway(value.field));
                    changes.extend(others.map(|value| Change::new(value.field, &[], &value.bytes)));
                }
                Edit::SetBlocks { runs, size, .. } => {
                    self.records.note_chosen(&made.taken);
                    self.order(
                        Phase::Naming,
                        Remedy::MakeCopy { path: path.clone(), runs: runs.clone(), size: *size },
                    );
                }
                _ => {}
            }
            self.make(made)?;
        }
        self.order(Phase::Naming, Remedy::CopyFields { path: path.clone(), changes });
        self.named.insert(copy, (path, self.suspect));
        Ok(())
    }
}

fn is_upward(entry: Entry) -> bool {
    entry.name.as_bytes() == b".."
}
