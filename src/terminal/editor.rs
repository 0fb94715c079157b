//! Line editing on a terminal: history, and the wiring of completion and hints.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rustyline::completion::{Candidate, Completer};
use rustyline::error::{ReadlineError, Signal};
use rustyline::highlight::Highlighter;
use rustyline::hint::{Hint, Hinter};
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{ColorMode, CompletionType, Config, Context, Helper};

use crate::host::system::process::discard_typed_input;
use crate::host::{Host, folder_of};
use crate::prompt::complete::{self, Offer};
use crate::prompt::hint;
use crate::render::{Style, Tint};
use crate::session::{ExtraCommand, Input, PROMPT, Prompt, Session};
use crate::text::{UNKNOWN_STRAY, is_stray, printable};

const HISTORY_FILE: &str = "prompt-history";
const HISTORY_LINES: usize = 1000;

// The editor outlives every borrow of the session, so each command prompt lends it one.
scoped_tls::scoped_thread_local!(static SESSION: Session);

struct Assistant {
    style: Style,
    extras: &'static [ExtraCommand],
    /// The line so far, and the cursor's place in it, which the editor does not give back with an error.
    typed: RefCell<String>,
    cursor: Cell<usize>,
}

impl Assistant {
    /// The line that was being typed when the terminal sent a byte that is not UTF-8.
    fn typed_with_stray(&self) -> String {
        let mut line = self.typed.take();
        // Of several lines that were pasted together, none is to run.
        if line.contains('\n') {
            line.clear();
        }
        line.insert(line.floor_char_boundary(self.cursor.get()), UNKNOWN_STRAY);
        line
    }
}

/// A hint to read, which no key inserts.
struct Usage(String);

impl Hint for Usage {
    fn display(&self) -> &str {
        &self.0
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Assistant {
    type Hint = Usage;

    fn hint(&self, line: &str, position: usize, _: &Context) -> Option<Usage> {
        line.clone_into(&mut self.typed.borrow_mut());
        self.cursor.set(position);
        if !SESSION.is_set() || position != line.len() {
            return None;
        }
        let usage = hint::usage(line, self.extras)?;
        // Where it cannot be faint it is a comment, so that it is not taken for typing.
        let gap = if line.ends_with(' ') { " " } else { "  " };
        let text = format!("{gap}{}{usage}", if self.style.color { "" } else { "; " });
        let room = usize::from(super::columns().saturating_sub(1));
        (PROMPT.len() + line.chars().count() + text.len() <= room).then_some(Usage(text))
    }
}

impl Candidate for Offer {
    fn display(&self) -> &str {
        &self.display
    }

    fn replacement(&self) -> &str {
        &self.replacement
    }
}

impl Completer for Assistant {
    type Candidate = Offer;

    fn complete(&self, line: &str, position: usize, _: &Context) -> rustyline::Result<(usize, Vec<Offer>)> {
        Ok(match SESSION.is_set() {
            true => SESSION.with(|session| complete::candidates(&line[..position], session, self.extras)),
            false => (position, Vec::new()),
        })
    }
}

impl Highlighter for Assistant {
    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        self.style.paint(Tint::Faint, hint).into()
    }
}

impl Validator for Assistant {}
impl Helper for Assistant {}

pub struct Editor {
    inner: rustyline::Editor<Assistant, FileHistory>,
    history: Option<PathBuf>,
    /// The later lines of a paste, each of which meets a prompt of its own.
    pub pasted: VecDeque<String>,
}

impl Editor {
    pub fn new(style: Style, extras: &'static [ExtraCommand]) -> Option<Self> {
        let config = Config::builder()
            .max_history_size(HISTORY_LINES)
            .ok()?
            .completion_type(CompletionType::List)
            .color_mode(if style.color { ColorMode::Forced } else { ColorMode::Disabled });
        let mut inner = rustyline::Editor::with_config(config.build()).ok()?;
        inner.set_helper(Some(Assistant {
            style,
            extras,
            typed: RefCell::default(),
            cursor: Cell::default(),
        }));
        let history = Host::default().state_folder().map(|folder| folder.join(HISTORY_FILE));
        if let Some(path) = &history
            && inner.load_history(path).is_err_and(|error| is_not_utf8(&error))
            && mend_history(path).is_some()
        {
            let _ = inner.clear_history().and_then(|()| inner.load_history(path));
        }
        Some(Self { inner, history, pasted: VecDeque::new() })
    }

    /// The next line of a paste, which has still to be shown after its prompt.
    pub fn next_pasted(&mut self, kind: Prompt) -> Option<String> {
        self.pasted.pop_front().inspect(|line| self.remember(line, kind))
    }

    pub fn read(&mut self, prompt: &str, kind: Prompt) -> Input {
        let typed = match kind {
            Prompt::Command(session) => SESSION.set(session, || self.edit(prompt)),
            Prompt::Answer => self.edit(prompt),
        };
        match typed {
            Ok(text) => {
                self.pasted = text.lines().map(String::from).collect();
                Input::Line(self.next_pasted(kind).unwrap_or_default())
            }
            Err(ReadlineError::Interrupted | ReadlineError::Signal(_)) => Input::Interrupted,
            // The editor gives back neither the byte nor what it had read beyond it. What it had not yet read
            // would start in the middle of a line.
            Err(error) if is_not_utf8(&error) => {
                discard_typed_input();
                Input::Line(self.inner.helper().map(Assistant::typed_with_stray).unwrap_or_default())
            }
            Err(_) => Input::End,
        }
    }

    /// The editor gives up if the window changes size in the middle of a key such as Control-V.
    fn edit(&mut self, prompt: &str) -> rustyline::Result<String> {
        let mut start = String::new();
        loop {
            match self.inner.readline_with_initial(prompt, (&start, "")) {
                Err(ReadlineError::Signal(Signal::Resize)) => {
                    start = self.inner.helper().map(|helper| helper.typed.take()).unwrap_or_default();
                }
                typed => return typed,
            }
        }
    }

    /// Saves at once, so that a killed session loses nothing. History is a comfort: failure is silent.
    fn remember(&mut self, line: &str, kind: Prompt) {
        let is_command =
            matches!(kind, Prompt::Command(_)) && !line.trim().is_empty() && !line.contains(is_stray);
        if is_command
            && self.inner.add_history_entry(line.trim()).unwrap_or(false)
            && let Some(path) = &self.history
        {
            let _ = Host::default().create_folder(folder_of(path));
            let _ = self.inner.append_history(path);
        }
    }
}

fn is_not_utf8(error: &ReadlineError) -> bool {
    matches!(error, ReadlineError::Io(cause) if cause.kind() == ErrorKind::InvalidData)
}

/// The editor neither reads past a byte that is not UTF-8, nor adds to a file that has one. So each is spelt out.
fn mend_history(path: &Path) -> Option<()> {
    let host = Host::default();
    let text = host.read_text(path).ok()?;
    // Under this heading, the file has each backslash twice.
    let backslash = if text.starts_with("#V2\n") { "\\" } else { "" };
    let spelt = |character: char| match is_stray(character) {
        true => format!("{backslash}{}", printable(&character.to_string())),
        false => character.to_string(),
    };
    host.write_text(path, &text.chars().map(spelt).collect::<String>()).ok()
}
