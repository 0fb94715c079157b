//! Everything on a volume that can be looked for, and what it weighs to find it.

use std::collections::BTreeSet;
use std::ops::Range;

use super::bytes::{self, Class, SAMPLE};
use crate::content::is_blank;
use crate::image::{Disk, Diskette, SMALL_SECTOR, overlap};
use crate::volume::directory::Entry;
use crate::volume::recovery::landmark::{Landmark, Owner, Sign};
use crate::volume::{FileSystem, Node, NodeKind, NodeNo};

/// Every sector of a volume up to this size is looked at. A larger one is sampled.
pub const LARGEST_EXAMINED: u64 = 4 << 20;
/// How many nodes are looked at on opening, and how many files of a large volume after that.
const NODES_GLANCED: u32 = 48;
const FILES_SAMPLED: usize = 256;
/// The sectors that are sampled of the node table, and of any one directory.
const TABLE_SECTORS: usize = 128;
const DIRECTORY_SECTORS: usize = 4;
/// Files that share blocks could give probes without end.
const MOST_PROBES: usize = 1 << 14;
const ENTRIES_TRIED: usize = 4;
const LARGEST_SECTOR: u64 = 1024;

const CONFIRMED: i32 = 16;
const LIKELY: i32 = 6;
pub const WRONG: i32 = -6;

pub enum Test<'a> {
    Landmark(Landmark<'a>),
    /// A file's first sector.
    Start,
    /// A later one that lies next to the one before.
    Seam,
    /// Its last, of which this many bytes are its own.
    End(usize),
}

pub struct Probe<'a> {
    pub owner: Owner,
    /// Where it is. The bytes that it looks at may start a little before.
    pub at: u64,
    pub reads: Range<u64>,
    pub test: Test<'a>,
}

impl Probe<'_> {
    pub fn sign(&self, bytes: &[u8]) -> Sign {
        match &self.test {
            Test::Landmark(landmark) => (landmark.test)(bytes),
            _ => Sign::Silent,
        }
    }

    pub fn weigh(&self, bytes: &[u8]) -> i32 {
        match self.test {
            Test::Start => bytes::weigh_start(bytes),
            Test::Seam => bytes::weigh_seam(&bytes[..SAMPLE], &bytes[SAMPLE..]),
            Test::End(length) => bytes::weigh_end(bytes, length),
            Test::Landmark(_) => match self.sign(bytes) {
                Sign::Confirmed => CONFIRMED,
                Sign::Likely => LIKELY,
                Sign::Silent => 0,
                Sign::Wrong => WRONG,
            },
        }
    }

    pub fn length(&self) -> usize {
        (self.reads.end - self.reads.start) as usize
    }

    /// `None` if any of its bytes are unreadable.
    pub fn read(&self, disk: &Disk) -> Option<Vec<u8>> {
        let mut bytes = vec![0; self.length()];
        disk.read(self.reads.start, &mut bytes).is_empty().then_some(bytes)
    }

    /// Its weight at each of these sorted distances from its place. Bytes that are not there weigh nothing.
    pub fn weigh_shifted(&self, disk: &Disk, shifts: &[i64]) -> Vec<i32> {
        /// Two places closer than this are cheaper to read as one.
        const NEAR: i64 = 4096;
        let first = shifts.partition_point(|&shift| self.reads.start.checked_add_signed(shift).is_none());
        let mut weights = vec![0; first];
        for group in shifts[first..].chunk_by(|one, next| next - one <= NEAR) {
            let start = self.reads.start.saturating_add_signed(group[0]);
            let mut window = vec![0; (group[group.len() - 1] - group[0]) as usize + self.length()];
            let gaps = disk.read(start, &mut window);
            for within in group.iter().map(|shift| (shift - group[0]) as usize) {
                let place = start + within as u64..start + (within + self.length()) as u64;
                let is_there = gaps.iter().all(|gap| overlap(&gap.bytes, &place).is_none());
                weights.push(if is_there { self.weigh(&window[within..][..self.length()]) } else { 0 });
            }
        }
        weights
    }
}

