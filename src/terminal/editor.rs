//! Line editing on a terminal.

use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use crate::render::Style;
use crate::session::{Input, Prompt};

pub struct Editor(DefaultEditor);

impl Editor {
    pub fn new(_style: Style) -> Option<Self> {
        DefaultEditor::new().ok().map(Self)
    }

    pub fn read(&mut self, prompt: &str, kind: Prompt) -> Input {
        match self.0.readline(prompt) {
            Ok(line) => {
                if matches!(kind, Prompt::Command(_)) {
                    let _ = self.0.add_history_entry(&line);
                }
                Input::Line(line)
            }
            Err(ReadlineError::Interrupted) => Input::Interrupted,
            Err(_) => Input::End,
        }
    }
}
