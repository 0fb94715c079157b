//! Finding a volume in an image: by its label, by the copy in R?SAVE, or by a scan.
//!
//! Each way only proposes a layout and a label. The proposal that explains most of the image wins.

mod derive;
mod evidence;
mod sighting;
pub mod size;
mod survivors;

pub use evidence::is_doubtful;
pub use sighting::{Sighting, Structure};

use super::save_area::describes_table;
use super::volume::{LabelSource, Mount, Volume};
use crate::error::Result;
use crate::image::{Diskette, Image, Layout, SMALL_SECTOR, Track0};
use crate::irmx::structures::label::{self, BOOT_AREA, LABEL_AT, Label};
use crate::irmx::structures::system::FNODE_FILE;
use crate::irmx::structures::system::standard_runs;
use crate::watch::{Unwatched, Watch};
use sighting::Search;

/// How much of an image's start and end is searched on opening, when the label is not in place.
const HEAD: u64 = 1 << 20;
const TAIL: u64 = 4 << 20;

/// The lengths that imagers give track 0, and its length in the volume.
const ODD_TRACK_0: [(u64, u64); 10] = [
    (1920, 2048),
    (4096, 2048),
    (4608, 2048),
    (5120, 2048),
    (6656, 3328),
    (3328, 3584),
    (3328, 4096),
    (7680, 3584),
    (8192, 4096),
    (4096, 3328),
];

/// What the user has said about the layout.
#[derive(Debug, Clone, Copy, Default)]
pub struct Known {
    pub offset: Option<u64>,
    pub swapped: bool,
}

impl Known {
    /// The plain layouts to try first.
    pub fn layouts(self) -> impl Iterator<Item = Layout> {
        let orders = [self.swapped, true].into_iter().take(if self.swapped { 1 } else { 2 });
        orders.map(move |swapped| Layout { offset: self.offset.unwrap_or(0), swapped, track0: None })
    }

    fn allows(self, layout: Layout) -> bool {
        self.offset.is_none_or(|offset| offset == layout.offset) && (layout.swapped || !self.swapped)
    }
}

#[derive(Debug, Clone)]
pub struct Found {
    pub layout: Layout,
    pub mount: Mount,
}

impl Found {
    /// Whether the other volume lies well inside this one, as the image in one of its files would.
    fn encloses(&self, other: &Self) -> bool {
        let end = |found: &Self| found.layout.offset.saturating_add(found.mount.label.geometry.size());
        self.layout.offset.saturating_add(BOOT_AREA) <= other.layout.offset && end(other) <= end(self)
    }
}

fn with_odd_track_0(layout: Layout) -> impl Iterator<Item = Layout> {
    let odd = ODD_TRACK_0.map(|(held, length)| Some(Track0 { held, length }));
    [None].into_iter().chain(odd).map(move |track0| Layout { track0, ..layout })
}

/// Whether a disk with this label could have had such a track 0. If not, the fnodes that it puts in place
/// were moved by sectors left out or repeated, which may be anywhere before them.
fn may_have(label: &Label, Track0 { held, length }: Track0) -> bool {
    let standard = Diskette::of_size(label.geometry.size()).map(Diskette::tracks);
    let stated = Some(u64::from(label.get(label::DEVICE_GRANULARITY))).filter(|&size| size >= SMALL_SECTOR);
    let sector = stated.or(standard.map(|tracks| tracks.sector_size.into()));
    if held <= length {
        return held == 0 || sector.is_none_or(|sector| length - held < sector);
    }
    standard.is_none_or(|tracks| tracks.track0.is_some() && tracks.track0_bytes() == length)
}

/// Whether the label that is not in its place was found where R?SAVE keeps a copy.
fn has_saved_label(volume: &Volume) -> bool {
    let Ok(area) = volume.save_area() else { return false };
    let usual = standard_runs(&volume.label).map(|[boot, _]| volume.label.geometry.offset(boot.first));
    area.label_part(volume, LABEL_AT).is_some()
        && (area.is_complete() || volume.save_fnode().is_some() || area.boot_copy_offset(volume) == usual)
}

/// The layouts, most likely first, under which the volume's byte `in_volume` is the image's byte
/// `in_image`. An odd track 0 that would move files' blocks is less likely than a plain offset.
fn layouts_placing(base: Layout, in_volume: u64, in_image: u64) -> Vec<Layout> {
    let fits = |track: Track0| base.offset + in_volume + track.held == in_image + track.length;
    let general = match in_image.checked_sub(in_volume) {
        Some(offset) => Layout { offset, ..base },
        None => Layout { track0: Some(Track0 { held: 0, length: in_volume - in_image }), ..base },
    };
    let mut layouts: Vec<Layout> =
        with_odd_track_0(base).filter(|layout| layout.track0.is_some_and(fits)).chain([general]).collect();
    layouts
        .sort_by_key(|layout| layout.track0.is_some_and(|track| track.held > 0 && track.length > BOOT_AREA));
    layouts
}

