//! The iRMX volume label and the ISO label.
//!
//! The first 3328 bytes of a volume hold the bootstrap loader, with two labels of 128 bytes set into it:
//!
//! ```text
//! 0        384          512      768         896      3328
//! | loader | iRMX label | loader | ISO label | loader |
//! ```
//!
//! The iRMX label gives the size of a block (the granularity), the size of the volume, the place and shape of
//! the fnode file, and the root's fnode. Its fields from offset 28 on describe the device, and are zero on a
//! 1981 volume. The ISO label only marks the disk for other systems, and says nothing of where files are.
//! Field offsets count from the start of each label.

use std::ops::Range;

use crate::image::Disk;
use crate::volume::field::{Encoding, Field};
use crate::volume::{Geometry, NodeNo, Run};

pub const LABEL_AT: u64 = 384;
pub const ISO_LABEL_AT: u64 = 768;
pub const LABEL_SIZE: usize = 128;
/// The labels and the bootstrap loader take up the start of every volume.
pub const BOOT_AREA: u64 = 3328;
/// The file driver number that marks a named volume.
pub const NAMED_DRIVER: u32 = 4;
/// Every granularity is a multiple of this.
pub const GRANULARITY_STEP: u32 = 32;
/// The size of an fnode without its extension.
pub const BARE_FNODE: u32 = 87;
const LARGEST_FNODE: u32 = 1024;

pub const NAME: Field = Field::new("name", 0, 10, "volume name").encoded(Encoding::Text);
pub const FLAGS: Field = Field::new("flags", 10, 1, "recording flags; zero in 1981");
pub const DRIVER: Field = Field::new("driver", 11, 1, "file driver; 4 is a named volume");
pub const GRANULARITY: Field = Field::new("granularity", 12, 2, "bytes in a block");
pub const SIZE: Field = Field::new("size", 14, 4, "bytes in the volume");
pub const FNODE_COUNT: Field = Field::new("fnodecount", 18, 2, "fnodes in the fnode file");
pub const FNODE_START: Field = Field::new("fnodestart", 20, 4, "byte offset of the fnode file");
pub const FNODE_SIZE: Field = Field::new("fnodesize", 24, 2, "bytes in an fnode: 87 + extension");
pub const ROOT: Field = Field::new("root", 26, 2, "fnode of the root directory");
pub const DEVICE_GRANULARITY: Field = Field::new("devicegran", 28, 2, "bytes in a sector");
pub const INTERLEAVE: Field = Field::new("interleave", 30, 2, "sector interleave");
pub const SYSTEM_NAME: Field = Field::new("systemname", 36, 12, "who formatted it").encoded(Encoding::Text);
pub const DEVICE_DATA: Field =
    Field::new("devicedata", 48, 8, "for the device driver").encoded(Encoding::Bytes);

pub const FIELDS: &[Field] = &[
    NAME,
    FLAGS,
    DRIVER,
    GRANULARITY,
    SIZE,
    FNODE_COUNT,
    FNODE_START,
    FNODE_SIZE,
    ROOT,
    DEVICE_GRANULARITY,
    INTERLEAVE,
    Field::new("trackskew", 32, 2, "track skew"),
    Field::new("systemid", 34, 2, "system id"),
    SYSTEM_NAME,
    DEVICE_DATA,
];

pub const ISO_ID: Field = Field::new("id", 0, 4, "always VOL1").encoded(Encoding::Text);
const ISO_STRUCTURE: Field =
    Field::new("structure", 10, 1, "N: not an ISO file structure").encoded(Encoding::Text);
const ISO_SIDES: Field = Field::new("sides", 71, 1, "sides recorded").encoded(Encoding::Text);
const ISO_INTERLEAVE: Field =
    Field::new("interleave", 76, 2, "interleave, in decimal").encoded(Encoding::Text);
const ISO_VERSION: Field = Field::new("version", 79, 1, "ISO version").encoded(Encoding::Text);

