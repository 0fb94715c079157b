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
use crate::image::{Arrangement, Assumed, Image, Layout, Placement, Uncertainty};
use crate::irmx::reading::locate::size;
use crate::text::counted;
use crate::unix;
use crate::watch::Watch;
use opened::Look;
use place::Placer;
use rivals::Found;
use score::Reading;
use search::{Outcome, Search};

/// What it costs to overrule the vote of a capture's sector ids on how its disk was formatted.
const VOTE: i32 = 8;
const DEFAULT_BLOCK_SIZE: u32 = 512;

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

impl Options {
    /// How the image is read if nothing is assumed.
    fn plain(self) -> Placement {
        let layout = Layout { offset: self.offset.unwrap_or(0), swapped: self.is_swapped, track0: None };
        Placement { layout, ..Placement::default() }
    }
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
    if let Some(offset @ 1..) = options.offset.filter(|&offset| offset >= image.stored_length()) {
        return Err(Error::invalid(format!("offset {offset} is past the end of the image"))
            .note("--offset is decimal, or hex after 0x"));
    }
    Opener { options, depth, earlier: None, watch }.run(image)
}

struct Opener<'a> {
    options: Options,
    depth: Depth,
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
    fn plain(&self) -> Placement {
        Placement { end: self.earlier.and_then(|it| it.placement.end), ..self.options.plain() }
    }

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
        let outcome = self.search(copy.as_ref().unwrap_or(image), &self.plain())?;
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
        let Some(tracks) = voted.tracks().filter(|_| self.options.kind != Some(Kind::Physical)) else {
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
            let mut starts = volumes.iter().map(|found| found.scored.reading.table(image).start);
            return Ok(starts.position(|start| Some(start) == earlier.table_start).unwrap_or(0));
        }
        let (number, count) = (self.options.volume.unwrap_or(1), volumes.len().max(1));
        if number > count {
            let message = format!("there is no volume {number}: {} found", counted(count, "volume"));
            return Err(Error::not_found(message).note("if you know where it starts, give --offset instead"));
        }
        Ok(number - 1)
    }

    fn run(self, original: &Image) -> Result<Opened> {
        let Attempt { assumed, copy, mut outcome } = self.best_formatting(original)?;
        let image = copy.as_ref().unwrap_or(original);
        let readings = outcome.volumes.iter().map(|found| &found.scored.reading);
        let mut volumes = Vec::from_iter(
            readings.map(|it| Listed { start: it.placement.layout.offset, mount: it.mount.clone() }),
        );
        let mut index = self.choose(image, &outcome.volumes)?;
        let mut found = outcome.take(index);

        // A volume on a divided disk is read as if it were all that the image holds.
        let (mut dump, mut options) = (self.plain(), self.options);
        if let Some(found) = &mut found {
            let placement = &mut found.scored.reading.placement;
            let start = placement.layout.offset;
            if found.is_listed || is_divided(&volumes) {
                placement.end = volumes.iter().map(|other| other.start).find(|&other| other > start);
                (dump.layout.offset, dump.end, options.offset) = (start, placement.end, Some(start));
            }
            dump.layout.swapped = placement.layout.swapped;
        }
        let is_sound = |it: &Found| it.scored.failures().count() == 0 && it.scored.reading.is_plain(image);
        let passes_a_glance = outcome.is_complete && found.as_ref().is_some_and(is_sound);
        let is_left_alone =
            (passes_a_glance || options.kind == Some(Kind::Physical)) && !options.order.moves_sectors();
        // Placements are tried by many small reads.
        let in_memory = if is_left_alone { None } else { image.copy_if_small() };
        let tried = in_memory.as_ref().unwrap_or(image);
        if options.order.moves_sectors() {
            let placer =
                Placer { image: tried, dump: &dump, stated: options.order, others: &[], guesses: &[] };
            dump = placer.as_stated(found.as_ref().map(|found| &found.scored.reading.mount))?;
            outcome = self.search(image, &dump)?;
            found = outcome.take(0);
        }
        let (reading, look) = match options.kind {
            None if is_left_alone && self.depth == Depth::Quick => {
                (found.map(|it| it.scored.reading), Look::Glanced)
            }
            _ => self.read(tried, &dump, found, &outcome)?,
        };
        if look == Look::Partial && reading.as_ref().is_some_and(|it| casts_doubt_on_label(image, it, &dump))
        {
            return Self { depth: Depth::Full, ..self }.run(original);
        }
        let reading = pieces::confirmed(original, reading, self.options.offset.is_some())?;
        if let Some(earlier) = self.earlier.filter(|it| is_divided(&it.volumes)) {
            (volumes, index) = (earlier.volumes.clone(), earlier.index);
        } else if reading.as_ref().is_some_and(|it| it.order().is_some()) && !is_divided(&volumes) {
            // Two volumes that were seen with the sectors out of order are two pieces of one.
            volumes.truncate(index + 1);
        }
        let mut opened =
            Opened { options, placement: dump, volumes, index, assumed, look, ..Opened::default() };
        opened.block_size = options.block_size.or(image.sector_size()).unwrap_or(DEFAULT_BLOCK_SIZE);
        opened.revision = original.revision();
        if let Some(reading) = &reading {
            (opened.trouble, opened.proven) = (reading.trouble.clone(), disputes::proven(image, reading));
        }
        Ok(opened.with_reading(image, reading))
    }

    /// Looks for the volume again, with the sectors where they are now read.
    fn find_anew(&self, image: &Image, present: &Placement) -> Result<Option<Reading>> {
        let mut placement = present.clone();
        if let Some(Kind::Unix(flavor)) = self.options.kind {
            let mount = unix::force(&image.disk_under(present), flavor)?;
            return Ok(Some(Reading::new(placement, Mount::Unix(mount), 0)));
        }
        if placement.arrangement == Arrangement::AsIs {
            placement.layout = self.plain().layout;
        }
        let mut outcome = self.search(image, &placement)?;
        let found = outcome.take(self.choose(image, &outcome.volumes)?);
        Ok(found.filter(|_| self.options.kind != Some(Kind::Physical)).map(|it| it.scored.reading))
    }

    /// The best reading of the chosen volume, and how closely it has been looked at. `rest` is what else was found.
    fn read(
        &self,
        image: &Image,
        dump: &Placement,
        found: Option<Found>,
        rest: &Outcome,
    ) -> Result<(Option<Reading>, Look)> {
        let look = if rest.is_complete { Look::Complete } else { Look::Partial };
        let found =
            found.filter(|it| self.options.kind.is_none_or(|kind| kind == it.scored.reading.mount.kind()));
        let (others, guesses) = found.as_ref().map_or((&[][..], &[][..]), |it| (&it.others, &it.guesses));
        let placer = Placer { image, dump, stated: self.options.order, others, guesses };
        let reading = found.as_ref().map(|it| it.scored.reading.clone());
        if let Some(kind @ Kind::Unix(flavor)) = self.options.kind {
            let placement = reading.map_or(dump.clone(), |it| it.placement);
            let best = match unix::force(&image.disk_under(&placement), flavor) {
                Ok(mount) => placer.decide(Some(Reading::new(placement, Mount::Unix(mount), 0))),
                // The superblock may be out of its place.
                Err(error) => Some(placer.decide(None).filter(|it| it.mount.kind() == kind).ok_or(error)?),
            };
            return Ok((best, Look::Complete));
        }
        let decided = if self.options.kind == Some(Kind::Physical) { None } else { placer.decide(reading) };
        let Some(mut best) = decided else { return Ok((None, look)) };
        if let (Mount::Irmx(mount), None | Some(Trouble::Unsure)) = (&best.mount, &best.trouble)
            && let Some(resized) = size::corrected(&image.disk_under(&best.placement), mount)
        {
            if self.depth == Depth::Quick {
                return Ok((Some(best), Look::Partial));
            }
            let placement = Placement { unplaced: Vec::new(), ..best.placement.clone() };
            best = placer.decide(Some(Reading::new(placement, Mount::Irmx(resized), 0))).unwrap_or(best);
        }
        let contested = found.map(|own| rivals::contested(image, &own, &rest.volumes)).unwrap_or_default();
        let is_in_place = best.placement.arrangement == dump.arrangement;
        if !contested.is_empty() && is_in_place {
            if self.options.volume.is_none() && matches!(best.trouble, None | Some(Trouble::Unsure)) {
                best = best.condemned(Trouble::TwoVolumes);
            }
            best.doubt(contested);
            best.placement.why = Uncertainty::Contested;
        }
        Ok((Some(best), look))
    }
}

