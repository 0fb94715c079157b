//! Finding files by their content, in blocks that no sound file owns.
//!
//! A sample shows how large the blocks are and what follows the ends of files (`sample`). One pass
//! then takes each block for the start of an object file, a directory or a text, or for other data
//! (`scan`). Object files that broke off are followed into other fragments (`join`), and surviving
//! directories suggest paths (`paths`). What is left over stays as runs.

mod directories;
mod ground;
mod join;
mod listing;
mod objects;
mod paths;
mod sample;
mod scan;
mod text;
mod window;
pub mod write;

use std::ops::Range;

pub use ground::{Grid, Ground};
pub use paths::{Basis, Guess};
pub use text::Ending;

use crate::content::records::Form;
use crate::error::Result;
use crate::watch::Watch;

/// No volume has more files. Past this many, the rest stays as runs, so that memory is bounded.
pub const MOST_FILES: usize = 1 << 16;

/// How far an object file's records could be followed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Proof {
    /// From the first to the last, in neighbouring blocks, with every checksum right.
    Verified,
    /// The same, but its tools wrote no checksums.
    Unsummed,
    /// To the last, through fragments that the checksums chose.
    Joined,
    /// To the last, though the record at this byte of the file fails its checksum.
    BadRecord(u64),
    /// As far as this byte of the file.
    Unfinished(u64),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Kind {
    Object {
        form: Form,
        module: Option<Vec<u8>>,
        proof: Proof,
    },
    Text(Ending),
    /// The text that follows a file's supposed end in its last block.
    Leftover,
    Directory,
    Run,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Piece {
    pub kind: Kind,
    /// Bytes of the volume, in the order of the file. There is at least one range.
    pub extents: Vec<Range<u64>>,
    pub guess: Option<Guess>,
}

impl Piece {
    fn new(kind: Kind, bytes: Range<u64>) -> Self {
        Self { kind, extents: Vec::from([bytes]), guess: None }
    }

    pub fn start(&self) -> u64 {
        self.extents[0].start
    }

    pub fn size(&self) -> u64 {
        self.extents.iter().map(|bytes| bytes.end - bytes.start).sum()
    }

    /// Whether it was recognised as a file.
    pub fn is_file(&self) -> bool {
        matches!(self.kind, Kind::Object { .. } | Kind::Text(_))
    }
}

pub struct Carving {
    /// In the order of the volume.
    pub pieces: Vec<Piece>,
    pub grid: Grid,
    /// A limit was reached, so the runs may hold more files.
    pub is_cut_short: bool,
}

pub fn carve(ground: &Ground, watch: &dyn Watch) -> Result<Carving> {
    let profile = sample::learn(ground, watch)?;
    let mut found = scan::scan(ground, &ground.open, Some(&profile), MOST_FILES, watch)?;
    join::join(ground, &mut found, watch)?;
    found.pieces.sort_by_key(Piece::start);
    paths::suggest(ground, &mut found.pieces);
    let runs = found.runs(ground);
    found.pieces.extend(runs);
    found.pieces.sort_by_key(Piece::start);
    Ok(Carving { pieces: found.pieces, grid: ground.grid, is_cut_short: found.is_cut_short })
}

/// Whether more than one file can be recognised. It stops as soon as it knows.
pub fn holds_several_files(ground: &Ground, watch: &dyn Watch) -> Result<bool> {
    let found = scan::scan(ground, &ground.open, None, 2, watch)?;
    Ok(found.files > 1)
}
