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
