//! The rules that the manual page states for a file node.

use super::file_node::FileType;
use super::layout::*;
use super::{BLOCK_SIZE, FileNode, contents};
use crate::image::Disk;
use crate::text::hex;
use crate::volume::field::Field;

const MAX_FRAGMENT_BLOCKS: u64 = 16;

/// A rule that the node breaks: the field at fault, and what the page leads one to expect of it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Breach {
    /// This never changes, since scripts match on it.
    pub code: &'static str,
    pub field: Field,
    pub expected: String,
}

#[derive(Default)]
struct Breaches(Vec<Breach>);

impl Breaches {
    fn unless(&mut self, holds: bool, code: &'static str, field: Field, expected: impl Into<String>) {
        if !holds {
            self.0.push(Breach { code, field, expected: expected.into() });
        }
    }
}

/// Lists the rules that a node breaks. The manual page states none that a free node could break.
pub fn check(disk: &Disk, node: &FileNode) -> Vec<Breach> {
    let mut breaches = Breaches::default();
    if node.is_allocated() {
        check_counts(node, &mut breaches);
        if node.file_type() != FileType::Device {
            check_exponents(disk, node, &mut breaches);
            check_elements(disk, node, &mut breaches);
        }
    }
    breaches.0
}

/// Other widths under which a node that breaks rules has a known type and breaks none.
pub fn better_layout(disk: &Disk, node: &FileNode) -> Option<Layout> {
    let fits = |node: &FileNode| node.file_type() != FileType::Unknown && check(disk, node).is_empty();
    if fits(node) {
        return None;
    }
    node.layout
        .alternatives()
        .find(|&layout| FileNode::read(disk, node.offset, layout).is_ok_and(|it| fits(&it)))
}

fn check_counts(node: &FileNode, breaches: &mut Breaches) {
    let links = node.layout.links();
    breaches.unless(node.get(links) as i16 > 0, "dgux-links", links, "more than 0");
    // Only a control point directory has limits, and nothing known tells one from other directories.
    if matches!(node.file_type(), FileType::Plain | FileType::Device) {
        for (field, right) in [(MAX_SPACE, u32::MAX), (MAX_NODES, u32::MAX), (NODES, 1)] {
            let expected = format!("{}, as it is not a directory", hex(right));
            breaches.unless(node.get(field) == right, "dgux-usage", field, expected);
        }
    }
    if node.file_type() == FileType::Device {
        let [.., padding] = node.layout.device();
        let is_zero = padding.slice(&node.bytes).iter().all(|&byte| byte == 0);
        breaches.unless(is_zero, "dgux-device-padding", padding, "zeros");
    }
}

fn check_exponents(disk: &Disk, node: &FileNode, breaches: &mut Breaches) {
    // The true limit is a region's size, which is unknown but no more than the image's.
    let most = disk.len().saturating_sub(node.layout.origin) / BLOCK_SIZE;
    for (what, blocks) in [("a data", node.full_element_blocks()), ("an index", node.index_blocks())] {
        breaches.unless(blocks <= most, "dgux-exponent", BITS, format!("{what} element that fits the image"));
    }
    let Some(blocks) = node.fragment_blocks() else { return };
    let largest = format!("a fragment of at most {} blocks", hex(MAX_FRAGMENT_BLOCKS));
    breaches.unless(blocks <= MAX_FRAGMENT_BLOCKS, "dgux-fragment", BITS, largest);
    let is_smaller = blocks < node.full_element_blocks();
    breaches.unless(is_smaller, "dgux-fragment", BITS, "a fragment smaller than a data element");
    let slots = DIRECT_ELEMENTS + if node.file_type() == FileType::Plain { INDEX_LEVELS } else { 1 };
    for field in (1..slots).map(|slot| node.layout.address(slot)) {
        let is_unused = node.get(field) == 0;
        breaches.unless(is_unused, "dgux-fragment", field, "0, as a fragmented file has one element");
    }
}

fn check_elements(disk: &Disk, node: &FileNode, breaches: &mut Breaches) {
    let Ok(found) = contents(disk, node) else { return };
    let mut outside = 0;
    for (field, level, _) in node.roots().filter(|&(field, ..)| node.get(field) != 0) {
        let is_inside = node.locate(disk, node.get(field), level).is_some();
        breaches.unless(is_inside, "dgux-address", field, "an element inside the image");
        outside += u64::from(!is_inside);
    }
    let in_indexes = found.bad_addresses.saturating_sub(outside);
    let expected = format!("readable index entries that lead inside the image; {in_indexes} do not");
    breaches.unless(in_indexes == 0, "dgux-address", node.layout.address(DIRECT_ELEMENTS), expected);
    breaches.unless(!found.cut_short, "dgux-space", SPACE, "elements that together fit the image");
    if found.cut_short {
        return;
    }
    let end = u64::try_from(found.allocated_end).unwrap_or(u64::MAX);
    let expected = format!("a size of at most {}, where its elements end", hex(end));
    breaches.unless(node.size() <= end, "dgux-size", WHOLE_BLOCKS, expected);
    if node.file_type() == FileType::Plain && found.bad_addresses == 0 {
        let expected = format!("{}, the blocks in its elements", hex(found.blocks_used));
        breaches.unless(u64::from(node.get(SPACE)) == found.blocks_used, "dgux-space", SPACE, expected);
    }
}
