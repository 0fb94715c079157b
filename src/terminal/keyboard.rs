//! Lines from a terminal on which they cannot be edited, such as one with `TERM=dumb`.

use std::io::{self, BufRead};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::host::system::process::{self, CONTROL_C};
use crate::session::Input;
use crate::text;

const GLANCE: Duration = Duration::from_millis(30);

/// Control-C does not end a blocked read, so a thread reads while this watches for it.
pub struct Keyboard {
    lines: Receiver<Input>,
    /// A line that came hard on the heels of Control-C.
    held: Option<Input>,
}

impl Keyboard {
    pub fn new() -> Self {
        Self { lines: process::in_background(typed), held: None }
    }

    pub fn read(&mut self) -> Input {
        loop {
            if CONTROL_C.is_raised() {
                return Input::Interrupted;
            }
            if let Some(input) = self.held.take() {
                return input;
            }
            self.held = match self.lines.recv_timeout(GLANCE) {
                Err(RecvTimeoutError::Timeout) => None,
                received => Some(received.unwrap_or(Input::End)),
            };
        }
    }
}

fn typed() -> Input {
    let mut line = Vec::new();
    match io::stdin().lock().read_until(b'\n', &mut line) {
        Ok(1..) => Input::Line(text::from_utf8(&line).trim_end().to_owned()),
        _ => Input::End,
    }
}
