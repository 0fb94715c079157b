//! Moving files and removing names: `mv` and `unlink`.

use std::collections::HashSet;

use super::Invocation;
use super::editing::{directory_at, item_named, items_matching, split_last_name};
use super::parts::{self, Parts};
use crate::error::{Error, Result};
use crate::text::{counted, unescape};
use crate::volume::NodeNo;
use crate::volume::by_hand::Hand;
use crate::volume::extract::Part;
use crate::volume::tree::{ItemId, Link};

/// A file to move: its item, if the salvage has one, and its node.
type Source = (Option<ItemId>, NodeNo);

fn sources_named(hand: &Hand, parts: &Parts, words: &[String]) -> Result<Vec<Source>> {
    let (tree, mut sources) = (&hand.salvage.survey.tree, Vec::new());
    for word in words {
        match (items_matching(parts, word), parts::number(hand.fs, word)) {
            (Ok(ids), _) => sources.extend(ids.files.into_iter().map(|id| (Some(id), tree.item(id).node()))),
            (Err(_), Some(number)) => sources.push((tree.home(number), number)),
            (Err(error), None) => return Err(error),
        }
    }
    let mut seen = HashSet::new();
    sources.retain(|&(id, number)| seen.insert((id.map(ItemId::index), number)));
    Ok(sources)
}

/// The directory that `target` leads into, and the new name if it gives one.
fn target_of(
    hand: &Hand,
    parts: &Parts,
    target: &str,
    sources: &[Source],
) -> Result<(ItemId, Option<Vec<u8>>)> {
    let survey = &hand.salvage.survey;
    let is_directory =
        |id: ItemId| survey.node_of(id).is_some_and(|node| node.in_use() && node.is_directory());
    // A directory can get its own name in another case, and an orphan the name that extract has for it.
    let is_renamed = |id: ItemId| sources.len() == 1 && sources[0].0 == Some(id);
    let is_own_directory = item_named(parts, target).is_ok_and(|id| is_directory(id) && !is_renamed(id));
    let (above, name) = split_last_name(target);
    if is_own_directory || sources.len() > 1 || name.is_empty() {
        return Ok((directory_at(parts, target)?, None));
    }
    let moves_directory = sources[0].0.is_some_and(is_directory);
    let is_meant_as_directory =
        target.ends_with('/') || matches!(parts.named(target), Ok(Part::LostAndFound));
    if is_meant_as_directory && !moves_directory {
        return Ok((directory_at(parts, target)?, None));
    }
    Ok((directory_at(parts, above)?, Some(unescape(name))))
}

impl Invocation<'_> {
    pub(super) fn move_files(&mut self, words: &[String], target: &str) -> Result<()> {
        let summary = self.by_hand("mv", |run, hand| {
            let (tree, parts) = (&hand.salvage.survey.tree, Parts::of(hand.fs, hand.salvage));
            let sources = sources_named(hand, &parts, words)?;
            let (directory, name) = target_of(hand, &parts, target, &sources)?;
            let mut destination = hand.destination(directory, sources.len())?;
            let moves =
                sources.iter().map(|&source| hand.plan_move(source, &mut destination, name.as_deref()));
            let moves = moves.collect::<Result<Vec<_>>>()?;
            let replaced: Vec<ItemId> = moves.iter().filter_map(|step| step.replaced).collect();
            hand.make_moves(&moves, &mut destination)?;

            let place = tree.typed_path(tree.home(destination.directory()).unwrap_or(directory));
            if let Some(&first) = replaced.first() {
                let first = tree.typed_path(first);
                let question = match replaced.len() {
                    1 => format!("{first} exists; replace it?"),
                    count => format!("{} exist in {place}; replace them?", counted(count, "file")),
                };
                if !run.confirm(&question)? {
                    return Err(Error::already_exists(format!("{first}, file already exists"))
                        .note("nothing was changed; choose another name, or answer y"));
                }
            }
            let ([(source, number)], [step]) = (&sources[..], &moves[..]) else {
                return Ok(format!("moved {} to {place}", counted(moves.len(), "file")));
            };
            let path = format!("{}/{}", place.trim_end_matches('/'), step.name);
            Ok(match source.filter(|&id| tree.item(id).link != Link::Orphan) {
                Some(id) => format!("moved {} to {path}", tree.typed_path(id)),
                None => format!("adopted {} {number} as {path}", hand.fs.node_noun()),
            })
        })?;
        self.say(summary);
        Ok(())
    }

    pub(super) fn unlink(&mut self, word: &str) -> Result<()> {
        let summary = self.by_hand("unlink", |_, hand| {
            let (tree, parts) = (&hand.salvage.survey.tree, Parts::of(hand.fs, hand.salvage));
            let by_number = || parts::number(hand.fs, word).map(|number| tree.home(number));
            let id = match item_named(&parts, word) {
                Ok(id) => Some(id),
                Err(error) => by_number().ok_or(error)?,
            };
            let Some(id) = id.filter(|&id| tree.item(id).parent != id) else {
                return Err(Error::invalid(format!("{word}, no directory lists it"))
                    .note("nothing was changed; there is no entry to remove"));
            };
            hand.unlink(id)?;
            Ok(format!(
                "unlinked {}, which named {} {}",
                tree.typed_path(id),
                hand.fs.node_noun(),
                tree.item(id).node()
            ))
        })?;
        self.say(summary);
        Ok(())
    }
}
