//! Proposes slips: places where a dump left bytes out or repeated them, so that all that follows is shifted.

mod path;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::clues::{self, CONFIRMED, SAMPLE, SURE};
use super::geometry::known_disks;
use super::landmarks::{self, Scope};
use super::objects::Objects;
use super::score::Reading;
use super::{Mount, Trouble};
use crate::image::{Arrangement, Disk, Image, Placement, SMALL_SECTOR, Slip, joined, overlap};
use crate::unix::structures::flavor::Flavor;
use crate::volume::recovery::landmark::{Expected, Landmark, Witness};
use crate::volume::{FileSystem, Node, Survey};
use path::{Fingerprint, SLIP, Station, Trellis, Turn};

/// Shifts are looked for this many sectors or bytes either way. Two of the longest tracks have fewer sectors.
const REACH: i64 = 56;
/// Shifts of this many sectors are always followed, and so many more that the landmarks speak for.
const NEAR: i64 = 3;
const MOST_FAR_SHIFTS: usize = 8;
/// Each round reads the nodes and indirect blocks that the one before has placed.
const ROUNDS: usize = 6;
const MOST_STATIONS: usize = 1 << 13;
/// What it costs that a dump was cut short or has bytes after it. Being less than a slip, it needs no evidence.
const CUT: i32 = SLIP - 1;
/// What it costs that a dump was trimmed or padded to hide its slips.
const TRIMMED: i32 = 14;
/// Many file ends are tried at many shifts. Unless the length shows a slip, each pays this for taking part.
const CHANCE: i32 = 2;

struct Finder<'a> {
    /// The dump as it comes.
    dump: Disk<'a>,
    as_is: &'a Reading,
    objects: &'a Objects,
    sector: u64,
    /// How much longer the dump is than its disk, if slips could be the reason. Otherwise zero.
    surplus: i64,
    has_ids: bool,
}

/// The reading with the likeliest slips. It may have none, and only stretches in doubt.
pub fn propose(image: &Image, as_is: &Reading, objects: &Objects) -> Option<Reading> {
    let dump = image.disk_under(&as_is.placement);
    let (sector, surplus) =
        as_is.inspect(image, |fs| (landmarks::sector_size(fs), surplus(image, as_is, fs)));
    let finder = Finder { dump, as_is, objects, sector, surplus, has_ids: image.tracks().is_some() };
    let (mut reading, mut focus, mut seen) = (as_is.clone(), Vec::new(), Vec::new());
    let mut accepted = None;
    for _ in 0..ROUNDS {
        let disk = image.disk_under(&reading.placement);
        let fs = as_is.mount.view(&disk);
        let landmarks = landmarks::list(&*fs, Scope::Whole(&focus));
        let state = (landmarks.iter().map(|it| it.at).collect::<Vec<_>>(), focus.clone());
        if seen.contains(&state) {
            break;
        }
        seen.push(state);
        let trellis = finder.trellis(&landmarks, &focus)?;
        let solution = trellis.solve();
        let turns = solution.turns();
        let unsure = solution.unsure(&turns);
        let next = finder.reading(&turns, &unsure);
        accepted = match finder.is_borne_out(&landmarks, &trellis, &turns) {
            true => Some(next.clone()),
            false if surplus != 0 => Some(finder.reading(&[], &solution.unsure(&[]))),
            false => None,
        };
        // The next round looks at each sector, wherever this one is unsure.
        let margin = 2 * sector;
        focus = joined(unsure.iter().map(|it| it.start.saturating_sub(margin)..it.end + margin).chain(focus));
        drop(landmarks);
        drop(fs);
        reading = next;
    }
    accepted
}

