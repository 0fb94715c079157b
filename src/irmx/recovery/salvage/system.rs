//! The system files. They hold no user data, so what cannot be found is simply made anew.

use super::Salvager;
use crate::irmx::reading::maps::{Map, MapKind};
use crate::irmx::structures::fnode::{self, Fnode};
use crate::volume::bitmap::Bitmap;
use crate::volume::ownership::Ownership;
use crate::volume::recovery::accounts::{Accounts, is_believable, mostly_agrees};
use crate::volume::recovery::remark::{Doubt, Mend, Remark};
use crate::volume::{BlockNo, Node, NodeNo, NodeState, Run};

fn map_in(number: NodeNo) -> Option<MapKind> {
    MapKind::ALL.into_iter().find(|kind| kind.fnode() == number)
}

impl Salvager<'_> {
    pub(super) fn recover_system_files(&mut self) {
        let system = (0..self.volume.label.system_fnodes()).map(NodeNo);
        let on_volume: Vec<_> =
            system.clone().map(|number| std::mem::take(&mut self.nodes[number.index()])).collect();
        // A map that lies on top of a file or of the fixed structures has a wrong pointer, unless it
        // is plainly in its usual place.
        let claims = self.sound_claims();
        let mut taken = claims.used.clone();
        taken.fill_runs(system.clone().filter_map(|number| self.volume.label.fixed_run(number)), true);

        // Of two maps in one block, the one that is in its usual place keeps it.
        let mut in_turn: Vec<(NodeNo, Node)> = system.zip(on_volume).collect();
        in_turn.sort_by_key(|(number, node)| {
            self.usual_run(*number).is_some_and(|usual| node.runs().next() != Some(usual))
        });
        for (number, node) in in_turn {
            let is_fixed = self.volume.label.fixed_run(number).is_some();
            let is_apart = |fnode: &Fnode| {
                is_fixed || self.volume.decode(number, fnode).runs().all(|run| !taken.any_in(run.range()))
            };
            let is_in_place = || self.usual_place(number).is_some_and(|usual| node.runs().eq([usual]));
            if node.in_use() && !node.suspect && (is_apart(&self.volume.fnode(number)) || is_in_place()) {
                self.nodes[number.index()] = node;
            } else {
                let found = self.system_candidates(number).into_iter().find(|(fnode, _)| is_apart(fnode));
                if found.is_none() && node.in_use() && !node.suspect {
                    self.doubt_files_on(&node, &claims);
                }
                let (fnode, remark) = found.unwrap_or_else(|| {
                    (self.volume.new_system_fnode(number, &[], 0), Mend::SystemFileLost.into())
                });
                self.adopt(number, fnode, vec![remark]);
                self.nodes[number.index()].state = NodeState::InUse;
            }
            self.nodes[number.index()].runs().for_each(|run| taken.fill(run.range(), true));
        }

        self.judge_maps(&taken);
    }

    /// Doubts the files that overlap a map. The map was found nowhere else, so the wrong pointer may be theirs.
    fn doubt_files_on(&mut self, map: &Node, claims: &Ownership) {
        for file in map.runs().flat_map(|run| claims.claims_on(run)).filter_map(|claim| claim.owner.node()) {
            self.salvage.remark(file, Doubt::OnSystemFile);
        }
    }

    /// Sound fnodes that could stand for a damaged system file, the most faithful first.
    fn system_candidates(&self, number: NodeNo) -> Vec<(Fnode, Remark)> {
        let volume = self.volume;
        let (live, geometry) = (volume.fnode(number), volume.label.geometry);
        let rebuilt = |runs: &[Run]| {
            let mut fnode = volume.new_system_fnode(number, runs, 0);
            if live.get(fnode::FLAGS) & !fnode::ALLOCATED == fnode::ALWAYS_SET {
                let (mut mended, kept) = (live.clone(), fnode::TOTAL_SIZE.offset..fnode::THIS_SIZE.end());
                mended.0[kept.clone()].copy_from_slice(&fnode.0[kept]);
                mended.0[..fnode::GRANULARITY.offset].copy_from_slice(&fnode.0[..fnode::GRANULARITY.offset]);
                fnode = mended;
            }
            (fnode, Mend::SystemNodeDamaged.into())
        };
        let needed = geometry.blocks_for(volume.label.system_size(number));
        let own_runs: Vec<Run> = live.pointers().map(|(_, run)| run).collect();
        let own_blocks: u32 = own_runs.iter().map(|run| run.count).sum();
        let is_confirmed =
            own_blocks > 0 && (own_blocks == needed || own_blocks == live.get(fnode::TOTAL_BLOCKS));

        let mut candidates = Vec::new();
        if is_confirmed && volume.is_readable(number) {
            candidates.push(rebuilt(&own_runs));
        }
        candidates.extend(self.sound_saved_fnode(number).map(|saved| (saved, Remark::Restored)));
        let usual = volume.label.fixed_run(number).or_else(|| self.usual_place(number));
        candidates.extend(usual.map(|run| rebuilt(&[run])));
        candidates.retain(|(fnode, _)| volume.is_sound(number, fnode));
        candidates
    }

    /// Where FORMAT puts a map: after the fnode file and the maps before it.
    fn usual_run(&self, number: NodeNo) -> Option<Run> {
        let (volume, geometry) = (self.volume, self.volume.label.geometry);
        let length = |kind: MapKind| geometry.blocks_for(volume.label.system_size(kind.fnode()));
        let kind = map_in(number).filter(|&kind| !volume.lists_bad_blocks(kind))?;
        let before: u32 = MapKind::ALL.into_iter().take_while(|&other| other != kind).map(length).sum();
        Some(Run::new(BlockNo(volume.label.table_run().end() + before), length(kind)))
    }

    /// That place, if what lies there looks like the map, since it will be overwritten.
    fn usual_place(&self, number: NodeNo) -> Option<Run> {
        let (volume, run) = (self.volume, self.usual_run(number)?);
        let kind = map_in(number)?;
        let bits = volume.map_of(kind, &volume.new_system_fnode(number, &[run], 0)).ok()?.bits;
        let used = [volume.label.boot_run(), volume.label.table_run(), run];
        let looks_right = match kind {
            MapKind::Space => used.iter().all(|used| !bits.any_in(used.range())),
            MapKind::Fnodes => {
                !bits.any_in(0..volume.label.system_fnodes())
                    && self.numbers().all(|file| !(self.nodes[file.index()].in_use() && bits.get(file.0)))
            }
            MapKind::Bad => bits.count() <= bits.len() / 64,
        };
        looks_right.then_some(run)
    }

    /// Reads the old maps, and sets aside any that the volume itself plainly contradicts.
    fn judge_maps(&mut self, in_use: &Bitmap) {
        let label = &self.volume.label;
        let mut fnodes_in_use = Bitmap::new(label.fnode_count);
        for (number, _) in (0..).zip(&self.nodes).filter(|(_, node)| node.in_use()) {
            fnodes_in_use.set(number, true);
        }
        let [space, fnodes, bad] =
            MapKind::ALL.map(|kind| self.volume.map_of(kind, &self.fnode(kind.fnode())).ok());
        let complete = |map: Option<Map>| map.filter(Map::is_complete).map(|map| map.bits);
        let free = complete(space).filter(|free| is_believable(free, in_use, &self.nodes));
        let free_nodes = complete(fnodes).filter(|free| mostly_agrees(free, &fnodes_in_use));
        // Real bad blocks are few, and allocated.
        let is_credible = |bad: &Bitmap| {
            let contradicted = free.as_ref().map_or(bad.count(), |free| bad.and(&free.or(in_use)).count());
            contradicted <= (bad.len() / 32).max(4)
        };
        let bad = bad.map(|map| map.bits).filter(is_credible).unwrap_or_else(|| Bitmap::new(in_use.len()));
        self.salvage.accounts = Accounts { free, free_nodes, bad, links: None };
    }
}
