//! The order of writes and syncs that makes a step, or the undoing of steps, all or nothing.

use std::io;
use std::ops::Range;

use super::fingerprint::{FileState, UNIT};
use super::index::{Index, StoredStep, Unfinished};
use super::journal::{Edit, Record};
use crate::image::bytes::store::Store;

#[derive(Clone, Copy)]
pub enum Moment {
    Before,
    After,
}

/// An image and its journal, for the length of one operation.
pub struct Transaction<'a> {
    pub image: &'a mut Store,
    pub journal: &'a mut Store,
    pub index: &'a mut Index,
}

impl Transaction<'_> {
    /// Carries out `step`, whose records end the journal.
    pub fn apply(&mut self, step: &StoredStep) -> io::Result<()> {
        self.journal.sync()?;
        self.restore(step, Moment::After)?;
        self.append(&Record::Done(step.records.end))?;
        self.index.steps.push(step.clone());
        Ok(())
    }

    /// Takes back however much of `step` was carried out.
    pub fn roll_back(&mut self, step: &StoredStep) -> io::Result<()> {
        // A `Done` record whose sync failed may yet reach the disk.
        self.cut(step.records.end)?;
        self.restore(step, Moment::Before)?;
        self.keep(self.index.steps.len())
    }

    /// Notes the intent to take back step number `current`, and the ones before it down to `goal`.
    pub fn announce_undo(&mut self, goal: usize, current: usize) -> io::Result<()> {
        self.append(&Record::Undo { goal: goal as u64, current: current as u64 })
    }

    /// Carries out the undo that was last announced.
    pub fn finish_undo(&mut self, goal: usize, current: usize) -> io::Result<()> {
        for number in (goal + 1..=current).rev() {
            if number < current {
                self.announce_undo(goal, number)?;
            }
            self.restore(&self.index.steps[number - 1].clone(), Moment::Before)?;
        }
        self.keep(goal)
    }

    /// Settles what the journal shows to be unfinished, and says how. The image must fit the journal.
    pub fn recover(&mut self, state: FileState) -> io::Result<Option<String>> {
        self.cut(self.index.end)?;
        Ok(Some(match self.index.unfinished.take() {
            None => return Ok(None),
            Some(Unfinished::Step(step)) if state == step.record.after => {
                self.apply(&step)?;
                format!("`{}` was interrupted, and has been finished", step.record.command)
            }
            Some(Unfinished::Step(step)) => {
                self.roll_back(&step)?;
                format!("`{}` was interrupted, and has been rolled back", step.record.command)
            }
            Some(Unfinished::Undo { goal, current }) => {
                self.finish_undo(goal, current)?;
                "`undo` was interrupted, and has been finished".to_owned()
            }
        }))
    }

    /// Leaves the journal with its first `count` steps.
    pub fn keep(&mut self, count: usize) -> io::Result<()> {
        self.cut(self.index.end_of(count))?;
        self.index.steps.truncate(count);
        Ok(())
    }

    fn cut(&mut self, length: u64) -> io::Result<()> {
        self.journal.set_len(length.min(self.journal.len()))?;
        self.journal.sync()
    }

    fn append(&mut self, record: &Record) -> io::Result<()> {
        let mut bytes = Vec::new();
        record.encode(&mut bytes);
        self.journal.write(self.journal.len(), &bytes)?;
        self.journal.sync()
    }

    /// Makes the image what it was before or after `step`. Only units that differ are written, so
    /// rolling back needs no room on a disk that has just filled up.
    fn restore(&mut self, step: &StoredStep, moment: Moment) -> io::Result<()> {
        let length = match moment {
            Moment::Before => step.record.before.length,
            Moment::After => step.record.after.length,
        };
        step.each_edit(self.journal, |Edit { offset, old, new }| {
            let wanted = match moment {
                Moment::Before => old,
                Moment::After => new,
            };
            let wanted = &wanted[..length.saturating_sub(offset).min(wanted.len() as u64) as usize];
            let present = self.image.bytes(offset, wanted.len())?;
            let mut runs = differing_units(&present, wanted).into_iter();
            runs.try_for_each(|run| self.image.write(offset + run.start as u64, &wanted[run]))
        })?;
        self.image.set_len(length)?;
        self.image.sync()
    }
}

/// The runs of units in which two buffers of one length differ.
pub fn differing_units(one: &[u8], other: &[u8]) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for start in (0..one.len()).step_by(UNIT) {
        let unit = start..one.len().min(start + UNIT);
        match runs.last_mut() {
            _ if one[unit.clone()] == other[unit.clone()] => {}
            Some(run) if run.end == start => run.end = unit.end,
            _ => runs.push(unit),
        }
    }
    runs
}
