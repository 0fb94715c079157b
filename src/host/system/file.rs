//! The operating system's open files. Tests can fail each change to an image or a history here.

use std::path::Path;
use std::time::{Duration, SystemTime};
use std::{fs, io};

use same_file::Handle;

use super::durable;
#[cfg(test)]
use super::faults::{self, Operation};
use crate::host::{Attributes, File, Mode, Shortfall};

pub fn open(path: &Path, mode: Mode) -> io::Result<fs::File> {
    #[cfg(unix)]
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
    let mut options = fs::File::options();
    match mode {
        #[cfg(windows)]
        Mode::Folder => {
            use std::os::windows::fs::OpenOptionsExt;
            // Windows opens a folder only with this flag, and sets its dates only with this right.
            const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
            const FILE_WRITE_ATTRIBUTES: u32 = 0x100;
            options.access_mode(FILE_WRITE_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS)
        }
        Mode::Update => options.read(true).write(true),
        Mode::New | Mode::NewLike(_) => options.read(true).write(true).create_new(true),
        Mode::Overwrite => options.write(true).create(true).truncate(true),
        Mode::Append => options.append(true).create(true),
        _ => options.read(true),
    };
    #[cfg(unix)]
    if let Mode::NewLike(model) = mode {
        options.mode(fs::metadata(model)?.mode() & 0o666 | 0o600);
    }
    options.open(path)
}

impl File for fs::File {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::read_exact_at(self, buffer, offset);
        #[cfg(not(unix))]
        at_position(self, offset, |mut file| io::Read::read_exact(&mut file, buffer))
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        #[cfg(test)]
        faults::before(self, Operation::Write(offset, bytes.to_vec()))?;
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::write_all_at(self, bytes, offset);
        #[cfg(not(unix))]
        at_position(self, offset, |mut file| io::Write::write_all(&mut file, bytes))
    }

    fn set_len(&self, length: u64) -> io::Result<()> {
        #[cfg(test)]
        faults::before(self, Operation::SetLen(length))?;
        fs::File::set_len(self, length)
    }

    fn sync(&self) -> io::Result<Shortfall> {
        durable::sync(self)
    }

    fn lock(&self) -> io::Result<()> {
        try_lock(self)
            .map_err(|cause| if lacks_locks(&cause) { io::ErrorKind::Unsupported.into() } else { cause })
    }

    fn unlock(&self) {
        let _ = fs::File::unlock(self);
    }

    fn is_at(&self, path: &Path) -> bool {
        let open = self.try_clone().and_then(Handle::from_file);
        open.is_ok_and(|open| Handle::from_path(path).is_ok_and(|named| named == open))
    }

    fn set_attributes(&self, attributes: Attributes) {
        let time = |seconds: Option<i64>| {
            SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds?.try_into().ok()?))
        };
        let times = fs::FileTimes::new();
        let times = time(attributes.modified).map_or(times, |time| times.set_modified(time));
        let _ = self.set_times(time(attributes.accessed).map_or(times, |time| times.set_accessed(time)));
        #[cfg(unix)]
        if let Some(bits) = attributes.permissions {
            let _ = self.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(bits));
        }
    }
}

fn try_lock(file: &fs::File) -> io::Result<()> {
    #[cfg(test)]
    faults::refuse(faults::Call::Lock)?;
    Ok(file.try_lock()?)
}

fn lacks_locks(cause: &io::Error) -> bool {
    // This is the answer of an NFS share that has no lock service.
    #[cfg(unix)]
    if cause.raw_os_error() == Some(rustix::io::Errno::NOLCK.raw_os_error()) {
        return true;
    }
    durable::is_unsupported(cause)
}

/// Threads share the file's one position.
#[cfg(not(unix))]
fn at_position(
    mut file: &fs::File,
    at: u64,
    work: impl FnOnce(&fs::File) -> io::Result<()>,
) -> io::Result<()> {
    use std::sync::{Mutex, PoisonError};
    static POSITION: Mutex<()> = Mutex::new(());
    let _held = POSITION.lock().unwrap_or_else(PoisonError::into_inner);
    io::Seek::seek(&mut file, io::SeekFrom::Start(at))?;
    work(file)
}
