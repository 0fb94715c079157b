//! Telling a capture whose sectors are astray, in no order that is known, from a volume that is damaged.
//!
//! Damage destroys a landmark, and a bad capture moves it. So each failed landmark that turns up in another
//! sector is evidence for the reading "astray", which places nothing.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::clues::{self, CONFIRMED, SURE};
use super::geometry::known_disks;
use super::landmarks::{self, LARGEST_EXAMINED, WHOLE};
use super::objects::Objects;
use super::score::{Mark, Reading, Scored};
use super::{Spoilage, Trouble};
use crate::content::is_blank;
use crate::image::{Image, Order, overlap};
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::accounts::is_believable;
use crate::volume::recovery::landmark::{Landmark, Sign, Witness};
use crate::volume::tree::LOST_AND_FOUND;
use crate::volume::{FileSystem, Node, NodeKind, Role, directory};

/// One landmark elsewhere may be a stale copy of one that was destroyed, so it takes more.
const ASTRAY_COST: i32 = 2 * SURE;
/// So many failures are no longer put down to chance.
pub const MANY: usize = 4;
/// How many failures of each kind are looked for.
const MOST_SOUGHT: usize = 12;

/// What speaks against a reading.
pub struct Assessment<'a> {
    image: &'a Image,
    pub scored: &'a Scored,
    /// The older and the inner volumes, whose nodes have not moved from anywhere.
    others: &'a [Reading],
    pub objects: Objects,
    /// The search is slow, and needless if another reading wins.
    astray: OnceCell<Astray>,
}

#[derive(Default)]
pub struct Astray {
    pub evidence: i32,
    /// The old and the new place of each thing that has moved.
    pub moves: Vec<[u64; 2]>,
}

impl<'a> Assessment<'a> {
    pub fn new(image: &'a Image, scored: &'a Scored, others: &'a [Reading]) -> Self {
        let objects = scored.reading.inspect(image, |fs| Objects::check(fs, &scored.marks));
        Self { image, scored, others, objects, astray: OnceCell::new() }
    }

    /// The witness and the place of each structure or object file that is not as it should be.
    fn failures(&self) -> impl Iterator<Item = (Witness, u64)> {
        let structures = self.scored.failures().map(|mark| (mark.witness, mark.bytes.start));
        structures.chain(self.objects.broken.iter().map(|it| (it.witness, it.at)))
    }

    pub fn failed(&self) -> usize {
        self.failures().count()
    }

    fn tested(&self) -> usize {
        let structures = self.scored.marks.iter().filter(|mark| mark.sign.is_some());
        let witnesses = BTreeSet::from_iter(structures.map(|mark| mark.witness));
        witnesses.len().max(self.scored.failures().count()) + self.objects.count()
    }

    pub fn astray(&self) -> &Astray {
        let search = |fs: &dyn FileSystem| Some(Haystack::gather(fs, self)?.search(self));
        self.astray.get_or_init(|| self.scored.reading.inspect(self.image, search).unwrap_or_default())
    }

    /// Whether the reading assumes nothing, and nothing speaks against it. Orders are many, so none is then tried.
    pub fn leaves_nothing_to_explain(&self) -> bool {
        let Scored { reading, marks, .. } = self.scored;
        reading.cost == 0
            && marks.iter().all(|mark| mark.weight >= 0 && mark.sign != Some(Sign::Missing))
            && self.objects.broken.is_empty()
            && reading.inspect(self.image, landmarks::has_root)
            && self.astray().evidence < SURE
    }

    pub fn misread(&self, better: Option<Order>) -> Trouble {
        let (failed, tested, moves) = (self.failed(), self.tested(), self.astray().moves.clone());
        Trouble::Misread { failed, tested, moves, better: better.map(Box::new) }
    }

