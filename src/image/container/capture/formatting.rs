//! Works out how a diskette was formatted from the tracks that were captured.
//!
//! A capture may lack sectors, and may hold stray ones that are only noise. So the tracks vote on the sector
//! size, the range of ids and the number of sides, and one odd sector does not move the others. Only the ids
//! vote, never the data, so that a write cannot change the result.
//!
//! Track 0 of side 0 is often special. Whatever the other tracks use, it is single density with 128-byte
//! sectors: 26 on an 8-inch diskette, and 16 on a 5.25-inch one. Many PC controllers cannot read that, so it
//! is often absent, and its length has to be guessed.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::gather::Captured;
use super::imd::SECTOR_SIZES;
use super::track::{Mode, Position, Track, commonest, tally};
use crate::text::counted;

/// The sector size on a special track 0.
const SMALL: usize = 128;
const SMALL_SECTORS_8_INCH: u8 = 26;
const SMALL_SECTORS_5_INCH: u8 = 16;
/// Ids further apart than this are not one run with some missing.
const WIDEST_ID_STEP: u8 = 4;

/// What the user or the volume says of the disk. It outranks the vote.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Assumed {
    pub cylinders: Option<u16>,
    pub sides: Option<u8>,
    pub sectors: Option<u8>,
    pub sector_size: Option<u16>,
}

/// How one track is formatted: its sectors have `size` bytes, and the ids `first` to `last`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Shape {
    pub mode: Mode,
    pub size: usize,
    pub first: u8,
    pub last: u8,
}

impl Shape {
    pub fn ids(&self) -> RangeInclusive<u8> {
        self.first..=self.last
    }

    pub fn bytes(&self) -> usize {
        self.ids().len() * self.size
    }

    /// The single-density track 0 that goes with ordinary tracks like this one.
    pub fn special_track0(&self, eight_inch: bool) -> Self {
        let last = if eight_inch { SMALL_SECTORS_8_INCH } else { SMALL_SECTORS_5_INCH };
        Self { mode: self.mode.single_density(), size: SMALL, first: 1, last }
    }

    /// Whether this can be side 1 of a disk whose side 0 is like `front`. Noise on an unformatted side shows
    /// as another density, or as a few sectors with ids that side 0 does not use.
    fn may_be_back_of(&self, front: &Self) -> bool {
        let shares_ids = self.first <= front.last && front.first <= self.last;
        self.mode.is_double_density() == front.mode.is_double_density()
            && (shares_ids || self.bytes() * 2 >= front.bytes())
    }

    fn describe(&self) -> String {
        format!("{} of {} bytes", counted(self.ids().len(), "sector"), self.size)
    }
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Formatting {
    pub last_cylinder: u8,
    /// The ordinary track of each side.
    pub sides: Vec<Shape>,
    /// The tracks that are formatted unlike the rest of their side.
    pub odd: BTreeMap<Position, Shape>,
    /// Track 0 was not captured, or held only noise.
    pub track0_guessed: bool,
}

impl Formatting {
    /// Takes the vote. Returns `None` if no track has a sector of a standard size.
    pub fn infer(captured: &Captured, assumed: Assumed) -> Option<Self> {
        let tracks = captured.iter().filter(|((_, head), _)| *head == 0 || assumed.sides != Some(1));
        let seen: BTreeMap<_, _> = tracks.filter_map(|(&at, track)| Some((at, Seen::of(track)?))).collect();
        // Side 1 may hold anything if the disk is single-sided, so it votes only if side 0 is mostly lost.
        let has_front = seen.keys().filter(|at| at.1 == 0 && at.0 > 0).count() * 3 >= seen.len();
        let voters =
            || seen.iter().filter(|(at, _)| (**at != (0, 0) || seen.len() == 1) && (at.1 == 0 || !has_front));
        let voted = || commonest(voters().flat_map(|(_, track)| track.ids.iter().map(|_| track.size)));
        let size = assumed.sector_size.map(usize::from).or_else(voted)?;
        let mode = commonest(voters().map(|(_, track)| track.mode));
        let ordinary = |heads: RangeInclusive<u8>| -> Vec<&Seen> {
            let is_special = |at: &Position, track: &Seen| *at == (0, 0) && Some(track.mode) != mode;
            let alike = seen
                .iter()
                .filter(|(at, track)| track.size == size && heads.contains(&at.1) && !is_special(at, track));
            alike.map(|(_, track)| track).collect()
        };
        let (front, back) = (ordinary(0..=0), ordinary(1..=1));
        let mut sides = match (shape_of(&front), shape_of(&back)) {
            // A few tracks on side 1 are noise, and the disk is single-sided.
            (Some(shape), _) if back.len() * 8 < front.len() => vec![shape],
            (Some(one), Some(other)) if !other.may_be_back_of(&one) => vec![one],
            // Some formats number the second side on from the first.
            (Some(one), Some(other)) if one.last < other.first => vec![one, other],
            _ => vec![shape_of(&ordinary(0..=1))?; 2],
        };
        sides.resize(assumed.sides.map_or(sides.len(), |count| count.clamp(1, 2).into()), sides[0]);
        if let Some(count) = assumed.sectors {
            for shape in &mut sides {
                shape.last = shape.first.saturating_add(count.max(1) - 1);
            }
        }
        let mut formatting = Self { last_cylinder: 0, sides, odd: BTreeMap::new(), track0_guessed: false };
        let stated = assumed.cylinders.map(|count| (count.clamp(1, 256) - 1) as u8);
        formatting.last_cylinder = stated.unwrap_or_else(|| formatting.last_cylinder_in(&seen));
        formatting.find_odd_tracks(&seen);
        Some(formatting)
    }

