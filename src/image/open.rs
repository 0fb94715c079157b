//! Opening a host file: the lock, the history, and recovery after an interrupted command.

use std::path::{Path, PathBuf};

use super::bytes::lock::{self, Refusal};
use super::bytes::store::Store;
use super::history::{Coverage, History, Location};
use crate::error::{Error, Result};
use crate::host::{self, Host, Kind, Mode};

/// What an opener means to do.
#[derive(Default, Clone, Copy, PartialEq, Eq, Debug)]
pub enum Access {
    /// Takes the writer's lock. A file that cannot be written still opens, and refuses commits.
    #[default]
    Write,
    /// Only looks, but recovers an interrupted command on disk if it can.
    Inspect,
    /// Changes nothing on the host.
    ReadOnly,
    /// Changes nothing on the host; commits, and their history, live in memory.
    Scratch,
}

#[derive(Default, Clone)]
pub struct OpenOptions {
    pub access: Access,
    /// A map of the bad sectors of a raw image.
    pub mapfile: Option<PathBuf>,
    /// With no `mapfile`, do not look for one beside the image.
    pub no_mapfile: bool,
    /// The unit of a mapfile that is a plain list of numbers, if it is not 512 bytes.
    pub block_size: Option<u32>,
    /// Where the undo history lives, if not in the usual place.
    pub history: Option<PathBuf>,
    /// Which image of a zip.
    pub member: Option<String>,
    /// The most that is unpacked into memory, if that is to be less than usual.
    pub unpacking_limit: Option<u64>,
}

/// A host file, whatever it holds, with no command left unfinished in it.
pub struct OpenedFile {
    pub file: Store,
    pub history: History,
    pub guard: FileGuard,
    pub refusal: Option<Refusal>,
}

/// Keeps host writes off an open image and its side files, and notices when another program changes it.
pub struct FileGuard {
    host: Host,
    path: PathBuf,
    pub is_device: bool,
    /// Its length and time when we last knew its contents.
    stamp: Option<(u64, jiff::Timestamp)>,
    /// The files that no host write may land on, and what each is.
    protected: Vec<(PathBuf, &'static str)>,
}

pub fn open(host: &Host, given: &Path, options: &OpenOptions) -> Result<OpenedFile> {
    let (name, access, failed) = (host::file_name(given), options.access, Error::cannot("open", given));
    let is_device = check_kind(host, given)?;
    let mut guard = FileGuard { is_device, ..FileGuard::new(host, given) };
    let location = Location::new(host, &guard.path, is_device, options.history.as_deref());
    options.mapfile.iter().for_each(|mapfile| guard.protect_mapfile(mapfile));
    location.places.iter().try_for_each(|place| guard.check_target(place))?;
    guard.protected.extend(location.places.iter().map(|place| (place.clone(), "the image's undo history")));

    let coverage = if is_device { Coverage::Device } else { Coverage::File };
    let mut history = History::new(&name, location.clone(), coverage);
    if access == Access::Inspect
        && history.is_interrupted()
        && let Ok(locked) = lock::open_locked(host, given)
    {
        // The lock lasts only as long as the recovery. If that fails, it is repeated below, in memory.
        let _ = history.recover(&mut Store::attach(locked).map_err(failed)?);
        let notes = if history.check_writable().is_ok() { history.notes } else { Vec::new() };
        history = History::new(&name, location, coverage);
        history.notes = notes;
    }
    let locked = if access == Access::Write { lock::open_locked(host, given) } else { Err(read_only(&name)) };
    let (mut file, refusal) = match locked {
        Ok(locked) => (Store::attach(locked).map_err(failed)?, None),
        Err(refusal) => (Store::open(host, given, Mode::Read).map_err(failed)?, Some(refusal)),
    };
    if refusal.is_some() && file.read(0, &mut [0]).is_err_and(|cause| lock::is_locked_out(&cause)) {
        return Err(Error::host_failure(format!("cannot read {name}: another writer has locked it"))
            .note("end the other session, and open it again"));
    }
    if history.is_interrupted() {
        history.recover(&mut file)?;
    }
    history.notes.dedup();
    guard.restamp();
    Ok(OpenedFile { file, history, guard, refusal })
}

/// Whether an undo history lies where that of this file would.
pub fn has_history(host: &Host, given: &Path, options: &OpenOptions) -> bool {
    let location = Location::new(host, &host.resolve(given), false, options.history.as_deref());
    location.places.iter().any(|place| host.is_file(place))
}

fn read_only(name: &str) -> Refusal {
    let advice = "open it without --read-only, or try changes with --scratch";
    Refusal { phrase: None, ..Refusal::new(name, "it was opened read-only", advice) }
}

/// Refuses what cannot be an image. Returns whether it is a device.
pub fn check_kind(host: &Host, path: &Path) -> Result<bool> {
    match host.metadata(path).map_err(Error::cannot("open", path))?.kind {
        Kind::Folder => Err(Error::unsupported(format!("{} is a folder, not an image", path.display()))
            .note("name an image file; a folder of flux streams must be decoded to ImageDisk first; diskverify catalog FOLDER looks at all that it holds")),
        Kind::Stream => Err(Error::unsupported(format!("{} is a pipe or a socket, not an image", path.display()))
            .note("save the image to a file first")),
        kind => Ok(kind == Kind::Device),
    }
}

impl FileGuard {
    pub fn new(host: &Host, given: &Path) -> Self {
        let path = host.resolve(given);
        let protected = vec![(path.clone(), "the open image")];
        Self { host: host.clone(), path, is_device: false, stamp: None, protected }
    }

    pub fn protect_mapfile(&mut self, mapfile: &Path) {
        self.protected.push((self.host.resolve(mapfile), "the image's mapfile"));
    }

    pub fn protect_part(&mut self, part: &Path) {
        self.protected.push((self.host.resolve(part), "a part of the open image"));
    }

    pub fn check_target(&self, target: &Path) -> Result<()> {
        let found = self.protected.iter().find(|(kept, _)| self.host.is_same(target, kept));
        let Some((_, role)) = found else { return Ok(()) };
        Err(Error::write_refused(format!("cannot write {}: it is {role}", target.display()))
            .note("choose another file name"))
    }

    fn present_stamp(&self) -> Option<(u64, jiff::Timestamp)> {
        let metadata = self.host.metadata(&self.path).ok()?;
        Some((metadata.length, metadata.modified?))
    }

    pub fn restamp(&mut self) {
        self.stamp = self.present_stamp();
    }

    /// The lock keeps out other sessions, but not a `cp` or a `mv` onto the open image.
    pub fn check_unchanged(&self, file: &Store, history: &History) -> Result<()> {
        let Some(open) = file.host_file() else { return Ok(()) };
        let stamp = self.present_stamp();
        let is_same = || stamp.is_some_and(|(length, _)| length == file.len()) && history.recognizes(file);
        if self.is_device || (open.is_at(&self.path) && (stamp == self.stamp || is_same())) {
            return Ok(());
        }
        let name = host::file_name(&self.path);
        Err(Error::host_failure(format!("another program has changed or moved {name}"))
            .note("nothing was written; open the image again"))
    }
}
