//! What a volume records of its own blocks and names, and whether to believe it.

use std::cmp::Reverse;

use crate::volume::bitmap::Bitmap;
use crate::volume::tree::Link;
use crate::volume::{Extent, FileSystem, Node, NodeNo, NodeState, Run, Survey};

/// A record is garbage if it calls more than one in this many of the things in use free.
const CONTRADICTED_SHARE: u32 = 8;
/// This many contradictions are a few flipped bits, however little is in use.
const FEW_CONTRADICTIONS: u32 = 3;
/// A wrong pointer contradicts the record with every block of its file, so this many files are
/// left out of the count. Otherwise one large file could discredit the witness against it.
const FILES_DISCOUNTED: usize = 3;

/// The facts that a file system supplies beside its nodes.
#[derive(Debug, Clone, Default)]
pub struct Accounts {
    /// `None` if the record of free blocks is lost, or too wrong to be believed.
    pub free: Option<Bitmap>,
    /// The same for the map of free nodes, where the format has one.
    pub free_nodes: Option<Bitmap>,
    pub bad: Bitmap,
    /// Each node's link count, where the format has hard links.
    pub links: Option<Vec<u32>>,
}

impl Accounts {
    /// Whether the record calls any of these blocks free. A lost record does not.
    pub fn frees(&self, run: Run) -> bool {
        self.free.as_ref().is_some_and(|free| free.any_in(run.range()))
    }

    pub fn frees_any_of(&self, node: &Node) -> bool {
        node.runs().any(|run| self.frees(run))
    }

    pub fn frees_node(&self, number: NodeNo) -> bool {
        self.free_nodes.as_ref().is_some_and(|free| free.get(number.0))
    }

    pub fn has_bad_block(&self, node: &Node) -> bool {
        node.runs().any(|run| self.bad.any_in(run.range()))
    }

    /// The blocks that nothing claims, though they are not known to be free or bad.
    pub fn unclaimed(&self, survey: &Survey) -> Bitmap {
        let unowned = survey.ownership.used.inverted().without(&self.bad);
        self.free.iter().fold(unowned, |blocks, free| blocks.without(free))
    }

    /// For each node, by how much its link count passes the entries that name it, dots apart.
    /// All zeros where there are no link counts.
    pub fn spare_links(&self, survey: &Survey) -> Vec<i64> {
        let mut spare = vec![0; survey.nodes.len()];
        let Some(links) = &self.links else { return spare };
        spare.iter_mut().zip(links).for_each(|(spare, &count)| *spare = count.into());
        for (_, item) in survey.tree.items().filter(|(_, item)| matches!(item.link, Link::Home | Link::Again))
        {
            spare[item.node().index()] -= 1;
        }
        spare
    }

    /// The files and directories that lack an entry, going by the tree, parent fields and link counts.
    pub fn lacking_entries(&self, fs: &dyn FileSystem, survey: &Survey) -> Bitmap {
        let (mut lacking, spare_links) = (Bitmap::new(survey.nodes.len() as u32), self.spare_links(survey));
        for (number, node) in survey.numbered().filter(|&(number, node)| node.in_use() && number != fs.root())
        {
            let Some(home) = survey.tree.home(number) else { continue };
            let is_elsewhere = |parent: NodeNo| parent.0 != 0 && parent != survey.tree.directory_of(home);
            let lacks_a_link =
                spare_links[number.index()] > 0 && !node.is_directory() && fs.needs_entry(number);
            let is_orphan = survey.tree.item(home).link == Link::Orphan;
            lacking.set(number.0, is_orphan || lacks_a_link || node.parent.is_some_and(is_elsewhere));
        }
        lacking
    }
}

/// Whether a record of what is `free` is near enough to what is `used` to be that record at all.
pub fn mostly_agrees(free: &Bitmap, used: &Bitmap) -> bool {
    // All zeros is the record of a full volume only if the volume comes near to being full.
    let is_zeroed = free.count() == 0 && used.count() < used.len() / 2;
    !is_zeroed && free.and(used).count() <= (used.count() / CONTRADICTED_SHARE).max(FEW_CONTRADICTIONS)
}

/// The same for a record of free blocks, allowing for a few files with wrong pointers.
pub fn is_believable(free: &Bitmap, used: &Bitmap, nodes: &[Node]) -> bool {
    if mostly_agrees(free, used) {
        return true;
    }
    let contradicted = |node: &Node| -> usize {
        node.runs().flat_map(|run| free.runs_in(run.range())).map(|blocks| blocks.len()).sum()
    };
    let mut files: Vec<&Node> = nodes.iter().filter(|node| node.in_use() && !node.is_system()).collect();
    files.sort_by_cached_key(|node| Reverse(contradicted(node)));
    let mut rest = used.clone();
    rest.fill_runs(files.into_iter().take(FILES_DISCOUNTED).flat_map(Node::runs), false);
    mostly_agrees(free, &rest)
}

/// Whether some file's blocks are unknown because its node or an indirect block is unreadable.
/// A repair then frees nothing, and gives no unclaimed block away.
pub fn hides_owners(fs: &dyn FileSystem, survey: &Survey) -> bool {
    let is_unread_index = |extent: &Extent| matches!(extent, Extent::Index(run) if !fs.is_readable_run(*run));
    survey.nodes.iter().any(|node| {
        node.state == NodeState::Unreadable || (node.suspect && node.extents.iter().any(is_unread_index))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bits(ranges: &[(u32, u32)]) -> Bitmap {
        let mut map = Bitmap::new(1000);
        ranges.iter().for_each(|&(start, end)| map.fill(start..end, true));
        map
    }

    #[test]
    fn a_record_may_contradict_an_eighth_or_three_things() {
        let agrees = |wrong, used| mostly_agrees(&bits(&[(0, wrong), (900, 1000)]), &bits(&[(0, used)]));
        assert_eq!([agrees(10, 80), agrees(11, 80), agrees(3, 9), agrees(4, 9)], [true, false, true, false]);
        let is_full = |used| mostly_agrees(&bits(&[]), &bits(&[(0, used)]));
        assert!(is_full(500) && !is_full(499));
    }

    #[test]
    fn three_wrong_files_do_not_discredit_a_record_but_four_do() {
        let believes = |files: u32| {
            let file = |index| Node {
                state: NodeState::InUse,
                extents: [Extent::Data((100 * index..100 * index + 100).into())].into(),
                ..Node::default()
            };
            let nodes: Vec<Node> = (1..=files).map(file).collect();
            is_believable(&bits(&[(100, 1000)]), &bits(&[(0, 100 * files + 100)]), &nodes)
        };
        assert!(believes(3) && !believes(4));
    }
}
