//! What `put`, `putall`, `grep`, `sha256` and `copyvolume` do with real host files and a real command line.

use std::fs;
use std::time::{Duration, UNIX_EPOCH};

use crate::bench::{Bench, files_under};

const KINDS: [&str; 4] = ["irmx", "v1", "pcix", "aix"];

#[test]
fn a_command_s_own_option_goes_with_the_program_s_options() {
    let bench = Bench::with_volume();
    for line in [
        "v.img grep -i FILE",
        "grep -i FILE v.img",
        "v.img grep FILE -i --read-only",
        "v.img OVER found grep -i FILE",
    ] {
        bench.ok(line);
    }
    assert!(bench.text("found").starts_with("/f0:1:file 0\n/f0:2:file 0\n"));
    assert_eq!(bench.run("v.img grep FILE").exits(1).stdout, "");
    bench.feed("v.img", "grep FILE\n").exits(0);
    bench.run("v.img ls -i").exits(16);
    bench.ok("v.img mkdir /d");
    bench.ok("v.img mkdir /d/e");
    bench.ok("v.img rm -r /d --yes");
    bench.run("v.img ls /d").exits(8);
    bench.run("v.img rm").exits(8).says("usage: rm PATH\n");
    bench.run("v.img put").exits(8).says("usage: put HOSTPATH [PATH]\n");
}

#[test]
fn grep_finds_a_text_across_the_pieces_of_a_large_file() {
    let bench = Bench::new();
    let mut bytes = vec![b'.'; 9 << 20];
    bytes[(8 << 20) - 3..][..6].copy_from_slice(b"NeedLe");
    bench.write("large", bytes);
    bench.ok("format v.img size=20M granularity=4096");
    bench.ok("v.img put large");
    assert_eq!(bench.ok("v.img grep -i needle").stdout, "/large: at byte 8388605 (7FFFFDH)\n");
}

#[test]
fn a_second_host_file_is_still_a_name_but_gets_a_note() {
    let bench = Bench::with_volume();
    ["a.p86", "b.p86"].into_iter().for_each(|name| bench.write(name, name));
    assert!(bench.ok("v.img put a.p86 b.p86").stderr.contains("b.p86 is a host file too"));
    assert_eq!(bench.ok("v.img cat b.p86").stdout, "a.p86");
    assert_eq!(bench.ok("v.img put a.p86 a.p86").stderr, "");
    assert_eq!(bench.ok("v.img put a.p86 c.p86").stderr, "");
}

#[test]
fn putall_replaces_files_that_fit_only_together_and_is_one_step() {
    for kind in KINDS {
        let bench = Bench::new();
        fs::create_dir_all(bench.path("in/sub")).unwrap();
        bench.ok(&format!("format --type {kind} v.img size=96K files=10"));
        let mut images = Vec::new();
        for sizes in [[100, 60_000], [60_000, 100]] {
            bench.write("in/a", "a".repeat(sizes[0]));
            bench.write("in/sub/b", "b".repeat(sizes[1]));
            bench.ok("v.img putall in --yes");
            bench.ok("v.img verify");
            assert_eq!(["a", "sub/b"].map(|path| bench.ok(&format!("v.img cat {path}")).stdout.len()), sizes);
            images.push(bench.read("v.img"));
        }
        bench.write("in/sub/c", "c".repeat(60_000));
        bench.run("v.img putall in --yes").exits(8).says("volume full");
        assert!(bench.read("v.img") == images[1]);
        bench.ok("v.img undo");
        assert!(bench.read("v.img") == images[0]);
    }
}

