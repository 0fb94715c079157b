//! Syncing and renaming, as safely as the file system allows. What it lacks is reported, and is no failure.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::ops::BitOr;
use std::path::Path;

use tempfile::NamedTempFile;

use super::host::folder_of;
#[cfg(test)]
use crate::image::tests::faults::{self, Call, Operation};

/// What a write had to do without. The default is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Shortfall {
    sync: Option<MissingSync>,
    /// An empty file held the new name until the rename.
    reserved_name: bool,
}

/// The worst comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum MissingSync {
    Folder,
    /// The data reached the drive or the server, which may still be holding it in a cache.
    Full,
    Any,
}

impl From<MissingSync> for Shortfall {
    fn from(missing: MissingSync) -> Self {
        Self { sync: Some(missing), reserved_name: false }
    }
}

impl BitOr for Shortfall {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { sync: self.sync.max(other.sync), reserved_name: self.reserved_name || other.reserved_name }
    }
}

impl MissingSync {
    fn cause(self) -> &'static str {
        match self {
            Self::Folder => "the folder cannot be synced",
            Self::Full => "the file system has no full sync",
            Self::Any => "the file system cannot sync",
        }
    }
}

impl Shortfall {
    /// What is still promised of writes that go through an undo history.
    pub fn note_on_history(self) -> Option<String> {
        let cause = self.sync?.cause();
        Some(format!(
            "{cause}, so a write is all or nothing if the program is killed, but not if the power fails"
        ))
    }

    /// What is still promised of a file that has been written whole.
    pub fn note_on_file(self, name: &str) -> Option<String> {
        let unsynced = self.sync.map(|missing| {
            format!("{}, so a power cut soon after this could lose or damage it", missing.cause())
        });
        let reserved = self.reserved_name.then(|| {
            "the file system lacks a safe rename, so an interrupted run can leave an empty file".to_owned()
        });
        let risks: Vec<String> = unsynced.into_iter().chain(reserved).collect();
        (!risks.is_empty()).then(|| format!("{name} is complete, but {}", risks.join("; also, ")))
    }
}

/// Whether the host has no such operation for this file, as opposed to having tried it and failed.
fn is_unsupported(cause: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [rustix::io::Errno::NOTSUP, rustix::io::Errno::NOTTY].map(rustix::io::Errno::raw_os_error);
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED.
    #[cfg(not(unix))]
    let codes = [1, 50];
    matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
        || cause.raw_os_error().is_some_and(|code| codes.contains(&code))
}

fn is_unsupported_or_denied(cause: &io::Error) -> bool {
    is_unsupported(cause) || cause.kind() == ErrorKind::PermissionDenied
}

pub fn sync(file: &File) -> io::Result<Shortfall> {
    match full_sync(file) {
        Err(cause) if is_unsupported(&cause) => match plain_sync(file) {
            Err(cause) if is_unsupported(&cause) => Ok(MissingSync::Any.into()),
            outcome => outcome.map(|()| MissingSync::Full.into()),
        },
        // A real failure is never retried: the host may have dropped the data, and would then report success.
        outcome => outcome.map(|()| Shortfall::default()),
    }
}

fn full_sync(file: &File) -> io::Result<()> {
    #[cfg(test)]
    if faults::refuse(Call::FullSync).and_then(|()| faults::before(file, Operation::Sync))? {
        return Ok(());
    }
    file.sync_all()
}

/// On macOS, the standard library's syncs both ask for `F_FULLFSYNC`, which network shares refuse.
fn plain_sync(file: &File) -> io::Result<()> {
    #[cfg(test)]
    faults::refuse(Call::PlainSync)?;
    #[cfg(unix)]
    return Ok(rustix::fs::fsync(file)?);
    #[cfg(not(unix))]
    file.sync_data()
}

/// Makes the name of a new file as durable as its contents. Windows has no such step, so nothing is missed there.
pub fn sync_folder_of(path: &Path) -> io::Result<Shortfall> {
    if !cfg!(unix) {
        return Ok(Shortfall::default());
    }
    match open_folder(folder_of(path)).and_then(|folder| sync(&folder)) {
        Ok(Shortfall { sync: Some(MissingSync::Any), .. }) => Ok(MissingSync::Folder.into()),
        Err(cause) if is_unsupported_or_denied(&cause) => Ok(MissingSync::Folder.into()),
        outcome => outcome,
    }
}

fn open_folder(folder: &Path) -> io::Result<File> {
    #[cfg(test)]
    faults::refuse(Call::OpenFolder)?;
    File::open(folder)
}

/// Gives a finished file the name `path`, and fails if something has that name.
pub fn rename_to_new(temporary: NamedTempFile, path: &Path) -> io::Result<Shortfall> {
    match rename_without_replacing(temporary, path) {
        Ok(_) => Ok(Shortfall::default()),
        // That falls back on a hard link, which a file system without them denies.
        Err(refused) if is_unsupported_or_denied(&refused.error) => {
            // Once the name is ours, a plain rename replaces nobody's file.
            File::create_new(path)?;
            rename_over(refused.file, path).inspect_err(|_| drop(fs::remove_file(path)))?;
            Ok(Shortfall { sync: None, reserved_name: true })
        }
        Err(failed) => Err(failed.error),
    }
}

fn rename_without_replacing(temporary: NamedTempFile, path: &Path) -> Result<File, tempfile::PersistError> {
    #[cfg(test)]
    if let Err(error) = faults::refuse(Call::RenameToNew) {
        return Err(tempfile::PersistError { error, file: temporary });
    }
    temporary.persist_noclobber(path)
}

/// Gives a finished file the name `path`, in place of whatever has it.
pub fn rename_over(temporary: NamedTempFile, path: &Path) -> io::Result<()> {
    #[cfg(test)]
    faults::refuse(Call::RenameOver)?;
    temporary.persist(path).map(drop).map_err(|failed| failed.error)
}
