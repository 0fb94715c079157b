//! Stores as streams, for the crates that unpack gzip and zip files.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::sparse::is_zero;
use super::store::Store;

pub const PIECE: usize = 64 << 10;

/// Adds all that `input` gives to the end of a store in memory, even if it then fails. Zeros take no room.
pub fn append(store: &mut Store, mut input: impl Read) -> io::Result<()> {
    let mut piece = Vec::with_capacity(PIECE);
    loop {
        piece.clear();
        let outcome = input.by_ref().take(PIECE as u64).read_to_end(&mut piece);
        let (start, end) = (store.len(), store.len() + piece.len() as u64);
        if is_zero(&piece) { store.set_len(end) } else { store.write(start, &piece) }?;
        if outcome? < PIECE {
            return Ok(());
        }
    }
}

#[derive(Clone)]
pub struct Cursor<S> {
    store: S,
    offset: u64,
    /// How many more bytes this cursor and its clones may read.
    pub budget: Arc<AtomicU64>,
}

impl<S> Cursor<S> {
    pub fn new(store: S) -> Self {
        Self { store, offset: 0, budget: Arc::new(AtomicU64::new(u64::MAX)) }
    }
}

impl<S: Deref<Target = Store>> Read for Cursor<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.store.len().saturating_sub(self.offset).min(buffer.len() as u64);
        let spent = self.budget.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(count));
        spent.or(Err(io::ErrorKind::FileTooLarge))?;
        self.store.read(self.offset, &mut buffer[..count as usize])?;
        self.offset += count;
        Ok(count as usize)
    }
}

impl<S: Deref<Target = Store>> Seek for Cursor<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.store.len().checked_add_signed(step),
            SeekFrom::Current(step) => self.offset.checked_add_signed(step),
        };
        self.offset =
            offset.filter(|&offset| offset <= i64::MAX as u64).ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}
