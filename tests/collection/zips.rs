//! Zips, opened like images.

use std::io::{Cursor, Write};

use diskverify::Volume;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::bench::{Bench, files_under};
use crate::diskette::{self, Fault, Faults, Form, imagedisk, sector_at};
use crate::old_zips::Method;
use crate::volumes::Built;

fn packed(members: &[(&str, &[u8])], method: CompressionMethod) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    packed(members, CompressionMethod::Deflated)
}

/// Every file must come out whole, and byte for byte.
#[track_caller]
pub fn assert_extracts(bench: &Bench, opening: &str, volume: &Built) {
    bench.ok(&format!("{opening} extract out"));
    assert!(volume.data_files().all(|(file, content)| bench.read(&format!("out{}", file.path)) == *content));
    std::fs::remove_dir_all(bench.path("out")).unwrap();
}

/// Changes the size that the list of members states for each of them.
fn with_stated_size(mut zip: Vec<u8>, size: u32) -> Vec<u8> {
    let entries: Vec<usize> = (0..zip.len() - 4).filter(|&at| zip[at..].starts_with(b"PK\x01\x02")).collect();
    entries.into_iter().for_each(|at| zip[at + 24..][..4].copy_from_slice(&size.to_le_bytes()));
    zip
}

#[test]
fn a_zip_with_one_volume_opens_like_its_image_and_is_never_written() {
    let (bench, volume) = (Bench::new(), diskette::irmx(1));
    let capture = imagedisk(&volume.bytes, &Faults::new(), "");
    bench.write(
        "box.zip",
        zip(&[("readme.txt", &[b'a'; 5000]), ("disks/one.imd", &capture), ("photo.jpg", &[0xD8; 40_000])]),
    );
    let before = bench.read("box.zip");
    bench.ok("box.zip extract out").says("disks/one.imd in a zip");
    assert!(volume.data_files().all(|(file, content)| bench.read(&format!("out{}", file.path)) == *content));
    bench.run("box.zip mkdir /new").exits(8).says("it is in a zip");
    bench.run("--yes box.zip convert box.zip").exits(8);
    bench.ok("--scratch box.zip mkdir /new");
    assert!(bench.read("box.zip") == before && !bench.path("box.zip.undo").exists());
}

#[test]
fn several_volumes_or_none_are_listed() {
    let (bench, one) = (Bench::new(), diskette::irmx(1).bytes);
    let mut unlabelled = diskette::irmx(2).bytes;
    unlabelled[..2048].fill(0);
    bench.write("two.zip", zip(&[("a/one.img", &one), ("a/two.img", &unlabelled), ("notes", &[b'a'; 5000])]));
    bench.run("two.zip ls").exits(8).says("holds 2 volumes:\n  a/one.img\n  a/two.img\n").says("--member");
    for name in ["a/one.img", "ONE.IMG"] {
        bench.ok(&format!("--member {name} two.zip verify"));
    }
    bench.run("--member three two.zip ls").exits(8).says("has no member three");
    bench.write("none.zip", zip(&[("a", &[1; 5000]), ("b\x1B[2J", &[2; 5000])]));
    assert!(
        !bench
            .run("none.zip ls")
            .exits(8)
            .says("no member of none.zip holds a volume")
            .stderr
            .contains('\x1B')
    );
    bench.write("plain.img", one);
    bench.run("--member a plain.img ls").exits(8).says("is not a zip");
}

#[test]
fn a_mapfile_beside_the_member_is_used() {
    let (bench, volume) = (Bench::new(), diskette::irmx(3));
    Form::Rescued.write(
        &bench,
        "a",
        &volume.bytes,
        &Faults::from([(sector_at(volume.file("/d2").data[0].start), Fault::Unread)]),
    );
    bench.write("a.zip", zip(&[("d/a.img", &bench.read("a.img")), ("d/a.map", &bench.read("a.map"))]));
    assert_eq!(bench.run("--json a.zip extract out").exits(4).json()["counts"]["partial"], 1);
}

