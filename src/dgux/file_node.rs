//! One file node, and the sizes that follow from its exponents.
//!
//! A file is stored in "elements", which are runs of neighbouring blocks. The node gives the length of its
//! data elements and of its index elements, each as a power of two. Ten addresses name data elements, and
//! three more lead through one, two and three levels of index elements, which are arrays of 4-byte
//! addresses. A directory has only the first of those three. A small file may instead be a single
//! "fragment", which is shorter than a data element.

use super::BLOCK_SIZE;
use super::layout::*;
use crate::error::{Error, Result};
use crate::image::Disk;
use crate::text::hex;
use crate::volume::field::Field;

/// The type in the mode, by the usual Unix values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileType {
    Directory,
    Device,
    /// A regular file, FIFO, symbolic link or socket.
    Plain,
    /// This may be a control point directory, whose type the manual page does not give.
    Unknown,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileNode {
    pub offset: u64,
    pub layout: Layout,
    pub(super) bytes: Vec<u8>,
}

impl FileNode {
    pub fn read(disk: &Disk, offset: u64, layout: Layout) -> Result<Self> {
        layout.check()?;
        let refusal = |why: String| {
            Error::not_found(format!("no file node at byte {}: {why}", hex(offset)))
                .note("give the byte offset of a node that lies wholly in readable sectors")
        };
        if offset >= disk.len() {
            return Err(refusal(format!("the image has {} bytes", hex(disk.len()))));
        }
        let mut bytes = vec![0; layout.known_length()];
        let gaps = disk.read(offset, &mut bytes);
        if ALLOCATED.get(&bytes) == 0 {
            bytes.truncate(GENERATION.end());
        }
        match gaps.iter().find(|gap| gap.bytes.start < offset + bytes.len() as u64) {
            Some(gap) => Err(refusal(format!("byte {} is {}", hex(gap.bytes.start), gap.flaw))),
            None => Ok(Self { offset, layout, bytes }),
        }
    }

    pub(super) fn get(&self, field: Field) -> u32 {
        field.get(&self.bytes)
    }

    pub fn is_allocated(&self) -> bool {
        ALLOCATED.get(&self.bytes) == 1
    }

    pub fn size(&self) -> u64 {
        u64::from(self.get(WHOLE_BLOCKS)) * BLOCK_SIZE + u64::from(PARTIAL_BYTES.get(&self.bytes))
    }

    pub(super) fn described_type(&self) -> (FileType, &'static str) {
        match self.get(self.layout.mode()) >> 12 {
            0o01 => (FileType::Plain, "FIFO"),
            0o02 => (FileType::Device, "character device"),
            0o04 => (FileType::Directory, "directory"),
            0o06 => (FileType::Device, "block device"),
            0o10 => (FileType::Plain, "regular file"),
            0o12 => (FileType::Plain, "symbolic link"),
            0o14 => (FileType::Plain, "socket"),
            _ => (FileType::Unknown, "unknown type"),
        }
    }

    pub(super) fn file_type(&self) -> FileType {
        self.described_type().0
    }

    /// The blocks in a fragmented file's only element.
    pub(super) fn fragment_blocks(&self) -> Option<u64> {
        (FRAGMENTED.get(&self.bytes) == 1).then(|| 1 << FRAGMENT_EXPONENT.get(&self.bytes))
    }

    pub(super) fn full_element_blocks(&self) -> u64 {
        1 << DATA_EXPONENT.get(&self.bytes)
    }

    pub(super) fn element_blocks(&self) -> u64 {
        self.fragment_blocks().unwrap_or(self.full_element_blocks())
    }

    pub(super) fn index_blocks(&self) -> u64 {
        1 << INDEX_EXPONENT.get(&self.bytes)
    }

    /// The blocks in the element that an address names, which is an index unless `level` is 0.
    pub(super) fn blocks_at(&self, level: u32) -> u64 {
        if level == 0 { self.element_blocks() } else { self.index_blocks() }
    }

    /// How many blocks of the file lie under an address with `level` indexes below it. At the
    /// largest exponents that is 2 to the 97th.
    pub(super) fn span(&self, level: u32) -> u128 {
        u128::from(self.element_blocks()) * u128::from(self.index_blocks() * BLOCK_SIZE / 4).pow(level)
    }

    /// The addresses that lead to data, each with its level and the first file block under it.
    pub(super) fn roots(&self) -> impl Iterator<Item = (Field, u32, u128)> {
        let slots = match self.file_type() {
            FileType::Device => 0,
            _ if self.fragment_blocks().is_some() => 1,
            FileType::Directory => DIRECT_ELEMENTS + 1,
            _ => DIRECT_ELEMENTS + INDEX_LEVELS,
        };
        (0..slots).scan(0, |next, slot| {
            let (level, first) = ((slot + 1).saturating_sub(DIRECT_ELEMENTS) as u32, *next);
            *next += self.span(level);
            Some((self.layout.address(slot), level, first))
        })
    }

    /// How many blocks the node's addresses can stand for.
    pub(super) fn reach(&self) -> u128 {
        self.roots().last().map_or(0, |(_, level, first)| first + self.span(level))
    }

    /// Where an element starts in the image, if it lies wholly inside it.
    pub(super) fn locate(&self, disk: &Disk, address: u32, level: u32) -> Option<u64> {
        let start = self.layout.origin.checked_add(u64::from(address) * BLOCK_SIZE)?;
        (start.checked_add(self.blocks_at(level) * BLOCK_SIZE)? <= disk.len()).then_some(start)
    }

    /// Fails if the node is free or a device, since it then has no blocks.
    pub(super) fn require_content(&self) -> Result<()> {
        let why = match self.file_type() {
            _ if !self.is_allocated() => "is free",
            FileType::Device => "is a device",
            _ => return Ok(()),
        };
        Err(Error::damaged(format!("the file node at byte {} {why}, so it has no blocks", hex(self.offset)))
            .note("check the offset, and the assumed widths"))
    }
}
