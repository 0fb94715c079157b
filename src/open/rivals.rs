//! Sorting the readings of an image into volumes.
//!
//! Readings that overlap are mostly of one volume, and then the best score wins. But an image may also hold an
//! older volume that was formatted over, or a disk image as a file. Those may well have more files than the live
//! volume, so between volumes it counts which one lies in the other's blocks.

use std::ops::Range;

use super::Mount;
use super::clues::{CONFIRMED, SURE};
use super::landmarks::{WHOLE, node_size, table_bytes};
use super::score::{Mark, Reading, Scored};
use super::search::SMALLEST_VOLUME;
use crate::image::{Image, joined, overlap};
use crate::irmx::structures::label::Label;
use crate::volume::recovery::landmark::Witness;

/// A volume, by its best reading.
#[derive(Debug, Clone)]
pub struct Found {
    pub scored: Scored,
    /// Whether a partition table lists it.
    pub is_listed: bool,
    /// The other volumes that lie in its blocks.
    pub others: Vec<Reading>,
    /// If it has no label, the next best guesses at one, which may prove right once the sectors are in order.
    pub guesses: Vec<Mount>,
    /// The stretches of the image that hold its nodes, and their backup.
    table: Range<u64>,
    backup: Range<u64>,
    /// Where it ends in the image. One with a label may be an image in a file that is cut short.
    end: u64,
    /// The sizes of a node and of a block.
    sizes: (usize, u32),
}

impl Found {
    fn add_guess(&mut self, guess: Mount) {
        const MOST_GUESSES: usize = 2;
        let own = &self.scored.reading.mount;
        let table_start = |mount: &Mount| mount.irmx().ok().map(|it| it.label.fnode_start);
        let is_new = self.guesses.iter().chain([own]).all(|it| table_start(it) != table_start(&guess));
        if is_new && !own.has_own_label() && self.guesses.len() < MOST_GUESSES {
            self.guesses.push(guess);
        }
    }

    /// Whether it is another reading of the same nodes.
    fn has_table_of(&self, other: &Self) -> bool {
        let is_moved = self.scored.reading.origin() != other.scored.reading.origin();
        self.table.start == other.table.start && (is_moved || self.sizes == other.sizes)
    }
}

impl Reading {
    fn origin(&self) -> i64 {
        self.placement.layout.origin()
    }

    fn in_image(&self, bytes: &Range<u64>) -> Range<u64> {
        bytes.start.saturating_add_signed(self.origin())..bytes.end.saturating_add_signed(self.origin())
    }

    pub fn in_volume(&self, bytes: &Range<u64>) -> Range<u64> {
        bytes.start.saturating_add_signed(-self.origin())..bytes.end.saturating_add_signed(-self.origin())
    }

    pub fn extent(&self) -> Range<u64> {
        self.in_image(&(0..self.mount.size()))
    }

    /// Where its nodes lie in the image, which is what tells one volume from another.
    pub fn table(&self, image: &Image) -> Range<u64> {
        self.in_image(&self.inspect(image, table_bytes))
    }

    /// The stretches of the image that hold its nodes, and their backup.
    pub fn node_stretches(&self, image: &Image) -> [Range<u64>; 2] {
        self.inspect(image, |fs| [table_bytes(fs), fs.backup_bytes()]).map(|bytes| self.in_image(&bytes))
    }
}

impl Scored {
    /// Whether more than a label and a row of nodes speak for it.
    pub fn is_substantial(&self) -> bool {
        self.evidence(is_substance) >= 2 * SURE
    }

    /// Whether as much speaks for it that `other` does not account for as well.
    fn is_substantial_beside(&self, other: &Self) -> bool {
        let own = self.marks_beyond(other).filter(|mark| is_substance(mark));
        own.map(|mark| mark.weight).sum::<i32>() >= 2 * SURE
    }

    /// The marks that `other` does not account for as well.
    fn marks_beyond<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Mark> {
        self.marks.iter().filter(|mark| {
            let place = self.reading.in_image(&mark.bytes).start;
            let mut theirs = other.marks.iter().filter(|it| other.reading.in_image(&it.bytes).start == place);
            mark.weight > 0 && theirs.all(|it| it.weight < mark.weight)
        })
    }
}

fn is_substance(mark: &Mark) -> bool {
    !matches!(mark.witness, Witness::Label | Witness::Table)
}

/// Whether one of the files of `outer` starts where the volume `inner` does.
pub fn is_file_of(inner: &Scored, outer: &Scored) -> bool {
    let starts_there =
        |mark: &Mark| outer.reading.in_image(&mark.bytes).start as i64 == inner.reading.origin();
    outer.marks.iter().any(|mark| matches!(mark.witness, Witness::File(_)) && starts_there(mark))
}

