//! gzip around any image.

use std::io::{BufRead, BufReader, ErrorKind, Read};

use flate2::bufread::GzDecoder;

use crate::image::bytes::cursor::{Cursor, PIECE, append};
use crate::image::bytes::store::Store;

pub const SIGNATURE: &[u8] = &[0x1F, 0x8B, 8];
/// The most that is unpacked into memory.
pub const MAX_UNPACKED: u64 = 512 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Damage {
    CutShort,
    Corrupt,
}

impl Damage {
    pub fn phrase(self) -> &'static str {
        match self {
            Self::CutShort => "the gzip stream is cut short",
            Self::Corrupt => "the gzip stream is corrupt, so any byte may be wrong",
        }
    }
}

/// Unpacks as much as it can, and says how the stream is damaged. Returns `None` if that passes `limit`
/// bytes.
pub fn unpack(packed: &Store, limit: u64) -> Option<(Store, Option<Damage>)> {
    let mut input = BufReader::with_capacity(PIECE, Cursor::new(packed));
    let mut unpacked = Store::default();
    // Several members may follow one another. Anything else after the first is padding.
    while input.fill_buf().map_or(true, |rest| rest.first() == SIGNATURE.first()) {
        let member = GzDecoder::new(&mut input).take(limit - unpacked.len() + 1);
        match append(&mut unpacked, member).map_err(|cause| cause.kind()) {
            _ if unpacked.len() > limit => return None,
            Ok(()) => {}
            Err(ErrorKind::UnexpectedEof) => return Some((unpacked, Some(Damage::CutShort))),
            Err(_) => return Some((unpacked, Some(Damage::Corrupt))),
        }
    }
    Some((unpacked, None))
}
