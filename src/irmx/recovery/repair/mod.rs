//! iRMX's part in a repair: writing back what the salvage has worked out, and the three maps.

mod files;
mod labels;

use std::collections::BTreeMap;
use std::ops::Range;

use super::salvage;
use crate::error::{Error, Result};
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::save_area::SaveArea;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode::{self, Fnode, POINTERS};
use crate::irmx::structures::system::{LISTED_SYSTEM_FILES, SAVE_NAME};
use crate::irmx::writing::editor::indirect_blocks;
use crate::text::escape;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::Entry;
use crate::volume::edit::Edit;
use crate::volume::finding::{Checks, Severity, WALK_CUT_SHORT, total};
use crate::volume::recovery::plan::{Action, BadEntry, Plan, Unmended};
use crate::volume::recovery::remark::{Fate, Loss};
use crate::volume::recovery::repair::{self, Conventions, Mender, Repair};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::{ItemId, Link};
use crate::volume::vacancies::{Vacancies, is_intact};
use crate::volume::{FileSystem, Modify, Node, NodeKind, NodeNo, NodeState, Role, Run, Survey};
use crate::watch::Watch;

struct FnodeMender<'a> {
    volume: &'a Volume<'a>,
    /// The fnodes that the salvage has changed.
    amended: BTreeMap<NodeNo, Fnode>,
    save_area: Option<SaveArea>,
    /// The fnode of R?SAVE, which the root may have lost.
    save_fnode: Option<NodeNo>,
}

pub fn plan(volume: &Volume, now: i64, watch: &dyn Watch) -> Result<Plan> {
    plan_from(volume, salvage::recover(volume, watch)?, now, watch)
}

pub fn plan_from(
    volume: &Volume,
    (salvage, amended): (Salvage, BTreeMap<NodeNo, Fnode>),
    now: i64,
    watch: &dyn Watch,
) -> Result<Plan> {
    if salvage.survey.tree.cut_short {
        return Err(Error::damaged(WALK_CUT_SHORT.message)
            .note("nothing was changed; extract copies out what survives"));
    }
    let mut plan = Plan::default();
    if !amended.is_empty() || !is_in_order(volume) {
        let save_file = salvage.survey.numbered().find(|(_, node)| node.kind == NodeKind::System(Role::Save));
        let (save_area, save_fnode) = (volume.save_area().ok(), save_file.map(|(number, _)| number));
        let mender = FnodeMender { volume, amended, save_area, save_fnode };
        repair::round(&mender, salvage, &mut plan, now, watch)?;
    }
    Ok(plan)
}

/// Orphans and unlisted system files are only warnings, but `fix` mends them all the same.
fn is_in_order(volume: &Volume) -> bool {
    let survey = Survey::take(volume);
    total(&volume.verify(&survey, Checks { keep: 0, ..Checks::NAMED }), Severity::Fault) == 0
        && survey.tree.orphans().next().is_none()
        && unlisted_system_files(volume, &survey).is_empty()
}

/// The entries that the root should have for system files, and lacks.
fn unlisted_system_files(volume: &Volume, survey: &Survey) -> Vec<(NodeNo, &'static [u8])> {
    let is_listed =
        |number| survey.tree.children(ItemId::ROOT).any(|id| survey.tree.item(id).node() == number);
    LISTED_SYSTEM_FILES
        .into_iter()
        .filter(|&(number, _)| !volume.label.is_1981() && !is_listed(number))
        .collect()
}

/// Whether writing over these unreadable bytes makes them good. It does not if they are only part of a sector.
fn can_make_readable(volume: &Volume, bytes: &Range<u64>) -> bool {
    let trial = volume.disk.fork();
    trial.write(bytes.start, &vec![0; (bytes.end - bytes.start) as usize]);
    trial.gaps(bytes.clone()).is_empty()
}

