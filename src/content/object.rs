//! Intel's object formats, OMF-80 and OMF-86.
//!
//! A file is a chain of records: a type byte, a 2-byte length of what follows, the body, and a last
//! byte that makes the whole record sum to zero. A module runs from a header record, which gives its
//! name, to an end record. A library has a header of its own, then modules, then an index.

use super::{Defect, Testimony};

/// The type and the length.
pub const PREFIX: usize = 3;
/// As much of a record as it takes to judge a header: the prefix, and the longest name with its length.
const KEPT: usize = PREFIX + 256;

const MODULE_80: u8 = 0x02;
pub(super) const MODULE_END_80: u8 = 0x04;
pub(super) const FILE_END_80: u8 = 0x0E;
pub(super) const DICTIONARY_80: u8 = 0x2A;
pub(super) const LIBRARY_80: u8 = 0x2C;
pub(super) const LOADABLE_86: u8 = 0x6E;
const COMPILED_86: u8 = 0x80;
const LINKED_86: u8 = 0x82;
pub(super) const MODULE_END_86: u8 = 0x8A;
pub(super) const LIBRARY_86: u8 = 0xA4;
pub(super) const DICTIONARY_86: u8 = 0xAA;

/// A library's header holds a count and the place of its index.
const LIBRARY_HEADER_LENGTH: usize = 7;
/// After the name, an OMF-80 header has 4 bytes for each of up to 255 segments. An OMF-86 one has less.
const LONGEST_HEADER_TAIL: usize = 1024;
pub const LONGEST_HEADER: usize = KEPT + LONGEST_HEADER_TAIL;
/// A header that fails its checksum, or has none, is believed after this many good records.
const RECORDS_TO_CONFIRM: u32 = 2;
/// More than this after the last record is not padding, so the file has not been checked to its end.
const LONGEST_PADDING: u64 = 4096;
/// Padding may be stale bytes to the end of a sector. Past that, it must be one byte repeated.
const LONGEST_STALE_PADDING: u64 = 511;

pub fn is_known_type(kind: u8) -> bool {
    kind.is_multiple_of(2) && matches!(kind, 0x02..=0x2E | 0x6E..=0xCE)
}

pub fn is_header_type(kind: u8) -> bool {
    matches!(kind, MODULE_80 | LIBRARY_80 | LOADABLE_86 | COMPILED_86 | LINKED_86 | LIBRARY_86)
}

pub fn stated_length(record: &[u8]) -> Option<usize> {
    Some(u16::from_le_bytes([*record.get(1)?, *record.get(2)?]).into())
}

/// The name in the record that `record` starts, if it holds one as a module's header does.
pub fn module_name(record: &[u8]) -> Option<&[u8]> {
    let (&count, rest) = record.get(PREFIX..)?.split_first()?;
    let name = rest.get(..count.into())?;
    let tail = stated_length(record)?.checked_sub(name.len() + 2)?;
    let fits = match record[0] {
        COMPILED_86 | LINKED_86 => tail == 0,
        _ => tail <= LONGEST_HEADER_TAIL && !name.is_empty(),
    };
    (fits && name.iter().all(|byte| (b' '..=b'~').contains(byte))).then_some(name)
}

/// Whether `record` starts like the first record of a module or a library.
pub fn is_header(record: &[u8]) -> bool {
    match record.first() {
        Some(&(LIBRARY_80 | LIBRARY_86)) => stated_length(record) == Some(LIBRARY_HEADER_LENGTH),
        Some(&kind) => is_header_type(kind) && module_name(record).is_some(),
        None => false,
    }
}

/// One changed byte leaves a header its type, or else its name or a library's length.
fn may_be_damaged_header(record: &[u8]) -> bool {
    is_header_type(record[0])
        || module_name(record).is_some()
        || stated_length(record) == Some(LIBRARY_HEADER_LENGTH)
}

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
    /// Where the record being read starts, its first bytes, and how many of all its bytes have been summed.
    at: u64,
    start: Vec<u8>,
    taken: usize,
    sum: u8,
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
            let length = PREFIX + stated_length(&self.start).unwrap_or(0);
            let (piece, rest) = bytes.split_at(bytes.len().min(length - self.taken));
            bytes = rest;
            self.start.extend_from_slice(&piece[..piece.len().min(KEPT - self.start.len())]);
            self.sum = piece.iter().copied().fold(self.sum, u8::wrapping_add);
            self.taken += piece.len();
            let Some(stated) = stated_length(&self.start) else { continue };
            if self.phase == Phase::Between && stated > LONGEST_HEADER {
                self.phase = Phase::Left;
            } else if self.taken == PREFIX + stated {
                self.close_record(piece[piece.len() - 1]);
                self.at += self.taken as u64;
                (self.taken, self.sum) = (0, 0);
                self.start.clear();
            }
        }
    }

    fn close_record(&mut self, checksum: u8) {
        let (kind, has_body) = (self.start[0], self.taken > PREFIX);
        let starts_module = is_header(&self.start);
        let is_summed = has_body && self.sum == 0;
        let is_blank = has_body && !is_summed && checksum == 0 && (self.allows_blank || starts_module);
        let is_good = is_summed || (is_blank && is_known_type(kind));
        if self.phase == Phase::Between {
            self.is_library = matches!(kind, LIBRARY_80 | LIBRARY_86);
        }
        self.phase = match self.phase {
            Phase::Between if is_good && kind == FILE_END_80 && self.end.is_some() => Phase::Inside,
            Phase::Between if kind == FILE_END_80 && self.taken == PREFIX + 1 && self.end.is_some() => {
                Phase::Failed(Defect::Record { at: self.at })
            }
            Phase::Between if starts_module && is_summed => Phase::Inside,
            Phase::Between if is_summed => Phase::Left,
            Phase::Between if has_body && may_be_damaged_header(&self.start) => {
                Phase::Unproven { header_at: self.at, is_damaged: !is_good, good: 0 }
            }
            Phase::Unproven { header_at, is_damaged, good } if is_good && is_known_type(kind) => {
                match (good + 1 < RECORDS_TO_CONFIRM, is_damaged) {
                    (true, _) => Phase::Unproven { header_at, is_damaged, good: good + 1 },
                    (false, true) => Phase::Failed(Defect::Record { at: header_at }),
                    (false, false) => Phase::Inside,
                }
            }
            Phase::Inside if is_good => Phase::Inside,
            Phase::Inside => Phase::Failed(Defect::Record { at: self.at }),
            _ => Phase::Left,
        };
        if !self.is_following() {
            return;
        }
        self.has_blank |= is_blank;
        let ends_module = matches!(kind, MODULE_END_80 | MODULE_END_86);
        self.allows_blank = ends_module || (checksum == 0 && (starts_module || self.allows_blank));
        let ends_file = matches!(kind, FILE_END_80 | DICTIONARY_80 | DICTIONARY_86);
        if self.phase == Phase::Inside
            && (kind == FILE_END_80 || if self.is_library { ends_file } else { ends_module })
        {
            (self.phase, self.end) = (Phase::Between, Some(self.at + self.taken as u64));
        }
    }

    pub fn finish(self, length: u64) -> Testimony {
        match (self.phase, self.end) {
            (Phase::Failed(defect), _) => Testimony::Defective(defect),
            (Phase::Inside, _) => Testimony::Defective(Defect::Unfinished { at: self.at }),
            (_, Some(end))
                if !self.has_blank
                    && length.saturating_sub(end) <= LONGEST_PADDING
                    && self.last_run.0 <= end + LONGEST_STALE_PADDING =>
            {
                Testimony::Verified
            }
            _ => Testimony::Silent,
        }
    }
}
