//! Proposes slips: places where a dump left bytes out or repeated them, so that all that follows is shifted.

mod path;
mod slack;

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use super::clues::{self, CONFIRMED, SAMPLE, SURE};
use super::geometry::known_disks;
use super::landmarks::{self, LARGEST_EXAMINED, Scope};
use super::objects::Objects;
use super::score::{Reading, ranked};
use super::{Mount, Trouble};
use crate::image::{Arrangement, Disk, Image, SMALL_SECTOR, Slip, Uncertainty, joined, overlap};
use crate::irmx::reading::locate::size::maps_bear_size_out;
use crate::unix::structures::flavor::Flavor;
use crate::volume::recovery::landmark::{Expected, Landmark, Witness};
use crate::volume::{FileSystem, Survey, are_shown_to_end_by};
use path::{Fingerprint, SLIP, Station, Trellis, Turn};
use slack::{FileEnd, Slack};

/// Shifts are looked for this many sectors or bytes either way. Two of the longest tracks have fewer sectors.
const REACH: i64 = 56;
/// Shifts of this many sectors are always followed, and so many more that the landmarks speak for.
const NEAR: i64 = 3;
const MOST_FAR_SHIFTS: usize = 8;
/// Each round reads the nodes and indirect blocks that the one before has placed.
const ROUNDS: usize = 6;
const MOST_STATIONS: usize = 1 << 13;
/// Many file ends are tried at many shifts. Unless something shows a slip, each pays this for taking part.
/// At a shift by stray bytes it always pays twice as much.
const CHANCE: i32 = 2;

struct Finder<'a> {
    /// The dump as it comes.
    dump: &'a Disk<'a>,
    as_is: &'a Reading,
    objects: &'a Objects,
    sector: u64,
    /// How much longer the dump is than its disk, if slips could be the reason. Otherwise zero.
    surplus: i64,
    has_ids: bool,
    /// Whether every sector holds a whole number of nodes.
    are_nodes_alike: bool,
    /// Whether the length or an earlier round has shown that something is amiss.
    is_suspect: bool,
}

/// The reading with the likeliest slips, if they are borne out. For a dump of the wrong length, also the reading
/// with none, in which whatever a slip may have moved is in doubt.
pub fn propose(image: &Image, as_is: &Reading, objects: &Objects) -> Vec<Reading> {
    let dump = image.disk_under(&as_is.placement);
    let fs = as_is.mount.view(&dump);
    let (sector, surplus) = (landmarks::sector_size(&*fs), surplus(image, as_is, &*fs));
    let (has_ids, is_suspect) = (image.tracks().is_some(), surplus != 0);
    let are_nodes_alike = landmarks::node_size(&*fs).is_power_of_two();
    let mut finder =
        Finder { dump: &dump, as_is, objects, sector, surplus, has_ids, are_nodes_alike, is_suspect };
    let table = landmarks::table_bytes(&*fs).start;
    let mut last =
        if landmarks::has_root(&*fs) { as_is.clone() } else { with_nodes_in_step(image, as_is, &*fs) };
    let (mut focus, mut seen, mut proposed) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let placement = last.placement.clone();
        let disk = image.disk_under(&placement);
        let fs = as_is.mount.view(&disk);
        let landmarks = landmarks::list(&*fs, Scope::Whole(&focus));
        let state = (Vec::from_iter(landmarks.iter().map(|it| it.at)), focus.clone(), last.source(table));
        if seen.contains(&state) {
            break;
        }
        seen.push(state);
        let Some(trellis) = finder.trellis(&landmarks, &focus) else { return Vec::new() };
        let steps = trellis.close_steps();
        let turns = trellis.turns(&steps);
        let (unsure, is_borne_out) =
            (trellis.unsure(&steps, &turns), finder.is_borne_out(&landmarks, &turns));
        let next = finder.reading(&turns, &unsure);
        proposed = Vec::from_iter(is_borne_out.then(|| next.clone()));
        proposed.extend((surplus != 0).then(|| finder.reading(&[], &trellis.unsure(&steps, &[]))));
        // The next round looks at each sector, wherever this one is unsure. But if this one had the nodes wrong, then
        // it knew nothing of the files.
        if seen.len() > 1 || next.source(table) == last.source(table) {
            let repeats = if is_borne_out { finder.around_repeats(&turns) } else { Vec::new() };
            focus = joined(unsure.iter().chain(&repeats).map(|it| widened(it, 2 * sector)).chain(focus));
        }
        finder.is_suspect |= is_borne_out;
        last = next;
    }
    proposed
}

