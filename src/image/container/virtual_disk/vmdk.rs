//! VMware's sparse VMDK. The header points to a directory of tables, which have an entry for each grain of the
//! disk. Offsets and sizes count sectors, and have their low byte first.

use super::table::{Home, SECTOR, Table, little, read};
use crate::image::bytes::store::Store;

const IS_COMPRESSED: u64 = 1 << 16;
const LONGEST_DESCRIPTOR: u64 = 1 << 20;

fn in_bytes(sectors: &[u8]) -> Option<u64> {
    little(sectors).checked_mul(SECTOR)
}

/// Only the text that describes the disk can tell. A disk in several files has that in a file of its own.
fn is_standalone(file: &Store, header: &[u8]) -> Option<bool> {
    let text = read(file, in_bytes(&header[28..36])?, in_bytes(&header[36..44])?.min(LONGEST_DESCRIPTOR))?;
    let has = |words: &[u8]| memchr::memmem::find(&text, words).is_some();
    Some(has(b"parentCID") && !has(b"parentFileNameHint"))
}

pub fn table(file: &Store, header: &[u8]) -> Option<Table> {
    let grain = in_bytes(&header[20..28])?;
    let reach = grain.checked_mul(little(&header[44..48]))?;
    if reach == 0 || little(&header[8..12]) & IS_COMPRESSED != 0 {
        return None;
    }
    let unwritten = Home::unwritten(!is_standalone(file, header)?);
    let mut table = Table::new(in_bytes(&header[12..20])?);
    let count = table.left().div_ceil(reach);
    for listed in table.entries(file, in_bytes(&header[56..64])?, count, 4)?.chunks(4) {
        if little(listed) == 0 {
            table.push(reach, unwritten)?;
            continue;
        }
        let count = table.left().min(reach).div_ceil(grain);
        for entry in table.entries(file, in_bytes(listed)?, count, 4)?.chunks(4) {
            let home = match little(entry) {
                0 => unwritten,
                1 => Home::Zeros,
                sector => Home::At(sector * SECTOR),
            };
            table.push(grain, home)?;
        }
    }
    Some(table)
}
