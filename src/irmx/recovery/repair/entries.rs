//! Repairing directory entries and parent fields.

use std::collections::BTreeMap;

use super::Repair;
use crate::error::Result;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode;
use crate::irmx::structures::system::{DIRECTORY, LISTED_SYSTEM_FILES, SAVE_NAME};
use crate::text::escape;
use crate::volume::recovery::names::renames;
use crate::volume::recovery::plan::{Action, BadEntry, Unmended};
use crate::volume::recovery::remark::{Fate, Loss};
use crate::volume::recovery::salvage::may_be_real_name;
use crate::volume::tree::{ItemId, Link};
use crate::volume::{FileSystem, NodeKind, NodeNo, NodeState, Survey};

/// The entries that the root should have for system files, and lacks.
pub fn unlisted_system_files(volume: &Volume, survey: &Survey) -> Vec<(NodeNo, &'static [u8])> {
    let is_listed =
        |number| survey.tree.children(ItemId::ROOT).any(|id| survey.tree.item(id).node() == number);
    LISTED_SYSTEM_FILES
        .into_iter()
        .filter(|&(number, _)| !volume.label.is_1981() && !is_listed(number))
        .collect()
}

impl Repair<'_> {
    pub(super) fn mend_entries(&mut self, survey: &Survey) -> Result<()> {
        let volume = self.volume;
        let tree = &survey.tree;
        self.editor.spare_fnodes = self.unused_fnodes(survey);
        let mut garbage: BTreeMap<NodeNo, usize> = BTreeMap::new();
        for (id, item) in tree.items().filter(|(_, item)| item.link != Link::Orphan) {
            self.watch.tick(id.index() as u64, tree.items().len() as u64)?;
            let Some(why) = self.reason_to_drop(survey, id) else {
                self.mend_parent(survey, id);
                continue;
            };
            let directory = tree.directory_of(id);
            if !self.may_edit(survey, directory) {
                continue;
            }
            let content = volume.content(&survey.nodes[directory.index()]);
            let twin = survey.node_of(id).filter(|node| {
                item.link == Link::Again
                    && node.kind == NodeKind::File
                    && may_be_real_name(volume, survey, id)
            });
            let twin = twin.filter(|node| {
                node.in_use()
                    && item.entry.name.is_plausible()
                    && !node.suspect
                    && volume.content(node).gaps(0..node.size.into()).is_empty()
            });
            if let Some(copy) = twin.and_then(|node| self.duplicate(item.node(), node).ok()) {
                self.set_parent(copy, directory);
                self.plan.new_nodes.push(copy);
                let verdict = self.plan.verdicts.get(&item.node()).cloned();
                self.plan.verdicts.extend(verdict.map(|verdict| (copy, verdict)));
                content
                    .write(item.entry.position.into(), &DIRECTORY.encode(copy, item.entry.name.as_bytes()));
                self.step(Action::CopyForSecondName {
                    path: tree.path(id),
                    file: survey.name_of(volume, item.node()),
                });
            } else if !item.entry.name.is_noise() {
                content.write(item.entry.position.into(), &[0, 0]);
                self.step(Action::DropEntry { path: tree.path(id), why });
            } else {
                content.write(item.entry.position.into(), &[0, 0]);
                *garbage.entry(directory).or_default() += 1;
            }
        }
        for (directory, count) in garbage {
            self.step(Action::DropEntries { directory: survey.name_of(volume, directory), count });
        }
        Ok(())
    }

    fn reason_to_drop(&self, survey: &Survey, id: ItemId) -> Option<BadEntry> {
        let item = survey.tree.item(id);
        let number = item.node();
        let is_in_root = item.parent == ItemId::ROOT;
        let of_node = |fate| Some(BadEntry::Leads(Loss::Node { noun: "fnode", number, fate }));
        match (item.link, survey.node_of(id)) {
            (Link::Root, _) => None,
            (Link::OutOfRange, _) | (_, None) => of_node(Fate::OutOfRange),
            (Link::Loop, _) => Some(BadEntry::Leads(Loss::Loop)),
            (Link::Again, _) => {
                Some(BadEntry::Leads(Loss::LeadsTo { file: survey.name_of(self.volume, number) }))
            }
            (_, Some(node))
                if node.state == NodeState::Free
                    && !node.is_system()
                    && !self.left_unmended.get(number.0) =>
            {
                of_node(Fate::Free)
            }
            _ if is_in_root
                && self.volume.is_misdirected(&item.entry)
                && !survey.nodes[number.index()].is_system() =>
            {
                Some(BadEntry::ReservedName)
            }
            _ if number.0 < self.volume.label.system_fnodes() && !is_in_root => {
                Some(BadEntry::SystemFile(number))
            }
            _ => None,
        }
    }

    /// A directory is edited only if all of it is readable and its blocks are its own.
    pub(super) fn may_edit(&self, survey: &Survey, directory: NodeNo) -> bool {
        let node = &survey.nodes[directory.index()];
        let content = self.volume.content(node);
        node.in_use()
            && !node.suspect
            && survey.ownership.dispute_of(node).is_none()
            && content.gaps(0..content.capacity()).is_empty()
    }

    fn mend_parent(&mut self, survey: &Survey, id: ItemId) {
        let number = survey.tree.item(id).node();
        if let Some(directory) =
            survey.contradicted_parent(id).filter(|_| survey.nodes[number.index()].in_use())
        {
            self.set_parent(number, directory);
            self.step(Action::SetParent { path: survey.tree.path(id), directory });
        }
    }

    pub(super) fn set_parent(&self, number: NodeNo, directory: NodeNo) {
        let mut fnode = self.volume.fnode(number);
        fnode.set(fnode::PARENT, directory.0);
        self.volume.write_fnode(number, &fnode);
    }

    pub(super) fn rename_namesakes(&mut self, survey: &Survey) {
        for (id, name) in renames(self.volume, survey) {
            let (item, directory) = (survey.tree.item(id), survey.tree.directory_of(id));
            if self.may_edit(survey, directory) {
                let content = self.volume.content(&survey.nodes[directory.index()]);
                content.write(item.entry.position.into(), &DIRECTORY.encode(item.node(), &name));
                self.step(Action::Rename { path: survey.tree.path(id), name: escape(&name) });
            }
        }
    }

    pub(super) fn list_system_files(&mut self, survey: &Survey, save_area: Option<NodeNo>) {
        let volume = self.volume.reread();
        let mut missing = unlisted_system_files(&volume, survey);
        missing.extend(
            save_area
                .filter(|&number| survey.tree.orphans().any(|(_, item)| item.node() == number))
                .map(|number| (number, SAVE_NAME)),
        );
        if missing.is_empty() || !self.may_edit(survey, volume.root()) {
            return;
        }
        let names: Vec<String> = missing.iter().map(|(_, name)| escape(name)).collect();
        match self.editor.list_in(volume.root(), &missing) {
            Ok(_) => {
                missing
                    .iter()
                    .filter(|(_, name)| *name == SAVE_NAME)
                    .for_each(|&(number, _)| self.set_parent(number, volume.root()));
                self.step(Action::ListSystemFiles(names));
            }
            Err(error) => self.cannot(Unmended::SystemFilesUnlisted { names, cause: error }),
        }
    }
}
