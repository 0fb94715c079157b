//! Text coming in (scripts, transcripts, mapfiles) and image bytes going out as text.

use std::fmt::Write as _;
use std::io::Read;

use encoding_rs_io::DecodeReaderBytesBuilder;

/// The largest transcript or mapfile that is read.
pub const MAX_TEXT_FILE: u64 = 64 << 20;

const UTF16_LE_MARK: &[u8] = &[0xFF, 0xFE];
const UTF16_BE_MARK: &[u8] = &[0xFE, 0xFF];

/// A *stray* is a byte of input that is not UTF-8. It travels as the private-use character this far above it, so
/// that it can be refused by name, or written back as it was.
const STRAYS: u32 = 0x10_FF00;
/// A stray whose value is not known.
pub const UNKNOWN_STRAY: char = '\u{10FF00}';

fn stray_byte(character: char) -> Option<u8> {
    u8::try_from(u32::from(character).checked_sub(STRAYS)?).ok().filter(|byte| !byte.is_ascii())
}

pub fn is_stray(character: char) -> bool {
    character == UNKNOWN_STRAY || stray_byte(character).is_some()
}

/// Decodes UTF-8, and keeps each byte that is not as a stray.
pub fn from_utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().filter_map(|&byte| char::from_u32(STRAYS + u32::from(byte))));
    }
    text
}

/// The inverse of [`from_utf8`].
pub fn to_bytes(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars() {
        match stray_byte(character) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    bytes
}

/// Wraps `input` so that it yields UTF-8 with no byte-order mark. `start` is its first bytes,
/// not yet consumed: a NUL beside the first character gives away UTF-16 saved without a mark.
pub fn utf8_reader<R: Read>(start: &[u8], input: R) -> impl Read + use<R> {
    let missing_mark = match start {
        [1..=0x7F, 0, ..] => UTF16_LE_MARK,
        [0, 1..=0x7F, ..] => UTF16_BE_MARK,
        _ => &[],
    };
    DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(missing_mark.chain(input))
}

/// A text file's characters, with its lines as they are.
fn characters(bytes: &[u8]) -> String {
    let mut utf8 = Vec::new();
    // Reading from a slice cannot fail.
    let _ = utf8_reader(bytes, bytes).read_to_end(&mut utf8);
    from_utf8(&utf8)
}

/// What most lines of a text file end in.
pub fn usual_line_end(bytes: &[u8]) -> &'static str {
    let text = characters(bytes);
    let [pairs, returns, feeds] = ["\r\n", "\r", "\n"].map(|end| text.matches(end).count());
    let counts = [(returns - pairs, "\r"), (pairs, "\r\n"), (feeds - pairs, "\n")];
    counts.into_iter().max_by_key(|&(count, _)| count).map_or("\n", |(_, end)| end)
}

/// Decodes a text file however it was saved: UTF-8 or UTF-16, any line ending, trailing blanks.
/// Every line of the result ends in one `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let text = characters(bytes).replace("\r\n", "\n").replace('\r', "\n");
    let text = text.trim_end_matches('\x1A');
    text.lines().flat_map(|line| [line.trim_end(), "\n"]).collect()
}

/// Bytes from an image as text that cannot drive a terminal: `\xNN` for all but printable ASCII.
pub fn escape(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for &byte in bytes {
        if (b' '..=b'~').contains(&byte) && byte != b'\\' {
            text.push(char::from(byte));
        } else {
            let _ = write!(text, "\\x{byte:02X}");
        }
    }
    text
}

/// Text from a script or the host, with its strays and the control characters that could drive a terminal spelt out.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let _ = match stray_byte(character) {
            Some(byte) => write!(shown, "\\x{byte:02X}"),
            None if character == UNKNOWN_STRAY => shown.write_char(char::REPLACEMENT_CHARACTER),
            None if character.is_control() && character != '\t' => {
                write!(shown, "\\x{:02X}", u32::from(character))
            }
            None => shown.write_char(character),
        };
    }
    shown
}

/// The same for a text of several lines.
pub fn printable_lines(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// The inverse of [`escape`], so that any name shown can be typed.
pub fn unescape(text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    while let Some((&first, tail)) = rest.split_first() {
        let digits = rest.strip_prefix(b"\\x").and_then(|after| after.get(..2));
        match digits.and_then(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()) {
            Some(byte) => {
                bytes.push(byte);
                rest = &rest[4..];
            }
            None => {
                bytes.push(first);
                rest = tail;
            }
        }
    }
    bytes
}

/// A number as V3.1's messages give it: bare hex, with a 0 before a leading letter.
pub fn hex(number: impl Into<u64>) -> String {
    let digits = format!("{:X}", number.into());
    if digits.starts_with(|first: char| first.is_ascii_alphabetic()) { format!("0{digits}") } else { digits }
}

/// Each byte as two hex digits.
pub fn hex_pairs(bytes: &[u8], separator: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(separator)
}

/// `1 file`, `2 files`, `3 directories`: a decimal count and its noun.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match (count.try_into().unwrap_or(u64::MAX), noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (count, Some(stem)) => format!("{count} {stem}ies"),
        (count, None) => format!("{count} {noun}s"),
    }
}

/// Seconds since 1970 as `1984-09-01 12:00:00`. Volumes record no time zone, so none is applied.
pub fn date(seconds: i64) -> String {
    jiff::Timestamp::from_second(seconds)
        .map_or_else(|_| "?".into(), |time| time.strftime("%F %T").to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_decodes_alike() {
        let little: Vec<u8> = "a b \r\nc".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = "a b\nc\n".encode_utf16().flat_map(u16::to_be_bytes).collect();
        let marked = [UTF16_LE_MARK, &little].concat();
        for saved in [&b"\xEF\xBB\xBFa b\t\nc"[..], b"a b\rc\r", &little, &big, &marked] {
            assert_eq!(decode(saved), "a b\nc\n");
        }
    }

    #[test]
    fn escaping_hides_control_bytes_and_reverses() {
        let name = b"a\x1B[2J\\\xE5";
        assert_eq!(escape(name), r"a\x1B[2J\x5C\xE5");
        assert_eq!(unescape(&escape(name)), name);
    }

    #[test]
    fn hex_never_starts_with_a_letter() {
        assert_eq!([9u32, 10, 16, 0x3C8].map(hex), ["9", "0A", "10", "3C8"]);
    }
}
