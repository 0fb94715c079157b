//! `carve`.

use super::{Invocation, Status};
use crate::error::{ErrorKind, Result};
use crate::host::Kind;
use crate::irmx::structures::system::DIRECTORY;
use crate::render::carving;
use crate::volume::carve::write::{plan, write_out};
use crate::volume::carve::{Carving, Ground, carve};
use crate::volume::extract::{Outcome, Skip};

impl Invocation<'_> {
    pub(super) fn carve(&mut self, shown: &str) -> Result<Status> {
        let folder = self.session.settings.host.to_write(shown);
        self.session.image.guard_host_write(&folder)?;
        let Carving { pieces, grid, is_cut_short } = self.find_pieces()?;
        let (session, geometry) = (&*self.session, self.session.geometry());
        let host = &session.settings.host;
        let mut files = plan(pieces, geometry);
        // Whatever the guard protects exists already, and asking it takes longer than writing a file.
        let (mut existing, is_empty) = (0, host.is_empty(&folder));
        for file in &mut files {
            let path = folder.join(&file.name);
            if is_empty || host.entry_kind(&path).is_none() {
                continue;
            }
            match session.image.guard_host_write(&path) {
                Ok(()) => existing += 1,
                Err(error) => file.outcome = Outcome::Skipped(Skip::Refused(error.message().into())),
            }
        }
        let planned = files.iter().filter(|file| file.outcome == Outcome::Planned);
        let targets = planned.map(|file| (folder.join(&file.name), Kind::File));
        let destination = self.destination(&folder, shown, targets, existing)?;
        write_out(host, session.image.disk().shared(), &mut files, destination, self.console)?;

        match self.provenance()? {
            Some(provenance) => {
                self.print_json(&carving::json(&files, grid.block_size, is_cut_short, shown, &provenance))
            }
            None => self.console.print(&carving::report(self.style, &files, geometry, shown)),
        }
        if is_cut_short {
            self.note("there was too much that looks like a file to follow it all; the runs hold the rest");
        }
        Ok(self.status_if_skipped(files.iter().map(|file| &file.outcome)).unwrap_or(Status::Done))
    }

    fn find_pieces(&mut self) -> Result<Carving> {
        match self.examined() {
            Ok(volume) => self.session.inspect(|fs| {
                let ground = Ground::of_volume(fs, &self.salvage(&volume)?);
                carve(&ground, self.console)
            }),
            Err(error) if matches!(error.kind(), ErrorKind::NoFileSystem | ErrorKind::Foreign) => {
                let (disk, block_size) = (self.session.image.disk(), self.session.settings.open.block_size);
                // PC/IX has the same entries as iRMX.
                carve(&Ground::of_disk(&disk, block_size, DIRECTORY, self.console)?, self.console)
            }
            Err(error) => Err(error),
        }
    }
}
