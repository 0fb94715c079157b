//! Keeping the doubts that a write would hide, in the memo of its step.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;

use super::Session;
use crate::image::Disk;
use crate::volume::by_hand::Aftermath;
use crate::volume::recovery::remark::{Doubt, Occasion, Remark};
use crate::volume::recovery::verdict::Verdict;
use crate::volume::{FileSystem, Node, NodeNo};
use crate::watch::Unwatched;

/// The part of a verdict that another does not show. A doubt of the same kind counts, since it may name
/// files that have been renamed.
fn unshown(verdict: &Verdict, shown: &Verdict) -> Verdict {
    let kind = |remark: &Remark| (discriminant(remark), remark.doubt().map(discriminant));
    let mut rest = Verdict::default();
    for remark in &verdict.remarks {
        if shown.remarks.iter().all(|other| kind(other) != kind(remark)) {
            rest.add(remark.clone());
        }
    }
    rest.add_gaps(verdict.gaps.iter().filter(|gap| !shown.gaps.contains(gap)).cloned().collect());
    rest
}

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

    /// The memo for a repair by hand that has left `draft`. The volume showed the verdicts `before` until then.
    pub(super) fn memo_after_hand(
        &self,
        command: &str,
        mut before: BTreeMap<NodeNo, Verdict>,
        draft: &dyn FileSystem,
        Aftermath { renewed, new_doubts, rewrite, .. }: &Aftermath,
    ) -> Option<Vec<u8>> {
        let standing = self.facts().memo();
        renewed.iter().for_each(|node| drop(before.remove(node)));
        let rewrite = rewrite.as_ref().filter(|rewrite| {
            let is_judged = before.contains_key(&rewrite.number) || standing.has_entry(rewrite.number);
            is_judged && !rewrite.keeps_content(draft)
        });
        if let Some(rewrite) = rewrite
            && let Some(old) = before.remove(&rewrite.number)
        {
            // The evidence was against bytes that the file no longer has.
            let mut kept = Verdict::default();
            let about_name = |remark: &Remark| remark.doubt().is_some_and(Doubt::is_about_name);
            old.remarks.into_iter().filter(about_name).for_each(|remark| kept.add(remark));
            kept.add_gaps(rewrite.carried(draft, &old.gaps));
            before.extend((!kept.is_clean()).then_some((rewrite.number, kept)));
        }
        if !before.is_empty()
            && let Some((after, nodes)) = self.lasting_verdicts(draft.disk())
        {
            before.retain(|node, _| nodes.get(node.index()).is_some_and(Node::in_use));
            for (node, verdict) in &mut before {
                after.get(node).into_iter().for_each(|shown| *verdict = unshown(verdict, shown));
            }
            self.drop_passing_doubts(&mut before);
        }
        standing.bytes_after(|memo| {
            renewed.iter().for_each(|&node| memo.renew(node));
            if let Some(rewrite) = rewrite {
                memo.rewrite(rewrite.number, |gaps| rewrite.carried(draft, gaps));
            }
            for (node, occasion, doubt) in new_doubts {
                memo.record(*node, occasion, &Verdict::of(doubt.clone()));
            }
            let occasion = Occasion::Before(command.to_owned());
            before.iter().for_each(|(&node, verdict)| memo.record(node, &occasion, verdict));
        })
    }

    /// A repair of several steps leaves blocks without an owner for a while, and that casts doubt on other files.
    /// Such a doubt is evidence only if the volume showed it before its first step.
    fn drop_passing_doubts(&self, verdicts: &mut BTreeMap<NodeNo, Verdict>) {
        let is_circumstantial = |remark: &Remark| remark.doubt().is_some_and(Doubt::is_circumstantial);
        if !verdicts.values().flat_map(|verdict| &verdict.remarks).any(is_circumstantial) {
            return;
        }
        let Some(first) = self.image.earlier(usize::MAX).ok().filter(|first| first.steps > 0) else { return };
        let Some((at_first, _)) = self.lasting_verdicts(&first.image.disk()) else { return };
        for (node, verdict) in verdicts {
            let was_shown =
                |remark: &Remark| at_first.get(node).is_some_and(|it| it.remarks.contains(remark));
            let Verdict { remarks, gaps, .. } = std::mem::take(verdict);
            remarks
                .into_iter()
                .filter(|it| !is_circumstantial(it) || was_shown(it))
                .for_each(|it| verdict.add(it));
            verdict.add_gaps(gaps);
        }
    }

    /// What `disk` shows against each file, and its nodes as the salvage has them.
    fn lasting_verdicts(&self, disk: &Disk) -> Option<(BTreeMap<NodeNo, Verdict>, Vec<Node>)> {
        let fs = self.opened.file_system(disk).ok()?;
        let salvage = fs.salvage(&Unwatched).ok()?;
        Some((salvage.lasting_verdicts(&*fs), salvage.survey.nodes))
    }

    /// What is known against each file that lives on in `draft`, and that would look whole there.
    pub(super) fn verdicts_hidden_by(&self, draft: &Disk, renewed: &[NodeNo]) -> BTreeMap<NodeNo, Verdict> {
        let (mut hidden, _) = self.lasting_verdicts(&self.image.disk()).unwrap_or_default();
        if !hidden.is_empty()
            && let Some((after, nodes)) = self.lasting_verdicts(draft)
        {
            let renewed: BTreeSet<&NodeNo> = renewed.iter().collect();
            hidden.retain(|node, _| {
                nodes[node.index()].in_use() && !renewed.contains(node) && !after.contains_key(node)
            });
        }
        hidden
    }
}
