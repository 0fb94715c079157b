//! The likeliest shift of each probe, given that a dump seldom slips and never runs backwards.

use std::ops::Range;

use crate::placing::bytes::SURE;

/// What a slip costs: about what it takes to say where on a diskette it is.
pub const SLIP: i32 = 12;
/// What it weighs that the length comes out right. Being less than a slip, it cannot bring one in alone.
const RIGHT_LENGTH: i32 = SLIP - 1;
/// Every slip costs the same, so it is best made from a shift that has lately been ahead of all others.
const LEADERS: usize = 3;
const IMPOSSIBLE: i32 = i32::MIN / 2;

/// Each probe's weight at each shift.
pub struct Weights {
    /// The sector of each probe, as a byte offset, in order.
    pub places: Vec<u64>,
    /// Sorted. Zero is among them.
    pub shifts: Vec<i64>,
    pub rows: Vec<Vec<i32>>,
}

/// Probes that have one shift. Any between two segments lie in what was left out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Segment {
    pub probes: Range<usize>,
    /// An index into the shifts.
    pub shift: usize,
}

impl Weights {
    pub fn index_of(&self, shift: i64) -> usize {
        self.shifts.partition_point(|&other| other < shift)
    }

    pub fn unslipped(&self) -> Vec<Segment> {
        vec![Segment { probes: 0..self.places.len(), shift: self.index_of(0) }]
    }

    /// The first segment has no shift, and may be empty. `surplus` is the shift that the dump's length calls for.
    pub fn best_path(&self, surplus: Option<i64>) -> Vec<Segment> {
        let (count, states) = (self.places.len(), self.shifts.len());
        // Row i is for paths whose last probe is i - 1: the total, and the row and shift before.
        let mut best = vec![vec![(IMPOSSIBLE, 0, 0); states]; count + 1];
        best[0][self.index_of(0)].0 = 0;
        let mut leaders = vec![self.index_of(0)];
        for probe in 0..count {
            for state in 0..states {
                let mut chosen = (best[probe][state].0, probe, state);
                for earlier in leaders.iter().copied().filter(|&earlier| earlier != state) {
                    let left_out = (self.shifts[earlier] - self.shifts[state]).max(0) as u64;
                    let Some(gap) = self.places[probe].checked_sub(left_out) else { continue };
                    if left_out == 0 && probe > 0 && self.places[probe - 1] == gap {
                        continue;
                    }
                    let row = self.places[..probe].partition_point(|&place| place < gap);
                    if best[row][earlier].0 - SLIP > chosen.0 {
                        chosen = (best[row][earlier].0 - SLIP, row, earlier);
                    }
                }
                best[probe + 1][state] =
                    ((chosen.0 + self.rows[probe][state]).max(IMPOSSIBLE), chosen.1, chosen.2);
            }
            let leader =
                (0..states).max_by_key(|&state| (best[probe + 1][state].0, leaders.first() == Some(&state)));
            leaders.retain(|&state| Some(state) != leader);
            leaders.splice(0..0, leader);
            leaders.truncate(LEADERS);
        }
        let total = |&state: &usize| {
            let bonus = if Some(self.shifts[state]) == surplus { RIGHT_LENGTH } else { 0 };
            (best[count][state].0 + bonus, -self.shifts[state].abs())
        };
        let (mut row, mut state) = (count, (0..states).max_by_key(total).unwrap_or(0));
        let mut segments = vec![Segment { probes: count..count, shift: state }];
        while row > 0 {
            let (_, earlier_row, earlier) = best[row][state];
            segments.last_mut().into_iter().for_each(|segment| segment.probes.start = row - 1);
            if earlier != state {
                segments.push(Segment { probes: earlier_row..earlier_row, shift: earlier });
            }
            (row, state) = (earlier_row, earlier);
        }
        segments.reverse();
        segments
    }

    /// Going through `probes`, the first by which `shift` has been clearly ahead of each of `rivals`.
    pub fn first_sure(
        &self,
        probes: impl Iterator<Item = usize>,
        shift: usize,
        rivals: Range<usize>,
    ) -> Option<usize> {
        let mut leads: Vec<(usize, i32)> =
            rivals.filter(|&rival| rival != shift).map(|rival| (rival, 0)).collect();
        for probe in probes {
            let row = &self.rows[probe];
            leads.iter_mut().for_each(|(rival, lead)| *lead += row[shift] - row[*rival]);
            leads.retain(|&(_, lead)| lead < SURE);
            if leads.is_empty() {
                return Some(probe);
            }
        }
        None
    }

    /// The middle one of the best places in `places` for a slip from one shift to another.
    pub fn best_place(&self, places: &[u64], before: usize, after: usize) -> Option<u64> {
        let left_out = (self.shifts[before] - self.shifts[after]).max(0) as u64;
        let running = |shift: usize| -> Vec<i32> {
            let sums = self
                .rows
                .iter()
                .scan(0, |sum, row| Some(std::mem::replace(sum, *sum + row[shift]) + row[shift]));
            [0].into_iter().chain(sums).collect()
        };
        let (until, from) = (running(before), running(after));
        let row = |at: u64| self.places.partition_point(|&place| place < at);
        let total = |at: u64| until[row(at)] - from[row(at + left_out)];
        let most = places.iter().map(|&at| total(at)).max()?;
        let best: Vec<u64> = places.iter().copied().filter(|&at| total(at) == most).collect();
        Some(best[best.len() / 2])
    }
}
