//! Copying bytes of the volume into host files, from several threads. `extract` and `carve` share it.

use std::io::{self, SeekFrom};
use std::ops::Range;
use std::path::Path;

use crate::content::hash::{Hasher, Sha256};
use crate::content::line_ends::{LineEnd, may_be_part_of_text};
use crate::content::{Checker, Testimony};
use crate::error::Result;
use crate::host::{Attributes, File, Host, Mode};
use crate::image::Reader;
use crate::volume::content::{FileGap, Span};
use crate::watch::Watch;

const PIECE: usize = 256 << 10;
/// So much is enough to pass over most files that are no text.
const FIRST_PIECE: u64 = 8 << 10;
/// Threads take this many files at a time, which mostly keeps them in different folders.
pub(super) const BATCH: usize = 128;

/// Where the files go, and on what terms.
#[derive(Debug, Clone, Copy)]
pub struct Destination<'a> {
    pub folder: &'a Path,
    pub may_replace: bool,
    /// Hashing takes longer than copying, so it is done only for those who ask.
    pub wants_hashes: bool,
    /// What the lines of text files are to end with, if that is to be changed.
    pub line_end: Option<LineEnd>,
}

/// All that a thread needs to write one file.
pub struct Task<'a> {
    /// The caller's number for it.
    pub id: usize,
    /// Relative to the folder.
    pub path: &'a Path,
    pub spans: Vec<Span>,
    pub size: u64,
    pub attributes: Attributes,
    /// Whether unreadable parts become zeros, rather than whatever the drive returned.
    pub zeroes_gaps: bool,
    /// The sector size, for a file whose content is to be checked.
    pub check: Option<usize>,
}

/// What was learnt of a file on the way.
pub struct Copied {
    /// With its line ends as they were written.
    pub size: u64,
    pub gaps: Vec<FileGap>,
    pub testimony: Testimony,
    pub sha256: Option<Sha256>,
}

/// Each task's id and result, in no order.
pub fn copy_all(
    host: &Host,
    reader: Reader,
    tasks: &[Task],
    destination: Destination,
    watch: &dyn Watch,
) -> Result<Vec<(usize, io::Result<Copied>)>> {
    let start = || (Vec::new(), Vec::new());
    let parts = host.share_out((tasks.len(), BATCH), watch, start, |(results, buffer), index| {
        results.push((tasks[index].id, tasks[index].write(host, reader, destination, buffer)));
        Ok(())
    })?;
    Ok(parts.into_iter().flat_map(|(results, _)| results).collect())
}