pub const ISO_FIELDS: &[Field] = &[
    ISO_ID,
    Field::new("name", 4, 6, "blank: see the iRMX label").encoded(Encoding::Text),
    ISO_STRUCTURE,
    ISO_SIDES,
    ISO_INTERLEAVE,
    ISO_VERSION,
];

/// How far the ISO label lies from the start of the iRMX label.
pub const ISO_DISTANCE: usize = (ISO_LABEL_AT - LABEL_AT) as usize;

/// The fields of both labels, with offsets from the start of the first, and with names that tell them apart.
pub fn fields_of_both() -> Vec<Field> {
    const NAMES: [&str; ISO_FIELDS.len()] =
        ["isoid", "isoname", "isostructure", "isosides", "isointerleave", "isoversion"];
    let iso = ISO_FIELDS.iter().zip(NAMES).map(|(field, name)| Field { name, ..field.shifted(ISO_DISTANCE) });
    FIELDS.iter().copied().chain(iso).collect()
}

/// The fields that say where things are.
const LAYOUT_FIELDS: Range<usize> = GRANULARITY.offset..ROOT.end();

/// A label that has passed [`complaint`], so arithmetic on its fields is safe.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Label {
    pub bytes: [u8; LABEL_SIZE],
    pub geometry: Geometry,
    pub fnode_count: u32,
    pub fnode_start: u64,
    pub fnode_size: u32,
    pub root: NodeNo,
}

/// The drive that a label's device data describes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Drive {
    pub cylinders: u16,
    pub fixed_heads: u8,
    pub removable_heads: u8,
    pub sectors: u8,
    pub sector_size: u16,
    pub alternates: u8,
}

impl Drive {
    /// Decodes a label's device data. Returns `None` if it is all zeros, as it often is.
    pub fn of(label: &[u8]) -> Option<Self> {
        let data: [u8; 8] = DEVICE_DATA.slice(label).try_into().ok().filter(|data| *data != [0; 8])?;
        Some(Self {
            cylinders: u16::from_le_bytes([data[0], data[1]]),
            fixed_heads: data[2],
            removable_heads: data[3],
            sectors: data[4],
            sector_size: u16::from_le_bytes([data[5], data[6]]),
            alternates: data[7],
        })
    }
}

/// Returns the first field whose value no working volume could have, and what was expected of it.
pub fn complaint(bytes: &[u8]) -> Option<(Field, &'static str)> {
    let get = |field: Field| u64::from(field.get(bytes));
    let (granularity, start) = (get(GRANULARITY), get(FNODE_START));
    Some(if DRIVER.get(bytes) != NAMED_DRIVER {
        (DRIVER, "4")
    } else if granularity == 0 || granularity % u64::from(GRANULARITY_STEP) != 0 {
        (GRANULARITY, "a multiple of the sector size")
    } else if !(BARE_FNODE..=LARGEST_FNODE).contains(&FNODE_SIZE.get(bytes)) {
        (FNODE_SIZE, "87 bytes and a short extension")
    } else if start < BOOT_AREA || start % granularity != 0 {
        (FNODE_START, "the start of a block after the boot area")
    } else if start + get(FNODE_COUNT) * get(FNODE_SIZE) > get(SIZE) / granularity * granularity {
        (SIZE, "room for the fnode file")
    } else if !(5..get(FNODE_COUNT)).contains(&get(ROOT)) {
        (ROOT, "an fnode after the system's own, usually 6")
    } else {
        return None;
    })
}

