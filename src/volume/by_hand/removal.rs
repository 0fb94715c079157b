//! Deleting several files at once.

use std::collections::{BTreeMap, BTreeSet};

use super::Hand;
use crate::error::{Error, Result};
use crate::volume::NodeNo;
use crate::volume::edit::Edit;
use crate::volume::finding::WALK_CUT_SHORT;
use crate::volume::tree::{ItemId, Link};

/// All that is to be deleted.
#[derive(Default)]
pub struct Removal {
    /// The items that were named, and then every entry that goes, dots included.
    tops: BTreeSet<ItemId>,
    items: BTreeSet<ItemId>,
    /// The nodes that nothing will name.
    nodes: BTreeSet<NodeNo>,
    pub files: usize,
    pub directories: usize,
}

impl Hand<'_> {
    /// Works out what goes with these items. A directory must be empty, unless it is to go `with_contents`.
    pub fn plan_removal(&self, tops: &[ItemId], with_contents: bool) -> Result<Removal> {
        let tree = &self.survey.tree;
        if tree.cut_short {
            return Err(Error::damaged(WALK_CUT_SHORT.message)
                .note("nothing was changed, since a file may have a name that was not seen"));
        }
        tops.iter().try_for_each(|&id| self.check_deletable(id))?;
        let mut removal = Removal { tops: tops.iter().copied().collect(), ..Removal::default() };
        let mut pending: Vec<(ItemId, bool)> = tops.iter().map(|&id| (id, true)).collect();
        // The tops come first, since they need nothing to vouch for them.
        let mut next = 0;
        while let Some(&(id, is_vouched_for)) = pending.get(next) {
            next += 1;
            let item = tree.item(id);
            if !removal.items.insert(id) || item.link == Link::Dot {
                continue;
            }
            if !is_vouched_for || !self.leads_to_own_file(id) {
                removal.files += usize::from(!self.salvage.is_garbage(id));
                continue;
            }
            removal.nodes.insert(item.node());
            if self.node(item.node()).is_directory() {
                self.check_emptiable(id, with_contents)?;
                removal.directories += 1;
                let is_smashed = tree.children(id).any(|child| tree.item(child).link == Link::OutOfRange);
                pending
                    .extend(tree.children(id).map(|child| (child, self.is_vouched_for(child, is_smashed))));
            } else {
                removal.files += 1;
            }
        }
        self.spare_files_with_other_names(&mut removal)?;
        Ok(removal)
    }

    fn check_deletable(&self, id: ItemId) -> Result<()> {
        let item = self.survey.tree.item(id);
        if id == ItemId::ROOT {
            return Err(Error::invalid("the root cannot be removed").note("format makes an empty volume"));
        }
        let is_system = self.survey.node_of(id).is_some_and(|node| node.is_system());
        if is_system || item.node() == self.fs.root() || item.link == Link::Dot {
            return Err(Error::invalid(format!("{}, part of the volume's structure", self.path(id)))
                .note("it cannot be removed; if the entry is wrong, unlink drops it"));
        }
        Ok(())
    }

    fn check_emptiable(&self, id: ItemId, with_contents: bool) -> Result<()> {
        let (tree, node) = (&self.survey.tree, self.node(self.survey.tree.item(id).node()));
        if !with_contents && tree.children(id).any(|child| tree.item(child).link != Link::Dot) {
            return Err(Error::invalid(format!("{}, directory not empty", self.path(id)))
                .note("nothing was changed; rm -r removes a directory with its files"));
        }
        if !self.fs.content(node).gaps(0..node.size.into()).is_empty() {
            return Err(Error::damaged(format!("{}, part of the directory cannot be read", self.path(id)))
                .note("nothing was changed, since it may list other files; unlink removes only its name"));
        }
        Ok(())
    }

    /// Whether an item stands for a user's file, rather than being only a wrong or dead entry.
    fn leads_to_own_file(&self, id: ItemId) -> bool {
        let (item, Some(node)) = (self.survey.tree.item(id), self.survey.node_of(id)) else { return false };
        let is_name = item.is_home() || (item.link == Link::Again && !node.is_directory());
        is_name && node.in_use() && !node.is_system() && self.fs.needs_entry(item.node())
    }

    /// Garbage in a directory may name a file that belongs elsewhere. Such a file only loses the entry.
    pub(super) fn is_vouched_for(&self, id: ItemId, is_in_smashed_directory: bool) -> bool {
        let tree = &self.survey.tree;
        match self.survey.node_of(id).and_then(|node| node.parent) {
            Some(parent) => parent == tree.directory_of(id),
            None => !is_in_smashed_directory || !tree.item(id).entry.name.is_noise(),
        }
    }

    fn spare_files_with_other_names(&self, removal: &mut Removal) -> Result<()> {
        for (id, item) in self.survey.tree.items() {
            let is_name = matches!(item.link, Link::Home | Link::Again | Link::Loop);
            if !is_name || !removal.nodes.contains(&item.node()) || removal.items.contains(&id) {
                continue;
            }
            if self.node(item.node()).is_directory() {
                let directory = self.survey.name_of(self.fs, item.node());
                return Err(Error::damaged(format!(
                    "{directory}, directory is also named {}",
                    self.path(id)
                ))
                .note("nothing was changed; unlink the wrong name first"));
            }
            removal.nodes.remove(&item.node());
        }
        Ok(())
    }

    /// Deletes the files, and dates the directories that lose one, as `rm` does.
    pub fn remove(&mut self, removal: &Removal) -> Result<()> {
        self.delete(removal)?;
        let directories: BTreeSet<NodeNo> =
            removal.tops.iter().filter_map(|&id| self.hop(id)).map(|hop| hop.directory).collect();
        for number in directories {
            if self.fs.node(number).in_use() {
                self.edit(&Edit::SetNode { number, values: self.fs.dates_of_change(self.now) })?;
            }
        }
        Ok(())
    }

    pub(super) fn delete(&mut self, removal: &Removal) -> Result<()> {
        let mut lost_links = BTreeMap::new();
        for &id in &removal.items {
            let (item, Some(hop)) = (self.survey.tree.item(id), self.hop(id)) else { continue };
            // A deleted directory keeps its dots and the names of its files, which undelete and carve can use.
            if removal.tops.contains(&id) || (item.link != Link::Dot && self.can_rewrite(hop)) {
                self.unlink(id)?;
            }
            if !removal.nodes.contains(&item.node()) {
                *lost_links.entry(item.node()).or_insert(0) += 1;
            }
        }
        for (number, count) in lost_links {
            (0..count).try_for_each(|_| self.discount_link(number))?;
        }
        for &number in &removal.nodes {
            if !self.fs.disk().gaps(self.fs.node_bytes(number)).is_empty() {
                let file = self.survey.name_of(self.fs, number);
                return Err(Error::damaged(format!("{file}, its {} is unreadable", self.fs.node_noun()))
                    .note("nothing was changed; unlink removes only its name"));
            }
            self.edit(&Edit::ClearNode(number))?;
            self.ledger.freed_blocks.fill_runs(self.node(number).runs(), true);
            self.ledger.freed_nodes.set(number.0, true);
            self.released.set(number.0, true);
            self.aftermath.renewed.push(number);
        }
        Ok(())
    }
}
