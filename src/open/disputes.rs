//! Choosing between good readings of a sector that differ, by the checksums of the file that it is in.

use std::collections::BTreeMap;

use super::score::Reading;
use crate::image::{Image, Uncertainty};
use crate::volume::NodeKind;
use crate::volume::recovery::placed::proves_itself;

/// Each is tried by reading its file again, so a capture made of nothing else must not take for ever.
const MOST_DISPUTES: usize = 32;
const MOST_COPIES: usize = 4;

/// For each such sector that a checksum settles, by its offset in the container: the rank of the right copy.
pub fn proven(image: &Image, reading: &Reading) -> BTreeMap<u64, usize> {
    let (disk, mut proven) = (image.disk_under(&reading.placement), BTreeMap::new());
    let mut disputes = disk.doubts(0..reading.mount.size());
    disputes.retain(|doubt| doubt.why == Uncertainty::TwoReadings);
    let nodes = if disputes.is_empty() { Vec::new() } else { reading.mount.view(&disk).nodes() };
    for at in disputes.iter().take(MOST_DISPUTES).map(|doubt| doubt.bytes.start) {
        let block = reading.mount.geometry().block_at(at);
        let mut files = nodes.iter().filter(|node| node.in_use() && node.kind == NodeKind::File);
        let Some(file) = files.find(|node| node.runs().any(|run| run.contains(block))) else { continue };
        let Some((home, copies)) = disk.copies_of_sector(at) else { continue };
        let mut passing = Vec::new();
        for (rank, copy) in copies.iter().enumerate().take(MOST_COPIES) {
            disk.write(at, copy);
            let fs = reading.mount.view(&disk);
            if proves_itself(&*fs, file) {
                passing.push((rank, fs.content(file).read(0..file.size.into())));
            }
        }
        // The copies may differ only past the file's end.
        let right = passing.first().filter(|(_, first)| passing.iter().all(|(_, bytes)| bytes == first));
        disk.write(at, &copies[right.map_or(0, |(rank, _)| *rank)]);
        proven.extend(right.map(|(rank, _)| (home, *rank)));
    }
    proven
}
