//! The passes of `verify`.

use super::Facts;
use crate::error::Result;
use crate::irmx::reading::problems;
use crate::language::Passes;
use crate::open::{Examined, Kind, Trouble};
use crate::render::remarks::{self, placement};
use crate::volume::finding::{CORRUPT_WRAPPER, Checks, Finding, MISREAD, Pass, Problem, UNSETTLED};
use crate::volume::recovery::contents;
use crate::volume::{Run, Survey, physical};
use crate::watch::Watch;

pub struct Checked {
    pub passes: Vec<Pass>,
    /// The unreadable blocks, if they were looked for.
    pub unreadable: Option<Vec<Run>>,
}

fn checks(wanted: Passes) -> Checks {
    let keep = if wanted.list || wanted.keeps_all { Checks::KEEP_ALL } else { Checks::NAMED.keep };
    Checks { tree: wanted.named1, maps: wanted.named2, list: wanted.list, keep }
}

fn only_finding(
    name: &'static str,
    wanted: Passes,
    problem: &'static Problem,
    detail: Option<String>,
) -> Pass {
    let mut pass = Pass::new(name, None, checks(wanted));
    pass.report(problem, || detail.into_iter().fold(Finding::volume(), Finding::detail));
    pass
}

impl Facts<'_> {
    /// Checks the volume's structures. If its reading is in doubt, that is the one finding.
    pub fn verify(self, wanted: Passes, watch: &dyn Watch) -> Result<Checked> {
        let mut checked = self.run_passes(wanted, watch)?;
        match self.placement_pass(wanted) {
            Some(pass) if wanted.named1 || wanted.named2 => checked.passes = vec![pass],
            _ => checked.passes = self.container_pass(wanted).into_iter().chain(checked.passes).collect(),
        }
        Ok(checked)
    }

    /// What is wrong with the image as a whole. While that stands, no check of its files can clear them.
    pub fn verify_reading(self, wanted: Passes) -> Option<Pass> {
        self.placement_pass(wanted).or_else(|| self.container_pass(wanted))
    }

    fn placement_pass(self, wanted: Passes) -> Option<Pass> {
        let problem = match self.opened.doubt() {
            None | Some(Trouble::Unsure | Trouble::Unanchored) => None,
            Some(
                Trouble::Slipped | Trouble::Scattered | Trouble::Incomplete(_) | Trouble::Misread { .. },
            ) => Some(&MISREAD),
            Some(Trouble::Spoiled(_) | Trouble::TwoVolumes | Trouble::LateSuperblock) => Some(&UNSETTLED),
        };
        Some(only_finding("PLACEMENT", wanted, problem?, placement::trouble(self.opened)))
    }

    fn container_pass(self, wanted: Passes) -> Option<Pass> {
        self.image.is_corrupt().then(|| only_finding("CONTAINER", wanted, &CORRUPT_WRAPPER, None))
    }

    /// Checks the files as `extract` would get them.
    pub fn verify_contents(self, volume: &Examined, wanted: Passes, watch: &dyn Watch) -> Result<Pass> {
        let salvage = self.salvage(volume, watch)?;
        self.inspect(|fs| contents::verify(fs, &salvage, checks(wanted), remarks::defect, watch))
    }

    pub fn run_passes(self, wanted: Passes, watch: &dyn Watch) -> Result<Checked> {
        let (disk, checks) = (self.image.disk(), checks(wanted));
        // ALL means all that the volume allows.
        let fs = match self.opened.file_system(&disk) {
            Err(error) if !wanted.physical => return Err(error),
            fs => fs.ok(),
        };
        let mut checked = Checked { passes: Vec::new(), unreadable: None };
        match &fs {
            Some(fs) if wanted.named1 || wanted.named2 => {
                checked.passes = fs.verify(&Survey::take(&**fs), checks)
            }
            None if wanted.named1 && self.has_unlabelled_volume(watch)? => {
                let detail = "there is none, but a scan finds a volume".to_owned();
                checked.passes.push(only_finding("NAMED1", wanted, &problems::LABEL_DAMAGED, Some(detail)));
            }
            _ => {}
        }
        if wanted.physical {
            let geometry = self.opened.geometry(self.image);
            let length = if fs.is_some() { geometry.size() } else { disk.len() };
            let runs = physical::unreadable_runs(&disk, geometry, length, watch)?;
            checked.passes.push(physical::report(&runs, fs.as_deref(), checks));
            checked.unreadable = Some(runs.into_iter().map(|(run, _)| run).collect());
        }
        Ok(checked)
    }

    fn has_unlabelled_volume(self, watch: &dyn Watch) -> Result<bool> {
        if self.opened.options.kind == Some(Kind::Physical) {
            return Ok(false);
        }
        Ok(self.opened.examine(self.image, watch)?.is_some_and(|examined| examined.mount.is_some()))
    }
}
