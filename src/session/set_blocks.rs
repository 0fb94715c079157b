//! `setblocks`.

use super::Invocation;
use super::blocks::{listed, merged};
use super::editing::{directory_at, split_last_name};
use super::parts::{self, Parts};
use crate::error::{Error, Result};
use crate::language::mending::NewBlocks;
use crate::language::words::number_in;
use crate::text::{counted, unescape};
use crate::volume::by_hand::{Hand, Reblocked};
use crate::volume::tree::Link;
use crate::volume::{NodeNo, Run};

/// The node of the file that `word` names, or `None` if it is a path for a new file.
fn existing_file(hand: &Hand, parts: &Parts, word: &str) -> Result<Option<NodeNo>> {
    if let Some(id) = parts.named(word).ok().and_then(|part| part.item()) {
        let survey = &hand.salvage.survey;
        let (link, number) = (survey.tree.item(id).link, survey.tree.item(id).node());
        if matches!(link, Link::Again | Link::Loop) && !hand.is_real_name(id) {
            return Err(Error::damaged(format!(
                "{word}, the entry leads to {}",
                survey.name_of(hand.fs, number)
            ))
            .note("nothing was changed; unlink the entry, and setblocks then makes a new file"));
        }
        return Ok(Some(number));
    }
    let number = parts::number(hand.fs, word);
    if number.is_none() && word.starts_with(|first: char| first.is_ascii_digit()) && number_in(word).is_some()
    {
        return Err(Error::invalid(format!("{word}, {} out of range", hand.fs.node_noun()))
            .note(format!("nothing was changed; for a new file of that name, type /{word}")));
    }
    Ok(number)
}

impl Invocation<'_> {
    pub(super) fn set_blocks(&mut self, NewBlocks { file, runs, size }: &NewBlocks) -> Result<()> {
        let (summary, has_new_node) = self.by_hand("setblocks", |run, hand| {
            let parts = Parts::of(hand.fs, hand.salvage);
            let (existing, runs) = (existing_file(hand, &parts, file)?, hand.checked_runs(runs)?);
            let Reblocked { number, node, has_new_node } = match existing {
                Some(number) => hand.set_blocks(number, &runs, *size)?,
                None => {
                    let (above, name) = split_last_name(file);
                    let mut destination = hand.destination(directory_at(&parts, above)?, 1)?;
                    hand.make_file(&mut destination, &unescape(name), &runs, *size)?
                }
            };
            run.confirm_blocks(hand, existing, &runs)?;
            let blocks: u32 = runs.iter().map(|run| run.count).sum();
            let mut sizes = format!("{} in {}", counted(node.size, "byte"), counted(blocks, "block"));
            let indirect = merged(node.runs_of_indirect_blocks());
            if !indirect.is_empty() {
                sizes += &format!(", with indirect block {}", listed(&indirect));
            }
            let summary = match (existing, hand.salvage.survey.tree.home(number)) {
                (None, _) => format!("created {file} as {} {number}: {sizes}", hand.fs.node_noun()),
                (_, Some(id)) => format!("{} has {sizes}", hand.salvage.survey.tree.typed_path(id)),
                (_, None) => format!("{} has {sizes}", hand.salvage.survey.name_of(hand.fs, number)),
            };
            Ok((summary, has_new_node.then(|| hand.fs.node_noun())))
        })?;
        self.say(summary);
        if let Some(noun) = has_new_node {
            self.note(&format!("its {noun} was destroyed, so its dates, owner and rights are new"));
        }
        Ok(())
    }

    /// Asks before a file gets a block that is another's, or bad.
    fn confirm_blocks(&self, hand: &Hand, file: Option<NodeNo>, runs: &[Run]) -> Result<()> {
        let (run, objection) = match (hand.rival(file, runs), hand.first_bad(runs)) {
            (Some((run, owner)), _) => (run, format!("belongs to {owner}")),
            (None, Some(run)) => (run, "is marked bad".to_owned()),
            (None, None) => return Ok(()),
        };
        if self.confirm(&format!("block {run} {objection}; use it all the same?"))? {
            return Ok(());
        }
        Err(Error::invalid(format!("block {run} {objection}"))
            .note("nothing was changed; copyblocks makes a copy that the file can have to itself"))
    }
}
