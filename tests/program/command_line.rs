//! One-shot commands, sessions from standard input, options and exit statuses.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::bench::{Bench, content};

#[test]
fn a_one_shot_command_prints_only_its_result() {
    let bench = Bench::with_volume();
    assert_eq!(bench.ok("v.img address 1A").stdout, "absolute address = 1A00\n");
    assert_eq!(bench.ok("v.img - 5 2").stdout, "3H = 3T\n");
    let failed = bench.run("v.img df 99").exits(8);
    assert!(failed.stdout.is_empty() && failed.stderr.starts_with("99, fnode out of range\nnote: "));
    bench.run("v.img rf -1").exits(8).says("-1, fnode out of range");
}

#[test]
fn each_shell_argument_is_one_word() {
    let bench = Bench::with_volume();
    bench.write("my notes; v2", "two words");
    bench.run_words(&["v.img", "put", "my notes; v2", "/a b"], "").exits(0);
    bench.run_words(&["v.img", "find", "two words"], "").exits(0).says("/a b");
    bench.run_words(&["v.img", "extract", "/a b", "out, here"], "").exits(0);
    assert_eq!(bench.text("out, here/a b"), "two words");
}

#[test]
fn cat_into_a_file_gives_the_bytes_untouched() {
    let bench = Bench::with_volume();
    let bytes: Vec<u8> = (0..=255).collect();
    bench.write("all", &bytes);
    bench.ok("v.img put all");
    bench.ok("v.img TO copy cat /all");
    assert_eq!(bench.read("copy"), bytes);
    assert!(!bench.feed("v.img", "cat /all").stdout.contains('\x1B'));
}

#[test]
fn cat_at_the_prompt_shows_every_crlf_of_a_large_file_as_a_line_end() {
    let bench = Bench::new();
    bench.ok("format v.img SIZE=1M");
    // Every even offset falls between a CR and its LF.
    bench.write("dos", format!("x{}", "\r\n".repeat(150_000)));
    let shown = bench.feed("v.img", "put dos\ncat /dos\nexit\n").exits(0).stdout;
    assert!(shown.ends_with(&format!("*cat /dos\nx{}*exit\n", "\n".repeat(150_000))));
}

#[test]
fn to_asks_over_replaces_and_after_appends() {
    let bench = Bench::with_volume();
    assert_eq!(bench.ok("v.img TO out hex 1").stdout, "");
    bench.run("v.img to out hex 2").exits(8).says("out exists; replace it?");
    assert_eq!(bench.text("out"), "1H = 1T\n");
    bench.feed("v.img TO out hex 3", "y\n").exits(0);
    bench.ok("v.img AFTER out hex 4");
    assert_eq!(bench.text("out"), "3H = 3T\n4H = 4T\n");
    bench.ok("v.img OVER out hex 5");
    bench.run("v.img OVER out hexx 6").exits(8).says("illegal command");
    assert_eq!(bench.text("out"), "5H = 5T\n");
}

#[test]
fn a_session_from_standard_input_reads_like_the_terminal() {
    let output = Bench::with_volume().feed("v.img", "rf 9\ny\n\nhex 1 ; why\nexit\nhex 2\n").exits(0).stdout;
    let (banner, rest) = output.split_once('\n').unwrap();
    assert!(banner.starts_with("diskverify ") && !banner.contains("Intel"));
    assert_eq!(
        rest,
        "*rf 9\nrestore fnode 9? y\nrestored fnode number: 9\n*\n*hex 1 ; why\n1H = 1T\n*exit\n"
    );
}

#[test]
fn a_session_ends_with_its_last_verdict_unless_a_command_failed() {
    let bench = Bench::with_volume();
    let scripts = [
        ("", 0),
        ("ef 9 parent=0\n", 0),
        ("ef 9 parent=0\nverify\ndisk\n", 4),
        ("ef 9 parent=0\nverify\nundo\nverify\n", 0),
        ("ef 9 parent=0\nfix\ny\n", 1),
        ("ef 9 parent=0\nfix\n", 4),
        ("nonsense\nverify\n", 8),
    ];
    for (script, status) in scripts {
        assert_eq!(bench.feed("--scratch v.img", script).status, status, "{script}");
    }
}

