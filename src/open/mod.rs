//! Opening a volume: from an image and the user's options to the best reading of it.
//!
//! [`open`] changes nothing, so the same bytes and options give every command the same answer. Proposers each
//! suggest ways to read the image, and one scorer (`score`) weighs them by the volume's `landmarks`.
//!
//! - `search` proposes volumes, from labels, superblocks, fnodes and `partitions`. `rivals` tells them apart.
//! - `orders`, `omissions` and `slips` propose ways in which the capture went wrong. `place` takes the best.
//! - `misread` and `transfer` recognise a capture that went wrong in a way that cannot be put right.

mod clues;
mod disputes;
pub mod geometry;
mod landmarks;
mod misread;
mod mount;
mod objects;
mod omissions;
mod opened;
mod orders;
mod partitions;
mod pieces;
mod place;
mod rivals;
mod score;
mod search;
mod slips;
#[cfg(test)]
mod tests;
mod transfer;
pub mod zip;

pub use landmarks::LARGEST_EXAMINED;
pub use mount::{Kind, Mount};
pub use omissions::Omission;
pub use opened::{Examined, Listed, Opened, Settled, Trouble};
pub use orders::StatedOrder;
pub use search::{SMALLEST_VOLUME, sightings};
pub use transfer::Spoilage;

use crate::error::{Error, Result};
use crate::image::{Arrangement, Assumed, Image, Layout, Placement, Uncertainty, joined};
use crate::irmx::reading::locate::size;
use crate::text::counted;
use crate::unix;
use crate::watch::Watch;
use opened::Look;
use place::{Placer, condemned};
use rivals::Found;
use score::Reading;
use search::{Outcome, Search};

/// What it costs to overrule the vote of a capture's sector ids on how its disk was formatted.
const VOTE: i32 = 8;

/// What the user has said about the image. The rest is detected.
#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    pub offset: Option<u64>,
    pub is_swapped: bool,
    /// Which of several volumes, from 1.
    pub volume: Option<usize>,
    pub kind: Option<Kind>,
    /// For an image with no file system.
    pub block_size: Option<u32>,
    pub order: StatedOrder,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Enough for a command that only reads a structure. A sound volume costs a few small reads.
    Quick,
    /// Every landmark is looked at, and a volume with no label is searched for.
    Full,
}

pub fn open(image: &Image, options: Options, depth: Depth, watch: &dyn Watch) -> Result<Opened> {
    let options = pieces::with_offset_on_disk(image, options);
    let is_search_wanted = options.kind == Some(Kind::Irmx) || options.volume.is_some();
    let depth = if is_search_wanted { Depth::Full } else { depth };
    let layout = Layout { offset: options.offset.unwrap_or(0), swapped: options.is_swapped, track0: None };
    if layout.offset > 0 && layout.offset >= image.stored_length() {
        return Err(Error::invalid(format!("offset {} is past the end of the image", layout.offset))
            .note("--offset is decimal, or hex after 0x"));
    }
    Opener { options, depth, plain: Placement { layout, ..Placement::default() }, earlier: None, watch }
        .run(image)
}

struct Opener<'a> {
    options: Options,
    depth: Depth,
    /// How the image is read if nothing is assumed.
    plain: Placement,
    /// What a session has had open, and must go on with.
    earlier: Option<&'a Opened>,
    watch: &'a dyn Watch,
}

/// A capture under one formatting, and the volumes on it.
struct Attempt {
    assumed: Assumed,
    /// `None` if the image itself has that formatting.
    copy: Option<Image>,
    outcome: Outcome,
}