/// Stray bytes before the root's node put the nodes out of step, and then no file is known that could show them.
/// So the first round reads the nodes at the shift under which they make most sense.
fn with_nodes_in_step(image: &Image, as_is: &Reading, fs: &dyn FileSystem) -> Reading {
    const NODES_TRIED: usize = 16;
    let (root, size) = (fs.node_bytes(fs.root()).start, landmarks::node_size(fs));
    let count_in_use = |shift: i64| {
        let bytes = fs.disk().bytes(root.saturating_add_signed(shift), NODES_TRIED * size);
        bytes.chunks(size).filter(|node| fs.judge_node(node).passes()).count()
    };
    let (in_place, mut readings) = (count_in_use(0), vec![as_is.clone()]);
    for surplus in (1..=REACH).flat_map(|it| [-it, it]) {
        if surplus % size as i64 != 0 && count_in_use(surplus) > in_place {
            let (mut reading, at) = (as_is.clone(), landmarks::table_bytes(fs).start);
            let slip = Slip { at: as_is.placement.layout.in_image(at), surplus };
            reading.placement.arrangement = Arrangement::Slipped(vec![slip]);
            readings.push(reading);
        }
    }
    if readings.len() == 1 { as_is.clone() } else { ranked(image, readings, Scope::Glance).remove(0).reading }
}

fn widened(stretch: &Range<u64>, margin: u64) -> Range<u64> {
    stretch.start.saturating_sub(margin)..stretch.end + margin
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

    // Sector ids leave no room for slips, and a size that was worked out from the files shows none.
    let is_size_unknown = match &as_is.mount {
        Mount::Unix(mount) => mount.is_destroyed && mount.flavor == Flavor::V1,
        Mount::Irmx(mount) => mount.source.is_scanned() && !maps_bear_size_out(&mount.view(fs.disk())),
    };
    if surplus == 0 || image.tracks().is_some() || is_size_unknown {
        return 0;
    }
    if surplus > 0 {
        // A volume seldom fills its part of a hard disk.
        let is_part = as_is.placement.end.is_some() || as_is.placement.layout.offset > 0;
        return if is_part || surplus as u64 > reach { 0 } else { surplus };
    }
    // A dump may stop in free space, well short of the end, because no more of the disk was wanted.
    let is_well_short = surplus.unsigned_abs() >= reach / 2 && held.is_multiple_of(SMALL_SECTOR);
    let stops_after_the_files = is_well_short && {
        let files = Vec::from_iter(fs.nodes().into_iter().filter(|node| !node.is_system()));
        are_shown_to_end_by(&files, geometry.block_at(held))
    };
    if stops_after_the_files || overstates_its_size(fs) { 0 } else { surplus }
}

/// Whether the blocks that the dump seems to lack are the only ones that are neither free nor in a file. Had
/// sectors been left out, the volume would still account for its last blocks.
fn overstates_its_size(fs: &dyn FileSystem) -> bool {
    let lacking = fs.geometry().block_at(fs.disk().len()).0..fs.geometry().block_count;
    let free = fs.free_blocks();
    !free.get(lacking.start) && Survey::take(fs).ownership.used.or(&free).inverted().runs().eq([lacking])
}

