//! Damaged volumes. The input is a byte that chooses a sound volume, then patches to it.

use std::fs;
use std::sync::LazyLock;

use diskverify::{Session, Status};

use super::containers::{IMAGEDISK_HEADER, imagedisk_track};
use super::{Folder, Target, attempt, must};
use crate::program;

pub const IRMX: Target = Target { name: "irmx", seeds, prepare: |input| patched(&*IRMX_KINDS, input), check };
pub const V1: Target = Target { name: "v1", seeds, prepare: |input| patched(&*V1_KINDS, input), check };
pub const PCIX: Target = Target { name: "pcix", seeds, prepare: |input| patched(&*PCIX_KINDS, input), check };
pub const AIX: Target = Target { name: "aix", seeds, prepare: |input| patched(&*AIX_KINDS, input), check };

static IRMX_KINDS: LazyLock<[Sound; 2]> = LazyLock::new(|| {
    [
        Sound::new("irmx", "SIZE=20K DEVGRAN=128 FILES=26 RESERVE", 128),
        Sound::new("irmx", "SIZE=32K DEVGRAN=256 GRANULARITY=512 FILES=26 EXTENSIONSIZE=0", 512),
    ]
});
static V1_KINDS: LazyLock<[Sound; 1]> = LazyLock::new(|| [Sound::new("v1", "SIZE=32K FILES=28", 512)]);
static PCIX_KINDS: LazyLock<[Sound; 2]> = LazyLock::new(|| {
    // The larger one has a free list of more than one block.
    [Sound::new("pcix", "SIZE=24K FILES=28", 512), Sound::new("pcix", "SIZE=64K FILES=28", 512)]
});
static AIX_KINDS: LazyLock<[Sound; 2]> = LazyLock::new(|| {
    [
        Sound::new("aix", "SIZE=32K FILES=28 GRANULARITY=512", 512),
        Sound::new("aix", "SIZE=80K FILES=28", 2048),
    ]
});

pub fn small() -> &'static [u8] {
    &IRMX_KINDS[0].bytes
}

/// The last kind has no file system.
pub fn one_of_each_kind(choice: usize) -> &'static [u8] {
    let kinds = [&IRMX_KINDS[0], &IRMX_KINDS[1], &V1_KINDS[0], &PCIX_KINDS[0], &AIX_KINDS[0]];
    kinds.get(choice % (kinds.len() + 1)).map_or(&[FILLER; 2000], |sound| &sound.bytes)
}

const FILLER: u8 = b'x';
const ROW: usize = 16;
const SECTOR: usize = 256;
const SECTORS_PER_TRACK: usize = 8;
const MOST_PATCHES: usize = 40;

struct Sound {
    bytes: Vec<u8>,
    /// Where the rows that hold structure start. Most patches are aimed at these.
    rows: Vec<usize>,
}

impl Sound {
    fn new(kind: &str, parameters: &str, block_size: usize) -> Self {
        let folder = Folder::default();
        let image = folder.path("image");
        let words = ["format", "--type", kind, &image].into_iter().chain(parameters.split(' '));
        assert_eq!(program(&words.collect::<Vec<_>>()), 0);
        let session = &mut Session::open_scratch(&image).unwrap();
        let put = |path: &str, size| format!("put \"{}\" {path}", folder.file("data", &vec![FILLER; size]));
        must(session, "mkdir /dir");
        must(session, "mkdir /dir/sub");
        must(session, &put("/dir/sub/deep", block_size + 9));
        must(session, &put("/empty", 0));
        // With only holes left, the last file is in more pieces than an fnode can list.
        must(session, &put("/hole", 4 * block_size));
        (0..19).for_each(|number| drop(must(session, &put(&format!("/dir/{number}"), 9))));
        let mut pads = (0..128).rev().map(|blocks| put("/pad", blocks * block_size));
        assert!(pads.any(|pad| session.run(&pad).status == Status::Done));
        (1..19).step_by(2).for_each(|number| drop(must(session, &format!("rm /dir/{number}"))));
        must(session, "rm /hole");
        must(session, &put("/long", 12 * block_size - 9));
        must(session, "rm /pad");
        session.run("backupfnodes");
        must(session, "verify");

        let bytes = folder.converted(session, "sound").unwrap();
        let holds_structure =
            |&at: &usize| bytes[at..at + ROW].iter().any(|byte| ![0, FILLER].contains(byte));
        Self { rows: (0..bytes.len()).step_by(ROW).filter(holds_structure).collect(), bytes }
    }

