//! Telling a capture whose sectors are astray, in no order that is known, from a volume that is damaged.
//!
//! Damage destroys a landmark, and a bad capture moves it. So each failed landmark that turns up in another
//! sector is evidence for the reading "astray", which places nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::Trouble;
use super::clues::{self, CONFIRMED, SURE};
use super::geometry::known_disks;
use super::landmarks::{self, LARGEST_EXAMINED, Scope};
use super::objects::Objects;
use super::score::{Mark, Scored};
use crate::content::is_blank;
use crate::image::{Image, overlap};
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::accounts::is_believable;
use crate::volume::recovery::landmark::{Landmark, Sign, Witness};
use crate::volume::tree::LOST_AND_FOUND;
use crate::volume::{FileSystem, Node, NodeKind, Role, directory};

/// One landmark elsewhere may be a stale copy of one that was destroyed, so it takes more.
const ASTRAY_COST: i32 = 2 * SURE;
/// How many failures of each kind are looked for.
const MOST_SOUGHT: usize = 12;

pub struct Assessment {
    pub objects: Objects,
    /// How many structures and object files are not as they should be, and how many were looked at.
    pub failed: usize,
    pub tested: usize,
    /// The evidence that sectors are astray.
    pub astray: i32,
    pub moves: Vec<[u64; 2]>,
    pub trouble: Option<Trouble>,
    /// Short of any trouble, the surroundings of each thing that has moved, in its old place and its new.
    pub unplaced: Vec<Range<u64>>,
}

/// `explained` are the stretches that hold another volume's nodes.
pub fn assess(image: &Image, scored: &Scored, explained: &[Range<u64>]) -> Assessment {
    let disk = image.disk_under(&scored.reading.placement);
    let fs = scored.reading.mount.view(&disk);
    let objects = Objects::check(&*fs);
    let structures = scored.marks.iter().filter(|mark| mark.is_structure);
    let witnesses: BTreeSet<Witness> = structures.map(|mark| mark.witness).collect();
    let failed = scored.failures() + objects.broken.len();
    let tested = witnesses.len().max(scored.failures()) + objects.count();

    let (astray, moves) = match Haystack::gather(&*fs, scored, &objects, explained) {
        Some(haystack) => haystack.weigh(&*fs, scored, &objects),
        None => (0, Vec::new()),
    };
    // Filler is what damage leaves, and other data is what a bad capture does.
    let is_of_a_file = |witness: &Witness| matches!(witness, Witness::File(_) | Witness::FreeChain);
    let overlaid = scored.marks.iter().filter(|mark| mark.has_failed() && !mark.is_blank);
    let overlaid: BTreeSet<Witness> = overlaid.map(|mark| mark.witness).filter(is_of_a_file).collect();
    // An image that has just the volume's length has no room for anything before the volume.
    let (offset, size) = (scored.reading.placement.layout.offset, fs.geometry().size());
    let starts_late = offset > 0 && image.stored_length() == size && (failed > 1 || offset > size / 2);
    let unplaced = moves.as_flattened().iter().map(|&at| scored.between_landmarks(at)).collect();
    let trouble = if astray >= ASTRAY_COST || are_many(overlaid.len(), tested) || starts_late {
        Some(Trouble::Misread { failed, tested, moves: moves.clone(), better: None })
    } else if are_many(objects.broken.len(), objects.count()) {
        Some(Trouble::Spoiled(super::Spoilage::Objects {
            failed: objects.broken.len(),
            tested: objects.count(),
        }))
    } else {
        None
    };
    Assessment { objects, failed, tested, astray, moves, trouble, unplaced }
}

/// Those that can be checked speak for those that cannot, if at least four fail and they are a third of all.
fn are_many(failed: usize, tested: usize) -> bool {
    failed >= 4 && failed * 3 >= tested
}

