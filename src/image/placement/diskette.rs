//! The standard diskette geometries.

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