    /// Finds the last formatted cylinder. Imagers often read past it, so a track counts only if it holds the
    /// usual number of bytes, or has ordinary sectors and is either half full or next to one that counts.
    fn last_cylinder_in(&self, seen: &BTreeMap<Position, Seen>) -> u8 {
        let mut last = 0;
        for (&(cylinder, head), track) in seen {
            let Some(usual) = self.sides.get(usize::from(head)) else { continue };
            let fits = track.size == usual.size && track.ids.iter().any(|id| usual.ids().contains(id));
            let is_substantial = track.bytes() * 2 >= usual.bytes();
            if track.bytes() == usual.bytes() || (fits && (is_substantial || cylinder - last <= 1)) {
                last = cylinder;
            }
        }
        last
    }

    /// Settles the shape of track 0, and of any other track whose sectors are not of the usual size.
    fn find_odd_tracks(&mut self, seen: &BTreeMap<Position, Seen>) {
        let usual = self.sides[0];
        let is_own =
            |track: &&Seen| track.size == SMALL || track.size == usual.size || track.is_formatted(&usual);
        let track0 = seen.get(&(0, 0)).filter(is_own);
        self.track0_guessed = track0.is_none();
        let shape = match track0 {
            None => self.guess_track0(),
            Some(track) if track.size == usual.size && track.mode.is_double_density() => None,
            Some(track) if track.size == usual.size && !usual.mode.is_double_density() => None,
            Some(track) if track.size == SMALL => Some(self.small_track0(track)),
            Some(track) => shape_of(&[track]),
        };
        if let Some(shape) = shape {
            self.odd.insert((0, 0), shape);
        }
        // A later track keeps its own format if it continues the odd ones at the start, or if it
        // holds as many bytes as the rest. Any other would shift all that follows it.
        let mut is_leading = shape.is_some();
        for position in self.positions().skip(1) {
            let track = seen.get(&position).filter(|track| track.size != usual.size);
            is_leading &= track.is_some_and(|track| track.is_formatted(&usual));
            let Some(shape) = track.and_then(|track| shape_of(&[track])) else { continue };
            if is_leading || shape.bytes() == usual.bytes() {
                self.odd.insert(position, shape);
            }
        }
    }

    /// 8-inch drives run at 500 kbit/s. So do a PC's high-density ones, whose disks have 512-byte sectors and
    /// more cylinders or longer tracks.
    fn is_eight_inch(&self) -> bool {
        let usual = self.sides[0];
        let is_pc_high_density = usual.size == 512 && (self.last_cylinder >= 79 || usual.bytes() > 8192);
        usual.mode.is_fast() && !is_pc_high_density
    }

    /// Presumes that an absent track 0 was special on an 8-inch disk, and on a slower one of up to 4096 bytes
    /// a track. `None` means that it was like the other tracks.
    fn guess_track0(&self) -> Option<Shape> {
        let usual = self.sides[0];
        let is_five_inch = !usual.mode.is_fast() && usual.bytes() <= 4096;
        let is_special = usual.size != SMALL && (self.is_eight_inch() || is_five_inch);
        is_special.then(|| usual.special_track0(self.is_eight_inch()))
    }

