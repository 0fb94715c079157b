//! The one walk of the directory tree.
//!
//! The walk makes an item for every directory entry. On a damaged volume several entries may name one node,
//! so one of them is chosen as the node's "home", and only that one is entered. This, and the lack of
//! recursion, make the walk end on any input. Nodes in use that the root does not reach become the tops of
//! orphan subtrees.

use std::collections::VecDeque;
use std::ops::Range;

use super::directory::{self, Entry, Name};
use super::{FileSystem, Node, NodeNo};

/// The most directory entries that one walk takes in: 16 for every node there can be.
pub const MAX_ENTRIES: usize = 1 << 20;
/// A path for display keeps this many of its last names.
const PATH_NAMES_SHOWN: usize = 32;

pub const LOST_AND_FOUND: &str = "lost+found";
/// What a path starts with, in `tree` and in findings, if the root does not reach it.
pub const ORPHAN: &str = "(orphan) ";

/// An item's place in [`Tree::items`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ItemId(u32);

impl ItemId {
    pub const ROOT: Self = Self(0);
    const NONE: Self = Self(u32::MAX);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// How an item is related to the node that it names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Root,
    /// The one entry that stands for the node.
    Home,
    /// A further entry for a node whose home is elsewhere.
    Again,
    /// An entry that names its own directory or an ancestor of it.
    Loop,
    OutOfRange,
    /// `.` or `..`, which the walk does not follow.
    Dot,
    /// The item is no entry at all, but the top of a subtree that the root does not reach.
    Orphan,
}

#[derive(Debug, Clone)]
pub struct Item {
    pub entry: Entry,
    pub link: Link,
    /// The item of the listing directory. The root and orphans name themselves.
    pub parent: ItemId,
    pub depth: u32,
    children: Range<u32>,
}

impl Item {
    pub fn node(&self) -> NodeNo {
        self.entry.node
    }

    /// Whether this is the one item that stands for its node.
    pub fn is_home(&self) -> bool {
        matches!(self.link, Link::Root | Link::Home | Link::Orphan)
    }
}

#[derive(Debug, Clone)]
pub struct Tree {
    /// A directory always comes before what it lists.
    items: Vec<Item>,
    homes: Vec<ItemId>,
    /// Items from here on belong to orphaned subtrees.
    first_orphan: usize,
    /// The directories were too large to be real, and the walk stopped early.
    pub cut_short: bool,
}

impl Tree {
    pub fn walk(fs: &dyn FileSystem, nodes: &[Node]) -> Self {
        let tree = Self {
            items: Vec::with_capacity(nodes.len()),
            homes: vec![ItemId::NONE; nodes.len()],
            first_orphan: 0,
            cut_short: false,
        };
        // Sound directories do not overlap, so together they cannot outweigh the image.
        let bytes_left = fs.disk().len().min(fs.geometry().size()) + (16 << 20);
        let mut walker = Walker { fs, nodes, tree, bytes_left };
        walker.descend_from(fs.root(), Link::Root);
        walker.tree.first_orphan = walker.tree.items.len();
        walker.adopt_orphans();
        walker.tree.mark_loops();
        walker.tree
    }

    pub fn item(&self, id: ItemId) -> &Item {
        &self.items[id.index()]
    }

    pub fn items(&self) -> impl DoubleEndedIterator<Item = (ItemId, &Item)> + ExactSizeIterator {
        self.items.iter().enumerate().map(|(index, item)| (ItemId(index as u32), item))
    }

    pub fn children(
        &self,
        id: ItemId,
    ) -> impl DoubleEndedIterator<Item = ItemId> + ExactSizeIterator + use<> {
        self.item(id).children.clone().map(ItemId)
    }

    pub fn orphans(&self) -> impl Iterator<Item = (ItemId, &Item)> {
        self.items().skip(self.first_orphan).filter(|(_, item)| item.link == Link::Orphan)
    }

