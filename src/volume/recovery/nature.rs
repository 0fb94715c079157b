//! Directory or data? A type field is one byte, and a repair that believes a wrong one drops a
//! file's "entries" or loses a directory's names. So the content and the other nodes decide.

use super::accounts::Accounts;
use super::placed::proves_itself;
use crate::volume::directory::{Entry, MAX_DIRECTORY_BYTES};
use crate::volume::tree::{ItemId, Link};
use crate::volume::{FileSystem, Node, NodeKind, NodeNo, NodeState, Survey};

/// Whether something else on the volume agrees that `directory` holds this entry.
pub fn confirms(fs: &dyn FileSystem, nodes: &[Node], directory: NodeNo, entry: &Entry) -> bool {
    if fs.directory_format().is_dot(&entry.name) {
        return entry.name.as_bytes() == b"." && entry.node == directory;
    }
    entry.name.is_plausible()
        && nodes.get(entry.node.index()).is_some_and(|child| child.parent == Some(directory))
}

/// Whether any entry in all of a node's content shows it to be a directory, whatever its type says.
pub fn is_borne_out(fs: &dyn FileSystem, nodes: &[Node], number: NodeNo, node: &Node) -> bool {
    let content = fs.content(node);
    let bytes = content.read(0..content.length().min(MAX_DIRECTORY_BYTES));
    fs.directory_format().decode(&bytes).any(|entry| confirms(fs, nodes, number, &entry))
}

/// The nodes whose type is contradicted.
#[derive(Debug, Default)]
pub struct Mistyped {
    /// Marked as directories, with nothing to bear that out.
    pub data: Vec<NodeNo>,
    /// Marked as something else, though they list their files.
    pub directories: Vec<NodeNo>,
    /// Several files name one of these as their parent, but it does not list them.
    pub ruins: Vec<NodeNo>,
}

pub fn find_mistyped(fs: &dyn FileSystem, survey: &Survey, accounts: &Accounts) -> Mistyped {
    let mut children = vec![0u32; survey.nodes.len()];
    for (_, node) in survey.numbered().filter(|&(number, node)| node.in_use() && node.parent != Some(number))
    {
        if let Some(count) = node.parent.and_then(|parent| children.get_mut(parent.index())) {
            *count += 1;
        }
    }
    let spare_links = accounts.spare_links(survey);
    let mut mistyped = Mistyped::default();
    // Sound directories do not overlap, so together they cannot outweigh the image.
    let mut bytes_left = fs.disk().len() + MAX_DIRECTORY_BYTES;
    for (number, node) in survey.numbered().filter(|&(number, node)| node.in_use() && number != fs.root()) {
        let (children, spare_links) = (children[number.index()], spare_links[number.index()]);
        if node.is_directory() {
            // A directory with no subdirectory has just one spare link, for its own dot.
            let is_vouched_for = children > 0 || spare_links == 1;
            if !is_vouched_for && survey.tree.home(number).is_some_and(|id| holds_data(fs, survey, id, node))
            {
                mistyped.data.push(number);
            }
        } else if node.kind == NodeKind::File && (children > 0 || spare_links > 0) {
            let Some(left) = bytes_left.checked_sub(u64::from(node.size).min(MAX_DIRECTORY_BYTES)) else {
                continue;
            };
            bytes_left = left;
            if is_borne_out(fs, &survey.nodes, number, node) && !proves_itself(fs, node) {
                mistyped.directories.push(number);
            } else if children > 1 {
                mistyped.ruins.push(number);
            }
        }
    }
    mistyped
}

/// Whether a supposed directory's entries, all of them weighed, are really a file's bytes.
fn holds_data(fs: &dyn FileSystem, survey: &Survey, id: ItemId, node: &Node) -> bool {
    let (tree, format, content) = (&survey.tree, fs.directory_format(), fs.content(node));
    if tree.cut_short || content.gaps(0..content.length()).iter().any(|gap| gap.flaw.is_some()) {
        return false;
    }
    let (mut fitting, mut misfits) = (0, 0);
    for child in tree.children(id) {
        let item = tree.item(child);
        if confirms(fs, &survey.nodes, tree.item(id).node(), &item.entry) {
            return false;
        }
        if item.link != Link::Home || item.entry.name.is_noise() {
            misfits += 1;
        } else if survey.node_of(child).is_some_and(|node| node.state != NodeState::Free) {
            fitting += 1;
        }
    }
    let is_ragged = !(node.size as usize).is_multiple_of(format.entry_size());
    misfits > fitting || (fitting == 0 && (format.has_dots || is_ragged))
}
