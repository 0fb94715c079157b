//! `fix`: writing back what the salvage worked out, then making the tree and the maps agree with it.

mod entries;
mod files;
mod labels;
mod lost_and_found;

use super::salvage::{self, OldMaps, Recovery};
use crate::error::{Error, Result};
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::volume::{LabelSource, Volume};
use crate::irmx::writing::allocator::Allocator;
use crate::irmx::writing::editor::{Editor, unused_fnodes};
use crate::volume::bitmap::Bitmap;
use crate::volume::finding::{Checks, Severity, WALK_CUT_SHORT, total};
use crate::volume::recovery::plan::{Action, MapWords, Plan, Unmended};
use crate::volume::recovery::unclaimed::holding_data;
use crate::volume::{Extent, FileSystem, NodeState, Survey};
use crate::watch::Watch;

struct Repair<'a> {
    volume: &'a Volume<'a>,
    editor: Editor<'a>,
    /// The blocks that are to count as bad afterwards.
    bad: Bitmap,
    /// Blocks that stay allocated though nothing claims them.
    held_back: Bitmap,
    plan: Plan,
    watch: &'a dyn Watch,
}

pub fn plan(volume: &Volume, now: u32, watch: &dyn Watch) -> Result<Plan> {
    if volume.source == LabelSource::Guessed {
        return Err(Error::damaged("nothing confirms where the volume starts in the image")
            .note("extract the files; if they look right, fix with --offset 0 (or the true offset)"));
    }
    let survey = Survey::take(volume);
    if total(&volume.verify(&survey, Checks { keep: 0, ..Checks::NAMED }), Severity::Fault) == 0
        && !needs_tidying(volume, &survey)
    {
        return Ok(Plan::default());
    }
    refuse_if_cut_short(&survey)?;
    drop(survey);
    let recovery = salvage::recover(volume, watch)?;
    refuse_if_cut_short(&recovery.salvage.survey)?;
    let block_count = volume.label.geometry.block_count;
    let mut repair = Repair {
        volume,
        editor: Editor {
            volume,
            allocator: safe_blocks(volume, &recovery, watch)?,
            spare_fnodes: Bitmap::default(),
            now,
        },
        bad: recovery.maps.bad.as_ref().map_or_else(|| Bitmap::new(block_count), |map| map.bits.clone()),
        held_back: Bitmap::new(block_count),
        plan: Plan::default(),
        watch,
    };
    repair.mend_labels();
    let can_write_labels = repair.plan.unmended.is_empty();
    repair.mend_files(&recovery)?;
    repair.mend_entries()?;
    if can_write_labels {
        // R?SAVE may have been mended meanwhile, and its copies of the labels come to light.
        repair.mend_labels();
    }
    repair.fill_lost_and_found(&recovery.salvage.loose)?;
    repair.rebuild_maps(&recovery.maps)?;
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
fn needs_tidying(volume: &Volume, survey: &Survey) -> bool {
    survey.tree.orphans().next().is_some() || !entries::unlisted_system_files(volume, survey).is_empty()
}

/// The blocks that a repair may use: free in both the old map and the rebuilt one, blank ones
/// first. If the old map is lost, only blank blocks will do, since any other may be an only copy.
fn safe_blocks(volume: &Volume, recovery: &Recovery, watch: &dyn Watch) -> Result<Allocator> {
    let mut free = volume.usable(recovery.salvage.survey.ownership.used.inverted());
    recovery.salvage.loose.iter().for_each(|run| free.fill(run.range(), false));
    if let Some(bad) = &recovery.maps.bad {
        free = free.without(&bad.bits);
    }
    if let Some(space) = &recovery.maps.space {
        free = free.and(&space.bits);
    }
    let data = holding_data(volume, &free, watch)?;
    let blank = Allocator::new(&free.without(&data));
    Ok(if recovery.maps.space.is_some() { blank.with_reserve(data) } else { blank })
}

impl Repair<'_> {
    fn step(&mut self, action: Action) {
        self.plan.actions.push(action);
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

    /// A fresh view, since the volume remembers the root's entries.
    fn survey(&self) -> Survey {
        Survey::take(&self.volume.reread())
    }

    /// Whether some file's blocks are unknown because its fnode or indirect block is unreadable.
    fn has_blind_spots(&self, survey: &Survey) -> bool {
        let geometry = self.volume.label.geometry;
        let is_unread_index = |extent: &Extent| matches!(extent, Extent::Index(run) if !self.volume.disk.gaps(geometry.byte_range(*run)).is_empty());
        survey.nodes.iter().any(|node| {
            node.state == NodeState::Unreadable || (node.suspect && node.extents.iter().any(is_unread_index))
        })
    }

    fn rebuild_maps(&mut self, old: &OldMaps) -> Result<()> {
        let survey = self.survey();
        let mut free_blocks = survey.ownership.used.or(&self.bad).or(&self.held_back).inverted();
        let mut free_fnodes = unused_fnodes(self.volume, &survey);
        if self.has_blind_spots(&survey) {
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
            let on_volume = match self.volume.map_to_change(kind, &survey) {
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
