//! The console of a real process: a terminal with line editing, or pipes.

mod editor;
mod pipe;
mod progress;

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::io::{self, IsTerminal, Write};

use clap::ColorChoice;

use crate::error::{Error, Result};
use crate::render::Style;
use crate::session::{Console, Input, Prompt};
use crate::watch::Watch;
use editor::Editor;
use pipe::Pipe;
use progress::Progress;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Everything goes to standard output, so that it reads like the terminal.
    Session,
    /// Only results go to standard output.
    OneShot,
}

enum Source {
    Editor(Box<Editor>),
    Pipe(Pipe),
}

pub struct Terminal {
    mode: Mode,
    color: ColorChoice,
    /// `TO`, `OVER` or `AFTER`.
    redirect: Option<File>,
    /// Opened at the first prompt, so that a command that asks nothing pays nothing.
    source: RefCell<Option<Source>>,
    progress: Progress,
    output_error: RefCell<Option<io::Error>>,
    is_stdout_terminal: bool,
    has_ended: Cell<bool>,
}

impl Terminal {
    pub fn new(mode: Mode, color: ColorChoice) -> Self {
        Self {
            mode,
            color,
            redirect: None,
            source: RefCell::default(),
            progress: Progress::new(),
            output_error: RefCell::default(),
            is_stdout_terminal: io::stdout().is_terminal(),
            has_ended: Cell::new(false),
        }
    }

    pub fn redirect(&mut self, file: File) {
        self.redirect = Some(file);
    }

    fn shows_results(&self) -> bool {
        self.is_stdout_terminal && self.redirect.is_none()
    }

    fn style_for(&self, is_terminal: bool) -> Style {
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let color = match self.color {
            ColorChoice::Auto => is_terminal && !is_set("NO_COLOR") && !is_dumb,
            choice => choice == ColorChoice::Always,
        };
        Style {
            color,
            columns: is_terminal.then(|| terminal_size::terminal_size().map_or(80, |(width, _)| width.0)),
        }
    }

    fn write_result(&self, bytes: &[u8]) {
        self.progress.clear();
        if self.output_error.borrow().is_none() {
            let result = match self.redirect.as_ref() {
                Some(mut file) => file.write_all(bytes),
                None => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
            };
            *self.output_error.borrow_mut() = result.err();
        }
    }

    fn is_output_closed(&self) -> bool {
        self.output_error.borrow().is_some()
    }

    /// A reader that has gone away, as after `| head`, is no error. A full disk is.
    pub fn finish(&self) -> Result<()> {
        self.progress.clear();
        match self.output_error.take().filter(|cause| cause.kind() != io::ErrorKind::BrokenPipe) {
            Some(cause) => Err(Error::new(format!("cannot write the output: {cause}"))
                .note("make room, or send it elsewhere")),
            None => Ok(()),
        }
    }
}

impl Watch for Terminal {
    fn tick(&self, done: u64, total: u64) -> Result<()> {
        self.progress.tick(done, total)
    }
}

impl Console for Terminal {
    fn style(&self) -> Style {
        self.style_for(self.shows_results())
    }

    fn print(&self, text: &str) {
        self.write_result(text.as_bytes());
    }

    fn aside(&self, text: &str) {
        match self.mode {
            Mode::Session => self.print(text),
            // With nowhere to complain to, there is nothing more to do.
            Mode::OneShot => {
                self.progress.clear();
                let _ = io::stderr().write_all(text.as_bytes());
            }
        }
    }

    fn print_raw(&self, bytes: &[u8]) -> bool {
        let is_raw = self.mode == Mode::OneShot && !self.shows_results();
        if is_raw {
            self.write_result(bytes);
        }
        is_raw
    }

    fn read(&self, prompt: &str, kind: Prompt) -> Input {
        self.progress.clear();
        if self.is_output_closed() || self.has_ended.get() && matches!(kind, Prompt::Command(_)) {
            return Input::End;
        }
        let mut source = self.source.borrow_mut();
        let source = source.get_or_insert_with(|| {
            let editor = (io::stdin().is_terminal() && self.is_stdout_terminal)
                .then(|| Editor::new(self.style_for(true)))
                .flatten();
            editor.map_or_else(|| Source::Pipe(Pipe::default()), |editor| Source::Editor(Box::new(editor)))
        });
        let input = match source {
            Source::Editor(editor) => editor.read(prompt, kind),
            Source::Pipe(pipe) => {
                self.aside(prompt);
                let input = pipe.read_line().map_or(Input::End, Input::Line);
                self.has_ended.set(input == Input::End);
                // A terminal has shown the typing by itself, though not in the output.
                let is_echoed = self.mode == Mode::OneShot && io::stdin().is_terminal();
                match &input {
                    Input::Line(_) if is_echoed => {}
                    Input::Line(line) => self.aside(&format!("{}\n", crate::text::printable(line))),
                    _ => self.aside("\n"),
                }
                input
            }
        };
        self.progress.forget_interrupt();
        input
    }
}
