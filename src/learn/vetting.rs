//! What is checked before a teacher's lesson is taught. Each fault is reported with its line.

use super::tutor::refuse_host_files;
use crate::error::{Error, Result};
use crate::host::Host;
use crate::language::format::Parameters;
use crate::language::stray;
use crate::transcript::check::Mismatch;
use crate::transcript::directive::Directive;
use crate::transcript::document::{Action, Exchange, at_line};
use crate::transcript::player::Player;
use crate::transcript::stray_input;
use crate::transcript::task::{Goal, Part, answer_in};
use crate::watch::Watch;

/// The tutor compares the whole volume after every command.
const LARGEST_VOLUME: u64 = 16 << 20;

/// Reads every step, and then carries the lesson out in memory with its own solutions.
pub fn vet(steps: &[Exchange], watch: &dyn Watch) -> Result<()> {
    let mut outline = Outline::default();
    for step in steps {
        outline.read(step)?;
    }
    rehearse(steps, watch)?;
    if let Some(line) = outline.open_task {
        return Err(at_line(line, Error::invalid("this task has no @done").note("end it with @done")));
    }
    if !outline.has_task {
        let error = Error::invalid("the lesson ends without a task")
            .note("a task starts with @task; diskverify replay runs a transcript that is no lesson");
        return Err(at_line(steps.last().map_or(1, |step| step.line_number), error));
    }
    Ok(())
}

/// What the steps so far have set out.
#[derive(Default)]
struct Outline {
    has_name: bool,
    has_task: bool,
    /// The line of a `@task` that has not had its `@done`.
    open_task: Option<usize>,
    asks_for_number: bool,
}

impl Outline {
    fn read(&mut self, step: &Exchange) -> Result<()> {
        let here = |error| at_line(step.line_number, error);
        let (line, content) = match step.action() {
            Action::Command(line) => return vet_command(&line).map_err(here),
            Action::Directive(line, content) => (line, content),
        };
        match Directive::parse(&line, &content).map_err(here)? {
            Directive::Teach(part) => {
                vet_text(step, &part, &content)?;
                self.take(&part, step.line_number).map_err(here)
            }
            directive if names_host_file(&directive) => Err(here(
                no_host_files().note("make the volume with @format, and fill it with @file and @text"),
            )),
            Directive::Status => Ok(()),
            _ if self.open_task.is_some() => Err(here(
                Error::invalid("a student cannot type a directive, so it cannot be part of a task")
                    .note("move it before the @task, or after the @done"),
            )),
            _ => Ok(()),
        }
    }

    fn take(&mut self, part: &Part, line: usize) -> Result<()> {
        match part {
            Part::Lesson { .. } if self.has_name => {
                return Err(Error::invalid("a second @lesson").note("give each lesson a file of its own"));
            }
            Part::Lesson { .. } => self.has_name = true,
            Part::Task => (self.has_task, self.open_task, self.asks_for_number) = (true, Some(line), false),
            Part::Goal(Goal::Answer(_)) if self.asks_for_number => {
                return Err(
                    Error::invalid("a task has only one answer").note("ask for the other in a further task")
                );
            }
            Part::Goal(Goal::Answer(_)) => self.asks_for_number = true,
            Part::Done => self.open_task = None,
            Part::Goal(_) | Part::Wrong(_) | Part::Hint => {}
        }
        Ok(())
    }
}

fn no_host_files() -> Error {
    Error::invalid("a lesson neither reads nor writes the student's files")
}

fn names_host_file(directive: &Directive) -> bool {
    match directive {
        Directive::Image(_) | Directive::Merge { .. } => true,
        Directive::Options(options) => options.mapfile.is_some() || options.history.is_some(),
        Directive::Format { parameters, .. } => Parameters::parse(parameters).is_ok_and(|it| it.has("from")),
        _ => false,
    }
}

fn vet_command(line: &str) -> Result<()> {
    refuse_host_files(line)
        .map_err(|_| no_host_files().note("leave this command out; @file and @text add files"))
}

/// Text that lacks its bar reads as expected output, and the student would never see it.
fn vet_text(step: &Exchange, part: &Part, content: &[String]) -> Result<()> {
    for (line, number) in content.iter().zip(step.line_number + 1..) {
        stray::refuse_in(line).map_err(|error| at_line(number, error.note("save the lesson as UTF-8")))?;
    }
    if let Some(&(number, _)) = step.expected().iter().find(|(_, line)| !line.is_empty()) {
        let advice = "text follows its directive with no gap, and each line of it starts with |; a command starts with *";
        return Err(at_line(number, Error::invalid("this line is no part of the lesson").note(advice)));
    }
    if matches!(part, Part::Task | Part::Hint | Part::Wrong(_)) && content.iter().all(String::is_empty) {
        let error = Error::invalid("this has no text").note("put it below, on lines that start with |");
        return Err(at_line(step.line_number, error));
    }
    Ok(())
}

/// The player itself refuses a task that is met too soon, or never. Output may differ, since none of it is shown.
fn rehearse(steps: &[Exchange], watch: &dyn Watch) -> Result<()> {
    let mut player = Player::new(Host::in_memory(), None, None)?;
    let mut follows_task = false;
    for step in steps {
        watch.tick(0, 0)?;
        let here = |error| at_line(step.line_number, error);
        let part = match step.action() {
            Action::Directive(line, content) => Directive::parse(&line, &content).ok(),
            Action::Command(_) => None,
        };
        // A student has neither the buffer nor the history that building the volume left.
        if matches!(part, Some(Directive::Teach(Part::Task))) && !follows_task {
            player.start_afresh().map_err(|error| here(error.note("put @format before the task")))?;
        }
        follows_task = matches!(part, Some(Directive::Teach(Part::Done)));

        let printed = player.play(step)?;
        if player.image().is_some_and(|image| image.disk().len() > LARGEST_VOLUME) {
            let error =
                Error::too_large(format!("a lesson's volume has at most {} MiB", LARGEST_VOLUME >> 20));
            return Err(here(error.note("give a smaller SIZE")));
        }
        if Mismatch::of(step, &printed).is_none() {
            continue;
        }
        if matches!(step.action(), Action::Command(line) if answer_in(&line).is_none()) && player.has_failed()
        {
            let error = Error::invalid(format!("this command fails: {}", printed.join("; ")));
            return Err(here(error.note("if it is meant to, diskverify replay --update records that")));
        }
        if let Some(stray) = stray_input::find(step, &printed) {
            return Err(stray.error().note(stray.advice));
        }
    }
    Ok(())
}
