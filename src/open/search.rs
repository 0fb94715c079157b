//! Searching an image for volumes. Every label, superblock, fnode file and partition entry proposes a reading.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::clues::{CONFIRMED, SURE};
use super::landmarks::{LARGEST_EXAMINED, Scope};
use super::rivals::{self, Found};
use super::score::{Reading, Scored, ranked};
use super::{Depth, Mount, partitions};
use crate::error::Result;
use crate::image::{Disk, Image, Layout, Placement};
use crate::irmx::reading::locate::sighting::{self, OVERHANG, Sighting, Structure};
use crate::irmx::reading::locate::{Locator, Proposal};
use crate::irmx::reading::volume::LabelSource;
use crate::irmx::structures::label::LABEL_AT;
use crate::unix;
use crate::volume::recovery::landmark::Witness;
use crate::watch::Watch;

/// An image with less than this beyond a volume has no room for another.
pub const SMALLEST_VOLUME: u64 = 32 << 10;
/// A quick search reads no more than this outside the volumes that it finds.
const QUICK_REACH: u64 = 64 << 20;
const PIECE: u64 = 128 << 10;
/// An image made of nothing but labels and fnodes must not take for ever to judge.
const MOST_SIGHTINGS: usize = 64;
const MOST_SURVIVORS: usize = 1 << 17;

pub struct Search<'a> {
    pub image: &'a Image,
    /// How the image is read if nothing more is assumed.
    pub plain: &'a Placement,
    pub is_offset_stated: bool,
    pub allows_unix: bool,
    pub depth: Depth,
    pub watch: &'a dyn Watch,
}

pub struct Outcome {
    /// In disk order.
    pub volumes: Vec<Found>,
    /// Whether a full search would have looked at no more.
    pub is_complete: bool,
}

impl Outcome {
    pub fn take(&mut self, index: usize) -> Option<Found> {
        (index < self.volumes.len()).then(|| self.volumes.remove(index))
    }
}

/// What reading through an image turns up. A stretch may be read twice, so the survivors are kept by their places.
#[derive(Default)]
struct Seen {
    sightings: Vec<Sighting>,
    survivors: BTreeMap<u64, Sighting>,
    unix: Vec<Reading>,
}

/// The labels and fnode files in an image, for `scan` to show.
pub fn sightings(image: &Image, placement: &Placement, watch: &dyn Watch) -> Result<Vec<Sighting>> {
    let disk = image.disk_under(placement).with_layout(Layout::default());
    let (mut found, mut bytes) = (Vec::new(), vec![0; PIECE as usize + OVERHANG]);
    let look = if disk.len() <= LARGEST_EXAMINED { sighting::anywhere } else { sighting::at_sector_starts };
    for at in (0..disk.len()).step_by(PIECE as usize) {
        watch.tick(at, disk.len())?;
        disk.read(at, &mut bytes);
        found.extend(look(at, &bytes).into_iter().filter(|it| !it.is_survivor()));
        found.truncate(MOST_SIGHTINGS);
    }
    Ok(found)
}

