//! The public interface to the command language. It is small because all of it is promised for good.

use std::ffi::OsString;
use std::path::Path;

use crate::error::Result;
use crate::image::{Access, Image, OpenOptions};
use crate::language::format::Parameters;
use crate::session::{self, Scripted, Settings, Status, format};

/// Runs the program, as its `main` does. The first argument is the program's name.
#[cfg(not(target_family = "wasm"))]
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> Status {
    crate::cli::run(arguments.into_iter().map(Into::into).collect())
}

/// What one command said, and how it ended.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// The text that a terminal would have shown: results, prompts, notes and errors.
    pub output: String,
    /// The status that the command would have exited with.
    pub status: Status,
}

/// An open volume that takes the commands of the `*` prompt.
pub struct Session(session::Session);

fn scratch() -> OpenOptions {
    OpenOptions { access: Access::Scratch, ..OpenOptions::default() }
}

impl Session {
    fn new(image: Image) -> Result<Self> {
        session::Session::new(image, Settings::default()).map(Self)
    }

    /// Opens an image file. Commands that write change it, and keep its undo history.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        session::Session::open(path.as_ref(), &OpenOptions::default(), Settings::default()).map(Self)
    }

    /// Opens an image file that is never changed: writes stay in memory.
    pub fn open_scratch(path: impl AsRef<Path>) -> Result<Self> {
        session::Session::open(path.as_ref(), &scratch(), Settings::default()).map(Self)
    }

    /// Opens an image held in memory, in any container.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        session::Session::from_bytes("memory", bytes, &scratch(), Settings::default()).map(Self)
    }

    /// Makes an empty iRMX volume in memory, from the parameters of `diskverify format`.
    pub fn formatted(parameters: &str) -> Result<Self> {
        Self::new(format::build("memory", &Parameters::parse(parameters)?, None, &Settings::default())?.image)
    }

    /// Runs one line. Any question is answered no.
    pub fn run(&mut self, line: &str) -> Reply {
        self.run_with_answers(line, &[])
    }

    /// Runs one line, giving its prompts these answers in turn.
    pub fn run_with_answers(&mut self, line: &str, answers: &[&str]) -> Reply {
        let console = Scripted::new(answers.iter().map(|&answer| answer.to_owned()));
        let status = self.0.run_line(line, &console);
        Reply { output: console.into_output(), status }
    }
}
