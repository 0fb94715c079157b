//! ImageDisk files, which are patched where they lie.

use super::capture::imd;
use super::capture::sectors::Sectors;
use super::capture::track::Capture;
use super::detect::Detected;
use crate::error::{Error, Result};
use crate::image::bytes::store::Store;

/// Returns `None` if the file has no usable sector.
pub fn decode(file: &[u8]) -> Option<Detected> {
    let capture = imd::parse(file);
    if capture.garbled {
        return rebuilt(capture, "ImageDisk", "its records are corrupt");
    }
    arranged(capture, "ImageDisk")
}

/// `phrase` starts with the name of the format.
fn arranged(capture: Capture, phrase: &'static str) -> Option<Detected> {
    let (phrases, sectors) = (vec![phrase.to_owned()], Sectors::arrange(capture)?.into());
    Some(Detected {
        phrases,
        capture: phrase.split(' ').next(),
        sectors: Some(sectors),
        ..Detected::default()
    })
}

/// Keeps `capture` as a clean ImageDisk file in memory, so that scratch writes need no other code.
pub fn rebuilt(capture: Capture, phrase: &'static str, reason: &'static str) -> Option<Detected> {
    let file = imd::encode(&capture.header, &capture.tracks);
    let mut detected = arranged(imd::parse(&file), phrase)?;
    detected.phrases.extend(capture.damage);
    Some(Detected { unpacked: Some((Store::holding(file), reason)), ..detected })
}

/// All of a file that is known to be within [`imd::MAX_FILE`].
pub fn whole(name: &str, file: &Store) -> Result<Vec<u8>> {
    file.bytes(0, file.len() as usize).map_err(|cause| Error::host("read", name.as_ref(), &cause))
}

pub fn too_large(name: &str, limit: u64) -> Error {
    Error::too_large(format!("{name} would pass {} MiB, far more than a diskette holds", limit >> 20))
        .note("it may be corrupt; for a hard disk, use a raw image")
}
