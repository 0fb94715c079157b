//! The host's files. Every change to an image or a history passes through here or `durable`,
//! where tests can fail it.

use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
#[cfg(test)]
use crate::image::tests::faults::{self, Operation};

/// As many symbolic links as Linux follows.
const MAX_LINKS: usize = 40;

#[cfg(unix)]
pub fn read(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset)
}

#[cfg(not(unix))]
pub fn read(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    at_position(file, offset, |mut file| io::Read::read_exact(&mut file, buffer))
}

/// Threads share the file's one position.
#[cfg(not(unix))]
fn at_position(mut file: &File, offset: u64, work: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    use std::sync::{Mutex, PoisonError};
    static POSITION: Mutex<()> = Mutex::new(());
    let _held = POSITION.lock().unwrap_or_else(PoisonError::into_inner);
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
    work(file)
}

/// Several threads may write one file.
pub fn write(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    #[cfg(test)]
    faults::before(file, Operation::Write(offset, bytes.to_vec()))?;
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::write_all_at(file, bytes, offset);
    #[cfg(not(unix))]
    at_position(file, offset, |mut file| io::Write::write_all(&mut file, bytes))
}

pub fn set_len(file: &File, length: u64) -> io::Result<()> {
    #[cfg(test)]
    faults::before(file, Operation::SetLen(length))?;
    file.set_len(length)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// Where a write to `path` would land, even if that file does not exist yet.
pub fn resolve(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path = folder_of(&path).join(target);
    }
    fs::canonicalize(&path).unwrap_or_else(|_| match (fs::canonicalize(folder_of(&path)), path.file_name()) {
        (Ok(folder), Some(name)) => folder.join(name),
        _ => std::path::absolute(&path).unwrap_or(path),
    })
}

/// Whether writing to `target` would change `kept`, through any kind of link.
pub fn is_same(target: &Path, kept: &Path) -> bool {
    match (fs::metadata(target), fs::metadata(kept)) {
        (Ok(one), Ok(other)) if one.is_file() && other.is_file() => {
            one.len() == other.len()
                && same_file::is_same_file(target, kept).unwrap_or_else(|_| resolve(target) == resolve(kept))
        }
        (Ok(_), Err(_)) => false,
        _ => resolve(target) == resolve(kept),
    }
}

/// Whether `path` still names the open `file`.
pub fn is_at(file: &File, path: &Path) -> bool {
    let open = file.try_clone().and_then(same_file::Handle::from_file);
    open.is_ok_and(|open| same_file::Handle::from_path(path).is_ok_and(|named| named == open))
}

#[cfg(unix)]
pub fn is_device(metadata: &Metadata) -> bool {
    use std::os::unix::fs::FileTypeExt;
    metadata.file_type().is_block_device() || metadata.file_type().is_char_device()
}

#[cfg(not(unix))]
pub fn is_device(metadata: &Metadata) -> bool {
    !metadata.is_file() && !metadata.is_dir()
}

/// On Windows, a writer's lock keeps out readers too.
pub fn is_locked_out(cause: &io::Error) -> bool {
    const ERROR_LOCK_VIOLATION: i32 = 33;
    cfg!(windows) && cause.raw_os_error() == Some(ERROR_LOCK_VIOLATION)
}

/// Why a file cannot be written.
#[derive(Clone)]
pub struct Refusal {
    /// For the opening note; none where the user asked for it.
    pub phrase: Option<String>,
    pub error: Error,
}

impl Refusal {
    pub fn new(name: &str, reason: &str, advice: &str) -> Self {
        let error = Error::write_refused(format!("cannot write {name}: {reason}")).note(advice);
        Self { phrase: Some(format!("read-only, because {reason}")), error }
    }
}

/// Gives up any lock when it is dropped. Closing is not enough, because a child process that another thread is
/// starting holds every open file for a moment.
pub struct Unlocking(File);

impl From<File> for Unlocking {
    fn from(file: File) -> Self {
        Self(file)
    }
}

impl std::ops::Deref for Unlocking {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

impl Drop for Unlocking {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

/// Opens an existing file for writing and takes the writer's lock, which lasts until the result is dropped.
pub fn open_locked(path: &Path) -> Result<Unlocking, Refusal> {
    const ELSEWHERE: &str = "make it writable, `convert` it to a copy, or try changes with --scratch";
    let refuse = |reason: &str, advice| Refusal::new(&file_name(path), reason, advice);
    // The superuser could write a file that is marked read-only, but the mark is there for a reason.
    if fs::metadata(path).is_ok_and(|metadata| metadata.permissions().readonly()) {
        return Err(refuse("the file is write-protected", ELSEWHERE));
    }
    let file = File::options().read(true).write(true).open(path).map_err(|cause| match cause.kind() {
        ErrorKind::PermissionDenied => refuse("the file is write-protected", ELSEWHERE),
        kind => refuse(&format!("the host will not open it for writing ({kind})"), ELSEWHERE),
    })?;
    match file.try_lock() {
        Ok(()) => Ok(Unlocking(file)),
        Err(TryLockError::WouldBlock) => Err(refuse(
            "another writer has locked it",
            "end the other session and open it again, or try changes with --scratch",
        )),
        Err(TryLockError::Error(cause)) => Err(refuse(
            &format!("its file system cannot lock it ({})", cause.kind()),
            "copy it to a local disk, or try changes with --scratch",
        )),
    }
}
