//! Driving the program on a pseudo-terminal. Every step waits for output, never for time.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Command;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use rexpect::process::{PtyProcess, Signal, WaitStatus};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);
/// The editor turns on bracketed paste once it has the terminal, and off when it lets go.
const EDITOR_STARTS: &str = "\x1B[?2004h";
const EDITOR_ENDS: &str = "\x1B[?2004l";

pub const CONTROL_C: &str = "\x03";
pub const CONTROL_D: &str = "\x04";

/// Its terminal has a width of 0, as a new pseudo-terminal does.
pub struct Pty {
    process: PtyProcess,
    keyboard: File,
    output: Receiver<Vec<u8>>,
    unseen: Vec<u8>,
}

/// rexpect's own reader looks only ten times a second, and the tests would spend their time waiting for it.
fn output_of(mut terminal: File) -> Receiver<Vec<u8>> {
    let (sender, output) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = terminal.read(&mut buffer) {
            if sender.send(buffer[..length].to_vec()).is_err() {
                break;
            }
        }
    });
    output
}

impl Pty {
    pub fn spawn(command: Command) -> Self {
        let mut process = PtyProcess::new(command).unwrap();
        process.set_kill_timeout(Some(PATIENCE.as_millis() as u64));
        let (keyboard, screen) = (process.get_file_handle().unwrap(), process.get_file_handle().unwrap());
        Self { process, keyboard, output: output_of(screen), unseen: Vec::new() }
    }

    /// Starts, and waits for the first `*`.
    pub fn at_prompt(command: Command) -> Self {
        let mut pty = Self::spawn(command);
        pty.prompt("*");
        pty
    }

    pub fn press(&mut self, keys: &str) {
        self.press_bytes(keys.as_bytes());
    }

    pub fn press_bytes(&mut self, bytes: &[u8]) {
        self.keyboard.write_all(bytes).unwrap();
    }

    /// Waits for more output. Returns false once the program has ended.
    #[track_caller]
    fn read(&mut self) -> bool {
        match self.output.recv_timeout(PATIENCE) {
            Ok(bytes) => self.unseen.extend(bytes),
            Err(RecvTimeoutError::Disconnected) => return false,
            Err(RecvTimeoutError::Timeout) => panic!("nothing came after {}", self.unseen.escape_ascii()),
        }
        true
    }

    /// Returns what came before `text`.
    #[track_caller]
    pub fn see(&mut self, text: &str) -> String {
        loop {
            if let Some(at) = memchr::memmem::find(&self.unseen, text.as_bytes()) {
                let before = String::from_utf8_lossy(&self.unseen[..at]).into_owned();
                self.unseen.drain(..at + text.len());
                return before;
            }
            assert!(self.read(), "the program ended without {text:?}: {}", self.unseen.escape_ascii());
        }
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
        self.process.signal(Signal::SIGWINCH).unwrap();
    }

    /// Presses Control-D, and gives the exit status.
    #[track_caller]
    pub fn leave(mut self) -> i32 {
        self.press(CONTROL_D);
        while self.read() {}
        match self.process.wait().unwrap() {
            WaitStatus::Exited(_, status) => status,
            other => panic!("{other:?}"),
        }
    }
}
