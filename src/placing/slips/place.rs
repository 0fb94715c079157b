//! Narrowing down where each slip is, between the landmarks that disagree.

use std::ops::Range;

use super::Finder;
use super::path::{Segment, Weights};
use crate::image::{Slip, overlap};
use crate::placing::bytes::is_periodic;
use crate::placing::probe::{LARGEST_EXAMINED, thinned};
use crate::volume::tree::Link;
use crate::volume::{FileSystem, NodeState, Survey};

/// For how many slips places in the node table are tried, and how many. Each takes a walk of the whole tree.
const TABLE_SLIPS: usize = 2;
const TABLE_TRIALS: usize = 40;
/// More than any cylinder holds.
const LONGEST_REPEAT: u64 = 256 << 10;

/// What the dump holds twice at a slip.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    None,
    /// Filler, or data that is the same in several places.
    Filler,
    Data,
}

#[derive(Debug, Clone)]
pub struct Located {
    /// At an offset of the volume.
    pub slip: Slip,
    /// What would be read otherwise if the slip were at another of its possible places.
    pub zone: Range<u64>,
    pub repeat: Repeat,
}

impl Finder<'_> {
    /// The slips of a path, and what a length that is still wrong leaves in doubt at the end.
    pub(super) fn locate(
        &self,
        fs: &dyn FileSystem,
        weights: &Weights,
        path: &[Segment],
    ) -> (Vec<Located>, Option<Range<u64>>) {
        let mut slips: Vec<Located> = Vec::new();
        let start_of = |segment: &Segment| weights.places.get(segment.probes.start).copied();
        let floor = |slips: &[Located]| {
            slips
                .last()
                .map_or(self.base.layout.track0.map_or(0, |track| track.length), |last| last.slip.gap().end)
        };
        for (index, [before, after]) in path.array_windows().enumerate() {
            let rivals = before.shift.min(after.shift).saturating_sub(1)
                ..(before.shift.max(after.shift) + 2).min(weights.shifts.len());
            let last_sure = weights.first_sure(before.probes.clone().rev(), before.shift, rivals.clone());
            let first_sure = weights.first_sure(after.probes.clone(), after.shift, rivals);
            let start = last_sure.map_or(0, |probe| self.past(weights.places[probe])).max(floor(&slips));
            let next = path.get(index + 2).and_then(start_of).unwrap_or(self.mount.size());
            let end = first_sure.map_or(next, |probe| weights.places[probe]);
            // A later slip needs room too, so this one is guessed no further on than its own segment goes.
            let latest = weights.places[after.probes.end - 1].min(end);
            slips.push(self.narrowed(weights, [before.shift, after.shift], start..end.max(start), latest));
        }
        // With no length to go by, a dump that has slipped once may well have left out more.
        let shorter = |last: &Segment| weights.shifts[last.shift.saturating_sub(1)];
        let surplus = self.surplus.or(path.last().filter(|_| !slips.is_empty()).map(shorter));
        let Some((last, surplus)) = path.last().zip(surplus) else { return (slips, None) };
        let (shift, wanted) = (weights.shifts[last.shift], weights.index_of(surplus));
        if shift == surplus || (slips.is_empty() && self.stops_after_the_files(fs)) {
            return (slips, None);
        }
        let held = self.dump.len().saturating_add_signed(-shift).min(self.mount.size());
        let present = last.probes.clone().rev().filter(|&probe| weights.places[probe] < held);
        let last_sure =
            weights.first_sure(present, last.shift, wanted.min(last.shift)..wanted.max(last.shift) + 1);
        let start = last_sure.map_or(0, |probe| self.past(weights.places[probe])).max(floor(&slips));
        if surplus < shift {
            return (slips, Some(start..held.max(start)));
        }
        let extra = self.narrowed(weights, [last.shift, wanted], start..held.max(start), held);
        let zone = (extra.repeat == Repeat::Filler).then(|| extra.zone.clone());
        slips.extend((extra.repeat == Repeat::Data).then_some(extra));
        (slips, zone)
    }

    /// The end of the sector that starts at `place`.
    fn past(&self, place: u64) -> u64 {
        place + if place.is_multiple_of(self.sector) { self.sector } else { self.unit }
    }

    fn narrowed(
        &self,
        weights: &Weights,
        [before, after]: [usize; 2],
        zone: Range<u64>,
        latest: u64,
    ) -> Located {
        let (shift, surplus) = (weights.shifts[before], weights.shifts[after] - weights.shifts[before]);
        let left_out = surplus.min(0).unsigned_abs();
        let last = latest.saturating_sub(left_out).max(zone.start);
        let step = (last - zone.start).div_ceil(LARGEST_EXAMINED).max(1) * self.unit;
        let places: Vec<u64> = (zone.start..=last).step_by(step as usize).collect();
        let (data, filler) = self.repeats(&places, shift, surplus);
        // Every place within one repeated stretch gives the same bytes.
        let is_one_repeat =
            data.last().is_some_and(|last| last - data[0] == (data.len() as u64 - 1) * self.unit);
        if is_one_repeat {
            let at = data[data.len() - 1];
            return Located { slip: Slip { at, surplus }, zone: at..at, repeat: Repeat::Data };
        }
        let mut repeats = [data, filler].concat();
        repeats.sort_unstable();
        let repeat = if repeats.is_empty() { Repeat::None } else { Repeat::Filler };
        let possible = if repeats.is_empty() { &places } else { &repeats };
        let at = weights.best_place(possible, before, after).unwrap_or(zone.start);
        let start = repeats.first().map_or(zone.start, |&first| first);
        Located { slip: Slip { at, surplus }, zone: start..zone.end.max(at + left_out), repeat }
    }

    /// Those of `places` at which the dump repeats its last `length` bytes: of data, and of filler.
    fn repeats(&self, places: &[u64], shift: i64, length: i64) -> (Vec<u64>, Vec<u64>) {
        let (Some(&first), Some(&last), Ok(length @ 1..=LONGEST_REPEAT)) =
            (places.first(), places.last(), u64::try_from(length))
        else {
            return Default::default();
        };
        let in_dump = |at: u64| at.saturating_add_signed(shift);
        let origin = in_dump(first).saturating_sub(length);
        let bytes =
            self.dump.bytes(origin, (in_dump(last) + length - origin).min(2 * LARGEST_EXAMINED) as usize);
        let repeated = |at: u64| {
            let middle = (in_dump(at) - origin) as usize;
            let (one, other) = bytes
                .get(middle.checked_sub(length as usize)?..middle + length as usize)?
                .split_at(length as usize);
            (one == other).then_some(one)
        };
        let found = places.iter().filter_map(|&at| Some((at, repeated(at)?)));
        let (data, filler): (Vec<_>, Vec<_>) =
            found.partition(|(_, bytes)| !bytes.chunks(self.unit as usize).all(is_periodic));
        [data, filler].map(|found| found.into_iter().map(|(at, _)| at).collect()).into()
    }

    /// A slip in the node table renumbers the nodes after it, which only the directories can show.
    pub(super) fn narrow_in_table(&self, table: &Range<u64>, slips: &mut [Located]) {
        let within =
            slips.iter().enumerate().filter_map(|(index, it)| Some((index, overlap(&it.zone, table)?)));
        for (index, common) in within.take(TABLE_SLIPS).collect::<Vec<_>>() {
            self.try_places(slips, index, common);
        }
    }

    fn try_places(&self, slips: &mut [Located], index: usize, common: Range<u64>) {
        let Located { slip: guess, zone, .. } = slips[index].clone();
        let left_out = guess.gap().end - guess.at;
        let room =
            slips.get(index + 1).map_or(zone.end, |next| next.slip.at.min(zone.end)).saturating_sub(left_out);
        let first = zone.start.max((common.start / self.unit * self.unit).saturating_sub(left_out));
        let all: Vec<u64> =
            (first..=common.end.next_multiple_of(self.unit).min(room)).step_by(self.unit as usize).collect();
        let places: Vec<u64> = thinned(all.clone(), TABLE_TRIALS).collect();
        let mut weigh = |at: u64| {
            slips[index].slip.at = at;
            let placement = self.placement(slips);
            weigh_tree(&*self.mount.view(&self.image.disk_under(&placement)))
        };
        let totals: Vec<Agreement> = places.iter().map(|&at| weigh(at)).collect();
        let of_guess = weigh(guess.at);
        let most = totals.iter().copied().fold(of_guess, Agreement::max);
        let is_close = |total: &Agreement| total.evidence == most.evidence;
        let (Some(lowest), Some(highest)) =
            (totals.iter().position(is_close), totals.iter().rposition(is_close))
        else {
            return;
        };
        let best: Vec<u64> = places.iter().zip(&totals).filter(|it| *it.1 == most).map(|it| *it.0).collect();
        let at = if of_guess == most { guess.at } else { best[best.len() / 2] };
        // The places that were not tried may be as good as their neighbours.
        let slack = (all.len().div_ceil(TABLE_TRIALS) as u64 - 1) * self.unit;
        let start = if lowest == 0 { zone.start } else { places[lowest] - slack };
        // A slip of several sectors may be several slips, of which only the first is in the table.
        let may_go_on = highest + 1 == places.len() || guess.surplus.unsigned_abs() > self.unit;
        let end = if may_go_on { zone.end } else { places[highest] + slack + left_out };
        (slips[index].slip.at, slips[index].zone) = (at, start.min(at)..end.max(at + left_out));
    }
}

/// How well the directories and the nodes agree. The greater is the better.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Agreement {
    /// Minus the entries that lead to the wrong node, and one more if there is any orphan.
    evidence: i32,
    /// Good only for a guess: what was left out may have been the directory that lists the orphans.
    listed: usize,
}

fn weigh_tree(fs: &dyn FileSystem) -> Agreement {
    let survey = Survey::take(fs);
    let mut agreement = Agreement { evidence: -i32::from(survey.tree.orphans().next().is_some()), listed: 0 };
    for (id, item) in survey.tree.items() {
        let is_misnamed = item.entry.name.as_bytes() == b"." && item.node() != survey.tree.directory_of(id);
        match (item.link, survey.node_of(id).map(|node| node.state)) {
            (Link::Dot, _) => agreement.evidence -= i32::from(is_misnamed),
            (Link::Orphan, _) | (_, Some(NodeState::Unreadable)) => {}
            (_, Some(NodeState::InUse)) if survey.contradicted_parent(id).is_none() => agreement.listed += 1,
            _ => agreement.evidence -= 1,
        }
    }
    agreement
}
