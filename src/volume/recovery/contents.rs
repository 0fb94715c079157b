//! Checking each file's own bytes, for its grade and for `verify contents`.

use super::remark::{Doubt, Grade};
use super::salvage::Salvage;
use super::verdict::Verdict;
use crate::content::{Checker, Defect, Testimony};
use crate::error::Result;
use crate::volume::finding::{Checks, ContentTally, FILLER_IN_TEXT, Finding, OBJECT_RECORD, Pass};
use crate::volume::tree::ItemId;
use crate::volume::{Extent, FileSystem, Node, NodeKind, Run};
use crate::watch::Watch;

/// The first piece is small, since it is enough to pass over a file of no known format.
const FIRST_PIECE: u64 = 8 << 10;
const PIECE: u64 = 256 << 10;

/// Whether a file's bytes are all there to be checked. The zeros of a hole are rightly there.
pub fn is_checkable(node: &Node, verdict: &Verdict) -> bool {
    let has_hole = node.extents.iter().any(|extent| matches!(extent, Extent::Hole(_)));
    node.kind == NodeKind::File && verdict.grade < Grade::Partial && !has_hole
}

/// An item's verdict, with the check of its content.
pub fn verdict(fs: &dyn FileSystem, salvage: &Salvage, id: ItemId, watch: &dyn Watch) -> Result<Verdict> {
    let mut verdict = salvage.verdict(fs, id);
    if let Some(node) = salvage.survey.node_of(id) {
        verdict.hear(testimony(fs, salvage, node, &verdict, watch)?);
    }
    Ok(verdict)
}

fn testimony(
    fs: &dyn FileSystem,
    salvage: &Salvage,
    node: &Node,
    verdict: &Verdict,
    watch: &dyn Watch,
) -> Result<Testimony> {
    // Very many files in the same blocks can add up to far more than the volume.
    let dispute = salvage.survey.ownership.dispute_of(node);
    let is_crowded = dispute.is_some_and(|dispute| dispute.claims > dispute.owners.len());
    if is_crowded || !is_checkable(node, verdict) {
        return Ok(Testimony::Silent);
    }
    read_testimony(fs, node, watch)
}

/// Reads as much of a file as it takes to check it.
pub fn read_testimony(fs: &dyn FileSystem, node: &Node, watch: &dyn Watch) -> Result<Testimony> {
    let (content, mut checker) = (fs.content(node), Checker::new(fs.sector_size() as usize));
    let (mut start, length) = (0, content.length());
    while start < length && checker.wants_more() {
        watch.tick(0, 0)?;
        let end = length.min(start + if start == 0 { FIRST_PIECE } else { PIECE });
        checker.feed(&content.read(start..end));
        start = end;
    }
    Ok(checker.finish(length))
}

impl Verdict {
    pub fn hear(&mut self, testimony: Testimony) {
        self.is_checked = testimony == Testimony::Verified;
        if let Testimony::Defective(defect) = testimony {
            self.add(Doubt::Content(defect));
        }
    }
}

/// The pass of `verify contents`. `describe` words a defect.
pub fn verify(
    fs: &dyn FileSystem,
    salvage: &Salvage,
    checks: Checks,
    describe: fn(&Defect) -> String,
    watch: &dyn Watch,
) -> Result<Pass> {
    let (survey, mut tally) = (&salvage.survey, ContentTally::default());
    let mut pass = Pass::new("CONTENTS", None, checks);
    for (id, _) in survey.tree.items().filter(|(_, item)| item.is_home()) {
        let Some(node) = survey.node_of(id).filter(|node| node.in_use() && node.kind == NodeKind::File)
        else {
            continue;
        };
        let heard = testimony(fs, salvage, node, &salvage.verdict(fs, id), watch)?;
        if checks.list {
            pass.list(survey.file_ref(fs, id));
        }
        match heard {
            Testimony::Silent => tally.unchecked += 1,
            Testimony::Text => tally.texts += 1,
            Testimony::Verified => tally.objects += 1,
            Testimony::Defective(defect) => {
                let (problem, at) = match defect {
                    Defect::Record { at } | Defect::Unfinished { at } => (&OBJECT_RECORD, at),
                    Defect::Filler { at, .. } => (&FILLER_IN_TEXT, at),
                    Defect::OnlyFiller { .. } => (&FILLER_IN_TEXT, 0),
                };
                let block =
                    fs.content(node).locate(at).map(|offset| Run::one(fs.geometry().block_at(offset)));
                let finding =
                    || block.map_or_else(Finding::volume, Finding::blocks).in_file(survey.file_ref(fs, id));
                pass.report(problem, || finding().detail(describe(&defect)));
            }
        }
    }
    pass.contents = Some(tally);
    Ok(pass)
}
