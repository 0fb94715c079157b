//! Reading a journal, and checking that it belongs to an image as it now is.

use std::collections::BTreeSet;
use std::io;

use super::fingerprint::{Coverage, UNIT};
use super::journal::{Journal, Unfinished};
use super::record::{self, DONE_LENGTH, Edit, HEADER_LENGTH, LARGEST_MEMO, Record};
use super::step::StoredStep;
use crate::image::bytes::store::Store;

impl Journal {
    /// Reads the journal and the image. The inner error says why the journal is of no use for this image.
    pub fn read(store: Store, image: &Store, coverage: Coverage) -> io::Result<Result<Self, &'static str>> {
        if !record::is_ours(&store)? {
            return Ok(Err("is not an undo history that this version can read"));
        }
        let mut journal = Self { store, state: coverage.measure(image), ..Self::default() };
        journal.scan()?;
        if journal.end < journal.store.len() && record::ends_cleanly(&journal.store)? {
            return Ok(Err("is damaged"));
        }
        if journal.is_cut_short(image)? {
            return Ok(Err("has been cut short"));
        }
        if !journal.fits(image, coverage)? {
            return Ok(Err("does not fit this image, which something else has changed"));
        }
        Ok(Ok(journal))
    }

    /// Finds the steps, up to the first record that is torn or out of place.
    fn scan(&mut self) -> io::Result<()> {
        let has_memos = record::may_hold_memos(&self.store)?;
        let (mut position, mut written, mut memo_length) = (HEADER_LENGTH, Vec::new(), None);
        self.end = position;
        while let Some((record, end)) = Record::read(&self.store, position)? {
            position = end;
            let last = self.steps.last().map(|step| step.record.after);
            let memo_room = LARGEST_MEMO - memo_length.unwrap_or(0);
            match (record, &self.unfinished) {
                (Record::Edit(_), None) => {}
                (Record::Written(ranges), None) => written.extend(ranges),
                (Record::Memo(part), None) if has_memos && part.len() <= memo_room => {
                    *memo_length.get_or_insert(0) += part.len();
                }
                (Record::Step(record), None) if last.is_none_or(|last| last == record.before) => {
                    let (written, memo_length) = (std::mem::take(&mut written), memo_length.take());
                    let step = StoredStep { record, written, memo_length, records: self.end..end };
                    (self.unfinished, self.end) = (Some(Unfinished::Step(step)), end);
                }
                (Record::Done(_), Some(Unfinished::Step(step))) if end == step.records.end + DONE_LENGTH => {
                    self.steps.push(step.clone());
                    (self.unfinished, self.end) = (None, end);
                }
                (Record::Undo { goal, current }, None | Some(Unfinished::Undo { .. }))
                    if goal < current && current <= self.steps.len() =>
                {
                    (self.unfinished, self.end) = (Some(Unfinished::Undo { goal, current }), end);
                }
                _ => break,
            }
        }
        Ok(())
    }

    /// The image is not touched until a step has all its records. So if it holds the first edit of a step that
    /// lacks some, they have been lost since.
    fn is_cut_short(&self, image: &Store) -> io::Result<bool> {
        let Some((Record::Edit(Edit { offset, old, new }), _)) = Record::read(&self.store, self.end)? else {
            return Ok(false);
        };
        Ok(self.unfinished.is_none() && old != new && image.bytes(offset, new.len())? == new)
    }

    /// Whether `image`, which has been measured, is the file that this journal describes.
    fn fits(&self, image: &Store, coverage: Coverage) -> io::Result<bool> {
        let (steps, state) = (&self.steps[..], self.state);
        let (settled, unsettled) = match &self.unfinished {
            None => (steps, None),
            Some(Unfinished::Step(step)) => (steps, Some(step)),
            Some(Unfinished::Undo { current, .. }) => (&steps[..current - 1], steps.get(current - 1)),
        };
        // Units that the fingerprint skips are compared with the newest step that touched them.
        let mut compared = BTreeSet::new();
        let skipped = |edit: &Edit| {
            let units = (edit.offset..edit.offset + edit.new.len() as u64).step_by(UNIT);
            units.filter(|&offset| !coverage.counts(offset))
        };
        let mut is_same = unsettled.is_some() || settled.last().is_none_or(|step| step.record.after == state);
        if let Some(step) = unsettled {
            let (before, after) = (step.record.before, step.record.after);
            let mut rolled_back = state.fingerprint;
            for edit in step.edits(&self.store) {
                let edit = edit?;
                let present = image.bytes(edit.offset, edit.old.len())?;
                let sides = edit.old.iter().zip(&edit.new);
                is_same &= present.iter().zip(sides).all(|(byte, (old, new))| byte == old || byte == new);
                rolled_back = coverage.updated(rolled_back, edit.offset, &present, &edit.old);
                compared.extend(skipped(&edit));
            }
            let lengths = before.length.min(after.length)..=before.length.max(after.length);
            is_same &= rolled_back == before.fingerprint && lengths.contains(&state.length);
        }
        if coverage.counts_all(state.length) {
            return Ok(is_same);
        }
        for edit in settled.iter().rev().flat_map(|step| step.edits(&self.store)) {
            let edit = edit?;
            for offset in skipped(&edit).filter(|&offset| compared.insert(offset)) {
                is_same &= image.bytes(offset, UNIT)? == edit.new[(offset - edit.offset) as usize..][..UNIT];
            }
        }
        Ok(is_same)
    }
}
