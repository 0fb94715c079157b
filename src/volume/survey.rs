//! A whole volume taken in at once: its nodes, its tree and who owns each block.

use super::bitmap::Bitmap;
use super::directory::{components, not_found};
use super::finding::{DUPLICATE_NAME, FileRef, Finding, Pass};
use super::ownership::{Dispute, Owner, Ownership};
use super::tree::{ItemId, Link, Tree};
use super::{FileSystem, Node, NodeKind, NodeNo, Role, Run};
use crate::error::Result;

#[derive(Debug, Clone)]
pub struct Survey {
    pub nodes: Vec<Node>,
    pub tree: Tree,
    /// The claims of every node that is in use or listed, orphans included.
    pub ownership: Ownership,
}

impl Survey {
    pub fn take(fs: &dyn FileSystem) -> Self {
        Self::of_nodes(fs, fs.nodes())
    }

    /// A survey of the volume as it would be with these nodes.
    pub fn of_nodes(fs: &dyn FileSystem, nodes: Vec<Node>) -> Self {
        let tree = Tree::walk(fs, &nodes);
        let numbered = nodes.iter().enumerate().map(|(index, node)| (NodeNo(index as u32), node));
        let owners = numbered
            .filter(|&(number, node)| node.in_use() || node.is_system() || tree.home(number).is_some());
        let ownership = Ownership::new(fs.geometry().block_count, fs.areas(), owners);
        Self { nodes, tree, ownership }
    }

    pub fn numbered(&self) -> impl Iterator<Item = (NodeNo, &Node)> {
        (0..).map(NodeNo).zip(&self.nodes)
    }

    /// A map with a bit for each node, set for those that pass `test`.
    pub fn nodes_where(&self, test: impl Fn(NodeNo, &Node) -> bool) -> Bitmap {
        let passed = self.numbered().filter(|&(number, node)| test(number, node));
        let mut map = Bitmap::new(self.nodes.len() as u32);
        passed.for_each(|(number, _)| map.set(number.0, true));
        map
    }

    /// The node that an item names, if it exists.
    pub fn node_of(&self, id: ItemId) -> Option<&Node> {
        self.nodes.get(self.tree.item(id).node().index())
    }

    /// The directory that lists an item, if the item's node names another as its parent.
    /// The root and the system's own files may name none.
    pub fn contradicted_parent(&self, id: ItemId) -> Option<NodeNo> {
        let (node, directory) = (self.node_of(id)?, self.tree.directory_of(id));
        let may_name_none = node.is_system() || id == ItemId::ROOT;
        let is_wrong = |parent: NodeNo| parent != directory && !(may_name_none && parent.0 == 0);
        (node.parent.is_some_and(is_wrong) && self.tree.item(id).link != Link::Orphan).then_some(directory)
    }

    /// What a node's parent field should be, if it is wrong.
    pub fn rightful_parent(&self, node: NodeNo) -> Option<NodeNo> {
        self.contradicted_parent(self.tree.home(node)?)
    }

    /// Finds the entries of one directory that have the same name and name files in use. Each pair is the
    /// entry that keeps the name, and then another. A system file keeps its name, or else the first entry
    /// does.
    pub fn namesakes(&self, fs: &dyn FileSystem) -> Vec<[ItemId; 2]> {
        let (tree, ignores_case) = (&self.tree, fs.directory_format().ignores_case);
        let (mut pairs, mut table) = (Vec::new(), Vec::new());
        for (directory, _) in tree.items().filter(|(id, _)| tree.children(*id).len() > 1) {
            let name = |id: ItemId| &tree.item(id).entry.name;
            if are_distinct(tree.children(directory).map(|id| name(id).fingerprint()), &mut table) {
                continue;
            }
            let mut names: Vec<_> =
                tree.children(directory).map(|id| (name(id).key(ignores_case), id)).collect();
            names.sort_unstable_by_key(|&(key, _)| key);
            for group in names.chunk_by(|one, next| one.0 == next.0).filter(|group| group.len() > 1) {
                let is_real = |id: &ItemId| {
                    matches!(tree.item(*id).link, Link::Home | Link::Again)
                        && self.node_of(*id).is_some_and(Node::in_use)
                };
                let mut real: Vec<ItemId> = group.iter().map(|&(_, id)| id).filter(is_real).collect();
                real.sort_by_key(|&id| (!self.node_of(id).is_some_and(Node::is_system), id));
                pairs.extend(real.iter().skip(1).map(|&later| [real[0], later]));
            }
        }
        pairs
    }

