//! The likeliest shift at each place along a dump, and the places where another is nearly as likely.
//!
//! A path gives a shift to each station, and pays for every change of shift, which is a slip. The best totals
//! from the start and from the end, added up, give the best path through any one step (Viterbi's method).

use std::ops::Range;

use crate::image::{SMALL_SECTOR, Slip, joined};
use crate::open::clues::SURE;

/// About what it takes to say where on a diskette a slip is.
pub const SLIP: i32 = 9;
/// What it costs that a dump was cut short. Being less than a slip, it needs no evidence.
const CUT: i32 = SLIP - 1;
/// What it costs that a dump was brought to just the volume's length, which people often do.
pub const RESIZED: i32 = SURE / 2;
/// Bytes after a volume are common.
const PADDED: i32 = 1;
const IMPOSSIBLE: i32 = i32::MIN / 4;

/// A sector of the volume, with what the dump holds for it at each shift.
pub struct Station {
    pub place: u64,
    pub weights: Vec<i32>,
    /// Empty unless the sectors around it are stations too.
    pub sectors: Vec<Option<Fingerprint>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fingerprint {
    pub hash: u32,
    pub is_pattern: bool,
}

impl Station {
    /// The sector that two shifts both read here, if they read the same bytes.
    fn common_sector(&self, one: usize, other: usize) -> Option<Fingerprint> {
        let sector = (*self.sectors.get(one)?)?;
        (self.sectors[other] == Some(sector)).then_some(sector)
    }
}

/// A station, and an index into the shifts.
type State = (usize, usize);

#[derive(Debug, Clone, Copy)]
struct Step {
    from: State,
    to: State,
    gain: i32,
}

/// A slip on a path. `at` is an offset of the volume.
#[derive(Debug, Clone)]
pub struct Turn {
    pub slip: Slip,
    /// The shift after it, and the stations that have that shift.
    pub shift: usize,
    pub stations: Range<usize>,
    pub is_repeat: bool,
    /// Whether it adds whole sectors that repeat nothing.
    pub is_intrusion: bool,
}

pub struct Trellis {
    /// The first station lies before the volume's first sector, and the last one after its end.
    pub stations: Vec<Station>,
    /// Sorted, with zero among them.
    pub shifts: Vec<i64>,
    pub sector: u64,
    /// The shift that the dump's length calls for.
    pub surplus: i64,
}

/// The best totals up to each state and onwards from it, and every step that was considered.
pub struct Solution<'a> {
    trellis: &'a Trellis,
    steps: Vec<Step>,
    before: Vec<Vec<i32>>,
    after: Vec<Vec<i32>>,
}

impl Trellis {
    pub fn unshifted(&self) -> usize {
        self.shifts.partition_point(|&shift| shift < 0)
    }

    /// Where the sector of a station ends.
    fn past(&self, station: usize) -> u64 {
        self.stations[station].place + if station == 0 { 0 } else { self.sector }
    }

    /// The step from a state to the next station that the dump has, under another shift or the same.
    fn step(&self, from: State, shift: usize) -> Option<Step> {
        let change = self.shifts[shift] - self.shifts[from.1];
        let resumes = self.past(from.0) + change.min(0).unsigned_abs() / self.sector * self.sector;
        let next = match change {
            0.. => from.0 + 1,
            _ => self.stations.partition_point(|it| it.place < resumes).max(from.0 + 1),
        };
        let station = self.stations.get(next)?;
        let distance =
            if change == self.surplus { 0 } else { (change.unsigned_abs() / self.sector).max(1).ilog2() };
        let cost = match station.common_sector(from.1, shift) {
            _ if change == 0 => 0,
            // Stray bytes are far rarer than whole sectors, if the length does not call for them.
            _ if change % SMALL_SECTOR as i64 != 0 && self.surplus % SMALL_SECTOR as i64 == 0 => SLIP + SURE,
            _ if change < SMALL_SECTOR as i64 || station.sectors.is_empty() => SLIP + distance as i32,
            // A dump gains sectors only by repeating them. Data seldom repeats by chance, but filler does.
            Some(sector) if !sector.is_pattern && change == self.surplus => -SURE,
            Some(sector) if !sector.is_pattern => 0,
            Some(_) => SURE + PADDED + 2 * distance as i32,
            None => SLIP + SURE + distance as i32,
        };
        Some(Step { from, to: (next, shift), gain: station.weights[shift] - cost })
    }

