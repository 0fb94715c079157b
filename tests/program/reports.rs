//! What `replay` leaves for a program to read, or for a person to look at.

use serde_json::json;

use crate::bench::{Bench, files_under};

const HEAD: &str = "diskverify transcript 1\n@format SIZE=64K FILES=9\n";

fn one_of_each() -> Bench {
    let bench = Bench::new();
    bench.write("a.dvt", format!("{HEAD}*hex 1\n1H = 1T\n"));
    bench.write("b.dvt", format!("{HEAD}*hex 1\n# why\n1H = 2T\n*hex 2\n"));
    bench.write("c.dvt", format!("{HEAD}@wrong\n"));
    bench
}

#[test]
fn json_gives_each_result_and_each_difference() {
    let bench = one_of_each();
    let results =
        |report: &serde_json::Value| [0, 1, 2].map(|at| report["transcripts"][at]["result"].clone());
    let report = bench.run("replay --json a.dvt b.dvt c.dvt").exits(8).json();
    assert_eq!(results(&report), ["passed", "failed", "error"]);
    let differences = json!([
        { "line": 5, "expected": ["1H = 2T"], "printed": ["1H = 1T"], "step": "*hex 1" },
        { "line": 7, "expected": [], "printed": ["2H = 2T"], "step": "*hex 2" },
    ]);
    assert_eq!(report["transcripts"][1]["differences"], differences);
    assert_eq!(report["transcripts"][2]["path"], "c.dvt");
    assert_eq!(report["transcripts"][2]["error"], "line 3: argument error");
    let report = bench.run("--json replay --update a.dvt b.dvt absent.dvt").exits(8).json();
    assert_eq!(results(&report), ["passed", "updated", "error"]);
}

#[test]
fn junit_has_a_case_for_each_transcript_and_keeps_text_as_text() {
    let bench = one_of_each();
    bench.write(
        "d&'.dvt",
        [HEAD.as_bytes(), b"*hex 1 ; \"<x>\"\n]]></failure>&\x1B\0\xFF\xEF\xBF\xBF\n"].concat(),
    );
    bench.run("replay --junit out/r.xml .").exits(8).says("-1H = 2T");
    let xml = bench.text("out/r.xml");
    assert!(xml.contains("tests=\"4\" failures=\"2\" errors=\"1\""), "{xml}");
    let counts = ["<testcase ", "</testcase>", "<failure ", "</failure>", "<error "]
        .map(|tag| xml.matches(tag).count());
    assert_eq!(counts, [4, 4, 2, 2, 1]);
    let escaped =
        ["d&amp;&#39;.dvt", "&quot;&lt;x&gt;&quot;", "]]&gt;&lt;/failure&gt;&amp;\\x1B\\x00\\xFF\u{FFFD}\n"];
    for text in escaped.into_iter().chain(["-1H = 2T\n+1H = 1T\n"]) {
        assert!(xml.contains(text), "{text} in {xml}");
    }
}

#[test]
fn junit_replaces_no_transcript_and_no_image() {
    let bench = one_of_each();
    bench.ok("format v.img SIZE=64K");
    let before = bench.snapshot();
    for name in ["a.dvt", "v.img"] {
        bench.run(&format!("replay --junit {name} b.dvt")).exits(8).says("was kept");
    }
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn keep_saves_the_volume_at_the_first_difference_and_the_files() {
    let bench = one_of_each();
    let steps =
        "@text /a\n| text\n@unreadable 70\n*extract out\n...\n*mkdir /first\nwrong\n*mkdir /second\nwrong\n";
    bench.write("t.dvt", HEAD.replace("transcript 1", "transcript 2") + steps);
    bench.run("replay --keep kept a.dvt t.dvt").exits(1).says("is kept in");
    let kept = ["files/out/a", "volume.img", "volume.img.map"].map(|name| bench.path("kept/t").join(name));
    assert_eq!(files_under(&bench.path("kept")), kept);
    assert_eq!(bench.text("kept/t/files/out/a"), "text\n");
    let listing = bench.ok("kept/t/volume.img ls").stdout;
    assert!(listing.contains("first") && !listing.contains("second"), "{listing}");

    bench.write("kept/t/volume.img", "looked at");
    bench.run("replay --keep kept t.dvt").exits(1);
    assert!(bench.text("kept/t/volume.img") == "looked at" && bench.path("kept/t-2/volume.img").exists());
    bench.run("replay --keep a.dvt t.dvt").exits(8).says("cannot create");
}

#[test]
fn reports_come_in_the_order_of_the_paths() {
    let bench = Bench::new();
    let names: Vec<String> = (0..80).map(|number| format!("{number:02}.dvt")).collect();
    for (index, name) in names.iter().enumerate() {
        let slow = if index % 20 == 0 { "@format SIZE=4M\n@file /a 3000000\n" } else { "" };
        bench.write(name, format!("{HEAD}{slow}*hex 1\n"));
    }
    let output = bench.run("replay .").exits(1).stdout;
    let reported = output.lines().filter_map(|line| Some(&line.split_once(':')?.0.strip_prefix('.')?[1..]));
    assert_eq!(reported.collect::<Vec<_>>(), names);
}
