//! The standard diskette geometries.

use std::ops::Range;

/// One kind of diskette, as iRMX formats it.
#[derive(Debug, PartialEq, Eq)]
pub struct Diskette {
    pub name: &'static str,
    /// The bytes in a volume that fills it.
    pub size: u64,
    pub sector_size: u32,
    pub sides: u8,
    pub double_density: bool,
    pub inches: &'static str,
    /// Track 0 of side 0 is single density with 128-byte sectors, whatever the rest uses.
    pub special_track0: bool,
    pub cylinders: u8,
    /// Sectors on an ordinary track.
    pub sectors: u8,
}

/// Every kind that `format` knows by name and `convert` by size.
#[rustfmt::skip]
pub const DISKETTES: &[Diskette] = &[
    Diskette { name: "8SD", size: 256_256, inches: "8", cylinders: 77, sides: 1, sectors: 26, sector_size: 128, double_density: false, special_track0: true },
    Diskette { name: "8DD", size: 509_184, inches: "8", cylinders: 77, sides: 1, sectors: 26, sector_size: 256, double_density: true, special_track0: true },
    Diskette { name: "5DD", size: 325_632, inches: "5.25", cylinders: 40, sides: 2, sectors: 8, sector_size: 512, double_density: true, special_track0: true },
    Diskette { name: "5QD", size: 653_312, inches: "5.25", cylinders: 80, sides: 2, sectors: 8, sector_size: 512, double_density: true, special_track0: true },
    Diskette { name: "1440K", size: 1_474_560, inches: "3.5", cylinders: 80, sides: 2, sectors: 18, sector_size: 512, double_density: true, special_track0: false },
];

/// The sector size of a special track 0.
pub const SMALL_SECTOR: u64 = 128;

/// How a disk divides into tracks. No number is zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tracks {
    pub cylinders: u16,
    pub heads: u8,
    pub sectors: u8,
    pub sector_size: u16,
    /// How many small sectors track 0 has, if it is unlike the rest.
    pub track0: Option<u8>,
}

impl Tracks {
    pub const fn new(cylinders: u16, heads: u8, sectors: u8, sector_size: u16) -> Self {
        Self { cylinders, heads, sectors, sector_size, track0: None }
    }

    pub fn count(self) -> u64 {
        u64::from(self.cylinders) * u64::from(self.heads)
    }

    pub fn track_bytes(self) -> u64 {
        u64::from(self.sectors) * u64::from(self.sector_size)
    }

    pub fn track0_bytes(self) -> u64 {
        self.track0.map_or(self.track_bytes(), |count| u64::from(count) * SMALL_SECTOR)
    }

    /// The bytes in a volume that fills the disk.
    pub fn size(self) -> u64 {
        self.track0_end() + (self.count() - 1) * self.track_bytes()
    }

    /// Track 0 takes a whole number of ordinary sectors in the volume.
    pub(super) fn track0_end(self) -> u64 {
        self.track0_bytes().next_multiple_of(self.sector_size.into())
    }

    /// The bytes of one track, and the size of its sectors.
    pub fn track(self, cylinder: u64, head: u64) -> (Range<u64>, u64) {
        match cylinder * u64::from(self.heads) + head {
            0 => (0..self.track0_bytes(), self.track0.map_or(self.sector_size.into(), |_| SMALL_SECTOR)),
            index => {
                let start = self.track0_end() + (index - 1) * self.track_bytes();
                (start..start + self.track_bytes(), self.sector_size.into())
            }
        }
    }
}

impl Diskette {
    pub fn of_size(size: u64) -> Option<&'static Self> {
        DISKETTES.iter().find(|kind| kind.size == size)
    }

    pub fn tracks(&self) -> Tracks {
        let is_unlike = self.special_track0 && u64::from(self.sector_size) != SMALL_SECTOR;
        Tracks {
            track0: is_unlike.then_some(if self.inches == "8" { 26 } else { 16 }),
            ..Tracks::new(self.cylinders.into(), self.sides, self.sectors, self.sector_size as u16)
        }
    }
}
