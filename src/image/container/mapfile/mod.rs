//! Maps of bad sectors, which say what a raw image failed to capture.
//!
//! A raw image has no way to mark a sector as unread, so imagers write a second file. There are three kinds:
//! GNU ddrescue's mapfile, the log of `mfm_read`, and a plain list of numbers.

mod command_line;
pub mod ddrescue;
mod list;
mod mfm;

use std::borrow::Cow;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::image::bytes::gap::{Flaw, Gap};
use crate::image::bytes::ranges::{joined, overlap, uncovered};
use crate::text::counted;

const EXTENSIONS: [&str; 3] = ["map", "mapfile", "log"];
/// The unit of a plain list of numbers, unless the user gives another.
pub const DEFAULT_LIST_UNIT: u32 = 512;

#[derive(Default, Clone, Debug)]
pub struct Mapfile {
    /// The bytes of the image that were not read.
    lost: Vec<Range<u64>>,
    /// The bytes that it says anything about, good or bad. This is `None` for a kind that names only bad
    /// ones.
    listed: Option<Vec<Range<u64>>>,
    /// What was in doubt in the image that this one was converted from.
    pub doubted: Vec<Range<u64>>,
    /// An image shorter than this cannot be the one that it describes.
    least_length: u64,
    /// An image longer than this cannot be either. Only a kind that covers all of its disk has such a limit.
    greatest_length: Option<u64>,
    /// How it was read, for the opening note.
    pub phrases: Vec<String>,
    /// A whole note, if it shows that there are bad sectors which it does not place.
    pub warning: Option<String>,
}

/// Returns `IMAGE.map`, which is where `convert` writes a mapfile.
pub fn own_place(image: &Path) -> PathBuf {
    image.with_added_extension(EXTENSIONS[0])
}

/// The names that an image's map may have, best first.
pub fn places_beside(image: &Path) -> Vec<PathBuf> {
    let is_gzipped = image.extension().is_some_and(|it| it.eq_ignore_ascii_case("gz"));
    let mut stems = vec![image.to_owned()];
    if is_gzipped {
        stems.push(image.with_extension(""));
    }
    let mut places = vec![own_place(image)];
    // Old archives often have their names in capitals.
    for extensions in [EXTENSIONS.map(String::from), EXTENSIONS.map(str::to_uppercase)] {
        for (stem, extension) in stems.iter().flat_map(|stem| extensions.iter().map(move |it| (stem, it))) {
            for place in [stem.with_extension(extension), stem.with_added_extension(extension)] {
                if !places.contains(&place) {
                    places.push(place);
                }
            }
        }
    }
    places.retain(|place| place != image);
    places
}

impl Mapfile {
    /// Tells the kind of mapfile from its text, and parses it. `block_size` is the unit of a plain list of
    /// numbers.
    pub fn parse(name: &str, text: &str, block_size: u64) -> Result<Self> {
        let text = &without_colour(text);
        let map = if mfm::recognizes(text) {
            mfm::parse(name, text)?
        } else if list::recognizes(text) {
            list::parse(name, text, block_size)?
        } else {
            ddrescue::parse(name, text)?
        };
        Ok(Self { lost: joined(map.lost), doubted: joined(map.doubted), ..map })
    }

    /// The same for a file that the user named. `badblocks` prints nothing for a good disk, so it may be empty.
    pub fn parse_named(name: &str, text: &str, block_size: u64) -> Result<Self> {
        if lines_of_words(text).next().is_some() || Self::is_meant(text) {
            return Self::parse(name, text, block_size);
        }
        Ok(Self { phrases: vec![format!("{name} is an empty list of bad sectors")], ..Self::default() })
    }

    /// Whether a text that does not parse was surely written as a map of bad sectors.
    pub fn is_meant(text: &str) -> bool {
        mfm::recognizes(text) || text.contains("ddrescue") || text.contains("current_pos")
    }

