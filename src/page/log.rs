//! The page's console. It gathers what is printed, and gives a command the answers that it has had so far.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, VecDeque};
use std::path::PathBuf;

use super::protocol::Entry;
use crate::error::Result;
use crate::host::Kind;
use crate::render::{Style, marks};
use crate::session::{Console, Input, Prompt, Screen, Status};
use crate::watch::Watch;

/// A browser takes long to lay out more text than this, and one request shows no more.
const MOST_SHOWN: usize = 512 << 10;
const CUT: &str =
    "the rest is too long for the page; download the file, the report or the transcript to read it";

/// Hears how much of how many units is done.
pub type Progress = fn(u64, u64);

/// A line that reached the session.
pub struct Run {
    pub line: String,
    pub has_failed: bool,
    pub has_written: bool,
}

/// What a command did, besides printing.
#[derive(Default)]
pub struct Effects {
    pub run: Option<Run>,
    /// The first part of each host path that it set out to write.
    pub written: BTreeSet<PathBuf>,
}

pub struct Log {
    progress: Progress,
    columns: Cell<u16>,
    /// With marks for its colours.
    text: RefCell<String>,
    is_cut: Cell<bool>,
    offers: RefCell<Vec<Entry>>,
    /// Until the last of these is taken, the command prints only what it printed when it was last run.
    answers: RefCell<VecDeque<Input>>,
    question: RefCell<Option<String>>,
    is_waiting: Cell<bool>,
    effects: RefCell<Effects>,
}

impl Log {
    pub fn new(progress: Progress) -> Self {
        let (text, is_cut, offers, answers, question, is_waiting, effects) = Default::default();
        Self {
            progress,
            columns: Cell::new(80),
            text,
            is_cut,
            offers,
            answers,
            question,
            is_waiting,
            effects,
        }
    }

    pub fn set_columns(&self, columns: u16) {
        self.columns.set(columns);
    }

    pub fn begin_command(&self, answers: &[Input]) {
        self.answers.replace(answers.iter().cloned().collect());
        self.effects.take();
    }

    /// `None` if the command has stopped at a question.
    pub fn end_command(&self) -> Option<Effects> {
        self.answers.take();
        (!self.is_waiting.take()).then(|| self.effects.take())
    }

    /// The last that went unanswered.
    pub fn question(&self) -> Option<String> {
        self.question.borrow().clone()
    }

    pub fn offer(&self, name: String, label: String) {
        self.offers.borrow_mut().push(Entry::Offer { name, label });
    }

    pub fn take_entries(&self) -> Vec<Entry> {
        let mut text = self.text.take();
        if self.is_cut.take() {
            text += &format!("\n{}", self.style().note(CUT));
        }
        let shown = (!text.is_empty()).then(|| Entry::Text { spans: marks::spans(&text) });
        shown.into_iter().chain(self.offers.take()).collect()
    }
}

impl Watch for Log {
    fn tick(&self, done: u64, total: u64) -> Result<()> {
        (self.progress)(done, total);
        Ok(())
    }
}

impl Console for Log {
    fn style(&self) -> Style {
        Style { color: true, is_marked: true, columns: Some(self.columns.get()) }
    }

    fn print(&self, text: &str) {
        if self.is_waiting.get() || !self.answers.borrow().is_empty() || self.is_cut.get() {
            return;
        }
        let mut shown = self.text.borrow_mut();
        let fitting = &text[..text.floor_char_boundary(MOST_SHOWN.saturating_sub(shown.len()))];
        shown.push_str(fitting);
        self.is_cut.set(fitting.len() < text.len());
    }

    /// A note may say that the data before it is wrong, so it is shown even after a cut.
    fn aside(&self, text: &str) {
        if self.is_cut.get() && !self.is_waiting.get() && self.text.borrow().len() < 2 * MOST_SHOWN {
            let mut shown = self.text.borrow_mut();
            let line_end = if shown.ends_with('\n') { "" } else { "\n" };
            *shown += &format!("{line_end}{text}");
        }
        self.print(text);
    }

    fn read(&self, prompt: &str, _kind: Prompt) -> Input {
        if let Some(answer) = self.answers.borrow_mut().pop_front() {
            return answer;
        }
        if !self.is_waiting.replace(true) {
            self.question.replace(Some(prompt.to_owned()));
        }
        Input::Interrupted
    }

    fn awaits_answer(&self) -> bool {
        self.is_waiting.get()
    }

    fn has_run(&self, line: &str, status: Status, has_written: bool) {
        let run = Run { line: line.to_owned(), has_failed: status == Status::Failed, has_written };
        self.effects.borrow_mut().run = Some(run);
    }

    fn will_write(&self, targets: &mut dyn Iterator<Item = (PathBuf, Kind)>) {
        let tops = targets.filter_map(|(path, _)| {
            path.components()
                .find(|part| matches!(part, std::path::Component::Normal(_)))
                .map(|top| PathBuf::from(top.as_os_str()))
        });
        self.effects.borrow_mut().written.extend(tops);
    }

    /// The log scrolls, and a lesson's task stays in view above it.
    fn screen(&self) -> Option<Screen> {
        Some(Screen { rows: usize::MAX / 2, row: 0 })
    }
}

/// A console for work that the user did not type. It keeps what is printed in the plain style, and answers nothing.
pub struct Quiet<'a> {
    watch: &'a dyn Watch,
    pub text: RefCell<String>,
}

impl<'a> Quiet<'a> {
    pub fn new(watch: &'a dyn Watch) -> Self {
        Self { watch, text: RefCell::default() }
    }
}

impl Watch for Quiet<'_> {
    fn tick(&self, done: u64, total: u64) -> Result<()> {
        self.watch.tick(done, total)
    }
}

impl Console for Quiet<'_> {
    fn print(&self, text: &str) {
        self.text.borrow_mut().push_str(text);
    }

    fn read(&self, _prompt: &str, _kind: Prompt) -> Input {
        Input::End
    }
}