impl<'a> From<Landmark<'a>> for Probe<'a> {
    fn from(landmark: Landmark<'a>) -> Self {
        let Landmark { owner, at, length, .. } = landmark;
        Self { owner, at, reads: at..at + length as u64, test: Test::Landmark(landmark) }
    }
}

/// The bytes in a sector. A 1981 label does not say, but the size of a standard diskette does.
pub fn sector_size(fs: &dyn FileSystem) -> u64 {
    let geometry = fs.geometry();
    let standard = Diskette::of_size(geometry.size()).map(|kind| kind.sector_size);
    let is_unstated = u64::from(fs.sector_size()) == SMALL_SECTOR;
    let size = standard.filter(|&size| is_unstated && geometry.block_size.is_multiple_of(size));
    u64::from(size.unwrap_or(fs.sector_size())).min(LARGEST_SECTOR)
}

pub fn table_bytes(fs: &dyn FileSystem) -> Range<u64> {
    let numbers = fs.node_numbers();
    fs.node_bytes(NodeNo(numbers.start)).start..fs.node_bytes(NodeNo(numbers.end - 1)).end
}

pub type Numbered = Vec<(NodeNo, Node)>;

fn has_blocks(node: &Node) -> bool {
    node.in_use() && matches!(node.kind, NodeKind::File | NodeKind::Directory) && !node.extents.is_empty()
}

/// The first few files, which cost a few small reads whatever the volume's size.
pub fn first_files(fs: &dyn FileSystem) -> Numbered {
    let numbers = fs.root().0..fs.node_numbers().end.min(fs.root().0 + NODES_GLANCED);
    numbers
        .map(|number| (NodeNo(number), fs.node(NodeNo(number))))
        .filter(|(_, node)| has_blocks(node))
        .collect()
}

/// Every file of a small volume. Of a large one, an even sample, and those that reach into `focus`.
pub fn files(fs: &dyn FileSystem, focus: &[Range<u64>]) -> Numbered {
    let geometry = fs.geometry();
    let mut all: Numbered = (0..).map(NodeNo).zip(fs.nodes()).filter(|(_, node)| has_blocks(node)).collect();
    if geometry.size() <= LARGEST_EXAMINED {
        return all;
    }
    all.sort_by_cached_key(|(_, node)| node.runs().next());
    let is_near = |node: &Node| {
        node.runs().any(|run| focus.iter().any(|zone| overlap(zone, &geometry.byte_range(run)).is_some()))
    };
    let (near, far): (Numbered, Numbered) = all.into_iter().partition(|(_, node)| is_near(node));
    thinned(near, 4 * FILES_SAMPLED).chain(thinned(far, FILES_SAMPLED)).collect()
}

/// At most `most` of them, evenly spaced, the last included.
pub fn thinned<T>(items: Vec<T>, most: usize) -> impl Iterator<Item = T> {
    let step = items.len().div_ceil(most).max(1);
    let skipped = items.len().saturating_sub(1) % step;
    items.into_iter().skip(skipped).step_by(step)
}

/// The probes of one volume, in order.
pub struct Probes<'a> {
    fs: &'a dyn FileSystem,
    sector: u64,
    pub list: Vec<Probe<'a>>,
}

impl<'a> Probes<'a> {
    /// The volume's structures, and the two ends of each of `files`. `seams` is where to look between them too.
    pub fn of(fs: &'a dyn FileSystem, files: &Numbered, seams: &[Range<u64>]) -> Self {
        let mut probes = Self { fs, sector: sector_size(fs), list: Vec::new() };
        probes.list.extend(fs.landmarks(files).into_iter().map(Probe::from));
        probes.add_table(fs.node_numbers().end, seams);
        probes.add_files(files, seams);
        probes
    }

    fn add_files(&mut self, files: &Numbered, seams: &[Range<u64>]) {
        let parents: BTreeSet<NodeNo> =
            files.iter().filter_map(|(number, node)| node.parent.filter(|it| it != number)).collect();
        for (number, node) in files {
            if node.is_directory() {
                self.add_directory(*number, node, parents.contains(number));
            } else if !node.suspect {
                self.add_file(*number, node, seams);
            }
        }
        self.list.truncate(MOST_PROBES);
        self.list.sort_by_key(|probe| (probe.at, probe.reads.start, probe.reads.end));
        // Two nodes that claim one block are not two witnesses.
        self.list.dedup_by(|next, kept| {
            next.reads == kept.reads
                && std::mem::discriminant(&next.test) == std::mem::discriminant(&kept.test)
        });
    }