    /// Decides how many sectors a track 0 of 128-byte sectors had, since some may be missing. Ids above 16
    /// speak for the 26 of an 8-inch disk.
    fn small_track0(&self, track: &Seen) -> Shape {
        let first = u8::from(self.sides[0].first != 0 || !track.ids.contains(&0));
        let high = track.ids.range(SMALL_SECTORS_5_INCH + 1..=SMALL_SECTORS_8_INCH).count();
        let is_plainly_short = high <= 1 && track.ids.len() >= 12;
        let eight_inch = high >= 4 || (self.is_eight_inch() && !is_plainly_short);
        let standard = self.sides[0].special_track0(eight_inch).last;
        let unbroken = (first..u8::MAX).take_while(|id| track.ids.contains(id)).count() as u8;
        // Fifteen sectors is a known format, and one sector more than the standard is a stray.
        let is_own_count = (!eight_inch && unbroken == 15) || unbroken > standard + 1;
        let count = if is_own_count { unbroken } else { standard };
        Shape { mode: track.mode, size: SMALL, first, last: first + (count - 1) }
    }

    /// Every track, in the order of the volume.
    pub fn positions(&self) -> impl Iterator<Item = Position> + use<> {
        let sides = self.sides.len() as u8;
        (0..=self.last_cylinder).flat_map(move |cylinder| (0..sides).map(move |head| (cylinder, head)))
    }

    pub fn shape(&self, position: Position) -> Shape {
        *self.odd.get(&position).unwrap_or(&self.sides[usize::from(position.1)])
    }

    pub fn sector_size(&self) -> usize {
        self.sides[0].size
    }

    /// The volume bytes that a track stands for: it is rounded up to whole ordinary sectors.
    pub fn track_length(&self, position: Position) -> usize {
        self.shape(position).bytes().next_multiple_of(self.sector_size())
    }

    pub fn describe(&self) -> Vec<String> {
        let cylinders = counted(u16::from(self.last_cylinder) + 1, "cylinder");
        let sides = counted(self.sides.len(), "side");
        let mut phrases = vec![format!("{cylinders}, {sides}, {}", self.sides[0].describe())];
        let track0 = self.shape((0, 0)).describe();
        if self.track0_guessed {
            phrases.push(format!("track 0 is absent and assumed to have had {track0}"));
        } else if self.odd.contains_key(&(0, 0)) {
            phrases.push(format!("track 0 has {track0}"));
        }
        let others = self.odd.keys().filter(|&&position| position != (0, 0)).count();
        if others > 0 {
            phrases.push(format!("{} in another format", counted(others, "more track")));
        }
        phrases
    }
}

/// The ids on one track that have its commonest sector size.
struct Seen {
    mode: Mode,
    size: usize,
    ids: BTreeSet<u8>,
}

impl Seen {
    fn of(track: &Track) -> Option<Self> {
        let sizes = track.sectors.iter().map(|sector| sector.size);
        let size = commonest(sizes.filter(|size| SECTOR_SIZES.contains(size)))?;
        let ids = track.sectors.iter().filter(|sector| sector.size == size).map(|sector| sector.id);
        Some(Self { mode: track.mode, size, ids: ids.collect() })
    }

    fn bytes(&self) -> usize {
        self.ids.len() * self.size
    }

    /// Whether this is a formatted track rather than noise: it has several sectors, and at least a third of
    /// the usual bytes.
    fn is_formatted(&self, usual: &Shape) -> bool {
        self.ids.len() > 1 && self.bytes() * 3 >= usual.bytes()
    }
}

/// Finds the format that `tracks` share. An id counts if it is seen at least a quarter as often as the
/// commonest one. Those ids fall into runs, and the run with the most sightings wins.
fn shape_of(tracks: &[&Seen]) -> Option<Shape> {
    let votes = tally(tracks.iter().flat_map(|track| track.ids.iter().copied()));
    let most = *votes.values().max()?;
    let needed = most.div_ceil(4).max(if most > 2 { 2 } else { 1 });
    let common: Vec<_> = votes.into_iter().filter(|&(_, count)| count >= needed).collect();
    let runs = common.chunk_by(|one, next| next.0 - one.0 <= WIDEST_ID_STEP);
    let run = runs.rev().max_by_key(|run| run.iter().map(|(_, count)| count).sum::<usize>())?;
    // Controllers often miss the sector just after the index hole, on every track.
    let first = if run[0].0 == 2 { 1 } else { run[0].0 };
    let last = run[run.len() - 1].0.min(first.saturating_add(u8::MAX - 1));
    Some(Shape { mode: commonest(tracks.iter().map(|track| track.mode))?, size: tracks[0].size, first, last })
}