impl Mender for FnodeMender<'_> {
    fn fs(&self) -> &dyn Modify {
        self.volume
    }

    fn conventions(&self) -> Conventions {
        Conventions {
            works_in_rounds: false,
            edits_damaged_directories: false,
            tells_by_directory: false,
            node_fields: fnode::fields(self.volume.label.fnode_size as usize),
            parent_field: Some(fnode::PARENT),
            largest_file: POINTERS.iter().map(|(count, _)| count.largest()).sum(),
        }
    }

    /// The view is a fresh one, since a view remembers the root's entries.
    fn survey(&self) -> Survey {
        Survey::take(&self.volume.reread())
    }

    fn mend_labels(&self, repair: &mut Repair) -> Result<Vec<Unmended>> {
        labels::mend(&self.volume.reread(), repair)
    }

    fn mend_node_table(&self, repair: &mut Repair, salvage: &Salvage) -> Result<()> {
        self.rewrite_unreadable_sectors(repair, salvage)
    }

    fn needs_mending(&self, number: NodeNo, node: &Node) -> bool {
        self.amended.contains_key(&number) || self.map_needs_blocks(number, node)
    }

    fn mend_file(&self, repair: &mut Repair, salvage: &Salvage, number: NodeNo) -> Result<Option<Action>> {
        let node = &salvage.survey.nodes[number.index()];
        let changes = self.mend_fnode(repair, number, node)?;
        node.runs().for_each(|run| repair.keep(run));
        Ok(changes.map(|changes| Action::MendFnode {
            node: number,
            file: salvage.survey.name_of(self.volume, number),
            remarks: salvage.remarks_on(number).to_vec(),
            changes,
        }))
    }

    fn indirect_blocks(&self, runs: &[Run]) -> Result<u32> {
        Ok(indirect_blocks(self.volume, runs)?.len() as u32)
    }

    fn wrecks(&self, salvage: &Salvage) -> Vec<NodeNo> {
        let (survey, mut wrecks) = (&salvage.survey, Vec::new());
        self.volume.each_fnode(|number, fnode| {
            // While an entry names it, even a free fnode's pointers count as claims.
            let is_listed = survey.tree.home(number).is_some() && !fnode.is_zeroed();
            if survey.nodes[number.index()].state == NodeState::Free
                && (fnode.has(fnode::ALLOCATED) || is_listed)
            {
                wrecks.push(number);
            }
        });
        wrecks
    }

    fn bad_entry(&self, repair: &Repair, survey: &Survey, id: ItemId) -> Option<BadEntry> {
        let item = survey.tree.item(id);
        let (number, is_in_root) = (item.node(), item.parent == ItemId::ROOT);
        let of_node = |fate| Some(BadEntry::Leads(Loss::Node { noun: "fnode", number, fate }));
        let Some(node) = survey.node_of(id) else { return of_node(Fate::OutOfRange) };
        match item.link {
            Link::OutOfRange => of_node(Fate::OutOfRange),
            Link::Loop => Some(BadEntry::Leads(Loss::Loop)),
            Link::Again => Some(BadEntry::Leads(Loss::LeadsTo { file: survey.name_of(self.volume, number) })),
            _ if !is_in_root && number.0 < self.volume.label.system_fnodes() => {
                Some(BadEntry::SystemFile(number))
            }
            _ if node.is_system() => None,
            _ if node.state == NodeState::Free && !repair.left_unmended.get(number.0) => of_node(Fate::Free),
            _ if is_in_root && self.volume.is_misdirected(&item.entry) => Some(BadEntry::ReservedName),
            _ => None,
        }
    }

    fn is_garbage(&self, entry: &Entry, _: &BadEntry) -> bool {
        entry.name.is_noise()
    }

    /// Lists the system files in the root.
    fn restore_required_entries(&self, repair: &mut Repair, survey: &Survey) -> Result<()> {
        let (volume, root) = (self.volume, self.volume.root());
        let mut missing = unlisted_system_files(volume, survey);
        if let Some(number) = self.save_fnode
            && survey.tree.orphans().any(|(_, item)| item.node() == number)
        {
            missing.push((number, SAVE_NAME));
        }
        if missing.is_empty() || !self.can_add_to(survey, root) {
            return Ok(());
        }
        let names = missing.iter().map(|(_, name)| escape(name)).collect();
        let mut vacancies = Vacancies::of(volume, survey, root);
        // The root grows for all of them with the first, so only the first can fail.
        let room = vacancies.size_with(missing.len());
        let enter = |entry| repair.add_entry(&mut vacancies, entry, |hop| Edit::Enter { hop, room });
        match missing.into_iter().try_for_each(enter) {
            Ok(()) => repair.step(Action::ListSystemFiles(names)),
            Err(cause) => repair.cannot(Unmended::SystemFilesUnlisted { names, cause }),
        }
        Ok(())
    }

    fn can_add_to(&self, survey: &Survey, directory: NodeNo) -> bool {
        is_intact(self.volume, survey, &survey.nodes[directory.index()])
    }

    fn mend_records(&self, repair: &mut Repair, survey: &Survey, free: Bitmap) -> Result<()> {
        let mut free_fnodes = repair.spare_nodes(survey);
        // Only the old map can say whether an unreadable fnode that no entry names is free.
        for (number, node) in survey.numbered() {
            if node.state == NodeState::Unreadable && survey.tree.home(number).is_none() {
                free_fnodes.set(number.0, repair.accounts.frees_node(number));
            }
        }
        let bad = repair.accounts.bad.clone();
        for (kind, bits) in [(MapKind::Bad, bad), (MapKind::Space, free), (MapKind::Fnodes, free_fnodes)] {
            let on_volume = match self.volume.map_to_change(kind, survey) {
                Ok(on_volume) if on_volume == bits => continue,
                Ok(on_volume) => on_volume,
                Err(error) => {
                    repair.cannot(Unmended::Refused(error));
                    continue;
                }
            };
            let map = kind.words();
            let (cleared, set) = (on_volume.without(&bits).count(), bits.without(&on_volume).count());
            let edit = Edit::SetMap { file: kind.fnode(), bits };
            if let Err(cause) = repair.take_step(edit, Action::UpdateMap { map, cleared, set }) {
                repair.cannot(Unmended::File { file: format!("the {}", map.name), cause });
            }
        }
        Ok(())
    }
}
