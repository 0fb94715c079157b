//! The repair of any volume: the order of its stages, and what each may do.
//!
//! A repair is worked out on a draft. Each stage makes its edits there, so that the next one sees them,
//! and adds them to the plan. A file system takes part through a [`Mender`].

mod entries;
mod files;
mod lost_and_found;
mod mender;
mod names;

use std::collections::btree_map::Entry;

pub use files::OwnBlocks;
pub use mender::{Conventions, Mender};
pub use names::Names;

use super::accounts::{Accounts, hides_owners};
use super::plan::{Action, Plan, PlanStep, Unmended};
use super::pool::Pool;
use super::salvage::Salvage;
use super::unclaimed;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::edit::{Assignment, Edit, EditMaker, MadeEdit};
use crate::volume::{Modify, NodeNo, Run, Survey, vacancies};
use crate::watch::Watch;

/// Adds to `plan` all that one round can mend, going by `salvage`. `now` is in seconds since 1970.
/// Returns the survey that the last stage went by.
pub fn round(
    mender: &dyn Mender,
    mut salvage: Salvage,
    plan: &mut Plan,
    now: i64,
    watch: &dyn Watch,
) -> Result<Survey> {
    let (fs, conventions) = (mender.fs(), mender.conventions());
    let no_blocks = Bitmap::new(fs.geometry().block_count);
    for (number, verdict) in salvage.lasting_verdicts(fs) {
        let Entry::Vacant(unheard) = plan.verdicts.entry(number) else { continue };
        unheard.insert(verdict);
        if conventions.works_in_rounds && !salvage.is_amended(number) {
            plan.unmended.extend(salvage.unmended_doubts(fs, number));
        }
    }
    let repair = Repair {
        mender,
        fs,
        plan,
        maker: EditMaker::default(),
        edits: Vec::new(),
        pool: Pool::for_repair(fs, &salvage),
        accounts: std::mem::take(&mut salvage.accounts),
        kept: no_blocks.clone(),
        held_back: no_blocks,
        left_unmended: Bitmap::new(salvage.survey.nodes.len() as u32),
        // A salvage that was made in memory has a survey of something other than the draft.
        is_survey_stale: !conventions.works_in_rounds,
        conventions,
        now,
        watch,
    };
    repair.run(salvage)
}

/// One round of a repair.
pub struct Repair<'a> {
    mender: &'a dyn Mender,
    fs: &'a dyn Modify,
    conventions: Conventions,
    plan: &'a mut Plan,
    maker: EditMaker,
    /// The edits of the step in hand.
    edits: Vec<MadeEdit>,
    /// The blocks that may be overwritten.
    pub pool: Pool<'a>,
    /// The free blocks are as the round found them. The bad ones are those that are to stay bad.
    pub accounts: Accounts,
    /// The blocks that no further file may have.
    kept: Bitmap,
    /// The blocks that stay allocated though nothing may claim them.
    held_back: Bitmap,
    /// The nodes of files that could not be mended. They may read as free, but they keep their numbers and names.
    pub left_unmended: Bitmap,
    is_survey_stale: bool,
    now: i64,
    watch: &'a dyn Watch,
}

impl Repair<'_> {
    /// Runs every stage.
    fn run(mut self, salvage: Salvage) -> Result<Survey> {
        let mender = self.mender;
        // The saved labels may be out of reach only because the files are not mended yet.
        let obstacles = mender.mend_labels(&mut self)?;
        let retries_labels = obstacles.iter().all(|obstacle| matches!(obstacle, Unmended::Refused(_)));
        if !retries_labels {
            self.plan.unmended.extend(obstacles);
        }
        self.mend_files(&salvage)?;

        let Salvage { survey, loose, .. } = salvage;
        let survey = self.refreshed(survey);
        self.mend_entries(&survey)?;
        let survey = self.refreshed(survey);
        mender.restore_required_entries(&mut self, &survey)?;
        let survey = self.refreshed(survey);
        self.rename_namesakes(&survey)?;
        if retries_labels {
            let obstacles = mender.mend_labels(&mut self)?;
            self.plan.unmended.extend(obstacles);
        }

        let survey = self.refreshed(survey);
        self.fill_lost_and_found(&survey, &loose);
        let mut survey = self.refreshed(survey);
        if self.fs.directory_format().has_dots {
            // The `..` of a directory that has just been listed must name its new parent.
            mender.restore_required_entries(&mut self, &survey)?;
            survey = self.refreshed(survey);
        }
        let free = self.free_blocks(&survey, &loose)?;
        mender.mend_records(&mut self, &survey, free)?;
        Ok(survey)
    }

    /// Surveys the draft again if a stage has changed it.
    fn refreshed(&mut self, survey: Survey) -> Survey {
        if !std::mem::take(&mut self.is_survey_stale) {
            return survey;
        }
        drop(survey);
        self.mender.survey()
    }

    /// The blocks that are to be free: those that nothing claims, unless they may hold a lost file's data.
    fn free_blocks(&self, survey: &Survey, loose: &[Run]) -> Result<Bitmap> {
        let mut free = survey.ownership.used.or(&self.accounts.bad).or(&self.held_back).inverted();
        if hides_owners(self.fs, survey) {
            return Ok(free.and(self.accounts.free.as_ref().unwrap_or(&Bitmap::default())));
        }
        let mut loose = loose.to_vec();
        if self.conventions.works_in_rounds {
            // The next round can still put into lost+found what this one has taken from a file.
            let unclaimed = self.accounts.unclaimed(survey);
            free = free.without(&unclaimed.without(&self.fs.readable(unclaimed.clone())));
            loose = unclaimed::loose(self.fs, unclaimed, self.watch)?;
        }
        loose.iter().for_each(|run| free.fill(run.range(), false));
        Ok(free)
    }

    /// The nodes that may be given to new files.
    pub fn spare_nodes(&self, survey: &Survey) -> Bitmap {
        vacancies::spare_nodes(self.fs, survey).without(&self.left_unmended)
    }

    /// Makes an edit on the draft. It belongs to the next step.
    pub fn edit(&mut self, edit: Edit) -> Result<()> {
        let taken_before = self.pool.taken().len();
        self.maker.make(self.fs, &edit, &mut self.pool)?;
        MadeEdit { edit, taken: self.pool.taken()[taken_before..].to_vec() }.push_onto(&mut self.edits);
        Ok(())
    }

    /// Sets those fields of a node that differ from `bytes`.
    pub fn set_node(&mut self, number: NodeNo, bytes: &[u8]) -> Result<()> {
        let old = self.fs.disk().bytes(self.fs.node_bytes(number).start, bytes.len());
        let values = Assignment::differences(&self.conventions.node_fields, &old, bytes);
        if values.is_empty() { Ok(()) } else { self.edit(Edit::SetNode { number, values }) }
    }

    /// Adds a step to the plan, with the edits that have been made since the last one.
    pub fn step(&mut self, action: Action) {
        self.plan.steps.push(PlanStep { action, edits: std::mem::take(&mut self.edits) });
        self.is_survey_stale = true;
    }

    /// Makes one edit as a step of its own.
    pub fn take_step(&mut self, edit: Edit, action: Action) -> Result<()> {
        self.edit(edit).map(|()| self.step(action))
    }

    pub fn cannot(&mut self, what: Unmended) {
        self.plan.unmended.push(what);
    }
}
