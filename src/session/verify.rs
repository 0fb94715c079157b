//! `verify`.

use super::maps::Verified;
use super::{Invocation, Status};
use crate::error::Result;
use crate::irmx::reading::problems;
use crate::language::Passes;
use crate::render::{self, json};
use crate::volume::finding::{Checks, Pass, Problem, Severity, UNREADABLE_BLOCK, total};
use crate::volume::{Survey, physical};

pub fn status_of(passes: &[Pass]) -> Status {
    if total(passes, Severity::Fault) == 0 { Status::Done } else { Status::Damaged }
}

impl Invocation<'_> {
    pub(super) fn verify(&mut self, wanted: Passes) -> Result<Status> {
        let passes = self.run_passes(wanted)?;
        self.present(|| render::verify::report(self.style, &passes), || json::verify(&passes));
        if let Some(advice) = self.advice(&passes).filter(|_| !self.session.settings.json) {
            self.console.print(&self.style.note(&advice));
        }
        if wanted.named1 && !self.session.is_named() {
            self.note("with no volume label, no file was checked; scan looks for the files without one");
        }
        Ok(status_of(&passes))
    }

    pub(super) fn run_passes(&mut self, wanted: Passes) -> Result<Vec<Pass>> {
        let session = &*self.session;
        let keep = if wanted.list || session.settings.json { Checks::KEEP_ALL } else { Checks::NAMED.keep };
        let checks = Checks { tree: wanted.named1, maps: wanted.named2, list: wanted.list, keep };
        let disk = session.image.disk();
        // ALL means all that the volume allows.
        let fs = match session.mounted.file_system(&disk) {
            Err(error) if !wanted.physical => return Err(error),
            fs => fs.ok(),
        };
        let mut passes = Vec::new();
        if let Some(fs) = fs.as_deref().filter(|_| wanted.named1 || wanted.named2) {
            passes = fs.verify(&Survey::take(fs), checks);
        }
        let mut unreadable = None;
        if wanted.physical {
            let geometry = session.geometry();
            let length = if fs.is_some() { geometry.size() } else { disk.len() };
            let runs = physical::unreadable_runs(&disk, geometry, length, self.console)?;
            passes.push(physical::report(&runs, fs.as_deref(), checks));
            unreadable = Some(runs.into_iter().map(|(run, _)| run).collect());
        }
        drop(fs);

        let revision = session.image.revision();
        let earlier = self.session.verified.take().filter(|earlier| earlier.revision == revision);
        let (had_maps, had_unreadable) =
            earlier.map_or((false, None), |earlier| (earlier.maps, earlier.unreadable));
        let verified =
            Verified { revision, maps: wanted.named2 || had_maps, unreadable: unreadable.or(had_unreadable) };
        self.session.verified =
            Some(verified).filter(|verified| verified.maps || verified.unreadable.is_some());
        Ok(passes)
    }

    /// The command that would help.
    pub(super) fn advice(&self, passes: &[Pass]) -> Option<String> {
        let found = || passes.iter().flat_map(|pass| &pass.tally).map(|&(problem, _)| problem);
        let faults = || found().filter(|problem| problem.severity == Severity::Fault);
        let all_among = |kinds: &[&Problem]| faults().all(|problem| kinds.contains(&problem));
        let Some(first) = faults().next() else {
            return found()
                .next()
                .map(|warning| format!("explain {} says what the warning means", warning.code));
        };
        let remedy = if all_among(&[&UNREADABLE_BLOCK, &problems::UNREADABLE]) {
            "no repair brings unreadable data back; extract FOLDER copies out the rest"
        } else if self.session.mounted.uses_duplicate_label()
            && all_among(&[&problems::LABEL_DAMAGED, &problems::ISO_LABEL_DAMAGED])
        {
            "restorevolumelabel or fix puts the label back"
        } else {
            "fix shows a repair plan; extract FOLDER copies the files out first"
        };
        Some(format!("{remedy}; see also explain {}", first.code))
    }
}
