//! Finds blocks of entries that no directory has, and gives each to the directory that it belongs to.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::listing::Listing;
use super::{Draft, Rebuilder, Rebuilt};
use crate::content::is_blank;
use crate::content::object::{LONGEST_RECORD, is_checked_code};
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::unclaimed::each_block;
use crate::volume::{BlockNo, Node, NodeNo, Run};
use crate::watch::Watch;

/// More blocks than this that look like directories are not looked at.
const MOST_STRAYS: usize = 1 << 16;
/// How many bytes are read, in one search, to tell strays from object code. Each takes up to 128 KiB.
const MOST_CHECKED: u64 = 256 << 20;

/// A block that looks like part of a directory.
struct Stray {
    block: BlockNo,
    /// The row of blocks that it was found in.
    run: Run,
    /// Where its first whole entry starts.
    phase: usize,
    listing: Listing,
    /// What its `.` names. Only a directory's first block has one.
    first_of: Option<NodeNo>,
}

impl Draft {
    fn place(&mut self, stray: &Stray) {
        let place = self.next_place();
        self.rebuilt.blocks.resize(self.rebuilt.blocks.len().max(place + 1), None);
        self.rebuilt.blocks[place] = Some(stray.block);
        self.rebuilt.found.get_or_insert(stray.block);
        self.last_found = Some(place);
        self.may_go_on = stray.listing.is_full && place + 1 == self.rebuilt.blocks.len();
    }
}

