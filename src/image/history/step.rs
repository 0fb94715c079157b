//! A step that a journal holds, and where its records lie.

use std::io;
use std::ops::Range;

use super::record::{Edit, Record, StepRecord};
use crate::image::bytes::store::Store;

/// One step, without its edits and its memo, which stay in the journal.
#[derive(Clone, Debug)]
pub struct StoredStep {
    pub record: StepRecord,
    pub written: Vec<Range<u64>>,
    /// `None` if the step leaves the standing memo as it is.
    pub memo_length: Option<usize>,
    /// From its first record to the end of its `Step` record.
    pub records: Range<u64>,
}

impl StoredStep {
    /// Reads its edits one at a time, and ends at the first error.
    pub fn edits(&self, journal: &Store) -> impl Iterator<Item = io::Result<Edit>> {
        let mut rest = self.records.clone();
        let records = std::iter::from_fn(move || (!rest.is_empty()).then(|| take_record(journal, &mut rest)));
        records.filter_map(|record| match record {
            Ok(Record::Edit(edit)) => Some(Ok(edit)),
            Ok(_) => None,
            Err(cause) => Some(Err(cause)),
        })
    }

    pub fn read_memo(&self, journal: &Store) -> io::Result<Vec<u8>> {
        let (mut memo, mut rest) = (Vec::new(), self.records.clone());
        // The step that clears a memo may be a `format`, so its whole disk of edits is not read.
        let length = self.memo_length.unwrap_or(0);
        while memo.len() < length && !rest.is_empty() {
            if let Record::Memo(part) = take_record(journal, &mut rest)? {
                memo.extend(part);
            }
        }
        // The file may have changed since it was scanned.
        if memo.len() > length { Err(io::ErrorKind::InvalidData.into()) } else { Ok(memo) }
    }
}

/// Takes the first record off `rest`. A damaged one leaves nothing more to take.
fn take_record(journal: &Store, rest: &mut Range<u64>) -> io::Result<Record> {
    let start = std::mem::replace(&mut rest.start, rest.end);
    let (record, end) = Record::read(journal, start)?.ok_or(io::ErrorKind::InvalidData)?;
    rest.start = end;
    Ok(record)
}
