//! Where text starts and stops in a block, going by its bytes alone.

use super::is_blank;
use super::text::is_text_byte;

/// Two in five random bytes are printable, so this many in a row are not chance.
pub const CONVINCING_TEXT: usize = 16;
/// Fewer will do if they end in CRLF, which random bytes seldom hold.
const CONVINCING_CRLF_LINE: usize = 6;
/// More printable bytes than this after a file's last line are old text rather than chance.
pub const CHANCE_TEXT: usize = 7;
/// A line may have one byte outside ASCII in this many, as accented letters are.
const ODD_BYTE_SHARE: usize = 8;
/// The padding that passes for text: iRMX's filler, and the end mark of CP/M and DOS.
const PADDING: [u8; 2] = [b'@', 0x1A];

/// How many of the first bytes are plain text.
fn plain_length(bytes: &[u8]) -> usize {
    // A test with no early exit compiles to vector instructions.
    let is_plain = |chunk: &&[u8; 32]| chunk.iter().fold(true, |all, &byte| all & is_text_byte(byte));
    let whole = 32 * bytes.as_chunks().0.iter().take_while(is_plain).count();
    whole + bytes[whole..].iter().take_while(|&&byte| is_text_byte(byte)).count()
}

/// The length of the line that `bytes` start, if it is text with a few bytes outside ASCII.
fn accented_line(bytes: &[u8]) -> Option<usize> {
    let mut odd = 0;
    for (index, &byte) in bytes.iter().enumerate() {
        if byte == b'\n' || index + 1 == bytes.len() {
            let length = index + 1;
            return (length >= CONVINCING_TEXT && odd * ODD_BYTE_SHARE <= length).then_some(length);
        }
        if byte.is_ascii() && !is_text_byte(byte) {
            return None;
        }
        odd += usize::from(!byte.is_ascii());
    }
    None
}

/// How many of a block's first bytes are text.
pub fn text_length(block: &[u8]) -> usize {
    let mut length = plain_length(block);
    while block.get(length).is_some_and(|byte| !byte.is_ascii()) {
        let start = last_line_end(&block[..length]).unwrap_or(0);
        let Some(line) = accented_line(&block[start..]) else { break };
        length = start + line + plain_length(&block[start + line..]);
    }
    let Some(sign) = block.last().filter(|last| PADDING.contains(last)) else { return length };
    let signs = block.iter().rev().take_while(|&byte| byte == sign).count();
    let before = block.len() - signs;
    let is_padding = signs >= CONVINCING_TEXT || (signs > 1 && block[..before].ends_with(b"\n"));
    if is_padding { length.min(before) } else { length }
}

/// The place after the last line feed.
pub fn last_line_end(text: &[u8]) -> Option<usize> {
    memchr::memrchr(b'\n', text).map(|at| at + 1)
}

/// The place after each line feed.
pub fn line_ends(text: &[u8]) -> impl DoubleEndedIterator<Item = usize> {
    memchr::memchr_iter(b'\n', text).map(|at| at + 1)
}

/// Whether nothing but filler follows the first `length` bytes of a block.
pub fn is_padded(block: &[u8], length: usize) -> bool {
    length < block.len() && is_blank(&block[length..])
}

/// A quick test that rules out nearly every block of binary data.
#[inline]
pub fn may_open_text(block: &[u8]) -> bool {
    let Some(start) = block.first_chunk::<CONVINCING_CRLF_LINE>() else { return true };
    let controls = start.iter().filter(|&&byte| byte.is_ascii() & !is_text_byte(byte)).count();
    let accents = start.iter().filter(|byte| !byte.is_ascii()).count();
    (controls == 0 && accents <= 1) || (is_text_byte(start[0]) && is_blank(&block[CONVINCING_CRLF_LINE..]))
}

/// Whether the first `length` bytes of a block, which are text, are enough to call a file.
pub fn opens_text(block: &[u8], length: usize) -> bool {
    let text = &block[..length];
    if length == block.len() || (length > CHANCE_TEXT && is_padded(block, length)) {
        return true;
    }
    last_line_end(text).is_some_and(|end| {
        end >= CONVINCING_TEXT
            || (end >= CONVINCING_CRLF_LINE && text[..end].ends_with(b"\r\n"))
            || (end == length && end > 1 && is_padded(block, length))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn opens(text: &[u8], rest: &[u8]) -> bool {
        let block = [text, rest].concat();
        may_open_text(&block) && opens_text(&block, text_length(&block))
    }

    #[test]
    fn short_text_needs_crlf_or_padding_to_be_believed() {
        let (stale, zeros) = (&[0x01, 0x99, 0x02][..], &[0; 9][..]);
        assert!(opens(b"fifteen letters\n", stale) && !opens(b"only fourteen!\n", stale));
        assert!(opens(b"four\r\n", stale) && !opens(b"two\r\n", stale));
        assert!(opens(b"a\n", zeros) && !opens(b"\n", zeros));
        assert!(opens(b"no break", zeros) && !opens(b"unended", zeros));
    }

    #[test]
    fn a_line_may_have_an_eighth_of_accented_letters() {
        let length = |line: &[u8]| text_length(&[b"first\n", line, b"last\n\x01"].concat());
        assert_eq!(length(b"Gr\x81\xE1e aus Bonn!\n"), 6 + 16 + 5);
        assert_eq!(length(b"Gr\x81\xE1e aus K\x94ln!\n"), 6 + 2);
        assert_eq!(length(b"too sh\x94rt\n"), 6 + 6);
    }

    #[test]
    fn at_signs_are_padding_after_a_line_or_in_bulk() {
        let length = |text: &[u8], signs| text_length(&[text, &vec![b'@'; signs]].concat());
        assert_eq!([length(b"end\n", 2), length(b"end\n", 1)], [4, 5]);
        assert_eq!([length(b"end", 16), length(b"end", 15)], [3, 18]);
        assert_eq!(text_length(b"end\n\x1A\x1A"), 4);
    }
}
