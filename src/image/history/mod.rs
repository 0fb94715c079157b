//! One file's undo history: recording steps, taking them back, and recovering after an interruption.

mod checked;
mod fingerprint;
mod fit;
mod index;
mod journal;
mod location;
pub mod proposal;
mod transaction;
mod writer;

use std::io;
use std::ops::Range;
use std::sync::OnceLock;

use checked::CheckedJournal;
pub use fingerprint::Coverage;
use index::{Index, StoredStep};
pub use journal::{LARGEST_MEMO, MAGIC};
use journal::{StepRecord, is_ours};
pub use location::Location;
use proposal::Proposal;
use writer::StepWriter;

use crate::error::{Error, Result};
use crate::host;
use crate::image::bytes::store::Store;

/// One command that can be undone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub command: String,
    /// Unix seconds; none in memory, so that transcripts repeat.
    pub time: Option<i64>,
    /// How many bytes of the volume it wrote.
    pub bytes: u64,
}

pub struct History {
    /// The image's name, for messages.
    name: String,
    /// `None` for a history that lives in memory.
    location: Option<Location>,
    coverage: Coverage,
    /// Loaded when first needed, since that reads the whole image.
    checked: Option<CheckedJournal>,
    /// Set when the host failed so badly that the files must be left for the next open to recover.
    halted: Option<Error>,
    /// The memo before the first step. Only a history in memory inherits one.
    base_memo: Result<Vec<u8>>,
    /// The standing memo, once it has been asked for.
    memo: OnceLock<Result<Vec<u8>>>,
    pub notes: Vec<String>,
    has_noted_shortfall: bool,
}

impl History {
    pub fn in_memory(name: &str, image: &Store, base_memo: Result<Vec<u8>>) -> Self {
        let state = Coverage::Nothing.measure(image);
        let checked = CheckedJournal { journal: None, index: Index::default(), state };
        Self { checked: Some(checked), base_memo, ..Self::new(name, None, Coverage::Nothing) }
    }

    pub fn new(name: &str, location: Option<Location>, coverage: Coverage) -> Self {
        Self {
            name: name.to_owned(),
            location,
            coverage,
            checked: None,
            halted: None,
            base_memo: Ok(Vec::new()),
            memo: OnceLock::new(),
            notes: Vec::new(),
            has_noted_shortfall: false,
        }
    }

    pub fn is_in_memory(&self) -> bool {
        self.location.is_none()
    }

    pub fn is_halted(&self) -> bool {
        self.halted.is_some()
    }

    pub fn check_writable(&self) -> Result<()> {
        self.halted.clone().map_or(Ok(()), Err)?;
        self.location.as_ref().map_or(Ok(()), Location::check)
    }

    fn open_journal(&self, for_writing: bool) -> io::Result<Option<Store>> {
        self.location.as_ref().map_or(Ok(None), |location| location.open(for_writing))
    }

    /// Whether there is a journal at all.
    pub fn has_journal(&self) -> bool {
        self.open_journal(false)
            .is_ok_and(|journal| journal.is_some_and(|journal| is_ours(&journal).unwrap_or(false)))
    }

    /// Whether the last command may not have finished. Reads only the journal's two ends.
    pub fn is_interrupted(&mut self) -> bool {
        let outcome = self.open_journal(false).and_then(|journal| match journal {
            Some(journal) => Ok(is_ours(&journal)? && !journal::ends_cleanly(&journal)?),
            None => Ok(false),
        });
        outcome.unwrap_or_else(|cause| {
            self.notes
                .push(format!("the undo history cannot be read ({}), so it was not checked", cause.kind()));
            false
        })
    }

