//! Following an object file that broke off into its other fragments.
//!
//! The record that fails has a known length, so it ends at a known offset in some block. A block
//! is a landing if another record starts just there, and the blocks between are right if the
//! record's checksum is. One wrong choice in 256 passes that test, so the likeliest are tried first.

use std::ops::Range;

use super::objects::Trail;
use super::scan::{Found, MOST_BROKEN};
use super::window::Window;
use super::{Grid, Ground, Kind, Proof};
use crate::content::object::{PREFIX, record_length, sum};
use crate::content::records::Stage;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::watch::Watch;

/// A file usually goes on in one of the next few unowned blocks. There, less evidence will do.
const NEAR_BLOCKS: usize = 48;
/// How far either way a fragment is looked for. So much of the volume is held in memory.
const REACH: u64 = 4 << 20;
/// A landing this few blocks beyond the record's length may be reached by any of the blocks between.
const MOST_SKIPPED: usize = 3;
const MOST_WAYS: usize = 40;
/// Most records are shorter, so a longer one that cannot be checked is no sign of a landing.
const USUAL_RECORD: usize = 2048;
/// How many fragments are tried for one file, wrong turns included.
const MOST_TRIES: usize = 4096;
/// The work that all the searches may do, in bytes read or summed. A look at a block counts as `LOOK`.
const BUDGET: u64 = 256 << 20;
const LOOK: u64 = 24;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Distance {
    Near,
    Far,
}

/// What follows a record at its landing, the best first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sequel {
    Sound,
    /// A record of the right kind starts, and breaks off in its turn.
    Likely,
    /// The block or the file ends too soon to tell.
    Unknown,
}

/// A file so far. The last extent ends where the trail stands.
#[derive(Clone)]
struct Assembly {
    extents: Vec<Range<u64>>,
    trail: Trail,
}

impl Assembly {
    fn add(&mut self, bytes: Range<u64>) {
        match self.extents.last_mut() {
            Some(last) if last.end == bytes.start => last.end = bytes.end,
            _ => self.extents.push(bytes),
        }
    }

    fn has(&self, offset: u64) -> bool {
        self.extents.iter().any(|bytes| bytes.contains(&offset))
    }
}

struct Joiner<'a> {
    grid: Grid,
    window: Window<'a>,
    /// The blocks that a fragment may lie in.
    pool: Bitmap,
    /// The work done, apart from reading.
    spent: u64,
}

pub fn join(ground: &Ground, found: &mut Found, watch: &dyn Watch) -> Result<()> {
    let (grid, pool) = (ground.grid, found.spare.or(&found.short_texts));
    let mut joiner = Joiner { grid, window: Window::new(ground.reader), pool, spent: 0 };
    let mut broken = std::mem::take(&mut found.broken);
    // Where very many files break off, most are false starts, and a far fragment may fit one by chance.
    let distances =
        if broken.len() < MOST_BROKEN { &[Distance::Near, Distance::Far][..] } else { &[Distance::Near] };
    // Without checksums, nothing tells which block comes next.
    broken.retain(|(_, trail)| !trail.walk.is_blank);
    // The last round, which has no distance, tries whether just one record of the file is bad.
    for distance in distances.iter().map(Some).chain([None]) {
        for (index, trail) in std::mem::take(&mut broken) {
            watch.tick(0, 0)?;
            let piece = &mut found.pieces[index];
            let mut start = Assembly { extents: Vec::new(), trail };
            start.add(piece.start()..trail.at);
            let (whole, new_proof) = match distance {
                Some(&distance) => (joiner.complete(start, distance), Proof::Joined),
                None => (joiner.past_bad_record(start), Proof::BadRecord(trail.at - piece.start())),
            };
            let (Some(whole), Kind::Object { proof, .. }) = (whole, &mut piece.kind) else {
                broken.push((index, trail));
                continue;
            };
            for bytes in &whole.extents {
                joiner.pool.fill(grid.blocks_over(bytes), false);
                found.spare.fill(grid.blocks_over(bytes), false);
            }
            (piece.extents, *proof) = (whole.extents, new_proof);
        }
    }
    found.is_cut_short |= joiner.is_spent();
    Ok(())
}

