//! One file's undo history: recording steps, taking them back, and recovering after an interruption.

mod check;
mod fingerprint;
mod journal;
mod location;
pub mod proposal;
mod record;
mod redo;
mod rewind;
mod step;

use std::io;
use std::ops::Range;
use std::sync::OnceLock;

pub use fingerprint::Coverage;
use fingerprint::FileState;
use journal::Journal;
pub use location::Location;
use proposal::Proposal;
pub use record::{LARGEST_MEMO, MAGIC};
use record::{Record, StepRecord, ends_cleanly, is_ours, may_hold_memos};
use redo::Undone;
use step::StoredStep;

use crate::error::{Error, Result};
use crate::host::{self, Mode};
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

#[derive(Default)]
pub struct History {
    /// The image's name, for messages.
    name: String,
    /// `None` for a history that lives in memory.
    location: Option<Location>,
    coverage: Coverage,
    /// Loaded when first needed, since that reads the whole image.
    journal: Option<Journal>,
    /// Set when the host failed so badly that the files must be left for the next open to recover.
    halted: Option<Error>,
    /// The memo before the first step. Only a history in memory inherits one.
    base_memo: Option<Result<Vec<u8>>>,
    /// The standing memo, once it has been asked for.
    memo: OnceLock<Result<Vec<u8>>>,
    undone: Undone,
    pub notes: Vec<String>,
    has_noted_shortfall: bool,
}

impl History {
    pub fn in_memory(name: &str, image: &Store, base_memo: Result<Vec<u8>>) -> Self {
        let journal = Journal { state: Coverage::Nothing.measure(image), ..Journal::default() };
        Self { name: name.to_owned(), journal: Some(journal), base_memo: Some(base_memo), ..Self::default() }
    }

