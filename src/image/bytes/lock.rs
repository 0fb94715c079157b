//! The writer's lock on a host file, and why it may be refused.

use std::io::{self, ErrorKind};
use std::path::Path;

use crate::error::{Error, Result};
use crate::host::{Host, Mode, Unlocking, file_name};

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
    /// Nothing protects the file, but its file system has no locks.
    pub lacks_locks: bool,
}

impl Refusal {
    pub fn new(name: &str, reason: &str, advice: &str) -> Self {
        let error = Error::write_refused(format!("cannot write {name}: {reason}")).note(advice);
        Self { phrase: Some(format!("read-only, because {reason}")), error, lacks_locks: false }
    }
}

/// Opens an existing file for writing and takes the writer's lock, which lasts until the result is dropped.
pub fn open_locked(host: &Host, path: &Path) -> Result<Unlocking, Refusal> {
    const ELSEWHERE: &str = "make it writable, `convert` it to a copy, or try changes with --scratch";
    const LOCALLY: &str = "copy it to a local disk, or try changes with --scratch";
    let refuse = |reason: &str, advice| Refusal::new(&file_name(path), reason, advice);
    // The superuser could write a file that is marked read-only, but the mark is there for a reason.
    if host.metadata(path).is_ok_and(|metadata| metadata.is_read_only) {
        return Err(refuse("the file is write-protected", ELSEWHERE));
    }
    let file = host.open(path, Mode::Update).map_err(|cause| match cause.kind() {
        ErrorKind::PermissionDenied => refuse("the file is write-protected", ELSEWHERE),
        kind => refuse(&format!("the host will not open it for writing ({kind})"), ELSEWHERE),
    })?;
    file.lock().map_err(|cause| match cause.kind() {
        ErrorKind::WouldBlock => refuse(
            "another writer has locked it",
            "end the other session and open it again, or try changes with --scratch",
        ),
        ErrorKind::Unsupported => {
            Refusal { lacks_locks: true, ..refuse("its file system does not support locks", LOCALLY) }
        }
        kind => refuse(&format!("its file system cannot lock it ({kind})"), LOCALLY),
    })?;
    Ok(Unlocking(file))
}
