//! The choices that an export leaves to its caller.

use std::path::PathBuf;

#[derive(Default)]
pub struct ExportOptions {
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
