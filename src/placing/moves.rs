//! Looking elsewhere for what is not in its place. Damage destroys things; only a bad capture moves them.

use std::collections::BTreeSet;
use std::ops::Range;

use super::bytes::{self, SURE};
use super::misread::Tried;
use super::probe::{self, LARGEST_EXAMINED, Probe, Test};
use crate::content::is_blank;
use crate::content::object::PREFIX;
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::accounts::is_believable;
use crate::volume::recovery::landmark::{Owner, Sign};
use crate::volume::tree::LOST_AND_FOUND;
use crate::volume::{FileSystem, Node, NodeKind, NodeNo, NodeState, Role, directory};

/// How many failures of each kind are looked for.
const MOST_SOUGHT: usize = 12;
/// Each record that sums to zero is 8 bits, and a search of a diskette spends 12.
const RECORDS_TO_FOLLOW: usize = 3;
const LONGEST_USUAL_RECORD: usize = 4096;
/// Nodes are scattered if they lie in this many places, each more than so many sectors from the next.
const STRAY_PLACES: usize = 3;
const STRAY_DISTANCE: usize = 4;
/// The bits of evidence, and the share of the missing ends, that it takes for moved ends to be no accident.
const MOVED_ENDS_BITS: f64 = 18.0;
const MOVED_ENDS_PERCENT: usize = 75;

/// A file that does not hang together.
pub struct Break {
    pub file: NodeNo,
    /// On the volume.
    pub at: u64,
    /// Its end is wrong too, which one bad byte or sector does not bring about.
    pub reaches_end: bool,
    pub is_unplaced: bool,
    /// For an object file: where its first bad record starts, and its bytes.
    pub record: Option<(usize, Vec<u8>)>,
}

#[derive(Default)]
pub struct Moves {
    pub is_proven: bool,
    /// Where an object file breaks off, and where it goes on.
    pub suspects: Vec<u64>,
}

/// The part of the image that is searched.
pub struct Haystack {
    start: u64,
    bytes: Vec<u8>,
    sector: usize,
    /// The offsets in `bytes` of the sectors that could be something else's, astray.
    loose: Vec<usize>,
    /// Those of the sectors that pass for nodes in their places. Nodes can pass for one another.
    in_table: Vec<usize>,
}

impl Haystack {
    pub fn search(fs: &dyn FileSystem, tried: &[Tried], breaks: &[Break]) -> Moves {
        let wrong = tried.iter().filter(|it| it.is_wrong).map(|it| &it.probe);
        let wrong: Vec<&Probe> = wrong.filter(|probe| !is_damaged_directory(fs, probe.owner)).collect();
        let ends = tried.iter().filter(|it| it.weight < SURE);
        let ends: Vec<usize> = ends
            .filter_map(|it| if let Test::End(length) = it.probe.test { Some(length) } else { None })
            .collect();
        let root = fs.node(fs.root());
        let is_table_hurt = wrong.iter().any(|probe| probe.owner == Owner::Table)
            || (root.state != NodeState::Unreadable && (root.suspect || !root.in_use()));
        // Nodes that are read out of step mostly pass for free ones.
        let is_astray = |it: &&Tried| it.is_wrong || (it.weight == 0 && !it.is_blank && !is_node_aligned(fs));
        let of_table = tried.iter().filter(|it| is_table_hurt && it.probe.owner == Owner::Table);
        let of_table: Vec<&Probe> = of_table.filter(is_astray).map(|it| &it.probe).collect();
        let first =
            wrong.iter().chain(&of_table).map(|probe| probe.at).chain(breaks.iter().map(|it| it.at)).min();
        if first.is_none() && (ends.len() < 2 || fs.geometry().size() > LARGEST_EXAMINED) {
            return Moves::default();
        }
        let haystack = Self::around(fs, tried, first.unwrap_or(0));
        let mut places = BTreeSet::new();
        for probe in of_table.into_iter().take(MOST_SOUGHT) {
            places.extend(haystack.find(fs, probe, &places));
        }
        // A wrong field in the label makes all of the table seem to be elsewhere.
        let is_start_wrong = wrong.iter().any(|probe| probe.owner == Owner::TableStart);
        if is_start_wrong {
            places.clear();
        }
        let has_no_label = wrong.iter().any(|probe| probe.owner == Owner::Label);
        let mut is_proven = is_start_wrong && has_no_label && haystack.has_stray_nodes(fs);
        for probe in
            wrong.iter().filter(|it| !matches!(it.owner, Owner::Table | Owner::FreeChain)).take(MOST_SOUGHT)
        {
            let found = haystack.find(fs, probe, &places);
            // Nothing but R?SAVE holds a second fnode 0.
            is_proven |= found.is_some() && probe.owner == Owner::TableStart;
            places.extend(found);
        }
        let objects = breaks.iter().filter_map(|it| Some((it.at, it.record.as_ref()?))).take(MOST_SOUGHT);
        let rests: Vec<[u64; 2]> =
            objects.filter_map(|(place, (at, data))| Some([place, haystack.find_rest(data, *at)?])).collect();

        let family = |owner| if owner == Owner::TableStart { Owner::Table } else { owner };
        let failing =
            wrong.iter().map(|probe| family(probe.owner)).chain(breaks.iter().map(|it| Owner::File(it.file)));
        is_proven |= is_proof(places.len() + rests.len(), failing.collect::<BTreeSet<_>>().len());
        Moves { is_proven: is_proven || haystack.has_ends(&ends), suspects: rests.concat() }
    }

