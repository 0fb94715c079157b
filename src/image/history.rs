//! One file's undo history: recording steps, taking them back, and recovering after an interruption.

use std::io;
use std::ops::Range;

use super::Step;
use super::fingerprint::{Coverage, State};
use super::host;
use super::journal::{self, Contents, Entry, HEADER, RANGES_PER_RECORD, Record, Summary};
use super::proposal::Proposal;
use super::shelf::Shelf;
use super::store::Store;
use super::transaction::{Transaction, fits};
use crate::error::{Error, Result};

/// Records are gathered up to this size before they are written.
const BATCH: usize = 1 << 20;

/// A log that has been read and found to fit the image.
struct Ledger {
    log: Option<Store>,
    contents: Contents,
    state: State,
}

pub struct History {
    /// The image's name, for messages.
    name: String,
    /// `None` for a history that lives in memory.
    shelf: Option<Shelf>,
    coverage: Coverage,
    /// Loaded when first needed, since that reads the whole image.
    ledger: Option<Ledger>,
    /// Set when the host failed so badly that the files must be left for the next open to recover.
    halted: Option<Error>,
    pub notes: Vec<String>,
}

impl History {
    pub fn in_memory(name: &str, image: &Store) -> Self {
        let state = Coverage::Nothing.measure(image);
        let ledger = Ledger { log: None, contents: Contents::default(), state };
        Self { ledger: Some(ledger), ..Self::new(name, None, Coverage::Nothing) }
    }

    pub fn new(name: &str, shelf: Option<Shelf>, coverage: Coverage) -> Self {
        Self { name: name.to_owned(), shelf, coverage, ledger: None, halted: None, notes: Vec::new() }
    }

    pub fn is_in_memory(&self) -> bool {
        self.shelf.is_none()
    }

    pub fn is_halted(&self) -> bool {
        self.halted.is_some()
    }

    pub fn check_writable(&self) -> Result<()> {
        self.halted.clone().map_or(Ok(()), Err)?;
        self.shelf.as_ref().map_or(Ok(()), Shelf::check)
    }

    fn open_log(&self, for_writing: bool) -> io::Result<Option<Store>> {
        self.shelf.as_ref().map_or(Ok(None), |shelf| shelf.open(for_writing))
    }

    /// Whether there is a log at all.
    pub fn exists(&self) -> bool {
        self.open_log(false).is_ok_and(|log| log.is_some_and(|log| is_ours(&log).unwrap_or(false)))
    }

    /// Whether the last command may not have finished. This reads a few bytes of the log and none of the image.
    pub fn is_interrupted(&mut self) -> bool {
        let outcome = self.open_log(false).and_then(|log| match log {
            Some(log) => Ok(is_ours(&log)? && !journal::ends_cleanly(&log)?),
            None => Ok(false),
        });
        outcome.unwrap_or_else(|cause| {
            self.notes
                .push(format!("the undo history cannot be read ({}), so it was not checked", cause.kind()));
            false
        })
    }

