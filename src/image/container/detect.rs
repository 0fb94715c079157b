//! Tells containers apart by their contents.

use super::foreign::{self, SNIFF_LENGTH};
use super::imagedisk::codec;
use super::imagedisk::sectors::Sectors;
use super::imagedisk::track::Capture;
use super::{gzip, teledisk};
use crate::error::{Error, Result};
use crate::image::bytes::store::Store;

/// What a file turned out to be. The default is a plain raw image.
#[derive(Default)]
pub struct Detected {
    /// Its wrappings and its format, outermost first, each with any damage to it.
    pub phrases: Vec<String>,
    /// For a file that cannot be patched where it lies: its contents in a form that can, and the reason.
    pub unpacked: Option<(Store, &'static str)>,
    pub sectors: Option<Sectors>,
}

pub fn detect(name: &str, file: &Store) -> Result<Detected> {
    if !start_of(file).starts_with(gzip::SIGNATURE) {
        return detect_unwrapped(name, file);
    }
    let (contents, damage) = gzip::unpack(file, gzip::MAX_UNPACKED).ok_or_else(|| {
        Error::new(format!("{name} unpacks to more than {} MiB", gzip::MAX_UNPACKED >> 20))
            .note("unpack it with gunzip, and open the result")
    })?;
    if damage.is_some() && contents.len() == 0 {
        return raw_unless(file, unusable(name, "a gzip"));
    }
    let mut inner = detect_unwrapped(name, &contents)?;
    inner.phrases.splice(0..0, ["gzip"].into_iter().chain(damage).map(str::to_owned));
    inner.unpacked.get_or_insert((contents, "it is compressed"));
    Ok(inner)
}

fn detect_unwrapped(name: &str, file: &Store) -> Result<Detected> {
    if file.len() == 0 {
        return Err(Error::new(format!("{name} is empty"))
            .note("copy the image again, or make a new volume with `diskverify format`"));
    }
    let start = start_of(file);
    let teledisk = teledisk::Header::read(&start).filter(|header| header.passes_check || !may_be_raw(file));
    if teledisk.is_none() && !start.starts_with(codec::SIGNATURE) {
        return foreign::recognize(name, &start, may_be_raw(file)).map_or(Ok(Detected::default()), Err);
    }
    if file.len() > codec::MAX_FILE {
        return raw_unless(file, too_large(name, codec::MAX_FILE));
    }
    let bytes = whole(name, file)?;
    let (kind, found) = match teledisk {
        Some(header) => {
            let capture = teledisk::parse(&header, &bytes[teledisk::HEADER_LENGTH..])
                .map_err(|_| too_large(name, teledisk::MAX_EXPANDED as u64))?;
            let phrase = if header.advanced { "Teledisk with advanced compression" } else { "Teledisk" };
            ("a Teledisk", rebuilt(capture, phrase, "Teledisk files are only read"))
        }
        None => ("an ImageDisk", image_disk(codec::parse(&bytes))),
    };
    found.map_or_else(|| raw_unless(file, unusable(name, kind)), Ok)
}

fn image_disk(capture: Capture) -> Option<Detected> {
    if capture.garbled {
        return rebuilt(capture, "ImageDisk", "its records are corrupt");
    }
    let sectors = Sectors::arrange(capture)?;
    Some(Detected { phrases: vec!["ImageDisk".to_owned()], unpacked: None, sectors: Some(sectors) })
}

/// Keeps `capture` as a clean ImageDisk file in memory, so that scratch writes need no other code.
fn rebuilt(capture: Capture, phrase: &str, reason: &'static str) -> Option<Detected> {
    let file = codec::encode(&capture.header, &capture.tracks);
    let phrases = [vec![phrase.to_owned()], capture.damage].concat();
    let sectors = Sectors::arrange(codec::parse(&file))?;
    Some(Detected { phrases, unpacked: Some((Store::holding(file), reason)), sectors: Some(sectors) })
}

/// A raw image may begin with any bytes, but it is a whole number of sectors unless it was cut.
fn may_be_raw(file: &Store) -> bool {
    file.len().is_multiple_of(codec::SECTOR_SIZES[0] as u64)
}

fn raw_unless(file: &Store, error: Error) -> Result<Detected> {
    if may_be_raw(file) { Ok(Detected::default()) } else { Err(error) }
}

fn start_of(file: &Store) -> Vec<u8> {
    let mut start = vec![0; file.len().min(SNIFF_LENGTH as u64) as usize];
    // A device whose first sector is bad must still open.
    file.read_best_effort(0, &mut start);
    start
}

/// All of a file that is known to be within [`codec::MAX_FILE`].
pub fn whole(name: &str, file: &Store) -> Result<Vec<u8>> {
    file.bytes(0, file.len() as usize).map_err(|cause| Error::host("read", name.as_ref(), &cause))
}

fn unusable(name: &str, kind: &str) -> Error {
    Error::new(format!("{name} starts like {kind} file, but holds no sectors that can be read"))
        .note("it is cut short or corrupt; fetch or capture it again")
}

pub fn too_large(name: &str, limit: u64) -> Error {
    Error::new(format!("{name} would pass {} MiB, far more than a diskette holds", limit >> 20))
        .note("it may be corrupt; for a hard disk, use a raw image")
}
