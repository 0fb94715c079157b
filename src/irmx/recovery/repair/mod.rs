//! `fix`: writing back what the salvage worked out, then making the tree and the maps agree with it.

mod entries;
mod files;
mod labels;
mod lost_and_found;

use super::salvage::{self, OldMaps};
use crate::error::{Error, Result};
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::volume::{LabelSource, Volume};
use crate::irmx::writing::editor::{Editor, unused_fnodes};
use crate::volume::bitmap::Bitmap;
use crate::volume::finding::{Checks, Severity, WALK_CUT_SHORT, total};
use crate::volume::recovery::accounts::hides_owners;
use crate::volume::recovery::plan::{Action, MapWords, Plan, Unmended};
use crate::volume::recovery::pool::Pool;
use crate::volume::{FileSystem, NodeKind, NodeState, Role, Survey};
use crate::watch::Watch;

struct Repair<'a> {
    volume: &'a Volume<'a>,
    editor: Editor<'a, Pool<'a>>,
    /// The blocks that are to count as bad afterwards.
    bad: Bitmap,
    /// Blocks that stay allocated though nothing claims them.
    held_back: Bitmap,
    /// The fnodes of files that could not be mended. They may read as free, but they keep their numbers and names.
    left_unmended: Bitmap,
    plan: Plan,
    is_survey_stale: bool,
    watch: &'a dyn Watch,
}

pub fn plan(volume: &Volume, now: u32, watch: &dyn Watch) -> Result<Plan> {
    if volume.source == LabelSource::Guessed {
        return Err(Error::damaged("nothing confirms where the volume starts in the image")
            .note("extract the files; if they look right, fix with --offset 0 (or the true offset)"));
    }
    let amended = salvage::recover(volume, watch)?;
    let salvage = &amended.salvage;
    refuse_if_cut_short(&salvage.survey)?;
    if amended.fnodes.is_empty() && is_in_order(volume) {
        return Ok(Plan::default());
    }
    let mut repair = Repair {
        volume,
        editor: Editor {
            volume,
            allocator: Pool::for_repair(volume, salvage),
            spare_fnodes: Bitmap::default(),
            now,
        },
        bad: salvage.accounts.bad.clone(),
        held_back: Bitmap::new(volume.label.geometry.block_count),
        left_unmended: Bitmap::new(volume.label.fnode_count),
        plan: Plan { verdicts: salvage.lasting_verdicts(volume), ..Plan::default() },
        is_survey_stale: true,
        watch,
    };
    repair.mend_labels();
    // R?SAVE may be refused only because the files are not mended yet. It is tried again below.
    let can_write_labels = repair.plan.unmended.iter().all(|it| matches!(it, Unmended::Refused(_)));
    if can_write_labels {
        repair.plan.unmended.clear();
    }
    repair.mend_files(&amended)?;
    let mut survey = Survey::take(&volume.reread());
    repair.is_survey_stale = false;
    repair.mend_entries(&survey)?;
    repair.refresh(&mut survey);
    let save_area = salvage.survey.numbered().find(|(_, node)| node.kind == NodeKind::System(Role::Save));
    repair.list_system_files(&survey, save_area.map(|(number, _)| number));
    repair.refresh(&mut survey);
    repair.rename_namesakes(&survey);
    if can_write_labels {
        // R?SAVE may have been mended meanwhile, and its copies of the labels come to light.
        repair.mend_labels();
    }
    repair.fill_lost_and_found(&survey, &salvage.loose);
    repair.refresh(&mut survey);
    repair.rebuild_maps(&survey, &amended.maps)?;
    Ok(repair.plan)
}

fn refuse_if_cut_short(survey: &Survey) -> Result<()> {
    match survey.tree.cut_short {
        true => Err(Error::damaged(WALK_CUT_SHORT.message)
            .note("nothing was changed; extract copies out what survives")),
        false => Ok(()),
    }
}

/// Orphans and unlisted system files are only warnings, but `fix` mends them all the same.
fn is_in_order(volume: &Volume) -> bool {
    let survey = Survey::take(volume);
    total(&volume.verify(&survey, Checks { keep: 0, ..Checks::NAMED }), Severity::Fault) == 0
        && survey.tree.orphans().next().is_none()
        && entries::unlisted_system_files(volume, &survey).is_empty()
}

impl Repair<'_> {
    fn step(&mut self, action: Action) {
        self.plan.actions.push(action);
        self.is_survey_stale = true;
    }

    fn cannot(&mut self, what: Unmended) {
        self.plan.unmended.push(what);
    }

    /// Writes over unreadable bytes, unless they would stay so as only part of a sector.
    fn make_readable(&self, offset: u64, bytes: &[u8]) -> bool {
        let trial = self.volume.disk.fork();
        trial.write(offset, bytes);
        let works = trial.gaps(offset..offset + bytes.len() as u64).is_empty();
        if works {
            self.volume.disk.write(offset, bytes);
        }
        works
    }

    /// Surveys the volume again if a stage has changed it. The view is a fresh one, since a view
    /// remembers the root's entries.
    fn refresh(&mut self, survey: &mut Survey) {
        if std::mem::take(&mut self.is_survey_stale) {
            *survey = Survey::take(&self.volume.reread());
        }
    }

    fn unused_fnodes(&self, survey: &Survey) -> Bitmap {
        unused_fnodes(self.volume, survey).without(&self.left_unmended)
    }

    fn rebuild_maps(&mut self, survey: &Survey, old: &OldMaps) -> Result<()> {
        let mut free_blocks = survey.ownership.used.or(&self.bad).or(&self.held_back).inverted();
        let mut free_fnodes = self.unused_fnodes(survey);
        if hides_owners(self.volume, survey) {
            free_blocks = free_blocks.and(old.space.as_ref().map_or(&Bitmap::default(), |map| &map.bits));
            for (number, _) in survey.numbered().filter(|&(number, node)| {
                node.state == NodeState::Unreadable && survey.tree.home(number).is_none()
            }) {
                free_fnodes.set(number.0, old.fnodes.as_ref().is_some_and(|map| map.bits.get(number.0)));
            }
        }
        for (kind, bits) in
            [(MapKind::Bad, self.bad.clone()), (MapKind::Space, free_blocks), (MapKind::Fnodes, free_fnodes)]
        {
            let on_volume = match self.volume.map_to_change(kind, survey) {
                Ok(on_volume) if on_volume == bits => continue,
                Ok(on_volume) => on_volume,
                Err(error) => {
                    self.cannot(Unmended::Refused(error));
                    continue;
                }
            };
            let (noun, set, clear) = kind.bit_words();
            let map = MapWords { name: kind.name(), noun, set, clear };
            let (cleared, set) = (on_volume.without(&bits).count(), bits.without(&on_volume).count());
            match self.volume.write_map(kind, &bits) {
                Ok(()) => self.step(Action::UpdateMap { map, cleared, set }),
                Err(cause) => self.cannot(Unmended::Map { name: kind.name(), cause }),
            }
        }
        Ok(())
    }
}
