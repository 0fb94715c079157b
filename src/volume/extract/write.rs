//! Writing a planned extraction: folders first, then the files.

use std::io;
use std::path::Path;

use super::copy::{Destination, Task, copy_all};
use super::{Extraction, JobKind, Outcome, Skip};
use crate::content::Testimony;
use crate::error::{Error, Result};
use crate::host::{Attributes, Host, Mode};
use crate::volume::content::FileGap;
use crate::volume::recovery::contents::is_checkable;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{Details, FileSystem};
use crate::watch::Watch;

/// Skips each file whose host path `guard` refuses. Returns how many host files the rest would replace.
pub fn withhold(
    host: &Host,
    extraction: &mut Extraction,
    folder: &Path,
    guard: impl Fn(&Path) -> Result<()>,
) -> usize {
    let (is_empty, mut existing) = (host.is_empty(folder), 0);
    for job in &mut extraction.jobs {
        // What the guard protects is in a folder that exists, and so is not deep in an empty one.
        if job.outcome != Outcome::Planned || (is_empty && job.parent.is_some()) {
            continue;
        }
        let path = folder.join(&job.host_path);
        if let Err(error) = guard(&path) {
            job.outcome = Outcome::Skipped(Skip::Refused(error.message().into()));
        } else if !is_empty && !job.node.is_directory() && host.entry_kind(&path).is_some() {
            existing += 1;
        }
    }
    existing
}

pub fn write_out(
    host: &Host,
    fs: &dyn FileSystem,
    salvage: &Salvage,
    extraction: &mut Extraction,
    destination: Destination,
    watch: &dyn Watch,
) -> Result<()> {
    let (folder, jobs) = (destination.folder, &mut extraction.jobs);
    host.create_folder(folder).map_err(Error::cannot("create", folder))?;
    for index in 0..jobs.len() {
        let job = &jobs[index];
        match job.outcome {
            Outcome::Planned if job.parent.is_some_and(|parent| jobs[parent].outcome != Outcome::Written) => {
                jobs[index].outcome = Outcome::Skipped(Skip::NoFolder);
            }
            Outcome::Planned if job.node.is_directory() => {
                watch.tick(0, jobs.len() as u64)?;
                jobs[index].outcome = make_folder(host, &folder.join(&job.host_path)).into();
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
            attributes: attributes_of(details),
            zeroes_gaps: is_file,
            check: (is_file && is_checkable(&job.node, &job.verdict)).then_some(sector_size),
        }
    });
    let results = copy_all(host, fs.disk().shared(), &tasks.collect::<Vec<_>>(), destination, watch)?;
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
        let Ok(handle) = host.open(&folder.join(&job.host_path), Mode::Folder) else { continue };
        let mut attributes = attributes_of(job.details(fs, salvage));
        // A folder that its owner could not enter would hide what was recovered.
        attributes.permissions = attributes.permissions.map(|bits| bits | 0o700);
        handle.set_attributes(attributes);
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
fn make_folder(host: &Host, path: &Path) -> io::Result<()> {
    if host.is_link(path) { Err(io::ErrorKind::AlreadyExists.into()) } else { host.create_folder(path) }
}

fn attributes_of(Details { modified, accessed, permissions, .. }: Details) -> Attributes {
    Attributes { modified, accessed, permissions }
}
