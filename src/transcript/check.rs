//! Comparing what a step printed with what its transcript expects.

use super::document::{Exchange, Version};
use super::revise::revised;

/// A step whose output is not as expected. All lines are in a transcript's form.
#[derive(Debug, Clone)]
pub struct Mismatch {
    /// The number and the text of the step's first line.
    pub step_line: usize,
    pub head: String,
    pub expected: Vec<String>,
    /// What an update writes in their place: the output, with any patterns that still match.
    pub revised: Vec<String>,
    /// The line number of each expected line.
    numbers: Vec<usize>,
}

impl Mismatch {
    /// `None` if the step printed what was expected.
    pub fn of(step: &Exchange, printed: &[String]) -> Option<Self> {
        let (numbers, expected): (Vec<usize>, Vec<String>) = step.expected().into_iter().unzip();
        let revised = match step.version {
            Version::Plain => (expected != printed).then(|| printed.to_vec()),
            Version::Patterns => revised(&expected, printed),
        }?;
        Some(Self { step_line: step.line_number, head: step.head().to_owned(), expected, revised, numbers })
    }

    /// The line number of an expected line, or with an index past them that of the line after the last.
    pub fn line_of(&self, index: usize) -> usize {
        self.numbers.get(index).copied().unwrap_or(self.numbers.last().unwrap_or(&self.step_line) + 1)
    }

    /// Where the difference starts.
    pub fn line(&self) -> usize {
        self.line_of(self.expected.iter().zip(&self.revised).take_while(|(old, new)| old == new).count())
    }
}
