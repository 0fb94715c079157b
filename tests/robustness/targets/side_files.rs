//! The files that go with an image: its mapfile and its undo history.
//!
//! With any mapfile, `fix` and `undo all` must leave the image as it was. With any history, a scratch session
//! and a refused `undo` must change nothing, and a new write must be one that can be undone.

use std::fs;
use std::sync::LazyLock;

use diskverify::{Session, Status};

use super::{Folder, Target, attempt, scribble, volumes};
use crate::program;

pub const MAPFILE: Target = Target {
    name: "mapfile",
    seeds: mapfile_seeds,
    prepare: <[u8]>::to_vec,
    check: |_, file| check_mapfile(file),
};
/// The first byte chooses the state of the image, and the rest is its history.
pub const HISTORY: Target = Target {
    name: "history",
    seeds: history_seeds,
    prepare: with_checksums,
    check: |_, file| check_history(file),
};

fn mapfile_seeds() -> Vec<Vec<u8>> {
    let text = "# Mapfile\n0x00000000 ? 1\n0x0 0x200 +\n0x200 0x80 -\n0x280 0x1000 +\n0x1280 0x100 *\n";
    let moved = "# Command line: ddrescue -i 4Ki -o 0 -s40s in out map\n0 +\n0 0x1200 +\n0x1200 0x80 -\n";
    let log = "Command line to decode disk:\n--sectors 5,0 --heads 2 --cylinders 16 --sector_length 128\n\
        Bad sectors on cylinder 2/3 head 0: 3 1H\nECC Corrections on cylinder 1 head 1: 2(4)\n\
        Bad sectors on cylinder 4 head 1 LBA: 47\n";
    let alternates = "--sectors 5,1 --heads 2 --cylinders 16 --sector_length 128\nMissing LBA address 70 to 72\n\
        Missing LBA address 9\nMissing LBA address 80 to -1\nBad sectors on cylinder 15 head 1: 2\n\
        Alternate track assigned to cyl 15 head 1 for cyl 4 head 0. Extract data fixed\n\
        Alternate track assigned to LBA 150 for LBA 70\n\
        Cylinder 5 head 1 assigned alternate cyl 14 head 0. Extract data not fixed\n\
        Expected 160 sectors got 150 good sectors, 4 bad header, 3 bad data\n2 sectors marked bad or spare\n";
    let commands = [
        "ddrescue -dXi8s -b1Ki --ou=0 --se 128 -r -1 -Y in out -- map",
        "ddrescue --log-rates rates my -o1kB disk out map",
        "ddrescuelog --shift -i 4096 -o 0 map",
        "/bin/ddrescuelog -c-+ -b128 --input-pos=0x10 -o0 -",
    ];
    let commands = commands.map(|it| format!("# Command line: {it}\n0 +\n0 0x1200 +\n0x1200 0x80 -\n"));
    let wide = [0xFF, 0xFE].into_iter().chain(text.bytes().flat_map(|byte| [byte, 0])).collect();
    let mut seeds = vec![
        text.into(),
        b"0 +\r\n0 384 + # label next\r\n384 0200 /\r\n16000 900 ?\r\n".to_vec(),
        wide,
        moved.into(),
        log.into(),
        b"3\n17\n".to_vec(),
        b"\x1B[1;31m# none\x1B[m\n".to_vec(),
        alternates.into(),
    ];
    seeds.extend(commands.map(String::into_bytes));
    seeds
}

fn check_mapfile(mapfile: &[u8]) {
    let (folder, volume) = (Folder::default(), volumes::small());
    let (image, mapfile) = (folder.file("image", volume), folder.file("map", mapfile));
    let run = |command: &[&str]| program(&[&["--yes", "--mapfile", &mapfile, &image], command].concat());
    if run(&["verify", "all"]) == Status::Damaged as u8 {
        run(&["fix"]);
        run(&["undo", "all"]);
    }
    assert!(fs::read(&image).unwrap() == volume, "undo did not give the file back");
}

const VERSION_AT: usize = 8;
const HEADER_LENGTH: usize = 12;
const DONE_LENGTH: usize = 17;