    /// Whether nodes lie scattered outside the table, so that what passes for the table is only a piece of it.
    fn has_stray_nodes(&self, fs: &dyn FileSystem) -> bool {
        let (table, node) = (probe::table_bytes(fs), fs.node_bytes(fs.root()));
        let size = (node.end - node.start) as usize;
        let holds_nodes = |within: usize| {
            let is_node =
                |at: usize| self.bytes.get(at..at + size).is_some_and(|it| fs.judge_node(it) == Sign::Likely);
            (within..within + size.min(self.sector))
                .any(|at| is_node(at) && (is_node(at + size) || self.sector < 3 * size))
        };
        let outside = self.loose.iter().filter(|&&within| !table.contains(&(self.start + within as u64)));
        let strays: Vec<usize> = outside.copied().filter(|&within| holds_nodes(within)).collect();
        // An old table, or that of an image in a file, is all in one place.
        strays.chunk_by(|one, next| next - one <= STRAY_DISTANCE * self.sector).count() >= STRAY_PLACES
    }

    /// All of a small image, or the part of a large one around `at`.
    fn around(fs: &dyn FileSystem, tried: &[Tried], at: u64) -> Self {
        let (length, sector) = (fs.disk().len(), probe::sector_size(fs));
        let start = at.saturating_sub(LARGEST_EXAMINED / 2).min(length.saturating_sub(LARGEST_EXAMINED))
            / sector
            * sector;
        let bytes = fs.disk().bytes(start, (length - start).min(LARGEST_EXAMINED) as usize);
        let settled =
            tried.iter().filter(|it| it.weight >= SURE || (it.weight > 0 && it.probe.owner == Owner::Table));
        let settled: BTreeSet<u64> = settled.map(|it| it.probe.at / sector).collect();
        let (excused, backup) = (excused_blocks(fs), fs.backup_bytes());
        let is_loose = |&within: &usize| {
            let at = start + within as u64;
            !is_blank(&bytes[within..bytes.len().min(within + sector as usize)])
                && !settled.contains(&(at / sector))
                && !excused.get(fs.geometry().block_at(at).0)
                && !backup.contains(&at)
        };
        let loose = (0..bytes.len()).step_by(sector as usize).filter(is_loose).collect();
        let in_table = tried.iter().filter(|it| it.probe.owner == Owner::Table && it.weight > 0);
        let in_table = in_table
            .filter_map(|it| it.probe.at.checked_sub(start))
            .map(|at| (at / sector * sector) as usize)
            .collect();
        Self { start, bytes, sector: sector as usize, loose, in_table }
    }

    /// A sector, not among `taken`, that holds this landmark.
    fn find(&self, fs: &dyn FileSystem, probe: &Probe, taken: &BTreeSet<u64>) -> Option<u64> {
        let lead = (probe.at % self.sector as u64) as usize;
        let holds_it = |&within: &usize| {
            let sign = self.bytes.get(within + lead..within + lead + probe.length()).map(|it| probe.sign(it));
            sign == Some(Sign::Confirmed) || (sign == Some(Sign::Likely) && probe.owner == Owner::Table)
        };
        // One sector of a directory is much like another.
        let own = if let Owner::File(number) = probe.owner { fs.node(number) } else { Node::default() };
        let is_own =
            |at: u64| own.is_directory() && own.runs().any(|run| run.contains(fs.geometry().block_at(at)));
        let in_table = self.in_table.iter().filter(|_| probe.owner == Owner::TableStart);
        let found = self.loose.iter().chain(in_table).copied().filter(holds_it);
        found.map(|within| self.start + within as u64).find(|at| !taken.contains(at) && !is_own(*at))
    }

