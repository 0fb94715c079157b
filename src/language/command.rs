//! What a line asks for.

use super::{
    blocks::{Compared, Place},
    mending::{Doubting, NewBlocks},
};
use crate::dgux::Layout;
use crate::volume::{BlockNo, NodeNo, Run};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NodeRef {
    Number(NodeNo),
    /// A negative number is never valid, but V3.1 calls it out of range rather than malformed.
    Negative(u32),
    Path(String),
}

/// A deleted file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Deleted {
    Path(String),
    /// The file's node, and the path that it is to have if that is given.
    Node(NodeNo, Option<String>),
}

/// The unit in which the buffer is shown and edited.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Cell {
    #[default]
    Byte = 1,
    Word = 2,
}

impl Cell {
    pub fn largest(self) -> u32 {
        (1 << (8 * self as u32)) - 1
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

/// What `allocate` and `free` act on: the first, and the last if there are several.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Marked {
    Fnodes(NodeRef, Option<NodeRef>),
    Blocks(BlockNo, Option<BlockNo>),
    BadBlocks(BlockNo, Option<BlockNo>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Passes {
    pub named1: bool,
    pub named2: bool,
    pub physical: bool,
    pub contents: bool,
    pub list: bool,
    /// Every finding is kept, as with `list`, but the sound files are not listed.
    pub keeps_all: bool,
}

impl Passes {
    pub const NAMED: Self =
        Self { named1: true, named2: true, physical: false, contents: false, list: false, keeps_all: false };
    pub const ALL: Self = Self { physical: true, keeps_all: true, ..Self::NAMED };
    pub const CONTENTS: Self =
        Self { named1: false, named2: false, contents: true, keeps_all: true, ..Self::NAMED };
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Subject {
    Buffer,
    Label,
    Superblock,
    Node(NodeRef),
    Block(BlockNo),
    Path(String),
    Topic(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NodeAction {
    Show,
    /// The way to this block of the file.
    Path(u32),
    Copy(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Command {
    Disk,
    DisplayFnode {
        node: NodeRef,
        saved: bool,
    },
    DisplayDirectory(NodeRef),
    Display {
        cell: Cell,
        from: Option<u32>,
        to: Option<u32>,
    },
    /// The next block, or the previous one.
    DisplayNeighbour(i32),
    Read(Option<BlockNo>),
    Write(Option<BlockNo>),
    /// With no values, it prompts for each one.
    Substitute {
        cell: Cell,
        offset: u32,
        values: Vec<u32>,
    },
    Verify(Passes),
    Save,
    /// With `true`, data that no file claims is freed too.
    RebuildFree(bool),
    Mark {
        allocate: bool,
        what: Marked,
    },
    ListBadBlocks,
    BackUpFnodes,
    RestoreFnodes(NodeRef, Option<NodeRef>),
    RestoreVolumeLabel,
    Address(BlockNo),
    Block(u32),
    Hex(u32),
    Decimal(u32),
    Arithmetic(Operator, u32, u32),
    Help(Option<String>),
    Exit,
    Undo(usize),
    History,
    Convert(String),
    List(String),
    Tree(String),
    Cat(String),
    Extract {
        path: Option<String>,
        folder: String,
    },
    Carve(String),
    Report(String),
    /// With no file, it lists the deleted files.
    Undelete(Option<Deleted>),
    Put {
        host: String,
        path: Option<String>,
    },
    MakeDirectory(String),
    Remove(String),
    RemoveTree(String),
    Move {
        sources: Vec<String>,
        target: String,
    },
    Unlink(String),
    SetBlocks(NewBlocks),
    Doubt(Doubting),
    Accept(String),
    PutSeveral {
        hosts: Vec<String>,
        directory: String,
    },
    PutAll {
        folder: String,
        directory: Option<String>,
    },
    Grep {
        text: Vec<u8>,
        ignores_case: bool,
        path: Option<String>,
    },
    Sha256(Option<String>),
    /// The parameters are as they were typed, in the language of `format`.
    CopyVolume {
        output: String,
        parameters: String,
    },
    CopyBlocks {
        from: Run,
        to: BlockNo,
        image: Option<String>,
    },
    SwapBlocks(Run, BlockNo),
    FillBlocks(Run, u8),
    Sector(Place),
    /// With no assignments, it prompts for each field.
    EditLabel(Vec<(String, String)>),
    Diff(Compared),
    Redo(usize),
    Diagnose,
    Fix,
    Scan,
    /// With no assignments, it prompts for each field.
    EditFnode {
        node: NodeRef,
        saved: bool,
        assignments: Vec<(String, String)>,
    },
    DiffSave(Option<(NodeRef, Option<NodeRef>)>),
    Owner(BlockNo),
    Find {
        pattern: Vec<u8>,
        is_unquoted_text: bool,
    },
    Explain(Subject),
    Map(Option<String>),
    /// A DG/UX file node at a byte offset.
    FileNode {
        offset: u32,
        widths: Layout,
        action: NodeAction,
    },
}

impl Command {
    /// Whether it may change the image.
    pub fn writes(&self) -> bool {
        matches!(
            self,
            Self::Write(_)
                | Self::Save
                | Self::RebuildFree(_)
                | Self::Mark { .. }
                | Self::BackUpFnodes
                | Self::RestoreFnodes(..)
                | Self::RestoreVolumeLabel
                | Self::Undo(_)
                | Self::Put { .. }
                | Self::MakeDirectory(_)
                | Self::Remove(_)
                | Self::RemoveTree(_)
                | Self::Move { .. }
                | Self::Unlink(_)
                | Self::SetBlocks(_)
                | Self::Doubt(_)
                | Self::Accept(_)
                | Self::PutSeveral { .. }
                | Self::PutAll { .. }
                | Self::CopyBlocks { .. }
                | Self::SwapBlocks(..)
                | Self::FillBlocks(..)
                | Self::EditLabel(_)
                | Self::Redo(_)
                | Self::Undelete(Some(_))
                | Self::Fix
                | Self::EditFnode { .. }
        )
    }

    /// Whether its output is for reading at length. The classic commands scroll, as they did.
    pub fn is_paged(&self) -> bool {
        matches!(self, Self::Help(_) | Self::Explain(_))
    }

    pub fn has_json(&self) -> bool {
        matches!(
            self,
            Self::Disk
                | Self::Verify(_)
                | Self::DisplayFnode { .. }
                | Self::List(_)
                | Self::Extract { .. }
                | Self::Carve(_)
                | Self::Diagnose
                | Self::Diff(_)
                | Self::Fix
        )
    }

    /// Whether it judges the volume. The last such command gives the session its exit status.
    pub fn judges_volume(&self) -> bool {
        matches!(self, Self::Verify(_) | Self::Diagnose | Self::Fix | Self::Extract { .. })
    }
}
