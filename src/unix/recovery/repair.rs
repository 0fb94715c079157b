//! `fix`, as stages that each write to the draft and leave a fresh survey for the next.

use std::collections::HashSet;
use std::collections::btree_map::Entry;

use super::round::Repair;
use super::{addresses, directories, free_space, lost_and_found, salvage};
use crate::error::{Error, Result};
use crate::image::Flaw;
use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::free_list::FreeList;
use crate::unix::reading::problems::{DUPLICATE_BLOCK, MISSING_BLOCK, ORPHAN, UNREADABLE_INODES};
use crate::unix::reading::view::View;
use crate::unix::writing::writer::Writer;
use crate::volume::finding::{Checks, Problem, Severity, UNREADABLE_BLOCK};
use crate::volume::recovery::accounts::hides_owners;
use crate::volume::recovery::plan::{Action, Hindrance, Plan, Unmended};
use crate::volume::recovery::pool::Pool;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, NodeNo, Survey};
use crate::watch::Watch;

/// One repair can uncover or make room for another, so the stages run until they find nothing.
const MOST_ROUNDS: u64 = 8;

pub fn repair(recorded: &View, now: i64, watch: &dyn Watch) -> Result<Plan> {
    let gaps = recorded.disk.gaps(recorded.mount.superblock_bytes());
    if gaps.iter().any(|gap| gap.flaw == Flaw::Missing || !recorded.mount.is_destroyed) {
        return Ok(Plan { unmended: vec![Unmended::Superblock], ..Plan::default() });
    }
    let mut plan = Plan::default();
    let (mut view, mut surveyed) = salvage::reshaped(recorded, &mut plan.actions);
    for round in 0..MOST_ROUNDS {
        watch.tick(round, MOST_ROUNDS)?;
        let before = plan.actions.len();
        (plan, surveyed) = run_round(&view, surveyed, plan, now, watch)?;
        if plan.actions.len() == before {
            // From now on the volume is read by its new superblock, which may bring more to light.
            if !std::mem::take(&mut view.is_swap_unknown) {
                break;
            }
            surveyed = view.survey_with_flaws();
        }
    }
    // What a round could not do, `verify` still finds. A doubt is told where a repair is about to hide it.
    plan.unmended.retain(|unmended| matches!(unmended, Unmended::Doubt { .. }) && !plan.actions.is_empty());
    plan.unmended.extend(unmended(&view, &surveyed.0));
    Ok(plan)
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

/// Adds to the plan, and returns it with the survey of the volume as it then is.
fn run_round(
    view: &View,
    surveyed: (Survey, InodeFlaws),
    mut plan: Plan,
    now: i64,
    watch: &dyn Watch,
) -> Result<(Plan, (Survey, InodeFlaws))> {
    refuse_if_unreal(&surveyed.0, &surveyed.1)?;
    let (salvage, damage, mends) = salvage::mend(view, surveyed, watch)?;
    refuse_if_unreal(&salvage.survey, &damage)?;
    let mended: HashSet<NodeNo> = mends.iter().map(|mend| mend.node).collect();
    for (number, verdict) in salvage.lasting_verdicts(view) {
        let Entry::Vacant(unheard) = plan.verdicts.entry(number) else { continue };
        if !mended.contains(&number) {
            plan.unmended.extend(salvage.unmended_doubts(view, number));
        }
        unheard.insert(verdict);
    }
    let writer = Writer { view, source: Pool::for_repair(view, &salvage) };
    let Salvage { survey, accounts, loose, .. } = salvage;
    plan.actions.extend(
        mends
            .iter()
            .map(|mend| Action::MendInode { file: survey.name_of(view, mend.node), change: mend.change }),
    );
    let list = FreeList::read(view);
    let mut repair = Repair { view, survey, damage, list, accounts, loose, writer, plan, now, watch };
    let stages: [fn(&mut Repair) -> Result<()>; 8] = [
        addresses::mend,
        directories::drop_bad_entries,
        directories::mend_dots,
        directories::rename_namesakes,
        lost_and_found::gather,
        directories::mend_dots,
        directories::mend_link_counts,
        free_space::rebuild_blocks,
    ];
    for stage in stages {
        let before = repair.plan.actions.len();
        stage(&mut repair)?;
        if repair.plan.actions.len() > before {
            (repair.survey, repair.damage) = view.survey_with_flaws();
        }
    }
    free_space::mend_counts(&mut repair)?;
    Ok((repair.plan, (repair.survey, repair.damage)))
}

/// Whatever `verify` still finds, with the reason that it has to stay.
fn unmended(view: &View, survey: &Survey) -> Vec<Unmended> {
    let reason = |problem: &Problem| match problem {
        _ if [&UNREADABLE_BLOCK, &UNREADABLE_INODES].contains(&problem) => Hindrance::NeedsBetterDump,
        _ if problem == &MISSING_BLOCK && hides_owners(view, survey) => Hindrance::HiddenOwner,
        _ if [&MISSING_BLOCK, &ORPHAN].contains(&problem) => Hindrance::NoRoomToList,
        _ if problem == &DUPLICATE_BLOCK => Hindrance::NoCopy,
        _ => Hindrance::NoSafeWrite,
    };
    let passes = view.verify(survey, Checks { keep: 0, ..Checks::NAMED });
    let faults =
        passes.iter().flat_map(|pass| &pass.tally).filter(|(problem, _)| problem.severity == Severity::Fault);
    faults
        .map(|&(problem, count)| Unmended::Remaining { problem, count, hindrance: reason(problem) })
        .collect()
}
