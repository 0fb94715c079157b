//! The best reading of a damaged volume, and how far each file in it can be trusted.

use std::collections::BTreeMap;

use super::grade::Verdict;
use super::remark::{Doubt, Fate, Loss, Remark};
use crate::volume::tree::{ItemId, Link};
use crate::volume::{Details, FileSystem, Node, NodeKind, NodeNo, NodeState, Run, Survey};

#[derive(Debug, Clone)]
pub struct Salvage {
    /// The volume with its nodes mended in memory.
    pub survey: Survey,
    pub remarks: BTreeMap<NodeNo, Vec<Remark>>,
    /// For nodes whose details on the volume are not to be used.
    pub details: BTreeMap<NodeNo, Details>,
    /// Data that no file claims, though it is not known to be free.
    pub loose: Vec<Run>,
}

impl Salvage {
    /// A reading that takes every node as it stands.
    pub fn plain(survey: Survey) -> Self {
        Self { survey, remarks: BTreeMap::new(), details: BTreeMap::new(), loose: Vec::new() }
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
        let Some(node) = self.survey.node_of(id).filter(|_| item.link != Link::OutOfRange) else {
            return of_node(Fate::OutOfRange);
        };
        match (item.link, node.state) {
            (Link::Loop, _) => Some(Loss::Loop),
            (Link::Again, _) if !self.may_be_real_name(id, node) => {
                Some(Loss::LeadsTo { file: self.survey.name_of(fs, item.node()) })
            }
            (_, NodeState::Unreadable) => of_node(Fate::Unreadable),
            (_, NodeState::Free) => of_node(Fate::Free),
            (_, NodeState::InUse) => None,
        }
    }

    /// A further entry for a file is a hard link where nodes have no parent field. Elsewhere it
    /// is credible only in the directory that the parent field names.
    fn may_be_real_name(&self, id: ItemId, node: &Node) -> bool {
        !node.is_directory() && node.parent.is_none_or(|parent| parent == self.survey.tree.directory_of(id))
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
        self.remarks.get(&item.node()).into_iter().flatten().for_each(|remark| verdict.add(remark.clone()));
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
        verdict
    }
}
