//! The scorer. A reading's score is the evidence that it explains, less the cost of what it has to assume.
//!
//! A landmark that fails explains nothing and costs nothing, since damage can destroy any of them. So the
//! reading "as it is, with some things damaged" is beaten only by one under which landmarks come back.

use std::ops::Range;

use super::clues::{self, SURE};
use super::landmarks::{self, Scope};
use super::{Mount, Trouble};
use crate::content::is_blank;
use crate::image::{Arrangement, Image, Order, Placement, Uncertainty, joined};
use crate::volume::FileSystem;
use crate::volume::recovery::landmark::{Expected, Sign, Witness};

/// What it weighs that the image is exactly as long as the volume, or has the tracks that the label describes.
pub const FITS: i32 = 12;
/// What it costs that a dump was brought to just the volume's length after it had slipped, as people often do.
pub const RESIZED: i32 = SURE / 2;

/// One way to read an image: where the volume's bytes lie, and what volume they are.
#[derive(Debug, Clone)]
pub struct Reading {
    pub placement: Placement,
    pub mount: Mount,
    /// How unlikely its assumptions are.
    pub cost: i32,
    /// What it takes to be wrong with the capture.
    pub trouble: Option<Trouble>,
}

/// What was found at one landmark.
#[derive(Debug, Clone)]
pub struct Mark {
    pub witness: Witness,
    pub bytes: Range<u64>,
    pub weight: i32,
    /// For a structure, how well the bytes pass for it.
    pub sign: Option<Sign>,
    pub is_blank: bool,
    /// For a file's last sector, how many of the file's bytes it holds.
    pub file_end: Option<usize>,
}

#[derive(Debug, Clone)]
pub struct Scored {
    pub reading: Reading,
    pub marks: Vec<Mark>,
    pub score: i32,
}

impl Reading {
    pub fn new(placement: Placement, mount: Mount, cost: i32) -> Self {
        Self { placement, mount, cost, trouble: None }
    }

    pub fn inspect<T>(&self, image: &Image, look: impl FnOnce(&dyn FileSystem) -> T) -> T {
        look(&*self.mount.view(&image.disk_under(&self.placement)))
    }

    pub fn is_moved(&self) -> bool {
        self.placement.arrangement != Arrangement::AsIs
    }

    pub fn order(&self) -> Option<&Order> {
        if let Arrangement::Reordered(order) = &self.placement.arrangement { Some(order) } else { None }
    }

    /// Where the image keeps a byte of the volume.
    pub fn source(&self, at: u64) -> Option<u64> {
        self.placement.arrangement.source(self.placement.layout.in_image(at)).0
    }

    /// Adds to the stretches of the volume that are in doubt.
    pub fn doubt(&mut self, stretches: impl IntoIterator<Item = Range<u64>>) {
        self.placement.unplaced = joined(self.placement.unplaced.iter().cloned().chain(stretches));
    }

    /// The reading with every byte in doubt.
    pub fn condemned(mut self, trouble: Trouble) -> Self {
        self.placement.unplaced = std::iter::once(0..self.mount.size()).collect();
        if matches!(trouble, Trouble::Spoiled(_)) {
            self.placement.why = Uncertainty::Spoiled;
        }
        Self { trouble: Some(trouble), ..self }
    }

    pub fn fills(&self, image: &Image) -> bool {
        image.disk_under(&self.placement).len() == self.mount.size()
    }

    /// Whether its own structures agree with its label, so that no better label need be looked for.
    pub fn is_borne_out(&self, image: &Image) -> bool {
        let disk = image.disk_under(&self.placement);
        self.mount.irmx().ok().is_none_or(|mount| mount.view(&disk).bears_label_out())
    }

    /// Whether the image is simply the volume, from its own label to its last block.
    pub fn is_plain(&self, image: &Image) -> bool {
        !self.is_moved()
            && self.placement.layout.track0.is_none()
            && self.mount.has_own_label()
            && self.fills(image)
    }

    pub fn score(self, image: &Image, scope: Scope) -> Scored {
        let marks = self.inspect(image, |fs| marks(fs, scope));
        let mut score = marks.iter().map(|mark| mark.weight.max(0)).sum::<i32>() - self.cost;
        let unmoved =
            Placement { layout: self.placement.layout, end: self.placement.end, ..Default::default() };
        if self.fills(image) {
            score += FITS;
        } else if self.order().is_none() && image.disk_under(&unmoved).len() == self.mount.size() {
            score += FITS - RESIZED;
        }
        if let (Some(stated), Some(captured)) = (self.mount.tracks(), image.tracks())
            && (stated.heads, stated.sectors) == (captured.heads, captured.sectors)
        {
            score += FITS;
        }
        Scored { reading: self, marks, score }
    }

