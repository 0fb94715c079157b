//! Proposes that a raw dump lacks a side, the same sectors of every track, or a track that another stands for.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Trouble;
use super::clues::{SAMPLE, SURE, is_pattern};
use super::geometry::{MOST_LOST, StatedTracks, plain_orders, possible_disks};
use super::landmarks::{LARGEST_EXAMINED, Scope};
use super::objects::Objects;
use super::score::{FITS, Reading, Scored};
use crate::image::{
    Arrangement, Image, Layout, Order, Padding, Placement, SMALL_SECTOR, Slip, Tracks, joined, overlap,
};
use crate::volume::ownership::{Claim, Owner};
use crate::volume::{FileSystem, Node, Survey};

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
        for (omission, slips) in regular_gaps(tracks) {
            let is_as_long =
                order.length().checked_add_signed(slips.iter().map(|it| it.surplus).sum()) == Some(held);
            let placement = Placement {
                arrangement: Arrangement::Slipped(slips),
                layout: Layout { track0: order.track0(), ..base.layout },
                ..Placement::default()
            };
            if is_as_long && readings.iter().all(|it| it.placement != placement) {
                let trouble = Some(Trouble::Incomplete(omission));
                readings.push(Reading { placement, trouble, cost: as_is.cost + FITS - 1, ..as_is.clone() });
            }
        }
    }
    readings
}

fn left_out(at: u64, length: u64) -> Slip {
    Slip { at, surplus: -(length as i64) }
}

/// Each kind of omission, with what it would leave out of a complete dump.
fn regular_gaps(tracks: Tracks) -> Vec<(Omission, Vec<Slip>)> {
    let (length, mut kinds) = (tracks.track_bytes(), Vec::new());
    let end_of = |track: u64| tracks.track0_bytes() + track * length;
    if tracks.heads == 2 {
        let backs = (1..tracks.count()).step_by(2).map(|track| left_out(end_of(track - 1), length));
        kinds.push((Omission::Side1, backs.collect()));
    }
    for count in 1..=MOST_LOST.min(tracks.sectors - 1) {
        for (are_first, tracks_spared) in [(false, 0), (false, 1), (true, 0), (true, 1)] {
            let gap = |track: u64| {
                let lost = u64::from(count) * tracks.track(0, track).1;
                left_out(
                    if are_first { track.checked_sub(1).map_or(0, end_of) } else { end_of(track) - lost },
                    lost,
                )
            };
            kinds.push((
                Omission::Sectors { count, are_first },
                (tracks_spared..tracks.count()).map(gap).collect(),
            ));
        }
    }
    kinds
}

/// The reading in which tracks were read again in the place of their neighbours, as after a missed step. The
/// landmarks and the object files in the two copies show which is the real one. If they do not, both are in doubt.
pub fn read_twice(
    image: &Image,
    as_is: &Scored,
    objects: &Objects,
    stated: Option<StatedTracks>,
) -> Option<Reading> {
    let (base, layout) = (&as_is.reading, as_is.reading.placement.layout);
    let disk = image.disk_under(&base.placement);
    if image.tracks().is_some() || disk.len() > LARGEST_EXAMINED {
        return None;
    }
    let part = layout.offset..base.placement.end.unwrap_or(image.stored_length());
    let orders = plain_orders(image, part, Some(&base.mount), stated);
    let volume = disk.bytes(0, if orders.is_empty() { 0 } else { disk.len() as usize });
    let pairs = BTreeSet::from_iter(orders.iter().flat_map(|order| equal_tracks(&volume, order.tracks)));
    let fs = base.mount.view(&disk);
    let survey = (!pairs.is_empty()).then(|| Survey::take(&*fs))?;
    let focus = Vec::from_iter(
        pairs.iter().flat_map(|&(one, other, length)| [one..one + length, other..other + length]),
    );
    let marks = base.clone().score(image, Scope::Whole(&focus)).marks;
    // The mark of a seam starts before its sector does.
    let weigh = |copy: &Range<u64>| {
        let inside = marks.iter().filter(|mark| copy.contains(&(mark.bytes.start + SAMPLE as u64)));
        let breaks_a_record = objects.broken.iter().any(|it| it.bad_record().contains(&copy.start));
        inside.map(|mark| mark.weight).sum::<i32>() - SURE * i32::from(breaks_a_record)
    };
    // Two equal tracks are as unlikely by chance as two sure landmarks.
    let (mut reading, mut lost) = (Reading { cost: base.cost - 2 * SURE, ..base.clone() }, Vec::new());
    for (first, second, length) in pairs {
        let copies = [first..first + length, second..second + length];
        let weights = copies.each_ref().map(weigh);
        // A drive that fails to move repeats the earlier track.
        let false_copy = &copies[usize::from(weights[1] < weights[0] + SURE)];
        let is_needed = survey.ownership.used.any_in(fs.geometry().run_over(false_copy).range());
        let is_backup = copies.iter().any(|copy| overlap(copy, &fs.backup_bytes()).is_some());
        let is_real = |copy: &Range<u64>| as_is.evidence(|mark| copy.contains(&mark.bytes.start)) >= SURE;
        let are_both_real = copies.iter().all(is_real) || may_be_content(&*fs, &survey, &copies);
        if !is_needed || is_backup || are_both_real {
            continue;
        }
        let is_sure = (weights[0] - weights[1]).abs() >= SURE;
        if is_sure {
            lost.push(layout.in_image(false_copy.start)..layout.in_image(false_copy.end));
        } else {
            reading.doubt(copies);
        }
        let copies = [first, second].map(|at| layout.in_image(at));
        reading.trouble.get_or_insert(Trouble::Incomplete(Omission::Track { copies, is_sure }));
    }
    // The false copy is so many bytes too many, and the track that it stands for is left out.
    let gaps = joined(lost).into_iter().map(|it| left_out(it.start, it.end - it.start));
    let slips = gaps.flat_map(|gap| [Slip { surplus: -gap.surplus, ..gap }, gap]);
    reading.placement.arrangement = Arrangement::Slipped(slips.collect());
    reading.trouble.is_some().then_some(reading)
}

