//! Proposes iRMX volumes: from a label, from an fnode 0, or from whatever fnodes survive. Nothing is decided here.

mod derive;
pub mod sighting;
pub mod size;
mod survivors;

use super::save_area::describes_table;
use super::volume::{LabelSource, Mount, Volume};
use crate::image::{Disk, Diskette, Layout, SMALL_SECTOR, Track0};
use crate::irmx::structures::fnode::FileType;
use crate::irmx::structures::label::{self, BOOT_AREA, LABEL_AT, Label};
use crate::irmx::structures::system::{FNODE_FILE, standard_runs};
use sighting::{Sighting, Structure};

/// The lengths that imagers give track 0, each with its length in the volume.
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

pub type Proposal = (Layout, Mount);

pub struct Locator<'a> {
    /// The image from its first byte.
    pub disk: &'a Disk<'a>,
    /// The layout with nothing assumed beyond what the user has stated.
    pub plain: Layout,
    pub is_offset_stated: bool,
    /// The container's sector size, if it records one.
    pub sector_size: Option<u32>,
}

fn with_any_track_0(layout: Layout) -> impl Iterator<Item = Layout> {
    let odd = ODD_TRACK_0.map(|(held, length)| Layout { track0: Some(Track0 { held, length }), ..layout });
    [layout].into_iter().chain(odd)
}

/// The layouts, likeliest first, under which byte `in_volume` of the volume is byte `in_image` of the image.
fn layouts_placing(plain: Layout, in_volume: u64, in_image: u64) -> Vec<Layout> {
    let mut layouts: Vec<Layout> =
        with_any_track_0(plain).filter(|it| it.in_image(in_volume) == in_image).collect();
    layouts.push(match in_image.checked_sub(in_volume) {
        Some(offset) => Layout { offset, track0: None, ..plain },
        None => Layout { track0: Some(Track0 { held: 0, length: in_volume - in_image }), ..plain },
    });
    // An odd track 0 that reaches past the boot area would move files' blocks, so an offset is likelier.
    layouts
        .sort_by_key(|layout| layout.track0.is_some_and(|track| track.held > 0 && track.length > BOOT_AREA));
    layouts
}

/// Whether a volume could have been dumped with this track 0. If not, its fnodes were moved by a slip, or its
/// label gives a wrong place for them.
fn may_have(volume: &Volume, Track0 { held, length }: Track0) -> bool {
    let (label, first) = (&volume.label, volume.fnode(FNODE_FILE));
    let is_fnode_0 = first.is_plausible() && first.file_type() == Some(FileType::FnodeFile);
    let standard = Diskette::of_size(label.geometry.size()).map(Diskette::tracks);
    let stated = volume.label.get(label::DEVICE_GRANULARITY).into();
    let sector = if stated >= SMALL_SECTOR { Some(stated) } else { standard.map(|it| it.sector_size.into()) };
    if held == 0 {
        true
    } else if is_fnode_0 && first.pointer(0).first != label.table_run().first {
        false
    } else if held <= length {
        sector.is_none_or(|sector| length - held < sector)
    } else {
        let as_dumped = volume.disk.len() + held - length;
        let has_right_length = as_dumped == label.geometry.size() || Diskette::of_size(as_dumped).is_some();
        !has_right_length && standard.is_none_or(|it| it.track0.is_some() && it.track0_bytes() == length)
    }
}

/// Whether the label in use lies where this volume's R?SAVE keeps a copy.
fn has_saved_label(volume: &Volume) -> bool {
    let Ok(area) = volume.save_area() else { return false };
    let usual = standard_runs(&volume.label).map(|[boot, _]| volume.label.geometry.offset(boot.first));
    area.label_part(volume, LABEL_AT).is_some()
        && (area.is_complete() || volume.save_fnode().is_some() || area.boot_copy_offset(volume) == usual)
}

impl Locator<'_> {
    /// The label in its place, with each kind of track 0.
    pub fn by_own_label(&self, layout: Layout, label: &Label) -> Vec<Proposal> {
        with_any_track_0(layout).filter_map(|it| self.proposal(it, label, LabelSource::Own)).collect()
    }

    /// A label is either in its place, or the copy in R?SAVE. So is an fnode 0.
    pub fn by_sightings(&self, sightings: &[Sighting]) -> Vec<Proposal> {
        let labels: Vec<&Label> = sightings.iter().filter_map(Sighting::label).collect();
        let mut pairs: Vec<(Layout, Label, LabelSource)> = Vec::new();
        for sighting in sightings {
            let plain = Layout { swapped: sighting.swapped, ..self.plain };
            match &sighting.structure {
                Structure::Label(label) => {
                    let in_place = sighting.at.checked_sub(LABEL_AT).map(|offset| Layout { offset, ..plain });
                    let mut layouts: Vec<_> =
                        [plain].into_iter().chain(in_place).flat_map(with_any_track_0).collect();
                    if let Some([boot, _]) = standard_runs(label) {
                        layouts.extend(layouts_placing(
                            plain,
                            label.geometry.offset(boot.first) + LABEL_AT,
                            sighting.at,
                        ));
                    }
                    pairs.extend(
                        layouts.into_iter().map(|it| (it, Label::clone(label), LabelSource::Duplicate)),
                    );
                }
                &Structure::FnodeFile { start } => {
                    for layout in layouts_placing(plain, start, sighting.at).into_iter().chain([plain]) {
                        let agreeing = labels.iter().filter(|label| label.fnode_start == start);
                        pairs.extend(agreeing.map(|&label| (layout, label.clone(), LabelSource::Duplicate)));
                        pairs.extend(
                            self.label_from_fnode_0(layout, sighting)
                                .map(|it| (layout, it, LabelSource::Scanned)),
                        );
                    }
                }
                Structure::Fnode { .. } | Structure::Root => {}
            }
        }
        let mut proposals: Vec<Proposal> = Vec::new();
        for (layout, label, source) in pairs {
            let is_known = |(known, mount): &Proposal| {
                *known == layout
                    && mount.label.same_layout(&label)
                    && mount.source.is_scanned() == source.is_scanned()
            };
            if !proposals.iter().any(is_known) {
                proposals.extend(self.proposal(layout, &label, source));
            }
        }
        proposals
    }

    /// Works out where the label really comes from. `None` if the layout is ruled out.
    fn proposal(&self, layout: Layout, label: &Label, source: LabelSource) -> Option<Proposal> {
        let is_against_statement = (self.is_offset_stated && layout.offset != self.plain.offset)
            || (self.plain.swapped && !layout.swapped);
        if is_against_statement {
            return None;
        }
        let disk = self.disk.with_layout(layout);
        let mut mount = match Label::read(&disk) {
            Some(own) if own.same_layout(label) => Mount { label: own, source: LabelSource::Own },
            _ => Mount { label: label.clone(), source },
        };
        let volume = mount.view(&disk);
        if layout.track0 != self.plain.track0 && layout.track0.is_some_and(|it| !may_have(&volume, it)) {
            return None;
        }
        // A copy that the fnodes in their places contradict is an older or an inner volume's.
        let is_copy = mount.source != LabelSource::Own && !describes_table(&volume.fnode(FNODE_FILE), label);
        if is_copy && !derive::possible_counts(&volume).contains(&label.fnode_count) {
            return None;
        }
        if mount.source == LabelSource::Duplicate && !has_saved_label(&volume) {
            mount.source = LabelSource::Misplaced;
        }
        Some((layout, mount))
    }
}
