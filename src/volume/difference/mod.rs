//! How one volume differs from another, as fields, entries, map bits and ranges of files.
//!
//! The bytes are compared first, and each that differs is then given to whatever it is a part of. What is a part of
//! nothing known is a change too, so no byte is left out, however damaged either volume is.

mod chart;
mod subjects;

use std::ops::Range;

pub use chart::{Chart, Part};
pub use subjects::Side;
use subjects::{Detail, Located, Sides};

use super::directory::Entry;
use super::field::{Encoding, Field};
use super::recovery::plan::MapWords;
use super::{NodeNo, Run};
use crate::error::Result;
use crate::image::{Flaw, Gap};
use crate::watch::Watch;

const PIECE: u64 = 1 << 20;
/// Differing bytes of one file make one change unless this many equal ones lie between them.
const WIDEST_GAP: u64 = 31;
/// Past this many changes, nodes and directories are no longer taken apart, so that the list stays bounded.
const MOST_IN_DETAIL: usize = 100_000;
/// A change to bytes that have no meaning of their own shows them if they are this few.
const MOST_BYTES_SHOWN: u64 = 8;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct File {
    pub node: NodeNo,
    /// `None` if no directory lists it.
    pub path: Option<String>,
}

/// What some bytes are a part of.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Subject {
    /// `name` is `label` or `superblock`.
    Label {
        name: &'static str,
        field: Option<String>,
    },
    /// One node, or with no file, the table of them.
    Node {
        file: Option<File>,
        field: Option<&'static str>,
    },
    Entry {
        directory: File,
        slot: u32,
    },
    /// The record of what is free or bad. `numbers` are the blocks or nodes whose state has changed.
    Map {
        words: MapWords,
        numbers: Option<Run>,
    },
    /// A byte's offset in the file is its offset on the volume less `origin`.
    Data {
        file: File,
        origin: i64,
        is_past_end: bool,
    },
    IndirectBlock(File),
    /// A structure with no fields, such as the boot block, or with no name, blocks that nothing owns.
    Area(Option<&'static str>),
    PastTheEnd,
    /// Bytes of the image that are no part of this volume. The change then has offsets in the image.
    Outside,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    /// A number, and its width in bytes.
    Number(u32, usize),
    /// Without the NULs that pad it.
    Text(Vec<u8>),
    Bytes(Vec<u8>),
    /// `None` for a free slot.
    Entry(Option<Entry>),
    /// What a bit of a map means.
    State(&'static str),
    /// `None` for bytes that read well.
    Flaw(Option<Flaw>),
}

impl Value {
    /// The value of a field, given just its bytes.
    fn of(field: Field, mut bytes: Vec<u8>) -> Self {
        match field.encoding {
            Encoding::Bytes => Self::Bytes(bytes),
            Encoding::Text => {
                bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
                Self::Text(bytes)
            }
            _ => Self::Number(Field { offset: 0, ..field }.get(&bytes), field.width),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    /// From the first byte of the volume that differs to the last.
    pub bytes: Range<u64>,
    pub subject: Subject,
    /// The old and the new.
    pub values: Option<[Value; 2]>,
}

#[derive(Debug, Default)]
pub struct Difference {
    /// In the order of the volume.
    pub changes: Vec<Change>,
    /// How many bytes are unreadable in both volumes, and so may differ unseen.
    pub unreadable: u64,
}

/// Compares these sorted ranges of two volumes.
pub fn compare(old: &Side, new: &Side, ranges: &[Range<u64>], watch: &dyn Watch) -> Result<Difference> {
    let mut comparison = Comparison { sides: Sides { old, new }, found: Difference::default(), last: None };
    let total = ranges.last().map_or(0, |last| last.end);
    for range in ranges {
        for start in range.clone().step_by(PIECE as usize) {
            watch.tick(start, total)?;
            comparison.compare(start..range.end.min(start + PIECE));
        }
    }
    Ok(comparison.finish())
}

/// The runs in which two buffers of one length differ.
pub fn differing_runs<'a>(old: &'a [u8], new: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    // Comparing slices is far faster than comparing their bytes one by one.
    const STRIDE: usize = 256;
    let mut at = 0;
    std::iter::from_fn(move || {
        while at + STRIDE <= old.len() && old[at..at + STRIDE] == new[at..at + STRIDE] {
            at += STRIDE;
        }
        let start = (at..old.len()).find(|&index| old[index] != new[index])?;
        at = (start..old.len()).find(|&index| old[index] == new[index]).unwrap_or(old.len());
        Some(start..at)
    })
}

/// The flaw of the byte at `offset`, and the offset at which that may next change.
fn flaw_at(gaps: &[Gap], offset: u64) -> (Option<Flaw>, u64) {
    match gaps.get(gaps.partition_point(|gap| gap.bytes.end <= offset)) {
        Some(gap) if gap.bytes.start <= offset => (Some(gap.flaw), gap.bytes.end),
        Some(gap) => (None, gap.bytes.start),
        None => (None, u64::MAX),
    }
}

struct Comparison<'a> {
    sides: Sides<'a>,
    found: Difference,
    /// What the last byte was a part of. The next one is most often a part of the same.
    last: Option<(Detail, Located)>,
}

impl Comparison<'_> {
    fn compare(&mut self, piece: Range<u64>) {
        let length = (piece.end - piece.start) as usize;
        let (mut old, mut new) = (vec![0; length], vec![0; length]);
        let gaps = [
            self.sides.old.disk.read(piece.start, &mut old),
            self.sides.new.disk.read(piece.start, &mut new),
        ];
        let mut at = piece.start;
        while at < piece.end {
            let [(old_flaw, old_end), (new_flaw, new_end)] = [flaw_at(&gaps[0], at), flaw_at(&gaps[1], at)];
            let stretch = at..piece.end.min(old_end).min(new_end);
            let within = (at - piece.start) as usize..(stretch.end - piece.start) as usize;
            let (old, new) = (&old[within.clone()], &new[within]);
            if old_flaw.is_none() && new_flaw.is_none() {
                for run in differing_runs(old, new) {
                    self.add_bytes(at + run.start as u64..at + run.end as u64);
                }
            } else if old_flaw.is_none() || new_flaw.is_none() || old != new {
                self.add_flaws(stretch.clone(), [old_flaw, new_flaw]);
            } else {
                self.found.unreadable += stretch.end - at;
            }
            at = stretch.end;
        }
    }

    fn locate(&mut self, offset: u64, detail: Detail) -> Located {
        self.last.take_if(|(asked, located)| *asked != detail || !located.bytes.contains(&offset));
        self.last.get_or_insert_with(|| (detail, self.sides.locate(offset, detail))).1.clone()
    }

    /// What stands in for an unreadable byte is no value, so all that can be said is whose byte it is.
    fn add_flaws(&mut self, mut bytes: Range<u64>, flaws: [Option<Flaw>; 2]) {
        while !bytes.is_empty() {
            let Located { bytes: whole, subject, .. } = self.locate(bytes.start, Detail::Owners);
            let part = bytes.start..bytes.end.min(whole.end);
            bytes.start = part.end;
            self.add(Change { bytes: part, subject, values: Some(flaws.map(Value::Flaw)) }, 0);
        }
    }

    fn add_bytes(&mut self, mut bytes: Range<u64>) {
        while !bytes.is_empty() {
            let detail =
                if self.found.changes.len() < MOST_IN_DETAIL { Detail::Fields } else { Detail::Owners };
            let Located { bytes: whole, subject, values } = self.locate(bytes.start, detail);
            let part = bytes.start..bytes.end.min(whole.end);
            bytes.start = part.end;
            if let Subject::Map { words, numbers: Some(numbers) } = subject {
                self.add_bits(part.clone(), words, numbers.first.0 + 8 * (part.start - whole.start) as u32);
                continue;
            }
            let widest_gap = match (detail, &values) {
                (_, Some(_)) => whole.end - whole.start,
                (Detail::Fields, None) => WIDEST_GAP,
                (Detail::Owners, None) => u64::from(self.sides.new.geometry.block_size) - 1,
            };
            self.add(Change { bytes: part, subject, values }, widest_gap);
        }
    }

    /// Adds a change, or makes it a part of the last one.
    fn add(&mut self, change: Change, widest_gap: u64) {
        match self.found.changes.last_mut() {
            Some(last)
                if change.bytes.start - last.bytes.end <= widest_gap
                    && (&last.subject, &last.values) == (&change.subject, &change.values) =>
            {
                last.bytes.end = change.bytes.end
            }
            _ => self.found.changes.push(change),
        }
    }

    /// These bytes of a map differ, and their first bit stands for the number `first`.
    fn add_bits(&mut self, bytes: Range<u64>, words: MapWords, first: u32) {
        let [old, new] = self.sides.bytes(&bytes);
        for bit in (0..8 * old.len()).filter(|bit| (old[bit / 8] ^ new[bit / 8]) >> (bit % 8) & 1 == 1) {
            let (at, number) = (bytes.start + bit as u64 / 8, first + bit as u32);
            let values = Some(states(words, new[bit / 8] >> (bit % 8) & 1 == 1));
            if let Some(last) = self.found.changes.last_mut()
                && let Subject::Map { words: last_words, numbers: Some(run) } = &mut last.subject
                && (*last_words, run.end(), &last.values) == (words, number, &values)
                && at <= last.bytes.end
            {
                (run.count, last.bytes.end) = (run.count + 1, at + 1);
            } else {
                let subject = Subject::Map { words, numbers: Some((number..number + 1).into()) };
                self.found.changes.push(Change { bytes: at..at + 1, subject, values });
            }
        }
    }

    fn finish(mut self) -> Difference {
        for change in &mut self.found.changes {
            if change.values.is_none() && change.bytes.end - change.bytes.start <= MOST_BYTES_SHOWN {
                change.values = Some(self.sides.bytes(&change.bytes).map(Value::Bytes));
            }
        }
        self.add_free_blocks();
        self.found
    }

    /// A list of free blocks has no bit for each. So what its changes come to is added after the first of them.
    fn add_free_blocks(&mut self) {
        let is_in_list = |change: &Change| {
            matches!(change.subject, Subject::Map { words: Chart::FREE_LIST, .. })
                && !matches!(change.values, Some([Value::Flaw(_), _]))
        };
        let Some(first) = self.found.changes.iter().position(is_in_list) else { return };
        let (Some(old), Some(new)) = (self.sides.old.fs, self.sides.new.fs) else { return };
        let (old, new) = (old.free_blocks(), new.free_blocks());
        let (words, bytes) = (Chart::FREE_LIST, self.found.changes[first].bytes.clone());
        let mut changes = Vec::new();
        for (is_free, has, lacks) in [(false, &old, &new), (true, &new, &old)] {
            let mut only = has.clone();
            lacks.runs().for_each(|run| only.fill(run, false));
            changes.extend(only.runs().map(|run| Change {
                bytes: bytes.clone(),
                subject: Subject::Map { words, numbers: Some(run.into()) },
                values: Some(states(words, is_free)),
            }));
        }
        self.found.changes.splice(first + 1..first + 1, changes);
    }
}

/// The old and the new meaning of a bit that has changed.
fn states(words: MapWords, is_now_set: bool) -> [Value; 2] {
    if is_now_set { [words.clear, words.set] } else { [words.set, words.clear] }.map(Value::State)
}
