//! Virtual disks, laid out from the formats' specifications.

// Each test program that includes this module uses a different part of it.
#![allow(dead_code)]

use std::ops::Range;

const SECTOR: usize = 512;
const MIB: usize = 1 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    DynamicVhd,
    DifferencingVhd,
    Qcow2,
    Qcow2WithSubclusters,
    Vdi,
    Vmdk,
    Vhdx,
}

#[derive(Default)]
pub struct VirtualDisk {
    pub file: Vec<u8>,
    /// Where its headers and tables lie.
    pub records: Vec<Range<usize>>,
    /// Where the data of each block that it keeps starts, in the file's order.
    pub blocks: Vec<usize>,
}

fn big(number: usize, width: usize) -> Vec<u8> {
    (number as u64).to_be_bytes()[8 - width..].to_vec()
}

fn little(number: usize, width: usize) -> Vec<u8> {
    (number as u64).to_le_bytes()[..width].to_vec()
}

/// Stores a VHD's check, the complement of the sum of the record's other bytes.
pub fn seal(record: &mut [u8], at: usize) {
    record[at..at + 4].fill(0);
    let sum: u32 = record.iter().map(|&byte| u32::from(byte)).sum();
    record[at..at + 4].copy_from_slice(&(!sum).to_be_bytes());
}

/// A GUID has its first three fields with the low byte first.
fn guid(text: &str) -> Vec<u8> {
    let mut bytes = u128::from_str_radix(&text.replace('-', ""), 16).unwrap().to_be_bytes();
    for field in [0..4, 4..6, 6..8] {
        bytes[field].reverse();
    }
    bytes.to_vec()
}

impl Format {
    pub const ALL: [Self; 7] = [
        Self::DynamicVhd,
        Self::DifferencingVhd,
        Self::Qcow2,
        Self::Qcow2WithSubclusters,
        Self::Vdi,
        Self::Vmdk,
        Self::Vhdx,
    ];

    /// A file that keeps the blocks of `disk` that `order` lists, in that order. The others were never written.
    pub fn holding(self, disk: &[u8], block: usize, order: &[usize]) -> VirtualDisk {
        let mut built = VirtualDisk::default();
        let shape = Shape { disk, block, order };
        match self {
            Self::DynamicVhd => built.vhd(&shape, 3),
            Self::DifferencingVhd => built.vhd(&shape, 4),
            Self::Qcow2 => built.qcow2(&shape, false),
            Self::Qcow2WithSubclusters => built.qcow2(&shape, true),
            Self::Vdi => built.vdi(&shape),
            Self::Vmdk => built.vmdk(&shape),
            Self::Vhdx => built.vhdx(&shape),
        }
        built
    }
}

struct Shape<'a> {
    disk: &'a [u8],
    block: usize,
    order: &'a [usize],
}

impl Shape<'_> {
    fn count(&self) -> usize {
        self.disk.len().div_ceil(self.block)
    }

    /// An entry for each block of the disk, made from its place among those that are kept.
    fn table(&self, entry: impl Fn(Option<usize>) -> Vec<u8>) -> Vec<u8> {
        (0..self.count()).flat_map(|index| entry(self.order.iter().position(|&it| it == index))).collect()
    }
}

impl VirtualDisk {
    fn record(&mut self, at: usize, fields: &[&[u8]]) {
        let bytes = fields.concat();
        self.file.resize(self.file.len().max(at + bytes.len()), 0);
        self.file[at..at + bytes.len()].copy_from_slice(&bytes);
        self.records.push(at..at + bytes.len());
    }

    /// Adds the blocks from `start` on, each after a bitmap of `bitmap` bytes.
    fn data(&mut self, shape: &Shape, start: usize, bitmap: usize) {
        self.file.resize(start, 0);
        for &index in shape.order {
            let at = self.file.len();
            if bitmap > 0 {
                self.record(at, &[&vec![0xFF; (shape.block / SECTOR).div_ceil(8)]]);
            }
            self.file.resize(at + bitmap, 0);
            self.blocks.push(at + bitmap);
            self.file.extend(shape.disk.chunks(shape.block).nth(index).unwrap());
            self.file.resize(at + bitmap + shape.block, 0);
        }
    }

