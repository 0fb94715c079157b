//! Listing a volume's landmarks. Each file system supplies those that only its format has.

use std::ops::Range;

use super::clues::SAMPLE;
use crate::content::is_blank;
use crate::image::{Diskette, SMALL_SECTOR, overlap};
use crate::volume::directory::Entry;
use crate::volume::recovery::landmark::{Expected, Landmark, Sign, Witness};
use crate::volume::{FileSystem, Node, NodeKind, NodeNo};

/// All of an image up to this size is looked at. A larger one is sampled.
pub const LARGEST_EXAMINED: u64 = 4 << 20;
const NODES_GLANCED: u32 = 48;
/// How many files of a large volume are sampled, and how many sectors of any node table.
const SAMPLED: usize = 256;
/// Files that share blocks could give landmarks without end.
const MOST_LANDMARKS: usize = 1 << 14;

/// How much of a volume is looked at.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// The first few nodes and their files, which cost a few small reads whatever the volume's size.
    Glance,
    /// Every file, or an even sample of a large volume. These stretches are looked at sector by sector.
    Whole(&'a [Range<u64>]),
}

pub const WHOLE: Scope = Scope::Whole(&[]);

/// The bytes in a sector. A 1981 label does not say, but the size of a standard diskette does. The image's size
/// counts too, so that a reading with a wrong size is not scored on smaller and so more sectors than its rivals.
pub fn sector_size(fs: &dyn FileSystem) -> u64 {
    const LARGEST: u32 = 1024;
    let (geometry, stated) = (fs.geometry(), fs.sector_size());
    match Diskette::of_size(geometry.size()).or(Diskette::of_size(fs.disk().len())) {
        Some(kind) if u64::from(stated) == SMALL_SECTOR && geometry.block_size % kind.sector_size == 0 => {
            kind.sector_size.into()
        }
        _ => stated.min(LARGEST).into(),
    }
}

pub fn table_bytes(fs: &dyn FileSystem) -> Range<u64> {
    let numbers = fs.node_numbers();
    fs.node_bytes(NodeNo(numbers.start)).start..fs.node_bytes(NodeNo(numbers.end - 1)).end
}

/// The files and directories in `scope` that have any blocks.
pub fn files(fs: &dyn FileSystem, scope: Scope) -> Vec<(NodeNo, Node)> {
    let has_blocks = |node: &Node| {
        node.in_use() && matches!(node.kind, NodeKind::File | NodeKind::Directory) && !node.extents.is_empty()
    };
    let Scope::Whole(focus) = scope else {
        let numbers = (fs.root().0..fs.root().0 + NODES_GLANCED).map(NodeNo);
        return numbers
            .map(|number| (number, fs.node(number)))
            .filter(|(_, node)| has_blocks(node))
            .collect();
    };
    let (nodes, geometry) = (fs.nodes(), fs.geometry());
    let mut files = Vec::from_iter((0..).map(NodeNo).zip(&nodes).filter(|(_, node)| has_blocks(node)));
    if geometry.size() > LARGEST_EXAMINED {
        files.sort_by_cached_key(|(_, node)| node.runs().next());
        files = sample(files, |(_, node)| node.runs().any(|run| touches(focus, &geometry.byte_range(run))));
    }
    files.into_iter().map(|(number, node)| (number, node.clone())).collect()
}

fn touches(focus: &[Range<u64>], bytes: &Range<u64>) -> bool {
    focus.iter().any(|stretch| overlap(stretch, bytes).is_some())
}

/// An even sample of `items`, and a denser one of those that are in focus.
fn sample<T>(items: Vec<T>, is_in_focus: impl Fn(&T) -> bool) -> Vec<T> {
    let (near, far) = items.into_iter().partition(is_in_focus);
    thinned(near, 4 * SAMPLED).chain(thinned(far, SAMPLED)).collect()
}

/// At most `most` of the items, evenly spaced, the last included.
fn thinned<T>(items: Vec<T>, most: usize) -> impl Iterator<Item = T> {
    let step = items.len().div_ceil(most).max(1);
    let skipped = items.len().saturating_sub(1) % step;
    items.into_iter().skip(skipped).step_by(step)
}

