//! Bytes that are not UTF-8 in scripts and transcripts, and control bytes in the host's names.

use crate::bench::Bench;

#[test]
fn a_script_s_line_with_such_a_byte_fails_and_stores_nothing() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    for script in [
        &b"read 40\nsb 0 = \"caf\xE9\"\nwrite\n"[..],
        b"\xEF\xBB\xBFread 40\nsb 0 = \";\xE9\"\nwrite\n",
        b"read 40\nsb 0\n\"caf\xE9\"\n.\nwrite\n",
        b"mkdir /caf\xE9\n",
        b"mkdir #\xE9\n",
        b"editfnode 8\n1\xE9\n.\n",
        b"extract caf\xE9\n",
        b"convert v.img.copy\xE9 ; why\n",
        b"restorefnode 8\ny\xE9\n",
    ] {
        let outcome = bench.feed("v.img", script).exits(8).says(r"the byte \xE9, which is not UTF-8");
        assert!(!outcome.stdout.contains('\u{FFFD}'), "{}", outcome.stdout);
        assert_eq!(bench.snapshot(), before, "{}", script.escape_ascii());
    }
}

#[test]
fn a_write_after_such_a_read_does_not_go_to_the_previous_block() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    for read in [&b"read 41\xA0"[..], b"read\xA041", b"\xA0read 41"] {
        let script = [b"read 40\n", read, b"\nsb 0 = 55\nwrite\n"].concat();
        bench.feed("v.img", script).exits(8).says(r"\xA0").says("the last read failed");
        assert_eq!(bench.snapshot(), before);
    }
}

#[test]
fn a_comment_may_have_such_a_byte_and_an_escape_stores_it() {
    let bench = Bench::with_volume();
    let script =
        b"# caf\xE9\nread 40 ; caf\xE9\nsb 0 = \"\\xE9\" # caf\xE9\nsb 1\n41 ; \xE9\n.\nwrite ;\xFF\n";
    bench.feed("v.img", script).exits(0);
    assert_eq!(bench.read("v.img")[0x4000..][..2], *b"\xE9A");
}

#[test]
fn a_transcript_keeps_such_a_byte_and_never_stores_it() {
    let bench = Bench::with_volume();
    bench.feed("--record t.dvt v.img", b"read 40 ; caf\xE9\nsb 0 = \"\xE9\"\n").exits(8);
    let recorded = bench.read("t.dvt");
    assert_eq!(recorded.iter().filter(|&&byte| byte == 0xE9).count(), 2);
    bench.ok("replay t.dvt");
    bench.write("t.dvt", [&recorded[..], b"surplus\n"].concat());
    bench.ok("replay --update t.dvt");
    assert_eq!(bench.read("t.dvt"), recorded);

    let start = b"diskverify transcript 1\n# caf\xE9\n@format SIZE=128K\n@mkdir /a ; caf\xE9\n";
    for step in [&b"@text /b\n| caf\xE9\n"[..], b"@mkdir \"/;\xE9\"\n"] {
        bench.write("t.dvt", [start, step].concat());
        bench.run("replay t.dvt").exits(8).says("line 5").says(r"the byte \xE9");
    }
}

#[test]
fn a_difference_shows_a_no_break_space() {
    let bench = Bench::new();
    bench.write("t.dvt", "diskverify transcript 1\n@format SIZE=128K\n*read 4\nread block\u{A0}number: 4\n");
    bench.run("replay t.dvt").exits(1).says(r"-read block\xA0number: 4");
}

#[cfg(unix)]
#[test]
fn a_control_byte_in_the_image_s_name_is_spelt_out() {
    let (bench, name) = (Bench::with_volume(), "a\x1B[2J\x07.img");
    bench.write(name, bench.read("v.img"));
    bench.write("cut\x1B.img.map", "0 +\n0 1 +\n");
    bench.write("cut\x1B.img", bench.read("v.img"));
    bench.run_words(&[name, "report", "r.html"], "").exits(0);
    let page = bench.text("r.html");
    assert!(page.contains(r"<title>a\x1B[2J\x07.img") && !page.contains(['\x1B', '\x07']));
    for words in [
        &[name, "disk"][..],
        &["--read-only", name, "mkdir", "/a"],
        &[name, "convert", name],
        &["--member", "x", name, "disk"],
        &["absent\x1B.img", "disk"],
        &["format", name],
        &["catalog", "."],
        &["merge", "out.img", name, "cut\x1B.img"],
    ] {
        let outcome = bench.run_words(words, "");
        assert!(!(outcome.stdout + &outcome.stderr).contains(['\x1B', '\x07']), "{words:?}");
    }
}