/// The part of the volume that is searched: all of a small one, or a large one's part around the first failure.
struct Haystack {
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

impl Haystack {
    /// `None` if nothing is missing that could be looked for.
    fn gather(
        fs: &dyn FileSystem,
        scored: &Scored,
        objects: &Objects,
        explained: &[Range<u64>],
    ) -> Option<Self> {
        let failures = scored.marks.iter().filter(|mark| mark.has_failed()).map(|mark| mark.bytes.start);
        let first = failures.chain(objects.broken.iter().map(|it| it.at)).min();
        let (length, sector) = (fs.disk().len(), landmarks::sector_size(fs));
        if first.is_none() && (missing_ends(scored).len() < 2 || length > LARGEST_EXAMINED) {
            return None;
        }
        let start = first
            .unwrap_or(0)
            .saturating_sub(LARGEST_EXAMINED / 2)
            .min(length.saturating_sub(LARGEST_EXAMINED));
        let start = start / sector * sector;
        let bytes = fs.disk().bytes(start, (length - start).min(LARGEST_EXAMINED) as usize);

        let is_settled = |mark: &&Mark| mark.weight >= SURE || (mark.weight > 0 && mark.is_structure);
        let settled: BTreeSet<u64> =
            scored.marks.iter().filter(is_settled).map(|it| it.bytes.start / sector).collect();
        let (let_go, backup) = (blocks_let_go(fs), fs.backup_bytes());
        let is_open = |&within: &usize| {
            let place = start + within as u64..start + within as u64 + sector;
            !let_go.get(fs.geometry().block_at(place.start).0)
                && explained.iter().chain([&backup]).all(|stretch| overlap(stretch, &place).is_none())
                && !is_blank(&bytes[within..within + sector as usize])
        };
        let sectors = (0..bytes.len() / sector as usize).map(|index| index * sector as usize);
        let open: Vec<usize> = sectors.filter(is_open).collect();
        let loose =
            open.iter().copied().filter(|&it| !settled.contains(&((start + it as u64) / sector))).collect();
        Some(Self { start, bytes, sector: sector as usize, open, loose })
    }

    /// Returns the evidence, and the old and the new place of each thing that has moved.
    fn weigh(&self, fs: &dyn FileSystem, scored: &Scored, objects: &Objects) -> (i32, Vec<[u64; 2]>) {
        let mut moves = self.moved_structures(fs, scored);
        for broken in objects.broken.iter().filter(|it| !is_unplaced(scored, it.at)).take(MOST_SOUGHT) {
            let rest = self.loose.iter().find(|&&at| broken.goes_on_at(&self.bytes, at, self.sector));
            moves.extend(rest.map(|&rest| [broken.at, self.start + rest as u64]));
        }
        let moved = moves.len() + self.moved_nodes(fs, scored);
        // Damage seldom strikes twice, and then just where a stale copy exists.
        let failures = scored.marks.iter().filter(|mark| mark.has_failed()).map(|mark| mark.witness);
        let failing = BTreeSet::from_iter(failures.chain(objects.broken.iter().map(|it| it.witness)));
        let moved = moved + usize::from(!moves.is_empty() && failing.len() > 1);
        (SURE * moved as i32 + self.weigh_moved_ends(scored, &moves), moves)
    }

