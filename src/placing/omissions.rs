//! Raw dumps that lack whole tracks, or the same sectors of every track.

use std::collections::BTreeSet;
use std::ops::Range;

use super::bytes::{SURE, is_periodic};
use super::geometry::{Geometry, MOST_LOST, disks_that_hold, plain_orders};
use super::mount::Mount;
use super::probe::{self, LARGEST_EXAMINED, Probes, fit};
use crate::content::is_blank;
use crate::image::{
    Arrangement, Image, Layout, Order, Padding, Placement, SMALL_SECTOR, Slip, Tracks, joined, overlap,
};
use crate::volume::recovery::landmark::Owner;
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

/// The omission that gives just the dump's length, unless the dump is better explained as merely cut short.
pub fn by_length(image: &Image, mount: &Mount, stated: Option<Geometry>) -> Option<(Omission, Placement)> {
    let base = image.placement();
    if image.tracks().is_some()
        || base.layout.offset > 0
        || base.end.is_some()
        || image.stored_length() >= mount.size()
    {
        return None;
    }
    let mut found = Vec::new();
    for tracks in disks_that_hold(mount, stated) {
        let order = Order::plain(0, tracks, Padding::None);
        for (omission, gaps) in regular_gaps(tracks) {
            if image.stored_length() + gaps.iter().map(|gap| gap.end - gap.start).sum::<u64>()
                != order.length()
            {
                continue;
            }
            let layout = Layout { track0: order.track0(), ..base.layout };
            let arrangement = Arrangement::Slipped(gaps.iter().map(left_out).collect());
            let placement = Placement { arrangement, layout, end: None, unplaced: Vec::new() };
            if !found.iter().any(|(_, _, known, _)| *known == placement) {
                let weight = fit(&*mount.view(&image.disk_under(&placement)), true).weight;
                found.push((weight, omission, placement, gaps[0].start));
            }
        }
    }
    found.sort_by_key(|&(weight, ..)| -weight);
    let runner_up = found.get(1).map_or(i32::MIN, |&(weight, ..)| weight);
    let (weight, omission, mut placement, first_gap) = found.into_iter().next()?;
    let as_it_comes = fit(&*mount.view(&image.disk()), true).weight;
    if weight - as_it_comes.max(runner_up) < SURE {
        placement.unplaced.push(first_gap..u64::MAX);
    }
    // Where the volume does not fill the disk, the length may well be chance.
    let least_gain = if image.disk_under(&placement).len() == mount.size() { 0 } else { SURE };
    (weight - as_it_comes >= least_gain).then_some((omission, placement))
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
        for (are_first, spared) in [(false, 0), (false, 1), (true, 0), (true, 1)] {
            let gap = |track: &Range<u64>| {
                let is_small = track.start == 0 && tracks.track0.is_some();
                let length =
                    u64::from(count) * if is_small { SMALL_SECTOR } else { tracks.sector_size.into() };
                if are_first { track.start..track.start + length } else { track.end - length..track.end }
            };
            kinds.push((Omission::Sectors { count, are_first }, all.iter().skip(spared).map(gap).collect()));
        }
    }
    kinds.retain(|(_, gaps): &(_, Vec<_>)| !gaps.is_empty());
    kinds
}

/// Where each track lies, if track 0 takes `first` bytes.
fn track_bytes(tracks: Tracks, first: u64) -> Vec<Range<u64>> {
    let later = (0..tracks.count() - 1).map(|index| first + index * tracks.track_bytes());
    std::iter::once(0..first).chain(later.map(|start| start..start + tracks.track_bytes())).collect()
}

