//! Guessing the paths of carved files from the directories that survive.
//!
//! A module is usually named like its file. Files that were made one after another have both their
//! nodes and their blocks in that order, so the names between two known files go with the pieces between them.

use std::collections::BTreeMap;

use super::directories::{self, Listed, Place};
use super::{Ending, Ground, Kind, Piece};
use crate::content::records::Form;
use crate::volume::pairing::{LONGEST_LIST, Nature, PROMISED, align, fit, stem};
use crate::volume::tree::{ItemId, Link};
use crate::volume::{Extent, FileSystem, NodeNo, Survey};

/// The order is believed if at least this many in four of the known files keep to it.
const QUARTERS_IN_ORDER: usize = 3;
/// With so few files to judge the order by, the names must account for every piece.
const FEW_ANCHORS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    /// A damaged file starts in the same block.
    SameStart,
    ModuleName,
    /// The order of nodes and blocks, and the extension.
    Order,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Guess {
    /// Escaped. It starts with `/...` if the way from the root is unknown.
    pub path: String,
    pub basis: Basis,
}

/// What the file system still knows.
#[derive(Default)]
pub struct Clues {
    /// The entries that lead to no whole file.
    pub(super) names: Vec<Listed>,
    /// The node of each file, by the byte at which it starts.
    starts: BTreeMap<u64, NodeNo>,
}

impl Clues {
    pub(super) fn note(&mut self, fs: &dyn FileSystem, survey: &Survey, id: ItemId, is_whole: bool) {
        let item = survey.tree.item(id);
        let node = survey.node_of(id).filter(|node| node.in_use());
        if let Some(Extent::Data(run)) = node.and_then(|node| node.extents.iter().find(|it| it.length() > 0))
        {
            self.starts.insert(fs.geometry().offset(run.first), item.node());
        }
        if !is_whole && item.link == Link::Home {
            // What no directory lists has no name to start the path with.
            let mut path = survey.tree.path(id);
            if !survey.tree.is_reached(id)
                && let Some(at) = path.find('/')
            {
                path = format!("/...{}", path[at..].trim_start_matches("/..."));
            }
            self.names.push(Listed { node: item.node(), name: item.entry.name, place: Place::Known(path) });
        }
    }
}

fn nature(piece: &Piece) -> Nature {
    match piece.kind {
        Kind::Object { form: Form::Library, .. } => Nature::Library,
        Kind::Object { .. } => Nature::Object,
        Kind::Text(_) => Nature::Text,
        _ => Nature::Other,
    }
}

struct Matcher<'a> {
    ground: &'a Ground<'a>,
    pieces: &'a [Piece],
    /// In the order of their nodes.
    names: &'a [Listed],
    /// For each piece, its name and the grounds for it.
    matches: BTreeMap<usize, (usize, Basis)>,
    /// For each name, whether a piece has it.
    is_taken: Vec<bool>,
}

/// `pieces` is in the order of the volume.
pub fn suggest(ground: &Ground, pieces: &mut [Piece]) {
    let mut names = directories::read(ground, pieces);
    names.extend(ground.clues.names.iter().cloned());
    if names.is_empty() {
        return;
    }
    names.sort_by_key(|listed| listed.node);
    let is_taken = vec![false; names.len()];
    let mut matcher = Matcher { ground, pieces, names: &names, matches: BTreeMap::new(), is_taken };
    matcher.by_start();
    matcher.by_module_name();
    matcher.by_order();
    let Matcher { matches, is_taken, .. } = matcher;
    let tree = directories::Tree::guess(&names, &is_taken, ground);
    for (piece, (name, basis)) in matches {
        pieces[piece].guess = Some(Guess { path: tree.path(name), basis });
    }
}

