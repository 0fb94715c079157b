//! `verify`.

use super::maps::Verified;
use super::{Invocation, Kind, Status};
use crate::error::Result;
use crate::irmx::reading::problems;
use crate::language::Passes;
use crate::placing::{Conclusion, LARGEST_EXAMINED};
use crate::render::remarks::placement;
use crate::render::{self, json, remarks};
use crate::volume::finding::{
    CORRUPT_WRAPPER, Checks, FILLER_IN_TEXT, Finding, MISREAD, OBJECT_RECORD, Pass, Problem, Severity,
    UNREADABLE_BLOCK, total,
};
use crate::volume::recovery::contents;
use crate::volume::{Survey, physical};

pub fn status_of(passes: &[Pass]) -> Status {
    if total(passes, Severity::Fault) == 0 { Status::Done } else { Status::Damaged }
}

impl Invocation<'_> {
    pub(super) fn findings(&mut self, wanted: Passes) -> Result<Vec<Pass>> {
        if wanted.contents { self.check_contents(wanted) } else { self.run_placed(wanted) }
    }

    pub(super) fn verify(&mut self, wanted: Passes) -> Result<Status> {
        let passes = self.findings(wanted)?;
        let is_unchecked = wanted.named1 && !self.session.is_named();
        let report =
            if is_unchecked { render::verify::report_without_file_system } else { render::verify::report };
        self.present(|| report(self.style, &passes), || json::verify(&passes));
        if let Some(advice) = self.advice(&passes).filter(|_| !self.session.settings.json) {
            self.console.print(&self.style.note(&advice));
        }
        if is_unchecked {
            self.note("with no volume label, no file was checked; scan looks for the files without one");
        }
        Ok(status_of(&passes))
    }

    /// Runs the passes once the placement has been examined. That takes longer than they do on a large volume,
    /// so there it waits for a fault. If sectors are astray, that is the one finding.
    fn run_placed(&mut self, wanted: Passes) -> Result<Vec<Pass>> {
        let is_small = self.session.image.disk().len() <= LARGEST_EXAMINED;
        if is_small && self.session.is_named() {
            self.settle_placement();
        }
        let mut passes = self.run_passes(wanted)?;
        if !is_small
            && self.session.is_named()
            && status_of(&passes) != Status::Done
            && self.settle_placement()
        {
            passes = self.run_passes(wanted)?;
        }
        let (session, conclusion) = (&*self.session, self.session.conclusion());
        if (wanted.named1 || wanted.named2) && session.is_in_doubt() && *conclusion != Conclusion::Unsure {
            let mut pass = Pass::new("PLACEMENT", None, self.checks(wanted));
            let detail = placement::trouble(session.image.placement(), conclusion).unwrap_or_default();
            pass.report(&MISREAD, || Finding::volume().detail(detail));
            return Ok(vec![pass]);
        }
        if session.image.is_corrupt() && !wanted.contents {
            let mut pass = Pass::new("CONTAINER", None, self.checks(wanted));
            pass.report(&CORRUPT_WRAPPER, Finding::volume);
            passes.insert(0, pass);
        }
        Ok(passes)
    }

    fn checks(&self, wanted: Passes) -> Checks {
        let keep = if wanted.list || wanted.keeps_all || self.session.settings.json {
            Checks::KEEP_ALL
        } else {
            Checks::NAMED.keep
        };
        Checks { tree: wanted.named1, maps: wanted.named2, list: wanted.list, keep }
    }

    /// Checks the files as `extract` would get them.
    fn check_contents(&mut self, wanted: Passes) -> Result<Vec<Pass>> {
        self.find_best_volume()?;
        self.session.inspect(|fs| {
            Ok(vec![contents::verify(
                fs,
                &self.salvage(fs)?,
                self.checks(wanted),
                remarks::defect,
                self.console,
            )?])
        })
    }

    /// On a volume with no label, the fault that there should be one, if a scan finds its files.
    fn lost_label(&self, checks: Checks) -> Result<Option<Pass>> {
        if self.session.settings.kind == Some(Kind::Physical) || self.search()?.found.is_none() {
            return Ok(None);
        }
        let mut pass = Pass::new("NAMED1", None, checks);
        pass.report(&problems::LABEL_DAMAGED, || {
            Finding::volume().detail("there is none, but a scan finds a volume")
        });
        Ok(Some(pass))
    }

    pub(super) fn run_passes(&mut self, wanted: Passes) -> Result<Vec<Pass>> {
        let session = &*self.session;
        let checks = self.checks(wanted);
        let disk = session.image.disk();
        // ALL means all that the volume allows.
        let fs = match session.mounted.file_system(&disk) {
            Err(error) if !wanted.physical => return Err(error),
            fs => fs.ok(),
        };
        let mut passes = Vec::new();
        if let Some(fs) = fs.as_deref().filter(|_| wanted.named1 || wanted.named2) {
            passes = fs.verify(&Survey::take(fs), checks);
        } else if wanted.named1 {
            passes.extend(self.lost_label(checks)?);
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
        let remedy = if all_among(&[&MISREAD]) {
            &placement::remedy(self.session.conclusion())
        } else if all_among(&[&UNREADABLE_BLOCK, &problems::UNREADABLE]) {
            "no repair brings unreadable data back; extract FOLDER copies out the rest"
        } else if all_among(&[&OBJECT_RECORD, &FILLER_IN_TEXT]) {
            "no repair brings wrong bytes back; extract FOLDER grades these files doubtful"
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
