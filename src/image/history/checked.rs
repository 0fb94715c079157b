//! A journal that has been read and found to fit its image.

use std::io;

use super::fingerprint::{Coverage, FileState};
use super::fit::fits;
use super::index::Index;
use super::journal::{self, Version};
use super::transaction::Transaction;
use crate::image::bytes::store::Store;

pub struct CheckedJournal {
    /// `None` until a step is recorded.
    pub journal: Option<Store>,
    pub index: Index,
    /// The image as it now is.
    pub state: FileState,
}

impl CheckedJournal {
    /// Reads the journal and the image. The inner error says why the journal is of no use for this image.
    pub fn read(
        journal: Option<Store>,
        image: &Store,
        coverage: Coverage,
    ) -> io::Result<Result<Self, &'static str>> {
        let mut index = Index::default();
        let state = coverage.measure(image);
        if let Some(journal) = &journal {
            let Some(version) = Version::of(journal)? else {
                return Ok(Err("is not an undo history that this version can read"));
            };
            index = Index::scan(journal, version)?;
            if index.end < journal.len() && journal::ends_cleanly(journal)? {
                return Ok(Err("is damaged"));
            }
            if !fits(image, state, journal, &index, coverage)? {
                return Ok(Err("does not fit this image, which something else has changed"));
            }
        }
        Ok(Ok(Self { journal, index, state }))
    }

    /// The memo of the newest step that has one.
    pub fn memo(&self) -> io::Result<Option<Vec<u8>>> {
        let found = self.index.newest_with_memo().zip(self.journal.as_ref());
        found.map(|(step, journal)| step.read_memo(journal)).transpose()
    }

    /// Runs `work` on the image and the journal, if there is a journal.
    pub fn transact<T>(
        &mut self,
        image: &mut Store,
        work: impl FnOnce(&mut Transaction, FileState) -> io::Result<T>,
    ) -> io::Result<Option<T>> {
        let Self { journal, index, state } = self;
        journal.as_mut().map(|journal| work(&mut Transaction { image, journal, index }, *state)).transpose()
    }
}
