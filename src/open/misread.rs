//! Telling a capture whose sectors are astray, in no order that is known, from a volume that is damaged.
//!
//! Damage destroys a landmark, and a bad capture moves it. So each failed landmark that turns up in another
//! sector is evidence for the reading "astray", which places nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::Trouble;
use super::clues::{self, CONFIRMED, SURE};
use super::landmarks::{self, LARGEST_EXAMINED, Scope};
use super::objects::Objects;
use super::score::{Mark, Scored};
use crate::content::is_blank;
use crate::image::{Image, overlap};
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::accounts::is_believable;
use crate::volume::recovery::landmark::{Sign, Witness};
use crate::volume::tree::LOST_AND_FOUND;
use crate::volume::{FileSystem, NodeKind, Role, directory};

/// One landmark elsewhere may be a stale copy of one that was destroyed, so it takes two.
const ASTRAY_COST: i32 = 2 * SURE;
/// How many failures of each kind are looked for.
const MOST_SOUGHT: usize = 12;

pub struct Assessment {
    pub objects: Objects,
    /// How many structures and object files are not as they should be.
    pub failed: usize,
    /// The evidence that sectors are astray.
    pub astray: i32,
    pub trouble: Option<Trouble>,
    /// Short of any trouble, where an object file breaks off and where it goes on.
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

    let (astray, breaks) = match Haystack::gather(&*fs, scored, &objects, explained) {
        Some(haystack) => haystack.weigh(&*fs, scored, &objects),
        None => (0, Vec::new()),
    };
    // Filler is what damage leaves, and other data is what a bad capture does.
    let is_of_a_file = |witness: &Witness| matches!(witness, Witness::File(_) | Witness::FreeChain);
    let overlaid = scored.marks.iter().filter(|mark| mark.has_failed() && !mark.is_blank);
    let overlaid: BTreeSet<Witness> = overlaid.map(|mark| mark.witness).filter(is_of_a_file).collect();
    let trouble = if astray >= ASTRAY_COST || are_many(overlaid.len(), tested) {
        Some(Trouble::Misread { failed, tested, better: None })
    } else if are_many(objects.broken.len(), objects.count()) {
        Some(Trouble::Spoiled(super::Spoilage::Objects {
            failed: objects.broken.len(),
            tested: objects.count(),
        }))
    } else {
        None
    };
    let unplaced = breaks.into_iter().map(|at| scored.between_landmarks(at)).collect();
    Assessment { objects, failed, astray, trouble, unplaced }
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
    /// The offsets in `bytes` of the sectors whose data nothing accounts for.
    loose: Vec<usize>,
}

/// Whether a mark has failed where no slip may be the reason.
fn is_unexplained(scored: &Scored, mark: &Mark) -> bool {
    mark.has_failed() && !is_unplaced(scored, mark.bytes.start)
}

fn is_unplaced(scored: &Scored, at: u64) -> bool {
    scored.reading.placement.unplaced.iter().any(|stretch| stretch.contains(&at))
}

/// The offsets within a sector at which just one file ends, if that end shows no sign in its place.
fn missing_ends(scored: &Scored) -> BTreeSet<usize> {
    let mut ends: BTreeMap<usize, Vec<&Mark>> = BTreeMap::new();
    for mark in &scored.marks {
        if let Some(length) = mark.file_end {
            ends.entry(length).or_default().push(mark);
        }
    }
    let is_missing = |mark: &Mark| mark.weight < SURE && !is_unplaced(scored, mark.bytes.start);
    ends.retain(|_, marks| matches!(marks[..], [only] if is_missing(only)));
    ends.into_keys().collect()
}

impl Haystack {
    /// `None` if nothing is missing that could be looked for.
    fn gather(
        fs: &dyn FileSystem,
        scored: &Scored,
        objects: &Objects,
        explained: &[Range<u64>],
    ) -> Option<Self> {
        let failures =
            scored.marks.iter().filter(|mark| is_unexplained(scored, mark)).map(|mark| mark.bytes.start);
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
        let is_loose = |&within: &usize| {
            let at = start + within as u64;
            !settled.contains(&(at / sector))
                && !let_go.get(fs.geometry().block_at(at).0)
                && !explained
                    .iter()
                    .chain([&backup])
                    .any(|stretch| overlap(stretch, &(at..at + sector)).is_some())
                && !is_blank(&bytes[within..within + sector as usize])
        };
        let loose = (0..bytes.len() / sector as usize)
            .map(|index| index * sector as usize)
            .filter(is_loose)
            .collect();
        Some(Self { start, bytes, sector: sector as usize, loose })
    }

