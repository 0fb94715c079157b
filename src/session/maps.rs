//! Changing the maps by hand, and `save`.

use std::ops::Range;

use super::buffer::block_out_of_range;
use super::{Invocation, resolve_range};
use crate::error::{Error, Result};
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::verify::Rebuilt;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode;
use crate::language::Marked;
use crate::render::classic;
use crate::text::counted;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::unclaimed::holding_data;
use crate::volume::{self, BlockNo, FileSystem, NodeNo, Survey};

/// What a `verify` left for `save`. While the image is unchanged the maps come out the same
/// again, so they need not be kept.
pub struct Verified {
    pub revision: u64,
    pub maps: bool,
    pub unreadable: Option<Vec<volume::Run>>,
}

fn block_range(volume: &Volume, first: BlockNo, last: Option<BlockNo>) -> Result<Range<u32>> {
    let (last, count) = (last.unwrap_or(first), volume.label.geometry.block_count);
    match [first, last].into_iter().find(|block| block.0 >= count) {
        Some(block) => Err(block_out_of_range(block, count)),
        None if first > last => Err(block_out_of_range(first, count).note("give the lower number first")),
        None => Ok(first.0..last.0 + 1),
    }
}

/// A line for each number, or for each run of a long range.
fn outcomes(range: Range<u32>, noun: &str, state: &str, already: impl Fn(u32) -> bool) -> String {
    const NUMBERS_SHOWN: usize = 32;
    let mut runs: Vec<(Range<u32>, bool)> = Vec::new();
    for number in range.clone() {
        match runs.last_mut() {
            Some((run, was)) if range.len() > NUMBERS_SHOWN && *was == already(number) => run.end += 1,
            _ => runs.push((number..number + 1, already(number))),
        }
    }
    let line = |(run, already): (Range<u32>, bool)| {
        format!(
            "{}, {noun} {}marked {state}\n",
            volume::Run::from(run),
            if already { "already " } else { "" }
        )
    };
    runs.into_iter().map(line).collect()
}

/// Returns the classic lines, and a note if the change endangers a file.
fn mark(volume: &Volume, allocate: bool, what: &Marked) -> Result<(String, Option<String>)> {
    let survey = Survey::take(volume);
    let state = if allocate { "allocated" } else { "free" };
    let endangered = |blocks: &Range<u32>| {
        let claim = survey.ownership.claims_on(blocks.clone().into()).next()?;
        Some(format!(
            "{} still uses block {}",
            survey.owner_name(volume, claim.owner),
            claim.run.overlap(blocks.clone().into())?
        ))
    };
    match what {
        Marked::Fnodes(first, last) => {
            let numbers = resolve_range(volume, first, last.as_ref())?;
            let mut free = volume.map_to_change(MapKind::Fnodes, &survey)?;
            let already = |number| {
                free.get(number) != allocate && volume.fnode(NodeNo(number)).has(fnode::ALLOCATED) == allocate
            };
            let lines = outcomes(numbers.clone(), "fnode", state, already);
            free.fill(numbers.clone(), !allocate);
            volume.write_map(MapKind::Fnodes, &free)?;
            for number in numbers.clone().map(NodeNo) {
                let mut fnode = volume.fnode(number);
                fnode.set_flag(fnode::ALLOCATED, allocate);
                volume.write_fnode(number, &fnode);
            }
            let is_needed =
                |number: &NodeNo| number.0 < volume.label.system_fnodes() || survey.tree.reaches(*number);
            let needed = if allocate { None } else { numbers.map(NodeNo).find(is_needed) };
            Ok((
                lines,
                needed.map(|number| format!("{} still uses fnode {number}", survey.name_of(volume, number))),
            ))
        }
        Marked::Blocks(first, last) => {
            let blocks = block_range(volume, *first, *last)?;
            let mut free = volume.map_to_change(MapKind::Space, &survey)?;
            let lines = outcomes(blocks.clone(), "block", state, |block| free.get(block) != allocate);
            free.fill(blocks.clone(), !allocate);
            volume.write_map(MapKind::Space, &free)?;
            Ok((lines, if allocate { None } else { endangered(&blocks) }))
        }
        Marked::BadBlocks(first, last) => {
            let blocks = block_range(volume, *first, *last)?;
            let (mut bad, free) = (
                volume.map_to_change(MapKind::Bad, &survey)?,
                volume.map_to_change(MapKind::Space, &survey)?,
            );
            let lines = outcomes(blocks.clone(), "block", if allocate { "bad" } else { "good" }, |block| {
                bad.get(block) == allocate
            });
            let before = bad.clone();
            bad.fill(blocks, allocate);
            // A block that is good again becomes free, unless a file has it.
            volume
                .write_map(MapKind::Space, &free.or(&before.without(&bad).without(&survey.ownership.used)))?;
            volume.write_bad_blocks(&bad)?;
            Ok((lines, None))
        }
    }
}