impl Finder<'_> {
    fn reading(&self, turns: &[Turn], unsure: &[Range<u64>]) -> Reading {
        let (mut reading, layout) = (self.as_is.clone(), self.as_is.placement.layout);
        // Files repeat pages too, so a repeat is not free if it takes another slip to hide it.
        let is_hidden = self.surplus == 0 && turns.len() > 1;
        reading.cost += SLIP * turns.iter().filter(|turn| is_hidden || !turn.is_repeat).count() as i32;
        reading.trouble = Some(Trouble::Unsure);
        let is_single = matches!(turns, [only] if only.shift == self.surplus);
        if !turns.is_empty() {
            let slips = turns.iter().map(|it| Slip { at: layout.in_image(it.slip.at), ..it.slip });
            reading.placement.arrangement = Arrangement::Slipped(slips.collect());
            reading.trouble = Some(Trouble::Slipped);
        }
        // Sectors that repeat nothing have come from elsewhere on the disk.
        if !is_single && turns.iter().any(|turn| turn.is_intrusion) {
            reading.trouble =
                Some(Trouble::Misread { failed: 0, tested: 0, moves: Vec::new(), better: None });
        }
        reading.doubt(unsure.to_vec());
        // Slips of whole sectors cannot give a dump an odd length.
        let has_odd_length = self.surplus % SMALL_SECTOR as i64 != 0;
        if let Some(stray) =
            turns.iter().find(|it| has_odd_length || it.slip.surplus % self.sector as i64 != 0)
        {
            // Stray bytes can spoil a name, a node or a landmark that still looks right, as a misplaced sector cannot.
            reading.placement.why = Uncertainty::Spoiled;
            reading.doubt(unsure.iter().chain([&stray.slip.gap()]).map(|it| widened(it, self.sector)));
            // Whatever drops or adds several of them may have done so between any two landmarks. If the dump was
            // brought back to its length, then nothing shows that the first was the only one.
            if !is_single || self.surplus.abs() > REACH {
                let start = if self.surplus == 0 && turns.len() == 1 { stray.slip.at } else { 0 };
                reading.doubt(Some(start..self.as_is.mount.size()));
            }
        }
        reading
    }

    /// Where the volume may lie if the dump has one sector twice in a row. Another slip may hide that one.
    fn around_repeats(&self, turns: &[Turn]) -> Vec<Range<u64>> {
        let reach = turns.iter().map(|it| it.shift.unsigned_abs()).max().unwrap_or(0);
        let bytes = self.dump.bytes(0, self.dump.len().min(LARGEST_EXAMINED) as usize);
        let sectors: Vec<&[u8]> = bytes.chunks_exact(self.sector as usize).collect();
        let pairs = (0..).step_by(self.sector as usize).zip(sectors.array_windows());
        let repeats = pairs.filter(|(_, [one, next])| one == next && !clues::is_pattern(one));
        repeats.map(|(at, _): (u64, _)| widened(&(at..at + 2 * self.sector), reach)).collect()
    }

    fn fingerprint(&self, at: u64) -> Option<Fingerprint> {
        let mut bytes = vec![0; self.sector as usize];
        let is_there = self.dump.read(at, &mut bytes).is_empty();
        is_there.then(|| Fingerprint { hash: crc32fast::hash(&bytes), is_pattern: clues::is_pattern(&bytes) })
    }

    /// What the dump's bytes weigh as the landmark at each of the sorted `shifts`, or zero if it lacks them.
    fn at_shifts(&self, &Landmark { at, length, ref expected, .. }: &Landmark, shifts: &[i64]) -> Vec<i32> {
        /// Two places closer than this are cheaper to read as one.
        const ONE_READ: i64 = 4096;
        let mut weights = vec![0; shifts.partition_point(|&shift| at.checked_add_signed(shift).is_none())];
        for group in shifts[weights.len()..].chunk_by(|one, next| next - one <= ONE_READ) {
            let start = at.saturating_add_signed(group[0]);
            let mut window = vec![0; (group[group.len() - 1] - group[0]) as usize + length];
            let gaps = self.dump.read(start, &mut window);
            for within in group.iter().map(|shift| (shift - group[0]) as usize) {
                let place = start + within as u64..start + (within + length) as u64;
                let is_there = gaps.iter().all(|gap| overlap(&gap.bytes, &place).is_none());
                weights.push(if is_there { clues::weigh(expected, &window[within..][..length]) } else { 0 });
            }
        }
        weights
    }

    /// Whether a shift is a number of sectors away from none, or from the one that the length calls for.
    fn is_whole_sectors(&self, shift: i64) -> bool {
        shift % self.sector as i64 == 0 || (shift - self.surplus) % self.sector as i64 == 0
    }

    /// A landmark's weight at each of the sorted `shifts`.
    fn weigh(&self, landmark: &Landmark, shifts: &[i64]) -> Vec<i32> {
        let end = FileEnd::of(landmark, self.dump, self.as_is.mount.geometry().block_size, self.sector);
        let is_end = end.is_some();
        // An object file that checks out where it lies has its end there, even if padding follows the last record.
        let is_proven = is_end && self.objects.placed.contains(&landmark.at);
        let own_filler = LazyCell::new(|| end.as_ref()?.own_filler());
        // The edge before a file's own filler is no sign of its end, and nor is the like edge in a file of its size.
        let is_explained = |weight: i32, shift: i64| {
            own_filler.is_some_and(|(start, slack)| {
                let is_weak = weight < SURE || !self.is_whole_sectors(shift);
                let may_be_short = !self.is_suspect && start >= -REACH && slack != Slack::Moved;
                (slack == Slack::Stayed && (shift - start) % self.sector as i64 == 0)
                    || (may_be_short && is_weak)
            })
        };
        let adjusted = |(weight, &shift): (i32, &i64)| match shift {
            0 if is_proven => CONFIRMED,
            ..0 | 1.. if (1..CONFIRMED).contains(&weight) && is_explained(weight, shift) => 0,
            _ if weight > 0 && end.as_ref().is_some_and(|it| it.comes_between_sectors(shift)) => 0,
            _ if is_end && !self.is_whole_sectors(shift) => {
                let has_two_edges =
                    weight >= SURE && end.as_ref().is_some_and(|it| it.slack(shift) == Slack::Moved);
                if has_two_edges { weight } else { weight - 2 * CHANCE }
            }
            ..0 | 1.. if is_end && !self.is_suspect => weight - CHANCE,
            _ => weight,
        };
        self.at_shifts(landmark, shifts).into_iter().zip(shifts).map(adjusted).collect()
    }

    /// The shifts that are worth following. `None` if neither the length nor the landmarks suggest any.
    fn likely_shifts(&self, landmarks: &[Landmark]) -> Option<Vec<i64>> {
        let (sector, surplus) = (self.sector as i64, self.surplus);
        let around = |reach: i64, step: i64| {
            (-reach..=reach).flat_map(move |steps| [steps * step, surplus + steps * step])
        };
        let all = Vec::from_iter(BTreeSet::from_iter(around(REACH, sector).chain(around(REACH, 1))));
        // For each shift: its lead over the present run of landmarks, and its greatest lead over any run.
        let mut leads: BTreeMap<i64, (i32, i32)> = BTreeMap::new();
        // One sector of nodes passes for the next, so the table suggests no shift.
        let is_telling = |it: &&Landmark| {
            it.witness != Witness::Table && !matches!(it.expected, Expected::FileStart | Expected::Seam)
        };
        let mut leader = 0;
        for landmark in landmarks.iter().filter(is_telling) {
            let in_place = self.weigh(landmark, &[0])[0].max(0);
            if in_place >= SURE {
                leads.values_mut().for_each(|(lead, _)| *lead = (*lead - in_place).max(0));
                continue;
            }
            // A landmark that has moved as far as the last one need not be sought anywhere else.
            let tried = if self.weigh(landmark, &[leader])[0] >= SURE { &[leader] } else { &all[..] };
            for (&shift, weight) in tried.iter().zip(self.weigh(landmark, tried)) {
                let (lead, best) = leads.entry(shift).or_default();
                *lead = (*lead + weight - in_place).max(0);
                *best = (*best).max(*lead);
                if weight >= SURE && *lead > 2 * CONFIRMED {
                    leader = shift;
                }
            }
        }
        let mut far: Vec<(i32, i64)> = leads.into_iter().map(|(shift, (_, best))| (best, shift)).collect();
        // One file's end is enough where a repeated sector may be the second witness.
        let needed = |shift: i64| match shift {
            _ if surplus != 0 => SURE,
            1.. if shift <= NEAR * sector && self.is_whole_sectors(shift) => SURE - CHANCE,
            _ => CONFIRMED - CHANCE,
        };
        far.retain(|&(best, shift)| best >= needed(shift));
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
        let mut promised = BTreeSet::new();
        for landmark in landmarks.iter().filter(|it| volume.contains(&self.place_of(it))) {
            let station = stations.entry(self.place_of(landmark)).or_insert_with_key(|&place| empty(place));
            let weights = self.weigh(landmark, &shifts);
            // Where one sector of nodes passes for another, each counts once, however many of its nodes the entries
            // promise. Otherwise a gap would be drawn to the sector with the fewest.
            let is_alike =
                self.are_nodes_alike && landmark.witness == Witness::Table && weights.contains(&CONFIRMED);
            let is_counted = is_alike && !promised.insert(station.place);
            for (total, weight) in station.weights.iter_mut().zip(weights) {
                *total += weight - if is_counted { CONFIRMED } else { 0 };
            }
        }
        // Most sectors of the dump are seen from several stations.
        let mut known = HashMap::new();
        let mut fingerprint =
            |at: Option<u64>| *known.entry(at?).or_insert_with_key(|&at| self.fingerprint(at));
        let in_focus = focus.iter().filter_map(|stretch| overlap(stretch, &volume));
        for place in in_focus.flat_map(|it| it.step_by(sector as usize)).take(MOST_STATIONS) {
            let station = stations.entry(place / sector * sector).or_insert_with_key(|&place| empty(place));
            station.sectors =
                shifts.iter().map(|&it| fingerprint(station.place.checked_add_signed(it))).collect();
        }
        let stations = [empty(volume.start)].into_iter().chain(stations.into_values());
        let stations = stations.chain([empty(volume.end)]).collect();
        Some(Trellis { stations, shifts, sector, surplus: self.surplus })
    }

    /// A damaged pointer shifts the landmarks of one witness, and so may one odd file. A slip takes a second
    /// witness, which may be the dump's length or a repeated sector.
    fn is_borne_out(&self, landmarks: &[Landmark], turns: &[Turn]) -> bool {
        let ends_right = self.surplus != 0 && turns.last().is_some_and(|it| it.shift == self.surplus);
        let has_repeat = turns.iter().any(|turn| turn.is_repeat);
        if ends_right && has_repeat {
            return true;
        }
        turns.iter().enumerate().any(|(index, &Turn { shift, resumes, .. })| {
            let stretch = resumes..turns.get(index + 1).map_or(self.as_is.mount.size(), |next| next.slip.at);
            let mut gains: BTreeMap<Witness, i32> = BTreeMap::new();
            // Seams help to locate a slip, but do not show that there is one.
            let witnesses = landmarks.iter().filter(|it| !matches!(it.expected, Expected::Seam));
            for landmark in witnesses.filter(|it| stretch.contains(&self.place_of(it))) {
                // The look of a file cannot overrule sector ids. A file that a short dump lacks gains from any
                // shift that brings it within reach, so it counts only for the one that mends the length.
                let is_absent = landmark.at >= self.dump.len() && shift != self.surplus;
                if !landmark.is_structure() && (self.has_ids || is_absent) {
                    continue;
                }
                let least = if landmark.is_structure() { 0 } else { -CHANCE };
                let [here, there] = [0, shift].map(|shift| self.weigh(landmark, &[shift])[0]);
                // One sector of a directory is much like another, so one that passes where it is shows nothing.
                if landmark.is_structure()
                    && matches!(landmark.witness, Witness::File(_))
                    && (0..there).contains(&here)
                {
                    continue;
                }
                let witness =
                    if landmark.witness == Witness::SystemNodes { Witness::Table } else { landmark.witness };
                // A few stray bytes make any blank sector look less blank, and that shows nothing.
                let least_here = if shift % self.sector as i64 == 0 { least } else { 0 };
                *gains.entry(witness).or_default() += there.max(least) - here.max(least_here);
            }
            let (total, most) = (gains.values().sum::<i32>(), gains.values().max().map_or(0, |&most| most));
            let needed = if shift.abs() <= REACH * self.sector as i64 { SURE / 2 } else { 2 * SURE };
            total - most >= SURE - CHANCE
                || (ends_right && shift == self.surplus && total >= needed)
                || (has_repeat && total >= SURE - CHANCE)
        })
    }
}