    pub fn trouble(&self) -> Option<Trouble> {
        // Filler is what damage leaves, and other data is what a bad capture does.
        let overlaid = self.scored.failures().filter(|mark| !mark.is_blank).map(|mark| mark.witness);
        let overlaid =
            BTreeSet::from_iter(overlaid.filter(|it| matches!(it, Witness::File(_) | Witness::FreeChain)));
        // An image that has just the volume's length has no room for anything before the volume.
        let (offset, size) = (self.scored.reading.placement.layout.offset, self.scored.reading.mount.size());
        let starts_late =
            offset > 0 && self.image.stored_length() == size && (self.failed() > 1 || offset > size / 2);
        if starts_late || are_many(overlaid.len(), self.tested()) || self.astray().evidence >= ASTRAY_COST {
            return Some(self.misread(None));
        }
        let (failed, tested) = (self.objects.broken.len(), self.objects.count());
        are_many(failed, tested).then_some(Trouble::Spoiled(Spoilage::Objects { failed, tested }))
    }
}

/// Those that can be checked speak for those that cannot, if at least four fail and they are a third of all.
fn are_many(failed: usize, tested: usize) -> bool {
    failed >= MANY && failed * 3 >= tested
}

/// The part of the volume that is searched: all of a small one, or a large one's part around the first failure.
struct Haystack<'a> {
    fs: &'a dyn FileSystem,
    scored: &'a Scored,
    start: u64,
    bytes: Vec<u8>,
    sector: usize,
    /// The offsets in `bytes` of the sectors that hold data, where no copy of a landmark belongs.
    open: Vec<usize>,
    /// Those of them that are not known to be in their places.
    loose: Vec<usize>,
}

fn is_unplaced(scored: &Scored, at: u64) -> bool {
    scored.reading.placement.unplaced.iter().any(|stretch| stretch.contains(&at))
}

/// Each offset within a sector at which just one file ends, and that end's place, if it shows no sign there.
fn missing_ends(scored: &Scored) -> BTreeMap<usize, u64> {
    let mut ends: BTreeMap<usize, Vec<&Mark>> = BTreeMap::new();
    for mark in &scored.marks {
        if let Some(length) = mark.file_end {
            ends.entry(length).or_default().push(mark);
        }
    }
    let is_missing = |mark: &Mark| mark.weight < SURE && !is_unplaced(scored, mark.bytes.start);
    ends.retain(|_, marks| matches!(marks[..], [only] if is_missing(only)));
    ends.into_iter().map(|(length, marks)| (length, marks[0].bytes.start)).collect()
}

impl<'a> Haystack<'a> {
    /// `None` if nothing is missing that could be looked for.
    fn gather(fs: &'a dyn FileSystem, assessment: &'a Assessment) -> Option<Self> {
        let (scored, first) = (assessment.scored, assessment.failures().map(|(_, at)| at).min());
        let (length, sector) = (fs.disk().len(), landmarks::sector_size(fs));
        if first.is_none() && (missing_ends(scored).len() < 2 || length > LARGEST_EXAMINED) {
            return None;
        }
        let middle = first.unwrap_or(0).min(length.saturating_sub(LARGEST_EXAMINED / 2));
        let start = middle.saturating_sub(LARGEST_EXAMINED / 2) / sector * sector;
        let bytes = fs.disk().bytes(start, (length - start).min(LARGEST_EXAMINED) as usize);

        let is_settled = |mark: &&Mark| mark.weight >= SURE || mark.sign.is_some_and(Sign::passes);
        let settled: BTreeSet<u64> =
            scored.marks.iter().filter(is_settled).map(|it| it.bytes.start / sector).collect();
        let of_others = assessment.others.iter().flat_map(|other| other.node_stretches(assessment.image));
        let explained =
            Vec::from_iter(of_others.map(|it| scored.reading.in_volume(&it)).chain([fs.backup_bytes()]));
        let let_go = blocks_let_go(fs);
        let is_open = |&within: &usize| {
            let place = start + within as u64..start + within as u64 + sector;
            !let_go.get(fs.geometry().block_at(place.start).0)
                && explained.iter().all(|stretch| overlap(stretch, &place).is_none())
                && !is_blank(&bytes[within..within + sector as usize])
        };
        let sectors = (0..bytes.len() / sector as usize).map(|index| index * sector as usize);
        let open: Vec<usize> = sectors.filter(is_open).collect();
        let loose =
            open.iter().copied().filter(|&it| !settled.contains(&((start + it as u64) / sector))).collect();
        Some(Self { fs, scored, start, bytes, sector: sector as usize, open, loose })
    }

