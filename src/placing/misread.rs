//! Telling a capture whose sectors are astray from a volume that is damaged.

use std::collections::BTreeSet;
use std::ops::Range;

use super::bytes::{self, Class, SAMPLE, SURE};
use super::moves::{Break, Haystack};
use super::probe::{self, LARGEST_EXAMINED, Numbered, Probe, Probes, Test, ends_disagree};
use crate::content::{Checker, Defect, Testimony, is_blank};
use crate::image::Uncertainty;
use crate::volume::ownership::Ownership;
use crate::volume::recovery::landmark::{Owner, Sign};
use crate::volume::recovery::placed::doubts_of_blocks;
use crate::volume::{FileSystem, Node, NodeKind, NodeNo};

/// With nothing found out of its place, this many must fail, and one in `FAILING_SHARE` of all that could.
pub const MANY: usize = 4;
pub const FAILING_SHARE: usize = 3;
const MOST_REPEATS: usize = 64;
/// How much of one file is read to see whether it hangs together.
const LONGEST_READ: u64 = 256 << 10;

#[derive(Debug, Clone, Default)]
pub struct Assessment {
    /// How many structures and files are not as they should be, out of those that can show it.
    pub failed: usize,
    pub tested: usize,
    pub is_misread: bool,
    /// If it is not, the stretches that the failures put in doubt.
    pub zones: Vec<Range<u64>>,
}

/// A probe, and what it finds in its own place.
pub struct Tried<'a> {
    pub probe: Probe<'a>,
    pub weight: i32,
    pub is_wrong: bool,
    pub is_blank: bool,
}

/// `is_suspect` says that the capture is already known to be faulty, so that less is put down to damage.
pub fn assess(fs: &dyn FileSystem, is_suspect: bool) -> Assessment {
    let files = probe::files(fs, &[]);
    let mut tried = try_in_place(fs, &files);
    let (mut breaks, readable) = find_breaks(fs, &files);
    let landmarks = tried.iter().filter(|it| matches!(it.probe.test, Test::Landmark(_)));
    let structures: BTreeSet<Owner> = landmarks.map(|it| it.probe.owner).collect();
    let wrong = tried.iter().filter(|it| it.is_wrong).count();
    let (failed, tested) = (wrong + breaks.len(), structures.len().max(wrong) + readable);

    // Filler is what damage leaves. Another file's data is what a bad capture does.
    let overlaid = tried.iter().filter(|it| it.is_wrong && !it.is_blank).map(|it| it.probe.owner);
    let overlaid: BTreeSet<Owner> =
        overlaid.filter(|it| matches!(it, Owner::File(_) | Owner::FreeChain)).collect();
    let ruined = overlaid.len() + breaks.iter().filter(|it| it.reaches_end).count();

    // Short of many, what fails where a slip may be is explained already.
    tried.retain(|it| !is_unplaced(fs, it.probe.reads.clone()));
    breaks.retain(|it| !it.is_unplaced);
    let moves = Haystack::search(fs, &tried, &breaks);
    let is_misread = is_many(ruined, tested) || moves.is_proven;

    let wrong = || tried.iter().filter(|it| it.is_wrong);
    let mut suspects: Vec<u64> =
        breaks.iter().filter(|it| it.reaches_end || it.record.is_none()).map(|it| it.at).collect();
    if is_suspect {
        suspects.extend(
            wrong().filter(|it| !it.is_blank && it.probe.owner != Owner::Label).map(|it| it.probe.at),
        );
    } else if suspects.len() < 2 {
        suspects.clear();
    }
    suspects.extend(repeats(fs, &files, is_suspect).into_iter().chain(moves.suspects));
    suspects.extend(tried.iter().filter(|it| has_slipped(fs, it)).map(|it| it.probe.at));
    let zones = suspects.into_iter().map(|at| between_landmarks(fs, &tried, at)).collect();
    Assessment { failed, tested, is_misread, zones }
}

/// Whether a landmark is not in its place, but a sector or so away. That is too little to move any sector
/// for, since a wrong size or pointer looks the same, and a slip near the end of the data shows no more.
fn has_slipped(fs: &dyn FileSystem, tried: &Tried) -> bool {
    /// In sectors.
    const REACH: u64 = 3;
    let (probe, sector) = (&tried.probe, probe::sector_size(fs));
    let weigh = |shift: i64| probe.weigh_shifted(fs.disk(), &[shift])[0];
    let mut earlier = (1..=REACH).map(|count| count * sector).filter(|&back| back <= probe.at);
    match (&probe.test, probe.owner) {
        _ if tried.weight > 0 => false,
        (Test::End(_), Owner::File(number)) => {
            let node = fs.node(number);
            let is_own = |at: u64| node.runs().any(|run| run.contains(fs.geometry().block_at(at)));
            // The next sector may be another file's last, so a mere edge is not enough there.
            earlier.any(|back| is_own(probe.at - back) && weigh(-(back as i64)) >= SURE)
                || weigh(sector as i64) > SURE
        }
        (_, Owner::Backup | Owner::FreeChain) => earlier.any(|back| weigh(-(back as i64)) > 0),
        _ => false,
    }
}

pub fn is_many(failed: usize, tested: usize) -> bool {
    failed >= MANY && failed * FAILING_SHARE >= tested
}

fn is_unplaced(fs: &dyn FileSystem, bytes: Range<u64>) -> bool {
    fs.disk().doubts(bytes).iter().any(|doubt| doubt.why == Uncertainty::Unplaced)
}

fn try_in_place<'a>(fs: &'a dyn FileSystem, files: &Numbered) -> Vec<Tried<'a>> {
    let tried = Probes::of(fs, files, &[]).list.into_iter().filter_map(|probe| {
        let bytes = probe.read(fs.disk())?;
        let weight = probe.weigh(&bytes);
        let is_wrong = weight < 0 && probe.sign(&bytes) == Sign::Wrong;
        Some(Tried { weight, is_wrong, is_blank: is_blank(&bytes), probe })
    });
    tried.collect()
}

