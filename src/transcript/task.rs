//! The directives that make a transcript a lesson, and the judging of its tasks.

use std::collections::HashMap;

use nom::Parser;
use nom::branch::alt;
use nom::sequence::{preceded, terminated};

use crate::error::{Error, Result};
use crate::language::usage_error;
use crate::language::words::{self, separator};
use crate::session::Session;
use crate::text::hex;
use crate::volume::finding::{Checks, Severity, total};
use crate::volume::{FileSystem, Survey, directory};

pub const ANSWER: &str = "answer";

/// What `@file` and `@text` put in each file, by path.
pub type Originals = HashMap<String, Vec<u8>>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Goal {
    Answer(u32),
    /// `verify` finds neither fault nor warning.
    Sound,
    /// These files hold what they were made with.
    Intact(Vec<String>),
    /// The volume holds these bytes at this address.
    Bytes(u32, Vec<u8>),
}

/// A lesson directive, without the `|` lines under it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Part {
    Lesson { name: String, title: String },
    Task,
    Goal(Goal),
    Wrong(u32),
    Hint,
    Done,
}

/// What follows `answer`, if that is the line's command.
pub fn answer_in(line: &str) -> Option<&str> {
    let (rest, name) = words::command_name(line).ok()?;
    name.eq_ignore_ascii_case(ANSWER).then_some(rest)
}

fn is_sound(fs: &dyn FileSystem) -> Result<bool> {
    let passes = fs.verify(&Survey::take(fs), Checks::NAMED);
    Ok(total(&passes, Severity::Fault) + total(&passes, Severity::Warning) == 0)
}

fn holds(fs: &dyn FileSystem, path: &str, original: &[u8]) -> Result<bool> {
    let node = fs.node(directory::resolve(fs, path)?);
    let content = fs.content(&node);
    Ok(content.length() == original.len() as u64 && content.read(0..content.length()) == original)
}

#[derive(Debug, Clone, Default)]
pub struct Task {
    pub text: Vec<String>,
    pub hints: Vec<Vec<String>>,
    /// What is said once the task is met.
    pub closing: Vec<String>,
    goals: Vec<Goal>,
    /// Likely wrong answers, and the reply to each.
    wrong: Vec<(u32, Vec<String>)>,
    is_answered: bool,
}

impl Task {
    /// Takes in a directive from `@task` to `@done`.
    pub fn add(&mut self, part: Part, content: Vec<String>) {
        match part {
            Part::Lesson { .. } => {}
            Part::Task => self.text = content,
            Part::Goal(goal) => self.goals.push(goal),
            Part::Wrong(value) => self.wrong.push((value, content)),
            Part::Hint => self.hints.push(content),
            Part::Done => self.closing = content,
        }
    }

    pub fn expected_answer(&self) -> Option<u32> {
        self.goals.iter().find_map(|goal| if let Goal::Answer(value) = goal { Some(*value) } else { None })
    }

    /// Judges what followed `answer`, and replies.
    pub fn answer(&mut self, arguments: &str) -> Result<String> {
        let expected = self.expected_answer().ok_or_else(|| {
            Error::invalid("this task asks for no number")
                .note("it is done when the volume is right; task shows it")
        })?;
        let lead = alt((words::equals, separator));
        let word =
            preceded(lead, terminated(words::bare, words::end)).parse(arguments).map_or("", |(_, word)| word);
        let usage = || usage_error("answer N, where N is one number, such as 1F or 31T");
        let given = words::number_in(word).ok_or_else(usage)?;
        let foreseen = self.wrong.iter().find(|(value, _)| *value == given);
        let as_hex = word.strip_suffix(['t', 'T']).and_then(words::number_in);
        // The right number in decimal is accepted, unless the lesson calls it wrong.
        let is_decimal = foreseen.is_none() && word.parse() == Ok(expected);
        self.is_answered |= given == expected || is_decimal;
        Ok(match foreseen {
            _ if given == expected => "Right.".to_owned(),
            _ if is_decimal => {
                let spelling = format!("write {expected}T, or {} in hex", hex(expected));
                format!("Right, in decimal. Commands would read {word} as hex, so {spelling}.")
            }
            Some((_, reply)) => format!("Not quite. {}", reply.join(" ")),
            None if as_hex == Some(expected) => {
                "Nearly. Those digits are hex already, and T makes them decimal: leave it off.".into()
            }
            None if given < 10 => format!("No, it is not {given}. Try again, or type `hint`."),
            None => format!("No, it is not {} ({given} in decimal). Try again, or type `hint`.", hex(given)),
        })
    }

    /// Why the task is not met, or `None` if it is. It leaves the session as it was.
    pub fn shortfall(&self, session: &Session, originals: &Originals) -> Option<String> {
        let is_intact = |path: &String| {
            originals
                .get(path)
                .is_some_and(|original| session.inspect(|fs| holds(fs, path, original)) == Ok(true))
        };
        self.goals.iter().find_map(|goal| match goal {
            Goal::Answer(_) => (!self.is_answered).then(|| "the right answer has not been given".into()),
            Goal::Sound => {
                (session.inspect(is_sound) != Ok(true)).then(|| "verify still has something to report".into())
            }
            Goal::Intact(paths) => {
                let harmed = paths.iter().find(|path| !is_intact(path))?;
                Some(format!("{harmed} is missing, or does not hold what it should"))
            }
            Goal::Bytes(at, bytes) => (session.image().disk().bytes((*at).into(), bytes.len()) != *bytes)
                .then(|| "the volume does not hold what the task asks for".into()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(arguments: &str) -> (bool, String) {
        let mut task = Task::default();
        task.add(Part::Goal(Goal::Answer(0x100)), Vec::new());
        task.add(Part::Wrong(1), vec!["The low byte comes first.".into()]);
        let reply = task.answer(arguments).unwrap_or_else(|error| error.to_string());
        (task.is_answered, reply)
    }

    #[test]
    fn any_spelling_of_the_number_is_right() {
        for spelling in [" 100", " 256t", " 0x100", " 0100H ; why", " 400Q", " = 100"] {
            assert_eq!(judged(spelling), (true, "Right.".into()), "{spelling}");
        }
        assert!(matches!(judged(" 256"), (true, reply) if reply.contains("256T")));
    }

    #[test]
    fn a_lesson_may_call_the_decimal_spelling_wrong() {
        let mut task = Task::default();
        task.add(Part::Goal(Goal::Answer(0x64)), Vec::new());
        task.add(Part::Wrong(0x100), vec!["That is decimal.".into()]);
        assert_eq!(task.answer(" 100").unwrap(), "Not quite. That is decimal.");
        assert!(!task.is_answered);
    }

    #[test]
    fn a_wrong_answer_is_told_why() {
        for (given, why) in [
            (" 1", "low byte"),
            (" 100T", "hex already"),
            (" 20", "32 in decimal"),
            ("", "usage"),
            (" 1 2", "usage"),
        ] {
            assert!(matches!(judged(given), (false, reply) if reply.contains(why)), "{given}");
        }
    }
}