#[test]
fn no_file_of_a_member_that_fails_its_checksum_is_whole_unless_it_proves_itself() {
    let (bench, volume) = (Bench::new(), diskette::irmx(4));
    let mut bytes = packed(&[("a.img", &volume.bytes)], CompressionMethod::Stored);
    let start = bytes.windows(4096).position(|window| window == &volume.bytes[..4096]).unwrap();
    bytes[start + volume.file("/d2").data[0].start] ^= 1;
    bench.write("a.zip", bytes);
    let report = bench.run("--json a.zip extract out").exits(4).json();
    assert!(
        report["files"]
            .as_array()
            .unwrap()
            .iter()
            .all(|file| file["grade"] == "doubtful" || file["checked"] == true)
    );
}

#[test]
fn member_names_cannot_leave_the_folder() {
    let (bench, disk) = (Bench::new(), diskette::irmx(5));
    let (deep, long) = ("d/".repeat(2000) + "x", "n".repeat(5000));
    let names = ["../../up", "/abs/olute", "a/../../b", "..\\..\\win", ".", &deep, &long];
    std::fs::create_dir_all(bench.path("in/side")).unwrap();
    bench.write("in/side/z.zip", zip(&names.map(|name| (name, &disk.bytes[..]))));
    bench.ok("catalog --extract in/side/out in/side/z.zip");
    let (inside, all) = (files_under(&bench.path("in/side/out")), files_under(&bench.path("")));
    assert_eq!((inside.len(), all.len()), (names.len() * disk.data_files().count(), inside.len() + 1));
}

#[test]
fn each_limit_is_refused() {
    let (bench, disk) = (Bench::new(), diskette::irmx(6).bytes);
    let numbered = |count: usize| (0..count).map(|number| number.to_string()).collect::<Vec<_>>();
    let of_count = |count| {
        packed(
            &numbered(count).iter().map(|name| (name.as_str(), &b""[..])).collect::<Vec<_>>(),
            CompressionMethod::Stored,
        )
    };
    let one = zip(&[("a.img", &disk)]);
    let cases = [
        (with_stated_size(one.clone(), (256 << 20) + 1), "unpacks to more than 256 MiB"),
        (with_stated_size(one.clone(), 5000), "than the zip says"),
        (with_stated_size(of_count(65), 256 << 20), "unpacks to more than 16 GiB"),
        (of_count(20_001), "more than 20000 members"),
        (of_count(20_000), "no member of"),
        (zip(&[("inner.zip", &one)]), "is a zip archive"),
        (one[..one.len() / 2].to_vec(), "its list of members cannot be read"),
    ];
    for (bytes, words) in cases {
        bench.write("a.zip", bytes);
        bench.run("a.zip ls").exits(8).says(words).says("note: ");
    }
}

#[test]
fn a_mapfile_counts_in_capitals_and_a_spoilt_one_puts_the_image_in_doubt() {
    let (bench, volume) = (Bench::new(), diskette::irmx(1));
    let map = format!("0 +\n0 0x4000 +\n0x4000 0x200 -\n0x4200 {} +\n", diskette::SIZE - 0x4200);
    let mut bytes =
        packed(&[("DISK.IMG", &volume.bytes), ("DISK.MAP", map.as_bytes())], CompressionMethod::Stored);
    bench.write("good.zip", &bytes);
    bench.ok("good.zip disk").says("using the mapfile DISK.MAP");
    let at = bytes.windows(7).rposition(|window| window == b"0x200 -").unwrap();
    bytes[at + 6] = b'+';
    bench.write("bad.zip", bytes);
    bench.run("bad.zip verify").exits(4).says("DISK.MAP fails the zip's checksum").says("'CONTAINER'");
    bench.run("bad.zip extract out").exits(4).says("doubtful");
}

#[test]
fn a_hidden_member_and_an_unknown_method_are_named() {
    let (bench, volume) = (Bench::new(), diskette::irmx(1).bytes);
    let mut bytes = zip(&[("one.img", &volume), ("two.img", &volume)]);
    let names: Vec<usize> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"two.img")).collect();
    names.into_iter().for_each(|at| bytes[at..at + 3].copy_from_slice(b"one"));
    bench.write("twice.zip", bytes);
    for line in ["twice.zip disk", "catalog twice.zip"] {
        bench.ok(line).says("1 more member with the name of another");
    }
    const BZIP2: u8 = 12;
    let mut bytes = zip(&[("one.img", &volume)]);
    let entry = bytes.windows(4).rposition(|window| window == b"PK\x01\x02").unwrap();
    (bytes[8], bytes[entry + 10]) = (BZIP2, BZIP2);
    bench.write("other.zip", bytes);
    bench.run("other.zip disk").exits(8).says("unpack it with unzip");
}

