//! A change to a file, and the edits that it comes down to.

use std::ops::Range;

use super::fingerprint::UNIT;
use super::journal::differing_units;
use super::record::{Edit, LARGEST_EDIT};
use crate::error::{Error, Result};
use crate::image::bytes::ranges::{joined, pieces};
use crate::image::bytes::store::Store;

/// Turns a file's old bytes at an offset into the new ones.
pub type Patch<'a> = &'a dyn Fn(u64, &mut [u8]) -> Result<()>;

/// A change to a file, described so that it need not all be in memory.
pub struct Proposal<'a> {
    pub command: &'a str,
    /// How many volume bytes the command wrote.
    pub bytes: u64,
    /// The file's new length.
    pub length: u64,
    /// Where its bytes may differ.
    pub areas: Vec<Range<u64>>,
    pub patch: Patch<'a>,
    /// What now holds good data, whatever a mapfile says.
    pub written: Vec<Range<u64>>,
    /// Makes it a step even if no byte differs.
    pub mends: bool,
    /// Replaces the standing memo.
    pub memo: Option<&'a [u8]>,
}

impl<'a> Proposal<'a> {
    /// Gives `file` new contents of `length` bytes, all of which `patch` supplies.
    pub fn replacing(file: &Store, command: &'a str, bytes: u64, length: u64, patch: Patch<'a>) -> Self {
        let areas = joined(std::iter::once(0..length.max(file.len())));
        Self { command, bytes, length, areas, patch, written: Vec::new(), mends: false, memo: None }
    }

    pub fn alters(&self, name: &str, file: &Store) -> Result<bool> {
        if self.mends || self.length != file.len() {
            return Ok(true);
        }
        for (offset, size) in self.pieces() {
            if !self.edits_at(name, file, offset, size)?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The areas, as offsets and sizes of whole units that fit an edit.
    pub fn pieces(&self) -> impl Iterator<Item = (u64, usize)> {
        let unit = UNIT as u64;
        let areas = self.areas.iter().map(|area| area.start / unit * unit..area.end.next_multiple_of(unit));
        joined(areas).into_iter().flat_map(|area| pieces(area, LARGEST_EDIT))
    }

    /// The units of one piece that change, with their old and new bytes.
    pub fn edits_at(&self, name: &str, file: &Store, offset: u64, size: usize) -> Result<Vec<Edit>> {
        let old = file.bytes(offset, size).map_err(|cause| {
            Error::host_failure(format!("cannot read {name} near byte {offset}: {cause}"))
                .note("a write there could not be undone; copy it with GNU ddrescue, and work on the copy")
        })?;
        let mut new = old.clone();
        let (kept, cut_off) = new.split_at_mut(self.length.saturating_sub(offset).min(size as u64) as usize);
        (self.patch)(offset, kept)?;
        cut_off.fill(0);
        let edit = |run: Range<usize>| Edit {
            offset: offset + run.start as u64,
            old: old[run.clone()].to_vec(),
            new: new[run].to_vec(),
        };
        Ok(differing_units(&old, &new).into_iter().map(edit).collect())
    }
}

/// The patch that supplies `contents`.
pub fn copying(contents: &[u8]) -> impl Fn(u64, &mut [u8]) -> Result<()> {
    move |offset, buffer| {
        let from = contents.len().min(offset as usize);
        buffer.copy_from_slice(&contents[from..][..buffer.len()]);
        Ok(())
    }
}
