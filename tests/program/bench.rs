//! A temporary folder to run the program in, and the project's own files.

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use tempfile::TempDir;

/// 200 (hex) blocks of 100 bytes, with the fnode file at block 100 and R?SAVE from block 1E9.
pub const SMALL: &str = "SIZE=128K DEVGRAN=256 FILES=20";
pub const FNODE_SIZE: usize = 90;
/// `/f0` and so on, which get fnodes 8 to 0C and blocks from 0D on.
pub const FILES: usize = 5;

pub fn content(file: usize) -> String {
    format!("file {file}\n").repeat(100 + file)
}

/// Where an fnode lies in a [`SMALL`] volume.
pub fn fnode_at(number: usize) -> usize {
    0x10000 + number * FNODE_SIZE
}

#[derive(PartialEq)]
pub struct Snapshot(Vec<(PathBuf, Vec<u8>)>);

/// Checksums, since whole images would bury a failure's message.
impl std::fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.0.iter().map(|(path, bytes)| (path, crc32fast::hash(bytes)))).finish()
    }
}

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

    /// Fails unless standard output is exactly one value.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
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

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    /// Overwrites bytes of a file behind the program's back.
    pub fn patch(&self, name: &str, at: usize, bytes: &[u8]) {
        let mut content = self.read(name);
        content[at..at + bytes.len()].copy_from_slice(bytes);
        self.write(name, content);
    }

    /// Every file in the folder and in the home folder, with its content.
    pub fn snapshot(&self) -> Snapshot {
        let files = [&self.folder, &self.home].into_iter().flat_map(|folder| files_under(folder.path()));
        Snapshot(files.map(|path| (path.clone(), fs::read(path).unwrap())).collect())
    }

    /// Formats a volume, puts [`FILES`] files on it, backs up its fnodes and forgets the history.
    pub fn make_volume(&self, name: &str, parameters: &str) {
        self.ok(&format!("format {name} RESERVE {parameters}"));
        let names = (0..FILES).map(|index| format!("f{index}"));
        (0..FILES).zip(names.clone()).for_each(|(index, name)| self.write(&name, content(index)));
        let script: String = names.clone().map(|name| format!("put {name}\n")).collect();
        self.feed(name, script + "bf\n").exits(0);
        names.chain([format!("{name}.undo")]).for_each(|name| fs::remove_file(self.path(&name)).unwrap());
    }

    /// A folder holding `v.img`, laid out as [`SMALL`] says.
    pub fn with_volume() -> Self {
        let bench = Self::new();
        bench.make_volume("v.img", SMALL);
        bench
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

    pub fn run(&self, arguments: &str) -> Outcome {
        self.feed(arguments, "")
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Outcome {
        self.run(arguments).exits(0)
    }
}