    /// Whether it can describe an image of this length. The image may since have been trimmed or padded a
    /// little.
    pub fn fits(&self, image_length: u64) -> bool {
        /// Most diskettes differ in size by more than one part in this many.
        const SLACK_SHARE: u64 = 16;
        let slack = image_length / SLACK_SHARE;
        self.least_length.saturating_sub(slack) <= image_length
            && self.greatest_length.is_none_or(|most| image_length - slack <= most)
    }

    /// Forgets what lies past the image's end, and adds a phrase if the mapfile describes a longer image.
    pub fn clipped(mut self, image_length: u64) -> Self {
        if image_length < self.least_length {
            let phrase = format!("the mapfile describes an image of at least {} bytes", self.least_length);
            self.phrases.push(phrase);
        }
        self.lost = self.lost.iter().filter_map(|lost| overlap(lost, &(0..image_length))).collect();
        self
    }

    /// Forgets the losses that lie in `written`.
    pub fn without(&self, written: Vec<Range<u64>>) -> Self {
        let written = joined(written);
        Self {
            lost: without(&self.lost, &written),
            doubted: without(&self.doubted, &written),
            ..self.clone()
        }
    }

    pub fn gaps(&self) -> Vec<Gap> {
        self.lost.iter().map(|bytes| Gap { bytes: bytes.clone(), flaw: Flaw::Unread }).collect()
    }

    pub fn describe(&self, image_length: u64) -> Vec<String> {
        let mut phrases = self.phrases.clone();
        let (bytes, places) = (bytes_in(&self.lost), counted(self.lost.len(), "place"));
        phrases.push(if self.lost.is_empty() {
            "the mapfile marks nothing unreadable".to_owned()
        } else {
            format!("the mapfile marks {bytes} unreadable, in {places}")
        });
        if !self.doubted.is_empty() {
            phrases.push(format!("it marks {} as in doubt", bytes_in(&self.doubted)));
        }
        let listed = self.listed.iter().flatten().filter_map(|range| overlap(range, &(0..image_length)));
        let unlisted = image_length - listed.map(|range| range.end - range.start).sum::<u64>();
        if unlisted > 0 && self.listed.is_some() {
            phrases.push(format!("it says nothing of {}", counted(unlisted, "byte")));
        }
        phrases
    }
}

/// The parts of `ranges` that lie outside `removed`, which is sorted and disjoint.
fn without(ranges: &[Range<u64>], removed: &[Range<u64>]) -> Vec<Range<u64>> {
    let parts = ranges.iter().flat_map(|range| {
        let after = &removed[removed.partition_point(|gone| gone.end <= range.start)..];
        uncovered(range, after.iter().take_while(|gone| gone.start < range.end).cloned())
    });
    parts.collect()
}

/// The total of disjoint ranges, in words.
pub fn bytes_in(ranges: &[Range<u64>]) -> String {
    counted(ranges.iter().map(|range| range.end - range.start).sum::<u64>(), "byte")
}

/// A log that was captured from a terminal, or passed through `grep`, may have colour codes in mid-line.
fn without_colour(text: &str) -> Cow<'_, str> {
    const START: &str = "\x1B[";
    let Some((first, rest)) = text.split_once(START) else { return text.into() };
    let mut plain = first.to_owned();
    for piece in rest.split(START) {
        let after_numbers =
            piece.trim_start_matches(|it: char| it.is_ascii_digit() || matches!(it, ';' | '?'));
        plain += after_numbers.strip_prefix(|it: char| it.is_ascii_alphabetic()).unwrap_or(piece);
    }
    plain.into()
}

/// Each line's number, and its words before any comment. Blank lines are left out.
fn lines_of_words(text: &str) -> impl Iterator<Item = (u64, Vec<&str>)> {
    /// This is one more than any line of a mapfile has, which is enough to show that a line has too many.
    const MOST_WORDS: usize = 4;
    let words = text
        .lines()
        .map(|line| line.split_whitespace().take_while(|it| !it.starts_with('#')).take(MOST_WORDS));
    (1..).zip(words.map(Vec::from_iter)).filter(|(_, words)| !words.is_empty())
}
