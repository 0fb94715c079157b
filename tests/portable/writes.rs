//! Writing images, and taking the writes back.

use std::fs;

use crate::bench::{Bench, SMALL, content};

#[test]
fn writes_are_undone_in_the_same_run() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    let outcome = bench.feed("v.img", "mkdir /a\nmkdir /b\nundo all\n").exits(0).says("created /b");
    assert!(!outcome.stdout.contains("sync") && outcome.stderr.is_empty(), "{outcome:?}");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn writes_are_undone_one_by_one_in_later_runs() {
    for image in ["v.img", "v.imd"] {
        let bench = Bench::new();
        bench.make_volume(image, "DISKETTE=8DD");
        bench.write("new", content(9));
        let (untouched, mut states) = (bench.snapshot(), Vec::new());
        for command in ["put new", "rm /f1", "mkdir /a"] {
            states.push(bench.read(image));
            let outcome = bench.ok(&format!("--yes {image} {command}"));
            assert!(!outcome.stderr.contains("sync"), "{outcome:?}");
            assert!(states.last() != Some(&bench.read(image)), "{command}");
        }
        assert_eq!(bench.ok(&format!("{image} cat /new")).stdout, content(9));
        while let Some(state) = states.pop() {
            bench.ok(&format!("{image} undo"));
            assert!(bench.read(image) == state);
        }
        assert_eq!(bench.snapshot(), untouched);
    }
}

#[test]
fn formatting_over_an_image_is_undone_whatever_its_new_size() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    for (size, length) in [("64K", 64 << 10), ("256K", 256 << 10)] {
        bench.ok(&format!("format v.img FORCE SIZE={size}"));
        assert_eq!(bench.read("v.img").len(), length);
    }
    bench.ok("v.img undo all");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn a_write_that_was_cut_short_is_rolled_back_by_the_next_run() {
    /// The kind, the length, one number and the checksum.
    const DONE_RECORD: usize = 1 + 4 + 8 + 4;
    let bench = Bench::with_volume();
    let (before, old) = (bench.snapshot(), bench.read("v.img"));
    bench.ok("v.img mkdir /a");
    let history = bench.read("v.img.undo");
    bench.write("v.img.undo", &history[..history.len() - DONE_RECORD]);
    let first_change = old.iter().zip(bench.read("v.img")).position(|(old, new)| *old != new).unwrap();
    bench.patch("v.img", first_change, &old[first_change..=first_change]);
    bench.ok("v.img verify").says("rolled back");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn a_history_that_does_not_fit_is_set_aside() {
    let bench = Bench::with_volume();
    bench.ok("v.img mkdir /a");
    let history = bench.read("v.img.undo");
    bench.patch("v.img", 0, b"changed");
    bench.ok("v.img mkdir /b").says("renamed v.img.undo.old1");
    assert!(bench.read("v.img.undo.old1") == history);
}

#[test]
fn convert_makes_a_file_or_replaces_one_but_never_the_image() {
    let bench = Bench::new();
    assert_eq!(bench.ok(&format!("format v.img {SMALL}")).stderr, "");
    bench.write("old.img", "old");
    for target in ["new.img", "old.img"] {
        bench.ok(&format!("--yes v.img convert {target}"));
        assert!(bench.read(target) == bench.read("v.img"));
    }
    assert_eq!(fs::read_dir(bench.path("")).unwrap().count(), 3);
    let other_spelling = if cfg!(windows) { r".\V.IMG" } else { "./v.img" };
    bench.run(&format!("--yes v.img convert {other_spelling}")).exits(8).says("it is the open image");
}
