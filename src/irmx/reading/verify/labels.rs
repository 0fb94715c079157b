//! Checks the labels against the image, the root directory and their copies in R?SAVE.

use crate::irmx::reading::problems as problem;
use crate::irmx::reading::save_area::LABEL_PARTS;
use crate::irmx::reading::volume::{LabelSource, Volume};
use crate::irmx::structures::label::{self, ISO_LABEL_AT, LABEL_SIZE};
use crate::irmx::structures::system::LISTED_SYSTEM_FILES;
use crate::text::{escape, hex};
use crate::volume::finding::{Finding, Pass};

pub fn check(volume: &Volume, pass: &mut Pass) {
    let live = |part| volume.disk.bytes(part, LABEL_SIZE);
    match volume.source {
        LabelSource::Own => {}
        LabelSource::Duplicate => {
            pass.report(&problem::LABEL_DAMAGED, || Finding::volume().detail("using the copy in R?SAVE"))
        }
        LabelSource::Misplaced | LabelSource::Scanned | LabelSource::Guessed => {
            pass.report(&problem::LABEL_DAMAGED, || Finding::volume().detail("using what a scan worked out"))
        }
    }
    let has_iso_label = label::is_iso_label(&live(ISO_LABEL_AT));
    if !has_iso_label {
        pass.report(&problem::ISO_LABEL_DAMAGED, Finding::volume);
    }
    let (held, size) = (volume.disk.len(), volume.label.geometry.size());
    if held < size {
        pass.report(&problem::IMAGE_SHORT, || {
            Finding::volume().detail(format!("it holds {} of {} bytes (hex)", hex(held), hex(size)))
        });
    }
    if !volume.label.is_1981() {
        for (number, name) in LISTED_SYSTEM_FILES {
            if !volume.root_entries().iter().any(|entry| entry.node == number) {
                pass.report(&problem::SYSTEM_FILE_UNLISTED, || {
                    Finding::node(number).owned_by(vec![escape(name)])
                });
            }
        }
    }
    if volume.save_fnode().is_none() {
        return;
    }
    let Ok(area) = volume.save_area() else { return };
    if !area.is_complete() {
        pass.report(&problem::SAVE_AREA_DAMAGED, Finding::volume);
    }
    let reported = [volume.source != LabelSource::Own, !has_iso_label];
    for (part, is_reported) in LABEL_PARTS.into_iter().zip(reported) {
        if is_reported {
            continue;
        }
        let copy = area.label_part(volume, part).unwrap_or_default();
        if let Some(at) = copy.iter().zip(live(part)).position(|(&saved, live)| saved != live) {
            let detail = format!("the first difference is at byte {} of the volume", hex(part + at as u64));
            pass.report(&problem::LABEL_DIFFERS, || Finding::volume().detail(detail));
        }
    }
}
