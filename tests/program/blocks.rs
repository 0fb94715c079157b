//! `diff`, `redo` and the block commands on host files: captures, mapfiles, histories and second images.

use serde_json::json;

use crate::bench::{Bench, SMALL, content};

/// Block 0D, the first of `/f0`, is unreadable.
const MAP: &str = "0 +\n0 0xD00 +\n0xD00 0x100 -\n0xE00 0x1F200 +\n";

#[test]
fn a_second_read_mends_an_unreadable_block_and_is_left_as_it_was() {
    let bench = Bench::with_volume();
    bench.ok("v.img convert good.imd");
    bench.patch("v.img", 0xD00, &[0; 0x100]);
    bench.write("v.img.map", MAP);
    let before = bench.snapshot();
    bench.run("v.img copyblocks 0D,0D 0D good.imd").exits(8).says("nothing was written");
    bench
        .run("v.img diff good.imd")
        .exits(1)
        .says("/f0: bytes 0 to 0FF, in block 0D: readable -> unreadable");
    assert_eq!(bench.snapshot(), before);

    let other = bench.read("good.imd");
    bench.ok("--yes v.img copyblocks 0D,0D 0D good.imd");
    assert_eq!(bench.ok("v.img cat /f0").stdout, content(0));
    bench.ok("v.img diff good.imd");
    bench.run("v.img diff").exits(1).says("unreadable -> readable");
    assert!(bench.read("good.imd") == other && !bench.path("good.imd.undo").exists());
}

#[test]
fn an_unreadable_block_of_another_image_leaves_a_doubt() {
    let bench = Bench::with_volume();
    bench.write("bad.img", bench.read("v.img"));
    bench.patch("bad.img", 0xD00, &[0; 0x100]);
    bench.write("bad.img.map", MAP);
    bench.run("v.img copyblocks 0C,0E 0C bad.img").exits(8).says("block 0D of bad.img is unreadable");
    bench.ok("--yes v.img copyblocks 0C,0E 0C bad.img");
    assert_eq!(bench.run("--json v.img ls /f0").json()["files"][0]["grade"], "doubtful");
    assert_eq!(bench.run("--json v.img ls /f1").json()["files"][0]["grade"], "whole");
}

#[test]
fn a_capture_is_compared_and_redone_by_its_sectors() {
    let bench = Bench::with_volume();
    bench.ok("v.img convert v.imd");
    let before = bench.read("v.imd");
    bench.ok("v.imd fillblocks 40,41 7");
    let after = bench.read("v.imd");
    let changes = json!([{ "what": "other", "blocks": [0x40, 0x41], "bytes": [0x4000, 0x41FF] }]);
    assert_eq!(bench.run("--json v.imd diff").exits(1).json()["changes"], changes);
    bench.feed("v.imd", "undo\nredo\n").exits(0);
    assert!(bench.read("v.imd") == after);
    bench.ok("v.imd undo");
    bench.ok("v.imd redo").says("nothing to redo");
    assert!(bench.read("v.imd") == before);
}

#[test]
fn a_format_of_another_size_is_a_step_like_any_other() {
    let bench = Bench::with_volume();
    let before = bench.read("v.img");
    bench.ok("format v.img FORCE SIZE=64K");
    let after = bench.read("v.img");
    bench
        .run("v.img diff")
        .exits(1)
        .says("label: size 00020000 -> 00010000")
        .says("readable -> not in the image");
    bench.feed("v.img", "undo\nredo\nverify\n").exits(0);
    assert!(bench.read("v.img") == after);
    bench.ok("v.img undo");
    assert!(bench.read("v.img") == before);
}

#[test]
fn blocks_are_counted_from_the_start_of_each_volume() {
    let bench = Bench::with_volume();
    let plain = bench.read("v.img");
    let swapped = plain.chunks(2).flat_map(|word| [word[1], word[0]]);
    bench.write("odd.img", Vec::from_iter([0xFF; 512].into_iter().chain(swapped)));
    bench.ok("odd.img diff v.img");
    bench.ok("odd.img ef /f0 owner=#1");
    bench.run("odd.img diff").exits(1).says("fnode 8, /f0: owner FFFF -> 0001\n1 difference");
    bench.ok("v.img copyblocks 100,110 100 odd.img");
    bench.ok("v.img diff odd.img");
}

#[test]
fn a_step_made_outside_the_volume_is_not_left_out() {
    let bench = Bench::with_volume();
    bench.write("v.img", [vec![0; 1024], bench.read("v.img")].concat());
    bench.ok("--type physical v.img fillblocks 1,1 7");
    bench.run("v.img diff").exits(1).says("outside this volume: bytes 200 to 3FF of the image");
}

#[test]
fn diff_sets_no_status_for_a_session_and_takes_a_name_that_looks_like_hex() {
    let bench = Bench::with_volume();
    bench.make_volume("bad", &format!("{SMALL} NAME=OTHER"));
    bench.feed("v.img", "diff bad\n").exits(0).says("label: name \"OTHER\" -> \"\"");
}

#[test]
fn a_shell_argument_may_be_an_assignment_with_a_blank() {
    let bench = Bench::with_volume();
    bench.run_words(&["v.img", "editlabel", "name=MY DISK"], "").exits(0);
    bench.run_words(&["v.img", "ef", "/f0", "modified=1978-01-01 00:01"], "").exits(0);
    assert_eq!(&bench.read("v.img")[384..394], b"MY DISK\0\0\0");
    assert_eq!(bench.ok("--json v.img df /f0").json()["fields"]["modified"], 60);
}

#[test]
fn help_takes_every_topic_of_explain() {
    let bench = Bench::with_volume();
    for topic in ["grades", "long file", "topics", "parent-mismatch"] {
        let explained = bench.ok(&format!("v.img explain {topic}")).stdout;
        assert_eq!(bench.ok(&format!("v.img help {topic}")).stdout, explained);
        assert_eq!(bench.ok(&format!("help {topic}")).stdout, explained);
    }
}

#[test]
fn a_pcix_volume_with_large_blocks_gets_a_note() {
    let bench = Bench::new();
    assert!(bench.ok("format --type pcix a.img GRANULARITY=1024").stderr.contains("fsck rejects"));
    assert_eq!(bench.ok("format --type pcix b.img").stderr, "");
    assert_eq!(bench.ok("format --type aix c.img GRANULARITY=1024").stderr, "");
}
