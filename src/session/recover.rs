//! `scan`, `extract` and `fix`.

use super::mount::Mounted;
use super::verify::status_of;
use super::{Invocation, Kind, Status};
use crate::error::{Error, Result};
use crate::irmx::reading::locate::{self, Scan};
use crate::irmx::reading::volume::LabelSource;
use crate::irmx::structures::label;
use crate::language::Passes;
use crate::render::plan::{Dialect, Worded};
use crate::render::{self, extraction, json, listing};
use crate::text::{counted, hex};
use crate::volume::extract::{self, Outcome};
use crate::volume::tree::ItemId;

impl Invocation<'_> {
    fn search(&self) -> Result<Scan> {
        let session = &*self.session;
        locate::scan(&session.image, session.settings.known, session.mounted.irmx_mount(), self.console)
    }

    /// Returns whether that changed anything.
    fn adopt(&mut self, scan: &Scan) -> bool {
        let session = &mut *self.session;
        let is_new = |found: &&locate::Found| {
            Some(&found.mount) != session.mounted.irmx_mount() || found.layout != session.image.layout()
        };
        let Some(found) = scan.found.as_ref().filter(is_new) else { return false };
        session.mounted = Mounted::adopt(&mut session.image, found.clone());
        session.verified = None;
        true
    }

    fn describe_find(&self) -> String {
        let Some(mount) = self.session.mounted.irmx_mount() else { return String::new() };
        let source = match mount.source {
            LabelSource::Own => "its own label",
            LabelSource::Duplicate => "the copy of its label",
            LabelSource::Scanned => "its fnodes alone",
            LabelSource::Guessed => "a guess from its fnodes",
        };
        let label = &mount.label;
        let mut facts = vec![format!(
            "a volume, by {source}: granularity {}, {} blocks, fnode file at byte {}, fnode size {}, {} fnodes, root fnode {} (all hex)",
            hex(label.geometry.block_size),
            hex(label.geometry.block_count),
            hex(label.fnode_start),
            hex(label.get(label::FNODE_SIZE)),
            hex(label.fnode_count),
            label.root
        )];
        facts.extend(self.session.image.layout().describe());
        facts.join("; ")
    }

    pub(super) fn scan(&mut self) -> Result<()> {
        if let Kind::Unix(flavor) = self.session.mounted.kind() {
            return Err(Error::no_file_system("not a named disk").note(format!(
                "scan looks for iRMX volumes, and this one is {}; --type physical lets it search anyway",
                flavor.name()
            )));
        }
        let scan = self.search()?;
        if !scan.sightings.is_empty() {
            self.console.print(&listing::sightings(self.style, &scan.sightings));
        }
        scan.found.as_ref().ok_or_else(nothing_found)?;
        let adopted = self.adopt(&scan);
        self.console.print(&self.style.line(&format!("found {}", self.describe_find()), "  "));
        self.note(if adopted {
            "this session now uses it; the image is unchanged"
        } else {
            "this session already uses it"
        });
        Ok(())
    }

    /// Scans unless the label in use is beyond doubt.
    pub(super) fn find_best_volume(&mut self) -> Result<()> {
        let session = &*self.session;
        let disk = session.image.disk();
        let is_doubtful = match session.mounted.irmx(&disk) {
            Ok(volume) => !volume.source.is_scanned() && locate::is_doubtful(&volume),
            Err(error) if session.settings.kind == Some(Kind::Physical) => return Err(error),
            Err(_) => !session.is_named(),
        };
        if is_doubtful {
            let scan = self.search()?;
            if self.adopt(&scan) {
                self.note(&format!("a scan found {}", self.describe_find()));
            }
        }
        if self.session.is_named() { Ok(()) } else { Err(nothing_found()) }
    }

    pub(super) fn extract(&mut self, path: Option<&str>, shown: &str) -> Result<Status> {
        self.find_best_volume()?;
        let session = &*self.session;
        let folder = session.settings.host.to_write(shown);
        session.image.guard_host_write(&folder)?;
        session.inspect(|fs| {
            let salvage = fs.salvage(self.console)?;
            let top = path.map_or(Ok(ItemId::ROOT), |path| salvage.survey.find(fs, path))?;
            let mut extraction = extract::plan(fs, &salvage, top);
            extract::withhold(&mut extraction, &folder, |target| session.image.guard_host_write(target));
            let existing = extract::existing_files(&extraction, &folder);
            let replace = existing > 0
                && self.confirm(&format!("replace {} already in {shown}?", counted(existing, "file")))?;
            extract::write_out(fs, &salvage, &mut extraction, &folder, replace, self.console)?;

            let tree = &salvage.survey.tree;
            self.present(
                || extraction::report(self.style, tree, &extraction, shown),
                || json::extract(tree, &extraction, shown),
            );
            let skipped =
                extraction.jobs.iter().filter(|job| matches!(job.outcome, Outcome::Skipped(_))).count();
            let lost_label =
                session.mounted.irmx_mount().is_some_and(|mount| mount.source != LabelSource::Own);
            Ok(if skipped > 0 {
                self.note(&format!(
                    "{} not written; an empty folder with enough room avoids most causes",
                    counted(skipped, "file")
                ));
                Status::Failed
            } else if lost_label || tree.cut_short || extraction.met_damage() {
                Status::Damaged
            } else {
                Status::Done
            })
        })
    }

    pub(super) fn fix(&mut self) -> Result<Status> {
        self.find_best_volume()?;
        let disk = self.session.image.disk();
        let plan =
            self.session.mounted.file_system(&disk)?.repair(self.session.settings.now(), self.console)?;
        let dialect = if self.session.mounted.kind() == Kind::Irmx { Dialect::Irmx } else { Dialect::Unix };
        let plan = Worded::new(&plan, dialect);
        let text = plan.text(self.style);
        if self.session.settings.json {
            self.console.aside(&text)
        } else {
            self.console.print(&text)
        }

        let mut applied = false;
        if !plan.steps.is_empty() {
            self.session.image.check_writable()?;
            applied = self.confirm("apply this plan?")?;
        }
        if applied {
            let changes = disk.into_changes();
            self.session.commit(changes)?;
        }
        let passes = self.run_passes(Passes::NAMED)?;
        let text = || match (applied, plan.steps.is_empty()) {
            (true, _) if status_of(&passes) != Status::Done => {
                format!(
                    "partly repaired; undo takes it all back\n{}",
                    render::verify::report(self.style, &passes)
                )
            }
            (true, _) => {
                format!("repaired; undo takes it all back\n{}", render::verify::report(self.style, &passes))
            }
            (false, false) => "nothing was changed\n".to_owned(),
            (false, true) if status_of(&passes) == Status::Done => {
                let warning = self
                    .advice(&passes)
                    .map(|advice| self.style.note(&format!("verify has a warning; {advice}")));
                format!("nothing to fix\n{}", warning.unwrap_or_default())
            }
            (false, true) => {
                format!("nothing more can be mended\n{}", render::verify::report(self.style, &passes))
            }
        };
        self.present(text, || json::fix(&plan, applied, &passes));
        Ok(match status_of(&passes) {
            Status::Done if applied => Status::Changed,
            status => status,
        })
    }
}

fn nothing_found() -> Error {
    Error::no_file_system("not a named disk")
        .note("a scan found no label and no fnodes; find and read still work, and --type tries a Unix format")
}

#[cfg(test)]
impl super::Session {
    /// Calls `look` with the reading that `extract` would copy out.
    pub fn with_salvage<T>(
        &mut self,
        console: &dyn super::Console,
        look: impl FnOnce(&dyn crate::volume::FileSystem, &crate::volume::recovery::salvage::Salvage) -> T,
    ) -> Result<T> {
        Invocation { session: self, console, style: console.style() }.find_best_volume()?;
        self.inspect(|fs| Ok(look(fs, &fs.salvage(console)?)))
    }
}