/// The landmarks in `scope`, in the order of their places.
pub fn list<'a>(fs: &'a dyn FileSystem, scope: Scope) -> Vec<Landmark<'a>> {
    let (files, sector) = (files(fs, scope), sector_size(fs));
    let mut landmarks = fs.landmarks(&files);
    add_table(&mut landmarks, fs, scope, sector);
    for (number, node) in &files {
        if node.is_directory() {
            let has_children = files.iter().any(|(other, it)| other != number && it.parent == Some(*number));
            add_directory(&mut landmarks, fs, (*number, node), has_children);
        } else if !node.suspect {
            add_file(&mut landmarks, fs, (*number, node), scope, sector);
        }
        if landmarks.len() >= MOST_LANDMARKS {
            break;
        }
    }
    // Two nodes that claim one block are not two witnesses.
    landmarks.sort_by_key(|it| (it.at, it.length));
    landmarks.dedup_by(|next, kept| match (&next.expected, &kept.expected) {
        (Expected::FileEnd(_), Expected::FileEnd(_)) => next.at == kept.at,
        _ => false,
    });
    landmarks
}

/// Each sector of the node table is a landmark, made of the nodes that start in it.
fn add_table<'a>(landmarks: &mut Vec<Landmark<'a>>, fs: &'a dyn FileSystem, scope: Scope, sector: u64) {
    let (table, size) = (table_bytes(fs), node_size(fs) as u64);
    let (end, focus) = match scope {
        Scope::Glance => (table.end.min(fs.node_bytes(NodeNo(fs.root().0 + NODES_GLANCED)).start), &[][..]),
        Scope::Whole(focus) => (table.end, focus),
    };
    let next_node = |at: u64| table.start + (at - table.start).next_multiple_of(size);
    let sectors = (table.start..end).step_by(sector as usize).collect();
    for start in sample(sectors, |&at| touches(focus, &(at..at + 1))) {
        let (at, stop) = (next_node(start), next_node(start + sector).min(end));
        if at < stop {
            let test = move |bytes: &[u8]| judge_nodes(fs, bytes);
            landmarks.push(Landmark::new(Witness::Table, at, (stop - at) as usize, test));
        }
    }
}

pub fn node_size(fs: &dyn FileSystem) -> usize {
    let bytes = fs.node_bytes(fs.root());
    (bytes.end - bytes.start) as usize
}

/// Judges a row of nodes, of which one may be damaged.
pub fn judge_nodes(fs: &dyn FileSystem, bytes: &[u8]) -> Sign {
    let (size, mut used, mut wrong) = (node_size(fs), 0, 0);
    for node in bytes.chunks_exact(size) {
        match fs.judge_node(node) {
            Sign::Confirmed | Sign::Likely => used += 1,
            Sign::Wrong => wrong += 1,
            Sign::Silent | Sign::Missing => {}
        }
    }
    if wrong > used && wrong * 2 >= bytes.len() / size {
        Sign::Wrong
    } else if used == 0 || wrong > 1 {
        Sign::Silent
    } else if size.is_power_of_two() {
        Sign::Likely
    } else {
        // Nodes that straddle sectors start at another offset in each, so no other sector would pass.
        Sign::Confirmed
    }
}

fn add_directory<'a>(
    landmarks: &mut Vec<Landmark<'a>>,
    fs: &'a dyn FileSystem,
    (number, node): (NodeNo, &Node),
    has_children: bool,
) {
    const BYTES_USED: u64 = 2048;
    let (content, format, sector) = (fs.content(node), fs.directory_format(), sector_size(fs));
    let entry_size = format.entry_size() as u64;
    for start in (0..content.length().min(BYTES_USED)).step_by(sector as usize) {
        let (first, end) = (start.next_multiple_of(entry_size), content.length().min(start + sector));
        let length = end.saturating_sub(first) / entry_size * entry_size;
        let (Some(at), 1..) = (content.locate(first), length) else { continue };
        let is_never_blank = start == 0 && (has_children || format.has_dots);
        let has_every_child = has_children && length == content.length();
        let test = move |bytes: &[u8]| match judge_entries(fs, number, bytes, start == 0) {
            Sign::Silent if is_never_blank && is_blank(bytes) => Sign::Wrong,
            Sign::Silent if has_every_child && format.decode(bytes).next().is_none() => Sign::Wrong,
            sign => sign,
        };
        landmarks.push(Landmark::new(Witness::File(number), at, length as usize, test));
    }
}

