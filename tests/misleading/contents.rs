//! What sound files hold. None of it is a broken object record or a mark of a bad sector.

use fastrand::Rng;

use crate::disks::{Family, small_volume};
use crate::trial::Trial;
use crate::volumes::content::{object, opaque, text};
use crate::volumes::model::Model;

/// An extension and a content. Of every six numbers, three give a text and two an object file.
pub fn ordinary(number: usize, rng: &mut Rng) -> (&'static str, Vec<u8>) {
    let length = rng.usize(200..6000);
    match number % 6 {
        0 | 2 | 4 => ("p86", text(length, rng)),
        1 | 3 => ("obj", object(&format!("F{number}"), length, rng)),
        _ => ("dat", opaque(length, rng)),
    }
}

/// A content that is sound, but looks as a file does when its sectors are out of place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Oddity {
    TextThenBinary,
    BinaryThenText,
    BothInTurn,
    PageTwice,
    SavedDirectories,
    DiskImage,
    CopyOfAFile,
}

impl Oddity {
    pub const ALL: [Self; 7] = [
        Self::TextThenBinary,
        Self::BinaryThenText,
        Self::BothInTurn,
        Self::PageTwice,
        Self::SavedDirectories,
        Self::DiskImage,
        Self::CopyOfAFile,
    ];

    /// A content for a new file on `model`.
    pub fn content(self, model: &Model, trial: &mut Trial) -> Vec<u8> {
        match self {
            Self::TextThenBinary => in_turn(true, 2, model, &mut trial.rng),
            Self::BinaryThenText => in_turn(false, 2, model, &mut trial.rng),
            Self::BothInTurn => in_turn(trial.rng.bool(), trial.rng.usize(3..7), model, &mut trial.rng),
            Self::PageTwice => with_a_page_twice(model, &mut trial.rng),
            Self::SavedDirectories => saved_directories(model, trial),
            Self::DiskImage => small_volume(trial.any_of(&Family::ALL), 32 << 10, trial).image(),
            Self::CopyOfAFile => match trial.rng.choice(model.files()) {
                Some(file) => model.nodes[&file].content.clone(),
                None => Vec::new(),
            },
        }
    }
}

/// Binary data and then `zeros` bytes of zero. With none, it is a table of names that are padded with zeros.
pub fn ending_in_zeros(length: usize, zeros: usize, rng: &mut Rng) -> Vec<u8> {
    if zeros > 0 {
        return [opaque(length, rng), vec![0; zeros]].concat();
    }
    (0..length / 16).flat_map(|_| format!("{:\0<16}", format!("n{}", rng.u16(1000..))).into_bytes()).collect()
}

fn text_or_binary(is_text: bool, length: usize, rng: &mut Rng) -> Vec<u8> {
    if is_text { text(length, rng) } else { opaque(length, rng) }
}

/// Most often the parts meet where sectors do, which is where a misplaced sector would show.
fn in_turn(starts_with_text: bool, parts: usize, model: &Model, rng: &mut Rng) -> Vec<u8> {
    let (sector, is_aligned) = (model.sector_size(), rng.u8(..4) > 0);
    let mut content = Vec::new();
    for part in 0..parts {
        let ragged_end = if is_aligned && part + 1 < parts { 0 } else { rng.usize(..sector) };
        let length = sector * rng.usize(1..6) + ragged_end;
        content.extend(text_or_binary(starts_with_text == (part % 2 == 0), length, rng));
    }
    content
}

/// A page of one or more sectors follows itself, as it does in a dump that has read it twice.
fn with_a_page_twice(model: &Model, rng: &mut Rng) -> Vec<u8> {
    const TRACK: usize = 4096;
    let (sector, is_text) = (model.sector_size(), rng.bool());
    let mut before = text_or_binary(is_text, sector * rng.usize(..4), rng);
    let page = text_or_binary(is_text, sector * rng.choice([1, 1, 2, 4, 8]).unwrap(), rng);
    // Two equal tracks or cylinders in the middle of a file are, byte for byte, a missed step: see docs/placement.md.
    if page.len().is_multiple_of(TRACK) {
        before.clear();
    }
    let after = text_or_binary(is_text, rng.usize(..3 * sector), rng);
    [before, page.repeat(2), after].concat()
}

/// Copies of some of the volume's own directories, each at the start of a block, as a backup program keeps them.
fn saved_directories(model: &Model, trial: &mut Trial) -> Vec<u8> {
    let mut content = Vec::new();
    for _ in 0..trial.rng.usize(1..4) {
        content.resize(content.len().next_multiple_of(model.block_size), b' ');
        content.extend(&model.nodes[&trial.any_of(&model.directories())].content);
    }
    content
}
