//! Checking the records of a file that may be an object file.

use super::object::*;
use super::{Defect, Testimony};

/// A header that fails its checksum, or has none, is believed after this many good records.
const RECORDS_TO_CONFIRM: u32 = 2;
/// More than this after the last record is not padding, so the file has not been checked to its end.
const LONGEST_PADDING: u64 = 4096;
/// Padding may be stale bytes to the end of a sector. Past that, it must be one byte repeated.
const LONGEST_STALE_PADDING: u64 = 511;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    /// At the start of the file, or after a complete module or library.
    #[default]
    Between,
    /// After a header that proves nothing by itself. The records that follow decide.
    Unproven {
        header_at: u64,
        is_damaged: bool,
        good: u32,
    },
    Inside,
    /// What follows is no object file, or is padding.
    Left,
    Failed(Defect),
}

/// Follows the chain of records through a file that is fed to it in pieces.
#[derive(Debug, Clone, Default)]
pub struct Chain {
    phase: Phase,
    /// Where the record being read starts, and as much of it as has been fed.
    at: u64,
    record: Vec<u8>,
    is_library: bool,
    /// Some tools write 0 for every checksum. That is allowed until the module shows a real one.
    allows_blank: bool,
    has_blank: bool,
    /// Where the last complete module or library ended.
    end: Option<u64>,
    /// How many bytes have been fed, and the start and value of the run of one byte with which they end.
    fed: u64,
    last_run: (u64, u8),
}

impl Chain {
    pub fn wants_more(&self) -> bool {
        self.is_following()
            || (self.phase == Phase::Left && self.end.is_some_and(|end| self.fed < end + LONGEST_PADDING))
    }

    fn note_last_run(&mut self, bytes: &[u8]) {
        let Some(&last) = bytes.last() else { return };
        match bytes.iter().rposition(|&byte| byte != last) {
            Some(other) => self.last_run = (self.fed + other as u64 + 1, last),
            None if last != self.last_run.1 => self.last_run = (self.fed, last),
            None => {}
        }
        self.fed += bytes.len() as u64;
    }

    fn is_following(&self) -> bool {
        !matches!(self.phase, Phase::Left | Phase::Failed(_))
    }

    pub fn feed(&mut self, mut bytes: &[u8]) {
        self.note_last_run(bytes);
        while self.is_following() && !bytes.is_empty() {
            let wanted = record_length(&self.record).unwrap_or(PREFIX) - self.record.len();
            let (piece, rest) = bytes.split_at(bytes.len().min(wanted));
            self.record.extend_from_slice(piece);
            bytes = rest;
            let Some(length) = record_length(&self.record) else { continue };
            if self.phase == Phase::Between && length > PREFIX + LONGEST_HEADER {
                self.phase = Phase::Left;
            } else if self.record.len() == length {
                self.close_record();
                self.at += length as u64;
                self.record.clear();
            }
        }
    }

    fn close_record(&mut self) {
        let record = &self.record[..];
        let (kind, checksum, has_body) = (record[0], record[record.len() - 1], record.len() > PREFIX);
        let starts_module = is_header(record);
        let is_summed = has_body && sum(record) == 0;
        let is_blank = has_body && !is_summed && checksum == 0 && (self.allows_blank || starts_module);
        let is_good = is_summed || (is_blank && is_known_type(kind));
        // An OMF-80 file has an end-of-file record after its last module.
        let is_file_end = ends_file(record) && self.end.is_some();
        let failed = Phase::Failed(Defect::Record { at: self.at });
        if self.phase == Phase::Between {
            self.is_library = matches!(kind, LIBRARY_80 | LIBRARY_86);
        }
        self.phase = match self.phase {
            Phase::Between if is_file_end && is_good => Phase::Inside,
            Phase::Between if is_file_end => failed,
            Phase::Between if starts_module && is_summed => Phase::Inside,
            Phase::Between if is_summed => Phase::Left,
            Phase::Between if has_body && may_be_damaged_header(record) => {
                Phase::Unproven { header_at: self.at, is_damaged: !is_good, good: 0 }
            }
            Phase::Unproven { header_at, is_damaged, good } if is_good && is_known_type(kind) => {
                if good + 1 < RECORDS_TO_CONFIRM {
                    Phase::Unproven { header_at, is_damaged, good: good + 1 }
                } else if is_damaged {
                    Phase::Failed(Defect::Record { at: header_at })
                } else {
                    Phase::Inside
                }
            }
            Phase::Inside if is_good => Phase::Inside,
            Phase::Inside => failed,
            _ => Phase::Left,
        };
        if !self.is_following() {
            return;
        }
        self.has_blank |= is_blank;
        let ends_module = ends_module(kind);
        self.allows_blank = ends_module || (checksum == 0 && (starts_module || self.allows_blank));
        let is_last =
            if self.is_library { matches!(kind, DICTIONARY_80 | DICTIONARY_86) } else { ends_module };
        if self.phase == Phase::Inside && (is_last || ends_file(record)) {
            (self.phase, self.end) = (Phase::Between, Some(self.at + record.len() as u64));
        }
    }

    pub fn finish(self, length: u64) -> Testimony {
        let is_padding_after =
            |end| length <= end + LONGEST_PADDING && self.last_run.0 <= end + LONGEST_STALE_PADDING;
        match self.phase {
            Phase::Failed(defect) => Testimony::Defective(defect),
            Phase::Inside => Testimony::Defective(Defect::Unfinished { at: self.at }),
            _ if !self.has_blank && self.end.is_some_and(is_padding_after) => Testimony::Verified,
            _ => Testimony::Silent,
        }
    }
}
