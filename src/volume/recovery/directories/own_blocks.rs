//! Judges which of a directory's blocks are really its own.

use super::{Draft, Rebuilder};
use crate::volume::directory::{Entry, MAX_DIRECTORY_BYTES};
use crate::volume::recovery::nature::confirms;
use crate::volume::{BlockNo, Extent, Node, NodeNo, Run};

impl Rebuilder<'_> {
    /// Starts a draft of each directory that is damaged, or of every one if some file lacks its entry.
    pub(super) fn draft_doubtful_directories(&mut self) {
        let (survey, geometry) = (self.survey, self.fs.geometry());
        let is_entry_missing = self.lacking.count() > 0;
        // Sound directories do not overlap, so together they cannot outweigh the image.
        let mut bytes_left = self.fs.disk().len() + 16 * MAX_DIRECTORY_BYTES;
        for (number, node) in survey.numbered().filter(|(_, node)| node.in_use() && node.is_directory()) {
            let is_doubtful = node.suspect
                || self.trusted_size(node).is_none()
                || node.extents.iter().any(|extent| extent.run().is_none_or(|run| self.is_contested(run)));
            let bytes = geometry.bytes_in(node.content_blocks()).min(MAX_DIRECTORY_BYTES);
            if (is_doubtful || is_entry_missing) && bytes <= bytes_left {
                bytes_left -= bytes;
                let draft = self.draft_of(number, node);
                self.drafts.insert(number, draft);
            }
        }
    }

    /// Keeps each block of a directory unless it is contested, and what it holds is not this directory's.
    fn draft_of(&self, number: NodeNo, node: &Node) -> Draft {
        let mut draft = Draft::default();
        let blocks = node.extents.iter().flat_map(|&extent| {
            (0..extent.length()).map(move |within| match extent {
                Extent::Data(run) => Some(BlockNo(run.first.0 + within)),
                _ => None,
            })
        });
        for (place, mut block) in
            blocks.take(self.fs.geometry().blocks_for(MAX_DIRECTORY_BYTES) as usize).enumerate()
        {
            if let Some(judged) = block
                && self.is_contested(Run::one(judged))
                && self.fs.is_readable_run(Run::one(judged))
            {
                let bytes = &self.bytes(judged)[self.reader.phase(place)..];
                if !self.is_own(number, place, bytes) {
                    block = None;
                    let is_shared = self.survey.ownership.disputes_on(Run::one(judged)).next().is_some();
                    if is_shared || self.reader.garbage_slots(bytes) > 0 {
                        draft.rebuilt.shed.get_or_insert(judged);
                    } else {
                        draft.set_aside.push((place, judged));
                    }
                }
            }
            draft.rebuilt.blocks.push(block);
        }
        draft
    }

    /// Whether these bytes pass for block `place` of this directory.
    fn is_own(&self, directory: NodeNo, place: usize, bytes: &[u8]) -> bool {
        let (format, tree) = (self.reader.format, &self.survey.tree);
        if format.has_dots {
            let dot = self.reader.listing(bytes).dot(b".");
            if place == 0 || dot.is_some() {
                return dot == Some(directory) && place == 0;
            }
        }
        // A second name for a file that has no parent field is as good as its first.
        let is_at_home = |entry: &Entry| {
            let is_here = tree.home(entry.node).is_some_and(|home| tree.directory_of(home) == directory);
            !entry.name.is_noise()
                && self
                    .node(entry.node)
                    .is_some_and(|node| node.in_use() && (is_here || node.parent.is_none()))
        };
        let (at_home, others): (Vec<Entry>, Vec<Entry>) = format.decode(bytes).partition(is_at_home);
        at_home.len() > others.len()
            || format.decode(bytes).any(|entry| confirms(self.fs, &self.survey.nodes, directory, &entry))
    }
}
