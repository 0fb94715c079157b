//! Following an object file's records through neighbouring blocks.

use super::Grid;
use super::window::Window;
use crate::content::object::{LONGEST_HEADER, PREFIX, is_header_type, record_length};
use crate::content::records::{Stage, Walk};

/// A library's header, a linked module's and its first source's can follow one another. No file starts with more.
const MOST_HEADERS: usize = 3;

/// A walk, and the byte of the volume at which its next record starts.
#[derive(Debug, Clone, Copy)]
pub struct Trail {
    pub walk: Walk,
    pub at: u64,
}

impl Trail {
    /// The trail of the object file that starts at `at`, if one does. It has passed the headers.
    pub fn begin(window: &mut Window, grid: Grid, at: u64, limit: u64) -> Option<Self> {
        let mut trail =
            Self { walk: Walk::begin(window.get(at..limit.min(at + LONGEST_HEADER as u64)))?, at };
        for _ in 0..=MOST_HEADERS {
            let next = window.get(trail.at..limit.min(trail.at + 1));
            if !next.first().copied().is_some_and(is_header_type) || !trail.step(window, grid, limit) {
                return Some(trail);
            }
        }
        None
    }

    pub fn is_complete(&self) -> bool {
        self.walk.stage == Stage::Ended
    }

    /// Goes on to the end of the file, or to the first record that is wrong or passes `limit`.
    pub fn follow(&mut self, window: &mut Window, grid: Grid, limit: u64) {
        loop {
            if self.walk.stage == Stage::MayEnd {
                let next = window.get(self.at..limit.min(self.at + LONGEST_HEADER as u64));
                let goes_on = self.walk.goes_on(next, grid.round_up(self.at) == self.at);
                self.walk.stage = if goes_on { Stage::Inside } else { Stage::Ended };
            }
            if self.is_complete() || !self.step(window, grid, limit) {
                return;
            }
        }
    }

    /// Passes one record, if it is sound.
    #[inline]
    pub fn step(&mut self, window: &mut Window, grid: Grid, limit: u64) -> bool {
        let Some(length) = record_length(window.get(self.at..limit.min(self.at + PREFIX as u64))) else {
            return false;
        };
        let end = self.at + length as u64;
        if end > limit || (length > LONGEST_HEADER && self.meets_a_header(window, grid, end, limit)) {
            return false;
        }
        let record = window.get(self.at..end);
        if !self.walk.accepts(record) {
            return false;
        }
        self.walk.pass(record);
        self.at = end;
        true
    }

    /// Whether another file starts inside a long record. Asking this first keeps the work in step with
    /// the image, where every block seems to start a file with a record of 64 KiB.
    fn meets_a_header(&self, window: &mut Window, grid: Grid, end: u64, limit: u64) -> bool {
        let bytes = window.get(self.at..limit.min(end + LONGEST_HEADER as u64));
        let mut starts = (grid.round_up(self.at + 1)..end).step_by(grid.block_size as usize);
        starts.any(|start| Walk::begin(&bytes[(start - self.at) as usize..]).is_some())
    }
}
