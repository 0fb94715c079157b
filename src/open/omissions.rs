//! Proposes that a raw dump lacks a side, the same sectors of every track, or a track that another stands for.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Trouble;
use super::clues::{SURE, is_pattern};
use super::geometry::{MOST_LOST, StatedTracks, plain_orders, possible_disks};
use super::landmarks::LARGEST_EXAMINED;
use super::score::{FITS, Reading, Scored};
use crate::image::{
    Arrangement, Image, Layout, Order, Padding, Placement, SMALL_SECTOR, Slip, Tracks, joined, overlap,
};
use crate::volume::{FileSystem, Survey};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Omission {
    /// Part of track 0, with the label.
    Start,
    Side1,
    /// This many from the start, or else the end, of each track.
    Sectors {
        count: u8,
        are_first: bool,
    },
    /// A track was read again in the place of another. The first such pair is at these bytes of the dump.
    Track {
        copies: [u64; 2],
        is_sure: bool,
    },
}

/// Each regular omission that gives exactly the dump's length. It costs a little less than a length that
/// comes out right is worth, so it narrowly beats a dump that was merely cut short.
pub fn by_length(image: &Image, as_is: &Reading, stated: Option<StatedTracks>) -> Vec<Reading> {
    let (base, size, held) = (&as_is.placement, as_is.mount.size(), image.stored_length());
    let mut readings: Vec<Reading> = Vec::new();
    if image.tracks().is_some() || base.layout.offset > 0 || base.end.is_some() || held >= size {
        return readings;
    }
    // A Unix volume may leave some of its disk for swapping.
    let fitting = size..=(size + size / 4).min(LARGEST_EXAMINED);
    for tracks in possible_disks(Some(&as_is.mount), stated, size) {
        if !fitting.contains(&tracks.size()) {
            continue;
        }
        let order = Order::plain(0, tracks, Padding::None);
        for (omission, gaps) in regular_gaps(tracks) {
            let lacking: u64 = gaps.iter().map(|gap| gap.end - gap.start).sum();
            let placement = Placement {
                arrangement: Arrangement::Slipped(gaps.iter().map(left_out).collect()),
                layout: Layout { track0: order.track0(), ..base.layout },
                ..Placement::default()
            };
            if held + lacking == order.length() && readings.iter().all(|it| it.placement != placement) {
                let trouble = Some(Trouble::Incomplete(omission));
                readings.push(Reading { placement, trouble, cost: as_is.cost + FITS - 1, ..as_is.clone() });
            }
        }
    }
    readings
}

fn left_out(gap: &Range<u64>) -> Slip {
    Slip { at: gap.start, surplus: -((gap.end - gap.start) as i64) }
}

/// Each kind of omission, with what it would leave out of a complete dump.
fn regular_gaps(tracks: Tracks) -> Vec<(Omission, Vec<Range<u64>>)> {
    let all = track_bytes(tracks, tracks.track0_bytes());
    let mut kinds = Vec::new();
    if tracks.heads == 2 {
        kinds.push((Omission::Side1, all.iter().skip(1).step_by(2).cloned().collect()));
    }
    for count in 1..=MOST_LOST.min(tracks.sectors - 1) {
        for (are_first, tracks_spared) in [(false, 0), (false, 1), (true, 0), (true, 1)] {
            let gap = |track: &Range<u64>| {
                let is_small = track.start == 0 && tracks.track0.is_some();
                let length =
                    u64::from(count) * if is_small { SMALL_SECTOR } else { tracks.sector_size.into() };
                if are_first { track.start..track.start + length } else { track.end - length..track.end }
            };
            kinds.push((
                Omission::Sectors { count, are_first },
                all[tracks_spared..].iter().map(gap).collect(),
            ));
        }
    }
    kinds
}

/// Where each track lies, if track 0 takes `first` bytes.
fn track_bytes(tracks: Tracks, first: u64) -> Vec<Range<u64>> {
    let later = (0..tracks.count() - 1).map(|index| first + index * tracks.track_bytes());
    std::iter::once(0..first).chain(later.map(|start| start..start + tracks.track_bytes())).collect()
}

