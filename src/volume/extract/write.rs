//! Writing a planned extraction: folders first, then the files.

use std::io;
use std::path::Path;

use super::copy::{Copied, Destination, Task, copy_all};
use super::{Extraction, Job, JobKind, Outcome, Skip};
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

    let planned = jobs.iter().enumerate().filter(|(_, job)| job.is_planned_file());
    let tasks = planned
        .map(|(id, job)| Task { attributes: attributes_of(job.details(fs, salvage)), ..job.task(fs, id) });
    let results = copy_all(host, fs.disk().shared(), &tasks.collect::<Vec<_>>(), destination, watch)?;
    for (id, result) in results {
        jobs[id].outcome = result.map(|copied| jobs[id].learn(copied)).into();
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

impl Job<'_> {
    pub fn is_planned_file(&self) -> bool {
        self.outcome == Outcome::Planned && !self.node.is_directory()
    }

    /// What a thread needs to read its file. `id` is the caller's number for it.
    pub fn task(&self, fs: &dyn FileSystem, id: usize) -> Task<'_> {
        let is_file = self.kind != JobKind::Blocks;
        Task {
            id,
            path: &self.host_path,
            spans: fs.content(&self.node).spans(0..self.size).collect(),
            size: self.size,
            attributes: Attributes::default(),
            zeroes_gaps: is_file,
            check: (is_file && is_checkable(&self.node, &self.verdict)).then(|| fs.sector_size() as usize),
        }
    }

    /// Takes in what reading its file has shown.
    pub(super) fn learn(&mut self, copied: Copied) {
        // Only a host read error adds gaps that the plan did not know of.
        let is_new =
            |gap: &&FileGap| !self.verdict.gaps.iter().any(|known| known.bytes.contains(&gap.bytes.start));
        let new_gaps = copied.gaps.iter().filter(is_new).cloned().collect();
        self.verdict.add_gaps(new_gaps);
        self.verdict.hear(if copied.gaps.is_empty() { copied.testimony } else { Testimony::Silent });
        (self.size, self.sha256) = (copied.size, copied.sha256);
    }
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
