//! `--json`: one value on standard output, whatever happens.

use serde_json::json;

use crate::bench::{Bench, content, fnode_at};

#[test]
fn values_are_plain_numbers_and_notes_stay_out_of_them() {
    let bench = Bench::with_volume();
    bench.patch("v.img", 384, &[0; 128]);
    let disk = bench.ok("--json v.img disk").says("DUPLICATE VOLUME LABEL USED").json();
    assert_eq!([&disk["blocks"], &disk["fnodes"], &disk["free_fnodes"]], [512, 27, 14]);
    let fnode = bench.ok("--json v.img df /f1").json();
    assert_eq!([&fnode["number"], &fnode["offset"]], [9, fnode_at(9)]);
    assert_eq!(fnode["fields"]["totalsize"], content(1).len());
    assert_eq!(bench.ok("--json v.img ls /f1").json()["files"][0]["size"], content(1).len());
}

#[test]
fn verify_and_fix_report_a_fault_and_its_repair() {
    let bench = Bench::with_volume();
    bench.ok("v.img ef /f1 parent=0");
    let report = bench.run("--json v.img verify").exits(4).json();
    let finding = &report["findings"][0];
    assert_eq!([&finding["code"], &finding["file"]["path"]], ["parent-mismatch", "/f1"]);
    assert_eq!((&report["faults"], &finding["nodes"]), (&json!(1), &json!([9, 9])));
    assert_eq!(bench.feed("--json v.img fix", "n\n").exits(4).json()["applied"], false);
    let repair = bench.run("--json --yes v.img fix").exits(1).json();
    assert_eq!((&repair["applied"], &repair["verify"]["faults"]), (&json!(true), &json!(0)));
}

#[test]
fn extract_gives_each_gap_as_a_half_open_range() {
    let bench = Bench::with_volume();
    bench.write("v.map", "0 +\n0 0xE00 +\n0xE00 0x100 -\n");
    let report = bench.run("--json --mapfile v.map v.img extract out").exits(4).json();
    assert_eq!([&report["counts"]["whole"], &report["counts"]["partial"]], [4, 1]);
    assert_eq!(report["files"][0]["gaps"], json!([{ "start": 256, "end": 512, "cause": "unreadable" }]));
}

#[test]
fn an_error_is_a_value_too() {
    let bench = Bench::with_volume();
    bench.ok("v.img ef /f1 parent=0");
    let errors = [
        ("v.img df 99", "99, fnode out of range"),
        ("v.img df", "argument error"),
        ("v.img verfy", "illegal command"),
        ("--type physical v.img verify", "not a named disk"),
        ("--read-only v.img fix", "cannot write"),
        ("absent.img disk", "cannot "),
    ];
    for (arguments, message) in errors {
        let value = bench.run(&format!("--json {arguments}")).exits(8).json();
        assert!(value["error"].as_str().unwrap().starts_with(message), "{value}");
    }
}

#[test]
fn a_command_with_no_json_form_is_bad_usage() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    bench.run("--json v.img mkdir /a").exits(16).says("no JSON form");
    bench.run("--json v.img").exits(16).says("no JSON form");
    assert_eq!(bench.snapshot(), before);
}