impl Invocation<'_> {
    pub(super) fn mark(&mut self, allocate: bool, what: &Marked) -> Result<()> {
        self.session.opened.irmx(&self.session.image.disk())?;
        let (lines, note) =
            self.session.transact(|session, disk| mark(&session.opened.irmx(disk)?, allocate, what))?;
        self.console.print(&lines);
        note.inspect(|note| self.note(note));
        Ok(())
    }

    pub(super) fn list_bad_blocks(&self) -> Result<()> {
        let disk = self.session.image.disk();
        let map = self.session.opened.irmx(&disk)?.map(MapKind::Bad)?;
        self.console.print(&classic::bad_blocks(map.bits.runs().map(Into::into)));
        if !map.is_complete() {
            self.note("part of the bad block map is unreadable, so there may be more");
        }
        Ok(())
    }

    pub(super) fn rebuild_free(&mut self, frees_data: bool) -> Result<()> {
        let (before, after, kept) = self.by_hand("rebuildfree", |run, hand| {
            let before = hand.fs.free_blocks();
            let kept = hand.rebuild_records(frees_data)?;
            let after = hand.fs.free_blocks();
            let loose = Bitmap::of_runs(after.len(), hand.salvage.loose.iter().copied());
            if let count @ 1.. = after.and(&loose).count()
                && !run.confirm(&format!("free {} of data that no file claims?", counted(count, "block")))?
            {
                return Err(
                    Error::write_refused("nothing was written").note("without ALL, that data is kept")
                );
            }
            Ok((before, after, kept))
        })?;
        let (added, removed) = (after.without(&before).count(), before.without(&after).count());
        self.say(format!("{} free: {added} added, {removed} taken off", counted(after.count(), "block")));
        if kept > 0 {
            let kept = counted(kept, "block");
            self.note(&format!(
                "kept {kept} with no known owner, which may hold a lost file's data; diagnose says more"
            ));
        }
        Ok(())
    }

    pub(super) fn save(&mut self) -> Result<()> {
        let chosen = self.choose_maps()?;
        if chosen.is_empty() {
            return Ok(());
        }
        let settled = self.settled()?;
        self.session.transact_files("save", |_, disk| {
            let volume = settled.irmx(disk)?;
            chosen.iter().try_for_each(|(kind, bits)| match kind {
                MapKind::Bad => volume.write_bad_blocks(bits),
                _ => volume.write_map(*kind, bits),
            })?;
            Ok(Vec::new())
        })?;
        self.session.verified = None;
        chosen.iter().for_each(|(kind, _)| self.say(format!("{} saved", kind.words().name)));
        Ok(())
    }

    fn choose_maps(&self) -> Result<Vec<(MapKind, Bitmap)>> {
        let disk = self.session.image.disk();
        let volume = self.session.opened.irmx(&disk)?;
        let Some(verified) = &self.session.verified else {
            self.say("nothing to save");
            self.note("save writes the maps that verify rebuilds; run verify, or verify physical, first");
            return Ok(Vec::new());
        };
        if verified.revision != self.session.image.revision() {
            return Err(Error::invalid("the volume has changed since the last verify")
                .note("nothing was saved; run verify again"));
        }
        self.session.image.check_writable()?;
        let survey = Survey::take(&volume);
        let mut maps = Vec::new();
        if verified.maps {
            let rebuilt = Rebuilt::new(&volume, &survey);
            maps.extend([
                (MapKind::Fnodes, rebuilt.free_fnodes.clone()),
                (MapKind::Space, rebuilt.free_blocks(&volume.bad_blocks())),
            ]);
        }
        if let Some(unreadable) = &verified.unreadable {
            let mut bad = volume.bad_blocks();
            unreadable.iter().for_each(|run| bad.fill(run.range(), true));
            volume.map_to_change(MapKind::Space, &survey)?;
            maps.push((MapKind::Bad, bad));
        }
        let mut chosen = Vec::new();
        for (kind, bits) in maps {
            let on_volume = volume.map_to_change(kind, &survey)?;
            if kind == MapKind::Space {
                self.warn_before_freeing(&volume, &survey, &bits.without(&on_volume))?;
            }
            if self.confirm(&format!("save {}?", kind.words().name))? {
                chosen.push((kind, bits));
            }
        }
        Ok(chosen)
    }

    fn warn_before_freeing(&self, volume: &Volume, survey: &Survey, freed: &Bitmap) -> Result<()> {
        let of_orphans = freed.and(&survey.ownership.used).count();
        let unclaimed = holding_data(volume, &freed.without(&survey.ownership.used), self.console)?.count();
        let risks = [
            (of_orphans, "of orphans, files that no directory lists"),
            (unclaimed, "holding data that may be a lost file's"),
        ];
        for (count, whose) in risks.into_iter().filter(|&(count, _)| count > 0) {
            self.note(&format!(
                "this would free {} {whose}; fix keeps them in /lost+found instead",
                counted(count, "block")
            ));
        }
        Ok(())
    }
}
