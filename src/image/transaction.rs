//! The order of writes and syncs that makes a step, or the undoing of steps, all or nothing.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;

use super::fingerprint::{Coverage, State, UNIT};
use super::journal::{Contents, Edit, Entry, Record, Unfinished};
use super::store::Store;

#[derive(Clone, Copy)]
pub enum Side {
    Before,
    After,
}

/// An image and its log, for the length of one operation.
pub struct Transaction<'a> {
    pub image: &'a mut Store,
    pub log: &'a mut Store,
    pub contents: &'a mut Contents,
}

impl Transaction<'_> {
    /// Carries out `entry`, whose records end the log.
    pub fn apply(&mut self, entry: &Entry) -> io::Result<()> {
        self.log.sync()?;
        self.restore(entry, Side::After)?;
        self.append(&Record::Done(entry.records.end))?;
        self.contents.entries.push(entry.clone());
        Ok(())
    }

    /// Takes back however much of `entry` was carried out.
    pub fn roll_back(&mut self, entry: &Entry) -> io::Result<()> {
        // A `Done` record whose sync failed may yet reach the disk.
        self.cut(entry.records.end)?;
        self.restore(entry, Side::Before)?;
        self.keep(self.contents.entries.len())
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
            self.restore(&self.contents.entries[number - 1].clone(), Side::Before)?;
        }
        self.keep(goal)
    }

    /// Settles what the log shows to be unfinished, and says how. The image must [`fit`](fits) the log.
    pub fn recover(&mut self, state: State) -> io::Result<Option<String>> {
        self.cut(self.contents.end)?;
        Ok(Some(match self.contents.unfinished.take() {
            None => return Ok(None),
            Some(Unfinished::Step(entry)) if state == entry.summary.after => {
                self.apply(&entry)?;
                format!("`{}` was interrupted, and has been finished", entry.summary.command)
            }
            Some(Unfinished::Step(entry)) => {
                self.roll_back(&entry)?;
                format!("`{}` was interrupted, and has been rolled back", entry.summary.command)
            }
            Some(Unfinished::Undo { goal, current }) => {
                self.finish_undo(goal, current)?;
                "`undo` was interrupted, and has been finished".to_owned()
            }
        }))
    }

    /// Leaves the log with its first `count` steps.
    pub fn keep(&mut self, count: usize) -> io::Result<()> {
        self.cut(self.contents.end_of(count))?;
        self.contents.entries.truncate(count);
        Ok(())
    }

    fn cut(&mut self, length: u64) -> io::Result<()> {
        self.log.set_len(length.min(self.log.len()))?;
        self.log.sync()
    }

    fn append(&mut self, record: &Record) -> io::Result<()> {
        let mut bytes = Vec::new();
        record.encode(&mut bytes);
        self.log.write(self.log.len(), &bytes)?;
        self.log.sync()
    }

    /// Makes the image what it was on one side of `entry`. Only units that differ are written, so
    /// rolling back needs no room on a disk that has just filled up.
    fn restore(&mut self, entry: &Entry, side: Side) -> io::Result<()> {
        let length = match side {
            Side::Before => entry.summary.before.length,
            Side::After => entry.summary.after.length,
        };
        entry.each_edit(self.log, |Edit { offset, old, new }| {
            let wanted = match side {
                Side::Before => old,
                Side::After => new,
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

/// Whether `image`, which was measured as `state`, is the file that `log` describes.
pub fn fits(
    image: &Store,
    state: State,
    log: &Store,
    contents: &Contents,
    coverage: Coverage,
) -> io::Result<bool> {
    let (settled, unsettled) = match &contents.unfinished {
        None => (&contents.entries[..], None),
        Some(Unfinished::Step(entry)) => (&contents.entries[..], Some(entry)),
        Some(Unfinished::Undo { current, .. }) => {
            (&contents.entries[..current - 1], contents.entries.get(current - 1))
        }
    };
    // Units that the fingerprint skips are compared with the newest step that touched them.
    let mut compared = BTreeSet::new();
    let skipped = |edit: &Edit| {
        let offset = edit.offset;
        (0..edit.new.len())
            .step_by(UNIT)
            .map(move |at| (at, offset + at as u64))
            .filter(|it| !coverage.counts(it.1))
    };
    let mut is_same = unsettled.is_some() || settled.last().is_none_or(|entry| entry.summary.after == state);
    if let Some(entry) = unsettled {
        let (before, after) = (entry.summary.before, entry.summary.after);
        let mut rolled_back = state.fingerprint;
        entry.each_edit(log, |edit| {
            let present = image.bytes(edit.offset, edit.old.len())?;
            let sides = edit.old.iter().zip(&edit.new);
            is_same &= present.iter().zip(sides).all(|(byte, (old, new))| byte == old || byte == new);
            rolled_back = coverage.updated(rolled_back, edit.offset, &present, &edit.old);
            compared.extend(skipped(&edit).map(|(_, offset)| offset));
            Ok(())
        })?;
        let lengths = before.length.min(after.length)..=before.length.max(after.length);
        is_same &= rolled_back == before.fingerprint && lengths.contains(&state.length);
    }
    let is_partly_skipped = !coverage.counts_all(state.length);
    for entry in settled.iter().rev().take_while(|_| is_partly_skipped) {
        entry.each_edit(log, |edit| {
            for (at, offset) in skipped(&edit).filter(|&(_, offset)| compared.insert(offset)) {
                is_same &= image.bytes(offset, UNIT)? == edit.new[at..][..UNIT];
            }
            Ok(())
        })?;
    }
    Ok(is_same)
}