    fn search(&self, assessment: &Assessment) -> Astray {
        let mut moves = self.moved_structures();
        let broken = assessment.objects.broken.iter().filter(|it| !is_unplaced(self.scored, it.at));
        for broken in broken.take(MOST_SOUGHT) {
            let rest = self.loose.iter().find(|&&at| broken.goes_on_at(&self.bytes, at, self.sector));
            moves.extend(rest.map(|&rest| [broken.at, self.start + rest as u64]));
        }
        // Damage seldom strikes twice, and then just where a stale copy exists.
        let failing = BTreeSet::from_iter(assessment.failures().map(|(witness, _)| witness));
        let second_failure = usize::from(!moves.is_empty() && failing.len() > 1);
        let moved = moves.len() + second_failure + self.nodes_out_of_step() + self.nodes_scattered();
        Astray { evidence: SURE * moved as i32 + self.weigh_moved_ends(&moves), moves }
    }

    /// The failed structures that turn up elsewhere. One that no stale copy explains is listed twice.
    fn moved_structures(&self) -> Vec<[u64; 2]> {
        let (fs, failed) =
            (self.fs, BTreeSet::from_iter(self.scored.failures().map(|it| (it.witness, it.bytes.start))));
        let mut sought = if failed.is_empty() { Vec::new() } else { landmarks::list(fs, WHOLE) };
        sought.retain(|it| {
            it.is_structure() && it.witness != Witness::Table && failed.contains(&(it.witness, it.at))
        });
        let mut moves: Vec<[u64; 2]> = Vec::new();
        for landmark in sought.iter().take(MOST_SOUGHT) {
            let owner =
                if let Witness::File(number) = landmark.witness { fs.node(number) } else { Node::default() };
            // Garbage in a directory's node leaves its entries elsewhere than it says, with no sector moved.
            if owner.is_directory() && owner.suspect {
                continue;
            }
            let holds_it = |&at: &u64| {
                let within = at.wrapping_sub(self.start) as usize;
                let bytes = self.bytes.get(within..).and_then(|rest| rest.get(..landmark.length));
                bytes.is_some_and(|bytes| clues::weigh(&landmark.expected, bytes) == CONFIRMED)
                    && moves.iter().all(|&[_, taken]| taken != at)
                    // One sector of a directory is much like another.
                    && !(owner.is_directory()
                        && at.abs_diff(landmark.at).is_multiple_of(fs.directory_format().entry_size() as u64)
                        && owner.runs().any(|run| run.contains(fs.geometry().block_at(at))))
            };
            let lead = landmark.at % self.sector as u64;
            let stale = self.loose.iter().map(|&within| self.start + within as u64 + lead).find(holds_it);
            let is_chance = |at: u64| owner.is_directory() && self.is_lone_entry(at, landmark.length);
            let mut telling = self.telling_places(landmark, owner.is_directory());
            match (telling.find(|at| holds_it(at) && !is_chance(*at)), stale) {
                (Some(at), _) => moves.extend([[landmark.at, at]; 2]),
                (None, at) => moves.extend(at.map(|at| [landmark.at, at])),
            }
        }
        moves
    }

