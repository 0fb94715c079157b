//! Working a label out from the fnodes, when no copy of it survives.

use std::ops::RangeInclusive;

use super::Locator;
use super::sighting::Sighting;
use super::size::covering_files;
use crate::image::{DISKETTES, Disk, Layout};
use crate::irmx::reading::volume::{LabelSource, Mount, Volume};
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{self, BARE_FNODE, LABEL_AT, LABEL_SIZE, Label};
use crate::irmx::structures::system::{BAD_BLOCKS, FNODE_MAP, SPACE_MAP};
use crate::volume::field::Field;
use crate::volume::{FileSystem, Survey};

/// FORMAT allows an extension of up to 255 bytes.
pub const FNODE_SIZES: RangeInclusive<u32> = BARE_FNODE..=BARE_FNODE + 255;
const FNODES_COMPARED: u32 = 64;

/// The shape of an fnode file.
#[derive(Clone, Copy)]
pub struct Table {
    pub block_size: u32,
    pub start: u64,
    pub fnode_size: u32,
    pub count: u32,
    pub root: u32,
    /// The container's sector size, if it records one.
    pub sector_size: Option<u32>,
}

impl Table {
    fn label_of_size(self, disk: &Disk, volume_size: u64) -> Option<Label> {
        // A label with one bad field still has the name and the drive's settings.
        let mut base = disk.bytes(LABEL_AT, LABEL_SIZE);
        let agrees = |field: Field, value: u64| u64::from(field.get(&base)) == value;
        if !agrees(label::FNODE_START, self.start) && !agrees(label::FNODE_COUNT, self.count.into()) {
            base.fill(0);
            let sector = self.sector_size.filter(|&size| self.block_size.is_multiple_of(size));
            label::DEVICE_GRANULARITY
                .set(&mut base, if self.root == 5 { 0 } else { sector.unwrap_or(self.block_size) });
        }
        let values = [
            (label::GRANULARITY, self.block_size),
            (label::SIZE, u32::try_from(volume_size).unwrap_or(u32::MAX)),
            (label::FNODE_COUNT, self.count),
            (label::FNODE_START, self.start.try_into().ok()?),
            (label::FNODE_SIZE, self.fnode_size),
            (label::ROOT, self.root),
        ];
        Label::build(&base, &values)
    }

    /// The length of the space map, or else of the bad block map, which a 1981 volume does not have.
    fn map_length(self, fnode_at: &dyn Fn(u32) -> Fnode) -> Option<u64> {
        let maps = [(SPACE_MAP, FileType::SpaceMap), (BAD_BLOCKS, FileType::BadBlocks)];
        maps.into_iter().take(if self.root == 5 { 1 } else { 2 }).find_map(|(number, file_type)| {
            let map = fnode_at(number.0);
            let length = map.get(fnode::TOTAL_SIZE);
            let is_sound = map.is_plausible()
                && map.file_type() == Some(file_type)
                && length > 0
                && length.div_ceil(self.block_size) == map.get(fnode::TOTAL_BLOCKS);
            is_sound.then_some(length.into())
        })
    }

    /// A map's length gives the volume's to within eight blocks. Without one, the image's is taken.
    pub fn label(self, disk: &Disk, fnode_at: &dyn Fn(u32) -> Fnode) -> Option<Label> {
        let block_size = u64::from(self.block_size);
        let Some(map_length) = self.map_length(fnode_at) else {
            let table_end =
                (self.start + u64::from(self.count * self.fnode_size)).next_multiple_of(block_size);
            return Some(covering_files(disk, self.label_of_size(disk, disk.len().max(table_end))?));
        };
        let mut likely = [disk.len()].into_iter().chain(DISKETTES.iter().map(|kind| kind.size));
        if let Some(size) = likely.find(|size| (size / block_size).div_ceil(8) == map_length) {
            return self.label_of_size(disk, size);
        }
        // The volume ends with the last block that is free or in a file.
        let label = self.label_of_size(disk, map_length * 8 * block_size)?;
        let largest = Mount { label, source: LabelSource::Scanned }.view(disk);
        let known = Survey::take(&largest).ownership.used.or(&largest.free_blocks());
        let blocks = known.runs().last().map_or(0, |run| run.end);
        self.label_of_size(disk, u64::from(blocks).max(map_length * 8 - 7) * block_size)
    }
}

