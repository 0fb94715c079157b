//! GNU ddrescue mapfiles, which say what a raw image failed to capture.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::image::bytes::gap::{Flaw, Gap};
use crate::image::bytes::ranges::{joined, uncovered};
use crate::text::counted;

const FINISHED: &str = "+";
/// Not tried, not trimmed, not scraped, and bad.
const UNFINISHED: [&str; 4] = ["?", "*", "/", "-"];
/// Filling and generating, which only the status line may name.
const OTHER_PHASES: [&str; 2] = ["F", "G"];

#[derive(Default, Debug)]
pub struct Mapfile {
    lost: Vec<Range<u64>>,
    listed: Vec<Range<u64>>,
}

impl Mapfile {
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let refuse = |reason: String| {
            Error::invalid(format!("{name} is not a ddrescue mapfile: {reason}"))
                .note("give the mapfile that GNU ddrescue wrote along with this image")
        };
        let mut map = Self::default();
        let mut is_first = true;
        for (number, line) in (1u64..).zip(text.lines()) {
            let words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
            match words.take(4).collect::<Vec<_>>()[..] {
                [] => continue,
                [position, phase] | [position, phase, _]
                    if is_first && integer(position).is_some() && is_phase(phase) => {}
                [start, size, status] if status == FINISHED || UNFINISHED.contains(&status) => {
                    let block = block(start, size)
                        .ok_or_else(|| refuse(format!("line {number} has a bad number")))?;
                    if map.listed.last().is_some_and(|last| block.start < last.end) {
                        return Err(refuse(format!("line {number} overlaps an earlier line")));
                    }
                    map.lost.extend((status != FINISHED).then(|| block.clone()));
                    map.listed.push(block);
                }
                _ => return Err(refuse(format!("line {number} is not a position, a size and a status"))),
            }
            is_first = false;
        }
        if map.listed.is_empty() {
            return Err(refuse("it lists no blocks".to_owned()));
        }
        Ok(Self { lost: joined(map.lost), listed: joined(map.listed) })
    }

    /// Forgets the losses that lie in `written`.
    pub fn without(&self, written: Vec<Range<u64>>) -> Self {
        let written = joined(written);
        let left = self.lost.iter().flat_map(|lost| {
            let after = &written[written.partition_point(|range| range.end <= lost.start)..];
            uncovered(lost, after.iter().take_while(|range| range.start < lost.end).cloned())
        });
        Self { lost: left.collect(), listed: self.listed.clone() }
    }

    pub fn gaps(&self) -> Vec<Gap> {
        self.lost.iter().map(|bytes| Gap { bytes: bytes.clone(), flaw: Flaw::Unread }).collect()
    }

    pub fn describe(&self, image_length: u64) -> Vec<String> {
        let lost = counted(self.lost.iter().map(|range| range.end - range.start).sum::<u64>(), "byte");
        let mut phrases = vec![match self.lost.len() {
            0 => "the mapfile marks nothing unreadable".to_owned(),
            places => format!("the mapfile marks {lost} unreadable, in {}", counted(places, "place")),
        }];
        let listed = self.listed.iter().map(|range| range.end.min(image_length).saturating_sub(range.start));
        let unlisted = image_length - listed.sum::<u64>();
        phrases.extend((unlisted > 0).then(|| format!("it says nothing of {}", counted(unlisted, "byte"))));
        phrases
    }
}

fn is_phase(word: &str) -> bool {
    word == FINISHED || UNFINISHED.contains(&word) || OTHER_PHASES.contains(&word)
}

fn block(start: &str, size: &str) -> Option<Range<u64>> {
    let start = integer(start)?;
    Some(start..start.checked_add(integer(size)?)?)
}

/// Decimal, hex or octal, as in C.
fn integer(word: &str) -> Option<u64> {
    match word.strip_prefix("0x").or_else(|| word.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => u64::from_str_radix(word, if word.starts_with('0') { 8 } else { 10 }).ok(),
    }
}
