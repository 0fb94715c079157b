//! Reading one file in pieces.

use std::io::{self, Read, Seek, SeekFrom};

use super::example::example;
use super::{Metadata, Volume};

/// The most that one read takes, so that memory does not follow the caller's buffer.
const PIECE: u64 = 1 << 20;

/// An open file, from [`Volume::open_file`]. Look at its grade before you trust its bytes.
#[doc = example!(
    "use std::io::{Read, Seek, SeekFrom};",
    "",
    "let volume = diskverify::Volume::open(\"disk.img\")?;",
    "let (mut file, mut text) = (volume.open_file(\"/doc/notes.txt\")?, String::new());",
    "file.seek(SeekFrom::End(-3))?;",
    "file.read_to_string(&mut text)?;",
    "assert_eq!((text.as_str(), file.metadata().grade), (\"lo\\n\", diskverify::Grade::Whole));",
)]
#[derive(Debug)]
pub struct File<'a> {
    pub(super) volume: &'a Volume,
    pub(super) job: usize,
    pub(super) metadata: Metadata,
    pub(super) position: u64,
}

impl File<'_> {
    /// Its length, grade and gaps.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }
}

impl Read for File<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.metadata.len.saturating_sub(self.position).min(PIECE).min(buffer.len() as u64);
        let bytes =
            self.volume.bytes_of(self.job, self.position..self.position + count).map_err(io::Error::other)?;
        buffer[..bytes.len()].copy_from_slice(&bytes);
        self.position += count;
        Ok(bytes.len())
    }
}

impl Seek for File<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.metadata.len.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
