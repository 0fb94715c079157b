//! Writing a planned extraction: folders first, then the files.

use std::fs::{self, File, FileTimes};
use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

use super::copy::{Destination, Task, copy_all, set_permissions};
use super::{Extraction, JobKind, Outcome, Skip};
use crate::content::Testimony;
use crate::error::{Error, Result};
use crate::volume::content::FileGap;
use crate::volume::recovery::contents::is_checkable;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{Details, FileSystem};
use crate::watch::Watch;

pub fn is_empty(folder: &Path) -> bool {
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

pub fn write_out(
    fs: &dyn FileSystem,
    salvage: &Salvage,
    extraction: &mut Extraction,
    destination: Destination,
    watch: &dyn Watch,
) -> Result<()> {
    let (folder, jobs) = (destination.folder, &mut extraction.jobs);
    fs::create_dir_all(folder).map_err(|cause| Error::host("create", folder, &cause))?;
    for index in 0..jobs.len() {
        let job = &jobs[index];
        match job.outcome {
            Outcome::Planned if job.parent.is_some_and(|parent| jobs[parent].outcome != Outcome::Written) => {
                jobs[index].outcome = Outcome::Skipped(Skip::NoFolder);
            }
            Outcome::Planned if job.node.is_directory() => {
                watch.tick(0, jobs.len() as u64)?;
                jobs[index].outcome = make_folder(&folder.join(&job.host_path)).into();
            }
            _ => {}
        }
    }

    let sector_size = fs.sector_size() as usize;
    let planned = jobs.iter().enumerate().filter(|(_, job)| job.outcome == Outcome::Planned);
    let tasks = planned.map(|(id, job)| {
        let (is_file, details) = (job.kind != JobKind::Blocks, job.details(fs, salvage));
        Task {
            id,
            path: &job.host_path,
            spans: fs.content(&job.node).spans(0..job.size).collect(),
            size: job.size,
            times: times_of(&details),
            permissions: details.permissions,
            zeroes_gaps: is_file,
            check: (is_file && is_checkable(&job.node, &job.verdict)).then_some(sector_size),
        }
    });
    let results = copy_all(fs.disk().shared(), &tasks.collect::<Vec<_>>(), destination, watch)?;
    for (id, result) in results {
        let job = &mut jobs[id];
        // Only a host read error adds gaps that the plan did not know of.
        let is_new =
            |gap: &FileGap| !job.verdict.gaps.iter().any(|known| known.bytes.contains(&gap.bytes.start));
        if let Ok(copied) = &result {
            let new_gaps = copied.gaps.iter().filter(|gap| is_new(gap)).cloned().collect();
            job.verdict.add_gaps(new_gaps);
            job.verdict.hear(if copied.gaps.is_empty() { copied.testimony } else { Testimony::Silent });
            job.sha256 = copied.sha256;
        }
        job.outcome = result.map(drop).into();
    }
    for job in jobs.iter().filter(|job| job.node.is_directory() && job.outcome == Outcome::Written) {
        // Not every host lets a folder be opened to set its date, and nothing is lost without it.
        let Ok(handle) = open_folder(&folder.join(&job.host_path)) else { continue };
        let details = job.details(fs, salvage);
        let _ = handle.set_times(times_of(&details));
        // A folder that its owner could not enter would hide what was recovered.
        set_permissions(&handle, details.permissions.map(|bits| bits | 0o700));
    }
    Ok(())
}

impl From<io::Result<()>> for Outcome {
    fn from(result: io::Result<()>) -> Self {
        match result {
            Ok(()) => Self::Written,
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Self::Skipped(Skip::HostFileKept),
            Err(cause) => Self::Skipped(Skip::Refused(cause.to_string())),
        }
    }
}

/// An existing folder will do, but not a link to one: it could lead anywhere.
fn make_folder(path: &Path) -> io::Result<()> {
    fs::create_dir(path).or_else(|cause| {
        if path.symlink_metadata().is_ok_and(|found| found.is_dir()) { Ok(()) } else { Err(cause) }
    })
}

#[cfg(not(windows))]
fn open_folder(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// Windows opens a folder only with this flag, and sets its dates only with this right.
#[cfg(windows)]
fn open_folder(path: &Path) -> io::Result<File> {
    use std::os::windows::fs::OpenOptionsExt;
    const FILE_WRITE_ATTRIBUTES: u32 = 0x100;
    const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
    File::options().access_mode(FILE_WRITE_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

fn times_of(details: &Details) -> FileTimes {
    let on_host = |seconds: Option<i64>| {
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds?.try_into().ok()?))
    };
    let times = on_host(details.modified).into_iter().fold(FileTimes::new(), FileTimes::set_modified);
    on_host(details.accessed).into_iter().fold(times, FileTimes::set_accessed)
}