    fn aim(&self, place: u16) -> usize {
        let place = usize::from(place);
        self.rows[place / ROW % self.rows.len()] + place % ROW
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let input = |kind: u8| [kind, kind, kind * 37, kind / 2, 0, 1, 0, kind * 29, kind / 3, 0xFF, 0].repeat(2);
    (0..7).map(input).chain((7..12).map(|kind| vec![kind, kind, 9, 1, 3, 0])).collect()
}

/// A patch is five bytes: its kind, a place and a value.
fn patched(kinds: &[Sound], input: &[u8]) -> Vec<u8> {
    let (&choice, patches) = input.split_first().unwrap_or((&0, &[]));
    let sound = &kinds[usize::from(choice) % kinds.len()];
    let (mut bytes, mut length, mut unreadable) = (sound.bytes.clone(), sound.bytes.len(), Vec::new());
    for &[kind, place_low, place_high, low, high] in patches.as_chunks().0.iter().take(MOST_PATCHES) {
        let (place, value) = (u16::from_le_bytes([place_low, place_high]), u16::from_le_bytes([low, high]));
        let (aimed, anywhere) = (sound.aim(place), usize::from(place) * 2 % bytes.len());
        let (at, new) = match kind % 12 {
            0..=2 => (aimed, vec![low]),
            3 => (aimed, vec![low, high]),
            4 => (aimed, vec![bytes[aimed] ^ 1 << (low % 8)]),
            5 => (aimed, vec![bytes[aimed].wrapping_add(low % 8).wrapping_sub(4)]),
            6 => (aimed, vec![low; high.into()]),
            7 => (anywhere, vec![low, high]),
            8 => (aimed / SECTOR * SECTOR, vec![low; SECTOR]),
            9 => (aimed, bytes[sound.aim(value)..].iter().take(2 + usize::from(kind / 2)).copied().collect()),
            10 => {
                unreadable.push(aimed / SECTOR);
                continue;
            }
            _ => {
                length = anywhere;
                continue;
            }
        };
        bytes[at..].iter_mut().zip(new).for_each(|(byte, new)| *byte = new);
    }
    bytes.truncate(length);
    if unreadable.is_empty() { bytes } else { as_imagedisk(&bytes, &unreadable) }
}

pub fn as_imagedisk(bytes: &[u8], unreadable: &[usize]) -> Vec<u8> {
    let record =
        |(number, data)| if unreadable.contains(&number) { vec![0] } else { [&[1][..], data].concat() };
    let records: Vec<Vec<u8>> = bytes.chunks_exact(SECTOR).enumerate().map(record).collect();
    let tracks = (0..).zip(records.chunks(SECTORS_PER_TRACK));
    let tracks = tracks.flat_map(|(cylinder, records)| imagedisk_track(cylinder, 0, 1, records));
    IMAGEDISK_HEADER.iter().copied().chain(tracks).collect()
}

/// Bringing a file back never leaves a sound volume with a fault.
fn check_undelete(session: &mut Session) {
    attempt(session, "rm /long", &[]);
    let list = attempt(session, "undelete", &[]).output;
    let was_sound = attempt(session, "verify", &[]).status == Status::Done;
    let rows = list.lines().filter(|row| row.starts_with('/') && !row.contains(" is known for it"));
    for path in rows.filter_map(|row| row.split(' ').next()).take(2) {
        attempt(session, &format!("undelete {path}"), &[]);
    }
    assert!(
        !was_sound || attempt(session, "verify", &[]).status == Status::Done,
        "undelete did harm\n{list}"
    );
    attempt(session, "undo all", &[]);
}

pub fn check(image: &[u8]) {
    let Ok(mut session) = Session::from_bytes(image.to_vec()) else { return };
    let session = &mut session;
    let explained = format!("explain block 0{:X}", crc32fast::hash(image) % 48);
    let looks = ["disk", "verify", "ls /dir", "tree", "map", "df /long", "explain label", "explain /long"];
    for line in looks.into_iter().chain([&*explained, "explain superblock"]) {
        attempt(session, line, &[]);
    }

    let folder = Folder::default();
    attempt(session, &format!("extract \"{}\"", folder.path("out")), &[]);
    attempt(session, &format!("carve \"{}\"", folder.path("out")), &[]);
    let mut made = fs::read_dir(folder.root()).unwrap();
    assert!(made.all(|entry| entry.unwrap().file_name() == "out"), "a file was written outside the folder");
    check_undelete(session);

    let first = attempt(session, "fix", &["y"]);
    if first.status != Status::Failed {
        let second = attempt(session, "fix", &["n"]);
        let is_settled = second.status != Status::Failed && !second.output.contains("apply this plan?");
        let first_words = second.output.split(|it: char| !it.is_ascii_lowercase()).filter(|it| it.len() > 2);
        let gist = first_words.take(6).collect::<Vec<_>>().join(" ");
        assert!(is_settled, "second fix: {gist}\n{}\n*fix\n{}", first.output, second.output);
    }
}
