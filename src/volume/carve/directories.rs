//! Guessing which directory each carved block of entries belongs to, and so the way to it from the root.

use std::collections::BTreeMap;

use super::window::Window;
use super::{Ground, Kind, MOST_FILES, Piece, listing};
use crate::volume::NodeNo;
use crate::volume::directory::Name;
use crate::volume::pairing::has_extension;

/// Only the root of an iRMX volume lists a node as low as this: a system file, or else the first file.
const LOWEST_NODES: u32 = 6;
/// A path with more names than this comes from wrong guesses that form a loop.
const DEEPEST: usize = 16;

/// One name that a carved file may have had.
#[derive(Debug, Clone)]
pub struct Listed {
    /// 0 for a deleted name.
    pub node: NodeNo,
    pub name: Name,
    pub place: Place,
}

#[derive(Debug, Clone)]
pub enum Place {
    Known(String),
    /// In the carved block that starts at this byte, and perhaps in its very last slot.
    Carved {
        block: u64,
        ends_block: bool,
    },
}

impl Listed {
    /// False for a deleted name, a dot, and one of iRMX's own files.
    pub fn is_users_file(&self) -> bool {
        self.node.0 != 0 && !is_dot(self) && !self.name.as_bytes().starts_with(b"R?")
    }
}

/// The names in the carved directory blocks, leaving out those that the volume records as free.
pub fn read(ground: &Ground, pieces: &[Piece]) -> Vec<Listed> {
    let (mut window, mut names) = (Window::new(ground.reader), Vec::new());
    let is_live = |piece: &&Piece| !ground.free.get(ground.grid.index(piece.start()));
    for piece in pieces.iter().filter(|piece| piece.kind == Kind::Directory).filter(is_live) {
        let bytes = window.get(piece.extents[0].clone());
        let slots =
            listing::slots(ground.directories, bytes).zip(1..).take(MOST_FILES.saturating_sub(names.len()));
        names.extend(slots.map(|((node, name), count)| {
            let ends_block = (count + 1) * ground.directories.entry_size() > bytes.len();
            Listed { node, name, place: Place::Carved { block: piece.start(), ends_block } }
        }));
    }
    names
}

/// What the entries of one block show.
#[derive(Default)]
struct Block {
    /// What `.` and `..` name.
    dots: [Option<NodeNo>; 2],
    lowest: Option<NodeNo>,
    /// The node in its last slot, if it is full.
    last: Option<NodeNo>,
}

#[derive(Clone, Copy)]
enum Owner {
    Root,
    /// The directory with this place in the list of names.
    Named(usize),
    /// The same as that of the first block, which is at this byte.
    Continues(u64),
}

pub struct Tree<'a> {
    names: &'a [Listed],
    owners: BTreeMap<u64, Owner>,
}

fn is_dot(listed: &Listed) -> bool {
    matches!(listed.name.as_bytes(), b"." | b"..")
}

impl<'a> Tree<'a> {
    /// `names` is in the order of the nodes, and `is_file` says which of them a piece has taken.
    pub fn guess(names: &'a [Listed], is_file: &[bool], ground: &Ground) -> Self {
        let mut blocks: BTreeMap<u64, Block> = BTreeMap::new();
        for listed in names.iter().filter(|listed| listed.node.0 != 0) {
            let Place::Carved { block, ends_block } = listed.place else { continue };
            let block = blocks.entry(block).or_default();
            if is_dot(listed) {
                block.dots[listed.name.as_bytes().len() - 1] = Some(listed.node);
            } else {
                block.lowest.get_or_insert(listed.node);
            }
            if ends_block {
                block.last = Some(listed.node);
            }
        }
        let real = names.iter().enumerate().filter(|(_, listed)| listed.is_users_file());
        let by_node: BTreeMap<NodeNo, usize> = real.map(|(index, listed)| (listed.node, index)).collect();
        let mut unplaced = by_node.clone();
        unplaced.retain(|_, &mut index| !is_file[index] && !has_extension(names[index].name.as_bytes()));

        // `full` has the full blocks, by their last node. A block with higher nodes may continue one of them.
        let (mut owners, mut full, mut firsts) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
        let has_dots = ground.directories.has_dots || blocks.values().any(|block| block.dots[0].is_some());
        for (&at, block) in &blocks {
            let follows_directory =
                block.lowest.is_some_and(|node| unplaced.contains_key(&NodeNo(node.0 - 1)));
            let before = block.lowest.and_then(|lowest| Some(*full.range(..lowest).next_back()?.0));
            let owner = match (block.dots, block.lowest) {
                ([Some(own), parent], _) if parent == Some(own) => Some(Owner::Root),
                ([Some(own), _], _) => by_node.get(&own).copied().map(Owner::Named),
                (_, Some(lowest)) if !has_dots && lowest.0 <= LOWEST_NODES => Some(Owner::Root),
                _ if before.is_some() && (has_dots || !follows_directory) => {
                    before.and_then(|last| full.remove(&last)).map(Owner::Continues)
                }
                (_, Some(lowest)) if !has_dots => {
                    firsts.push((at, lowest));
                    None
                }
                _ => None,
            };
            owners.extend(owner.map(|owner| (at, owner)));
            let first = if let Some(Owner::Continues(first)) = owner { first } else { at };
            full.extend(block.last.map(|last| (last, first)));
        }
        owners.extend(name_first_blocks(&firsts, &unplaced));
        Self { names, owners }
    }

    pub fn path(&self, mut index: usize) -> String {
        let mut path = String::new();
        for _ in 0..DEEPEST {
            let listed = &self.names[index];
            let block = match &listed.place {
                Place::Known(known) => return format!("{known}{path}"),
                Place::Carved { block, .. } => block,
            };
            path = format!("/{}{path}", listed.name);
            let owner = match self.owners.get(block) {
                Some(Owner::Continues(first)) => self.owners.get(first),
                owner => owner,
            };
            match owner {
                Some(Owner::Root) => return path,
                Some(&Owner::Named(directory)) => index = directory,
                _ => break,
            }
        }
        format!("/...{path}")
    }
}

/// Names the first blocks of directories, each given with the lowest node that it lists. A directory is
/// made before its files: either all the directories in the order of their blocks, or each just before them.
fn name_first_blocks(firsts: &[(u64, NodeNo)], unplaced: &BTreeMap<NodeNo, usize>) -> Vec<(u64, Owner)> {
    let highest = firsts.iter().map(|&(_, lowest)| lowest).max().unwrap_or_default();
    let earlier: Vec<_> = unplaced.range(..highest).collect();
    let pairs = || firsts.iter().zip(&earlier);
    if earlier.len() == firsts.len() && pairs().all(|(&(_, lowest), (node, _))| **node < lowest) {
        return pairs().map(|(&(at, _), (_, index))| (at, Owner::Named(**index))).collect();
    }
    let just_before =
        |&(at, lowest): &(u64, NodeNo)| Some((at, Owner::Named(*unplaced.get(&NodeNo(lowest.0 - 1))?)));
    firsts.iter().filter_map(just_before).collect()
}
