//! The one pass over the volume, which takes each block for the start of something or for other data.

use std::ops::Range;

use super::objects::Trail;
use super::sample::Profile;
use super::text::Reading;
use super::window::Window;
use super::{Ending, Ground, Kind, Piece, Proof, listing};
use crate::content::is_blank;
use crate::content::lines::{CHANCE_TEXT, may_open_text, opens_text, text_length};
use crate::content::object::{LONGEST_HEADER, is_header_type};
use crate::content::records::first_name;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::unclaimed::loose_runs;
use crate::watch::Watch;

/// More object files than this that break off are noise. The later ones stay in the runs.
pub const MOST_BROKEN: usize = 1024;
/// Where there would be more runs than this, the last one takes in all that follows it.
const MOST_RUNS: usize = 4096;
const BYTES_BETWEEN_TICKS: u64 = 1 << 20;

#[derive(Default)]
pub struct Found {
    pub pieces: Vec<Piece>,
    /// How many of them are files.
    pub files: usize,
    /// The object files that broke off: each one's place in `pieces`, and its trail.
    pub broken: Vec<(usize, Trail)>,
    /// The blocks that no piece accounts for, and those of them that are not blank.
    pub spare: Bitmap,
    pub data: Bitmap,
    /// The blocks that hold a short text, which may as well be the messages in a program.
    pub short_texts: Bitmap,
    pub is_cut_short: bool,
}

impl Found {
    pub fn runs(&self, ground: &Ground) -> Vec<Piece> {
        let mut runs = loose_runs(&self.spare, &self.data.and(&self.spare));
        if runs.len() > MOST_RUNS {
            runs[MOST_RUNS - 1] = (runs[MOST_RUNS - 1].first.0..runs[runs.len() - 1].end()).into();
            runs.truncate(MOST_RUNS);
        }
        runs.into_iter().map(|run| Piece::new(Kind::Run, ground.grid.bytes(run.range()))).collect()
    }
}

struct Scanner<'a> {
    ground: &'a Ground<'a>,
    profile: Option<&'a Profile>,
    window: Window<'a>,
    found: Found,
    /// The blocks of other data that were met last. They are not yet in `found.data`.
    data: Range<u32>,
}

/// Searches `blocks` until it has `most_files`. With no `profile`, it makes no guess at the end of a text.
pub fn scan(
    ground: &Ground,
    blocks: &Bitmap,
    profile: Option<&Profile>,
    most_files: usize,
    watch: &dyn Watch,
) -> Result<Found> {
    let (grid, none) = (ground.grid, Bitmap::new(blocks.len()));
    let found = Found { spare: blocks.clone(), data: none.clone(), short_texts: none, ..Found::default() };
    let mut scanner = Scanner { ground, profile, window: Window::new(ground.reader), found, data: 0..0 };
    let mut next_tick = 0;
    'runs: for run in blocks.runs_in(0..grid.count()) {
        let mut block = run.start;
        while block < run.end {
            if grid.offset(block) >= next_tick {
                watch.tick(grid.offset(block), grid.end)?;
                next_tick = grid.offset(block) + BYTES_BETWEEN_TICKS;
            }
            if scanner.found.files >= most_files || scanner.found.pieces.len() >= 2 * super::MOST_FILES {
                scanner.found.data.fill(block..grid.count(), true);
                scanner.found.is_cut_short = true;
                break 'runs;
            }
            let after = scanner.pass_plain(block, run.end);
            block = if after > block { after } else { scanner.take(block, run.end) };
        }
    }
    scanner.found.data.fill(scanner.data, true);
    Ok(scanner.found)
}

