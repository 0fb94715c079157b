//! `diagnose`.

use super::verify::status_of;
use super::{Invocation, Status};
use crate::diagnosis::{Case, Diagnosis, Kind};
use crate::error::{ErrorKind, Result};
use crate::language::Passes;
use crate::open::Examined;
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

impl Invocation<'_> {
    pub(super) fn diagnose(&mut self) -> Result<Status> {
        let volume = self.examined()?;
        let mut passes =
            self.session.facts().verify(Passes { keeps_all: true, ..Passes::ALL }, self.console)?.passes;
        let (salvage, checks) = (self.salvage(&volume)?, Checks { keep: Checks::KEEP_ALL, ..Checks::NAMED });
        passes.push(
            self.session
                .inspect(|fs| contents::verify(fs, &salvage, checks, remarks::defect, self.console))?,
        );
        let diagnosis = self.diagnosis(volume, &passes, &salvage)?;
        let is_unix = self.session.opened.irmx_mount().is_err();
        self.console.paged(&mut || {
            self.present(
                || render::diagnosis::text(self.style, &diagnosis, is_unix),
                || render::diagnosis::json(&diagnosis, is_unix),
            )
        });
        Ok(status_of(&passes))
    }

    fn diagnosis(&self, volume: Examined, passes: &[Pass], salvage: &Salvage) -> Result<Diagnosis> {
        let image = &self.session.image;
        let volume = match volume.settled() {
            Ok(volume) => volume,
            Err(trouble) => {
                let moves = placement::moves(&trouble, self.session.geometry());
                let advice = Vec::from_iter([placement::remedy(&trouble)].into_iter().chain(moves));
                return Ok(Diagnosis::refused(Kind::Misread, passes, advice.join("; ")));
            }
        };
        let plan = match volume.edit(&image.disk()).plan_repair(self.session.settings.now(), self.console) {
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
            Diagnosis::of(case, &volume, &image.disk(), self.console)
        })
    }
}
