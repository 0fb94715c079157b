//! Follows an i-node's addresses to the blocks of its file, with a bound on the work.
//!
//! An address names one block. At level 0 that block is data. At a higher level it is an indirect block,
//! which is an array of addresses of the next level down. An address of 0 is a hole, and everything under it
//! reads as zeros. Any other address must lie in the data area.

use std::collections::HashSet;

use super::view::View;
use crate::unix::structures::flavor::element;
use crate::unix::structures::inode::{FileType, Inode};
use crate::volume::directory::MAX_DIRECTORY_BYTES;
use crate::volume::{BlockNo, Extent, Extents, FileSystem, Node, NodeKind, NodeNo, NodeState, Role, Run};

/// What reading an indirect block costs, over and above one for each address in it.
const READ_COST: u64 = 4;
/// It takes at least this many bad addresses to show that a block is no indirect block at all.
const FOREIGN_ADDRESSES: usize = 4;

/// How many more indirect addresses may be followed.
pub struct Budget(u64);

impl Budget {
    /// Sound files do not overlap, so together they have no more addresses than the image has blocks.
    pub fn for_volume(view: &View) -> Self {
        let blocks = view.geometry.blocks_for(view.disk.len()).min(view.geometry.block_count);
        Self((4 * u64::from(blocks)).min(1 << 23) + (1 << 18))
    }

    pub fn is_spent(&self) -> bool {
        self.0 == 0
    }
}

pub enum Indirect {
    Addresses(Vec<u32>),
    Unreadable,
    /// The block holds something other than addresses, such as text.
    Foreign,
}

/// How a file's size disagrees with its blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SizeFlaw {
    /// The size is more than the addresses can stand for.
    TooLarge,
    /// The file has blocks past its end.
    TooSmall,
    /// A directory ends in the middle of an entry.
    Ragged,
    /// No block holds the file's end. That is legal, but only a damaged size or a rare system call causes it.
    EndsInHole,
}

/// What is wrong with one i-node's addresses and size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Flaws {
    pub bad_addresses: u32,
    pub first_bad: u32,
    /// An indirect block could not be read, so the file may own blocks that nobody knows of.
    pub blind: bool,
    pub size: Option<SizeFlaw>,
}

impl Flaws {
    pub fn is_sound(&self) -> bool {
        *self == Self::default()
    }
}

impl View<'_> {
    pub fn is_data_block(&self, block: u32) -> bool {
        self.mount.data_blocks().contains(&block)
    }

    /// Reads the addresses in an indirect block, up to the last that is not zero.
    ///
    /// The block is taken for something else if its first address is bad and so are most of the others. A few
    /// bad addresses among good ones are only damage.
    pub fn indirect(&self, block: BlockNo) -> Indirect {
        let Some(bytes) = self.block(block) else { return Indirect::Unreadable };
        let pointer = self.flavor.pointer();
        let count = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last / pointer.width + 1);
        let addresses: Vec<u32> = (0..count).map(|index| element(pointer, index).get(&bytes)).collect();
        let used = || addresses.iter().copied().filter(|&address| address != 0);
        if used().next().is_some_and(|first| !self.is_data_block(first)) {
            let bad = used().filter(|&address| !self.is_data_block(address)).count();
            if bad >= FOREIGN_ADDRESSES && 2 * bad > used().count() {
                return Indirect::Foreign;
            }
        }
        Indirect::Addresses(addresses)
    }

    /// The mode does not give the type of an i-node below the root's. In the First Edition those are the
    /// devices, and in the other formats i-node 1 is the file of bad blocks.
    pub fn file_type(&self, number: NodeNo, inode: &Inode) -> FileType {
        match number < self.flavor.root() {
            true if self.has_maps() => FileType::BuiltIn,
            true => FileType::Regular,
            false => inode.file_type(),
        }
    }

    /// Whether the i-node's addresses name blocks. A device's do not, but a FIFO keeps its unread bytes in
    /// blocks.
    pub fn has_addresses(&self, number: NodeNo, inode: &Inode) -> bool {
        let file_type = self.file_type(number, inode);
        file_type.kind() != NodeKind::Special || file_type == FileType::Fifo
    }

    /// Turns an i-node into the node that all file systems share, and notes what is wrong with it.
    pub fn decode(&self, number: NodeNo, inode: &Inode, budget: &mut Budget) -> (Node, Flaws) {
        let file_type = self.file_type(number, inode);
        if !inode.is_allocated() && file_type != FileType::BuiltIn {
            return Default::default();
        }
        let is_bad_block_file = self.bad_block_file() == Some(number);
        let kind = if is_bad_block_file { NodeKind::System(Role::BadBlocks) } else { file_type.kind() };
        let mut node = Node { state: NodeState::InUse, kind, ..Node::default() };
        if !self.has_addresses(number, inode) {
            return (node, Flaws::default());
        }
        let (extents, flaws, seen) = Default::default();
        let mut mapper = Mapper { view: self, budget, extents, flaws, seen };
        for (slot, level) in inode.levels() {
            mapper.follow(inode.address(slot), level);
        }
        let mut flaws = mapper.flaws;
        node.extents = mapper.extents;
        // A FIFO is empty once it is closed. So a "FIFO" whose size and blocks agree is more likely a file
        // with a damaged mode, and is read as one.
        if file_type == FileType::Fifo && inode.size() > 0 && flaws.is_sound() {
            let mut file = Node { kind: NodeKind::File, size: inode.size(), ..node.clone() };
            if self.fit_to_size(&mut file).is_none() {
                return (file, flaws);
            }
        }
        node.size = if kind == NodeKind::Special { 0 } else { inode.size() };
        let size_flaw = self.fit_to_size(&mut node);
        if !flaws.blind && !is_bad_block_file && kind != NodeKind::Special {
            flaws.size = size_flaw;
        }
        if node.is_directory() && !inode.is_large() {
            node.parent = self.dots_in(BlockNo(inode.address(0))).map(|(_, parent)| parent);
        }
        node.suspect = !flaws.is_sound() || kind == NodeKind::Unknown;
        (node, flaws)
    }

    /// Drops the holes and lost blocks past the file's end, and says how the size disagrees with the blocks.
    /// A size larger than the volume is believed only as far as there is data, so that garbage never makes a
    /// huge file.
    fn fit_to_size(&self, node: &mut Node) -> Option<SizeFlaw> {
        // These count blocks of the file. `written_end` also covers blocks whose address is unusable.
        let (mut position, mut data_end, mut written_end) = (0, 0, 0);
        for extent in &node.extents {
            position += extent.length();
            match extent {
                Extent::Data(_) => (data_end, written_end) = (position, position),
                Extent::Lost(_) => written_end = position,
                Extent::Index(_) | Extent::Hole(_) => {}
            }
        }
        let (size, is_directory) = (u64::from(node.size), node.is_directory());
        let blocks = self.geometry.blocks_for(size);
        let largest = self.geometry.size().min(self.disk.len().max(MAX_DIRECTORY_BYTES));
        let believed = match is_directory {
            true if size <= largest.min(MAX_DIRECTORY_BYTES) => blocks.min(written_end),
            false if size <= largest && blocks <= position => blocks,
            _ => 0,
        };
        let mut left = believed.max(data_end);
        node.extents.retain(|extent| {
            if let Extent::Hole(count) | Extent::Lost(count) = extent {
                *count = left.min(*count);
            }
            left -= extent.length();
            extent.run().is_some() || extent.length() > 0
        });
        node.extents.shrink_to_fit();
        if blocks > believed.max(data_end) || is_directory && size > MAX_DIRECTORY_BYTES {
            Some(SizeFlaw::TooLarge)
        } else if is_directory {
            (!size.is_multiple_of(self.directory_format().entry_size() as u64)).then_some(SizeFlaw::Ragged)
        } else if data_end > blocks {
            Some(SizeFlaw::TooSmall)
        } else {
            (blocks > written_end).then_some(SizeFlaw::EndsInHole)
        }
    }
}

