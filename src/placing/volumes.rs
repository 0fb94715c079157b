//! The volumes on a hard disk: those that a partition table lists, and those that follow one another.

use std::ops::Range;

use super::mount::Mount;
use crate::image::{Disk, Image, Layout, SMALL_SECTOR};
use crate::irmx::reading::locate::{by_fnode_0, is_doubtful};
use crate::irmx::structures::label::{self, LABEL_AT};
use crate::unix;
use crate::volume::field::{Encoding, Field};

const SECTOR: u64 = 512;
/// An image with less than this beyond its first volume has no room for another.
pub const SMALLEST_VOLUME: u64 = 32 << 10;
/// How far the next volume is looked for, unless the user has asked for one.
const FURTHEST: u64 = 64 << 20;
const MOST_VOLUMES: usize = 64;
const PIECE: usize = 128 << 10;

const PC_MARK: (usize, [u8; 2]) = (510, [0x55, 0xAA]);
const PC_ENTRIES: Range<usize> = 446..510;
const PC_ENTRY_SIZE: usize = 16;
const PC_TYPE: Field = Field::new("type", 4, 1, "0 in an unused entry");
const PC_FIRST: Field = Field::new("first", 8, 4, "first sector");
const PC_COUNT: Field = Field::new("count", 12, 4, "sectors");

const MINIDISKS_AT: u64 = 3 * SECTOR;
const MINIDISK_SIZE: usize = 32;
const MOST_MINIDISKS: usize = 47;
const MINIDISK_HEAD: Field = Field::new("first", 12, 2, "index of the first entry").encoded(Encoding::Big);
const MINIDISK_NEXT: Field =
    Field::new("next", 2, 2, "index of the next; negative ends").encoded(Encoding::Big);
const MINIDISK_FIRST: Field = Field::new("first", 24, 4, "first sector").encoded(Encoding::Big);
const MINIDISK_COUNT: Field = Field::new("count", 28, 4, "sectors").encoded(Encoding::Big);

#[derive(Debug, Clone)]
pub struct Listed {
    pub start: u64,
    /// Where the next one starts.
    pub end: Option<u64>,
    pub mount: Mount,
    pub is_in_table: bool,
}

/// In disk order. An image that one volume fills costs a few small reads.
pub fn list(image: &Image, swapped: bool, is_exhaustive: bool) -> Vec<Listed> {
    let layout = |offset| Layout { offset, swapped, track0: None };
    let disk = image.disk_as(layout(0));
    let (mut volumes, mut position) = (Vec::<Listed>::new(), 0);
    let mut starts = Vec::new();
    let reach = if is_exhaustive { u64::MAX } else { FURTHEST };
    let at_start = Mount::in_place(&disk);
    if at_start.as_ref().is_none_or(|mount| mount.size() + SMALLEST_VOLUME <= disk.len()) {
        starts = partitions(&disk).into_iter().chain(minidisks(&disk)).filter(|&start| start > 0).collect();
        starts.sort_unstable();
    }
    if let Some(mount) = at_start {
        position = mount.size();
        volumes.push(Listed { start: 0, end: None, mount, is_in_table: false });
    }
    // A partition is judged by its content, whatever its type says.
    let mut partitions = starts.into_iter().filter_map(|start| {
        let disk = image.disk_as(layout(start));
        let mount = Mount::in_place(&disk).or_else(|| unix::search(&disk).map(Mount::Unix))?;
        Some(Listed { start, end: None, mount, is_in_table: true })
    });
    let mut next_listed = partitions.next();
    while position + SMALLEST_VOLUME <= disk.len() && volumes.len() < MOST_VOLUMES {
        // Sectors that were left out of one volume bring the next a little nearer.
        let floor = volumes.last().map_or(0, |last| last.start + SMALLEST_VOLUME / 2);
        let from = position.saturating_sub(SMALLEST_VOLUME).max(floor).next_multiple_of(SECTOR);
        while next_listed.as_ref().is_some_and(|it| it.start < from) {
            next_listed = partitions.next();
        }
        let until = next_listed.as_ref().map_or(disk.len(), |it| it.start).min(from.saturating_add(reach));
        let unlisted = first_in(&disk, from..until, |start, bytes| {
            if label::complaint(&bytes[LABEL_AT as usize..]).is_none() || unix::has_magic(bytes) {
                return confirmed(&image.disk_as(layout(start)), start, position);
            }
            // A volume that has lost its label shows by its fnode 0, which may start at any small sector.
            let mut sectors = (0..SECTOR).step_by(SMALL_SECTOR as usize);
            let found =
                sectors.find_map(|at| by_fnode_0(image, start + at, &bytes[at as usize..], swapped))?;
            let start = Some(found.layout.offset).filter(|&start| start >= from)?;
            Some(Listed { start, end: None, mount: Mount::Irmx(found.mount), is_in_table: false })
        });
        let Some(next) = unlisted.or_else(|| next_listed.clone()) else { break };
        volumes.last_mut().into_iter().for_each(|last| last.end = Some(next.start));
        position = next.start + next.mount.size();
        volumes.push(next);
    }
    volumes
}

