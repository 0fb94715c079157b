//! What makes a file doubtful, and how that stays known in later runs.

use serde_json::Value;

use crate::bench::{Bench, SMALL, content, fnode_at};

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

/// Changes some bytes of the memo for as many others, and mends the checksum of their record.
fn edit_memo(bench: &Bench, old: &str, new: &str) {
    let mut history = bench.read("v.img.undo");
    let at = memchr::memmem::rfind(&history, old.as_bytes()).unwrap();
    // The memo follows the kind and the length of its record.
    let start = memchr::memmem::rfind(&history, b"{\"version\"").unwrap() - 5;
    let end = start + 5 + u32::from_le_bytes(history[start + 1..][..4].try_into().unwrap()) as usize;
    history[at..at + old.len()].copy_from_slice(new.as_bytes());
    let checksum = crc32fast::hash(&history[start..end]);
    history[end..end + 4].copy_from_slice(&checksum.to_le_bytes());
    bench.write("v.img.undo", history);
}

const UNREAD: [&str; 4] = ["/f0 doubtful", "/f1 doubtful", "/f2 doubtful", "/lost+found/blocks-10 doubtful"];

#[test]
fn a_memo_that_cannot_be_read_doubts_the_files_before_and_after_a_write() {
    let cases = [
        ("\"version\":2", "\"version\":9", "unknown version 9"),
        ("\"files\":[", "\"files\":?", "could not be read"),
    ];
    for (old, new, note) in cases {
        let bench = repaired();
        edit_memo(&bench, old, new);
        bench.run("v.img cat /f2").exits(4).says(note);
        bench.feed("v.img", "ef /f2 owner=1\nput f0 /new\n").exits(0);
        assert_eq!(marked(&bench, ""), UNREAD);
        bench.ok("v.img ls").says("could not be read");
        bench.ok("v.img undo");
        bench.ok("v.img ls").says(note);
    }
}

#[test]
fn a_doubt_that_cannot_be_read_concerns_only_its_own_file() {
    let bench = repaired();
    edit_memo(&bench, "SizeGarbage", "SomethingOf");
    bench.ok("v.img put f0 /new");
    assert_eq!(marked(&bench, ""), ALL);
    bench.run("v.img cat /f0").exits(4).says("may have held a doubt about it");
}

#[test]
fn a_history_that_no_longer_fits_doubts_the_files_before_and_after_it_is_set_aside() {
    let bench = repaired();
    bench.patch("v.img", 0x1F000, b"another program");
    bench.run("v.img ls").says("files that fix has repaired may look whole");
    assert_eq!(marked(&bench, ""), UNREAD);
    assert_eq!(marked(&bench, "--scratch"), UNREAD);
    bench.ok("v.img put f0 /new").says("renamed v.img.undo.old1");
    assert_eq!(marked(&bench, ""), UNREAD);
}

#[test]
fn a_history_that_never_held_a_doubt_casts_none_when_it_no_longer_fits() {
    let bench = Bench::with_volume();
    bench.ok("v.img mkdir /new");
    bench.patch("v.img", 0x8000, b"another program");
    assert_eq!(marked(&bench, ""), [""; 0]);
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

/// `v.img` of this kind, with these files as `/f0` and so on.
fn holding(kind: &str, files: &[&[u8]]) -> Bench {
    let bench = Bench::new();
    match kind {
        "irmx" => bench.ok(&format!("format v.img {SMALL}")),
        _ => bench.ok(&format!("format --type {kind} v.img SIZE=128K FILES=20")),
    };
    files.iter().enumerate().for_each(|(index, bytes)| bench.write(&format!("f{index}"), bytes));
    bench.feed("v.img", String::from_iter((0..files.len()).map(|index| format!("put f{index}\n")))).exits(0);
    bench
}

#[test]
fn an_entry_that_names_an_emptied_and_freed_node_is_doubtful_even_after_fix() {
    let cases = [
        ("irmx", "ef /f1 flags=24"),
        ("irmx", "ef /f1 flags=24 thissize=400\nfree fnode=8\nsave\ny\ny"),
        ("irmx", "ef /f1 flags=24 type=6"),
        ("v1", "ef /f1 links=0"),
        ("pcix", "ef /f1 links=0"),
        ("aix", "ef /f1 links=0"),
        ("pcix", "ef /f1 mode=0"),
    ];
    for (kind, damage) in cases {
        let bench = holding(kind, &[content(0).as_bytes(), b"", b""]);
        bench.feed("v.img", format!("{damage}\n")).exits(0);
        let grades = || {
            let listing = bench.ok("--json v.img ls").json();
            let files = listing["files"].as_array().unwrap().iter().filter(|file| file["grade"] != "whole");
            Vec::from_iter(files.map(|file| format!("{} {}", file["path"], file["grade"])))
        };
        assert_eq!(grades(), [r#""/f1" "doubtful""#], "{kind}: {damage}");
        bench.run("--yes v.img fix").exits(1);
        assert_eq!(grades(), [r#""/f1" "doubtful""#], "{kind}: {damage}");
    }
}

#[test]
fn an_empty_fnode_that_only_the_map_calls_free_is_doubtful_and_a_full_one_is_not() {
    let bench = holding("irmx", &[content(0).as_bytes(), b"", b""]);
    // The fnode map is the second block after the 27 fnodes, and /f0 and /f1 have fnodes 7 and 8.
    let (map, image) = (fnode_at(27).next_multiple_of(256) + 256, bench.read("v.img"));
    bench.patch("v.img", map, &[image[map] | 0x80, image[map + 1] | 1]);
    assert_eq!(marked(&bench, ""), ["/f1 doubtful"]);
}

#[test]
fn filler_at_the_end_of_a_text_or_throughout_a_file_is_doubtful() {
    let sector = b"sixteen letters\n".repeat(128);
    let (filler, short) = (&[0xE5; 2048][..], &[0xE5; 77][..]);
    let files = [
        &[&sector, filler, &sector, short].concat(),
        &[&sector, short].concat(),
        filler,
        short,
        &[0; 3000],
        &sector,
    ];
    for kind in ["irmx", "v1", "pcix", "aix"] {
        let bench = holding(kind, &files);
        assert_eq!(
            marked(&bench, ""),
            ["/f0 doubtful", "/f1 doubtful", "/f2 doubtful", "/f3 doubtful"],
            "{kind}"
        );
        bench.run("v.img verify contents").exits(4).says("its bytes are all E5");
    }
}

#[test]
fn a_file_that_is_put_again_under_the_same_date_is_whole_without_the_history() {
    let put = |bench: &Bench, length: usize| {
        bench.write("f", &b"Some text.\n".repeat(200)[..length]);
        let file = std::fs::File::options().write(true).open(bench.path("f")).unwrap();
        file.set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(500_000_000)).unwrap();
        drop(file);
        bench.ok("--yes v.img put f");
    };
    let saved = || {
        let bench = Bench::with_volume();
        put(&bench, 1000);
        bench.ok("--yes v.img bf");
        bench
    };
    for length in [0, 300, 769, 999, 1000, 1001, 2000] {
        let bench = saved();
        put(&bench, length);
        assert_eq!(marked(&bench, ""), [""; 0], "{length}");
        std::fs::remove_file(bench.path("v.img.undo")).unwrap();
        assert_eq!(bench.ok("v.img cat /f").stdout.len(), length);
    }
    // A size that was cut leaves the rest of the file behind it.
    let bench = saved();
    bench.ok("v.img ef /f totalsize=3E7");
    assert_eq!(marked(&bench, ""), ["/f doubtful"]);
}
