//! Small sound volumes, and the damage that an input does to them.

use std::ops::Range;

use diskverify::{Session, Status};

use super::containers::{IMAGEDISK_HEADER, imagedisk_track};
use super::{Folder, must};
use crate::program;

pub const FILLER: u8 = b'x';
const ROW: usize = 16;
const SECTOR: usize = 256;
const SECTORS_PER_TRACK: usize = 8;
const MOST_PATCHES: usize = 40;

pub struct Original {
    pub path: String,
    pub content: Vec<u8>,
    pub node: Range<usize>,
    /// Its data and indirect blocks.
    pub blocks: Vec<Range<usize>>,
}

pub struct Sound {
    pub kind: &'static str,
    pub bytes: Vec<u8>,
    pub block_size: usize,
    pub files: Vec<Original>,
    /// The label or the superblock, and what else says where the nodes are.
    anchors: Vec<Range<usize>>,
    /// Where the rows that hold structure start. Most patches are aimed at these.
    rows: Vec<usize>,
}

/// Bytes that no other file has, and that no sector repeats.
fn content(path: &str, size: usize) -> Vec<u8> {
    (0..size).map(|at| crc32fast::hash(format!("{at}{path}").as_bytes()) as u8 | 1).collect()
}

fn overlaps(one: &Range<usize>, other: &Range<usize>) -> bool {
    one.start < other.end && other.start < one.end
}

impl Sound {
    pub fn new(kind: &'static str, parameters: &str, block_size: usize) -> Self {
        let folder = Folder::default();
        let image = folder.path("image");
        let words = ["format", "--type", kind, &image].into_iter().chain(parameters.split(' '));
        assert_eq!(program(&words.collect::<Vec<_>>()), 0);
        let session = &mut Session::open_scratch(&image).unwrap();
        let put = |path: &str, bytes: &[u8]| format!("put \"{}\" {path}", folder.file("data", bytes));
        let mut kept = vec![("/dir/sub/deep".to_owned(), block_size + 9), ("/empty".to_owned(), 0)];
        kept.extend((0..19).step_by(2).map(|number| (format!("/dir/{number}"), 9)));
        kept.push(("/long".to_owned(), 12 * block_size - 9));
        let add = |session: &mut Session, path: &str, size| {
            let is_kept = kept.iter().any(|(own, _)| own == path);
            must(session, &put(path, &if is_kept { content(path, size) } else { vec![FILLER; size] }));
        };
        must(session, "mkdir /dir");
        must(session, "mkdir /dir/sub");
        kept[..2].iter().for_each(|(path, size)| add(session, path, *size));
        // With only holes left, the last file is in more pieces than an fnode can list.
        add(session, "/hole", 4 * block_size);
        (0..19).for_each(|number| add(session, &format!("/dir/{number}"), 9));
        let mut pads = (0..128).rev().map(|blocks| put("/pad", &vec![FILLER; blocks * block_size]));
        assert!(pads.any(|pad| session.run(&pad).status == Status::Done));
        (1..19).step_by(2).for_each(|number| drop(must(session, &format!("rm /dir/{number}"))));
        must(session, "rm /hole");
        add(session, "/long", 12 * block_size - 9);
        must(session, "rm /pad");
        session.run("backupfnodes");
        must(session, "verify");

        let bytes = folder.converted(session, "sound").unwrap();
        let owners: Vec<String> =
            (0..bytes.len() / block_size).map(|block| must(session, &format!("owner {block}T"))).collect();
        let blocks_of = |path: &str| -> Vec<Range<usize>> {
            let owned =
                owners.iter().zip(0..).filter(|(said, _)| said.split([' ', ',']).any(|word| word == path));
            owned.map(|(_, block)| block * block_size..(block + 1) * block_size).collect()
        };
        let node_size = match kind {
            "irmx" => 90,
            "v1" => 32,
            _ => 64,
        };
        let mut node = |name: &str| {
            let said = must(session, &format!("explain fnode {name}"));
            let (block, offset) = said.split_once("(block ").unwrap().1.split_once(", offset ").unwrap();
            let hex = |text: &str| usize::from_str_radix(text.split(')').next().unwrap(), 16).unwrap();
            let start = hex(block) * block_size + hex(offset);
            start..start + node_size
        };
        let mut anchors = Vec::from_iter((kind == "irmx").then(|| node("0")));
        anchors.push(0..(2 * block_size).max(1024));
        let original = |(path, size): (String, usize)| Original {
            content: content(&path, size),
            node: node(&path),
            blocks: blocks_of(&path),
            path,
        };
        let files: Vec<Original> = kept.into_iter().map(original).collect();
        assert!(files.iter().all(|file| file.blocks.len() >= file.content.len().div_ceil(block_size)));
        let holds_structure = |&at: &usize| {
            let row = &bytes[at..at + ROW];
            let is_data = |file: &Original| memchr::memmem::find(&file.content, &row[..4]).is_some();
            row.iter().any(|byte| ![0, FILLER].contains(byte)) && !files.iter().any(is_data)
        };
        let rows = (0..bytes.len()).step_by(ROW).filter(holds_structure).collect();
        Self { kind, rows, bytes, block_size, files, anchors }
    }

