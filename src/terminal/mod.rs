//! The console of a real process: a terminal with line editing, or pipes.

mod editor;
mod keyboard;
mod pager;
mod pipe;
mod progress;

use std::cell::{Cell, RefCell};
use std::io::{self, IsTerminal, Write};

use clap::ColorChoice;

use crate::error::{Error, Result};
use crate::host::File;
use crate::host::system::process::{CONTROL_C, are_streams_joined, variable};
use crate::render::Style;
use crate::session::{Console, ExtraCommand, Input, Prompt, Screen};
use crate::text::{UNKNOWN_STRAY, printable};
use crate::watch::Watch;
use editor::Editor;
use keyboard::Keyboard;
use pipe::Pipe;
use progress::Progress;

/// Far more than anything that leads up to a question.
const MOST_UNSEEN: usize = 1 << 20;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Mode {
    /// Everything goes to standard output, so that it reads like the terminal.
    Session,
    /// Only results go to standard output.
    #[default]
    OneShot,
}

enum Source {
    Editor(Box<Editor>),
    Keyboard(Keyboard),
    Pipe(Pipe),
}

/// A terminal that cannot move its cursor. The names are those on which rustyline gives up.
fn is_dumb() -> bool {
    let term = variable("TERM").unwrap_or_default();
    ["dumb", "cons25", "emacs"].iter().any(|name| term.eq_ignore_ascii_case(name))
}

/// A terminal that gives no width, or 0, is taken to have 80 columns.
fn columns() -> u16 {
    terminal_size::terminal_size().map_or(80, |(width, _)| width.0)
}

fn rows() -> usize {
    terminal_size::terminal_size().map_or(24, |(_, height)| height.0.into())
}

#[derive(Default)]
pub struct Terminal {
    mode: Mode,
    color: ColorChoice,
    /// `TO`, `OVER` or `AFTER`.
    pub redirect: Option<RefCell<Box<dyn File>>>,
    /// Opened at the first prompt, so that a command that asks nothing pays nothing.
    source: RefCell<Option<Source>>,
    /// The prompt completes these too.
    pub extras: &'static [ExtraCommand],
    progress: Progress,
    output_error: RefCell<Option<io::Error>>,
    is_stdout_terminal: bool,
    has_ended: Cell<bool>,
    /// The image has changed since the last prompt that could be printed.
    has_changed_image: Cell<bool>,
    may_page: bool,
    /// Output that waits to be measured against the screen.
    held: RefCell<Option<String>>,
    /// Results that went elsewhere. A question may be about them.
    unseen: RefCell<String>,
    row: Cell<usize>,
}

impl Terminal {
    pub fn new(mode: Mode, color: ColorChoice, may_page: bool) -> Self {
        let (progress, is_stdout_terminal) = (Progress::new(), io::stdout().is_terminal());
        Self { mode, color, may_page, progress, is_stdout_terminal, ..Self::default() }
    }

    fn shows_results(&self) -> bool {
        self.is_stdout_terminal && self.redirect.is_none()
    }

    fn style_for(&self, is_terminal: bool) -> Style {
        let is_set = |name| variable(name).is_some_and(|value| !value.is_empty());
        let color = match self.color {
            ColorChoice::Auto => is_terminal && !is_set("NO_COLOR") && !is_dumb(),
            choice => choice == ColorChoice::Always,
        };
        Style { color, columns: is_terminal.then(columns), ..Style::default() }
    }

    fn open_source(&self) -> Source {
        if !io::stdin().is_terminal() {
            return Source::Pipe(Pipe::default());
        }
        let can_edit = self.is_stdout_terminal && !is_dumb();
        let editor = can_edit.then(|| Editor::new(self.style_for(true), self.extras)).flatten();
        editor.map_or_else(|| Source::Keyboard(Keyboard::new()), |editor| Source::Editor(Box::new(editor)))
    }

    /// Shows a prompt, waits for `read`, and ends the line: with the input, unless that `is_shown` already.
    fn ask(&self, prompt: &str, is_shown: bool, read: impl FnOnce() -> Input) -> Input {
        self.aside(prompt);
        let input = read();
        match &input {
            Input::Line(_) if is_shown => {}
            Input::Line(line) => self.aside(&format!("{}\n", printable(line))),
            _ => self.aside("\n"),
        }
        input
    }

