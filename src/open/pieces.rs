//! A volume in a virtual disk. Unless that was unpacked, its file is read as raw bytes, and so the volume must lie
//! in one piece of it.

use super::score::Reading;
use super::{Mount, Options, Trouble};
use crate::error::Result;
use crate::image::{Image, VirtualDisk};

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
    Ok(reading.map(|reading| reading.condemned(Trouble::Scattered)))
}

fn is_in_one_piece(disk: &VirtualDisk, reading: Option<&Reading>) -> bool {
    let Some(reading @ Reading { placement, mount, .. }) = reading else { return disk.is_one_piece() };
    // A reading that moves sectors, or has no label, may have been fitted to pieces that do not belong together.
    let is_plain = !reading.is_moved() && mount.has_own_label();
    let bytes = placement.layout.offset..placement.layout.in_image(mount.size());
    (is_plain || disk.is_one_piece()) && disk.lies_in_one_piece(&bytes)
}

/// An offset counts the bytes of an unpacked disk. One that finds a volume only as an offset in the file is taken
/// as that.
pub fn with_offset_on_disk(image: &Image, options: Options) -> Options {
    let disk = image.virtual_disk().filter(|disk| disk.is_unpacked);
    let (Some(disk), Some(stated)) = (disk, options.offset) else { return options };
    let has_volume = |options: Options| Mount::in_place(&image.disk_under(&options.plain())).is_some();
    let moved = Options { offset: disk.on_disk(stated), ..options };
    if moved.offset.is_some() && has_volume(moved) && !has_volume(options) { moved } else { options }
}
