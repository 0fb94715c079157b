//! Object files carry checksums, so they are the only files whose bytes are evidence against a placement.

use std::collections::BTreeSet;

use super::landmarks::{self, LARGEST_EXAMINED, Scope};
use crate::content::object::{self, LONGEST_HEADER, is_header};
use crate::content::{Checker, Defect, Testimony};
use crate::volume::recovery::landmark::Witness;
use crate::volume::{FileSystem, NodeKind};

/// A longer file is passed over.
const LONGEST_READ: u64 = 256 << 10;
const LONGEST_USUAL_RECORD: usize = 4096;

#[derive(Default)]
pub struct Objects {
    pub verified: BTreeSet<Witness>,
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
    /// Checks each file that starts as an object file does, and that has no unreadable sector.
    pub fn check(fs: &dyn FileSystem) -> Self {
        let (mut objects, mut budget) = (Self::default(), 2 * LARGEST_EXAMINED);
        for (number, node) in landmarks::files(fs, Scope::Whole(&[])) {
            let (content, witness) = (fs.content(&node), Witness::File(number));
            let length = content.length();
            let is_readable =
                node.kind == NodeKind::File && !node.suspect && length <= LONGEST_READ.min(budget);
            if !is_readable || !is_header(&content.read(0..length.min(LONGEST_HEADER as u64))) {
                continue;
            }
            if !content.gaps(0..length).is_empty() {
                continue;
            }
            budget -= length;
            let (bytes, mut checker) = (content.read(0..length), Checker::new(fs.sector_size() as usize));
            checker.feed(&bytes);
            match checker.finish(length) {
                Testimony::Verified => drop(objects.verified.insert(witness)),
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
        self.verified.len() + self.broken.len()
    }
}

impl Broken {
    /// Whether the file goes on at byte `start` of `volume`, from a sector boundary within its bad record.
    pub fn goes_on_at(&self, volume: &[u8], start: usize, sector: usize) -> bool {
        let length =
            object::record_length(&self.bytes[self.position..]).unwrap_or(0).min(LONGEST_USUAL_RECORD);
        let end = self.bytes.len().min(self.position + length);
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
