//! A host that is only memory. It has no links, locks or threads, and its clock moves only when it is set.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jiff::Timestamp;

use super::{Attributes, File, Fill, Kind, Metadata, Mode, Platform, Shortfall, Unlocking};
use crate::error::{Error, Result};

#[derive(Debug, Default)]
struct Content {
    bytes: Vec<u8>,
    /// Only a date that was given to the file. Writing does not set one.
    modified: Option<Timestamp>,
}

impl Content {
    /// Memory that runs out is a full disk, and not the end of the program.
    fn grow_to(&mut self, length: u64) -> io::Result<()> {
        let length = usize::try_from(length).or(Err(ErrorKind::FileTooLarge))?;
        if let Some(more) = length.checked_sub(self.bytes.len()) {
            let room = self.bytes.try_reserve(more).or_else(|_| self.bytes.try_reserve_exact(more));
            room.or(Err(ErrorKind::StorageFull))?;
            self.bytes.resize(length, 0);
        }
        Ok(())
    }
}

type Shared = Arc<Mutex<Content>>;

#[derive(Debug, Default, Clone)]
pub struct Memory {
    /// What each path names: a file, or with `None` a folder. The empty path is the root.
    entries: Arc<Mutex<BTreeMap<PathBuf, Option<Shared>>>>,
    clock: Arc<AtomicI64>,
}

struct MemoryFile {
    host: Memory,
    content: Shared,
    position: u64,
}

fn held<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Memory {
    /// `now` is in seconds since 1970. The time zone is UTC.
    pub fn set_clock(&self, now: i64) {
        self.clock.store(now, Relaxed);
    }

    /// Removes every file and folder.
    pub fn clear(&self) {
        held(&self.entries).clear();
    }

    /// Makes these bytes a file, without copying them.
    pub fn add(&self, path: &Path, bytes: Vec<u8>, modified: Option<Timestamp>) -> Result<()> {
        let content = Arc::new(Mutex::new(Content { bytes, modified }));
        self.place(path, Some(content)).map_err(Error::cannot("write", path))
    }

    fn find(&self, path: &Path) -> io::Result<Option<Shared>> {
        match self.resolve(path) {
            path if path.as_os_str().is_empty() => Ok(None),
            path => held(&self.entries)
                .get(&path)
                .cloned()
                .ok_or_else(|| io::Error::new(ErrorKind::NotFound, "no such file")),
        }
    }

    fn file(&self, path: &Path) -> io::Result<Shared> {
        Ok(self.find(path)?.ok_or(ErrorKind::IsADirectory)?)
    }

    fn place(&self, path: &Path, entry: Option<Shared>) -> io::Result<()> {
        if self.find(&path.join(".."))?.is_some() {
            return Err(ErrorKind::NotADirectory.into());
        }
        held(&self.entries).insert(self.resolve(path), entry);
        Ok(())
    }
}

impl Platform for Memory {
    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        let file = self.find(path)?;
        let (kind, length, modified) = file.map_or((Kind::Folder, 0, None), |content| {
            let content = held(&content);
            (Kind::File, content.bytes.len() as u64, content.modified)
        });
        Ok(Metadata { kind, length, modified, is_read_only: false, is_executable: false })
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
        let (folder, entries) = (self.resolve(folder), held(&self.entries));
        let below =
            entries.range(folder.clone()..).map(|(path, _)| path).take_while(|it| it.starts_with(&folder));
        let inside = below.filter(|path| path.parent() == Some(&folder));
        Ok(inside.filter_map(|path| path.file_name().map(OsString::from)).collect())
    }

    fn read(&self, path: &Path, limit: u64) -> io::Result<Vec<u8>> {
        let content = self.file(path)?;
        let bytes = &held(&content).bytes;
        Ok(bytes[..bytes.len().min(limit.try_into().unwrap_or(usize::MAX))].to_vec())
    }

    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>> {
        match (mode, self.entry_kind(path)) {
            (Mode::Read | Mode::Update | Mode::Folder, _) | (Mode::Append, Some(_)) => {}
            (Mode::Overwrite, Some(_)) => *held(&*self.file(path)?) = Content::default(),
            (_, Some(_)) => return Err(ErrorKind::AlreadyExists.into()),
            (_, None) => self.place(path, Some(Shared::default()))?,
        }
        let content = self.file(path)?;
        let position = if matches!(mode, Mode::Append) { held(&content).bytes.len() as u64 } else { 0 };
        Ok(Box::new(MemoryFile { host: self.clone(), content, position }))
    }

    fn create_folder(&self, folder: &Path) -> io::Result<()> {
        let mut path = PathBuf::new();
        for name in &self.resolve(folder) {
            path.push(name);
            if held(&self.entries).entry(path.clone()).or_default().is_some() {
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
        held(&self.entries).remove(&self.resolve(file));
        Ok(())
    }

    fn write_whole(&self, target: &Path, _old: Option<Unlocking>, fill: Fill) -> Result<Shortfall> {
        let file = MemoryFile { host: self.clone(), content: Shared::default(), position: 0 };
        fill(&file)?;
        self.place(target, Some(file.content)).map_err(Error::cannot("write", target))?;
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
        self.clock.load(Relaxed)
    }

    fn local_time(&self) -> jiff::civil::DateTime {
        jiff::tz::Offset::UTC.to_datetime(Timestamp::from_second(self.now()).unwrap_or_default())
    }

    fn in_parallel(&self, _threads: usize, own: &mut dyn FnMut(), _help: &(dyn Fn() + Sync)) {
        own();
    }
}

impl File for MemoryFile {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        held(&self.content)
            .bytes
            .get(offset.try_into().unwrap_or(usize::MAX)..)
            .unwrap_or_default()
            .read_exact(buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut content = held(&self.content);
        content.grow_to(offset.saturating_add(bytes.len() as u64))?;
        content.bytes[offset as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    fn set_len(&self, length: u64) -> io::Result<()> {
        let mut content = held(&self.content);
        content.grow_to(length)?;
        content.bytes.truncate(length as usize);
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
        self.host.file(path).is_ok_and(|named| Arc::ptr_eq(&named, &self.content))
    }

    fn set_attributes(&self, attributes: Attributes) {
        held(&self.content).modified = attributes.modified.and_then(|time| Timestamp::from_second(time).ok());
    }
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
        let content = held(&self.content);
        let mut cursor = Cursor::new(&content.bytes);
        cursor.set_position(self.position);
        self.position = cursor.seek(to)?;
        Ok(self.position)
    }
}
