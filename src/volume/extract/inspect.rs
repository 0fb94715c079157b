//! What an extraction would write, learnt without writing it.

use super::{Extraction, Job, JobKind, Outcome, Skip};
use crate::content::Checker;
use crate::content::hash::Hasher;
use crate::error::Result;
use crate::volume::FileSystem;
use crate::volume::recovery::contents::is_checkable;
use crate::watch::Watch;

const PIECE: u64 = 256 << 10;

impl Job<'_> {
    /// The bytes of `range` as they are written out. A file's gaps are zeros, but loose blocks are as the drive gave them.
    pub fn read(&self, fs: &dyn FileSystem, range: std::ops::Range<u64>) -> Vec<u8> {
        let content = fs.content(&self.node);
        if self.kind == JobKind::Blocks { content.read_as_found(range) } else { content.read(range) }
    }

    /// Lets its content testify, and hashes it if that is wanted. Writing it has done both already.
    pub fn inspect(&mut self, fs: &dyn FileSystem, wants_hash: bool, watch: &dyn Watch) -> Result<()> {
        if matches!(self.outcome, Outcome::Written | Outcome::Nothing | Outcome::Skipped(Skip::OverBudget))
            || self.node.is_directory()
        {
            return Ok(());
        }
        let is_checked = self.kind != JobKind::Blocks && is_checkable(&self.node, &self.verdict);
        let mut checker = is_checked.then(|| Checker::new(fs.sector_size() as usize));
        let mut hasher = wants_hash.then(Hasher::default);
        for start in (0..self.size).step_by(PIECE as usize) {
            if hasher.is_none() && !checker.as_ref().is_some_and(Checker::wants_more) {
                break;
            }
            watch.tick(0, 0)?;
            let piece = self.read(fs, start..self.size.min(start + PIECE));
            checker.iter_mut().for_each(|checker| checker.feed(&piece));
            hasher.iter_mut().for_each(|hasher| hasher.feed(start, &piece));
        }
        checker.into_iter().for_each(|checker| self.verdict.hear(checker.finish(self.size)));
        self.sha256 = hasher.map(|hasher| hasher.finish(self.size));
        Ok(())
    }
}

impl Extraction<'_> {
    pub fn inspect(&mut self, fs: &dyn FileSystem, wants_hashes: bool, watch: &dyn Watch) -> Result<()> {
        let total = self.jobs.len() as u64;
        for (job, done) in self.jobs.iter_mut().zip(0..) {
            watch.tick(done, total)?;
            job.inspect(fs, wants_hashes, watch)?;
        }
        Ok(())
    }

    pub fn into_owned(self) -> Extraction<'static> {
        let jobs = self
            .jobs
            .into_iter()
            .map(|job| Job { node: std::borrow::Cow::Owned(job.node.into_owned()), ..job });
        Extraction { jobs: jobs.collect(), garbage_entries: self.garbage_entries }
    }
}
