//! The progress bar, and Control-C during long work.

use std::cell::{Cell, RefCell};
use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};

/// Work that is over sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(250);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether Control-C has been pressed and not yet acted on.
pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

pub struct Progress {
    is_shown: bool,
    started: Cell<Option<Instant>>,
    bar: RefCell<Option<ProgressBar>>,
}

impl Progress {
    pub fn new() -> Self {
        // In a script, Control-C should end the process as usual; the undo history makes that safe.
        if io::stdin().is_terminal() {
            let _ = ctrlc::set_handler(|| INTERRUPTED.store(true, Relaxed));
        }
        Self {
            is_shown: io::stderr().is_terminal() && !super::is_dumb(),
            started: Cell::default(),
            bar: RefCell::default(),
        }
    }

    pub fn forget_interrupt(&self) {
        INTERRUPTED.store(false, Relaxed);
    }

    pub fn tick(&self, done: u64, total: u64) -> Result<()> {
        if is_interrupted() {
            return Err(Error::interrupted());
        }
        if self.is_shown && total > 0 {
            let started = self.started.get().unwrap_or_else(Instant::now);
            self.started.set(Some(started));
            if started.elapsed() > PATIENCE {
                let mut bar = self.bar.borrow_mut();
                let bar = bar.get_or_insert_with(|| {
                    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  Control-C stops");
                    ProgressBar::new(total).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                });
                bar.set_length(total);
                bar.set_position(done);
            }
        }
        Ok(())
    }

    pub fn clear(&self) {
        self.started.set(None);
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}
