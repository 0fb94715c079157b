//! The records of Intel's object formats, OMF-80 and OMF-86.
//!
//! A file is a chain of records: a type byte, a 2-byte length of what follows, the body, and a last
//! byte that makes the whole record sum to zero. A module runs from a header record, which gives its
//! name, to an end record. A library has a header of its own, then modules, then an index.

use std::ops::Range;

/// The type and the length.
pub const PREFIX: usize = 3;
pub const LONGEST_RECORD: usize = PREFIX + u16::MAX as usize;

const MODULE_80: u8 = 0x02;
const MODULE_END_80: u8 = 0x04;
const FILE_END_80: u8 = 0x0E;
pub(super) const DICTIONARY_80: u8 = 0x2A;
pub(super) const LIBRARY_80: u8 = 0x2C;
pub(super) const LOADABLE_86: u8 = 0x6E;
const COMPILED_86: u8 = 0x80;
const LINKED_86: u8 = 0x82;
const MODULE_END_86: u8 = 0x8A;
const MODULE_END_32: u8 = 0x8B;
pub(super) const LIBRARY_86: u8 = 0xA4;
pub(super) const DICTIONARY_86: u8 = 0xAA;

/// The forms of OMF-86 records that have 32-bit fields. Each is one more than the usual type.
const WIDE_86: [u8; 11] = [MODULE_END_32, 0x91, 0x95, 0x99, 0x9D, 0xA1, 0xA3, 0xB5, 0xB7, 0xC3, 0xC5];

/// A library's header holds a count, the place of its index and a checksum.
const LIBRARY_HEADER: usize = PREFIX + 7;
/// A name is a length byte and up to 255 characters.
const LONGEST_NAME: usize = 256;
/// After the name, an OMF-80 header has 4 bytes for each of up to 255 segments. An OMF-86 one has less.
const LONGEST_HEADER_TAIL: usize = 1024;
pub const LONGEST_HEADER: usize = PREFIX + LONGEST_NAME + LONGEST_HEADER_TAIL;

/// The length of the record that `bytes` start, prefix included. `None` if the prefix is not all there.
pub fn record_length(bytes: &[u8]) -> Option<usize> {
    let &[_, low, high] = bytes.first_chunk()?;
    Some(PREFIX + usize::from(u16::from_le_bytes([low, high])))
}

/// The record that `bytes` start. `None` if it is not all there, or has no room for a checksum.
pub fn first_record(bytes: &[u8]) -> Option<&[u8]> {
    bytes.get(..record_length(bytes)?).filter(|record| record.len() > PREFIX)
}

/// The sum modulo 256, which is zero for a sound record.
pub fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().copied().fold(0, u8::wrapping_add)
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    pub range: Range<usize>,
    pub sums_to_zero: bool,
}

/// Follows the lengths from the first byte, past bad checksums too, for as long as there is a [`first_record`].
pub fn records(bytes: &[u8]) -> impl Iterator<Item = Record> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let record = first_record(&bytes[end..])?;
        end += record.len();
        Some(Record { range: end - record.len()..end, sums_to_zero: sum(record) == 0 })
    })
}

/// Whether `bytes` start with all of a module's or a library's header, and that sums to zero.
pub fn starts_with_header(bytes: &[u8]) -> bool {
    is_header(bytes) && first_record(bytes).is_some_and(|header| sum(header) == 0)
}

/// Whether `bytes` end with all of a record that can end a file, and that sums to zero.
pub fn ends_with_end_record(bytes: &[u8]) -> bool {
    let of_80 = memchr::memchr2_iter(MODULE_END_80, FILE_END_80, bytes);
    let of_86 = memchr::memchr3_iter(MODULE_END_86, MODULE_END_32, DICTIONARY_86, bytes);
    let mut tails = of_80.chain(of_86).map(|at| &bytes[at..]);
    tails.any(|tail| {
        record_length(tail) == Some(tail.len())
            && sum(tail) == 0
            && (tail[0] != FILE_END_80 || ends_file(tail))
    })
}

pub(super) fn ends_module(kind: u8) -> bool {
    matches!(kind, MODULE_END_80 | MODULE_END_86 | MODULE_END_32)
}

/// Whether `bytes` start an end-of-file record, which has no body. In OMF-51, its type also defines segments.
pub(super) fn ends_file(bytes: &[u8]) -> bool {
    bytes.starts_with(&[FILE_END_80, 1, 0])
}

/// Whether byte `at` lies in a row of records that all sum to zero, wherever their file starts.
pub fn is_checked_code(bytes: &[u8], at: usize) -> bool {
    /// Chance gives a sound record at one byte in a thousand. A header has a name too, and counts twice.
    const RECORDS_NEEDED: u8 = 4;
    let mut sums = vec![0u8; bytes.len() + 1];
    for (index, &byte) in bytes.iter().enumerate() {
        sums[index + 1] = sums[index].wrapping_add(byte);
    }
    let end_of_sound = |start: usize| {
        let end = start + first_record(&bytes[start..])?.len();
        (is_known_type(bytes[start]) && sums[start] == sums[end]).then_some(end)
    };
    // This is how many sound records lead up to each byte.
    let mut leading = vec![0u8; bytes.len() + 1];
    for start in 0..bytes.len().min(at + 1) {
        let Some(end) = end_of_sound(start) else { continue };
        let count = RECORDS_NEEDED.min(leading[start] + 1 + u8::from(is_header(&bytes[start..])));
        leading[end] = leading[end].max(count);
        if end <= at {
            continue;
        }
        // A record that runs on into another file passes once in 256 times, but leads to no next one.
        let later = std::iter::successors(end_of_sound(end), |&next| end_of_sound(next));
        let following = later.take(RECORDS_NEEDED.into()).count() as u8;
        if following > 0 && count + following >= RECORDS_NEEDED {
            return true;
        }
    }
    false
}

pub fn is_known_type(kind: u8) -> bool {
    if kind.is_multiple_of(2) { matches!(kind, 0x02..=0x2E | 0x6E..=0xCE) } else { WIDE_86.contains(&kind) }
}

pub fn is_header_type(kind: u8) -> bool {
    matches!(kind, MODULE_80 | LIBRARY_80 | LOADABLE_86 | COMPILED_86 | LINKED_86 | LIBRARY_86)
}

/// The name in the record that `record` starts, if it holds one as a module's header does.
pub fn module_name(record: &[u8]) -> Option<&[u8]> {
    let (&count, rest) = record.get(PREFIX..)?.split_first()?;
    let name = rest.get(..count.into())?;
    // The tail is what lies between the name and the checksum.
    let tail = record_length(record)?.checked_sub(PREFIX + 1 + name.len() + 1)?;
    let fits = match record[0] {
        COMPILED_86 | LINKED_86 => tail == 0,
        _ => tail <= LONGEST_HEADER_TAIL && !name.is_empty(),
    };
    (fits && name.iter().all(|byte| (b' '..=b'~').contains(byte))).then_some(name)
}

/// Whether `record` starts like the first record of a module or a library. Its checksum is not tested.
pub fn is_header(record: &[u8]) -> bool {
    match record.first() {
        Some(&(LIBRARY_80 | LIBRARY_86)) => record_length(record) == Some(LIBRARY_HEADER),
        Some(&kind) => is_header_type(kind) && module_name(record).is_some(),
        None => false,
    }
}

/// One changed byte leaves a header its type, or else its name or a library header's length.
pub(super) fn may_be_damaged_header(record: &[u8]) -> bool {
    is_header_type(record[0]) || module_name(record).is_some() || record.len() == LIBRARY_HEADER
}
