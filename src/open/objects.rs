//! Object files carry checksums, so they are the only files whose bytes are evidence against a placement.

use std::collections::BTreeSet;
use std::ops::Range;

use super::landmarks::{self, LARGEST_EXAMINED};
use super::score::Mark;
use crate::content::object::{self, LONGEST_HEADER, is_header};
use crate::content::{Checker, Defect, Testimony};
use crate::volume::recovery::landmark::Witness;
use crate::volume::{FileSystem, NodeKind};

/// A longer file is passed over.
const LONGEST_READ: u64 = 256 << 10;
const LONGEST_USUAL_RECORD: usize = 4096;

#[derive(Default)]
pub struct Objects {
    verified: usize,
    /// The last sectors of those whose good records reach that far. Any other may be a shorter file in its place.
    pub placed: BTreeSet<u64>,
    pub broken: Vec<Broken>,
}

pub struct Broken {
    pub witness: Witness,
    /// Where its first bad record lies, on the volume and in the file.
    pub at: u64,
    position: usize,
    bytes: Vec<u8>,
}

impl Objects {
    /// Checks each file with a mark that starts as an object file does, and that has no unreadable sector.
    pub fn check(fs: &dyn FileSystem, marks: &[Mark]) -> Self {
        let (mut objects, mut budget) = (Self::default(), 2 * LARGEST_EXAMINED);
        let sector = landmarks::sector_size(fs) as usize;
        for witness in BTreeSet::from_iter(marks.iter().map(|mark| mark.witness)) {
            let Witness::File(number) = witness else { continue };
            let node = fs.node(number);
            let content = fs.content(&node);
            let length = content.length();
            if !node.in_use()
                || node.kind != NodeKind::File
                || node.suspect
                || length > LONGEST_READ.min(budget)
            {
                continue;
            }
            if !is_header(&content.read(0..length.min(LONGEST_HEADER as u64)))
                || !content.gaps(0..length).is_empty()
            {
                continue;
            }
            budget -= length;
            let (bytes, mut checker) = (content.read(0..length), Checker::new(fs.sector_size() as usize));
            checker.feed(&bytes);
            match checker.finish(length) {
                Testimony::Verified => {
                    let last_sector = (bytes.len() - 1) / sector * sector;
                    let mut good = object::records(&bytes).take_while(|it| it.sums_to_zero);
                    if good.any(|it| it.range.end > last_sector) {
                        objects.placed.extend(content.locate(last_sector as u64));
                    }
                    objects.verified += 1;
                }
                Testimony::Defective(
                    Defect::Record { at: position } | Defect::Unfinished { at: position },
                ) => {
                    let Some(at) = content.locate(position.min(length - 1)) else { continue };
                    objects.broken.push(Broken { witness, at, position: position as usize, bytes });
                }
                _ => {}
            }
        }
        objects
    }

    pub fn count(&self) -> usize {
        self.verified + self.broken.len()
    }
}

impl Broken {
    /// The bytes of the volume that its first bad record takes, if the file is in one piece there.
    pub fn bad_record(&self) -> Range<u64> {
        let length = object::record_length(&self.bytes[self.position..]).unwrap_or(0);
        self.at..self.at + length.min(LONGEST_USUAL_RECORD) as u64
    }

    /// Whether the file goes on at byte `start` of `volume`, from a sector boundary within its bad record.
    pub fn goes_on_at(&self, volume: &[u8], start: usize, sector: usize) -> bool {
        let end = self.bytes.len().min(self.position + (self.bad_record().end - self.at) as usize);
        (self.position.next_multiple_of(sector).max(sector)..end).step_by(sector).any(|cut| {
            // Another copy of the same file goes on rightly too, but after the same bytes.
            let is_copy = || volume[..start].ends_with(&self.bytes[cut - sector..cut]);
            records_go_on(&self.bytes[self.position..cut], &volume[start..]) && !is_copy()
        })
    }
}

/// Whether good records run through `head` and on into `rest`. Each is worth 8 bits, and a search of a
/// diskette spends 12.
fn records_go_on(head: &[u8], rest: &[u8]) -> bool {
    const RECORDS_NEEDED: usize = 3;
    let byte = |at: usize| head.get(at).or_else(|| rest.get(at - head.len())).copied().unwrap_or(0);
    let mut ends = [0; RECORDS_NEEDED + 1];
    for index in 0..RECORDS_NEEDED {
        let prefix = [0, 1, 2].map(|within| byte(ends[index] + within));
        let length = object::record_length(&prefix).unwrap_or(0);
        if !object::is_known_type(prefix[0]) || !(object::PREFIX + 1..=LONGEST_USUAL_RECORD).contains(&length)
        {
            return false;
        }
        ends[index + 1] = ends[index] + length;
    }
    ends.array_windows().all(|&[start, end]| (start..end).map(byte).fold(0, u8::wrapping_add) == 0)
}
