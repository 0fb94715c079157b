//! Sharing work among whatever threads the host has.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;

use super::Host;
use crate::error::Result;
use crate::watch::{Unwatched, Watch};

/// Past this, the threads only wait for the disk.
const MOST_THREADS: usize = 4;

impl Host {
    /// Calls `step` with each number below `count`, until one fails. A thread takes `batch` numbers at a time, and
    /// has a state of its own from `start`. Returns those states. Only the calling thread hears of Control-C.
    pub fn share_out<S: Send>(
        &self,
        (count, batch): (usize, usize),
        watch: &dyn Watch,
        start: impl Fn() -> S + Sync,
        step: impl Fn(&mut S, usize) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let (next, has_failed) = (AtomicUsize::new(0), AtomicBool::new(false));
        let work = |watch: &dyn Watch| {
            let mut state = start();
            loop {
                let first = next.fetch_add(batch, Relaxed);
                for number in first..first + batch {
                    if number >= count || has_failed.load(Relaxed) {
                        return Ok(state);
                    }
                    let done =
                        watch.tick(number as u64, count as u64).and_then(|()| step(&mut state, number));
                    done.inspect_err(|_| has_failed.store(true, Relaxed))?;
                }
            }
        };
        let (sender, states) = mpsc::channel();
        let finish = |state| drop(sender.send(state));
        let threads = count.div_ceil(batch).min(MOST_THREADS);
        self.in_parallel(threads, &mut || finish(work(watch)), &|| finish(work(&Unwatched)));
        states.try_iter().collect()
    }
}
