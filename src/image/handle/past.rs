//! Looking back along an image's history, and going forward again after `undo`.

use std::ops::Range;

use super::Image;
use crate::error::Result;
use crate::image::container::detect;
use crate::image::history::{History, Step};

/// An image as it was before its last steps.
pub struct Earlier {
    /// It lives in memory, and has the placement of the present one.
    pub image: Image,
    pub steps: usize,
    /// The two containers are alike outside these ranges, which are sorted and disjoint.
    pub touched: Vec<Range<u64>>,
}

impl Image {
    /// The image as it was up to `count` steps ago.
    pub fn earlier(&self, count: usize) -> Result<Earlier> {
        let rewound = self.history.rewound(&self.container.file, count)?;
        // As in `undo`, only a `format` of a host file can have changed the kind of container.
        let stays_raw = self.history.is_in_memory() && self.container.sectors().is_none();
        let detected = if stays_raw { None } else { detect(&self.name, &rewound.file).ok() };
        let mut image = Self::new(&self.name, rewound.file, detected.unwrap_or_default());
        image.history = History::in_memory(&self.name, &image.container.file, rewound.memo);
        image.container.learn(self.container.knowledge());
        image.mapfile = self.mapfile.as_ref().map(|mapfile| mapfile.without(rewound.written));
        image.placement = self.placement.clone();
        image.apply_mapfile();
        let is_raw =
            |image: &Image| image.container.sectors().is_none() && image.container.obstacle().is_none();
        let everything = std::iter::once(0..self.stored_length().max(image.stored_length()));
        let touched = if is_raw(self) && is_raw(&image) { rewound.touched } else { everything.collect() };
        Ok(Earlier { image, steps: rewound.steps, touched })
    }

    /// Makes the step that `undo` last took back once more. `None` if there is none, or if a write has followed.
    pub fn redo(&mut self) -> Result<Option<Step>> {
        self.check_writable()?;
        self.check_unchanged()?;
        let outcome = self.history.redo(&mut self.container.file);
        if outcome != Ok(None) {
            self.refresh(!self.history.is_in_memory());
        }
        self.revision += u64::from(matches!(outcome, Ok(Some(_))) || self.history.is_halted());
        outcome
    }
}
