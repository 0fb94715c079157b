//! The NAMED2 pass, which rebuilds the maps from the tree and compares them with those on the volume.

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::irmx::reading::maps::{Map, MapKind};
use crate::irmx::reading::problems as problem;
use crate::irmx::reading::volume::Volume;
use crate::volume::bitmap::Bitmap;
use crate::volume::finding::{Finding, Pass};
use crate::volume::ownership::Ownership;
use crate::volume::tree::{ItemId, Link};
use crate::volume::{FileSystem, NodeNo, Run, Survey};

/// However many entries name one fnode, this many are shown.
const PATHS_SHOWN: usize = 8;

/// The blocks and fnodes that the system files and the tree under the root account for. A file that no
/// directory lists does not count.
pub struct Rebuilt<'a> {
    ownership: Cow<'a, Ownership>,
    pub free_fnodes: Bitmap,
}

impl<'a> Rebuilt<'a> {
    pub fn new(volume: &Volume, survey: &'a Survey) -> Self {
        let is_referenced =
            |number: NodeNo| number.0 < volume.label.system_fnodes() || survey.tree.reaches(number);
        let free_fnodes = survey.nodes_where(|number, _| !is_referenced(number));
        let ownership = match survey.tree.orphans().next() {
            None => Cow::Borrowed(&survey.ownership),
            Some(_) => {
                let referenced = survey.numbered().filter(|&(number, _)| is_referenced(number));
                Cow::Owned(Ownership::new(volume.label.geometry.block_count, volume.areas(), referenced))
            }
        };
        Self { ownership, free_fnodes }
    }

    pub fn free_blocks(&self, bad: &Bitmap) -> Bitmap {
        self.ownership.used.or(bad).inverted()
    }
}

pub fn check(volume: &Volume, survey: &Survey, pass: &mut Pass) {
    let rebuilt = Rebuilt::new(volume, survey);
    let [space, fnodes, bad] = MapKind::ALL.map(|kind| {
        let map = volume.map(kind).ok();
        if !map.as_ref().is_some_and(Map::is_complete) {
            pass.report(&problem::MAP_UNUSABLE, || {
                Finding::node(kind.fnode()).owned_by(vec![format!("the {}", kind.words().name)])
            });
        }
        map
    });
    let used = &rebuilt.ownership.used;
    let bad = bad.map_or_else(|| Bitmap::new(used.len()), |map| map.bits);
    if let Some(Map { bits: free, unknown }) = space {
        for run in rebuilt.free_blocks(&bad).without(&free).without(&unknown).runs() {
            pass.report(&problem::BLOCK_UNREFERENCED, || Finding::blocks(run));
        }
        for run in used.and(&free).runs().map(Run::from) {
            let owner = || {
                rebuilt.ownership.claims_on(run).next().map(|claim| survey.owner_name(volume, claim.owner))
            };
            let detail =
                || owner().map(|owner| format!("block {} belongs to {owner}", run.first)).unwrap_or_default();
            pass.report(&problem::BLOCK_UNALLOCATED, || Finding::blocks(run).detail(detail()));
        }
        for run in bad.and(&free).without(used).runs() {
            pass.report(&problem::BAD_BLOCK_FREE, || Finding::blocks(run));
        }
        if survey.tree.orphans().next().is_some() {
            check_orphans(volume, survey, &free.without(used), pass);
        }
    }
    if let Some(Map { bits: free, unknown }) = fnodes {
        for run in rebuilt.free_fnodes.without(&free).without(&unknown).runs() {
            pass.report(&problem::FNODE_UNREFERENCED, || Finding::nodes(run));
        }
        for run in free.without(&rebuilt.free_fnodes).runs() {
            pass.report(&problem::FNODE_MARKED_FREE, || Finding::nodes(run));
        }
    }
    for dispute in &rebuilt.ownership.disputes {
        pass.report(&problem::SHARED_BLOCK, || {
            Finding::blocks(dispute.run).owned_by(survey.parties(volume, dispute))
        });
    }
    check_shared_fnodes(survey, pass);
}

/// Warns of blocks that are marked free although an unlisted fnode owns them. Such a map agrees with the
/// tree, but the next new file would overwrite those blocks, so the pass does not say that the maps are O.K.
fn check_orphans(volume: &Volume, survey: &Survey, free: &Bitmap, pass: &mut Pass) {
    for run in survey.ownership.used.and(free).runs().map(Run::from) {
        let owner =
            || survey.ownership.claims_on(run).take(1).map(|claim| survey.owner_name(volume, claim.owner));
        pass.report(&problem::ORPHAN_FREE, || Finding::blocks(run).owned_by(owner().collect()));
        pass.all_clear = None;
    }
}

/// Reports each fnode that several entries name. iRMX allows a file only one name.
fn check_shared_fnodes(survey: &Survey, pass: &mut Pass) {
    let tree = &survey.tree;
    let mut repeats: BTreeMap<NodeNo, Vec<ItemId>> = BTreeMap::new();
    for (id, item) in tree.items() {
        if matches!(item.link, Link::Again | Link::Loop) && tree.is_reached(id) {
            repeats.entry(item.node()).or_default().push(id);
        }
    }
    for (number, others) in repeats {
        pass.report(&problem::SHARED_FNODE, || {
            let entries = tree.home(number).into_iter().chain(others.iter().copied());
            let mut paths: Vec<String> = entries.take(PATHS_SHOWN).map(|id| tree.path(id)).collect();
            if others.len() >= PATHS_SHOWN {
                paths.push(format!("and {} more", others.len() + 1 - PATHS_SHOWN));
            }
            Finding::node(number).owned_by(paths)
        });
    }
}
