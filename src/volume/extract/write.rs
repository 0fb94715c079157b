//! Writing a planned extraction: folders first, then the files from several threads.

use std::fs::{self, File, FileTimes};
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use super::{Extraction, Job, JobKind, Outcome, Skip};
use crate::content::{Checker, Testimony};
use crate::error::{Error, Result};
use crate::image::Reader;
use crate::volume::FileSystem;
use crate::volume::content::{FileGap, Span};
use crate::volume::recovery::contents::is_checkable;
use crate::volume::recovery::salvage::Salvage;
use crate::watch::{Unwatched, Watch};

const PIECE: usize = 256 << 10;
/// Threads take this many files at a time, which mostly keeps them in different folders.
const BATCH: usize = 128;
const MAX_THREADS: usize = 4;

fn is_empty(folder: &Path) -> bool {
    fs::read_dir(folder).map_or(true, |mut listing| listing.next().is_none())
}

/// Skips each file whose host path `guard` refuses.
pub fn withhold(extraction: &mut Extraction, folder: &Path, guard: impl Fn(&Path) -> Result<()>) {
    let is_empty = is_empty(folder);
    // What the guard protects is in a folder that exists, and so is not deep in an empty one.
    for job in extraction
        .jobs
        .iter_mut()
        .filter(|job| job.outcome == Outcome::Planned && (!is_empty || job.parent.is_none()))
    {
        if let Err(error) = guard(&folder.join(&job.host_path)) {
            job.outcome = Outcome::Skipped(Skip::Refused(error.message().into()));
        }
    }
}

/// How many host files an extraction would replace.
pub fn existing_files(extraction: &Extraction, folder: &Path) -> usize {
    if is_empty(folder) {
        return 0;
    }
    let files =
        extraction.jobs.iter().filter(|job| job.outcome == Outcome::Planned && !job.node.is_directory());
    files.filter(|job| folder.join(&job.host_path).symlink_metadata().is_ok()).count()
}

/// All that a thread needs to write one file.
struct Task {
    job: usize,
    spans: Vec<Span>,
    times: FileTimes,
    /// The sector size, for a file whose content is to be checked.
    check: Option<usize>,
}

pub fn write_out(
    fs: &dyn FileSystem,
    salvage: &Salvage,
    extraction: &mut Extraction,
    folder: &Path,
    replace: bool,
    watch: &dyn Watch,
) -> Result<()> {
    fs::create_dir_all(folder).map_err(|cause| Error::host("create", folder, &cause))?;
    let jobs = &mut extraction.jobs;
    let (mut tasks, sector_size) = (Vec::new(), fs.sector_size() as usize);
    for index in 0..jobs.len() {
        let job = &jobs[index];
        match job.outcome {
            Outcome::Planned if job.parent.is_some_and(|parent| jobs[parent].outcome != Outcome::Written) => {
                jobs[index].outcome = Outcome::Skipped(Skip::NoFolder);
            }
            Outcome::Planned if job.node.is_directory() => {
                watch.tick(0, jobs.len() as u64)?;
                jobs[index].outcome = outcome_of(make_folder(&folder.join(&job.host_path)));
            }
            Outcome::Planned => {
                let spans = fs.content(&job.node).spans(0..job.size).collect();
                let is_checked = job.kind != JobKind::Blocks && is_checkable(&job.node, &job.verdict);
                let check = is_checked.then_some(sector_size);
                tasks.push(Task { job: index, spans, times: times_of(fs, salvage, job), check });
            }
            _ => {}
        }
    }

    let writer = Writer {
        reader: fs.disk().shared(),
        folder,
        jobs,
        replace,
        next: AtomicUsize::new(0),
        stop: AtomicBool::new(false),
    };
    for (job, result) in writer.run(&tasks, watch)? {
        let job = &mut jobs[job];
        // Only a host read error adds gaps that the plan did not know of.
        let is_new =
            |gap: &FileGap| !job.verdict.gaps.iter().any(|known| known.bytes.contains(&gap.bytes.start));
        if let Ok((gaps, testimony)) = &result {
            let new_gaps = gaps.iter().filter(|gap| is_new(gap)).cloned().collect();
            job.verdict.add_gaps(new_gaps);
            job.verdict.hear(if gaps.is_empty() { *testimony } else { Testimony::Silent });
        }
        job.outcome = outcome_of(result.map(drop));
    }
    for job in jobs.iter().filter(|job| job.node.is_directory() && job.outcome == Outcome::Written) {
        // Not every host lets a folder be opened to set its date, and nothing is lost without it.
        let _ = File::open(folder.join(&job.host_path))
            .and_then(|handle| handle.set_times(times_of(fs, salvage, job)));
    }
    Ok(())
}

