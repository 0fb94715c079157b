//! A volume that is changed in place, one operation at a time, as its own system would change it.
//!
//! An operation writes only what it must. So freed blocks and nodes, deleted entries and the bytes after
//! each file's end keep whatever they held before.

mod irmx;
mod unix;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;

use super::clipped;
use super::irmx::{DATE, Shape};
use super::unix::Flavor;

#[derive(Debug, Clone, Copy)]
pub enum System {
    Irmx { shape: Shape, reserve: bool, table_block: Option<usize> },
    Unix(Flavor),
}

/// Which free block is taken next. PC/IX and AIX/RT always take the head of their free list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Lowest,
    /// The one after the block that was taken last.
    Next,
    /// The same, with frequent jumps to anywhere.
    Scattered,
}

/// What deleting a file leaves in its node, which is marked free in every case.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Remains {
    Everything,
    NoSizeOrBlocks,
    Zeros,
}

#[derive(Debug, Clone, Default)]
pub struct Node {
    pub name: String,
    pub parent: usize,
    pub is_directory: bool,
    pub content: Vec<u8>,
    /// In seconds since 1978.
    pub modified: usize,
    created: usize,
    blocks: Vec<usize>,
    indirect_blocks: Vec<usize>,
}

pub struct Model {
    pub system: System,
    pub block_size: usize,
    pub root: usize,
    /// The files and directories, by node number.
    pub nodes: BTreeMap<usize, Node>,
    pub fit: Fit,
    pub remains: Remains,
    /// Every write gets the same date, as on a machine whose clock was never started.
    pub is_clock_stopped: bool,
    bytes: Vec<u8>,
    /// The bytes of every node, by number.
    node_places: Vec<Range<usize>>,
    free_nodes: BTreeSet<usize>,
    free_blocks: BTreeSet<usize>,
    last_taken: usize,
    /// On iRMX, the bytes of the space map and of the fnode map, and where R?SAVE's copy of the fnodes starts.
    maps: Vec<Range<usize>>,
    saved_table: Option<usize>,
    /// On PC/IX and AIX/RT, the part of the free list that is in the superblock.
    free_list: Vec<usize>,
    clock: usize,
    rng: Rng,
}

impl Model {
    /// Formats `background`, with nodes for at least `files` files and directories.
    pub fn format(system: System, background: Vec<u8>, files: usize, rng: &mut Rng) -> Self {
        let mut model = Self {
            system,
            block_size: 0,
            root: 0,
            nodes: BTreeMap::new(),
            fit: Fit::Lowest,
            remains: Remains::NoSizeOrBlocks,
            is_clock_stopped: false,
            bytes: Vec::new(),
            node_places: Vec::new(),
            free_nodes: BTreeSet::new(),
            free_blocks: BTreeSet::new(),
            last_taken: 0,
            maps: Vec::new(),
            saved_table: None,
            free_list: Vec::new(),
            clock: DATE + rng.usize(100_000..10_000_000),
            rng: rng.fork(),
        };
        match system {
            System::Irmx { shape, reserve, table_block } => {
                model.format_irmx(super::irmx::Volume::empty(
                    shape,
                    background,
                    files + 8,
                    reserve,
                    table_block,
                ));
            }
            System::Unix(flavor) => model.format_unix(flavor, background, files),
        }
        model
    }

    /// The whole volume, with its maps or its superblock brought up to date.
    pub fn image(&mut self) -> Vec<u8> {
        match self.system {
            System::Irmx { .. } => self.write_irmx_maps(),
            System::Unix(flavor) => self.write_superblock(flavor),
        }
        self.bytes.clone()
    }

    pub fn sector_size(&self) -> usize {
        match self.system {
            // A 1981 label does not give the size of a sector.
            System::Irmx { shape, .. } if shape.is_1981 => self.block_size,
            _ => self.block_size.min(512),
        }
    }

    pub fn path(&self, number: usize) -> String {
        if number == self.root {
            return String::new();
        }
        let node = &self.nodes[&number];
        format!("{}/{}", self.path(node.parent), node.name)
    }

    pub fn files(&self) -> Vec<usize> {
        self.numbers_where(|node| !node.is_directory)
    }

    pub fn directories(&self) -> Vec<usize> {
        self.numbers_where(|node| node.is_directory)
    }

    /// The root, which is its own parent, counts among its own children.
    pub fn children(&self, directory: usize) -> Vec<usize> {
        self.numbers_where(|node| node.parent == directory)
    }

