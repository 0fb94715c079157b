//! Finding where a dump left sectors out or repeated them, from how far each landmark is from its place.

mod path;
mod place;

use std::collections::{BTreeMap, BTreeSet};

use super::bytes::SURE;
use super::geometry::disk_near;
use super::mount::Mount;
use super::probe::{self, Probe, Probes, Test};
use crate::image::{Arrangement, Disk, Diskette, Image, Placement, SMALL_SECTOR, Slip, joined};
use crate::unix::structures::flavor::Flavor;
use crate::volume::recovery::landmark::Owner;
use crate::volume::{FileSystem, Node, Survey};
pub use path::{SLIP, Segment, Weights};
use place::{Located, Repeat};

/// Shifts are tried this many sectors either way, from none and from what the length calls for. Two of the
/// longest tracks come to less.
const REACH: i64 = 56;
/// These few are always tried, and this many more that some run of landmarks speaks for.
const NEAR: i64 = 3;
const MOST_FAR_SHIFTS: usize = 10;
/// Each round reads the nodes and indirect blocks that the one before has placed.
const ROUNDS: usize = 6;
/// How many sectors beyond an unsure stretch are looked at closely too.
const MARGIN: u64 = 16;
/// In sectors.
const LONGEST_TRACK: u64 = 26;
const MOST_SLIPS: usize = 64;

pub struct Found {
    pub placement: Placement,
    /// It takes more than left-out and repeated sectors to explain the landmarks.
    pub is_unexplained: bool,
}

struct Finder<'a> {
    image: &'a Image,
    base: &'a Placement,
    /// The dump as it comes.
    dump: Disk<'a>,
    mount: &'a Mount,
    /// The step of the shifts.
    unit: u64,
    sector: u64,
    /// How much longer the dump is than the volume, if that is whole sectors and could be due to slips.
    surplus: Option<i64>,
    most_far_shifts: usize,
}

/// `base` has no arrangement. `failed` is how many landmarks fail under it.
pub fn find(image: &Image, base: &Placement, mount: &Mount, failed: usize) -> Found {
    let dump = image.disk_under(base);
    let sector = probe::sector_size(&*mount.view(&dump));
    // A volume may be smaller than its diskette.
    let fills_disk = disk_near(mount.size(), 0).is_some();
    let disk =
        disk_near(dump.len(), LONGEST_TRACK * sector).filter(|&size| size >= mount.size() && !fills_disk);
    let expected = disk
        .filter(|&size| size.abs_diff(dump.len()) < mount.size().abs_diff(dump.len()))
        .unwrap_or(mount.size());
    let surplus = dump.len().min(i64::MAX as u64) as i64 - expected as i64;
    // A volume seldom fills its part of a hard disk.
    let longest = if base.end.is_some() || base.layout.offset > 0 { 0 } else { REACH * sector as i64 };
    // First Edition images often end early, so without its superblock no length is too short or too long.
    let is_size_unknown = matches!(mount, Mount::Unix(it) if it.is_destroyed && it.flavor() == Flavor::V1);
    // Sector ids leave no room for slips, and a dump that stops within a sector was simply cut.
    let is_telling = !is_size_unknown
        && image.tracks().is_none()
        && surplus % SMALL_SECTOR as i64 == 0
        && surplus <= longest
        && !(surplus < 0 && failed == 0 && overstates_its_size(&*mount.view(&dump)));
    let unit = if is_telling && surplus % sector as i64 != 0 { SMALL_SECTOR } else { sector };
    let finder = Finder {
        image,
        base,
        dump,
        mount,
        unit,
        sector,
        surplus: is_telling.then_some(surplus),
        most_far_shifts: MOST_FAR_SHIFTS,
    };
    if finder.surplus.is_none_or(|surplus| surplus == 0) && failed < 2 && !finder.has_near_miss() {
        return Found { placement: base.clone(), is_unexplained: false };
    }
    let found = finder.solve();
    if found.is_unexplained && finder.surplus.is_some_and(|surplus| surplus != 0) {
        // Nodes that are read out of step can lead a few landmarks far astray.
        let nearer = Finder { most_far_shifts: 0, ..finder }.solve();
        if !nearer.is_unexplained && nearer.placement.arrangement != Arrangement::AsIs {
            return nearer;
        }
    }
    found
}