#[test]
#[cfg(unix)]
fn only_text_files_change_their_line_ends() {
    let files: [(&str, &[u8]); 4] = [
        ("text", b"one\ntwo\r\n\nend"),
        ("nul", b"a\n\0b\r\n"),
        ("control", b"a long line, and then\x01\r\n\n"),
        ("accents", "été\n".as_bytes()),
    ];
    for kind in KINDS {
        let bench = Bench::new();
        fs::create_dir(bench.path("in")).unwrap();
        files.iter().for_each(|(name, bytes)| bench.write(&format!("in/{name}"), bytes));
        bench.ok(&format!("format --type {kind} v.img size=200K"));
        bench.ok("v.img putall in --text");
        let stored = if kind == "irmx" { "one\r\ntwo\r\n\r\nend" } else { "one\ntwo\n\nend" };
        assert_eq!(bench.ok("v.img cat text").stdout, stored);
        assert_eq!(bench.ok("v.img cat accents").stdout.contains('\r'), kind == "irmx");
        bench.ok("--text v.img extract out");
        for (name, bytes) in files {
            let expected = if name == "text" { b"one\ntwo\n\nend" } else { bytes };
            assert_eq!(bench.read(&format!("out/{name}")), expected, "{kind} {name}");
            assert_eq!(bench.ok(&format!("v.img cat {name} --text")).stdout.as_bytes(), expected);
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn sha256sum_accepts_the_list_in_the_extracted_folder() {
    let bench = Bench::with_volume();
    bench.write("odd", "one\r\n");
    bench.feed("v.img", "mkdir /d\nput odd \"/d/ a\\x5Cb*\"\nunlink /f1\nef /f2 pointer1=FFFF\n").exits(0);
    for (options, path) in [("", ""), ("--text", ""), ("", "/d/*"), ("", "/lost+found")] {
        let list = bench.run(&format!("{options} v.img sha256 {path}")).stdout;
        let _ = fs::remove_dir_all(bench.path("out"));
        bench.run(&format!("{options} v.img extract {path} out"));
        assert_eq!(list.lines().count(), files_under(&bench.path("out")).len());
        bench.write("list", list);
        let mut check = assert_cmd::Command::new("sha256sum");
        check.current_dir(bench.path("out")).args(["--strict", "-c", "../list"]).assert().success();
    }
}

#[test]
fn with_a_source_date_the_same_input_gives_the_same_image() {
    let build = |kind: &str, image: &str, host_date: u64, zone: &str| {
        let bench = Bench::new();
        fs::create_dir_all(bench.path("in/sub")).unwrap();
        for (name, date) in [("in/sub/new", host_date), ("in/old", 400_000_000)] {
            bench.write(name, name);
            let file = fs::File::options().write(true).open(bench.path(name)).unwrap();
            file.set_modified(UNIX_EPOCH + Duration::from_secs(date)).unwrap();
        }
        let lines = [
            format!("format --type {kind} {image} diskette=5DD"),
            format!("{image} putall in"),
            format!("{image} mkdir d"),
            format!("{image} copyvolume copy-{image}"),
        ];
        for line in lines {
            let mut process = bench.process();
            process.env("SOURCE_DATE_EPOCH", "462888000").env("TZ", zone).args(line.split(' '));
            assert_cmd::Command::from_std(process).assert().success();
        }
        if kind != "v1" {
            bench.ok(&format!("{image} ls /*/new")).says("1984-09-01 12:00");
            bench.ok(&format!("{image} ls old")).says("1982-09-04 15:06");
        }
        [bench.read(image), bench.read(&format!("copy-{image}"))]
    };
    for (kind, image) in KINDS.map(|kind| (kind, "v.img")).into_iter().chain([("irmx", "v.imd")]) {
        assert!(
            build(kind, image, 500_000_000, "UTC0") == build(kind, image, 900_000_000, "EST5"),
            "{kind} {image}"
        );
    }
    let bench = Bench::new();
    let refused = bench
        .process()
        .env("SOURCE_DATE_EPOCH", "today")
        .args(["format", "v.img", "size=1M"])
        .output()
        .unwrap();
    assert!(refused.status.code() == Some(8) && !bench.path("v.img").exists());
}

#[test]
fn a_copy_has_its_own_doubts_and_none_of_an_earlier_file_s() {
    let bench = Bench::with_volume();
    bench.ok("v.img copyvolume sound.img");
    bench.feed("v.img", "doubt /f1 \"a guess\" missing=2-3\ndoubt /f2 x\naccept /f2\n").exits(0);
    bench.run("v.img copyvolume copy.img").exits(4);
    bench.run("copy.img copyvolume again.img").exits(4);
    let files = |image: &str| bench.ok(&format!("--json {image} ls /f*")).json();
    assert_eq!(files("again.img"), files("v.img"));

    bench.run("sound.img copyvolume copy.img").exits(8).says("copy.img was kept");
    bench.ok("sound.img copyvolume copy.img FORCE");
    assert_eq!(files("copy.img"), files("sound.img"));
    let before = bench.snapshot();
    for output in ["v.img", "v.img.undo"] {
        bench.run(&format!("v.img copyvolume {output} FORCE")).exits(8);
    }
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn a_replay_keeps_a_copy_and_its_history_in_the_sandbox() {
    let bench = Bench::new();
    let outside = bench.path("outside.img").display().to_string();
    let steps = format!(
        "*doubt /a x\n*copyvolume \"{outside}\"\n*copyvolume ../up.img\n@image up.img\n*cat /a\n@status\n"
    );
    bench.write("t.dvt", format!("diskverify transcript 1\n@format size=100K\n@file /a 5\n{steps}"));
    bench.run("replay --update t.dvt");
    assert!(bench.text("t.dvt").ends_with("@status\n4\n"), "{}", bench.text("t.dvt"));
    assert_eq!(files_under(&bench.path("")), [bench.path("t.dvt")]);
}
