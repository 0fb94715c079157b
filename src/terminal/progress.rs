//! The progress bar, which also stops long work at Control-C.

use std::cell::{Cell, RefCell};
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::Result;
use crate::host::system::process::{self, CONTROL_C};
use crate::watch::Watch;

/// Work that is over sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Progress {
    is_shown: bool,
    started: Cell<Option<Instant>>,
    bar: RefCell<Option<ProgressBar>>,
}

impl Progress {
    pub fn new() -> Self {
        // In a script, Control-C should end the process as usual; the undo history makes that safe.
        if io::stdin().is_terminal() {
            process::catch_control_c();
        }
        Self { is_shown: io::stderr().is_terminal() && !super::is_dumb(), ..Self::default() }
    }

    pub fn tick(&self, done: u64, total: u64) -> Result<()> {
        CONTROL_C.tick(done, total)?;
        if self.is_shown && total > 0 {
            let now = process::instant();
            let started = self.started.get().unwrap_or(now);
            self.started.set(Some(started));
            if now - started > PATIENCE {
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
