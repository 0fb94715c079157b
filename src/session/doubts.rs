//! Keeping the doubts that a write would hide, in the memo of its step.

use std::collections::{BTreeMap, BTreeSet};

use super::Session;
use crate::image::Disk;
use crate::volume::NodeNo;
use crate::volume::recovery::remark::Occasion;
use crate::volume::recovery::verdict::Verdict;
use crate::watch::Unwatched;

impl Session {
    /// The memo for a step that gives the `renewed` nodes to other files or to none, and leaves
    /// `verdicts` with no evidence on the volume. `None` if the standing memo will do.
    pub(super) fn memo_after(
        &self,
        command: &str,
        renewed: &[NodeNo],
        verdicts: &BTreeMap<NodeNo, Verdict>,
    ) -> Option<Vec<u8>> {
        let occasion = Occasion::Before(command.to_owned());
        self.facts().memo().bytes_after(|memo| {
            for &node in renewed {
                memo.renew(node);
            }
            for (&node, verdict) in verdicts {
                memo.record(node, &occasion, verdict);
            }
        })
    }

    /// What is known against each file that lives on in `draft`, and that would look whole there.
    pub(super) fn verdicts_hidden_by(&self, draft: &Disk, renewed: &[NodeNo]) -> BTreeMap<NodeNo, Verdict> {
        let judge = |disk: &Disk| {
            let fs = self.opened.file_system(disk).ok()?;
            let salvage = fs.salvage(&Unwatched).ok()?;
            Some((salvage.lasting_verdicts(&*fs), salvage.survey.nodes))
        };
        let (mut hidden, _) = judge(&self.image.disk()).unwrap_or_default();
        if !hidden.is_empty()
            && let Some((after, nodes)) = judge(draft)
        {
            let renewed: BTreeSet<&NodeNo> = renewed.iter().collect();
            hidden.retain(|node, _| {
                nodes[node.index()].in_use() && !renewed.contains(node) && !after.contains_key(node)
            });
        }
        hidden
    }
}
