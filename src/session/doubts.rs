//! The doubts that outlive a write. A volume has no place for a grade, so they are kept in
//! the memo of the undo history, until the file is replaced or removed or the step is undone.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value as Json, json};

use super::Session;
use crate::error::Result;
use crate::image::{Disk, Image};
use crate::render::remarks;
use crate::text::printable;
use crate::volume::NodeNo;
use crate::volume::content::FileGap;
use crate::volume::recovery::remark::{Grade, Remark};
use crate::volume::recovery::verdict::Verdict;
use crate::watch::Unwatched;

const FORMAT_VERSION: u64 = 1;

/// By the byte of the image at which the volume starts, and the node.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Doubts(BTreeMap<(u64, NodeNo), Verdict>);

impl Doubts {
    /// Fails if there is a history that may hold doubts, and it cannot be used.
    pub fn load(image: &Image) -> Result<Self> {
        let memo: Json = serde_json::from_slice(&image.memo()?).unwrap_or_default();
        Ok(Self(memo["files"].as_array().into_iter().flatten().filter_map(decode).collect()))
    }

    pub fn of_volume(self, image: &Image) -> BTreeMap<NodeNo, Verdict> {
        let own = self.0.into_iter().filter(|((start, _), _)| *start == image.layout().offset);
        own.map(|((_, node), verdict)| (node, verdict)).collect()
    }

    /// The memo for a step that gives the `renewed` nodes to other files or to none, and leaves
    /// `verdicts` with no evidence on the volume. `None` if the standing memo will do.
    pub fn memo_after(
        image: &Image,
        command: &str,
        renewed: &[NodeNo],
        verdicts: &BTreeMap<NodeNo, Verdict>,
    ) -> Option<Vec<u8>> {
        if renewed.is_empty() && verdicts.is_empty() {
            return None;
        }
        // The write sets a history that cannot be used aside.
        let (before, start) = (Self::load(image).unwrap_or_default(), image.layout().offset);
        let mut after = before.clone();
        for &node in renewed {
            after.0.remove(&(start, node));
        }
        for (&node, verdict) in verdicts {
            let standing = after.0.entry((start, node)).or_default();
            for remark in &verdict.remarks {
                standing.add(Remark::Recorded {
                    grade: Grade::allowed_by(remark),
                    words: format!("before {command}: {}", remarks::remark(remark)),
                });
            }
            standing.add_gaps(verdict.gaps.clone());
        }
        (after != before).then(|| after.encode())
    }

    /// The memo for a step that brings a deleted file back as `node`, with these reasons to doubt it.
    pub fn memo_after_undelete(image: &Image, node: NodeNo, reasons: &[(Grade, String)]) -> Option<Vec<u8>> {
        let (before, key) = (Self::load(image).unwrap_or_default(), (image.layout().offset, node));
        let mut after = before.clone();
        after.0.remove(&key);
        for (grade, words) in reasons.iter().cloned() {
            after
                .0
                .entry(key)
                .or_default()
                .add(Remark::Recorded { grade, words: format!("undeleted: {words}") });
        }
        (after != before).then(|| after.encode())
    }

    fn encode(&self) -> Vec<u8> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let files = self.0.iter().map(|((start, node), verdict)| {
            let reasons = verdict.remarks.iter().filter_map(|remark| match remark {
                Remark::Recorded { grade, words } => Some(json!([grade.key(), words])),

                _ => None,
            });
            let gaps = verdict.gaps.iter().map(|gap| json!([gap.bytes.start, gap.bytes.end]));
            json!({ "volume": start, "node": node.0, "reasons": Json::from_iter(reasons), "gaps": Json::from_iter(gaps) })
        });
        json!({ "version": FORMAT_VERSION, "files": Json::from_iter(files) }).to_string().into_bytes()
    }
}

impl Session {
    /// What is known against each file that lives on in `draft`, and that would look whole there.
    pub(super) fn verdicts_hidden_by(&self, draft: &Disk, renewed: &[NodeNo]) -> BTreeMap<NodeNo, Verdict> {
        let judge = |disk: &Disk| {
            let fs = self.mounted.file_system(disk).ok()?;
            let salvage = fs.salvage(&Unwatched).ok()?;
            Some((salvage.lasting_verdicts(&*fs), salvage.survey.nodes))
        };
        let (mut hidden, _) = judge(&self.image.disk()).unwrap_or_default();
        if let Some((after, nodes)) = (!hidden.is_empty()).then(|| judge(draft)).flatten() {
            let renewed: BTreeSet<&NodeNo> = renewed.iter().collect();
            hidden.retain(|node, _| {
                nodes[node.index()].in_use() && !renewed.contains(node) && !after.contains_key(node)
            });
        }
        hidden
    }
}

/// A history is as untrusted as its image. A grade that is not known counts as doubtful.
fn decode(file: &Json) -> Option<((u64, NodeNo), Verdict)> {
    let mut verdict = Verdict::default();
    for reason in file["reasons"].as_array()? {
        let grade =
            [Grade::Restored].into_iter().find(|grade| reason[0] == grade.key()).unwrap_or(Grade::Doubtful);
        let words = printable(reason[1].as_str()?);
        verdict.add(Remark::Recorded { grade, words });
    }
    let gap = |gap: &Json| Some(FileGap { bytes: gap[0].as_u64()?..gap[1].as_u64()?, flaw: None });
    verdict.add_gaps(
        file["gaps"].as_array()?.iter().filter_map(gap).filter(|gap| !gap.bytes.is_empty()).collect(),
    );
    Some(((file["volume"].as_u64()?, NodeNo(file["node"].as_u64()?.try_into().ok()?)), verdict))
}
