//! ImageDisk and Teledisk files. The input is the file.
//!
//! A write must read back, `undo all` must restore the file, and `convert` must keep the volume.

use std::fs;
use std::io::Read;

use diskverify::{Session, Status};
use retrocompressor::td0::{compress_slice, crc16};

use super::{Folder, Target, attempt, must, scribble};

pub const IMAGEDISK: Target = Target {
    name: "imagedisk",
    seeds: imagedisk_seeds,
    prepare: <[u8]>::to_vec,
    check: |_, file| check(file),
};
pub const TELEDISK: Target =
    Target { name: "teledisk", seeds: teledisk_seeds, prepare: teledisk, check: check_teledisk };

pub const IMAGEDISK_HEADER: &[u8] = b"IMD 1.18: 01/09/1984 12:00:00\r\n\x1A";
const TELEDISK_HEADER_LENGTH: usize = 12;

/// A track with sectors numbered from 1, each given as its whole record.
pub fn imagedisk_track(cylinder: u8, head: u8, size_code: u8, records: &[Vec<u8>]) -> Vec<u8> {
    let count = records.len() as u8;
    [vec![3, cylinder, head, count, size_code], (1..=count).collect(), records.concat()].concat()
}

fn imagedisk_seeds() -> Vec<Vec<u8>> {
    let record = |kind: u8| match kind {
        0 => vec![0],
        1 | 3 | 5 | 7 => [kind].into_iter().chain(0..128).collect(),
        _ => vec![kind, 0xE5],
    };
    let filled = |cylinder, head, size_code, count| {
        imagedisk_track(cylinder, head, size_code, &vec![record(2); count])
    };
    let every_record = imagedisk_track(0, 0, 0, &(0..=8).map(record).collect::<Vec<_>>());
    let mapped = b"\x05\x01\xC0\x02\xFF\x02\x01\x01\x01\0\0\x80\0\x80\0\x02a\x02b".to_vec();
    let two_sided = (1..8).flat_map(|track| filled(track / 2, track % 2, 2, 4)).collect();
    let bodies = [[every_record, mapped], [filled(0, 0, 0, 16), two_sided], [filled(1, 0, 1, 26), vec![]]];
    let mut files = bodies.map(|body| [IMAGEDISK_HEADER, &body.concat()].concat()).to_vec();
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(&files[1][..], flate2::Compression::fast())
        .read_to_end(&mut packed)
        .unwrap();
    files.push(packed);
    files
}

fn teledisk_seeds() -> Vec<Vec<u8>> {
    let literal: Vec<u8> = [0].into_iter().chain(0..128).collect();
    let blocks = [&literal[..], b"\x01\x40\0ab", b"\x02\0\x02xy\x01\x3Dcd\x02\x01efgh", b"\x01\x40\0\0\0"];
    let mut body = b"\0\0\x06\0\x54\0\x01\0\0\0hello\0".to_vec();
    for cylinder in 0..3 {
        body.extend([4, cylinder, 0, 0]);
        for (id, block) in (1..).zip(blocks) {
            body.extend([cylinder, 0, id, 0, 0, 0, block.len() as u8, 0].iter().chain(block));
        }
    }
    body.push(0xFF);
    let file =
        |version, packs, set| [&b"TD\0"[..], &[set, version, 0, 1, 0x80, 0, 1, packs, 0], &body].concat();
    let plain = vec![
        file(21, 0, 0),
        file(21, 1, 0),
        file(15, 1, 0),
        file(21, 0, 16),
        file(21, 0, 99),
        file(21, 1, 99),
    ];
    [plain.iter().map(|input| teledisk(input)).collect(), plain].concat()
}

/// Mends the checks that would stop the reader. Byte 10 of the input, where the header's check
/// belongs, asks for advanced compression if it is 1 and for no mending if it is 2.
fn teledisk(input: &[u8]) -> Vec<u8> {
    let mut file = input.to_vec();
    if file.len() <= TELEDISK_HEADER_LENGTH || input[10] == 2 {
        return file;
    }
    let check = crc16(0, &file[..10]).to_le_bytes();
    file[10..TELEDISK_HEADER_LENGTH].copy_from_slice(&check);
    if file.starts_with(b"TD") {
        mend_track_checks(&mut file);
    }
    (input[10] == 1).then(|| compress_slice(&file).ok()).flatten().unwrap_or(file)
}

