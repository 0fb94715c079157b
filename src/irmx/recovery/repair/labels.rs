//! Repairs the two labels.

use super::can_make_readable;
use crate::error::Result;
use crate::image::Flaw;
use crate::irmx::reading::save_area::LABEL_PARTS;
use crate::irmx::reading::volume::{LabelSource, Volume};
use crate::irmx::structures::label::{self, BOOT_AREA, ISO_LABEL_AT, LABEL_AT, LABEL_SIZE, Label};
use crate::volume::edit::{Assignment, Edit};
use crate::volume::recovery::plan::{Action, Unmended};
use crate::volume::recovery::repair::Repair;

/// Returns what stood in the way.
pub fn mend(volume: &Volume, repair: &mut Repair) -> Result<Vec<Unmended>> {
    let (disk, mut obstacles) = (volume.disk, Vec::new());
    let mut on_labels = LABEL_PARTS.into_iter().flat_map(|at| disk.gaps(at..at + LABEL_SIZE as u64));
    if on_labels.any(|gap| gap.flaw == Flaw::Missing) {
        return Ok(vec![Unmended::NoTrack0]);
    }
    let gaps = disk.gaps(0..BOOT_AREA).into_iter().filter(|gap| gap.flaw != Flaw::Missing);
    let area = volume.save_area().ok();
    let saved = |part| area.as_ref().and_then(|area| area.label_part(volume, part));
    let boot_copy = area.as_ref().and_then(|area| area.boot_copy_offset(volume));
    for gap in gaps {
        // A label can be written into an unreadable sector only by writing the whole sector.
        let whole = disk.gaps(gap.bytes.start..volume.label.geometry.byte_range(volume.label.boot_run()).end);
        let place = whole.into_iter().next().unwrap_or(gap).bytes;
        if !can_make_readable(volume, &place) {
            obstacles.push(Unmended::BootSectorRunsOn);
            continue;
        }
        let bytes = disk.bytes(boot_copy.unwrap_or(0) + place.start, (place.end - place.start) as usize);
        let action = Action::RewriteBootArea { bytes: bytes.len(), from_save_area: boot_copy.is_some() };
        repair.take_step(Edit::WriteBytes { offset: place.start, bytes }, action)?;
    }

    match saved(LABEL_AT).and_then(|bytes| Label::parse(&bytes)) {
        Some(copy) if copy.same_layout(&volume.label) => {
            if disk.bytes(LABEL_AT, LABEL_SIZE) != copy.bytes {
                let edit = Edit::RestoreLabel { offset: LABEL_AT, bytes: copy.bytes.to_vec() };
                repair.take_step(edit, Action::RestoreLabel)?;
            }
        }
        Some(_) => {
            write_label_in_use(volume, repair)?;
            let refusal = repair.take_step(Edit::SaveLabel, Action::ReplaceSavedLabel).err();
            obstacles.extend(refusal.map(Unmended::Refused));
        }
        None => write_label_in_use(volume, repair)?,
    }

    let (offset, live) = (ISO_LABEL_AT, disk.bytes(ISO_LABEL_AT, LABEL_SIZE));
    match saved(ISO_LABEL_AT) {
        Some(bytes) if bytes != live => {
            repair.take_step(Edit::RestoreLabel { offset, bytes }, Action::RestoreIsoLabel)?
        }
        None if !label::is_iso_label(&live) => {
            let bytes = label::new_iso_label(1, volume.interleave().max(1)).to_vec();
            repair.take_step(Edit::WriteBytes { offset, bytes }, Action::WriteIsoLabel)?;
        }
        _ => {}
    }
    Ok(obstacles)
}

/// Writes the label by which the volume is being read, if that is not the one in the label's place.
fn write_label_in_use(volume: &Volume, repair: &mut Repair) -> Result<()> {
    let (live, wanted) = (volume.disk.bytes(LABEL_AT, LABEL_SIZE), &volume.label.bytes);
    if live == wanted {
        return Ok(());
    }
    repair.edit(Edit::SetLabel {
        offset: LABEL_AT,
        values: Assignment::differences(label::FIELDS, &live, wanted),
    })?;
    // The rest of the label has no fields.
    let rest = label::DEVICE_DATA.end();
    if live[rest..] != wanted[rest..] {
        repair.edit(Edit::WriteBytes { offset: LABEL_AT + rest as u64, bytes: wanted[rest..].to_vec() })?;
    }
    repair.step(if volume.source == LabelSource::Duplicate {
        Action::RestoreLabel
    } else {
        Action::DeriveLabel
    });
    Ok(())
}
