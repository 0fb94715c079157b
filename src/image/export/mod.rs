//! Writes a volume out as a new image, for `convert` and `format`.

pub mod imagedisk;
mod mapfile;
mod target;

use std::cell::RefCell;
use std::path::{Path, PathBuf};

pub use mapfile::{Marks, foreign_mapfile};
use target::Output;
pub use target::{Sink, Target};

use crate::error::Result;
use crate::host::Host;
use crate::image::bytes::ranges::joined;
use crate::image::container::mapfile::{bytes_in, own_place};
use crate::image::handle::Image;
use crate::image::history::proposal::copying;
use crate::watch::Watch;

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

/// Writes the first `length` volume bytes of `source` to `path`: ImageDisk if it ends in `.imd`, else raw.
/// The file appears whole or not at all. Returns notes for the user.
pub fn export(
    source: &Image,
    length: u64,
    path: &Path,
    options: &ExportOptions,
    watch: &dyn Watch,
) -> Result<Vec<String>> {
    if options.replaces_mapfile { guard(source, path) } else { source.guard_host_write(path) }?;
    let mut target = Target::new(path, options);
    let reader = source.disk().shared();
    let doubted = joined(source.disk().doubts(0..length).into_iter().map(|doubt| doubt.bytes));
    if is_imagedisk(path) {
        let read = &|offset, buffer: &mut [u8]| reader.read(offset, buffer);
        let file =
            imagedisk::Source { model: source, header: source.header(), read, length }.encode(&mut target)?;
        if !doubted.is_empty() {
            target.notes.push(format!(
                "ImageDisk cannot record doubt: {} will pass for good data; convert to a raw image to keep it",
                bytes_in(&doubted)
            ));
        }
        let output = Output { length: file.len() as u64, fill: &copying(&file), raw: None, marks: None };
        target.deliver(&output, length, watch)?;
    } else {
        let marks = RefCell::new(Marks { flawed: Vec::new(), doubted });
        let fill = &|offset, buffer: &mut [u8]| {
            marks.borrow_mut().flawed.extend(reader.read(offset, buffer).into_iter().map(|gap| gap.bytes));
            Ok(())
        };
        target.deliver(&Output { length, fill, raw: Some(source), marks: Some(&marks) }, length, watch)?;
    }
    Ok(target.into_notes())
}

/// The file appears whole or not at all. Returns a note for the user, if less than usual can be promised.
pub fn write_file(path: &Path, bytes: &[u8], options: &ExportOptions) -> Result<Option<String>> {
    let target = Target::new(path, options);
    target.write_bytes(path, bytes)?;
    Ok(target.into_notes().pop())
}

/// Refuses a target that is one of the files of `source`, or whose mapfile would be.
pub(super) fn guard(source: &Image, target: &Path) -> Result<()> {
    source.guard_host_write(target)?;
    if is_imagedisk(target) { Ok(()) } else { source.guard_host_write(&own_place(target)) }
}

pub(super) fn is_imagedisk(target: &Path) -> bool {
    target.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("imd"))
}
