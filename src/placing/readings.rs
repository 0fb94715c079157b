//! Choosing between good readings of a sector that differ, by the checksums of the file that it is in.

use super::mount::Mount;
use crate::image::{Image, Uncertainty};
use crate::volume::recovery::placed::proves_itself;
use crate::volume::{Node, NodeKind};

/// Each is tried by reading its file again, so a capture made of nothing else must not take for ever.
const MOST_DISPUTES: usize = 32;
const MOST_READINGS: usize = 4;

pub fn settle(image: &mut Image, mount: &Mount) {
    for (offset, node) in disputes(image, mount) {
        let mut proven: Vec<(usize, Vec<u8>)> = Vec::new();
        for rank in 0..image.good_readings(offset).min(MOST_READINGS) {
            image.choose_reading(offset, Some(rank));
            let disk = image.disk();
            let fs = mount.view(&disk);
            if proves_itself(&*fs, &node) {
                let content = fs.content(&node);
                proven.push((rank, content.read(0..content.length())));
            }
        }
        let is_settled = proven.iter().all(|(_, bytes)| *bytes == proven[0].1);
        image.choose_reading(offset, proven.first().filter(|_| is_settled).map(|(rank, _)| *rank));
    }
}

/// Each such sector of a data file, with the file.
fn disputes(image: &Image, mount: &Mount) -> Vec<(u64, Node)> {
    let disk = image.disk();
    let mut doubts = disk.doubts(0..mount.size());
    doubts.retain(|doubt| doubt.why == Uncertainty::TwoReadings);
    if doubts.is_empty() {
        return Vec::new();
    }
    let fs = mount.view(&disk);
    let nodes = fs.nodes();
    let with_owner = doubts.iter().take(MOST_DISPUTES).filter_map(|doubt| {
        let block = fs.geometry().block_at(doubt.bytes.start);
        let mut files = nodes.iter().filter(|node| node.in_use() && node.kind == NodeKind::File);
        Some((doubt.bytes.start, files.find(|node| node.runs().any(|run| run.contains(block)))?.clone()))
    });
    with_owner.collect()
}
