//! Which nodes are damaged, and how. It goes by what the plan does to them.

use std::collections::{BTreeMap, BTreeSet};

use super::Case;
use crate::volume::edit::Edit;
use crate::volume::field::Field;
use crate::volume::recovery::plan::{Action, BlockChange, InodeChange, PlanStep};
use crate::volume::recovery::remark::{Doubt, Remark};
use crate::volume::{FileSystem, NodeNo, NodeState};

/// A node starts with its flags and its type. No node in use has one byte throughout them.
const HEAD: usize = 4;
/// One wrong field is never this long, even with the fields that repeat its value.
const MANY_BYTES: usize = 12;

#[derive(Debug, Clone, Default)]
pub struct Damage {
    /// It holds filler or noise from its start, and not just a wrong field.
    pub is_wrecked: bool,
    /// It ends in filler.
    pub has_lost_tail: bool,
    /// Its pointers do not lead to the blocks that it should have.
    pub has_wrong_blocks: bool,
    /// It gets a copy of blocks that another file claims too, or that are marked bad.
    pub shares_blocks: bool,
    pub has_bad_blocks: bool,
    /// The name of its one wrong field, if nothing else is wrong with it.
    pub wrong_field: Option<&'static str>,
    /// The node with the plan's edits made. It is empty if there are none.
    mended: Vec<u8>,
}

impl Damage {
    /// Whether blocks that no file claims may have been this one's.
    pub fn may_have_lost_blocks(&self) -> bool {
        self.is_wrecked || self.has_lost_tail || self.has_wrong_blocks || self.shares_blocks
    }
}

/// The node whose own fields a step mends. A link count or a `..` is wrong most often because of some entry.
pub fn mended_by(step: &PlanStep) -> Option<NodeNo> {
    match (&step.action, &step.edits.first()?.edit) {
        (Action::MendInode { changes, .. }, _)
            if matches!(changes[..], [InodeChange::Links { .. } | InodeChange::Dot { .. }]) =>
        {
            None
        }
        (Action::MendFnode { node, .. } | Action::MendInode { node, .. }, _) => Some(*node),
        (Action::SetParent { .. }, Edit::SetNode { number, .. }) => Some(*number),
        _ => None,
    }
}

pub fn fields(fs: &dyn FileSystem) -> Vec<Field> {
    fs.node_record(fs.root()).rows.iter().map(|row| row.field).collect()
}

pub fn bytes_of(case: Case, number: NodeNo) -> Vec<u8> {
    let place = case.fs.node_bytes(number);
    case.fs.disk().bytes(place.start, (place.end - place.start) as usize)
}

pub fn damaged(case: Case) -> BTreeMap<NodeNo, Damage> {
    let mut damaged = BTreeMap::<NodeNo, Damage>::new();
    let survey = &case.salvage.survey;
    let bereft =
        survey.tree.orphans().map(|(_, orphan)| survey.nodes[orphan.node().index()].parent).collect();
    for step in &case.plan.steps {
        if let Some(number) = mended_by(step) {
            damaged.entry(number).or_default().hear(case, number, step);
        }
        for made in &step.edits {
            match &made.edit {
                Edit::ClearNode(number) => damaged.entry(*number).or_default().is_wrecked = true,
                Edit::Unlink { directory, entries } => {
                    let named = entries.iter().filter(|entry| !entry.name.is_noise());
                    for entry in named.filter(|entry| was_destroyed(case, &bereft, *directory, entry.node)) {
                        damaged.entry(entry.node).or_default().is_wrecked = true;
                    }
                }
                _ => {}
            }
        }
    }
    let fields = if damaged.is_empty() { Vec::new() } else { fields(case.fs) };
    for (&number, damage) in &mut damaged {
        damage.compare(case, number, &fields);
    }
    if !damaged.values().any(Damage::may_have_lost_blocks)
        && let Some(number) = strayed_file(case)
    {
        damaged.entry(number).or_default().has_wrong_blocks = true;
    }
    damaged
}