fn mend_track_checks(file: &mut [u8]) -> Option<()> {
    let word =
        |file: &[u8], at: usize| Some(usize::from(u16::from_le_bytes(*file.get(at..)?.first_chunk()?)));
    let mut at = TELEDISK_HEADER_LENGTH;
    if file[7] & 0x80 != 0 {
        at += 10 + word(file, at + 2)?;
    }
    loop {
        let header = file.get_mut(at..at + 4)?;
        header[3] = crc16(0, &header[..3]) as u8;
        at += 4;
        for _ in 0..header[0] {
            let &[_, _, _, size_code, flags, _] = file.get(at..)?.first_chunk()?;
            at += 6 + if size_code < 8 && flags & 0x30 == 0 { 2 + word(file, at + 6)? } else { 0 };
        }
    }
}

/// The byte that marks the files of a set, unless it is 0, also says where the file is cut into two parts.
fn check_teledisk(_: &[u8], file: &[u8]) {
    let Some((header, body)) =
        file.split_at_checked(TELEDISK_HEADER_LENGTH).filter(|(header, _)| header[3] != 0)
    else {
        return check(file);
    };
    let (first, second) = body.split_at(body.len().min(header[3].into()));
    let mut fields = header[..10].to_vec();
    fields[2] = 1;
    let folder = Folder::default();
    let later = folder.file("a.td1", &[&fields[..], &crc16(0, &fields).to_le_bytes(), second].concat());
    for path in [folder.file("a.td0", &[header, first].concat()), later] {
        let Ok(mut session) = Session::open(&path) else { continue };
        attempt(&mut session, "disk", &[]);
        attempt(&mut session, "verify physical", &[]);
    }
}

fn check(file: &[u8]) {
    let folder = Folder::default();
    let path = folder.file("image", file);
    let Ok(mut session) = Session::open(&path) else { return };
    attempt(&mut session, "disk", &[]);
    attempt(&mut session, "verify physical", &[]);
    let blocks = [0, 2, 7, file.len() as u32 % 64];
    let written = blocks.iter().filter(|&&block| scribble(&mut session, block)).count();
    drop(session);
    if written > 0 {
        let mut session = Session::open(&path).expect("the file does not open after a write");
        attempt(&mut session, "undo all", &[]);
    }
    assert!(fs::read(&path).unwrap() == file, "undo did not give the file back");

    let mut session = Session::from_bytes(file.to_vec()).expect("the file opens, but its bytes do not");
    for block in blocks {
        if scribble(&mut session, block) {
            session.run(&format!("read 0{block:X}"));
            assert!(must(&mut session, "db 0,2").contains("5A A5 3C"), "a write does not read back");
        }
    }
    // A few bytes can describe a gigabyte of absent sectors, which is slow to copy.
    if session.run("read 100").output.contains("out of range") {
        check_conversion(&mut session, &folder);
    }
}

/// The sectors that hold more than one repeated byte, without those that the mapfile calls bad.
fn good_data<'a>(volume: &'a [u8], mapfile: &str) -> Vec<&'a [u8]> {
    let map = fs::read_to_string(mapfile).unwrap_or_default();
    let hex = |word: &str| usize::from_str_radix(word.trim_start_matches("0x"), 16).unwrap();
    let bad_range = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [start, length, "-"] => Some(hex(start)..hex(start) + hex(length)),
        _ => None,
    };
    let bad: Vec<_> = map.lines().filter_map(bad_range).collect();
    let good =
        volume.chunks(128).zip((0..).step_by(128)).filter(|(_, at)| !bad.iter().any(|it| it.contains(at)));
    good.map(|(sector, _)| sector).filter(|sector| sector.iter().any(|&byte| byte != sector[0])).collect()
}

fn check_conversion(session: &mut Session, folder: &Folder) {
    let Some(raw) = folder.converted(session, "copy.img") else { return };
    let Some(imagedisk) = folder.converted(session, "copy.imd") else { return };
    let mut copy = Session::from_bytes(imagedisk).expect("a converted file does not open");
    let is_named = session.run("verify").status != Status::Failed;
    let again = folder.converted(&mut copy, "again.img");
    // The copy ignores a side 1 whose good sectors hold nothing.
    let is_same = |again: Vec<u8>| {
        again.starts_with(&raw)
            || (again.len() < raw.len()
                && good_data(&again, &folder.path("again.img.map"))
                    == good_data(&raw, &folder.path("copy.img.map")))
    };
    assert!(is_named || again.is_some_and(is_same), "convert changed the volume");
}
