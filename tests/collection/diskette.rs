//! A 5.25-inch diskette, and reads of it in each container, made without the program.

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;

use crate::bench::Bench;
use crate::volumes::irmx::{Shape, Volume};
use crate::volumes::{Body, Built, content};

/// 40 cylinders and 2 sides. Track 0 has 16 sectors of 128 bytes, and each other has 8 of 512.
pub const SIZE: usize = 2048 + 79 * 4096;
pub const SECTORS: usize = 16 + 79 * 8;

pub fn sector(number: usize) -> Range<usize> {
    match number.checked_sub(16) {
        None => number * 128..number * 128 + 128,
        Some(past) => 2048 + past * 512..2048 + past * 512 + 512,
    }
}

pub fn sector_at(offset: usize) -> usize {
    (0..SECTORS).find(|&number| sector(number).contains(&offset)).unwrap()
}

fn track(index: usize) -> Range<usize> {
    if index == 0 { 0..16 } else { 8 + 8 * index..16 + 8 * index }
}

/// Text, object files and opaque data, over stale bytes.
pub fn irmx(seed: u64) -> Built {
    let rng = &mut Rng::with_seed(seed);
    let mut wanted = vec![("/src".to_owned(), Body::Directory(0))];
    for index in 0..24 {
        let length = rng.usize(300..7000);
        wanted.push(match index % 3 {
            0 => (format!("/src/t{index}.p86"), Body::File(content::text(length, rng), 1)),
            1 => (format!("/m{index}.obj"), Body::File(content::object("M", length, rng), 1)),
            _ => (format!("/d{index}"), Body::File(content::opaque(length, rng), 1)),
        });
    }
    let shape = Shape { block_size: 512, size: SIZE, fnode_size: 90, is_1981: false, filler: 0 };
    Volume::holding(shape, content::stale(SIZE, 512, rng), 8, false, &wanted)
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fault {
    Unread,
    /// With the bytes that the drive returned.
    Crc(Vec<u8>),
}

pub type Faults = BTreeMap<usize, Fault>;

pub fn imagedisk(disk: &[u8], faults: &Faults, comment: &str) -> Vec<u8> {
    let mut file = format!("IMD 1.18: 25/12/1999 10:20:30\r\n{comment}\x1A").into_bytes();
    for index in 0..80 {
        let (mode, size_code) = if index == 0 { (2, 0) } else { (5, 2) };
        let count = track(index).len() as u8;
        file.extend([mode, index as u8 / 2, index as u8 % 2, count, size_code]);
        file.extend(1..=count);
        for number in track(index) {
            match faults.get(&number) {
                None => file.extend([&[1], &disk[sector(number)]].concat()),
                Some(Fault::Crc(bytes)) => file.extend([&[5], &bytes[..]].concat()),
                Some(Fault::Unread) => file.push(0),
            }
        }
    }
    file
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    ImageDisk,
    /// Raw, with a mapfile beside it.
    Rescued,
    /// Raw, with an imager's filler in each bad sector.
    Filled,
    SideAfterSide,
    ByteSwapped,
}

impl Form {
    pub const ALL: [Self; 5] =
        [Self::ImageDisk, Self::Rescued, Self::Filled, Self::SideAfterSide, Self::ByteSwapped];

    /// Writes one read, and returns its name.
    pub fn write(self, bench: &Bench, stem: &str, disk: &[u8], faults: &Faults) -> String {
        if self == Self::ImageDisk {
            bench.write(&format!("{stem}.imd"), imagedisk(disk, faults, ""));
            return format!("{stem}.imd");
        }
        let tracks: Vec<usize> = match self {
            Self::SideAfterSide => (0..80).step_by(2).chain((1..80).step_by(2)).collect(),
            _ => (0..80).collect(),
        };
        let (mut file, mut map) = (Vec::new(), "0 +\n".to_owned());
        for number in tracks.into_iter().flat_map(track) {
            let (bytes, is_bad) = (&disk[sector(number)], faults.contains_key(&number));
            map += &format!("{} {} {}\n", file.len(), bytes.len(), if is_bad { '-' } else { '+' });
            file.extend(match (is_bad, self) {
                (true, Self::Filled) => b"-=[BAD SECTOR]=-".repeat(bytes.len() / 16),
                (true, _) => vec![0; bytes.len()],
                (false, Self::ByteSwapped) => bytes.chunks(2).flat_map(|word| [word[1], word[0]]).collect(),
                (false, _) => bytes.to_vec(),
            });
        }
        bench.write(&format!("{stem}.img"), file);
        if self != Self::Filled {
            bench.write(&format!("{stem}.map"), map);
        }
        format!("{stem}.img")
    }
}