impl Damage {
    fn hear(&mut self, case: Case, number: NodeNo, step: &PlanStep) {
        match &step.action {
            Action::MendFnode { changes, .. } => {
                for change in changes {
                    match change {
                        BlockChange::Copied(_) => self.shares_blocks = true,
                        BlockChange::MovedOffBad(_) => self.has_bad_blocks = true,
                        _ => self.has_wrong_blocks = true,
                    }
                }
            }
            Action::MendInode { changes, .. } => {
                for change in changes {
                    match change {
                        InodeChange::SharedBlocksCopied(_) => self.shares_blocks = true,
                        InodeChange::InvalidAddressesCleared(_) | InodeChange::SurplusAddressesCleared(_) => {
                            self.has_wrong_blocks = true
                        }
                        _ => {}
                    }
                }
            }
            _ => {}
        }
        if self.mended.is_empty() {
            self.mended = bytes_of(case, number);
        }
        for made in &step.edits {
            match &made.edit {
                Edit::RestoreNode { bytes, .. } => self.mended.clone_from(bytes),
                Edit::SetNode { values, .. } => {
                    values.iter().for_each(|value| value.field.set_bytes(&mut self.mended, &value.bytes))
                }
                _ => {}
            }
        }
    }

    /// Compares the node on the volume with the mended one.
    fn compare(&mut self, case: Case, number: NodeNo, fields: &[Field]) {
        let bytes = bytes_of(case, number);
        let differing: Vec<usize> =
            (0..self.mended.len()).filter(|&at| bytes[at] != self.mended[at]).collect();
        let is_uniform = |bytes: &[u8]| bytes.iter().all(|&byte| byte == bytes[0]);
        self.is_wrecked |=
            is_uniform(&bytes[..HEAD]) || (differing.len() >= MANY_BYTES && differing[0] < HEAD);
        let tail = &bytes[bytes.len() - MANY_BYTES..];
        self.has_lost_tail = if tail[0] == 0 { case.fs.has_blank_tail(number) } else { is_uniform(tail) };

        let [found, mended] =
            [case.found, &case.salvage.survey].map(|survey| survey.nodes.get(number.index()));
        if let (Some(found), Some(mended)) = (found, mended) {
            // A free i-node is not decoded, so its addresses cannot be compared.
            let is_decoded = found.in_use() || !found.extents.is_empty();
            self.has_wrong_blocks |=
                (is_decoded && found.extents != mended.extents) || mended.has_lost_blocks();
        }
        if !differing.is_empty() && !self.may_have_lost_blocks() && !self.has_bad_blocks {
            let holds_all = |field: &&Field| differing.iter().all(|at| field.range().contains(at));
            self.wrong_field = fields.iter().find(holds_all).map(|field| field.name);
        }
    }
}

/// An entry names a free node. Either the node was overwritten or the entry is wrong, and the volume's record of
/// free nodes tells which. `bereft` has the directories that orphans name, with `None` for an orphan that names none.
fn was_destroyed(case: Case, bereft: &BTreeSet<Option<NodeNo>>, directory: NodeNo, number: NodeNo) -> bool {
    let (survey, accounts) = (&case.salvage.survey, &case.salvage.accounts);
    if survey.nodes.get(number.index()).is_none_or(|node| node.state != NodeState::Free) {
        return false;
    }
    if let Some(free) = &accounts.free_nodes {
        return !free.get(number.0);
    }
    // The node that a wrong entry once named is an orphan.
    let has_orphan = bereft.contains(&Some(directory)) || bereft.contains(&None);
    let has_lost_data = !case.is_unix() || !case.salvage.loose.is_empty();
    case.has_finding("unix-free-inode-total") || (has_lost_data && !has_orphan)
}

/// The one file that is sound in itself, but that the unclaimed blocks speak against. If they speak against
/// several, the record of free blocks is more likely to be wrong than all of them.
fn strayed_file(case: Case) -> Option<NodeNo> {
    if case.salvage.accounts.unclaimed(&case.salvage.survey).count() == 0 {
        return None;
    }
    let suspects = |signs: &[Doubt]| -> Vec<NodeNo> {
        let has_sign =
            |remarks: &[Remark]| remarks.iter().filter_map(Remark::doubt).any(|doubt| signs.contains(doubt));
        case.salvage
            .remarks
            .iter()
            .filter(|(_, remarks)| has_sign(remarks))
            .map(|(&number, _)| number)
            .collect()
    };
    // The strongest signs come first.
    let signs: [&[Doubt]; 3] = [
        &[Doubt::BlocksMarkedFree, Doubt::BlocksRecordedFree],
        &[Doubt::EndsInHole],
        &[Doubt::TailLost, Doubt::OnSystemFile],
    ];
    let files = signs.into_iter().map(suspects).find(|files| !files.is_empty())?;
    if let [only] = files[..] { Some(only) } else { None }
}
