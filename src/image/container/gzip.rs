//! gzip around any image.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use flate2::bufread::GzDecoder;

use super::decoder::{Decoded, Decoder, UnknownFile};
use crate::error::{Error, Result};
use crate::image::bytes::sparse::is_zero;
use crate::image::bytes::store::Store;

pub const SIGNATURE: &[u8] = &[0x1F, 0x8B, 8];
/// The most that is unpacked into memory.
const MAX_UNPACKED: u64 = 512 << 20;

const PIECE: usize = 64 << 10;

pub struct Gzip;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Damage {
    CutShort,
    Corrupt,
}

impl Damage {
    fn phrase(self) -> &'static str {
        match self {
            Self::CutShort => "the gzip stream is cut short",
            Self::Corrupt => "the gzip stream is corrupt, so any byte may be wrong",
        }
    }
}

impl Decoder for Gzip {
    fn recognizes(&self, file: &UnknownFile) -> bool {
        file.start.starts_with(SIGNATURE)
    }

    fn decode(&self, file: &UnknownFile) -> Result<Decoded> {
        let limit = file.unpacking_limit.unwrap_or(MAX_UNPACKED).min(MAX_UNPACKED);
        let (contents, damage) = unpack(file.store, limit).ok_or_else(|| {
            Error::too_large(format!("{} unpacks to more than {} MiB", file.name, limit >> 20))
                .note("unpack it with gunzip, and open the result")
        })?;
        if damage.is_some() && contents.len() == 0 {
            return Ok(file.without_sectors("a gzip"));
        }
        let phrases = ["gzip"].into_iter().chain(damage.map(Damage::phrase)).map(str::to_owned).collect();
        Ok(Decoded::Wrapper {
            contents,
            phrases,
            obstacle: "it is compressed",
            is_intact: damage != Some(Damage::Corrupt),
        })
    }
}

/// Unpacks as much as it can, and says how the stream is damaged. Returns `None` if that passes `limit`
/// bytes.
pub fn unpack(packed: &Store, limit: u64) -> Option<(Store, Option<Damage>)> {
    let mut input = BufReader::with_capacity(PIECE, Stream { store: packed, offset: 0 });
    let mut unpacked = Store::default();
    let mut piece = Vec::with_capacity(PIECE);
    // Several members may follow one another. Anything else after the first is padding.
    while input.fill_buf().map_or(true, |rest| rest.first() == SIGNATURE.first()) {
        let mut member = GzDecoder::new(&mut input);
        loop {
            piece.clear();
            let outcome = member.by_ref().take(PIECE as u64).read_to_end(&mut piece);
            let (start, end) = (unpacked.len(), unpacked.len() + piece.len() as u64);
            if end > limit {
                return None;
            }
            if is_zero(&piece) {
                unpacked.set_len(end).ok()?;
            } else {
                unpacked.write(start, &piece).ok()?;
            }
            match outcome.map_err(|cause| cause.kind()) {
                Ok(PIECE) => {}
                Ok(_) => break,
                Err(ErrorKind::UnexpectedEof) => return Some((unpacked, Some(Damage::CutShort))),
                Err(_) => return Some((unpacked, Some(Damage::Corrupt))),
            }
        }
    }
    Some((unpacked, None))
}

struct Stream<'a> {
    store: &'a Store,
    offset: u64,
}

impl Read for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.store.len() - self.offset).min(buffer.len() as u64) as usize;
        self.store.read(self.offset, &mut buffer[..count])?;
        self.offset += count as u64;
        Ok(count)
    }
}
