//! Putting the reads in one order. A read with no volume in it has no landmarks, but another read serves.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use super::vote::{Likeness, Piece, Quality};
use crate::image::bytes::ranges::joined;
use crate::image::container::capture::formatting::Assumed;
use crate::image::handle::Image;
use crate::image::placement::{
    Arrangement, Interleave, Layout, Order, Padding, Placement, Reader, SMALL_SECTOR, Sides, Tracks,
};

/// Reads are compared at this many places. An odd count falls on every part of a track in turn.
const SAMPLES: u64 = 509;

/// How two reads compare at `places`, each a small sector long. `least` is the quality that `read` must have.
fn likeness(read: Reader, model: Reader, places: impl Iterator<Item = u64>, least: Quality) -> Likeness {
    let (mut likeness, mut ours, mut theirs) = (Likeness::default(), Piece::default(), Piece::default());
    for offset in places {
        let range = offset..offset + SMALL_SECTOR;
        ours.load(read, offset, SMALL_SECTOR as usize);
        theirs.load(model, offset, SMALL_SECTOR as usize);
        if ours.quality(&range) >= least && theirs.quality(&range) == Quality::Good {
            likeness.add(ours.at(&range), theirs.at(&range));
        }
    }
    likeness
}

fn spread(range: Range<u64>) -> impl Iterator<Item = u64> {
    let sectors = (range.end - range.start) / SMALL_SECTOR;
    let count = sectors.min(SAMPLES);
    (0..count).map(move |index| range.start + index * sectors / count * SMALL_SECTOR)
}

/// How many more samples agree than do not.
fn score(read: Reader, model: Reader) -> i64 {
    let found = likeness(read, model, spread(0..model.len()), Quality::Doubted);
    found.same as i64 - (found.different + found.half_blank) as i64
}

fn agrees(read: &Image, model: &Image) -> bool {
    let (read, model) = (read.disk().shared(), model.disk().shared());
    let found = likeness(read, model, spread(0..model.len()), Quality::Doubted);
    !found.is_of_two_disks() && found.half_blank <= found.same
}

/// The regular ways in which a raw dump of `length` bytes may hold these tracks.
fn orders(tracks: Tracks, length: u64) -> Vec<Placement> {
    let mut placements = Vec::new();
    let paddings =
        [Padding::None, Padding::Track, Padding::Sectors].map(|padding| Order::plain(0, tracks, padding));
    for plain in paddings.into_iter().filter(|plain| plain.stored_length() == length) {
        for (_, sides) in Sides::NAMES {
            for (step, is_inverse) in
                (1..tracks.sectors.clamp(2, 32)).flat_map(|step| [(step, false), (step, true)])
            {
                let order = Order {
                    sides,
                    interleave: Interleave::new(tracks, step, is_inverse, false),
                    ..plain.clone()
                };
                let layout = Layout { track0: order.track0(), ..Layout::default() };
                placements.push(Placement {
                    arrangement: Arrangement::Reordered(order),
                    layout,
                    ..Placement::default()
                });
            }
        }
    }
    placements
}

/// Gives `read` the placement under which it is most like `model`, if that is like enough.
fn fit_to(read: &mut Image, model: &Image, tracks: Option<Tracks>) -> bool {
    if agrees(read, model) {
        return true;
    }
    if let Some(tracks) = tracks
        && read.tracks().is_some()
    {
        let before = read.assumed();
        read.assume(Assumed { sides: Some(tracks.heads), sectors: Some(tracks.sectors), ..before });
        return agrees(read, model) || !read.assume(before);
    }
    let mut candidates =
        vec![Placement::default(), Placement { unplaced: Vec::new(), ..model.placement.clone() }];
    candidates
        .push(Placement { layout: Layout { swapped: true, ..Layout::default() }, ..Placement::default() });
    candidates.extend(tracks.into_iter().flat_map(|tracks| orders(tracks, read.stored_length())));
    let scored = candidates
        .into_iter()
        .rev()
        .max_by_key(|placement| score(read.disk_under(placement).shared(), model.disk().shared()));
    let before = std::mem::replace(&mut read.placement, scored.unwrap_or_default());
    let fits = agrees(read, model);
    if !fits {
        read.placement = before;
    }
    fits
}

