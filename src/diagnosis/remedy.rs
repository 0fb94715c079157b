//! What a person is to type, as values. `render` spells each as one or more lines, and says what they do.
//!
//! A `file` or a `path` is a word that names the file at the time when the command is typed. A `name` is for display.

use std::ops::Range;

use crate::volume::field::Field;
use crate::volume::recovery::plan::BadEntry;
use crate::volume::recovery::remark::Remark;
use crate::volume::{BlockNo, NodeNo, Run};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Remedy {
    Scan,
    EditLabel(Vec<Change>),
    RestoreLabel,
    RestoreNodes(NodeNo, NodeNo),
    EditNode {
        file: String,
        name: String,
        changes: Vec<Change>,
    },
    ClearNode {
        number: NodeNo,
        changes: Vec<Change>,
    },
    Copy {
        from: Run,
        to: BlockNo,
    },
    Zero {
        run: Run,
        reason: Reason,
    },
    Patch {
        patch: Patch,
        reason: Reason,
    },
    SetBlocks {
        file: String,
        name: String,
        runs: Vec<Run>,
        size: u64,
    },

    Unlink {
        path: String,
        why: Option<BadEntry>,
    },
    Rename {
        file: String,
        path: String,
    },
    MakeDirectory(String),
    /// The files keep the names that `extract` gives them.
    Adopt {
        files: Vec<String>,
        directory: String,
    },
    AdoptAs {
        file: String,
        path: String,
    },
    KeepData {
        path: String,
        runs: Vec<Run>,
    },
    /// Puts a new file in the place of an entry.
    MakeCopy {
        path: String,
        runs: Vec<Run>,
        size: u64,
    },
    CopyFields {
        path: String,
        changes: Vec<Change>,
    },

    Mark {
        what: Marked,
        is_set: bool,
        numbers: Range<u32>,
    },
    Rebuild {
        frees_data: bool,
    },

    Doubt {
        file: String,
        remark: Option<Remark>,
        missing: Vec<Range<u64>>,
    },
}

/// A field, with the bytes that it holds and those that it is to hold.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    /// Its offset is 0.
    pub field: Field,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
}

impl Change {
    pub(super) fn new(field: Field, old_structure: &[u8], new: &[u8]) -> Self {
        Self {
            field: Field { offset: 0, ..field },
            old: field.slice(old_structure).to_vec(),
            new: new.to_vec(),
        }
    }

    pub(super) fn between(fields: &[Field], old: &[u8], new: &[u8]) -> Vec<Self> {
        let changed = fields.iter().filter(|field| field.slice(old) != field.slice(new));
        changed.map(|&field| Self::new(field, old, field.slice(new))).collect()
    }
}

/// New bytes for one block, each piece with its offset there.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Patch {
    pub block: BlockNo,
    pub pieces: Vec<(u32, Vec<u8>)>,
}

/// Why raw bytes are written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reason {
    Label,
    IsoLabel,
    SavedLabel,
    BootArea,
    Superblock,
    UnreadableNodes,
    GarbageNodes,
    /// A file's new blocks start as zeros.
    NewBlocks,
    IndirectBlock,
    /// The rest have the name of the directory.
    DropEntries(String),
    Dots(String),
    ChangeEntry(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Marked {
    Blocks,
    Nodes,
    BadBlocks,
}