impl Search<'_> {
    fn disk(&self, layout: Layout) -> Disk<'_> {
        self.image.disk_under(self.plain).with_layout(layout)
    }

    /// A layout or a label that is not the plain one is an assumption, and a small one.
    fn reading(&self, layout: Layout, mount: Mount) -> Reading {
        let of_label = match &mount {
            Mount::Irmx(mount) => match mount.source {
                LabelSource::Own => 0,
                LabelSource::Duplicate => 2,
                LabelSource::Scanned | LabelSource::Guessed => 4,
                LabelSource::Misplaced => 5,
            },
            Mount::Unix(mount) => 4 * i32::from(mount.is_destroyed),
        };
        let is_moved = Layout { swapped: self.plain.layout.swapped, ..layout } != self.plain.layout;
        Reading::new(Placement { layout, ..self.plain.clone() }, mount, of_label + i32::from(is_moved))
    }

    fn scored(&self, proposals: Vec<Proposal>) -> Vec<Scored> {
        let readings = proposals.into_iter().map(|(layout, mount)| self.reading(layout, Mount::Irmx(mount)));
        ranked(self.image, readings, Scope::Glance)
    }

    /// The volume that `look` finds at `offset`, in either byte order.
    fn at(&self, offset: u64, look: impl Fn(&Disk) -> Option<Mount>) -> Option<Reading> {
        let layouts =
            [self.plain.layout.swapped, true].map(|swapped| Layout { offset, swapped, ..self.plain.layout });
        layouts.into_iter().find_map(|it| Some(self.reading(it, look(&self.disk(it))?)))
    }

    /// The volume whose label or superblock is in its place for a start at `offset`.
    fn in_place(&self, offset: u64) -> Option<Reading> {
        self.at(offset, Mount::by_label).or_else(|| self.unix_at(offset, unix::detect))
    }

    fn unix_at(&self, offset: u64, look: fn(&Disk) -> Option<unix::Mount>) -> Option<Reading> {
        if self.allows_unix { self.at(offset, |disk| look(disk).map(Mount::Unix)) } else { None }
    }

    pub fn run(&self) -> Result<Outcome> {
        let whole = self.disk(Layout::default());
        let (start, length) = (self.plain.layout.offset, whole.len());
        let first = self.in_place(start);
        // Whatever else lies inside a sound volume is a file, or is older.
        let is_sound = first.as_ref().is_some_and(|first| first.is_borne_out(self.image));
        let (is_small, is_full) = (length <= LARGEST_EXAMINED, self.depth == Depth::Full);
        // Sectors that were left out of one volume bring the next a little nearer.
        let after_first =
            first.as_ref().map_or(start, |it| start + it.mount.size().saturating_sub(SMALLEST_VOLUME));
        let has_room = !self.is_offset_stated && after_first + 2 * SMALLEST_VOLUME <= length;
        if is_sound && !has_room {
            let volumes = rivals::sort_out(self.image, ranked(self.image, first, Scope::Glance), start, &[]);
            return Ok(Outcome { volumes, is_complete: true });
        }

        let mut seen = Seen::default();
        // A volume that leaves room may be an image in a file, which lies in pieces around the true volume's nodes.
        let from = if !is_small && (is_sound || !is_full) { after_first } else { start };
        if is_small {
            self.read_through(from..length, sighting::anywhere, &mut seen)?;
        } else if !self.is_offset_stated || is_full {
            self.read_through(from..length, sighting::at_sector_starts, &mut seen)?;
        }
        if !is_small && !is_sound {
            // The copy of a label is at the volume's end, and a header before the volume may have any length.
            for part in [start..start + LARGEST_EXAMINED / 4, length - LARGEST_EXAMINED..length] {
                self.read_through(part, sighting::anywhere, &mut seen)?;
            }
        }
        let listed = if self.is_offset_stated { Vec::new() } else { partitions::starts(self.image, &whole) };
        // A Unix volume whose superblock is damaged or gone is known by its i-list.
        let starts = std::iter::once(start).chain(listed.clone());
        let readings = starts.filter_map(|at| self.in_place(at).or_else(|| self.unix_at(at, unix::search)));

        // A quick search takes a label in its place on trust. It turns to the fnodes only to see whether a label
        // that it has found somewhere else belongs to an image in a file, or to an older volume.
        let has_label = seen.sightings.iter().any(|it| it.label().is_some()) || !seen.unix.is_empty();
        let uses_fnodes = is_full || is_sound || (first.is_none() && has_label);
        if !uses_fnodes {
            seen.sightings.retain(|it| it.label().is_some());
        }
        let locator = Locator {
            disk: &whole,
            plain: self.plain.layout,
            is_offset_stated: self.is_offset_stated,
            sector_size: self.image.sector_size(),
        };
        let mut scored = ranked(self.image, readings, Scope::Glance);
        let mut is_table_known = is_sound;
        if let Some(Reading { placement, mount: Mount::Irmx(mount), .. }) = &first {
            scored.extend(self.scored(locator.by_own_label(placement.layout, &mount.label)));
            // An fnode 0 that agrees with the label bears it out, wherever a bad capture may have put it.
            let agreeing = Structure::FnodeFile { start: mount.label.fnode_start };
            is_table_known |= seen.sightings.iter().any(|it| it.structure == agreeing);
        }
        let is_start_settled =
            scored.iter().any(|it| it.reading.placement.layout.offset == start && it.is_substantial());
        let mut further = self.by_sightings(&locator, &seen);
        let fills_start = |it: &Scored| {
            it.is_substantial()
                && (it.reading.placement.layout.offset == start || !it.reading.mount.has_own_label())
        };
        if is_full && !is_small && !is_start_settled && !further.iter().any(fills_start) {
            self.read_through(from..length, sighting::anywhere, &mut seen)?;
            further = self.by_sightings(&locator, &seen);
        }
        scored.extend(further);
        if uses_fnodes && !is_start_settled && !is_table_known {
            scored.extend(self.by_survivors(&locator, &seen, &scored));
        }
        let is_complete = is_full || (uses_fnodes && (is_small || is_sound));
        Ok(Outcome { volumes: rivals::sort_out(self.image, scored, start, &listed), is_complete })
    }

    /// A label that was sighted is not enough by itself, since files and free blocks may hold any number of them.
    fn by_sightings(&self, locator: &Locator, seen: &Seen) -> Vec<Scored> {
        let mut scored = self.scored(locator.by_sightings(&seen.sightings));
        scored.extend(ranked(self.image, seen.unix.clone(), Scope::Glance));
        // A label was tried with each kind of track 0, and only the best of those stands for its volume.
        let mut starts = BTreeSet::new();
        scored.retain(|it| {
            !it.reading.mount.has_own_label() || starts.insert(it.reading.placement.layout.offset)
        });
        // A label in its place is corrected only by system fnodes that are in theirs.
        scored.retain(|it| {
            let has_label = it.evidence(|mark| mark.bytes.start == LABEL_AT) > 0;
            let is_scanned = it.reading.mount.irmx().is_ok_and(|mount| mount.source.is_scanned());
            !(has_label && is_scanned) || it.evidence(|mark| mark.witness == Witness::SystemNodes) > 0
        });
        scored.retain(|it| {
            let has_saved_fnodes = || {
                let (disk, mount) = (self.disk(it.reading.placement.layout), it.reading.mount.irmx());
                let copied = mount.ok().filter(|it| it.source == LabelSource::Duplicate);
                copied.map(|it| it.view(&disk)).is_some_and(|volume| {
                    volume.save_area().is_ok_and(|area| area.table_offset(&volume).is_some())
                })
            };
            it.evidence(|mark| mark.witness != Witness::Label) > CONFIRMED || has_saved_fnodes()
        });
        scored
    }

    /// Loose fnodes may be a piece of a table that is astray. So they compete only if their files bear them out,
    /// or if one of those files is the other volume.
    fn by_survivors(&self, locator: &Locator, seen: &Seen, others: &[Scored]) -> Vec<Scored> {
        let mut scored =
            self.scored(locator.by_survivors(&seen.sightings, &Vec::from_iter(seen.survivors.values())));
        scored.retain(|it| {
            let is_borne_out = it.evidence(|mark| matches!(mark.witness, Witness::File(_))) >= SURE;
            others.is_empty() || is_borne_out || others.iter().any(|other| rivals::is_file_of(other, it))
        });
        scored
    }

    /// Reads through `range` with `look`, one of the searches of [`sighting`].
    fn read_through(
        &self,
        range: Range<u64>,
        look: fn(u64, &[u8]) -> Vec<Sighting>,
        seen: &mut Seen,
    ) -> Result<()> {
        /// A superblock lies within this much of its volume's start.
        const REACH: usize = 8 << 10;
        let whole = self.disk(Layout::default());
        let mut bytes = vec![0; PIECE.min(whole.len().next_multiple_of(512)) as usize + REACH];
        let (length, mut at) = (bytes.len() - REACH, range.start / 512 * 512);
        let mut budget = if self.depth == Depth::Quick { QUICK_REACH } else { u64::MAX };
        while at < range.end && budget > 0 {
            self.watch.tick(at - range.start.min(at), range.end - range.start)?;
            whole.read(at, &mut bytes);
            let mut starts = Vec::new();
            for sighting in look(at, &bytes[..length + OVERHANG]) {
                starts.extend(sighting.label().and(sighting.at.checked_sub(LABEL_AT)));
                let is_new = seen.sightings.len() < MOST_SIGHTINGS && !seen.sightings.contains(&sighting);
                if !sighting.is_survivor() {
                    seen.sightings.extend(is_new.then_some(sighting));
                } else if seen.survivors.len() < MOST_SURVIVORS {
                    seen.survivors.insert(sighting.at, sighting);
                }
            }
            if self.allows_unix && !self.is_offset_stated {
                let sectors = (0..length).step_by(512).filter(|&within| unix::has_magic(&bytes[within..]));
                starts.extend(sectors.map(|within| at + within as u64));
            }
            let mut next = at + length as u64;
            for found in starts.into_iter().take(MOST_SIGHTINGS).filter_map(|start| self.in_place(start)) {
                // A small image is read to its end, in case the volume is a file that lies in pieces.
                if whole.len() > LARGEST_EXAMINED && found.is_borne_out(self.image) {
                    next = next.max(
                        found.placement.layout.offset + found.mount.size().saturating_sub(SMALLEST_VOLUME),
                    );
                }
                if found.mount.irmx().is_err() && seen.unix.len() < MOST_SIGHTINGS {
                    seen.unix.push(found);
                }
            }
            (at, budget) = (next / 512 * 512, budget.saturating_sub(length as u64));
        }
        Ok(())
    }
}
