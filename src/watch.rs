//! How long work reports its progress and learns that it should stop.

use crate::error::Result;

/// Whoever is waiting for long work.
pub trait Watch {
    /// Reports `done` units out of `total`. An error means Control-C: pass it up.
    fn tick(&self, done: u64, total: u64) -> Result<()>;
}

/// For work that nobody watches or stops.
pub struct Unwatched;

impl Watch for Unwatched {
    fn tick(&self, _done: u64, _total: u64) -> Result<()> {
        Ok(())
    }
}
