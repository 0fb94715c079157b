//! Generated exercises: a small volume of readable files, with damage that its own evidence is enough to mend.
//!
//! A seed, a level and a kind of volume give the same bytes on every system and in every release. So this module
//! has its own dice, texts and layouts, and takes nothing from the rest of the program but the formats' fields.
//! Any change to what is drawn, or to the order of the draws, makes other exercises, and the tests pin that. The
//! wording of solutions and hints is free to change.

mod dice;
mod faults;
mod layout;
mod marking;
mod original;
#[cfg(test)]
mod tests;
mod texts;

use crate::error::{Error, Result};
use crate::image::{Access, OpenOptions};
use crate::open::Kind;
use crate::render::wrapping;
use crate::session::{Session, Settings};
use dice::Dice;
pub use faults::Fault;
use layout::System;
pub use marking::{FixUse, REMADE};
use original::Original;

/// What a student is asked to do.
pub const TASK: &str = "Mend the volume, so that `verify` finds no fault and every file that /readme lists has \
    its name and its bytes again.";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// One field, bit or entry is wrong.
    One = 1,
    /// There are two or three faults, of which one hides another.
    Two = 2,
    /// Only the files' content shows what is right, so `fix` cannot mend it.
    Three = 3,
}

impl Level {
    pub const ALL: [Self; 3] = [Self::One, Self::Two, Self::Three];

    pub fn named(word: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|level| level.number().to_string() == word)
    }

    pub fn number(self) -> u8 {
        self as u8
    }
}

pub struct Exercise {
    original: Original,
    /// The damaged volume, as a raw image.
    pub image: Vec<u8>,
    /// In the order in which they are best mended.
    pub faults: Vec<Fault>,
}

impl Exercise {
    pub fn new(seed: &str, level: Level, kind: Kind) -> Result<Self> {
        let system = match kind {
            Kind::Irmx => System::Irmx,
            Kind::Unix(flavor) => System::Unix(flavor),
            Kind::Physical => {
                return Err(Error::invalid("an exercise needs a file system")
                    .note("give --type irmx, v1, pcix or aix"));
            }
        };
        if seed.is_empty() {
            return Err(Error::invalid("the seed is empty").note("give any word, such as a student's name"));
        }
        let mut dice = Dice::new(&format!("{} {} {seed}", kind.name(), level.number()));
        let original = Original::new(system, &mut dice);
        let (image, faults) = faults::plant(&original, level, dice);
        Ok(Self { original, image, faults })
    }

    /// A session on the damaged volume, in memory.
    pub fn open(&self, settings: Settings) -> Result<Session> {
        let how = OpenOptions { access: Access::Scratch, ..OpenOptions::default() };
        Session::from_bytes("exercise", self.image.clone(), &how, settings)
    }

    /// A script that looks at the evidence and mends the volume, with the reasoning as comments.
    pub fn solution(&self) -> String {
        const COLUMNS: usize = 80;
        let comment =
            |text: &str| textwrap::fill(text, wrapping(COLUMNS).initial_indent("# ").subsequent_indent("# "));
        let mut lines = vec![
            comment("Numbers are hex. /readme lists the files, and says how each is written."),
            "cat /readme".to_owned(),
        ];
        for fault in &self.faults {
            lines.extend(["verify".to_owned(), comment(&fault.symptom)]);
            lines.extend(fault.looks.iter().cloned());
            lines.push(comment(&fault.cause));
            lines.extend(fault.mends.iter().cloned());
        }
        lines.extend([comment("The volume is now sound, and every file is back."), "verify".to_owned()]);
        lines.join("\n") + "\n"
    }

    /// Whether the bytes that a fault changed are as they were before it.
    pub fn is_undone(&self, fault: &Fault, work: &Session) -> bool {
        let disk = work.image().disk();
        fault
            .places
            .iter()
            .all(|place| disk.bytes(place.start as u64, place.len()) == self.original.bytes[place.clone()])
    }
}
