//! The patterns of a version 2 transcript, and whether a step's output matches them.

use super::document::{answer_in, output_line};

/// A line that is only this matches any number of lines.
const ANY_LINES: &str = "...";
/// This matches any text within a line.
const ANY_TEXT: &str = "[..]";

/// Whether a line that is written like this is a pattern.
pub fn is_pattern(line: &str) -> bool {
    !line.starts_with('\\') && (line == ANY_LINES || line.contains(ANY_TEXT))
}

/// A line of output as version 2 writes it down, so that it cannot be taken for a pattern either.
pub fn literal_line(text: &str) -> String {
    let line = output_line(text);
    if is_pattern(&line) { format!("\\{line}") } else { line }
}

/// A line that was printed, or one that is expected.
#[derive(Debug, Clone, Copy)]
pub struct Line<'a> {
    /// The output without any backslash before it, or a question without its answer.
    pub text: &'a str,
    /// What stands between a question's braces.
    pub answer: Option<&'a str>,
}

impl<'a> Line<'a> {
    /// `written` is the line in a transcript's form.
    pub fn new(written: &'a str) -> Self {
        if answer_in(written).is_some()
            && let Some((question, answer)) = written[..written.len() - 1].split_once('{')
        {
            return Self { text: question, answer: Some(answer) };
        }
        Self { text: written.strip_prefix('\\').unwrap_or(written), answer: None }
    }

    /// The line as version 2 writes it. A question takes no backslash, since that would hide its answer.
    pub fn written(self) -> String {
        match self.answer {
            Some(answer) => format!("{}{{{answer}}}", self.text),
            None => literal_line(self.text),
        }
    }
}

/// An expected line.
#[derive(Debug)]
pub struct Expected<'a> {
    pub written: &'a str,
    pub line: Line<'a>,
    /// The text before, between and after its `[..]`. It is empty if there are none.
    pieces: Vec<&'a str>,
}

impl<'a> Expected<'a> {
    pub fn new(written: &'a str) -> Self {
        let line = Line::new(written);
        let has_pieces = is_pattern(written) && line.text.contains(ANY_TEXT);
        let pieces = if has_pieces { line.text.split(ANY_TEXT).collect() } else { Vec::new() };
        Self { written, line, pieces }
    }

    pub fn is_any_lines(&self) -> bool {
        self.written == ANY_LINES
    }

    pub fn has_any_text(&self) -> bool {
        !self.pieces.is_empty()
    }

    /// Whether it has `[..]`, and also some text of its own by which its line can be known.
    pub fn is_distinctive(&self) -> bool {
        self.pieces.iter().any(|piece| !piece.trim().is_empty())
    }

    /// Whether it stands for this one line. An answer is input, so no pattern stands for one.
    pub fn matches(&self, printed: Line) -> bool {
        if self.is_any_lines() || self.line.answer != printed.answer {
            return false;
        }
        if !self.has_any_text() {
            return self.line.text == printed.text;
        }
        if pieces_match(&self.pieces, printed.text) {
            return true;
        }
        // Output has lost its trailing blanks, so `name: [..]` also matches `name:`.
        let [.., before, ""] = self.pieces[..] else { return false };
        let blanks = &before[before.trim_end().len()..];
        !blanks.is_empty() && pieces_match(&self.pieces, &format!("{}{blanks}", printed.text))
    }
}

/// The earliest place for each piece leaves the most room for the rest, so no choice is ever taken back.
fn pieces_match(pieces: &[&str], text: &str) -> bool {
    let [first, middle @ .., last] = pieces else { return false };
    let Some(mut rest) = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last)) else {
        return false;
    };
    for piece in middle {
        let Some((_, after)) = rest.split_once(piece) else { return false };
        rest = after;
    }
    true
}

/// How many lines match one for one, from the start.
pub fn agreement(expected: &[Expected], printed: &[Line]) -> usize {
    expected.iter().zip(printed).take_while(|(expected, printed)| expected.matches(**printed)).count()
}

/// The first place where all of `run` matches.
fn find(run: &[Expected], printed: &[Line]) -> Option<usize> {
    // In output that repeats itself, the same line tends to fail again. So the expected and the printed line that
    // failed last are tried first, which saves going through the run from every start.
    let (mut failed_expected, mut failed_printed) = (0, 0_usize);
    for start in 0..(printed.len() + 1).checked_sub(run.len())? {
        let mut suspects = [Some(failed_expected), failed_printed.checked_sub(start)].into_iter().flatten();
        if suspects.any(|at| run.get(at).is_some_and(|line| !line.matches(printed[start + at]))) {
            continue;
        }
        let length = agreement(run, &printed[start..]);
        if length == run.len() {
            return Some(start);
        }
        (failed_expected, failed_printed) = (length, start + length);
    }
    None
}

/// Whether a step's output is as expected. The runs between `...` are placed as a line's pieces are.
pub fn all_match(expected: &[Expected], printed: &[Line]) -> bool {
    let runs: Vec<&[Expected]> = expected.split(Expected::is_any_lines).collect();
    let [first, middle @ .., last] = &runs[..] else {
        return expected.len() == printed.len() && agreement(expected, printed) == expected.len();
    };
    if first.len() + last.len() > printed.len() {
        return false;
    }
    let end = printed.len() - last.len();
    if agreement(first, printed) < first.len() || agreement(last, &printed[end..]) < last.len() {
        return false;
    }
    let mut rest = &printed[first.len()..end];
    for run in middle {
        let Some(start) = find(run, rest) else { return false };
        rest = &rest[start + run.len()..];
    }
    true
}
