//! `diagnose`: the findings of `verify` grouped by cause, each with the commands that mend it.
//!
//! Nothing here decides how to repair a volume. `blame` traces each finding, and each step of the plan of `fix`, to
//! the structure that was damaged first. `spelling` and `records` turn the plan's edits into commands, and
//! `schedule` deals those out to the causes in an order in which they can be typed.

mod blame;
mod blank;
mod dossier;
mod entries;
mod names;
mod nodes;
mod records;
mod remedy;
mod schedule;
mod spelling;

pub use remedy::{Change, Marked, Patch, Reason, Remedy};

use crate::error::Result;
use crate::image::Disk;
use crate::open::Settled;
use crate::volume::finding::{Finding, Pass, Problem};
use crate::volume::recovery::plan::{Action, Plan, Unmended};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, NodeNo, Run, Survey};
use crate::watch::Watch;
use blame::Blame;

#[derive(Debug, Clone, Default)]
pub struct Diagnosis {
    /// The gravest comes first.
    pub causes: Vec<Cause>,
    /// What the commands leave as it is.
    pub unmended: Vec<Unmended>,
    /// Why no command is offered at all, and what to do instead.
    pub refusal: Option<String>,
}

/// The kinds of cause, from the gravest to the slightest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Misread,
    CorruptDownload,
    TooMuchGarbage,
    Label,
    ShortDump,
    Unreadable,
    SystemNode,
    NodeTable,
    DirectoryNode,
    NodeOverwritten,
    Pointer,
    CrossLink,
    BadBlock,
    MarkedFree,
    DirectoryOverwritten,
    Content,
    FreeSpaceLost,
    Entry,
    NamesLost,
    Unclaimed,
    FreeSpace,
    Field,
    LinkCount,
    FreeNodes,
    NotUnmounted,
    IsoLabel,
    Hole,
    Backup,
}

#[derive(Debug, Clone)]
pub struct Cause {
    pub kind: Kind,
    /// The file or directory in which it lies, if there is just one.
    pub subject: Option<String>,
    /// The nodes that are damaged, in ascending order.
    pub nodes: Vec<NodeNo>,
    /// Blocks of the damaged structure that hold nothing but this byte.
    pub filler: Option<(Run, u8)>,
    /// What the plan says of the damaged nodes.
    pub mends: Vec<Action>,
    pub evidence: Vec<Evidence>,
    pub files: Vec<String>,
    pub remedies: Vec<Remedy>,
    /// The index of a later cause whose commands finish this one's repair.
    pub finished_by: Option<usize>,
}

/// The findings of one kind that a cause accounts for.
#[derive(Debug, Clone)]
pub struct Evidence {
    pub problem: &'static Problem,
    pub count: u64,
    pub first: Finding,
}

impl Cause {
    fn new(kind: Kind, evidence: Vec<Evidence>) -> Self {
        let (subject, nodes, filler, mends, files, remedies, finished_by) = Default::default();
        Self { kind, subject, nodes, filler, mends, evidence, files, remedies, finished_by }
    }

    pub fn findings(&self) -> u64 {
        self.evidence.iter().map(|evidence| evidence.count).sum()
    }
}

/// All that is known of a volume.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub fs: &'a dyn FileSystem,
    pub passes: &'a [Pass],
    /// The volume as `verify` sees it.
    pub found: &'a Survey,
    pub salvage: &'a Salvage,
    pub plan: &'a Plan,
}

impl Case<'_> {
    fn has_finding(&self, code: &str) -> bool {
        self.passes.iter().flat_map(|pass| &pass.tally).any(|(problem, _)| problem.code == code)
    }

    fn is_unix(&self) -> bool {
        self.fs.directory_format().has_dots
    }
}

impl Diagnosis {
    /// `draft` must read as the volume does. The plan's edits are made on it.
    pub fn of(case: Case, volume: &Settled, draft: &Disk, watch: &dyn Watch) -> Result<Self> {
        let blame = Blame::new(case);
        let orders = spelling::spell(&blame, volume, draft, watch)?;
        let causes = schedule::deal(dossier::gather(&blame, &orders), orders);
        let is_doubt = |unmended: &&Unmended| matches!(unmended, Unmended::Doubt { .. });
        let unmended = case.plan.unmended.iter().filter(|unmended| !is_doubt(unmended)).cloned().collect();
        Ok(Self { causes, unmended, refusal: None })
    }

    /// For a volume that `fix` refuses. Any finding may follow from the reason for that, so it is the one cause.
    pub fn refused(kind: Kind, passes: &[Pass], refusal: String) -> Self {
        let mut evidence = Vec::new();
        for pass in passes {
            for &(problem, count) in &pass.tally {
                let first = pass.findings().find(|&(found, _)| std::ptr::eq(found, problem));
                let first = first.map(|(_, finding)| finding.clone()).unwrap_or_default();
                dossier::add_evidence(&mut evidence, problem, count, &first);
            }
        }
        if evidence.is_empty() {
            return Self::default();
        }
        Self { causes: vec![Cause::new(kind, evidence)], unmended: Vec::new(), refusal: Some(refusal) }
    }
}
