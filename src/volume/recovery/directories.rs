//! Directories that have lost their node, a pointer or their size. Their blocks are found again by
//! what they list: a `.`, or files that name them as their parent.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::accounts::Accounts;
use super::listing::{Listing, Reader};
use super::nature::confirms;
use super::unclaimed::each_block;
use crate::content::is_blank;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{Entry, MAX_DIRECTORY_BYTES};
use crate::volume::{BlockNo, Extent, FileSystem, Node, NodeKind, NodeNo, Run, Survey};
use crate::watch::Watch;

/// More blocks than this that look like directories are not looked at.
const MOST_CANDIDATES: usize = 1 << 16;

/// A directory as it should be. The file system gives its node these blocks and this size.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rebuilt {
    /// Nothing of its node is to be kept.
    pub was_lost: bool,
    /// In order. `None` is a block that was not found.
    pub blocks: Vec<Option<BlockNo>>,
    pub size: u32,
    /// The first block that was found for it, and the first that was taken from it as not its own.
    pub found: Option<BlockNo>,
    pub shed: Option<BlockNo>,
}

#[derive(Default)]
struct Draft {
    rebuilt: Rebuilt,
    /// By their place: blocks that are marked free but harmless, to be put back if none better is found.
    set_aside: Vec<(usize, BlockNo)>,
    /// The place of the last block that was found.
    last_found: Option<usize>,
    /// The last block found for a lost directory was full.
    may_go_on: bool,
}

impl Draft {
    fn vacancy(&self) -> Option<usize> {
        self.rebuilt.blocks.iter().position(Option::is_none)
    }

    fn is_open(&self) -> bool {
        self.vacancy().is_some() || self.may_go_on
    }

    fn next_place(&self) -> usize {
        self.vacancy().unwrap_or(self.rebuilt.blocks.len())
    }

    fn place(&mut self, candidate: &Candidate) {
        let place = self.next_place();
        self.rebuilt.blocks.resize(self.rebuilt.blocks.len().max(place + 1), None);
        self.rebuilt.blocks[place] = Some(candidate.block);
        self.rebuilt.found.get_or_insert(candidate.block);
        self.last_found = Some(place);
        self.may_go_on = candidate.listing.is_full && place + 1 == self.rebuilt.blocks.len();
    }
}

struct Candidate {
    block: BlockNo,
    phase: usize,
    listing: Listing,
}

struct Rebuilder<'a> {
    fs: &'a dyn FileSystem,
    survey: &'a Survey,
    accounts: &'a Accounts,
    reader: Reader,
    /// Whether a node in use is too damaged for its type to count.
    is_wreck: &'a dyn Fn(NodeNo) -> bool,
    /// The nodes that lack an entry, and those of them that no block found so far lists.
    lacking: Bitmap,
    still_lacking: Bitmap,
    /// What `..` says in the first blocks that were found.
    found_parents: BTreeMap<NodeNo, NodeNo>,
    /// The directory that files name as their parent though its node is gone, where there is just one but the root.
    only_lost: Option<NodeNo>,
    drafts: BTreeMap<NodeNo, Draft>,
}

/// The directories that are not as they should be. On a sound volume this reads nothing.
pub fn rebuild(
    fs: &dyn FileSystem,
    survey: &Survey,
    accounts: &Accounts,
    is_wreck: &dyn Fn(NodeNo) -> bool,
    watch: &dyn Watch,
) -> Result<BTreeMap<NodeNo, Rebuilt>> {
    if survey.tree.cut_short {
        return Ok(BTreeMap::new());
    }
    let lacking = accounts.lacking_entries(fs, survey);
    let mut rebuilder = Rebuilder {
        fs,
        survey,
        accounts,
        reader: Reader::new(fs),
        is_wreck,
        only_lost: only_lost_parent(survey, &lacking, fs.root()),
        still_lacking: lacking.clone(),
        lacking,
        found_parents: BTreeMap::new(),
        drafts: BTreeMap::new(),
    };
    rebuilder.draft_doubtful_directories();
    if rebuilder.is_anything_missing() {
        // A directory that has lost its type and its first block may still claim its others.
        let mut blocks = accounts.unclaimed(survey);
        let wrecks = survey
            .numbered()
            .filter(|&(number, node)| node.in_use() && node.kind == NodeKind::File && is_wreck(number));
        for run in wrecks.flat_map(|(_, node)| node.runs()).filter(|&run| !rebuilder.is_contested(run)) {
            blocks.fill(run.range(), true);
        }
        rebuilder.adopt_from(&fs.readable(blocks), accounts.free.is_some(), watch)?;
    }
    // A free block may be an old copy, so it is the last resort, and only for names that none other has.
    if let Some(free) = accounts.free.as_ref().filter(|_| rebuilder.lacks_whole_blocks()) {
        rebuilder.adopt_from(&free.without(&survey.ownership.used), false, watch)?;
    }
    Ok(rebuilder.finish())
}

