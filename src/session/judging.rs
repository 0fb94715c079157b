//! `doubt` and `accept`, which change the memo and no byte of the volume.

use super::Invocation;
use super::paths::{self, Numbers};
use crate::error::{Error, Result};
use crate::language::mending::Doubting;
use crate::render::remarks;
use crate::text::{counted, hex};
use crate::volume::content::{FileGap, joined_gaps};
use crate::volume::recovery::contents;
use crate::volume::recovery::memo::Memo;
use crate::volume::recovery::remark::{Grade, Remark};
use crate::volume::recovery::verdict::Verdict;
use crate::volume::{Node, NodeNo};
use crate::watch::Unwatched;

impl Invocation<'_> {
    /// The path, the number and the node of a file that can have a grade.
    fn graded_file(&mut self, word: &str) -> Result<(String, NodeNo, Node)> {
        self.session.image.check_writable()?;
        self.examined()?;
        self.note_unread_memo();
        self.session.inspect(|fs| {
            let found = paths::file(fs, word, Numbers::Taken)?;
            let mut node = fs.node(found.node);
            if !node.in_use() {
                node =
                    fs.salvage(&Unwatched)?.survey.nodes.get(found.node.index()).cloned().unwrap_or_default();
            }
            if node.is_system() {
                return Err(Error::invalid(format!("{}, part of the volume's structure", found.path))
                    .note("nothing was changed; only a file or a directory has a grade"));
            }
            if !node.in_use() {
                return Err(Error::not_found(format!("{}, no file is there", found.path)).note(format!(
                    "nothing was changed; its {} is free, destroyed or out of range",
                    fs.node_noun()
                )));
            }
            Ok((found.path, found.node, node))
        })
    }

    /// Makes a change to the memo as a step of its own. Returns what is then stored against the file.
    fn change_memo(
        &mut self,
        number: NodeNo,
        node: &Node,
        change: impl FnOnce(&mut Memo),
    ) -> Result<Verdict> {
        if let Some(memo) = self.session.facts().memo().bytes_after(change) {
            self.session.image.commit_memo(&self.session.line, &memo)?;
            self.session.catch_up_with_write();
        }
        Ok(self.session.facts().memo().verdict(number, node))
    }

    pub(super) fn doubt(&mut self, doubting: &Doubting) -> Result<()> {
        let (path, number, node) = self.graded_file(&doubting.path)?;
        // Bytes may be missing from past the end of a file that was cut short.
        let limit = self.session.geometry().size().max(node.size.into());
        let missing =
            doubting.missing.iter().map(|bytes| u64::from(*bytes.start())..u64::from(*bytes.end()) + 1);
        let mut verdict = Verdict::default();
        verdict.add_gaps(joined_gaps(missing.map(FileGap::stated)));
        if let Some(gap) = verdict.gaps.last().filter(|gap| gap.bytes.end > limit) {
            return Err(Error::invalid(format!("{}, offset out of range", hex(gap.bytes.end - 1))).note(
                format!("nothing was changed; offsets are hex, and the file has {} bytes", hex(node.size)),
            ));
        }
        // A command that took the evidence away may have stored the same doubt already.
        let is_same = |stored: &Remark| match stored {
            Remark::Recorded { remark, .. } => doubting.text == remarks::before_repair(remark),
            _ => false,
        };
        let is_stored = self.session.facts().memo().verdict(number, &node).remarks.iter().any(is_same);
        if (!doubting.text.is_empty() || doubting.is_restored) && !is_stored {
            verdict.add(Remark::Stated { is_restored: doubting.is_restored, words: doubting.text.clone() });
        }
        if self.session.facts().memo().is_full(number) {
            return Err(Error::too_large(format!("{path}, too many doubts"))
                .note("nothing was changed; accept drops those that are stored"));
        }
        let stored = self.change_memo(number, &node, |memo| memo.state(number, &verdict))?;
        self.say(format!("stored against {path}: {}", remarks::reasons(&stored).join("; ")));
        if !verdict.gaps.is_empty() {
            let in_hex = |gap: &FileGap| format!("{}-{}", hex(gap.bytes.start), hex(gap.bytes.end - 1));
            let given = Vec::from_iter(verdict.gaps.iter().map(in_hex)).join(", ");
            self.note(&format!("missing bytes are shown in decimal; in hex you gave {given}"));
        }
        Ok(())
    }

    pub(super) fn accept(&mut self, word: &str) -> Result<()> {
        let (path, number, node) = self.graded_file(word)?;
        let dropped = remarks::grounds(&self.session.facts().memo().verdict(number, &node)).len();
        let volume = self.examined()?;
        self.change_memo(number, &node, |memo| memo.accept(number))?;
        self.say(format!("accepted {path}: {} dropped", counted(dropped, "stored doubt")));

        let salvage = self.session.facts().salvage(&volume, self.console)?;
        let Some(id) = salvage.survey.tree.home(number) else { return Ok(()) };
        let verdict = self.session.inspect(|fs| contents::verdict(fs, &salvage, id, self.console))?;
        if verdict.grade > Grade::Whole {
            self.note(&format!("it is still {}", remarks::grade_and_reasons(&verdict)));
        }
        Ok(())
    }
}
