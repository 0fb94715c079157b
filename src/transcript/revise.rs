//! Bringing a version 2 step's expected lines up to date, while keeping each pattern that still matches.

use std::ops::Range;

use super::pattern::{Expected, Line, agreement, all_match};

/// Up to this many pairs of lines, every way to line them up is weighed. More are first split at a line that matches.
const MOST_PAIRS: usize = 1 << 20;
/// So few expected lines are weighed against output of any length.
const FEW_LINES: usize = 32;
/// How many expected lines are tried for a split, and over how many lines each place is judged.
const PROBES: usize = 16;

/// A line that is kept outweighs any number of lesser gains, and a pattern outweighs a plain line.
const KEPT_LINE: i64 = 2 << 32;
const KEPT_PATTERN: i64 = 3 << 32;
/// The cost of a line more or less. A line that takes another's place gains up to as much, by their likeness.
const CHANGE: i64 = 100;

#[derive(Clone, Copy, PartialEq)]
enum Move {
    /// The expected line matches the printed one.
    Keep,
    Replace,
    /// The printed line is new.
    Add,
    /// The expected line is done with. Only `...` stays.
    Pass,
    /// `...` stands for the printed line.
    Cover,
}

/// The lines to expect from now on, or `None` if those that are expected match. Both are in a transcript's form.
pub fn revised(expected: &[String], printed: &[String]) -> Option<Vec<String>> {
    let expected: Vec<Expected> = expected.iter().map(|line| Expected::new(line)).collect();
    let printed: Vec<Line> = printed.iter().map(|line| Line::new(line)).collect();
    if all_match(&expected, &printed) {
        return None;
    }
    let answers = expected.iter().filter(|it| it.line.answer.is_some()).count();
    let questions = (0..printed.len()).filter(|&index| printed[index].answer.is_some());
    let answered_before = questions.take(answers).last().map_or(0, |last| last + 1);
    let mut alignment =
        Alignment { expected: &expected, printed: &printed, answered_before, moves: Vec::new() };
    alignment.line_up(0..expected.len(), 0..printed.len());
    Some(alignment.into_lines())
}

/// From 0 to [`CHANGE`], by how much of their starts and ends two lines share.
fn likeness(old: &str, new: &str) -> i64 {
    let start = old.bytes().zip(new.bytes()).take_while(|(a, b)| a == b).count();
    let end = old.bytes().rev().zip(new.bytes().rev()).take_while(|(a, b)| a == b).count();
    let shared = (start + end).min(old.len()).min(new.len());
    CHANGE * shared as i64 / old.len().max(new.len()).max(1) as i64
}

struct Alignment<'a> {
    expected: &'a [Expected<'a>],
    printed: &'a [Line<'a>],
    /// The questions before this printed line took answers. `...` may not cover one, or its answer would be lost.
    answered_before: usize,
    moves: Vec<Move>,
}