    /// A sector where the records of `data` go on, from some point in the bad one at `at`.
    fn find_rest(&self, data: &[u8], at: usize) -> Option<u64> {
        let length = bytes::record_length(&data[at..]).unwrap_or(0).min(LONGEST_USUAL_RECORD);
        let first = at.next_multiple_of(self.sector).max(self.sector);
        for cut in (first..data.len().min(at + length)).step_by(self.sector) {
            for &within in &self.loose {
                // Another copy of the same file goes on rightly too, but after the same bytes.
                let is_copy = || {
                    within
                        .checked_sub(self.sector)
                        .is_some_and(|last| self.bytes[last..within] == data[cut - self.sector..cut])
                };
                if records_go_on(&data[at..cut], &self.bytes[within..]) && !is_copy() {
                    return Some(self.start + within as u64);
                }
            }
        }
        None
    }

    /// Whether the files whose ends are not in place have them elsewhere, more often than by chance.
    fn has_ends(&self, lengths: &[usize]) -> bool {
        let mut edges = BTreeSet::new();
        for sector in self.loose.iter().filter_map(|&within| self.bytes.get(within..within + self.sector)) {
            let filler = sector.iter().rev().take_while(|&byte| *byte == sector[self.sector - 1]).count();
            edges.extend(bytes::has_clean_edge(sector, self.sector - filler).then_some(self.sector - filler));
        }
        let lengths: BTreeSet<usize> =
            lengths.iter().copied().filter(|&length| length < self.sector).collect();
        are_ends_moved(lengths.intersection(&edges).count(), lengths.len(), edges.len(), self.sector)
    }
}

/// Garbage in a directory's node leaves its entries elsewhere than it says, with no sector moved.
fn is_damaged_directory(fs: &dyn FileSystem, owner: Owner) -> bool {
    let Owner::File(number) = owner else { return false };
    let node = fs.node(number);
    node.is_directory() && node.suspect
}

fn is_node_aligned(fs: &dyn FileSystem) -> bool {
    let bytes = fs.node_bytes(fs.root());
    (bytes.end - bytes.start).is_power_of_two()
}

/// One thing elsewhere may be a stale copy of what was destroyed, unless something else fails as well.
pub fn is_proof(moved: usize, failing: usize) -> bool {
    moved >= 2 || (moved == 1 && failing >= 2)
}

/// Of the `sought` offsets in a sector, `found` are among the `edges` at which data stops in a loose one.
pub fn are_ends_moved(found: usize, sought: usize, edges: usize, sector: usize) -> bool {
    let bits = found as f64 * (sector as f64 / edges.max(1) as f64).log2();
    bits >= MOVED_ENDS_BITS && found * 100 >= sought * MOVED_ENDS_PERCENT
}

/// Where a landmark may rightly be found: in a backup, or in a block that a damaged pointer has let go,
/// which a repair may since have kept in lost+found.
fn excused_blocks(fs: &dyn FileSystem) -> Bitmap {
    let (nodes, count) = (fs.nodes(), fs.geometry().block_count);
    let (mut used, mut saved) = (Bitmap::new(count), Bitmap::new(count));
    for node in nodes.iter().filter(|node| node.in_use()) {
        let blocks = if node.kind == NodeKind::System(Role::Save) { &mut saved } else { &mut used };
        node.runs().for_each(|run| blocks.fill(run.range(), true));
    }
    let kept = directory::resolve(fs, LOST_AND_FOUND).map(|number| directory::entries(fs, &fs.node(number)));
    for entry in kept.unwrap_or_default().iter().filter(|entry| entry.name.as_bytes().starts_with(b"blocks"))
    {
        nodes
            .get(entry.node.index())
            .into_iter()
            .flat_map(Node::runs)
            .for_each(|run| saved.fill(run.range(), true));
    }
    fs.areas().iter().for_each(|area| used.fill(area.run.range(), true));
    let free = fs.free_blocks();
    // With the nodes or the map in ruins, every block would seem to have been let go.
    let let_go = used.or(&free).or(&saved).inverted();
    let is_few = let_go.count() <= used.count() / 2;
    if is_few && is_believable(&free, &used, &nodes) { saved.or(&let_go) } else { saved }
}

/// Whether good object records run through `start` and on into `rest`.
fn records_go_on(start: &[u8], rest: &[u8]) -> bool {
    let byte = |at: usize| start.get(at).or_else(|| rest.get(at - start.len())).copied();
    let mut records: [Range<usize>; RECORDS_TO_FOLLOW] = Default::default();
    let mut at = 0;
    for record in &mut records {
        let (Some(kind), Some(low), Some(high)) = (byte(at), byte(at + 1), byte(at + 2)) else {
            return false;
        };
        let length = usize::from(u16::from_le_bytes([low, high]));
        if kind == 0 || kind % 2 == 1 || !(1..=LONGEST_USUAL_RECORD).contains(&length) {
            return false;
        }
        *record = at..at + PREFIX + length;
        at = record.end;
    }
    records
        .into_iter()
        .all(|mut record| record.try_fold(0u8, |sum, at| Some(sum.wrapping_add(byte(at)?))) == Some(0))
}
