//! A volume in a virtual disk. Unless that was unpacked, its file is read as raw bytes, and so the volume must lie
//! in one piece of it.

use super::place::condemned;
use super::score::Reading;
use super::{Mount, Options, Trouble};
use crate::error::Result;
use crate::image::{Arrangement, Image, Layout, Placement, VirtualDisk};

/// Refuses a reading that the virtual disk's tables do not bear out. A stated offset, or a history with steps to
/// undo, opens it all the same, with its files in doubt.
pub fn confirmed(image: &Image, reading: Option<Reading>, is_offset_stated: bool) -> Result<Option<Reading>> {
    let Some(disk) = image.virtual_disk().filter(|disk| !disk.is_unpacked) else { return Ok(reading) };
    // Tables that cannot be read do not contradict the user.
    if is_in_one_piece(disk, reading.as_ref()) || (is_offset_stated && !disk.has_pieces()) {
        return Ok(reading);
    }
    if !is_offset_stated && !image.has_steps() {
        return Err(disk.refusal());
    }
    Ok(reading.map(|reading| condemned(reading, Trouble::Scattered)))
}

fn is_in_one_piece(disk: &VirtualDisk, reading: Option<&Reading>) -> bool {
    let Some(Reading { placement, mount, .. }) = reading else { return disk.is_one_piece() };
    // A reading that moves sectors, or has no label, may have been fitted to pieces that do not belong together.
    let is_plain = placement.arrangement == Arrangement::AsIs && mount.has_own_label();
    let bytes = placement.layout.offset..placement.layout.in_image(mount.size());
    (is_plain || disk.is_one_piece()) && disk.lies_in_one_piece(&bytes)
}

/// An offset counts the bytes of an unpacked disk. One that finds a volume only as an offset in the file is taken
/// as that.
pub fn with_offset_on_disk(image: &Image, options: Options) -> Options {
    let disk = image.virtual_disk().filter(|disk| disk.is_unpacked);
    let (Some(disk), Some(stated)) = (disk, options.offset) else { return options };
    let has_volume = |offset| {
        let layout = Layout { offset, swapped: options.is_swapped, track0: None };
        Mount::in_place(&image.disk_under(&Placement { layout, ..Placement::default() })).is_some()
    };
    match disk.on_disk(stated) {
        Some(offset) if has_volume(offset) && !has_volume(stated) => {
            Options { offset: Some(offset), ..options }
        }
        _ => options,
    }
}