impl Joiner<'_> {
    fn is_spent(&self) -> bool {
        self.spent + self.window.loaded > BUDGET
    }

    /// Where the blocks that can follow on from `at` without a jump end.
    fn limit(&mut self, assembly: &Assembly, at: u64) -> u64 {
        let (from, most) = (self.grid.index_after(at), self.grid.index_after(at + REACH));
        let end =
            self.grid.offset(self.pool.first_in(from..most, false).unwrap_or(most.min(self.pool.len())));
        self.spent += LOOK + u64::from(self.grid.index(end).saturating_sub(from)) / 8;
        let own = assembly.extents.iter().map(|bytes| bytes.start).filter(|&start| start >= at);
        own.fold(end.max(at), u64::min)
    }

    fn follow(&mut self, assembly: &mut Assembly) {
        let from = assembly.trail.at;
        let limit = self.limit(assembly, from);
        assembly.trail.follow(&mut self.window, self.grid, limit);
        assembly.add(from..assembly.trail.at);
        self.spent += assembly.trail.at - from;
    }

    /// The whole file, if only the record at which it broke off is wrong.
    fn past_bad_record(&mut self, mut assembly: Assembly) -> Option<Assembly> {
        let at = assembly.trail.at;
        let limit = self.limit(&assembly, at);
        if self.is_spent() {
            return None;
        }
        let end = at + record_length(self.window.get(at..limit.min(at + PREFIX as u64)))? as u64;
        if end >= limit {
            return None;
        }
        assembly.trail.at = end;
        assembly.add(at..end);
        self.follow(&mut assembly);
        assembly.trail.is_complete().then_some(assembly)
    }

    fn complete(&mut self, start: Assembly, distance: Distance) -> Option<Assembly> {
        let mut pending = vec![start];
        for _ in 0..MOST_TRIES {
            if self.is_spent() {
                break;
            }
            let assembly = pending.pop()?;
            if assembly.trail.is_complete() {
                return Some(assembly);
            }
            let mut next = self.bridges(&assembly, Distance::Near);
            if distance == Distance::Far && next.first().is_none_or(|(sequel, _)| *sequel != Sequel::Sound) {
                next.extend(self.bridges(&assembly, Distance::Far));
                next.sort_by_key(|(sequel, _)| *sequel);
            }
            // The likeliest is taken up first, and the runner-up if that leads nowhere.
            for (_, mut assembly) in next.into_iter().take(2).rev() {
                self.follow(&mut assembly);
                pending.push(assembly);
            }
        }
        None
    }

    /// The blocks that could come after those of `assembly`, the nearest ahead first.
    fn candidates(&mut self, assembly: &Assembly, distance: Distance) -> Vec<u32> {
        let (grid, at) = (self.grid, assembly.trail.at);
        // The zone moves in large steps, so that it is seldom read again.
        let middle = at / REACH * REACH;
        let zone = grid.blocks_over(&(middle.saturating_sub(REACH)..grid.end.min(middle + 2 * REACH)));
        let next = grid.index_after(at);
        let (behind, most) = match distance {
            Distance::Near => (next, NEAR_BLOCKS),
            Distance::Far => {
                self.window.get(grid.bytes(zone.clone()));
                (zone.start, usize::MAX)
            }
        };
        // A long run is not followed to its end when only its first blocks are wanted.
        let mut from = next;
        let ahead = std::iter::from_fn(|| {
            from = self.pool.first_in(from..zone.end, true)? + 1;
            Some(from - 1)
        });
        let blocks = ahead.chain(self.pool.runs_in(behind..next).flatten());
        let blocks: Vec<u32> = blocks.filter(|&block| !assembly.has(grid.offset(block))).take(most).collect();
        self.spent += (LOOK + assembly.extents.len() as u64) * blocks.len() as u64;
        blocks
    }

    /// The ways to get past the record at which `assembly` stands, the likeliest first.
    fn bridges(&mut self, assembly: &Assembly, distance: Distance) -> Vec<(Sequel, Assembly)> {
        let (grid, at) = (self.grid, assembly.trail.at);
        let blocks = self.candidates(assembly, distance);
        let head = self.window.get(at..grid.round_up(at)).to_vec();
        let mut bridges = Vec::new();
        for (place, &block) in blocks.iter().enumerate() {
            if self.is_spent() {
                break;
            }
            // Where the record's length is not in its first block, the candidate is the block that has it.
            let mut prefix = [0; PREFIX];
            let (known, start) = (head.len().min(PREFIX), grid.offset(block));
            prefix[..known].copy_from_slice(&head[..known]);
            prefix[known..].copy_from_slice(self.window.get(start..start + (PREFIX - known) as u64));
            let length = record_length(&prefix).unwrap_or(0);
            if length <= head.len() || !assembly.trail.walk.expects(prefix[0]) {
                continue;
            }
            let rest = length - head.len() - 1;
            let (between, offset) = (rest / grid.block_size as usize, rest as u64 % grid.block_size + 1);
            let landing = if known == PREFIX { place } else { place + between };
            let Some(last) = blocks.get(landing).map(|&block| grid.offset(block)) else { continue };
            let mut trail = Trail { at: last + offset, ..assembly.trail };
            trail.walk.pass(&prefix);
            let Some(sequel) = self.sequel(assembly, trail, distance) else { continue };
            let ways =
                if known == PREFIX { ways(landing, between) } else { vec![(place..landing).collect()] };
            let ends = sum(&head).wrapping_add(sum(self.window.get(last..trail.at)));
            let Some(way) = ways.into_iter().find(|way| self.sum_of(&blocks, way).wrapping_add(ends) == 0)
            else {
                continue;
            };
            let mut longer = Assembly { extents: assembly.extents.clone(), trail };
            longer.add(at..grid.round_up(at));
            way.into_iter().for_each(|place| longer.add(grid.block(blocks[place])));
            longer.add(last..trail.at);
            bridges.push((sequel, longer));
            if sequel == Sequel::Sound {
                break;
            }
        }
        bridges.sort_by_key(|(sequel, _)| *sequel);
        bridges
    }

    fn sum_of(&mut self, blocks: &[u32], places: &[usize]) -> u8 {
        self.spent += LOOK + self.grid.block_size * places.len() as u64;
        let bytes = places.iter().map(|&place| self.grid.block(blocks[place]));
        bytes.map(|bytes| sum(self.window.get(bytes))).fold(0, u8::wrapping_add)
    }

    /// What follows where `trail` has landed. `None` if it is no landing, or too poor a one for the `distance`.
    fn sequel(&mut self, assembly: &Assembly, mut trail: Trail, distance: Distance) -> Option<Sequel> {
        let block_end = self.grid.round_up(trail.at);
        if block_end < trail.at {
            return None;
        }
        let next = self.window.get(trail.at..block_end.min(trail.at + PREFIX as u64));
        let is_expected = next.first().is_none_or(|&kind| trail.walk.expects(kind));
        let (length, is_near) = (record_length(next), distance == Distance::Near);
        if trail.walk.stage != Stage::Inside {
            return is_near.then_some(Sequel::Unknown);
        }
        if !is_expected || (length.is_none() && !is_near) {
            return None;
        }
        let (from, limit) = (trail.at, self.limit(assembly, trail.at));
        let most = if is_near { limit } else { limit.min(from + 2 * USUAL_RECORD as u64) };
        self.spent += length.map_or(0, |length| length as u64).min(most - from);
        if trail.step(&mut self.window, self.grid, most) {
            return Some(Sequel::Sound);
        }
        let Some(length) = length else { return Some(Sequel::Unknown) };
        (from + length as u64 > block_end && length <= USUAL_RECORD).then_some(Sequel::Likely)
    }
}