/// How much longer the dump is than it should be, or zero if its length says nothing of slips.
fn surplus(image: &Image, as_is: &Reading, fs: &dyn FileSystem) -> i64 {
    let (geometry, held, sector) = (fs.geometry(), fs.disk().len(), landmarks::sector_size(fs));
    let reach = REACH as u64 * sector;
    // A volume may be smaller than its diskette.
    let mut sizes = vec![geometry.size()];
    if known_disks().all(|disk| disk.size() != geometry.size()) {
        let larger = known_disks().map(|disk| disk.size()).filter(|&size| size > geometry.size());
        sizes.extend(larger.filter(|size| size.abs_diff(held) <= reach / 2));
    }
    let expected = sizes.into_iter().min_by_key(|size| size.abs_diff(held)).unwrap_or(held);
    let surplus = held.min(i64::MAX as u64) as i64 - expected as i64;

    // Sector ids leave no room for slips, and a First Edition volume that has lost its superblock has no known size.
    let is_size_unknown =
        matches!(&as_is.mount, Mount::Unix(it) if it.is_destroyed && it.flavor == Flavor::V1);
    if surplus == 0 || image.tracks().is_some() || is_size_unknown {
        return 0;
    }
    if surplus > 0 {
        // A volume seldom fills its part of a hard disk.
        let is_part = as_is.placement.end.is_some() || as_is.placement.layout.offset > 0;
        return if is_part || surplus as u64 > reach { 0 } else { surplus };
    }
    // A dump may stop in free space, well short of the end, because no more of the disk was wanted.
    let is_cut_off = |node: &Node| !node.is_system() && node.surely_reaches_past(geometry.block_at(held));
    let stops_after_the_files = surplus.unsigned_abs() > reach / 2
        && held.is_multiple_of(SMALL_SECTOR)
        && !fs.nodes().iter().any(is_cut_off);
    if stops_after_the_files || overstates_its_size(fs) { 0 } else { surplus }
}

/// Whether the blocks that the dump seems to lack are the only ones that are neither free nor in a file. Had
/// sectors been left out, the volume would still account for its last blocks.
fn overstates_its_size(fs: &dyn FileSystem) -> bool {
    let lacking = fs.geometry().block_at(fs.disk().len()).0..fs.geometry().block_count;
    Survey::take(fs).ownership.used.or(&fs.free_blocks()).inverted().runs().eq([lacking])
}

