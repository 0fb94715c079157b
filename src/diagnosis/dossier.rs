//! Gathers what each cause accounts for, and tells from that what kind of cause it is.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::blame::{Blame, Suspect, node_in};
use super::nodes::{self, Damage};
use super::schedule::{Order, Phase};
use super::{Case, Cause, Evidence, Kind, Remedy, blank, names};
use crate::volume::edit::Edit;
use crate::volume::finding::{Finding, Problem, Severity, Subject};
use crate::volume::recovery::plan::{Action, InodeChange, PlanStep};
use crate::volume::{Node, NodeNo};

#[derive(Default)]
struct Dossier<'a> {
    evidence: Vec<Evidence>,
    steps: Vec<&'a PlanStep>,
    /// The nodes that are damaged in themselves, in ascending order.
    damaged: Vec<NodeNo>,
    /// The files that it touches in any way.
    touched: BTreeSet<NodeNo>,
}

pub fn add_evidence(all: &mut Vec<Evidence>, problem: &'static Problem, count: u64, first: &Finding) {
    match all.iter_mut().find(|evidence| std::ptr::eq(evidence.problem, problem)) {
        Some(evidence) => evidence.count += count,
        None => all.push(Evidence { problem, count, first: first.clone() }),
    }
}

/// The causes, the gravest first and with no commands yet.
pub fn gather(blame: &Blame, orders: &[Order]) -> Vec<(Suspect, Cause)> {
    let (case, mut dossiers) = (blame.case, BTreeMap::<Suspect, Dossier>::new());
    for pass in case.passes {
        let mut latest = BTreeMap::new();
        for (problem, finding) in pass.findings() {
            let suspect = blame.of_finding(problem, finding);
            let dossier = dossiers.entry(suspect).or_default();
            add_evidence(&mut dossier.evidence, problem, 1, finding);
            dossier.touch(case, problem, finding);
            latest.insert(problem.code, suspect);
        }
        // Only a flood is cut short, and its end is like what came before.
        for &(problem, count) in pass.tally.iter().filter(|&&(_, count)| count > pass.keep) {
            let dossier = dossiers.entry(latest[problem.code]).or_default();
            add_evidence(&mut dossier.evidence, problem, count - pass.keep, &Finding::volume());
        }
    }
    for suspect in orders
        .iter()
        .filter(|order| !matches!(order.remedy, Remedy::Doubt { .. }))
        .filter_map(|it| it.suspect)
    {
        dossiers.entry(suspect).or_default();
    }
    for step in &case.plan.steps {
        dossiers.entry(blame.of_step(step)).and_modify(|dossier| dossier.steps.push(step));
    }
    for &number in blame.damaged.keys() {
        dossiers
            .entry(blame.leader(Suspect::Node(number)))
            .and_modify(|dossier| dossier.damaged.push(number));
    }
    for &number in case.plan.verdicts.keys().filter(|number| !case.plan.new_nodes.contains(number)) {
        if let Some(dossier) = blame.of_doubt(number, true).and_then(|suspect| dossiers.get_mut(&suspect)) {
            dossier.touched.insert(number);
        }
    }

    let mut causes: Vec<_> =
        dossiers.into_iter().map(|(suspect, it)| (suspect, it.into_cause(blame, suspect))).collect();
    // The label and the system's own files come first whatever else is wrong, since the other commands need them.
    let founding: BTreeSet<_> =
        orders.iter().filter(|it| it.phase == Phase::Foundation).filter_map(|it| it.suspect).collect();
    let label = blame.leader(Suspect::Label);
    causes.sort_by_key(|(suspect, cause)| {
        let has_system_node =
            cause.nodes.first().is_some_and(|&first| first < case.fs.root() && founding.contains(suspect));
        let is_harmless = cause.evidence.iter().all(|it| it.problem.severity == Severity::Warning)
            && matches!(cause.kind, Kind::ShortDump | Kind::Unreadable)
            && !founding.contains(suspect);
        match cause.kind {
            _ if is_harmless => Kind::Backup,
            Kind::ShortDump | Kind::Unreadable if *suspect == label => Kind::Label,
            kind if has_system_node => kind.min(Kind::SystemNode),
            Kind::Field if founding.contains(suspect) => Kind::MarkedFree,
            kind => kind,
        }
    });
    causes
}

