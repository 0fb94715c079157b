//! How the model keeps an iRMX volume's fnodes, maps and R?SAVE.

use super::super::irmx::{BOOT_AREA, DATE, Volume};
use super::{Model, Node, write_bits};

const POINTERS: usize = 8;
/// An indirect entry counts its blocks in one byte.
const LONGEST_RUN: usize = 255;

/// The first block and the count of each row of neighbouring blocks.
fn runs_of(blocks: &[usize]) -> Vec<(usize, usize)> {
    let mut runs: Vec<(usize, usize)> = Vec::new();
    for &block in blocks {
        match runs.last_mut() {
            Some((first, count)) if *first + *count == block && *count < LONGEST_RUN => *count += 1,
            _ => runs.push((block, 1)),
        }
    }
    runs
}

impl Model {
    pub(super) fn format_irmx(&mut self, volume: Volume) {
        let (root, shape) = (&volume.files[0], volume.shape);
        let fnodes = volume.whole_table().len() / shape.fnode_size;
        let space_map = &volume.bytes[volume.maps[0].clone()];
        let is_free = |block: &usize| space_map[block / 8] & 1 << (block % 8) != 0;
        self.free_blocks = (0..shape.size / shape.block_size).filter(is_free).collect();
        self.free_nodes = (volume.next_fnode()..fnodes).collect();
        self.node_places = (0..fnodes).map(|number| volume.fnode(number)).collect();
        let node = Node {
            parent: root.fnode,
            is_directory: true,
            content: root.content.clone(),
            created: DATE,
            blocks: vec![root.runs[0].0],
            ..Node::default()
        };
        self.nodes.insert(root.fnode, node);
        (self.root, self.block_size) = (root.fnode, shape.block_size);
        (self.bytes, self.maps, self.saved_table) = (volume.bytes, volume.maps, volume.saved_table);
    }

    /// Copies the fnode file into R?SAVE, if the volume has one.
    pub fn back_up(&mut self) {
        if let Some(saved) = self.saved_table {
            let table = self.node_places[0].start..self.node_places.last().unwrap().end;
            self.bytes.copy_within(table, saved);
        }
    }

    /// The content of R?SAVE: the volume's last blocks, which hold the labels, and then the fnodes.
    pub fn save_area(&self) -> Option<Vec<u8>> {
        let labels = self.bytes.len() - BOOT_AREA.next_multiple_of(self.block_size);
        let fnodes = &self.bytes[self.saved_table?..][..self.node_places.len() * self.node_places[0].len()];
        Some([&self.bytes[labels..], fnodes].concat())
    }

    pub(super) fn write_fnode(&mut self, number: usize, node: &mut Node) {
        let (runs, runs_in_a_block) = (runs_of(&node.blocks), self.block_size / 4);
        let is_long = runs.len() > POINTERS;
        self.resize(
            &mut node.indirect_blocks,
            if is_long { runs.len().div_ceil(runs_in_a_block) } else { 0 },
        );
        let mut pointers = if is_long { Vec::new() } else { runs.clone() };
        for (&block, listed) in node.indirect_blocks.iter().zip(runs.chunks(runs_in_a_block)) {
            for (slot, &(first, count)) in listed.iter().enumerate() {
                self.put(block * self.block_size + 4 * slot, 4, first << 8 | count);
            }
            pointers.push((block, listed.iter().map(|run| run.1).sum()));
        }
        assert!(pointers.len() <= POINTERS, "the file is in too many pieces");

        let at = self.node_bytes(number).start;
        // The flags are: allocated, always set, modified, and perhaps long.
        self.put(at, 2, if is_long { 0x27 } else { 0x25 });
        self.put(at + 2, 1, if node.is_directory { 6 } else { 8 });
        self.put(at + 3, 1, 1);
        self.put(at + 6, 4, node.created);
        self.put(at + 10, 4, node.modified);
        self.put(at + 14, 4, node.modified);
        self.put(at + 18, 4, node.content.len());
        self.put(at + 22, 4, node.blocks.len() + node.indirect_blocks.len());
        for (slot, (first, count)) in pointers.into_iter().enumerate() {
            self.put(at + 26 + 5 * slot, 2, count);
            self.put(at + 28 + 5 * slot, 3, first);
        }
        self.put(at + 66, 4, node.blocks.len() * self.block_size);
        // The one accessor is WORLD, with every right.
        self.put(at + 74, 2, 1);
        self.put(at + 76, 3, 0xFF_FF0F);
        self.put(at + 85, 2, node.parent);
    }

    /// In both maps, 1 means free.
    pub(super) fn write_irmx_maps(&mut self) {
        write_bits(&mut self.bytes[self.maps[0].clone()], self.free_blocks.iter().copied());
        write_bits(&mut self.bytes[self.maps[1].clone()], self.free_nodes.iter().copied());
    }
}
