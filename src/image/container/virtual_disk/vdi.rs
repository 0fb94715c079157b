//! VirtualBox's VDI. One table gives, for each block of the disk, its number among the blocks that the file
//! keeps. Numbers have their low byte first.

use super::table::{Home, Table, little};
use crate::image::bytes::store::Store;

const VERSION_1_1: u64 = 0x0001_0001;
const UNWRITTEN: u64 = 0xFFFF_FFFF;
const ZEROS: u64 = 0xFFFF_FFFE;

/// Types 1 and 2 are the dynamic and the fixed disk. Types 3 and 4 hold changes to another.
pub fn has_parent(header: &[u8]) -> bool {
    matches!(little(&header[0x4C..0x50]), 3 | 4)
}

pub fn table(file: &Store, header: &[u8]) -> Option<Table> {
    let field = |at: usize| little(&header[at..at + 4]);
    let (table_at, data_at, block, block_header) = (field(0x154), field(0x158), field(0x178), field(0x17C));
    if field(0x44) != VERSION_1_1 || block == 0 {
        return None;
    }
    let mut table = Table::new(little(&header[0x170..0x178]));
    let count = table.left().div_ceil(block);
    if count > field(0x180) {
        return None;
    }
    for entry in table.entries(file, table_at, count, 4)?.chunks(4) {
        let home = match little(entry) {
            UNWRITTEN => Home::unwritten(has_parent(header)),
            ZEROS => Home::Zeros,
            index => Home::At(index.checked_mul(block_header + block)?.checked_add(data_at + block_header)?),
        };
        table.push(block, home)?;
    }
    Some(table)
}
