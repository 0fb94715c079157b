//! Putting a new file in place, whole or not at all.

use std::cell::{Cell, RefCell};
use std::path::Path;

use super::{ExportOptions, Marks};
use crate::error::{Error, Result};
use crate::host::{Shortfall, file_name};
use crate::image::bytes::lock::{self, Refusal};
use crate::image::bytes::ranges::{joined, pieces, span};
use crate::image::bytes::sparse::is_zero;
use crate::image::handle::Image;
use crate::image::history::proposal::{Patch, Proposal};
use crate::image::open::{self, OpenOptions};
use crate::watch::Watch;

const PIECE: usize = 64 << 10;

/// Takes the bytes for an offset of a new file, from any thread.
pub type Sink<'a> = &'a (dyn Fn(u64, &[u8]) -> Result<()> + Sync);

/// The bytes of the file to write.
pub struct Output<'a> {
    pub length: u64,
    pub fill: Patch<'a>,
    /// For a raw file, the image whose volume it is.
    pub raw: Option<&'a Image>,
    /// For a raw file, what its mapfile must say. `fill` adds the bad sectors as it meets them.
    pub marks: Option<&'a RefCell<Marks>>,
}

/// The file that is being written, and what the user is to be told of it.
pub struct Target<'a> {
    pub path: &'a Path,
    pub options: &'a ExportOptions,
    pub notes: Vec<String>,
    /// What the host has lacked, for this file and for its mapfile.
    shortfall: Cell<Shortfall>,
}

impl<'a> Target<'a> {
    pub fn new(path: &'a Path, options: &'a ExportOptions) -> Self {
        Self { path, options, notes: Vec::new(), shortfall: Cell::default() }
    }

    pub fn into_notes(mut self) -> Vec<String> {
        // A replay's files are soon deleted, and it must print the same on every host.
        if self.options.host.sandbox.is_none() {
            self.notes.extend(self.shortfall.get().note_on_file(&file_name(self.path)));
        }
        self.notes
    }

    /// Writes an image whose volume has `bytes` bytes.
    pub(super) fn deliver(&mut self, output: &Output, bytes: u64, watch: &dyn Watch) -> Result<()> {
        let (path, options) = (self.path, self.options);
        if let Some(command) = &options.undoable_as
            && options.host.exists(path)
        {
            self.overwrite(output, command, bytes, watch)?;
            let Some(marks) = output.marks else { return Ok(()) };
            return self.settle_mapfile(&marks.take().tidied(), output.length, options.replaces_mapfile);
        }
        let plain = output.raw.filter(|image| image.placement.is_plain());
        let is_hole = |offset, size| plain.is_some_and(|image| image.container.is_hole(span(offset, size)));
        let copy = |sink: Sink| {
            let mut buffer = vec![0; PIECE];
            for (offset, size) in pieces(0..output.length, PIECE).filter(|&(at, size)| !is_hole(at, size)) {
                watch.tick(offset, output.length)?;
                (output.fill)(offset, &mut buffer[..size])?;
                sink(offset, &buffer[..size])?;
            }
            Ok(())
        };
        let Some(marks) = output.marks else { return self.write_whole(path, output.length, copy) };
        self.write_marked(output.length, options.replaces_mapfile, |sink| copy(sink).map(|()| marks.take()))
    }

    pub fn write_bytes(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.write_whole(path, bytes.len() as u64, |sink| sink(0, bytes))
    }

    /// Has `fill` write a file of `length` bytes, which takes the name `path` once it is safely on disk.
    /// A piece that is all zeros is left as a hole.
    pub fn write_whole(
        &self,
        path: &Path,
        length: u64,
        mut fill: impl FnMut(Sink) -> Result<()>,
    ) -> Result<()> {
        let (host, failed) = (&self.options.host, Error::cannot("write", path));
        let resolved = host.resolve(path);
        if host.exists(&resolved) && open::check_kind(host, path)? {
            return Err(Error::write_refused(format!("cannot write {}: it is a device", path.display()))
                .note("write an image file, and copy that to the device"));
        }
        let old = host.exists(&resolved).then(|| lock::open_locked(host, &resolved)).transpose();
        let shortfall = host.write_whole(path, old.map_err(refused)?, &mut |file| {
            fill(&|offset, bytes| {
                if is_zero(bytes) { Ok(()) } else { file.write_at(offset, bytes).map_err(failed) }
            })?;
            file.set_len(length).map_err(failed)
        })?;
        self.shortfall.update(|so_far| so_far | shortfall);
        Ok(())
    }

    /// Changes the file where it lies, as one step in its history.
    fn overwrite(&mut self, output: &Output, command: &str, bytes: u64, watch: &dyn Watch) -> Result<()> {
        let Output { length, fill, raw, .. } = *output;
        let for_writing = OpenOptions { history: self.options.history.clone(), ..OpenOptions::default() };
        let mut opened = open::open(&self.options.host, self.path, &for_writing)?;
        opened.refusal.map_or(Ok(()), |refusal| Err(refused(refusal)))?;
        let patch = |offset: u64, buffer: &mut [u8]| {
            watch.tick(offset.min(length), length)?;
            let inside = length.saturating_sub(offset).min(buffer.len() as u64) as usize;
            fill(offset, &mut buffer[..inside])
        };
        let mut proposal = Proposal::replacing(&opened.file, command, bytes, length, &patch);
        // What was known of the old volume does not hold for the new one.
        proposal.memo = Some(&[]);
        let whole = joined(std::iter::once(0..length));
        if opened.guard.is_device {
            let room = opened.file.len();
            if length > room {
                let message = format!("{} holds {room} bytes, and {length} are needed", self.path.display());
                return Err(Error::invalid(message).note("choose a smaller size"));
            }
            (proposal.length, proposal.areas) = (room, whole.clone());
        }
        if raw.is_some() {
            proposal.written = whole;
        }
        opened.history.commit(&mut opened.file, &proposal)?;
        self.notes.extend(opened.history.notes);
        Ok(())
    }
}

fn refused(refusal: Refusal) -> Error {
    refusal.error.note(match refusal.lacks_locks {
        true => "a new file needs no lock, so choose another file name, or delete this one first",
        false => "choose another file name, or end whatever protects this one",
    })
}
