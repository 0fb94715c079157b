//! `catalog`.

use std::fs;
use std::io::Write;

use fastrand::Rng;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::bench::Bench;
use crate::diskette::{self, Fault, Faults, Form, SIZE, imagedisk, sector_at};
use crate::volumes::unix::{self, Flavor};
use crate::volumes::{Body, content};
use crate::zips::zip;

pub fn hash(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn images(bench: &Bench, arguments: &str, status: i32) -> Vec<Value> {
    bench.run(&format!("catalog --json {arguments}")).exits(status).json()["images"]
        .as_array()
        .unwrap()
        .clone()
}

fn columns(rows: &[Value], keys: &[&str]) -> Value {
    rows.iter().map(|row| keys.iter().map(|&key| row[key].clone()).collect::<Value>()).collect()
}

#[test]
fn each_image_gets_its_state_in_path_order() {
    let (bench, volume, rng) = (Bench::new(), diskette::irmx(1), &mut Rng::with_seed(1));
    fs::create_dir_all(bench.path("box/c")).unwrap();
    let changed = |at: usize, length: usize| {
        let mut bytes = volume.bytes.clone();
        bytes[at..at + length].iter_mut().for_each(|byte| *byte = !*byte);
        bytes
    };
    let wanted = vec![("/a".to_owned(), Body::File(content::text(900, rng), 1))];
    bench.write("box/a.img", &volume.bytes);
    bench.write("box/b.imd.gz", gzip(&imagedisk(&volume.bytes, &Faults::new(), "Box 7\r\n\x1B[2J")));
    bench.write("box/c/label.img", changed(384, 128));
    bench.write("box/c/object.img", changed(volume.file("/m1.obj").data[0].start + 100, 1));
    Form::Rescued.write(
        &bench,
        "box/c/rescued",
        &volume.bytes,
        &Faults::from([(sector_at(volume.file("/d2").data[0].start), Fault::Unread)]),
    );
    bench.write(
        "box/d.zip",
        zip(&[
            ("y.bin", &content::opaque(SIZE, rng)),
            ("x.img", &unix::build(Flavor::V1, vec![0; 65536], 4, &wanted).bytes),
        ]),
    );
    bench.write("box/e.imd", b"IMD 1.18: cut short");
    bench.write("box/f", b"");
    let before = bench.snapshot();
    let rows = images(&bench, "box", 4);
    assert_eq!(
        columns(&rows, &["path", "member", "container", "kind", "state", "same_as"]),
        json!([
            ["box/a.img", null, "raw", "irmx", "sound", null],
            ["box/b.imd.gz", null, "ImageDisk", "irmx", "sound", "box/a.img"],
            ["box/c/label.img", null, "raw", "irmx", "damaged", null],
            ["box/c/object.img", null, "raw", "irmx", "damaged", null],
            ["box/c/rescued.img", null, "raw", "irmx", "damaged", null],
            ["box/d.zip", "x.img", "raw", "v1", "sound", null],
            ["box/d.zip", "y.bin", "raw", "physical", "unknown", null],
            ["box/e.imd", null, null, null, "unknown", null],
            ["box/f", null, null, null, "unknown", null],
        ])
    );
    assert_eq!(rows[1]["comment"], "Box 7\n\\x1B[2J");
    for row in rows.iter().filter(|row| row["member"].is_null()) {
        assert_eq!(row["sha256"], hash(&bench.read(row["path"].as_str().unwrap())));
    }
    for (file, content) in volume.data_files() {
        let listed =
            rows[2]["files"].as_array().unwrap().iter().find(|listed| listed["path"] == *file.path).unwrap();
        assert_eq!(
            (&listed["sha256"], &listed["checked"]),
            (&json!(hash(content)), &json!(file.path.ends_with(".obj")))
        );
    }
    let table = bench
        .run("catalog box")
        .exits(4)
        .says("9 images: 3 sound, 3 damaged, 3 unknown, 1 with the same content")
        .says("comment: Box 7");
    assert!(!table.stdout.contains('\x1B'));
    assert_eq!(bench.snapshot(), before);

    let page = fs::read_to_string(crate::bench::project("docs/json.md")).unwrap();
    let fields =
        [&rows[0], &rows[0]["files"][0]].into_iter().flat_map(|object| object.as_object().unwrap().keys());
    fields.for_each(|field| assert!(page.contains(&format!("`{field}`")), "{field}"));
}

#[test]
fn foreign_disks_are_named_here_and_on_opening() {
    let mut tar = [b"file".as_slice(), &[0; 508]].concat();
    // The four letters and eight blanks add up to 672.
    tar[148..156].copy_from_slice(b"001240\0 ");
    let fat = b"\xEB\x3C\x90MSDOS5.0\x00\x02\x02\x01\x00\x02\x70\x00\xD0\x02\xFD";
    type Patch<'a> = (usize, &'a [u8]);
    let marks: [(&[Patch], &str); 12] = [
        (&[(0, fat)], "FAT"),
        (&[(512, b"\xFF\xFF\xFF\x03\x40"), (1024, b"\xFF\xFF\xFF\x03\x40")], "FAT"),
        (&[(446, b"\x80\0\0\0\x04\0\0\0\x11\0\0\0\x80"), (510, b"\x55\xAA"), (17 * 512, fat)], "FAT"),
        (&[(1080, b"\x53\xEF")], "ext2"),
        (&[(1016, b"\x20\x7E\x18\xFD\x02")], "System V"),
        (&[(395, b"\x06"), (418, b"\x40")], "Intel's Unix"),
        (&[(2040, b"\x44\x55\x2B")], "Xenix"),
        (&[(27 * 128, b"\0ISIS\0\0DIR")], "ISIS-II"),
        (&[(0, &tar)], "tar"),
        (&[(0, b"\x09\x00\x6B\xEA")], "backup"),
        (&[(0, b"SQLite format 3\0")], "FluxEngine"),
        (&[(0, b"HXCPICFE")], "HFE"),
    ];
    let bench = Bench::new();
    for (patches, name) in marks {
        bench.write("disk", vec![0; 368_640]);
        patches.iter().for_each(|(at, bytes)| bench.patch("disk", *at, bytes));
        let row = &images(&bench, "disk", 0)[0];
        assert!(row["state"] == "foreign" && row["note"].as_str().unwrap().contains(name), "{row}");
        bench.run("disk ls").exits(8).says(name);
    }
    let rng = &mut Rng::with_seed(2);
    for bytes in [vec![0; SIZE], vec![0xFF; SIZE], content::text(SIZE, rng), content::opaque(SIZE, rng)] {
        bench.write("disk", bytes);
        assert_eq!(images(&bench, "disk", 0)[0]["state"], "unknown");
    }
}

