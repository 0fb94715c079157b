//! From a finding, a step or a doubt to its cause.

use super::{Blame, Suspect, node_in};
use crate::diagnosis::nodes::{self, Damage};
use crate::volume::edit::Edit;
use crate::volume::finding::{Finding, Problem, Subject};
use crate::volume::recovery::plan::{Action, InodeChange, PlanStep, SuperblockField};
use crate::volume::tree::Link;
use crate::volume::{Node, NodeNo, NodeState, Run};

impl Blame<'_> {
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
        if self.unreadable_directories.contains(&directory) {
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
        let top = self.tops[home.index()];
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
        let loser = self.block_loser.or_else(|| *self.losers_by_length.get(&run.count)?);
        loser
            .or(self.hides_owners.then_some(Suspect::Sectors))
            .unwrap_or_else(|| self.of_record(Suspect::FreeBlocks))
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
            | "unix-directory-link" => {
                // If the plan leaves the entry alone, it is the node that makes it look wrong.
                let is_left = !self.listings.contains_key(&directory) && !self.spoils_entries(directory);
                own().filter(|_| is_left).unwrap_or_else(|| self.of_directory(directory))
            }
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
        let is_cut = |node: &Node| node.runs().any(|run| !self.case.fs.is_readable_run(run));
        if survey.numbered().any(|(number, node)| is_save(&number) && is_cut(node)) {
            return Suspect::Sectors;
        }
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
        self.of_node(number).or_else(by_name).or_else(|| self.of_cut_off(number)).or(self.block_loser)
    }
}
