//! What only a real process has. The front ends that need one use this, and the core does not.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use same_file::Handle;

use crate::error::{Error, Result};
use crate::watch::Watch;

/// Results are handed over in order, so one slow item holds up the rest once this many of them are waiting.
const MOST_WAITING: usize = 64;
/// How often progress and Control-C are attended to while no result arrives.
const PULSE: Duration = Duration::from_millis(100);

/// Raised by Control-C, once [`catch_control_c`] has been called.
pub static CONTROL_C: Stop = Stop(AtomicBool::new(false));

/// A request to stop. As a [`Watch`], it fails while it is raised.
#[derive(Default)]
pub struct Stop(AtomicBool);

impl Stop {
    pub fn is_raised(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub fn set(&self, is_raised: bool) {
        self.0.store(is_raised, Relaxed);
    }
}

impl Watch for Stop {
    fn tick(&self, _done: u64, _total: u64) -> Result<()> {
        if self.is_raised() { Err(Error::interrupted()) } else { Ok(()) }
    }
}

pub fn catch_control_c() {
    let _ = ctrlc::set_handler(|| CONTROL_C.set(true));
}

/// A variable of the environment.
pub fn variable(name: &str) -> Option<String> {
    Some(std::env::var_os(name)?.to_string_lossy().into_owned())
}

/// The time by a clock that never goes back.
pub fn instant() -> Instant {
    Instant::now()
}

/// Whether whoever reads standard error reads standard output with it.
pub fn are_streams_joined() -> bool {
    matches!((Handle::stdout(), Handle::stderr()), (Ok(output), Ok(errors)) if output == errors)
}

/// Drops what the terminal has sent and nobody has read yet.
pub fn discard_typed_input() {
    #[cfg(unix)]
    let _ = rustix::termios::tcflush(std::io::stdin(), rustix::termios::QueueSelector::IFlush);
}

pub(super) fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// Calls `produce` again and again on another thread, each time that its last value has been taken.
pub fn in_background<T: Send + 'static>(produce: fn() -> T) -> mpsc::Receiver<T> {
    let (sender, values) = mpsc::sync_channel(0);
    thread::spawn(move || while sender.send(produce()).is_ok() {});
    values
}

/// Runs `work` on each item, on every core, and gives `take` the results in order. Each thread keeps an `S`.
pub fn map_in_order<I: Sync, S: Default, T: Send>(
    items: &[I],
    watch: &dyn Watch,
    work: impl Fn(&I, &mut S, &dyn Watch) -> T + Sync,
    mut take: impl FnMut(T),
) -> Result<()> {
    let (orders, queue) = mpsc::channel::<usize>();
    let (queue, stop) = (Mutex::new(queue), Stop::default());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).recv();
    let serve = |results: mpsc::Sender<(usize, T)>| {
        let mut state = S::default();
        while let Ok(index) = next()
            && !stop.is_raised()
        {
            let _ = results.send((index, work(&items[index], &mut state, &stop)));
        }
    };
    thread::scope(|scope| {
        let (results, arrivals) = mpsc::channel();
        let senders = std::iter::repeat_n(results, cores().min(items.len()));
        let workers: Vec<_> = senders.map(|results| scope.spawn(|| serve(results))).collect();
        // The workers end when the orders do, so the sender is moved here, to be dropped on any return.
        let orders = orders;
        let (mut waiting, mut ordered, mut done) = (BTreeMap::new(), 0, 0);
        while done < items.len() {
            while ordered < items.len().min(done + MOST_WAITING) {
                let _ = orders.send(ordered);
                ordered += 1;
            }
            watch.tick(done as u64, items.len() as u64).inspect_err(|_| stop.set(true))?;
            match arrivals.recv_timeout(PULSE) {
                Ok((index, result)) => drop(waiting.insert(index, result)),
                // A worker ends early only by a panic, which the scope passes on.
                Err(_) if workers.iter().any(|worker| worker.is_finished()) => break,
                Err(_) => {}
            }
            while let Some(result) = waiting.remove(&done) {
                take(result);
                done += 1;
            }
        }
        Ok(())
    })
}
