//! Partition tables and minidisk tables. The input is the disk's first sectors, and two volumes follow.
//!
//! `catalog` and `report` must run, and `merge` of two equal reads must give the same disk.

use diskverify::{OpenOptions, Session};

use super::{Folder, Target, attempt, volumes};
use crate::program;

pub const HARD_DISK: Target = Target { name: "hard_disk", seeds, prepare, check: |_, disk| check(disk) };

const SECTOR: usize = 512;
const FIRST_VOLUME: usize = 16 * SECTOR;
/// Each volume gets this much of the disk.
const SHARE: usize = 40 << 10;
/// An input starts here, with the PC's table. The label and the minidisk table are within its reach.
const START: usize = 384;

fn seeds() -> Vec<Vec<u8>> {
    let places =
        [FIRST_VOLUME, FIRST_VOLUME + SHARE].map(|at| [at / SECTOR, SHARE / SECTOR].map(|it| it as u32));
    let (mut pc, mut aix) = (vec![0; SECTOR], vec![0; 4 * SECTOR]);
    pc[510..].copy_from_slice(&[0x55, 0xAA]);
    for (index, place) in places.into_iter().enumerate() {
        let entry = &mut pc[446 + 16 * index..];
        entry[4] = 0x75;
        entry[8..16].copy_from_slice(place.map(u32::to_le_bytes).as_flattened());
        let entry = &mut aix[3 * SECTOR + 32 * (index + 1)..];
        entry[2..4].copy_from_slice(&[1i16, -1][index].to_be_bytes());
        entry[24..32].copy_from_slice(place.map(u32::to_be_bytes).as_flattened());
    }
    // An extended partition starts in sector 1, and its table leads to a second one in sector 2.
    let mut chain = vec![0; 3 * SECTOR];
    let tables =
        [[(0x05, 1), (0, 0)], [(0x75, places[0][0] - 1), (0x05, 1)], [(0x75, places[1][0] - 2), (0, 0)]];
    for (table, entries) in chain.chunks_mut(SECTOR).zip(tables) {
        table[510..].copy_from_slice(&[0x55, 0xAA]);
        for (entry, (kind, first)) in table[446..].chunks_mut(16).zip(entries) {
            entry[4] = kind;
            entry[8..16].copy_from_slice([first, places[0][1]].map(u32::to_le_bytes).as_flattened());
        }
    }
    vec![
        pc[START..].to_vec(),
        chain[START..].to_vec(),
        aix[START..].to_vec(),
        volumes::small()[START..1024].to_vec(),
    ]
}

fn prepare(input: &[u8]) -> Vec<u8> {
    let mut disk = [&[0; START], input].concat();
    disk.resize(FIRST_VOLUME, 0);
    for choice in [input.len(), input.len() / 6] {
        let start = disk.len();
        disk.extend(volumes::one_of_each_kind(choice));
        disk.resize(start + SHARE, 0);
    }
    disk
}

fn check(disk: &[u8]) {
    if let Ok(mut session) = Session::from_bytes(disk.to_vec()) {
        ["disk", "explain label", "verify"]
            .into_iter()
            .for_each(|line| drop(attempt(&mut session, line, &[])));
    }
    let _ = OpenOptions::new().volume(2).open_bytes(disk.to_vec());
    let folder = Folder::default();
    let (one, other) = (folder.file("one", disk), folder.file("other", disk));
    program(&["catalog", &one]);
    program(&[&one, "report", &folder.path("page.html")]);
    // Two reads that agree give back the same disk.
    if program(&["--type", "physical", "merge", &folder.path("both"), &one, &other]) != 8 {
        assert!(std::fs::read(folder.path("both")).unwrap() == disk, "merge changed a disk");
    }
}
