//! Reasons to distrust a file whose node is sound in itself: what the rest of the volume says of it.

use super::placed;
use super::remark::{Doubt, Mend, Remark};
use super::salvage::{Salvage, may_be_real_name};
use super::unclaimed::loose;
use crate::content::is_blank;
use crate::error::Result;
use crate::volume::tree::{Item, ItemId, Link};
use crate::volume::{Extent, FileSystem, Node, NodeKind, NodeNo, Role, Survey};
use crate::watch::Watch;

/// Unowned blocks at the top of a volume are presumed to be swap space. Fewer than this would hold no
/// 8 KiB process, and are as likely to be a file's.
const LEAST_SWAP: u32 = 16;

/// The last stage of every salvage: finds the unclaimed data, and doubts what the evidence touches.
pub fn cross_examine(fs: &dyn FileSystem, salvage: &mut Salvage, watch: &dyn Watch) -> Result<()> {
    doubt_freed_empty_files(salvage);
    doubt_disputed_paths(salvage);
    let unclaimed = salvage.accounts.unclaimed(&salvage.survey);
    let has_unclaimed = unclaimed.count() > 0;
    salvage.loose = loose(fs, unclaimed, watch)?;

    let witness = Witness { fs, salvage, has_unclaimed };
    let mut doubts = witness.against_names();
    doubts.extend(placed::doubts(fs, &salvage.survey));
    let files = || salvage.survey.numbered().filter(|(_, node)| node.in_use() && node.kind == NodeKind::File);
    for (number, node) in files() {
        let found = [witness.against_size(number, node), witness.against_blocks(number, node)];
        doubts.extend(found.into_iter().flatten().map(|doubt| (number, doubt)));
        if has_unclaimed && node.extents.iter().any(|extent| matches!(extent, Extent::Hole(_))) {
            doubts.push((number, Doubt::HoleMayBeLost));
        }
        if salvage.accounts.has_bad_block(node) {
            doubts.push((number, Doubt::BadBlock));
        }
    }
    let is_loose_unexplained = doubts.is_empty() && !salvage.loose.is_empty() && !witness.has_damaged_node();
    for (number, node) in files().filter(|(_, node)| node.size == 0) {
        if let Some(doubt) = witness.against_emptiness(number, node, is_loose_unexplained) {
            doubts.push((number, doubt));
        }
    }
    doubts.into_iter().for_each(|(number, doubt)| salvage.remark(number, doubt));
    Ok(())
}

/// An empty node has no blocks whose place in the record of free blocks could show that it is still a file.
fn doubt_freed_empty_files(salvage: &mut Salvage) {
    for number in (0..salvage.survey.nodes.len() as u32).map(NodeNo) {
        let (tree, node) = (&salvage.survey.tree, &salvage.survey.nodes[number.index()]);
        let is_listed = tree.home(number).is_some_and(|id| tree.item(id).link == Link::Home);
        let is_freed = salvage.has_remark(number, Mend::AllocationBit)
            || (node.kind == NodeKind::File && salvage.accounts.frees_node(number));
        if is_listed && node.in_use() && !node.is_system() && node.extents.is_empty() && is_freed {
            salvage.remark(number, Doubt::EmptiedAndFreed);
        }
    }
}

/// A directory's name is part of the name of everything in it. The tree lists it before its files.
fn doubt_disputed_paths(salvage: &mut Salvage) {
    let Salvage { survey: Survey { tree, .. }, remarks, .. } = salvage;
    let doubt = Remark::from(Doubt::NamedOtherwise);
    for (id, item) in tree.items().filter(|(_, item)| item.link == Link::Home) {
        let has_it = |number: NodeNo| remarks.get(&number).is_some_and(|known| known.contains(&doubt));
        if has_it(tree.directory_of(id)) && !has_it(item.node()) {
            remarks.entry(item.node()).or_default().push(doubt.clone());
        }
    }
}

struct Witness<'a> {
    fs: &'a dyn FileSystem,
    salvage: &'a Salvage,
    /// A pointer that goes astray leaves its blocks allocated but unclaimed, blank ones too.
    has_unclaimed: bool,
}

