//! Where a volume lies in its container's bytes.

use std::ops::Range;

use crate::image::bytes::ranges::overlap;

/// A track 0 that falls short by less than this was rounded up to whole sectors; nothing is lost.
const LARGEST_ROUNDING: u64 = 512;

/// What track 0 holds on the diskettes that are known: 16 or 26 small sectors, rounded up, or a track like the rest.
const TRACK_LENGTHS: [u64; 8] = [2048, 3328, 3584, 4096, 4608, 6656, 7680, 9216];

/// How volume offsets become container offsets.
#[derive(Default, Clone, Copy, PartialEq, Eq, Debug)]
pub struct Layout {
    /// Container bytes that come before the volume.
    pub offset: u64,
    /// The bytes of each 16-bit word are exchanged, counting from `offset`.
    pub swapped: bool,
    pub track0: Option<Track0>,
}

/// After the offset, the first `held` container bytes stand for the first `length` volume bytes.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Track0 {
    pub held: u64,
    pub length: u64,
}

/// Where a run of volume bytes is kept.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Home {
    /// This far past the layout's offset.
    At(u64),
    /// Nowhere, by design: the bytes read as zero.
    Padding,
    Missing,
}

impl Layout {
    /// Phrases for the opening note; none for a volume that simply fills its container.
    pub fn describe(&self) -> Vec<String> {
        let mut phrases = Vec::new();
        if self.offset != 0 {
            phrases.push(format!("the volume starts at byte {}", self.offset));
        }
        if self.swapped {
            phrases.push("the bytes of each word are swapped".to_owned());
        }
        phrases.extend(self.track0.and_then(|Track0 { held, length }| match held {
            _ if held == length => None,
            0 if TRACK_LENGTHS.contains(&length) => Some(format!("track 0 ({length} bytes) is missing")),
            0 => Some(format!("the image lacks {length} bytes at or near the start of the volume")),
            _ if held < length => Some(format!("track 0 is {} bytes short", length - held)),
            _ => Some(format!("track 0 is padded from {length} to {held} bytes")),
        }));
        phrases
    }

    /// Whether what is missing from the start is no whole track, so that the gap may lie anywhere near it.
    pub fn has_unplaced_gap(&self) -> bool {
        self.track0.is_some_and(|it| it.held == 0 && it.length > 0 && !TRACK_LENGTHS.contains(&it.length))
    }

    /// Where a byte of the volume past track 0 lies, once the container is in order.
    pub fn in_image(&self, offset: u64) -> u64 {
        let Track0 { held, length } = self.track0.unwrap_or(Track0 { held: 0, length: 0 });
        self.offset + held + offset.saturating_sub(length)
    }

    /// Where the volume's first byte would lie if track 0 were like the rest. It may be before the image's start.
    pub fn origin(&self) -> i64 {
        let Track0 { held, length } = self.track0.unwrap_or(Track0 { held: 0, length: 0 });
        (self.offset.saturating_add(held).min(i64::MAX as u64) as i64).saturating_sub_unsigned(length)
    }

    /// The volume bytes that a container of this length covers.
    pub(super) fn volume_length(&self, container_length: u64) -> u64 {
        let available = container_length.saturating_sub(self.offset) & !u64::from(self.swapped);
        match self.track0 {
            Some(track) if available >= track.held => (available - track.held).saturating_add(track.length),
            Some(track) => available.min(track.length),
            None => available,
        }
    }

    /// Splits `range` into the runs that are each kept in one place.
    pub(super) fn runs(
        &self,
        range: Range<u64>,
        container_length: u64,
    ) -> impl Iterator<Item = (Range<u64>, Home)> + use<> {
        let end = self.volume_length(container_length);
        let Track0 { held, length } = self.track0.unwrap_or(Track0 { held: 0, length: 0 });
        let is_rounding = held > 0 && length.saturating_sub(held) < LARGEST_ROUNDING;
        let zones = [
            (0..held.min(length).min(end), Home::At(0)),
            (held..length.min(end), if is_rounding { Home::Padding } else { Home::Missing }),
            (length..end, Home::At(held)),
            (end..u64::MAX, Home::Missing),
        ];
        zones.into_iter().filter_map(move |(zone, home)| {
            let run = overlap(&zone, &range)?;
            let home = match home {
                Home::At(start) => Home::At(start + (run.start - zone.start)),
                other => other,
            };
            Some((run, home))
        })
    }
}

/// Exchanges the bytes of each whole word.
pub(super) fn swap_words(bytes: &mut [u8]) {
    for word in bytes.as_chunks_mut::<2>().0 {
        *word = u16::from_le_bytes(*word).to_be_bytes();
    }
}
