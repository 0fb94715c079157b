//! Decides which track of the disk each captured track is.
//!
//! A capture records where the drive's head stood, and each sector's id field names a cylinder and a head
//! too. The drive's position is believed, unless the ids show that the drive stepped wrongly.

use std::collections::{BTreeMap, BTreeSet};

use super::track::{Position, Sector, Track, commonest};

/// A drive that loses count of its steps ends up near the disk's cylinders. An id further out is garbage.
const FURTHEST_PAST_END: u8 = 4;

/// The captured tracks, one for each position.
pub type Captured = BTreeMap<Position, Track>;

#[derive(Clone, Default)]
pub struct Gathered {
    pub tracks: Captured,
    /// How many were read at one position and belong at another.
    pub moved: usize,
    /// The ids on these tracks name a neighbouring cylinder, but that one was also read, with other data.
    /// They stay where they were read, and are in doubt.
    pub misnamed: BTreeSet<Position>,
}

/// Joins repeated readings of a track, and undoes double steps, missed steps and crossed heads.
pub fn gather(mut tracks: Vec<Track>) -> Gathered {
    tracks.retain(|track| !track.sectors.is_empty());
    let mut gathered = Gathered::default();
    if !undo_double_steps(&mut tracks) {
        follow_ids(&mut tracks, &mut gathered);
    }
    if are_heads_crossed(&tracks) {
        for track in &mut tracks {
            track.head ^= 1;
        }
        gathered.moved = tracks.len();
    }
    for track in tracks {
        let empty = Track { sectors: Vec::new(), ..track };
        gathered.tracks.entry((track.cylinder, track.head)).or_insert(empty).sectors.extend(track.sectors);
    }
    gathered
}

/// The cylinder and head that most of these sectors name.
pub fn usual_address(sectors: &[Sector]) -> Position {
    commonest(sectors.iter().map(|sector| sector.address)).unwrap_or_default()
}

/// Returns the cylinder that most of a track's ids name.
fn named(track: &Track) -> u8 {
    usual_address(&track.sectors).0
}

/// Halves the cylinder numbers of a 40-track disk that was read in an 80-track drive, where most ids name
/// half the drive's position. Returns whether this is such a capture.
fn undo_double_steps(tracks: &mut [Track]) -> bool {
    // On the first few cylinders, a position is too near its half to tell anything.
    let telling = || tracks.iter().filter(|track| track.cylinder >= 4);
    if telling().filter(|track| named(track) == track.cylinder / 2).count() * 2 <= telling().count() {
        return false;
    }
    for track in tracks {
        // Between two tracks, the head may pick up either.
        let is_between = named(track) == track.cylinder.div_ceil(2);
        track.cylinder = if is_between { named(track) } else { track.cylinder / 2 };
    }
    true
}

/// Whether the ids can say where a track belongs. Some formatters write the same cylinder in every id, or
/// count from another number than 0.
fn do_ids_count_cylinders(tracks: &[Track]) -> bool {
    let distinct = |number: fn(&Track) -> u8| tracks.iter().map(number).collect::<BTreeSet<_>>().len();
    distinct(named) * 2 > distinct(|track| track.cylinder)
        && !tracks.iter().all(|track| named(track) > track.cylinder)
}

/// Moves each track that was read at the wrong position to the cylinder that its ids name. If another track
/// is there already, it moves only if the two are readings of one, or if some track's ids claim the place
/// that it leaves.
fn follow_ids(tracks: &mut [Track], gathered: &mut Gathered) {
    let last = tracks.iter().map(|track| track.cylinder).max().unwrap_or(0);
    let is_astray = |track: &Track| {
        named(track) != track.cylinder && named(track) <= last.saturating_add(FURTHEST_PAST_END)
    };
    let (astray, settled): (Vec<usize>, Vec<usize>) =
        (0..tracks.len()).partition(|&at| is_astray(&tracks[at]));
    if astray.is_empty() || !do_ids_count_cylinders(tracks) {
        return;
    }
    let mut holders: BTreeMap<Position, usize> =
        settled.into_iter().map(|at| ((tracks[at].cylinder, tracks[at].head), at)).collect();
    let named_cylinders: BTreeSet<Position> = tracks.iter().map(|track| (named(track), track.head)).collect();
    for at in astray {
        let (own, wanted) = ((tracks[at].cylinder, tracks[at].head), (named(&tracks[at]), tracks[at].head));
        let holder = *holders.entry(wanted).or_insert(at);
        if holder == at || named_cylinders.contains(&own) || are_alike(&tracks[holder], &tracks[at]) {
            tracks[at].cylinder = wanted.0;
            gathered.moved += 1;
        } else if own.0.abs_diff(wanted.0) == 1 {
            gathered.misnamed.insert(own);
        }
    }
}

/// Whether two tracks are readings of one: at least half of the sectors that both read well are the same.
fn are_alike(one: &Track, other: &Track) -> bool {
    fn good(track: &Track) -> BTreeMap<u8, &Sector> {
        track.sectors.iter().filter(|it| it.flaw().is_none()).map(|it| (it.id, it)).collect()
    }
    let (one, other) = (good(one), good(other));
    let same: Vec<bool> =
        one.iter().filter_map(|(id, it)| Some(other.get(id)?.bytes() == it.bytes())).collect();
    same.iter().filter(|&&same| same).count() * 2 >= same.len()
}

/// Whether the two sides were captured the wrong way round. A formatter may write the other head in every id,
/// so that alone proves nothing. The track 0 with small sectors must have turned up on side 1 too.
fn are_heads_crossed(tracks: &[Track]) -> bool {
    let size_at = |position: Position| {
        tracks
            .iter()
            .find(|track| (track.cylinder, track.head) == position)
            .map(|track| track.sectors[0].size)
    };
    size_at((0, 1)).zip(size_at((0, 0))).is_some_and(|(back, front)| back < front)
        && tracks.iter().all(|track| usual_address(&track.sectors).1 == track.head ^ 1)
}
