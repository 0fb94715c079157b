//! `extract`, and what `carve` shares with it.

use std::path::{Path, PathBuf};

use super::parts::Parts;
use super::{Invocation, Session, Status};
use crate::error::{ErrorKind, Result};
use crate::host::Kind;
use crate::open::Examined;
use crate::render::extraction;
use crate::render::json::{self, Provenance};
use crate::text::counted;
use crate::volume::carve::{Ground, holds_several_files};
use crate::volume::extract::copy::Destination;
use crate::volume::extract::{self, Extraction, Outcome};
use crate::volume::tree::{ItemId, Tree};

impl Session {
    /// Whether anything is wrong with these files, or with the reading that they come from.
    pub(super) fn met_damage(&self, tree: &Tree, extraction: &Extraction) -> bool {
        !self.opened.has_own_label()
            || self.opened.doubt().is_some()
            || tree.cut_short
            || extraction.met_damage()
    }
}

impl Invocation<'_> {
    pub(super) fn find_volume_or_point_to_carve(&mut self) -> Result<Examined> {
        self.examined().map_err(|error| match error.kind() {
            ErrorKind::NoFileSystem => error.further_note("carve FOLDER finds files by their content"),
            _ => error,
        })
    }

    pub(super) fn extract(&mut self, path: Option<&str>, shown: &str) -> Result<Status> {
        let volume = self.find_volume_or_point_to_carve()?;
        let session = &*self.session;
        let host = &session.settings.host;
        let folder = host.to_write(shown);
        session.image.guard_host_write(&folder)?;
        session.inspect(|fs| {
            let salvage = self.salvage(&volume)?;
            let parts = Parts::of(fs, &salvage).all(path.unwrap_or("/"))?.files;
            let mut extraction = extract::plan_parts(fs, &salvage, &parts);
            let guard = |target: &Path| session.image.guard_host_write(target);
            let existing = extract::withhold(host, &mut extraction, &folder, guard);
            let line_end = session.settings.host_line_end();
            let planned = extraction.jobs.iter().filter(|job| job.outcome == Outcome::Planned);
            let targets = planned.map(|job| {
                (folder.join(&job.host_path), if job.node.is_directory() { Kind::Folder } else { Kind::File })
            });
            let destination =
                Destination { line_end, ..self.destination(&folder, shown, targets, existing)? };
            extract::write_out(host, fs, &salvage, &mut extraction, destination, self.console)?;

            let tree = &salvage.survey.tree;
            match self.provenance()? {
                Some(provenance) => {
                    self.print_json(&json::extract(fs, &salvage, &extraction, shown, &provenance))
                }
                None => self.console.print(&extraction::report(self.style, tree, &extraction, shown)),
            }
            if extraction.lacks_dates(fs, &salvage) {
                self.note(extraction::NO_DATES);
            }
            let has_unclaimed = parts[0].item() == Some(ItemId::ROOT) && !salvage.loose.is_empty();
            if has_unclaimed && holds_several_files(&Ground::of_unclaimed(fs, &salvage), self.console)? {
                self.note("the unclaimed data holds several files; carve FOLDER splits it by content");
            }
            let status = if session.met_damage(tree, &extraction) { Status::Damaged } else { Status::Done };
            Ok(self.status_if_skipped(extraction.jobs.iter().map(|job| &job.outcome)).unwrap_or(status))
        })
    }

    /// Asks before host files are replaced. `existing` is how many of the `targets` are there already.
    pub(super) fn destination<'a>(
        &self,
        folder: &'a Path,
        shown: &str,
        targets: impl Iterator<Item = (PathBuf, Kind)>,
        existing: usize,
    ) -> Result<Destination<'a>> {
        self.console.will_write(&mut [(folder.to_owned(), Kind::Folder)].into_iter().chain(targets));
        let may_replace = existing > 0
            && self.confirm(&format!("replace {} already in {shown}?", counted(existing, "file")))?;
        Ok(Destination { folder, may_replace, wants_hashes: self.session.settings.json, line_end: None })
    }

    /// `None` unless JSON is asked for, since it takes reading the whole image.
    pub(super) fn provenance(&self) -> Result<Option<Provenance<'_>>> {
        let image = &self.session.image;
        if !self.session.settings.json {
            return Ok(None);
        }
        Ok(Some(Provenance { image: image.name(), sha256: image.sha256(self.console)? }))
    }

    /// Says so, and fails, if any file was not written.
    pub(super) fn status_if_skipped<'a>(
        &self,
        outcomes: impl Iterator<Item = &'a Outcome>,
    ) -> Option<Status> {
        let skipped = outcomes.filter(|outcome| matches!(outcome, Outcome::Skipped(_))).count();
        if skipped == 0 {
            return None;
        }
        let files = counted(skipped, "file");
        self.note(&format!("{files} not written; an empty folder with enough room avoids most causes"));
        Some(Status::Failed)
    }
}
