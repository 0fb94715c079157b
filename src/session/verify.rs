//! `verify`.

use super::maps::Verified;
use super::{Invocation, Status};
use crate::error::Result;
use crate::facts::Checked;
use crate::irmx::reading::problems;
use crate::language::Passes;
use crate::open::LARGEST_EXAMINED;
use crate::render::remarks::placement;
use crate::render::{self, json};
use crate::volume::finding::{
    FILLER_IN_TEXT, MISREAD, OBJECT_RECORD, Pass, Problem, Severity, UNREADABLE_BLOCK, UNSETTLED, total,
};

pub fn status_of(passes: &[Pass]) -> Status {
    if total(passes, Severity::Fault) == 0 { Status::Done } else { Status::Damaged }
}

impl Invocation<'_> {
    pub(super) fn verify(&mut self, wanted: Passes) -> Result<Status> {
        let wanted = Passes { keeps_all: wanted.keeps_all || self.session.settings.json, ..wanted };
        let passes =
            if wanted.contents { self.check_contents(wanted)? } else { self.check_structures(wanted)? };
        let is_unchecked = wanted.named1 && !self.session.is_named();
        self.present(|| render::verify::report(self.style, &passes, !is_unchecked), || json::verify(&passes));
        if !self.session.settings.json
            && let Some(advice) = self.advice(&passes)
        {
            self.console.print(&self.style.note(&advice));
        }
        if !self.session.settings.json
            && self.console.screen().is_some()
            && status_of(&passes) != Status::Done
            && !is_unchecked
        {
            self.console.print(
                &self.style.note("diagnose groups these by cause, and gives the commands that mend each"),
            );
        }
        if is_unchecked {
            self.note("with no volume label, no file was checked; scan looks for the files without one");
        }
        Ok(status_of(&passes))
    }

    /// Examining a large volume takes longer than checking its structures, so there it waits for a fault, unless
    /// every block is to be read as well.
    fn check_structures(&mut self, wanted: Passes) -> Result<Vec<Pass>> {
        let (is_named, is_small) =
            (self.session.is_named(), self.session.image.stored_length() <= LARGEST_EXAMINED);
        if (is_small || (wanted.named1 && wanted.physical)) && self.session.opened.is_only_glanced() {
            self.examine()?;
        }
        let mut checked = self.session.facts().verify(wanted, self.console)?;
        if is_named && status_of(&checked.passes) != Status::Done && self.examine()? {
            checked = self.session.facts().verify(wanted, self.console)?;
        }
        Ok(self.remembered(wanted, checked))
    }

    fn check_contents(&mut self, wanted: Passes) -> Result<Vec<Pass>> {
        let volume = self.examined()?;
        self.note_unread_memo();
        let facts = self.session.facts();
        let contents = facts.verify_contents(&volume, wanted, self.console)?;
        Ok(facts.verify_reading(wanted).into_iter().chain([contents]).collect())
    }

    pub(super) fn run_passes(&mut self, wanted: Passes) -> Result<Vec<Pass>> {
        let wanted = Passes { keeps_all: self.session.settings.json, ..wanted };
        let checked = self.session.facts().run_passes(wanted, self.console)?;
        Ok(self.remembered(wanted, checked))
    }

    /// Notes for `save` what has been checked since the last write.
    fn remembered(&mut self, wanted: Passes, checked: Checked) -> Vec<Pass> {
        let revision = self.session.image.revision();
        let mut verified = Verified { revision, maps: wanted.named2, unreadable: checked.unreadable };
        if let Some(earlier) = self.session.verified.take().filter(|earlier| earlier.revision == revision) {
            verified.maps |= earlier.maps;
            verified.unreadable = verified.unreadable.or(earlier.unreadable);
        }
        if verified.maps || verified.unreadable.is_some() {
            self.session.verified = Some(verified);
        }
        checked.passes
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
        let remedy = if all_among(&[&MISREAD, &UNSETTLED]) {
            &self.session.opened.doubt().map(placement::remedy).unwrap_or_default()
        } else if all_among(&[&UNREADABLE_BLOCK, &problems::UNREADABLE]) {
            "no repair brings unreadable data back; extract FOLDER copies out the rest"
        } else if all_among(&[&OBJECT_RECORD, &FILLER_IN_TEXT]) {
            "no repair brings wrong bytes back; extract FOLDER grades these files doubtful"
        } else if self.session.uses_duplicate_label()
            && all_among(&[&problems::LABEL_DAMAGED, &problems::ISO_LABEL_DAMAGED])
        {
            "restorevolumelabel or fix puts the label back"
        } else {
            "fix shows a repair plan; extract FOLDER copies the files out first"
        };
        Some(format!("{remedy}; see also explain {}", first.code))
    }
}