    fn read_journal(
        &self,
        image: &Store,
        for_writing: bool,
    ) -> io::Result<Result<CheckedJournal, &'static str>> {
        CheckedJournal::read(self.open_journal(for_writing)?, image, self.coverage)
    }

    /// Finishes or rolls back an interrupted command: on disk if `image` is attached, else in memory.
    pub fn recover(&mut self, image: &mut Store) -> Result<()> {
        let on_disk = image.host_file().is_some();
        match self.settle(image) {
            Err(cause) if on_disk => {
                self.halt(image, &cause);
                self.settle(image)
            }
            outcome => outcome,
        }
        .map_err(|cause| {
            Error::history(format!("cannot recover {} from an interrupted command: {cause}", self.name)).note(
                format!(
                    "check that the image and {} can be read, and keep them together",
                    self.journal_name()
                ),
            )
        })
    }

    fn settle(&mut self, image: &mut Store) -> io::Result<()> {
        let on_disk = image.host_file().is_some();
        let mut checked = match self.read_journal(image, on_disk)? {
            Ok(checked) => checked,
            Err(reason) => {
                self.notes.push(format!("{} {reason}; it was not applied", self.journal_name()));
                return Ok(());
            }
        };
        if let Some(what) =
            checked.transact(image, |transaction, state| transaction.recover(state))?.flatten()
        {
            self.notes.push(if on_disk {
                what
            } else {
                format!("{what} in memory only; the file is unchanged")
            });
            checked.state = self.coverage.measure(image);
        }
        self.note_shortfall(&checked, image);
        // A step that did not lead where it said is no ground for new ones. The next write finds that out, and sets it aside.
        let is_astray = checked.index.steps.last().is_some_and(|step| step.record.after != checked.state);
        self.checked = None;
        if !(on_disk && is_astray) {
            self.retain(checked, image);
        }
        Ok(())
    }

    /// Says, once, what is promised where the host cannot sync as it should.
    fn note_shortfall(&mut self, checked: &CheckedJournal, image: &Store) {
        let of_journal = checked.journal.as_ref().map(|journal| journal.shortfall).unwrap_or_default();
        if !self.has_noted_shortfall
            && let Some(note) = (image.shortfall | of_journal).note_on_history()
        {
            self.notes.push(note);
            self.has_noted_shortfall = true;
        }
    }

    /// Keeps `checked` for the next command, and leaves no empty history behind.
    fn retain(&mut self, mut checked: CheckedJournal, image: &Store) {
        if checked.index.steps.is_empty() && image.host_file().is_some() && checked.journal.take().is_some() {
            // If it cannot be removed, the next command has to find it again.
            if !self.location.as_ref().is_some_and(Location::remove) {
                return;
            }
        }
        self.checked = Some(checked);
    }

    /// Stops writing to the host for good.
    fn halt(&mut self, image: &mut Store, cause: &io::Error) -> Error {
        image.detach();
        let error = Error::host_failure(format!("cannot write {}: {cause}", self.name)).note(format!(
            "mend the cause and open the image again; {} lets that finish or roll back the command",
            self.journal_name()
        ));
        self.halted.insert(error).clone()
    }

    /// Halts, and shows for the rest of this run what the next open will find.
    fn give_up(&mut self, image: &mut Store, cause: &io::Error) -> Error {
        let error = self.halt(image, cause);
        let _ = self.settle(image);
        error
    }

    fn journal_name(&self) -> String {
        self.location
            .as_ref()
            .map_or_else(|| "the undo history".to_owned(), |location| host::file_name(location.path()))
    }

    fn journal_error(&self, cause: &io::Error) -> Error {
        self.location
            .as_ref()
            .map_or_else(|| Error::history(cause.to_string()), |location| location.refusal(cause))
    }

    /// A journal straight from the host, refusing one that does not fit.
    fn load(&self, image: &Store, for_writing: bool) -> Result<CheckedJournal> {
        self.read_journal(image, for_writing).map_err(|cause| self.journal_error(&cause))?.map_err(|reason| {
            Error::history(format!("{} {reason}", self.journal_name()))
                .note("it is never applied; the next write sets it aside and starts a new history")
        })
    }

    fn with_steps<T>(&self, image: &Store, view: impl Fn(&[StoredStep]) -> T) -> Result<T> {
        Ok(match &self.checked {
            Some(checked) => view(&checked.index.steps),
            None if self.open_journal(false).is_ok_and(|journal| journal.is_none()) => view(&[]),
            None => view(&self.load(image, false)?.index.steps),
        })
    }

    pub fn steps(&self, image: &Store) -> Result<Vec<Step>> {
        self.with_steps(image, |steps| steps.iter().map(|step| self.listed(step)).collect())
    }

    fn listed(&self, step: &StoredStep) -> Step {
        let StepRecord { command, time, bytes, .. } = step.record.clone();
        Step { command, time: self.location.is_some().then_some(time), bytes }
    }

    /// Every range that a step has written.
    pub fn written(&self, image: &Store) -> Vec<Range<u64>> {
        let all = |steps: &[StoredStep]| steps.iter().flat_map(|step| step.written.clone()).collect();
        self.with_steps(image, all).unwrap_or_default()
    }

    pub fn memo(&self, image: &Store) -> Result<Vec<u8>> {
        self.memo.get_or_init(|| self.read_memo(image)).clone()
    }

    fn read_memo(&self, image: &Store) -> Result<Vec<u8>> {
        let failed = |cause| self.journal_error(&cause);
        let found = match &self.checked {
            Some(checked) => checked.memo(),
            None => match self.open_journal(false).map_err(failed)? {
                Some(journal) if journal::may_hold_memos(&journal).map_err(failed)? => {
                    self.load(image, false)?.memo()
                }
                _ => Ok(None),
            },
        };
        found.map_err(failed)?.map_or_else(|| self.base_memo.clone(), Ok)
    }

    /// Whether the image's contents are known to be as this history left them. Reads the image.
    pub fn recognizes(&self, image: &Store) -> bool {
        self.checked.as_ref().is_some_and(|checked| checked.state == self.coverage.measure(image))
    }

    /// The journal that new steps go on. One that is of no use is renamed, never destroyed.
    fn journal_for_commit(&mut self, image: &mut Store) -> io::Result<CheckedJournal> {
        let is_in_place = |checked: &CheckedJournal| match (
            &self.location,
            checked.journal.as_ref().and_then(Store::host_file),
        ) {
            (Some(location), Some(file)) => file.is_at(location.path()),
            (Some(location), None) => !location.host.exists(location.path()),
            (None, _) => true,
        };
        if let Some(checked) = self.checked.take().filter(is_in_place) {
            return Ok(checked);
        }
        // This ends, because each turn empties one of the places where a history may be.
        loop {
            match (self.read_journal(image, true)?, &self.location) {
                (Ok(mut checked), _) if checked.index.unfinished.is_none() => {
                    checked.transact(image, |it, _| it.keep(it.index.steps.len()))?;
                    return Ok(checked);
                }
                (Err(reason), Some(location)) => {
                    let name = self.journal_name();
                    let aside = host::file_name(&location.set_aside()?);
                    self.notes.push(format!("{name} {reason}; it has been renamed {aside}"));
                }
                _ => return Err(io::Error::other("another writer left a command unfinished in it")),
            }
        }
    }

    /// Makes the change as one step, or not at all. Returns whether there was anything to do.
    pub fn commit(&mut self, image: &mut Store, proposal: &Proposal) -> Result<bool> {
        self.check_writable()?;
        if !proposal.alters(&self.name, image)? {
            return Ok(false);
        }
        if proposal.memo.is_some_and(|memo| memo.len() > LARGEST_MEMO) {
            let message = format!("the step's memo would pass {} MiB", LARGEST_MEMO >> 20);
            return Err(
                Error::history(message).note("nothing was written; `extract` copies the files out instead")
            );
        }
        self.memo.take();
        let mut checked = self.journal_for_commit(image).map_err(|cause| self.journal_error(&cause))?;
        let failure = match self.append_step(&mut checked, image, proposal) {
            Err(error) => Some((error, checked.transact(image, |it, _| it.keep(it.index.steps.len())))),
            Ok(step) => match checked.transact(image, |transaction, _| transaction.apply(&step)) {
                Ok(_) => {
                    checked.state = step.record.after;
                    None
                }
                Err(cause) => {
                    Some((self.write_error(&cause), checked.transact(image, |it, _| it.roll_back(&step))))
                }
            },
        };
        self.conclude(checked, image, failure).map(|()| true)
    }

    /// `failure` is what went wrong, with the outcome of cleaning up after it.
    fn conclude(
        &mut self,
        checked: CheckedJournal,
        image: &mut Store,
        failure: Option<(Error, io::Result<Option<()>>)>,
    ) -> Result<()> {
        if let Some((_, Err(cause))) = &failure {
            return Err(self.give_up(image, cause));
        }
        self.note_shortfall(&checked, image);
        self.retain(checked, image);
        failure.map_or(Ok(()), |(error, _)| Err(error))
    }

    fn write_error(&self, cause: &io::Error) -> Error {
        let error = Error::host("write", self.name.as_ref(), cause);
        let advice = format!("nothing was changed; {}", error.advice().unwrap_or_default());
        error.note(advice)
    }

    /// Appends the step's records to the journal. The image is only read.
    fn append_step(
        &self,
        checked: &mut CheckedJournal,
        image: &Store,
        proposal: &Proposal,
    ) -> Result<StoredStep> {
        let failed = |cause| self.journal_error(&cause);
        let is_clear = match checked.index.newest_with_memo() {
            Some(step) => step.memo_length == Some(0),
            None => self.base_memo.as_ref().is_ok_and(Vec::is_empty),
        };
        // Clearing nothing must not raise the version, which would shut out the first release.
        let memo = proposal.memo.filter(|memo| !(memo.is_empty() && is_clear));
        let journal = match checked.journal.take() {
            Some(journal) => journal,
            None => self.location.as_ref().map_or(Ok(Store::default()), Location::create).map_err(failed)?,
        };
        let journal = checked.journal.insert(journal);
        let mut writer = StepWriter::begin(journal, self.coverage, checked.state, memo).map_err(failed)?;
        for edit in proposal.edits(&self.name, image) {
            writer.add_edit(edit?).map_err(failed)?;
        }
        // A history in memory shows no times.
        let time = self.location.as_ref().map_or(0, |location| location.host.now());
        writer.finish(proposal, time).map_err(failed)
    }

    /// Takes back up to `count` steps, and returns them, newest first.
    pub fn undo(&mut self, image: &mut Store, count: usize) -> Result<Vec<Step>> {
        self.halted.clone().map_or(Ok(()), Err)?;
        self.memo.take();
        // The host's files are checked afresh, since they are about to be trusted completely.
        let mut checked = match self.checked.take() {
            Some(checked) if self.is_in_memory() => checked,
            _ => self.load(image, true)?,
        };
        let steps = &checked.index.steps;
        let (current, goal) = (steps.len(), steps.len().saturating_sub(count));
        let undone = steps[goal..].iter().rev().map(|step| self.listed(step)).collect();
        let Some(state) = steps.get(goal).map(|step| step.record.before) else {
            self.checked = self.is_in_memory().then_some(checked);
            return Ok(undone);
        };
        let announced =
            checked.transact(image, |it, _| it.keep(current).and_then(|()| it.announce_undo(goal, current)));
        let failure = match announced {
            Err(cause) => {
                Some((self.journal_error(&cause), checked.transact(image, |it, _| it.keep(current))))
            }
            Ok(_) => {
                if let Err(cause) = checked.transact(image, |it, _| it.finish_undo(goal, current)) {
                    return Err(self.give_up(image, &cause));
                }
                checked.state = state;
                None
            }
        };
        self.conclude(checked, image, failure).map(|()| undone)
    }
}