impl Opener<'_> {
    fn search(&self, image: &Image, plain: &Placement) -> Result<Outcome> {
        let Options { offset, volume, kind, .. } = self.options;
        if kind == Some(Kind::Physical) && volume.is_none() {
            return Ok(Outcome { volumes: Vec::new(), is_complete: true });
        }
        let is_offset_stated = offset.is_some() || plain.arrangement != Arrangement::AsIs;
        let allows_unix = kind != Some(Kind::Irmx) || volume.is_some();
        Search { image, plain, is_offset_stated, allows_unix, depth: self.depth, watch: self.watch }.run()
    }

    fn attempt(&self, image: &Image, assumed: Assumed) -> Result<Attempt> {
        let copy = image.reformatted(assumed)?;
        let outcome = self.search(copy.as_ref().unwrap_or(image), &self.plain)?;
        Ok(Attempt { assumed, copy, outcome })
    }

    /// For a capture with sector ids, tries the numbers of sides and of sectors that its disk may have had.
    fn best_formatting(&self, image: &Image) -> Result<Attempt> {
        if let (Some(stated), Some(_)) = (self.options.order.tracks, image.tracks()) {
            if stated.heads > 2 || stated.cylinders > 256 {
                return Err(Error::invalid(format!("{} is a capture of a diskette", image.name()))
                    .note("give --geometry at most 256 cylinders and 2 heads"));
            }
            return self.attempt(image, stated.assumed());
        }
        let mut best = self.attempt(image, Assumed::default())?;
        let voted = best.copy.as_ref().unwrap_or(image);
        let (Some(tracks), false) = (voted.tracks(), self.options.kind == Some(Kind::Physical)) else {
            return Ok(best);
        };
        let first = best.outcome.volumes.first().map(|found| &found.scored.reading);
        // With no label, the size may come from the image and so proves nothing.
        let labelled = first.filter(|it| it.mount.has_own_label());
        if labelled.is_some_and(|it| it.fills(voted)) {
            return Ok(best);
        }
        let is_short = labelled.is_none_or(|it| voted.stored_length() < it.mount.size());
        let is_one_sided = first.is_none() && tracks.heads == 2 && voted.is_back_blank();
        let score = |attempt: &Attempt| attempt.outcome.volumes.iter().map(|found| found.scored.score).max();
        let mut highest = score(&best).map(|score| score + VOTE);
        for assumed in geometry::other_formattings(tracks, is_short) {
            let other = self.attempt(image, assumed)?;
            let is_front = assumed == Assumed { sides: Some(1), ..Assumed::default() };
            if score(&other) > highest || (highest.is_none() && is_one_sided && is_front) {
                (highest, best) = (score(&other), other);
            }
        }
        Ok(best)
    }

    /// The index of the volume that is wanted.
    fn choose(&self, image: &Image, volumes: &[Found]) -> Result<usize> {
        if let Some(earlier) = self.earlier {
            let is_earlier =
                |found: &Found| Some(found.scored.reading.table_start(image)) == earlier.table_start;
            return Ok(volumes.iter().position(is_earlier).unwrap_or(0));
        }
        let (number, count) = (self.options.volume.unwrap_or(1), volumes.len().max(1));
        if number > count {
            return Err(Error::not_found(format!(
                "there is no volume {number}: {} found",
                counted(count, "volume")
            ))
            .note("if you know where it starts, give --offset instead"));
        }
        Ok(number - 1)
    }

    fn run(mut self, original: &Image) -> Result<Opened> {
        let Attempt { assumed, copy, mut outcome } = self.best_formatting(original)?;
        let image = copy.as_ref().unwrap_or(original);
        let index = self.choose(image, &outcome.volumes)?;
        let mut volumes: Vec<Listed> = outcome.volumes.iter().map(Listed::of).collect();
        let mut found = (index < volumes.len()).then(|| outcome.volumes.swap_remove(index));

        // A volume on a divided disk is read as if it were all that the image holds.
        let (mut dump, mut options) = (self.plain.clone(), self.options);
        if let Some(found) = &mut found {
            let placement = &mut found.scored.reading.placement;
            let start = placement.layout.offset;
            if found.is_listed || volumes.iter().any(|other| other.start != start) {
                placement.end = volumes.iter().map(|other| other.start).find(|&other| other > start);
                (dump.layout.offset, dump.end, options.offset) = (start, placement.end, Some(start));
            }
            dump.layout.swapped = placement.layout.swapped;
        }
        if options.order.moves_sectors() {
            let placer =
                Placer { image, dump: &dump, stated: options.order, explained: &[], holds_a_volume: false };
            dump = placer.as_stated(found.as_ref().map(|found| &found.scored.reading.mount))?;
            outcome = self.search(image, &dump)?;
            found = outcome.volumes.into_iter().next();
        }
        let is_small = image.stored_length() <= LARGEST_EXAMINED;
        let (reading, look) = self.read(image, &dump, found, outcome.is_complete)?;
        if let (Some(reading), Look::Partial) = (&reading, look) {
            // What seems wrong with the capture may be wrong with the label, which a quick search takes on trust.
            let may_be_label = match reading.placement.arrangement == dump.arrangement {
                true => reading.trouble.is_some(),
                false => !reading.mount.has_own_label() || !reading.is_borne_out(image),
            };
            if (may_be_label && is_small) || matches!(reading.trouble, Some(Trouble::Misread { .. })) {
                self.depth = Depth::Full;
                return self.run(original);
            }
        }
        let reading = pieces::confirmed(original, reading, self.options.offset.is_some())?;
        let is_reordered = |it: &Reading| matches!(it.placement.arrangement, Arrangement::Reordered(_));
        if reading.as_ref().is_some_and(is_reordered) && volumes.iter().all(|it| it.start == volumes[0].start)
        {
            volumes.truncate(index + 1);
        }
        let mut opened = Opened::new(image, options, reading, dump, look);
        (opened.assumed, opened.revision) = (assumed, original.revision());
        (opened.volumes, opened.index) = match self.earlier {
            Some(earlier) if earlier.volumes.iter().any(|it| it.start != earlier.volumes[0].start) => {
                (earlier.volumes.clone(), earlier.index)
            }
            _ => (volumes, index),
        };
        Ok(opened)
    }

    /// The best reading of the chosen volume, and how closely it has been looked at.
    fn read(
        &self,
        image: &Image,
        dump: &Placement,
        found: Option<Found>,
        is_complete: bool,
    ) -> Result<(Option<Reading>, Look)> {
        let look = if is_complete { Look::Complete } else { Look::Partial };
        let (mut reading, mut explained, mut contested) = (None, Vec::new(), None);
        let mut passes_a_glance = false;
        let holds_a_volume = found.as_ref().is_some_and(|found| found.holds_a_volume);
        if let Some(Found { scored, explained: nodes, contested: written, .. }) = found {
            let in_volume = |stretches: Vec<_>| {
                stretches.iter().map(|it| scored.reading.in_volume(it)).collect::<Vec<_>>()
            };
            (explained, contested) = (in_volume(nodes), written.map(in_volume));
            passes_a_glance = is_complete && scored.failures() == 0 && scored.reading.is_plain(image);
            reading = Some(scored.reading);
        }
        let copy = if passes_a_glance { None } else { image.copy_if_small() };
        let image = copy.as_ref().unwrap_or(image);
        let placer =
            Placer { image, dump, stated: self.options.order, explained: &explained, holds_a_volume };
        match self.options.kind {
            Some(Kind::Physical) => return Ok((None, look)),
            Some(Kind::Irmx) => reading = reading.filter(|it| it.mount.kind() == Kind::Irmx),
            Some(kind @ Kind::Unix(flavor)) => {
                let placement =
                    reading.filter(|it| it.mount.kind() == kind).map_or(dump.clone(), |it| it.placement);
                match unix::force(&image.disk_under(&placement), flavor) {
                    Ok(mount) => reading = Some(Reading::new(placement, Mount::Unix(mount), 0)),
                    // The superblock may be out of its place.
                    Err(error) => {
                        let reordered = placer.decide(None).filter(|it| it.mount.kind() == kind);
                        return Ok((Some(reordered.ok_or(error)?), Look::Complete));
                    }
                }
                return Ok((placer.decide(reading), Look::Complete));
            }
            None => {}
        }
        if self.depth == Depth::Quick && passes_a_glance {
            return Ok((reading, Look::Glanced));
        }
        let Some(mut best) = placer.decide(reading) else { return Ok((None, look)) };
        if let (Mount::Irmx(mount), None | Some(Trouble::Unsure)) = (&best.mount, &best.trouble)
            && let Some(resized) = size::corrected(&image.disk_under(&best.placement), mount)
        {
            if self.depth == Depth::Quick {
                return Ok((Some(best), Look::Partial));
            }
            let placement = Placement { unplaced: Vec::new(), ..best.placement.clone() };
            best = placer.decide(Some(Reading::new(placement, Mount::Irmx(resized), 0))).unwrap_or(best);
        }
        // Two volumes that were seen with the sectors out of order are two pieces of one.
        if let (Some(written), None | Some(Trouble::Unsure)) = (contested, &best.trouble)
            && best.placement.arrangement == dump.arrangement
        {
            if self.options.volume.is_none() {
                best = condemned(best, Trouble::TwoVolumes);
            }
            best.placement.unplaced = joined(best.placement.unplaced.into_iter().chain(written));
            best.placement.why = Uncertainty::Contested;
        }
        Ok((Some(best), look))
    }
}