/// An image and its history, before any write and after each of three.
static STATES: LazyLock<Vec<(Vec<u8>, Vec<u8>)>> = LazyLock::new(|| {
    let folder = Folder::default();
    let image = folder.file("image", &[&[7; 20][..], &[0; 2100]].concat());
    let state = || (fs::read(&image).unwrap(), fs::read(folder.path("image.undo")).unwrap_or_default());
    let mut session = Session::open(&image).unwrap();
    let mut states = vec![state()];
    assert!(scribble(&mut session, 0) && states.push_mut(state()).0[0] != 7);
    assert!(scribble(&mut session, 2) && states.push_mut(state()).0[1024] != 0);
    drop(session);
    assert_eq!(program(&["format", &image, "SIZE=1K", "PHYSICAL", "FORCE"]), 0);
    states.push(state());
    states
});

fn history_seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (steps, (_, history)) in (0u8..).zip(&*STATES).skip(1) {
        for history in [history, &with_memo(history)] {
            let unfinished = history[..history.len() - DONE_LENGTH].to_vec();
            let undoing =
                [history, &b"U\x10\0\0\0"[..], &[0; 8], &u64::from(steps).to_le_bytes(), &[0; 4]].concat();
            for history in [history, &unfinished, &undoing] {
                seeds.extend([steps - 1, steps].map(|state| [&[state], &history[..]].concat()));
            }
        }
    }
    seeds
}

/// The same history as version 2, with a memo of two records in its first step. Checksums come later.
fn with_memo(history: &[u8]) -> Vec<u8> {
    let memo = b"M\x01\0\0\0{\0\0\0\0M\x01\0\0\0}\0\0\0\0";
    let mut history = [&history[..HEADER_LENGTH], memo, &history[HEADER_LENGTH..]].concat();
    history[VERSION_AT] = 2;
    history
}

#[test]
fn a_seed_with_a_memo_is_a_sound_history() {
    let (folder, (bytes, history)) = (Folder::default(), &STATES[2]);
    let image = folder.file("image", bytes);
    folder.file("image.undo", &with_checksums(&[&[0], &with_memo(history)[..]].concat())[1..]);
    super::must(&mut Session::open(&image).unwrap(), "undo all");
    assert!(fs::read(&image).unwrap() == STATES[0].0);
}

/// Gives each record its right checksum, and each `D` its own position.
fn with_checksums(input: &[u8]) -> Vec<u8> {
    let mut input = input.to_vec();
    let history = input.get_mut(1..).unwrap_or_default();
    let mut at = HEADER_LENGTH;
    while let Some(&[kind, length @ ..]) = history.get(at..).and_then(<[u8]>::first_chunk::<5>) {
        let length = 5 + u32::from_le_bytes(length) as usize;
        let Some(record) = history[at..].get_mut(..length + 4) else { break };
        if kind == b'D' && record.len() == DONE_LENGTH {
            record[5..length].copy_from_slice(&(at as u64).to_le_bytes());
        }
        let checksum = crc32fast::hash(&record[..length]);
        record[length..].copy_from_slice(&checksum.to_le_bytes());
        at += record.len();
    }
    input
}

fn check_history(input: &[u8]) {
    let Some((&state, history)) = input.split_first() else { return };
    let (folder, bytes) = (Folder::default(), &STATES[usize::from(state) % STATES.len()].0);
    let (image, undo) = (folder.file("image", bytes), folder.file("image.undo", history));
    drop(Session::open_scratch(&image));
    let is_untouched = fs::read(&image).unwrap() == *bytes && fs::read(undo).unwrap() == history;
    assert!(is_untouched, "a scratch session changed a file");

    let Ok(mut session) = Session::open(&image) else { return };
    attempt(&mut session, "history", &[]);
    // A history can claim that the file once had any length.
    let contents = || (fs::metadata(&image).unwrap().len() < 1 << 20).then(|| fs::read(&image).unwrap());
    let before = contents();
    if state & 0x80 != 0 && scribble(&mut session, 1) && contents() != before {
        attempt(&mut session, "undo", &[]);
        assert!(contents() == before, "undo did not take back a new write");
    }
    if attempt(&mut session, "undo all", &[]).status == Status::Failed {
        assert!(contents() == before, "a refused undo changed the image");
    }
}
