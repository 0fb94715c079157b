//! How the model keeps a Unix volume's i-nodes, free list and superblock.

use super::super::unix::{FREE_SLOTS, Flavor, build};
use super::{Model, Node, write_bits};

/// The start of 1978, in seconds since 1970.
const EPOCH_1978: usize = 252_460_800;

/// Where a superblock keeps its summary of what is free, as bytes of the volume.
struct Summary {
    slots_used: usize,
    slots: usize,
    free_blocks: usize,
    free_inodes: usize,
}

fn summary(flavor: Flavor) -> Summary {
    let at = flavor.block_size();
    match flavor {
        Flavor::Aix => {
            Summary { slots_used: at + 102, slots: at + 200, free_blocks: at + 96, free_inodes: at + 104 }
        }
        _ => Summary { slots_used: at + 6, slots: at + 8, free_blocks: at + 426, free_inodes: at + 430 },
    }
}

/// A block of the free chain starts with a count of this many bytes.
fn count_width(flavor: Flavor) -> usize {
    if flavor == Flavor::Aix { 4 } else { 2 }
}

impl Model {
    pub(super) fn format_unix(&mut self, flavor: Flavor, background: Vec<u8>, files: usize) {
        let built = build(flavor, background, files, &Vec::new());
        let (root, block_size) = (&built.files[0], built.block_size);
        let root_block = root.data[0].start / block_size;
        let node = Node {
            parent: root.node,
            is_directory: true,
            content: built.bytes[root.data[0].clone()].to_vec(),
            blocks: vec![root_block],
            ..Node::default()
        };
        self.nodes.insert(root.node, node);
        self.free_blocks = (root_block + 1..built.bytes.len() / block_size).collect();
        self.free_nodes = (root.node + 1..=built.nodes.len()).collect();
        (self.root, self.block_size) = (root.node, block_size);
        // There is no i-node 0.
        self.node_places = std::iter::once(0..0).chain(built.nodes).collect();
        self.bytes = built.bytes;
        if flavor != Flavor::V1 {
            let summary = summary(flavor);
            self.load_free_list(flavor, summary.slots, self.get(flavor, summary.slots_used, 2));
        }
    }

    fn get(&self, flavor: Flavor, at: usize, width: usize) -> usize {
        let bytes = self.bytes[at..at + width].iter();
        let append = |value: usize, &byte: &u8| value << 8 | usize::from(byte);
        if flavor == Flavor::Aix { bytes.fold(0, append) } else { bytes.rev().fold(0, append) }
    }

    fn put_all(&mut self, at: usize, width: usize, values: &[usize]) {
        for (slot, &value) in values.iter().enumerate() {
            self.put(at + slot * width, width, value);
        }
    }

    fn load_free_list(&mut self, flavor: Flavor, at: usize, count: usize) {
        self.free_list = (0..count).map(|slot| self.get(flavor, at + 4 * slot, 4)).collect();
    }

    /// The block in the list's first slot holds the next part of the list.
    pub(super) fn pop_free(&mut self, flavor: Flavor) -> usize {
        let block = self.free_list.pop().unwrap();
        if self.free_list.is_empty() {
            let (at, width) = (self.block(block).start, count_width(flavor));
            self.load_free_list(flavor, at + width, self.get(flavor, at, width));
        }
        block
    }

    /// A full list moves into the block that is being freed.
    pub(super) fn push_free(&mut self, flavor: Flavor, block: usize) {
        if self.free_list.len() == FREE_SLOTS {
            let (at, width) = (self.block(block).start, count_width(flavor));
            let full = std::mem::take(&mut self.free_list);
            self.put(at, width, FREE_SLOTS);
            self.put_all(at + width, 4, &full);
        }
        self.free_list.push(block);
    }

    /// The unused part of an indirect block is zeros.
    fn write_indirect(&mut self, block: usize, width: usize, addresses: &[usize]) {
        let place = self.block(block);
        self.bytes[place.clone()].fill(0);
        self.put_all(place.start, width, addresses);
    }

    pub(super) fn write_inode(&mut self, flavor: Flavor, number: usize, node: &mut Node) {
        let is_subdirectory = |child: &usize| *child != number && self.nodes[child].is_directory;
        let subdirectories = self.children(number).into_iter().filter(is_subdirectory).count();
        let links = if node.is_directory { 2 + subdirectories } else { 1 };
        let at = self.node_bytes(number).start;
        if flavor == Flavor::V1 {
            self.write_v1_inode(at, links, node);
            return;
        }
        self.put(at, 2, if node.is_directory { 0o040755 } else { 0o100644 });
        self.put(at + 2, 2, links);
        self.put(at + 8, 4, node.content.len());
        let addresses = self.write_indirect_levels(node);
        self.put_all(at + 12, 3, &addresses);
        self.put_all(at + 52, 4, &[EPOCH_1978 + node.modified; 3]);
    }

    /// Gives the i-node's addresses: ten blocks, an indirect block, and a block that lists further indirect ones.
    fn write_indirect_levels(&mut self, node: &mut Node) -> Vec<usize> {
        let (direct, rest) = node.blocks.split_at(node.blocks.len().min(10));
        let lists: Vec<&[usize]> = rest.chunks(self.block_size / 4).collect();
        let has_second_level = lists.len() > 1;
        self.resize(&mut node.indirect_blocks, lists.len() + usize::from(has_second_level));
        let mut holders = node.indirect_blocks.clone();
        if has_second_level {
            let double = holders.remove(1);
            self.write_indirect(double, 4, &holders[1..]);
        }
        for (block, list) in holders.into_iter().zip(lists) {
            self.write_indirect(block, 4, list);
        }
        direct.iter().chain(node.indirect_blocks.iter().take(2)).copied().collect()
    }

    /// A file of more than eight blocks is large. One indirect block is enough for the largest size.
    fn write_v1_inode(&mut self, at: usize, links: usize, node: &mut Node) {
        let is_large = node.blocks.len() > 8;
        self.resize(&mut node.indirect_blocks, is_large.into());
        if is_large {
            self.write_indirect(node.indirect_blocks[0], 2, &node.blocks);
        }
        let mode = if node.is_directory { 0o160016 } else { 0o120016 };
        self.put(at, 2, if is_large { mode | 0o10000 } else { mode });
        self.put(at + 2, 1, links);
        self.put(at + 4, 2, node.content.len());
        self.put_all(at + 6, 2, if is_large { &node.indirect_blocks } else { &node.blocks });
    }

    pub(super) fn write_superblock(&mut self, flavor: Flavor) {
        if flavor == Flavor::V1 {
            // Each map follows its length. In the first 1 means free. In the second it means in use, from the root on.
            let free_map = self.get(flavor, 0, 2);
            let inode_map = self.get(flavor, 2 + free_map, 2);
            write_bits(&mut self.bytes[2..][..free_map], self.free_blocks.iter().copied());
            write_bits(
                &mut self.bytes[4 + free_map..][..inode_map],
                self.nodes.keys().map(|number| number - self.root),
            );
            return;
        }
        let summary = summary(flavor);
        self.put(summary.slots_used, 2, self.free_list.len());
        self.put_all(summary.slots, 4, &self.free_list.clone());
        self.put(summary.free_blocks, 4, self.free_blocks.len());
        self.put(summary.free_inodes, 2, self.free_nodes.len());
    }
}
