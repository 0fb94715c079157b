//! Giving an image to the program, and comparing what comes out with what went in.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::ops::Range;
use std::path::PathBuf;
use std::time::SystemTime;

use diskverify::{Grade, OpenOptions, Reply, Session, Status, Volume};
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::trial::{Outcome, require};
use crate::volumes::model::Model;

/// The notes that name a kind of Unix volume, which a sound one gets too.
const KIND_NOTES: [&str; 3] = ["Unix First Edition volume", "PC/IX volume", "AIX/RT volume"];
/// No volume here is this large, but a garbage size can make a file so.
const LONGEST_FILE: u64 = 4 << 20;

/// Contents are compared by their SHA-256, because that is all that the corpus gives of them.
pub type Hash = String;

pub fn hash(content: &[u8]) -> Hash {
    Sha256::digest(content).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The live volume's files as they were written, by path.
pub type Files = BTreeMap<String, Hash>;

pub fn files_of(model: &Model) -> Files {
    model.files().into_iter().map(|file| (model.path(file), hash(&model.nodes[&file].content))).collect()
}

/// The bytes of the volume that hold the content of a file.
pub fn data_of(model: &Model) -> Vec<Range<usize>> {
    model.files().into_iter().flat_map(|file| model.data(file)).collect()
}

struct Found {
    grade: Grade,
    reasons: Vec<String>,
    /// `None` if it cannot be read.
    content: Option<Hash>,
}

/// On V1 the directory's name is cut short.
fn is_nameless(path: &str) -> bool {
    path.starts_with("/lost+fou")
}

/// All that the library makes of an image.
pub struct Reading {
    volume: Volume,
    files: BTreeMap<String, Found>,
}

impl Reading {
    fn of(volume: Volume) -> Result<Self, diskverify::Error> {
        let (mut files, mut pending) = (BTreeMap::new(), vec!["/".to_owned()]);
        while let Some(directory) = pending.pop() {
            for entry in volume.read_dir(&directory)? {
                let (path, metadata) = (entry.path().to_owned(), entry.metadata()?);
                if metadata.is_dir() {
                    pending.push(path.clone());
                    if metadata.grade == Grade::Whole {
                        continue;
                    }
                }
                let mut bytes = Vec::new();
                let is_read = volume
                    .open_file(&path)
                    .is_ok_and(|file| file.take(LONGEST_FILE).read_to_end(&mut bytes).is_ok());
                let content = is_read.then(|| hash(&bytes));
                files.insert(path, Found { grade: metadata.grade, reasons: metadata.reasons, content });
            }
        }
        Ok(Self { volume, files })
    }

    /// The notes, but for the one that names a kind of Unix volume.
    pub fn notes(&self) -> Vec<&String> {
        self.volume.notes().iter().filter(|note| !KIND_NOTES.contains(&note.as_str())).collect()
    }

    pub fn findings(&self) -> Result<Vec<diskverify::Finding>, String> {
        self.volume.verify().map_err(|error| format!("verify failed: {error}"))
    }

    /// A whole file must be the live file of its name. One with no name must be a live file, or pass `is_older`.
    pub fn has_no_wrong_file_whole(&self, live: &Files, is_older: impl Fn(&Hash) -> bool) -> Outcome {
        for (path, found) in self.files.iter().filter(|(_, found)| found.grade == Grade::Whole) {
            // A device has no content to be wrong.
            let Some(content) = &found.content else { continue };
            let is_right = match is_nameless(path) {
                true => live.values().any(|own| own == content) || is_older(content),
                false => live.get(path) == Some(content),
            };
            require!(is_right, "a wrong file is whole: {path}");
        }
        Ok(())
    }

    /// Each file must come out byte for byte with any grade, under its own name, with none, or with one that is
    /// said to be in dispute.
    pub fn yields(&self, files: &Files) -> Outcome {
        for (path, content) in files {
            let is_disputed = |found: &Found| found.reasons.iter().any(|it| it.ends_with("another name"));
            let mut places = self
                .files
                .iter()
                .filter(|(place, found)| *place == path || is_nameless(place) || is_disputed(found));
            let is_out = places.any(|(_, found)| found.content.as_ref() == Some(content));
            require!(is_out, "a file does not come out: {path}");
        }
        Ok(())
    }

    /// Each file must come out byte for byte, whole and under its own name.
    pub fn yields_whole(&self, files: &Files) -> Outcome {
        for (path, content) in files {
            let found = self.files.get(path).ok_or(format!("a file is missing: {path}"))?;
            require!(
                found.grade == Grade::Whole,
                "a sound file is {:?}: {path}: {:?}",
                found.grade,
                found.reasons
            );
            require!(found.content.as_ref() == Some(content), "a wrong file is whole: {path}");
        }
        Ok(())
    }

    /// The file at `path` must not be whole, and all the other live files must be.
    pub fn doubts_only(&self, path: &str, live: &Files) -> Outcome {
        let is_whole = self.files.get(path).is_some_and(|found| found.grade == Grade::Whole);
        require!(!is_whole, "the harmed file is whole: {path}");
        let mut others = live.clone();
        others.remove(path);
        self.yields_whole(&others)
    }
}

fn keeps(command: &str, before: &[u8], after: &[u8], kept: &[Range<usize>]) -> Outcome {
    for range in kept {
        require!(
            after.get(range.clone()) == before.get(range.clone()),
            "{command} overwrote live bytes: {range:?}"
        );
    }
    Ok(())
}

/// An image file in a folder of its own, where its undo history is kept too.
pub struct Disk(TempDir);

impl Disk {
    pub fn new(image: &[u8]) -> Self {
        let disk = Self(TempDir::new().unwrap());
        fs::write(disk.path(), image).unwrap();
        disk
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("disk.img")
    }

    pub fn image(&self) -> Vec<u8> {
        fs::read(self.path()).unwrap()
    }

    pub fn read(&self) -> Result<Reading, String> {
        self.read_with(&OpenOptions::new())
    }

    pub fn read_with(&self, options: &OpenOptions) -> Result<Reading, String> {
        options.open(self.path()).and_then(Reading::of).map_err(|error| format!("it cannot be read: {error}"))
    }

    /// Runs lines in one new session, answering yes, and gives the reply to the last.
    pub fn run(&self, lines: &[&str]) -> Result<Reply, String> {
        let mut session = Session::open(self.path()).map_err(|error| format!("it does not open: {error}"))?;
        let mut replies: Vec<Reply> =
            lines.iter().map(|line| session.run_with_answers(line, &["y"])).collect();
        Ok(replies.pop().unwrap())
    }

    /// The copy that `convert` makes, with its mapfile.
    pub fn converted(&self) -> Result<Self, String> {
        let copy = Self(TempDir::new().unwrap());
        let reply = self.run(&[&format!("convert \"{}\"", copy.path().display())])?;
        require!(reply.status == Status::Done, "convert fails: {}", reply.output);
        Ok(copy)
    }

    /// Writes a host file, and gives the command that puts it at `path`.
    pub fn put_command(&self, path: &str, content: &[u8], modified: SystemTime) -> String {
        let host = self.0.path().join("host");
        fs::write(&host, content).unwrap();
        fs::File::options().write(true).open(&host).unwrap().set_modified(modified).unwrap();
        format!("put \"{}\" {path}", host.display())
    }

    /// Runs lines that must leave the `kept` bytes of the image as they are. A refusal must change nothing at all.
    pub fn run_keeping(&self, lines: &[&str], kept: &[Range<usize>]) -> Result<Reply, String> {
        let (before, reply) = (self.image(), self.run(lines)?);
        let (after, command) = (self.image(), lines[lines.len() - 1].split(' ').next().unwrap());
        require!(
            reply.status != Status::Failed || after == before,
            "{command} failed, but changed the image"
        );
        keeps(command, &before, &after, kept)?;
        Ok(reply)
    }

    /// Runs one command with options, answering yes, and tells whether it wrote to the image.
    pub fn is_changed_by(&self, options: &[&str], command: &[&str]) -> bool {
        let (before, mut program) = (self.image(), assert_cmd::cargo::cargo_bin_cmd!("diskverify"));
        program.args(options).arg("--yes").arg(self.path()).args(command).output().unwrap();
        self.image() != before
    }

    /// With `--offset 0`, `fix` must go ahead, and leave the `kept` bytes as they are.
    pub fn fix_from_byte_0(&self, kept: &[Range<usize>]) -> Outcome {
        let before = self.image();
        require!(
            self.is_changed_by(&["--offset", "0"], &["fix"]),
            "fix refuses, though the offset is stated"
        );
        keeps("fix", &before, &self.image(), kept)
    }

    /// There must be no note, finding or doubt, exactly these files, and nothing for `fix` to do.
    pub fn is_sound(&self, live: &Files) -> Outcome {
        let reading = self.read()?;
        require!(reading.notes().is_empty(), "a sound volume has a note: {:?}", reading.notes());
        if let Some(finding) = reading.findings()?.first() {
            return Err(format!(
                "a sound volume has a finding: {} {:?} {}",
                finding.code, finding.path, finding.detail
            ));
        }
        reading.yields_whole(live)?;
        for (path, found) in &reading.files {
            require!(live.contains_key(path), "a sound volume has a stray or doubted name: {path}");
            require!(found.reasons.is_empty(), "a sound file has a remark: {path}: {:?}", found.reasons);
        }
        drop(reading);
        let (before, reply) = (self.image(), self.run(&["fix"])?);
        let is_kind_note =
            |line: &str| line.strip_prefix("note: ").is_some_and(|note| KIND_NOTES.contains(&note));
        let said: Vec<&str> = reply.output.lines().filter(|line| !is_kind_note(line)).collect();
        require!(
            reply.status == Status::Done && said == ["nothing to fix"],
            "fix has work to do: {}",
            reply.output
        );
        require!(self.image() == before, "fix changed a sound volume");
        Ok(())
    }

    /// The program must say that something is wrong, grade no wrong file whole, and refuse to `fix`.
    pub fn is_called_spoiled(&self, live: &Files, reading: &Reading) -> Outcome {
        reading.has_no_wrong_file_whole(live, |_| false)?;
        require!(!reading.notes().is_empty() || !reading.findings()?.is_empty(), "nothing is said of it");
        self.refuses_to_fix()
    }

    pub fn refuses_to_fix(&self) -> Outcome {
        let reply = self.run_keeping(&["fix"], &[])?;
        require!(reply.status == Status::Failed, "fix does not refuse: it ends with {:?}", reply.status);
        Ok(())
    }

    /// Each file must come out as the image opens, or else from one of the rival volumes that a note announces.
    pub fn yields_from_some_volume(&self, reading: &Reading, live: &Files) -> Outcome {
        let Err(complaint) = reading.yields(live) else { return Ok(()) };
        require!(!reading.notes().is_empty(), "{complaint}");
        let yields = |number| self.read_with(OpenOptions::new().volume(number))?.yields(live);
        require!((1..=4).any(|number| yields(number).is_ok()), "{complaint}, whichever volume is chosen");
        Ok(())
    }
}