    /// The item that stands for a node.
    pub fn home(&self, node: NodeNo) -> Option<ItemId> {
        self.homes.get(node.index()).copied().filter(|&id| id != ItemId::NONE)
    }

    /// Whether a path from the root leads to this item.
    pub fn is_reached(&self, id: ItemId) -> bool {
        id.index() < self.first_orphan
    }

    pub fn reaches(&self, node: NodeNo) -> bool {
        self.home(node).is_some_and(|id| self.is_reached(id))
    }

    /// The node of the directory that lists this item.
    pub fn directory_of(&self, id: ItemId) -> NodeNo {
        self.item(self.item(id).parent).node()
    }

    /// The item, then each directory above it.
    pub fn ancestry(&self, id: ItemId) -> impl Iterator<Item = ItemId> {
        std::iter::successors(Some(id), |&id| Some(self.item(id).parent).filter(|&parent| parent != id))
    }

    /// `top` and everything under it, each directory just before its contents.
    pub fn subtree(&self, top: ItemId) -> impl Iterator<Item = ItemId> {
        let mut pending = vec![top];
        std::iter::from_fn(move || {
            let id = pending.pop()?;
            pending.extend(self.children(id).rev());
            Some(id)
        })
    }

    /// An escaped path for display. A very deep one starts with `/...`.
    pub fn path(&self, id: ItemId) -> String {
        let shown: Vec<ItemId> = self.ancestry(id).take(PATH_NAMES_SHOWN).collect();
        let mut path = String::new();
        for (position, &id) in shown.iter().rev().enumerate() {
            let item = self.item(id);
            path += &match item.link {
                Link::Root => continue,
                Link::Orphan => format!("{ORPHAN}{}", item.entry.name),
                _ if position == 0 => "/...".to_owned(),
                _ => format!("/{}", item.entry.name),
            };
        }
        if path.is_empty() { "/".to_owned() } else { path }
    }

    /// The same in a form that can be typed without quotes, even if the root does not reach the item.
    pub fn typed_path(&self, id: ItemId) -> String {
        let path = self.path(id);
        path.strip_prefix(ORPHAN).map(|rest| format!("/{LOST_AND_FOUND}/{rest}")).unwrap_or(path)
    }

    /// Turns each `Again` that lies under its node's home into a `Loop`. In depth-first order a subtree is a
    /// range of ranks, so each test takes constant time.
    fn mark_loops(&mut self) {
        if self.items.iter().all(|item| item.link != Link::Again) {
            return;
        }
        let mut sizes = vec![1; self.items.len()];
        for (id, item) in self.items().rev().filter(|(id, item)| item.parent != *id) {
            sizes[item.parent.index()] += sizes[id.index()];
        }
        let mut order = vec![0; self.items.len()];
        let tops = self.items().filter(|(id, item)| item.parent == *id);
        for (rank, id) in tops.flat_map(|(top, _)| self.subtree(top)).enumerate() {
            order[id.index()] = rank;
        }
        for (index, item) in self.items.iter_mut().enumerate().filter(|(_, item)| item.link == Link::Again) {
            let home = self.homes[item.node().index()].index();
            if (order[home]..order[home] + sizes[home]).contains(&order[index]) {
                item.link = Link::Loop;
            }
        }
    }
}

struct Walker<'a> {
    fs: &'a dyn FileSystem,
    nodes: &'a [Node],
    tree: Tree,
    bytes_left: u64,
}

