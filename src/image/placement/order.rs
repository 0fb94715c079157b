//! The regular ways in which a raw dump's tracks and sectors can be out of order.

use super::diskette::{SMALL_SECTOR, Tracks};
use super::layout::Track0;

/// The order of a dump's tracks.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub enum Sides {
    #[default]
    Plain,
    Swapped,
    SideAfterSide,
    /// Side 0 outwards, then side 1 from the last cylinder back.
    OutAndBack,
}

impl Sides {
    /// The names that `--order` takes.
    pub const NAMES: [(&str, Self); 4] = [
        ("plain", Self::Plain),
        ("sides-swapped", Self::Swapped),
        ("side-after-side", Self::SideAfterSide),
        ("out-and-back", Self::OutAndBack),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, sides)| sides)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES.into_iter().find(|&(_, sides)| sides == self).map_or("", |(name, _)| name)
    }
}

/// How a dump stores a track 0 of small sectors.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub enum Padding {
    #[default]
    None,
    /// The track is padded to the length of the others.
    Track,
    /// Each sector is padded to the size of the others.
    Sectors,
}

/// The order of the sectors in each track.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Interleave {
    pub step: u8,
    /// The dump was reordered as if to undo this interleave, which it did not have.
    pub is_inverse: bool,
    /// Track 0 is in order all the same.
    pub spares_track0: bool,
    /// The place of each sector on an ordinary track, and on track 0, before any skew.
    places: [Vec<usize>; 2],
}

impl Interleave {
    pub fn new(tracks: Tracks, step: u8, is_inverse: bool, spares_track0: bool) -> Self {
        let table = |count: u8, step: u8| {
            let places = interleaved(count.into(), step.into());
            let mut inverse = places.clone();
            places.iter().enumerate().for_each(|(sector, &place)| inverse[place] = sector);
            if is_inverse { inverse } else { places }
        };
        let on_track0 = table(tracks.track0.unwrap_or(tracks.sectors), if spares_track0 { 1 } else { step });
        Self { step, is_inverse, spares_track0, places: [table(tracks.sectors, step), on_track0] }
    }
}

/// The place on the track of each sector, when consecutive ones are `step` places apart.
pub fn interleaved(count: usize, step: usize) -> Vec<usize> {
    let (mut places, mut taken, mut place) = (Vec::new(), vec![false; count], 0);
    for _ in 0..count {
        while taken[place] {
            place = (place + 1) % count;
        }
        taken[place] = true;
        places.push(place);
        place = (place + step) % count;
    }
    places
}

/// How many places further round each track starts than the one before.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Skew {
    pub step: u8,
    /// The tracks of one cylinder start together.
    pub is_by_cylinder: bool,
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Order {
    /// The container's bytes before the first track.
    pub start: u64,
    pub tracks: Tracks,
    pub padding: Padding,
    pub sides: Sides,
    pub interleave: Interleave,
    pub skew: Skew,
}

impl Order {
    pub fn plain(start: u64, tracks: Tracks, padding: Padding) -> Self {
        let interleave = Interleave::new(tracks, 1, false, false);
        Self { start, tracks, padding, sides: Sides::Plain, interleave, skew: Skew::default() }
    }

    /// Whether a layout alone could say as much.
    pub fn moves_nothing(&self) -> bool {
        (self.sides, self.interleave.step, self.skew.step) == (Sides::Plain, 1, 0)
            && self.padding != Padding::Sectors
    }

    /// The rounding that track 0 still needs once it is in order.
    pub fn track0(&self) -> Option<Track0> {
        let (held, length) = (self.tracks.track0_bytes(), self.tracks.track0_end());
        (held != length).then_some(Track0 { held, length })
    }

    fn stored_track0(&self) -> u64 {
        match (self.tracks.track0, self.padding) {
            (Some(count), Padding::Sectors) => u64::from(count) * u64::from(self.tracks.sector_size),
            (_, Padding::Track) => self.tracks.track_bytes().max(self.tracks.track0_bytes()),
            _ => self.tracks.track0_bytes(),
        }
    }

    fn later_tracks(&self) -> u64 {
        (self.tracks.count() - 1) * self.tracks.track_bytes()
    }

    /// The length of a complete dump.
    pub fn stored_length(&self) -> u64 {
        self.start.saturating_add(self.stored_track0() + self.later_tracks())
    }

    /// Its length once it is in order.
    pub fn length(&self) -> u64 {
        self.start.saturating_add(self.tracks.track0_bytes() + self.later_tracks())
    }

    /// How many tracks the dump holds before this one.
    fn rank(&self, track: u64) -> u64 {
        let (cylinders, heads) = (u64::from(self.tracks.cylinders), u64::from(self.tracks.heads));
        let (cylinder, head) = (track / heads, track % heads);
        match self.sides {
            Sides::Plain => track,
            Sides::Swapped => cylinder * heads + (heads - 1 - head),
            Sides::OutAndBack if head % 2 == 1 => head * cylinders + (cylinders - 1 - cylinder),
            Sides::SideAfterSide | Sides::OutAndBack => head * cylinders + cylinder,
        }
    }

    fn track_start(&self, track: u64) -> u64 {
        let (rank, ordinary) = (self.rank(track), self.tracks.track_bytes());
        let before =
            if rank > self.rank(0) { (rank - 1) * ordinary + self.stored_track0() } else { rank * ordinary };
        self.start.saturating_add(before)
    }

    fn place(&self, track: u64, sector: u64) -> u64 {
        let places = &self.interleave.places[usize::from(track == 0)];
        let turns = if self.skew.is_by_cylinder { track / u64::from(self.tracks.heads) } else { track };
        let (count, sector) = (places.len(), sector as usize);
        let shift = (turns * u64::from(self.skew.step) % count as u64) as usize;
        (match self.interleave.is_inverse {
            true => places[(sector + count - shift) % count],
            false => (places[sector] + shift) % count,
        }) as u64
    }

    /// Where the dump keeps the byte that belongs at `offset`, and how many bytes follow on from there.
    pub fn source(&self, offset: u64) -> (u64, u64) {
        if offset < self.start {
            return (offset, self.start - offset);
        }
        if offset >= self.length() {
            return ((offset - self.length()).saturating_add(self.stored_length()), u64::MAX);
        }
        let (tracks, ordinary) = (self.tracks, u64::from(self.tracks.sector_size));
        let (track, within) = match (offset - self.start).checked_sub(tracks.track0_bytes()) {
            Some(later) => (1 + later / tracks.track_bytes(), later % tracks.track_bytes()),
            None => (0, offset - self.start),
        };
        let size = if track == 0 && tracks.track0.is_some() { SMALL_SECTOR } else { ordinary };
        let stride = if self.padding == Padding::Sectors { ordinary } else { size };
        let in_track = self.place(track, within / size) * stride + within % size;
        (self.track_start(track).saturating_add(in_track), size - within % size)
    }
}
