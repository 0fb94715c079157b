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
use crate::volume::deleted::{Reservation, Restored};
use crate::volume::recovery::remark::{Grade, Remark};
use crate::volume::recovery::verdict::Verdict;
use crate::watch::Unwatched;

const FORMAT_VERSION: u64 = 1;

/// The byte of the image at which a volume starts, and one of its nodes.
type Key = (u64, NodeNo);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Doubts {
    files: BTreeMap<Key, Verdict>,
    /// The directories in which `undelete` has guessed a name. What is left there is no surer for that.
    guessed_in: BTreeSet<Key>,
}

impl Doubts {
    /// Fails if there is a history that may hold doubts, and it cannot be used.
    pub fn load(image: &Image) -> Result<Self> {
        let memo: Json = serde_json::from_slice(&image.memo()?).unwrap_or_default();
        let list = |name: &str| memo[name].as_array().into_iter().flatten();
        Ok(Self {
            files: list("files").filter_map(decode).collect(),
            guessed_in: list("guessed_in").filter_map(decode_key).collect(),
        })
    }

    pub fn directories_with_guesses(image: &Image) -> BTreeSet<NodeNo> {
        let all = Self::load(image).unwrap_or_default().guessed_in.into_iter();
        all.filter(|&(start, _)| start == image.layout().offset).map(|(_, node)| node).collect()
    }

    pub fn of_volume(self, image: &Image) -> BTreeMap<NodeNo, Verdict> {
        let own = self.files.into_iter().filter(|((start, _), _)| *start == image.layout().offset);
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
            after.files.remove(&(start, node));
        }
        for (&node, verdict) in verdicts {
            let standing = after.files.entry((start, node)).or_default();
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

    /// The memo for a step that brings a deleted file back, with these reasons to doubt it.
    pub fn memo_after_undelete(
        image: &Image,
        restored: &Restored,
        reasons: &[(Grade, String)],
    ) -> Option<Vec<u8>> {
        let (before, start) = (Self::load(image).unwrap_or_default(), image.layout().offset);
        let (mut after, key) = (before.clone(), (start, restored.node));
        if restored.reservations.iter().any(|it| matches!(it, Reservation::NameGuessed(_))) {
            after.guessed_in.insert((start, restored.directory));
        }
        after.files.remove(&key);
        for (grade, words) in reasons.iter().cloned() {
            after
                .files
                .entry(key)
                .or_default()
                .add(Remark::Recorded { grade, words: format!("undeleted: {words}") });
        }
        (after != before).then(|| after.encode())
    }

    fn encode(&self) -> Vec<u8> {
        if *self == Self::default() {
            return Vec::new();
        }
        let files = self.files.iter().map(|((start, node), verdict)| {
            let reasons = verdict.remarks.iter().filter_map(|remark| match remark {
                Remark::Recorded { grade, words } => Some(json!([grade.key(), words])),

                _ => None,
            });
            let gaps = verdict.gaps.iter().map(|gap| json!([gap.bytes.start, gap.bytes.end]));
            json!({ "volume": start, "node": node.0, "reasons": Json::from_iter(reasons), "gaps": Json::from_iter(gaps) })
        });
        let guessed_in =
            self.guessed_in.iter().map(|(start, node)| json!({ "volume": start, "node": node.0 }));
        let (files, guessed_in) = (Json::from_iter(files), Json::from_iter(guessed_in));
        json!({ "version": FORMAT_VERSION, "files": files, "guessed_in": guessed_in })
            .to_string()
            .into_bytes()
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
fn decode(file: &Json) -> Option<(Key, Verdict)> {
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
    Some((decode_key(file)?, verdict))
}

fn decode_key(entry: &Json) -> Option<Key> {
    Some((entry["volume"].as_u64()?, NodeNo(entry["node"].as_u64()?.try_into().ok()?)))
}
