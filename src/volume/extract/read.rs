//! Reading what an extraction would write, from several threads, and writing nothing.

use super::Extraction;
use super::copy::{BATCH, Copied, Task};
use crate::content::line_ends::LineEnd;
use crate::content::{Checker, Testimony};
use crate::error::Result;
use crate::host::Host;
use crate::image::Reader;
use crate::volume::FileSystem;
use crate::watch::Watch;

/// A file up to this size comes in one piece.
const PIECE: u64 = 8 << 20;
/// So many files are read before their results are handed over.
const ROUND: usize = 16 * BATCH;

/// Takes the next piece of a file: its place in the file, its bytes, and the size of the whole.
pub type Look<'a, T> = &'a (dyn Fn(&mut T, u64, &[u8], u64) + Sync);

impl Extraction<'_> {
    /// Shows `look` each file, with a `T` of its own, and then hands that to `take` with the file's job, in the
    /// order of the jobs. Each verdict ends as `extract` would leave it.
    pub fn read_all<T: Default + Send>(
        &mut self,
        (host, fs): (&Host, &dyn FileSystem),
        line_end: Option<LineEnd>,
        watch: &dyn Watch,
        look: Look<T>,
        mut take: impl FnMut(&super::Job, T),
    ) -> Result<()> {
        let reader = fs.disk().shared();
        for jobs in self.jobs.chunks_mut(ROUND) {
            let files = jobs.iter().enumerate().filter(|(_, job)| job.is_planned_file());
            let tasks: Vec<Task> = files.map(|(id, job)| job.task(fs, id)).collect();
            let start = || (Vec::new(), Vec::new());
            let parts = host.share_out((tasks.len(), BATCH), watch, start, |(results, buffer), index| {
                results.push((tasks[index].id, tasks[index].show(reader, line_end, buffer, look)));
                Ok(())
            })?;
            let mut results: Vec<_> = parts.into_iter().flat_map(|(results, _)| results).collect();
            results.sort_by_key(|&(id, _)| id);
            for (id, (seen, copied)) in results {
                jobs[id].learn(copied);
                take(&jobs[id], seen);
            }
        }
        Ok(())
    }
}

impl Task<'_> {
    fn show<T: Default>(
        &self,
        reader: Reader,
        line_end: Option<LineEnd>,
        buffer: &mut Vec<u8>,
        look: Look<T>,
    ) -> (T, Copied) {
        let mut seen = T::default();
        if let Some((text, copied)) = line_end.and_then(|end| self.as_text(reader, end, buffer)) {
            look(&mut seen, 0, &text, copied.size);
            return (seen, copied);
        }
        let (mut checker, mut gaps) = (self.check.map(Checker::new), Vec::new());
        for start in (0..self.size).step_by(PIECE as usize) {
            gaps.extend(self.read(reader, start..self.size.min(start + PIECE), buffer));
            checker.iter_mut().for_each(|checker| checker.feed(buffer));
            look(&mut seen, start, buffer, self.size);
        }
        let testimony = checker.map_or(Testimony::Silent, |checker| checker.finish(self.size));
        (seen, Copied { size: self.size, gaps, testimony, sha256: None })
    }
}