    pub fn new(name: &str, location: Location, coverage: Coverage) -> Self {
        Self { name: name.to_owned(), location: Some(location), coverage, ..Self::default() }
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

    fn open_file(&self, mode: Mode) -> io::Result<Store> {
        self.location.as_ref().map_or(Ok(Store::default()), |location| location.open(mode))
    }

    /// Whether there is a journal at all.
    pub fn has_journal(&self) -> bool {
        self.open_file(Mode::Read).is_ok_and(|file| file.len() > 0 && is_ours(&file).unwrap_or(false))
    }

    /// Whether the last command may not have finished. Reads only the journal's two ends.
    pub fn is_interrupted(&mut self) -> bool {
        let outcome =
            self.open_file(Mode::Read).and_then(|file| Ok(is_ours(&file)? && !ends_cleanly(&file)?));
        if let Err(cause) = outcome.as_ref().map_err(io::Error::kind) {
            self.notes.push(format!("the undo history cannot be read ({cause}), so it was not checked"));
        }
        outcome.unwrap_or(false)
    }

    /// Finishes or rolls back an interrupted command: on disk if `image` is attached, else in memory.
    pub fn recover(&mut self, image: &mut Store) -> Result<()> {
        let mut outcome = self.settle(image);
        if let Err(cause) = &outcome
            && image.host_file().is_some()
        {
            self.halt(image, cause);
            outcome = self.settle(image);
        }
        let (name, journal) = (&self.name, self.journal_name());
        outcome.map_err(|cause| {
            Error::history(format!("cannot recover {name} from an interrupted command: {cause}"))
                .note(format!("check that the image and {journal} can be read, and keep them together"))
        })
    }

    fn settle(&mut self, image: &mut Store) -> io::Result<()> {
        let on_disk = image.host_file().is_some();
        let file = self.open_file(if on_disk { Mode::Update } else { Mode::Read })?;
        let mut journal = match Journal::read(file, image, self.coverage)? {
            Ok(journal) => journal,
            Err(reason) => {
                self.notes.push(format!("{} {reason}; it was not applied", self.journal_name()));
                return Ok(());
            }
        };
        if let Some(what) = journal.recover(image)? {
            let place = if on_disk { "" } else { " in memory only; the file is unchanged" };
            self.notes.push(what + place);
            journal.state = self.coverage.measure(image);
        }
        // A step that did not lead where it said is no ground for new ones. The next write finds that out, and sets it aside.
        let is_astray = journal.steps.last().is_some_and(|step| step.record.after != journal.state);
        self.retain(journal, image);
        if on_disk && is_astray {
            self.journal = None;
        }
        Ok(())
    }

    /// Keeps `journal` for the next command, and leaves no empty history behind. Also says, once, what is
    /// promised where the host cannot sync as it should.
    fn retain(&mut self, mut journal: Journal, image: &Store) {
        if !self.has_noted_shortfall
            && let Some(note) = (image.shortfall | journal.store.shortfall).note_on_history()
        {
            self.notes.push(note);
            self.has_noted_shortfall = true;
        }
        self.journal = None;
        if journal.steps.is_empty() && journal.store.host_file().is_some() {
            journal.store = Store::default();
            // If it cannot be removed, the next command has to find it again.
            if !self.location.as_ref().is_some_and(Location::remove) {
                return;
            }
        }
        self.journal = Some(journal);
    }

    /// Stops writing to the host for good.
    fn halt(&mut self, image: &mut Store, cause: &io::Error) -> Error {
        image.detach();
        let (name, journal) = (&self.name, self.journal_name());
        let error = Error::host_failure(format!("cannot write {name}: {cause}")).note(format!(
            "mend the cause and open the image again; {journal} lets that finish or roll back the command"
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
        self.location.as_ref().map_or("the undo history".to_owned(), |it| host::file_name(it.path()))
    }

    fn journal_error(&self, cause: io::Error) -> Error {
        self.location.as_ref().map_or(Error::history(cause.to_string()), |it| it.refusal(&cause))
    }

    /// A journal straight from the host, refusing one that does not fit.
    fn load(&self, image: &Store, mode: Mode) -> Result<Journal> {
        let found = self.open_file(mode).and_then(|file| Journal::read(file, image, self.coverage));
        found.map_err(|cause| self.journal_error(cause))?.map_err(|reason| {
            Error::history(format!("{} {reason}", self.journal_name()))
                .note("it is never applied; the next write sets it aside and starts a new history")
        })
    }

    /// Shows `view` the journal. Loading one reads the image, so an empty one stands in unless the file
    /// `matters`.
    fn with_journal<T>(
        &self,
        image: &Store,
        matters: fn(&Store) -> io::Result<bool>,
        view: impl Fn(&Journal) -> T,
    ) -> Result<T> {
        if let Some(journal) = &self.journal {
            return Ok(view(journal));
        }
        match self.open_file(Mode::Read).and_then(|file| matters(&file)) {
            Ok(false) => Ok(view(&Journal::default())),
            _ => Ok(view(&self.load(image, Mode::Read)?)),
        }
    }

    pub fn steps(&self, image: &Store) -> Result<Vec<Step>> {
        self.with_journal(image, exists, |it| it.steps.iter().map(|step| self.listed(step)).collect())
    }

    fn listed(&self, step: &StoredStep) -> Step {
        let StepRecord { command, time, bytes, .. } = step.record.clone();
        Step { command, time: self.location.is_some().then_some(time), bytes }
    }

    /// Every range that a step has written.
    pub fn written(&self, image: &Store) -> Vec<Range<u64>> {
        let all = |it: &Journal| it.steps.iter().flat_map(|step| step.written.clone()).collect();
        self.with_journal(image, exists, all).unwrap_or_default()
    }

    pub fn memo(&self, image: &Store) -> Result<Vec<u8>> {
        let standing = |journal: &Journal| match journal.newest_with_memo() {
            Some(step) => step.read_memo(&journal.store).map_err(|cause| self.journal_error(cause)),
            None => self.base_memo.clone().unwrap_or(Ok(Vec::new())),
        };
        self.memo.get_or_init(|| self.with_journal(image, may_hold_memos, standing)?).clone()
    }

    /// Whether the image's contents are known to be as this history left them. Reads the image.
    pub fn recognizes(&self, image: &Store) -> bool {
        self.journal.as_ref().is_some_and(|journal| journal.state == self.coverage.measure(image))
    }

    /// The journal that new steps go on. One that is of no use is renamed, never destroyed.
    fn journal_for_commit(&mut self, image: &Store) -> io::Result<Journal> {
        let Some(location) = &self.location else { return Ok(self.journal.take().unwrap_or_default()) };
        if let Some(journal) = self.journal.take().filter(|journal| location.holds(&journal.store)) {
            return Ok(journal);
        }
        // This ends, because each turn empties one of the places where a history may be.
        loop {
            match Journal::read(location.open(Mode::Update)?, image, self.coverage)? {
                Ok(mut journal) if journal.unfinished.is_none() => {
                    journal.keep(journal.steps.len())?;
                    return Ok(journal);
                }
                Ok(_) => return Err(io::Error::other("another writer left a command unfinished in it")),
                Err(reason) => {
                    let name = self.journal_name();
                    let aside = host::file_name(&location.set_aside()?);
                    self.notes.push(format!("{name} {reason}; it has been renamed {aside}"));
                }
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
            return Err(Error::history(format!("the step's memo would pass {} MiB", LARGEST_MEMO >> 20))
                .note("nothing was written; `extract` copies the files out instead"));
        }
        self.memo.take();
        let mut journal = self.journal_for_commit(image).map_err(|cause| self.journal_error(cause))?;
        let outcome = self.make_step(&mut journal, image, proposal);
        self.conclude(journal, image, outcome)?;
        self.undone = Undone::default();
        Ok(true)
    }

    /// Appends the step's records to the journal, and only then changes the image.
    fn make_step(&self, journal: &mut Journal, image: &mut Store, proposal: &Proposal) -> Result<()> {
        let failed = |cause| self.journal_error(cause);
        let is_clear = match journal.newest_with_memo() {
            Some(step) => step.memo_length == Some(0),
            None => self.base_memo.as_ref().is_none_or(|memo| memo.as_ref().is_ok_and(Vec::is_empty)),
        };
        // Clearing nothing must not raise the version, which would shut out the first release.
        let memo = proposal.memo.filter(|memo| !(memo.is_empty() && is_clear));
        if let Some(location) = &self.location
            && journal.store.host_file().is_none()
        {
            journal.store = location.create().map_err(failed)?;
        }
        journal.begin_step(memo.is_some()).map_err(failed)?;
        let (before, mut fingerprint) = (journal.state, journal.state.fingerprint);
        for (offset, size) in proposal.pieces() {
            for edit in proposal.edits_at(&self.name, image, offset, size)? {
                fingerprint = self.coverage.updated(fingerprint, edit.offset, &edit.old, &edit.new);
                journal.add(&Record::Edit(edit)).map_err(failed)?;
            }
        }
        // A history in memory shows no times.
        let time = self.location.as_ref().map_or(0, |location| location.host.now());
        let (command, after) =
            (proposal.command.to_owned(), FileState { length: proposal.length, fingerprint });
        let record = StepRecord { command, time, bytes: proposal.bytes, before, after };
        let step = journal.end_step(record, &proposal.written, memo).map_err(failed)?;
        journal.apply(image, step).map_err(|cause| {
            let error = Error::host("write", self.name.as_ref(), &cause);
            let advice = format!("nothing was changed; {}", error.advice().unwrap_or_default());
            error.note(advice)
        })
    }

    /// Ends a command, and takes back what it did if it failed.
    fn conclude(&mut self, mut journal: Journal, image: &mut Store, outcome: Result<()>) -> Result<()> {
        if outcome.is_err() {
            journal.roll_back(image).map_err(|cause| self.give_up(image, &cause))?;
        }
        self.retain(journal, image);
        outcome
    }

    /// Takes back up to `count` steps, and returns them, newest first.
    pub fn undo(&mut self, image: &mut Store, count: usize) -> Result<Vec<Step>> {
        self.halted.clone().map_or(Ok(()), Err)?;
        self.memo.take();
        // The host's files are checked afresh, since they are about to be trusted completely.
        let mut journal = match self.journal.take() {
            Some(journal) if self.is_in_memory() => journal,
            _ => self.load(image, Mode::Update)?,
        };
        let steps = &journal.steps;
        let (current, goal) = (steps.len(), steps.len().saturating_sub(count));
        let undone = steps[goal..].iter().rev().map(|step| self.listed(step)).collect();
        if goal == current {
            self.journal = self.is_in_memory().then_some(journal);
            return Ok(undone);
        }
        let kept = Undone::of(&journal, goal, |step| self.listed(step));
        let announced = journal.keep(current).and_then(|()| journal.append(&Record::Undo { goal, current }));
        if announced.is_ok() {
            journal.finish_undo(image, goal, current).map_err(|cause| self.give_up(image, &cause))?;
        }
        self.conclude(journal, image, announced.map_err(|cause| self.journal_error(cause)))?;
        self.undone.add(kept);
        Ok(undone)
    }
}

/// A file with nothing in it is as good as none.
fn exists(journal: &Store) -> io::Result<bool> {
    Ok(journal.len() > 0)
}
