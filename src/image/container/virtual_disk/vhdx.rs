//! Microsoft's VHDX. A list of regions leads to the disk's metadata, and to a table with an entry for each
//! block. Regions and items of metadata are known by GUIDs. Numbers have their low byte first.

use super::table::{Home, Table, little, read};
use crate::image::bytes::sparse::is_zero;
use crate::image::bytes::store::Store;

const HEADERS_AT: [u64; 2] = [64 << 10, 128 << 10];
const REGIONS_AT: u64 = 192 << 10;
const LIST_LENGTH: u64 = 64 << 10;
const LISTED_LENGTH: usize = 32;

type Guid = &'static [u8; 16];
const BLOCK_TABLE: Guid = b"\x66\x77\xC2\x2D\x23\xF6\x00\x42\x9D\x64\x11\x5E\x9B\xFD\x4A\x08";
const METADATA: Guid = b"\x06\xA2\x7C\x8B\x90\x47\x9A\x4B\xB8\xFE\x57\x5F\x05\x0F\x88\x6E";
const PARAMETERS: Guid = b"\x37\x67\xA1\xCA\x36\xFA\x43\x4D\xB3\xB6\x33\xF0\xAA\x44\xE7\x6B";
const DISK_SIZE: Guid = b"\x24\x42\xA5\x2F\x1B\xCD\x76\x48\xB2\x11\x5D\xBE\xD8\x3B\xF4\xB8";
const SECTOR_SIZE: Guid = b"\x1D\xBF\x41\x81\x6F\xA9\x09\x47\xBA\x47\xF2\x33\xA8\xFA\xAB\x5F";

const HAS_PARENT: u64 = 2;
/// After the entries for this many sectors, the table has one for a bitmap.
const SECTORS_IN_CHUNK: u64 = 1 << 23;

// An entry has its block's state in the low three bits, and its offset in whole MiB.
const STATE: u64 = 7;
const OFFSET: u64 = !0xF_FFFF;
const ZEROS: u64 = 2;
const FULLY_PRESENT: u64 = 6;
const PARTLY_PRESENT: u64 = 7;

fn find(listed: &[u8], count: u64, guid: Guid) -> Option<&[u8]> {
    listed.chunks_exact(LISTED_LENGTH).take(count as usize).find(|entry| entry.starts_with(guid))
}

fn region(file: &Store, guid: Guid) -> Option<u64> {
    let list = read(file, REGIONS_AT, LIST_LENGTH).filter(|list| list.starts_with(b"regi"))?;
    Some(little(&find(&list[16..], little(&list[8..12]), guid)?[16..24]))
}

fn item(file: &Store, guid: Guid, length: u64) -> Option<Vec<u8>> {
    let start = region(file, METADATA)?;
    let list = read(file, start, LIST_LENGTH).filter(|list| list.starts_with(b"metadata"))?;
    read(file, start + little(&find(&list[32..], little(&list[10..12]), guid)?[16..20]), length)
}

pub fn has_parent(file: &Store) -> bool {
    item(file, PARAMETERS, 8).is_some_and(|parameters| little(&parameters[4..]) & HAS_PARENT != 0)
}

/// The later of the two headers names a log if changes to the tables have yet to be made.
fn is_up_to_date(file: &Store) -> bool {
    let headers = HEADERS_AT.into_iter().filter_map(|at| read(file, at, 64));
    let latest = headers.filter(|it| it.starts_with(b"head")).max_by_key(|it| little(&it[8..16]));
    latest.is_some_and(|header| is_zero(&header[48..]))
}

pub fn table(file: &Store) -> Option<Table> {
    let (block, sector) = (little(&item(file, PARAMETERS, 4)?), little(&item(file, SECTOR_SIZE, 4)?));
    let in_chunk = (SECTORS_IN_CHUNK * sector).checked_div(block)?;
    if in_chunk == 0 || !is_up_to_date(file) {
        return None;
    }
    let (mut table, mut at) = (Table::new(little(&item(file, DISK_SIZE, 8)?)), region(file, BLOCK_TABLE)?);
    let unwritten = Home::unwritten(has_parent(file));
    while table.left() > 0 {
        let count = table.left().div_ceil(block).min(in_chunk);
        for entry in table.entries(file, at, count, 8)?.chunks(8).map(little) {
            let home = match entry & STATE {
                FULLY_PRESENT => Home::At(entry & OFFSET),
                PARTLY_PRESENT => Home::Elsewhere,
                ZEROS => Home::Zeros,
                _ => unwritten,
            };
            table.push(block, home)?;
        }
        at += (count + 1) * 8;
    }
    Some(table)
}