    /// Reads the log and the image. The inner error says why the log is of no use for this image.
    fn survey(&self, image: &Store, for_writing: bool) -> io::Result<Result<Ledger, &'static str>> {
        let mut contents = Contents::default();
        let log = self.open_log(for_writing)?;
        let state = self.coverage.measure(image);
        if let Some(log) = &log {
            if !is_ours(log)? {
                return Ok(Err("is not an undo history that this version can read"));
            }
            contents = Contents::scan(log)?;
            if contents.end < log.len() && journal::ends_cleanly(log)? {
                return Ok(Err("is damaged"));
            }
            if !fits(image, state, log, &contents, self.coverage)? {
                return Ok(Err("does not fit this image, which something else has changed"));
            }
        }
        Ok(Ok(Ledger { log, contents, state }))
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
            Error::new(format!("cannot recover {} from an interrupted command: {cause}", self.name)).note(
                format!("check that the image and {} can be read, and keep them together", self.log_name()),
            )
        })
    }

    fn settle(&mut self, image: &mut Store) -> io::Result<()> {
        let on_disk = image.host_file().is_some();
        let mut ledger = match self.survey(image, on_disk)? {
            Ok(ledger) => ledger,
            Err(reason) => {
                self.notes.push(format!("{} {reason}; it was not applied", self.log_name()));
                return Ok(());
            }
        };
        if let Some(what) = ledger.run(image, |transaction, state| transaction.recover(state))?.flatten() {
            self.notes.push(if on_disk {
                what
            } else {
                format!("{what} in memory only; the file is unchanged")
            });
            ledger.state = self.coverage.measure(image);
        }
        self.store(ledger, image);
        Ok(())
    }

    /// Keeps `ledger` for the next command, and leaves no empty history behind.
    fn store(&mut self, mut ledger: Ledger, image: &Store) {
        if ledger.contents.entries.is_empty() && image.host_file().is_some() && ledger.log.take().is_some() {
            // If it cannot be removed, the next command has to find it again.
            if !self.shelf.as_ref().is_some_and(Shelf::remove) {
                return;
            }
        }
        self.ledger = Some(ledger);
    }

    /// Stops writing to the host for good.
    fn halt(&mut self, image: &mut Store, cause: &io::Error) -> Error {
        image.detach();
        let error = Error::new(format!("cannot write {}: {cause}", self.name)).note(format!(
            "mend the cause and open the image again; {} lets that finish or roll back the command",
            self.log_name()
        ));
        self.halted.insert(error).clone()
    }

    /// Halts, and shows for the rest of this run what the next open will find.
    fn give_up(&mut self, image: &mut Store, cause: &io::Error) -> Error {
        let error = self.halt(image, cause);
        let _ = self.settle(image);
        error
    }

    fn log_name(&self) -> String {
        self.shelf
            .as_ref()
            .map_or_else(|| "the undo history".to_owned(), |shelf| host::file_name(shelf.path()))
    }

    fn log_error(&self, cause: &io::Error) -> Error {
        self.shelf.as_ref().map_or_else(|| Error::new(cause.to_string()), |shelf| shelf.refusal(cause))
    }

    /// A ledger straight from the host, refusing a log that does not fit.
    fn load(&self, image: &Store, for_writing: bool) -> Result<Ledger> {
        self.survey(image, for_writing).map_err(|cause| self.log_error(&cause))?.map_err(|reason| {
            Error::new(format!("{} {reason}", self.log_name()))
                .note("it is never applied; the next write sets it aside and starts a new history")
        })
    }

    fn entries<T>(&self, image: &Store, view: impl Fn(&[Entry]) -> T) -> Result<T> {
        Ok(match &self.ledger {
            Some(ledger) => view(&ledger.contents.entries),
            None if self.open_log(false).is_ok_and(|log| log.is_none()) => view(&[]),
            None => view(&self.load(image, false)?.contents.entries),
        })
    }

    pub fn steps(&self, image: &Store) -> Result<Vec<Step>> {
        self.entries(image, |entries| entries.iter().map(|entry| self.step(entry)).collect())
    }

    fn step(&self, entry: &Entry) -> Step {
        let Summary { command, time, bytes, .. } = entry.summary.clone();
        Step { command, time: self.shelf.is_some().then_some(time), bytes }
    }

    /// Every range that a step has written.
    pub fn written(&self, image: &Store) -> Vec<Range<u64>> {
        let all = |entries: &[Entry]| entries.iter().flat_map(|entry| entry.written.clone()).collect();
        self.entries(image, all).unwrap_or_default()
    }

    /// Whether the image's contents are known to be as this history left them. Reads the image.
    pub fn recognizes(&self, image: &Store) -> bool {
        self.ledger.as_ref().is_some_and(|ledger| ledger.state == self.coverage.measure(image))
    }

    /// The ledger that new steps go on. A log that is of no use is renamed, never destroyed.
    fn ledger_for_commit(&mut self, image: &mut Store) -> io::Result<Ledger> {
        let is_in_place =
            |ledger: &Ledger| match (&self.shelf, ledger.log.as_ref().and_then(Store::host_file)) {
                (Some(shelf), Some(file)) => host::is_at(file, shelf.path()),
                (Some(shelf), None) => !shelf.path().exists(),
                (None, _) => true,
            };
        if let Some(ledger) = self.ledger.take().filter(is_in_place) {
            return Ok(ledger);
        }
        // This ends, because each turn empties one of the places where a history may be.
        loop {
            match (self.survey(image, true)?, &self.shelf) {
                (Ok(mut ledger), _) if ledger.contents.unfinished.is_none() => {
                    ledger.run(image, |it, _| it.keep(it.contents.entries.len()))?;
                    return Ok(ledger);
                }
                (Err(reason), Some(shelf)) => {
                    let name = self.log_name();
                    let aside = host::file_name(&shelf.set_aside()?);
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
        let mut ledger = self.ledger_for_commit(image).map_err(|cause| self.log_error(&cause))?;
        let failure = match self.record(&mut ledger, image, proposal) {
            Err(error) => Some((error, ledger.run(image, |it, _| it.keep(it.contents.entries.len())))),
            Ok(entry) => match ledger.run(image, |transaction, _| transaction.apply(&entry)) {
                Ok(_) => {
                    ledger.state = entry.summary.after;
                    None
                }
                Err(cause) => {
                    Some((self.write_error(&cause), ledger.run(image, |it, _| it.roll_back(&entry))))
                }
            },
        };
        self.conclude(ledger, image, failure).map(|()| true)
    }

    /// `failure` is what went wrong, with the outcome of cleaning up after it.
    fn conclude(
        &mut self,
        ledger: Ledger,
        image: &mut Store,
        failure: Option<(Error, io::Result<Option<()>>)>,
    ) -> Result<()> {
        if let Some((_, Err(cause))) = &failure {
            return Err(self.give_up(image, cause));
        }
        self.store(ledger, image);
        failure.map_or(Ok(()), |(error, _)| Err(error))
    }

    fn write_error(&self, cause: &io::Error) -> Error {
        let error = Error::host("write", self.name.as_ref(), cause);
        let advice = format!("nothing was changed; {}", error.advice().unwrap_or_default());
        error.note(advice)
    }

    /// Appends the step's records to the log. The image is only read.
    fn record(&self, ledger: &mut Ledger, image: &Store, proposal: &Proposal) -> Result<Entry> {
        let log = match ledger.log.take() {
            Some(log) => log,
            None => self
                .shelf
                .as_ref()
                .map_or(Ok(Store::default()), Shelf::create)
                .map_err(|it| self.log_error(&it))?,
        };
        let log = ledger.log.insert(log);
        let start = ledger.contents.end_of(ledger.contents.entries.len());
        let mut batch = HEADER[log.len().min(HEADER.len() as u64) as usize..].to_vec();
        let mut add = |record: Record| {
            record.encode(&mut batch);
            if batch.len() >= BATCH || matches!(record, Record::Step(_)) {
                log.write(log.len(), &batch).map_err(|cause| self.log_error(&cause))?;
                batch.clear();
            }
            Ok(log.len())
        };
        let mut after = State { length: proposal.length, ..ledger.state };
        for edit in proposal.edits(&self.name, image) {
            let edit = edit?;
            after.fingerprint = self.coverage.updated(after.fingerprint, edit.offset, &edit.old, &edit.new);
            add(Record::Edit(edit))?;
        }
        for ranges in proposal.written.chunks(RANGES_PER_RECORD) {
            add(Record::Written(ranges.to_vec()))?;
        }
        let (command, time) = (proposal.command.to_owned(), jiff::Timestamp::now().as_second());
        let summary = Summary { command, time, bytes: proposal.bytes, before: ledger.state, after };
        let end = add(Record::Step(summary.clone()))?;
        Ok(Entry { summary, written: proposal.written.clone(), records: start..end })
    }

    /// Takes back up to `count` steps, and returns them, newest first.
    pub fn undo(&mut self, image: &mut Store, count: usize) -> Result<Vec<Step>> {
        self.halted.clone().map_or(Ok(()), Err)?;
        // The host's files are checked afresh, since they are about to be trusted completely.
        let mut ledger = match self.ledger.take().filter(|_| self.is_in_memory()) {
            Some(ledger) => ledger,
            None => self.load(image, true)?,
        };
        let entries = &ledger.contents.entries;
        let (current, goal) = (entries.len(), entries.len().saturating_sub(count));
        let undone = entries[goal..].iter().rev().map(|entry| self.step(entry)).collect();
        let Some(state) = entries.get(goal).map(|entry| entry.summary.before) else {
            self.ledger = self.is_in_memory().then_some(ledger);
            return Ok(undone);
        };
        let announced =
            ledger.run(image, |it, _| it.keep(current).and_then(|()| it.announce_undo(goal, current)));
        let failure = match announced {
            Err(cause) => Some((self.log_error(&cause), ledger.run(image, |it, _| it.keep(current)))),
            Ok(_) => {
                if let Err(cause) = ledger.run(image, |it, _| it.finish_undo(goal, current)) {
                    return Err(self.give_up(image, &cause));
                }
                ledger.state = state;
                None
            }
        };
        self.conclude(ledger, image, failure).map(|()| undone)
    }
}

impl Ledger {
    /// Runs `work` on the image and the log, if there is a log.
    fn run<T>(
        &mut self,
        image: &mut Store,
        work: impl FnOnce(&mut Transaction, State) -> io::Result<T>,
    ) -> io::Result<Option<T>> {
        let Self { log, contents, state } = self;
        log.as_mut().map(|log| work(&mut Transaction { image, log, contents }, *state)).transpose()
    }
}

/// A log that was cut short within its header counts as an empty one.
fn is_ours(log: &Store) -> io::Result<bool> {
    Ok(HEADER.starts_with(&log.bytes(0, log.len().min(HEADER.len() as u64) as usize)?))
}