/// Keeps the best proposal so far. Of equals, one that the label in place confirms wins, then the first.
struct Contest<'a> {
    image: &'a Image,
    known: Known,
    best: Option<((u32, bool), Found)>,
    tried: Vec<(Layout, Label)>,
}

impl<'a> Contest<'a> {
    fn new(image: &'a Image, known: Known) -> Self {
        Self { image, known, best: None, tried: Vec::new() }
    }

    fn enter(&mut self, layout: Layout, label: &Label, source: LabelSource) {
        if !self.known.allows(layout)
            || self.tried.iter().any(|(other, tried)| *other == layout && tried.same_layout(label))
        {
            return;
        }
        self.tried.push((layout, label.clone()));
        let is_exact = self.image.disk_as(Layout { track0: None, ..layout }).len() == label.geometry.size();
        let is_unlikely = |track: Track0| !may_have(label, track) || (is_exact && track.held > track.length);
        if layout.track0.is_some_and(is_unlikely) || self.displaces_label(layout, label) {
            return;
        }
        let disk = self.image.disk_as(layout);
        let own = Label::read(&disk).filter(|own| own.same_layout(label));
        let mut mount = own.map_or_else(
            || Mount { label: label.clone(), source },
            |label| Mount { label, source: LabelSource::Own },
        );
        if layout.track0.is_some_and(|track| track.held > 0) && evidence::is_contradicted(&mount.view(&disk))
        {
            return;
        }
        let rank = (evidence::weigh(&mount.view(&disk)), mount.source == LabelSource::Own);
        // A scan starts from real fnodes, so only a lone copy of a label needs more evidence.
        let credible = rank.0 >= evidence::CREDIBLE || source != LabelSource::Duplicate;
        if mount.source == LabelSource::Duplicate && credible && !has_saved_label(&mount.view(&disk)) {
            mount.source = LabelSource::Misplaced;
        }
        let found = Found { layout, mount };
        let wins = self.best.as_ref().is_none_or(|(best_rank, best)| {
            match (found.encloses(best), best.encloses(&found)) {
                (true, _) if rank.0 >= evidence::CONVINCING => true,
                (_, true) if best_rank.0 >= evidence::CONVINCING => false,
                _ => rank > *best_rank,
            }
        });
        if credible && wins {
            self.best = Some((rank, found));
        }
    }

    /// Whether this volume's label is in its own place as the image comes, and would not be under `layout`.
    fn displaces_label(&self, layout: Layout, label: &Label) -> bool {
        let plain = Layout { offset: self.known.offset.unwrap_or(0), track0: None, ..layout };
        (layout.offset != plain.offset || layout.track0.is_some_and(|track| track.held == 0))
            && Label::read(&self.image.disk_as(plain)).is_some_and(|own| own.fnode_start == label.fnode_start)
    }

    /// A label is either in its place, or the copy at the end of the volume.
    fn enter_label(&mut self, sighting: &Sighting, label: &Label) {
        let base = Layout { offset: self.known.offset.unwrap_or(0), swapped: sighting.swapped, track0: None };
        let in_place = sighting.at.checked_sub(LABEL_AT).map(|offset| Layout { offset, ..base });
        let geometry = label.geometry;
        let usual_copy =
            geometry.bytes_in(geometry.block_count.saturating_sub(geometry.blocks_for(BOOT_AREA))) + LABEL_AT;
        let as_copy = layouts_placing(base, usual_copy, sighting.at);
        for layout in [base].into_iter().chain(in_place).chain(as_copy) {
            self.enter(layout, label, LabelSource::Duplicate);
        }
        for layout in [base].into_iter().chain(in_place).flat_map(with_odd_track_0) {
            if !self.is_settled() {
                self.enter(layout, label, LabelSource::Duplicate);
            }
        }
    }

    /// An fnode 0 is either the live one, or the copy in R?SAVE.
    fn enter_table(&mut self, sighting: &Sighting, start: u64, labels: &[&Label]) {
        let base = Layout { offset: self.known.offset.unwrap_or(0), swapped: sighting.swapped, track0: None };
        for layout in layouts_placing(base, start, sighting.at).into_iter().chain([base]) {
            for label in labels.iter().filter(|label| label.fnode_start == start) {
                self.enter(layout, label, LabelSource::Duplicate);
            }
            if let Some(label) = derive::from_fnode_0(self.image, layout, sighting) {
                self.enter(layout, &label, LabelSource::Scanned);
            }
        }
    }

    fn enter_all(&mut self, sightings: &[Sighting]) {
        let labels: Vec<&Label> = sightings.iter().filter_map(Sighting::label).collect();
        for sighting in sightings {
            if let Some(label) = sighting.label() {
                self.enter_label(sighting, label);
            }
        }
        for sighting in sightings {
            if let Structure::FnodeFile { start } = sighting.structure {
                self.enter_table(sighting, start, &labels);
            }
        }
    }