impl Walker<'_> {
    fn descend_from(&mut self, top: NodeNo, link: Link) {
        let id = ItemId(self.tree.items.len() as u32);
        let name = match link {
            Link::Orphan => format!("{}-{top}", self.fs.node_noun().replace('-', "")),
            _ => String::new(),
        };
        let entry = Entry { name: Name::new(name.as_bytes()), node: top, position: 0 };
        self.tree.items.push(Item { entry, link, parent: id, depth: 0, children: 0..0 });

        // An entry that the node's own parent field contradicts waits until the others are
        // done, so that a wrong entry cannot take a file away from its real directory.
        let mut directories = VecDeque::new();
        let mut contradicted = VecDeque::from([id]);
        while let Some(id) = contradicted.pop_front() {
            self.settle(id, &mut directories);
            while let Some(directory) = directories.pop_front() {
                self.list(directory, &mut directories, &mut contradicted);
            }
        }
    }

    /// Makes the item its node's home, unless the node has one.
    fn settle(&mut self, id: ItemId, directories: &mut VecDeque<ItemId>) {
        let item = &mut self.tree.items[id.index()];
        let node = item.node().index();
        match self.tree.homes.get_mut(node) {
            Some(home) if *home == ItemId::NONE => {
                *home = id;
                if self.nodes[node].is_directory() {
                    directories.push_back(id);
                }
            }
            Some(_) => item.link = Link::Again,
            None => {}
        }
    }

    /// Adds an item for each entry of the directory `parent`.
    fn list(
        &mut self,
        parent: ItemId,
        directories: &mut VecDeque<ItemId>,
        contradicted: &mut VecDeque<ItemId>,
    ) {
        let (directory, depth) = (self.tree.item(parent).node(), self.tree.item(parent).depth + 1);
        let (format, numbers) = (self.fs.directory_format(), self.fs.node_numbers());
        let first = self.tree.items.len() as u32;
        for entry in format.decode(&self.read(directory)) {
            let id = ItemId(self.tree.items.len() as u32);
            let link = match self.nodes.get(entry.node.index()) {
                _ if format.is_dot(&entry.name) => Link::Dot,
                Some(_) if numbers.contains(&entry.node.0) => Link::Home,
                _ => Link::OutOfRange,
            };
            self.tree.items.push(Item { entry, link, parent, depth, children: 0..0 });
            if link == Link::Home {
                let is_misdirected = parent == ItemId::ROOT && self.fs.is_misdirected(&entry);
                let named = self.nodes[entry.node.index()].parent;
                if is_misdirected || named.is_some_and(|named| named != directory) {
                    contradicted.push_back(id);
                } else {
                    self.settle(id, directories);
                }
            }
        }
        self.tree.items[parent.index()].children = first..self.tree.items.len() as u32;
    }

    fn read(&mut self, directory: NodeNo) -> Vec<u8> {
        if self.bytes_left == 0 || self.tree.items.len() > MAX_ENTRIES {
            self.tree.cut_short = true;
            return Vec::new();
        }
        let bytes = directory::bytes(self.fs, &self.nodes[directory.index()]);
        self.bytes_left = self.bytes_left.saturating_sub(bytes.len() as u64);
        bytes
    }

    fn is_homeless(&self, number: NodeNo) -> bool {
        let node = &self.nodes[number.index()];
        self.tree.home(number).is_none() && node.in_use() && !node.is_system() && self.fs.needs_entry(number)
    }

    /// Walks the nodes in use that the root does not reach. Those that no other such directory lists come
    /// first, so that the files under them keep their names. Whatever is left after that lies in or under a
    /// ring of directories.
    fn adopt_orphans(&mut self) {
        let mut homeless: Vec<NodeNo> =
            (0..self.nodes.len() as u32).map(NodeNo).filter(|&n| self.is_homeless(n)).collect();
        if homeless.is_empty() {
            return;
        }
        let format = self.fs.directory_format();
        let mut listed = vec![false; self.nodes.len()];
        let budget = self.bytes_left;
        for &number in homeless.iter().filter(|number| self.nodes[number.index()].is_directory()) {
            for entry in format.decode(&self.read(number)).filter(|entry| !format.is_dot(&entry.name)) {
                if let Some(flag) = listed.get_mut(entry.node.index()) {
                    *flag = true;
                }
            }
        }
        self.bytes_left = budget;
        homeless.sort_by_key(|number| (listed[number.index()], !self.nodes[number.index()].is_directory()));
        for number in homeless {
            if self.is_homeless(number) {
                self.descend_from(number, Link::Orphan);
            }
        }
    }
}
