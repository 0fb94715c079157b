//! `--record` and `replay`.

use crate::bench::{Bench, fnode_at};
use crate::command_line::saved_forms;

const HEAD: &str = "diskverify transcript 1\n@format SIZE=64K FILES=9 RESERVE\n";

#[test]
fn a_recording_replays_with_its_answers_dates_and_errors() {
    let bench = Bench::with_volume();
    bench.patch("v.img", 384, &[0; 128]);
    let script =
        "mkdir /new\ndf /new\nls\nhistory\nrf 9,0A\ny\n\nsb 0\n2A\n.\n* 2,3\nwrong\nextract out\nrf 9\n";
    bench.feed("--scratch --record t.dvt v.img", script).exits(8);
    assert!(
        bench
            .text("t.dvt")
            .contains("restore fnode 9? {y}\nrestored fnode number: 9\nrestore fnode 0A? {}\n")
    );
    bench.ok("replay t.dvt").says("1 matched");
}

#[test]
fn errors_about_host_files_replay_as_they_were_recorded() {
    let bench = Bench::with_volume();
    let script = "extract folder\nconvert folder\nconvert file\nextract file\n";
    bench.feed("--record t.dvt v.img", script).exits(8).says("folder is a folder");
    bench.ok("replay t.dvt");
}

#[test]
fn a_recording_keeps_the_options_that_shaped_it() {
    let bench = Bench::with_volume();
    bench.write("v.map", "0 +\n0 0xD00 +\n0xD00 0x100 -\n");
    std::fs::create_dir(bench.path("sub")).unwrap();
    bench.feed("--record sub/a.dvt --scratch --yes --mapfile v.map v.img", "verify all\nrf 9\n").exits(4);
    bench.feed("--record sub/b.dvt --read-only v.img", "mkdir /a\n").exits(8);
    bench.ok("--record sub/c.dvt v.img cat /f0");
    bench.feed("--record sub/d.dvt demo", "fix\ny\n").exits(1);
    bench.ok("replay sub").says("4 matched");
}

#[test]
fn image_replaces_the_one_that_a_transcript_names() {
    let bench = Bench::with_volume();
    bench.write("before.img", bench.read("v.img"));
    bench.feed("--record t.dvt v.img", "disk\nmkdir /new\n").exits(0).says("the image has changed");
    bench.run("replay t.dvt").exits(1);
    bench.ok("replay --image before.img t.dvt");
    bench.write("bare.dvt", "diskverify transcript 1\n*block 100\nblock number = 1\n");
    bench.run("replay bare.dvt").exits(8).says("there is no volume yet");
    bench.ok("replay --image v.img bare.dvt");
}

