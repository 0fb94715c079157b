//! Reading a damaged volume as well as it can be read, in memory. `extract` copies the result
//! out; `fix` writes it back.
//!
//! What is left of deleted files is set aside first, so that no stage can take it for damage.
//! Each stage trusts only what the stages before it left standing: fnodes that can be mended from
//! their own fields, then the system files, then R?SAVE, then directories found by their children.

mod directories;
mod mend;
mod saved;
mod system;

use std::collections::BTreeMap;

use crate::error::Result;
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::save_area::SaveArea;
use crate::irmx::reading::volume::{LabelSource, Volume};
use crate::irmx::structures::fnode::{self, Fnode};
use crate::volume::bitmap::Bitmap;
use crate::volume::ownership::Ownership;
use crate::volume::recovery::accounts::Accounts;
use crate::volume::recovery::evidence::cross_examine;
use crate::volume::recovery::remark::{Doubt, Mend, Remark};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::Link;
use crate::volume::vacancies::spare_nodes;
use crate::volume::{FileSystem, Node, NodeKind, NodeNo, NodeState, Role, Survey};
use crate::watch::Watch;

struct Salvager<'a> {
    volume: &'a Volume<'a>,
    /// The nodes as they are now thought to be. The salvage's survey has them as of the last [`Self::refresh`].
    nodes: Vec<Node>,
    fnodes: BTreeMap<NodeNo, Fnode>,
    salvage: Salvage,
    save_area: Option<SaveArea>,
}

/// Also returns the fnodes that differ from the volume's, for `fix` to write back.
/// Where their pointers and the survey's extents disagree, the extents are right.
pub fn recover(volume: &Volume, watch: &dyn Watch) -> Result<(Salvage, BTreeMap<NodeNo, Fnode>)> {
    let mut survey = Survey::take(volume);
    let deleted = deleted_fnodes(volume, &survey);
    for number in deleted.runs().flatten() {
        survey.nodes[number as usize] = Node::default();
    }
    let (nodes, save_area) = (survey.nodes.clone(), volume.save_area().ok());
    let salvage = Salvage::new(survey, Accounts::default());
    let mut salvager = Salvager { volume, nodes, fnodes: BTreeMap::new(), salvage, save_area };
    salvager.mend_fnodes(watch)?;
    salvager.recover_system_files();
    let mut unproven = salvager.restore_from_save_area(&deleted);
    unproven.extend(salvager.revive_dormant());
    salvager.refresh();
    salvager.settle_types();
    salvager.refresh();
    salvager.recover_directories(watch)?;
    salvager.refresh();
    salvager.drop_leftovers(&unproven);
    salvager.refresh();
    salvager.doubt_what_remains();

    let Salvager { mut salvage, fnodes, .. } = salvager;
    salvage.details = fnodes.iter().map(|(&number, fnode)| (number, Volume::details_of(fnode))).collect();
    salvage.records = fnodes.iter().map(|(&number, fnode)| (number, fnode.0.clone())).collect();
    cross_examine(volume, &mut salvage, watch)?;
    Ok((salvage, fnodes))
}

/// The fnodes that hold no file by all three witnesses: their own flags, the fnode map and the directories.
/// Whatever they or their saved copies still say is out of date. A map that frees a file is no witness.
fn deleted_fnodes(volume: &Volume, survey: &Survey) -> Bitmap {
    match volume.map(MapKind::Fnodes) {
        Ok(map) if map.bits.without(&spare_nodes(volume, survey)).count() == 0 => map.bits,
        _ => Bitmap::default(),
    }
}