#[test]
fn extract_gives_each_image_a_folder_of_its_own() {
    let (bench, volumes) = (Bench::new(), [1, 2, 3].map(diskette::irmx));
    ["x", "y"].into_iter().for_each(|folder| fs::create_dir(bench.path(folder)).unwrap());
    bench.write("x/a.img", &volumes[0].bytes);
    bench.write("y/a.img", &volumes[1].bytes);
    bench.write("y/z.zip", zip(&[("a.img", &volumes[2].bytes)]));
    let rows = images(&bench, "--extract y/out x/a.img y/a.img y", 0);
    assert_eq!(rows.len(), 3);
    for (row, volume) in rows.iter().zip(&volumes) {
        let folder = row["folder"].as_str().unwrap();
        assert!(
            volume
                .data_files()
                .all(|(file, content)| bench.read(&format!("{folder}{}", file.path)) == *content),
            "{folder}"
        );
    }
    bench.run("catalog --extract y/out x/a.img").exits(8).says("not written");
    bench.ok("catalog --yes --extract y/out x/a.img");
}

#[test]
fn every_volume_of_a_hard_disk_counts() {
    let (bench, volumes) = (Bench::new(), [1, 2].map(diskette::irmx));
    let mut disk = vec![0; 8 << 20];
    for (index, volume) in volumes.iter().enumerate() {
        let start = 512 + index * (4 << 20);
        disk[start..][..SIZE].copy_from_slice(&volume.bytes);
        let entry =
            [[0; 4], [0x63, 0, 0, 0], (start as u32 / 512).to_le_bytes(), (SIZE as u32 / 512).to_le_bytes()];
        disk[446 + 16 * index..][..16].copy_from_slice(&entry.concat());
    }
    disk[510..512].copy_from_slice(&[0x55, 0xAA]);
    bench.write("hard.img", disk);
    assert_eq!(images(&bench, "--extract out hard.img", 0).len(), 1);
    for (volume, number) in volumes.iter().zip(1..) {
        assert!(
            volume
                .data_files()
                .all(|(file, content)| bench.read(&format!("out/hard.img/volume-{number}{}", file.path))
                    == *content)
        );
    }
}

#[cfg(unix)]
#[test]
fn loops_dead_links_and_missing_paths_do_not_end_the_run() {
    let bench = Bench::new();
    fs::create_dir(bench.path("box")).unwrap();
    bench.write("box/a.img", diskette::irmx(1).bytes);
    bench.ok("box/a.img mkdir /new");
    for (target, link) in
        [(".", "box/loop"), ("self", "box/self"), ("nowhere", "box/dead"), ("/dev/null", "box/null")]
    {
        std::os::unix::fs::symlink(target, bench.path(link)).unwrap();
    }
    let outcome = bench
        .ok("catalog box")
        .says("1 image: 1 sound")
        .says("box/loop leads to a folder that is already listed");
    outcome
        .says("cannot follow box/self")
        .says("cannot follow box/dead")
        .says("box/null is not a regular file");
    assert_eq!(images(&bench, "absent box", 8).len(), 1);
    assert!(images(&bench, "absent", 8).is_empty());
}
