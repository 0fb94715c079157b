//! Lessons, read from their transcripts: the built-in ones, and any that a teacher wrote.

use std::mem::take;

use super::vetting::vet;
use crate::error::Result;
use crate::host::Host;
use crate::language::words::quote_if_needed;
use crate::session::Input;
use crate::text::{decode, printable};
use crate::transcript::directive::Directive;
use crate::transcript::document::{Action, Exchange, Transcript};
use crate::transcript::player::Player;
use crate::transcript::task::{Part, Task, answer_in};
use crate::watch::Watch;

const SOURCES: [&str; 12] = [
    include_str!("../../transcripts/lessons/01-labels.dvt"),
    include_str!("../../transcripts/lessons/02-fnodes.dvt"),
    include_str!("../../transcripts/lessons/03-directories.dvt"),
    include_str!("../../transcripts/lessons/04-files.dvt"),
    include_str!("../../transcripts/lessons/05-maps.dvt"),
    include_str!("../../transcripts/lessons/06-patching.dvt"),
    include_str!("../../transcripts/lessons/07-backup.dvt"),
    include_str!("../../transcripts/lessons/08-lost-label.dvt"),
    include_str!("../../transcripts/lessons/09-unix.dvt"),
    include_str!("../../transcripts/lessons/10-mystery.dvt"),
    include_str!("../../transcripts/lessons/11-shifted.dvt"),
    include_str!("../../transcripts/lessons/12-diagnose.dvt"),
];

/// A task, and its place in the transcript.
#[derive(Default)]
pub struct Exercise {
    pub task: Task,
    /// The steps before this one build its volume.
    first_step: usize,
    /// The lesson itself changed the volume since the task before.
    pub has_setup: bool,
    /// Each command, with its answers.
    pub solution: Vec<(String, Vec<String>)>,
}

#[derive(Default)]
pub struct Lesson {
    /// What messages call it: the number of a built-in lesson, or else its name.
    pub label: String,
    /// What `learn` takes to start it: that number, or its file.
    pub argument: String,
    pub is_built_in: bool,
    pub name: String,
    pub title: String,
    pub introduction: Vec<String>,
    pub exercises: Vec<Exercise>,
    steps: Vec<Exchange>,
}

pub fn all() -> Result<Vec<Lesson>> {
    let built_in = |(source, number): (&&str, usize)| {
        // A checkout may have given the files other line endings.
        let lesson = Lesson::of(Transcript::parse(&decode(source.as_bytes()))?.steps)?;
        Ok(Lesson { label: number.to_string(), argument: number.to_string(), is_built_in: true, ..lesson })
    };
    SOURCES.iter().zip(1..).map(built_in).collect()
}

/// Text that was copied from a web page has no-break spaces for blanks, the one after each bar among them.
fn shown(lines: Vec<String>) -> Vec<String> {
    const NO_BREAK: char = '\u{A0}';
    lines
        .iter()
        .map(|line| printable(line.strip_prefix(NO_BREAK).unwrap_or(line)).replace(NO_BREAK, " "))
        .collect()
}

impl Lesson {
    /// A teacher's lesson, from the decoded `text` of a `file`.
    pub fn from_text(file: &str, text: &str, watch: &dyn Watch) -> Result<Self> {
        let steps = Transcript::parse(text)?.steps;
        vet(&steps, watch)?;
        let (lesson, argument) = (Self::of(steps)?, printable(&quote_if_needed(file)));
        let label = if lesson.name.is_empty() { argument.clone() } else { lesson.name.clone() };
        Ok(Self { label, argument, ..lesson })
    }

    /// All that will be shown is made printable here, since it may come from a stranger.
    fn of(steps: Vec<Exchange>) -> Result<Self> {
        let mut lesson = Self::default();
        let (mut exercise, mut is_in_task, mut has_setup) = (Exercise::default(), false, false);
        let typed = |answer| if let Input::Line(line) = answer { Some(printable(&line)) } else { None };
        for (index, step) in steps.iter().enumerate() {
            match step.action() {
                Action::Command(line) if is_in_task => {
                    let answers = step.answers().into_iter().filter_map(typed).collect();
                    exercise.solution.push((printable(&line), answers));
                }
                Action::Command(_) => has_setup = true,
                Action::Directive(line, content) => match Directive::parse(&line, &content)? {
                    Directive::Teach(Part::Lesson { name, title }) => {
                        (lesson.name, lesson.title) = (printable(&name), printable(&title));
                        lesson.introduction = shown(content);
                    }
                    Directive::Teach(part) => {
                        if part == Part::Task {
                            (exercise.first_step, exercise.has_setup) = (index, take(&mut has_setup));
                        }
                        is_in_task = part != Part::Done;
                        exercise.task.add(part, shown(content));
                        if !is_in_task {
                            lesson.exercises.push(take(&mut exercise));
                        }
                    }
                    _ => has_setup = true,
                },
            }
        }
        Ok(Self { steps, ..lesson })
    }

    /// The volume as an exercise expects it, with an empty buffer and nothing to undo. Its host is
    /// memory, so no step and no command can reach a real file.
    pub fn volume_for(&self, exercise: &Exercise) -> Result<Player> {
        let mut player = Player::after(Host::in_memory(), &self.steps[..exercise.first_step])?;
        player.start_afresh()?;
        Ok(player)
    }

    /// The steps that build that volume, as an ordinary transcript has them.
    pub fn setup_for(&self, exercise: &Exercise) -> String {
        let builds = |step: &&Exchange| match step.action() {
            Action::Command(line) => answer_in(&line).is_none(),
            Action::Directive(line, content) => {
                !matches!(Directive::parse(&line, &content), Ok(Directive::Teach(_)))
            }
        };
        self.steps[..exercise.first_step].iter().filter(builds).map(Exchange::to_text).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_task_has_graded_hints_a_solution_and_text_that_fits() {
        for lesson in all().unwrap() {
            let mut texts = vec![&lesson.introduction];
            for Exercise { task, solution, .. } in &lesson.exercises {
                assert!(task.hints.len() >= 2 && !solution.is_empty(), "{}", lesson.name);
                assert!(solution.iter().all(|(line, _)| line.len() < 76), "{}", lesson.name);
                texts.extend(task.hints.iter().chain([&task.text, &task.closing]));
            }
            for text in texts {
                let shown = super::super::prose::render(crate::render::Style::default(), "", text);
                assert!(!text.is_empty() && shown.lines().all(|line| line.len() < 80), "{shown}");
                assert_eq!(shown.matches('`').count() % 2, 0, "{shown}");
            }
        }
    }
}
