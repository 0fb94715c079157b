//! Syncing and renaming, as safely as the file system allows. What it lacks is reported, and is no failure.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use tempfile::NamedTempFile;

#[cfg(test)]
use super::faults::{self, Call, Operation};
use crate::host::shortfall::MissingSync;
use crate::host::{Shortfall, Unlocking, folder_of};

/// Whether the host has no such operation for this file, as opposed to having tried it and failed.
pub fn is_unsupported(cause: &io::Error) -> bool {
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

/// An empty file beside `path`. One that `replaces` the file there gets its permissions, if it can.
pub fn temporary_for(path: &Path, replaces: bool) -> io::Result<(NamedTempFile, Shortfall)> {
    let old = replaces.then(|| fs::metadata(path)).transpose()?.map(|old| old.permissions());
    let mut builder = tempfile::Builder::new();
    // It starts with no more rights than the old file has, in case they cannot be changed later.
    #[cfg(unix)]
    builder.permissions(old.clone().unwrap_or(std::os::unix::fs::PermissionsExt::from_mode(0o666)));
    // The library's own message would name the temporary file.
    let temporary = builder.prefix(".diskverify-").tempfile_in(folder_of(path)).map_err(|it| it.kind())?;
    let mut shortfall = Shortfall::default();
    if let Some(old) = old {
        match set_permissions(temporary.as_file(), old.clone()) {
            Err(cause) if is_unsupported_or_denied(&cause) => {
                shortfall.lost_permissions = temporary.as_file().metadata()?.permissions() != old;
            }
            outcome => outcome?,
        }
    }
    Ok((temporary, shortfall))
}

fn set_permissions(file: &File, permissions: fs::Permissions) -> io::Result<()> {
    #[cfg(test)]
    faults::refuse(Call::SetPermissions)?;
    file.set_permissions(permissions)
}

/// Syncs a finished file, and gives it the name `path` in place of the `old` one, if there was one.
pub fn publish(temporary: NamedTempFile, path: &Path, old: Option<Unlocking>) -> io::Result<Shortfall> {
    let synced = sync(temporary.as_file())?;
    let Some(old) = old else { return Ok(synced | rename_to_new(temporary, path)? | sync_folder_of(path)?) };
    if !cfg!(unix) {
        // Windows will not replace a file that is open.
        drop(old);
    }
    rename_over(temporary, path)?;
    Ok(synced | sync_folder_of(path)?)
}

/// Gives a finished file the name `path`, and fails if something has that name.
fn rename_to_new(temporary: NamedTempFile, path: &Path) -> io::Result<Shortfall> {
    match rename_without_replacing(temporary, path) {
        Ok(_) => Ok(Shortfall::default()),
        // That falls back on a hard link, which a file system without them denies.
        Err(refused) if is_unsupported_or_denied(&refused.error) => {
            // Once the name is ours, a plain rename replaces nobody's file.
            File::create_new(path)?;
            rename_over(refused.file, path).inspect_err(|_| drop(fs::remove_file(path)))?;
            Ok(Shortfall { reserved_name: true, ..Shortfall::default() })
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
fn rename_over(temporary: NamedTempFile, path: &Path) -> io::Result<()> {
    #[cfg(test)]
    faults::refuse(Call::RenameOver)?;
    temporary.persist(path).map(drop).map_err(|failed| failed.error)
}