/// How two readings stand to each other.
#[derive(PartialEq)]
enum Relation {
    Apart,
    /// They are of one volume, or the second is only noise.
    Same,
    /// They are of two volumes, and the first is the live one, or the second is.
    FirstIsLive,
    SecondIsLive,
    Unclear,
}

/// The distinct volumes, in disk order. `listed` are the starts that a partition table gives.
pub fn sort_out(image: &Image, scored: Vec<Scored>, start: u64, listed: &[u64]) -> Vec<Found> {
    let found = |scored: Scored| {
        let is_listed = listed.contains(&scored.reading.placement.layout.offset);
        let [table, backup] = scored.reading.node_stretches(image);
        let sizes = scored.reading.inspect(image, |fs| (node_size(fs), fs.geometry().block_size));
        let limit = if scored.reading.mount.has_own_label() { image.stored_length() } else { u64::MAX };
        let end = scored.reading.extent().end.min(limit);
        Found { scored, is_listed, others: Vec::new(), guesses: Vec::new(), table, backup, end, sizes }
    };
    let mut all: Vec<Found> = scored.into_iter().map(found).collect();
    all.sort_by_key(|it| -it.scored.score);
    // The copy of the fnode file in R?SAVE passes for that of a volume which starts further in.
    let backups = Vec::from_iter(all.iter().map(|it| (it.scored.reading.origin(), it.backup.clone())));
    all.retain(|it| {
        !backups
            .iter()
            .any(|(origin, copy)| *origin < it.scored.reading.origin() && copy.contains(&it.table.start))
    });
    // A label in its place fixes where its volume starts. Fnodes that say otherwise have moved.
    let starts_there = |it: &Found| {
        let layout = it.scored.reading.placement.layout;
        layout.offset == start && layout.track0.is_none_or(|track| track.held > 0)
    };
    if let Some(first) =
        all.iter().find(|it| starts_there(it) && it.scored.reading.mount.has_own_label()).cloned()
    {
        let is_nested = |it: &Found| holds(&first, it) || holds(it, &first);
        all.retain(|it| starts_there(it) || is_nested(it) || (are_apart(&first, it) && stands_alone(it)));
    }
    // `distinct` also keeps those that have turned out to be older or inner volumes.
    let (mut volumes, mut distinct): (Vec<Found>, Vec<Found>) = (Vec::new(), Vec::new());
    for mut new in all {
        if distinct.iter().any(|better| better.has_table_of(&new) && !are_apart(better, &new)) {
            continue;
        }
        let relations: Vec<Relation> = volumes.iter().map(|known| relation(image, known, &new)).collect();
        let is_apart = !volumes.is_empty() && relations.iter().all(|it| *it == Relation::Apart);
        if let Some(same) = relations.iter().position(|it| *it == Relation::Same) {
            volumes[same].add_guess(new.scored.reading.mount);
            continue;
        }
        if is_apart && !stands_alone(&new) {
            continue;
        }
        distinct.push(new.clone());
        let is_live = !relations.contains(&Relation::FirstIsLive);
        for (mut known, relation) in std::mem::take(&mut volumes).into_iter().zip(relations) {
            if relation != Relation::Apart {
                known.others.push(new.scored.reading.clone());
                new.others.push(known.scored.reading.clone());
            }
            if relation == Relation::SecondIsLive {
                new.others.extend(known.others);
            } else {
                volumes.push(known);
            }
        }
        volumes.extend(is_live.then_some(new));
    }
    volumes.sort_by_key(|it| it.scored.reading.origin());
    volumes
}

/// The stretches of a volume that were written by those of the `rivals` which may be later than it.
pub fn contested(image: &Image, own: &Found, rivals: &[Found]) -> Vec<Range<u64>> {
    let overlapping = rivals.iter().filter(|rival| !are_apart(own, rival));
    let stretches = overlapping.flat_map(|rival| written(image, &rival.scored.reading));
    stretches.map(|it| own.scored.reading.in_volume(&it)).collect()
}

/// Whether there is enough of a second volume on a disk for it to be listed.
fn stands_alone(found: &Found) -> bool {
    let of_files = found.scored.evidence(|mark| matches!(mark.witness, Witness::File(_)));
    let has_label = found.scored.reading.mount.has_own_label();
    found.is_listed || of_files > CONFIRMED || (has_label && found.scored.is_substantial())
}

/// Sectors that were left out of one volume make it overlap the next a little.
fn are_apart(first: &Found, second: &Found) -> bool {
    let (one, other) = (&first.scored.reading, &second.scored.reading);
    let slack = SMALLEST_VOLUME.min(one.mount.size() / 2).min(other.mount.size() / 2);
    let are_two_parts = first.is_listed && second.is_listed && one.origin() != other.origin();
    are_two_parts
        || overlap(&one.extent(), &other.extent()).is_none_or(|common| common.end - common.start < slack)
}

