//! A file as it was some steps ago, made in memory. Neither the file nor its journal changes.

use std::io;
use std::ops::Range;

use super::journal::Journal;
use super::{History, exists};
use crate::error::Result;
use crate::image::bytes::ranges::{joined, span};
use crate::image::bytes::store::Store;

pub struct Rewound {
    pub file: Store,
    /// How many steps were taken back.
    pub steps: usize,
    /// Every range of the file that those steps changed or wrote.
    pub touched: Vec<Range<u64>>,
    /// What the steps before them had written.
    pub written: Vec<Range<u64>>,
    pub memo: Result<Vec<u8>>,
}

impl History {
    /// Goes back up to `count` steps.
    pub fn rewound(&self, image: &Store, count: usize) -> Result<Rewound> {
        let rewound = self.with_journal(image, exists, |journal| self.rewind(journal, image, count))?;
        rewound.map_err(|cause| self.journal_error(cause))
    }

    fn rewind(&self, journal: &Journal, image: &Store, count: usize) -> io::Result<Rewound> {
        let (kept, taken_back) = journal.steps.split_at(journal.steps.len().saturating_sub(count));
        let (mut file, mut touched) = (image.detached_copy(), Vec::new());
        for step in taken_back.iter().rev() {
            for edit in step.edits(&journal.store) {
                let edit = edit?;
                file.write(edit.offset, &edit.old)?;
                touched.push(span(edit.offset, edit.old.len()));
            }
            let (before, after) = (step.record.before.length, step.record.after.length);
            file.set_len(before)?;
            touched.push(before.min(after)..before.max(after));
            touched.extend(step.written.iter().cloned());
        }
        let memo = match kept.iter().rfind(|step| step.memo_length.is_some()) {
            Some(step) => Ok(step.read_memo(&journal.store)?),
            None => self.base_memo.clone().unwrap_or(Ok(Vec::new())),
        };
        let written = kept.iter().flat_map(|step| step.written.clone()).collect();
        Ok(Rewound { file, steps: taken_back.len(), touched: joined(touched), written, memo })
    }
}