impl Finder<'_> {
    fn placement(&self, slips: &[Located]) -> Placement {
        let layout = self.base.layout;
        let moved = slips.iter().map(|it| Slip { at: layout.in_image(it.slip.at), ..it.slip });
        let arrangement =
            if slips.is_empty() { Arrangement::AsIs } else { Arrangement::Slipped(moved.collect()) };
        Placement { arrangement, ..self.base.clone() }
    }

    /// Whether some landmark that is not in its place is a few sectors or a track away.
    fn has_near_miss(&self) -> bool {
        let fs = self.mount.view(&self.dump);
        let track = Diskette::of_size(self.mount.size()).map(|kind| kind.tracks().track_bytes() as i64);
        let near = (-NEAR..=NEAR).map(|sectors| sectors * self.unit as i64);
        let shifts = Vec::from_iter(BTreeSet::from_iter(near.chain(track).chain(track.map(|bytes| -bytes))));
        let probes = Probes::of(&*fs, &probe::files(&*fs, &[]), &[]).list;
        let telling = probes.iter().filter(|it| {
            matches!(it.owner, Owner::File(_) | Owner::TableStart) && !matches!(it.test, Test::Start)
        });
        let mut missed = telling.filter(|probe| probe.weigh_shifted(&self.dump, &[0])[0] < SURE);
        missed.any(|probe| probe.weigh_shifted(&self.dump, &shifts).iter().any(|&weight| weight >= SURE))
    }

    fn solve(&self) -> Found {
        let (mut slips, mut at_end, mut is_borne_out) = (Vec::<Located>::new(), None, false);
        let (mut focus, mut tried) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            let placement = self.placement(&slips);
            let disk = self.image.disk_under(&placement);
            let fs = self.mount.view(&disk);
            let probes = Probes::of(&*fs, &probe::files(&*fs, &focus), &focus).list;
            let places: Vec<u64> = probes.iter().map(|probe| probe.at).collect();
            if std::mem::replace(&mut tried, places) == tried {
                break;
            }
            let weights = self.weights(&probes);
            let path = weights.best_path(self.surplus);
            (slips, at_end) = self.locate(&*fs, &weights, &path[..path.len().min(MOST_SLIPS)]);
            is_borne_out = self.is_borne_out(&probes, &weights, &path, &slips);
            // The next round looks inside the files, wherever this one is unsure.
            let margin = MARGIN * self.sector;
            let zones = slips.iter().map(|it| &it.zone).chain(&at_end).filter(|zone| !zone.is_empty());
            focus =
                joined(zones.map(|zone| zone.start.saturating_sub(margin)..zone.end + margin).chain(focus));
        }
        let fs = self.mount.view(&self.dump);
        if !is_borne_out && !slips.is_empty() {
            let weights = self.weights(&Probes::of(&*fs, &probe::files(&*fs, &focus), &focus).list);
            (slips, at_end) = self.locate(&*fs, &weights, &weights.unslipped());
        }
        // Any stretch of filler repeats itself, so only a short one is taken for a repeat.
        let is_repeat = |it: &Located| match it.repeat {
            Repeat::Data => true,
            Repeat::Filler => it.slip.surplus <= NEAR * self.sector as i64,
            Repeat::None => false,
        };
        let inserted = slips.iter().filter(|it| it.slip.surplus > 0 && !is_repeat(it)).count();
        let net: i64 = slips.iter().map(|it| it.slip.surplus).sum();
        // Nothing is known to add bytes that repeat none. Such a slip is believed only if it alone mends the length.
        let is_unexplained = inserted > usize::from(slips.len() == 1 && Some(net) == self.surplus)
            // In a dump of the right length, tracks that seem to be left out are somewhere else.
            || (self.surplus == Some(0) && net < -NEAR * self.sector as i64)
            || slips.len() + 1 >= MOST_SLIPS;
        if !is_unexplained {
            self.narrow_in_table(&probe::table_bytes(&*fs), &mut slips);
        }
        let unplaced = joined(slips.iter().map(|it| it.zone.clone()).chain(at_end));
        Found { placement: Placement { unplaced, ..self.placement(&slips) }, is_unexplained }
    }

    /// Whether the dump stops in free space, well short of the volume's end, as when no more was wanted.
    fn stops_after_the_files(&self, fs: &dyn FileSystem) -> bool {
        let (held, geometry) = (self.dump.len(), fs.geometry());
        let track = Diskette::of_size(geometry.size()).map(|kind| kind.sectors);
        let is_cut_off = |node: &Node| !node.is_system() && node.surely_reaches_past(geometry.block_at(held));
        !is_like_a_slip(geometry.size().saturating_sub(held) / self.sector, track)
            && !fs.nodes().iter().any(is_cut_off)
    }

    fn weights(&self, probes: &[Probe]) -> Weights {
        let shifts = self.likely_shifts(probes);
        Weights {
            places: probes.iter().map(|probe| probe.at / self.unit * self.unit).collect(),
            rows: probes.iter().map(|probe| probe.weigh_shifted(&self.dump, &shifts)).collect(),
            shifts,
        }
    }

    /// The few shifts that are worth following through every probe.
    fn likely_shifts(&self, probes: &[Probe]) -> Vec<i64> {
        let (unit, surplus) = (self.unit as i64, self.surplus.unwrap_or(0));
        let around = |reach: i64, step: i64| {
            [0, surplus]
                .into_iter()
                .flat_map(move |centre| (-reach..=reach).map(move |steps| centre + steps * step))
        };
        let furthest = if surplus >= -4 * REACH * unit { surplus / unit } else { 0 };
        let between = (furthest..0).map(|steps| steps * unit);
        let all = Vec::from_iter(BTreeSet::from_iter(around(REACH, self.sector as i64).chain(between)));
        let mut runs = vec![(0, 0); all.len()];
        for probe in probes.iter().filter(|probe| matches!(probe.test, Test::Landmark(_) | Test::End(_))) {
            let weights = probe.weigh_shifted(&self.dump, &all);
            let in_place = weights[all.partition_point(|&shift| shift < 0)].max(1);
            for ((run, best), weight) in runs.iter_mut().zip(weights) {
                *run = (*run + weight - in_place).max(0);
                *best = (*best).max(*run);
            }
        }
        let mut far: Vec<(i32, i64)> =
            runs.iter().map(|(_, best)| *best).zip(all).filter(|it| it.0 >= SURE - 1).collect();
        far.sort_by_key(|&(best, shift)| (-best, shift.abs()));
        let far = far.into_iter().take(self.most_far_shifts).map(|(_, shift)| shift);
        Vec::from_iter(BTreeSet::from_iter(around(NEAR, unit).chain(far)))
    }

    /// A damaged pointer or a backup shifts the landmarks of one owner. A slip needs more to show for it.
    fn is_borne_out(&self, probes: &[Probe], weights: &Weights, path: &[Segment], slips: &[Located]) -> bool {
        let none = weights.index_of(0);
        // One small file ends much like another. That cannot overrule sector ids, and a file that a short dump lacks
        // gains from any shift that brings it within reach, so it counts only for the one that mends the length.
        let may_testify = |probe: &Probe, shift: i64| {
            matches!(probe.test, Test::Landmark(_))
                || (self.image.tracks().is_none()
                    && (probe.reads.end <= self.dump.len() || Some(shift) == self.surplus))
        };
        let is_convincing = |segment: &Segment| {
            let shift = weights.shifts[segment.shift];
            let mut gains: BTreeMap<Owner, i32> = BTreeMap::new();
            for index in segment.probes.clone().filter(|&index| may_testify(&probes[index], shift)) {
                let owner = probes[index].owner;
                let family = if owner == Owner::TableStart { Owner::Table } else { owner };
                // A landmark that is destroyed fails less in many another place, which shows nothing.
                let least = if matches!(probes[index].test, Test::Landmark(_)) { 0 } else { i32::MIN };
                let weight = |shift: usize| weights.rows[index][shift].max(least);
                *gains.entry(family).or_default() += weight(segment.shift) - weight(none);
            }
            let (total, most) = (gains.values().sum::<i32>(), gains.values().max().map_or(0, |&most| most));
            let ends_right = Some(shift) == self.surplus && Some(segment) == path.last();
            let needed = if shift.abs() <= REACH * self.sector as i64 { SURE / 2 } else { SLIP + SURE };
            (total - most >= SURE && total >= 2 * SLIP) || (ends_right && total >= needed)
        };
        slips.iter().any(|it| it.repeat == Repeat::Data)
            || path.iter().filter(|segment| segment.shift != none).any(is_convincing)
    }
}

/// Whether every block of the dump is in a file or free, and none of those that it seems to lack is. Had sectors been
/// left out, the volume would still account for its last blocks.
fn overstates_its_size(fs: &dyn FileSystem) -> bool {
    let geometry = fs.geometry();
    let lacking = geometry.block_at(fs.disk().len()).0..geometry.block_count;
    let unaccounted = Survey::take(fs).ownership.used.or(&fs.free_blocks()).inverted();
    unaccounted.runs().eq([lacking])
}

/// Whether a dump may be short by this many sectors because a few, or a track or two, were left out.
pub fn is_like_a_slip(sectors: u64, track_sectors: Option<u8>) -> bool {
    sectors <= LONGEST_TRACK.max(2 * u64::from(track_sectors.unwrap_or(0)))
}
