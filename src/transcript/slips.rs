//! Lines that were meant as input, but that a transcript takes for expected output.

use super::directive::Directive;
use super::document::{Exchange, answer_line, at_line};
use crate::error::{Error, Result};
use crate::language::{self, habits};
use crate::session::{Input, PROMPT};
use crate::text::printable;

/// Fails at a line that an update would delete, though it looks like a command, a directive or an answer.
pub fn check(step: &Exchange, actual: &[String]) -> Result<()> {
    let no_answer = answer_line("", &Input::End);
    let unanswered = actual.iter().find_map(|line| line.strip_suffix(&no_answer)).map(str::trim_end);
    let printed: std::collections::HashSet<&String> = actual.iter().collect();
    for (number, line) in step.expected().into_iter().filter(|(_, line)| !printed.contains(line)) {
        let Some(advice) = meant(line.trim(), unanswered) else { continue };
        let error =
            Error::invalid(format!("this was not printed, and looks like input: {}", printable(&line)));
        let advice = format!("nothing was changed; {advice}, or delete the line if it is old output");
        return Err(at_line(number, error.note(advice)));
    }
    Ok(())
}

/// How to write the line as input. `unanswered` is a question that the step asked in vain.
fn meant(line: &str, unanswered: Option<&str>) -> Option<String> {
    if line.is_empty() || line.starts_with('\\') || line.ends_with('}') {
        return None;
    }
    let is_one_word = !line.contains(char::is_whitespace);
    if matches!(language::parse(line.strip_prefix(PROMPT).unwrap_or(line)), Ok(Some(_))) {
        return Some(format!("start a command's line with {PROMPT}"));
    }
    if Directive::parse(line.strip_prefix('@').unwrap_or(line), &[]).is_ok() {
        return Some("start a directive's line with @".into());
    }
    let follows_question = unanswered.is_some_and(|question| is_one_word || line.starts_with(question));
    (follows_question || habits::yes_or_no(line).is_some())
        .then(|| "put an answer in braces after its question, as in {y}".into())
}
