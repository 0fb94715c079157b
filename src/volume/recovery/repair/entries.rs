//! Drops bad directory entries, tells namesakes apart, and corrects parent fields.

use std::collections::BTreeMap;

use super::names::renames;
use super::{OwnBlocks, Repair};
use crate::error::{Error, Result};
use crate::text::escape;
use crate::volume::allocator::{data_runs, take_node};
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{Entry, Hop, Name};
use crate::volume::edit::{Assignment, Edit};
use crate::volume::recovery::plan::{Action, BadEntry};
use crate::volume::recovery::salvage::may_be_real_name;
use crate::volume::tree::{ItemId, Link};
use crate::volume::vacancies::{Vacancies, is_intact, is_safe_slot};
use crate::volume::{NodeKind, NodeNo, Survey};

/// A plan that tells of each directory in turn names this many of its garbage entries at most.
const GARBAGE_NAMED: usize = 5;

fn hop_of(survey: &Survey, id: ItemId) -> Hop {
    Hop { directory: survey.tree.directory_of(id), entry: survey.tree.item(id).entry }
}

impl Repair<'_> {
    pub(super) fn mend_entries(&mut self, survey: &Survey) -> Result<()> {
        let (tree, by_directory) = (&survey.tree, self.conventions.tells_by_directory);
        let mut listings: Vec<ItemId> = tree.items().map(|(id, _)| id).collect();
        listings.retain(|&id| tree.children(id).len() > 0);
        if !by_directory {
            listings.sort_by_key(|&id| tree.children(id).next());
        }
        let (mut spare, mut garbage_left) = (self.spare_nodes(survey), BTreeMap::new());
        self.mend_parent(survey, ItemId::ROOT)?;
        for (done, &listing) in listings.iter().enumerate() {
            self.watch.tick(done as u64, listings.len() as u64)?;
            let directory = tree.item(listing).node();
            let mut garbage: Vec<ItemId> =
                tree.children(listing).filter(|&id| self.is_garbage(survey, id)).collect();
            if by_directory && garbage.len() <= GARBAGE_NAMED {
                garbage.clear();
            }
            let entries = garbage.iter().map(|&id| tree.item(id).entry).collect();
            if by_directory {
                self.drop_garbage(survey, directory, entries)?;
            } else {
                garbage_left.insert(directory, entries);
            }
            for id in tree.children(listing).filter(|id| garbage.binary_search(id).is_err()) {
                match self.mender.bad_entry(self, survey, id) {
                    Some(why) => self.mend_bad_entry(survey, id, why, &mut spare)?,
                    None => self.mend_parent(survey, id)?,
                }
            }
        }
        garbage_left
            .into_iter()
            .try_for_each(|(directory, entries)| self.drop_garbage(survey, directory, entries))
    }

    /// Whether an entry can be changed without harm to anything else.
    pub fn can_rewrite(&self, survey: &Survey, hop: Hop) -> bool {
        let directory = &survey.nodes[hop.directory.index()];
        match self.conventions.edits_damaged_directories {
            true => is_safe_slot(self.fs, survey, directory, hop.entry.position),
            false => is_intact(self.fs, survey, directory),
        }
    }

    /// Whether an entry is to be dropped, and has no name worth telling.
    fn is_garbage(&self, survey: &Survey, id: ItemId) -> bool {
        let (hop, why) = (hop_of(survey, id), self.mender.bad_entry(self, survey, id));
        why.is_some_and(|why| self.mender.is_garbage(&hop.entry, &why))
            && self.can_rewrite(survey, hop)
            && !self.deserves_copy(survey, id)
    }

    fn drop_garbage(&mut self, survey: &Survey, directory: NodeNo, entries: Vec<Entry>) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        let action =
            Action::DropEntries { directory: survey.name_of(self.fs, directory), count: entries.len() };
        self.take_step(Edit::Unlink { directory, entries }, action)
    }

    fn mend_bad_entry(
        &mut self,
        survey: &Survey,
        id: ItemId,
        why: BadEntry,
        spare: &mut Bitmap,
    ) -> Result<()> {
        let (hop, path) = (hop_of(survey, id), survey.tree.path(id));
        if !self.can_rewrite(survey, hop) {
            return Ok(());
        }
        if self.deserves_copy(survey, id)
            && let Ok(copy) = self.copy_file(survey, hop, spare)
        {
            let file = survey.name_of(self.fs, hop.entry.node);
            return self
                .take_step(Edit::Relink { hop, node: copy }, Action::CopyForSecondName { path, file });
        }
        // A copy that failed half-way has written only to free blocks.
        self.edits.clear();
        let unlink = Edit::Unlink { directory: hop.directory, entries: vec![hop.entry] };
        self.take_step(unlink, Action::DropEntry { path, why })
    }

    /// Where there are no hard links, a second name for a sound file may have as good a right to it as the first.
    fn deserves_copy(&self, survey: &Survey, id: ItemId) -> bool {
        let (item, Some(node)) = (survey.tree.item(id), survey.node_of(id)) else { return false };
        self.conventions.parent_field.is_some()
            && item.link == Link::Again
            && item.entry.name.is_plausible()
            && may_be_real_name(self.fs, survey, id)
            && node.kind == NodeKind::File
            && node.in_use()
            && !node.suspect
            && self.fs.content(node).gaps(0..node.size.into()).is_empty()
    }

    /// Copies the file that an entry names, with its doubts. Returns the new node, which nothing lists yet.
    fn copy_file(&mut self, survey: &Survey, hop: Hop, spare: &mut Bitmap) -> Result<NodeNo> {
        let original = hop.entry.node;
        let (node, place) = (&survey.nodes[original.index()], self.fs.node_bytes(original));
        let mut own = OwnBlocks::default();
        data_runs(node).into_iter().try_for_each(|run| self.add_copy(run, &mut own))?;
        let number = take_node(self.fs, spare)?;
        self.fill(&mut own)?;
        let mut bytes = self.fs.disk().bytes(place.start, (place.end - place.start) as usize);
        if let Some(parent) = self.conventions.parent_field {
            parent.set(&mut bytes, hop.directory.0);
        }
        self.set_node(number, &bytes)?;
        self.edit(Edit::SetBlocks { number, runs: own.runs, size: node.size.into() })?;
        self.plan.new_nodes.push(number);
        if let Some(verdict) = self.plan.verdicts.get(&original).cloned() {
            self.plan.verdicts.insert(number, verdict);
        }
        Ok(number)
    }

    fn mend_parent(&mut self, survey: &Survey, id: ItemId) -> Result<()> {
        let number = survey.tree.item(id).node();
        if let Some(field) = self.conventions.parent_field
            && let Some(directory) = survey.contradicted_parent(id)
            && survey.nodes[number.index()].in_use()
        {
            let edit = Edit::SetNode { number, values: vec![Assignment::number(field, directory.0)] };
            self.take_step(edit, Action::SetParent { path: survey.tree.path(id), directory })?;
        }
        Ok(())
    }

    pub(super) fn rename_namesakes(&mut self, survey: &Survey) -> Result<()> {
        for (id, name) in renames(self.fs, survey) {
            let hop = hop_of(survey, id);
            if self.can_rewrite(survey, hop) {
                let action = Action::Rename { path: survey.tree.path(id), name: escape(&name) };
                self.take_step(Edit::Rename { hop, name: Name::new(&name) }, action)?;
            }
        }
        Ok(())
    }

    /// Makes the edit that `edit` builds for a new entry in the next of a directory's vacancies.
    pub fn add_entry(
        &mut self,
        vacancies: &mut Vacancies,
        entry: (NodeNo, &[u8]),
        edit: impl FnOnce(Hop) -> Edit,
    ) -> Result<()> {
        vacancies.fill(entry, || Error::damaged("the directory cannot grow"), |hop| self.edit(edit(hop)))
    }
}
