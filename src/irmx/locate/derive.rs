//! Working a label out from the fnodes, when no copy of it survives.

use std::collections::BTreeMap;

use super::evidence;
use super::sighting::{Sighting, Sightings, Thing};
use super::with_odd_track_0;
use crate::error::Result;
use crate::image::{DISKETTES, Disk, Image, Layout};
use crate::irmx::fnode::{self, FileType, Fnode};
use crate::irmx::label::{self, BARE_FNODE, LABEL_AT, LABEL_SIZE, Label};
use crate::irmx::maps::MapKind;
use crate::irmx::volume::{DIRECTORY, SPACE_MAP};
use crate::irmx::{Mount, Origin};
use crate::volume::content::is_blank;
use crate::volume::field::Field;
use crate::volume::{FileSystem, NodeNo};
use crate::watch::Watch;

/// FORMAT allows an extension of up to 255 bytes.
const FNODE_SIZES: std::ops::RangeInclusive<u32> = BARE_FNODE..=BARE_FNODE + 255;
const FNODES_COMPARED: u32 = 64;
const MAX_FNODES: u64 = 0xFFFF;
/// How many fnodes may be lost ahead of the first one that survives.
const MAX_LOST_FNODES: u64 = 256;

/// The shape of an fnode file.
#[derive(Clone, Copy)]
struct Table {
    block_size: u32,
    start: u64,
    fnode_size: u32,
    count: u32,
    root: u32,
}

