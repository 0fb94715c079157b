//! Following a text through neighbouring blocks to its last line.
//!
//! Filler or binary data shows plainly where a text ends. Old text in the rest of its last block
//! does not, and nor does another text in the next block. Those ends are weighed as odds: how often
//! such an end occurs on this volume, times how much better it explains the letters.

use std::ops::Range;

use super::sample::Profile;
use super::window::Window;
use super::{Ground, listing};
use crate::content::is_blank;
use crate::content::lines::{CHANCE_TEXT, is_padded, last_line_end, line_ends, opens_text, text_length};

/// The length of a usual text file, which gives the chance that a block is a file's last.
const USUAL_TEXT: f64 = 4096.0;
/// Even a block that could hold all of such a file is its last no more often than this.
const LIKELIEST_LAST: f64 = 0.5;
/// How often a file ends where a line and a block end together.
const EXACT_END_ODDS: f64 = 0.1;
/// How often old text, too, ends with a line before the block does.
const HIDDEN_END_ODDS: f64 = 0.1;
/// How often the old text after a file's end goes on into the next block.
const OLD_TEXT_GOES_ON: f64 = 0.08;
/// The chance that a byte of binary data is printable.
const PRINTABLE_SHARE: f64 = 0.4;
/// Where more files than this are followed by old data, a few printable bytes before filler are old data too.
const MOSTLY_STALE: f64 = 0.5;
/// A wrong cut spoils a file that would have come out right, so a guess needs these odds.
const ODDS_TO_CUT: f64 = 2.0;
/// A text that would otherwise break off in the middle of a line is not right anyway, so it needs fewer.
const ODDS_TO_TRIM: f64 = 0.01;
/// A fragment is not a right file either, so cutting one out exactly counts for only this much.
const FRAGMENT_WORTH: f64 = 0.1;
/// Printers of the time had 132 columns. Where old text is about, a longer line than this is none.
const LONGEST_LINE: usize = 200;
/// This many bytes that repeat the block before, and are not all alike, came from the same buffer.
const CONVINCING_ECHO: usize = 12;

/// What shows that a text ends where it was cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Filler,
    /// Bytes that are not text follow its last line.
    OldData,
    /// Its last line ends a block, and no text follows.
    BlockEnd,
    /// More text follows, which seems to belong to another file.
    Guessed,
    /// Nothing: it breaks off in the middle of a line.
    MidLine,
}

pub struct Text {
    pub bytes: Range<u64>,
    pub ending: Ending,
    /// Where the printable bytes in its last block stop.
    pub printable_to: u64,
    pub next_block: u32,
}

pub struct Reading<'a, 'w> {
    pub window: &'a mut Window<'w>,
    pub ground: &'a Ground<'a>,
    pub profile: Option<&'a Profile>,
}

impl Reading<'_, '_> {
    /// The text that starts with `length` bytes of block `first`, and stops before block `end`.
    pub fn follow(self, first: u32, end: u32, mut length: usize) -> Text {
        let (grid, free) = (self.ground.grid, &self.ground.free);
        let mut block = first;
        loop {
            let has_next = block + 1 < end && free.get(block + 1) == free.get(first);
            let place = grid.bytes(block.saturating_sub(1).max(first)..block + 1 + u32::from(has_next));
            let [from, to] = [block, block + 1].map(|block| (grid.offset(block) - place.start) as usize);
            let (text, next) = self.window.get(place.clone()).split_at(to);
            let last = Block { text, from, length, profile: self.profile };
            let next_length = if from + length == to { continuation(self.ground, text, next) } else { 0 };
            if let Some((cut, ending)) = last.end(&next[..next_length]) {
                return Text {
                    bytes: grid.offset(first)..place.start + cut as u64,
                    ending,
                    printable_to: place.start + (from + length) as u64,
                    next_block: block + 1,
                };
            }
            (block, length) = (block + 1, next_length);
        }
    }
}