    fn numbers_where(&self, is_wanted: impl Fn(&Node) -> bool) -> Vec<usize> {
        self.nodes.iter().filter(|(_, node)| is_wanted(node)).map(|(&number, _)| number).collect()
    }

    /// A node, and each directory from there up to the root.
    pub fn lineage(&self, number: usize) -> Vec<usize> {
        let mut lineage = vec![number];
        while lineage[lineage.len() - 1] != self.root {
            lineage.push(self.nodes[&lineage[lineage.len() - 1]].parent);
        }
        lineage
    }

    pub fn node_bytes(&self, number: usize) -> Range<usize> {
        self.node_places[number].clone()
    }

    /// Where a file's content lies, block by block.
    pub fn data(&self, number: usize) -> Vec<Range<usize>> {
        let node = &self.nodes[&number];
        clipped(node.blocks.iter().map(|&block| self.block(block)), node.content.len())
    }

    /// Everything that must be read to get a node's content: the node, its indirect blocks and its data.
    pub fn places(&self, number: usize) -> Vec<Range<usize>> {
        let indirect = self.nodes[&number].indirect_blocks.iter().map(|&block| self.block(block));
        indirect.chain([self.node_bytes(number)]).chain(self.data(number)).collect()
    }

    /// Whether a file of `length` bytes can be made, however scattered the free blocks are.
    pub fn has_room(&self, length: usize) -> bool {
        let largest = match self.system {
            // Eight indirect blocks list one run in every four bytes.
            System::Irmx { .. } => 8 * (self.block_size / 4) * self.block_size,
            System::Unix(Flavor::V1) => 65_535,
            System::Unix(_) => usize::MAX,
        };
        let blocks_with_overhead = length.div_ceil(self.block_size) + 12;
        length <= largest && blocks_with_overhead < self.free_blocks.len() && !self.free_nodes.is_empty()
    }

    pub fn create(&mut self, parent: usize, name: &str, content: Vec<u8>) -> usize {
        let number = self.add_node(parent, name, false);
        self.rewrite(number, content);
        number
    }

    pub fn make_directory(&mut self, parent: usize, name: &str) -> usize {
        let number = self.add_node(parent, name, true);
        let content = match self.system {
            System::Irmx { .. } => Vec::new(),
            System::Unix(_) => [self.entry(number, "."), self.entry(parent, "..")].concat(),
        };
        self.rewrite(number, content);
        number
    }

    /// Gives a file new content in the blocks that it has, taking more or freeing the last ones.
    pub fn rewrite(&mut self, number: usize, content: Vec<u8>) {
        if !self.is_clock_stopped {
            self.clock += self.rng.usize(1..5000);
        }
        let mut node = self.nodes[&number].clone();
        self.resize(&mut node.blocks, content.len().div_ceil(self.block_size));
        for (&block, piece) in node.blocks.iter().zip(content.chunks(self.block_size)) {
            self.bytes[block * self.block_size..][..piece.len()].copy_from_slice(piece);
        }
        (node.content, node.modified) = (content, self.clock);
        self.write_node(number, node);
    }

    pub fn rename(&mut self, number: usize, parent: usize, name: &str) {
        let mut node = self.nodes[&number].clone();
        let old_parent = node.parent;
        (node.parent, node.name) = (parent, name.to_owned());
        self.write_node(number, node.clone());
        if node.is_directory && matches!(self.system, System::Unix(_)) {
            let entry = self.entry(parent, "..");
            node.content[entry.len()..][..entry.len()].copy_from_slice(&entry);
            self.rewrite(number, node.content);
        }
        self.unlist(old_parent, number);
        self.list(parent, number, name);
    }

    /// Deletes a file or an empty directory.
    pub fn delete(&mut self, number: usize) {
        let parent = self.nodes[&number].parent;
        self.free_node(number);
        self.unlist(parent, number);
    }

