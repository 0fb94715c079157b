//! Unix's part in a repair, which is repeated in rounds until one finds nothing.

use super::inodes::Mended;
use super::{addresses, free_space, links, salvage};
use crate::error::{Error, Result};
use crate::image::Flaw;
use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::free_list::FreeList;
use crate::unix::reading::problems::{DUPLICATE_BLOCK, ENTRY_FREE, MISSING_BLOCK, ORPHAN, UNREADABLE_INODES};
use crate::unix::reading::view::View;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::Entry;
use crate::volume::finding::{Checks, Severity, UNREADABLE_BLOCK};
use crate::volume::recovery::accounts::hides_owners;
use crate::volume::recovery::plan::{Action, BadEntry, Hindrance, Plan, Unmended};
use crate::volume::recovery::repair::{self, Conventions, Mender, Repair};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::ItemId;
use crate::volume::{FileSystem, Modify, Node, NodeNo, Run, Survey};
use crate::watch::Watch;

/// One repair can uncover another or make room for it, but not for ever.
const MOST_ROUNDS: u64 = 8;

/// The volume as the salvage of one round has left it.
struct InodeMender<'a> {
    view: &'a View<'a>,
    damage: InodeFlaws,
    list: FreeList,
}

pub fn plan(recorded: &View, now: i64, watch: &dyn Watch) -> Result<Plan> {
    let gaps = recorded.disk.gaps(recorded.mount.superblock_bytes());
    if gaps.iter().any(|gap| gap.flaw == Flaw::Missing || !recorded.mount.is_destroyed) {
        return Ok(Plan { unmended: vec![Unmended::Superblock], ..Plan::default() });
    }
    let (mut view, mut surveyed) = salvage::true_view(recorded);
    let mut plan = salvage::write_shape(&view)?;
    for done in 0..MOST_ROUNDS {
        watch.tick(done, MOST_ROUNDS)?;
        let (before, found) = (plan.steps.len(), surveyed.take().unwrap_or_else(|| view.survey_with_flaws()));
        refuse_if_unreal(&found.0, &found.1)?;
        let Mended { salvage, damage, mends } = salvage::mend(&view, found, watch)?;
        refuse_if_unreal(&salvage.survey, &damage)?;
        for mend in mends {
            let file = salvage.survey.name_of(&view, mend.node);
            plan.add(Action::MendInode { node: mend.node, file, changes: vec![mend.change] }, [mend.edit]);
        }
        let mender = InodeMender { view: &view, damage, list: FreeList::read(&view) };
        let survey = repair::round(&mender, salvage, &mut plan, now, watch)?;
        // Once a lost superblock is whole again, the volume is read by it, which may bring more to light.
        if plan.steps.len() == before && !std::mem::take(&mut view.is_swap_unknown) {
            return Ok(with_remaining_faults(plan, &view, &survey));
        }
    }
    Ok(with_remaining_faults(plan, &view, &Survey::take(&view)))
}

/// A later round may have overcome what stopped an earlier one, so what is left is what `verify` still finds.
/// A doubt is told only where a repair is about to hide its cause.
fn with_remaining_faults(mut plan: Plan, view: &View, survey: &Survey) -> Plan {
    plan.unmended.retain(|unmended| matches!(unmended, Unmended::Doubt { .. }) && !plan.steps.is_empty());
    let passes = view.verify(survey, Checks { keep: 0, ..Checks::NAMED });
    for &(problem, count) in passes.iter().flat_map(|pass| &pass.tally) {
        let hindrance = match problem {
            _ if problem.severity != Severity::Fault => continue,
            _ if [&UNREADABLE_BLOCK, &UNREADABLE_INODES].contains(&problem) => Hindrance::NeedsBetterDump,
            _ if problem == &MISSING_BLOCK && hides_owners(view, survey) => Hindrance::HiddenOwner,
            _ if [&MISSING_BLOCK, &ORPHAN].contains(&problem) => Hindrance::NoRoomToList,
            _ if problem == &DUPLICATE_BLOCK => Hindrance::NoCopy,
            _ => Hindrance::NoSafeWrite,
        };
        plan.unmended.push(Unmended::Remaining { problem, count, hindrance });
    }
    plan
}

fn refuse_if_unreal(survey: &Survey, damage: &InodeFlaws) -> Result<()> {
    if survey.tree.cut_short || damage.overrun {
        return Err(Error::damaged(
            "the directories or files are too large to be real, so no repair can be trusted",
        )
        .note(
            "nothing was changed; extract copies out what survives, and editfnode can clear a garbage i-node",
        ));
    }
    Ok(())
}

impl Mender for InodeMender<'_> {
    fn fs(&self) -> &dyn Modify {
        self.view
    }

    fn conventions(&self) -> Conventions {
        Conventions {
            works_in_rounds: true,
            edits_damaged_directories: true,
            tells_by_directory: true,
            node_fields: self.view.flavor.inode().fields(),
            parent_field: None,
            largest_file: self.view.geometry.block_at(self.view.largest_file()).0,
        }
    }

    fn survey(&self) -> Survey {
        Survey::take(self.view)
    }

    fn needs_mending(&self, _: NodeNo, node: &Node) -> bool {
        node.suspect
    }

    fn mend_file(&self, repair: &mut Repair, salvage: &Salvage, number: NodeNo) -> Result<Option<Action>> {
        let changes =
            addresses::mend(self.view, repair, &salvage.survey, number, self.damage.of(number).size)?;
        Ok((!changes.is_empty()).then(|| Action::MendInode {
            node: number,
            file: salvage.survey.name_of(self.view, number),
            changes,
        }))
    }

    fn indirect_blocks(&self, runs: &[Run]) -> Result<u32> {
        Ok(self.view.most_indirect_blocks(runs))
    }

    fn bad_entry(&self, _: &Repair, survey: &Survey, id: ItemId) -> Option<BadEntry> {
        self.view.entry_problem(survey, id).map(BadEntry::Found)
    }

    /// The plan is the last place in which a lost file's name is seen.
    fn is_garbage(&self, entry: &Entry, why: &BadEntry) -> bool {
        *why != BadEntry::Found(&ENTRY_FREE) || !entry.name.is_plausible()
    }

    fn restore_required_entries(&self, repair: &mut Repair, survey: &Survey) -> Result<()> {
        links::mend_dots(self.view, repair, survey)
    }

    /// Even in a damaged root, a free slot in a readable block of its own can be used.
    fn can_add_to(&self, survey: &Survey, directory: NodeNo) -> bool {
        directory == self.view.root() || !self.view.hides_entries(&survey.nodes[directory.index()])
    }

    fn mend_records(&self, repair: &mut Repair, survey: &Survey, free: Bitmap) -> Result<()> {
        links::mend_link_counts(self.view, repair, survey)?;
        free_space::mend_list(self.view, repair, survey, &self.list, free)?;
        free_space::mend_counts(self.view, repair, survey)
    }
}