/// Puts every read in the order of `reads[model]`, as far as that can be done. Returns those that it moved.
pub fn align(reads: &mut [Image], model: usize, tracks: Option<Tracks>) -> Vec<usize> {
    let mut moved = Vec::new();
    for index in 0..reads.len() {
        let Ok([read, model]) = reads.get_disjoint_mut([index, model]) else { continue };
        let before = (read.placement.clone(), read.assumed());
        if fit_to(read, model, tracks) && before != (read.placement.clone(), read.assumed()) {
            moved.push(index);
        }
    }
    for index in 0..reads.len() {
        let unplaced = reads[index].placement.unplaced.iter().cloned();
        let parts = unplaced.flat_map(|range| between_slips(&reads[index].placement, range));
        reads[index].placement.unplaced = joined(parts.flat_map(|part| unconfirmed(reads, index, part)));
    }
    widen(reads);
    moved
}

/// Divides a stretch of the volume into parts that each have one shift.
fn between_slips(placement: &Placement, range: Range<u64>) -> Vec<Range<u64>> {
    let mut edges = vec![range.start];
    if let Arrangement::Slipped(slips) = &placement.arrangement {
        let places = slips.iter().map(|slip| slip.at.saturating_add_signed(-placement.layout.origin()));
        edges.extend(places.filter(|at| range.contains(at)));
    }
    edges.push(range.end);
    edges.array_windows().map(|&[start, end]| start..end).collect()
}

/// What stays in doubt of an unplaced part of one read. If no other read contradicts it, it is in place from the
/// first data that they have alike to the last. Its slip may lie in whatever the others lack beyond those.
fn unconfirmed(reads: &[Image], index: usize, part: Range<u64>) -> Vec<Range<u64>> {
    let (read, mut alike) = (reads[index].disk().shared(), Vec::new());
    for (_, other) in reads.iter().enumerate().filter(|&(other, _)| other != index) {
        for place in spread(part.clone()) {
            let found = likeness(read, other.disk().shared(), std::iter::once(place), Quality::Doubted);
            if found.different + found.half_blank > 0 {
                return vec![part];
            }
            alike.extend((found.same > 0).then_some(place));
        }
    }
    match alike.iter().min().zip(alike.iter().max()) {
        Some((&first, &last)) => vec![part.start..first, last + SMALL_SECTOR..part.end],
        None => vec![part],
    }
}

/// Where the volume starts at the same byte of every read, what lies around it is merged too.
fn widen(reads: &mut [Image]) {
    let start = reads[0].placement.layout.offset;
    let is_alike = |read: &Image| {
        read.placement.layout.offset == start
            && read.placement.layout.track0.is_none()
            && read.placement.arrangement == Arrangement::AsIs
    };
    if !reads.iter().all(is_alike) {
        return;
    }
    for placement in reads.iter_mut().map(|read| &mut read.placement) {
        placement.unplaced.iter_mut().for_each(|range| *range = range.start + start..range.end + start);
        (placement.layout.offset, placement.end) = (0, None);
    }
}

/// Two reads whose differences are only that one has left sectors out or repeated them.
pub fn out_of_step(reads: &[Image], differences: &VecDeque<(Range<u64>, [usize; 2])>) -> Option<[usize; 2]> {
    /// A drive may give a neighbour's data for a sector or two.
    const LEAST_SHIFTED: usize = 3;
    /// In sectors: the longest usual track.
    const REACH: i64 = 26;
    let mut shifted: BTreeMap<([usize; 2], i64), usize> = BTreeMap::new();
    for (sector, pair) in differences {
        let ([one, other], length) =
            (pair.map(|read| reads[read].disk()), (sector.end - sector.start) as usize);
        let (data, surplus) = (one.bytes(sector.start, length), other.len() as i64 - one.len() as i64);
        let shifts =
            BTreeSet::from_iter((-REACH..=REACH).map(|count| count * length as i64).chain([surplus]));
        for shift in shifts {
            let place = sector.start.checked_add_signed(shift);
            // Data that repeats itself is found at many a shift, in its own read too.
            if place.is_some_and(|at| other.bytes(at, length) == data && one.bytes(at, length) != data) {
                *shifted.entry((*pair, shift)).or_default() += 1;
            }
        }
    }
    shifted.into_iter().find(|&(_, count)| count >= LEAST_SHIFTED).map(|((pair, _), _)| pair)
}
