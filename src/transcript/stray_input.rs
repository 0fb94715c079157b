//! Lines that were meant as input, but that a transcript takes for expected output.

use std::collections::HashSet;

use super::directive::Directive;
use super::document::{Exchange, Version, answer_in, answer_line, at_line};
use super::pattern::is_pattern;
use crate::error::{Error, Result};
use crate::language::table::{self, COMMANDS, Takes};
use crate::language::words::number_in;
use crate::language::{self, habits};
use crate::session::{Input, PROMPT};
use crate::text::printable;

/// An expected line that was not printed, and looks like a command, a directive or an answer.
pub struct StrayInput {
    number: usize,
    line: String,
    /// How to write it as input.
    pub advice: String,
}

impl StrayInput {
    pub fn error(&self) -> Error {
        let message = format!("this was not printed, and looks like input: {}", printable(&self.line));
        at_line(self.number, Error::invalid(message))
    }
}

/// Fails at such a line, which an update would delete.
pub fn check(step: &Exchange, actual: &[String]) -> Result<()> {
    let Some(stray) = find(step, actual) else { return Ok(()) };
    let advice = format!("nothing was changed; {}, or delete the line if it is old output", stray.advice);
    Err(stray.error().note(advice))
}

pub fn find(step: &Exchange, actual: &[String]) -> Option<StrayInput> {
    let questions: Vec<&String> = actual.iter().filter(|line| answer_in(line).is_some()).collect();
    let no_answer = answer_line("", &Input::End);
    let unanswered = actual.iter().find_map(|line| line.strip_suffix(&no_answer)).map(str::trim_end);
    // Any word might answer these, and not only a yes or a no.
    let takes_any_word = unanswered.is_some() || questions.iter().any(|line| !line.contains("? {"));
    let may_answer = |line: &str| {
        (takes_any_word && habits::without_comment(line).split_whitespace().count() == 1)
            || unanswered.is_some_and(|question| line.starts_with(question))
    };
    let printed: HashSet<&String> = actual.iter().collect();
    let rows: HashSet<&str> = actual.iter().filter_map(|line| first_cell(line)).collect();
    let prints_prose = prints_prose(step);
    let is_old_output = |line: &str| {
        (step.version == Version::Patterns && is_pattern(line))
            || first_cell(line).is_some_and(|cell| rows.contains(cell))
            || (prints_prose && is_prose(line))
    };
    let has_spare_answer = step.answers().len() > questions.len();
    for (number, line) in step.expected().into_iter().filter(|(_, line)| !printed.contains(line)) {
        if has_spare_answer && line.starts_with('{') && line.ends_with('}') {
            let advice = "no question was asked for this answer; move it".to_owned();
            return Some(StrayInput { number, line, advice });
        }
        if !is_old_output(&line)
            && let Some(advice) = meant(line.trim(), !questions.is_empty(), may_answer)
        {
            return Some(StrayInput { number, line, advice });
        }
    }
    None
}

/// The start of a table's row. A row that starts as a printed one does is an earlier form of it.
fn first_cell(line: &str) -> Option<&str> {
    habits::without_comment(line).split_once("  ").map(|(cell, _)| cell)
}

/// `help` and `explain` write about commands, so any line of theirs may start with a command's name.
fn prints_prose(step: &Exchange) -> bool {
    let entry = step.head().strip_prefix(PROMPT).and_then(habits::entry_of);
    entry.is_some_and(|entry| matches!(entry.takes, Takes::Command | Takes::Topic))
}

/// A command's arguments are seldom this many plain words.
fn is_prose(line: &str) -> bool {
    let words =
        habits::without_comment(line).split_whitespace().map(|word| word.trim_end_matches([',', '.', ':']));
    words.filter(|word| word.chars().all(char::is_alphabetic)).count() >= 4
}

/// A misspelt command counts, and so does one with the wrong numbers or paths.
fn looks_like_command(line: &str) -> bool {
    let mut words = line.split([' ', ',']).filter(|word| !word.is_empty());
    let (name, names) = (words.next().unwrap_or_default(), COMMANDS.iter().map(|entry| entry.names[0]));
    let name = name.to_lowercase();
    let is_name = table::find(&name).is_some()
        || names.into_iter().any(|known| known.len() > 4 && strsim::osa_distance(&name, known) == 1);
    matches!(language::parse(line), Ok(Some(_)))
        || (is_name && words.all(|word| word.starts_with('/') || number_in(word).is_some()))
}

/// How to write the line as input.
fn meant(line: &str, has_asked: bool, may_answer: impl Fn(&str) -> bool) -> Option<String> {
    if line.is_empty() || line.starts_with('\\') || line.ends_with('}') {
        return None;
    }
    if looks_like_command(line.strip_prefix(PROMPT).unwrap_or(line)) {
        return Some(format!("start a command's line with {PROMPT}"));
    }
    if Directive::parse(line.strip_prefix('@').unwrap_or(line), &[]).is_ok() {
        return Some("start a directive's line with @".into());
    }
    let in_braces = line.split_once('{').and_then(|(_, rest)| rest.split_once('}'));
    if in_braces.is_some_and(|(answer, _)| has_asked || habits::yes_or_no(answer).is_some()) {
        return Some("end the line with its answer, and put a comment on a line of its own".into());
    }
    (may_answer(line) || habits::yes_or_no(line).is_some())
        .then(|| "put an answer in braces after its question, as in {y}".into())
}