impl Matcher<'_> {
    fn is_free(&self, piece: usize) -> bool {
        self.ground.free.get(self.ground.grid.index(self.pieces[piece].start()))
    }

    fn by_start(&mut self) {
        for (index, piece) in self.pieces.iter().enumerate().filter(|(_, piece)| piece.is_file()) {
            let node = self.ground.clues.starts.get(&piece.start());
            if let Some(name) = node.and_then(|node| self.names.binary_search_by_key(node, |it| it.node).ok())
            {
                self.settle(index, name, Basis::SameStart);
            }
        }
    }

    /// Pairs a name with a module of the same stem, if no other name or module has that stem.
    fn by_module_name(&mut self) {
        let mut stems: BTreeMap<(Vec<u8>, bool), [Vec<usize>; 2]> = BTreeMap::new();
        for (index, piece) in self.pieces.iter().enumerate() {
            if let Kind::Object { module: Some(module), form, .. } = &piece.kind {
                stems.entry((stem(module), *form == Form::Library)).or_default()[0].push(index);
            }
        }
        for (index, listed) in self.names.iter().enumerate() {
            for nature in [Nature::Object, Nature::Library] {
                let name = listed.name.as_bytes();
                let found = stems.get_mut(&(stem(name), nature == Nature::Library));
                if let (Some([_, names]), Some(_)) = (found, fit(name, nature)) {
                    names.push(index);
                }
            }
        }
        for [mut pieces, names] in stems.into_values() {
            // An older version may lie in free blocks.
            if pieces.len() > 1 {
                pieces.retain(|&piece| !self.is_free(piece));
            }
            if let (&[piece], &[name]) = (&pieces[..], &names[..]) {
                self.settle(piece, name, Basis::ModuleName);
            }
        }
    }

    fn by_order(&mut self) {
        let mut known = self.ground.clues.starts.clone();
        for (&piece, &(name, _)) in &self.matches {
            known.insert(self.pieces[piece].start(), self.names[name].node);
        }
        let known: Vec<(u64, NodeNo)> = known.into_iter().filter(|(_, node)| node.0 != 0).collect();
        // The anchors are the known files that keep to the order.
        let mut anchors = ascending(&known);
        if 4 * anchors.len() < QUARTERS_IN_ORDER * known.len() {
            return;
        }
        let is_unproven = anchors.len() <= FEW_ANCHORS;
        // The volume's own files come before the first anchor, and are no piece's.
        let mut nodes = self.names.iter().filter(|listed| listed.is_users_file()).map(|listed| listed.node);
        let Some(lowest) = nodes.next() else { return };
        anchors.insert(0, (0, NodeNo(lowest.0 - 1)));
        anchors.push((u64::MAX, NodeNo(nodes.next_back().unwrap_or(lowest).0 + 1)));
        anchors.windows(2).for_each(|pair| self.fill_in(pair[0], pair[1], is_unproven));
    }

    /// Pairs the pieces between two known files with the nodes between theirs.
    fn fill_in(&mut self, (from, after): (u64, NodeNo), (to, before): (u64, NodeNo), needs_all: bool) {
        let place = |offset: u64| self.pieces.partition_point(|piece| piece.start() < offset);
        let pieces: Vec<usize> =
            (place(from + 1)..place(to)).filter(|&piece| self.wants_name(piece)).collect();
        if pieces.is_empty() {
            return;
        }
        // A node that no surviving directory lists may be any piece's, so it takes part with no name.
        let nodes = (after.0 + 1..before.0).map(NodeNo).take(LONGEST_LIST + 1);
        let names = nodes.map(|node| self.names.binary_search_by_key(&node, |listed| listed.node).ok());
        let names: Vec<_> = names.filter(|name| name.is_none_or(|name| !self.is_taken[name])).collect();
        let score = |piece: usize, name: usize| match names[name] {
            Some(name) => fit(self.names[name].name.as_bytes(), nature(&self.pieces[pieces[piece]])),
            None => Some(PROMISED),
        };
        let pairs = align(pieces.len(), names.len(), score);
        if needs_all && pairs.len() < pieces.len() {
            return;
        }
        for (piece, name) in pairs {
            if let Some(name) = names[name] {
                self.settle(pieces[piece], name, Basis::Order);
            }
        }
    }

    fn settle(&mut self, piece: usize, name: usize, basis: Basis) {
        if !self.is_taken[name] && !self.matches.contains_key(&piece) {
            self.matches.insert(piece, (name, basis));
            self.is_taken[name] = true;
        }
    }

    /// Whether a piece may be the start of a listed file that has not been found yet.
    fn wants_name(&self, index: usize) -> bool {
        let piece = &self.pieces[index];
        let follows_fragment = index > 0 && self.pieces[index - 1].kind == Kind::Text(Ending::MidLine);
        let is_rest = follows_fragment && nature(piece) == Nature::Text;
        piece.is_file() && !is_rest && !self.is_free(index) && !self.matches.contains_key(&index)
    }
}

/// The longest series of these files, which are in the order of their blocks, whose nodes ascend too.
fn ascending(files: &[(u64, NodeNo)]) -> Vec<(u64, NodeNo)> {
    // For each length, the file that ends the series of that length with the lowest node.
    let (mut ends, mut before) = (Vec::<usize>::new(), Vec::new());
    for (index, &(_, node)) in files.iter().enumerate() {
        let length = ends.partition_point(|&end| files[end].1 < node);
        before.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        ends.resize(ends.len().max(length + 1), index);
        ends[length] = index;
    }
    let backwards = std::iter::successors(ends.last().copied(), |&index| before[index]);
    let mut series: Vec<_> = backwards.map(|index| files[index]).collect();
    series.reverse();
    series
}
