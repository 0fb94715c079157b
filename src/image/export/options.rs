//! The choices that an export leaves to its caller.

use std::path::{Path, PathBuf};

use crate::host::{self, Host, Shortfall};

#[derive(Default)]
pub struct ExportOptions {
    pub host: Host,
    /// For ImageDisk. 0 keeps the source's order of sectors, or means 1 if it has none.
    pub interleave: u8,
    /// For ImageDisk, where the source has no geometry.
    pub sector_size: Option<u32>,
    /// Replaces an existing file or device as one step, of this name, in its own history.
    pub undoable_as: Option<String>,
    /// A mapfile of the target's name goes too, even if the new image needs none.
    pub replaces_mapfile: bool,
    /// Where that history lives, if not in the usual place.
    pub history: Option<PathBuf>,
}

impl ExportOptions {
    pub(in crate::image) fn note_on(&self, target: &Path, shortfall: Shortfall) -> Option<String> {
        // A replay's files are soon deleted, and it must print the same on every host.
        if self.host.sandbox.is_some() { None } else { shortfall.note_on_file(&host::file_name(target)) }
    }
}