    /// Whether bytes with room for several entries hold only one. A file's last bytes and its filler can pass for that.
    fn is_lone_entry(&self, at: u64, length: usize) -> bool {
        let (format, bytes) = (self.fs.directory_format(), self.fs.disk().bytes(at, length));
        length > format.entry_size() && format.decode(&bytes).filter(|it| !it.name.is_noise()).count() < 2
    }

    /// Where no stale copy of a structure can lie. Nothing but R?SAVE holds a second fnode 0. Any other structure
    /// is written at one place within a sector, and it is moved from there by bytes that were dropped or added.
    fn telling_places(&self, landmark: &Landmark, is_directory: bool) -> Box<dyn Iterator<Item = u64> + '_> {
        if landmark.witness == Witness::SystemNodes {
            let bytes = self.open.iter().flat_map(|&within| within..within + self.sector);
            return Box::new(bytes.map(|within| self.start + within as u64));
        }
        let (fs, at, entry) = (self.fs, landmark.at, self.fs.directory_format().entry_size() as u64);
        // A few bytes can pass for an indirect block, so a wide search would find one by chance.
        let nearby = if is_directory { 1024 } else { 64 };
        let (held, size) = (fs.disk().len(), fs.geometry().size());
        let [before, after] = [size.saturating_sub(held), held.saturating_sub(size)]
            .map(|it| nearby + it.min(LARGEST_EXAMINED / 256));
        Box::new(
            (at.saturating_sub(before)..at + after).filter(move |it| !it.abs_diff(at).is_multiple_of(entry)),
        )
    }

    /// Where on the volume the first node that `passes` lies, if the sector at `within` holds a row of nodes.
    fn first_node(&self, within: usize, passes: fn(Sign) -> bool) -> Option<u64> {
        let (fs, size) = (self.fs, landmarks::node_size(self.fs));
        let starts = if size.is_power_of_two() { 1 } else { size.min(self.sector) };
        let first = (within..within + starts).find(|&at| {
            self.bytes.get(at..at + (within + self.sector - at).max(size)).is_some_and(|row| {
                passes(fs.judge_node(&row[..size])) && landmarks::judge_nodes(fs, row) != Sign::Silent
            })
        });
        first.map(|at| self.start + at as u64)
    }

    /// Counts the sectors of the table whose nodes are out of step with it.
    fn nodes_out_of_step(&self) -> usize {
        let (table, size) = (landmarks::table_bytes(self.fs), landmarks::node_size(self.fs) as u64);
        let is_out_of_step = |&&within: &&usize| {
            let (at, (before, rest)) = (self.start + within as u64, self.bytes.split_at(within));
            // Some imagers put the sector before in the place of a bad one.
            if !table.contains(&at) || is_unplaced(self.scored, at) || before.ends_with(&rest[..self.sector])
            {
                return false;
            }
            let node = self.first_node(within, |sign| sign == Sign::Confirmed);
            node.is_some_and(|node| node < table.end && !(node - table.start).is_multiple_of(size))
        };
        self.loose.iter().filter(is_out_of_step).count()
    }

    /// Counts the places outside the table where nodes lie, up to the number of the table's sectors that hold other
    /// data. An older table, or that of an image in a file, is all in one place.
    fn nodes_scattered(&self) -> usize {
        const ONE_PLACE: usize = 4;
        let lacking =
            self.scored.failures().filter(|it| it.witness == Witness::Table && !it.is_blank).count();
        let table = landmarks::table_bytes(self.fs);
        let outside =
            self.loose.iter().filter(|&&it| lacking > 0 && !table.contains(&(self.start + it as u64)));
        let strays = Vec::from_iter(outside.filter(|&&it| self.first_node(it, Sign::passes).is_some()));
        strays.chunk_by(|&one, &next| next - one <= ONE_PLACE * self.sector).count().min(lacking)
    }

    /// Weighs the files whose ends are not in place, but whose data stops at just the right byte of a loose sector.
    fn weigh_moved_ends(&self, moves: &[[u64; 2]]) -> i32 {
        /// Were the sectors astray, this share of the missing ends would turn up.
        const FOUND_IF_ASTRAY: f64 = 0.75;
        let (missing, mut edges, mut found) = (missing_ends(self.scored), BTreeSet::new(), BTreeSet::new());
        let mut moves = moves.to_vec();
        // The old version of a file often ends where the new one does, and lies in free blocks.
        let (free, geometry) = (self.fs.free_blocks(), self.fs.geometry());
        for &within in self.loose.iter().filter(|&&it| !free.get(geometry.block_at(self.start + it as u64).0))
        {
            let Some(edge) = clues::clean_edge(&self.bytes[within..within + self.sector]) else { continue };
            edges.insert(edge);
            // A file that ends in whole sectors of filler has the same edge before them.
            let is_own_filler = |place: u64| {
                let up_to_end =
                    self.bytes.get(within + edge..place.saturating_sub(self.start) as usize + edge);
                up_to_end.is_some_and(is_blank)
            };
            if let Some(place) = missing.get(&edge)
                && !is_own_filler(*place)
                && found.insert(edge)
            {
                moves.push([*place, self.start + within as u64]);
            }
        }
        let size = self.scored.reading.mount.size();
        let mut disks = known_disks().filter(|disk| disk.size() == size);
        if !found.is_empty() && disks.any(|disk| have_moved_with_a_track(&moves, disk.track_bytes())) {
            return ASTRAY_COST;
        }
        let (found, by_chance) = (found.len() as f64, edges.len().max(1) as f64 / self.sector as f64);
        let bits = found * (FOUND_IF_ASTRAY / by_chance).log2()
            + (missing.len() as f64 - found) * (1.0 - FOUND_IF_ASTRAY).log2();
        // The free map may be lost, and files hold copies of others, so this counts half.
        (bits / 2.0).max(0.0) as i32
    }
}