/// Tracks that were read again in the place of their neighbours, as after a missed step or a stuck head.
pub fn read_twice(image: &Image, mount: &Mount, stated: Option<Geometry>) -> Option<(Omission, Placement)> {
    let (base, disk) = (image.placement(), image.disk());
    if image.tracks().is_some() || disk.len() > LARGEST_EXAMINED {
        return None;
    }
    let (fs, bytes) = (mount.view(&disk), disk.bytes(0, disk.len() as usize));
    let disks = plain_orders(image, base.layout.offset, Some(mount), stated).into_iter().map(|it| it.tracks);
    let pairs: BTreeSet<(u64, u64, u64)> = disks.flat_map(|tracks| equal_tracks(&bytes, tracks)).collect();
    let (mut omission, mut lost, mut unplaced) = (None, Vec::new(), Vec::new());
    let survey = (!pairs.is_empty()).then(|| Survey::take(&*fs))?;
    for (first, second, length) in pairs {
        let copies = [first..first + length, second..second + length];
        let is_sure = match judge(&*fs, &survey, &copies) {
            Verdict::Harmless => continue,
            Verdict::Lost(copy) => {
                lost.push(copies[copy].clone());
                true
            }
            Verdict::Either => {
                unplaced.extend(copies);
                false
            }
        };
        let copies = [first, second].map(|at| base.layout.in_image(at));
        omission.get_or_insert(Omission::Track { copies, is_sure });
    }
    let slips = joined(lost).into_iter().flat_map(|gap| {
        let slip = left_out(&(base.layout.in_image(gap.start)..base.layout.in_image(gap.end)));
        [Slip { surplus: -slip.surplus, ..slip }, slip]
    });
    let arrangement = Arrangement::Slipped(slips.collect());
    Some((omission?, Placement { arrangement, unplaced: joined(unplaced), ..base.clone() }))
}

/// The starts and the length of each track that is like the one before, or like that of the cylinder before.
fn equal_tracks(volume: &[u8], tracks: Tracks) -> Vec<(u64, u64, u64)> {
    let all = track_bytes(tracks, tracks.track0_bytes().next_multiple_of(tracks.sector_size.into()));
    let content = |index: usize| all.get(index).and_then(|it| volume.get(it.start as usize..it.end as usize));
    // A track that repeats its own sectors is a pattern, which may well go on.
    let is_telling = |track: &[u8]| {
        let data: Vec<&[u8]> = track.chunks(tracks.sector_size.into()).filter(|it| !is_blank(it)).collect();
        let is_enough = data.len() > 1 || data.iter().any(|sector| !is_periodic(sector));
        is_enough && BTreeSet::from_iter(&data).len() == data.len()
    };
    let mut pairs = Vec::new();
    for distance in BTreeSet::from([1, usize::from(tracks.heads)]) {
        for (first, second) in (distance..all.len()).map(|second| (second - distance, second)) {
            let Some(track) = content(first).filter(|&track| content(second) == Some(track)) else {
                continue;
            };
            let neighbours = [first.checked_sub(distance).and_then(content), content(second + distance)];
            if is_telling(track) && !neighbours.contains(&Some(track)) {
                pairs.push((all[first].start, all[second].start, tracks.track_bytes()));
            }
        }
    }
    pairs
}

enum Verdict {
    /// The disk itself holds the data twice, or what was lost is free space.
    Harmless,
    /// The index of the copy that stands in another track's place.
    Lost(usize),
    Either,
}

fn judge(fs: &dyn FileSystem, survey: &Survey, copies: &[Range<u64>; 2]) -> Verdict {
    let probes = Probes::of(fs, &probe::files(fs, &[]), copies).list;
    let weigh = |only_files: bool| {
        copies.each_ref().map(|copy| {
            let inside = probes.iter().filter(|it| copy.contains(&it.at));
            let counted = inside.filter(|it| !only_files || matches!(it.owner, Owner::File(_)));
            counted.filter_map(|it| Some(it.weigh(&it.read(fs.disk())?))).sum::<i32>()
        })
    };
    let is_needed = copies.each_ref().map(|copy| {
        let blocks = fs.geometry().run_over(copy).range();
        survey.ownership.used.first_in(blocks, true).is_some()
    });
    let is_backup = copies.iter().any(|copy| overlap(copy, &fs.backup_bytes()).is_some());
    let lost = match weigh(false) {
        _ if is_backup || weigh(true).iter().all(|&weight| weight >= SURE) => return Verdict::Harmless,
        [first, second] if first - second >= SURE => 1,
        [first, second] if second - first >= SURE => 0,
        // A drive that fails to move repeats the earlier track.
        _ if !is_needed[1] => 1,
        _ => return Verdict::Either,
    };
    if is_needed[lost] { Verdict::Lost(lost) } else { Verdict::Harmless }
}
