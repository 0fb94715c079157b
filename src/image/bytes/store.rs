//! The bytes of one file, on the host or in memory.

use std::io::{self, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::ranges::span;
use super::sparse::SparseBytes;
use crate::host::{File, Host, Mode, Shortfall, Unlocking};

/// After a host error, reading is retried in pieces of this size to save what can be saved.
const RETRY_SIZE: u64 = 512;

/// A file that is read on demand. Once detached, it keeps changes in memory and leaves the host alone.
#[derive(Default)]
pub struct Store {
    file: Option<Arc<Unlocking>>,
    /// How much of `file` still counts; a detached store may have been cut shorter.
    file_length: u64,
    overlay: SparseBytes,
    length: u64,
    attached: bool,
    /// What the host has lacked so far to make this file durable.
    pub shortfall: Shortfall,
}

impl Store {
    /// A store whose changes go to `file`.
    pub fn attach(mut file: Unlocking) -> io::Result<Self> {
        // A device's metadata gives no length.
        let length = file.0.seek(SeekFrom::End(0))?;
        Ok(Self {
            file: Some(Arc::new(file)),
            file_length: length,
            length,
            attached: true,
            ..Self::default()
        })
    }

    /// One that is opened only for reading is detached.
    pub fn open(host: &Host, path: &Path, mode: Mode) -> io::Result<Self> {
        let store = Self::attach(Unlocking(host.open(path, mode)?))?;
        Ok(Self { attached: !matches!(mode, Mode::Read), ..store })
    }

    /// For reading. Gives `None` for anything but a regular file, since opening a pipe may never end.
    pub fn of_regular_file(host: &Host, path: &Path) -> Option<Self> {
        if host.is_file(path) { Self::open(host, path, Mode::Read).ok() } else { None }
    }

    pub fn zeros(length: u64) -> Self {
        Self { length, ..Self::default() }
    }

    pub fn holding(bytes: Vec<u8>) -> Self {
        Self { length: bytes.len() as u64, overlay: SparseBytes::holding(bytes), ..Self::default() }
    }

    pub fn detach(&mut self) {
        self.attached = false;
    }

    /// A detached store with the same bytes. It reads the same host file, so it must be dropped before that changes.
    pub fn detached_copy(&self) -> Self {
        Self { file: self.file.clone(), overlay: self.overlay.clone(), attached: false, ..*self }
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    /// Bytes past the end read as zero.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let in_file = self.file_length.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let (head, tail) = buffer.split_at_mut(in_file);
        if let Some(file) = &self.file {
            file.0.read_at(offset, head)?;
        }
        tail.fill(0);
        self.overlay.apply(offset, buffer);
        Ok(())
    }

    pub fn bytes(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.read(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// Reads what the host will give, and returns the ranges that it would not, which are zeroed.
    pub fn read_best_effort(&self, offset: u64, buffer: &mut [u8]) -> Vec<Range<u64>> {
        let mut failed = Vec::new();
        if self.read(offset, buffer).is_ok() {
            return failed;
        }
        let (head, rest) = buffer.split_at_mut(buffer.len().min((RETRY_SIZE - offset % RETRY_SIZE) as usize));
        let mut at = offset;
        for piece in [head].into_iter().chain(rest.chunks_mut(RETRY_SIZE as usize)) {
            if self.read(at, piece).is_err() {
                piece.fill(0);
                failed.push(span(at, piece.len()));
            }
            at += piece.len() as u64;
        }
        failed
    }

    /// Whether `range` is known to be zeros without reading it.
    pub fn is_hole(&self, range: Range<u64>) -> bool {
        range.start >= self.file_length && self.overlay.within(range).next().is_none()
    }

    /// The host file, while changes still go to it.
    pub fn host_file(&self) -> Option<&dyn File> {
        if self.attached { Some(&*self.file.as_ref()?.0) } else { None }
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let length = self.length.max(span(offset, bytes.len()).end);
        if let Some(file) = self.host_file() {
            return self.after_host_change(file.write_at(offset, bytes), length);
        }
        self.overlay.write(offset, bytes);
        self.length = length;
        Ok(())
    }

    pub fn set_len(&mut self, length: u64) -> io::Result<()> {
        if length != self.length
            && let Some(file) = self.host_file()
        {
            return self.after_host_change(file.set_len(length), length);
        }
        self.overlay.truncate(length);
        self.file_length = self.file_length.min(length);
        self.length = length;
        Ok(())
    }

    fn after_host_change(&mut self, outcome: io::Result<()>, intended_length: u64) -> io::Result<()> {
        self.length = match (&outcome, self.file.as_mut().and_then(Arc::get_mut)) {
            // A change that failed may have gone part of the way.
            (Err(_), Some(file)) => file.0.seek(SeekFrom::End(0)).unwrap_or(self.length),
            _ => intended_length,
        };
        self.file_length = self.length;
        outcome
    }

    pub fn sync(&mut self) -> io::Result<()> {
        if let Some(file) = self.host_file() {
            self.shortfall = self.shortfall | file.sync()?;
        }
        Ok(())
    }
}