/// `first` has the higher score.
fn relation(image: &Image, first: &Found, second: &Found) -> Relation {
    if are_apart(first, second) {
        return Relation::Apart;
    }
    let (one, other) = (&first.scored, &second.scored);
    if holds(first, second) {
        return Relation::FirstIsLive;
    }
    if one.reading.origin() != other.reading.origin() {
        // A row of nodes, such as an older R?SAVE, looks as good however far in its volume is taken to start.
        // Only what the nodes lead to shows that it starts earlier.
        let is_better_placed = other.reading.origin() < one.reading.origin()
            && other.evidence(is_substance) >= one.evidence(is_substance) + SURE;
        return if is_better_placed || holds(second, first) {
            Relation::SecondIsLive
        } else {
            Relation::Same
        };
    }
    if !other.is_substantial_beside(one) && !is_other_format(&other.reading.mount, &one.reading.mount) {
        return Relation::Same;
    }
    // FORMAT writes a label, so one that is intact and borne out is the last that was written.
    // Nor does a label yield to nodes that lead nowhere.
    let is_intact =
        |it: &Scored, rival: &Scored| it.reading.mount.has_own_label() && it.is_substantial_beside(rival);
    let lead = match (is_intact(one, other), is_intact(other, one)) {
        (true, false) => SURE,
        (false, true) => -SURE,
        _ if other.reading.mount.has_own_label() && !one.is_substantial() => -SURE,
        _ => {
            overwriting(image, &one.reading, &other.reading)
                - overwriting(image, &other.reading, &one.reading)
        }
    };
    match lead {
        SURE.. => Relation::FirstIsLive,
        _ if lead <= -SURE => Relation::SecondIsLive,
        _ => Relation::Unclear,
    }
}

/// Whether `inner` is a disk image that is, or was, a file on `outer`.
fn holds(outer: &Found, inner: &Found) -> bool {
    let (around, within) = (&outer.scored.reading, &inner.scored.reading);
    // If track 0 is missing, an image in the first file has its label where the outer volume's would be.
    if within.origin() <= 0 {
        let is_smaller = within.extent().end < around.extent().end;
        return within.mount.has_own_label() && is_smaller && is_file_of(&inner.scored, &outer.scored);
    }
    let encloses = around.origin() < within.origin() && inner.end <= around.extent().end;
    let starts_later = around.placement.layout.offset < within.placement.layout.offset;
    // The two may be one row of nodes, read from two starts. They are not if the outer row starts before an inner label.
    let has_other_label = starts_later && within.mount.has_own_label();
    let is_echo = !(has_other_label && (outer.table.start as i64) < within.origin())
        && overlap(&outer.table, &inner.table).is_some();
    let is_real = || around.mount.has_own_label() || outer.scored.is_substantial_beside(&inner.scored);
    let may_be_deleted = starts_later && !inner.is_listed;
    encloses && !is_echo && (is_file_of(&inner.scored, &outer.scored) || (may_be_deleted && is_real()))
}

/// Whether a label in its place differs from another by more than one damaged field explains.
fn is_other_format(mount: &Mount, other: &Mount) -> bool {
    let (Mount::Irmx(own), Mount::Irmx(other)) = (mount, other) else { return false };
    let (label, other) = (&own.label, &other.label);
    let shape = |it: &Label| (it.geometry.block_size, it.fnode_count, it.fnode_size);
    mount.has_own_label() && label.fnode_start != other.fnode_start && shape(label) != shape(other)
}

/// The stretches of the image that a volume's sound nodes say were written.
fn written(image: &Image, reading: &Reading) -> Vec<Range<u64>> {
    reading.inspect(image, |fs| {
        let mut stretches = vec![table_bytes(fs)];
        for node in fs.nodes().iter().filter(|node| node.is_sound()) {
            let content = fs.content(node);
            stretches.extend(content.spans(0..content.length()).filter_map(|span| span.on_volume()));
        }
        joined(stretches.iter().map(|bytes| reading.in_image(bytes)))
    })
}

/// The evidence that `later` overwrote `earlier`: its sure landmarks, in places that `earlier` had written.
fn overwriting(image: &Image, later: &Reading, earlier: &Reading) -> i32 {
    let [ours, theirs] = [later, earlier].map(|it| it.clone().score(image, WHOLE));
    let stretches = written(image, earlier);
    let lies_there = |mark: &&Mark| {
        let place = later.in_image(&mark.bytes);
        let holder = stretches.get(stretches.partition_point(|it| it.end < place.end));
        mark.weight >= SURE
            && mark.witness != Witness::Label
            && holder.is_some_and(|it| it.start <= place.start)
    };
    ours.marks_beyond(&theirs).filter(lies_there).map(|mark| mark.weight).sum()
}
