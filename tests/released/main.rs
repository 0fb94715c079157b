//! What users stored with a release opens whole in every later one, and code built on it still compiles.

mod doubts;
mod interface;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use diskverify::{Session, Status};
use flate2::read::GzDecoder;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

const NOTE: &str = "Stored by the first release.\n";
/// Faults that `fix` mends, as fields for `editfnode`.
const IRMX_DAMAGE: &str = "parent=0";
const UNIX_DAMAGE: &str = "links=5";

const FIRST_RELEASE: &str = "6031d7b";

fn released(release: &str, name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(release).join(name)
}

/// A stored image and its history, unpacked into a temporary folder.
struct Stored {
    release: &'static str,
    folder: TempDir,
    image: PathBuf,
}

impl Stored {
    fn unpack(name: &str) -> Self {
        Self::unpack_from(FIRST_RELEASE, name, "undo")
    }

    /// `side_file` is the extension of the file that belongs beside the image.
    fn unpack_from(release: &'static str, name: &str, side_file: &str) -> Self {
        let folder = TempDir::new().unwrap();
        for name in [name.to_owned(), format!("{name}.{side_file}")] {
            let mut packed = GzDecoder::new(File::open(released(release, &format!("{name}.gz"))).unwrap());
            io::copy(&mut packed, &mut File::create(folder.path().join(name)).unwrap()).unwrap();
        }
        Self { release, image: folder.path().join(name), folder }
    }

    /// Each command has a session of its own, so that it finds only what is on disk.
    #[track_caller]
    fn run(&self, line: &str, status: Status) -> String {
        let reply = Session::open(&self.image).unwrap().run_with_answers(line, &["y"]);
        assert_eq!(reply.status, status, "*{line}\n{}", reply.output);
        reply.output
    }

    #[track_caller]
    fn assert_lists(&self, commands: &[String]) {
        let listing = self.run("history", Status::Done);
        let rows: Vec<_> =
            listing.lines().filter(|row| row.trim_start().starts_with(char::is_numeric)).collect();
        assert_eq!(rows.len(), commands.len(), "{listing}");
        assert!(rows.iter().zip(commands).all(|(row, command)| row.contains(command)), "{listing}");
    }

    /// Checks the volume, and the files that the first `steps` stored commands left in it.
    fn assert_whole(&self, steps: usize) {
        self.run("verify all", Status::Done);
        let host = TempDir::new().unwrap();
        let out = host.path().join("out");
        self.run(&format!("extract \"{}\"", out.display()), Status::Done);
        let text = |name| fs::read_to_string(out.join(name)).ok();
        assert_eq!(text("docs/numbers"), Some((1..=1500).map(|number| format!("{number}\n")).collect()));
        assert_eq!(text("note").as_deref(), (steps == ALL_STEPS).then_some(NOTE));
        assert_eq!(text("gone"), None);
    }

    /// `original` names the line of `original.sha256`.
    fn assert_undoes_to(&self, original: &str) {
        self.run("undo all", Status::Done);
        let digest = Sha256::digest(fs::read(&self.image).unwrap());
        let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        let expected = fs::read_to_string(released(self.release, "original.sha256")).unwrap();
        assert!(expected.lines().any(|line| line == format!("{digest}  {original}")), "{digest}");
        assert_eq!(fs::read_dir(self.folder.path()).unwrap().count(), 1, "a history was left or set aside");
    }
}

const ALL_STEPS: usize = 7;

fn stored_commands(damage: &str) -> [String; ALL_STEPS] {
    let edit = format!("editfnode /docs/numbers {damage}");
    ["mkdir /docs", "put numbers /docs/numbers", "put note /gone", "rm /gone", &edit, "fix", "put note /note"]
        .map(String::from)
}

/// The image `name` began as `original`, and has the first `steps` of the stored commands in it.
fn opens_whole(name: &str, original: &str, damage: &str, steps: usize) {
    Stored::unpack(name).assert_undoes_to(original);

    let stored = Stored::unpack(name);
    let mut commands = stored_commands(damage)[..steps].to_vec();
    stored.assert_whole(steps);
    stored.assert_lists(&commands);

    let new = ["mkdir /later".to_owned(), format!("editfnode /docs/numbers {damage}"), "fix".to_owned()];
    stored.run(&new[0], Status::Done);
    stored.run(&new[1], Status::Done);
    stored.run("verify", Status::Damaged);
    stored.run(&new[2], Status::Changed);
    commands.extend(new);
    assert!(stored.run("ls", Status::Done).contains("later"));
    stored.assert_whole(steps);
    stored.assert_lists(&commands);
    stored.assert_undoes_to(original);
}

#[test]
fn a_raw_irmx_volume_opens_whole() {
    opens_whole("irmx.img", "irmx.img", IRMX_DAMAGE, ALL_STEPS);
}

#[test]
fn an_irmx_volume_in_imagedisk_opens_whole() {
    opens_whole("irmx.imd", "irmx.imd", IRMX_DAMAGE, ALL_STEPS);
}

#[test]
fn a_v1_volume_opens_whole() {
    opens_whole("v1.img", "v1.img", UNIX_DAMAGE, ALL_STEPS);
}

#[test]
fn a_pcix_volume_opens_whole() {
    opens_whole("pcix.img", "pcix.img", UNIX_DAMAGE, ALL_STEPS);
}

#[test]
fn an_aix_volume_opens_whole() {
    opens_whole("aix.img", "aix.img", UNIX_DAMAGE, ALL_STEPS);
}

#[test]
fn a_command_interrupted_after_its_writes_is_kept() {
    opens_whole("interrupted.img", "irmx.img", IRMX_DAMAGE, ALL_STEPS);
}

#[test]
fn a_command_interrupted_before_its_writes_is_dropped() {
    opens_whole("torn.img", "irmx.img", IRMX_DAMAGE, ALL_STEPS - 1);
}

#[test]
fn a_recorded_transcript_replays() {
    let stored = Stored::unpack("irmx.img");
    let transcript = stored.folder.path().join("session.dvt");
    fs::copy(released(FIRST_RELEASE, "session.dvt"), &transcript).unwrap();
    assert_cmd::Command::new(env!("CARGO_BIN_EXE_diskverify"))
        .arg("replay")
        .arg(transcript)
        .assert()
        .success();
}