/// Gathers the extents of one file, in order.
struct Mapper<'a> {
    view: &'a View<'a>,
    budget: &'a mut Budget,
    extents: Extents,
    flaws: Flaws,
    /// The indirect blocks of this file. One that comes up again would multiply the work.
    seen: HashSet<u32>,
}

impl Mapper<'_> {
    /// Adds the extents under one address. It recurses once for each level, so at most three times.
    fn follow(&mut self, address: u32, level: u32) {
        let (span, run) = (self.view.mount.span(level), Run::one(BlockNo(address)));
        match level {
            _ if address == 0 => self.push(Extent::Hole(span)),
            _ if !self.view.is_data_block(address) => self.reject(address, span),
            0 => self.push(Extent::Data(run)),
            _ if self.budget.is_spent() => self.give_up(span),
            _ if !self.seen.insert(address) => self.reject(address, span),
            _ => {
                self.spend(READ_COST);
                match self.view.indirect(run.first) {
                    Indirect::Foreign => self.reject(address, span),
                    Indirect::Unreadable => {
                        self.push(Extent::Index(run));
                        self.give_up(span);
                    }
                    Indirect::Addresses(addresses) => {
                        self.push(Extent::Index(run));
                        self.spend(addresses.iter().filter(|&&address| address != 0).count() as u64);
                        for &address in &addresses {
                            self.follow(address, level - 1);
                        }
                        let covered = addresses.len() as u32 * self.view.mount.span(level - 1);
                        self.push(Extent::Hole(span - covered));
                    }
                }
            }
        }
    }

    fn spend(&mut self, cost: u64) {
        self.budget.0 = self.budget.0.saturating_sub(cost);
    }

    /// Records `span` blocks as lost because their indirect block was not read.
    fn give_up(&mut self, span: u32) {
        self.flaws.blind = true;
        self.push(Extent::Lost(span));
    }

    /// Records `span` blocks as lost because their address is bad.
    fn reject(&mut self, address: u32, span: u32) {
        if self.flaws.bad_addresses == 0 {
            self.flaws.first_bad = address;
        }
        self.flaws.bad_addresses += 1;
        self.push(Extent::Lost(span));
    }

    /// Appends an extent, or lengthens the last one if this continues it.
    fn push(&mut self, extent: Extent) {
        match (self.extents.last_mut(), extent) {
            (_, Extent::Hole(0)) => {}
            (Some(Extent::Data(last)), Extent::Data(run)) if last.end() == run.first.0 => last.count += 1,
            (Some(Extent::Hole(last)), Extent::Hole(count))
            | (Some(Extent::Lost(last)), Extent::Lost(count)) => *last += count,
            _ => self.extents.push(extent),
        }
    }
}