    fn add_table(&mut self, node_count: u32, focus: &[Range<u64>]) {
        let (fs, sector) = (self.fs, self.sector);
        let first = fs.node_bytes(NodeNo(fs.node_numbers().start));
        let (size, end) = (first.end - first.start, fs.node_bytes(NodeNo(node_count - 1)).end);
        let is_focus = |at: &u64| focus.iter().any(|zone| zone.contains(at));
        let (near, far): (Vec<u64>, Vec<u64>) =
            (first.start..end).step_by(sector as usize).partition(is_focus);
        for start in thinned(near, 8 * TABLE_SECTORS).chain(thinned(far, TABLE_SECTORS)) {
            let at = first.start + (start - first.start).next_multiple_of(size);
            let stop = (first.start + (start + sector - first.start).next_multiple_of(size)).min(end);
            let test = move |bytes: &[u8]| judge_nodes(fs, bytes, size as usize);
            self.list.extend(
                (at < stop).then(|| Landmark::new(Owner::Table, at, (stop - at) as usize, test).into()),
            );
        }
    }

    fn add_directory(&mut self, number: NodeNo, node: &Node, has_children: bool) {
        let (fs, content) = (self.fs, self.fs.content(node));
        let entry_size = fs.directory_format().entry_size() as u64;
        for start in (0..content.length()).step_by(self.sector as usize).take(DIRECTORY_SECTORS) {
            let first = start.next_multiple_of(entry_size);
            let length =
                content.length().min(start + self.sector).saturating_sub(first) / entry_size * entry_size;
            let Some(at) = content.locate(first).filter(|_| length > 0) else { continue };
            let is_never_blank = start == 0 && (has_children || fs.directory_format().has_dots);
            let test = move |bytes: &[u8]| match judge_entries(fs, number, bytes, start == 0) {
                Sign::Silent if is_never_blank && is_blank(bytes) => Sign::Wrong,
                sign => sign,
            };
            self.list.push(Landmark::new(Owner::File(number), at, length as usize, test).into());
        }
    }

    fn add_file(&mut self, number: NodeNo, node: &Node, seams: &[Range<u64>]) {
        let (content, sector, owner) = (self.fs.content(node), self.sector, Owner::File(number));
        let Some(last) = content.length().checked_sub(1).map(|last| last / sector * sector) else { return };
        let own = (content.length() - last) as usize;
        for (position, test) in [(0, Test::Start), (last, Test::End(own))] {
            self.list.extend(content.locate(position).map(|at| Probe {
                owner,
                at,
                reads: at..at + sector,
                test,
            }));
        }
        for place in content.spans(0..content.length()).filter_map(|span| span.on_volume()) {
            for zone in seams.iter().filter_map(|zone| overlap(zone, &place)) {
                let first = place.start + (zone.start - place.start).next_multiple_of(sector).max(sector);
                let room = MOST_PROBES.saturating_sub(self.list.len()) / 2;
                for at in (first..zone.end).step_by(sector as usize).take(room) {
                    let reads = at - SAMPLE as u64..place.end.min(at + SAMPLE as u64);
                    self.list.push(Probe { owner, at, reads, test: Test::Seam });
                }
            }
        }
    }
}

fn judge_nodes(fs: &dyn FileSystem, bytes: &[u8], size: usize) -> Sign {
    let (mut used, mut wrong) = (0, 0);
    for sign in bytes.chunks(size).map(|node| fs.judge_node(node)) {
        used += usize::from(sign == Sign::Likely);
        wrong += usize::from(sign == Sign::Wrong);
    }
    if wrong > used && wrong * 2 >= bytes.len() / size {
        Sign::Wrong
    } else if used == 0 || wrong > 1 {
        Sign::Silent
    } else if size.is_power_of_two() {
        Sign::Likely
    } else {
        // Nodes that straddle sectors start at another offset in each.
        Sign::Confirmed
    }
}