/// Whether two things have moved between the same two tracks, together or each to the other's.
fn have_moved_with_a_track(moves: &[[u64; 2]], track: u64) -> bool {
    let mut moves = Vec::from_iter(moves.iter().map(|&[from, to]| (from.abs_diff(to), from.min(to))));
    moves.retain(|(distance, _)| distance.is_multiple_of(track));
    moves.sort_unstable();
    moves.array_windows().any(|[one, next]| one.0 == next.0 && next.1 - one.1 < track)
}

/// The blocks in which a landmark may rightly be found: those of R?SAVE, and those that a damaged pointer has
/// let go, which a repair may since have kept in lost+found.
fn blocks_let_go(fs: &dyn FileSystem) -> Bitmap {
    let (nodes, count) = (fs.nodes(), fs.geometry().block_count);
    let in_lost_and_found =
        directory::resolve(fs, LOST_AND_FOUND).map(|it| directory::entries(fs, &fs.node(it)));
    let mut kept = in_lost_and_found.unwrap_or_default();
    kept.retain(|entry| entry.name.as_bytes().starts_with(b"blocks"));
    let kept: BTreeSet<usize> = kept.iter().map(|entry| entry.node.index()).collect();
    let (mut used, mut saved) = (Bitmap::new(count), Bitmap::new(count));
    for (index, node) in nodes.iter().enumerate().filter(|(_, node)| node.in_use()) {
        let is_saved = node.kind == NodeKind::System(Role::Save) || kept.contains(&index);
        for run in node.runs() {
            if is_saved { &mut saved } else { &mut used }.fill(run.range(), true);
        }
    }
    for area in fs.areas() {
        used.fill(area.run.range(), true);
    }
    let free = fs.free_blocks();
    let let_go = used.or(&free).or(&saved).inverted();
    // With the nodes or the map in ruins, every block would seem to have been let go.
    let is_few = let_go.count() <= used.count() / 2;
    if is_few && is_believable(&free, &used, &nodes) { saved.or(&let_go) } else { saved }
}
