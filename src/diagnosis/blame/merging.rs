//! Which damaged structures are one cause, and which causes can have cost files their names or their blocks.

use std::collections::{BTreeMap, BTreeSet};

use super::{Blame, Suspect, node_in};
use crate::content::is_blank;
use crate::diagnosis::blank;
use crate::diagnosis::nodes::{self, Damage};
use crate::volume::edit::Edit;
use crate::volume::finding::Subject;
use crate::volume::recovery::plan::Action;
use crate::volume::{Node, NodeNo, NodeState};

/// A flipped bit is wrong about one block or node. A map that is wrong about this many was overwritten.
const MANY_BITS: u32 = 4;

impl Blame<'_> {
    fn merge(&mut self, one: Suspect, other: Suspect) {
        let (one, other) = (self.leader(one), self.leader(other));
        if one != other {
            self.merged.insert(one.max(other), one.min(other));
        }
    }

    pub(super) fn merge_unreadable(&mut self) {
        let (fs, disk) = (self.case.fs, self.case.fs.disk());
        if disk.gaps(0..fs.geometry().size()).is_empty() {
            return;
        }
        let hides_entries =
            |node: &Node| node.is_directory() && node.runs().any(|run| !fs.is_readable_run(run));
        self.unreadable_directories = self
            .case
            .found
            .numbered()
            .filter(|(_, node)| hides_entries(node))
            .map(|(number, _)| number)
            .collect();
        let is_unreadable = |&number: &NodeNo| {
            let is_read_through = |node: &Node| {
                let mut runs = node.runs_of_indirect_blocks().chain(node.runs().filter(|_| node.is_system()));
                runs.any(|run| !fs.is_readable_run(run))
            };
            !disk.gaps(fs.node_bytes(number)).is_empty()
                || node_in(self.case.found, number).is_some_and(is_read_through)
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

    pub(super) fn merge_stretches(&mut self) {
        let numbers: Vec<NodeNo> = self.damaged.keys().copied().collect();
        // Noise may happen to start as a node does.
        for three in numbers.windows(3) {
            let are_ends_wrecked = [three[0], three[2]].iter().all(|end| self.damaged[end].is_wrecked);
            if are_ends_wrecked && !(three[0].0..three[2].0).any(|between| self.is_intact(NodeNo(between))) {
                self.damaged.entry(three[1]).or_default().is_wrecked = true;
            }
        }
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
    pub(super) fn merge_disputes(&mut self) {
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
        // A dispute names only its first few owners.
        let survey = &self.case.salvage.survey;
        let first_rival = |number| {
            survey.ownership.dispute_of(node_in(survey, number)?)?.owners.iter().find_map(|it| it.node())
        };
        for number in self.damaged.keys().chain(self.case.plan.verdicts.keys()).copied().collect::<Vec<_>>() {
            let Some(suspect) = first_rival(number).and_then(|rival| self.of_node(rival)) else { continue };
            match self.damaged.get(&number) {
                Some(damage) if damage.shares_blocks => self.merge(suspect, Suspect::Node(number)),
                Some(_) => {}
                None => drop(self.bystanders.entry(number).or_insert(suspect)),
            }
        }
        let moved: Vec<NodeNo> =
            self.damaged.iter().filter(|(_, it)| it.has_bad_blocks).map(|(&it, _)| it).collect();
        moved.iter().for_each(|&number| self.merge(Suspect::Node(moved[0]), Suspect::Node(number)));
    }

    /// The same field is not wrong in several nodes by chance. One faulty program or one slip has done that.
    pub(super) fn merge_same_fields(&mut self) {
        let alone = self
            .damaged
            .iter()
            .filter(|&(&number, _)| self.leader(Suspect::Node(number)) == Suspect::Node(number));
        let alone = alone
            .filter(|(number, damage)| !self.stretches.contains(number) && !damage.may_have_lost_blocks());
        let fields: Vec<_> =
            alone.filter_map(|(&number, damage)| Some((damage.wrong_field?, number))).collect();
        let mut firsts = BTreeMap::new();
        for (field, number) in fields {
            let first = *firsts.entry(field).or_insert(number);
            self.merge(Suspect::Node(first), Suspect::Node(number));
        }
    }

    pub(super) fn find_listings(&mut self) {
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

    pub(super) fn find_losers(&mut self) {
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
        if !self.unreadable_directories.is_empty()
            || found.nodes.iter().any(|node| node.state == NodeState::Unreadable)
        {
            certain.insert(Suspect::Sectors);
        }
        let losers = if certain.is_empty() { possible } else { certain };
        self.name_loser = if losers.len() == 1 { losers.first().copied() } else { None };

        let losers = self.damaged.iter().filter(|(_, damage)| damage.may_have_lost_blocks());
        let by_cause: BTreeMap<_, _> =
            losers.map(|(&number, _)| (self.leader(Suspect::Node(number)), number)).collect();
        if by_cause.len() == 1 {
            self.block_loser = by_cause.keys().next().copied();
        }
        for (suspect, number) in by_cause {
            let length =
                self.case.fs.geometry().blocks_for(node_in(found, number).map_or(0, |node| node.size).into());
            self.losers_by_length.entry(length).and_modify(|loser| *loser = None).or_insert(Some(suspect));
        }
    }

    /// The maps lie side by side, and on Unix all the records are in the superblock.
    pub(super) fn merge_records(&mut self) {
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
}
