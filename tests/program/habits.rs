//! What people type out of habit. The habits of the prompt alone are in transcripts/commands/habits.dvt.

use crate::bench::{Bench, content, fnode_at};

const HEAD: &str = "diskverify transcript 1\n@format SIZE=64K FILES=9 RESERVE\n";

#[test]
fn a_command_may_come_before_its_image() {
    let bench = Bench::with_volume();
    bench.ok("verify v.img").says("no faults found");
    bench.ok("verify all v.img").says("PHYSICAL");
    bench.ok("extract v.img out");
    assert_eq!(bench.text("out/f0"), content(0));
    assert_eq!(bench.ok("--json ls v.img").json(), bench.ok("--json v.img ls").json());
    bench.run("verify").exits(8).says("verify needs an image");
    bench.run("verify lost.img").exits(8).says("cannot open lost.img");
    bench.run("--yes convert lost.img v.img").exits(8).says("cannot open lost.img");
    bench.write("note", "text");
    bench.run("put note v.img").exits(8).says("note is taken for the image");
    bench.run("d undo").exits(8).says("cannot open d");
}

#[test]
fn after_a_failed_read_a_script_writes_nothing() {
    let bench = Bench::with_volume();
    bench.ok("v.img mkdir /unsaved");
    let before = bench.snapshot();
    for script in ["read 9999\nsb 0\nBF\n.\nwrite\n", "read 9999\nread\nsb 0 = 1\nwrite\n"] {
        bench.feed("v.img", format!("{script}hex 10\n")).exits(8).says("the last read failed").says("16T");
        assert!(bench.snapshot() == before, "{script}");
    }
}

#[test]
fn help_needs_no_image() {
    let bench = Bench::new();
    bench.ok("help").says("Subcommands").says("displayfnode, df");
    bench.ok("help catalog").says("--extract");
    bench.ok("help verify").says("NAMED1");
    bench.run("help verfy").exits(8).says("did you mean verify?");
}

#[test]
fn a_file_with_a_commands_name_is_still_the_image() {
    let bench = Bench::with_volume();
    bench.write("verify", bench.read("v.img"));
    bench.ok("verify ls").says("f0");
}

#[test]
fn several_images_point_to_catalog_and_are_left_alone() {
    let bench = Bench::with_volume();
    bench.write("w.img", bench.read("v.img"));
    let before = bench.snapshot();
    for line in [
        "v.img w.img",
        "v.img w.img verify",
        "v.img fix w.img",
        "verify v.img w.img",
        "--yes report v.img w.img",
        ". verify",
    ] {
        bench.run(line).exits(8).says("catalog");
    }
    assert!(bench.snapshot() == before);
}

#[test]
fn a_plan_that_goes_elsewhere_is_shown_before_the_question() {
    let bench = Bench::with_volume();
    bench.patch("v.img", fnode_at(9) + 85, &[9]);
    for line in ["v.img fix", "v.img OVER plan.txt fix"] {
        let errors = bench.feed(line, "n\n").exits(4).stderr;
        assert!(
            errors.split_once("apply this plan?").unwrap().0.contains("Set the parent field"),
            "{errors}"
        );
    }
    assert!(bench.text("plan.txt").contains("Set the parent field"));
    assert!(!bench.run("--yes v.img fix").exits(1).stderr.contains("Set the parent field"));
}

#[test]
fn put_over_an_irmx_file_changes_only_its_content_size_and_later_dates() {
    let bench = Bench::with_volume();
    bench.ok("v.img ef /f0 owner=5 id1=5 access1=3 created=1234 aux=010203");
    let number = bench.ok("--json v.img ls /f0").json()["files"][0]["node"].as_u64().unwrap() as usize;
    let fnode = || bench.read("v.img")[fnode_at(number)..fnode_at(number + 1)].to_vec();
    let before = fnode();
    for text in ["longer ".repeat(900), String::new(), "short".into()] {
        bench.write("f0", &text);
        bench.ok("--yes v.img put f0").says("replaced f0");
        let after = fnode();
        assert_eq!((&after[..10], &after[70..]), (&before[..10], &before[70..]));
        bench.ok("v.img verify");
        assert_eq!(bench.ok("v.img cat /f0").stdout, text);
        assert_eq!(bench.ok("v.img cat /f1").stdout, content(1));
    }
    bench.run("--yes v.img put f0 /R?SAVE").exits(8).says("nothing was changed");
}