/// The ways to choose `count` candidates that lead to the one at `landing`, those with fewest jumps first.
fn ways(landing: usize, count: usize) -> Vec<Vec<usize>> {
    let Some(skipped) = landing.checked_sub(count) else { return Vec::new() };
    let with_jump_after = |kept: usize| (0..kept).chain(landing - (count - kept)..landing).collect();
    let mut ways: Vec<Vec<usize>> = (0..=if skipped == 0 { 0 } else { count }).map(with_jump_after).collect();
    if !(2..=MOST_SKIPPED.max(count + 1)).contains(&skipped) {
        return ways;
    }
    // Each further way moves one block of an earlier way one place back.
    let mut index = 0;
    while index < ways.len() && ways.len() < MOST_WAYS {
        for moved in 0..count {
            let mut way = ways[index].clone();
            let lowest = if moved == 0 { 0 } else { way[moved - 1] + 1 };
            if way[moved] > lowest {
                way[moved] -= 1;
                if !ways.contains(&way) {
                    ways.push(way);
                }
            }
        }
        index += 1;
    }
    ways
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_landing_may_be_reached_by_any_blocks_and_a_far_one_by_one_jump() {
        assert_eq!(ways(2, 2), [[0, 1]]);
        assert_eq!(ways(1, 2), Vec::<Vec<usize>>::new());
        // Two of five blocks can be chosen in ten ways.
        assert_eq!(ways(2 + MOST_SKIPPED, 2).len(), 10);
        assert_eq!(ways(3 + MOST_SKIPPED, 2), [[4, 5], [0, 5], [0, 1]]);
    }
}