impl Task<'_> {
    fn write(
        &self,
        host: &Host,
        reader: Reader,
        to: Destination,
        buffer: &mut Vec<u8>,
    ) -> io::Result<Copied> {
        let path = to.folder.join(self.path);
        // Creating anew never follows a link, and never writes through to a file's other names.
        let mut file = host.open(&path, Mode::New).or_else(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists if to.may_replace => {
                host.remove(&path).and_then(|()| host.open(&path, Mode::New))
            }
            _ => Err(cause),
        })?;
        let result = match to.line_end.and_then(|end| self.as_text(reader, end, buffer)) {
            Some((text, copied)) => file.write_all(&text).map(|()| {
                let mut hasher = to.wants_hashes.then(Hasher::default);
                hasher.iter_mut().for_each(|hasher| hasher.feed(0, &text));
                Copied { sha256: hasher.map(|hasher| hasher.finish(copied.size)), ..copied }
            }),
            None => self.copy(reader, &mut *file, to.wants_hashes, buffer),
        };
        file.set_attributes(self.attributes);
        if result.is_err() {
            // A file cut short by a full disk must not pass for the real one.
            let _ = host.remove(&path);
        }
        result
    }

    fn copy(
        &self,
        reader: Reader,
        file: &mut dyn File,
        wants_hash: bool,
        buffer: &mut Vec<u8>,
    ) -> io::Result<Copied> {
        let mut checker = self.check.map(Checker::new);
        let mut hasher = wants_hash.then(Hasher::default);
        let look = |position: u64, piece: &[u8]| {
            checker.iter_mut().for_each(|checker| checker.feed(piece));
            hasher.iter_mut().for_each(|hasher| hasher.feed(position, piece));
        };
        let gaps = copy_spans(reader, &self.spans, self.size, self.zeroes_gaps, file, buffer, look)?;
        Ok(Copied {
            size: self.size,
            gaps,
            testimony: checker.map_or(Testimony::Silent, |checker| checker.finish(self.size)),
            sha256: hasher.map(|hasher| hasher.finish(self.size)),
        })
    }

    /// Makes `buffer` these bytes of the file, as they would be written. Returns the unreadable parts.
    pub(super) fn read(&self, reader: Reader, range: Range<u64>, buffer: &mut Vec<u8>) -> Vec<FileGap> {
        buffer.clear();
        buffer.resize((range.end - range.start) as usize, 0);
        let (mut gaps, first) =
            (Vec::new(), self.spans.partition_point(|span| span.bytes.end <= range.start));
        for span in self.spans[first..].iter().take_while(|span| span.bytes.start < range.end) {
            let Some(place) = span.on_volume() else { continue };
            let (start, end) = (span.bytes.start.max(range.start), span.bytes.end.min(range.end));
            let piece = &mut buffer[(start - range.start) as usize..(end - range.start) as usize];
            gaps.extend(read_piece(
                reader,
                (place.start + start - span.bytes.start, start),
                self.zeroes_gaps,
                piece,
            ));
        }
        gaps
    }

    /// The whole file with other line ends, if it is a text with nothing missing. Loose blocks never are.
    pub fn as_text(
        &self,
        reader: Reader,
        line_end: LineEnd,
        buffer: &mut Vec<u8>,
    ) -> Option<(Vec<u8>, Copied)> {
        // These tests keep a large file that is no text out of memory.
        let is_solid = self.size <= reader.len() && self.spans.iter().all(|span| span.on_volume().is_some());
        if !self.zeroes_gaps || !is_solid {
            return None;
        }
        self.read(reader, 0..self.size.min(FIRST_PIECE), buffer);
        if !may_be_part_of_text(buffer) {
            return None;
        }
        if self.size > FIRST_PIECE {
            self.read(reader, 0..self.size, buffer);
        }
        // A gap has become zeros, which no text has.
        let text = line_end.applied_to(buffer)?;
        let mut checker = self.check.map(Checker::new);
        checker.iter_mut().for_each(|checker| checker.feed(buffer));
        let testimony = checker.map_or(Testimony::Silent, |checker| checker.finish(self.size));
        let copied = Copied { size: text.len() as u64, gaps: Vec::new(), testimony, sha256: None };
        Some((text, copied))
    }
}

/// Fills `piece` from an offset of the volume, which is another offset in the file. If `zero_gaps`, the
/// unreadable parts become zeros and are returned.
fn read_piece(
    reader: Reader,
    (offset, in_file): (u64, u64),
    zero_gaps: bool,
    piece: &mut [u8],
) -> Vec<FileGap> {
    let unreadable = reader.read(offset, piece);
    let mut gaps = Vec::new();
    for gap in if zero_gaps { unreadable } else { Vec::new() } {
        let within = gap.bytes.start - offset..gap.bytes.end - offset;
        piece[within.start as usize..within.end as usize].fill(0);
        gaps.push(FileGap::new(in_file + within.start..in_file + within.end, Some(gap.flaw)));
    }
    gaps
}

/// Writes a file of `size` bytes, with zeros wherever the spans have nothing. Returns the
/// unreadable parts, which are zeros too if `zero_gaps`. `buffer` is only lent, to be reused.
/// `look` sees each piece that is read, and its place in the file.
pub fn copy_spans(
    reader: Reader,
    spans: &[Span],
    size: u64,
    zero_gaps: bool,
    file: &mut dyn File,
    buffer: &mut Vec<u8>,
    mut look: impl FnMut(u64, &[u8]),
) -> io::Result<Vec<FileGap>> {
    buffer.resize(PIECE, 0);
    let mut gaps = Vec::new();
    let (mut position, mut filled) = (0, 0);
    for span in spans {
        let Some(Range { start, end }) = span.on_volume() else { continue };
        for offset in (start..end).step_by(PIECE) {
            let (in_file, length) = (span.bytes.start + offset - start, PIECE.min((end - offset) as usize));
            if in_file != position || filled + length > PIECE {
                file.write_all(&buffer[..std::mem::take(&mut filled)])?;
                file.seek(SeekFrom::Start(in_file))?;
            }
            let piece = &mut buffer[filled..filled + length];
            gaps.extend(read_piece(reader, (offset, in_file), zero_gaps, piece));
            look(in_file, piece);
            (position, filled) = (in_file + length as u64, filled + length);
        }
    }
    file.write_all(&buffer[..filled])?;
    if position != size {
        file.set_len(size)?;
    }
    Ok(gaps)
}