#[cfg(unix)]
#[test]
fn a_unix_file_takes_the_hosts_execute_bit_and_keeps_its_mode_when_replaced() {
    use std::os::unix::fs::PermissionsExt;
    for (kind, runnable, plain) in
        [("v1", "xrwr-", "-rwr-"), ("pcix", "rwxr-xr-x", "rw-r--r--"), ("aix", "rwxr-xr-x", "rw-r--r--")]
    {
        let bench = Bench::new();
        bench.ok(&format!("--type {kind} format u.img SIZE=256K"));
        bench.write("cat", "old ".repeat(6000));
        bench.write("text", "new");
        std::fs::set_permissions(bench.path("cat"), std::fs::Permissions::from_mode(0o700)).unwrap();
        bench.feed("u.img", "put cat\nput text\nef /cat uid=7\n").exits(0);
        bench.ok("u.img ls /text").says(plain);
        let listed = |field: &str| bench.ok("--json u.img ls /cat").json()["files"][0][field].clone();
        let number = listed("node");
        assert!(number.is_number());
        for (host, text) in [("text", "new".to_owned()), ("cat", "old ".repeat(6000))] {
            bench.ok(&format!("--yes u.img put {host} /cat")).says("replaced cat");
            bench.ok("u.img ls /cat").says(runnable);
            bench.ok("u.img ef /cat uid=8").says("7 -> ");
            bench.ok("u.img ef /cat uid=7");
            assert_eq!((listed("node"), bench.ok("u.img cat /cat").stdout), (number.clone(), text));
            bench.ok("u.img verify");
        }
    }
}

#[test]
fn an_update_deletes_no_line_that_was_meant_as_input() {
    let bench = Bench::new();
    for (body, line) in [
        ("*hex 1\nverify\n", 4),
        ("*hex 1\n  *verify\n", 4),
        ("*hex 1\nfile /a 300\n", 4),
        ("*hex 1\nverfy\n", 4),
        ("*hex 1\nread 9999 1\n", 4),
        ("*hex 1\n{y}\n", 4),
        ("*rf 6\ny\n", 4),
        ("*rf 6\nrestore fnode 6? y\n", 4),
        ("*read 0\n*sb 0\n\n41\n", 6),
        ("*read 0\n*sb 0\n{41}\n42\n{.}\n", 6),
        ("*read 0\n*sb 0\n41 ; the first byte\n", 5),
        ("*rf 6\n{y} # agree\n", 4),
        ("*rf 6\n{y} and go on\n", 4),
        ("*hex 1\n{y} ; agree\n", 4),
    ] {
        bench.write("t.dvt", format!("{HEAD}{body}"));
        bench.run("replay --update t.dvt").exits(8).says(&format!("line {line}: this was not printed"));
        assert_eq!(bench.text("t.dvt"), format!("{HEAD}{body}"));
    }
}

#[test]
fn an_update_shows_what_it_changes() {
    let bench = Bench::new();
    bench.write("t.dvt", format!("{HEAD}*block 200\nblock number = 7\n"));
    bench.ok("replay --update t.dvt").says("-block number = 7\n+block number = 1\nupdated t.dvt");
}

#[test]
fn a_replay_says_what_went_unused() {
    let bench = Bench::with_volume();
    bench.write("t.dvt", format!("{HEAD}@options --yes\n@reopen\n@options --read-only\n"));
    let said = bench
        .ok("replay --image v.img t.dvt")
        .says("--image went unused")
        .says("line 5: @options went unused");
    assert!(!said.stderr.contains("line 3"));
    bench.write("t.dvt", "diskverify transcript 1\n@options --yes\n@image other.img\n@options\n");
    assert!(!bench.ok("replay --image v.img t.dvt").stderr.contains("unused"));
    bench.write("t.dvt", format!("{HEAD}@options --yes --mapfile v.map\n@reopen\n"));
    bench.ok("replay t.dvt").says("line 3: --mapfile went unused");
    bench.write("t.dvt", format!("{HEAD}@options --read-only\n@format SIZE=64K FILES=9\n"));
    bench.ok("replay t.dvt").says("line 3: --read-only went unused");
}

#[test]
fn a_misspelt_command_before_an_image_is_not_taken_for_a_second_image() {
    let bench = Bench::with_volume();
    let said = bench.run("verfy v.img").exits(8).says("did you mean verify?");
    assert!(!said.stderr.contains("catalog"));
    bench.run("dir v.img").exits(8).says("ls lists a directory");
}

#[test]
fn a_name_that_reads_as_a_number_is_pointed_out_when_no_node_has_that_number() {
    let bench = Bench::with_volume();
    assert!(!bench.run("v.img df face").exits(8).stderr.contains("/face"));
    bench.ok("v.img mkdir /face");
    bench.run("v.img df face").exits(8).says("for the file of that name, type /face");
}

#[test]
fn a_search_for_unquoted_words_that_fails_says_what_it_looked_for() {
    let bench = Bench::with_volume();
    bench.feed("v.img", "find 'VOL1'\n").says("not found").says("the text \"'VOL1'\"");
    bench.feed("v.img", "find 41 42 4G\n").says("not found").says("the text \"41 42 4G\"");
}

#[test]
fn an_answer_that_yes_has_overruled_is_said_to_be_so() {
    Bench::with_volume().feed("--yes v.img", "rf 6\nn\n").says("--yes answers every question");
}
