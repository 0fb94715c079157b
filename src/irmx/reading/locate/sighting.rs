//! Searching raw bytes for labels and fnodes.

use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{self, LABEL_SIZE, Label};
use crate::irmx::structures::system::{DIRECTORY, LISTED_SYSTEM_FILES};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Structure {
    Label(Box<Label>),
    /// An fnode 0, which says that the fnode file starts at this byte of its volume.
    FnodeFile {
        start: u64,
    },
    /// Any other fnode in use, whose file starts at this byte of its volume.
    Fnode {
        block_size: u32,
        start: u64,
        /// Whether its type is one that only the fnodes before the root's have.
        is_system: bool,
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

    pub fn is_system_fnode(&self) -> bool {
        matches!(self.structure, Structure::Fnode { is_system: true, .. })
    }

    /// Whether it is of use only when a volume has lost both its label and its fnode 0.
    pub fn is_survivor(&self) -> bool {
        matches!(self.structure, Structure::Fnode { .. } | Structure::Root)
    }
}

/// A structure starts in a piece of the image if its first bytes do, so this many more are needed after it.
pub const OVERHANG: usize = LABEL_SIZE + 1;

/// Finds labels and fnode files at the starts of the sectors in `bytes`, about as fast as those can be read.
/// `bytes` come from offset `start` of the image.
pub fn at_sector_starts(start: u64, bytes: &[u8]) -> Vec<Sighting> {
    let driver = label::DRIVER.offset;
    let mut sightings = Vec::new();
    for (index, sector) in bytes[..bytes.len() - OVERHANG].as_chunks::<LABEL_SIZE>().0.iter().enumerate() {
        // Few sectors have a label's driver or an fnode's flags, in either byte order.
        if (sector[driver] == 4) | (sector[driver - 1] == 4) | ((sector[0] | sector[1]) & !0x20 == 5) {
            sightings.extend(look(start + (index * LABEL_SIZE) as u64, sector));
        }
    }
    sightings.retain(|it| !it.is_survivor());
    sightings
}

/// Finds every structure, at any offset.
pub fn anywhere(start: u64, bytes: &[u8]) -> Vec<Sighting> {
    // Each structure has a telling byte in a known word: the driver, the flags, or the ? of R?SPACEMAP.
    let drivers = memchr::memchr_iter(4, bytes).map(|hit| (hit, label::DRIVER.offset - 1));
    let flags = memchr::memchr2_iter(0x05, 0x25, bytes).map(|hit| (hit, 0));
    let names = memchr::memchr_iter(b'?', bytes).map(|hit| (hit, 2));
    let mut sightings = Vec::new();
    for (hit, word) in drivers.chain(flags).chain(names) {
        for at in [hit.checked_sub(word), hit.checked_sub(word + 1)].into_iter().flatten() {
            if at < bytes.len() - OVERHANG {
                sightings.extend(look(start + at as u64, &bytes[at..at + LABEL_SIZE]));
            }
        }
    }
    sightings.sort_by_key(|it| it.at);
    sightings.dedup();
    sightings
}

#[inline]
fn look(at: u64, bytes: &[u8]) -> Option<Sighting> {
    [false, true].into_iter().find_map(|swapped| {
        let byte = |offset: usize| bytes[offset ^ usize::from(swapped)];
        let may_be_label = byte(label::DRIVER.offset) == 4
            && u32::from(byte(label::GRANULARITY.offset)) % label::GRANULARITY_STEP == 0;
        let may_be_fnode = byte(0) & !0x20 == 5 && byte(1) == 0;
        let may_be_root = byte(0) == 1 && byte(3) == b'?';
        if !(may_be_label || may_be_fnode || may_be_root) {
            return None;
        }
        Some(Sighting { at, swapped, structure: identify(&std::array::from_fn::<u8, LABEL_SIZE, _>(byte))? })
    })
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
    let start = u64::from(fnode.pointer(0).first.0) * u64::from(block_size);
    Some(match fnode.file_type()? {
        FileType::FnodeFile if fnode.get(fnode::TOTAL_SIZE) > 0 => Structure::FnodeFile { start },
        other => Structure::Fnode { block_size, start, is_system: FileType::SYSTEM.contains(&other) },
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
        assert_eq!(
            with_block_size(0x8000),
            Some(Structure::Fnode { block_size: 0x8000, start: 40 * 0x8000, is_system: false })
        );
        assert_eq!(with_block_size(0x8005_0080), None);
    }
}