/// For a sector of `directory`, which may be its first.
pub fn judge_entries(fs: &dyn FileSystem, directory: NodeNo, bytes: &[u8], is_first: bool) -> Sign {
    let format = fs.directory_format();
    let is_real = |entry: &Entry| fs.node_numbers().contains(&entry.node.0) && !entry.name.is_noise();
    let (real, garbage): (Vec<Entry>, Vec<Entry>) = format.decode(bytes).partition(is_real);
    if garbage.len() > real.len() {
        return Sign::Wrong;
    }
    if format.has_dots {
        let own = real.iter().take(2).find(|entry| entry.name.as_bytes() == b".");
        return match (own, is_first) {
            (Some(own), true) if own.node == directory => Sign::Confirmed,
            (_, true) if real.is_empty() => Sign::Wrong,
            (None, false) if !real.is_empty() => Sign::Likely,
            (Some(_), _) if real.len() > 1 => Sign::Wrong,
            _ => Sign::Silent,
        };
    }
    let children: Vec<Node> = real.iter().take(ENTRIES_TRIED).map(|entry| fs.node(entry.node)).collect();
    let (own, others): (Vec<&Node>, Vec<&Node>) =
        children.iter().filter(|child| child.in_use()).partition(|child| child.parent == Some(directory));
    match (own.len(), others.len()) {
        (0, 0) => Sign::Silent,
        // Some tools write 0 for every parent.
        (0, _) if others.iter().all(|child| child.parent == Some(NodeNo(0))) => Sign::Likely,
        (0, _) => Sign::Silent,
        _ => Sign::Confirmed,
    }
}

/// How well a placement explains a volume.
#[derive(Debug, Clone, Copy, Default)]
pub struct Fit {
    pub weight: i32,
    pub failed: usize,
    pub passed: usize,
}

/// With `seams`, the insides of a small volume's files count too.
pub fn fit(fs: &dyn FileSystem, seams: bool) -> Fit {
    let size = fs.geometry().size();
    let everywhere = Vec::from_iter((seams && size <= LARGEST_EXAMINED).then_some(0..size));
    let mut fit = Fit::default();
    for probe in Probes::of(fs, &files(fs, &[]), &everywhere).list {
        let Some(bytes) = probe.read(fs.disk()) else { continue };
        let weight = probe.weigh(&bytes);
        fit.weight += weight;
        fit.failed += usize::from(weight == WRONG && matches!(probe.test, Test::Landmark(_)));
        fit.passed += usize::from(weight >= LIKELY);
    }
    fit
}

/// Whether a file starts as one kind of thing and ends as another.
pub fn ends_disagree(fs: &dyn FileSystem, node: &Node) -> bool {
    let (content, sector) = (fs.content(node), sector_size(fs));
    let length = content.length();
    if node.kind != NodeKind::File || node.suspect || length <= sector || !content.gaps(0..length).is_empty()
    {
        return false;
    }
    let (first, last) = (content.read(0..sector), content.read(length - sector..length));
    match bytes::class(bytes::head(&first)) {
        _ if bytes::starts_object(&first) => !bytes::ends_object(&last),
        Class::Text => bytes::class(bytes::tail(&last)) == Class::Binary,
        Class::Binary => bytes::ends_line(&last) || bytes::ends_object(&last),
        Class::Blank | Class::Mixed => false,
    }
}

/// A quick look at the first few files, for opening.
pub fn looks_right(fs: &dyn FileSystem) -> bool {
    /// The files whose two ends are compared.
    const FILES_COMPARED: usize = 8;
    let files = first_files(fs);
    let mut probes = Probes { fs, sector: sector_size(fs), list: Vec::new() };
    probes.list.extend(fs.landmarks(&files).into_iter().map(Probe::from));
    probes.add_table(fs.node_numbers().end.min(fs.root().0 + NODES_GLANCED), &[]);
    probes.add_files(&files, &[]);
    let mut landmarks = probes.list.iter().filter(|probe| matches!(probe.test, Test::Landmark(_)));
    landmarks.all(|probe| probe.read(fs.disk()).is_none_or(|bytes| probe.sign(&bytes) != Sign::Wrong))
        && !thinned(files.iter().collect(), FILES_COMPARED).any(|(_, node)| ends_disagree(fs, node))
}