fn outcome_of(result: io::Result<()>) -> Outcome {
    match result {
        Ok(()) => Outcome::Written,
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Outcome::Skipped(Skip::HostFileKept),
        Err(cause) => Outcome::Skipped(Skip::Refused(cause.to_string())),
    }
}

/// An existing folder will do, but not a link to one: it could lead anywhere.
fn make_folder(path: &Path) -> io::Result<()> {
    fs::create_dir(path).or_else(|cause| {
        if path.symlink_metadata().is_ok_and(|found| found.is_dir()) { Ok(()) } else { Err(cause) }
    })
}

fn times_of(fs: &dyn FileSystem, salvage: &Salvage, job: &Job) -> FileTimes {
    let JobKind::Item(id) = job.kind else { return FileTimes::new() };
    let details = salvage.details_of(fs, salvage.survey.tree.item(id).node());
    let on_host = |seconds: Option<i64>| {
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds?.try_into().ok()?))
    };
    let times = on_host(details.modified).into_iter().fold(FileTimes::new(), FileTimes::set_modified);
    on_host(details.accessed).into_iter().fold(times, FileTimes::set_accessed)
}

struct Writer<'a> {
    reader: Reader<'a>,
    folder: &'a Path,
    jobs: &'a [Job<'a>],
    replace: bool,
    next: AtomicUsize,
    stop: AtomicBool,
}

type Written = Vec<(usize, io::Result<(Vec<FileGap>, Testimony)>)>;

impl Writer<'_> {
    /// The calling thread works too, and is the one that hears of Control-C.
    fn run(&self, tasks: &[Task], watch: &dyn Watch) -> Result<Written> {
        let threads = std::thread::available_parallelism()
            .map_or(1, usize::from)
            .min(MAX_THREADS)
            .min(tasks.len().div_ceil(BATCH));
        std::thread::scope(|scope| {
            let others: Vec<_> = (1..threads).map(|_| scope.spawn(|| self.work(tasks, &Unwatched))).collect();
            let mut written = self.work(tasks, watch)?;
            for thread in others {
                written.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
            }
            Ok(written)
        })
    }

    fn work(&self, tasks: &[Task], watch: &dyn Watch) -> Result<Written> {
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
                written.push((task.job, self.write_file(task, &mut buffer)));
            }
        }
    }

    fn write_file(&self, task: &Task, buffer: &mut Vec<u8>) -> io::Result<(Vec<FileGap>, Testimony)> {
        let job = &self.jobs[task.job];
        let path = self.folder.join(&job.host_path);
        // Creating anew never follows a link, and never writes through to a file's other names.
        let mut file = File::create_new(&path).or_else(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists if self.replace => {
                fs::remove_file(&path).and_then(|()| File::create_new(&path))
            }
            _ => Err(cause),
        })?;
        let mut checker = task.check.map(Checker::new);
        let look = |piece: &[u8]| checker.iter_mut().for_each(|checker| checker.feed(piece));
        let result = copy_spans(
            self.reader,
            &task.spans,
            job.size,
            job.kind != JobKind::Blocks,
            &mut file,
            buffer,
            look,
        );
        // Some hosts refuse dates outside their range; the data matters more.
        let _ = file.set_times(task.times);
        if result.is_err() {
            // A file cut short by a full disk must not pass for the real one.
            let _ = fs::remove_file(&path);
        }
        Ok((result?, checker.map_or(Testimony::Silent, |checker| checker.finish(job.size))))
    }
}

/// Writes a file of `size` bytes, with zeros wherever the spans have nothing. Returns the
/// unreadable parts, which are zeros too if `zero_gaps`. `buffer` is only lent, to be reused.
/// `look` sees each piece that is read.
pub fn copy_spans(
    reader: Reader,
    spans: &[Span],
    size: u64,
    zero_gaps: bool,
    file: &mut File,
    buffer: &mut Vec<u8>,
    mut look: impl FnMut(&[u8]),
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
            look(piece);
            (position, filled) = (in_file + length as u64, filled + length);
        }
    }
    file.write_all(&buffer[..filled])?;
    if position != size {
        file.set_len(size)?;
    }
    Ok(gaps)
}
