//! `fix`, as stages that each write to the draft and leave a fresh survey for the next.

mod addresses;
mod directories;
mod free_space;
mod inodes;
mod lost_and_found;
mod pool;

use super::reading::flaws::InodeFlaws;
use super::reading::problems::{DUPLICATE_BLOCK, MISSING_BLOCK, ORPHAN, UNREADABLE_INODES};
use super::reading::space::Space;
use super::reading::view::View;
use super::writing::writer::Writer;
use crate::error::{Error, Result};
use crate::volume::finding::{Checks, Problem, Severity, UNREADABLE_BLOCK};
use crate::volume::recovery::plan::{Action, Hindrance, Plan, Unmended};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, NodeNo, Survey};
use crate::watch::Watch;
use pool::Pool;

/// One repair can uncover or make room for another, so the stages run until they find nothing.
const MOST_ROUNDS: u64 = 8;

struct Repair<'a> {
    view: &'a View<'a>,
    survey: Survey,
    damage: InodeFlaws,
    /// The free list as it was before this round.
    space: Space,
    writer: Writer<'a, Pool<'a>>,
    steps: Vec<Action>,
    /// How many of the steps the survey reflects.
    surveyed: usize,
    now: i64,
    watch: &'a dyn Watch,
}

impl Repair<'_> {
    fn refresh(&mut self) {
        if self.surveyed < self.steps.len() {
            (self.survey, self.damage) = self.view.survey_with_flaws();
            self.surveyed = self.steps.len();
        }
    }

    fn name(&self, number: NodeNo) -> String {
        self.survey.name_of(self.view, number)
    }
}

pub fn repair(recorded: &View, now: i64, watch: &dyn Watch) -> Result<Plan> {
    if !recorded.disk.gaps(recorded.mount.superblock_bytes()).is_empty() {
        return Ok(Plan { actions: Vec::new(), unmended: vec![Unmended::Superblock] });
    }
    let (survey, damage) = recorded.survey_with_flaws();
    let view = &View::new(recorded.disk, recorded.true_mount(&survey, &damage));
    drop(survey);
    let mut steps = mend_shape(view);
    for round in 0..MOST_ROUNDS {
        watch.tick(round, MOST_ROUNDS)?;
        let found = run_round(view, now, watch)?;
        if found.is_empty() {
            break;
        }
        steps.extend(found);
    }
    Ok(Plan { actions: steps, unmended: unmended(view) })
}

fn mend_shape(view: &View) -> Vec<Action> {
    let mut steps = Vec::new();
    for (field, right) in view.mount.shape() {
        let found = field.get(&view.superblock());
        if found != right {
            view.edit_superblock(|bytes| field.set(bytes, right));
            steps.push(Action::SetSuperblockField { name: field.name, from: found, to: right });
        }
    }
    steps
}

fn trusted_survey(view: &View) -> Result<(Survey, InodeFlaws)> {
    let (survey, damage) = view.survey_with_flaws();
    if survey.tree.cut_short || damage.overrun {
        return Err(Error::damaged(
            "the directories or files are too large to be real, so no repair can be trusted",
        )
        .note(
            "nothing was changed; extract copies out what survives, and editfnode can clear a garbage i-node",
        ));
    }
    Ok((survey, damage))
}

fn run_round(view: &View, now: i64, watch: &dyn Watch) -> Result<Vec<Action>> {
    let (mut surveyed, space) = (trusted_survey(view)?, Space::read(view));
    let mends = inodes::mend(view, &mut surveyed, &space, watch)?;
    let (survey, damage) = if mends.is_empty() { surveyed } else { trusted_survey(view)? };
    let steps: Vec<Action> = mends
        .iter()
        .map(|mend| Action::MendInode { file: survey.name_of(view, mend.node), change: mend.change })
        .collect();
    let writer = Writer { view, source: Pool::new(view, &survey, &damage, &space, watch)? };
    let mut repair = Repair { view, survey, damage, space, writer, surveyed: steps.len(), steps, now, watch };
    let stages: [fn(&mut Repair) -> Result<()>; 8] = [
        addresses::mend,
        directories::drop_bad_entries,
        directories::mend_dots,
        lost_and_found::gather,
        directories::mend_dots,
        directories::mend_link_counts,
        free_space::rebuild_blocks,
        free_space::mend_counts,
    ];
    for stage in stages {
        stage(&mut repair)?;
        repair.refresh();
    }
    Ok(repair.steps)
}

/// Whatever `verify` still finds, with the reason that it has to stay.
fn unmended(view: &View) -> Vec<Unmended> {
    let (survey, damage) = view.survey_with_flaws();
    let reason = |problem: &Problem| match problem {
        _ if [&UNREADABLE_BLOCK, &UNREADABLE_INODES].contains(&problem) => Hindrance::NeedsBetterDump,
        _ if problem == &MISSING_BLOCK && damage.hides_owners(&survey) => Hindrance::HiddenOwner,
        _ if [&MISSING_BLOCK, &ORPHAN].contains(&problem) => Hindrance::NoRoomToList,
        _ if problem == &DUPLICATE_BLOCK => Hindrance::NoCopy,
        _ => Hindrance::NoSafeWrite,
    };
    let passes = view.verify(&survey, Checks { keep: 0, ..Checks::NAMED });
    let faults =
        passes.iter().flat_map(|pass| &pass.tally).filter(|(problem, _)| problem.severity == Severity::Fault);
    faults
        .map(|&(problem, count)| Unmended::Remaining { problem, count, hindrance: reason(problem) })
        .collect()
}

/// The i-node repairs alone, made on a draft that is thrown away.
pub fn salvage(recorded: &View, watch: &dyn Watch) -> Result<Salvage> {
    let (draft, mut surveyed) = (recorded.disk.fork(), recorded.survey_with_flaws());
    let view = &View::new(&draft, recorded.true_mount(&surveyed.0, &surveyed.1));
    if view.mount.data_blocks() != recorded.mount.data_blocks() {
        surveyed = view.survey_with_flaws();
    }
    let space = Space::read(view);
    let mends = inodes::mend(view, &mut surveyed, &space, watch)?;
    let (survey, damage) = surveyed;
    let mut salvage = Salvage { loose: space.loose(view, &survey, watch)?, ..Salvage::plain(survey) };
    for mend in mends {
        salvage.details.insert(mend.node, view.details(mend.node));
        salvage.remarks.entry(mend.node).or_default().push(mend.remark);
    }
    for (&number, flaws) in &damage.flaws {
        if let Some(doubt) = flaws.size.and_then(inodes::doubt_about) {
            salvage.remarks.entry(number).or_default().push(doubt.into());
        }
    }
    Ok(salvage)
}
