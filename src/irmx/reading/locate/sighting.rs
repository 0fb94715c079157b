//! Searching raw bytes for labels and fnodes.

use std::ops::Range;

use crate::error::Result;
use crate::image::{Image, Layout};
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{self, LABEL_SIZE, Label};
use crate::irmx::structures::system::{DIRECTORY, LISTED_SYSTEM_FILES};
use crate::watch::Watch;

const PIECE: usize = 128 << 10;
const SMALLEST_SECTOR: usize = 128;
/// An image made of nothing but labels must not take for ever to judge.
const MAX_LANDMARKS: usize = 32;
const MAX_SURVIVORS: usize = 1 << 17;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Structure {
    Label(Box<Label>),
    /// An fnode 0, which says that the fnode file starts at this byte of its volume.
    FnodeFile {
        start: u64,
    },
    /// Any other fnode in use.
    Fnode {
        block_size: u32,
    },
    /// The first entry of a root directory of Release 5 or later.
    Root,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sighting {
    /// A byte offset in the image.
    pub at: u64,
    pub swapped: bool,
    pub structure: Structure,
}

impl Sighting {
    pub fn label(&self) -> Option<&Label> {
        match &self.structure {
            Structure::Label(label) => Some(label),
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Sightings {
    /// Labels and fnode files.
    pub landmarks: Vec<Sighting>,
    pub survivors: Vec<Sighting>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// Labels, at any offset.
    Labels,
    /// Labels and fnode files at the start of a sector: as fast as reading.
    Aligned,
    /// Everything, at any offset.
    Thorough,
}

impl Search {
    pub fn run(self, image: &Image, bytes: Range<u64>, watch: &dyn Watch) -> Result<Sightings> {
        let disk = image.disk_as(Layout::default());
        let mut sightings = Sightings::default();
        let mut buffer = vec![0; PIECE + LABEL_SIZE + 1];
        for start in bytes.clone().step_by(PIECE) {
            watch.tick(start - bytes.start, bytes.end - bytes.start)?;
            disk.read(start, &mut buffer);
            let look = |at: usize| self.look(start + at as u64, &buffer[at..at + LABEL_SIZE], &mut sightings);
            match self {
                Self::Aligned => {
                    let sectors = buffer[..PIECE]
                        .as_chunks::<SMALLEST_SECTOR>()
                        .0
                        .iter()
                        .zip((0..).step_by(SMALLEST_SECTOR));
                    sectors.filter(|(sector, _)| is_promising(sector)).map(|(_, at)| at).for_each(look);
                }
                // Whatever is sought has one of a few values at a known place, in either byte order.
                Self::Labels => {
                    starts_near(&buffer, label::DRIVER.offset - 1, memchr::memchr_iter(4, &buffer))
                        .for_each(look)
                }
                Self::Thorough => {
                    let labels =
                        starts_near(&buffer, label::DRIVER.offset - 1, memchr::memchr_iter(4, &buffer));
                    let fnodes = starts_near(&buffer, 0, memchr::memchr2_iter(0x05, 0x25, &buffer));
                    let roots = starts_near(&buffer, 2, memchr::memchr_iter(b'?', &buffer));
                    let mut starts: Vec<usize> = labels.chain(fnodes).chain(roots).collect();
                    starts.sort();
                    starts.dedup();
                    starts.into_iter().for_each(look);
                }
            }
        }
        Ok(sightings)
    }

    #[inline]
    fn look(self, at: u64, bytes: &[u8], sightings: &mut Sightings) {
        for swapped in [false, true] {
            let byte = |offset: usize| bytes[offset ^ usize::from(swapped)];
            let may_be_label = byte(label::DRIVER.offset) == 4
                && u32::from(byte(label::GRANULARITY.offset)) % label::GRANULARITY_STEP == 0;
            let may_be_fnode =
                byte(0) & !0x20 == 5 && byte(1) == 0 && (byte(2) == 0 || self == Self::Thorough);
            let may_be_root = self == Self::Thorough && byte(0) == 1 && byte(3) == b'?';
            if may_be_label || (may_be_fnode && self != Self::Labels) || may_be_root {
                let ordered: [u8; LABEL_SIZE] = std::array::from_fn(byte);
                let Some(structure) = identify(&ordered) else { continue };
                let (list, most) = match structure {
                    Structure::Label(_) | Structure::FnodeFile { .. } => {
                        (&mut sightings.landmarks, MAX_LANDMARKS)
                    }
                    Structure::Fnode { .. } | Structure::Root => (&mut sightings.survivors, MAX_SURVIVORS),
                };
                if list.len() < most {
                    list.push(Sighting { at, swapped, structure });
                }
            }
        }
    }
}

/// Whether a sector has a label's driver or an fnode's flags in either byte order. Few do.
fn is_promising(sector: &[u8; SMALLEST_SECTOR]) -> bool {
    let driver = label::DRIVER.offset;
    (sector[driver] == 4) | (sector[driver - 1] == 4) | ((sector[0] | sector[1]) & !0x20 == 5)
}

/// Where structures start if each of `hits` is in their word at the even offset `word`.
fn starts_near(buffer: &[u8], word: usize, hits: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    let limit = buffer.len() - LABEL_SIZE - 1;
    let mut next = 0;
    let starts =
        hits.flat_map(move |hit| [word + 1, word].map(|distance| hit.checked_sub(distance))).flatten();
    starts.filter(move |&start| {
        (next..limit).contains(&start) && std::mem::replace(&mut next, start + 1) <= start
    })
}

/// What `bytes` start with, if their flags and type are those of an fnode 0.
pub fn fnode_file(bytes: &[u8]) -> Option<Structure> {
    let bytes = bytes.get(..LABEL_SIZE)?;
    (bytes[0] & !0x20 == 5 && bytes[1..3] == [0, 0]).then(|| identify(bytes))?
}

fn identify(bytes: &[u8]) -> Option<Structure> {
    if let Some(label) = Label::parse(bytes) {
        return Some(Structure::Label(Box::new(label)));
    }
    let (number, name) = LISTED_SYSTEM_FILES[0];
    if bytes.starts_with(&DIRECTORY.encode(number, name)) {
        return Some(Structure::Root);
    }
    let fnode = Fnode(bytes);
    let fits_a_label =
        |size: u32| size.is_multiple_of(label::GRANULARITY_STEP) && size <= label::GRANULARITY.largest();
    let block_size = fnode.implied_block_size().filter(|&size| fnode.is_plausible() && fits_a_label(size))?;
    Some(match fnode.file_type()? {
        FileType::FnodeFile if fnode.get(fnode::TOTAL_SIZE) > 0 => {
            Structure::FnodeFile { start: u64::from(fnode.pointer(0).first.0) * u64::from(block_size) }
        }
        _ => Structure::Fnode { block_size },
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::volume::NodeNo;

    #[test]
    fn an_fnode_is_not_sighted_if_no_label_could_hold_its_block_size() {
        let with_block_size = |size| {
            let mut fnode = Fnode::new(LABEL_SIZE as u32, FileType::Data, NodeNo(6), fnode::ALL_RIGHTS, 0);
            let (count, first) = fnode::POINTERS[0];
            for (field, value) in
                [(count, 1), (first, 40), (fnode::TOTAL_BLOCKS, 1), (fnode::THIS_SIZE, size)]
            {
                fnode.set(field, value);
            }
            identify(&fnode.0)
        };
        assert_eq!(with_block_size(0x8000), Some(Structure::Fnode { block_size: 0x8000 }));
        assert_eq!(with_block_size(0x8005_0080), None);
    }
}