/// How many bytes of the `next` block could carry `text` on.
fn continuation(ground: &Ground, text: &[u8], next: &[u8]) -> usize {
    if is_blank(next) || listing::is_directory(ground.directories, next) {
        return 0;
    }
    let length = text_length(next);
    let finishes_line = !text.ends_with(b"\n") && is_padded(next, length);
    if finishes_line || next[..length].contains(&b'\n') || opens_text(next, length) { length } else { 0 }
}

/// A block that may be a text's last.
struct Block<'a> {
    /// The block before it, if that is of the same text, and then this one.
    text: &'a [u8],
    /// Where this block starts in `text`, and how many of its bytes are printable.
    from: usize,
    length: usize,
    profile: Option<&'a Profile>,
}

impl Block<'_> {
    /// Where in `self.text` the file ends, unless it goes on into the `next` text.
    fn end(&self, next: &[u8]) -> Option<(usize, Ending)> {
        if let Some(cut) = self.start_of_echo().or_else(|| self.edge_of_lines(next)) {
            Some((cut, Ending::Guessed))
        } else if self.from + self.length < self.text.len() {
            Some(self.end_inside())
        } else if next.is_empty() {
            Some(self.end_with_block())
        } else {
            self.break_before(next).map(|cut| (cut, Ending::Guessed))
        }
    }

    /// A system that writes every block from one buffer leaves the end of the block before after a file's last line.
    fn start_of_echo(&self) -> Option<usize> {
        let (before, block) = self.text.split_at(self.from);
        let same =
            before.iter().rev().zip(block.iter().rev()).take_while(|(one, other)| one == other).count();
        let (own, echo) = self.text.split_at(self.text.len() - same);
        let is_varied = || echo.windows(2).filter(|pair| pair[0] != pair[1]).count() >= CONVINCING_ECHO / 2;
        let is_in_text = own.len() > self.from && own.len() <= self.from + self.length;
        (same >= CONVINCING_ECHO && is_in_text && own.ends_with(b"\n") && is_varied()).then_some(own.len())
    }

    /// Where lines give way to old printable bytes with no line end in them, or the reverse.
    fn edge_of_lines(&self, next: &[u8]) -> Option<usize> {
        if self.profile?.stale_text == 0.0 || self.from + self.length < self.text.len() {
            return None;
        }
        let line = last_line_end(self.text);
        if self.text.len() - line.unwrap_or(0) <= LONGEST_LINE {
            return None;
        }
        line.or(next.contains(&b'\n').then_some(self.text.len()))
    }

    /// The line end before `limit` that old text most likely follows, and the odds that it follows any.
    fn seam(&self, limit: usize) -> (usize, f64) {
        let Some(profile) = self.profile.filter(|profile| profile.stale_text > 0.0) else {
            return (limit, 0.0);
        };
        let printable = &self.text[..self.from + self.length];
        let (mut best, mut sum, mut count) = ((limit, 0.0), 0.0, 0.0);
        for end in line_ends(&printable[self.from..]).map(|end| self.from + end).filter(|&end| end < limit) {
            let odds = profile.prose.seam(&printable[..end], &printable[end..]);
            if odds > best.1 {
                best = (end, odds);
            }
            (sum, count) = (sum + odds, count + 1.0);
        }
        (best.0, profile.stale_text * sum / f64::max(count, 1.0))
    }

    fn stale(&self) -> f64 {
        self.profile.map_or(0.0, |profile| profile.stale)
    }

    /// The end of the last line. Where the lines end in CRLF, a stray LF after them is old data.
    fn last_line(&self, limit: usize) -> Option<usize> {
        let last = last_line_end(&self.text[..limit])?;
        let is_crlf = |end: usize| self.text[..end].ends_with(b"\r\n");
        let before = last_line_end(&self.text[..last - 1]);
        match before {
            Some(before) if is_crlf(before) && !is_crlf(last) && last - before <= CHANCE_TEXT => Some(before),
            _ => Some(last),
        }
    }

    fn end_inside(&self) -> (usize, Ending) {
        let printable = self.from + self.length;
        let line = self.last_line(printable).unwrap_or(printable);
        let is_unfinished = printable - line > CHANCE_TEXT;
        let is_chance = line < printable && !is_unfinished && self.stale() > MOSTLY_STALE;
        let ends_in_filler = is_padded(self.text, printable) && !is_chance;
        let (cut, odds) = self.seam(if is_unfinished { printable } else { line });
        // A line that binary data cuts off is old text, so the file ends at one of the lines before it.
        if (is_unfinished && !ends_in_filler && odds > 0.0) || odds * HIDDEN_END_ODDS > 1.0 {
            return (cut, Ending::Guessed);
        }
        if ends_in_filler { (printable, Ending::Filler) } else { (line, Ending::OldData) }
    }

    /// The odds that the bytes after the last `line` are old binary data that happens to be printable.
    fn printable_by_chance(&self, line: usize) -> f64 {
        self.stale() * PRINTABLE_SHARE.powi((self.text.len() - line) as i32)
    }

    fn end_with_block(&self) -> (usize, Ending) {
        let end = self.text.len();
        let Some(line) = self.last_line(end) else { return (end, Ending::MidLine) };
        let ((cut, seam), by_chance) = (self.seam(end), self.printable_by_chance(line));
        if line == end {
            if seam > ODDS_TO_CUT { (cut, Ending::Guessed) } else { (end, Ending::BlockEnd) }
        } else if seam.max(by_chance) < ODDS_TO_TRIM {
            (end, Ending::MidLine)
        } else if seam > by_chance {
            (cut, Ending::Guessed)
        } else {
            (line, Ending::OldData)
        }
    }

    /// Where the file ends, if that is likelier than that it goes on into the `next` block.
    fn break_before(&self, next: &[u8]) -> Option<usize> {
        let (profile, end) = (self.profile?, self.text.len());
        let line = self.last_line(end).unwrap_or(0);
        let fresh = profile.prose.fresh_start(self.text, next);
        let is_last = (self.length as f64 / USUAL_TEXT).min(LIKELIEST_LAST);
        let (cut, seam) = self.seam(end);
        // The next block may as well hold more of the same old text.
        let by_seam = is_last * seam * (fresh + OLD_TEXT_GOES_ON);
        let at_line = if line == end {
            EXACT_END_ODDS * profile.prose.ending(self.text)
        } else {
            is_last * self.printable_by_chance(line)
        };
        let (by_line, as_fragment) = (fresh * at_line, fresh * is_last * profile.fragments);
        if by_seam + by_line + as_fragment <= ODDS_TO_CUT {
            None
        } else if by_seam.max(by_line) < FRAGMENT_WORTH * as_fragment {
            Some(end)
        } else {
            Some(if by_seam > by_line { cut } else { line })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content::prose::Prose;

    #[test]
    fn twelve_bytes_that_repeat_the_block_before_are_an_echo() {
        let before = b"A first block, which ends in the middle of a li";
        let echo_at = |length: usize| {
            let own = before.len() - length;
            let text = [&before[..], &vec![b'x'; own - 1], b"\n", &before[own..]].concat();
            Block { text: &text, from: before.len(), length: before.len(), profile: None }.start_of_echo()
        };
        assert_eq!([echo_at(12), echo_at(11)], [Some(2 * before.len() - 12), None]);
    }

    #[test]
    fn more_than_200_bytes_with_no_line_end_are_old_text() {
        let profile = Profile { stale: 1.0, stale_text: 1.0, fragments: 0.0, prose: Prose::new() };
        let edge = |length: usize| {
            let text = [&b"end\n"[..], &vec![b'x'; length]].concat();
            Block { text: &text, from: 0, length: text.len(), profile: Some(&profile) }.edge_of_lines(&[])
        };
        assert_eq!([edge(201), edge(200)], [Some(4), None]);
    }
}