    fn vhd(&mut self, shape: &Shape, kind: usize) {
        let (size, version) = (big(shape.disk.len(), 8), big(0x1_0000, 4));
        let footer: &[&[u8]] = &[
            b"conectix",
            &big(2, 4),
            &version,
            &big(512, 8),
            &[0; 16],
            &size,
            &size,
            &[0; 4],
            &big(kind, 4),
            &[0; 4],
        ];
        self.record(0, footer);
        let sizes = [big(shape.count(), 4), big(shape.block, 4)].concat();
        self.record(512, &[b"cxsparse", &[0xFF; 8], &big(1536, 8), &version, &sizes, &[0; 4]]);
        let start = 1536 + (4 * shape.count()).next_multiple_of(SECTOR);
        let bitmap = (shape.block / SECTOR).div_ceil(8).next_multiple_of(SECTOR);
        let sector = |place| (start + place * (bitmap + shape.block)) / SECTOR;
        self.record(1536, &[&shape.table(|place| big(place.map_or(0xFFFF_FFFF, sector), 4))]);
        seal(&mut self.file[..512], 64);
        seal(&mut self.file[512..1536], 36);
        self.data(shape, start, bitmap);
        self.file.extend_from_within(..512);
    }

    fn qcow2(&mut self, shape: &Shape, has_subclusters: bool) {
        let Shape { block, disk, .. } = *shape;
        let geometry = [big(block.ilog2() as usize, 4), big(disk.len(), 8)].concat();
        let features = big(if has_subclusters { 1 << 4 } else { 0 }, 8);
        self.record(
            0,
            &[b"QFI\xFB", &big(3, 4), &[0; 12], &geometry, &big(1, 8), &big(block, 8), &[0; 24], &features],
        );
        self.record(block, &[&big(2 * block, 8)]);
        let entry = |place: Option<usize>| {
            let bitmap = big(if place.is_some() { 0xFFFF_FFFF } else { 0 }, 8);
            let offset = big(place.map_or(0, |place| (3 + place) * block), 8);
            if has_subclusters { [offset, bitmap].concat() } else { offset }
        };
        self.record(2 * block, &[&shape.table(entry)]);
        self.data(shape, 3 * block, 0);
    }

    fn vdi(&mut self, shape: &Shape) {
        self.record(0, &[b"<<< Oracle VM VirtualBox Disk Image >>>\n"]);
        self.record(0x40, &[&little(0xBEDA_107F, 4), &little(0x1_0001, 4), &little(0x180, 4), &little(1, 4)]);
        self.record(0x154, &[&little(512, 4), &little(2048, 4)]);
        let sizes =
            [little(shape.disk.len(), 8), little(shape.block, 4), little(0, 4), little(shape.count(), 4)];
        self.record(0x170, &[&sizes.concat()]);
        self.record(512, &[&shape.table(|place| little(place.unwrap_or(0xFFFF_FFFF), 4))]);
        self.data(shape, 2048, 0);
    }

    fn vmdk(&mut self, shape: &Shape) {
        let (capacity, grain) = (shape.disk.len() / SECTOR, shape.block / SECTOR);
        let sizes = [capacity, grain, 1, 1].map(|sectors| little(sectors, 8)).concat();
        self.record(
            0,
            &[b"KDMV", &little(1, 4), &little(1, 4), &sizes, &little(512, 4), &[0; 8], &little(2, 8)],
        );
        self.record(SECTOR, &[b"# Disk DescriptorFile\nparentCID=ffffffff\n"]);
        self.record(2 * SECTOR, &[&little(3, 4)]);
        self.record(3 * SECTOR, &[&shape.table(|place| little(place.map_or(0, |it| 8 + it * grain), 4))]);
        self.data(shape, 8 * SECTOR, 0);
    }

    fn vhdx(&mut self, shape: &Shape) {
        let (table_at, metadata_at, items_at) = (256 << 10, 320 << 10, 64 << 10);
        self.record(0, &[b"vhdxfile"]);
        for number in [1, 2] {
            self.record(number << 16, &[b"head", &[0; 4], &little(number, 8), &[0; 48]]);
        }
        let region = |id, at| [guid(id), little(at, 8), vec![0; 8]].concat();
        let table = region("2DC27766-F623-4200-9D64-115E9BFD4A08", table_at);
        let metadata = region("8B7CA206-4790-4B9A-B8FE-575F050F886E", metadata_at);
        self.record(192 << 10, &[b"regi", &[0; 4], &little(2, 8), &table, &metadata]);
        let item = |id, index: usize| [guid(id), little(items_at + 8 * index, 4), vec![0; 12]].concat();
        let items = [
            item("CAA16737-FA36-4D43-B3B6-33F0AA44E76B", 0),
            item("2FA54224-CD1B-4876-B211-5DBED83BF4B8", 1),
            item("8141BF1D-A96F-4709-BA47-F233A8FAAB5F", 2),
        ];
        self.record(metadata_at, &[b"metadata\0\0\x03\0", &[0; 20], &items.concat()]);
        self.record(
            metadata_at + items_at,
            &[&[shape.block, shape.disk.len(), SECTOR].map(|it| little(it, 8)).concat()],
        );
        self.record(
            table_at,
            &[&shape.table(|place| little(place.map_or(0, |it| (MIB + it * shape.block) | 6), 8))],
        );
        self.data(shape, MIB, 0);
    }
}
