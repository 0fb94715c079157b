//! No file is whole unless its node, its name and its blocks are known to be the disk's.

use std::collections::BTreeMap;
use std::ops::Range;

use super::remark::Doubt;
use crate::content::object::records;
use crate::content::{Checker, Testimony};
use crate::image::Uncertainty;
use crate::volume::tree::{ItemId, Link};
use crate::volume::{FileSystem, Node, NodeKind, NodeNo, Survey};

/// No object file of these systems comes near this, and a proof reads all of it at once.
const LARGEST_PROVEN: u64 = 4 << 20;

/// Whether a file is object records with every checksum right, up to its very last byte. With padding
/// after them, they could be those of a shorter file that lies in its place.
pub fn proves_itself(fs: &dyn FileSystem, node: &Node) -> bool {
    let (content, mut checker) = (fs.content(node), Checker::new(fs.sector_size() as usize));
    if node.kind != NodeKind::File || content.length() > LARGEST_PROVEN {
        return false;
    }
    let bytes = content.read(0..content.length());
    checker.feed(&bytes);
    checker.finish(content.length()) == Testimony::Verified
        && records(&bytes).last().is_some_and(|last| last.range.end == bytes.len())
}

fn doubts_in(fs: &dyn FileSystem, bytes: Range<u64>) -> impl Iterator<Item = Uncertainty> + use<> {
    fs.disk().doubts(bytes).into_iter().map(|doubt| doubt.why)
}

/// What is in doubt about a node's indirect blocks, and about its data as far as its size.
pub fn doubts_of_blocks(fs: &dyn FileSystem, node: &Node) -> Vec<Uncertainty> {
    let content = fs.content(node);
    let data = content.spans(0..content.length()).filter_map(|span| span.on_volume());
    let index = node.runs_of_indirect_blocks().map(|run| fs.geometry().byte_range(run));
    let mut doubts = Vec::new();
    for why in data.chain(index).flat_map(|bytes| doubts_in(fs, bytes)) {
        if !doubts.contains(&why) {
            doubts.push(why);
        }
    }
    doubts
}

/// The doubts that the image casts on each file.
pub fn doubts(fs: &dyn FileSystem, survey: &Survey) -> Vec<(NodeNo, Doubt)> {
    let mut found = Vec::new();
    if fs.disk().doubts(0..fs.geometry().size()).is_empty() {
        return found;
    }
    let items =
        survey.tree.items().filter(|(_, item)| matches!(item.link, Link::Home | Link::Again | Link::Orphan));
    // Files that share their blocks can add up to far more than the image.
    let mut proof_budget = fs.disk().len();
    // A directory's name is part of the name of everything in it.
    let mut of_paths: BTreeMap<ItemId, Vec<Uncertainty>> = BTreeMap::new();
    for (id, item) in items {
        let Some(node) = survey.node_of(id).filter(|node| node.in_use()) else { continue };
        let mut of_path = doubts_of_entry(fs, survey, id);
        let inherited = of_paths.get(&item.parent).into_iter().flatten();
        of_path.extend(Vec::from_iter(inherited.filter(|why| !of_path.contains(why))));
        if node.is_directory() {
            of_path.retain(|&why| !is_about_place(why));
            of_paths.insert(id, of_path);
            continue;
        }
        if node.kind != NodeKind::File {
            continue;
        }
        let mut of_blocks = doubts_of_blocks(fs, node);
        let length = fs.content(node).length();
        if !of_blocks.is_empty() && length <= proof_budget {
            proof_budget -= length;
            // Either of two readings may pass an 8-bit sum. Where only one does, it has been chosen already.
            // A file of an older volume passes its sums too.
            if proves_itself(fs, node) {
                of_blocks.retain(|&why| matches!(why, Uncertainty::TwoReadings | Uncertainty::Contested));
            }
        }
        let of_name = doubts_of_node(fs, item.node(), node).into_iter().chain(of_path);
        found.extend(of_blocks.into_iter().chain(of_name).map(|why| (item.node(), Doubt::Uncertain(why))));
    }
    found
}

fn doubts_of_node(fs: &dyn FileSystem, number: NodeNo, node: &Node) -> Vec<Uncertainty> {
    let bytes = fs.node_bytes(number);
    // Where nodes straddle sectors, one read from another sector's place is out of step, and so is garbage.
    let is_in_step = !node.suspect && !(bytes.end - bytes.start).is_power_of_two();
    doubts_in(fs, bytes).filter(|&why| !(is_in_step && why == Uncertainty::Unplaced)).collect()
}

/// Whether the bytes are the disk's own, though perhaps not this sector's.
fn is_about_place(why: Uncertainty) -> bool {
    matches!(why, Uncertainty::Unplaced | Uncertainty::NoId | Uncertainty::OtherId)
}

fn doubts_of_entry(fs: &dyn FileSystem, survey: &Survey, id: ItemId) -> Vec<Uncertainty> {
    let (item, directory) = (survey.tree.item(id), survey.tree.directory_of(id));
    if item.link == Link::Orphan {
        return Vec::new();
    }
    let holder = survey.nodes.get(directory.index());
    let Some(at) = holder.and_then(|holder| fs.content(holder).locate(item.entry.position.into())) else {
        return Vec::new();
    };
    let is_confirmed = survey.node_of(id).is_some_and(|node| node.parent == Some(directory));
    doubts_in(fs, at..at + 1).filter(|&why| !(is_confirmed && is_about_place(why))).collect()
}
