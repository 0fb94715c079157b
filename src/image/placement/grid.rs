//! Which sector a byte of the volume lies in.

use std::ops::Range;

use super::diskette::{SMALL_SECTOR, Tracks};

/// How a disk divides into sectors, and into tracks where that is known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Grid {
    Tracks(Tracks),
    /// The bytes in a sector.
    Sectors(u32),
}

/// Cylinders and heads count from 0, and a track's sectors from 1 unless a capture has other ids.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Address {
    pub cylinder: u64,
    pub head: u64,
    pub sector: u64,
}

impl Tracks {
    /// The bytes of a sector, if the disk has it.
    pub fn bytes_of(self, Address { cylinder, head, sector }: Address) -> Option<Range<u64>> {
        if cylinder >= self.cylinders.into() || head >= self.heads.into() {
            return None;
        }
        let (track, size) = self.track(cylinder, head);
        let start = track.start + sector.checked_sub(1)? * size;
        (start < track.end).then_some(start..start + size)
    }
}

impl Grid {
    /// Where the small sectors of track 0 end, and the size of the others.
    fn sizes(self) -> (u64, u64) {
        match self {
            Self::Tracks(tracks) => {
                (tracks.track0.map_or(0, |_| tracks.track0_end()), tracks.sector_size.into())
            }
            Self::Sectors(size) => (0, size.max(1).into()),
        }
    }

    /// How many sectors come before the one that holds this byte.
    pub fn number(self, offset: u64) -> u64 {
        let (small, size) = self.sizes();
        offset.min(small) / SMALL_SECTOR + offset.saturating_sub(small) / size
    }

    /// `range`, cut wherever a sector ends.
    pub fn sectors_in(self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let ((small, size), mut start) = (self.sizes(), range.start);
        std::iter::from_fn(move || {
            let size = if start < small { SMALL_SECTOR } else { size };
            let sector = start..((start / size + 1) * size).min(range.end);
            start = sector.end;
            (!sector.is_empty()).then_some(sector)
        })
    }

    pub fn address(self, offset: u64) -> Option<Address> {
        let Self::Tracks(tracks) = self else { return None };
        let index = offset.checked_sub(tracks.track0_end()).map_or(0, |past| 1 + past / tracks.track_bytes());
        let (cylinder, head) = (index / u64::from(tracks.heads), index % u64::from(tracks.heads));
        let (track, size) = tracks.track(cylinder, head);
        Some(Address { cylinder, head, sector: (offset - track.start) / size + 1 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn track_0_has_small_sectors_and_the_next_track_follows_it() {
        let grid = Grid::Tracks(Tracks { track0: Some(16), ..Tracks::new(40, 2, 8, 512) });
        let at =
            |offset| grid.address(offset).map(|it| (it.cylinder, it.head, it.sector, grid.number(offset)));
        assert_eq!(
            [2047, 2048, 6144 + 512].map(at),
            [(0, 0, 16, 15), (0, 1, 1, 16), (1, 0, 2, 25)].map(Some)
        );
        assert_eq!(
            grid.sectors_in(1900..2600).collect::<Vec<_>>(),
            [1900..1920, 1920..2048, 2048..2560, 2560..2600]
        );
    }
}
