//! Tells containers apart by their contents.

use super::decoder::{Decoded, Decoder, Detected, UnknownFile};
use super::gzip::Gzip;
use super::imagedisk::ImageDisk;
use super::raw::Raw;
use super::teledisk::Teledisk;
use crate::error::Result;
use crate::image::bytes::store::Store;

/// The kinds that have a signature. A file that none of them recognizes is left to [`Raw`].
const DECODERS: &[&dyn Decoder] = &[&Gzip, &Teledisk, &ImageDisk];

pub fn detect(name: &str, file: &Store) -> Result<Detected> {
    detect_within(name, file, None)
}

pub fn detect_within(name: &str, file: &Store, unpacking_limit: Option<u64>) -> Result<Detected> {
    detect_among(DECODERS.to_vec(), &UnknownFile { unpacking_limit, ..UnknownFile::new(name, file) })
}

fn detect_among(mut decoders: Vec<&dyn Decoder>, file: &UnknownFile) -> Result<Detected> {
    // Each kind is used up, so a file that packs itself cannot be unpacked for ever.
    let decoder = match decoders.iter().position(|decoder| decoder.recognizes(file)) {
        Some(index) => decoders.remove(index),
        None => &Raw,
    };
    match decoder.decode(file)? {
        Decoded::Image(detected) => Ok(detected),
        Decoded::Wrapper { contents, phrases, obstacle, is_intact } => {
            let mut inner = detect_among(decoders, &UnknownFile::new(file.name, &contents))?;
            (inner.is_gzipped, inner.is_corrupt) = (true, !is_intact);
            inner.phrases.splice(0..0, phrases);
            inner.unpacked.get_or_insert((contents, obstacle));
            Ok(inner)
        }
        Decoded::Unusable(_) if file.may_be_raw() => Ok(Detected::default()),
        Decoded::Unusable(error) => Err(error),
    }
}
