//! Running the program on an image in a temporary folder.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use serde_json::Value;
use tempfile::TempDir;

pub struct Bench {
    folder: TempDir,
    extractions: usize,
}

/// What `extract` or `carve` did: its status, its report, and each written file by host path.
pub struct Extracted {
    pub status: i32,
    pub report: Value,
    pub folder: PathBuf,
    pub files: BTreeMap<String, (String, Vec<u8>)>,
}

impl Bench {
    pub fn new(image: &[u8]) -> Self {
        let bench = Self { folder: TempDir::new().unwrap(), extractions: 0 };
        fs::write(bench.path("disk.img"), image).unwrap();
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn image(&self) -> Vec<u8> {
        fs::read(self.path("disk.img")).unwrap()
    }

    fn output(&self, arguments: &str) -> std::process::Output {
        let mut command = assert_cmd::cargo::cargo_bin_cmd!("diskverify");
        command.current_dir(self.folder.path()).arg("disk.img").args(arguments.split(' ')).output().unwrap()
    }

    /// The status, and both streams.
    pub fn run(&self, arguments: &str) -> (i32, String) {
        let output = self.output(arguments);
        (
            output.status.code().unwrap(),
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
        )
    }

    pub fn json(&self, command: &str) -> Value {
        let output = self.output(&format!("--json {command}"));
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
    }

    /// Pipes lines into a session that answers yes. Returns its status and what it said.
    pub fn type_in(&self, lines: &[&str]) -> (i32, String) {
        let mut command = assert_cmd::cargo::cargo_bin_cmd!("diskverify");
        command.current_dir(self.folder.path()).args(["--yes", "disk.img"]).write_stdin(lines.join("\n"));
        let output = command.output().unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
        )
    }

    pub fn extract(&mut self, options: &str) -> Extracted {
        self.copy_out(options, "extract")
    }

    pub fn carve(&mut self, options: &str) -> Extracted {
        self.copy_out(options, "carve")
    }

    fn copy_out(&mut self, options: &str, command: &str) -> Extracted {
        self.extractions += 1;
        let name = format!("out{}", self.extractions);
        let output = self.output(format!("{options} --json {command} {name}").trim());
        let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
        let folder = self.path(&name);
        let written = report["files"].as_array().into_iter().flatten().filter(|file| file["written"] == true);
        let files = written.map(|file| {
            let path = file["host_path"].as_str().unwrap();
            (
                format!("/{path}"),
                (file["grade"].as_str().unwrap().to_owned(), fs::read(folder.join(path)).unwrap()),
            )
        });
        Extracted { status: output.status.code().unwrap(), files: files.collect(), report, folder }
    }
}
