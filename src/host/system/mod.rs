//! The operating system as a host.

mod durable;
#[cfg(test)]
pub mod faults;
mod file;
pub mod process;

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use super::{File, Fill, Kind, Metadata, Mode, Platform, Shortfall, Unlocking, folder_of};
use crate::error::{Error, Result};

/// As many symbolic links as Linux follows.
const MAX_LINKS: usize = 40;

#[derive(Debug, Default)]
pub struct System;

impl Platform for System {
    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        let found = fs::metadata(path)?;
        let (kind, length) = (kind_of(found.file_type()), found.len());
        let modified = found.modified().ok().and_then(|time| time.try_into().ok());
        #[cfg(unix)]
        let is_executable = found.is_file() && std::os::unix::fs::MetadataExt::mode(&found) & 0o111 != 0;
        #[cfg(not(unix))]
        let is_executable = false;
        Ok(Metadata { kind, length, modified, is_read_only: found.permissions().readonly(), is_executable })
    }

    fn entry_kind(&self, path: &Path) -> Option<Kind> {
        Some(kind_of(fs::symlink_metadata(path).ok()?.file_type()))
    }

    fn absolute(&self, path: &Path) -> PathBuf {
        std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
    }

    fn resolve(&self, path: &Path) -> PathBuf {
        let mut path = path.to_owned();
        for _ in 0..MAX_LINKS {
            let Ok(target) = fs::read_link(&path) else { break };
            path = folder_of(&path).join(target);
        }
        let by_folder = || Some(fs::canonicalize(folder_of(&path)).ok()?.join(path.file_name()?));
        fs::canonicalize(&path).ok().or_else(by_folder).unwrap_or_else(|| self.absolute(&path))
    }

    fn is_same(&self, target: &Path, kept: &Path) -> bool {
        let by_name = || self.resolve(target) == self.resolve(kept);
        match (fs::metadata(target), fs::metadata(kept)) {
            (Ok(one), Ok(other)) if one.is_file() && other.is_file() => {
                one.len() == other.len()
                    && same_file::is_same_file(target, kept).unwrap_or_else(|_| by_name())
            }
            (Ok(_), Err(_)) => false,
            _ => by_name(),
        }
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn read(&self, path: &Path, limit: u64) -> io::Result<Vec<u8>> {
        let (file, mut bytes) = (fs::File::open(path)?, Vec::new());
        bytes.try_reserve_exact(file.metadata()?.len().min(limit) as usize)?;
        file.take(limit).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>> {
        Ok(Box::new(file::open(path, mode)?))
    }

    fn create_folder(&self, folder: &Path) -> io::Result<()> {
        fs::create_dir_all(folder)
    }

    fn sync_name(&self, path: &Path) -> io::Result<Shortfall> {
        durable::sync_folder_of(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, file: &Path) -> io::Result<()> {
        fs::remove_file(file)
    }

    fn write_whole(&self, target: &Path, old: Option<Unlocking>, fill: Fill) -> Result<Shortfall> {
        let (path, failed) = (self.resolve(target), Error::cannot("write", target));
        let (temporary, shortfall) = durable::temporary_for(&path, old.is_some()).map_err(failed)?;
        fill(temporary.as_file())?;
        Ok(shortfall | durable::publish(temporary, &path, old).map_err(failed)?)
    }

    fn temporary_folder(&self) -> Result<Box<dyn AsRef<Path>>> {
        Ok(Box::new(tempfile::tempdir().map_err(Error::cannot("create a folder in", &env::temp_dir()))?))
    }

    fn state_folder(&self) -> Option<PathBuf> {
        #[cfg(test)]
        if let Some(folder) = faults::STATE_FOLDER.with_borrow(Clone::clone) {
            return Some(folder);
        }
        let folders = directories::ProjectDirs::from("", "", "diskverify")?;
        Some(folders.state_dir().unwrap_or(folders.data_local_dir()).to_owned())
    }

    fn now(&self) -> i64 {
        jiff::Timestamp::now().as_second()
    }

    fn local_time(&self) -> jiff::civil::DateTime {
        jiff::ZonedDateTime::now().datetime()
    }

    fn in_parallel(&self, threads: usize, own: &mut dyn FnMut(), help: &(dyn Fn() + Sync)) {
        thread::scope(|scope| {
            (1..threads.min(process::cores())).for_each(|_| drop(scope.spawn(help)));
            own();
        });
    }
}

fn kind_of(found: fs::FileType) -> Kind {
    #[cfg(unix)]
    use std::os::unix::fs::FileTypeExt;
    match found {
        _ if found.is_file() => Kind::File,
        _ if found.is_dir() => Kind::Folder,
        _ if found.is_symlink() => Kind::Link,
        #[cfg(unix)]
        _ if !found.is_block_device() && !found.is_char_device() => Kind::Stream,
        _ => Kind::Device,
    }
}
