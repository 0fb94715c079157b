//! The tables that divide a hard disk. They only say where a volume may start, since a part is judged by its content.

use std::ops::Range;

use crate::image::Disk;
use crate::volume::field::{Encoding, Field};

const SECTOR: u64 = 512;

// A PC's first sector has four entries, and ends with a mark.
const PC_MARK: [u8; 2] = [0x55, 0xAA];
const PC_ENTRIES: Range<usize> = 446..510;
const PC_ENTRY_SIZE: usize = 16;
const PC_TYPE: Field = Field::new("type", 4, 1, "0 in an unused entry");
const PC_FIRST: Field = Field::new("first", 8, 4, "first sector");
const PC_COUNT: Field = Field::new("count", 12, 4, "sectors");

// An AIX/RT disk has a header in sector 3, and after it a linked list of minidisks. It has no mark.
const MINIDISKS_AT: u64 = 3 * SECTOR;
const MINIDISK_SIZE: usize = 32;
const MOST_MINIDISKS: usize = 47;
const MINIDISK_HEAD: Field = Field::new("first", 12, 2, "index of the first entry").encoded(Encoding::Big);
const MINIDISK_NEXT: Field =
    Field::new("next", 2, 2, "index of the next; negative ends").encoded(Encoding::Big);
const MINIDISK_FIRST: Field = Field::new("first", 24, 4, "first sector").encoded(Encoding::Big);
const MINIDISK_COUNT: Field = Field::new("count", 28, 4, "sectors").encoded(Encoding::Big);

/// The byte at which each part starts, in order.
pub fn starts(disk: &Disk) -> Vec<u64> {
    let mut sectors = Vec::new();
    let first = disk.bytes(0, SECTOR as usize);
    if first.ends_with(&PC_MARK) {
        let entries = first[PC_ENTRIES].chunks(PC_ENTRY_SIZE);
        sectors.extend(
            entries.filter(|it| PC_TYPE.get(it) != 0 && PC_COUNT.get(it) > 0).map(|it| PC_FIRST.get(it)),
        );
    }
    let table = disk.bytes(MINIDISKS_AT, (1 + MOST_MINIDISKS) * MINIDISK_SIZE);
    let entry = |index: u32| table.chunks(MINIDISK_SIZE).nth(1 + index as usize);
    let chain =
        std::iter::successors(entry(MINIDISK_HEAD.get(&table)), |last| entry(MINIDISK_NEXT.get(last)));
    sectors.extend(
        chain.take(MOST_MINIDISKS).filter(|it| MINIDISK_COUNT.get(it) > 0).map(|it| MINIDISK_FIRST.get(it)),
    );

    let mut starts: Vec<u64> = sectors.into_iter().map(|sector| u64::from(sector) * SECTOR).collect();
    starts.retain(|start| (1..disk.len()).contains(start));
    starts.sort_unstable();
    starts.dedup();
    starts
}
