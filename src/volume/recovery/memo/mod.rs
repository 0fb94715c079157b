//! The doubts that outlive a write.
//!
//! A volume has no place for a grade, so doubts are kept in the memo of the undo history, until the file is
//! replaced or removed or the step is undone. Whatever cannot be read of a memo counts as a doubt.

mod json;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use super::remark::{Doubt, Occasion, Remark};
use super::verdict::Verdict;
use crate::error::Error;
use crate::volume::content::{FileGap, joined_gaps};
use crate::volume::{Node, NodeKind, NodeNo};

/// The byte of the image at which a volume starts, and one of its nodes.
type Key = (u64, NodeNo);

/// Why a memo, or a part of it, could not be read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Unread {
    /// The history that holds it cannot be used.
    History(Error),
    Version(u64),
    Damaged,
}

/// The stored doubts of all the volumes of an image, as one of those volumes sees them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Memo {
    /// The byte at which that volume starts.
    start: u64,
    files: BTreeMap<Key, Verdict>,
    /// The directories in which `undelete` has guessed a name. What is left there is no surer for that.
    guessed_in: BTreeSet<Key>,
    /// Some entries were lost, and they may have concerned any file that is not in `files`.
    is_incomplete: bool,
    /// The user is to be told of this in a note.
    pub unread: Option<Unread>,
}

impl Memo {
    /// Reads what `Image::memo` gave, for the volume that starts at byte `start` of the image.
    pub fn read(stored: Result<Vec<u8>, Error>, start: u64) -> Self {
        let memo = stored.map_err(Unread::History).and_then(|bytes| json::decode(&bytes));
        let unreadable = |why| Self { is_incomplete: true, unread: Some(why), ..Self::default() };
        Self { start, ..memo.unwrap_or_else(unreadable) }
    }

    /// What is recorded against a node of the volume.
    pub fn verdict(&self, number: NodeNo, node: &Node) -> Verdict {
        match self.files.get(&(self.start, number)) {
            Some(verdict) => verdict.clone(),
            None if node.kind == NodeKind::File => self.verdict_without_entry(),
            None => Verdict::default(),
        }
    }

    fn verdict_without_entry(&self) -> Verdict {
        if self.is_incomplete { Verdict::of(Doubt::RecordUnread) } else { Verdict::default() }
    }

    /// The nodes of the volume that an entry of their own speaks against.
    pub fn doubted(&self) -> Vec<NodeNo> {
        let own =
            self.files.iter().filter(|((start, _), verdict)| *start == self.start && !verdict.is_clean());
        own.map(|(&(_, node), _)| node).collect()
    }

    pub fn has_entry(&self, node: NodeNo) -> bool {
        self.files.contains_key(&(self.start, node))
    }

    pub fn may_have_guess_in(&self, directory: NodeNo) -> bool {
        self.is_incomplete || self.guessed_in.contains(&(self.start, directory))
    }

    pub fn record_guess_in(&mut self, directory: NodeNo) {
        self.guessed_in.insert((self.start, directory));
    }

    /// Drops all doubts of a node, because it now belongs to another file or to none.
    pub fn renew(&mut self, node: NodeNo) {
        if self.is_incomplete {
            self.files.insert((self.start, node), Verdict::default());
        } else {
            self.files.remove(&(self.start, node));
        }
    }

    /// Adds a verdict to what already stands against a node.
    pub fn record(&mut self, node: NodeNo, occasion: &Occasion, verdict: &Verdict) {
        if verdict.is_clean() {
            return;
        }
        let standing = self.standing(node);
        for remark in &verdict.remarks {
            standing.add(Remark::Recorded { occasion: occasion.clone(), remark: Box::new(remark.clone()) });
        }
        standing.add_gaps(verdict.gaps.clone());
    }

    /// The entry of a node, for a change after which it has not been accepted.
    fn standing(&mut self, node: NodeNo) -> &mut Verdict {
        let without_entry = self.verdict_without_entry();
        let standing = self.files.entry((self.start, node)).or_insert(without_entry);
        standing.is_accepted = false;
        standing
    }

    /// Whether a node has so many remarks that a further one could not be read back.
    pub fn is_full(&self, node: NodeNo) -> bool {
        self.files.get(&(self.start, node)).is_some_and(|verdict| verdict.remarks.len() >= json::MOST_REMARKS)
    }

    /// Adds what a person says against a node, in that person's words.
    pub fn state(&mut self, node: NodeNo, verdict: &Verdict) {
        let standing = self.standing(node);
        verdict.remarks.iter().for_each(|remark| standing.add(remark.clone()));
        let gaps = std::mem::take(&mut standing.gaps).into_iter().chain(verdict.gaps.clone());
        standing.add_gaps(joined_gaps(gaps));
    }

    /// Drops a node's remarks, because a person has looked at its file. Missing bytes stay missing.
    pub fn accept(&mut self, node: NodeNo) {
        let standing = self.standing(node);
        let gaps = std::mem::take(standing).gaps;
        standing.add_gaps(gaps);
        standing.is_accepted = true;
    }

    /// Notes that a file has other bytes now. `carry` says where its missing ones have gone.
    pub fn rewrite(&mut self, node: NodeNo, carry: impl FnOnce(&[FileGap]) -> Vec<FileGap>) {
        let Some(old) = self.files.get(&(self.start, node)).cloned() else { return };
        self.renew(node);
        let mut new = Verdict::default();
        old.remarks.into_iter().for_each(|remark| new.add(remark));
        new.add_gaps(carry(&old.gaps));
        if !new.is_clean() {
            self.files.insert((self.start, node), new);
        }
    }

    /// Gives a node of a new volume what was stored of its file on the old one.
    pub fn inherit(&mut self, node: NodeNo, stored: Verdict) {
        if stored != Verdict::default() {
            self.files.insert((self.start, node), stored);
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        json::encode(self)
    }

    /// The bytes to store with a step that makes this change, or `None` if the standing memo will do.
    pub fn bytes_after(&self, change: impl FnOnce(&mut Self)) -> Option<Vec<u8>> {
        let mut after = self.clone();
        change(&mut after);
        // The step sets an unusable history aside, so the new history has to record that doubts were lost.
        let is_set_aside = matches!(self.unread, Some(Unread::History(_)));
        (after != *self || is_set_aside).then(|| after.to_bytes())
    }
}