impl Scanner<'_> {
    /// Passes quickly over blocks that are blank, and then over those in which nothing can start.
    /// Returns the block after them.
    fn pass_plain(&mut self, block: u32, end: u32) -> u32 {
        let (grid, format) = (self.ground.grid, self.ground.directories);
        let size = grid.block_size as usize;
        let blocks = self.window.ahead(grid.bytes(block..end), size).chunks_exact(size);
        let blank = blocks.clone().take_while(|bytes| is_blank(bytes)).count();
        let is_plain = |bytes: &&[u8]| {
            !(is_header_type(bytes[0])
                || may_open_text(bytes)
                || listing::may_be_directory(format, bytes)
                || is_blank(bytes))
        };
        let first = block + blank as u32;
        let after = first + blocks.skip(blank).take_while(is_plain).count() as u32;
        if after > first {
            self.note_data(first..after);
        }
        after
    }

    /// Deals with whatever starts at `block`, and returns the block after it.
    #[inline]
    fn take(&mut self, block: u32, end: u32) -> u32 {
        let (grid, format) = (self.ground.grid, self.ground.directories);
        let place = grid.block(block);
        let first = self.window.get(place.clone())[0];
        if is_header_type(first)
            && let Some(next) = self.take_object(place.start, grid.offset(end))
        {
            return next;
        }
        let bytes = self.window.get(place.clone());
        if is_blank(bytes) {
            return block + 1;
        }
        if listing::is_directory(format, bytes) {
            return self.keep(Piece::new(Kind::Directory, place));
        }
        let length = text_length(bytes);
        if length > 1 && opens_text(bytes, length) {
            return self.take_text(block, end, length);
        }
        self.note_data(block..block + 1);
        block + 1
    }

    fn note_data(&mut self, blocks: Range<u32>) {
        if self.data.end == blocks.start {
            self.data.end = blocks.end;
        } else {
            self.found.data.fill(std::mem::replace(&mut self.data, blocks), true);
        }
    }

    /// Returns the block after the piece.
    fn keep(&mut self, piece: Piece) -> u32 {
        let blocks = self.ground.grid.blocks_over(&piece.extents[0]);
        self.found.spare.fill(blocks.clone(), false);
        self.found.files += usize::from(piece.is_file());
        self.found.pieces.push(piece);
        blocks.end
    }

    fn take_object(&mut self, start: u64, limit: u64) -> Option<u32> {
        let grid = self.ground.grid;
        let mut trail = Trail::begin(&mut self.window, grid, start, limit)?;
        trail.follow(&mut self.window, grid, limit);
        if !trail.is_complete() && self.found.broken.len() == MOST_BROKEN {
            self.found.is_cut_short = true;
            let blocks = grid.blocks_over(&(start..trail.at.max(start + 1)));
            self.note_data(blocks.clone());
            return Some(blocks.end);
        }
        let (proof, end) = if trail.is_complete() {
            (if trail.walk.is_blank { Proof::Unsummed } else { Proof::Verified }, trail.at)
        } else {
            self.found.broken.push((self.found.pieces.len(), trail));
            (Proof::Unfinished(trail.at - start), grid.round_up(trail.at.max(start + 1)))
        };
        let head = self.window.get(start..limit.min(start + 2 * LONGEST_HEADER as u64));
        let module = first_name(head).map(<[u8]>::to_vec);
        Some(self.keep(Piece::new(Kind::Object { form: trail.walk.form, module, proof }, start..end)))
    }

    fn take_text(&mut self, block: u32, end: u32, length: usize) -> u32 {
        let (ground, grid) = (self.ground, self.ground.grid);
        let reading = Reading { window: &mut self.window, ground, profile: self.profile };
        let text = reading.follow(block, end, length);
        let is_short = text.bytes.end < grid.offset(block + 1);
        // Text that a stretch of other data runs into may be a part of that, so the run keeps the block too.
        let is_embedded = is_short && text.ending != Ending::Filler && block > 0 && self.data.end == block;
        let leftover = text.bytes.end..text.printable_to;
        self.keep(Piece::new(Kind::Text(text.ending), text.bytes));
        if leftover.end - leftover.start > CHANCE_TEXT as u64 {
            self.keep(Piece::new(Kind::Leftover, leftover));
        }
        self.found.short_texts.set(block, is_short);
        if is_embedded {
            self.found.spare.set(block, true);
            self.note_data(block..block + 1);
        }
        text.next_block
    }
}
