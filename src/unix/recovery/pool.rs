//! The blocks that a repair may overwrite, the least valuable first.

use std::collections::VecDeque;

use crate::error::Result;
use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::space::Space;
use crate::unix::reading::view::View;
use crate::unix::writing::writer::BlockSource;
use crate::volume::bitmap::Bitmap;
use crate::volume::content::is_blank;
use crate::volume::{BlockNo, Run, Survey};
use crate::watch::Watch;

pub struct Pool<'a> {
    view: &'a View<'a>,
    /// Those not yet looked at, from `next` on.
    untried: Bitmap,
    next: u32,
    /// Free, but with old data in them: a deleted file, perhaps.
    written: VecDeque<BlockNo>,
    /// For when the old list has nothing left: missing blocks that are no part of any loose data.
    fallback: Option<Bitmap>,
    remaining: u32,
}

impl<'a> Pool<'a> {
    pub fn new(
        view: &'a View<'a>,
        survey: &Survey,
        damage: &InodeFlaws,
        space: &Space,
        watch: &dyn Watch,
    ) -> Result<Self> {
        let free = space.list.blocks.without(&survey.ownership.used).without(&space.unreadable);
        let mut fallback = Bitmap::new(free.len());
        if !damage.hides_owners(survey) {
            fallback = space.missing(survey);
            space.loose(view, survey, watch)?.into_iter().for_each(|run| fallback.fill(run.range(), false));
        }
        Ok(Self {
            fallback: Some(fallback.clone()),
            remaining: free.count() + fallback.count(),
            ..Self::of(view, free)
        })
    }

    pub fn of(view: &'a View<'a>, blocks: Bitmap) -> Self {
        Self {
            view,
            remaining: blocks.count(),
            untried: blocks,
            next: 0,
            written: VecDeque::new(),
            fallback: None,
        }
    }

    /// Takes missing blocks out of the fallback, because they are to be kept.
    pub fn withdraw(&mut self, run: Run) {
        let (missing, from) = match &mut self.fallback {
            Some(fallback) => (fallback, 0),
            None => (&mut self.untried, self.next),
        };
        let withdrawn: u32 =
            missing.runs_in(run.first.0.max(from)..run.end()).map(|run| run.end - run.start).sum();
        missing.fill(run.range(), false);
        self.remaining -= withdrawn;
    }
}

impl BlockSource for Pool<'_> {
    fn remaining(&self) -> u32 {
        self.remaining
    }

    fn take(&mut self) -> Option<BlockNo> {
        self.remaining = self.remaining.checked_sub(1)?;
        loop {
            while let Some(block) = self.untried.first_in(self.next..self.untried.len(), true).map(BlockNo) {
                self.next = block.0 + 1;
                if self.view.block(block).is_some_and(|bytes| is_blank(&bytes)) {
                    return Some(block);
                }
                self.written.push_back(block);
            }
            if let Some(block) = self.written.pop_front() {
                return Some(block);
            }
            (self.untried, self.next) = (self.fallback.take()?, 0);
        }
    }
}
