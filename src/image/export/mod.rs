//! Writes a volume out as a new image, for `convert` and `format`.

pub mod imagedisk;
mod options;

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub use options::ExportOptions;

use crate::error::{Error, Result};
use crate::host::{self, File, Host, Shortfall};
use crate::image::bytes::lock::{self, Refusal};
use crate::image::bytes::ranges::{joined, pieces, span};
use crate::image::bytes::sparse::is_zero;
use crate::image::container::mapfile::{self, Mapfile, bytes_in, ddrescue};
use crate::image::handle::Image;
use crate::image::history::proposal::{self, Patch, Proposal};
use crate::image::open::{self, OpenOptions};
use crate::text::counted;
use crate::watch::Watch;

/// A piece of this size that is all zeros is left as a hole.
const PIECE: usize = 64 << 10;

/// The bytes of the file to write.
struct Output<'a> {
    length: u64,
    fill: Patch<'a>,
    is_hole: &'a dyn Fn(Range<u64>) -> bool,
    is_raw: bool,
}

/// Writes the first `length` volume bytes of `source` to `target`: ImageDisk if it ends in `.imd`, else raw.
/// The target appears whole or not at all. Returns notes for the user.
pub fn export(
    source: &Image,
    length: u64,
    target: &Path,
    options: &ExportOptions,
    watch: &dyn Watch,
) -> Result<Vec<String>> {
    if options.replaces_mapfile { guard(source, target) } else { source.guard_host_write(target) }?;
    let host = &options.host;
    let deliver = |output: Output| match &options.undoable_as {
        Some(command) if host.exists(target) => overwrite(target, &output, command, length, options, watch)
            .map(|notes| (notes, Shortfall::default())),
        _ => replace(host, target, &output, watch).map(|shortfall| (Vec::new(), shortfall)),
    };
    let reader = source.disk().shared();
    let doubted = joined(source.disk().doubts(0..length).into_iter().map(|doubt| doubt.bytes));
    if is_imagedisk(target) {
        let (file, mut notes) = imagedisk::encode(&imagedisk::Source::of(source), length, options)?;
        if !doubted.is_empty() {
            notes.push(format!(
                "ImageDisk cannot record doubt: {} will pass for good data; convert to a raw image to keep it",
                bytes_in(&doubted)
            ));
        }
        let fill = &proposal::copying(&file);
        let output = Output { length: file.len() as u64, fill, is_hole: &|_| false, is_raw: false };
        let (of_history, shortfall) = deliver(output)?;
        notes.extend(of_history.into_iter().chain(options.note_on(target, shortfall)));
        return Ok(notes);
    }
    let flawed = RefCell::new(Vec::new());
    let fill = |offset, buffer: &mut [u8]| {
        flawed.borrow_mut().extend(reader.read(offset, buffer).into_iter().map(|gap| gap.bytes));
        Ok(())
    };
    let is_hole = |range| source.placement().is_plain() && source.container.is_hole(range);
    let (mut notes, of_image) = deliver(Output { length, fill: &fill, is_hole: &is_hole, is_raw: true })?;
    let (on_mapfile, of_mapfile) = write_mapfile(
        host,
        target,
        &joined(flawed.into_inner()),
        &doubted,
        length,
        options.replaces_mapfile,
    )?;
    notes.extend(on_mapfile.into_iter().chain(options.note_on(target, of_image | of_mapfile)));
    Ok(notes)
}

/// Refuses a target that is one of the files of `source`, or whose mapfile would be.
pub(super) fn guard(source: &Image, target: &Path) -> Result<()> {
    source.guard_host_write(target)?;
    if is_imagedisk(target) { Ok(()) } else { source.guard_host_write(&mapfile::own_place(target)) }
}

/// Records what a raw image cannot. With nothing to record, an old map goes if it `replaces_old`. Returns a note.
pub(super) fn write_mapfile(
    host: &Host,
    target: &Path,
    flawed: &[Range<u64>],
    doubted: &[Range<u64>],
    length: u64,
    replaces_old: bool,
) -> Result<(Option<String>, Shortfall)> {
    let map = mapfile::own_place(target);
    let is_clean = flawed.is_empty() && doubted.is_empty();
    let is_anothers = |place: &PathBuf| {
        let is_map = |text: String| Mapfile::parse("", &text, 1).is_ok();
        *place != map && host.is_file(place) && host.read_text(place).is_ok_and(is_map)
    };
    // Only a map of its own keeps the image from taking that of another with the same stem.
    let mut places = mapfile::places_beside(target).into_iter();
    let rival = if is_clean && replaces_old { places.find(is_anothers) } else { None };
    if is_clean && rival.is_none() {
        // The map of the image that was replaced must not be taken for this one's.
        if replaces_old && host.is_file(&map) {
            host.remove(&map).map_err(Error::cannot("remove", &map))?;
        }
        return Ok((None, Shortfall::default()));
    }
    let shortfall =
        write_bytes(host, &map, ddrescue::encode(flawed, doubted, length).as_bytes()).map_err(|error| {
            error.note("the image was written, but without this its bad sectors pass for good")
        })?;
    if let Some(rival) = rival {
        let (own, rival) = (host::file_name(&map), host::file_name(&rival));
        return Ok((
            Some(format!("{own} marks no sector as bad, so that {rival} is not taken for this image's")),
            shortfall,
        ));
    }
    let bad = (!flawed.is_empty())
        .then(|| format!("{} as bad, in {}", bytes_in(flawed), counted(flawed.len(), "place")));
    let marks: Vec<String> = bad
        .into_iter()
        .chain((!doubted.is_empty()).then(|| format!("{} as in doubt", bytes_in(doubted))))
        .collect();
    let note = format!(
        "a raw image cannot record which sectors were bad, so {} marks {}; keep the two files together",
        host::file_name(&map),
        marks.join(", and ")
    );
    Ok((Some(note), shortfall))
}

