//! What is done with one piece of bad input, and what must hold afterwards. The fuzzer in `tests/fuzz`
//! and the seeded tests share it. Each supplies `crate::program`, which runs a command line.

mod archives;
mod carving;
pub mod containers;
mod contents;
pub mod damage;
mod emulators;
mod hard_disks;
#[path = "../../volumes/old_zips.rs"]
mod old_zips;
mod side_files;
mod text;
#[path = "../../volumes/virtual_disks.rs"]
mod virtual_disks;
pub mod volumes;

use std::fs;
use std::path::Path;

use diskverify::{Session, Status};
use tempfile::TempDir;

pub struct Target {
    pub name: &'static str,
    /// Sound inputs for mutation to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Turns any input into the file or text that the program is given.
    pub prepare: fn(&[u8]) -> Vec<u8>,
    /// Panics if the program breaks a promise on what `prepare` made of the input, which comes first.
    pub check: fn(&[u8], &[u8]),
}

pub const TARGETS: [Target; 14] = [
    text::LANGUAGE,
    text::TRANSCRIPT,
    containers::IMAGEDISK,
    containers::TELEDISK,
    side_files::MAPFILE,
    side_files::HISTORY,
    volumes::IRMX,
    volumes::V1,
    volumes::PCIX,
    volumes::AIX,
    carving::CARVE,
    archives::ZIP,
    hard_disks::HARD_DISK,
    emulators::VIRTUAL_DISK,
];

pub fn named(name: &str) -> &'static Target {
    TARGETS.iter().find(|target| target.name == name).unwrap_or_else(|| panic!("no target is called {name}"))
}

/// A temporary folder. No target touches a host file outside one.
pub struct Folder(TempDir);

impl Default for Folder {
    fn default() -> Self {
        Self(TempDir::new().unwrap())
    }
}

impl Folder {
    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> String {
        self.root().join(name).to_str().unwrap().to_owned()
    }

    /// Writes a file, and gives its path.
    pub fn file(&self, name: &str, bytes: &[u8]) -> String {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// The session's volume, as `convert` writes it under this name.
    pub fn converted(&self, session: &mut Session, name: &str) -> Option<Vec<u8>> {
        let reply = session.run_with_answers(&format!("convert \"{}\"", self.path(name)), &["y"]);
        (reply.status == Status::Done).then(|| fs::read(self.path(name)).unwrap())
    }
}

/// Runs a line that must work, and gives its output.
#[track_caller]
pub fn must(session: &mut Session, line: &str) -> String {
    let reply = session.run(line);
    assert!(reply.status == Status::Done, "a command failed\n*{line}\n{}", reply.output);
    reply.output
}

/// Runs a line that may fail, though not in silence, and that prints no control character
/// unless one was typed.
pub fn attempt(session: &mut Session, line: &str, answers: &[&str]) -> diskverify::Reply {
    let reply = session.run_with_answers(line, answers);
    assert!(reply.status != Status::Failed || !reply.output.is_empty(), "a silent failure\n*{line}");
    let is_unescaped = |character: char| character.is_control() && !['\n', '\t'].contains(&character);
    let is_harmless = line.contains(is_unescaped) || !reply.output.contains(is_unescaped);
    assert!(is_harmless, "a control character\n*{line}\n{:?}", reply.output);
    reply
}

/// Changes the start of a block. Returns whether the write was accepted.
fn scribble(session: &mut Session, block: u32) -> bool {
    let lines = [format!("read 0{block:X}"), "sb 0 = 5A 0A5 3C".to_owned(), "write".to_owned()];
    lines.iter().all(|line| attempt(session, line, &["y"]).status != Status::Failed)
}