#[test]
fn a_mismatch_gives_the_file_the_line_and_a_diff() {
    let bench = Bench::new();
    bench.write("t.dvt", format!("{HEAD}*hex 1\n1H = 1T\n*hex 2\n2H = 3T\n"));
    let before = bench.snapshot();
    bench.run("replay t.dvt").exits(1).says("t.dvt:6:").says("-2H = 3T\n+2H = 2T\n");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn update_rewrites_the_output_and_keeps_comments_and_answers() {
    let bench = Bench::new();
    bench.write("t.dvt", format!("{HEAD}# one\n*rf 6\n? {{y}}\nstale\n\n# two\n*hex 2\n"));
    bench.ok("replay --update t.dvt");
    let steps = "# one\n*rf 6\nrestore fnode 6? {y}\nrestored fnode number: 6\n\n# two\n*hex 2\n2H = 2T\n";
    assert_eq!(bench.text("t.dvt"), format!("{HEAD}{steps}"));
}

#[test]
fn a_broken_transcript_is_a_failure_and_not_a_difference() {
    let bench = Bench::new();
    let broken = [
        ("*disk\n".to_owned(), "not a transcript"),
        ("diskverify transcript 3\n".to_owned(), "line 1: unknown transcript version"),
        (format!("{HEAD}@shell ls\n"), "line 3: unknown directive"),
    ];
    for (text, message) in broken {
        bench.write("t.dvt", text);
        bench.run("replay --update t.dvt").exits(8).says(message);
    }
}

#[test]
fn a_replay_changes_no_image_and_writes_nothing_outside_its_folder() {
    let bench = Bench::with_volume();
    bench.patch("v.img", fnode_at(9) + 85, &[0]);
    let outside = bench.path("absolute");
    let outside = outside.display();
    let steps = format!(
        "*fix\n*rm /f0\n*extract out\n*convert v.img\n*convert \"{outside}.img\"\n*extract \"{outside}\"\n\
         *convert ../up.img\n@fill 0,0FF 55\n"
    );
    bench.write(
        "t.dvt",
        format!("diskverify transcript 1\n@options --yes --history h\n@image v.img\n{steps}"),
    );
    let before = bench.snapshot();
    // With the replay's folder inside this one, a path that climbed out of it would show.
    let mut process = bench.process();
    process.args(["replay", "t.dvt"]).envs(["TMPDIR", "TMP"].map(|name| (name, bench.path(""))));
    let output = String::from_utf8(process.output().unwrap().stdout).unwrap();
    assert!(output.contains("+removed /f0") && output.contains("+wrote ../up.img"), "{output}");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn a_transcript_means_the_same_however_it_was_saved() {
    let bench = Bench::new();
    let steps = "@text /a\n| one\n|\n| *two\n*cat /a\none\n\n\\*two\n*rf 0\nrestore fnode 0? {y}\nrestored fnode number: 0\n";
    for form in saved_forms(&format!("{HEAD}{steps}")) {
        bench.write("t.dvt", form);
        bench.ok("replay .").says("1 matched");
    }
}

#[test]
fn a_recording_replays_though_files_were_in_its_way() {
    let bench = Bench::with_volume();
    let script = "extract out\nn\nput out/f1 /mine\ncat /mine\nextract out\ny\nextract out\nn\nput out/f1 /copy\nls\n\
        convert old.img\nn\nreport old.img\ny\nconvert out\nextract f.txt\n";
    let prepare = || {
        let _ = std::fs::remove_dir_all(bench.path("out"));
        std::fs::create_dir(bench.path("out")).unwrap();
        ["out/f1", "out/f3", "out/other", "old.img", "f.txt"]
            .iter()
            .for_each(|name| bench.write(name, "mine\n"));
    };
    prepare();
    bench.feed("--scratch --record t.dvt v.img", script).says("replace 2 files already in out?");
    prepare();
    bench.feed("--scratch --yes --record yes.dvt v.img", "extract out\n").says("replace 2 files");
    let recording = bench.text("t.dvt");
    assert!(recording.starts_with("diskverify transcript 1\n") && !recording.contains("out/other"));
    prepare();
    let before = bench.snapshot();
    bench.ok("replay t.dvt yes.dvt");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn a_recording_says_nothing_of_the_files_that_it_wrote_itself() {
    let bench = Bench::with_volume();
    std::fs::create_dir(bench.path("out")).unwrap();
    bench.feed("--record t.dvt v.img", "extract out\nextract out\ny\nconvert c.img\nconvert c.img\nn\n");
    assert!(!bench.text("t.dvt").contains("\n#"));
    bench.ok("replay t.dvt");
}

#[test]
fn update_keeps_the_line_ends() {
    let bench = Bench::new();
    for end in ["\n", "\r\n", "\r"] {
        bench.write("t.dvt", format!("{HEAD}*hex 2\n").replace('\n', end));
        bench.ok("replay --update t.dvt t.dvt").says("1 matched, 1 updated");
        assert_eq!(bench.text("t.dvt"), format!("{HEAD}*hex 2\n2H = 2T\n").replace('\n', end));
    }
}

#[cfg(unix)]
#[test]
fn update_replaces_the_file_whole_with_its_permissions_and_through_a_link() {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};

    let (bench, old) = (Bench::new(), format!("{HEAD}*help\n"));
    bench.write("t.dvt", &old);
    fs::set_permissions(bench.path("t.dvt"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("t.dvt", bench.path("link.dvt")).unwrap();
    let before = bench.snapshot();
    // The limit on a file's size makes the write fail part of the way.
    let limited = "trap '' XFSZ; ulimit -f 1; exec \"$0\" replay --update link.dvt";
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", limited, env!("CARGO_BIN_EXE_diskverify")]).current_dir(bench.path(""));
    assert_eq!(shell.output().unwrap().status.code(), Some(8));
    assert_eq!(bench.snapshot(), before);

    bench.ok("replay --update link.dvt");
    assert!(bench.text("t.dvt").contains("V3.1 COMMANDS") && bench.path("link.dvt").is_symlink());
    assert_eq!(fs::metadata(bench.path("t.dvt")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn update_tells_old_help_from_a_command_without_its_star() {
    let bench = Bench::new();
    let old = "put   Add a host file or folder\nmv, m  Rename a file\nput takes a file and stores it on the volume.\n";
    bench.write("t.dvt", format!("{HEAD}*help\n{old}"));
    bench.ok("replay --update t.dvt");
    assert!(!bench.text("t.dvt").contains("stores it"));
    for command in ["put a.txt /a", "df  6", "verify ; see if it is sound"] {
        bench.write("t.dvt", format!("{HEAD}*help\n{command}\n"));
        bench
            .run("replay --update t.dvt")
            .exits(8)
            .says("line 4: this was not printed, and looks like input");
    }
}
