//! The bad captures of the corpus, each against its known answer. Run with `--ignored`.

use std::fs;

use sha2::{Digest, Sha256};

use crate::bench::{Bench, project};

const FILES: usize = 48;

struct Extracted {
    bench: Bench,
    path: String,
    /// How many files have a listed content, and how many of those have its name too.
    right: usize,
    named: usize,
    /// Each path that is not whole, with its grade.
    others: Vec<(String, String)>,
}

impl Extracted {
    /// Checks that every file that is graded whole matches the list.
    fn of(name: &str, list: &str) -> Self {
        let (bench, folder) = (Bench::new(), project("../shared/corpus/misread"));
        let path = format!("{name}.gz");
        bench.write(&path, fs::read(folder.join(&path)).unwrap());
        let map = folder.join(name).with_extension("map");
        fs::read(&map)
            .into_iter()
            .for_each(|text| bench.write(map.file_name().unwrap().to_str().unwrap(), text));
        let list = fs::read_to_string(folder.join(format!("{list}.sha256"))).unwrap();
        let report = bench.run(&format!("--json {path} extract out")).json();
        let mut found = Self { bench, path, right: 0, named: 0, others: Vec::new() };
        for file in report["files"].as_array().unwrap() {
            let host_path = file["host_path"].as_str().unwrap_or("?");
            let Ok(bytes) = fs::read(found.bench.path(&format!("out/{host_path}"))) else { continue };
            let sum: String = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
            let is_named = list.contains(&format!("{sum}  {host_path}\n"));
            let is_right = is_named || (host_path.starts_with("lost+found/") && list.contains(&sum));
            assert!(is_right || file["grade"] != "whole", "{name}: {host_path}");
            (found.right, found.named) =
                (found.right + usize::from(is_right), found.named + usize::from(is_named));
            found.others.extend(
                (file["grade"] != "whole")
                    .then(|| (host_path.into(), file["grade"].as_str().unwrap().into())),
            );
        }
        found.others.sort();
        found
    }

    fn run(&self, command: &str, status: i32) {
        self.bench.run(&format!("--scratch --yes {} {command}", self.path)).exits(status);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn complete_captures_in_another_order_are_sound() {
    let five = ["sides-swapped.img", "side-after-side.img", "physical-order.img"].map(|name| (name, "5dd"));
    for (name, list) in five.into_iter().chain([("sectors-padded.img", "8dd"), ("step-missed.imd", "8dd")]) {
        let found = Extracted::of(name, list);
        assert_eq!((found.named, found.others.len()), (FILES, 0), "{name}");
        found.run("verify all", 0);
        found.run("fix", 0);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn only_the_files_that_were_not_captured_are_lost() {
    let answers: [(_, _, &[_], _); 10] = [
        ("blank-side-no-track-0.imd", "8dd", &[], ""),
        ("phantom-side-no-track-0.imd", "8dd", &[], ""),
        ("ends-early.img", "5dd", &[], ""),
        ("sector-doubled.img", "5dd", &[], ""),
        ("sector-dropped.img", "5dd", &["work/old/byte30.p86"], "partial"),
        ("filler-in-file.img", "5dd", &["declare19.dat"], "partial"),
        ("mapfile-beside.img", "5dd", &["lib/buffer36.dat"], "partial"),
        ("mapfile-of-partition.img", "5dd", &["lib/buffer36.dat"], "partial"),
        ("track-read-twice.imd", "8dd", &["work/old/declare25", "work/return26.p86"], "partial"),
        ("two-good-readings.imd", "8dd", &["system/token15.dat"], "doubtful"),
    ];
    for (name, list, paths, grade) in answers {
        let found = Extracted::of(name, list);
        assert_eq!(
            found.others,
            Vec::from_iter(paths.iter().map(|&path| (path.into(), grade.into()))),
            "{name}"
        );
        assert_eq!(found.named, FILES - paths.len(), "{name}");
        if name.starts_with("sector-") {
            found.run("fix", 8);
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn what_is_left_of_a_partial_capture_keeps_its_place() {
    assert!(Extracted::of("side-0-only.imd", "5dd").right >= 6);
    assert!(Extracted::of("last-sector-lost.imd", "5dd").right >= 7);
}
