//! QEMU's qcow2. The header points to a first table, whose entries point to second tables. Those have an entry
//! for each cluster of the disk. Numbers have their high byte first.

use super::table::{Home, Table, big};
use crate::image::bytes::store::Store;

const OFFSET: u64 = 0x00FF_FFFF_FFFF_FE00;
const IS_COMPRESSED: u64 = 1 << 62;
const READS_AS_ZEROS: u64 = 1;

// These are features that a reader must know. The others mark a corrupt file, or data that is in another file.
const STALE_COUNTS: u64 = 1;
const OTHER_COMPRESSION: u64 = 1 << 3;
const HAS_SUBCLUSTERS: u64 = 1 << 4;
const SUBCLUSTERS: u64 = 32;

pub fn table(file: &Store, header: &[u8]) -> Option<Table> {
    let (version, has_parent) = (big(&header[4..8]), big(&header[8..16]) != 0);
    let (cluster_bits, is_encrypted) = (big(&header[20..24]), big(&header[32..36]) != 0);
    let features = if version >= 3 { big(&header[72..80]) } else { 0 };
    let is_known = features & !(STALE_COUNTS | OTHER_COMPRESSION | HAS_SUBCLUSTERS) == 0;
    if !is_known || is_encrypted || !(9..=21).contains(&cluster_bits) {
        return None;
    }
    let (cluster, width) = (1 << cluster_bits, if features & HAS_SUBCLUSTERS == 0 { 8 } else { 16 });
    let (mut table, unwritten) = (Table::new(big(&header[24..32])), Home::unwritten(has_parent));
    let reach = cluster / width * cluster;
    let count = table.left().div_ceil(reach);
    if count > big(&header[36..40]) {
        return None;
    }
    for first in table.entries(file, big(&header[40..48]), count, 8)?.chunks(8) {
        let at = big(first) & OFFSET;
        if at == 0 {
            table.push(reach, unwritten)?;
            continue;
        }
        let count = table.left().min(reach).div_ceil(cluster);
        for entry in table.entries(file, at, count, width)?.chunks(width as usize) {
            add_cluster(&mut table, entry, cluster, unwritten)?;
        }
    }
    Some(table)
}

fn add_cluster(table: &mut Table, entry: &[u8], cluster: u64, unwritten: Home) -> Option<()> {
    let (word, bitmap) = (big(&entry[..8]), &entry[8..]);
    let at = word & OFFSET;
    if word & IS_COMPRESSED != 0 {
        return table.push(cluster, Home::Elsewhere);
    }
    if bitmap.is_empty() {
        let home = match at {
            _ if word & READS_AS_ZEROS != 0 => Home::Zeros,
            0 => unwritten,
            _ => Home::At(at),
        };
        return table.push(cluster, home);
    }
    let (zeros, written, size) = (big(&bitmap[..4]), big(&bitmap[4..]), cluster / SUBCLUSTERS);
    for index in 0..SUBCLUSTERS {
        let home = match (zeros >> index & 1, written >> index & 1) {
            (0, 0) => unwritten,
            (0, _) => Home::At(at + index * size),
            _ => Home::Zeros,
        };
        table.push(size, home)?;
    }
    Some(())
}
