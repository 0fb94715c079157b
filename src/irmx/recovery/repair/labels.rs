//! Repairing the two labels.

use std::ops::Range;

use super::Repair;
use crate::image::Flaw;
use crate::irmx::reading::save_area::LABEL_PARTS;
use crate::irmx::reading::volume::LabelSource;
use crate::irmx::structures::label::{self, BOOT_AREA, ISO_LABEL_AT, LABEL_AT, LABEL_SIZE, Label};
use crate::volume::Survey;
use crate::volume::recovery::plan::{Action, Unmended};

impl Repair<'_> {
    pub(super) fn mend_labels(&mut self) {
        let (volume, disk) = (&self.volume.reread(), self.volume.disk);
        let mut on_labels = LABEL_PARTS.into_iter().flat_map(|at| disk.gaps(at..at + LABEL_SIZE as u64));
        if on_labels.any(|gap| gap.flaw == Flaw::Missing) {
            return self.cannot(Unmended::NoTrack0);
        }
        let gaps = disk.gaps(0..BOOT_AREA).into_iter().filter(|gap| gap.flaw != Flaw::Missing);
        let area = volume.save_area().ok();
        let saved = |part| area.as_ref().and_then(|area| area.label_part(volume, part));
        for gap in gaps {
            let copy = area.as_ref().and_then(|area| area.boot_copy_offset(volume));
            self.refill_boot_area(gap.bytes, copy);
        }

        let copy = saved(LABEL_AT).and_then(|bytes| Label::parse(&bytes));
        let usable_copy = copy.as_ref().filter(|copy| copy.same_layout(&volume.label));
        let wanted = usable_copy.unwrap_or(&volume.label).bytes;
        if disk.bytes(LABEL_AT, LABEL_SIZE) != wanted {
            disk.write(LABEL_AT, &wanted);
            self.step(match usable_copy.is_some() || volume.source == LabelSource::Duplicate {
                true => Action::RestoreLabel,
                false => Action::DeriveLabel,
            });
        }
        if let Some(area) = area.as_ref().filter(|_| copy.is_some() && usable_copy.is_none()) {
            match area.refresh_label(volume, &Survey::take(volume)) {
                Ok(()) => self.step(Action::ReplaceSavedLabel),
                Err(error) => self.cannot(Unmended::Refused(error)),
            }
        }

        let live = disk.bytes(ISO_LABEL_AT, LABEL_SIZE);
        match saved(ISO_LABEL_AT) {
            Some(copy) if copy != live => {
                disk.write(ISO_LABEL_AT, &copy);
                self.step(Action::RestoreIsoLabel);
            }
            None if !label::is_iso_label(&live) => {
                disk.write(ISO_LABEL_AT, &label::new_iso_label(1, volume.interleave().max(1)));
                self.step(Action::WriteIsoLabel);
            }
            _ => {}
        }
    }

    /// A label can be written into an unreadable sector only by writing the whole sector.
    fn refill_boot_area(&mut self, gap: Range<u64>, saved_copy: Option<u64>) {
        let disk = self.volume.disk;
        let whole =
            disk.gaps(gap.start..self.volume.label.geometry.byte_range(self.volume.label.boot_run()).end);
        let gap = whole.first().map_or(gap, |whole| whole.bytes.clone());
        let length = (gap.end - gap.start) as usize;
        if !self.make_readable(gap.start, &disk.bytes(saved_copy.unwrap_or(0) + gap.start, length)) {
            return self.cannot(Unmended::BootSectorRunsOn);
        }
        self.step(Action::RewriteBootArea { bytes: length, from_save_area: saved_copy.is_some() });
    }
}