    /// The failed structures that turn up elsewhere. One that no stale copy explains is listed twice.
    fn moved_structures(&self, fs: &dyn FileSystem, scored: &Scored) -> Vec<[u64; 2]> {
        let failed: Vec<&Mark> = scored.marks.iter().filter(|mark| mark.has_failed()).collect();
        let mut sought = if failed.is_empty() { Vec::new() } else { landmarks::list(fs, Scope::Whole(&[])) };
        sought.retain(|it| {
            let is_this = |mark: &&Mark| mark.witness == it.witness && mark.bytes.start == it.at;
            it.is_structure() && it.witness != Witness::Table && failed.iter().any(is_this)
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
            match (self.telling_places(fs, landmark).find(holds_it), stale) {
                (Some(at), _) => moves.extend([[landmark.at, at]; 2]),
                (None, at) => moves.extend(at.map(|at| [landmark.at, at])),
            }
        }
        moves
    }

    /// Where no stale copy of a structure can lie. Nothing but R?SAVE holds a second fnode 0. Any other structure
    /// is written at one place within a sector, and it is moved from there by bytes that were dropped or added.
    fn telling_places(&self, fs: &dyn FileSystem, landmark: &Landmark) -> Box<dyn Iterator<Item = u64> + '_> {
        const NEARBY: u64 = 64;
        if landmark.witness == Witness::SystemNodes {
            let bytes = self.open.iter().flat_map(|&within| within..within + self.sector);
            return Box::new(bytes.map(|within| self.start + within as u64));
        }
        let (at, entry) = (landmark.at, fs.directory_format().entry_size() as u64);
        let reach = NEARBY + fs.disk().len().abs_diff(fs.geometry().size()).min(LARGEST_EXAMINED / 256);
        Box::new(
            (at.saturating_sub(reach)..at + reach).filter(move |it| !it.abs_diff(at).is_multiple_of(entry)),
        )
    }

    /// Counts the places where nodes lie scattered, up to the number of sectors that the table lacks. An older
    /// table, or that of an image in a file, is all in one place.
    fn moved_nodes(&self, fs: &dyn FileSystem, scored: &Scored) -> usize {
        const ONE_PLACE: usize = 4;
        let lacking =
            scored.marks.iter().filter(|it| it.witness == Witness::Table && it.has_failed()).count();
        let size = landmarks::node_size(fs);
        let starts = if size.is_power_of_two() { 1 } else { size.min(self.sector) };
        let holds_nodes = |&within: &usize| {
            (within..within + starts).any(|at| {
                let row = self.bytes.get(at..at + (within + self.sector - at).max(size));
                row.is_some_and(|row| {
                    fs.judge_node(&row[..size]) == Sign::Likely
                        && landmarks::judge_nodes(fs, row) != Sign::Silent
                })
            })
        };
        let table = landmarks::table_bytes(fs);
        let outside =
            self.loose.iter().copied().filter(|&within| !table.contains(&(self.start + within as u64)));
        let strays: Vec<usize> =
            if lacking == 0 { Vec::new() } else { outside.filter(holds_nodes).collect() };
        strays.chunk_by(|one, next| next - one <= ONE_PLACE * self.sector).count().min(lacking)
    }

    /// Weighs the files whose ends are not in place, but whose data stops at just the right byte of a loose sector.
    fn weigh_moved_ends(&self, scored: &Scored, moves: &[[u64; 2]]) -> i32 {
        /// Were the sectors astray, this share of the missing ends would turn up.
        const FOUND_IF_ASTRAY: f64 = 0.75;
        let (missing, mut edges, mut found) = (missing_ends(scored), BTreeSet::new(), BTreeSet::new());
        let mut distances: Vec<u64> = moves.iter().map(|[from, to]| from.abs_diff(*to)).collect();
        for &within in &self.loose {
            let Some(edge) = clues::clean_edge(&self.bytes[within..within + self.sector]) else { continue };
            edges.insert(edge);
            if let Some(place) = missing.get(&edge)
                && found.insert(edge)
            {
                distances.push(place.abs_diff(self.start + within as u64));
            }
        }
        // Two things that have moved by the same number of tracks have moved together, or changed places.
        let disks = known_disks().filter(|disk| disk.size() == scored.reading.mount.size());
        distances.retain(|&far| disks.clone().any(|disk| far.is_multiple_of(disk.track_bytes())));
        if !found.is_empty() && BTreeSet::from_iter(&distances).len() < distances.len() {
            return ASTRAY_COST;
        }
        let (found, by_chance) = (found.len() as f64, edges.len().max(1) as f64 / self.sector as f64);
        let bits = found * (FOUND_IF_ASTRAY / by_chance).log2()
            + (missing.len() as f64 - found) * (1.0 - FOUND_IF_ASTRAY).log2();
        // Old versions of files often end where the new ones do, so this counts half.
        (bits / 2.0).max(0.0) as i32
    }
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
