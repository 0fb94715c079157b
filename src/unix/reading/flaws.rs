//! The whole i-list at once, and the facts about the tree that `verify` and `fix` both go by.

use std::collections::BTreeMap;

use super::addressing::{Budget, Flaws};
use super::problems::{BAD_NAME, DIRECTORY_LINKED_TWICE, DIRECTORY_LOOP, ENTRY_FREE, ENTRY_OUT_OF_RANGE};
use super::view::View;
use crate::unix::structures::inode::Inode;
use crate::volume::directory::{Entry, MAX_DIRECTORY_BYTES};
use crate::volume::finding::Problem;
use crate::volume::tree::{ItemId, Link};
use crate::volume::{FileSystem, Node, NodeNo, NodeState, Survey};

/// What decoding the i-nodes showed, beyond the nodes themselves.
#[derive(Debug, Default)]
pub struct InodeFlaws {
    pub flaws: BTreeMap<NodeNo, Flaws>,
    /// The files have far more addresses than the volume has blocks, and some were not followed.
    pub overrun: bool,
}

impl InodeFlaws {
    pub fn of(&self, number: NodeNo) -> Flaws {
        self.flaws.get(&number).copied().unwrap_or_default()
    }
}

pub fn has_unreadable_inodes(survey: &Survey) -> bool {
    survey.nodes.iter().any(|node| node.state == NodeState::Unreadable)
}

/// A directory's `.` or `..` that is not as it should be.
pub struct WrongDot {
    pub name: &'static str,
    pub expected: NodeNo,
    /// The entries of that name: none, a wrong one, or several.
    pub found: Vec<Entry>,
}

impl View<'_> {
    /// Reads every i-node, indexed by number. There is `None` for number 0, which no i-node has, and for
    /// those that are unreadable.
    pub fn inodes(&self) -> Vec<Option<Inode>> {
        let (start, size) = (self.mount.inode_offset(NodeNo(1)), self.flavor.inode().size);
        let mut bytes = vec![0; self.mount.inode_count() as usize * size];
        let gaps = self.disk.read(start, &mut bytes);
        let listed = bytes.chunks(size).map(|bytes| Some(Inode::from_bytes(self.flavor, bytes)));
        let mut inodes: Vec<_> = std::iter::once(None).chain(listed).collect();
        for gap in gaps {
            let (from, to) = ((gap.bytes.start - start) as usize, (gap.bytes.end - start) as usize);
            inodes[1 + from / size..1 + to.div_ceil(size)].fill(None);
        }
        inodes
    }

    pub fn decode_all(&self) -> (Vec<Node>, InodeFlaws) {
        let (mut damage, mut budget) = (InodeFlaws::default(), Budget::for_volume(self));
        let inodes = self.inodes();
        let mut nodes = Vec::with_capacity(inodes.len());
        for (inode, number) in inodes.into_iter().zip(0..) {
            let Some(inode) = inode else {
                nodes.push(if number == 0 { Node::default() } else { Node::unreadable() });
                continue;
            };
            let (node, flaws) = self.decode(NodeNo(number), &inode, &mut budget);
            if !flaws.is_sound() {
                damage.flaws.insert(NodeNo(number), flaws);
            }
            nodes.push(node);
        }
        damage.overrun = budget.is_spent();
        (nodes, damage)
    }

    pub fn survey_with_flaws(&self) -> (Survey, InodeFlaws) {
        let (nodes, damage) = self.decode_all();
        (Survey::of_nodes(self, nodes), damage)
    }

    /// Whether a directory may have entries that cannot be seen.
    pub fn hides_entries(&self, directory: &Node) -> bool {
        let content = self.content(directory);
        let lost_sector =
            content.gaps(0..content.length().min(MAX_DIRECTORY_BYTES)).iter().any(|gap| gap.flaw.is_some());
        lost_sector || directory.has_lost_blocks() && directory.runs().any(|run| !self.is_readable_run(run))
    }

    /// Says why a directory entry should not be there, if it should not. A file may have many names, but a
    /// directory only one.
    pub fn entry_problem(&self, survey: &Survey, id: ItemId) -> Option<&'static Problem> {
        let (item, node) = (survey.tree.item(id), survey.node_of(id));
        let name = item.entry.name.as_bytes();
        match item.link {
            Link::Root | Link::Orphan | Link::Dot => None,
            Link::OutOfRange => Some(&ENTRY_OUT_OF_RANGE),
            _ if node?.state == NodeState::Free => Some(&ENTRY_FREE),
            Link::Loop => Some(&DIRECTORY_LOOP),
            Link::Again if node?.is_directory() => Some(&DIRECTORY_LINKED_TWICE),
            _ => (name.is_empty() || name.contains(&b'/')).then_some(&BAD_NAME),
        }
    }

    /// Checks that a directory lists itself once as `.` and its parent once as `..`. An orphan's `..` is not
    /// judged, since nothing says where the orphan belongs.
    pub fn wrong_dots(&self, survey: &Survey, id: ItemId) -> Vec<WrongDot> {
        let (tree, item) = (&survey.tree, survey.tree.item(id));
        let Some(node) = survey.node_of(id).filter(|node| node.is_directory() && item.is_home()) else {
            return Vec::new();
        };
        let dots = tree.children(id).map(|child| tree.item(child)).filter(|child| child.link == Link::Dot);
        let dots: Vec<Entry> = dots.map(|child| child.entry).collect();
        let mut wrong = Vec::new();
        for (name, expected) in [(".", item.node()), ("..", tree.directory_of(id))] {
            if name == ".." && item.link == Link::Orphan {
                continue;
            }
            let found: Vec<Entry> =
                dots.iter().filter(|dot| dot.name.as_bytes() == name.as_bytes()).copied().collect();
            let is_wrong = match found[..] {
                [] => !self.hides_entries(node),
                [only] => only.node != expected,
                _ => true,
            };
            if is_wrong {
                wrong.push(WrongDot { name, expected, found });
            }
        }
        wrong
    }

    /// Lists the reachable i-nodes whose link count is wrong, each with the count recorded and the right one.
    ///
    /// The link count is the number of entries that name an i-node, `.` and `..` included. While some entries
    /// cannot be seen, a count that seems too high may be right, and is left out.
    pub fn wrong_link_counts(&self, survey: &Survey) -> Vec<(NodeNo, u32, u32)> {
        let mut entries = vec![0; survey.nodes.len()];
        for (_, item) in survey.tree.items() {
            let is_entry = !matches!(item.link, Link::Root | Link::Orphan);
            if is_entry && let Some(count) = entries.get_mut(item.node().index()) {
                *count += 1;
            }
        }
        let is_partial = survey.tree.cut_short
            || has_unreadable_inodes(survey)
            || survey.nodes.iter().any(|node| node.is_directory() && self.hides_entries(node));
        let mut wrong = Vec::new();
        for ((number, node), inode) in survey.numbered().zip(self.inodes()) {
            let Some(inode) = inode else { continue };
            let is_judged = node.in_use() && self.needs_entry(number) && survey.tree.reaches(number);
            let recorded = inode.links();
            let counted = entries[number.index()].min(inode.format().links.largest());
            if is_judged && (recorded < counted || (recorded > counted && !is_partial)) {
                wrong.push((number, recorded, counted));
            }
        }
        wrong
    }
}
