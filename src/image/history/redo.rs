//! The steps that `undo` has taken back. They are kept in memory until the next write, so that they can be made again.

use std::io;
use std::ops::Range;

use super::journal::Journal;
use super::proposal::Proposal;
use super::step::StoredStep;
use super::{History, Step};
use crate::error::{Error, Result};
use crate::image::bytes::sparse::SparseBytes;
use crate::image::bytes::store::Store;

/// No more than this is kept of what the steps wrote.
const MOST_KEPT: u64 = 256 << 20;

struct UndoneStep {
    step: Step,
    /// The file's length after the step.
    length: u64,
    bytes: SparseBytes,
    written: Vec<Range<u64>>,
    memo: Option<Vec<u8>>,
}

#[derive(Default)]
pub struct Undone {
    /// The one that was taken back last is at the end.
    steps: Vec<UndoneStep>,
    size: u64,
    /// Further steps were taken back, and could not be kept.
    is_cut_short: bool,
}

impl Undone {
    /// Reads the steps after the first `goal`, before the journal loses them. The oldest have to be redone first,
    /// so it is the newest that are left out if there is no room.
    pub(super) fn of(journal: &Journal, goal: usize, listed: impl Fn(&StoredStep) -> Step) -> Self {
        let mut undone = Self::default();
        for stored in &journal.steps[goal..] {
            let Ok(step) = undone.read(journal, stored, listed(stored)) else {
                undone.is_cut_short = true;
                break;
            };
            undone.steps.push(step);
        }
        undone.steps.reverse();
        undone
    }

    fn read(&mut self, journal: &Journal, stored: &StoredStep, step: Step) -> io::Result<UndoneStep> {
        let mut make_room = |length: usize| {
            self.size += length as u64;
            if self.size > MOST_KEPT { Err(io::Error::from(io::ErrorKind::OutOfMemory)) } else { Ok(()) }
        };
        let mut bytes = SparseBytes::default();
        for edit in stored.edits(&journal.store) {
            let edit = edit?;
            make_room(edit.new.len())?;
            bytes.write(edit.offset, &edit.new);
        }
        make_room(stored.memo_length.unwrap_or(0))?;
        let memo = stored.memo_length.map(|_| stored.read_memo(&journal.store)).transpose()?;
        Ok(UndoneStep {
            step,
            length: stored.record.after.length,
            bytes,
            written: stored.written.clone(),
            memo,
        })
    }

    /// Adds the steps that a later `undo` took back, which are older than these.
    pub(super) fn add(&mut self, older: Self) {
        if older.is_cut_short || self.size + older.size > MOST_KEPT {
            *self = Self { is_cut_short: true, ..older };
        } else {
            self.steps.extend(older.steps);
            self.size += older.size;
        }
    }
}

impl History {
    /// Makes the step that was last taken back once more, with its memo. `None` if there is none.
    pub fn redo(&mut self, image: &mut Store) -> Result<Option<Step>> {
        let mut undone = std::mem::take(&mut self.undone);
        let outcome = match undone.steps.last() {
            Some(step) => self.make_again(image, step).map(|()| undone.steps.pop().map(|it| it.step)),
            None if undone.is_cut_short => Err(Error::too_large(format!(
                "the next step was not kept, since redo holds {} MiB",
                MOST_KEPT >> 20
            ))
            .note("type its command again")),
            None => Ok(None),
        };
        self.undone = undone;
        outcome
    }

    fn make_again(&mut self, image: &mut Store, undone: &UndoneStep) -> Result<()> {
        let patch = |offset, buffer: &mut [u8]| {
            undone.bytes.apply(offset, buffer);
            Ok(())
        };
        let proposal = Proposal {
            command: &undone.step.command,
            bytes: undone.step.bytes,
            length: undone.length,
            areas: undone.bytes.ranges(),
            patch: &patch,
            written: undone.written.clone(),
            mends: true,
            memo: undone.memo.as_deref(),
        };
        self.commit(image, &proposal).map(drop)
    }
}
