//! How a session asks and tells, whoever is at the other end.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::PathBuf;

use super::Session;
use crate::error::{Error, Result};
use crate::host::Kind;
use crate::language::{habits, stray};
use crate::render::{Style, Tint};
use crate::text::printable_lines;
use crate::watch::Watch;

/// How a command or a run ended. The numbers are the exit statuses, which follow `fsck`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The volume is sound, or the command did its work.
    Done = 0,
    /// `fix` mended everything that it found, or `replay` found a difference.
    Changed = 1,
    /// Faults remain, or `extract` met damage.
    Damaged = 4,
    /// A command failed, or the image would not open.
    Failed = 8,
    /// The command line was wrong.
    Usage = 16,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Input {
    Line(String),
    /// Control-C.
    Interrupted,
    End,
}

/// What is being asked for.
#[derive(Clone, Copy)]
pub enum Prompt<'a> {
    /// A command, for which the session can supply completions.
    Command(&'a Session),
    Answer,
}

/// How far a terminal has scrolled.
#[derive(Debug, Clone, Copy)]
pub struct Screen {
    pub rows: usize,
    /// The cursor's row, counted from the first that was printed.
    pub row: usize,
}

impl Screen {
    pub fn shows(self, row: usize) -> bool {
        self.row < row + self.rows
    }
}

/// A command that whoever drives the prompt adds to those of the session.
pub struct ExtraCommand {
    pub name: &'static str,
    pub syntax: &'static str,
    pub summary: &'static str,
}

impl ExtraCommand {
    pub fn find<'a>(commands: &'a [Self], name: &str) -> Option<&'a Self> {
        commands.iter().find(|command| command.name.eq_ignore_ascii_case(name))
    }
}

pub trait Console: Watch {
    fn style(&self) -> Style {
        Style::default()
    }

    /// The style of notes and errors.
    fn aside_style(&self) -> Style {
        self.style()
    }

    /// Results. `text` is whole lines.
    fn print(&self, text: &str);

    /// Notes, errors and questions, which a one-shot command keeps apart from its results.
    fn aside(&self, text: &str) {
        self.print(text);
    }

    /// Passes a file's bytes on untouched, where no terminal will see them. Returns whether it did.
    fn print_raw(&self, _bytes: &[u8]) -> bool {
        false
    }

    fn read(&self, prompt: &str, kind: Prompt) -> Input;

    /// Whether the running command's last question had to go unanswered for now. The command then ends as at
    /// Control-C, but must write nothing, since it is run again once the answer is there.
    fn awaits_answer(&self) -> bool {
        false
    }

    /// Learns that the session has run this line, and whether that wrote to the volume.
    fn has_run(&self, _line: &str, _status: Status, _has_written: bool) {}

    /// Runs `work`, which asks nothing. If what it prints will not fit the screen, a pager shows it.
    fn paged(&self, work: &mut dyn FnMut()) {
        work();
    }

    /// Learns that an image on the host was changed, which the user must be told even if the output fails.
    fn image_changed(&self) {}

    /// Learns which host files and folders a command is about to write, before anything is asked about them.
    fn will_write(&self, _targets: &mut dyn Iterator<Item = (PathBuf, Kind)>) {}

    /// Whether commands and answers come in one stream that was written beforehand.
    fn is_script(&self) -> bool {
        false
    }

    /// `None` unless a terminal shows the output.
    fn screen(&self) -> Option<Screen> {
        None
    }

    fn note(&self, text: &str) {
        self.aside(&self.aside_style().note(&printable_lines(text)));
    }

    fn report(&self, error: &Error) {
        self.aside(&format!("{}\n", self.aside_style().paint(Tint::Bad, printable_lines(error.message()))));
        if let Some(advice) = error.advice() {
            self.note(advice);
        }
    }
}

/// The answer to a prompt, or `None` at the end of input. The caller must refuse any stray in it.
pub fn ask(console: &dyn Console, prompt: &str) -> Result<Option<String>> {
    loop {
        return match console.read(prompt, Prompt::Answer) {
            Input::Line(line) if line.trim_start().starts_with('#') => continue,
            Input::Line(line) => Ok(Some(habits::without_comment(&line).to_owned())),
            Input::Interrupted => Err(Error::interrupted()),
            Input::End => Ok(None),
        };
    }
}

/// A yes/no question. Anything but a yes is a no.
pub fn confirm(console: &dyn Console, assume_yes: bool, question: &str) -> Result<bool> {
    let question = printable_lines(question);
    if assume_yes {
        console.aside(&format!("{question} y\n"));
        return Ok(true);
    }
    let answer = ask(console, &format!("{question} "))?;
    stray::refuse_in(answer.as_deref().unwrap_or_default())?;
    Ok(answer.is_some_and(|answer| habits::yes_or_no(&answer) == Some(true)))
}

/// A console with prepared answers, which gathers the output as a terminal would show it.
#[derive(Debug, Default)]
pub struct Scripted {
    answers: RefCell<VecDeque<String>>,
    output: RefCell<String>,
}

impl Scripted {
    pub fn new(answers: impl IntoIterator<Item = String>) -> Self {
        Self { answers: RefCell::new(answers.into_iter().collect()), output: RefCell::default() }
    }

    pub fn into_output(self) -> String {
        self.output.into_inner()
    }
}

impl Watch for Scripted {
    fn tick(&self, _done: u64, _total: u64) -> Result<()> {
        Ok(())
    }
}

impl Console for Scripted {
    fn print(&self, text: &str) {
        self.output.borrow_mut().push_str(text);
    }

    fn read(&self, prompt: &str, _kind: Prompt) -> Input {
        let answer = self.answers.borrow_mut().pop_front();
        self.print(&format!("{prompt}{}\n", answer.as_deref().unwrap_or_default()));
        answer.map_or(Input::End, Input::Line)
    }
}
