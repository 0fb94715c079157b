//! Finding a volume that has lost its label and the start of its fnode file too.

use std::collections::{BTreeMap, BTreeSet};

use super::derive::{FNODE_SIZES, Table, root_number};
use super::sighting::{Sightings, Structure};
use super::size::covering_files;
use super::{Found, Known, evidence, layouts_placing, with_odd_track_0};
use crate::content::is_blank;
use crate::error::Result;
use crate::image::{DISKETTES, Disk, Image, Layout};
use crate::irmx::reading::volume::{LabelSource, Mount};
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::system::DIRECTORY;
use crate::volume::NodeNo;
use crate::watch::Watch;

const MAX_FNODES: u64 = 0xFFFF;
/// How many fnodes may be lost ahead of the first one that survives.
const MAX_LOST_FNODES: u64 = 256;
/// How far from where its pointer says a directory's block is looked for, in bytes.
const SHIFTS: std::ops::Range<i64> = -(16 << 10)..1 << 20;
const SMALLEST_SECTOR: usize = 128;

/// Where a surviving directory's entries really are, and where its pointer says that they are.
/// They are known by naming fnodes whose parent field, counted from them, is that directory.
fn anchor(disk: &Disk, places: &[u64], fnode_size: u64, block_size: u64) -> Option<(u64, u64)> {
    let fnode_at = |at: u64| Fnode(disk.bytes(at, fnode_size as usize));
    let sample = || places.iter().take(256).map(|&at| (at, fnode_at(at)));
    let parents: BTreeSet<u64> = sample().map(|(_, fnode)| fnode.parent().0.into()).take(64).collect();
    let directories = sample().filter(|(_, fnode)| fnode.file_type() == Some(FileType::Directory));
    let mut votes: BTreeMap<i64, (usize, u64)> = BTreeMap::new();
    for (at, directory) in directories.take(6) {
        let stated = u64::from(directory.pointer(0).first.0) * block_size;
        let length = directory.get(fnode::TOTAL_SIZE).min(SMALLEST_SECTOR as u32) as usize;
        for shift in SHIFTS.step_by(SMALLEST_SECTOR) {
            let Some(bytes) = stated.checked_add_signed(shift).map(|real| disk.bytes(real, length)) else {
                continue;
            };
            let confirmed = |&own: &u64| {
                let place =
                    |child: NodeNo| (at + u64::from(child.0) * fnode_size).checked_sub(own * fnode_size);
                let children = DIRECTORY
                    .decode(&bytes)
                    .filter(|entry| !entry.name.is_noise())
                    .filter_map(|entry| place(entry.node));
                children
                    .filter(|child| {
                        places.binary_search(child).is_ok() && u64::from(fnode_at(*child).parent().0) == own
                    })
                    .count()
            };
            if let Some(count @ 1..) = DIRECTORY
                .decode(&bytes)
                .next()
                .filter(|first| !first.name.is_noise())
                .and_then(|_| parents.iter().map(confirmed).max())
            {
                votes.entry(shift).or_insert((0, stated)).0 += count;
            }
        }
    }
    let (shift, (_, stated)) = votes.into_iter().max_by_key(|&(shift, (count, _))| (count, shift == 0))?;
    Some((stated.checked_add_signed(shift)?, stated))
}

fn commonest(values: impl Iterator<Item = u64>) -> Option<u64> {
    let mut counts: BTreeMap<u64, usize> = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts.into_iter().rev().max_by_key(|&(_, count)| count).map(|(value, _)| value)
}

/// The survivors give the block size and the fnode size. Of their possible numberings, the one under which most
/// directory entries and parent fields agree is taken.
pub fn find(
    image: &Image,
    known: Known,
    plain: Layout,
    sightings: &Sightings,
    watch: &dyn Watch,
) -> Result<Option<Found>> {
    let survivors = || {
        sightings
            .survivors
            .iter()
            .filter(|survivor| survivor.swapped == plain.swapped && survivor.at >= plain.offset)
    };
    let fnodes = || {
        survivors().filter_map(|survivor| match survivor.structure {
            Structure::Fnode { block_size } => Some((survivor.at - plain.offset, u64::from(block_size))),
            _ => None,
        })
    };
    let Some(block_size) = commonest(fnodes().map(|(_, size)| size)) else { return Ok(None) };
    let places: Vec<u64> = fnodes().filter(|&(_, size)| size == block_size).map(|(at, _)| at).collect();
    let steps = places.windows(2).map(|pair| pair[1] - pair[0]);
    let usual_step =
        commonest(steps.filter(|&step| u32::try_from(step).is_ok_and(|step| FNODE_SIZES.contains(&step))));
    let root_block = survivors()
        .find(|survivor| survivor.structure == Structure::Root)
        .map(|survivor| survivor.at - plain.offset);

    let is_diskette =
        |layout: &Layout| DISKETTES.iter().any(|kind| kind.size == image.disk_as(*layout).len());
    let anchored = || {
        let (real, stated) = anchor(&image.disk_as(plain), &places, usual_step?, block_size)?;
        layouts_placing(plain, stated, plain.offset + real).into_iter().find(|&layout| known.allows(layout))
    };
    // Failing an anchor, only the user's word or a diskette's exact size vouches for the layout.
    let confirmed =
        anchored().or_else(|| Some(plain).filter(|layout| known.offset.is_some() || is_diskette(layout)));
    let layout = confirmed.or_else(|| with_odd_track_0(plain).find(is_diskette)).unwrap_or(plain);
    let source = if confirmed.is_some() { LabelSource::Scanned } else { LabelSource::Guessed };
    let in_volume = |at: u64| {
        let at = (at + plain.offset).saturating_sub(layout.offset);
        layout.track0.map_or(at, |track| (at + track.length).saturating_sub(track.held))
    };
    let disk = image.disk_as(layout);
    let root_entries =
        root_block.map(|at| disk.bytes(in_volume(at), block_size as usize)).unwrap_or_default();

    let mut best = None;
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
            let Some(label) = table.label_with_size(image, &disk, &fnode_at) else { continue };
            let is_in_root = |number: NodeNo| {
                Some(fnode_at(number.0))
                    .is_some_and(|fnode| fnode.is_plausible() && fnode.parent() == label.root)
            };
            let listed =
                DIRECTORY.decode(&root_entries).take(64).filter(|entry| is_in_root(entry.node)).count()
                    as u32;
            let weight =
                evidence::weigh(&Mount { label: label.clone(), source: LabelSource::Scanned }.view(&disk))
                    + 4 * listed;
            if best.as_ref().is_none_or(|(best, _)| weight > *best) {
                best = Some((weight, label));
            }
        }
    }
    Ok(best.map(|(_, label)| Found { layout, mount: Mount { label: covering_files(&disk, label), source } }))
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
