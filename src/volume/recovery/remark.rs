//! What can be said about a file. `render` puts it into words.

use crate::volume::{BlockNo, NodeNo, Run};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Remark {
    Mended(Mend),
    /// No directory lists it.
    Unlisted,
    /// The node came from R?SAVE.
    Restored,
    /// It was restored, and data follows its end in its last block.
    MayHaveGrown,
    Doubt(Doubt),
    Lost(Loss),
}

/// Damage that does not touch the content.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Mend {
    AllocationBit,
    LongFlag,
    HeadOverwritten,
    /// The named field was outvoted by the others.
    Field(&'static str),
    /// With the name of the type that its content shows.
    IllegalType(&'static str),
    RaggedSize,
    MarkedAsData,
    EntriesPastSize,
    NodeLost,
    EntriesFound(BlockNo),
    SystemNodeDamaged,
    SystemFileLost,
    SizeFromEntries,
    TypeDamaged,
    Garbage,
}

/// Why the content may be wrong.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Doubt {
    StartUnconfirmed,
    /// Whole blocks past its end hold data.
    MayBeCut,
    BlocksPastEnd,
    SizeGarbage,
    SizeFromBlocks,
    SizeBeyondBlocks,
    SizeUnbelievable,
    EndsInHole,
    /// The count of this pointer, numbered from 1, was worked out.
    Recounted(usize),
    PointersDoNotAddUp,
    LargeFlag,
    NodeMisread,
    NodeMarkedFree,
    LooksDeleted,
    IllegalType,
    NotADirectory,
    MarkedAsDirectory,
    MayBeRuinedDirectory,
    FirstBlockSearched,
    RootDestroyed,
    TwoNames,
    OlderName,
    OlderVersion,
    SavedBlocksFreed,
    SavedWithoutMap,
    BadBlock,
    BlocksMarkedFree,
    Shared {
        run: Run,
        owners: Vec<String>,
    },
    /// These three are pieces in lost+found rather than files.
    Unclaimed(Run),
    Uncut {
        file: String,
    },
    CrcReading {
        run: Run,
        file: String,
    },
}

/// Why only a name is left.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Loss {
    Loop,
    LeadsTo { file: String },
    Node { noun: &'static str, number: NodeNo, fate: Fate },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Unreadable,
    Free,
    OutOfRange,
}

impl Remark {
    pub fn doubt(&self) -> Option<&Doubt> {
        match self {
            Self::Doubt(doubt) => Some(doubt),
            _ => None,
        }
    }
}

impl From<Mend> for Remark {
    fn from(mend: Mend) -> Self {
        Self::Mended(mend)
    }
}

impl From<Doubt> for Remark {
    fn from(doubt: Doubt) -> Self {
        Self::Doubt(doubt)
    }
}

impl From<Loss> for Remark {
    fn from(loss: Loss) -> Self {
        Self::Lost(loss)
    }
}