    pub fn solve(&self) -> Solution<'_> {
        let mut before = vec![vec![IMPOSSIBLE; self.shifts.len()]; self.stations.len()];
        let (mut after, mut steps) = (before.clone(), Vec::new());
        before[0][self.unshifted()] = 0;
        for station in 0..self.stations.len() - 1 {
            let leader = before[station].iter().copied().fold(IMPOSSIBLE, i32::max);
            for shift in 0..self.shifts.len() {
                let total = before[station][shift];
                // A path that is far behind gains nothing by slipping, since the leader could slip there too.
                let targets =
                    if total >= leader - 2 * SURE { 0..self.shifts.len() } else { shift..shift + 1 };
                for step in targets.filter_map(|target| self.step((station, shift), target)) {
                    let best = &mut before[step.to.0][step.to.1];
                    if total + step.gain > *best - SURE {
                        *best = (*best).max(total + step.gain);
                        steps.push(step);
                    }
                }
            }
        }
        let end_cost = |&shift: &i64| match shift {
            _ if shift == self.surplus => 0,
            0 if self.surplus > 0 => -PADDED,
            _ if self.surplus == 0 => -RESIZED,
            _ => -CUT,
        };
        after[self.stations.len() - 1] = self.shifts.iter().map(end_cost).collect();
        for Step { from, to, gain } in steps.iter().rev() {
            after[from.0][from.1] = after[from.0][from.1].max(after[to.0][to.1] + gain);
        }
        Solution { trellis: self, steps, before, after }
    }
}

impl Solution<'_> {
    fn total_through(&self, step: &Step) -> i32 {
        self.before[step.from.0][step.from.1] + step.gain + self.after[step.to.0][step.to.1]
    }

    fn best_total(&self) -> i32 {
        self.after[0][self.trellis.unshifted()]
    }

    /// The slips of the best path. One that could lie in several places is put in the middle one.
    pub fn turns(&self) -> Vec<Turn> {
        let (trellis, best) = (self.trellis, self.best_total());
        let steps: Vec<&Step> = self.steps.iter().filter(|step| self.total_through(step) == best).collect();
        let (mut turns, mut state) = (Vec::<Turn>::new(), (0, trellis.unshifted()));
        loop {
            // Keep the present shift for as long as some best path does, and note each way to leave it.
            let mut exits = Vec::new();
            for &step in &steps[steps.partition_point(|step| step.from < state)..] {
                if step.from.1 != state.1 || !(state.0.saturating_sub(1)..=state.0).contains(&step.from.0) {
                    continue;
                }
                if step.to.1 == state.1 { state = step.to } else { exits.push(step) }
            }
            let Some(&last) = exits.last() else { return turns };
            if state.0 + 1 == trellis.stations.len() {
                return turns;
            }
            exits.retain(|exit| exit.to.1 == last.to.1);
            let surplus = trellis.shifts[last.to.1] - trellis.shifts[state.1];
            let common = trellis.stations[last.to.0].common_sector(state.1, last.to.1);
            let is_repeat = surplus > 0 && common.is_some_and(|sector| !sector.is_pattern);
            // Every place within a repeat gives the same bytes. Its second copy is called the surplus.
            // Stray bytes are put as late as can be, so that all before them is read as it lies.
            let is_late = is_repeat || surplus % trellis.sector as i64 != 0;
            let exit = if is_late { last } else { exits[exits.len() / 2] };
            let at = trellis.past(if is_repeat { exit.to.0 } else { exit.from.0 });
            if let Some(earlier) = turns.last_mut() {
                earlier.stations.end = exit.from.0 + 1;
            }
            let stations = exit.to.0..trellis.stations.len();
            let was_compared = !trellis.stations[last.to.0].sectors.is_empty();
            let is_intrusion = surplus >= trellis.sector as i64 && was_compared && common.is_none();
            turns.push(Turn {
                slip: Slip { at, surplus },
                shift: exit.to.1,
                stations,
                is_repeat,
                is_intrusion,
            });
            state = exit.to;
        }
    }

    /// The stretches that some path, nearly as good as the best, reads otherwise than the one with `turns`.
    pub fn unsure(&self, turns: &[Turn]) -> Vec<Range<u64>> {
        let (trellis, stations) = (self.trellis, &self.trellis.stations);
        let mut chosen = vec![trellis.unshifted(); stations.len()];
        for turn in turns {
            chosen[turn.stations.start..].fill(turn.shift);
        }
        let mut stretches = Vec::new();
        for step @ Step { from, to, .. } in &self.steps {
            if self.total_through(step) <= self.best_total() - SURE {
                continue;
            }
            if from.1 != to.1 || from.1 != chosen[from.0] || to.1 != chosen[to.0] {
                stretches.push(trellis.past(from.0)..stations[to.0].place);
            }
            if to.1 != chosen[to.0] && stations[to.0].common_sector(to.1, chosen[to.0]).is_none() {
                stretches.push(stations[to.0].place..trellis.past(to.0));
            }
        }
        joined(stretches)
    }
}