/// The volume that starts at `start`, if its own structures bear it out and it ends after `earlier_end`.
fn confirmed(disk: &Disk, start: u64, earlier_end: u64) -> Option<Listed> {
    let mount =
        Mount::in_place(disk).filter(|mount| start + mount.size() > earlier_end + SMALLEST_VOLUME / 2)?;
    let is_borne_out = match &mount {
        // The copy of a label in R?SAVE has no fnode file after it.
        Mount::Irmx(mount) => !is_doubtful(&mount.view(disk)),
        Mount::Unix(_) => true,
    };
    is_borne_out.then_some(Listed { start, end: None, mount, is_in_table: false })
}

/// The first volume that `find` makes of a sector in `range`, given its offset and the bytes from there on.
fn first_in(disk: &Disk, range: Range<u64>, find: impl Fn(u64, &[u8]) -> Option<Listed>) -> Option<Listed> {
    /// The marks lie within this much of a volume's start.
    const REACH: usize = 8 << 10;
    let mut buffer = vec![0; PIECE + REACH];
    for start in range.clone().step_by(PIECE) {
        disk.read(start, &mut buffer);
        for within in (0..PIECE.min((range.end - start) as usize)).step_by(SECTOR as usize) {
            if let Some(found) = find(start + within as u64, &buffer[within..]) {
                return Some(found);
            }
        }
    }
    None
}

fn partitions(disk: &Disk) -> Vec<u64> {
    let sector = disk.bytes(0, SECTOR as usize);
    let entries = sector[PC_ENTRIES].chunks(PC_ENTRY_SIZE).filter(|_| sector[PC_MARK.0..] == PC_MARK.1);
    let used = entries.filter(|entry| PC_TYPE.get(entry) != 0 && PC_COUNT.get(entry) > 0);
    used.map(|entry| u64::from(PC_FIRST.get(entry)) * SECTOR).collect()
}

/// The table has no mark of its own, so it is known only by leading to volumes.
fn minidisks(disk: &Disk) -> Vec<u64> {
    let table = disk.bytes(MINIDISKS_AT, (1 + MOST_MINIDISKS) * MINIDISK_SIZE);
    let entry = |index: u32| table.chunks(MINIDISK_SIZE).nth(1 + index as usize);
    let chain =
        std::iter::successors(entry(MINIDISK_HEAD.get(&table)), |last| entry(MINIDISK_NEXT.get(last)));
    let used = chain.take(MOST_MINIDISKS).filter(|entry| MINIDISK_COUNT.get(entry) > 0);
    used.map(|entry| u64::from(MINIDISK_FIRST.get(entry)) * SECTOR).collect()
}