    fn aim(&self, place: u16) -> usize {
        let place = usize::from(place);
        self.rows[place / ROW % self.rows.len()] + place % ROW
    }
}

pub struct Damage<'a> {
    pub sound: &'a Sound,
    bytes: Vec<u8>,
    unreadable: Vec<usize>,
    /// What each patch that had any effect has changed, made unreadable or cut off.
    pub touched: Vec<Range<usize>>,
}

impl<'a> Damage<'a> {
    /// The input is a byte that chooses a volume, then patches of five bytes: a kind, a place and a value.
    pub fn of(kinds: &'a [Sound], input: &[u8]) -> Self {
        let (&choice, patches) = input.split_first().unwrap_or((&0, &[]));
        let sound = &kinds[usize::from(choice) % kinds.len()];
        let (mut bytes, mut length) = (sound.bytes.clone(), sound.bytes.len());
        let (mut unreadable, mut touched) = (Vec::new(), Vec::new());
        for &[kind, place_low, place_high, low, high] in patches.as_chunks().0.iter().take(MOST_PATCHES) {
            let (place, value) =
                (u16::from_le_bytes([place_low, place_high]), u16::from_le_bytes([low, high]));
            let (aimed, anywhere) = (sound.aim(place), usize::from(place) * 2 % bytes.len());
            let (at, new) = match kind % 12 {
                0..=2 => (aimed, vec![low]),
                3 => (aimed, vec![low, high]),
                4 => (aimed, vec![bytes[aimed] ^ 1 << (low % 8)]),
                5 => (aimed, vec![bytes[aimed].wrapping_add(low % 8).wrapping_sub(4)]),
                6 => (aimed, vec![low; high.into()]),
                7 => (anywhere, vec![low, high]),
                8 => (aimed / SECTOR * SECTOR, vec![low; SECTOR]),
                9 => (
                    aimed,
                    bytes[sound.aim(value)..].iter().take(2 + usize::from(kind / 2)).copied().collect(),
                ),
                10 => {
                    unreadable.push(aimed / SECTOR);
                    touched.push(aimed / SECTOR * SECTOR..(aimed / SECTOR + 1) * SECTOR);
                    continue;
                }
                _ => {
                    length = anywhere;
                    continue;
                }
            };
            let place = at..bytes.len().min(at + new.len());
            if bytes[place.clone()] != new[..place.len()] {
                bytes[place.clone()].copy_from_slice(&new[..place.len()]);
                touched.push(place);
            }
        }
        if length < bytes.len() {
            touched.push(length / SECTOR * SECTOR..bytes.len());
        }
        bytes.truncate(length);
        Self { sound, bytes, unreadable, touched }
    }

    pub fn image(&self) -> Vec<u8> {
        if self.unreadable.is_empty() {
            self.bytes.clone()
        } else {
            as_imagedisk(&self.bytes, &self.unreadable)
        }
    }

    pub fn touches(&self, bytes: &Range<usize>) -> bool {
        self.touched.iter().any(|touched| overlaps(touched, bytes))
    }

    /// Whether the way to the nodes is damaged, so that it may take more evidence than is left to find it.
    pub fn hides_the_volume(&self) -> bool {
        self.sound.anchors.iter().any(|anchor| self.touches(anchor))
    }

    /// PC/IX's superblock without its last fields is System V's, and so is one of AIX's that starts with a small block number.
    /// V1 has no magic number, and is known by its directories or its devices, which several faults can take.
    pub fn may_need_its_type(&self) -> bool {
        match self.sound.kind {
            "pcix" => self.hides_the_volume(),
            "aix" => {
                self.hides_the_volume()
                    && [512, 1024]
                        .into_iter()
                        .any(|at| matches!(self.bytes.get(at..at + 2), Some([0, 3..=16])))
            }
            kind => kind == "v1" && self.touched.len() > 1,
        }
    }

    /// Whether some sectors are not in the image, and so cannot be written.
    pub fn leaves_gaps(&self) -> bool {
        !self.unreadable.is_empty() || self.bytes.len() < self.sound.bytes.len()
    }
}

pub fn as_imagedisk(bytes: &[u8], unreadable: &[usize]) -> Vec<u8> {
    let record =
        |(number, data)| if unreadable.contains(&number) { vec![0] } else { [&[1][..], data].concat() };
    let records: Vec<Vec<u8>> = bytes.chunks_exact(SECTOR).enumerate().map(record).collect();
    let tracks = (0..).zip(records.chunks(SECTORS_PER_TRACK));
    let tracks = tracks.flat_map(|(cylinder, records)| imagedisk_track(cylinder, 0, 1, records));
    IMAGEDISK_HEADER.iter().copied().chain(tracks).collect()
}
