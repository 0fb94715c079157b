//! Which track of the disk each captured one is. The drive's position says, unless the sector ids know better.

use std::collections::{BTreeMap, BTreeSet};

use super::track::{Position, Sector, Track, commonest};

/// A drive that loses count of its steps ends up near the disk's cylinders. An id further out is garbage.
const FURTHEST_PAST_END: u8 = 4;

/// The captured tracks, one for each position.
pub type Captured = BTreeMap<Position, Track>;

#[derive(Default)]
pub struct Gathered {
    pub tracks: Captured,
    /// How many were read at one position and belong at another.
    pub moved: usize,
    /// These name a neighbouring cylinder, of which there is another, different reading.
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
        tracks.iter_mut().for_each(|track| track.head ^= 1);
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

fn named(track: &Track) -> u8 {
    usual_address(&track.sectors).0
}

/// For a 40-track disk in an 80-track drive. Returns whether it was one.
fn undo_double_steps(tracks: &mut [Track]) -> bool {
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

/// Some formatters write the same cylinder in every id, or count from another number than 0.
fn do_ids_count_cylinders(tracks: &[Track]) -> bool {
    let distinct = |number: fn(&Track) -> u8| tracks.iter().map(number).collect::<BTreeSet<_>>().len();
    distinct(named) * 2 > distinct(|track| track.cylinder)
        && !tracks.iter().all(|track| named(track) > track.cylinder)
}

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

/// Whether two tracks are readings of one: most of the sectors that both read well are the same.
fn are_alike(one: &Track, other: &Track) -> bool {
    fn good(track: &Track) -> BTreeMap<u8, &Sector> {
        track.sectors.iter().filter(|it| it.flaw().is_none()).map(|it| (it.id, it)).collect()
    }
    let (one, other) = (good(one), good(other));
    let same: Vec<bool> =
        one.iter().filter_map(|(id, it)| Some(other.get(id)?.bytes() == it.bytes())).collect();
    same.iter().filter(|&&same| same).count() * 2 >= same.len()
}

/// Ids that all name the other head may be the formatter's whim, but not if track 0 is on side 1 too.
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