impl Salvager<'_> {
    fn numbers(&self) -> impl Iterator<Item = NodeNo> + use<> {
        (self.volume.label.system_fnodes()..self.volume.label.fnode_count).map(NodeNo)
    }

    fn fnode(&self, number: NodeNo) -> Fnode {
        self.fnodes.get(&number).cloned().unwrap_or_else(|| self.volume.fnode(number))
    }

    /// Takes `fnode` for the file, in place of whatever was thought before.
    fn adopt(&mut self, number: NodeNo, fnode: Fnode, remarks: Vec<Remark>) {
        self.nodes[number.index()] = self.volume.decode(number, &fnode);
        self.fnodes.insert(number, fnode);
        self.salvage.remarks.insert(number, remarks);
    }

    /// Gives a file up. Its blocks, if any, are then nobody's.
    fn abandon(&mut self, number: NodeNo) {
        self.nodes[number.index()] =
            if self.volume.is_readable(number) { Node::default() } else { Node::unreadable() };
        self.fnodes.remove(&number);
        self.salvage.remarks.remove(&number);
    }

    /// The claims of the files that are in use and no longer in doubt.
    fn sound_claims(&self) -> Ownership {
        let sound = (0..).map(NodeNo).zip(&self.nodes).filter(|(_, node)| node.in_use() && !node.suspect);
        Ownership::new(self.volume.label.geometry.block_count, self.volume.areas(), sound)
    }

    /// Surveys the volume again if a stage has changed a node.
    fn refresh(&mut self) {
        self.mark_save_area();
        if self.salvage.survey.nodes != self.nodes {
            self.salvage.survey = Survey::of_nodes(self.volume, self.nodes.clone());
        }
    }

    /// R?SAVE is known by what it holds, since the root entry with its name may be gone.
    fn mark_save_area(&mut self) {
        let geometry = self.volume.label.geometry;
        let copy = self.save_area.as_ref().and_then(|area| area.table_offset(self.volume));
        let holds_copy = |number: &NodeNo| {
            let node = &self.nodes[number.index()];
            node.in_use() && copy.is_some_and(|at| node.runs().any(|run| run.contains(geometry.block_at(at))))
        };
        let listed = self.volume.save_fnode().filter(|number| self.nodes[number.index()].in_use());
        let Some(number) = listed.or_else(|| self.numbers().find(holds_copy)) else { return };
        if self.nodes[number.index()].kind == NodeKind::File {
            self.nodes[number.index()].kind = NodeKind::System(Role::Save);
        }
    }

    /// Whether the old maps say that this fnode and its blocks are in use. A lost map does not object.
    fn maps_vouch_for(&self, number: NodeNo, node: &Node) -> bool {
        !self.salvage.accounts.frees_node(number) && self.blocks_are_allocated(node)
    }

    fn blocks_are_allocated(&self, node: &Node) -> bool {
        !self.salvage.accounts.frees_any_of(node)
    }

    /// Sets the allocation bit of each sound fnode whose blocks nobody else has. Returns those
    /// that only a directory entry could tell from a deleted file.
    fn revive_dormant(&mut self) -> Vec<NodeNo> {
        let claims = self.sound_claims();
        let mut unproven = Vec::new();
        for number in self.numbers() {
            let node = self.nodes[number.index()].clone();
            if node.state != NodeState::Free || node.kind == NodeKind::Unknown {
                continue;
            }
            if node.runs().any(|run| claims.used.any_in(run.range())) {
                self.abandon(number);
                continue;
            }
            let is_allocated = self.blocks_are_allocated(&node);
            let remark: Remark =
                if is_allocated { Mend::AllocationBit.into() } else { Doubt::LooksDeleted.into() };
            self.salvage.remark(number, remark);
            let (has_blocks, has_map) =
                (node.runs().next().is_some(), self.salvage.accounts.free_nodes.is_some());
            let has_proof = has_blocks && has_map && self.maps_vouch_for(number, &node);
            if !has_proof && number != self.volume.label.root {
                unproven.push(number);
            }
            let mut fnode = self.fnode(number);
            fnode.set_flag(fnode::ALLOCATED, true);
            self.fnodes.insert(number, fnode);
            self.nodes[number.index()].state = NodeState::InUse;
        }
        unproven
    }

    /// Forgets the remains of deleted files: `unproven` fnodes that no surviving directory lists,
    /// and orphans that the fnode map calls free and whose blocks have gone to other files.
    fn drop_leftovers(&mut self, unproven: &[NodeNo]) {
        let (Survey { tree, ownership, .. }, accounts) = (&self.salvage.survey, &self.salvage.accounts);
        let mut wanted = vec![true; self.nodes.len()];
        unproven.iter().for_each(|number| wanted[number.index()] = false);
        for (id, item) in tree.items().filter(|(_, item)| item.is_home()) {
            let number = item.node();
            let is_stale = |node| accounts.frees_node(number) && ownership.dispute_of(node).is_some();
            match item.link {
                Link::Orphan => wanted[number.index()] &= !is_stale(&self.nodes[number.index()]),
                _ => wanted[number.index()] |= wanted[tree.directory_of(id).index()],
            }
        }
        for number in self.numbers().filter(|number| !wanted[number.index()]) {
            self.abandon(number);
        }
    }

    /// Raises the doubts that only an iRMX volume can have.
    fn doubt_what_remains(&mut self) {
        for number in self.numbers() {
            let (tree, node) = (&self.salvage.survey.tree, &self.nodes[number.index()]);
            let Some(id) = tree.home(number) else { continue };
            if !node.in_use() || node.is_system() {
                continue;
            }
            let directory = tree.directory_of(id);
            let is_restored = self.salvage.is_restored(number) || self.salvage.is_restored(directory);
            let is_elsewhere = node.parent.is_some_and(|parent| parent != directory && parent.0 != 0);
            if tree.item(id).link == Link::Home && is_elsewhere && is_restored {
                self.salvage.remark(number, Doubt::OlderName);
            }
            if self.volume.source == LabelSource::Guessed && node.kind == NodeKind::File {
                self.salvage.remark(number, Doubt::StartUnconfirmed);
            }
        }
    }
}
