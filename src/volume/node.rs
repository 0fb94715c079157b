//! An fnode or i-node, reduced to what every file system has.

use smallvec::SmallVec;

use super::{BlockNo, NodeNo, Run};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum NodeState {
    #[default]
    Free,
    InUse,
    /// It lies in a sector that could not be read, so nothing is known about it.
    Unreadable,
}

/// What a system structure is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Labels, superblock and boot code.
    Label,
    NodeTable,
    Map,
    Save,
    BadBlocks,
    /// Anything else that is set aside, such as swap space.
    Reserved,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum NodeKind {
    File,
    Directory,
    /// Part of the volume's own structure. It needs no directory entry.
    System(Role),
    /// A device or FIFO: listed, but with no content.
    Special,
    #[default]
    Unknown,
}

/// A piece of a file, in file order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Data(Run),
    /// Indirect blocks: owned by the file, but no part of its content.
    Index(Run),
    /// Blocks never written, which rightly read as zeros.
    Hole(u32),
    /// Blocks whose pointer is unusable.
    Lost(u32),
}

impl Extent {
    /// The blocks that it occupies on the volume.
    pub fn run(self) -> Option<Run> {
        match self {
            Self::Data(run) | Self::Index(run) => Some(run),
            Self::Hole(_) | Self::Lost(_) => None,
        }
    }

    /// How many blocks of the file's content it stands for.
    pub fn length(self) -> u32 {
        match self {
            Self::Data(run) => run.count,
            Self::Index(_) => 0,
            Self::Hole(count) | Self::Lost(count) => count,
        }
    }
}

/// Most files have one extent, which then needs no allocation.
pub type Extents = SmallVec<[Extent; 1]>;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Node {
    pub state: NodeState,
    pub kind: NodeKind,
    pub size: u32,
    /// The directory that the node itself names, where the format records one.
    pub parent: Option<NodeNo>,
    /// Every run lies inside the volume: a decoder turns any other into [`Extent::Lost`].
    pub extents: Extents,
    /// The node contradicts itself, so `verify` has to look at it again.
    pub suspect: bool,
}

/// Decides whether a dump that stops at block `end` is short, and if so returns the block after the last that
/// any file owns. It is short if two files reach past its end, or one owns block `end` itself. A single file
/// further on may only have a stray pointer.
pub fn end_of_cut_files(mut nodes: Vec<Node>, end: BlockNo) -> Option<u32> {
    nodes.retain(|node| node.surely_reaches_past(end));
    let runs = || nodes.iter().flat_map(Node::runs);
    if nodes.len() < 2 && !runs().any(|run| run.contains(end)) {
        return None;
    }
    runs().map(Run::end).max()
}

/// Whether every file lies before block `end`. If no sound node is left, then nothing shows that.
pub fn are_shown_to_end_by(nodes: &[Node], end: BlockNo) -> bool {
    nodes.iter().any(Node::is_sound) && !nodes.iter().any(|node| node.surely_reaches_past(end))
}

impl Node {
    pub fn unreadable() -> Self {
        Self { state: NodeState::Unreadable, ..Self::default() }
    }

    pub fn in_use(&self) -> bool {
        self.state == NodeState::InUse
    }

    pub fn is_directory(&self) -> bool {
        self.kind == NodeKind::Directory
    }

    pub fn is_sound(&self) -> bool {
        self.in_use() && !self.suspect
    }

    pub fn is_system(&self) -> bool {
        matches!(self.kind, NodeKind::System(_))
    }

    /// Every run that the node occupies, indirect blocks included.
    pub fn runs(&self) -> impl Iterator<Item = Run> {
        self.extents.iter().filter_map(|extent| extent.run())
    }

    pub fn runs_of_data(&self) -> impl Iterator<Item = Run> {
        self.extents.iter().filter(|extent| matches!(extent, Extent::Data(_))).filter_map(|it| it.run())
    }

    pub fn runs_of_indirect_blocks(&self) -> impl Iterator<Item = Run> {
        self.extents.iter().filter(|extent| matches!(extent, Extent::Index(_))).filter_map(|it| it.run())
    }

    /// Whether it owns a block at `end` or later. A damaged node does not count, since its pointers may be
    /// strays.
    fn surely_reaches_past(&self, end: BlockNo) -> bool {
        self.is_sound() && self.runs().any(|run| run.end() > end.0)
    }

    /// The length of the content in blocks, lost ones and holes included.
    pub fn content_blocks(&self) -> u32 {
        self.extents.iter().fold(0, |sum, extent| sum.saturating_add(extent.length()))
    }

    pub fn has_lost_blocks(&self) -> bool {
        self.extents.iter().any(|extent| matches!(extent, Extent::Lost(_)))
    }
}

/// What only listings and `extract` need.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Details {
    /// The short type name of classic listings, such as `DATA` or `DIR`.
    pub type_name: &'static str,
    pub owner: String,
    pub rights: String,
    /// Seconds since 1970, where the volume records a date.
    pub modified: Option<i64>,
    pub accessed: Option<i64>,
    /// The nine permission bits for a Unix host, if the format has anything like them.
    pub permissions: Option<u32>,
}