/// The files that do not hang together, and how many could have shown it.
fn find_breaks(fs: &dyn FileSystem, files: &Numbered) -> (Vec<Break>, usize) {
    let (sector, mut budget) = (probe::sector_size(fs), 2 * LARGEST_EXAMINED);
    let (mut breaks, mut readable) = (Vec::new(), 0);
    for (number, node) in files.iter().filter(|(_, node)| node.kind == NodeKind::File && !node.suspect) {
        let content = fs.content(node);
        let length = content.length().min(LONGEST_READ);
        if length <= sector || length > budget || !content.gaps(0..length).is_empty() {
            continue;
        }
        let first = content.read(0..sector);
        let is_object = bytes::starts_object(&first);
        let reaches_end = ends_disagree(fs, node);
        if !is_object && !reaches_end && bytes::class(bytes::head(&first)) != Class::Text {
            continue;
        }
        (budget, readable) = (budget - length, readable + 1);
        let data = content.read(0..length);
        let has_lost_start = || {
            (length == content.length() && bytes::ends_object(&data[data.len() - sector as usize..]))
                .then_some(0)
        };
        let position = if is_object {
            bad_record(&data, sector)
        } else {
            abrupt_seam(&data, sector).or_else(has_lost_start)
        };
        if let Some((position, at)) =
            position.and_then(|position| Some((position, content.locate(position)?)))
        {
            let record = is_object.then_some((position as usize, data));
            let is_unplaced = doubts_of_blocks(fs, node).contains(&Uncertainty::Unplaced);
            breaks.push(Break { file: *number, at, reaches_end, is_unplaced, record });
        }
    }
    if !breaks.is_empty() {
        // A file that has another's blocks is explained by its pointers.
        let owners = files.iter().map(|(number, node)| (*number, node));
        let ownership = Ownership::new(fs.geometry().block_count, fs.areas(), owners);
        let shared = files.iter().filter(|(_, node)| ownership.dispute_of(node).is_some());
        let shared: BTreeSet<NodeNo> = shared.map(|(number, _)| *number).collect();
        breaks.retain(|it| !shared.contains(&it.file));
    }
    (breaks, readable)
}

fn bad_record(data: &[u8], sector: u64) -> Option<u64> {
    let mut checker = Checker::new(sector as usize);
    checker.feed(data);
    match checker.finish(data.len() as u64) {
        Testimony::Defective(Defect::Record { at }) => Some(at),
        // A record that runs past the end has a garbage length, unless its type shows that the file was cut.
        Testimony::Defective(Defect::Unfinished { at }) if (data.len() as u64) < LONGEST_READ => data
            .get(at as usize..)
            .and_then(bytes::record_length)
            .filter(|&it| it as u64 > 8 * sector)
            .map(|_| at),
        _ => None,
    }
}

fn abrupt_seam(data: &[u8], sector: u64) -> Option<u64> {
    let is_abrupt = |&at: &usize| bytes::has_rough_edge(&data[at - SAMPLE..at], bytes::head(&data[at..]));
    (sector as usize..data.len()).step_by(sector as usize).find(is_abrupt).map(|at| at as u64)
}

/// Where a sector is just like the one before it. If that is a repeat, another was left out nearby, since
/// the landmarks agree. Data does repeat itself, but text does not do so for exactly one sector.
fn repeats(fs: &dyn FileSystem, files: &Numbered, is_suspect: bool) -> Vec<u64> {
    let (size, sector) = (fs.geometry().size().min(fs.disk().len()), probe::sector_size(fs) as usize);
    if size > LARGEST_EXAMINED {
        return Vec::new();
    }
    let volume = fs.disk().bytes(0, size as usize);
    let sectors: Vec<&[u8]> = volume.chunks_exact(sector).collect();
    let is_like_last = |index: usize| index > 0 && sectors.get(index) == sectors.get(index - 1);
    let is_inside = |node: &Node, at: u64| {
        let content = fs.content(node);
        content
            .spans(sector as u64..content.length())
            .filter_map(|span| span.on_volume())
            .any(|it| it.contains(&at))
    };
    let is_lone = |&index: &usize| {
        is_like_last(index)
            && !is_like_last(index - 1)
            && !is_like_last(index + 1)
            && !bytes::is_periodic(sectors[index])
    };
    let mut found = Vec::new();
    for index in (0..sectors.len()).filter(is_lone).take(MOST_REPEATS) {
        let at = (index * sector) as u64;
        let is_in_text = || {
            bytes::class(sectors[index]) == Class::Text && files.iter().any(|(_, node)| is_inside(node, at))
        };
        if fs.disk().gaps(at..at + 1).is_empty() && (is_suspect || is_in_text()) {
            found.push(at);
        }
    }
    found
}

/// The stretch around `at` that has no sure landmark in it.
fn between_landmarks(fs: &dyn FileSystem, tried: &[Tried], at: u64) -> Range<u64> {
    fn first_sure<'a>(tried: impl Iterator<Item = &'a Tried<'a>>) -> Option<u64> {
        let mut total = 0;
        for it in tried {
            total = (total + it.weight).max(0);
            if total >= SURE {
                return Some(it.probe.at);
            }
        }
        None
    }
    let sector = probe::sector_size(fs);
    let before = first_sure(tried.iter().rev().filter(|it| it.probe.at + sector <= at));
    let after = first_sure(tried.iter().filter(|it| it.probe.at > at));
    before.map_or(0, |at| (at / sector + 1) * sector)..after.unwrap_or(fs.geometry().size())
}
