//! What can be said about a file, and the grade that each remark allows. `render` puts it into words.
//!
//! A memo stores remarks under the names that they have here. To rename one, keep its stored name with `serde(rename)`.

use serde::{Deserialize, Serialize};

use crate::content::Defect;
use crate::image::Uncertainty;
use crate::volume::{BlockNo, NodeNo, Run};

/// How far a file can be trusted. A worse grade compares as greater.
///
/// ```
/// use diskverify::Grade;
///
/// assert!(Grade::Whole < Grade::Doubtful && Grade::Partial < Grade::Lost);
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Grade {
    /// Nothing on the volume or in the file casts doubt on it.
    #[default]
    Whole,
    /// Its fnode came from the backup in R?SAVE, which may be old.
    Restored,
    /// Every byte was read, but some may be wrong.
    Doubtful,
    /// Some bytes are missing.
    Partial,
    /// Only the name is left.
    Lost,
}

impl Grade {
    pub(crate) const ALL: [Self; 5] =
        [Self::Whole, Self::Restored, Self::Doubtful, Self::Partial, Self::Lost];

    /// Its name in JSON.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Whole => "whole",
            Self::Restored => "restored",
            Self::Doubtful => "doubtful",
            Self::Partial => "partial",
            Self::Lost => "lost",
        }
    }

    /// The best grade that a file with this remark can have.
    pub(crate) fn allowed_by(remark: &Remark) -> Self {
        match remark {
            Remark::Mended(_) | Remark::Unlisted => Self::Whole,
            Remark::Restored | Remark::MayHaveGrown | Remark::FromBackup => Self::Restored,
            Remark::Quoted { is_restored: true, .. } | Remark::Stated { is_restored: true, .. } => {
                Self::Restored
            }
            Remark::Doubt(_) | Remark::Quoted { .. } | Remark::Stated { .. } => Self::Doubtful,
            Remark::Lost(_) => Self::Lost,
            Remark::Recorded { remark, .. } => Self::allowed_by(remark),
        }
    }
}

/// Those that are skipped say nothing against the content of a file, and are never stored.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Remark {
    #[serde(skip)]
    Mended(Mend),
    /// No directory lists it.
    #[serde(skip)]
    Unlisted,
    /// The node came from R?SAVE.
    Restored,
    /// It was restored, and data follows its end in its last block.
    MayHaveGrown,
    /// It was undeleted with a node from R?SAVE.
    FromBackup,
    Doubt(Doubt),
    #[serde(skip)]
    Lost(Loss),
    /// What was said of the file at an earlier write, as the undo history keeps it.
    Recorded {
        occasion: Occasion,
        remark: Box<Remark>,
    },
    /// The same from a memo of version 1, which kept only the sentence.
    Quoted {
        is_restored: bool,
        words: String,
    },
    /// What a person has said with `doubt`. The words may be none.
    Stated {
        is_restored: bool,
        words: String,
    },
}

/// When a remark was recorded.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Occasion {
    /// Before this command took the evidence away.
    Before(String),
    Undeleted,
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
    BlockShed(BlockNo),
    EntriesFound(BlockNo),
    SystemNodeDamaged,
    SystemFileLost,
    SizeFromEntries,
    TypeDamaged,
    Garbage,
}

/// Why the content may be wrong.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Doubt {
    StartUnconfirmed,
    /// The image may not hold the disk's own bytes for its blocks, its node or its name.
    Uncertain(Uncertainty),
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
    /// An entry names an empty node that is recorded as free, as after a power cut.
    EmptiedAndFreed,
    IllegalType,
    NotADirectory,
    MarkedAsDirectory,
    MayBeRuinedDirectory,
    FirstBlockSearched,
    RootDestroyed,
    TwoNames,
    TwoDirectories,
    OlderName,
    /// Its directory was lost, and the blocks that may be that directory's disagree about its name.
    NamedOtherwise,
    OlderVersion,
    SavedBlocksFreed,
    SavedWithoutMap,
    BadBlock,
    OnSystemFile,
    /// While other blocks hold unclaimed data.
    BlocksMarkedFree,
    BlocksRecordedFree,
    HoleMayBeLost,
    TailLost,
    MayBeEmptied,
    HeadLostToSize,
    SavedDiffers,
    SameName,
    SurplusName,
    EntryOverrun,
    MarkedAsDevice,
    Content(Defect),
    Shared {
        run: Run,
        owners: Vec<String>,
    },
    /// A command that copies or fills blocks has left it with these, whose data was unreadable or in doubt.
    UnsureBlocks(Run),
    /// The memo has lost something that may have concerned it.
    RecordUnread,
    /// The next four are raised by `undelete`.
    NameGuessed(PairedBy),
    /// Any file that has come and gone since it was deleted may have used its blocks.
    BlocksLayFree,
    /// The node of another deleted file has some of the same blocks.
    Overlaps {
        noun: String,
        other: NodeNo,
    },
    EmptyWhenDeleted,
    /// The next three concern pieces in lost+found rather than files.
    Unclaimed(Run),
    Uncut {
        file: String,
    },
    CrcReading {
        run: Run,
        file: String,
    },
}

/// What pairs a deleted name with a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum PairedBy {
    /// It is the only deleted name in the directory that the only such node calls its parent, and nothing
    /// speaks against it. Every other pairing is a guess.
    Parent,
    ModuleName,
    /// The order of the entries and the nodes, and the extension.
    Order,
    /// No other node is left that it could be.
    LastLeft,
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

impl Doubt {
    /// Whether it rests only on what the record of free blocks says, of the file's blocks or of others.
    pub fn is_circumstantial(&self) -> bool {
        matches!(
            self,
            Self::BlocksMarkedFree
                | Self::BlocksRecordedFree
                | Self::HoleMayBeLost
                | Self::TailLost
                | Self::MayBeEmptied
        )
    }

    /// Whether it concerns which file a name leads to, rather than the file's bytes.
    pub fn is_about_name(&self) -> bool {
        matches!(
            self,
            Self::TwoNames
                | Self::TwoDirectories
                | Self::SameName
                | Self::SurplusName
                | Self::EntryOverrun
                | Self::OlderName
                | Self::NamedOtherwise
                | Self::EmptiedAndFreed
        )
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