/// The reading in which tracks were read again in the place of their neighbours, as after a missed step. The
/// landmarks in the two copies show which is the real one. If they do not, both are in doubt.
pub fn read_twice(image: &Image, as_is: &Scored, stated: Option<StatedTracks>) -> Option<Reading> {
    let (base, layout) = (&as_is.reading, as_is.reading.placement.layout);
    let disk = image.disk_under(&base.placement);
    if image.tracks().is_some() || disk.len() > LARGEST_EXAMINED {
        return None;
    }
    let part = layout.offset..base.placement.end.unwrap_or(image.stored_length());
    let mut pairs = BTreeSet::new();
    for order in plain_orders(image, part, Some(&base.mount), stated) {
        pairs.extend(equal_tracks(&disk, order.tracks));
    }
    let fs = base.mount.view(&disk);
    let survey = (!pairs.is_empty()).then(|| Survey::take(&*fs))?;
    let (mut omission, mut lost, mut unplaced) = (None, Vec::new(), Vec::new());
    for (first, second, length) in pairs {
        let copies = [first..first + length, second..second + length];
        let weights = copies.each_ref().map(|copy| as_is.evidence(|mark| copy.contains(&mark.bytes.start)));
        // A drive that fails to move repeats the earlier track.
        let false_copy = &copies[usize::from(weights[1] < weights[0] + SURE)];
        let is_needed = survey.ownership.used.first_in(fs.geometry().run_over(false_copy).range(), true);
        let is_backup = copies.iter().any(|copy| overlap(copy, &fs.backup_bytes()).is_some());
        let are_both_real =
            weights.iter().all(|&weight| weight >= SURE) || may_be_content(&*fs, &survey, &copies);
        if is_needed.is_none() || is_backup || are_both_real {
            continue;
        }
        let is_sure = (weights[0] - weights[1]).abs() >= SURE;
        if is_sure {
            lost.push(layout.in_image(false_copy.start)..layout.in_image(false_copy.end));
        } else {
            unplaced.extend(copies);
        }
        omission.get_or_insert(Omission::Track {
            copies: [first, second].map(|at| layout.in_image(at)),
            is_sure,
        });
    }
    // The false copy is so many bytes too many, and the track that it stands for is left out.
    let gaps = joined(lost).iter().map(left_out).collect::<Vec<_>>();
    let slips = gaps.into_iter().flat_map(|gap| [Slip { surplus: -gap.surplus, ..gap }, gap]).collect();
    let placement = Placement {
        arrangement: Arrangement::Slipped(slips),
        unplaced: joined(unplaced),
        ..base.placement.clone()
    };
    // Two equal tracks are as unlikely by chance as two sure landmarks.
    Some(Reading {
        placement,
        trouble: Some(Trouble::Incomplete(omission?)),
        cost: base.cost - 2 * SURE,
        ..base.clone()
    })
}

/// Whether files may well hold these bytes twice: each track belongs to one file, and they are the same part of a
/// file and its copy, or whole pages of their files, or mostly filler.
fn may_be_content(fs: &dyn FileSystem, survey: &Survey, tracks: &[Range<u64>; 2]) -> bool {
    let position_in_its_file = |track: &Range<u64>| {
        let claims = survey.ownership.claims_on(fs.geometry().run_over(track));
        let owners = Vec::from_iter(claims.map(|claim| claim.owner.node()).collect::<Option<BTreeSet<_>>>()?);
        let [owner] = owners[..] else { return None };
        let content = fs.content(&survey.nodes[owner.index()]);
        let mut positions = (0..content.length()).step_by(SMALL_SECTOR as usize);
        positions.find(|&position| content.locate(position) == Some(track.start))
    };
    let [Some(first), Some(second)] = tracks.each_ref().map(position_in_its_file) else { return false };
    let length = tracks[0].end - tracks[0].start;
    let bytes = fs.disk().bytes(tracks[0].start, length as usize);
    let filler = bytes.chunks(SMALL_SECTOR as usize).filter(|it| is_pattern(it)).count() as u64;
    first == second || (first % length == 0 && second % length == 0) || filler * SMALL_SECTOR * 2 > length
}

/// Finds the tracks that are like the one before, or like that of the cylinder before, while the data around
/// them is not. Returns the two starts and the length.
fn equal_tracks(disk: &crate::image::Disk, tracks: Tracks) -> Vec<(u64, u64, u64)> {
    let (sector, length) = (usize::from(tracks.sector_size), tracks.track_bytes() as usize);
    let first = (tracks.track0_bytes() as usize).next_multiple_of(sector) % length;
    let volume = disk.bytes(0, disk.len() as usize);
    let mut pairs = Vec::new();
    for distance in BTreeSet::from([length, usize::from(tracks.heads) * length]) {
        let repeats = |at: usize, count: usize| {
            volume.get(at + distance..at + distance + count) == Some(&volume[at..at + count])
        };
        let repeats_data = |at: usize| repeats(at, sector) && !is_pattern(&volume[at..at + sector]);
        for start in (first..volume.len().saturating_sub(distance + length - 1)).step_by(length) {
            if !repeats(start, length) {
                continue;
            }
            // A missed step repeats one track or one cylinder. A file that repeats itself goes on past their edges.
            let goes_on =
                |at: usize, track: usize| repeats_data(at) && (distance == length || !repeats(track, length));
            let is_longer = (start >= length && goes_on(start - sector, start - length))
                || goes_on(start + length, start + length);
            let data: Vec<&[u8]> =
                volume[start..start + length].chunks(sector).filter(|it| !is_pattern(it)).collect();
            if !is_longer && !data.is_empty() && BTreeSet::from_iter(&data).len() == data.len() {
                pairs.push((start as u64, (start + distance) as u64, length as u64));
            }
        }
    }
    pairs
}
