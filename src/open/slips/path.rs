//! The likeliest shift at each place along a dump, and the places where another is nearly as likely.
//!
//! A path gives a shift to each station, and pays for every change of shift, which is a slip. The best totals
//! from the start and from the end, added up, give the best path through any one step (Viterbi's method).

use std::ops::Range;

use crate::image::{SMALL_SECTOR, Slip, joined};
use crate::open::clues::SURE;
use crate::open::score::RESIZED;

/// About what it takes to say where on a diskette a slip is.
pub const SLIP: i32 = 9;
/// What it costs that a dump was cut short. Being less than a slip, it needs no evidence.
const CUT: i32 = SLIP - 1;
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

pub struct Step {
    from: State,
    to: State,
    /// How far the best path through it falls short of the best of all.
    shortfall: i32,
}

/// A slip on a path. `at` is an offset of the volume.
pub struct Turn {
    pub slip: Slip,
    /// The shift after it, and the first place that is known to have that shift.
    pub shift: i64,
    pub resumes: u64,
    state: State,
    /// Whether all the bytes that it adds are a repeat.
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

impl Trellis {
    fn start(&self) -> State {
        (0, self.shifts.partition_point(|&shift| shift < 0))
    }

    /// Where the sector of a station ends.
    fn past(&self, station: usize) -> u64 {
        self.stations[station].place + if station == 0 { 0 } else { self.sector }
    }

    /// The step from a state to the next station that the dump has, under another shift or the same, and
    /// what that gains.
    fn step(&self, from: State, shift: usize) -> Option<(State, i32)> {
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
            Some(sector) if !sector.is_pattern && change == self.surplus && self.shifts[from.1] == 0 => -SURE,
            Some(sector) if !sector.is_pattern => 0,
            Some(_) => SURE + PADDED + 2 * distance as i32,
            None => SLIP + SURE + distance as i32,
        };
        // Only one repeat can be the one that explains the length, however many pages the files repeat.
        let gives_it_up = change != 0 && self.surplus > 0 && self.shifts[from.1] == self.surplus;
        Some(((next, shift), station.weights[shift] - cost - if gives_it_up { SURE } else { 0 }))
    }

    /// The steps of each path that is within [`SURE`] of the best, in order.
    pub fn close_steps(&self) -> Vec<Step> {
        let mut before = vec![vec![IMPOSSIBLE; self.shifts.len()]; self.stations.len()];
        let (mut after, mut steps) = (before.clone(), Vec::new());
        before[0][self.start().1] = 0;
        for station in 0..self.stations.len() - 1 {
            let leader = before[station].iter().copied().fold(IMPOSSIBLE, i32::max);
            for shift in 0..self.shifts.len() {
                let total = before[station][shift];
                // A path that is far behind gains nothing by slipping, since the leader could slip there too.
                let targets =
                    if total >= leader - 2 * SURE { 0..self.shifts.len() } else { shift..shift + 1 };
                for (to, gain) in targets.filter_map(|target| self.step((station, shift), target)) {
                    let best = &mut before[to.0][to.1];
                    if total + gain > *best - SURE {
                        *best = (*best).max(total + gain);
                        steps.push(((station, shift), to, gain));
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
        for (from, to, gain) in steps.iter().rev() {
            after[from.0][from.1] = after[from.0][from.1].max(after[to.0][to.1] + gain);
        }
        let best = after[0][self.start().1];
        let steps = steps.into_iter().map(|(from, to, gain)| Step {
            from,
            to,
            shortfall: best - (before[from.0][from.1] + gain + after[to.0][to.1]),
        });
        steps.filter(|step| step.shortfall < SURE).collect()
    }

    /// The slips of the best path. One that could lie in several places is put in the middle one.
    pub fn turns(&self, steps: &[Step]) -> Vec<Turn> {
        let steps = Vec::from_iter(steps.iter().filter(|step| step.shortfall == 0));
        let (mut turns, mut state) = (Vec::new(), self.start());
        loop {
            // Keep the present shift for as long as some best path does, and note each way to leave it.
            let mut exits = Vec::new();
            for &step in &steps[steps.partition_point(|step| step.from < state)..] {
                if step.from.1 == state.1 && (state.0.saturating_sub(1)..=state.0).contains(&step.from.0) {
                    if step.to.1 == state.1 { state = step.to } else { exits.push(step) }
                }
            }
            let (Some(&last), true) = (exits.last(), state.0 + 1 < self.stations.len()) else { return turns };
            exits.retain(|exit| exit.to.1 == last.to.1);
            let (shift, station) = (self.shifts[last.to.1], &self.stations[last.to.0]);
            let (surplus, common) = (shift - self.shifts[state.1], station.common_sector(state.1, last.to.1));
            let is_common = |it: &&Station| it.common_sector(state.1, last.to.1).is_some();
            let (earlier, later) = self.stations.split_at(last.to.0);
            let alike = earlier.iter().rev().take_while(is_common).chain(later.iter().take_while(is_common));
            let is_repeat = common.is_some_and(|sector| !sector.is_pattern)
                && (1..=alike.count() as i64 * self.sector as i64).contains(&surplus);
            let is_intrusion =
                surplus >= self.sector as i64 && !station.sectors.is_empty() && common.is_none();
            // Every place within a repeat gives the same bytes. Its second copy is called the surplus.
            // Stray bytes are put as late as can be, so that all before them is read as it lies.
            let exit =
                if is_repeat || surplus % self.sector as i64 != 0 { last } else { exits[exits.len() / 2] };
            let slip = Slip { at: self.past(if is_repeat { exit.to.0 } else { exit.from.0 }), surplus };
            state = exit.to;
            turns.push(Turn {
                slip,
                shift,
                resumes: self.stations[state.0].place,
                state,
                is_repeat,
                is_intrusion,
            });
        }
    }

    /// The stretches that one of the `steps` reads otherwise than the path with `turns`.
    pub fn unsure(&self, steps: &[Step], turns: &[Turn]) -> Vec<Range<u64>> {
        let (mut chosen, mut stretches) = (vec![self.start().1; self.stations.len()], Vec::new());
        for &Turn { state: (station, shift), .. } in turns {
            chosen[station..].fill(shift);
        }
        for Step { from, to, .. } in steps {
            let station = &self.stations[to.0];
            if from.1 != to.1 || from.1 != chosen[from.0] || to.1 != chosen[to.0] {
                stretches.push(self.past(from.0)..station.place);
            }
            if to.1 != chosen[to.0] && station.common_sector(to.1, chosen[to.0]).is_none() {
                stretches.push(station.place..self.past(to.0));
            }
        }
        joined(stretches)
    }
}