    /// Reports each of [`Self::namesakes`].
    pub fn report_namesakes(&self, fs: &dyn FileSystem, pass: &mut Pass) {
        for [first, later] in self.namesakes(fs) {
            let detail = || format!("{} {} has the same name", fs.node_noun(), self.tree.item(first).node());
            let finding = || Finding::node(self.tree.item(later).node()).in_file(self.file_ref(fs, later));
            pass.report(&DUPLICATE_NAME, || finding().detail(detail()));
        }
    }

    /// The item that `path` names.
    pub fn find(&self, fs: &dyn FileSystem, path: &str) -> Result<ItemId> {
        self.find_under(fs, ItemId::ROOT, path)
    }

    /// The item that `path` names, if it starts at `top`.
    pub fn find_under(&self, fs: &dyn FileSystem, top: ItemId, path: &str) -> Result<ItemId> {
        let format = fs.directory_format();
        components(path).try_fold(top, |directory, name| {
            let directory = self.tree.home(self.tree.item(directory).node()).unwrap_or(directory);
            let entries: Vec<_> = self.tree.children(directory).map(|id| self.tree.item(id).entry).collect();
            let entry = format.find(&entries, &name);
            let mut children = self.tree.children(directory);
            children.find(|&id| Some(self.tree.item(id).entry) == entry).ok_or_else(|| not_found(path))
        })
    }

    /// A node for a sentence: its path, or what it is.
    pub fn name_of(&self, fs: &dyn FileSystem, node: NodeNo) -> String {
        match (self.tree.home(node), fs.system_name(node)) {
            (Some(id), Some(name)) => format!("{name} ({})", self.tree.path(id)),
            (None, Some(name)) => name.to_owned(),
            (Some(id), None) => self.tree.path(id),
            (None, None) => format!("{} {node}", fs.node_noun()),
        }
    }

    pub fn owner_name(&self, fs: &dyn FileSystem, owner: Owner) -> String {
        match owner {
            Owner::Area(index) => self.ownership.areas[index as usize].name.to_owned(),
            Owner::Data { node, .. } | Owner::Index { node } => self.name_of(fs, node),
        }
    }

    /// The first few files and structures that claim any of these blocks.
    pub fn owner_names(&self, fs: &dyn FileSystem, run: Run) -> Vec<String> {
        const NAMED: usize = 4;
        let mut names = Vec::new();
        for name in self.ownership.claims_on(run).map(|claim| self.owner_name(fs, claim.owner)) {
            if names.contains(&name) {
                continue;
            }
            if names.len() == NAMED {
                names.push("others".to_owned());
                break;
            }
            names.push(name);
        }
        names
    }

    /// Says what an owner is to the volume. Returns `None` for a user's file or directory.
    pub fn role_of(&self, owner: Owner) -> Option<Role> {
        match owner {
            Owner::Area(index) => Some(self.ownership.areas[index as usize].role),
            Owner::Data { node, .. } | Owner::Index { node } => match self.nodes[node.index()].kind {
                NodeKind::System(role) => Some(role),
                _ => None,
            },
        }
    }

    /// The names of those who claim disputed blocks, with a count of any left out.
    pub fn parties(&self, fs: &dyn FileSystem, dispute: &Dispute) -> Vec<String> {
        let mut names: Vec<String> = dispute.owners.iter().map(|&owner| self.owner_name(fs, owner)).collect();
        if dispute.claims > names.len() {
            names.push(format!("and {} more", dispute.claims - names.len()));
        }
        names
    }

    /// The heading under which `verify` reports on an item.
    pub fn file_ref(&self, fs: &dyn FileSystem, id: ItemId) -> FileRef {
        let item = self.tree.item(id);
        let exists = fs.node_numbers().contains(&item.node().0);
        FileRef {
            name: if id == ItemId::ROOT { "/".to_owned() } else { item.entry.name.to_string() },
            path: self.tree.path(id),
            node: item.node(),
            level: item.depth,
            parent: self.tree.directory_of(id),
            type_name: if exists { fs.details(item.node()).type_name } else { "****" },
        }
    }
}

/// Whether these numbers, none of them 0, are sure to differ. They are put in a hash table, which spares
/// `verify` a sort of every directory. `table` is passed in only so that its memory is reused.
fn are_distinct(mut numbers: impl ExactSizeIterator<Item = u64>, table: &mut Vec<u64>) -> bool {
    /// Only names that were made to collide need more, and they are left to the sort.
    const MOST_PROBES: usize = 32;
    let bits = (4 * numbers.len()).ilog2();
    table.clear();
    table.resize((1 << bits) + MOST_PROBES, 0);
    numbers.all(|number| {
        let slots = &mut table[(number >> (u64::BITS - bits)) as usize..][..MOST_PROBES];
        let slot = slots.iter_mut().find(|slot| **slot == 0 || **slot == number);
        slot.is_some_and(|slot| std::mem::replace(slot, number) == 0)
    })
}