    /// Returns the evidence, and the places where an object file breaks off and goes on.
    fn weigh(&self, fs: &dyn FileSystem, scored: &Scored, objects: &Objects) -> (i32, Vec<u64>) {
        let mut breaks = Vec::new();
        for broken in objects.broken.iter().filter(|it| !is_unplaced(scored, it.at)).take(MOST_SOUGHT) {
            if let Some(&rest) =
                self.loose.iter().find(|&&at| broken.goes_on_at(&self.bytes, at, self.sector))
            {
                breaks.extend([broken.at, self.start + rest as u64]);
            }
        }
        let moved = breaks.len() / 2 + self.moved_structures(fs, scored) + self.moved_nodes(fs, scored);
        (SURE * moved as i32 + self.weigh_moved_ends(scored), breaks)
    }

    /// Counts the failed structures that turn up elsewhere.
    fn moved_structures(&self, fs: &dyn FileSystem, scored: &Scored) -> usize {
        let failed: Vec<&Mark> = scored.marks.iter().filter(|mark| is_unexplained(scored, mark)).collect();
        let mut sought = if failed.is_empty() { Vec::new() } else { landmarks::list(fs, Scope::Whole(&[])) };
        sought.retain(|it| {
            let place = it.at..it.at + it.length as u64;
            it.is_structure() && it.witness != Witness::Table && failed.iter().any(|mark| mark.bytes == place)
        });
        let (mut taken, mut moved) = (BTreeSet::new(), 0);
        for landmark in sought.iter().take(MOST_SOUGHT) {
            let owner = if let Witness::File(number) = landmark.witness {
                fs.node(number)
            } else {
                Default::default()
            };
            // Garbage in a directory's node leaves its entries elsewhere than it says, with no sector moved.
            if owner.is_directory() && owner.suspect {
                continue;
            }
            let lead = (landmark.at % self.sector as u64) as usize;
            let holds_it = |&&within: &&usize| {
                let block = fs.geometry().block_at(self.start + within as u64);
                let bytes = self.bytes.get(within + lead..within + lead + landmark.length);
                bytes.is_some_and(|bytes| clues::weigh(&landmark.expected, bytes) == CONFIRMED)
                    && !taken.contains(&within)
                    // One sector of a directory is much like another.
                    && !(owner.is_directory() && owner.runs().any(|run| run.contains(block)))
            };
            if let Some(&within) = self.loose.iter().find(holds_it) {
                taken.insert(within);
                // Nothing but R?SAVE holds a second fnode 0, so that one is proof by itself.
                moved += if landmark.witness == Witness::SystemNodes { 2 } else { 1 };
            }
        }
        moved
    }

    /// Counts the places where nodes lie scattered, up to the number of sectors that the table lacks. An older
    /// table, or that of an image in a file, is all in one place.
    fn moved_nodes(&self, fs: &dyn FileSystem, scored: &Scored) -> usize {
        const ONE_PLACE: usize = 4;
        let lacking = scored
            .marks
            .iter()
            .filter(|it| it.witness == Witness::Table && is_unexplained(scored, it))
            .count();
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
        let strays: Vec<usize> =
            if lacking == 0 { Vec::new() } else { self.loose.iter().copied().filter(holds_nodes).collect() };
        strays.chunk_by(|one, next| next - one <= ONE_PLACE * self.sector).count().min(lacking)
    }

    /// Weighs the files whose ends are not in place, but whose data stops at just the right byte of a loose sector.
    fn weigh_moved_ends(&self, scored: &Scored) -> i32 {
        /// Were the sectors astray, this share of the missing ends would turn up.
        const FOUND_IF_ASTRAY: f64 = 0.75;
        let sectors = self.loose.iter().map(|&within| &self.bytes[within..within + self.sector]);
        let edges: BTreeSet<usize> = sectors.filter_map(clues::clean_edge).collect();
        let (missing, by_chance) = (missing_ends(scored), edges.len().max(1) as f64 / self.sector as f64);
        let found = missing.intersection(&edges).count() as f64;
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