    fn write_result(&self, bytes: &[u8]) {
        self.progress.clear();
        if self.output_error.borrow().is_none() {
            let result = match self.redirect.as_ref() {
                Some(file) => file.borrow_mut().write_all(bytes),
                None => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
            };
            *self.output_error.borrow_mut() = result.err();
        }
    }

    /// Reports an error that ends the run, on standard error whatever the mode.
    pub fn complain(&self, error: &Error) {
        Self::new(Mode::OneShot, self.color, false).report(error);
    }

    /// A reader that has gone away, as after `| head`, is no error. A full disk is, and must not hide a write.
    pub fn finish(&self) -> Result<()> {
        self.progress.clear();
        let cause = self.output_error.take().filter(|cause| cause.kind() != io::ErrorKind::BrokenPipe);
        let Some(cause) = cause else { return Ok(()) };
        let advice = match self.has_changed_image.get() {
            true => "the image was changed all the same, so the command need not be run again",
            false => "make room, or send it elsewhere",
        };
        Err(Error::host_failure(format!("cannot write the output: {cause}")).note(advice))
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

    /// Standard error is coloured only on a terminal, so that a log of errors stays plain.
    fn aside_style(&self) -> Style {
        match self.mode {
            Mode::Session => self.style(),
            Mode::OneShot if io::stderr().is_terminal() => self.style_for(true),
            Mode::OneShot => Style::default(),
        }
    }

    fn print(&self, text: &str) {
        if self.shows_results() {
            self.row.update(|row| row + pager::rows_in(text, columns()));
        } else if self.mode == Mode::OneShot && self.unseen.borrow().len() < MOST_UNSEEN {
            self.unseen.borrow_mut().push_str(text);
        }
        match self.held.borrow_mut().as_mut() {
            Some(held) => held.push_str(text),
            None => self.write_result(text.as_bytes()),
        }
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

    fn paged(&self, work: &mut dyn FnMut()) {
        let has_reader = self.shows_results() && io::stdin().is_terminal() && !is_dumb();
        if !self.may_page || !has_reader || self.held.borrow().is_some() {
            return work();
        }
        let first_row = self.row.get();
        self.held.replace(Some(String::new()));
        work();
        let text = self.held.take().unwrap_or_default();
        self.progress.clear();
        if self.row.get() - first_row < rows() || !pager::show(&text) {
            self.write_result(text.as_bytes());
        }
        // Control-C in the pager was meant for it alone.
        CONTROL_C.set(false);
    }

    fn image_changed(&self) {
        self.has_changed_image.set(true);
    }

    fn is_script(&self) -> bool {
        !io::stdin().is_terminal()
    }

    fn screen(&self) -> Option<Screen> {
        self.shows_results().then(|| Screen { rows: rows(), row: self.row.get() })
    }

    fn read(&self, prompt: &str, kind: Prompt) -> Input {
        self.progress.clear();
        let unseen = self.unseen.take();
        if !unseen.is_empty() && (self.redirect.is_some() || !are_streams_joined()) {
            self.aside(&unseen);
        }
        let is_output_closed = self.output_error.borrow().is_some();
        if is_output_closed || self.has_ended.get() && matches!(kind, Prompt::Command(_)) {
            return Input::End;
        }
        if matches!(kind, Prompt::Command(_)) {
            self.has_changed_image.set(false);
        }
        let was_interrupted = CONTROL_C.is_raised();
        CONTROL_C.set(false);
        let input = match self.source.borrow_mut().get_or_insert_with(|| self.open_source()) {
            Source::Editor(editor) => {
                if was_interrupted {
                    editor.pasted.clear();
                }
                if let Some(line) = editor.next_pasted(kind) {
                    self.ask(prompt, false, || Input::Line(line))
                } else {
                    self.row.update(|row| row + 1);
                    let input = editor.read(prompt, kind);
                    if matches!(&input, Input::Line(line) if line.contains(UNKNOWN_STRAY)) {
                        self.note(
                            "a byte that is not UTF-8 ended the line, and anything pasted with it is dropped",
                        );
                    }
                    input
                }
            }
            Source::Keyboard(keyboard) => {
                // The terminal has shown the typing, but a session's output may be going elsewhere.
                self.ask(prompt, self.is_stdout_terminal || self.mode == Mode::OneShot, || keyboard.read())
            }
            Source::Pipe(pipe) => {
                let input = self.ask(prompt, false, || pipe.read_line().map_or(Input::End, Input::Line));
                self.has_ended.set(input == Input::End);
                input
            }
        };
        CONTROL_C.set(false);
        input
    }
}