fn only_lost_parent(survey: &Survey, lacking: &Bitmap, root: NodeNo) -> Option<NodeNo> {
    let parents = lacking.runs().flatten().filter_map(|file| survey.nodes[file as usize].parent);
    let mut lost = parents.filter(|parent| {
        ![NodeNo(0), root].contains(parent)
            && survey.nodes.get(parent.index()).is_some_and(|node| !node.in_use())
    });
    lost.next().filter(|&first| lost.all(|other| other == first))
}

impl Rebuilder<'_> {
    fn node(&self, number: NodeNo) -> Option<&Node> {
        self.survey.nodes.get(number.index())
    }

    fn bytes(&self, block: BlockNo) -> Vec<u8> {
        let geometry = self.fs.geometry();
        self.fs.disk().bytes(geometry.offset(block), geometry.block_size as usize)
    }

    /// The recorded size, unless the directory cannot have it.
    fn trusted_size(&self, node: &Node) -> Option<usize> {
        let least = if self.reader.format.has_dots { 2 * self.reader.format.entry_size() } else { 0 };
        let most = self.fs.content(node).capacity().min(MAX_DIRECTORY_BYTES) as usize;
        Some(node.size as usize).filter(|size| (least..=most).contains(size))
    }

    fn draft_doubtful_directories(&mut self) {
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

    fn is_contested(&self, run: Run) -> bool {
        self.accounts.frees(run) || self.survey.ownership.disputes_on(run).next().is_some()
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
            let is_judged = |block: &BlockNo| {
                self.is_contested(Run::one(*block)) && self.fs.is_readable_run(Run::one(*block))
            };
            if let Some(judged) = block.filter(is_judged) {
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

    fn is_anything_missing(&self) -> bool {
        let (survey, root) = (self.survey, self.fs.root());
        let is_lost =
            |number: NodeNo| self.node(number).is_some_and(|node| !node.in_use() || (self.is_wreck)(number));
        self.lacking.count() > 0
            || self.drafts.values().any(Draft::is_open)
            || is_lost(root)
            || survey.tree.items().any(|(_, item)| item.is_home() && is_lost(item.node()))
    }

    /// Whether a file lacks its entry, and its directory a node or a block.
    fn lacks_whole_blocks(&self) -> bool {
        let is_wanting = |parent: NodeNo| match self.drafts.get(&parent) {
            Some(draft) => draft.vacancy().is_some(),
            None => parent.0 != 0 && self.node(parent).is_some_and(|node| !node.in_use()),
        };
        let files = self.still_lacking.runs().flatten().map(NodeNo);
        files.filter_map(|file| self.parent_of(file)).any(is_wanting)
    }

    fn candidates(&self, blocks: &Bitmap, watch: &dyn Watch) -> Result<Vec<Candidate>> {
        let mut candidates = Vec::new();
        for run in blocks.runs() {
            each_block(self.fs, run.into(), watch, |block, bytes| {
                if is_blank(bytes) || candidates.len() >= MOST_CANDIDATES {
                    return;
                }
                for phase in self.reader.phases() {
                    let listing = self.reader.listing(&bytes[phase..]);
                    if !listing.entries.is_empty() {
                        candidates.push(Candidate { block: block.first, phase, listing });
                        break;
                    }
                }
            })?;
        }
        Ok(candidates)
    }

    /// `are_allocated` says that the blocks are known to be in use, so that none is an old copy.
    fn adopt_from(&mut self, blocks: &Bitmap, are_allocated: bool, watch: &dyn Watch) -> Result<()> {
        let mut candidates = self.candidates(blocks, watch)?;
        let has_dots = self.reader.format.has_dots;
        let first_of =
            |candidate: &Candidate| candidate.listing.dot(b".").filter(|_| has_dots && candidate.phase == 0);
        // First blocks go first, then full ones, so that a directory's last block ends up last.
        candidates.sort_by_key(|candidate| {
            let entries = if are_allocated { 0 } else { candidate.listing.entries.len() };
            (first_of(candidate).is_none(), !candidate.listing.is_full, Reverse(entries))
        });
        for candidate in &candidates {
            let first_of = first_of(candidate);
            let Some(directory) = first_of.or_else(|| self.owner_of(candidate, are_allocated)) else {
                continue;
            };
            if !self.can_take(directory, candidate, first_of.is_some(), are_allocated) {
                continue;
            }
            let lost =
                || Draft { rebuilt: Rebuilt { was_lost: true, ..Rebuilt::default() }, ..Draft::default() };
            self.drafts.entry(directory).or_insert_with(lost).place(candidate);
            self.found_parents.extend(first_of.zip(candidate.listing.dot(b"..")));
            for entry in
                candidate.listing.entries.iter().filter(|entry| !self.reader.format.is_dot(&entry.name))
            {
                self.still_lacking.set(entry.node.0, false);
            }
        }
        Ok(())
    }

    fn parent_of(&self, number: NodeNo) -> Option<NodeNo> {
        let recorded = || self.node(number).filter(|node| node.in_use())?.parent;
        self.found_parents.get(&number).copied().or_else(recorded).filter(|parent| parent.0 != 0)
    }

    /// The directory that most of the listed files name as their parent. If none names any, it is
    /// the one directory that lacks a block, where there is just one.
    fn owner_of(&self, candidate: &Candidate, is_allocated: bool) -> Option<NodeNo> {
        let entries = &candidate.listing.entries;
        let mut parents: Vec<NodeNo> =
            entries.iter().filter_map(|entry| self.parent_of(entry.node)).collect();
        parents.sort();
        if let Some(&middle) = parents.get(parents.len() / 2) {
            return (parents.iter().filter(|&&parent| parent == middle).count() * 2 > parents.len())
                .then_some(middle);
        }
        // Text never pads a name with NULs.
        let is_padded =
            entries.iter().any(|entry| entry.name.as_bytes().len() < self.reader.format.name.width);
        let mut open = self.drafts.iter().filter(|(_, draft)| draft.is_open()).map(|(&number, _)| number);
        let only = match (open.next(), open.next()) {
            (None, _) if candidate.listing.is_full => {
                self.only_lost.filter(|lost| !self.drafts.contains_key(lost))
            }
            (only, second) => only.filter(|_| second.is_none()),
        };
        only.filter(|_| is_padded && (is_allocated || self.names_a_lacking_file(candidate)))
    }

    fn names_a_lacking_file(&self, candidate: &Candidate) -> bool {
        candidate.listing.entries.iter().any(|entry| self.reader.names_one_of(&self.still_lacking, entry))
    }

    fn can_take(&self, directory: NodeNo, candidate: &Candidate, is_first: bool, is_allocated: bool) -> bool {
        let Some(node) =
            self.node(directory).filter(|node| !node.is_system() && self.fs.needs_entry(directory))
        else {
            return false;
        };
        let draft = self.drafts.get(&directory);
        if draft.is_none() && node.in_use() && (node.is_directory() || !(self.is_wreck)(directory)) {
            return false;
        }
        let place = draft.map_or(0, Draft::next_place);
        let is_in_place = candidate.phase == self.reader.phase(place)
            && (!self.reader.format.has_dots || is_first == (place == 0));
        let is_listed = self.survey.tree.home(directory).is_some() || self.only_lost == Some(directory);
        let is_awaited = draft.map_or(is_listed || is_first && is_allocated, Draft::is_open);
        is_in_place
            && (self.names_a_lacking_file(candidate)
                || is_awaited && (is_allocated || is_first || directory == self.fs.root()))
    }

    fn finish(mut self) -> BTreeMap<NodeNo, Rebuilt> {
        let mut changed = BTreeMap::new();
        for (number, mut draft) in std::mem::take(&mut self.drafts) {
            let blocks = &mut draft.rebuilt.blocks;
            for &(place, block) in &draft.set_aside {
                blocks[place].get_or_insert(block);
            }
            let node = &self.survey.nodes[number.index()];
            let is_moved = draft.rebuilt.found.is_some() || draft.rebuilt.shed.is_some();
            if is_moved {
                blocks.truncate(blocks.iter().rposition(Option::is_some).map_or(0, |last| last + 1));
            }
            draft.rebuilt.size = self.size_of(number, node, &draft) as u32;
            if is_moved || draft.rebuilt.size != node.size {
                changed.insert(number, draft.rebuilt);
            }
        }
        changed
    }

    /// A directory never shrinks, so it reaches at least to the last entry that some file lacks.
    /// Where its size is lost, it reaches as far as its slots have been used.
    fn size_of(&self, number: NodeNo, node: &Node, draft: &Draft) -> usize {
        let (reader, block_size) = (self.reader, self.fs.geometry().block_size as usize);
        let (entry_size, blocks) = (reader.format.entry_size(), &draft.rebuilt.blocks);
        let bytes: Vec<u8> = blocks
            .iter()
            .flat_map(|block| block.map_or_else(|| vec![0; block_size], |block| self.bytes(block)))
            .collect();
        let is_lacked = |entry: &Entry| {
            reader.names_one_of(&self.lacking, entry)
                && self.parent_of(entry.node).is_none_or(|parent| parent == number)
        };
        let lacked = reader
            .format
            .decode(&bytes)
            .filter(is_lacked)
            .last()
            .map_or(0, |entry| entry.position as usize + entry_size);
        let recorded = match self.trusted_size(node).filter(|_| !draft.rebuilt.was_lost) {
            Some(size) => size,
            None if blocks.iter().flatten().any(|&block| !self.fs.is_readable_run(Run::one(block))) => {
                bytes.len()
            }
            None => reader.end_of_used(&bytes, 0),
        };
        let found = match draft
            .last_found
            .map(|place| place * block_size)
            .filter(|&start| recorded <= start || !reader.format.has_dots && draft.rebuilt.was_lost)
        {
            Some(start) if reader.format.has_dots => reader.end_of_used(&bytes, start),
            Some(start) => reader.end_of_sense(&bytes, start),
            None => 0,
        };
        recorded.max(lacked).max(found).min(bytes.len()) / entry_size * entry_size
    }
}