impl Opened {
    /// Examines the volume in full, unless that has been done since the image last changed.
    pub fn examine(&self, image: &Image, watch: &dyn Watch) -> Result<Option<Self>> {
        if self.look == Look::Complete && self.revision == image.revision() {
            return Ok(None);
        }
        // A placement that moves sectors is kept for good, so that writes stay where they went.
        let mut examined = match (&self.mount, &self.placement.arrangement) {
            (None, _) | (_, Arrangement::AsIs) => self.opener(Depth::Full, watch).run(image)?,
            _ => self.with_mount_found_anew(image, Depth::Full, watch)?,
        };
        (examined.look, examined.revision) = (Look::Complete, image.revision());
        Ok(Some(examined))
    }

    /// Catches up with a write. If the label is gone, blocks keep their size and place, so that it can be mended.
    pub fn after_write(&self, image: &Image, watch: &dyn Watch) -> Self {
        if self.irmx_mount().is_ok()
            && self.label_bytes == opened::label_bytes(&image.disk_under(&self.placement))
        {
            return self.clone();
        }
        let depth = if self.options.kind == Some(Kind::Irmx) { Depth::Full } else { Depth::Quick };
        self.with_mount_found_anew(image, depth, watch).unwrap_or_else(|_| self.with_reading(image, None))
    }

