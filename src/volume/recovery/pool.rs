//! The blocks that a repair may overwrite, the least valuable first: free and blank, then free with
//! old data in them, then blank ones that are merely unclaimed.

use super::accounts::hides_owners;
use super::salvage::Salvage;
use super::unclaimed::each_block;
use crate::content::is_blank;
use crate::volume::allocator::{Allocator, BlockSupply};
use crate::volume::bitmap::Bitmap;
use crate::volume::{FileSystem, Run};
use crate::watch::Unwatched;

/// Free space is read this much at a time, and only until enough of it has proved blank.
const BYTES_TRIED_AT_ONCE: u64 = 128 << 10;

pub struct Pool<'a> {
    fs: &'a dyn FileSystem,
    ready: Allocator,
    /// The free blocks. Those from `tried_to` on have not been read.
    free: Bitmap,
    tried_to: u32,
    /// What to turn to when the blank free blocks run out, and after that.
    written: Bitmap,
    last_resort: Bitmap,
    remaining: u32,
}

impl<'a> Pool<'a> {
    /// Where the record of free blocks is lost, any block with data may be an only copy, and none is taken.
    pub fn for_repair(fs: &'a dyn FileSystem, salvage: &Salvage) -> Self {
        let (survey, accounts) = (&salvage.survey, &salvage.accounts);
        let mut blank_unclaimed = accounts.unclaimed(survey);
        salvage.loose.iter().for_each(|run| blank_unclaimed.fill(run.range(), false));
        let none = Bitmap::new(blank_unclaimed.len());
        match &accounts.free {
            Some(free) => {
                let free = free.without(&survey.ownership.used).without(&accounts.bad);
                Self::new(fs, free, if hides_owners(fs, survey) { none } else { blank_unclaimed })
            }
            None => Self::new(fs, none, blank_unclaimed),
        }
    }

    pub fn new(fs: &'a dyn FileSystem, free: Bitmap, last_resort: Bitmap) -> Self {
        let (free, last_resort) = (fs.readable(free), fs.readable(last_resort));
        let (remaining, written) = (free.count() + last_resort.count(), Bitmap::new(free.len()));
        Self { fs, ready: Allocator::default(), free, tried_to: 0, written, last_resort, remaining }
    }

    /// Keeps these blocks from being handed out. It must be called before any is taken.
    pub fn withhold(&mut self, runs: impl IntoIterator<Item = Run>) {
        for run in runs {
            self.free.fill(run.range(), false);
            self.last_resort.fill(run.range(), false);
        }
        self.remaining = self.free.count() + self.last_resort.count();
    }

    /// The blocks that have been handed out, in that order.
    pub fn taken(&self) -> &[Run] {
        &self.ready.taken
    }

    /// Sorts the next free blocks into blank and written. Returns whether there were any.
    fn try_more(&mut self, count: u32) -> bool {
        let Some(run) = self.free.runs_in(self.tried_to..u32::MAX).next() else { return false };
        let most = count.max(self.fs.geometry().blocks_for(BYTES_TRIED_AT_ONCE));
        let tried = Run::from(run.start..run.end.min(run.start.saturating_add(most)));
        self.tried_to = tried.end();
        let mut blank = Vec::new();
        // Nobody watches, so this cannot fail.
        let _ = each_block(self.fs, tried, &Unwatched, |block, bytes| match is_blank(bytes) {
            true => block.push_onto(&mut blank),
            false => self.written.fill(block.range(), true),
        });
        blank.into_iter().for_each(|run| self.ready.offer(run));
        true
    }
}

impl BlockSupply for Pool<'_> {
    fn remaining(&self) -> u32 {
        self.remaining
    }

    fn take(&mut self, count: u32) -> Option<Vec<Run>> {
        self.remaining = self.remaining.checked_sub(count)?;
        while self.ready.longest() < count && self.try_more(count) {}
        for reserve in [&mut self.written, &mut self.last_resort] {
            if self.ready.remaining() < count {
                std::mem::take(reserve).runs().for_each(|run| self.ready.offer(run.into()));
            }
        }
        self.ready.take(count)
    }
}
