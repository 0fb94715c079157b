//! The steps that a journal holds, and where their records lie.

use std::io;
use std::ops::Range;

use super::journal::{DONE_LENGTH, Edit, HEADER, Record, StepRecord};
use crate::image::bytes::store::Store;

/// One step, without its edits, which stay in the journal.
#[derive(Clone, Debug)]
pub struct StoredStep {
    pub record: StepRecord,
    pub written: Vec<Range<u64>>,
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
        let mut position = self.records.start;
        while position < self.records.end {
            let (record, end) = Record::read(journal, position)?.ok_or(io::ErrorKind::InvalidData)?;
            if let Record::Edit(edit) = record {
                visit(edit)?;
            }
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
        self.steps[..count].last().map_or(HEADER.len() as u64, |step| step.records.end + DONE_LENGTH)
    }

    /// Reads a journal that starts with [`HEADER`].
    pub fn scan(journal: &Store) -> io::Result<Self> {
        let mut index = Self { end: HEADER.len() as u64, ..Self::default() };
        let mut position = index.end;
        let mut written = Vec::new();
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
                (Record::Step(record), None) if last.is_none_or(|last| last == record.before) => {
                    let written = std::mem::take(&mut written);
                    Some(Unfinished::Step(StoredStep { record, written, records: index.end..end }))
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