/// How many fnodes the fnode file can have, going by the system fnodes in it. The fnode map has a bit for each, and
/// the file ends before the next system file starts. Any fnodes beyond that are an older volume's.
pub fn possible_counts(volume: &Volume) -> RangeInclusive<u32> {
    let (label, mut least, mut most) = (&volume.label, 0, u32::MAX);
    for number in [SPACE_MAP, FNODE_MAP, BAD_BLOCKS, label.root] {
        let fnode = volume.fnode(number);
        let is_sound = fnode.is_plausible() && fnode.implied_block_size() == Some(label.geometry.block_size);
        if !is_sound
            || fnode.file_type() != label.required_type(number)
            || (number == BAD_BLOCKS && label.is_1981())
        {
            continue;
        }
        if let Some(room) = label.geometry.offset(fnode.pointer(0).first).checked_sub(label.fnode_start) {
            most = most.min((room / u64::from(label.fnode_size)).try_into().unwrap_or(most));
        }
        if let (FNODE_MAP, length @ 1..) = (number, fnode.get(fnode::TOTAL_SIZE)) {
            (least, most) = (length.saturating_mul(8) - 7, most.min(length.saturating_mul(8)));
        }
    }
    least..=most
}

/// The root is fnode 5 in 1981, and later 6, after the label file.
pub fn root_number(fnode_at: &dyn Fn(u32) -> Fnode) -> u32 {
    let was_used =
        |fnode: &Fnode| fnode.get(fnode::FLAGS) & !fnode::KNOWN_FLAGS == 0 && fnode.has(fnode::ALWAYS_SET);
    let is_1981 = match fnode_at(5) {
        fifth if was_used(&fifth) => fifth.file_type() == Some(FileType::Directory),
        _ => (6..FNODES_COMPARED).map(fnode_at).any(|fnode| was_used(&fnode) && fnode.parent().0 == 5),
    };
    if is_1981 { 5 } else { 6 }
}

impl Locator<'_> {
    /// The label of the volume whose fnode 0, or its copy, was sighted.
    pub(super) fn label_from_fnode_0(&self, layout: Layout, sighting: &Sighting) -> Option<Label> {
        let here =
            self.disk.with_layout(Layout { offset: sighting.at, swapped: sighting.swapped, track0: None });
        let head = here.bytes(0, (FNODES_COMPARED * FNODE_SIZES.end()) as usize);
        let fnode_at =
            |size: u32, number: u32| Fnode(head[(size * number) as usize..][..size as usize].to_vec());
        let first = fnode_at(BARE_FNODE, 0);
        let table_size = first.get(fnode::TOTAL_SIZE);
        // Over the same bytes, a multiple of the true size meets only a fraction of the fnodes.
        let in_step = |&size: &u32| {
            (1..FNODES_COMPARED * BARE_FNODE / size)
                .filter(|&number| fnode_at(size, number).is_plausible())
                .count()
        };
        let fnode_size =
            FNODE_SIZES.rev().filter(|&size| table_size.is_multiple_of(size)).max_by_key(in_step)?;
        let block_size = first.implied_block_size()?;
        let table = Table {
            block_size,
            start: u64::from(first.pointer(0).first.0) * u64::from(block_size),
            fnode_size,
            count: table_size / fnode_size,
            root: root_number(&|number| fnode_at(fnode_size, number)),
            sector_size: self.sector_size,
        };
        table.label(&self.disk.with_layout(layout), &|number| fnode_at(fnode_size, number))
    }
}
