//! Real and constructed images that are not ours to ship. Run with `--ignored`.

use std::fs::{self, File};
use std::io::Read;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::bench::{Bench, project};

struct Sample {
    bench: Bench,
    /// The options and the image.
    opening: String,
}

impl Sample {
    /// Unpacks an image, and checks that `extract` gives every file of its list.
    fn extracted(path: &str, status: i32) -> Self {
        let (bench, corpus) = (Bench::new(), project("../shared/corpus"));
        let mut image = Vec::new();
        let packed = File::open(corpus.join(format!("{path}.gz"))).unwrap();
        flate2::read::GzDecoder::new(packed).read_to_end(&mut image).unwrap();
        bench.write("image", image);
        let mapfile = fs::read(corpus.join(path).with_extension("map")).map(|map| bench.write("map", map));
        let opening = if mapfile.is_ok() { "--mapfile map image" } else { "image" }.to_owned();

        bench.run(&format!("{opening} extract out")).exits(status);
        let list = fs::read_to_string(corpus.join(format!("{path}.sha256"))).unwrap();
        assert!(!list.is_empty());
        for (sum, name) in list.lines().map(|line| line.split_once("  ").unwrap()) {
            let digest = Sha256::digest(bench.read(&format!("out/{name}")));
            assert_eq!(
                digest.iter().map(|byte| format!("{byte:02x}")).collect::<String>(),
                sum,
                "{path}: {name}"
            );
        }
        Self { bench, opening }
    }

    fn json(&self, command: &str, status: i32) -> Value {
        self.bench.run(&format!("--json {} {command}", self.opening)).exits(status).json()
    }

    fn shows(&self, figures: &Value) {
        let disk = self.json("disk", 0);
        figures.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&disk[key], value, "{key}"));
    }

    /// Each fault of a `verify`, as the values at these JSON pointers.
    fn faults(&self, passes: &str, pointers: [&str; 2]) -> Value {
        let report = self.json(&format!("verify {passes}"), 4);
        let faults =
            report["findings"].as_array().unwrap().iter().filter(|found| found["severity"] == "fault");
        faults.map(|found| json!(pointers.map(|pointer| found.pointer(pointer)))).collect()
    }
}

#[test]
#[ignore = "needs the corpus"]
fn sound_images_verify_with_their_known_figures() {
    let real = json!({ "blocks": 0xB40, "free_blocks": 0xB0C, "fnodes": 0xCF, "free_fnodes": 0xC7, "save_area_reserved": false });
    let saved = json!({ "save_area_reserved": true });
    let sound = [
        ("irmx/real-286.img", &real),
        ("irmx/real-286.imd", &real),
        ("irmx/real-286.td0", &real),
        ("irmx/real-286-advanced.td0", &real),
        (
            "irmx/spec-1981.img",
            &json!({ "blocks": 0x7D2, "free_blocks": 0x769, "fnodes": 0x64, "free_fnodes": 0x5D }),
        ),
        ("irmx/saved-8in.img", &saved),
        ("irmx/saved-8in.imd", &saved),
        ("irmx/short-track0.img", &json!({ "extension_size": 41 })),
        ("irmx/short-track0.imd", &json!({ "extension_size": 41 })),
        ("irmx/padded-track0.img", &json!({ "kind": "irmx" })),
        ("unix/v1-rk.img", &json!({ "kind": "v1", "free_blocks": 3386 })),
        ("unix/v1-rf-short.img", &json!({ "kind": "v1", "free_blocks": 733 })),
        ("unix/pcix.img", &json!({ "kind": "pcix", "blocks": 630, "free_blocks": 237, "free_inodes": 146 })),
    ];
    for (path, figures) in sound {
        let sample = Sample::extracted(path, 0);
        sample.shows(figures);
        assert_eq!(sample.json("verify all", 0)["faults"], 0, "{path}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn rmxtool_leaves_three_wrong_parent_fields() {
    let faults = Sample::extracted("irmx/written-by-rmxtool.img", 0).faults("all", ["/code", "/file/path"]);
    assert_eq!(faults, json!(["/notes.txt", "/src", "/src/main.p86"].map(|path| ["parent-mismatch", path])));
}

#[test]
#[ignore = "needs the corpus"]
fn three_lost_blocks_are_named_with_their_owners() {
    for path in ["irmx/bad-sectors.imd", "irmx/rescued.img"] {
        let faults = Sample::extracted(path, 4).faults("physical", ["/blocks", "/owners/0"]);
        let expected = json!([
            [[0x30, 0x30], "/config/file05.p86"],
            [[0x1A9, 0x1A9], "/system/long.lib"],
            [[0x5DC, 0x5DC], "free space"]
        ]);
        assert_eq!(faults, expected, "{path}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn without_track_0_there_is_no_label_but_every_file() {
    Sample::extracted("irmx/no-track0.imd", 4).shows(&json!({ "kind": "physical" }));
}

#[test]
#[ignore = "needs the corpus"]
fn the_v1_fixed_disk_has_one_empty_inode_in_use() {
    let sample = Sample::extracted("unix/v1-rf.img", 0);
    sample.shows(&json!({ "free_blocks": 425 }));
    assert_eq!(sample.faults("all", ["/code", "/nodes"]), json!([["unix-imap-unused", [53, 53]]]));
}
