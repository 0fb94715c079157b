//! Where a write harms nothing: the nodes that nothing uses, and the free slots of a directory.

use std::collections::VecDeque;

use super::bitmap::Bitmap;
use super::directory::{self, Entry, Hop, Name};
use super::{FileSystem, Node, NodeNo, NodeState, Run, Survey};
use crate::error::{Error, Result};

/// The nodes that hold nothing and that no entry names, whatever the volume's own record says.
pub fn spare_nodes(fs: &dyn FileSystem, survey: &Survey) -> Bitmap {
    survey.nodes_where(|number, node| {
        let is_free = node.state == NodeState::Free && !node.is_system();
        is_free && fs.needs_entry(number) && survey.tree.home(number).is_none()
    })
}

/// Whether blocks are readable and have one owner, so that writing to them harms nothing else.
pub fn is_safe(fs: &dyn FileSystem, survey: &Survey, run: Run) -> bool {
    fs.is_readable_run(run) && survey.ownership.disputes_on(run).next().is_none()
}

/// Whether a node is sound, and all of its blocks are safe.
pub fn is_intact(fs: &dyn FileSystem, survey: &Survey, node: &Node) -> bool {
    node.in_use() && !node.suspect && node.runs().all(|run| is_safe(fs, survey, run))
}

/// Whether the slot at `position` of a directory lies wholly in safe blocks.
pub fn is_safe_slot(fs: &dyn FileSystem, survey: &Survey, directory: &Node, position: u32) -> bool {
    let slot = u64::from(position)..u64::from(position) + fs.directory_format().entry_size() as u64;
    let mut places = fs.content(directory).spans(slot).map(|span| span.on_volume());
    places.all(|place| place.is_some_and(|place| is_safe(fs, survey, fs.geometry().run_over(&place))))
}

/// The places that new entries of a directory get: first its free slots, and then its end.
pub struct Vacancies {
    pub directory: NodeNo,
    free: VecDeque<u32>,
    /// `None` if the directory is too damaged to grow.
    end: Option<u32>,
    entry_size: u32,
}

impl Vacancies {
    pub fn of(fs: &dyn FileSystem, survey: &Survey, directory: NodeNo) -> Self {
        let (node, format) = (fs.node(directory), fs.directory_format());
        let (can_grow, entry_size) = (is_intact(fs, survey, &node), format.entry_size() as u32);
        let (mut free, mut position) = (VecDeque::new(), 0);
        for slot in directory::bytes(fs, &node).chunks_exact(format.entry_size()) {
            if format.number.get(slot) == 0 && (can_grow || is_safe_slot(fs, survey, &node, position)) {
                free.push_back(position);
            }
            position += entry_size;
        }
        Self { directory, free, end: can_grow.then_some(position), entry_size }
    }

    /// Leaves the deleted names alone, but for the one at `slot`.
    pub fn keep_only(&mut self, slot: Option<u32>) {
        self.free.retain(|&position| Some(position) == slot);
    }

    /// The size of the directory once it has `count` more entries.
    pub fn size_with(&self, count: usize) -> u32 {
        self.end.unwrap_or(0) + count.saturating_sub(self.free.len()) as u32 * self.entry_size
    }

    /// Calls `enter` with an entry in the next place, which is used up if the call succeeds.
    /// Fails with `no_place` if there is none.
    pub fn fill(
        &mut self,
        (node, name): (NodeNo, &[u8]),
        no_place: impl FnOnce() -> Error,
        enter: impl FnOnce(Hop) -> Result<()>,
    ) -> Result<()> {
        let position = self.free.front().copied().or(self.end).ok_or_else(no_place)?;
        enter(Hop { directory: self.directory, entry: Entry { name: Name::new(name), node, position } })?;
        if self.free.pop_front().is_none() {
            self.end = Some(position + self.entry_size);
        }
        Ok(())
    }
}