    /// The sectors of the volume that the image holds.
    pub fn sectors(&self, image: &Image) -> impl Iterator<Item = Range<u64>> + use<> {
        let (size, end) = self.inspect(image, |fs| (landmarks::sector_size(fs), fs.disk().len()));
        (0..end.min(self.mount.size())).step_by(size as usize).map(move |at| at..at + size)
    }

    /// The sectors that `other` reads differently.
    pub fn differences(&self, image: &Image, other: &Self) -> Vec<Range<u64>> {
        let (ours, theirs) = (image.disk_under(&self.placement), image.disk_under(&other.placement));
        joined(self.sectors(image).filter(|sector| {
            let length = (sector.end - sector.start) as usize;
            ours.bytes(sector.start, length) != theirs.bytes(sector.start, length)
        }))
    }
}

/// Looks at every landmark that can be read.
fn marks(fs: &dyn FileSystem, scope: Scope) -> Vec<Mark> {
    let (mut marks, mut bytes) = (Vec::new(), Vec::new());
    for landmark in landmarks::list(fs, scope) {
        bytes.resize(landmark.length, 0);
        if !fs.disk().read(landmark.at, &mut bytes).is_empty() {
            continue;
        }
        let sign = if let Expected::Structure(test) = &landmark.expected { Some(test(&bytes)) } else { None };
        marks.push(Mark {
            witness: landmark.witness,
            bytes: landmark.at..landmark.at + landmark.length as u64,
            weight: sign.map_or_else(|| clues::weigh(&landmark.expected, &bytes), clues::weigh_sign),
            sign,
            is_blank: is_blank(&bytes),
            file_end: if let Expected::FileEnd(length) = landmark.expected { Some(length) } else { None },
        });
    }
    marks
}

/// Scores the readings, best first. Of equals, the one that was proposed first stays ahead.
pub fn ranked(image: &Image, readings: impl IntoIterator<Item = Reading>, scope: Scope) -> Vec<Scored> {
    let mut scored: Vec<Scored> = readings.into_iter().map(|it| it.score(image, scope)).collect();
    scored.sort_by_key(|it| -it.score);
    scored
}

impl Scored {
    /// Discounts the landmarks that were moved here from a disk image which is a file on this volume. They are that
    /// image's own, and would pass for any that this volume has lost. The pieces of a dump that is out
    /// of order pass for volumes too, but they have no label or do not lie inside the image.
    pub fn beside(mut self, image: &Image, others: &[Reading]) -> Self {
        let reading = &self.reading;
        let is_inner = |it: &&Reading| {
            it.mount.has_own_label()
                && it.placement.layout.offset > reading.placement.layout.offset
                && it.extent().end <= image.stored_length()
        };
        let inner = Vec::from_iter(others.iter().filter(is_inner).map(Reading::extent));
        self.score -= self.evidence(|mark| {
            let source = reading.source(mark.bytes.start).unwrap_or(0);
            source != reading.placement.layout.in_image(mark.bytes.start)
                && inner.iter().any(|it| it.contains(&source))
        });
        self
    }

    /// The structures that the volume promises, and that are not there.
    pub fn failures(&self) -> impl Iterator<Item = &Mark> {
        self.marks.iter().filter(|mark| mark.sign == Some(Sign::Wrong))
    }

    /// The total weight of the landmarks that `counts` picks.
    pub fn evidence(&self, counts: impl Fn(&Mark) -> bool) -> i32 {
        self.marks.iter().filter(|mark| counts(mark)).map(|mark| mark.weight.max(0)).sum()
    }

    /// The stretch around `at` that has no sure landmark in it.
    pub fn between_landmarks(&self, at: u64) -> Range<u64> {
        let sure = || self.marks.iter().filter(|mark| mark.weight >= SURE).map(|mark| &mark.bytes);
        let start = sure().map(|bytes| bytes.end).filter(|&end| end <= at).max();
        let end = sure().map(|bytes| bytes.start).find(|&start| start > at);
        start.unwrap_or(0)..end.unwrap_or(self.reading.mount.size())
    }
}
