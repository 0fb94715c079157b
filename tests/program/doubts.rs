//! What `fix` knew against a file stays known in later runs.

use serde_json::Value;

use crate::bench::{Bench, SMALL, content};

/// `/f0` has had a garbage size, and `/f1` has lost its pointer. Both have been repaired.
fn repaired() -> Bench {
    let bench = Bench::new();
    bench.ok(&format!("format v.img {SMALL}"));
    (0..3).for_each(|index| bench.write(&format!("f{index}"), content(index)));
    bench.feed("v.img", "put f0\nput f1\nput f2\nef /f0 totalsize=0FFFFFF\nef /f1 pointer1=0FFFF\n").exits(0);
    bench.run("--yes v.img fix").exits(1);
    bench
}

/// The paths that `extract` does not grade whole, each with its grade.
fn marked(bench: &Bench, options: &str) -> Vec<String> {
    let report = bench.run(&format!("--json --yes {options} v.img extract out")).json();
    let files = report["files"].as_array().unwrap().iter().filter(|file| file["grade"] != "whole");
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    files.map(|file| format!("{} {}", text(&file["path"]), text(&file["grade"]))).collect()
}

/// `/f0` fills blocks 0D to 0F, so `/f1` started at block 10.
const ALL: [&str; 3] = ["/f0 doubtful", "/f1 partial", "/lost+found/blocks-10 doubtful"];

#[test]
fn a_later_run_shows_the_doubts_though_the_volume_is_sound() {
    let bench = repaired();
    bench.ok("v.img verify all");
    for options in ["", "--read-only", "--scratch"] {
        assert_eq!(marked(&bench, options), ALL, "{options}");
    }
    bench.run("v.img extract again").exits(4);
    bench.run("v.img cat /f0").exits(4);
    assert_eq!(bench.ok("--json v.img ls /f0").json()["files"][0]["grade"], "doubtful");
    bench.ok("v.img fix").says("nothing to fix");
}

#[test]
fn a_doubt_ends_with_its_file_and_comes_back_with_undo() {
    let bench = repaired();
    bench.ok("v.img put f2 /other");
    assert_eq!(marked(&bench, ""), ALL);
    bench.ok("--yes v.img put f0");
    assert_eq!(marked(&bench, ""), ALL[1..]);
    // The new file gets the removed one's fnode.
    bench.feed("v.img", "rm /f1\nput f1 /new\n").exits(0);
    assert_eq!(marked(&bench, ""), ALL[2..]);
    bench.ok("v.img undo 3");
    assert_eq!(marked(&bench, ""), ALL);
}

#[test]
fn undoing_the_repair_takes_its_doubts_away() {
    let bench = repaired();
    bench.ok("v.img undo 3");
    assert_eq!(marked(&bench, ""), [""; 0]);
}

#[test]
fn a_second_repair_keeps_the_doubts_of_the_first() {
    let bench = repaired();
    bench.ok("v.img ef /f2 parent=0");
    bench.run("--yes v.img fix").exits(1);
    assert_eq!(marked(&bench, ""), ALL);
}

#[test]
fn a_history_that_no_longer_fits_is_mentioned() {
    let bench = repaired();
    bench.patch("v.img", 0x1F000, b"another program");
    bench.run("v.img ls").says("files that fix has repaired may look whole");
}

#[test]
fn other_writes_do_not_hide_a_doubt_either() {
    let cases = [
        ("ef /f1 pointer1=0D\nrm /f0\n", "before rm: block 0D - 0F has several owners"),
        ("ef /f1 pointer1=60\nverify\nsave\ny\ny\n", "before save: its blocks were marked free"),
    ];
    for (script, reason) in cases {
        let bench = Bench::new();
        bench.ok(&format!("format v.img {SMALL}"));
        (0..2).for_each(|index| bench.write(&format!("f{index}"), [index + 1; 700]));
        bench.feed("v.img", format!("put f0\nput f1\n{script}"));
        bench.run("v.img extract /f1 out").exits(4).says(reason);
    }
}

#[test]
fn the_backup_is_preferred_wherever_extract_prefers_it() {
    let bench = Bench::with_volume();
    bench.ok("v.img ef /f1 pointer1=60");
    bench.ok("v.img diffsave").says("/f1   looks safe to restore");
    bench.ok("v.img bf").says("the backup was kept");
}
