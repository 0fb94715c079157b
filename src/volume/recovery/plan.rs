//! A repair as values. `render` puts it into words. Files are named by their paths for display.

use std::collections::BTreeMap;

use super::remark::{Doubt, Loss, Remark};
use super::verdict::Verdict;
use crate::error::{Error, Result};
use crate::volume::edit::{Edit, EditMaker, MadeEdit};
use crate::volume::finding::Problem;
use crate::volume::{BlockNo, Modify, NodeNo, Run};

/// What a repair does, and what it has to leave.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Plan {
    pub steps: Vec<PlanStep>,
    pub unmended: Vec<Unmended>,
    /// What is known against each file that the repaired volume will no longer show.
    pub verdicts: BTreeMap<NodeNo, Verdict>,
    /// The nodes that it gives to new files.
    pub new_nodes: Vec<NodeNo>,
}

impl Plan {
    /// Makes every edit, in order. `fs` must read the volume as the planner did.
    pub fn apply(&self, fs: &dyn Modify) -> Result<()> {
        let mut maker = EditMaker::default();
        self.steps.iter().flat_map(|step| &step.edits).try_for_each(|edit| maker.repeat(fs, edit))
    }

    /// Adds a step whose edits take no blocks. It does not make them.
    pub fn add(&mut self, action: Action, edits: impl IntoIterator<Item = Edit>) {
        let edits = edits.into_iter().map(|edit| MadeEdit { edit, taken: Vec::new() }).collect();
        self.steps.push(PlanStep { action, edits });
    }
}

/// One thing that a repair does: what it tells the user, and the edits that do it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PlanStep {
    pub action: Action,
    pub edits: Vec<MadeEdit>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Action {
    CreateLostAndFound {
        path: String,
    },
    Reattach {
        node: NodeNo,
        path: String,
    },
    /// There is at least one run.
    KeepData {
        runs: Vec<Run>,
        path: String,
    },
    DropEntry {
        path: String,
        why: BadEntry,
    },
    DropEntries {
        directory: String,
        count: usize,
    },

    Rename {
        path: String,
        name: String,
    },

    // iRMX
    RestoreLabel,
    DeriveLabel,
    ReplaceSavedLabel,
    RestoreIsoLabel,
    WriteIsoLabel,
    RewriteBootArea {
        bytes: usize,
        from_save_area: bool,
    },
    RewriteFnodeBlocks(Run),
    MendFnode {
        node: NodeNo,
        file: String,
        remarks: Vec<Remark>,
        changes: Vec<BlockChange>,
    },
    ClearFnodes {
        count: usize,
        first: NodeNo,
    },
    CopyForSecondName {
        path: String,
        file: String,
    },
    SetParent {
        path: String,
        directory: NodeNo,
    },
    ListSystemFiles(Vec<String>),
    /// How many bits of a map are cleared, and how many set.
    UpdateMap {
        map: MapWords,
        cleared: u32,
        set: u32,
    },

    // Unix
    WriteSuperblock,
    SetSuperblockField {
        field: SuperblockField,
        from: u32,
        to: u32,
    },
    MendInode {
        node: NodeNo,
        file: String,
        changes: Vec<InodeChange>,
    },
    RebuildFreeBlocks {
        is_map: bool,
        total: u32,
        added: u32,
        removed: u32,
    },
    RebuildInodeMap,
    /// With the detail of the finding.
    CorrectInodeCache(String),
}

/// A map's name, what a bit stands for, what a set one means, and what a clear one does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MapWords {
    pub name: &'static str,
    pub noun: &'static str,
    pub set: &'static str,
    pub clear: &'static str,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum BadEntry {
    Leads(Loss),
    SystemFile(NodeNo),
    ReservedName,
    /// As `verify` reports it.
    Found(&'static Problem),
}

/// What is done to an iRMX file's blocks. Each number counts blocks, but for `Cut`, which counts bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BlockChange {
    Renewed,
    Zeroed(u32),
    MovedOffBad(u32),
    Copied(u32),
    Cut(u64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InodeChange {
    RootRetyped,
    RootMade,
    Revived,
    LargeFlagTurned,
    Cleared,
    ClearedThoughListed,
    MadeRegular {
        links: u32,
    },
    /// With the name of its new type.
    Typed(&'static str),
    FirstBlock(BlockNo),
    BlocksFound(BlockNo),
    BlockShed(BlockNo),
    MadeDirectory,
    DeviceRetyped,
    Size {
        from: u32,
        to: u32,
    },
    Links {
        from: u32,
        to: u32,
    },
    Dot {
        name: &'static str,
        target: NodeNo,
    },
    InvalidAddressesCleared(u32),
    SurplusAddressesCleared(u32),
    SharedBlocksCopied(u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SuperblockField {
    /// One of those that give the volume its shape, by name.
    Shape(&'static str),
    FreeBlocks,
    FreeInodes,
    DirtyFlag,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Unmended {
    Doubt {
        file: String,
        doubt: Doubt,
    },
    Unreadable {
        file: String,
        from: u64,
    },
    File {
        file: String,
        cause: Error,
    },
    LostAndFound(Error),
    NoNodeForData(Run),
    WaitingOrphans(usize),
    /// An error that names what it concerns.
    Refused(Error),

    // iRMX
    NoTrack0,
    BootSectorRunsOn,
    FnodeBlocks(Run),
    SystemFilesUnlisted {
        names: Vec<String>,
        cause: Error,
    },

    // Unix
    Superblock,
    /// Findings that `verify` still has.
    Remaining {
        problem: &'static Problem,
        count: u64,
        hindrance: Hindrance,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hindrance {
    NeedsBetterDump,
    HiddenOwner,
    NoRoomToList,
    NoCopy,
    NoSafeWrite,
}
