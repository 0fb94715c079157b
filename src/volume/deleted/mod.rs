//! What is left of deleted files, and bringing one back.
//!
//! Deleting a file zeroes the number in its entry and leaves the name. Its node may survive too, but
//! nothing ties the two together any more, and its blocks are anyone's to take.

mod names;
mod restore;

use std::collections::BTreeMap;

pub use names::Pairing;
pub use restore::{Restored, Wanted, restore};

use super::directory::{self, Name};
use super::ownership::{Owner, Ownership};
use super::recovery::memo::Memo;
use super::{Details, FileSystem, Node, NodeNo, Run, Survey};
use crate::error::Result;

/// More deleted names than a volume can have files are noise.
const MOST_NAMES: usize = 1 << 16;

/// What a file system supplies for `undelete`.
pub trait Remnants {
    /// The nodes that describe a file which no directory lists. Those of one number come newest first.
    fn remnants(&self, survey: &Survey) -> Vec<Remnant>;
}

pub trait Revive {
    /// Makes a remnant a file again, with its blocks and its node in use. Returns that node.
    fn revive(&self, survey: &Survey, remnant: &Remnant, home: &Home, now: i64) -> Result<NodeNo>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// A live node that is marked free, and has kept its other fields.
    Freed,
    /// A live node that is marked in use.
    Unlisted,
    /// The copy in R?SAVE.
    Saved,
}

#[derive(Debug, Clone)]
pub struct Remnant {
    pub number: NodeNo,
    pub origin: Origin,
    /// As it would be if it were in use.
    pub node: Node,
    pub details: Details,
}

/// Where a file is to be listed.
#[derive(Debug, Clone, Copy)]
pub struct Home {
    pub directory: NodeNo,
    pub name: Name,
    /// The place of the deleted entry that has this name. Otherwise the entry goes after all the others.
    pub slot: Option<u32>,
}

/// A free slot that has kept its name.
#[derive(Debug, Clone, Copy)]
pub struct DeletedName {
    pub directory: NodeNo,
    pub name: Name,
    pub position: u32,
    /// The nodes of the entries on either side, if the directory's entries are in the order of their nodes.
    between: Option<(NodeNo, NodeNo)>,
}

/// What has become of a deleted file's blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blocks {
    None,
    Free,
    /// Marked in use, though no other file has them.
    Held,
    Taken {
        run: Run,
        owner: Owner,
    },
    /// The node contradicts itself or its indirect blocks, or they cannot all be read.
    Unusable,
}

pub struct Remains {
    pub survey: Survey,
    /// In the order of the tree.
    pub names: Vec<DeletedName>,
    pub remnants: Vec<(Remnant, Blocks)>,
    /// By place in `names`.
    pub pairings: BTreeMap<usize, Pairing>,
}

impl Remains {
    /// The `memo` says in which directories an earlier guess may have taken the wrong node.
    pub fn find(fs: &dyn FileSystem, memo: &Memo) -> Self {
        let survey = Survey::take(fs);
        let (remnants, free) = (fs.remnants(&survey), fs.free_blocks());
        // An unlisted file whose blocks are free is as deleted as the others, and has no better right to them.
        let is_deleted = |number: NodeNo, node: &Node| {
            let is_unlisted = !node.is_system() && !survey.tree.reaches(number);
            is_unlisted && node.runs().all(|run| free.first_in(run.range(), false).is_none())
        };
        let owners = survey.numbered().filter(|&(number, node)| {
            (node.in_use() || node.is_system() || survey.tree.home(number).is_some())
                && !is_deleted(number, node)
        });
        let live = Ownership::new(fs.geometry().block_count, fs.areas(), owners);
        let usable = fs.readable(fs.bad_blocks().inverted());
        let fate = |remnant: &Remnant| {
            let node = &remnant.node;
            // A saved node has no claims of its own, since its number may be another file's by now.
            let is_own =
                |owner: Owner| remnant.origin != Origin::Saved && owner.node() == Some(remnant.number);
            let taker = |run: Run| {
                let claim = live.claims_on(run).find(|claim| !is_own(claim.owner))?;
                Some(Blocks::Taken { run: claim.run.overlap(run)?, owner: claim.owner })
            };
            if let Some(taken) = node.runs().filter(|run| live.used.any_in(run.range())).find_map(taker) {
                taken
            } else if node.suspect || node.runs().any(|run| usable.first_in(run.range(), false).is_some()) {
                Blocks::Unusable
            } else if node.runs().next().is_none() {
                Blocks::None
            } else if node.runs().any(|run| free.any_in(run.range())) {
                Blocks::Free
            } else {
                Blocks::Held
            }
        };
        let fates: Vec<Blocks> = remnants.iter().map(fate).collect();
        let (names, remnants) = (deleted_names(fs, &survey), Vec::from_iter(remnants.into_iter().zip(fates)));
        let pairings = names::pair(fs, &names, &remnants, memo);
        Self { survey, names, remnants, pairings }
    }

    /// An escaped path for display.
    pub fn path(&self, directory: NodeNo, name: impl std::fmt::Display) -> String {
        let tree = &self.survey.tree;
        let above = tree.home(directory).filter(|&id| tree.is_reached(id)).map(|id| tree.path(id));
        format!("{}/{name}", above.as_deref().unwrap_or("/...").trim_end_matches('/'))
    }
}

fn deleted_names(fs: &dyn FileSystem, survey: &Survey) -> Vec<DeletedName> {
    let (tree, format, mut names) = (&survey.tree, fs.directory_format(), Vec::new());
    let reached = tree.items().filter(|&(id, item)| item.is_home() && tree.is_reached(id) && !tree.cut_short);
    for (id, item) in reached {
        let Some(node) = survey.node_of(id).filter(|node| node.is_directory()) else { continue };
        let bytes = directory::bytes(fs, node);
        let live: Vec<_> = format.decode(&bytes).filter(|entry| !format.is_dot(&entry.name)).collect();
        let is_in_order = live.len() > 1 && live.is_sorted_by_key(|entry| entry.node);
        let size = format.entry_size();
        for (slot, position) in bytes.chunks_exact(size).zip((0..).step_by(size)) {
            let name = Name::new(format.name.slice(slot));
            let is_deleted = format.number.get(slot) == 0 && !name.is_noise() && !format.is_dot(&name);
            if !is_deleted || names.len() == MOST_NAMES {
                continue;
            }
            let (before, after) = live.split_at(live.partition_point(|entry| entry.position < position));
            let lower = before.last().map_or(NodeNo(0), |it| it.node);
            let higher = after.first().map_or(NodeNo(u32::MAX), |it| it.node);
            let between = is_in_order.then_some((lower, higher));
            names.push(DeletedName { directory: item.node(), name, position, between });
        }
    }
    names
}
