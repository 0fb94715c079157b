//! The volumes that are captured.

use fastrand::Rng;

use crate::sweep::volumes::content::{object, opaque, stale, text};
use crate::sweep::volumes::irmx::{Shape, Volume};
use crate::sweep::volumes::unix::{self, Flavor};
use crate::sweep::volumes::{Body, Built, Wanted};

#[derive(Debug, Clone, Copy)]
pub struct Disk {
    pub cylinders: usize,
    pub heads: usize,
    pub sectors: usize,
    pub sector_size: usize,
    /// The 128-byte sectors of a track 0 that is unlike the rest.
    pub track0: Option<usize>,
}

const fn disk(
    cylinders: usize,
    heads: usize,
    sectors: usize,
    sector_size: usize,
    track0: Option<usize>,
) -> Disk {
    Disk { cylinders, heads, sectors, sector_size, track0 }
}

pub const DISKS: [(Option<Flavor>, Disk); 8] = [
    (None, disk(77, 1, 26, 128, None)),
    (None, disk(77, 1, 26, 256, Some(26))),
    (None, disk(40, 2, 8, 512, Some(16))),
    (None, disk(80, 2, 8, 512, Some(16))),
    (None, disk(80, 2, 18, 512, None)),
    (Some(Flavor::V1), disk(40, 2, 8, 512, None)),
    (Some(Flavor::PcIx), disk(40, 2, 9, 512, None)),
    (Some(Flavor::Aix), disk(80, 2, 15, 512, None)),
];
const FILES: usize = 40;

pub struct Sample {
    pub built: Built,
    pub disk: Disk,
}

impl Disk {
    pub fn track_bytes(self) -> usize {
        self.sectors * self.sector_size
    }

    pub fn track0_bytes(self) -> usize {
        self.track0.map_or(self.track_bytes(), |count| count * 128)
    }

    fn size(self) -> usize {
        self.track0_bytes() + (self.cylinders * self.heads - 1) * self.track_bytes()
    }
}

impl Sample {
    /// Where the last file ends.
    pub fn used(&self) -> usize {
        self.built.files.iter().flat_map(|file| &file.data).map(|bytes| bytes.end).max().unwrap()
    }
}

/// Text, object files and files with nothing to know them by, in the root alone or in a few directories.
fn files(room: usize, rng: &mut Rng) -> Wanted {
    let (mut wanted, mut directories) = (Wanted::new(), vec![String::new()]);
    let (spacing, opaque_share) = (rng.choice([FILES, 12]).unwrap(), rng.choice([2, 4]).unwrap());
    for number in 1..FILES {
        let path = format!("{}/f{number}", rng.choice(&directories).unwrap());
        if number % spacing == 0 {
            directories.push(path.clone());
            wanted.push((path, Body::Directory(0)));
            continue;
        }
        let length = rng.usize(100..2 * room / FILES);
        let content = match (rng.usize(..opaque_share), rng.bool()) {
            (0, _) => opaque(length, rng),
            (_, true) => text(length, rng),
            (_, false) => object("MODULE", length, rng),
        };
        wanted.push((path, Body::File(content, rng.choice([1, 1, 1, 1, 3, 10]).unwrap())));
    }
    wanted
}

/// Three in four have been in use, so that old data lies in free blocks and after the end of each file.
pub fn build(index: usize, rng: &mut Rng) -> Sample {
    let (flavor, disk) = DISKS[index];
    let (size, filler) = (disk.size(), if flavor.is_some() { 0 } else { 0xE5 });
    let background = if rng.u8(..4) > 0 { stale(size, disk.sector_size, rng) } else { vec![filler; size] };
    let wanted = files(size * 11 / 20, rng);
    let mut built = match flavor {
        Some(flavor) => unix::build(flavor, background, 60, &wanted),
        None => {
            let (is_1981, fnode_size) = (rng.bool(), rng.choice([90, 128]).unwrap());
            let shape = Shape { block_size: disk.sector_size, size, fnode_size, is_1981, filler };
            Volume::holding(shape, background, 30, rng.bool(), &wanted)
        }
    };
    built.name += &format!(" of {size} bytes");
    Sample { built, disk }
}
