//! Nothing is written where it should not be.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::bench::{Bench, content};

const MAPFILE: &str = "0 +\n0 0xD00 +\n0xD00 0x100 -\n0xE00 0x1F200 +\n";

#[test]
fn no_host_write_lands_on_the_image_its_history_or_its_mapfile() {
    let bench = Bench::with_volume();
    bench.write("v.map", MAPFILE);
    bench.ok("v.img mkdir /new");
    fs::hard_link(bench.path("v.img"), bench.path("hard")).unwrap();
    let mut targets = vec!["v.img", "./v.img", "v.img.undo", "v.map", "hard"];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("v.img", bench.path("soft")).unwrap();
        targets.push("soft");
    }
    let before = bench.snapshot();
    for target in targets {
        let forms = [
            "v.img TO {} disk",
            "v.img OVER {} disk",
            "v.img AFTER {} disk",
            "--record {} v.img",
            "v.img convert {}",
            "v.img extract {}",
        ];
        for form in forms {
            let arguments = format!("--yes --mapfile v.map {}", form.replace("{}", target));
            bench.run(&arguments).exits(8);
            assert_eq!(bench.snapshot(), before, "{arguments}");
        }
    }
}

#[test]
fn the_place_of_a_history_yet_to_be_made_is_guarded_too() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    bench.run("v.img OVER v.img.undo mkdir /a").exits(8);
    bench.run("--history h v.img OVER h disk").exits(8);
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn a_file_named_like_the_image_is_not_extracted_over_it() {
    let bench = Bench::with_volume();
    bench.write("small", "x");
    bench.feed("v.img", "put small /v.img\nput small /v.img.undo\n").exits(0);
    let kept = || [bench.read("v.img"), bench.read("v.img.undo")];
    let before = kept();
    bench.run("--yes v.img extract .").exits(8).says("not written");
    assert!(kept() == before);
    assert_eq!(bench.text("f0"), content(0));
}

#[test]
fn other_files_are_replaced_only_after_a_yes() {
    let bench = Bench::with_volume();
    for arguments in ["v.img TO f0 disk", "--record f0 v.img", "v.img convert f0", "v.img extract /f0 ."] {
        bench.write("f0", "mine");
        bench.feed(arguments, "n\n").says("replace");
        bench.run(arguments).says("replace");
        assert_eq!(bench.text("f0"), "mine", "{arguments}");
        bench.feed(arguments, "y\n").exits(0);
        assert!(bench.read("f0") != b"mine", "{arguments}");
    }
}

#[test]
fn looking_creates_no_file() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    let script = "disk\nverify all list\nls\ntree\ncat /f0\nmap\nscan\nfix\nhistory\nundo\ndiffsave\nread 1\nsb 0 = 1\nexplain\n";
    bench.feed("v.img", script).exits(0);
    // Nor does a write that changes nothing.
    bench.feed("v.img", "read 1\nwrite\nrvl\nbf\n").exits(0);
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn a_second_writer_is_refused() {
    let bench = Bench::with_volume();
    let mut first =
        bench.process().arg("v.img").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut output = BufReader::new(first.stdout.take().unwrap()).lines();
    writeln!(first.stdin.as_mut().unwrap(), "mkdir /first").unwrap();
    assert!(output.any(|line| line.unwrap() == "created /first"));

    bench.run("v.img mkdir /second").exits(8);
    bench.run("format v.img FORCE").exits(8);
    drop(first.stdin.take());
    assert!(first.wait().unwrap().success());
    bench.ok("v.img mkdir /second");
    bench.ok("v.img tree").says("first/");
}

#[test]
fn a_write_protected_image_opens_read_only_with_a_note() {
    let bench = Bench::with_volume();
    let mut permissions = fs::metadata(bench.path("v.img")).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(bench.path("v.img"), permissions).unwrap();
    let before = bench.snapshot();
    bench.feed("v.img", "verify\n").exits(0).says("read-only");
    bench.run("v.img mkdir /a").exits(8);
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn without_a_history_nothing_is_written() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    bench.run("--history no/such/folder v.img mkdir /a").exits(8);
    assert_eq!(bench.snapshot(), before);
    bench.ok("--history elsewhere v.img mkdir /a");
    bench.ok("--history elsewhere v.img undo");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn a_history_is_never_applied_to_another_image() {
    let bench = Bench::with_volume();
    bench.ok("v.img mkdir /a");
    bench.ok("format other.img SIZE=128K");
    bench.write("v.img", bench.read("other.img"));
    let before = bench.snapshot();
    bench.run("v.img undo").exits(8);
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn an_interrupted_command_is_recovered_on_disk_only_by_an_ordinary_open() {
    const DONE_RECORD: usize = 1 + 4 + 8 + 4;
    let bench = Bench::with_volume();
    let original = bench.read("v.img");
    bench.ok("v.img mkdir /new");
    // As a kill would leave it: the root's block is not yet written, nor the history's last record.
    bench.patch("v.img", 0x10D00, &original[0x10D00..0x10E00]);
    let history = bench.read("v.img.undo");
    bench.write("v.img.undo", &history[..history.len() - DONE_RECORD]);
    bench.write("t.dvt", "diskverify transcript 1\n@image v.img\n*dd 0D\n");
    let torn = bench.read("v.img");
    for arguments in ["--read-only v.img verify", "--scratch v.img verify", "v.img extract out"] {
        bench.ok(arguments).says("in memory");
    }
    bench.run("replay t.dvt").says("+0D, fnode not allocated");
    assert!(bench.read("v.img") == torn);
    bench.ok("v.img verify").says("interrupted");
    assert!(bench.read("v.img") == original);
}

#[test]
fn a_rewritten_sector_is_readable_in_later_runs_until_undone() {
    let bench = Bench::with_volume();
    bench.write("v.map", MAPFILE);
    bench.run("--mapfile v.map v.img verify physical").exits(4).says("0D, unreadable block: /f0");
    bench.feed("--mapfile v.map v.img", "read 0E\nwrite 0D\n").exits(0);
    bench.ok("--mapfile v.map v.img verify physical");
    bench.ok("--mapfile v.map v.img undo");
    bench.run("--mapfile v.map v.img verify physical").exits(4);
    assert_eq!(bench.text("v.map"), MAPFILE);
}

#[test]
fn a_repair_keeps_unreferenced_data_and_prefers_the_live_fnode_to_a_stale_copy() {
    let bench = Bench::with_volume();
    bench.write("newer", "rewritten since the backup");
    let script = "put newer /f0\nef /f0 totalblocks=99\nread 10\nwrite 50\nallocate block=50\nfix\n";
    bench.feed("--yes v.img", script).exits(1);
    assert_eq!(bench.ok("v.img cat /f0").stdout, "rewritten since the backup");
    bench.ok("v.img owner 50").says("/lost+found/");
}

#[test]
fn a_repair_frees_nothing_because_its_directory_is_unreadable() {
    let bench = Bench::with_volume();
    bench.write("v.map", "0 +\n0 0x10D00 +\n0x10D00 0x100 -\n");
    bench.run("--yes --mapfile v.map v.img fix");
    let image = bench.read("v.img");
    // Bits of the space map for blocks 0 to 17, which the labels and the files own.
    assert_eq!(image[0x10A00..0x10A03], [0; 3]);
    assert_eq!(image[0xD00..][..content(0).len()], *content(0).as_bytes());
}