impl Table {
    fn label(self, image: &Image, disk: &Disk, volume_size: u64) -> Option<Label> {
        // A label with one bad field still has the name and the drive's settings.
        let mut base = disk.bytes(LABEL_AT, LABEL_SIZE);
        let agrees = |field: Field, value: u64| u64::from(field.get(&base)) == value;
        if !agrees(label::FNODE_START, self.start) && !agrees(label::FNODE_COUNT, self.count.into()) {
            base.fill(0);
            let sector = image.sector_size().filter(|&size| self.block_size.is_multiple_of(size));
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

    /// The space map's length gives the volume's to within eight blocks. Without it, the image's is taken.
    fn label_with_size(self, image: &Image, disk: &Disk, space_map: &Fnode) -> Option<Label> {
        let block_size = u64::from(self.block_size);
        let map_bytes = u64::from(space_map.get(fnode::TOTAL_SIZE));
        let is_sound = space_map.is_plausible()
            && space_map.file_type() == Some(FileType::SpaceMap)
            && map_bytes.div_ceil(block_size) == u64::from(space_map.get(fnode::TOTAL_BLOCKS));
        let mut likely = [disk.len()].into_iter().chain(DISKETTES.iter().map(|kind| kind.size));
        if let Some(size) = likely.find(|size| !is_sound || (size / block_size).div_ceil(8) == map_bytes) {
            let table_end =
                (self.start + u64::from(self.count * self.fnode_size)).next_multiple_of(block_size);
            return self.label(image, disk, size.max(table_end));
        }
        let largest =
            Mount { label: self.label(image, disk, map_bytes * 8 * block_size)?, origin: Origin::Scanned };
        let volume = largest.view(disk);
        let last_free =
            volume.map(MapKind::Space).ok().and_then(|map| map.bits.runs().last()).map(|run| run.end);
        let last_used = volume
            .nodes()
            .iter()
            .filter(|node| node.in_use())
            .flat_map(|node| node.runs())
            .map(|run| run.end())
            .max();
        let blocks = u64::from(last_free.max(last_used).unwrap_or(0)).max((map_bytes * 8).saturating_sub(7));
        self.label(image, disk, blocks * block_size)
    }
}

/// The root is fnode 5 in 1981, and later 6, after the label file.
fn root_number(fnode_at: &dyn Fn(u32) -> Fnode) -> u32 {
    let votes = |root: u32| {
        (5..FNODES_COMPARED)
            .map(fnode_at)
            .filter(|fnode| fnode.is_plausible() && fnode.parent().0 == root)
            .count()
    };
    let is_1981 = match fnode_at(5) {
        fifth if fifth.is_plausible() => fifth.file_type() == Some(FileType::Directory),
        _ => votes(5) > 0,
    };
    if is_1981 { 5 } else { 6 }
}

/// The label of the volume whose fnode 0, or its copy, was sighted.
pub fn from_fnode_0(image: &Image, layout: Layout, sighting: &Sighting) -> Option<Label> {
    let here = image.disk_as(Layout { offset: sighting.at, swapped: sighting.swapped, track0: None });
    let head = here.bytes(0, (FNODES_COMPARED * FNODE_SIZES.end()) as usize);
    let fnode_at = |size: u32, number: u32| Fnode(head[(size * number) as usize..][..size as usize].to_vec());
    let first = fnode_at(BARE_FNODE, 0);
    let table_size = first.get(fnode::TOTAL_SIZE);
    // Over the same bytes, a multiple of the true size meets only a fraction of the fnodes.
    let in_step = |&size: &u32| {
        (1..FNODES_COMPARED * BARE_FNODE / size)
            .filter(|&number| fnode_at(size, number).is_plausible())
            .count()
    };
    let fnode_size = FNODE_SIZES.rev().filter(|&size| table_size.is_multiple_of(size)).max_by_key(in_step)?;
    let block_size = first.implied_block_size()?;
    let table = Table {
        block_size,
        start: u64::from(first.pointer(0).first.0) * u64::from(block_size),
        fnode_size,
        count: table_size / fnode_size,
        root: root_number(&|number| fnode_at(fnode_size, number)),
    };
    table.label_with_size(image, &image.disk_as(layout), &fnode_at(fnode_size, SPACE_MAP.0))
}

fn commonest(values: impl Iterator<Item = u64>) -> Option<u64> {
    let mut counts: BTreeMap<u64, usize> = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts.into_iter().rev().max_by_key(|&(_, count)| count).map(|(value, _)| value)
}

/// The label of a volume that has lost the start of its fnode file too. The survivors give the
/// block size and the fnode size; their numbering is the one that the directories bear out best.
pub fn from_stray_fnodes(
    image: &Image,
    plain: Layout,
    sightings: &Sightings,
    watch: &dyn Watch,
) -> Result<Option<(Layout, Label)>> {
    let strays =
        || sightings.strays.iter().filter(|stray| stray.swapped == plain.swapped && stray.at >= plain.offset);
    let fnodes = || {
        strays().filter_map(|stray| match stray.thing {
            Thing::Fnode { block_size } => Some((stray.at - plain.offset, u64::from(block_size))),
            _ => None,
        })
    };
    let Some(block_size) = commonest(fnodes().map(|(_, size)| size)) else { return Ok(None) };
    let places: Vec<u64> = fnodes().filter(|&(_, size)| size == block_size).map(|(at, _)| at).collect();
    let steps = places.windows(2).map(|pair| pair[1] - pair[0]);
    let usual_step =
        commonest(steps.filter(|&step| u32::try_from(step).is_ok_and(|step| FNODE_SIZES.contains(&step))));
    let root_block = strays().find(|stray| stray.thing == Thing::Root).map(|stray| stray.at - plain.offset);

    let is_diskette =
        |layout: &Layout| DISKETTES.iter().any(|kind| kind.size == image.disk_as(*layout).len());
    let layout = with_odd_track_0(plain).find(is_diskette).unwrap_or(plain);
    let in_volume =
        |at: u64| layout.track0.map_or(at, |track| (at + track.length).saturating_sub(track.held));
    let disk = image.disk_as(layout);
    let root_entries =
        root_block.map(|at| disk.bytes(in_volume(at), block_size as usize)).unwrap_or_default();

    let mut best: Option<(u32, Label)> = None;
    for fnode_size in usual_step.into_iter().chain([90, 128, 87]) {
        let in_step = commonest(places.iter().map(|at| at % fnode_size));
        let mut survivors =
            places.iter().filter(|&at| Some(at % fnode_size) == in_step).map(|&at| in_volume(at));
        let Some(first) = survivors.next() else { continue };
        let last = survivors
            .take_while(|at| at - first < (MAX_FNODES - MAX_LOST_FNODES) * fnode_size)
            .last()
            .unwrap_or(first);
        let end = table_end(&disk, last, fnode_size, block_size);
        let starts = (0..=MAX_LOST_FNODES).filter_map(|lost| first.checked_sub(lost * fnode_size));
        for start in starts.filter(|start| start % block_size == 0) {
            watch.tick(0, 0)?;
            let fnode_at =
                |number: u32| Fnode(disk.bytes(start + u64::from(number) * fnode_size, fnode_size as usize));
            let count = ((end - start) / fnode_size).min(MAX_FNODES) as u32;
            let table = Table {
                block_size: block_size as u32,
                start,
                fnode_size: fnode_size as u32,
                count,
                root: root_number(&fnode_at),
            };
            let Some(label) = table.label_with_size(image, &disk, &fnode_at(SPACE_MAP.0)) else { continue };
            let is_in_root = |number: NodeNo| {
                Some(fnode_at(number.0))
                    .is_some_and(|fnode| fnode.is_plausible() && fnode.parent() == label.root)
            };
            let listed =
                DIRECTORY.decode(&root_entries).take(64).filter(|entry| is_in_root(entry.node)).count()
                    as u32;
            let weight =
                evidence::weigh(&Mount { label: label.clone(), origin: Origin::Scanned }.view(&disk))
                    + 4 * listed;
            if best.as_ref().is_none_or(|(best, _)| weight > *best) {
                best = Some((weight, label));
            }
        }
    }
    Ok(best.map(|(_, label)| (layout, label)))
}

/// Unused fnodes are zeros, so the fnode file runs on until something else begins.
fn table_end(disk: &Disk, last_fnode: u64, fnode_size: u64, block_size: u64) -> u64 {
    let after =
        disk.bytes(last_fnode, (MAX_FNODES * fnode_size).min(disk.len().saturating_sub(last_fnode)) as usize);
    let slots = after.chunks_exact(fnode_size as usize).map(Fnode);
    let is_fnode = |slot: &Fnode<&[u8]>| {
        slot.is_zeroed()
            || (slot.get(fnode::FLAGS) & !fnode::KNOWN_FLAGS == 0
                && slot.get(fnode::GRANULARITY) > 0
                && slot.file_type().is_some())
    };
    let fnodes_end = slots.take_while(is_fnode).count() * fnode_size as usize;
    let other = fnodes_end + after[fnodes_end..].iter().position(|&byte| byte != 0).unwrap_or(0);
    let ends_in_filler = other == fnodes_end
        && after.get(other..other + 2).is_some_and(|bytes| is_blank(bytes) && bytes[0] != 0xFF);
    let end = last_fnode + other as u64;
    (if ends_in_filler { end } else { end / block_size * block_size }).max(last_fnode + fnode_size)
}
