//! ImageDisk files, which are patched where they lie.

use super::capture::imd;
use super::capture::sectors::Sectors;
use super::capture::track::Capture;
use super::decoder::{Decoded, Decoder, Detected, UnknownFile};
use crate::error::{Error, Result};
use crate::image::bytes::sparse::SparseBytes;
use crate::image::bytes::store::Store;

pub struct ImageDisk;

impl Decoder for ImageDisk {
    fn recognizes(&self, file: &UnknownFile) -> bool {
        file.start.starts_with(imd::SIGNATURE)
    }

    fn decode(&self, file: &UnknownFile) -> Result<Decoded> {
        if file.store.len() > imd::MAX_FILE {
            return Ok(Decoded::Unusable(too_large(file.name, imd::MAX_FILE)));
        }
        let capture = imd::parse(&whole(file.name, file.store)?);
        let found = if capture.garbled {
            rebuilt(capture, "ImageDisk", "its records are corrupt")
        } else {
            in_place(capture)
        };
        Ok(found.map_or_else(|| file.without_sectors("an ImageDisk"), Decoded::Image))
    }
}

fn in_place(capture: Capture) -> Option<Detected> {
    let sectors = Sectors::arrange(capture)?;
    Some(Detected {
        capture: Some("ImageDisk"),
        phrases: vec!["ImageDisk".to_owned()],
        sectors: Some(sectors.into()),
        ..Detected::default()
    })
}

/// Keeps `capture` as a clean ImageDisk file in memory, so that scratch writes need no other code.
/// `phrase` starts with the name of the format.
pub fn rebuilt(capture: Capture, phrase: &'static str, reason: &'static str) -> Option<Detected> {
    let file = imd::encode(&capture.header, &capture.tracks);
    let phrases = [vec![phrase.to_owned()], capture.damage].concat();
    let sectors = Sectors::arrange(imd::parse(&file))?;
    Some(Detected {
        phrases,
        unpacked: Some((Store::holding(file), reason)),
        sectors: Some(sectors.into()),
        capture: phrase.split(' ').next(),
        ..Detected::default()
    })
}

/// What `file`, which holds `sectors`, becomes after `writes`.
pub fn patched(name: &str, file: &Store, sectors: &Sectors, writes: &SparseBytes) -> Result<Vec<u8>> {
    let patched = sectors.patch(&whole(name, file)?, writes)?;
    if patched.len() as u64 > imd::MAX_FILE {
        return Err(too_large(name, imd::MAX_FILE));
    }
    Ok(patched)
}

/// All of a file that is known to be within [`imd::MAX_FILE`].
pub fn whole(name: &str, file: &Store) -> Result<Vec<u8>> {
    file.bytes(0, file.len() as usize).map_err(|cause| Error::host("read", name.as_ref(), &cause))
}

pub fn too_large(name: &str, limit: u64) -> Error {
    Error::too_large(format!("{name} would pass {} MiB, far more than a diskette holds", limit >> 20))
        .note("it may be corrupt; for a hard disk, use a raw image")
}