impl Finder<'_> {
    fn reading(&self, turns: &[Turn], unsure: &[Range<u64>]) -> Reading {
        let base = &self.as_is.placement;
        let slips: Vec<Slip> =
            turns.iter().map(|it| Slip { at: base.layout.in_image(it.slip.at), ..it.slip }).collect();
        // A slip of part of a sector may lie inside a landmark that passes all the same.
        let partial =
            turns.iter().map(|turn| turn.slip).filter(|slip| slip.surplus % self.sector as i64 != 0);
        let is_partial = partial.clone().next().is_some();
        let margin = if is_partial { self.sector } else { 0 };
        let stretches = unsure.iter().cloned().chain(partial.map(Slip::gap));
        let unplaced = joined(stretches.map(|it| it.start.saturating_sub(margin)..it.end + margin));
        let (arrangement, trouble) = match slips.is_empty() {
            true => (Arrangement::AsIs, Trouble::Unsure),
            false => (Arrangement::Slipped(slips), Trouble::Slipped),
        };
        Reading {
            placement: Placement { arrangement, unplaced, ..base.clone() },
            cost: self.as_is.cost + SLIP * turns.iter().filter(|turn| !turn.is_repeat).count() as i32,
            trouble: Some(trouble),
            mount: self.as_is.mount.clone(),
        }
    }

    /// Calls `look` with `bytes` of the volume as the dump has them at each of the sorted `shifts`.
    fn at_shifts<T>(&self, bytes: Range<u64>, shifts: &[i64], look: impl Fn(&[u8]) -> T) -> Vec<Option<T>> {
        /// Two places closer than this are cheaper to read as one.
        const ONE_READ: i64 = 4096;
        let length = (bytes.end - bytes.start) as usize;
        let first = shifts.partition_point(|&shift| bytes.start.checked_add_signed(shift).is_none());
        let mut seen: Vec<Option<T>> = (0..first).map(|_| None).collect();
        for group in shifts[first..].chunk_by(|one, next| next - one <= ONE_READ) {
            let start = bytes.start.saturating_add_signed(group[0]);
            let mut window = vec![0; (group[group.len() - 1] - group[0]) as usize + length];
            let gaps = self.dump.read(start, &mut window);
            for within in group.iter().map(|shift| (shift - group[0]) as usize) {
                let place = start + within as u64..start + (within + length) as u64;
                let is_there = gaps.iter().all(|gap| overlap(&gap.bytes, &place).is_none());
                seen.push(is_there.then(|| look(&window[within..][..length])));
            }
        }
        seen
    }

    /// A landmark's weight at each of the sorted `shifts`.
    fn weigh(&self, landmark: &Landmark, shifts: &[i64]) -> Vec<i32> {
        let place = landmark.at..landmark.at + landmark.length as u64;
        let weights = self.at_shifts(place, shifts, |bytes| clues::weigh(&landmark.expected, bytes));
        let is_end = matches!(landmark.expected, Expected::FileEnd(_));
        // An object file that checks out where it lies has its end there, even if padding follows the last record.
        let is_proven = is_end && self.objects.verified.contains(&landmark.witness);
        let adjusted = |(weight, &shift): (Option<i32>, &i64)| match shift {
            0 if is_proven => CONFIRMED,
            _ if is_proven => 0,
            ..0 | 1.. if is_end && self.surplus == 0 => weight.unwrap_or(0) - CHANCE,
            _ => weight.unwrap_or(0),
        };
        weights.into_iter().zip(shifts).map(adjusted).collect()
    }

    /// The shifts that are worth following. `None` if neither the length nor the landmarks suggest any.
    fn likely_shifts(&self, landmarks: &[Landmark]) -> Option<Vec<i64>> {
        let (sector, surplus) = (self.sector as i64, self.surplus);
        let around = |reach: i64, step: i64| {
            (-reach..=reach).flat_map(move |steps| [steps * step, surplus + steps * step])
        };
        let all = Vec::from_iter(BTreeSet::from_iter(around(REACH, sector).chain(around(REACH, 1))));
        let of_sectors = Vec::from_iter(BTreeSet::from_iter(around(REACH, sector)));
        // For each shift: its lead over the present run of landmarks, and its greatest lead over any run.
        let mut leads: BTreeMap<i64, (i32, i32)> = BTreeMap::new();
        for landmark in
            landmarks.iter().filter(|it| !matches!(it.expected, Expected::FileStart | Expected::Seam))
        {
            let in_place = self.weigh(landmark, &[0])[0].max(0);
            if in_place >= SURE {
                leads.values_mut().for_each(|(lead, _)| *lead = (*lead - in_place).max(0));
                continue;
            }
            for (&shift, weight) in all.iter().zip(self.weigh(landmark, &all)) {
                // A file may end with filler, so an edge that is a few bytes off shows nothing.
                let counts = weight >= CONFIRMED - CHANCE || of_sectors.binary_search(&shift).is_ok();
                let (lead, best) = leads.entry(shift).or_default();
                *lead = (*lead + if counts { weight } else { weight.min(0) } - in_place).max(0);
                *best = (*best).max(*lead);
            }
        }
        let mut far: Vec<(i32, i64)> = leads.into_iter().map(|(shift, (_, best))| (best, shift)).collect();
        far.retain(|&(best, _)| best >= if surplus == 0 { CONFIRMED - CHANCE } else { SURE });
        if far.is_empty() && surplus == 0 {
            return None;
        }
        far.sort_by_key(|&(best, shift)| (-best, shift.abs()));
        let far = far.into_iter().take(MOST_FAR_SHIFTS).map(|(_, shift)| shift);
        Some(Vec::from_iter(BTreeSet::from_iter(around(NEAR, sector).chain(far))))
    }

    fn place_of(&self, landmark: &Landmark) -> u64 {
        let lead = if matches!(landmark.expected, Expected::Seam) { SAMPLE as u64 } else { 0 };
        (landmark.at + lead) / self.sector * self.sector
    }

    /// Makes a station of each sector that has a landmark, or is in `focus`.
    fn trellis(&self, landmarks: &[Landmark], focus: &[Range<u64>]) -> Option<Trellis> {
        let (shifts, sector) = (self.likely_shifts(landmarks)?, self.sector);
        let start = self.as_is.placement.layout.track0.map_or(0, |track| track.length);
        let volume = start..self.as_is.mount.size().max(start);
        let empty = |place| Station { place, weights: vec![0; shifts.len()], sectors: Vec::new() };
        let mut stations: BTreeMap<u64, Station> = BTreeMap::new();
        for landmark in landmarks.iter().filter(|it| volume.contains(&self.place_of(it))) {
            let station = stations.entry(self.place_of(landmark)).or_insert_with_key(|&place| empty(place));
            for (total, weight) in station.weights.iter_mut().zip(self.weigh(landmark, &shifts)) {
                *total += weight;
            }
        }
        let in_focus = focus.iter().filter_map(|stretch| overlap(stretch, &volume));
        for place in in_focus.flat_map(|it| it.step_by(sector as usize)).take(MOST_STATIONS) {
            let place = place / sector * sector;
            let fingerprint = |bytes: &[u8]| Fingerprint {
                hash: crc32fast::hash(bytes),
                is_pattern: clues::is_pattern(bytes),
            };
            stations.entry(place).or_insert(empty(place)).sectors =
                self.at_shifts(place..place + sector, &shifts, fingerprint);
        }
        let stations = [empty(volume.start)]
            .into_iter()
            .chain(stations.into_values())
            .chain([empty(volume.end)])
            .collect();
        let wrong_length = if self.surplus == 0 { TRIMMED } else { CUT };
        Some(Trellis { stations, shifts, sector, surplus: self.surplus, wrong_length })
    }

    /// A damaged pointer shifts the landmarks of one witness, and so may one odd file. A slip takes a second
    /// witness, which may be the dump's length or a repeated sector.
    fn is_borne_out(&self, landmarks: &[Landmark], trellis: &Trellis, turns: &[Turn]) -> bool {
        let ends_right =
            self.surplus != 0 && turns.last().is_some_and(|it| trellis.shifts[it.shift] == self.surplus);
        let has_repeat = turns.iter().any(|turn| turn.is_repeat);
        if ends_right && has_repeat {
            return true;
        }
        turns.iter().any(|turn| {
            let shift = trellis.shifts[turn.shift];
            let stretch =
                trellis.stations[turn.stations.start].place..=trellis.stations[turn.stations.end - 1].place;
            let mut gains: BTreeMap<Witness, i32> = BTreeMap::new();
            let mut mends_a_promise = false;
            for landmark in landmarks.iter().filter(|it| stretch.contains(&self.place_of(it))) {
                // The look of a file cannot overrule sector ids. A file that a short dump lacks gains from any
                // shift that brings it within reach, so it counts only for the one that mends the length.
                let is_absent = landmark.at >= self.dump.len() && shift != self.surplus;
                if !landmark.is_structure() && (self.has_ids || is_absent) {
                    continue;
                }
                let [here, there] = [0, shift].map(|shift| self.weigh(landmark, &[shift])[0].max(0));
                let witness =
                    if landmark.witness == Witness::SystemNodes { Witness::Table } else { landmark.witness };
                *gains.entry(witness).or_default() += there - here;
                let is_promised =
                    landmark.is_structure() || self.objects.broken.iter().any(|it| it.witness == witness);
                mends_a_promise |= is_promised && there - here >= SURE;
            }
            let (total, most) = (gains.values().sum::<i32>(), gains.values().max().map_or(0, |&most| most));
            let needed = if shift.abs() <= REACH * self.sector as i64 { SURE / 2 } else { 2 * SURE };
            total - most >= SURE - CHANCE
                || (ends_right && shift == self.surplus && total >= needed)
                || (has_repeat && mends_a_promise)
        })
    }
}