impl Alignment<'_> {
    fn matches(&self, old: usize, new: usize) -> bool {
        self.expected[old].matches(self.printed[new])
    }

    /// Each split takes off a quarter of the expected lines at least, so the recursion is shallow.
    fn line_up(&mut self, mut old: Range<usize>, mut new: Range<usize>) {
        if old.len() <= FEW_LINES || old.len().saturating_mul(new.len()) <= MOST_PAIRS {
            return self.weigh(old, new);
        }
        let head = agreement(&self.expected[old.clone()], &self.printed[new.clone()]);
        (old.start, new.start) = (old.start + head, new.start + head);
        let from_end = old.clone().rev().zip(new.clone().rev());
        let tail = from_end.take_while(|&(old, new)| self.matches(old, new)).count();
        (old.end, new.end) = (old.end - tail, new.end - tail);

        self.moves.extend(vec![Move::Keep; head]);
        if old.len() <= FEW_LINES {
            self.weigh(old, new);
        } else {
            let (old_middle, new_middle) = self.split(&old, &new);
            self.line_up(old.start..old_middle, new.start..new_middle);
            self.line_up(old_middle..old.end, new_middle..new.end);
        }
        self.moves.extend(vec![Move::Keep; tail]);
    }

    /// An expected line from the middle half, and the printed line that goes with it. Best is the pair after which
    /// the most lines agree, then that of the line with the fewest matches, then that nearest its due place.
    fn split(&self, old: &Range<usize>, new: &Range<usize>) -> (usize, usize) {
        let due = |probe: usize| {
            new.start + ((probe - old.start) as u64 * new.len() as u64 / old.len() as u64) as usize
        };
        let middle = old.start + old.len() / 2;
        let mut best = ((0, 0), (middle, due(middle)));
        for step in 0..PROBES {
            let share = |step: usize| old.start + old.len() / 4 + old.len() / 2 * step / PROBES;
            let mut candidates = share(step)..share(step + 1);
            let Some(probe) = candidates.find(|&line| !self.expected[line].is_any_lines()) else { continue };
            let run = &self.expected[probe..old.end.min(probe + PROBES)];
            let places: Vec<usize> = new.clone().filter(|&place| self.matches(probe, place)).collect();
            let length = |place: usize| agreement(run, &self.printed[place..new.end]);
            let chosen = places.iter().max_by_key(|&&at| (length(at), usize::MAX - at.abs_diff(due(probe))));
            if let Some(&place) = chosen {
                best = best.max(((length(place), usize::MAX - places.len()), (probe, place)));
            }
        }
        best.1
    }

    /// The move that takes in printed line `new` at expected line `old`, and its gain.
    fn pairing(&self, old: usize, new: usize) -> Option<(Move, i64)> {
        let (expected, printed) = (&self.expected[old], self.printed[new]);
        if expected.is_any_lines() {
            let has_answer = printed.answer.is_some() && new < self.answered_before;
            return (!has_answer).then_some((Move::Cover, 0));
        }
        if !expected.matches(printed) {
            return Some((
                Move::Replace,
                likeness(expected.line.text.trim_start(), printed.text.trim_start()),
            ));
        }
        Some((Move::Keep, if expected.has_any_text() { KEPT_PATTERN } else { KEPT_LINE }))
    }

    /// Finds the best moves as an edit distance is found, from the ends backwards.
    fn weigh(&mut self, old: Range<usize>, new: Range<usize>) {
        let width = new.len();
        let mut choices = vec![Move::Pass; old.len() * width];
        // The best scores from each printed line on, for the next expected line and for this one.
        let mut below: Vec<i64> = (0..=width).map(|column| -CHANGE * (width - column) as i64).collect();
        let mut scores = vec![0; width + 1];
        for row in (0..old.len()).rev() {
            let passing = if self.expected[old.start + row].is_any_lines() { 0 } else { -CHANGE };
            scores[width] = below[width] + passing;
            for column in (0..width).rev() {
                let mut best = (Move::Pass, below[column] + passing);
                if scores[column + 1] - CHANGE > best.1 {
                    best = (Move::Add, scores[column + 1] - CHANGE);
                }
                if let Some((pairing, gain)) = self.pairing(old.start + row, new.start + column) {
                    let rest = if pairing == Move::Cover { scores[column + 1] } else { below[column + 1] };
                    if gain + rest >= best.1 {
                        best = (pairing, gain + rest);
                    }
                }
                (choices[row * width + column], scores[column]) = best;
            }
            std::mem::swap(&mut below, &mut scores);
        }

        let (mut row, mut column) = (0, 0);
        while row < old.len() && column < width {
            let choice = choices[row * width + column];
            row += usize::from(choice.ends_expected_line());
            column += usize::from(choice != Move::Pass);
            self.moves.push(choice);
        }
        self.moves.extend(vec![Move::Pass; old.len() - row]);
        self.moves.extend(vec![Move::Add; width - column]);
    }

    fn into_lines(self) -> Vec<String> {
        let (mut lines, mut old, mut new) = (Vec::new(), 0, 0);
        let (mut displaced, mut added) = (Vec::new(), Vec::new());
        // Whether the `...` in hand has been written since the last line that it does not cover.
        let mut is_open = false;
        for &choice in &self.moves {
            let expected = self.expected.get(old);
            match (choice, expected) {
                (Move::Add | Move::Replace, _) => {
                    added.push((lines.len(), self.printed[new]));
                    lines.push(self.printed[new].written());
                }
                (_, Some(it)) if choice == Move::Keep || (it.is_any_lines() && !is_open) => {
                    lines.push(it.written.to_owned());
                }
                _ => {}
            }
            if matches!(choice, Move::Pass | Move::Replace) {
                displaced.extend(expected.filter(|it| it.is_distinctive()));
            }
            is_open = choice == Move::Cover;
            old += usize::from(choice.ends_expected_line());
            new += usize::from(choice != Move::Pass);
        }
        // A pattern follows a line that has only moved.
        for pattern in displaced.iter().take(MOST_PAIRS / added.len().max(1)) {
            if let Some(found) = added.iter().position(|&(_, line)| pattern.matches(line)) {
                lines[added.remove(found).0] = pattern.written.to_owned();
            }
        }
        lines
    }
}

impl Move {
    fn ends_expected_line(self) -> bool {
        matches!(self, Self::Keep | Self::Replace | Self::Pass)
    }
}