impl Rebuilder<'_> {
    /// `are_allocated` says that the blocks are known to be in use, so that none is an old copy.
    pub(super) fn adopt_from(
        &mut self,
        blocks: &Bitmap,
        are_allocated: bool,
        watch: &dyn Watch,
    ) -> Result<()> {
        let mut strays = self.strays_in(blocks, watch)?;
        // Blocks that contradict each other are not all in use, whatever the record of free blocks says.
        let disputed = self.named_otherwise(&strays);
        let are_allocated = are_allocated && disputed.is_empty();
        let outdated = if are_allocated { BTreeSet::new() } else { self.outdated(&strays) };
        // First blocks go first, then full ones, so that a directory's last block ends up last.
        strays.sort_by_key(|stray| {
            let entries = if are_allocated { 0 } else { stray.listing.entries.len() };
            (
                outdated.contains(&stray.block),
                stray.first_of.is_none(),
                !stray.listing.is_full,
                Reverse(entries),
            )
        });
        let mut budget = MOST_CHECKED;
        for stray in &strays {
            let Some(directory) = self.owner_of(stray, are_allocated) else { continue };
            if !self.can_take(directory, stray, are_allocated) || self.is_object_code(stray, &mut budget) {
                continue;
            }
            let lost =
                || Draft { rebuilt: Rebuilt { was_lost: true, ..Rebuilt::default() }, ..Draft::default() };
            let draft = self.drafts.entry(directory).or_insert_with(lost);
            draft.place(stray);
            let named = stray.listing.entries.iter().map(|entry| entry.node);
            draft.rebuilt.named_otherwise.extend(named.filter(|file| disputed.contains(file)));
            self.found_parents.extend(stray.first_of.zip(stray.listing.dot(b"..")));
            for entry in stray.listing.entries.iter().filter(|entry| !self.reader.format.is_dot(&entry.name))
            {
                self.still_lacking.set(entry.node.0, false);
            }
        }
        Ok(())
    }

    /// Of the blocks that name the same nameless files, those that also name more files that do not exist or have a
    /// name already. They are old copies, or an older volume's. The system files' entries show nothing either way.
    fn outdated(&self, strays: &[Stray]) -> BTreeSet<BlockNo> {
        let sorted = |stray: &Stray| -> (Vec<NodeNo>, Vec<NodeNo>) {
            let named = stray.listing.entries.iter().map(|entry| entry.node);
            let files = named.filter(|&number| !self.node(number).is_some_and(Node::is_system));
            files.partition(|number| self.lacking.get(number.0))
        };
        let mut fewest_odd = BTreeMap::new();
        for (nameless, odd) in strays.iter().map(sorted) {
            for file in nameless {
                let fewest = fewest_odd.entry(file).or_insert(usize::MAX);
                *fewest = odd.len().min(*fewest);
            }
        }
        let is_outdated = |stray: &&Stray| {
            let (nameless, odd) = sorted(stray);
            nameless.iter().filter(|file| fewest_odd[file] < odd.len()).count() * 2 > nameless.len()
        };
        strays.iter().filter(is_outdated).map(|stray| stray.block).collect()
    }

    /// The nameless files that have one name in one of these blocks of their directory, and another in another.
    fn named_otherwise(&self, strays: &[Stray]) -> BTreeSet<NodeNo> {
        let (mut names, mut disputed) = (BTreeMap::new(), BTreeSet::new());
        for stray in strays.iter().filter(|stray| stray.listing.has_tidy_name) {
            let Some(directory) = self.owner_of(stray, false) else { continue };
            for entry in &stray.listing.entries {
                let is_child = self.reader.names_one_of(&self.still_lacking, entry)
                    && self.parent_of(entry.node) == Some(directory);
                if is_child && *names.entry(entry.node).or_insert(entry.name) != entry.name {
                    disputed.insert(entry.node);
                }
            }
        }
        disputed
    }

    fn strays_in(&self, blocks: &Bitmap, watch: &dyn Watch) -> Result<Vec<Stray>> {
        let mut strays = Vec::new();
        for run in blocks.runs() {
            let run = Run::from(run);
            each_block(self.fs, run, watch, |block, bytes| {
                if is_blank(bytes) || strays.len() >= MOST_STRAYS {
                    return;
                }
                for phase in self.reader.phases() {
                    let listing = self.reader.listing(&bytes[phase..]);
                    if !listing.entries.is_empty() {
                        let first_of =
                            if self.reader.format.has_dots && phase == 0 { listing.dot(b".") } else { None };
                        return strays.push(Stray { block: block.first, run, phase, listing, first_of });
                    }
                }
            })?;
        }
        Ok(strays)
    }

    /// The directory that the block names as `.`, or else that most of its files name as their parent.
    /// If none names any, it is the one directory that lacks a block, where there is just one.
    fn owner_of(&self, stray: &Stray, is_allocated: bool) -> Option<NodeNo> {
        if stray.first_of.is_some() {
            return stray.first_of;
        }
        let entries = &stray.listing.entries;
        let mut parents: Vec<NodeNo> =
            entries.iter().filter_map(|entry| self.parent_of(entry.node)).collect();
        parents.sort();
        if let Some(&middle) = parents.get(parents.len() / 2) {
            let votes = parents.iter().filter(|&&parent| parent == middle).count();
            return (votes * 2 > parents.len()).then_some(middle);
        }
        // Text never pads a name with NULs.
        let is_padded =
            entries.iter().any(|entry| entry.name.as_bytes().len() < self.reader.format.name.width);
        if !is_padded || !(is_allocated || self.names_a_lacking_file(stray)) {
            return None;
        }
        let mut open = self.drafts.iter().filter(|(_, draft)| draft.is_open()).map(|(&number, _)| number);
        match (open.next(), open.next()) {
            (Some(only), None) => Some(only),
            (None, _) if stray.listing.is_full => {
                self.only_lost.filter(|lost| !self.drafts.contains_key(lost))
            }
            _ => None,
        }
    }

    /// Checked object code is never a directory, however much some of it looks like an entry.
    fn is_object_code(&self, stray: &Stray, budget: &mut u64) -> bool {
        let geometry = self.fs.geometry();
        let (run, at) = (geometry.byte_range(stray.run), geometry.offset(stray.block));
        let start = run.start.max(at.saturating_sub(LONGEST_RECORD as u64));
        let length = run.end.min(at + LONGEST_RECORD as u64) - start;
        let Some(left) = budget.checked_sub(length) else { return false };
        *budget = left;
        let first_entry = stray.phase + stray.listing.entries[0].position as usize;
        is_checked_code(&self.fs.disk().bytes(start, length as usize), (at - start) as usize + first_entry)
    }

    fn names_a_lacking_file(&self, stray: &Stray) -> bool {
        stray.listing.entries.iter().any(|entry| self.reader.names_one_of(&self.still_lacking, entry))
    }

    fn can_take(&self, directory: NodeNo, stray: &Stray, is_allocated: bool) -> bool {
        let Some(node) = self.node(directory) else { return false };
        let (draft, is_first) = (self.drafts.get(&directory), stray.first_of.is_some());
        let is_sound =
            draft.is_none() && node.in_use() && (node.is_directory() || !(self.is_wreck)(directory));
        if is_sound || node.is_system() || !self.fs.needs_entry(directory) {
            return false;
        }
        let place = draft.map_or(0, Draft::next_place);
        if stray.phase != self.reader.phase(place) || self.reader.format.has_dots && is_first != (place == 0)
        {
            return false;
        }
        if self.names_a_lacking_file(stray) {
            return true;
        }
        if !is_first && !stray.listing.has_tidy_name {
            return false;
        }
        // A block that gives no file its name is taken only by a directory that is known to need one.
        let is_listed = self.survey.tree.home(directory).is_some() || self.only_lost == Some(directory);
        let is_awaited = draft.map_or(is_listed || is_first && is_allocated, Draft::is_open);
        is_awaited && (is_allocated || is_first || directory == self.fs.root())
    }
}
