//! The best reading of a damaged volume, and how far each file in it can be trusted.

use std::collections::BTreeMap;

use super::accounts::Accounts;
use super::memo::Memo;
use super::plan::Unmended;
use super::remark::{Doubt, Fate, Grade, Loss, Remark};
use super::verdict::Verdict;
use crate::volume::tree::{ItemId, Link};
use crate::volume::{Details, FileSystem, Node, NodeKind, NodeNo, NodeState, Run, Survey};

#[derive(Debug, Clone)]
pub struct Salvage {
    /// The volume with its nodes mended in memory.
    pub survey: Survey,
    pub remarks: BTreeMap<NodeNo, Vec<Remark>>,
    /// For each node that was amended, since its details on the volume are not to be used.
    pub details: BTreeMap<NodeNo, Details>,
    /// The bytes of each such node, as amended. Its extents are those of the survey.
    pub records: BTreeMap<NodeNo, Vec<u8>>,
    /// Data that no file claims, though it is not known to be free.
    pub loose: Vec<Run>,
    pub accounts: Accounts,
    /// What earlier writes knew against each file.
    pub recorded: Memo,
}

/// A further entry for a file is a hard link where nodes have no parent field. Elsewhere it is
/// credible only in the directory that the parent field names.
pub fn may_be_real_name(fs: &dyn FileSystem, survey: &Survey, id: ItemId) -> bool {
    let (item, directory) = (survey.tree.item(id), survey.tree.directory_of(id));
    let is_file_of_here = |node: &Node| {
        !node.is_directory() && !node.is_system() && node.parent.is_none_or(|parent| parent == directory)
    };
    survey.node_of(id).is_some_and(is_file_of_here)
        && !(item.parent == ItemId::ROOT && fs.is_misdirected(&item.entry))
}

impl Salvage {
    /// A reading about which nothing has been said yet.
    pub fn new(survey: Survey, accounts: Accounts) -> Self {
        let (remarks, details, records, loose, recorded) = Default::default();
        Self { survey, remarks, details, records, loose, accounts, recorded }
    }

    pub fn remark(&mut self, node: NodeNo, remark: impl Into<Remark>) {
        let (remarks, remark) = (self.remarks.entry(node).or_default(), remark.into());
        if !remarks.contains(&remark) {
            remarks.push(remark);
        }
    }

    /// What a repair has to remember, because it takes the evidence away. Unreadable sectors are left out,
    /// since they stay unreadable. A directory that works again keeps only the doubts about its name.
    pub fn lasting_verdicts(&self, fs: &dyn FileSystem) -> BTreeMap<NodeNo, Verdict> {
        let mut verdicts = BTreeMap::new();
        for (id, item) in self.survey.tree.items().filter(|(_, item)| item.is_home()) {
            let Some(node) = self.survey.node_of(id).filter(|node| node.in_use() && !node.is_system()) else {
                continue;
            };
            let (found, mut lasting) = (self.judge(fs, id, node), Verdict::default());
            for remark in found.remarks {
                let lasts = !node.is_directory() || remark.doubt().is_some_and(Doubt::is_about_name);
                if lasts && Grade::allowed_by(&remark) > Grade::Whole {
                    lasting.add(remark);
                }
            }
            if !node.is_directory() {
                lasting.add_gaps(found.gaps.into_iter().filter(|gap| gap.flaw.is_none()).collect());
            }
            if !lasting.is_clean() {
                verdicts.insert(item.node(), lasting);
            }
        }
        verdicts
    }

    pub fn remarks_on(&self, node: NodeNo) -> &[Remark] {
        self.remarks.get(&node).map_or(&[], Vec::as_slice)
    }

    pub fn has_remark(&self, node: NodeNo, remark: impl Into<Remark>) -> bool {
        self.remarks_on(node).contains(&remark.into())
    }

    pub fn is_amended(&self, node: NodeNo) -> bool {
        self.details.contains_key(&node)
    }

    pub fn is_restored(&self, node: NodeNo) -> bool {
        self.has_remark(node, Remark::Restored)
    }

    /// What a plan must say of a file that none of its steps mends. A shared name is left out, since a step renames.
    pub fn unmended_doubts(&self, fs: &dyn FileSystem, node: NodeNo) -> Vec<Unmended> {
        let doubts = self.remarks_on(node).iter().filter_map(Remark::doubt);
        let unmended =
            |doubt: &Doubt| Unmended::Doubt { file: self.survey.name_of(fs, node), doubt: doubt.clone() };
        doubts.filter(|doubt| **doubt != Doubt::SameName).map(unmended).collect()
    }

    pub fn details_of(&self, fs: &dyn FileSystem, node: NodeNo) -> Details {
        self.details.get(&node).cloned().unwrap_or_else(|| fs.details(node))
    }

    pub fn verdict(&self, fs: &dyn FileSystem, id: ItemId) -> Verdict {
        match (self.loss(fs, id), self.survey.node_of(id)) {
            (None, Some(node)) => self.judge(fs, id, node),
            (loss, _) => loss.map(Verdict::of).unwrap_or_default(),
        }
    }

    /// Why an entry leads to no file of its own, if it does not.
    fn loss(&self, fs: &dyn FileSystem, id: ItemId) -> Option<Loss> {
        let item = self.survey.tree.item(id);
        let of_node = |fate| Some(Loss::Node { noun: fs.node_noun(), number: item.node(), fate });
        let Some(node) = self.survey.node_of(id) else { return of_node(Fate::OutOfRange) };
        match (item.link, node.state) {
            (Link::OutOfRange, _) => of_node(Fate::OutOfRange),
            (Link::Loop, _) => Some(Loss::Loop),
            (Link::Again, _) if !may_be_real_name(fs, &self.survey, id) => {
                Some(Loss::LeadsTo { file: self.survey.name_of(fs, item.node()) })
            }
            (_, NodeState::Unreadable) => of_node(Fate::Unreadable),
            (_, NodeState::Free) => of_node(Fate::Free),
            (_, NodeState::InUse) => None,
        }
    }

    /// Whether an entry is filler or noise rather than the remains of a real one.
    pub fn is_garbage(&self, id: ItemId) -> bool {
        let item = self.survey.tree.item(id);
        let leads_somewhere = item.is_home() && self.survey.node_of(id).is_some_and(Node::in_use);
        !leads_somewhere && item.entry.name.is_noise()
    }

    fn judge(&self, fs: &dyn FileSystem, id: ItemId, node: &Node) -> Verdict {
        let (survey, item) = (&self.survey, self.survey.tree.item(id));
        let mut verdict = Verdict::default();
        self.remarks_on(item.node()).iter().for_each(|remark| verdict.add(remark.clone()));
        if item.link == Link::Orphan {
            verdict.add(Remark::Unlisted);
        }
        if node.kind == NodeKind::Unknown {
            verdict.add(Doubt::IllegalType);
        }
        if let Some(dispute) = survey.ownership.dispute_of(node) {
            verdict.add(Doubt::Shared { run: dispute.run, owners: survey.parties(fs, dispute) });
        }
        let content = fs.content(node);
        if content.length() < u64::from(node.size) && node.kind != NodeKind::Special {
            verdict.add(Doubt::SizeBeyondBlocks);
        }
        verdict.add_gaps(content.gaps(0..content.length()));
        let recorded = self.recorded.verdict(item.node(), node);
        recorded.remarks.into_iter().for_each(|remark| verdict.add(remark));
        verdict.add_gaps(recorded.gaps);
        verdict.is_accepted = recorded.is_accepted;
        verdict
    }
}
