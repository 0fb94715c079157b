//! What the text of one disk is like, learnt from a sample of it, so as to tell where one text
//! gives way to another.
//!
//! Each answer is a ratio of likelihoods: above 1 speaks for a break, and below 1 against.

use std::collections::HashMap;

use super::lines::{last_line_end, line_ends};

/// A letter is predicted from this many before it, so a break shows in this many after it.
const CONTEXT: usize = 4;
const SLOT_BITS: u32 = 20;
/// How many sightings a shorter context is worth, beside those of a longer one.
const SMOOTHING: f64 = 14.0;
const PRINTABLE: f64 = 96.0;
/// Lines of this length or more are counted together.
const LONG_LINE: usize = 136;
/// How much of a file's start is compared with other files' starts.
const OPENING: usize = 6;
/// Real text is stranger than any sample of it, so no one clue counts for more than this.
const STRONGEST_CLUE: f64 = 100_000.0;
/// One text in this many changes between CRLF and LF.
const CHANGE_OF_LINE_ENDS: f64 = 300.0;

pub struct Prose {
    /// How often each string of up to `CONTEXT + 1` bytes was seen, by its hash.
    counts: Vec<u32>,
    letters: u32,
    /// How many lines had each length, and how many had at least that.
    lengths: [u32; LONG_LINE + 1],
    at_least: [u32; LONG_LINE + 1],
    openings: HashMap<[u8; OPENING], u32>,
    files: u32,
}

/// The slot of the last `length` bytes that were shifted into `history`.
fn slot(history: u64, length: usize) -> usize {
    let marked = history & ((1 << (8 * length)) - 1) | 1 << (8 * length);
    (marked.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - SLOT_BITS)) as usize
}

fn first_line(text: &[u8]) -> Option<usize> {
    line_ends(text).next()
}

/// The length of the unfinished line that ends `text`.
fn last_line(text: &[u8]) -> usize {
    text.len() - last_line_end(text).unwrap_or(0)
}

/// What it says that one of two lines ends in CRLF, and the other in LF alone.
fn change_of_line_ends(before: &[u8], after: &[u8]) -> f64 {
    let is_crlf = |text: &[u8], end: usize| text[..end].ends_with(b"\r\n");
    match (last_line_end(before), first_line(after)) {
        (Some(one), Some(next)) if next > 1 && is_crlf(before, one) != is_crlf(after, next) => {
            CHANGE_OF_LINE_ENDS
        }
        _ => 1.0,
    }
}

impl Prose {
    pub fn new() -> Self {
        let (lengths, at_least) = ([0; LONG_LINE + 1], [0; LONG_LINE + 1]);
        let (counts, openings) = (vec![0; 1 << SLOT_BITS], HashMap::new());
        Self { counts, letters: 0, lengths, at_least, openings, files: 0 }
    }

    /// Takes in a text from its start.
    pub fn learn(&mut self, text: &[u8]) {
        let mut history = u64::from(b'\n');
        for &byte in text {
            history = history << 8 | u64::from(byte);
            for length in 1..=CONTEXT + 1 {
                self.counts[slot(history, length)] += 1;
            }
        }
        self.letters += text.len() as u32;
        for (start, end) in line_ends(text).zip(line_ends(text).skip(1)) {
            let length = (end - start).min(LONG_LINE);
            self.lengths[length] += 1;
            self.at_least[..=length].iter_mut().for_each(|count| *count += 1);
        }
        if let Some(&opening) = text.first_chunk() {
            *self.openings.entry(opening).or_default() += 1;
            self.files += 1;
        }
    }

    /// How often a string was seen, less one, because the place being judged may itself be in the sample.
    fn seen(&self, history: u64, length: usize) -> f64 {
        let count = if length == 0 { self.letters } else { self.counts[slot(history, length)] };
        count.saturating_sub(1).into()
    }

    /// The chance that `before` is followed by `after`, as far as `count` bytes of it.
    fn chance(&self, before: &[u8], after: &[u8], count: usize) -> f64 {
        let before = &before[before.len().saturating_sub(CONTEXT)..];
        let mut history = before.iter().fold(0, |history, &byte| history << 8 | u64::from(byte));
        let mut product = 1.0;
        for (index, &byte) in after.iter().take(count).enumerate() {
            let (longer, mut chance) = (history << 8 | u64::from(byte), 1.0 / PRINTABLE);
            for length in 0..=CONTEXT.min(before.len() + index) {
                let times = self.seen(history, length);
                chance =
                    (self.seen(longer, length + 1).min(times) + SMOOTHING * chance) / (times + SMOOTHING);
            }
            (history, product) = (longer, product * chance);
        }
        product
    }

    /// The chance that a line has this length, and that it has at least this length.
    fn length_chances(&self, length: usize) -> (f64, f64) {
        let (length, lines) = (length.min(LONG_LINE), f64::from(self.at_least[0]));
        // A twentieth of the belief is kept for lengths that the sample lacks.
        let spare = 1.0 + lines / 20.0;
        let exactly = f64::from(self.lengths[length].saturating_sub(1)) + spare / LONG_LINE as f64;
        let at_least =
            f64::from(self.at_least[length]) + spare * (1.0 - length as f64 / (LONG_LINE + 1) as f64);
        (exactly / (lines + spare), at_least / (lines + spare))
    }

    /// The odds that `before`, which ends a line, ends a file, and `after` is old text that was cut into anywhere.
    pub fn seam(&self, before: &[u8], after: &[u8]) -> f64 {
        let by_letters = self.chance(&[], after, CONTEXT) / self.chance(before, after, CONTEXT);
        let by_length = first_line(after).map_or(1.0, |length| {
            let (exactly, at_least) = self.length_chances(length);
            let mean = f64::from(self.letters + 1) / f64::from(self.at_least[0] + 1);
            at_least / mean / exactly
        });
        (by_letters * by_length).min(STRONGEST_CLUE) * change_of_line_ends(before, after)
    }

    /// The odds that `after` starts a file, and does not carry on from `before`.
    pub fn fresh_start(&self, before: &[u8], after: &[u8]) -> f64 {
        let by_letters = self.chance(b"\n", after, CONTEXT) / self.chance(before, after, CONTEXT);
        let by_length = first_line(after).map_or(1.0, |length| {
            let begun = last_line(before);
            let to_finish = self.length_chances(begun + length).0 / self.length_chances(begun).1;
            self.length_chances(length).0 / to_finish
        });
        let is_between_lines = before.ends_with(b"\n");
        let by_fit = if is_between_lines { 1.0 } else { (by_letters * by_length).min(STRONGEST_CLUE) };
        by_fit * self.opening(after) * change_of_line_ends(before, after)
    }

    /// The odds that the line which ends `text` ends a file.
    /// Half of all files are taken to end like any other line.
    pub fn ending(&self, text: &[u8]) -> f64 {
        let line = text.strip_suffix(b"\r\n").or(text.strip_suffix(b"\n")).unwrap_or(text);
        let end = &text[line.len()..];
        (0.5 + 0.5 * self.chance(&[], end, 1) / self.chance(line, end, 1)).min(STRONGEST_CLUE)
    }

    /// The odds that the line which starts `text` starts a file.
    /// Half of all files are taken to start like any other line.
    fn opening(&self, text: &[u8]) -> f64 {
        let Some(&files) = text.first_chunk().and_then(|opening| self.openings.get(opening)) else {
            return 0.5;
        };
        let share = f64::from(files) / f64::from(self.files);
        (0.5 + 0.5 * share / self.chance(b"\n", text, OPENING)).min(STRONGEST_CLUE)
    }
}
