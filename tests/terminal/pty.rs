//! Driving the program on a pseudo-terminal. Every step waits for output, never for time.

use std::process::Command;

use rexpect::process::WaitStatus;
use rexpect::session::{PtySession, spawn_command};

/// Only a failing test waits this long.
const PATIENCE_MS: u64 = 120_000;
/// The editor turns on bracketed paste once it has the terminal, and off when it lets go.
const EDITOR_STARTS: &str = "\x1B[?2004h";
const EDITOR_ENDS: &str = "\x1B[?2004l";

pub const CONTROL_C: &str = "\x03";
pub const CONTROL_D: &str = "\x04";

/// Its terminal has a width of 0, as a new pseudo-terminal does.
pub struct Pty(PtySession);

impl Pty {
    pub fn spawn(command: Command) -> Self {
        Self(spawn_command(command, Some(PATIENCE_MS)).unwrap())
    }

    /// Starts, and waits for the first `*`.
    pub fn at_prompt(command: Command) -> Self {
        let mut pty = Self::spawn(command);
        pty.prompt("*");
        pty
    }

    pub fn press(&mut self, keys: &str) {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
    }

    pub fn press_bytes(&mut self, bytes: &[u8]) {
        let mut terminal = self.0.process().get_file_handle().unwrap();
        std::io::Write::write_all(&mut terminal, bytes).unwrap();
    }

    /// Returns what came before `text`.
    #[track_caller]
    pub fn see(&mut self, text: &str) -> String {
        self.0.exp_string(text).unwrap()
    }

    /// Waits until the editor asks with `prompt`, and returns what was printed before.
    #[track_caller]
    pub fn prompt(&mut self, prompt: &str) -> String {
        let output = self.see(EDITOR_STARTS);
        self.see(prompt);
        output
    }

    /// Types `keys` and Return. Gives all that the editor drew meanwhile.
    #[track_caller]
    pub fn enter(&mut self, keys: &str) -> String {
        self.press(&format!("{keys}\r"));
        self.see(EDITOR_ENDS)
    }

    /// The output of a line that leads back to `*`.
    #[track_caller]
    pub fn run(&mut self, keys: &str) -> String {
        self.enter(keys);
        self.prompt("*")
    }

    #[track_caller]
    pub fn expect(&mut self, keys: &str, wanted: &str) {
        let output = self.run(keys);
        assert!(output.contains(wanted), "{keys:?} gave {output:?}");
    }

    /// Tells the program that its window has changed size.
    pub fn resize(&mut self) {
        self.0.process_mut().signal(rexpect::process::Signal::SIGWINCH).unwrap();
    }

    /// Presses Control-D, and gives the exit status.
    #[track_caller]
    pub fn leave(mut self) -> i32 {
        self.press(CONTROL_D);
        self.0.exp_eof().unwrap();
        match self.0.process().wait().unwrap() {
            WaitStatus::Exited(_, status) => status,
            other => panic!("{other:?}"),
        }
    }
}