/// Whether files may well hold these bytes twice: each track belongs to one file, and they are the same part of a
/// file and its copy, or lie in two equal pages of a file, or are mostly filler. A deleted copy may start in any
/// free track.
fn may_be_content(fs: &dyn FileSystem, survey: &Survey, tracks: &[Range<u64>; 2]) -> bool {
    let place_in_its_file = |track: &Range<u64>| {
        let claims = Vec::from_iter(survey.ownership.claims_on(fs.geometry().run_over(track)));
        let Some(&&Claim { run, owner }) = claims.first() else { return Some((Node::default(), 0)) };
        let Owner::Data { node, file_block } = owner else { return None };
        let within = track.start.checked_sub(fs.geometry().offset(run.first))?;
        let is_in_one_file = claims.iter().all(|it| it.owner.node() == Some(node));
        is_in_one_file.then(|| (fs.node(node), fs.geometry().bytes_in(file_block) + within))
    };
    let [Some((one, first)), Some((other, second))] = tracks.each_ref().map(place_in_its_file) else {
        return false;
    };
    let (one, other) = (fs.content(&one), fs.content(&other));
    let lead = first.saturating_sub(SMALL_SECTOR)..first;
    let is_copy = first == second && one.read(lead.clone()) == other.read(lead);

    // The file may end within the second page.
    let page = tracks[1].start - tracks[0].start;
    let middle = second / page * page;
    let is_page_twice = second == first + page
        && one
            .read(middle - page..middle)
            .starts_with(&other.read(middle..other.length().clamp(middle, middle + page)));

    let bytes = fs.disk().bytes(tracks[0].start, (tracks[0].end - tracks[0].start) as usize);
    let filler = bytes.chunks(SMALL_SECTOR as usize).filter(|it| is_pattern(it)).count();
    is_copy || is_page_twice || filler * SMALL_SECTOR as usize * 2 > bytes.len()
}

/// Finds the tracks that are like the one before, or like that of the cylinder before, while the data around
/// them is not. Returns the two starts and the length.
fn equal_tracks(volume: &[u8], tracks: Tracks) -> Vec<(u64, u64, u64)> {
    let (sector, length, heads) =
        (usize::from(tracks.sector_size), tracks.track_bytes() as usize, usize::from(tracks.heads));
    let (first_index, first) =
        if tracks.track0.is_some() { (1, tracks.track(0, 1).0.start as usize) } else { (0, 0) };
    let mut pairs = Vec::new();
    for distance in BTreeSet::from([length, heads * length]) {
        let repeats = |at: usize, count: usize| {
            volume
                .get(at + distance..at + distance + count)
                .is_some_and(|later| *later == volume[at..at + count])
        };
        let repeats_data = |at: usize| repeats(at, sector) && !is_pattern(&volume[at..at + sector]);
        for (index, start) in
            (first_index..).zip((first..volume.len()).step_by(length)).filter(|&(_, at)| repeats(at, length))
        {
            // A missed step repeats one track or one cylinder. A file that repeats itself goes on past their edges.
            let takes_in = |is_same_cylinder: bool, track| {
                is_same_cylinder && distance > length && repeats(track, length)
            };
            let starts_earlier = start >= length
                && repeats_data(start - sector)
                && !takes_in(index % heads > 0, start - length);
            let ends_later =
                repeats_data(start + length) && !takes_in((index + 1) % heads > 0, start + length);
            let data =
                Vec::from_iter(volume[start..start + length].chunks(sector).filter(|it| !is_pattern(it)));
            if !starts_earlier
                && !ends_later
                && !data.is_empty()
                && BTreeSet::from_iter(&data).len() == data.len()
            {
                pairs.push((start as u64, (start + distance) as u64, length as u64));
            }
        }
    }
    pairs
}
