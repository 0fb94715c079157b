//! The best reading of a damaged volume, and how far each file in it can be trusted.

use std::collections::BTreeMap;
use std::ops::Range;

use super::bitmap::Bitmap;
use super::content::{FileGap, is_blank};
use super::tree::{ItemId, Link};
use super::{Details, FileSystem, Node, NodeKind, NodeNo, NodeState, Run, Survey};
use crate::error::Result;
use crate::watch::Watch;

/// What had to be done to a node to read it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Remark {
    /// Damage that does not touch the content.
    Mended(String),
    /// The node came from R?SAVE.
    Restored,
    /// Why the content may be wrong.
    Doubt(String),
    /// Whole blocks past its end hold data, so its size may be too small.
    MayBeCut,
    /// It was restored, and data follows its end in its last block.
    MayHaveGrown,
}

impl Remark {
    /// Why the content may be wrong, if this remark is such a reason.
    pub fn doubt(&self) -> Option<&str> {
        match self {
            Self::Doubt(why) => Some(why),
            Self::MayBeCut => Some("blocks past its end hold data, so its size may be too small"),
            Self::Mended(_) | Self::Restored | Self::MayHaveGrown => None,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Salvage {
    /// The volume with its nodes mended in memory.
    pub survey: Survey,
    pub remarks: BTreeMap<NodeNo, Vec<Remark>>,
    /// For nodes whose details on the volume are not to be used.
    pub details: BTreeMap<NodeNo, Details>,
    /// Data that no file claims, though it is not known to be free.
    pub loose: Vec<Run>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Whole,
    Restored,
    Doubtful,
    Partial,
    /// Only the name is left.
    Lost,
}

impl Grade {
    pub const ALL: [Self; 5] = [Self::Whole, Self::Restored, Self::Doubtful, Self::Partial, Self::Lost];

    /// Its name in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Whole => "whole",
            Self::Restored => "restored",
            Self::Doubtful => "doubtful",
            Self::Partial => "partial",
            Self::Lost => "lost",
        }
    }

    pub fn words(self) -> &'static str {
        if self == Self::Restored { "restored from R?SAVE" } else { self.key() }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verdict {
    pub grade: Grade,
    pub reasons: Vec<String>,
    pub gaps: Vec<FileGap>,
}

impl Verdict {
    pub fn whole() -> Self {
        Self { grade: Grade::Whole, reasons: Vec::new(), gaps: Vec::new() }
    }

    /// Records a reason, and lowers the grade to `grade` if it was better.
    pub fn lower(&mut self, grade: Grade, reason: impl Into<String>) {
        self.grade = self.grade.max(grade);
        self.reasons.push(reason.into());
    }

    pub fn add_gaps(&mut self, gaps: Vec<FileGap>) {
        if !gaps.is_empty() {
            self.grade = self.grade.max(Grade::Partial);
            self.gaps.extend(gaps);
        }
    }
}

impl Salvage {
    /// A reading that takes every node as it stands.
    pub fn plain(survey: Survey) -> Self {
        Self { survey, remarks: BTreeMap::new(), details: BTreeMap::new(), loose: Vec::new() }
    }

    pub fn details_of(&self, fs: &dyn FileSystem, node: NodeNo) -> Details {
        self.details.get(&node).cloned().unwrap_or_else(|| fs.details(node))
    }

    pub fn verdict(&self, fs: &dyn FileSystem, id: ItemId) -> Verdict {
        let mut verdict = Verdict::whole();
        let item = self.survey.tree.item(id);
        let (noun, number) = (fs.node_noun(), item.node());
        match self.survey.node_of(id) {
            Some(_) if item.link == Link::Loop => {
                verdict.lower(Grade::Lost, "the entry loops back to a directory above it")
            }
            Some(node) if item.link == Link::Again && !self.may_be_real_name(id, node) => {
                verdict.lower(Grade::Lost, format!("the entry leads to {}", self.survey.name_of(fs, number)));
            }
            Some(node) if item.link != Link::OutOfRange => match node.state {
                NodeState::Unreadable => verdict.lower(Grade::Lost, format!("{noun} {number} is unreadable")),
                NodeState::Free => {
                    verdict.lower(Grade::Lost, format!("{noun} {number} is free or destroyed"))
                }
                NodeState::InUse => self.judge(fs, id, node, &mut verdict),
            },
            _ => verdict.lower(Grade::Lost, format!("{noun} {number} is out of range")),
        }
        verdict
    }

    /// A further entry for a file is a hard link where nodes have no parent field. Elsewhere it
    /// is credible only in the directory that the parent field names.
    fn may_be_real_name(&self, id: ItemId, node: &Node) -> bool {
        !node.is_directory() && node.parent.is_none_or(|parent| parent == self.survey.tree.directory_of(id))
    }

    /// Whether an entry is filler or noise rather than the remains of a real one.
    pub fn is_garbage(&self, id: ItemId) -> bool {
        let item = self.survey.tree.item(id);
        let leads_somewhere = item.is_home() && self.survey.node_of(id).is_some_and(Node::in_use);
        !leads_somewhere && item.entry.name.is_noise()
    }

    fn judge(&self, fs: &dyn FileSystem, id: ItemId, node: &Node, verdict: &mut Verdict) {
        let (survey, item) = (&self.survey, self.survey.tree.item(id));
        for remark in self.remarks.get(&item.node()).into_iter().flatten() {
            match remark {
                Remark::Mended(what) => verdict.lower(Grade::Whole, what),
                Remark::MayHaveGrown => {
                    verdict.lower(Grade::Restored, "data follows its saved end, so it may have grown")
                }
                Remark::Restored => verdict.lower(Grade::Restored, "as of the last backup, which may be old"),
                _ => remark.doubt().into_iter().for_each(|why| verdict.lower(Grade::Doubtful, why)),
            }
        }
        if item.link == Link::Orphan {
            verdict.lower(Grade::Whole, "no directory lists it, so its name is unknown");
        }
        if node.kind == NodeKind::Unknown {
            verdict.lower(Grade::Doubtful, "its type is illegal");
        }
        if let Some(dispute) = survey.ownership.dispute_of(node) {
            let parties = survey.parties(fs, dispute).join(", ");
            verdict.lower(Grade::Doubtful, format!("block {} has several owners: {parties}", dispute.run));
        }
        let content = fs.content(node);
        if content.length() < u64::from(node.size) && node.kind != NodeKind::Special {
            verdict
                .lower(Grade::Doubtful, "its size is more than its blocks hold, so it was cut to fit them");
        }
        verdict.add_gaps(content.gaps(0..content.length()));
    }
}

/// Calls `visit` with each block of `run` and its bytes, reading in large pieces.
pub fn each_block(
    fs: &dyn FileSystem,
    run: Run,
    watch: &dyn Watch,
    mut visit: impl FnMut(Run, &[u8]),
) -> Result<()> {
    let geometry = fs.geometry();
    let in_image = run.end().min(geometry.blocks_for(fs.disk().len()));
    let step = geometry.blocks_for(128 << 10);
    for first in (run.first.0..in_image).step_by(step as usize) {
        watch.tick(first.into(), geometry.block_count.into())?;
        let piece = Run::from(first..in_image.min(first.saturating_add(step)));
        let bytes = fs.disk().bytes(geometry.offset(piece.first), geometry.bytes_in(piece.count) as usize);
        for (block, bytes) in piece.blocks().zip(bytes.chunks(geometry.block_size as usize)) {
            visit(Run::one(block), bytes);
        }
    }
    Ok(())
}

/// Those of `blocks` that hold something other than filler.
pub fn holding_data(fs: &dyn FileSystem, blocks: &Bitmap, watch: &dyn Watch) -> Result<Bitmap> {
    let mut data = Bitmap::new(blocks.len());
    for run in blocks.runs() {
        each_block(fs, run.into(), watch, |block, bytes| data.fill(block.range(), !is_blank(bytes)))?;
    }
    Ok(data)
}

/// The runs of `unclaimed` with some data in them. Blank blocks inside a run may be a file's
/// zeros, so they stay, unless there are so many together that they must be unused space.
pub fn loose_runs(unclaimed: &Bitmap, data: &Bitmap) -> Vec<Run> {
    const LONGEST_BLANK_STRETCH: u32 = 32;
    let mut loose: Vec<Range<u32>> = Vec::new();
    for run in unclaimed.runs() {
        let first = loose.len();
        for stretch in data.runs_in(run.clone()) {
            match loose[first..].last_mut() {
                Some(last) if stretch.start - last.end <= LONGEST_BLANK_STRETCH => last.end = stretch.end,
                None if stretch.start - run.start <= LONGEST_BLANK_STRETCH => {
                    loose.push(run.start..stretch.end)
                }
                _ => loose.push(stretch),
            }
        }
        if let Some(last) =
            loose[first..].last_mut().filter(|last| run.end - last.end <= LONGEST_BLANK_STRETCH)
        {
            last.end = run.end;
        }
    }
    loose.into_iter().map(Run::from).collect()
}

/// More loose runs than this share files, so that a garbage map cannot use up every node.
pub const MAX_LOOSE_FILES: usize = 64;

/// The name under which a loose run is kept in lost+found.
pub fn loose_name(run: Run) -> String {
    format!("blocks-{}", run.first)
}