/// Judges one sector of `directory`. A Unix directory names itself in its first. An iRMX one is known by
/// entries whose fnodes name it as their parent.
fn judge_entries(fs: &dyn FileSystem, directory: NodeNo, bytes: &[u8], is_first: bool) -> Sign {
    const ENTRIES_TRIED: usize = 4;
    let format = fs.directory_format();
    let is_real = |entry: &Entry| fs.node_numbers().contains(&entry.node.0) && !entry.name.is_noise();
    let (real, garbage): (Vec<Entry>, Vec<Entry>) = format.decode(bytes).partition(is_real);
    if garbage.len() > real.len() {
        return Sign::Wrong;
    }
    if format.has_dots {
        let dot = real.iter().take(2).find(|entry| entry.name.as_bytes() == b".");
        return match dot {
            Some(dot) if is_first && dot.node == directory => Sign::Confirmed,
            Some(_) if real.len() > 1 => Sign::Wrong,
            None if is_first && real.is_empty() => Sign::Wrong,
            None if !is_first && !real.is_empty() => Sign::Likely,
            _ => Sign::Silent,
        };
    }
    let mut sign = Sign::Silent;
    for child in real.iter().take(ENTRIES_TRIED).map(|entry| fs.node(entry.node)).filter(Node::in_use) {
        if child.parent == Some(directory) {
            return Sign::Confirmed;
        }
        // Some tools write 0 for every parent.
        if child.parent == Some(NodeNo(0)) {
            sign = Sign::Likely;
        }
    }
    sign
}

/// Whether the root's node leads to its entries. It is a cheap test, which nearly all wrong readings fail.
pub fn has_root(fs: &dyn FileSystem) -> bool {
    const ENTRIES_READ: usize = 12;
    let bytes = fs.disk().bytes(fs.node_bytes(fs.root()).start, node_size(fs));
    if !fs.judge_node(&bytes).passes() {
        return false;
    }
    let root = fs.node(fs.root());
    if !root.is_directory() || root.suspect {
        return false;
    }
    let content = fs.content(&root);
    let length = content.length().min((ENTRIES_READ * fs.directory_format().entry_size()) as u64);
    judge_entries(fs, fs.root(), &content.read(0..length), true).passes()
}

fn add_file(
    landmarks: &mut Vec<Landmark>,
    fs: &dyn FileSystem,
    (number, node): (NodeNo, &Node),
    scope: Scope,
    sector: u64,
) {
    let (content, witness) = (fs.content(node), Witness::File(number));
    let Some(last_byte) = content.length().checked_sub(1) else { return };
    let last_sector = last_byte / sector * sector;
    let end = Expected::FileEnd((content.length() - last_sector) as usize);
    for (position, expected) in [(0, Expected::FileStart), (last_sector, end)] {
        if let Some(at) = content.locate(position) {
            landmarks.push(Landmark { witness, at, length: sector as usize, expected });
        }
    }
    let Scope::Whole(focus) = scope else { return };
    for run in content.spans(0..content.length()).filter_map(|span| span.on_volume()) {
        for part in focus.iter().filter_map(|stretch| overlap(stretch, &run)) {
            let first = run.start + (part.start - run.start).next_multiple_of(sector).max(sector);
            let room = MOST_LANDMARKS.saturating_sub(landmarks.len()) / 2;
            for seam in (first..part.end).step_by(sector as usize).take(room) {
                let length = SAMPLE + SAMPLE.min((run.end - seam) as usize);
                let at = seam - SAMPLE as u64;
                landmarks.push(Landmark { witness, at, length, expected: Expected::Seam });
            }
        }
    }
}
