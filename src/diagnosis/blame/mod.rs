//! Traces findings and steps to the structure that was damaged first.
//!
//! Damage spreads in one direction. A label says where the nodes are, a node says where a directory is, and an entry
//! makes a file part of the tree. The maps and the link counts only repeat what those say. So a finding is blamed on
//! the first damaged structure on that way, and on a map only if nothing before it explains the finding.

mod merging;
mod tracing;

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::Case;
use super::nodes::{self, Damage};
use crate::volume::finding::Problem;
use crate::volume::recovery::accounts::hides_owners;
use crate::volume::tree::Tree;
use crate::volume::{Node, NodeNo, Survey};

/// The findings of a free chain that is not well formed.
const BREAKS: [&str; 5] =
    ["unix-free-range", "unix-free-duplicate", "unix-free-count", "unix-free-loop", "unix-free-unreadable"];

/// Where damage may lie. Of two that are one cause, the earlier stands for both.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Suspect {
    Wrapper,
    Sectors,
    Label,
    Node(NodeNo),
    /// The entries of a directory.
    Listing(NodeNo),
    /// Entries that are gone from directories unknown.
    Names,
    Content(NodeNo),
    DirtyFlag,
    FreeBlocks,
    FreeNodes,
    Links,
    Backup,
}

impl Suspect {
    /// Whether it is a record of what is free, or stands for one.
    pub fn is_record(self) -> bool {
        matches!(self, Self::FreeBlocks | Self::FreeNodes | Self::DirtyFlag)
    }
}

pub struct Blame<'a> {
    pub case: Case<'a>,
    pub damaged: BTreeMap<NodeNo, Damage>,
    merged: BTreeMap<Suspect, Suspect>,
    /// Nodes that are not damaged in themselves, but share blocks with one that is, or lay beside it.
    bystanders: BTreeMap<NodeNo, Suspect>,
    /// The first nodes of the stretches that were overwritten as one.
    pub stretches: BTreeSet<NodeNo>,
    /// The directories whose entries are wrong. A true one has lost entries for certain.
    listings: BTreeMap<NodeNo, bool>,
    /// The nodes that those directories name.
    named_wrongly: BTreeMap<NodeNo, NodeNo>,
    /// The one cause that can account for an orphan with no known directory.
    name_loser: Option<Suspect>,
    /// The one cause that can account for unclaimed blocks.
    block_loser: Option<Suspect>,
    /// If several can, the one that has lost so many, or `None` where that fits several too.
    losers_by_length: BTreeMap<u32, Option<Suspect>>,
    /// The directories that lie partly in unreadable sectors.
    unreadable_directories: BTreeSet<NodeNo>,
    /// For each item of the tree as found, the node at the top of its subtree.
    tops: Vec<NodeNo>,
    /// The Unix superblock is wrong, so `verify` has read the volume in the wrong shape.
    is_misshapen: bool,
    /// Some node or indirect block is unreadable, so any block may have an owner.
    hides_owners: bool,
    /// The record of free blocks is too wrong to say anything about a file.
    pub is_record_lost: bool,
    /// The nodes whose link counts `verify` has found wrong.
    pub wrong_links: BTreeSet<NodeNo>,
    /// The suspects that some finding is blamed on, before the records are merged.
    accused: BTreeSet<Suspect>,
    entry_counts: OnceCell<Vec<u32>>,
}

pub fn node_in(survey: &Survey, number: NodeNo) -> Option<&Node> {
    survey.nodes.get(number.index())
}

fn tops(tree: &Tree) -> Vec<NodeNo> {
    let mut tops = Vec::new();
    for (id, item) in tree.items() {
        tops.push(if item.parent == id { item.node() } else { tops[item.parent.index()] });
    }
    tops
}

impl<'a> Blame<'a> {
    pub fn new(case: Case<'a>) -> Self {
        let findings = case.passes.iter().flat_map(|pass| pass.findings());
        let is_link_count = |(problem, _): &(&Problem, _)| problem.code == "unix-link-count";
        let mut blame = Self {
            case,
            damaged: nodes::damaged(case),
            merged: BTreeMap::new(),
            bystanders: BTreeMap::new(),
            stretches: BTreeSet::new(),
            listings: BTreeMap::new(),
            named_wrongly: BTreeMap::new(),
            name_loser: None,
            block_loser: None,
            losers_by_length: BTreeMap::new(),
            unreadable_directories: BTreeSet::new(),
            tops: tops(&case.found.tree),
            is_misshapen: case.has_finding("unix-superblock"),
            hides_owners: hides_owners(case.fs, &case.salvage.survey),
            is_record_lost: case.salvage.accounts.free.is_none()
                || BREAKS.iter().any(|code| case.has_finding(code)),
            wrong_links: findings
                .filter(is_link_count)
                .filter_map(|(_, it)| Some(it.file.as_ref()?.node))
                .collect(),
            accused: BTreeSet::new(),
            entry_counts: OnceCell::new(),
        };
        blame.merge_unreadable();
        blame.merge_stretches();
        blame.merge_disputes();
        blame.merge_same_fields();
        blame.find_listings();
        blame.find_losers();
        blame.merge_records();
        blame
    }

    /// The suspect that stands for this one's cause.
    pub fn leader(&self, mut suspect: Suspect) -> Suspect {
        while let Some(&next) = self.merged.get(&suspect) {
            suspect = next;
        }
        suspect
    }

    /// The cause of a record of what is free, if that record is wrong in itself.
    pub fn if_accused(&self, record: Suspect) -> Option<Suspect> {
        self.accused.contains(&record).then(|| self.leader(record))
    }

    fn is_destroyed(&self, number: NodeNo) -> bool {
        self.damaged.contains_key(&number)
            && !node_in(&self.case.salvage.survey, number).is_some_and(Node::in_use)
    }

    /// Whether a node is so damaged that what is read as its entries may be something else, or only some of them.
    pub fn spoils_entries(&self, number: NodeNo) -> bool {
        let Some(damage) = self.damaged.get(&number) else { return false };
        let shape = |survey| node_in(survey, number).map(|node| (node.state, node.kind, node.size));
        damage.may_have_lost_blocks() || shape(self.case.found) != shape(&self.case.salvage.survey)
    }
}
