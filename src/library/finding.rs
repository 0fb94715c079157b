//! What `verify` finds, for other programs.

use std::ops::RangeInclusive;

use super::example::example;
use crate::volume::finding::{self, Problem, Severity, Subject};

/// One thing that [`Volume::verify`](super::Volume::verify) found.
#[doc = example!(
    "let findings = diskverify::Volume::open(\"damaged.img\")?.verify()?;",
    "let wasted = findings.iter().find(|finding| finding.code == \"block-unreferenced\").unwrap();",
    "assert!(wasted.is_fault && wasted.blocks.is_some() && wasted.path.is_none());",
)]
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// A stable name for its kind, which the command `explain` describes.
    pub code: &'static str,
    /// False for a warning: something legal, but odd.
    pub is_fault: bool,
    /// What `verify` prints for its kind.
    pub message: &'static str,
    /// What was found and what was expected, in words for people. It may be empty.
    pub detail: String,
    /// The file that it is in.
    pub path: Option<String>,
    /// The blocks that it is about.
    pub blocks: Option<RangeInclusive<u32>>,
    /// The fnodes or i-nodes that it is about.
    pub nodes: Option<RangeInclusive<u32>>,
    /// The files or structures that claim those blocks or nodes.
    pub owners: Vec<String>,
}

impl Finding {
    pub(super) fn of((problem, found): (&'static Problem, &finding::Finding)) -> Self {
        let (blocks, nodes) = match found.subject {
            Subject::Volume => (None, None),
            Subject::Blocks(run) => (Some(run.first.0..=run.last().0), None),
            Subject::Nodes(first, last) => (None, Some(first.0..=last.0)),
        };
        Self {
            code: problem.code,
            is_fault: problem.severity == Severity::Fault,
            message: problem.message,
            detail: found.detail.clone(),
            path: found.file.as_ref().map(|file| file.path.clone()),
            blocks,
            nodes,
            owners: found.owners.clone(),
        }
    }
}
