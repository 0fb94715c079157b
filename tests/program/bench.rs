//! A temporary folder to run the program in, and the project's own files.

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use tempfile::TempDir;

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Every file under `folder`, sorted.
pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<PathBuf> =
        paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}{}", self.stdout, self.stderr);
        self
    }

    /// Looks on both streams.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        assert!(all.contains(text), "expected {text:?} in:\n{all}");
        self
    }
}

pub struct Bench {
    folder: TempDir,
    home: TempDir,
}

impl Bench {
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), home: TempDir::new().unwrap() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn process(&self) -> std::process::Command {
        let mut process = std::process::Command::new(env!("CARGO_BIN_EXE_diskverify"));
        process.current_dir(self.folder.path()).env("XDG_STATE_HOME", self.home.path());
        process.env("HOME", self.home.path());
        process
    }

    pub fn run_words(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Outcome {
        let mut command = Command::from_std(self.process());
        let output = command.args(arguments).write_stdin(input.as_ref()).output().unwrap();
        Outcome {
            status: output.status.code().expect("ended by a signal"),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    /// `arguments` is split at blanks.
    pub fn feed(&self, arguments: &str, input: impl AsRef<[u8]>) -> Outcome {
        self.run_words(&arguments.split_whitespace().collect::<Vec<_>>(), input)
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Outcome {
        self.feed(arguments, "").exits(0)
    }
}
