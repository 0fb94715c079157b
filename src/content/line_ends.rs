//! Changing the line ends of a text file, for `--text`.

use super::text::{is_text, is_text_byte};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LineEnd {
    Lf,
    CrLf,
}

/// Whether there is no NUL here, nor any other control byte that a text would not have.
pub fn may_be_part_of_text(bytes: &[u8]) -> bool {
    // A chunk with no early exit compiles to vector instructions.
    let is_clean =
        |chunk: &[u8]| chunk.iter().fold(true, |so_far, &byte| so_far & (byte > 0x7F || is_text_byte(byte)));
    bytes.chunks(128).all(is_clean)
}

/// The test is strict, since changing the line ends of anything else would ruin it.
pub fn is_whole_text(file: &[u8]) -> bool {
    may_be_part_of_text(file) && (is_text(file) || str::from_utf8(file).is_ok())
}

impl LineEnd {
    /// A whole file with this at the end of each line. Returns `None` if it is no text. A CR alone stays.
    pub fn applied_to(self, file: &[u8]) -> Option<Vec<u8>> {
        if !is_whole_text(file) {
            return None;
        }
        let (mut changed, mut start) = (Vec::with_capacity(file.len()), 0);
        for end in memchr::memchr_iter(b'\n', file) {
            let line = &file[start..end];
            changed.extend_from_slice(line.strip_suffix(b"\r").unwrap_or(line));
            changed.extend_from_slice(if self == Self::Lf { b"\n" } else { b"\r\n" });
            start = end + 1;
        }
        changed.extend_from_slice(&file[start..]);
        Some(changed)
    }
}
