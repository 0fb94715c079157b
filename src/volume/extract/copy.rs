//! Copying bytes of the volume into host files, from several threads. `extract` and `carve` share it.

use std::fs::{self, File, FileTimes};
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::content::hash::{Hasher, Sha256};
use crate::content::{Checker, Testimony};
use crate::error::Result;
use crate::image::Reader;
use crate::volume::content::{FileGap, Span};
use crate::watch::{Unwatched, Watch};

const PIECE: usize = 256 << 10;
/// Threads take this many files at a time, which mostly keeps them in different folders.
const BATCH: usize = 128;
const MAX_THREADS: usize = 4;

/// Where the files go, and on what terms.
#[derive(Debug, Clone, Copy)]
pub struct Destination<'a> {
    pub folder: &'a Path,
    pub may_replace: bool,
    /// Hashing takes longer than copying, so it is done only for those who ask.
    pub wants_hashes: bool,
}

/// All that a thread needs to write one file.
pub struct Task<'a> {
    /// The caller's number for it.
    pub id: usize,
    /// Relative to the folder.
    pub path: &'a Path,
    pub spans: Vec<Span>,
    pub size: u64,
    pub times: FileTimes,
    pub permissions: Option<u32>,
    /// Whether unreadable parts become zeros, rather than whatever the drive returned.
    pub zeroes_gaps: bool,
    /// The sector size, for a file whose content is to be checked.
    pub check: Option<usize>,
}

/// What was learnt of a file on the way.
pub struct Copied {
    pub gaps: Vec<FileGap>,
    pub testimony: Testimony,
    pub sha256: Option<Sha256>,
}

type Results = Vec<(usize, io::Result<Copied>)>;

/// Each task's id and result, in no order. The calling thread works too, and is the one that hears of Control-C.
pub fn copy_all(
    reader: Reader,
    tasks: &[Task],
    destination: Destination,
    watch: &dyn Watch,
) -> Result<Results> {
    let writer = Writer { reader, destination, next: AtomicUsize::new(0), stop: AtomicBool::new(false) };
    let threads = std::thread::available_parallelism()
        .map_or(1, usize::from)
        .min(MAX_THREADS)
        .min(tasks.len().div_ceil(BATCH));
    std::thread::scope(|scope| {
        let others: Vec<_> = (1..threads).map(|_| scope.spawn(|| writer.work(tasks, &Unwatched))).collect();
        let mut written = writer.work(tasks, watch)?;
        for thread in others {
            written.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(written)
    })
}

struct Writer<'a> {
    reader: Reader<'a>,
    destination: Destination<'a>,
    next: AtomicUsize,
    stop: AtomicBool,
}

impl Writer<'_> {
    fn work(&self, tasks: &[Task], watch: &dyn Watch) -> Result<Results> {
        let mut written = Vec::new();
        let mut buffer = Vec::new();
        loop {
            let first = self.next.fetch_add(BATCH, Relaxed);
            if first >= tasks.len() {
                return Ok(written);
            }
            for (task, done) in tasks[first..].iter().take(BATCH).zip(first..) {
                watch
                    .tick(done as u64, tasks.len() as u64)
                    .inspect_err(|_| self.stop.store(true, Relaxed))?;
                if self.stop.load(Relaxed) {
                    return Ok(written);
                }
                written.push((task.id, self.write_file(task, &mut buffer)));
            }
        }
    }

    fn write_file(&self, task: &Task, buffer: &mut Vec<u8>) -> io::Result<Copied> {
        let path = self.destination.folder.join(task.path);
        // Creating anew never follows a link, and never writes through to a file's other names.
        let mut file = File::create_new(&path).or_else(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists if self.destination.may_replace => {
                fs::remove_file(&path).and_then(|()| File::create_new(&path))
            }
            _ => Err(cause),
        })?;
        let mut checker = task.check.map(Checker::new);
        let mut hasher = self.destination.wants_hashes.then(Hasher::default);
        let look = |position: u64, piece: &[u8]| {
            checker.iter_mut().for_each(|checker| checker.feed(piece));
            hasher.iter_mut().for_each(|hasher| hasher.feed(position, piece));
        };
        let result =
            copy_spans(self.reader, &task.spans, task.size, task.zeroes_gaps, &mut file, buffer, look);
        // Some hosts refuse dates outside their range; the data matters more.
        let _ = file.set_times(task.times);
        set_permissions(&file, task.permissions);
        if result.is_err() {
            // A file cut short by a full disk must not pass for the real one.
            let _ = fs::remove_file(&path);
        }
        Ok(Copied {
            gaps: result?,
            testimony: checker.map_or(Testimony::Silent, |checker| checker.finish(task.size)),
            sha256: hasher.map(|hasher| hasher.finish(task.size)),
        })
    }
}

/// Some hosts have no such bits, and the data matters more.
pub fn set_permissions(_file: &File, _bits: Option<u32>) {
    #[cfg(unix)]
    if let Some(bits) = _bits {
        let _ = _file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(bits));
    }
}

/// Writes a file of `size` bytes, with zeros wherever the spans have nothing. Returns the
/// unreadable parts, which are zeros too if `zero_gaps`. `buffer` is only lent, to be reused.
/// `look` sees each piece that is read, and its place in the file.
pub fn copy_spans(
    reader: Reader,
    spans: &[Span],
    size: u64,
    zero_gaps: bool,
    file: &mut File,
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
            for gap in reader.read(offset, piece).into_iter().filter(|_| zero_gaps) {
                let within = gap.bytes.start - offset..gap.bytes.end - offset;
                piece[within.start as usize..within.end as usize].fill(0);
                gaps.push(FileGap {
                    bytes: in_file + within.start..in_file + within.end,
                    flaw: Some(gap.flaw),
                });
            }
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