pub(super) fn is_imagedisk(target: &Path) -> bool {
    target.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("imd"))
}

/// The file that an export to `target` would replace with its mapfile, if another program wrote it.
pub fn foreign_mapfile(host: &Host, target: &Path) -> Option<PathBuf> {
    let map = mapfile::own_place(target);
    let is_ours = |text: String| text.starts_with(ddrescue::OUR_HEADING);
    if is_imagedisk(target) || (host.is_file(&map) && host.read_text(&map).is_ok_and(is_ours)) {
        return None;
    }
    host.exists(&map).then_some(map)
}

fn replace(host: &Host, target: &Path, output: &Output, watch: &dyn Watch) -> Result<Shortfall> {
    write_whole(host, target, output.length, |file| {
        let mut buffer = vec![0; PIECE];
        for (offset, size) in
            pieces(0..output.length, PIECE).filter(|&(at, size)| !(output.is_hole)(span(at, size)))
        {
            watch.tick(offset, output.length)?;
            let piece = &mut buffer[..size];
            (output.fill)(offset, piece)?;
            if !is_zero(piece) {
                file.write_at(offset, piece).map_err(Error::cannot("write", target))?;
            }
        }
        Ok(())
    })
}

/// The file appears whole or not at all. Returns a note for the user, if less than usual can be promised.
pub fn write_file(target: &Path, bytes: &[u8], options: &ExportOptions) -> Result<Option<String>> {
    write_bytes(&options.host, target, bytes).map(|shortfall| options.note_on(target, shortfall))
}

fn write_bytes(host: &Host, target: &Path, bytes: &[u8]) -> Result<Shortfall> {
    let fill = |file: &dyn File| file.write_at(0, bytes).map_err(Error::cannot("write", target));
    write_whole(host, target, bytes.len() as u64, fill)
}

/// Has `fill` write a file of `length` bytes, which takes the target's name once it is safely on disk.
pub(super) fn write_whole(
    host: &Host,
    target: &Path,
    length: u64,
    mut fill: impl FnMut(&dyn File) -> Result<()>,
) -> Result<Shortfall> {
    let path = host.resolve(target);
    if host.exists(&path) && open::check_kind(host, target)? {
        return Err(Error::write_refused(format!("cannot write {}: it is a device", target.display()))
            .note("write an image file, and copy that to the device"));
    }
    let old = host.exists(&path).then(|| lock::open_locked(host, &path)).transpose();
    host.write_whole(target, old.map_err(refused_target)?, &mut |file| {
        fill(file)?;
        file.set_len(length).map_err(Error::cannot("write", target))
    })
}

fn refused_target(refusal: Refusal) -> Error {
    refusal.error.note("choose another file name, or end whatever protects this one")
}

/// Changes the target where it lies, as one step in its history.
fn overwrite(
    target: &Path,
    output: &Output,
    command: &str,
    bytes: u64,
    options: &ExportOptions,
    watch: &dyn Watch,
) -> Result<Vec<String>> {
    let for_writing = OpenOptions { history: options.history.clone(), ..OpenOptions::default() };
    let mut opened = open::open(&options.host, target, &for_writing)?;
    opened.refusal.map_or(Ok(()), |refusal| Err(refused_target(refusal)))?;
    let patch = |offset: u64, buffer: &mut [u8]| {
        watch.tick(offset.min(output.length), output.length)?;
        let inside = output.length.saturating_sub(offset).min(buffer.len() as u64) as usize;
        (output.fill)(offset, &mut buffer[..inside])
    };
    let mut proposal = Proposal::replacing(&opened.file, command, bytes, output.length, &patch);
    // What was known of the old volume does not hold for the new one.
    proposal.memo = Some(&[]);
    let whole = joined(std::iter::once(0..output.length));
    if opened.guard.is_device {
        let room = opened.file.len();
        if output.length > room {
            let message =
                format!("{} holds {room} bytes, and {} are needed", target.display(), output.length);
            return Err(Error::invalid(message).note("choose a smaller size"));
        }
        (proposal.length, proposal.areas) = (room, whole.clone());
    }
    if output.is_raw {
        proposal.written = whole;
    }
    opened.history.commit(&mut opened.file, &proposal)?;
    Ok(opened.history.notes)
}
