//! The steps that a journal holds, and where their records lie.

use std::io;
use std::ops::Range;

use super::journal::{DONE_LENGTH, Edit, HEADER_LENGTH, LARGEST_MEMO, Record, StepRecord, Version};
use crate::image::bytes::store::Store;

/// One step, without its edits and its memo, which stay in the journal.
#[derive(Clone, Debug)]
pub struct StoredStep {
    pub record: StepRecord,
    pub written: Vec<Range<u64>>,
    /// `None` if the step leaves the standing memo as it is.
    pub memo_length: Option<usize>,
    /// From its first record to the end of its `Step` record.
    pub records: Range<u64>,
}

impl StoredStep {
    /// Calls `visit` with each edit, reading one at a time.
    pub fn each_edit(
        &self,
        journal: &Store,
        mut visit: impl FnMut(Edit) -> io::Result<()>,
    ) -> io::Result<()> {
        self.each_record(journal, |record| match record {
            Record::Edit(edit) => visit(edit),
            _ => Ok(()),
        })
    }

    pub fn read_memo(&self, journal: &Store) -> io::Result<Vec<u8>> {
        let (mut memo, length) = (Vec::new(), self.memo_length.unwrap_or(0));
        // The step that clears a memo may be a `format`, with a whole disk of edits to pass over.
        if length == 0 {
            return Ok(memo);
        }
        self.each_record(journal, |record| {
            if let Record::Memo(part) = record {
                memo.extend(part);
            }
            // The file may have changed since it was scanned.
            if memo.len() > length { Err(io::ErrorKind::InvalidData.into()) } else { Ok(()) }
        })?;
        Ok(memo)
    }

    fn each_record(
        &self,
        journal: &Store,
        mut visit: impl FnMut(Record) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut position = self.records.start;
        while position < self.records.end {
            let (record, end) = Record::read(journal, position)?.ok_or(io::ErrorKind::InvalidData)?;
            visit(record)?;
            position = end;
        }
        Ok(())
    }
}

/// What was under way when the journal was last written.
#[derive(Debug)]
pub enum Unfinished {
    Step(StoredStep),
    Undo { goal: usize, current: usize },
}

/// All that is intact in a journal.
#[derive(Debug, Default)]
pub struct Index {
    pub steps: Vec<StoredStep>,
    pub unfinished: Option<Unfinished>,
    /// Where the last record that matters ends. What follows is torn, or never reached the image.
    pub end: u64,
}

impl Index {
    /// Where the journal ends when it holds just the first `count` steps.
    pub fn end_of(&self, count: usize) -> u64 {
        self.steps[..count].last().map_or(HEADER_LENGTH, |step| step.records.end + DONE_LENGTH)
    }

    /// The step whose memo stands.
    pub fn newest_with_memo(&self) -> Option<&StoredStep> {
        self.steps.iter().rfind(|step| step.memo_length.is_some())
    }

    pub fn scan(journal: &Store, version: Version) -> io::Result<Self> {
        let mut index = Self { end: HEADER_LENGTH, ..Self::default() };
        let mut position = index.end;
        let mut written = Vec::new();
        let mut memo_length = None;
        while let Some((record, end)) = Record::read(journal, position)? {
            position = end;
            let last = index.steps.last().map(|step| step.record.after);
            let count = index.steps.len() as u64;
            index.unfinished = match (record, index.unfinished.take()) {
                (Record::Edit(_), None) => continue,
                (Record::Written(ranges), None) => {
                    written.extend(ranges);
                    continue;
                }
                (Record::Memo(part), None)
                    if version == Version::WithMemos
                        && memo_length.unwrap_or(0) + part.len() <= LARGEST_MEMO =>
                {
                    *memo_length.get_or_insert(0) += part.len();
                    continue;
                }
                (Record::Step(record), None) if last.is_none_or(|last| last == record.before) => {
                    let (written, memo_length) = (std::mem::take(&mut written), memo_length.take());
                    Some(Unfinished::Step(StoredStep {
                        record,
                        written,
                        memo_length,
                        records: index.end..end,
                    }))
                }
                (Record::Done(_), Some(Unfinished::Step(step))) if end == step.records.end + DONE_LENGTH => {
                    index.steps.push(step);
                    None
                }
                (Record::Undo { goal, current }, None | Some(Unfinished::Undo { .. }))
                    if goal < current && current <= count =>
                {
                    Some(Unfinished::Undo { goal: goal as usize, current: current as usize })
                }
                (_, unfinished) => return Ok(Self { unfinished, ..index }),
            };
            index.end = end;
        }
        Ok(index)
    }
}