impl Dossier<'_> {
    fn touch(&mut self, case: Case, problem: &Problem, finding: &Finding) {
        match (finding.subject, &finding.file) {
            // The number in a bad entry is nothing to go by.
            (_, Some(file)) if ["fnode-out-of-range", "unix-entry-range"].contains(&problem.code) => {
                self.touched.insert(file.parent);
            }
            (_, Some(file)) => drop(self.touched.insert(file.node)),
            (Subject::Nodes(first, last), _) => self.touched.extend((first.0..=last.0).map(NodeNo)),
            // A block may have thousands of owners, and their doubts name them all.
            (Subject::Blocks(run), _) if finding.owners.len() > 1 => self.touched.extend(
                case.found.ownership.owners_of(run.first).iter().filter_map(|claim| claim.owner.node()),
            ),
            (Subject::Blocks(run), _) => self
                .touched
                .extend(case.found.ownership.claims_on(run).filter_map(|claim| claim.owner.node())),
            (Subject::Volume, _) => {}
        }
    }

    fn has(&self, code: &str) -> bool {
        self.evidence.iter().any(|evidence| evidence.problem.code == code)
    }

    fn has_only(&self, codes: &[&str]) -> bool {
        self.evidence.iter().all(|evidence| codes.contains(&evidence.problem.code))
    }

    fn count(&self, weight: impl Fn(&Action) -> usize) -> usize {
        self.steps.iter().map(|step| weight(&step.action)).sum()
    }

    fn into_cause(self, blame: &Blame, suspect: Suspect) -> Cause {
        let case = blame.case;
        let (subject, filler) = match (suspect, &self.damaged[..]) {
            (Suspect::Listing(directory), _) => (Some(directory), blank::in_directory(case, directory)),
            (Suspect::Content(number), _) | (Suspect::Node(number), []) => (Some(number), None),
            (Suspect::Node(_), &[only]) => (Some(only), None),
            (Suspect::Node(number), &[first, .., last]) if blame.stretches.contains(&number) => {
                (None, blank::among_nodes(case, first, last))
            }
            _ => (None, None),
        };
        let kind = self.kind(blame, suspect, filler.is_some());
        let mends = self.steps.iter().filter(|step| nodes::mended_by(step).is_some());
        Cause {
            subject: subject.map(|number| names::shown(case, number)),
            nodes: self.damaged.clone(),
            filler,
            mends: mends.map(|step| step.action.clone()).collect(),
            files: self.files(case, subject),
            ..Cause::new(kind, self.evidence)
        }
    }

    fn kind(&self, blame: &Blame, suspect: Suspect, has_filler: bool) -> Kind {
        match suspect {
            Suspect::Wrapper => Kind::CorruptDownload,
            Suspect::Sectors if self.has("image-short") => Kind::ShortDump,
            Suspect::Sectors => Kind::Unreadable,
            Suspect::Label if self.has("iso-label-damaged") && self.has_only(&["iso-label-damaged"]) => {
                Kind::IsoLabel
            }
            Suspect::Label => Kind::Label,
            Suspect::Node(number) => self.kind_of_nodes(blame, number),
            Suspect::Listing(_) => {
                let dropped = self.count(|action| match action {
                    Action::DropEntries { count, .. } => *count,
                    Action::DropEntry { .. } => 1,
                    Action::MendInode { changes, .. } => {
                        matches!(changes[..], [InodeChange::Dot { .. }]).into()
                    }
                    _ => 0,
                });
                let is_only_orphans = self
                    .steps
                    .iter()
                    .all(|it| matches!(it.action, Action::Reattach { .. } | Action::ListSystemFiles(_)));
                let lost = self.count(|action| matches!(action, Action::Reattach { .. }).into());
                if has_filler || dropped > 2 || (dropped == 2 && lost > 0) {
                    Kind::DirectoryOverwritten
                } else if is_only_orphans {
                    Kind::NamesLost
                } else {
                    Kind::Entry
                }
            }
            Suspect::Names => Kind::NamesLost,
            Suspect::Content(_) => Kind::Content,
            Suspect::FreeBlocks if blame.is_record_lost => Kind::FreeSpaceLost,
            Suspect::FreeBlocks => {
                let keeps_data = self.count(|action| matches!(action, Action::KeepData { .. }).into()) > 0;
                let is_unclaimed = self.has_only(&["block-unreferenced", "unix-missing-block"]);
                if keeps_data && is_unclaimed { Kind::Unclaimed } else { Kind::FreeSpace }
            }
            Suspect::FreeNodes => Kind::FreeNodes,
            Suspect::Links => Kind::LinkCount,
            Suspect::DirtyFlag => Kind::NotUnmounted,
            Suspect::Backup => Kind::Backup,
        }
    }

    fn kind_of_nodes(&self, blame: &Blame, leader: NodeNo) -> Kind {
        let (found, salvaged) = (blame.case.found, &blame.case.salvage.survey);
        let damage = || self.damaged.iter().map(|number| &blame.damaged[number]);
        let any = |test: fn(&Damage) -> bool| damage().any(test);
        let number = self.damaged.iter().copied().find(|it| blame.damaged[it].is_wrecked).unwrap_or(leader);
        let (before, after) = (node_in(found, number), node_in(salvaged, number));
        if self.damaged.iter().any(|number| blame.stretches.contains(number)) {
            Kind::NodeTable
        } else if self.damaged.is_empty() {
            if self.has("unix-trailing-hole") { Kind::Hole } else { Kind::Field }
        } else if self.damaged.len() > 1 && damage().all(|it| it.wrong_field.is_some() && !it.shares_blocks) {
            let is_free = |&number: &NodeNo| node_in(found, number).is_some_and(|node| !node.in_use());
            if self.damaged.iter().all(is_free) { Kind::MarkedFree } else { Kind::Field }
        } else if any(|it| it.has_bad_blocks) {
            Kind::BadBlock
        } else if any(|it| it.shares_blocks) && !any(|it| it.is_wrecked || it.has_lost_tail) {
            Kind::CrossLink
        } else if after.is_some_and(Node::is_system) && blame.spoils_entries(number) {
            Kind::SystemNode
        } else if after.is_some_and(|it| it.is_directory() && it.in_use())
            && any(Damage::may_have_lost_blocks)
        {
            Kind::DirectoryNode
        } else if any(|it| it.is_wrecked || it.has_lost_tail) {
            Kind::NodeOverwritten
        } else if any(|it| it.has_wrong_blocks) {
            Kind::Pointer
        } else if before.is_some_and(|it| !it.in_use()) {
            Kind::MarkedFree
        } else if after.is_some_and(Node::is_directory) && blame.spoils_entries(number) {
            Kind::DirectoryNode
        } else {
            Kind::Field
        }
    }

    /// The paths, with the subject's first. A file that has no name is given the one that `extract` has for it.
    fn files(&self, case: Case, subject: Option<NodeNo>) -> Vec<String> {
        let tree = &case.salvage.survey.tree;
        let mut touched = self.touched.clone();
        let mut made = Vec::new();
        for step in &self.steps {
            match (&step.action, step.edits.first().map(|made| &made.edit)) {
                (Action::Reattach { node, .. }, _) => drop(touched.insert(*node)),
                (Action::DropEntry { path, .. }, Some(Edit::Unlink { directory, .. }))
                    if tree.reaches(*directory) =>
                {
                    made.push(path.clone())
                }
                (Action::KeepData { path, .. } | Action::CopyForSecondName { path, .. }, _) => {
                    made.push(path.clone())
                }
                _ => {}
            }
        }
        let numbers = subject.into_iter().chain(self.damaged.iter().copied()).chain(touched);
        let homes = numbers.filter_map(|number| tree.home(number)).filter(|&id| !case.salvage.is_garbage(id));
        let mut seen = HashSet::new();
        homes.map(|id| tree.typed_path(id)).chain(made).filter(|path| seen.insert(path.clone())).collect()
    }
}
