//! How a step's output differs from what was expected, line by line.

use std::time::Instant;

use serde_json::{Value as Json, json};
use similar::{Algorithm, DiffOp, DiffTag, capture_diff_slices_deadline};

use super::check::Mismatch;
use crate::render::{Style, Tint};
use crate::text::{is_stray, printable};

const CONTEXT_LINES: usize = 2;

/// A mismatch, with the lines that it removes and adds.
pub struct Difference {
    pub mismatch: Mismatch,
    operations: Vec<DiffOp>,
}

impl Difference {
    /// After the `deadline`, the diff of a huge output settles for being correct rather than shortest.
    pub fn new(mismatch: Mismatch, deadline: Option<Instant>) -> Self {
        let Mismatch { expected, revised, .. } = &mismatch;
        let operations = capture_diff_slices_deadline(Algorithm::Myers, expected, revised, deadline);
        Self { mismatch, operations }
    }

    pub fn text(&self, style: Style, path: &str) -> String {
        let Mismatch { step_line, head, expected, revised, .. } = &self.mismatch;
        let (line, head) = (self.mismatch.line(), printable(head));
        let mut text = format!("{path}:{line}: the output of line {step_line} differs: {head}\n");
        // Text that was copied from a web page has no-break spaces, which look like blanks.
        let visible = |line: &str| printable(line).replace('\u{A0}', "\\xA0");
        let shown = |sign: char, tint, lines: &[String]| -> String {
            lines.iter().map(|line| style.paint(tint, format!("{sign}{}", visible(line))) + "\n").collect()
        };
        for operation in similar::group_diff_ops(self.operations.clone(), CONTEXT_LINES).iter().flatten() {
            let (tag, old, new) = operation.as_tag_tuple();
            text += &match tag {
                DiffTag::Equal => shown(' ', Tint::Faint, &expected[old]),
                _ => shown('-', Tint::Bad, &expected[old]) + &shown('+', Tint::Good, &revised[new]),
            };
        }
        text
    }

    /// An object for each run of lines that differ.
    pub fn json(&self) -> impl Iterator<Item = Json> {
        let Mismatch { head, expected, revised, .. } = &self.mismatch;
        let unicode = |line: &String| line.replace(is_stray, "\u{FFFD}");
        let changes = self.operations.iter().filter(|operation| operation.tag() != DiffTag::Equal);
        changes.map(move |change| {
            json!({
                "line": self.mismatch.line_of(change.old_range().start),
                "expected": expected[change.old_range()].iter().map(unicode).collect::<Vec<_>>(),
                "printed": revised[change.new_range()].iter().map(unicode).collect::<Vec<_>>(),
                "step": unicode(head),
            })
        })
    }
}