#[test]
fn a_zip_may_start_with_a_spanning_mark_or_a_self_extractor() {
    let (bench, volume) = (Bench::new(), diskette::irmx(7));
    let program = |start: &[u8]| [start, &[0x90; 15_000]].concat();
    for lead in [b"PK00".to_vec(), b"PK\x07\x08".to_vec(), program(b"MZ"), program(b"\x7FELF")] {
        for method in [CompressionMethod::Stored, CompressionMethod::Deflated] {
            let mut file = [&lead[..], &packed(&[("a.img", &volume.bytes)], method)].concat();
            if method == CompressionMethod::Stored {
                // XMODEM leaves a file as long as a raw image might be.
                file.resize(file.len().next_multiple_of(128), 0x1A);
            }
            bench.write("a.exe", &file);
            assert_extracts(&bench, "a.exe", &volume);
            bench.ok("catalog a.exe").says("a.exe:a.img");
            assert_eq!(Volume::from_bytes(file).unwrap().read("/d2").ok(), volume.file("/d2").content);
        }
        bench.write("outer.zip", zip(&[("a.exe", &bench.read("a.exe"))]));
        bench.run("outer.zip ls").exits(8).says("a.exe is a zip archive");
    }
}

#[test]
fn a_raw_image_that_starts_like_a_program_and_holds_a_zip_is_no_zip() {
    let (bench, mut volume) = (Bench::new(), diskette::irmx(7));
    let inner = zip(&[("notes", &[b'a'; 5000])]);
    volume.bytes[..2].copy_from_slice(b"MZ");
    volume.bytes[diskette::SIZE - 4096..][..inner.len()].copy_from_slice(&inner);
    bench.write("a.img", &volume.bytes);
    assert_extracts(&bench, "a.img", &volume);
}

#[test]
fn a_write_that_makes_an_image_look_like_a_zip_can_be_undone() {
    let (bench, volume) = (Bench::new(), diskette::irmx(7));
    bench.write("a.img", &volume.bytes);
    bench.feed("--yes a.img", "read 0\nsb 0 = 50 4B 30 30 50 4B 3 4\nwrite\n").exits(0);
    bench.ok("a.img undo");
    assert!(bench.read("a.img") == volume.bytes);
}

#[test]
fn the_methods_of_pkzip_1_are_read() {
    let (bench, volume) = (Bench::new(), diskette::irmx(8));
    for method in Method::ALL {
        let file = method.zip("A.IMG", &volume.bytes);
        bench.write("a.zip", &file);
        bench.ok("--yes a.zip convert a.img");
        assert!(bench.read("a.img") == volume.bytes, "{method:?}");
        bench.write("a.zip", with_stated_size(file, (64 << 20) + 1));
        bench.run("a.zip ls").exits(8).says("more than 64 MiB");
    }
}

#[test]
fn arj_and_lzma_files_are_named_at_any_length() {
    let header = [&[30, 11, 1, 0, 0x10, 0, 2][..], &[0; 23], b"A.ARJ\0\0"].concat();
    let arj =
        [&[0x60, 0xEA, header.len() as u8, 0], &header[..], &crc32fast::hash(&header).to_le_bytes()].concat();
    let lzma = |length: u64| [&[0x5D, 0, 0, 0x80, 0][..], &length.to_le_bytes(), &[0]].concat();
    let bench = Bench::new();
    for (start, kind) in
        [(arj, "an ARJ archive"), (lzma(u64::MAX), "with lzma"), (lzma(325_632), "with lzma")]
    {
        for length in [4096, 5001] {
            bench.write("a", [&start[..], &vec![0x6D; length - start.len()]].concat());
            bench.run("a disk").exits(8).says(kind).says("unpack it first");
        }
    }
    // An 8086 may well begin with the two bytes of ARJ's signature.
    bench.write("a", [&[0x60, 0xEA, 30, 0][..], &diskette::irmx(1).bytes[4..]].concat());
    bench.ok("a verify");
}
