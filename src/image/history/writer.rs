//! Appends the records of one step to a journal.

use std::io;

use super::fingerprint::{Coverage, FileState};
use super::index::StoredStep;
use super::journal::{Edit, HEADER_LENGTH, MEMO_PER_RECORD, RANGES_PER_RECORD, Record, StepRecord, Version};
use super::proposal::Proposal;
use crate::image::bytes::store::Store;

/// Records are gathered up to this size before they are written.
const BATCH: usize = 1 << 20;

pub struct StepWriter<'a> {
    journal: &'a mut Store,
    coverage: Coverage,
    before: FileState,
    /// The image's fingerprint once the edits so far are made.
    fingerprint: u64,
    memo: Option<&'a [u8]>,
    /// Where the step's first record goes.
    start: u64,
    batch: Vec<u8>,
    /// Where the batch goes.
    position: u64,
}

impl<'a> StepWriter<'a> {
    /// Starts a step at the end of `journal`, for an image whose state is `before`.
    pub fn begin(
        journal: &'a mut Store,
        coverage: Coverage,
        before: FileState,
        memo: Option<&'a [u8]>,
    ) -> io::Result<Self> {
        let version = if memo.is_some() { Version::WithMemos } else { Version::Plain };
        let is_new = journal.len() < HEADER_LENGTH;
        if memo.is_some() && !is_new {
            // One byte changes, so a torn write leaves one version or the other. It is written even if it
            // reads as raised already, since that may be an earlier write whose sync failed.
            journal.write(0, version.header())?;
            journal.sync()?;
        }
        let (position, batch) =
            if is_new { (0, version.header().to_vec()) } else { (journal.len(), Vec::new()) };
        let start = position + batch.len() as u64;
        Ok(Self { journal, coverage, before, fingerprint: before.fingerprint, memo, start, batch, position })
    }

    pub fn add_edit(&mut self, edit: Edit) -> io::Result<()> {
        self.fingerprint = self.coverage.updated(self.fingerprint, edit.offset, &edit.old, &edit.new);
        self.add(&Record::Edit(edit))
    }

    /// Writes the rest of the step. It is not yet synced.
    pub fn finish(mut self, proposal: &Proposal, time: i64) -> io::Result<StoredStep> {
        for ranges in proposal.written.chunks(RANGES_PER_RECORD) {
            self.add(&Record::Written(ranges.to_vec()))?;
        }
        match self.memo {
            None => {}
            Some([]) => self.add(&Record::Memo(Vec::new()))?,
            Some(memo) => {
                memo.chunks(MEMO_PER_RECORD).try_for_each(|part| self.add(&Record::Memo(part.to_vec())))?;
            }
        }
        let record = StepRecord {
            command: proposal.command.to_owned(),
            time,
            bytes: proposal.bytes,
            before: self.before,
            after: FileState { length: proposal.length, fingerprint: self.fingerprint },
        };
        Record::Step(record.clone()).encode(&mut self.batch);
        self.flush()?;
        Ok(StoredStep {
            record,
            written: proposal.written.clone(),
            memo_length: self.memo.map(<[u8]>::len),
            records: self.start..self.position,
        })
    }

    fn add(&mut self, record: &Record) -> io::Result<()> {
        record.encode(&mut self.batch);
        if self.batch.len() >= BATCH { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.journal.write(self.position, &self.batch)?;
        self.position += self.batch.len() as u64;
        self.batch.clear();
        Ok(())
    }
}
