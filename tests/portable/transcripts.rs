//! Recorded sessions read the same on every host.

use std::fs;

use crate::bench::{Bench, files_under, project};

#[test]
fn every_transcript_replays() {
    let folder = project("transcripts");
    let is_transcript = |path: &&std::path::PathBuf| path.extension().is_some_and(|found| found == "dvt");
    let count = files_under(&folder).iter().filter(is_transcript).count();
    let outcome = Bench::new().run_words(&["replay", folder.to_str().unwrap()], "");
    outcome.exits(0).says(&format!("{count} matched"));
}

#[test]
fn a_recording_replays_even_with_dos_line_endings() {
    let bench = Bench::with_volume();
    fs::create_dir(bench.path("tests")).unwrap();
    bench.feed("--scratch --record tests/t.dvt v.img", "mkdir /a\r\nls\r\n").exits(0);
    let recorded = bench.text("tests/t.dvt");
    assert!(recorded.contains("../v.img") && recorded.contains("created /a\n"), "{recorded}");
    bench.write("tests/t.dvt", recorded.replace('\n', "\r\n"));
    bench.ok("replay tests").says("1 matched");
}
