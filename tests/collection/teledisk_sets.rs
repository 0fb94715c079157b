//! A diskette that Teledisk split over several files.

use retrocompressor::td0::{compress_slice, crc16};

use crate::bench::Bench;
use crate::diskette::{self, sector};
use crate::volumes::share::one_in;
use crate::zips::{assert_extracts, zip};

const END: [u8; 4] = [0xFF; 4];

fn header(signature: &[u8], part: u8, set: u8) -> Vec<u8> {
    let fields = [signature, &[part, set, 21, 0, 1, 0, 0, 2]].concat();
    [&fields[..], &crc16(0, &fields).to_le_bytes()].concat()
}

fn tracks(disk: &[u8]) -> Vec<Vec<u8>> {
    let track = |index: usize| {
        let (first, count, size_code, density) =
            if index == 0 { (0, 16, 0, 0x80) } else { (8 + 8 * index, 8, 2, 0) };
        let (cylinder, head) = (index as u8 / 2, index as u8 % 2);
        let mut track = vec![count, cylinder, head | density];
        track.push(crc16(0, &track) as u8);
        for id in 1..=count {
            let data = &disk[sector(first + usize::from(id) - 1)];
            track.extend([cylinder, head, id, size_code, 0, crc16(0, data) as u8]);
            track.extend([&(data.len() as u16 + 1).to_le_bytes()[..], &[0], data].concat());
        }
        track
    };
    (0..80).map(track).collect()
}

/// One file, cut at any byte into three.
fn cut(file: &[u8], set: u8) -> Vec<Vec<u8>> {
    let bodies = file[12..].chunks(file.len() / 3 + 1).zip(0..);
    bodies.map(|(body, part)| [&header(&file[..2], part, set), body].concat()).collect()
}

fn whole(disk: &[u8]) -> Vec<u8> {
    [header(b"TD", 0, 7), tracks(disk).concat(), END.to_vec()].concat()
}

fn write_set(bench: &Bench, parts: &[Vec<u8>]) {
    parts.iter().enumerate().for_each(|(number, part)| bench.write(&format!("A.TD{number}"), part));
}

#[test]
fn a_set_is_read_however_it_was_split() {
    let volume = diskette::irmx(1);
    let by_tracks = |end: &[u8]| -> Vec<Vec<u8>> {
        let part = |(tracks, part): (&[Vec<u8>], u8)| {
            [&header(b"TD", part, 7)[..], &tracks.concat(), if part == 2 { &END } else { end }].concat()
        };
        tracks(&volume.bytes).chunks(27).zip(0..).map(part).collect()
    };
    let file = whole(&volume.bytes);
    let ways: [&dyn Fn() -> Vec<Vec<u8>>; 5] = [
        &|| cut(&file, 7),
        &|| cut(&compress_slice(&file).unwrap(), 7),
        &|| by_tracks(&[]),
        &|| by_tracks(&END),
        &|| by_tracks(&END).iter().map(|part| compress_slice(part).unwrap()).collect(),
    ];
    for split in ways.into_iter().step_by(one_in(2)) {
        let parts = split();
        let bench = Bench::new();
        write_set(&bench, &parts);
        let said = bench.ok("A.TD0 convert raw.img").says("a set of 3 files, up to A.TD2");
        assert!(bench.read("raw.img") == volume.bytes && !said.stderr.contains("cut short"), "{said:?}");
    }
}

#[test]
fn a_set_is_one_disk_in_a_catalogue_and_in_a_zip() {
    let (bench, volume) = (Bench::new(), diskette::irmx(2));
    let parts = cut(&whole(&volume.bytes), 7);
    write_set(&bench, &parts);
    bench.run("A.TD1 ls").exits(8).says("a later part of a Teledisk set").says("open A.TD0");
    bench.run("--yes A.TD0 convert A.TD1").exits(8).says("a part of the open image");
    bench.ok("catalog .").says("1 sound");
    bench.write("set.zip", zip(&[("d/a.td0", &parts[0]), ("d/a.td1", &parts[1]), ("d/a.td2", &parts[2])]));
    assert_extracts(&bench, "set.zip", &volume);
    assert!(!bench.ok("set.zip disk").stderr.contains("could not be opened"));
}

#[test]
fn a_missing_part_is_named_and_one_of_another_set_is_not_used() {
    let (bench, volume) = (Bench::new(), diskette::irmx(3));
    let parts = cut(&whole(&volume.bytes), 7);
    write_set(&bench, &parts[..1]);
    bench.run("A.TD0 disk").says("further parts are missing, from A.TD1 on");
    write_set(&bench, &parts[..2]);
    bench.write("A.TD2", &cut(&whole(&diskette::irmx(4).bytes), 8)[2]);
    bench.run("A.TD0 verify physical").exits(4).says("further parts are missing, from A.TD2 on");
    bench.write("B.TD1", &parts[1]);
    bench.run("B.TD1 ls").exits(8).says("a later part of a");
}
