//! Works out the size of a directory.

use super::{Draft, Rebuilder};
use crate::volume::directory::{Entry, MAX_DIRECTORY_BYTES};
use crate::volume::{Node, NodeNo, Run};

impl Rebuilder<'_> {
    /// The recorded size, unless the directory cannot have it.
    pub(super) fn trusted_size(&self, node: &Node) -> Option<usize> {
        let least = if self.reader.format.has_dots { 2 * self.reader.format.entry_size() } else { 0 };
        let most = self.fs.content(node).capacity().min(MAX_DIRECTORY_BYTES) as usize;
        Some(node.size as usize).filter(|size| (least..=most).contains(size))
    }

    /// A directory never shrinks, so it reaches at least to the last entry that some file lacks.
    /// Where its size is lost, it reaches as far as its slots have been used.
    pub(super) fn size_of(&self, number: NodeNo, node: &Node, draft: &Draft) -> usize {
        let (reader, block_size) = (self.reader, self.fs.geometry().block_size as usize);
        let (entry_size, blocks) = (reader.format.entry_size(), &draft.rebuilt.blocks);
        let bytes_of =
            |block: &Option<_>| block.map_or_else(|| vec![0; block_size], |block| self.bytes(block));
        let bytes: Vec<u8> = blocks.iter().flat_map(bytes_of).collect();
        let is_unreadable =
            || blocks.iter().flatten().any(|&block| !self.fs.is_readable_run(Run::one(block)));
        let mut size = match self.trusted_size(node) {
            Some(size) if !draft.rebuilt.was_lost => size,
            _ if is_unreadable() => bytes.len(),
            _ => reader.end_of_used(&bytes, 0),
        };
        // A block that was found past that size counts as far as it holds entries.
        if let Some(start) = draft.last_found.map(|place| place * block_size) {
            if reader.format.has_dots && size <= start {
                size = reader.end_of_used(&bytes, start);
            } else if !reader.format.has_dots && (size <= start || draft.rebuilt.was_lost) {
                size = size.max(reader.end_of_sense(&bytes, start));
            }
        }
        let is_lacked = |entry: &Entry| {
            reader.names_one_of(&self.lacking, entry)
                && self.parent_of(entry.node).is_none_or(|parent| parent == number)
        };
        if let Some(last) = reader.format.decode(&bytes).filter(is_lacked).last() {
            size = size.max(last.position as usize + entry_size);
        }
        size.min(bytes.len()) / entry_size * entry_size
    }
}