    /// Frees a node and its blocks, and leaves its directory entry as it is.
    pub fn free_node(&mut self, number: usize) {
        let mut node = self.nodes.remove(&number).unwrap();
        self.resize(&mut node.blocks, 0);
        self.resize(&mut node.indirect_blocks, 0);
        self.free_nodes.insert(number);
        let place = self.node_bytes(number);
        let bytes = &mut self.bytes[place];
        let size_and_blocks = match self.system {
            System::Irmx { .. } => {
                // Bit 0 of the flags says that the fnode is allocated.
                bytes[0] &= !1;
                18..66
            }
            System::Unix(flavor) => {
                // The mode and the link count come first.
                bytes[..4].fill(0);
                if flavor == Flavor::V1 { 4..22 } else { 8..51 }
            }
        };
        match self.remains {
            Remains::Everything => {}
            Remains::NoSizeOrBlocks => bytes[size_and_blocks].fill(0),
            Remains::Zeros => bytes.fill(0),
        }
    }

    fn add_node(&mut self, parent: usize, name: &str, is_directory: bool) -> usize {
        let number = self.free_nodes.pop_first().expect("a node is free");
        let node =
            Node { name: name.to_owned(), parent, is_directory, created: self.clock, ..Node::default() };
        self.nodes.insert(number, node);
        self.list(parent, number, name);
        number
    }

    fn write_node(&mut self, number: usize, mut node: Node) {
        let place = self.node_bytes(number);
        self.bytes[place].fill(0);
        match self.system {
            System::Irmx { .. } => self.write_fnode(number, &mut node),
            System::Unix(flavor) => self.write_inode(flavor, number, &mut node),
        }
        self.nodes.insert(number, node);
    }

    fn entry(&self, number: usize, name: &str) -> Vec<u8> {
        let System::Unix(flavor) = self.system else { return super::irmx::entry(number, name.as_bytes()) };
        let mut entry = [flavor.encoded(2, number), name.into()].concat();
        assert!(entry.len() <= flavor.entry_size(), "{name} is too long");
        entry.resize(flavor.entry_size(), 0);
        entry
    }

    /// A new entry takes the directory's first free slot.
    fn list(&mut self, directory: usize, number: usize, name: &str) {
        let (entry, mut content) = (self.entry(number, name), self.nodes[&directory].content.clone());
        match content.chunks_mut(entry.len()).find(|slot| slot[..2] == [0, 0]) {
            Some(slot) => slot.copy_from_slice(&entry),
            None => content.extend(entry),
        }
        self.rewrite(directory, content);
    }

    /// A deleted entry keeps its name.
    fn unlist(&mut self, directory: usize, number: usize) {
        let (entry, mut content) = (self.entry(number, ""), self.nodes[&directory].content.clone());
        content.chunks_mut(entry.len()).find(|slot| slot[..2] == entry[..2]).unwrap()[..2].fill(0);
        self.rewrite(directory, content);
    }

    fn block(&self, block: usize) -> Range<usize> {
        block * self.block_size..(block + 1) * self.block_size
    }

    fn resize(&mut self, blocks: &mut Vec<usize>, count: usize) {
        while blocks.len() < count {
            blocks.push(self.take_block());
        }
        for block in blocks.split_off(count).into_iter().rev() {
            self.free_blocks.insert(block);
            if let System::Unix(flavor @ (Flavor::PcIx | Flavor::Aix)) = self.system {
                self.push_free(flavor, block);
            }
        }
    }

    fn take_block(&mut self) -> usize {
        let block = match self.system {
            System::Unix(flavor @ (Flavor::PcIx | Flavor::Aix)) => self.pop_free(flavor),
            _ => self.choose_from_map(),
        };
        assert!(self.free_blocks.remove(&block), "block {block} is not free");
        self.last_taken = block;
        block
    }

    fn choose_from_map(&mut self) -> usize {
        let from = match self.fit {
            Fit::Lowest => 0,
            Fit::Scattered if self.rng.u8(..3) == 0 => self.rng.usize(..self.bytes.len() / self.block_size),
            Fit::Next | Fit::Scattered => self.last_taken,
        };
        *self.free_blocks.range(from..).next().or(self.free_blocks.first()).expect("a block is free")
    }

    /// Writes a number in the volume's byte order.
    fn put(&mut self, at: usize, width: usize, value: usize) {
        match self.system {
            System::Irmx { .. } => super::irmx::put(&mut self.bytes, at, width, value),
            System::Unix(flavor) => self.bytes[at..at + width].copy_from_slice(&flavor.encoded(width, value)),
        }
    }
}

/// Bit n of byte m stands for the number 8m + n.
fn write_bits(map: &mut [u8], ones: impl IntoIterator<Item = usize>) {
    map.fill(0);
    for bit in ones {
        map[bit / 8] |= 1 << (bit % 8);
    }
}
