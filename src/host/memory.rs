//! A host that is only memory. It has no links, locks, threads or dates, and its clock stands still.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Attributes, File, Fill, Kind, Metadata, Mode, Platform, Shortfall, Unlocking};
use crate::error::{Error, Result};

type Bytes = Arc<Mutex<Vec<u8>>>;

/// What each path names: a file, or with `None` a folder. The empty path is the root.
#[derive(Debug, Default, Clone)]
pub struct Memory(Arc<Mutex<BTreeMap<PathBuf, Option<Bytes>>>>);

struct MemoryFile {
    host: Memory,
    bytes: Bytes,
    position: u64,
}

fn held<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Memory {
    fn find(&self, path: &Path) -> io::Result<Option<Bytes>> {
        match self.resolve(path) {
            path if path.as_os_str().is_empty() => Ok(None),
            path => Ok(held(&self.0).get(&path).ok_or(ErrorKind::NotFound)?.clone()),
        }
    }

    fn file(&self, path: &Path) -> io::Result<Bytes> {
        Ok(self.find(path)?.ok_or(ErrorKind::IsADirectory)?)
    }

    fn place(&self, path: &Path, entry: Option<Bytes>) -> io::Result<()> {
        if self.find(&path.join(".."))?.is_some() {
            return Err(ErrorKind::NotADirectory.into());
        }
        held(&self.0).insert(self.resolve(path), entry);
        Ok(())
    }
}

impl Platform for Memory {
    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        let file = self.find(path)?;
        let (kind, length) = file.map_or((Kind::Folder, 0), |bytes| (Kind::File, held(&bytes).len() as u64));
        Ok(Metadata { kind, length, modified: None, is_read_only: false, is_executable: false })
    }

    fn entry_kind(&self, path: &Path) -> Option<Kind> {
        Some(self.metadata(path).ok()?.kind)
    }

    fn absolute(&self, path: &Path) -> PathBuf {
        self.resolve(path)
    }

    fn resolve(&self, path: &Path) -> PathBuf {
        let mut resolved = PathBuf::new();
        for part in path.components() {
            match part {
                Component::Normal(name) => resolved.push(name),
                Component::ParentDir => _ = resolved.pop(),
                _ => {}
            }
        }
        resolved
    }

    fn is_same(&self, target: &Path, kept: &Path) -> bool {
        self.resolve(target) == self.resolve(kept)
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        self.find(folder)?;
        let (folder, entries) = (self.resolve(folder), held(&self.0));
        let inside = entries.keys().filter(|path| path.parent() == Some(&folder));
        Ok(inside.filter_map(|path| path.file_name().map(OsString::from)).collect())
    }

    fn read(&self, path: &Path, limit: u64) -> io::Result<Vec<u8>> {
        Ok(held(&*self.file(path)?).iter().copied().take(limit.try_into().unwrap_or(usize::MAX)).collect())
    }

    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>> {
        match (mode, self.entry_kind(path)) {
            (Mode::Read | Mode::Update | Mode::Folder, _) | (Mode::Append, Some(_)) => {}
            (Mode::Overwrite, Some(_)) => held(&*self.file(path)?).clear(),
            (_, Some(_)) => return Err(ErrorKind::AlreadyExists.into()),
            (_, None) => self.place(path, Some(Bytes::default()))?,
        }
        let bytes = self.file(path)?;
        let position = if matches!(mode, Mode::Append) { held(&bytes).len() as u64 } else { 0 };
        Ok(Box::new(MemoryFile { host: self.clone(), bytes, position }))
    }

    fn create_folder(&self, folder: &Path) -> io::Result<()> {
        let mut path = PathBuf::new();
        for name in &self.resolve(folder) {
            path.push(name);
            if held(&self.0).entry(path.clone()).or_default().is_some() {
                return Err(ErrorKind::AlreadyExists.into());
            }
        }
        Ok(())
    }

    fn sync_name(&self, _path: &Path) -> io::Result<Shortfall> {
        Ok(Shortfall::default())
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.place(to, Some(self.file(from)?))?;
        self.remove(from)
    }

    fn remove(&self, file: &Path) -> io::Result<()> {
        self.file(file)?;
        held(&self.0).remove(&self.resolve(file));
        Ok(())
    }

    fn write_whole(&self, target: &Path, _old: Option<Unlocking>, fill: Fill) -> Result<Shortfall> {
        let file = MemoryFile { host: self.clone(), bytes: Bytes::default(), position: 0 };
        fill(&file)?;
        self.place(target, Some(file.bytes)).map_err(Error::cannot("write", target))?;
        Ok(Shortfall::default())
    }

    fn temporary_folder(&self) -> Result<Box<dyn AsRef<Path>>> {
        let count = self.list(Path::new("tmp")).map_or(0, |names| names.len());
        let folder = PathBuf::from(format!("tmp/{count}"));
        self.create_folder(&folder).map_err(Error::cannot("create", &folder))?;
        Ok(Box::new(folder))
    }

    fn state_folder(&self) -> Option<PathBuf> {
        None
    }

    fn now(&self) -> i64 {
        0
    }

    fn local_time(&self) -> jiff::civil::DateTime {
        jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0)
    }

    fn in_parallel(&self, _threads: usize, own: &mut dyn FnMut(), _help: &(dyn Fn() + Sync)) {
        own();
    }
}

impl File for MemoryFile {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        held(&self.bytes)
            .get(offset.try_into().unwrap_or(usize::MAX)..)
            .unwrap_or_default()
            .read_exact(buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut all = held(&self.bytes);
        let mut cursor = Cursor::new(&mut *all);
        cursor.set_position(offset);
        cursor.write_all(bytes)
    }

    fn set_len(&self, length: u64) -> io::Result<()> {
        held(&self.bytes).resize(length.try_into().or(Err(ErrorKind::FileTooLarge))?, 0);
        Ok(())
    }

    fn sync(&self) -> io::Result<Shortfall> {
        Ok(Shortfall::default())
    }

    fn lock(&self) -> io::Result<()> {
        Ok(())
    }

    fn unlock(&self) {}

    fn is_at(&self, path: &Path) -> bool {
        self.host.file(path).is_ok_and(|named| Arc::ptr_eq(&named, &self.bytes))
    }

    fn set_attributes(&self, _attributes: Attributes) {}
}

impl Write for MemoryFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_at(self.position, bytes)?;
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for MemoryFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let bytes = held(&self.bytes);
        let mut cursor = Cursor::new(&*bytes);
        cursor.set_position(self.position);
        self.position = cursor.seek(to)?;
        Ok(self.position)
    }
}