    fn opener<'a>(&'a self, depth: Depth, watch: &'a dyn Watch) -> Opener<'a> {
        let layout = Layout {
            offset: self.options.offset.unwrap_or(0),
            swapped: self.options.is_swapped,
            track0: None,
        };
        let plain = Placement { layout, end: self.placement.end, ..Placement::default() };
        Opener { options: self.options, depth, plain, earlier: Some(self), watch }
    }

    /// Looks for the volume again, with the sectors where they are now read.
    fn with_mount_found_anew(&self, image: &Image, depth: Depth, watch: &dyn Watch) -> Result<Self> {
        let (opener, disk) = (self.opener(depth, watch), image.disk_under(&self.placement));
        let plain = match self.placement.arrangement {
            Arrangement::AsIs => Placement { layout: opener.plain.layout, ..self.placement.clone() },
            _ => self.placement.clone(),
        };
        let reading = match self.options.kind {
            Some(Kind::Physical) => None,
            Some(Kind::Unix(flavor)) => {
                Some(Reading::new(self.placement.clone(), Mount::Unix(unix::force(&disk, flavor)?), 0))
            }
            _ => {
                let mut volumes = opener.search(image, &plain)?.volumes;
                let index = opener.choose(image, &volumes)?;
                (index < volumes.len()).then(|| volumes.swap_remove(index).scored.reading)
            }
        };
        Ok(self.with_reading(image, reading))
    }
}