impl Witness<'_> {
    fn against_size(&self, number: NodeNo, node: &Node) -> Option<Doubt> {
        let (fs, geometry) = (self.fs, self.fs.geometry());
        let needed = geometry.blocks_for(node.size.into());
        if node.content_blocks() <= needed {
            return None;
        }
        let (content, spare) =
            (fs.content(node), geometry.bytes_in(needed.next_multiple_of(fs.allocation_unit(number))));
        if spare >= content.capacity() {
            return None;
        }
        let sample = content.read(spare..spare + geometry.bytes_in(1));
        Some(if is_blank(&sample) { Doubt::BlocksPastEnd } else { Doubt::MayBeCut })
    }

    /// A node has its size next to its pointers, so one run of zeros can empty it and leave no other trace.
    /// Where nothing else explains some loose data, every empty file is doubted, since any may own it.
    fn against_emptiness(&self, number: NodeNo, node: &Node, is_loose_unexplained: bool) -> Option<Doubt> {
        let has_odd_swap = || {
            self.salvage.survey.ownership.areas.iter().any(|area| {
                area.role == Role::Reserved
                    && area.run.end() == self.fs.geometry().block_count
                    && area.run.count < LEAST_SWAP
            })
        };
        let is_bare = node.extents.is_empty();
        if is_bare && (self.has_unclaimed || has_odd_swap()) && self.fs.has_blank_tail(number) {
            return Some(Doubt::TailLost);
        }
        if is_loose_unexplained || (is_bare && self.has_unclaimed && self.shows_damage(number)) {
            return Some(Doubt::MayBeEmptied);
        }
        // Unix drops the last link and empties the i-node before it clears the mode.
        let is_unlinked =
            self.salvage.accounts.links.as_ref().is_some_and(|links| links[number.index()] == 0);
        (is_bare && is_unlinked && self.salvage.survey.tree.reaches(number)).then_some(Doubt::EmptiedAndFreed)
    }

    fn has_damaged_node(&self) -> bool {
        let survey = &self.salvage.survey;
        !self.salvage.remarks.is_empty()
            || survey.tree.items().any(|(id, _)| !survey.node_of(id).is_some_and(Node::in_use))
    }

    /// Whether this node or the next file's is damaged. An empty node's totals are all zero and so always agree,
    /// and damage to the next may have begun in this one. Any unused nodes between them cannot show it.
    fn shows_damage(&self, number: NodeNo) -> bool {
        let (survey, remarks) = (&self.salvage.survey, &self.salvage.remarks);
        let is_spoilt = |number: NodeNo| {
            let node = self.fs.node(number);
            if node.in_use() { node.suspect } else { survey.tree.home(number).is_some() }
        };
        let mut later = (number.0 + 1..self.fs.node_numbers().end).map(NodeNo);
        let next =
            later.find(|&it| survey.tree.home(it).is_some() || remarks.contains_key(&it) || is_spoilt(it));
        is_spoilt(number)
            || survey.rightful_parent(number).is_some()
            || next.is_some_and(|next| is_spoilt(next) || remarks.contains_key(&next))
    }

    /// Doubts a file whose blocks are recorded as free, unless the record is what is wrong. A wrong pointer
    /// would leave the file's true blocks unclaimed, so with none unclaimed the record is to blame. That does not
    /// follow where a hole can turn into an address, nor for an unlisted file, which may have been deleted.
    fn against_blocks(&self, number: NodeNo, node: &Node) -> Option<Doubt> {
        if !self.salvage.accounts.frees_any_of(node) {
            return None;
        }
        if !self.salvage.loose.is_empty() {
            return Some(Doubt::BlocksMarkedFree);
        }
        let may_be_deleted = !self.salvage.survey.tree.reaches(number);
        (self.has_unclaimed || self.fs.allows_holes() || may_be_deleted).then_some(Doubt::BlocksRecordedFree)
    }

    /// The right bytes under another file's name are a wrong file too.
    fn against_names(&self) -> Vec<(NodeNo, Doubt)> {
        let (fs, survey, accounts) = (self.fs, &self.salvage.survey, &self.salvage.accounts);
        let tree = &survey.tree;
        let mut doubts = Vec::new();
        for id in survey.namesakes(fs).into_iter().flatten() {
            doubts.push((tree.item(id).node(), Doubt::SameName));
        }
        let (spare_links, is_entry_missing) =
            (accounts.spare_links(survey), accounts.lacking_entries(fs, survey).count() > 0);
        for (id, item) in tree.items().filter(|(_, item)| matches!(item.link, Link::Home | Link::Again)) {
            let (number, node) = (item.node(), &survey.nodes[item.node().index()]);
            if !node.in_use() || node.is_system() {
                continue;
            }
            let is_surplus =
                spare_links[number.index()] < 0 || !fs.needs_entry(number) && is_among_files(survey, id);
            if node.parent.is_none() && is_surplus && is_entry_missing {
                doubts.push((number, Doubt::SurplusName));
            }
            let has_twin =
                || tree.home(number).is_some_and(|home| tree.directory_of(home) == tree.directory_of(id));
            let is_contender = node.is_directory() || may_be_real_name(fs, survey, id);
            if item.link != Link::Again || node.parent.is_none() || !is_contender {
                continue;
            }
            if has_twin() {
                doubts.push((number, Doubt::TwoNames));
            } else if node.parent == Some(tree.directory_of(id)) {
                // The entry that its parent field bears out has come second, so that directory is an orphan.
                doubts.push((number, Doubt::TwoDirectories));
            }
        }
        if is_entry_missing {
            for ((_, before), (id, item)) in tree.items().zip(tree.items().skip(1)) {
                let is_file = survey.node_of(id).is_some_and(|node| node.in_use() && !node.is_system());
                if item.link == Link::Home && is_file && is_overrun(fs, before, item) {
                    doubts.push((item.node(), Doubt::EntryOverrun));
                }
            }
        }
        doubts
    }
}

/// Whether one byte fills the name of the entry before, and goes on into this entry's node number.
fn is_overrun(fs: &dyn FileSystem, before: &Item, item: &Item) -> bool {
    let format = fs.directory_format();
    let name = before.entry.name.as_bytes();
    let is_next_to_it = before.parent == item.parent
        && before.entry.position as usize + format.entry_size() == item.entry.position as usize;
    let is_filled_with =
        |first: u8| name.len() == format.name.width && name.iter().all(|&byte| byte == first);
    is_next_to_it && is_filled_with(format.encode(item.node(), b"")[0])
}

/// Whether an entry has a neighbour that is no device. A built-in device has no link count to go by.
fn is_among_files(survey: &Survey, id: ItemId) -> bool {
    /// More than a directory of the forty built-in devices needs, and few enough to look at for each.
    const NEIGHBOURS: usize = 64;
    let neighbours = survey.tree.children(survey.tree.item(id).parent).take(NEIGHBOURS);
    let real: Vec<ItemId> = neighbours.filter(|&other| survey.tree.item(other).link != Link::Dot).collect();
    real.len() == 1
        || real.iter().any(|&other| survey.node_of(other).is_some_and(|node| node.kind != NodeKind::Special))
}
