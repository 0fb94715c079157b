//! `report`.

use super::Invocation;
use crate::error::Result;
use crate::image::{self, Grid};
use crate::language::Passes;
use crate::open::Kind;
use crate::render::report::{Recovered, Report};
use crate::volume::extract;
use crate::volume::patch::Patches;
use crate::volume::tree::ItemId;

impl Invocation<'_> {
    /// A disk with no file system gets a page too, with its hash and its bad sectors.
    pub(super) fn report(&mut self, shown: &str) -> Result<()> {
        let (session, console) = (&mut *self.session, self.console);
        let target = session.settings.host.to_write(shown);
        session.clear_to_write(&target, shown, console)?;
        session.examine(console)?;
        let facts = session.facts();
        let (mut passes, mut salvage) = (facts.verify(Passes::ALL, console)?.passes, None);
        if let Ok(volume) = facts.examined() {
            passes.push(facts.verify_contents(&volume, Passes::CONTENTS, console)?);
            salvage = Some(facts.salvage(&volume, console)?);
        }

        let (image, grid) = (&session.image, facts.grid());
        let mut notes = facts.all_notes();
        notes.extend(session.settings.stated.iter().map(|option| format!("the option {option} was given")));
        if matches!(grid, Grid::Tracks(_))
            && image.tracks().is_none()
            && session.settings.open.order.tracks.is_none()
        {
            notes.push("a raw image does not record its tracks, so the geometry is presumed from its size or its label".into());
        }
        if image.has_unsaved_writes() {
            notes.push(
                "this session's writes are in memory only: the hash is that of the file without them".into(),
            );
        }
        let disk = image.disk();
        let fs = salvage.as_ref().map(|_| session.opened.file_system(&disk)).transpose()?;
        let mut volume = None;
        if let Some((fs, salvage)) = fs.as_deref().zip(salvage.as_ref()) {
            let mut extraction = extract::plan(fs, salvage, ItemId::ROOT);
            extraction.inspect(fs, true, self.console)?;
            let kind = if let Kind::Unix(flavor) = session.opened.kind() { flavor.name() } else { "iRMX" };
            volume = Some(Recovered { fs, kind, salvage, extraction });
        }
        let report = Report {
            image: session.settings.device_name.as_deref().unwrap_or(image.name()),
            sha256: image.sha256(self.console)?,
            container: format!(
                "{}{}{}",
                image.container_name(),
                if image.is_gzipped() { ", in gzip" } else { "" },
                session.settings.archive.as_ref().map(|zip| format!(", in {zip}")).unwrap_or_default()
            ),
            part: (facts.volume_count() > 1).then(|| (session.opened.index + 1, facts.volume_count())),
            comment: image.comment(),
            now: session.settings.now(),
            notes,
            grid,
            patches: Patches::new(&disk, volume.as_ref().map(|volume| (volume.fs, &volume.salvage.survey))),
            length: fs.as_ref().map_or(disk.len(), |fs| fs.geometry().size()),
            block_size: session.geometry().block_size,
            passes,
            volume,
        };
        let note = image::write_file(&target, report.page().as_bytes(), &session.export_options())?;
        self.console.print(&self.style.line(&format!("wrote {shown}: {}", report.summary().1), "  "));
        note.inspect(|note| self.console.note(note));
        Ok(())
    }
}