    fn is_settled(&self) -> bool {
        self.best.as_ref().is_some_and(|((weight, _), _)| *weight >= evidence::CONVINCING)
    }

    /// Whether the best reading has an fnode 0, live or saved, so that it need not be pieced together.
    fn has_fnode_file(&self) -> bool {
        self.best.as_ref().is_some_and(|(_, found)| {
            let disk = self.image.disk_as(found.layout);
            let volume = found.mount.view(&disk);
            let is_confirmed = found.mount.source == LabelSource::Own
                && describes_table(&volume.fnode(FNODE_FILE), &volume.label);
            is_confirmed || volume.save_area().is_ok_and(|area| area.table_offset(&volume).is_some())
        })
    }

    fn enter_labels_in(&mut self, bytes: std::ops::Range<u64>) {
        let sightings = Search::Labels.run(self.image, bytes, &Unwatched).unwrap_or_default();
        self.enter_all(&sightings.landmarks);
    }

    fn enter_copies_at_end(&mut self) {
        let length = self.image.disk_as(Layout::default()).len();
        self.enter_labels_in(length.saturating_sub(TAIL)..length);
    }

    fn winner(self) -> Option<Found> {
        self.best.map(|(_, found)| found)
    }
}

/// The volume whose label is in its place. A sound one costs a few small reads.
pub fn by_label(image: &Image, known: Known) -> Option<Found> {
    let (layout, label) =
        known.layouts().find_map(|layout| Some((layout, Label::read(&image.disk_as(layout))?)))?;
    let mount = Mount { label, source: LabelSource::Own };
    if !is_doubtful(&mount.view(&image.disk_as(layout))) {
        return Some(Found { layout, mount });
    }
    let mut contest = Contest::new(image, known);
    for layout in with_odd_track_0(layout) {
        contest.enter(layout, &mount.label, LabelSource::Own);
    }
    contest.enter_copies_at_end();
    contest.winner()
}

/// A volume that starts a little way in, or that has only the copy of its label.
pub fn by_nearby_label(image: &Image, known: Known) -> Option<Found> {
    let mut contest = Contest::new(image, known);
    contest.enter_copies_at_end();
    if image.disk_as(Layout::default()).len() > TAIL {
        contest.enter_labels_in(0..HEAD);
        return contest.winner();
    }
    // A small image is cheap to scan, which tells whether the volume is only a file of a larger one.
    let found = contest.winner()?;
    let outer = (found.layout.offset > 0).then(|| scan(image, known, None, &Unwatched).ok()?.found).flatten();
    outer.filter(|outer| outer.encloses(&found)).or(Some(found))
}

#[derive(Debug, Clone)]
pub struct Scan {
    pub sightings: Vec<Sighting>,
    pub found: Option<Found>,
}

/// Searches the whole image. The volume now in use, if any, stays unless another reading is better.
pub fn scan(image: &Image, known: Known, current: Option<&Mount>, watch: &dyn Watch) -> Result<Scan> {
    let everything = 0..image.disk_as(Layout::default()).len();
    let mut contest = Contest::new(image, known);
    if let Some(mount) = current {
        contest.enter(image.layout(), &mount.label, mount.source);
    }
    let mut sightings = Search::Aligned.run(image, everything.clone(), watch)?;
    contest.enter_all(&sightings.landmarks);
    if !contest.is_settled() {
        sightings = Search::Thorough.run(image, everything, watch)?;
        contest.enter_all(&sightings.landmarks);
    }
    // The fnodes in R?SAVE are survivors too, and must not pass for the fnode file itself.
    if !contest.is_settled() && !contest.has_fnode_file() {
        for layout in known.layouts() {
            if let Some(Found { layout, mount }) = survivors::find(image, known, layout, &sightings, watch)? {
                contest.enter(layout, &mount.label, mount.source);
            }
        }
    }
    Ok(Scan { sightings: sightings.landmarks, found: contest.winner() })
}

/// The volume whose fnode 0 is `bytes`, at byte `at` of the image, if its other fnodes bear that out.
pub fn by_fnode_0(image: &Image, at: u64, bytes: &[u8], swapped: bool) -> Option<Found> {
    let structure = sighting::fnode_file(bytes)?;
    let Structure::FnodeFile { start } = structure else { return None };
    let layout = Layout { offset: at.checked_sub(start)?, swapped, track0: None };
    let label = derive::from_fnode_0(image, layout, &Sighting { at, swapped, structure })?;
    let mount = Mount { label, source: LabelSource::Scanned };
    (evidence::weigh(&mount.view(&image.disk_as(layout))) >= evidence::CONVINCING)
        .then_some(Found { layout, mount })
}