impl Label {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes: [u8; LABEL_SIZE] = bytes.get(..LABEL_SIZE)?.try_into().ok()?;
        if complaint(&bytes).is_some() {
            return None;
        }
        let block_size = GRANULARITY.get(&bytes);
        Some(Self {
            geometry: Geometry { block_size, block_count: SIZE.get(&bytes) / block_size },
            fnode_count: FNODE_COUNT.get(&bytes),
            fnode_start: FNODE_START.get(&bytes).into(),
            fnode_size: FNODE_SIZE.get(&bytes),
            root: NodeNo(ROOT.get(&bytes)),
            bytes,
        })
    }

    pub fn read(disk: &Disk) -> Option<Self> {
        Self::parse(&disk.bytes(LABEL_AT, LABEL_SIZE))
    }

    /// Makes a label from the bytes of `base`, with these fields and the driver set. Returns `None` if a
    /// value does not fit its field, or the result is not a valid label.
    pub fn build(base: &[u8], values: &[(Field, u32)]) -> Option<Self> {
        let mut bytes = base.to_vec();
        bytes.resize(LABEL_SIZE, 0);
        DRIVER.set(&mut bytes, NAMED_DRIVER);
        for &(field, value) in values {
            if value > field.largest() {
                return None;
            }
            field.set(&mut bytes, value);
        }
        Self::parse(&bytes)
    }

    pub fn get(&self, field: Field) -> u32 {
        field.get(&self.bytes)
    }

    pub fn name(&self) -> &[u8] {
        NAME.text(&self.bytes).trim_ascii_end()
    }

    /// Whether the two put everything in the same places.
    pub fn same_layout(&self, other: &Self) -> bool {
        self.bytes[LAYOUT_FIELDS] == other.bytes[LAYOUT_FIELDS]
    }

    /// Whether the volume has the format of 1981, in which there is no label file and the root is fnode 5.
    /// From Release 5 on the root is fnode 6. If it is neither, the device fields decide, since a 1981 label
    /// leaves them zero.
    pub fn is_1981(&self) -> bool {
        self.root.0 == 5 || (self.root.0 != 6 && self.get(DEVICE_GRANULARITY) == 0)
    }

    /// How many fnodes, counting from 0, describe the volume itself.
    pub fn system_fnodes(&self) -> u32 {
        if self.is_1981() { 5 } else { 6 }
    }

    /// Returns the length of the fnode file in bytes.
    pub fn table_size(&self) -> u64 {
        u64::from(self.fnode_count) * u64::from(self.fnode_size)
    }

    pub fn table_bytes(&self) -> Range<u64> {
        self.fnode_start..self.fnode_start + self.table_size()
    }

    pub fn table_run(&self) -> Run {
        self.geometry.run_over(&self.table_bytes())
    }

    pub fn boot_run(&self) -> Run {
        self.geometry.run_over(&(0..BOOT_AREA))
    }

    /// Where an fnode lies within the fnode file.
    pub fn fnode_range(&self, number: NodeNo) -> Range<u64> {
        let start = u64::from(number.0) * u64::from(self.fnode_size);
        start..start + u64::from(self.fnode_size)
    }

    /// Where an fnode lies on the volume.
    pub fn fnode_bytes(&self, number: NodeNo) -> Range<u64> {
        let within = self.fnode_range(number);
        self.fnode_start + within.start..self.fnode_start + within.end
    }

    /// The fnodes that these bytes of the volume touch.
    pub fn fnodes_over(&self, bytes: &Range<u64>) -> Range<u32> {
        let within = |offset: u64| offset.saturating_sub(self.fnode_start).min(self.table_size());
        let size = u64::from(self.fnode_size);
        let (start, end) = (within(bytes.start), within(bytes.end));
        if start == end { 0..0 } else { (start / size) as u32..end.div_ceil(size) as u32 }
    }
}

pub fn is_iso_label(bytes: &[u8]) -> bool {
    bytes.starts_with(b"VOL")
}

pub fn iso_interleave(bytes: &[u8]) -> Option<u32> {
    str::from_utf8(ISO_INTERLEAVE.slice(bytes)).ok()?.trim().parse().ok()
}

pub fn new_iso_label(sides: u8, interleave: u32) -> [u8; LABEL_SIZE] {
    let mut bytes = [b' '; LABEL_SIZE];
    ISO_ID.set_bytes(&mut bytes, b"VOL1");
    ISO_STRUCTURE.set_bytes(&mut bytes, b"N");
    ISO_SIDES.set_bytes(&mut bytes, sides.to_string().as_bytes());
    ISO_INTERLEAVE.set_bytes(&mut bytes, format!("{:02}", interleave.min(99)).as_bytes());
    ISO_VERSION.set_bytes(&mut bytes, b"1");
    bytes
}
