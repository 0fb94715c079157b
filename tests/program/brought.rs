//! The corpus's images whose bad sectors are recorded as other programs record them. Run with `--ignored`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;

use sha2::{Digest, Sha256};

use crate::bench::{Bench, project};

/// Checks that just the listed files are whole, and returns the grade of each other one with its name.
fn not_whole(name: &str, options: &str) -> Vec<String> {
    let (bench, folder, mut image) = (Bench::new(), project("../shared/corpus/brought"), Vec::new());
    let packed = File::open(folder.join(format!("{name}.img.gz"))).unwrap();
    flate2::read::GzDecoder::new(packed).read_to_end(&mut image).unwrap();
    bench.write("v.img", image);
    for extension in ["log", "map", "bad"] {
        if let Ok(side_file) = fs::read(folder.join(format!("{name}.img.{extension}"))) {
            bench.write(&format!("v.img.{extension}"), side_file);
        }
    }
    let report = bench.run(&format!("--json {options} v.img extract out")).json();
    let (mut whole, mut others) = (BTreeMap::new(), Vec::new());
    for file in report["files"].as_array().unwrap() {
        let (path, grade) = (file["host_path"].as_str().unwrap(), file["grade"].as_str().unwrap());
        if grade == "whole" {
            let digest = Sha256::digest(bench.read(&format!("out/{path}")));
            whole
                .insert(path.to_owned(), digest.iter().map(|byte| format!("{byte:02x}")).collect::<String>());
        } else {
            others.push(format!("{grade} {path}"));
        }
    }
    let list = fs::read_to_string(folder.join(format!("{name}.img.sha256"))).unwrap();
    let listed = list.lines().map(|line| line.split_once("  ").unwrap());
    assert_eq!(whole, listed.map(|(sum, path)| (path.to_owned(), sum.to_owned())).collect(), "{name}");
    others
}

#[test]
#[ignore = "needs the corpus"]
fn the_one_bad_sector_is_noticed_with_no_option() {
    for name in [
        "mfm-missing-lba",
        "mfm-alternate-track",
        "ddrescuelog-shift",
        "ddrescue-option-order",
        "hxc-bad-sector",
    ] {
        assert_eq!(not_whole(name, ""), ["partial file15.dat"], "{name}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn an_empty_list_leaves_every_file_whole() {
    assert_eq!(not_whole("no-bad-blocks", "--mapfile v.img.bad"), [""; 0]);
}
