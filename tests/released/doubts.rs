//! The doubts that release b68079c stored are kept, in the same words.

use std::fs;

use assert_cmd::Command;
use diskverify::Status;
use tempfile::TempDir;

use crate::{Stored, released};

const RELEASE: &str = "b68079c";

impl Stored {
    /// The rows that `extract` prints, apart from the total.
    fn report(&self) -> Vec<String> {
        let (host, mut command) = (TempDir::new().unwrap(), Command::new(env!("CARGO_BIN_EXE_diskverify")));
        let outcome =
            command.current_dir(host.path()).arg(&self.image).args(["extract", "out"]).assert().code(4);
        rows(std::str::from_utf8(&outcome.get_output().stdout).unwrap())
    }
}

fn rows(report: &str) -> Vec<String> {
    report.lines().filter(|row| !row.contains("files extracted")).map(str::to_owned).collect()
}

fn released_report(kind: &str) -> Vec<String> {
    rows(&fs::read_to_string(released(RELEASE, &format!("{kind}.report"))).unwrap())
}

#[test]
fn stored_doubts_outlive_a_new_memo_and_come_back_with_undo() {
    for kind in ["irmx", "v1", "pcix", "aix"] {
        let (name, expected) = (format!("{kind}.img"), released_report(kind));
        let stored = Stored::unpack_from(RELEASE, &name, "undo");
        assert_eq!(stored.report(), expected);

        // Removing a doubtful file stores the other doubts anew.
        stored.run("rm /f5", Status::Done);
        let history = fs::read(stored.folder.path().join(format!("{name}.undo"))).unwrap();
        assert!(memchr::memmem::find(&history, b"{\"version\":2").is_some());
        let rest = Vec::from_iter(expected.iter().filter(|row| !row.contains(" f5: ")).cloned());
        assert_eq!((stored.report(), rest.len()), (rest, expected.len() - 1));

        stored.run("undo", Status::Done);
        assert_eq!(stored.report(), expected);
        stored.assert_undoes_to(&name);
    }
}

#[test]
fn a_stored_guess_makes_the_next_pairing_in_its_directory_a_guess() {
    let stored = Stored::unpack_from(RELEASE, "irmx.img", "undo");
    let is_guess = || stored.run("undelete", Status::Done).contains("the pairing is a guess");
    assert!(is_guess());
    fs::remove_file(stored.folder.path().join("irmx.img.undo")).unwrap();
    assert!(!is_guess());
}

#[test]
fn a_mapfile_keeps_its_doubts() {
    assert_eq!(Stored::unpack_from(RELEASE, "mapped.img", "map").report(), released_report("mapped"));
}