#[test]
fn exit_statuses_follow_fsck() {
    let bench = Bench::with_volume();
    bench.ok("v.img fix").says("nothing to fix");
    bench.ok("v.img extract whole");
    assert_eq!(bench.text("whole/f4"), content(4));
    bench.write("v.map", "0 +\n0 0xD00 +\n0xD00 0x100 -\n");
    bench.run("--mapfile v.map v.img extract partial").exits(4);
    bench.ok("v.img ef 9 parent=0");
    bench.run("v.img verify").exits(4);
    bench.run("v.img fix").exits(4).says("nothing was changed");
    bench.run("--yes v.img fix").exits(1);
    bench.run("absent.img disk").exits(8).says("note: ");
    bench.run("v.img read 1G").exits(8);
    for usage in ["", "--wrong v.img", "--offset 1A v.img", "--type cpm v.img", "v.img TO out", "replay"] {
        bench.run(usage).exits(16);
    }
}

#[test]
fn a_warning_leaves_the_status_0() {
    let bench = Bench::with_volume();
    bench.patch("v.img", 0x1E900, &[0; 0x1700]);
    bench.ok("v.img verify").says("1 warning");
}

const WRITES: [&str; 12] = [
    "write 20",
    "allocate block=50",
    "free fnode=9",
    "bf",
    "rf 9",
    "rvl",
    "ef 9 owner=1",
    "esf 9 owner=1",
    "mkdir /a",
    "put v.img",
    "rm /f0",
    "undo",
];

#[test]
fn read_only_refuses_every_write() {
    let bench = Bench::with_volume();
    bench.ok("v.img ef 9 parent=0");
    let before = bench.snapshot();
    for command in WRITES.into_iter().chain(["fix", "verify\nsave"]) {
        bench.feed("--read-only --yes v.img", format!("read\n{command}\n")).exits(8).says("read-only");
    }
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn scratch_writes_are_seen_and_then_vanish() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    bench.feed("--scratch v.img", "mkdir /new\ntree\n").exits(0).says("new/");
    bench.feed("--scratch --yes v.img", format!("read\n{}", WRITES.join("\n"))).says("removed /f0");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn block_size_and_type_override_detection() {
    let bench = Bench::with_volume();
    bench.ok("--type physical v.img disk").says("No of blocks = 00000100");
    bench.ok("--type physical --block-size 0x80 v.img disk").says("No of blocks = 00000400");
}

#[test]
fn colour_is_off_in_a_pipe_unless_asked_for() {
    let bench = Bench::with_volume();
    assert!(!bench.ok("v.img verify").stdout.contains('\x1B'));
    bench.ok("--color always v.img verify").says("\x1B[");
}

/// The ways in which editors save the same lines.
pub fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{FEFF}{crlf}");
    vec![
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
        crlf.into(),
        text.replace('\n', " \t\n").into(),
        text.trim_end().into(),
    ]
}

#[test]
fn a_script_means_the_same_however_it_was_saved() {
    let (bench, script) = (Bench::with_volume(), "read 0D\nsb 0\n41\n\n.\nwrite\nrf 9\ny\n\ndb 0,3\n");
    let plain = bench.feed("--scratch v.img", script).exits(0).says("|Aile|").stdout;
    for form in saved_forms(script) {
        assert_eq!(bench.feed("--scratch v.img", form).exits(0).stdout, plain);
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let bench = Bench::with_volume();
    let mut process = bench.process();
    process.arg("v.img").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = process.spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 1]).unwrap();
    // The program may be gone before it has read any of this.
    let _ = child.stdin.take().unwrap().write_all("help\n".repeat(1000).as_bytes());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(0), &b""[..]));
}
