//! Looking for a text in one file after another, for `grep`.

use memchr::memmem::Finder;

use super::text::is_text;

/// The lines of one file past this many are only counted.
pub const MOST_LINES: usize = 1000;
/// So much of a long line is kept on each side of the text.
const CONTEXT: usize = 160;

pub struct Search {
    finder: Finder<'static>,
    ignores_case: bool,
}

/// What a file holds of the text.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Hits {
    #[default]
    None,
    /// The first lines that have it, and the count of the others.
    Lines { first: Vec<Line>, more: usize },
    /// In a file that is no text: the first offset, and the count of the others.
    Offsets { first: u64, more: usize },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Line {
    /// From 1.
    pub number: usize,
    pub bytes: Vec<u8>,
    /// Whether its start, and whether its end, was left out.
    pub is_cut: (bool, bool),
}

/// The search of one file.
#[derive(Default)]
pub struct Progress {
    pub hits: Hits,
    /// The end of the last piece, in which the text may have begun.
    tail: Vec<u8>,
}

impl Search {
    /// `text` is not empty.
    pub fn new(text: &[u8], ignores_case: bool) -> Self {
        let text = if ignores_case { text.to_ascii_lowercase() } else { text.to_vec() };
        Self { finder: Finder::new(&text).into_owned(), ignores_case }
    }

    /// Searches the next piece of a file of `size` bytes. Only a file that comes in one piece has its lines shown.
    pub fn feed(&self, progress: &mut Progress, position: u64, piece: &[u8], size: u64) {
        let start = position - progress.tail.len() as u64;
        let mut joined = std::mem::take(&mut progress.tail);
        let searched = if self.ignores_case || !joined.is_empty() {
            joined.extend_from_slice(piece);
            if self.ignores_case {
                joined.make_ascii_lowercase();
            }
            &joined
        } else {
            piece
        };
        if position + (piece.len() as u64) < size {
            progress.tail =
                searched[searched.len().saturating_sub(self.finder.needle().len() - 1)..].to_vec();
        }
        let mut offsets = self.finder.find_iter(searched).peekable();
        let Some(&first) = offsets.peek() else { return };
        // Loose blocks, and some text files, are padded with NULs.
        let unpadded = || &piece[..piece.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
        if let Hits::Offsets { more, .. } = &mut progress.hits {
            *more += offsets.count();
        } else if piece.len() as u64 == size && !self.finder.needle().contains(&0) && is_readable(unpadded())
        {
            progress.hits = lines(unpadded(), offsets, self.finder.needle().len());
        } else {
            progress.hits = Hits::Offsets { first: start + first as u64, more: offsets.count() - 1 };
        }
    }
}

fn is_readable(file: &[u8]) -> bool {
    is_text(file) || super::line_ends::is_whole_text(file)
}

/// The lines in which these matches start, each of `length` bytes.
fn lines(file: &[u8], offsets: impl Iterator<Item = usize>, length: usize) -> Hits {
    let (mut first, mut more) = (Vec::new(), 0);
    // The number and the start of the line after the last one that was found.
    let (mut number, mut next) = (1, 0);
    for at in offsets {
        let Some(passed) = file.get(next..at) else { continue };
        let start = memchr::memrchr(b'\n', passed).map_or(next, |end| next + end + 1);
        let end = memchr::memchr(b'\n', &file[at..]).map_or(file.len(), |end| at + end);
        number += memchr::memchr_iter(b'\n', passed).count();
        if first.len() < MOST_LINES {
            let shown = start.max(at.saturating_sub(CONTEXT))..end.min(at + length + CONTEXT);
            let (is_cut, bytes) = ((shown.start > start, shown.end < end), &file[shown]);
            first.push(Line { number, bytes: bytes.strip_suffix(b"\r").unwrap_or(bytes).to_vec(), is_cut });
        } else {
            more += 1;
        }
        (number, next) = (number + 1, end + 1);
    }
    Hits::Lines { first, more }
}
