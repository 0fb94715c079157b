//! The tables that divide a hard disk. They only say where a volume may start, since a part is judged by its content.

use std::ops::Range;

use crate::image::{Disk, Image};
use crate::volume::field::{Encoding, Field};

const SECTOR: u64 = 512;

// A PC's first sector has four entries, and ends with a mark.
const PC_MARK: [u8; 2] = [0x55, 0xAA];
const PC_ENTRIES: Range<usize> = 446..510;
const PC_ENTRY_SIZE: usize = 16;
const PC_TYPE: Field = Field::new("type", 4, 1, "0 in an unused entry");
const PC_FIRST: Field = Field::new("first", 8, 4, "first sector");
const PC_COUNT: Field = Field::new("count", 12, 4, "sectors");
/// A partition of one of these types starts with a further table.
const PC_EXTENDED: [u32; 3] = [0x05, 0x0F, 0x85];
const MOST_PC_TABLES: usize = 128;

// An AIX/RT disk has a header in sector 3, and after it a linked list of minidisks. It has no mark.
const MINIDISKS_AT: u64 = 3 * SECTOR;
const MINIDISK_SIZE: usize = 32;
const MOST_MINIDISKS: usize = 47;
const MINIDISK_HEAD: Field = Field::new("first", 12, 2, "index of the first entry").encoded(Encoding::Big);
const MINIDISK_NEXT: Field =
    Field::new("next", 2, 2, "index of the next; negative ends").encoded(Encoding::Big);
const MINIDISK_FIRST: Field = Field::new("first", 24, 4, "first sector").encoded(Encoding::Big);
const MINIDISK_COUNT: Field = Field::new("count", 28, 4, "sectors").encoded(Encoding::Big);

/// The entries in use of the PC table in a sector: whether each is extended, and its first sector.
fn pc_entries(disk: &Disk, sector: u64) -> Vec<(bool, u64)> {
    let table = disk.bytes(sector * SECTOR, SECTOR as usize);
    if !table.ends_with(&PC_MARK) {
        return Vec::new();
    }
    let used =
        table[PC_ENTRIES].chunks(PC_ENTRY_SIZE).filter(|it| PC_TYPE.get(it) != 0 && PC_COUNT.get(it) > 0);
    used.map(|it| (PC_EXTENDED.contains(&PC_TYPE.get(it)), PC_FIRST.get(it).into())).collect()
}

/// The first sector of each primary and each logical partition.
fn pc_partitions(disk: &Disk) -> Vec<u64> {
    let (mut sectors, mut visited) = (Vec::new(), vec![0]);
    for (is_extended, outermost) in pc_entries(disk, 0) {
        sectors.push(outermost);
        let mut tables = Vec::from_iter(is_extended.then_some(outermost));
        while let Some(table) = tables.pop() {
            if visited.contains(&table) || visited.len() > MOST_PC_TABLES {
                continue;
            }
            visited.push(table);
            // A logical partition is counted from its own table, but the next table from the first of the chain.
            for (is_link, first) in pc_entries(disk, table) {
                if is_link { tables.push(outermost + first) } else { sectors.push(table + first) }
            }
        }
    }
    sectors
}

/// The byte at which each part starts, in order.
pub fn starts(image: &Image, disk: &Disk) -> Vec<u64> {
    let mut sectors = pc_partitions(disk);
    let table = disk.bytes(MINIDISKS_AT, (1 + MOST_MINIDISKS) * MINIDISK_SIZE);
    let entry = |index: u32| table.chunks(MINIDISK_SIZE).nth(1 + index as usize);
    let chain =
        std::iter::successors(entry(MINIDISK_HEAD.get(&table)), |last| entry(MINIDISK_NEXT.get(last)));
    sectors.extend(
        chain
            .take(MOST_MINIDISKS)
            .filter(|it| MINIDISK_COUNT.get(it) > 0)
            .map(|it| u64::from(MINIDISK_FIRST.get(it))),
    );

    let mut starts: Vec<u64> = sectors.into_iter().map(|sector| sector * SECTOR).collect();
    // In a virtual disk that is read as raw bytes, the disk itself starts further in.
    starts.extend(image.virtual_disk().filter(|it| !it.is_unpacked).and_then(|it| it.in_file(0)));
    starts.retain(|start| (1..disk.len()).contains(start));
    starts.sort_unstable();
    starts.dedup();
    starts
}
