//! An open journal, and the order of writes and syncs that makes a step or an undo all or nothing.

use std::io;
use std::ops::Range;

use super::fingerprint::{FileState, UNIT};
use super::record::{self, Edit, HEADER_LENGTH, MEMO_PER_RECORD, RANGES_PER_RECORD, Record, StepRecord};
use super::step::StoredStep;
use crate::image::bytes::ranges::joined;
use crate::image::bytes::store::Store;

/// Records are gathered up to this size before they are written.
const BATCH: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Moment {
    Before,
    After,
}

/// What was under way when the journal was last written.
#[derive(Clone)]
pub enum Unfinished {
    Step(StoredStep),
    Undo { goal: usize, current: usize },
}

/// A journal that has been read and found to fit its image.
#[derive(Default)]
pub struct Journal {
    /// One that has no file yet is an empty store in memory.
    pub store: Store,
    pub steps: Vec<StoredStep>,
    pub unfinished: Option<Unfinished>,
    /// Where the last record that matters ended when the journal was read. What follows is torn, or never
    /// reached the image.
    pub end: u64,
    /// The image as it now is.
    pub state: FileState,
    /// Records that are still to be written at the end of `store`.
    pub batch: Vec<u8>,
}

impl Journal {
    /// The step whose memo stands.
    pub fn newest_with_memo(&self) -> Option<&StoredStep> {
        self.steps.iter().rfind(|step| step.memo_length.is_some())
    }

    /// Where the journal ends when it holds just the first `count` steps.
    fn end_of(&self, count: usize) -> u64 {
        self.steps[..count].last().map_or(HEADER_LENGTH, |step| step.records.end + record::DONE_LENGTH)
    }

    /// Makes the header fit for a new step, whose edits are then added.
    pub fn begin_step(&mut self, has_memo: bool) -> io::Result<()> {
        let header = if has_memo { record::MEMO_HEADER } else { record::PLAIN_HEADER };
        if self.store.len() < HEADER_LENGTH {
            self.store.set_len(0)?;
            self.batch.extend(header);
        } else if has_memo {
            // One byte changes, so a torn write leaves one version or the other. It is written even if it
            // reads as raised already, since that may be an earlier write whose sync failed.
            self.store.write(0, header)?;
            self.store.sync()?;
        }
        Ok(())
    }

    pub fn add(&mut self, record: &Record) -> io::Result<()> {
        record.encode(&mut self.batch);
        if self.batch.len() >= BATCH { self.flush() } else { Ok(()) }
    }

    /// Writes the rest of a step. It is not yet synced.
    pub fn end_step(
        &mut self,
        record: StepRecord,
        written: &[Range<u64>],
        memo: Option<&[u8]>,
    ) -> io::Result<StoredStep> {
        for ranges in written.chunks(RANGES_PER_RECORD) {
            self.add(&Record::Written(ranges.to_vec()))?;
        }
        for part in memo.unwrap_or_default().chunks(MEMO_PER_RECORD) {
            self.add(&Record::Memo(part.to_vec()))?;
        }
        if let Some([]) = memo {
            self.add(&Record::Memo(Vec::new()))?;
        }
        Record::Step(record.clone()).encode(&mut self.batch);
        self.flush()?;
        let records = self.end_of(self.steps.len())..self.store.len();
        Ok(StoredStep { record, written: written.to_vec(), memo_length: memo.map(<[u8]>::len), records })
    }

    /// Carries out `step`, whose records end the journal.
    pub fn apply(&mut self, image: &mut Store, step: StoredStep) -> io::Result<()> {
        self.unfinished = Some(Unfinished::Step(step.clone()));
        self.store.sync()?;
        self.restore(image, &step, Moment::After)?;
        self.append(&Record::Done(step.records.end))?;
        self.unfinished = None;
        self.steps.push(step);
        Ok(())
    }

    /// Takes back however much of an unfinished step was carried out, and leaves only the finished ones.
    pub fn roll_back(&mut self, image: &mut Store) -> io::Result<()> {
        if let Some(Unfinished::Step(step)) = self.unfinished.take() {
            // A `Done` record whose sync failed may yet reach the disk.
            self.cut(step.records.end)?;
            self.restore(image, &step, Moment::Before)?;
        }
        self.keep(self.steps.len())
    }

    /// Carries out the undo that the last record announces.
    pub fn finish_undo(&mut self, image: &mut Store, goal: usize, current: usize) -> io::Result<()> {
        for number in (goal + 1..=current).rev() {
            if number < current {
                self.append(&Record::Undo { goal, current: number })?;
            }
            self.restore(image, &self.steps[number - 1].clone(), Moment::Before)?;
        }
        self.keep(goal)
    }

    /// Settles what the journal shows to be unfinished, and says how.
    pub fn recover(&mut self, image: &mut Store) -> io::Result<Option<String>> {
        self.cut(self.end)?;
        Ok(Some(match self.unfinished.clone() {
            None => return Ok(None),
            Some(Unfinished::Step(step)) if self.state == step.record.after => {
                self.apply(image, step.clone())?;
                format!("`{}` was interrupted, and has been finished", step.record.command)
            }
            Some(Unfinished::Step(step)) => {
                self.roll_back(image)?;
                format!("`{}` was interrupted, and has been rolled back", step.record.command)
            }
            Some(Unfinished::Undo { goal, current }) => {
                self.finish_undo(image, goal, current)?;
                "`undo` was interrupted, and has been finished".to_owned()
            }
        }))
    }

    /// Leaves the journal with its first `count` steps, and nothing after them.
    pub fn keep(&mut self, count: usize) -> io::Result<()> {
        self.unfinished = None;
        self.cut(self.end_of(count))?;
        self.steps.truncate(count);
        Ok(())
    }

    fn cut(&mut self, length: u64) -> io::Result<()> {
        self.batch.clear();
        self.store.set_len(length.min(self.store.len()))?;
        self.store.sync()
    }

    pub fn append(&mut self, record: &Record) -> io::Result<()> {
        record.encode(&mut self.batch);
        self.flush()?;
        self.store.sync()
    }

    fn flush(&mut self) -> io::Result<()> {
        self.store.write(self.store.len(), &self.batch)?;
        self.batch.clear();
        Ok(())
    }

    /// Makes the image what it was before or after `step`. Only units that differ are written, so
    /// rolling back needs no room on a disk that has just filled up.
    fn restore(&mut self, image: &mut Store, step: &StoredStep, moment: Moment) -> io::Result<()> {
        self.state = if moment == Moment::Before { step.record.before } else { step.record.after };
        for edit in step.edits(&self.store) {
            let Edit { offset, old, new } = edit?;
            let mut wanted = if moment == Moment::Before { old } else { new };
            wanted.truncate(self.state.length.saturating_sub(offset).min(wanted.len() as u64) as usize);
            for run in differing_units(&image.bytes(offset, wanted.len())?, &wanted) {
                image.write(offset + run.start as u64, &wanted[run])?;
            }
        }
        image.set_len(self.state.length)?;
        image.sync()
    }
}

/// The runs of units in which two buffers of one length differ.
pub fn differing_units(one: &[u8], other: &[u8]) -> Vec<Range<usize>> {
    let units = (0..one.len()).step_by(UNIT).map(|start| start..one.len().min(start + UNIT));
    joined(units.filter(|unit| one[unit.clone()] != other[unit.clone()]))
}
