//! From a file node to its data: the path to one block, or the whole content.

use super::layout::big;
use super::{BLOCK_SIZE, FileNode};
use crate::error::{Error, Result};
use crate::image::Disk;
use crate::text::hex;
use crate::volume::content::{Source, Span};
use crate::volume::field::Field;

/// The most pieces that one file is followed through.
const MAX_SPANS: usize = 1 << 20;
/// Holes can make a file longer than its image. It is not followed past this.
const MAX_SPARSE_LENGTH: u64 = 1 << 31;

const ENTRY: Field = big("entry", 0, 4, "the first block of an element");

/// One address on the way to a block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Descent {
    /// Which address, such as `index2` or `entry 5`.
    pub name: String,
    /// The byte of the image at which it is stored.
    pub stored_at: u64,
    pub address: u32,
    /// How many indexes still lie below: 0 if it names a data element.
    pub level: u32,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BlockPath {
    pub steps: Vec<Descent>,
    pub block_in_element: u64,
    /// `Lost` if the last address leads outside the image, or to an unreadable entry.
    pub source: Source,
    pub is_past_end: bool,
}

pub fn path_to(disk: &Disk, node: &FileNode, block: u32) -> Result<BlockPath> {
    node.require_content()?;
    let wanted = u128::from(block);
    let root = node.roots().find(|&(_, level, first)| wanted < first + node.span(level));
    let (field, level, first) = root.ok_or_else(|| {
        let last = hex(node.reach() as u64 - 1);
        Error::invalid(format!("{}, block out of range", hex(block)))
            .note(format!("this node can address blocks 0 to {last}"))
    })?;
    let stored_at = node.offset + field.offset as u64;
    let mut step = Descent { name: field.name.to_owned(), stored_at, address: node.get(field), level };
    let (mut steps, block_in_element) = (Vec::new(), u64::from(block) % node.element_blocks());
    let source = loop {
        let Descent { address, level, .. } = step;
        steps.push(step);
        let start = match node.locate(disk, address, level) {
            _ if address == 0 => break Source::Hole,
            None => break Source::Lost,
            Some(start) if level == 0 => break Source::Volume(start + block_in_element * BLOCK_SIZE),
            Some(start) => start,
        };
        let entry = ((wanted - first) % node.span(level) / node.span(level - 1)) as u64;
        let (stored_at, mut bytes) = (start + 4 * entry, [0; 4]);
        if !disk.read(stored_at, &mut bytes).is_empty() {
            break Source::Lost;
        }
        let name = format!("entry {}", hex(entry));
        step = Descent { name, stored_at, address: ENTRY.get(&bytes), level: level - 1 };
    };
    let is_past_end = u64::from(block) * BLOCK_SIZE >= node.size();
    Ok(BlockPath { steps, block_in_element, source, is_past_end })
}

/// Where a file's bytes are.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Contents {
    /// In order, and together covering `0..length`.
    pub spans: Vec<Span>,
    /// The node's size, unless that is more than can be believed.
    pub length: u64,
    /// The blocks of all its data and index elements.
    pub blocks_used: u64,
    /// The end of its last element, as a file offset.
    pub allocated_end: u128,
    /// How many addresses lead outside the image or to an unreadable index.
    pub bad_addresses: u64,
    /// The elements add up to more than the image, so not all were followed.
    pub cut_short: bool,
}

pub fn contents(disk: &Disk, node: &FileNode) -> Result<Contents> {
    node.require_content()?;
    let limit = node.size().min(disk.len().max(MAX_SPARSE_LENGTH));
    let mut walk = Walk { disk, node, limit, found: Contents::default() };
    for (field, level, first) in node.roots() {
        walk.follow(node.get(field), level, first);
    }
    // A size larger than the image is believed only as far as there is data.
    if node.size() <= disk.len() {
        let rest = if walk.found.cut_short { Source::Lost } else { Source::Hole };
        walk.extend_to(node.reach() * u128::from(BLOCK_SIZE), rest);
    } else {
        let spans = &mut walk.found.spans;
        spans.truncate(spans.iter().rposition(|span| span.on_volume().is_some()).map_or(0, |last| last + 1));
    }
    Ok(Contents { length: walk.position(), ..walk.found })
}

struct Walk<'a> {
    disk: &'a Disk<'a>,
    node: &'a FileNode,
    limit: u64,
    found: Contents,
}

impl Walk<'_> {
    fn position(&self) -> u64 {
        self.found.spans.last().map_or(0, |span| span.bytes.end)
    }

    fn extend_to(&mut self, end: u128, source: Source) {
        let bytes = self.position()..end.min(self.limit.into()) as u64;
        let continues =
            |last: &Span| last.on_volume().map_or(last.source, |place| Source::Volume(place.end)) == source;
        match self.found.spans.last_mut() {
            _ if bytes.is_empty() => {}
            Some(last) if continues(last) => last.bytes.end = bytes.end,
            _ => self.found.spans.push(Span { bytes, source }),
        }
    }

    /// Adds the blocks under one address, after a hole for any that were skipped.
    fn add(&mut self, level: u32, first: u128, source: Source) {
        let end = (first + self.node.span(level)) * u128::from(BLOCK_SIZE);
        self.extend_to(first * u128::from(BLOCK_SIZE), Source::Hole);
        self.extend_to(end, source);
        self.found.allocated_end = end;
        self.found.bad_addresses += u64::from(source == Source::Lost);
    }

    /// Adds everything under one address, whose first block is block `first` of the file. It recurses once
    /// for each level, so at most three times.
    fn follow(&mut self, address: u32, level: u32, first: u128) {
        if address == 0 || self.found.cut_short {
            return;
        }
        let Some(start) = self.node.locate(self.disk, address, level) else {
            self.found.cut_short = self.found.spans.len() > MAX_SPANS;
            return self.add(level, first, Source::Lost);
        };
        self.found.blocks_used += self.node.blocks_at(level);
        if self.found.blocks_used * BLOCK_SIZE > self.disk.len() || self.found.spans.len() > MAX_SPANS {
            self.found.cut_short = true;
        } else if level == 0 {
            self.add(level, first, Source::Volume(start));
        } else {
            let mut index = vec![0; (self.node.index_blocks() * BLOCK_SIZE) as usize];
            let (gaps, span) = (self.disk.read(start, &mut index), self.node.span(level - 1));
            for (bytes, entry) in index.chunks(ENTRY.width).zip(0u64..) {
                let (at, first) = (start + 4 * entry, first + u128::from(entry) * span);
                let next_gap = gaps.get(gaps.partition_point(|gap| gap.bytes.end <= at));
                let is_unreadable = next_gap.is_some_and(|gap| gap.bytes.start < at + 4);
                if is_unreadable && !self.found.cut_short {
                    self.add(level - 1, first, Source::Lost);
                } else {
                    self.follow(ENTRY.get(bytes), level - 1, first);
                }
            }
        }
    }
}
