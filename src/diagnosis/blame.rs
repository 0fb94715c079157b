//! Traces findings and steps to the structure that was damaged first.
//!
//! Damage spreads in one direction. A label says where the nodes are, a node says where a directory is, and an entry
//! makes a file part of the tree. The maps and the link counts only repeat what those say. So a finding is blamed on
//! the first damaged structure on that way, and on a map only if nothing before it explains the finding.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::nodes::{self, Damage};
use super::{Case, blank};
use crate::content::is_blank;
use crate::volume::edit::Edit;
use crate::volume::finding::{Finding, Problem, Subject};
use crate::volume::recovery::accounts::hides_owners;
use crate::volume::recovery::plan::{Action, InodeChange, PlanStep, SuperblockField};
use crate::volume::tree::Link;
use crate::volume::{Node, NodeNo, NodeState, Run, Survey};

/// A flipped bit is wrong about one block or node. A map that is wrong about this many was overwritten.
const MANY_BITS: u32 = 4;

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
    /// The nodes that can account for unclaimed blocks, one for each cause.
    block_losers: Vec<NodeNo>,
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

fn node_in(survey: &Survey, number: NodeNo) -> Option<&Node> {
    survey.nodes.get(number.index())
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
            block_losers: Vec::new(),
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

    fn merge(&mut self, one: Suspect, other: Suspect) {
        let (one, other) = (self.leader(one), self.leader(other));
        if one != other {
            self.merged.insert(one.max(other), one.min(other));
        }
    }

    fn merge_unreadable(&mut self) {
        let (fs, disk) = (self.case.fs, self.case.fs.disk());
        if disk.gaps(0..fs.geometry().size()).is_empty() {
            return;
        }
        let is_unreadable = |&number: &NodeNo| {
            let runs = node_in(self.case.found, number).into_iter().flat_map(Node::runs_of_indirect_blocks);
            let is_map = node_in(self.case.found, number)
                .is_some_and(|node| node.is_system() && node.runs().any(|run| !fs.is_readable_run(run)));
            is_map || !disk.gaps(fs.node_bytes(number)).is_empty() || { runs }
                .any(|run| !fs.is_readable_run(run))
        };
        for number in self.damaged.keys().copied().filter(is_unreadable).collect::<Vec<_>>() {
            self.merge(Suspect::Sectors, Suspect::Node(number));
        }
        let has_gap = |offset: u64, length: usize| !disk.gaps(offset..offset + length as u64).is_empty();
        if fs.label_records().iter().any(|label| has_gap(label.offset, label.bytes.len())) {
            self.merge(Suspect::Sectors, Suspect::Label);
        }
    }

    fn is_intact(&self, number: NodeNo) -> bool {
        let survey = &self.case.salvage.survey;
        let is_file = |node: &Node| node.in_use() && (node.is_system() || survey.tree.reaches(number));
        node_in(survey, number).is_some_and(is_file) && !self.damaged.contains_key(&number)
    }

    /// Nodes lie side by side, so one bad sector takes several, and a part of those at its edges.
    fn were_hit_together(&self, one: NodeNo, next: NodeNo) -> bool {
        let (fs, sector) = (self.case.fs, u64::from(self.case.fs.sector_size()));
        let (first, second) = (fs.node_bytes(one), fs.node_bytes(next));
        let is_wrecked = |number| self.damaged[&number].is_wrecked;
        let lies_on_edge = |bytes: &std::ops::Range<u64>| bytes.start / sector != (bytes.end - 1) / sector;
        let start = (first.end - 1) / sector * sector;
        let share_blank_sector =
            second.start < start + sector && is_blank(&fs.disk().bytes(start, sector as usize));
        let is_hit = match (is_wrecked(one), is_wrecked(next)) {
            (true, true) => true,
            (true, false) => lies_on_edge(&second),
            (false, true) => lies_on_edge(&first) || self.damaged[&one].has_lost_tail,
            (false, false) => false,
        };
        (is_hit || share_blank_sector) && !(one.0 + 1..next.0).any(|between| self.is_intact(NodeNo(between)))
    }

    fn merge_stretches(&mut self) {
        let numbers: Vec<NodeNo> = self.damaged.keys().copied().collect();
        let stretches: Vec<&[NodeNo]> =
            numbers.chunk_by(|&one, &next| self.were_hit_together(one, next)).collect();
        let node_size = nodes::bytes_of(self.case, self.case.fs.root()).len() as u32;
        let reach = self.case.fs.geometry().block_size.div_ceil(node_size);
        for stretch in stretches {
            let (first, last) = (stretch[0], stretch[stretch.len() - 1]);
            if stretch.len() > 1 {
                self.stretches.insert(first);
                stretch.iter().for_each(|&number| self.merge(Suspect::Node(first), Suspect::Node(number)));
            } else if !self.damaged[&first].is_wrecked {
                continue;
            }
            // A node that was overwritten together with its entry has left a trace only in the maps.
            let is_spare = |number: &NodeNo| !self.is_intact(*number) && !self.damaged.contains_key(number);
            let before = (first.0.saturating_sub(reach)..first.0).rev().map(NodeNo).take_while(is_spare);
            let after = (last.0 + 1..=last.0 + reach).map(NodeNo).take_while(is_spare);
            let within = (first.0..last.0).map(NodeNo).filter(is_spare);
            let is_free =
                |&number: &NodeNo| !node_in(&self.case.salvage.survey, number).is_some_and(Node::in_use);
            let beside: Vec<NodeNo> = before.chain(after).filter(is_free).chain(within).collect();
            self.bystanders.extend(beside.into_iter().map(|number| (number, Suspect::Node(first))));
        }
    }

    /// One wrong pointer involves every file that claims the blocks.
    fn merge_disputes(&mut self) {
        let surveys = [self.case.found, &self.case.salvage.survey];
        for dispute in surveys[usize::from(self.is_misshapen)..].iter().flat_map(|it| &it.ownership.disputes)
        {
            let owners: Vec<NodeNo> = dispute.owners.iter().filter_map(|owner| owner.node()).collect();
            let is_culprit =
                |owner: &&NodeNo| self.damaged.get(owner).is_some_and(Damage::may_have_lost_blocks);
            let Some(&culprit) = owners.iter().find(is_culprit).or(owners.last()) else { continue };
            let damage = self.damaged.entry(culprit).or_default();
            damage.shares_blocks |= !damage.may_have_lost_blocks();
            for owner in owners {
                if self.damaged.get(&owner).is_some_and(Damage::may_have_lost_blocks) {
                    self.merge(Suspect::Node(culprit), Suspect::Node(owner));
                } else {
                    self.bystanders.entry(owner).or_insert(Suspect::Node(culprit));
                }
            }
        }
        let moved: Vec<NodeNo> =
            self.damaged.iter().filter(|(_, it)| it.has_bad_blocks).map(|(&it, _)| it).collect();
        moved.iter().for_each(|&number| self.merge(Suspect::Node(moved[0]), Suspect::Node(number)));
    }

    fn find_listings(&mut self) {
        for step in &self.case.plan.steps {
            for made in &step.edits {
                let (directory, has_lost_entries) = match (&step.action, &made.edit) {
                    (Action::DropEntries { count, .. }, Edit::Unlink { directory, .. }) => {
                        (*directory, *count > 1)
                    }
                    (_, Edit::Unlink { directory, entries }) => {
                        if entries.iter().all(|entry| self.is_destroyed(entry.node)) {
                            continue;
                        }
                        (*directory, false)
                    }
                    (Action::MendInode { .. }, Edit::Enter { hop, .. } | Edit::Relink { hop, .. }) => {
                        // An orphan gets a new `..` whatever its entries are like.
                        if hop.entry.name.as_bytes() == b".."
                            && !self.case.salvage.survey.tree.reaches(hop.directory)
                        {
                            continue;
                        }
                        (hop.directory, matches!(made.edit, Edit::Enter { .. }))
                    }
                    (_, Edit::Relink { hop, .. } | Edit::Rename { hop, .. }) => (hop.directory, false),
                    _ => continue,
                };
                *self.listings.entry(directory).or_default() |= has_lost_entries;
            }
        }
        // A block of zeros has no bad entries, and a Unix orphan does not say which directory has lost it.
        let salvaged = &self.case.salvage.survey;
        if self.case.is_unix() && salvaged.tree.orphans().next().is_some() {
            let directories = salvaged.numbered().filter(|(_, node)| node.in_use() && node.is_directory());
            let emptied = directories.filter(|&(number, _)| blank::in_directory(self.case, number).is_some());
            self.listings.extend(emptied.map(|(number, _)| (number, true)));
        }
        let tree = &self.case.found.tree;
        for &directory in self.listings.keys().chain(self.damaged.keys()) {
            if self.listings.contains_key(&directory) || self.spoils_entries(directory) {
                let entries = tree.home(directory).into_iter().flat_map(|id| tree.children(id));
                self.named_wrongly.extend(entries.map(|id| (tree.item(id).node(), directory)));
            }
        }
    }

    fn find_losers(&mut self) {
        let (found, salvaged) = (self.case.found, &self.case.salvage.survey);
        let is_directory =
            |number| [found, salvaged].iter().any(|it| node_in(it, number).is_some_and(Node::is_directory));
        let (mut certain, mut possible) = (BTreeSet::new(), BTreeSet::new());
        for (&directory, &has_lost_entries) in &self.listings {
            let losers = if has_lost_entries { &mut certain } else { &mut possible };
            losers.insert(self.of_directory(directory));
        }
        for &number in self.damaged.keys().filter(|&&number| self.spoils_entries(number)) {
            if is_directory(number) {
                certain.insert(self.leader(Suspect::Node(number)));
            } else if self.damaged[&number].is_wrecked {
                possible.insert(self.leader(Suspect::Node(number)));
            }
        }
        if self.case.has_finding("unreadable-block")
            && salvaged
                .nodes
                .iter()
                .any(|node| node.state == NodeState::Unreadable || self.hides_entries(node))
        {
            certain.insert(Suspect::Sectors);
        }
        let losers = if certain.is_empty() { possible } else { certain };
        self.name_loser = if losers.len() == 1 { losers.first().copied() } else { None };

        let losers = self.damaged.iter().filter(|(_, damage)| damage.may_have_lost_blocks());
        let by_cause: BTreeMap<_, _> =
            losers.map(|(&number, _)| (self.leader(Suspect::Node(number)), number)).collect();
        self.block_losers = by_cause.into_values().collect();
    }

    /// The maps lie side by side, and on Unix all the records are in the superblock.
    fn merge_records(&mut self) {
        let mut wrong = BTreeMap::<Suspect, u32>::new();
        for (problem, finding) in self.case.passes.iter().flat_map(|pass| pass.findings()) {
            *wrong.entry(self.of_finding(problem, finding)).or_default() += match finding.subject {
                Subject::Blocks(run) => run.count.min(MANY_BITS),
                Subject::Nodes(first, last) => (last.0 - first.0 + 1).min(MANY_BITS),
                Subject::Volume => 1,
            };
        }
        let is_overwritten = |record| wrong.get(&record).is_some_and(|&bits| bits >= MANY_BITS);
        if is_overwritten(Suspect::FreeBlocks) && (is_overwritten(Suspect::FreeNodes) || self.case.is_unix())
        {
            self.merge(Suspect::FreeBlocks, Suspect::FreeNodes);
        }
        // A system that stops has not written its superblock back.
        if wrong.contains_key(&Suspect::DirtyFlag) {
            self.merge(Suspect::DirtyFlag, Suspect::FreeBlocks);
            self.merge(Suspect::DirtyFlag, Suspect::FreeNodes);
        }
        self.accused = wrong.into_keys().collect();
    }

    /// The cause of a record of what is free, if that record is wrong in itself.
    pub fn if_accused(&self, record: Suspect) -> Option<Suspect> {
        self.accused.contains(&record).then(|| self.leader(record))
    }

    fn hides_entries(&self, node: &Node) -> bool {
        node.is_directory() && node.runs().any(|run| !self.case.fs.is_readable_run(run))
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

    /// The cause that has damaged or involved a node, if any has.
    pub fn of_node(&self, number: NodeNo) -> Option<Suspect> {
        if self.damaged.contains_key(&number) {
            return Some(self.leader(Suspect::Node(number)));
        }
        if node_in(self.case.found, number).is_some_and(|node| node.state == NodeState::Unreadable) {
            return Some(Suspect::Sectors);
        }
        self.bystanders.get(&number).map(|&suspect| self.leader(suspect))
    }

    /// What is to blame for wrong or missing entries in a directory.
    pub fn of_directory(&self, directory: NodeNo) -> Suspect {
        let node = node_in(self.case.found, directory);
        if node.is_some_and(|node| self.hides_entries(node)) {
            return Suspect::Sectors;
        }
        match self.of_node(directory) {
            Some(suspect) if self.spoils_entries(directory) || !self.damaged.contains_key(&directory) => {
                suspect
            }
            _ => Suspect::Listing(directory),
        }
    }

    fn of_entry(&self, directory: NodeNo, named: NodeNo) -> Suspect {
        if self.is_destroyed(named) && !self.spoils_entries(directory) {
            return self.leader(Suspect::Node(named));
        }
        self.of_directory(directory)
    }

    /// What has cut a file off from the root, if something has.
    pub fn of_cut_off(&self, number: NodeNo) -> Option<Suspect> {
        let (found, salvaged) = (&self.case.found.tree, &self.case.salvage.survey);
        let home = found.home(number).filter(|&id| !found.is_reached(id))?;
        let top = found.item(found.ancestry(home).last()?).node();
        let Some(id) = salvaged.tree.home(top) else {
            return self.of_node(top).or(self.of_shape()).or_else(|| Some(self.of_orphan(top)));
        };
        if salvaged.tree.item(id).link != Link::Orphan {
            let directory = salvaged.tree.directory_of(id);
            return self.of_node(directory).or(self.of_shape()).or(Some(self.of_directory(directory)));
        }
        Some(self.of_orphan(top))
    }

    fn of_orphan(&self, number: NodeNo) -> Suspect {
        let survey = &self.case.salvage.survey;
        let own = self.of_node(number);
        let is_garbage = self.damaged.get(&number).is_some_and(|damage| damage.is_wrecked);
        if let Some(own) = own.filter(|_| is_garbage || self.name_loser.is_none()) {
            return own;
        }
        if node_in(survey, number).is_some_and(Node::is_system) {
            return self.of_directory(self.case.fs.root());
        }
        let parent = node_in(survey, number).and_then(|node| node.parent).filter(|&parent| parent != number);
        match parent {
            Some(parent) if node_in(survey, parent).is_some_and(Node::is_directory) => {
                // On Unix the directory that lost the entry may show no other sign, and one cause is enough.
                let has_sign = self.listings.contains_key(&parent) || self.of_node(parent).is_some();
                if has_sign || !self.case.is_unix() {
                    return self.of_directory(parent);
                }
                self.name_loser.unwrap_or(Suspect::Names)
            }
            _ => parent.and_then(|parent| self.of_node(parent)).or(self.name_loser).unwrap_or(Suspect::Names),
        }
    }

    fn of_shape(&self) -> Option<Suspect> {
        self.is_misshapen.then(|| self.leader(Suspect::Label))
    }

    /// A map that is read through a damaged node is wrong for that reason.
    fn of_map_node(&self) -> Option<Suspect> {
        let is_map = |number: NodeNo| {
            node_in(&self.case.salvage.survey, number).is_some_and(Node::is_system)
                && self.spoils_entries(number)
        };
        let number = self
            .damaged
            .keys()
            .copied()
            .take_while(|&number| number < self.case.fs.root())
            .find(|&it| is_map(it))?;
        self.of_node(number)
    }

    pub fn of_record(&self, record: Suspect) -> Suspect {
        self.of_shape().or_else(|| self.of_map_node()).unwrap_or_else(|| self.leader(record))
    }

    /// What is to blame if the record of free blocks is wrong about these.
    pub fn of_blocks(&self, run: Run) -> Suspect {
        let surveys = [self.case.found, &self.case.salvage.survey];
        let mut owners =
            surveys.iter().flat_map(|it| it.ownership.claims_on(run)).map(|claim| claim.owner.node());
        let explains = |number: NodeNo| {
            let has_moved =
                self.spoils_entries(number) || self.damaged.get(&number).is_none_or(|it| it.has_bad_blocks);
            self.of_node(number).filter(|_| has_moved).or_else(|| self.of_cut_off(number))
        };
        let mut is_owned = false;
        if let Some(suspect) = owners.find_map(|owner| {
            is_owned = true;
            explains(owner?)
        }) {
            return suspect;
        }
        if !self.case.fs.is_readable_run(run) {
            return Suspect::Sectors;
        }
        if is_owned || self.is_record_lost {
            return self.of_record(Suspect::FreeBlocks);
        }
        let fits = |number: &&NodeNo| {
            let size = node_in(self.case.found, **number).map_or(0, |node| node.size);
            self.case.fs.geometry().blocks_for(size.into()) == run.count
        };
        let fitting: Vec<&NodeNo> = self.block_losers.iter().take(64).filter(fits).collect();
        match (&self.block_losers[..], &fitting[..]) {
            ([only], _) | (_, &[only]) => self.leader(Suspect::Node(*only)),
            _ if self.hides_owners => Suspect::Sectors,
            _ => self.of_record(Suspect::FreeBlocks),
        }
    }

    /// What is to blame if the record of free nodes is wrong about these.
    pub fn of_nodes(&self, first: NodeNo, last: NodeNo) -> Suspect {
        let explains = |number: NodeNo| {
            let named_by = || self.named_wrongly.get(&number).map(|&directory| self.of_directory(directory));
            let is_free = !node_in(self.case.found, number).is_some_and(Node::in_use);
            let own = self.of_node(number).filter(|_| self.spoils_entries(number) || is_free);
            own.or_else(|| self.of_cut_off(number)).or_else(|| named_by().filter(|_| is_free))
        };
        (first.0..=last.0)
            .map(NodeNo)
            .find_map(explains)
            .unwrap_or_else(|| self.of_record(Suspect::FreeNodes))
    }

    /// What is to blame if the superblock's count or cache of free i-nodes is wrong.
    pub fn of_node_total(&self) -> Suspect {
        let has_come_or_gone = |(&number, damage): (&NodeNo, &Damage)| {
            let state = |survey| node_in(survey, number).map(|node| node.state);
            (damage.is_wrecked || state(self.case.found) != state(&self.case.salvage.survey))
                .then_some(number)
        };
        // A free i-node that gains a mode is an empty orphan with no links.
        let links = self.case.salvage.accounts.links.as_deref().unwrap_or_default();
        let mut orphans = self.case.salvage.survey.tree.orphans().map(|(_, item)| item.node());
        let phantom =
            || orphans.find(|number| links.get(number.index()) == Some(&0)).map(|it| self.of_orphan(it));
        let damaged = self.damaged.iter().find_map(has_come_or_gone).and_then(|number| self.of_node(number));
        self.of_shape().or(damaged).or_else(phantom).unwrap_or_else(|| self.leader(Suspect::FreeNodes))
    }

    fn of_link_count(&self, number: NodeNo) -> Suspect {
        if let Some(suspect) = self.of_node(number).filter(|_| self.damaged.contains_key(&number)) {
            return suspect;
        }
        if self.listings.contains_key(&number) {
            return self.of_directory(number);
        }
        if let Some(&directory) = self.named_wrongly.get(&number) {
            return self.of_directory(directory);
        }
        if let Some(suspect) = self.of_cut_off(number).or(self.of_shape()) {
            return suspect;
        }
        let counts = self.entry_counts.get_or_init(|| {
            let mut counts = vec![0; self.case.found.nodes.len()];
            let entries =
                self.case.found.tree.items().filter(|(_, it)| !matches!(it.link, Link::Root | Link::Orphan));
            entries.for_each(|(_, item)| {
                counts.get_mut(item.node().index()).into_iter().for_each(|count| *count += 1)
            });
            counts
        });
        let recorded = self.case.salvage.accounts.links.as_ref().and_then(|links| links.get(number.index()));
        let has_surplus_name = counts.get(number.index()) > recorded;
        match self.name_loser {
            Some(loser) if !has_surplus_name => loser,
            // An entry that has turned to this file has left another without a name.
            None if self.case.salvage.survey.tree.orphans().next().is_some() => Suspect::Names,
            _ => Suspect::Links,
        }
    }

    pub fn of_finding(&self, problem: &Problem, finding: &Finding) -> Suspect {
        let (first, last) = match (finding.subject, &finding.file) {
            (Subject::Nodes(first, last), _) => (first, last),
            (_, Some(file)) => (file.node, file.node),
            _ => Default::default(),
        };
        let directory = finding.file.as_ref().map_or(self.case.fs.root(), |file| file.parent);
        let of_blocks = || match finding.subject {
            Subject::Blocks(run) => self.of_blocks(run),
            _ => self.of_record(Suspect::FreeBlocks),
        };
        let own = || self.of_node(first).or(self.of_shape());
        let suspect = match problem.code {
            "corrupt-wrapper" => Suspect::Wrapper,
            "unreadable-block"
            | "unreadable-unused"
            | "unreadable-file"
            | "image-short"
            | "unix-inode-unreadable"
            | "unix-free-unreadable" => Suspect::Sectors,
            "label-damaged" | "iso-label-damaged" | "label-differs" | "unix-superblock" => Suspect::Label,
            "label-mismatch" => own().unwrap_or(Suspect::Label),
            "save-area-damaged" => self.of_backup(),
            "map-unusable" => own().unwrap_or(Suspect::Sectors),
            "unix-dirty" => self.of_shape().unwrap_or(Suspect::DirtyFlag),

            "system-file-unlisted" => self.of_directory(self.case.fs.root()),
            "unix-dot" => self.of_dots(first),
            "fnode-out-of-range"
            | "directory-loop"
            | "duplicate-name"
            | "unix-entry-name"
            | "unix-directory-loop"
            | "unix-directory-link" => self.of_directory(directory),
            "unix-entry-range" => self.of_shape().unwrap_or_else(|| self.of_directory(directory)),
            "multiple-fnode-reference" => self.of_second_name(first),
            "orphan" | "unix-orphan" => self.of_cut_off(first).unwrap_or(Suspect::Names),
            "unix-link-count" => self.of_link_count(first),

            "block-unreferenced"
            | "block-unallocated"
            | "orphan-unallocated"
            | "multiple-block-reference"
            | "unix-duplicate-block"
            | "unix-block-free-in-use"
            | "unix-missing-block" => of_blocks(),
            "block-bad" => own().unwrap_or_else(|| self.of_record(Suspect::FreeBlocks)),
            "bad-block-unallocated"
            | "unix-free-range"
            | "unix-free-duplicate"
            | "unix-free-count"
            | "unix-free-loop"
            | "unix-free-block-total" => self.of_record(Suspect::FreeBlocks),
            "fnode-unreferenced" | "fnode-marked-free" | "unix-imap-unused" | "unix-imap-free" => {
                self.of_nodes(first, last)
            }
            "unix-free-inode-total" | "unix-inode-cache" => self.of_node_total(),
            "object-record" | "filler-in-text" => {
                let has_moved = self.spoils_entries(first) || !self.damaged.contains_key(&first);
                self.of_node(first).filter(|_| has_moved).unwrap_or(Suspect::Content(first))
            }
            // The rest are faults of a node. If the plan leaves the node alone, it is the entry that is wrong.
            _ => match own() {
                Some(suspect) if !self.is_destroyed(first) => suspect,
                _ if self.is_destroyed(first) => self.of_entry(directory, first),
                _ if self.named_wrongly.contains_key(&first) && problem.code != "unix-trailing-hole" => {
                    self.of_directory(directory)
                }
                _ => Suspect::Node(first),
            },
        };
        self.leader(suspect)
    }

    /// A `..` that disagrees with the tree is wrong in itself, unless a wrong entry has moved its directory.
    fn of_dots(&self, directory: NodeNo) -> Suspect {
        match self.named_wrongly.get(&directory) {
            Some(&above) if !self.listings.contains_key(&directory) => self.of_directory(above),
            _ => self.of_shape().unwrap_or_else(|| self.of_directory(directory)),
        }
    }

    fn of_second_name(&self, number: NodeNo) -> Suspect {
        match self.named_wrongly.get(&number) {
            Some(&directory) => self.of_directory(directory),
            None => self.of_node(number).unwrap_or(Suspect::Names),
        }
    }

    /// R?SAVE cannot be found through a damaged node, or by an entry that names another file.
    fn of_backup(&self) -> Suspect {
        let root = self.case.fs.root();
        let survey = &self.case.salvage.survey;
        let is_save =
            |&number: &NodeNo| number > root && node_in(survey, number).is_some_and(Node::is_system);
        match self.damaged.keys().copied().find(is_save) {
            Some(number) => Suspect::Node(number),
            None if self.listings.contains_key(&root) => self.of_directory(root),
            None => Suspect::Backup,
        }
    }

    /// The cause for which a step is taken. The steps on the maps may each have several.
    pub fn of_step(&self, step: &PlanStep) -> Suspect {
        if let Some(number) = nodes::mended_by(step) {
            return self.leader(Suspect::Node(number));
        }
        let suspect = match (&step.action, step.edits.last().map(|made| &made.edit)) {
            (Action::MendInode { node, changes, .. }, _) => match changes[..] {
                [InodeChange::Links { .. }] => self.of_link_count(*node),
                _ => self.of_dots(*node),
            },
            (Action::Reattach { node, .. }, _) => self.of_orphan(*node),
            (Action::KeepData { runs, .. }, _) => self.of_blocks(runs[0]),
            (Action::ListSystemFiles(_), _) => self.of_directory(self.case.fs.root()),
            (Action::DropEntry { .. }, Some(Edit::Unlink { directory, entries })) => {
                self.of_entry(*directory, entries[0].node)
            }
            (_, Some(Edit::Unlink { directory, .. })) => self.of_directory(*directory),
            (_, Some(Edit::Relink { hop, .. } | Edit::Rename { hop, .. })) => {
                self.of_directory(hop.directory)
            }
            (Action::RewriteBootArea { .. } | Action::RewriteFnodeBlocks(_), _) => Suspect::Sectors,
            (Action::SetSuperblockField { field, .. }, _) => match field {
                SuperblockField::Shape(_) => Suspect::Label,
                SuperblockField::FreeBlocks => self.of_record(Suspect::FreeBlocks),
                SuperblockField::FreeInodes => self.of_node_total(),
                SuperblockField::DirtyFlag => self.of_shape().unwrap_or(Suspect::DirtyFlag),
            },
            (Action::RebuildInodeMap | Action::CorrectInodeCache(_), _) => self.of_node_total(),
            (Action::UpdateMap { .. } | Action::RebuildFreeBlocks { .. }, _) => {
                self.of_record(Suspect::FreeBlocks)
            }
            (Action::CreateLostAndFound { .. }, _) => Suspect::Names,
            (_, Some(Edit::ClearNode(number))) => Suspect::Node(*number),
            _ => Suspect::Label,
        };
        self.leader(suspect)
    }

    /// The cause that casts a doubt on a file, where that is known.
    pub fn of_doubt(&self, number: NodeNo, is_about_name: bool) -> Option<Suspect> {
        let listed_by = || self.named_wrongly.get(&number).map(|&directory| self.of_directory(directory));
        let by_name = || listed_by().or(self.name_loser).filter(|_| is_about_name);
        let sole_loser = || if let [only] = self.block_losers[..] { self.of_node(only) } else { None };
        self.of_node(number).or_else(by_name).or_else(|| self.of_cut_off(number)).or_else(sole_loser)
    }
}
