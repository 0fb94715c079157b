//! `scan`, and the search for the best volume that the recovery commands start with.

use super::mount::Mounted;
use super::{Invocation, Kind};
use crate::error::{Error, Result};
use crate::irmx::reading::locate::{self, Scan};
use crate::irmx::reading::volume::LabelSource;
use crate::irmx::structures::label;
use crate::placing::Conclusion;
use crate::render::listing;
use crate::text::hex;

impl Invocation<'_> {
    pub(super) fn search(&self) -> Result<Scan> {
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
        // A volume that is pieced together from sectors astray does not make them any less so.
        let is_misread = matches!(session.conclusion(), Conclusion::Misread { .. });
        let is_borne_out = !locate::is_doubtful(&found.mount.view(&session.image.disk_as(found.layout)));
        if !is_misread || (is_borne_out && found.layout == session.image.layout()) {
            session.standing.forget();
        }
        session.mounted = Mounted::adopt(&mut session.image, found.clone());
        session.verified = None;
        true
    }

    fn describe_find(&self) -> String {
        let Some(mount) = self.session.mounted.irmx_mount() else { return String::new() };
        let source = match mount.source {
            LabelSource::Own => "its own label",
            LabelSource::Duplicate => "the copy of its label",
            LabelSource::Misplaced => "a label that is not in its place",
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
        scan.found.as_ref().ok_or_else(|| self.nothing_found())?;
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
        self.settle_placement();
        let session = &*self.session;
        let resized = session
            .mounted
            .irmx_mount()
            .filter(|_| !matches!(session.conclusion(), Conclusion::Misread { .. }))
            .and_then(|mount| locate::size::corrected(&session.image.disk(), mount));
        if let Some(mount) = resized {
            self.adopt(&Scan {
                sightings: Vec::new(),
                found: Some(locate::Found { layout: session.image.layout(), mount }),
            });
            self.note(&format!("the label's size is wrong; using {}", self.describe_find()));
            self.settle_placement();
        }
        if self.session.is_named() { Ok(()) } else { Err(self.nothing_found()) }
    }

    fn nothing_found(&self) -> Error {
        if let Some(foreign) = self.session.foreign() {
            return Error::foreign("not a named disk").note(format!(
                "it looks like {foreign}, which diskverify does not open; find, read and convert still work"
            ));
        }
        Error::no_file_system("not a named disk")
        .note("a scan found no label and no fnodes; find and read still work, and --type tries a Unix format, at the --offset where it starts")
    }
}