fn is_divided(volumes: &[Listed]) -> bool {
    volumes.iter().any(|it| it.start != volumes[0].start)
}

/// What seems wrong with the capture may be wrong with the label, which a quick search takes on trust.
fn casts_doubt_on_label(image: &Image, reading: &Reading, dump: &Placement) -> bool {
    let is_small = image.stored_length() <= LARGEST_EXAMINED;
    match reading.trouble {
        Some(Trouble::Misread { .. }) => true,
        _ if reading.placement.arrangement == dump.arrangement => is_small && reading.trouble.is_some(),
        _ => is_small && !(reading.mount.has_own_label() && reading.is_borne_out(image)),
    }
}

impl Opened {
    /// Examines the volume in full, unless that has been done since the image last changed.
    pub fn examine(&self, image: &Image, watch: &dyn Watch) -> Result<Option<Self>> {
        if self.is_examined(image) {
            return Ok(None);
        }
        let opener = Opener { options: self.options, depth: Depth::Full, earlier: Some(self), watch };
        // A placement that moves sectors is kept for good, so that writes stay where they went.
        let examined = match (&self.mount, &self.placement.arrangement) {
            (None, _) | (_, Arrangement::AsIs) => opener.run(image)?,
            _ => self.clone().with_reading(image, opener.find_anew(image, &self.placement)?),
        };
        Ok(Some(Self { look: Look::Complete, revision: image.revision(), ..examined }))
    }

    /// Catches up with a write. If the label is gone, blocks keep their size and place, so that it can be mended.
    pub fn after_write(&self, image: &Image, watch: &dyn Watch) -> Self {
        let disk = image.disk_under(&self.placement);
        if self.irmx_mount().is_ok() && self.label_bytes == opened::label_bytes(&disk) {
            return self.clone();
        }
        let depth = if self.options.kind == Some(Kind::Irmx) { Depth::Full } else { Depth::Quick };
        let opener = Opener { options: self.options, depth, earlier: Some(self), watch };
        let reading = opener.find_anew(image, &self.placement).unwrap_or_default();
        Self { look: Look::Partial, ..self.clone() }.with_reading(image, reading)
    }
}
