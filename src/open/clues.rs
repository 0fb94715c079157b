//! What it weighs to find certain bytes at a landmark.
//!
//! All evidence and all costs in `open` are in bits: a weight of 10 means that the bytes are about a thousand
//! times likelier in the right place than in another.

use crate::content::is_blank;
use crate::content::object::{ends_with_end_record, starts_with_header};
use crate::content::text::{is_text, is_text_byte};
use crate::volume::recovery::landmark::{Expected, Sign};

/// A lead of this much settles a question. Anything less is a close call.
pub const SURE: i32 = 10;
/// A structure that is the very one expected, or an object file's end record at the file's last byte.
pub const CONFIRMED: i32 = 16;
const LIKELY: i32 = 6;
const WRONG: i32 = -6;

/// Data turns to filler exactly where the file's size says that it ends.
const CLEAN_EDGE: i32 = SURE;
/// Text turns to other data or to some filler there, or the reverse.
const ROUGH_EDGE: i32 = 5;
/// A file ends with a line end, or starts with an object header. Stale blocks often do too.
const HINT: i32 = 4;
/// A file starts or ends with a sector of filler.
const BLANK: i32 = -2;

/// How many bytes on one side of a place are taken to show what kind of data is there.
pub const SAMPLE: usize = 32;
/// Other data may start or end with so many bytes of text by chance.
const CHANCE_TEXT: usize = 4;
/// Data ends with fewer equal bytes than this too often.
pub const LEAST_FILLER: usize = 3;

pub fn weigh(expected: &Expected, bytes: &[u8]) -> i32 {
    match expected {
        Expected::Structure(test) => weigh_sign(test(bytes)),
        Expected::FileStart if starts_with_header(bytes) => HINT,
        Expected::FileStart if is_blank(bytes) => BLANK,
        Expected::FileStart => 0,
        Expected::Seam => weigh_seam(&bytes[..SAMPLE], &bytes[SAMPLE..]),
        Expected::FileEnd(length) => weigh_end(bytes, *length),
    }
}

pub fn weigh_sign(sign: Sign) -> i32 {
    match sign {
        Sign::Confirmed => CONFIRMED,
        Sign::Likely => LIKELY,
        Sign::Silent | Sign::Missing => 0,
        Sign::Wrong => WRONG,
    }
}

/// Most files go on as they began, so a change of kind between two sectors counts a little against them.
fn weigh_seam(before: &[u8], after: &[u8]) -> i32 {
    if has_rough_edge(before, after) || starts_with_header(after) { -HINT } else { 0 }
}

fn weigh_end(sector: &[u8], length: usize) -> i32 {
    let (data, rest) = sector.split_at(length);
    if is_blank(sector) {
        return BLANK;
    }
    if ends_with_end_record(data) {
        return CONFIRMED;
    }
    let tail = &data[length.saturating_sub(SAMPLE)..];
    let line_end = if matches!(tail.last(), Some(b'\n' | 0x1A)) && is_text(tail) { HINT } else { 0 };
    let after = &rest[..rest.len().min(SAMPLE)];
    match clean_edge(sector) {
        Some(edge) if edge == length => CLEAN_EDGE + line_end,
        // A text that runs on for a few bytes, and then stops cleanly, does not end here.
        Some(edge) if (length..length + CHANCE_TEXT).contains(&edge) && is_text(&sector[length..edge]) => {
            line_end
        }
        _ if has_rough_edge(tail, after) => ROUGH_EDGE + line_end,
        _ => line_end,
    }
}

/// Where the data in a sector stops, if filler follows it to the sector's end.
pub fn clean_edge(sector: &[u8]) -> Option<usize> {
    let last = sector.last()?;
    let edge = sector.iter().rposition(|byte| byte != last)? + 1;
    let filler = &sector[edge..];
    (filler.len() >= LEAST_FILLER && is_blank(filler)).then_some(edge)
}

/// Whether text turns to filler or other data, or the reverse, within a few bytes of where the two samples meet.
fn has_rough_edge(before: &[u8], after: &[u8]) -> bool {
    let edge = match (kind(before), kind(after)) {
        (Kind::Text, Kind::Binary) => &after[..CHANCE_TEXT],
        (Kind::Binary, Kind::Text) => &before[before.len() - CHANCE_TEXT..],
        (Kind::Text, Kind::Filler) | (Kind::Filler, Kind::Text) => return true,
        _ => return false,
    };
    !edge.iter().copied().all(is_text_byte)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    Filler,
    Text,
    Binary,
    Unclear,
}

fn kind(sample: &[u8]) -> Kind {
    /// A shorter sample is text or filler too often by chance.
    const SHORTEST: usize = 12;
    if sample.len() < SHORTEST {
        return Kind::Unclear;
    }
    if is_blank(sample) {
        return Kind::Filler;
    }
    match sample.iter().filter(|&&byte| !is_text_byte(byte)).count() {
        0 => Kind::Text,
        odd if odd * 4 >= sample.len() => Kind::Binary,
        _ => Kind::Unclear,
    }
}

/// Whether a sector is filler or a pattern, so that its like may be anywhere.
pub fn is_pattern(sector: &[u8]) -> bool {
    let (one, other) = sector.split_at(sector.len() / 2);
    one == other
}
