//! What a sector's own bytes show of where a file starts, goes on and ends.
//!
//! A weight is roughly the number of bits by which the sight is likelier in the right place than in another.

use crate::content::is_blank;
use crate::content::object::{PREFIX, is_header};
use crate::content::text::{is_text, is_text_byte};

/// This much is enough to call a place sure. Chance gives it about once in a thousand.
pub const SURE: i32 = 10;
/// An object file's last record, checksum and all, ends at the file's last byte.
const END_RECORD: i32 = 14;
/// Data turns to filler at that byte.
const CLEAN_EDGE: i32 = SURE;
/// Text turns to other data, or the reverse, within a few bytes of it.
const ROUGH_EDGE: i32 = 5;
const LINE_END: i32 = 4;
/// Stale blocks start with old headers too, so one says little.
const HEADER: i32 = 4;
const ABRUPT_CHANGE: i32 = -4;
/// Files do hold filler, but seldom start or end with a sector of it.
const BLANK: i32 = -2;

/// How many bytes on one side of a place are taken to show what is there.
pub const SAMPLE: usize = 32;
/// Fewer bytes than this are text or filler too often by chance.
const LEAST_TEXT: usize = 12;
const LEAST_FILLER: usize = 3;
/// Data is text for a few bytes at a time.
const EDGE_SLACK: usize = 4;
/// The types of the records that end a module, a file or a library.
const END_TYPES: [u8; 4] = [0x04, 0x0E, 0x8A, 0xAA];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Blank,
    Text,
    Binary,
    /// Too short to tell, or text and filler together.
    Mixed,
}

pub fn class(bytes: &[u8]) -> Class {
    if bytes.len() < LEAST_TEXT {
        return Class::Mixed;
    }
    let odd = bytes.iter().filter(|&&byte| !is_text_byte(byte)).count();
    match odd {
        _ if is_blank(bytes) => Class::Blank,
        0 => Class::Text,
        _ if odd * 4 >= bytes.len() => Class::Binary,
        _ => Class::Mixed,
    }
}

/// Whether a sector is filler or a pattern, so that its like may be anywhere.
pub fn is_periodic(sector: &[u8]) -> bool {
    let (one, other) = sector.split_at(sector.len() / 2);
    one == other
}

pub fn head(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(SAMPLE)]
}

pub fn tail(bytes: &[u8]) -> &[u8] {
    &bytes[bytes.len().saturating_sub(SAMPLE)..]
}

pub fn sums_to_zero(record: &[u8]) -> bool {
    record.iter().copied().fold(0, u8::wrapping_add) == 0
}

/// The length of the record that starts here, prefix included.
pub fn record_length(bytes: &[u8]) -> Option<usize> {
    Some(PREFIX + usize::from(u16::from_le_bytes([*bytes.get(1)?, *bytes.get(2)?])))
}

pub fn starts_object(sector: &[u8]) -> bool {
    is_header(sector)
        && record_length(sector).and_then(|length| sector.get(..length)).is_none_or(sums_to_zero)
}

pub fn ends_object(data: &[u8]) -> bool {
    let starts = memchr::memchr2_iter(END_TYPES[0], END_TYPES[1], data).chain(memchr::memchr2_iter(
        END_TYPES[2],
        END_TYPES[3],
        data,
    ));
    starts
        .map(|at| &data[at..])
        .any(|record| record_length(record) == Some(record.len()) && sums_to_zero(record))
}

pub fn ends_line(data: &[u8]) -> bool {
    matches!(data.last(), Some(b'\n' | 0x1A)) && is_text(tail(data))
}

/// Whether data stops, and filler starts, exactly `length` bytes into a sector.
pub fn has_clean_edge(sector: &[u8], length: usize) -> bool {
    let (data, rest) = sector.split_at(length);
    rest.len() >= LEAST_FILLER && data.last().is_some_and(|last| *last != rest[0]) && is_blank(rest)
}

/// Whether text turns to other data, or the reverse, where `data` ends and `rest` starts.
pub fn has_rough_edge(data: &[u8], rest: &[u8]) -> bool {
    let is_odd = |byte: &u8| !is_text_byte(*byte);
    match (class(tail(data)), class(head(rest))) {
        (Class::Text, Class::Binary) => rest[..EDGE_SLACK].iter().any(is_odd),
        (Class::Binary, Class::Text) => data[data.len() - EDGE_SLACK..].iter().any(is_odd),
        _ => false,
    }
}

pub fn weigh_start(sector: &[u8]) -> i32 {
    if starts_object(sector) {
        HEADER
    } else if is_blank(sector) {
        BLANK
    } else {
        0
    }
}

/// For the end of one sector of a file, and the start of the next.
pub fn weigh_seam(before: &[u8], after: &[u8]) -> i32 {
    match (class(before), class(after)) {
        _ if starts_object(after) => ABRUPT_CHANGE,
        (Class::Text, Class::Binary) | (Class::Binary, Class::Text) if has_rough_edge(before, after) => {
            ABRUPT_CHANGE
        }
        (Class::Blank, Class::Text) | (Class::Text, Class::Blank) => ABRUPT_CHANGE,
        _ => 0,
    }
}

/// For a file's last sector, of which `length` bytes are its own.
pub fn weigh_end(sector: &[u8], length: usize) -> i32 {
    let (data, rest) = sector.split_at(length);
    if ends_object(data) {
        return END_RECORD;
    }
    let line = if ends_line(data) { LINE_END } else { 0 };
    if has_clean_edge(sector, length) {
        CLEAN_EDGE + line
    } else if is_blank(sector) {
        BLANK
    } else if has_rough_edge(data, rest) {
        ROUGH_EDGE + line
    } else {
        line
    }
}
