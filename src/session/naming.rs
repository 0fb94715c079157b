//! Moving files and removing names: `mv` and `unlink`.

use std::collections::BTreeSet;

use super::Invocation;
use super::editing::{directory_at, item_named, split_last_name};
use super::parts::{self, Parts};
use super::paths;
use crate::error::{Error, Result};
use crate::text::{counted, unescape};
use crate::volume::by_hand::Hand;
use crate::volume::extract::Part;
use crate::volume::recovery::remark::{Doubt, Remark};
use crate::volume::tree::{ItemId, Link};
use crate::volume::{NodeNo, Run};

/// What `mv` is to move, each thing once.
#[derive(Default)]
struct Sources {
    /// Each file's item, if the salvage has one, and its node.
    files: Vec<(Option<ItemId>, NodeNo)>,
    /// Data that no file claims.
    loose: BTreeSet<Run>,
}

impl Sources {
    fn named(hand: &Hand, parts: &Parts, words: &[String]) -> Result<Self> {
        let (tree, mut sources) = (&hand.salvage.survey.tree, Self::default());
        for word in words {
            let matched = match (parts.matching(word), parts::number(hand.fs, word)) {
                (Err(_), Some(number)) => {
                    sources.files.push((tree.home(number), number));
                    continue;
                }
                (matched, _) => matched?.files,
            };
            let files = matched.iter().filter_map(Part::item).map(|id| (Some(id), tree.item(id).node()));
            let (files, loose) =
                (Vec::from_iter(files), Vec::from_iter(matched.iter().filter_map(unclaimed_run)));
            if files.is_empty() && loose.is_empty() {
                return Err(paths::only_extracted(word, &matched[0]));
            }
            sources.files.extend(files);
            sources.loose.extend(loose);
        }
        let mut seen = BTreeSet::new();
        sources.files.retain(|&file| seen.insert(file));
        Ok(sources)
    }

    fn len(&self) -> usize {
        self.files.len() + self.loose.len()
    }
}

/// The other pieces in `extract`'s lost+found are second readings of blocks that a file has.
fn unclaimed_run(part: &Part) -> Option<Run> {
    let Part::Loose(loose) = part else { return None };
    match loose.verdict.remarks[..] {
        [Remark::Doubt(Doubt::Unclaimed(run))] => Some(run),
        _ => None,
    }
}

/// The directory that `target` leads into, and the new name if it gives one.
fn target_of(
    hand: &Hand,
    parts: &Parts,
    target: &str,
    sources: &Sources,
) -> Result<(ItemId, Option<Vec<u8>>)> {
    let is_directory =
        |id: ItemId| hand.salvage.survey.node_of(id).is_some_and(|node| node.in_use() && node.is_directory());
    let (source, (above, name)) = (sources.files.first().and_then(|&(id, _)| id), split_last_name(target));
    let moves_directory = source.is_some_and(is_directory);
    let leads_into = match parts.named(target) {
        _ if sources.len() > 1 || name.is_empty() => true,
        // A directory can get its own name in another case, and an orphan the name that extract has for it.
        Ok(Part::Item(id)) if is_directory(id) => {
            let item = hand.salvage.survey.tree.item(id);
            Some(id) != source || (item.link != Link::Orphan && item.entry.name.as_bytes() == unescape(name))
        }
        Ok(Part::LostAndFound) => !moves_directory,
        _ => target.ends_with('/') && !moves_directory,
    };
    if leads_into {
        return Ok((directory_at(parts, target)?, None));
    }
    Ok((directory_at(parts, above)?, Some(unescape(name))))
}

impl Invocation<'_> {
    pub(super) fn move_files(&mut self, words: &[String], target: &str) -> Result<()> {
        let summary = self.by_hand("mv", |run, hand| {
            let (tree, parts) = (&hand.salvage.survey.tree, Parts::of(hand.fs, hand.salvage));
            let sources = Sources::named(hand, &parts, words)?;
            let (directory, name) = target_of(hand, &parts, target, &sources)?;
            let (mut to, name) = (hand.destination(directory, sources.len())?, name.as_deref());
            let moves = sources.files.iter().map(|&file| hand.plan_move(file, &mut to, name));
            let moves = moves.collect::<Result<Vec<_>>>()?;
            hand.make_moves(&moves, &mut to)?;
            let mut names = Vec::from_iter(moves.iter().map(|step| step.name));
            for &data in &sources.loose {
                names.push(hand.keep_data(&mut to, data, name)?);
            }
            let replaced = moves.iter().filter_map(|step| step.replaced).map(|id| tree.typed_path(id));
            run.confirm_replacing(&Vec::from_iter(replaced))?;

            let place = tree.typed_path(tree.home(to.directory()).unwrap_or(directory));
            let [name] = names[..] else {
                return Ok(format!("moved {} to {place}", counted(names.len(), "file")));
            };
            let path = format!("{}/{name}", place.trim_end_matches('/'));
            Ok(match sources.files.first() {
                Some(&(Some(id), _)) if tree.item(id).link != Link::Orphan => {
                    format!("moved {} to {path}", tree.typed_path(id))
                }
                Some((_, number)) => format!("adopted {} {number} as {path}", hand.fs.node_noun()),
                None => format!("kept the unclaimed data as {path}"),
            })
        })?;
        self.say(summary);
        Ok(())
    }

    fn confirm_replacing(&self, paths: &[String]) -> Result<()> {
        let question = match paths {
            [] => return Ok(()),
            [path] => format!("{path} exists; replace it?"),
            [first, others @ ..] => {
                format!("{first} and {} exist; replace them?", counted(others.len(), "other"))
            }
        };
        if self.confirm(&question)? {
            return Ok(());
        }
        Err(Error::already_exists(format!("{}, file already exists", paths[0]))
            .note("nothing was changed; choose another name, or answer y"))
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
