//! Directories that have lost their node, a pointer or their size. Their blocks are found again by
//! what they list: a `.`, or files that name them as their parent.
//!
//! `own_blocks` judges the blocks that a directory has, `strays` finds those that it lacks, and `size` measures the result.

mod listing;
mod own_blocks;
mod size;
mod strays;

use std::collections::BTreeMap;

use super::accounts::Accounts;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::{BlockNo, FileSystem, Node, NodeKind, NodeNo, Run, Survey};
use crate::watch::Watch;
use listing::Reader;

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
    /// The files to which another block that may be its own gives other names.
    pub named_otherwise: Vec<NodeNo>,
}

/// A directory that is being put together.
#[derive(Default)]
struct Draft {
    rebuilt: Rebuilt,
    /// Blocks that are marked free but do no harm, each with its place. They go back if no better one is found.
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

    /// Whether it may take another block.
    fn is_open(&self) -> bool {
        self.vacancy().is_some() || self.may_go_on
    }

    fn next_place(&self) -> usize {
        self.vacancy().unwrap_or(self.rebuilt.blocks.len())
    }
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
        let runs = wrecks.flat_map(|(_, node)| node.runs());
        blocks.fill_runs(runs.filter(|&run| !rebuilder.is_contested(run)), true);
        rebuilder.adopt_from(&fs.readable(blocks), accounts.free.is_some(), watch)?;
    }
    // A free block may be an old copy, so it is the last resort, and only for names that none other has.
    if let Some(free) = &accounts.free
        && rebuilder.lacks_whole_blocks()
    {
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
    let first = lost.next()?;
    lost.all(|other| other == first).then_some(first)
}

impl Rebuilder<'_> {
    fn node(&self, number: NodeNo) -> Option<&Node> {
        self.survey.nodes.get(number.index())
    }

    fn bytes(&self, block: BlockNo) -> Vec<u8> {
        let geometry = self.fs.geometry();
        self.fs.disk().bytes(geometry.offset(block), geometry.block_size as usize)
    }

    /// Whether the volume calls any of these blocks free, or gives one to two owners.
    fn is_contested(&self, run: Run) -> bool {
        self.accounts.frees(run) || self.survey.ownership.disputes_on(run).next().is_some()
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

    fn parent_of(&self, number: NodeNo) -> Option<NodeNo> {
        let parent = match self.found_parents.get(&number) {
            Some(&found) => found,
            None => self.node(number).filter(|node| node.in_use())?.parent?,
        };
        (parent.0 != 0).then_some(parent)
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
}
