//! Giving files new names, and giving nameless ones their first.

use std::collections::{BTreeSet, HashMap};

use super::Hand;
use crate::error::{Error, Result};
use crate::text::escape;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{Entry, Hop, Name};
use crate::volume::edit::Edit;
use crate::volume::new_files::check_name;
use crate::volume::recovery::remark::{Doubt, Occasion};
use crate::volume::tree::{ItemId, Link};
use crate::volume::vacancies::Vacancies;
use crate::volume::{NodeKind, NodeNo, NodeState};

/// A directory that is getting new entries.
pub struct Destination {
    id: ItemId,
    vacancies: Vacancies,
    /// The size that it will have at most.
    room: u32,
    /// The item that has each name, or `None` where this command has given the name out.
    names: HashMap<u128, Option<ItemId>>,
}

impl Destination {
    pub fn directory(&self) -> NodeNo {
        self.vacancies.directory
    }
}

/// One file's way to its new name.
pub struct Move {
    /// `None` for a node that is not even among the orphans: a system file, or a deleted one.
    source: Option<ItemId>,
    node: NodeNo,
    pub name: Name,
    /// The entry that has the name now.
    pub replaced: Option<ItemId>,
}

impl Hand<'_> {
    /// Prepares the directory that an item names for `count` new entries.
    pub fn destination(&self, id: ItemId, count: usize) -> Result<Destination> {
        let (tree, number) = (&self.survey.tree, self.survey.tree.item(id).node());
        if !self.survey.node_of(id).is_some_and(|node| node.in_use() && node.is_directory()) {
            return Err(Error::invalid(format!("{}, not a directory", self.path(id)))
                .note("nothing was changed; ls shows which files are directories"));
        }
        let (id, vacancies) = (tree.home(number).unwrap_or(id), Vacancies::of(self.fs, self.survey, number));
        let names = tree.children(id).rev().map(|child| (self.key(tree.item(child).entry.name), Some(child)));
        Ok(Destination { id, room: vacancies.size_with(count), vacancies, names: names.collect() })
    }

    fn key(&self, name: Name) -> u128 {
        name.key(self.fs.directory_format().ignores_case)
    }

    /// Checks that a file can go into `to`, under `name` or else its own. Nothing is changed yet.
    pub fn plan_move(
        &self,
        (source, node): (Option<ItemId>, NodeNo),
        to: &mut Destination,
        name: Option<&[u8]>,
    ) -> Result<Move> {
        let shown = source.map_or_else(|| self.survey.name_of(self.fs, node), |id| self.path(id));
        let refuse = |why: &str, advice: &str| {
            Err(Error::invalid(format!("{shown}, {why}")).note(format!("nothing was changed; {advice}")))
        };
        let (tree, directory) = (&self.survey.tree, to.directory());
        let (item, found) = (source.map(|id| tree.item(id)), self.survey.nodes.get(node.index()));
        if source == Some(ItemId::ROOT) || item.is_some_and(|item| item.link == Link::Dot) {
            return refuse("part of the volume's structure", "name a directory by its own entry");
        }
        let stays = source.and_then(|id| self.hop(id)).is_some_and(|hop| hop.directory == directory);
        if !stays && source.is_some_and(|id| !self.is_real_name(id)) {
            return refuse("the entry leads to no file of its own", "ls says why, and unlink removes it");
        }
        if tree.ancestry(to.id).any(|above| tree.item(above).node() == node) && !stays {
            return refuse("cannot be moved into itself", "choose a directory outside it");
        }

        let name = match found.filter(|found| found.is_system()) {
            Some(found) => {
                let Some(required) = self.fs.required_name(node, found) else {
                    return refuse("part of the volume's structure", "no directory needs to list it");
                };
                if directory != self.fs.root()
                    || name.is_some_and(|name| !name.eq_ignore_ascii_case(required))
                {
                    let advice = format!("its only name is /{}", escape(required));
                    return refuse("part of the volume's structure", &advice);
                }
                Name::new(required)
            }
            None => {
                name.iter().try_for_each(|name| check_name(&self.fs.directory_format(), name))?;
                let name = name.map_or_else(|| self.own_name(source, node), Name::new);
                self.check_unreserved(directory, name)?;
                name
            }
        };
        if stays && item.is_some_and(|item| item.entry.name == name) {
            return refuse("it has that name already", "give another name or another directory");
        }

        let replaced = match to.names.insert(self.key(name), None) {
            Some(None) => return refuse(&format!("another file is also to be {name}"), "move one at a time"),
            holder => holder.flatten().filter(|&holder| Some(holder) != source),
        };
        if let Some(holder) = replaced.filter(|&holder| self.is_real_name(holder)) {
            let is_directory =
                |number: NodeNo| self.survey.nodes.get(number.index()).is_some_and(|it| it.is_directory());
            if is_directory(node) || is_directory(tree.item(holder).node()) {
                return Err(Error::already_exists(format!("{}, file already exists", self.path(holder)))
                    .note("nothing was changed; only a file can replace a file"));
            }
        }
        Ok(Move { source, node, name, replaced })
    }

    /// Whether an item leads to a file, and is not a second name where there can be only one.
    pub fn is_real_name(&self, id: ItemId) -> bool {
        let (item, Some(node)) = (self.survey.tree.item(id), self.survey.node_of(id)) else { return false };
        let is_hard_link =
            item.link == Link::Again && self.rules.link_count.is_some() && !node.is_directory();
        node.in_use() && (item.is_home() || is_hard_link)
    }

    /// A nameless file gets the name that `fix` would give it.
    fn own_name(&self, source: Option<ItemId>, node: NodeNo) -> Name {
        let own = source.map(|id| self.survey.tree.item(id).entry.name);
        let fitting = own.filter(|name| name.as_bytes().len() <= self.fs.directory_format().name.width);
        fitting.unwrap_or_else(|| Name::new(format!("i{node}").as_bytes()))
    }

    /// Makes the moves that were planned for one destination.
    pub fn make_moves(&mut self, moves: &[Move], to: &mut Destination) -> Result<()> {
        let (survey, directory) = (self.survey, to.directory());
        // Their blocks must be out of the pool before the directory grows.
        for step in moves {
            if step.source.is_none_or(|id| !survey.tree.is_reached(id) && self.is_real_name(id)) {
                self.mark_in_use(step)?;
            }
        }
        let replaced: BTreeSet<ItemId> = moves.iter().filter_map(|step| step.replaced).collect();
        if let Some(both) = moves.iter().filter_map(|step| step.source).find(|id| replaced.contains(id)) {
            return Err(Error::invalid(format!("{}, both moved and replaced", self.path(both)))
                .note("nothing was changed; move one file at a time"));
        }
        // An entry that may name another directory's file is dropped, and that file stays.
        let is_misdirected =
            |id: ItemId| directory == self.fs.root() && self.fs.is_misdirected(&survey.tree.item(id).entry);
        let (files, dead): (Vec<ItemId>, Vec<ItemId>) = replaced
            .iter()
            .partition(|&&id| self.is_real_name(id) && self.is_vouched_for(id, false) && !is_misdirected(id));
        dead.into_iter().try_for_each(|id| self.unlink(id))?;
        if !files.is_empty() {
            self.delete(&self.plan_removal(&files, false)?)?;
        }
        if !replaced.is_empty() {
            to.vacancies = Vacancies::of(self.fs, survey, directory);
        }

        for &Move { source, node, name, .. } in moves {
            let listed = source.filter(|&id| self.hop(id).is_some());
            if let Some(id) = listed.filter(|&id| survey.tree.directory_of(id) == directory) {
                self.rewrite(id, |hop| Edit::Rename { hop, name })?;
                continue;
            }
            self.check_node_is_there(node)?;
            self.enter(to, node, name)?;
            match listed {
                Some(id) => self.unlink(id)?,
                None => {
                    self.count_link(node)?;
                    self.recount_links(node)?;
                }
            }
            source.into_iter().try_for_each(|id| self.point_dots_at(id, directory))?;
        }
        Ok(())
    }

    /// A node that only the salvage has cannot be told its new parent.
    fn check_node_is_there(&self, number: NodeNo) -> Result<()> {
        let node = self.fs.node(number);
        if node.in_use() || (node.state == NodeState::Free && node.kind != NodeKind::Unknown) {
            return Ok(());
        }
        Err(self.destroyed(number))
    }

    fn destroyed(&self, number: NodeNo) -> Error {
        let (file, noun) = (self.survey.name_of(self.fs, number), self.fs.node_noun());
        Error::damaged(format!("{file}, its {noun} is destroyed or unreadable"))
            .note(format!("nothing was changed; mend the {noun} first, as diagnose says"))
    }

    /// Records a file that the root does not reach as in use, with its blocks and all that is under it.
    fn mark_in_use(&mut self, step: &Move) -> Result<()> {
        let tree = &self.survey.tree;
        if self.fs.node(step.node).state == NodeState::Free {
            self.revive(step.node)?;
        } else if !self.node(step.node).in_use() {
            return Err(self.destroyed(step.node));
        }
        let below =
            step.source.into_iter().flat_map(|id| tree.subtree(id)).filter(|&id| self.is_real_name(id));
        let numbers: Vec<NodeNo> = below.map(|id| tree.item(id).node()).chain([step.node]).collect();
        for number in numbers {
            self.ledger.used_nodes.set(number.0, true);
            self.ledger.used_blocks.fill_runs(self.node(number).runs(), true);
        }
        Ok(())
    }

    /// Marks a free node as in use, if it still describes a file.
    fn revive(&mut self, number: NodeNo) -> Result<()> {
        let (known, noun) = (self.node(number), self.fs.node_noun());
        let refuse = |why: &str| {
            Error::not_found(format!("{number}, {noun} not allocated"))
                .note(format!("nothing was changed; {why}, and undelete lists what can be brought back"))
        };
        let bytes = self.fs.revived_node(number, known.is_directory());
        self.edit(&Edit::RestoreNode { number, bytes: bytes.ok_or_else(|| refuse("it holds no file"))? })?;
        if known.in_use() {
            return Ok(());
        }
        let node = self.fs.node(number);
        if node.suspect || node.runs().next().is_none() {
            return Err(refuse("it holds no file"));
        }
        if node.runs().any(|run| self.survey.ownership.used.any_in(run.range())) {
            return Err(refuse("another file has its blocks"));
        }
        self.pool.withhold(node.runs());
        self.ledger.used_blocks.fill_runs(node.runs(), true);
        self.aftermath.new_doubts.push((number, Occasion::Undeleted, Doubt::BlocksLayFree));
        Ok(())
    }

    /// Makes the `..` of a directory that has moved name its new parent.
    fn point_dots_at(&mut self, id: ItemId, parent: NodeNo) -> Result<()> {
        let tree = &self.survey.tree;
        let is_upward = |entry: &Entry| entry.name.as_bytes() == b"..";
        let dots =
            tree.children(id).find(|&it| tree.item(it).link == Link::Dot && is_upward(&tree.item(it).entry));
        let Some(dots) = dots.filter(|&dots| tree.item(dots).node() != parent) else { return Ok(()) };
        self.rewrite(dots, |hop| Edit::Relink { hop, node: parent })?;
        self.discount_link(tree.item(dots).node())?;
        self.count_link(parent)
    }

    /// Gives out a name for a new file in `to`.
    pub(super) fn claim_name(&self, to: &mut Destination, name: &[u8]) -> Result<Name> {
        check_name(&self.fs.directory_format(), name)?;
        let name = Name::new(name);
        self.check_unreserved(to.directory(), name)?;
        if to.names.insert(self.key(name), None).is_some() {
            return Err(Error::already_exists(format!("{name}, file already exists"))
                .note("nothing was changed; choose another name, or rm the old file"));
        }
        Ok(name)
    }

    /// Lists a node in a directory, which grows if it must and safely can.
    pub(super) fn enter(&mut self, to: &mut Destination, node: NodeNo, name: Name) -> Result<()> {
        let (number, room, path) = (to.directory(), to.room, self.path(to.id));
        let damaged = || {
            Error::damaged(format!("{path}, directory is damaged"))
                .note("nothing was changed; choose another directory, or mend this one as diagnose says")
        };
        let (before, taken) = (self.fs.node(number), self.pool.taken().len());
        let is_as_salvaged = !self.salvage.is_amended(number);
        to.vacancies.fill((node, name.as_bytes()), damaged, |hop| {
            let is_usable = before.in_use() && before.is_directory();
            if !is_usable || !(is_as_salvaged || self.is_slot_in_place(hop)) {
                return Err(damaged());
            }
            self.edit(&Edit::Enter { hop, room })
        })?;
        if self.pool.taken().len() > taken {
            let blocks = |runs: Vec<_>| Bitmap::of_runs(self.ledger.used_blocks.len(), runs);
            let (old, new) = (blocks(before.runs().collect()), blocks(self.fs.node(number).runs().collect()));
            // A long iRMX directory gives up its indirect blocks for new ones.
            let given_up = old.without(&new);
            self.ledger.used_blocks = self.ledger.used_blocks.without(&given_up).or(&new.without(&old));
            self.ledger.freed_blocks = self.ledger.freed_blocks.or(&given_up);
            self.released.set(number.0, true);
        }
        Ok(())
    }

    /// Whether a directory that the salvage has had to mend has a slot where its own node says.
    fn is_slot_in_place(&self, Hop { directory, entry }: Hop) -> bool {
        let (own, mended) = (self.fs.node(directory), self.node(directory));
        let first = u64::from(entry.position);
        let last = first + self.fs.directory_format().entry_size() as u64 - 1;
        let is_same = |at| self.fs.content(&own).locate(at) == self.fs.content(mended).locate(at);
        (own.size, &own.extents) == (mended.size, &mended.extents)
            || (last < own.size.min(mended.size).into() && is_same(first) && is_same(last))
    }
}
