//! `diagnose`.

use super::verify::status_of;
use super::{Console, Invocation, Session, Status};
use crate::diagnosis::{Case, Diagnosis, Kind};
use crate::error::{ErrorKind, Result};
use crate::language::Passes;
use crate::open::Settled;
use crate::render::{self, remarks, remarks::placement};
use crate::volume::Survey;
use crate::volume::finding::{Checks, Pass};
use crate::volume::recovery::contents;
use crate::volume::recovery::plan::{Plan, Unmended};
use crate::volume::recovery::salvage::Salvage;

/// Whether the walk of the tree, or of the indirect blocks, had to be given up.
fn is_flooded(passes: &[Pass], salvage: &Salvage) -> bool {
    let mut found = passes.iter().flat_map(|pass| &pass.tally);
    salvage.survey.tree.cut_short
        || found.any(|(problem, _)| ["too-many-entries", "unix-too-many-addresses"].contains(&problem.code))
}

impl Session {
    /// What `diagnose` would print, as a value.
    pub fn diagnosis(&mut self, console: &dyn Console) -> Result<Diagnosis> {
        Ok(Invocation { session: self, console, style: console.style() }.find_causes()?.0)
    }
}

impl Invocation<'_> {
    pub(super) fn diagnose(&mut self) -> Result<Status> {
        let (diagnosis, status) = self.find_causes()?;
        let is_unix = self.session.opened.irmx_mount().is_err();
        self.console.paged(&mut || {
            self.present(
                || render::diagnosis::text(self.style, &diagnosis, is_unix),
                || render::diagnosis::json(&diagnosis, is_unix),
            )
        });
        Ok(status)
    }

    fn find_causes(&mut self) -> Result<(Diagnosis, Status)> {
        let volume = self.examined()?;
        let wanted = Passes { keeps_all: true, ..Passes::ALL };
        let mut passes = self.session.facts().verify(wanted, self.console)?.passes;
        let diagnosis = match volume.clone().settled() {
            Ok(volume) => self.diagnosis(&volume, &mut passes)?,
            Err(trouble) => {
                passes.push(self.contents_pass(&self.salvage(&volume)?)?);
                let moves = placement::moves(&trouble, self.session.geometry());
                let advice = Vec::from_iter([placement::remedy(&trouble)].into_iter().chain(moves));
                Diagnosis::refused(Kind::Misread, &passes, advice.join("; "))
            }
        };
        Ok((diagnosis, status_of(&passes)))
    }

    fn contents_pass(&self, salvage: &Salvage) -> Result<Pass> {
        let checks = Checks { keep: Checks::KEEP_ALL, ..Checks::NAMED };
        self.session.inspect(|fs| contents::verify(fs, salvage, checks, remarks::defect, self.console))
    }

    /// Adds the pass of `verify contents` to `passes`, since it goes by the same salvage as the plan.
    fn diagnosis(&self, volume: &Settled, passes: &mut Vec<Pass>) -> Result<Diagnosis> {
        let (image, now) = (&self.session.image, self.session.settings.now());
        let (salvage, plan) = volume.edit(&image.disk()).salvage_and_plan(now, self.console)?;
        let salvage = &Salvage { recorded: self.session.facts().memo(), ..salvage };
        self.note_unread_memo();
        passes.push(self.contents_pass(salvage)?);
        let plan = match plan {
            Ok(plan) => plan,
            Err(error) if error.kind() == ErrorKind::Damaged && is_flooded(passes, salvage) => {
                let refusal = format!("{}; extract FOLDER copies out what survives", error.message());
                return Ok(Diagnosis::refused(Kind::TooMuchGarbage, passes, refusal));
            }
            Err(error) if error.kind() == ErrorKind::Damaged => {
                Plan { unmended: vec![Unmended::Refused(error)], ..Plan::default() }
            }
            Err(error) => return Err(error),
        };
        if plan.steps.is_empty() && passes.iter().all(|pass| pass.tally.is_empty()) {
            return Ok(Diagnosis::default());
        }
        self.session.inspect(|fs| {
            let case = Case { fs, passes, found: &Survey::take(fs), salvage, plan: &plan };
            Diagnosis::of(case, volume, &image.disk(), self.console)
        })
    }
}
