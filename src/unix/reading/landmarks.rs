//! What shows that a Unix volume's sectors are in their places.

use super::free_list::slots;
use super::view::View;
use crate::unix::structures::flavor::element;
use crate::unix::structures::inode::{FileType, Inode};
use crate::volume::recovery::landmark::{Landmark, Sign, Witness, listed_nodes};
use crate::volume::{BlockNo, Node, NodeKind, NodeNo};

/// The chain is followed this far, which on a diskette is to its end.
const CHAIN_BLOCKS: usize = 64;
/// Fewer addresses than this may be any small numbers.
const ADDRESSES_TO_CONFIRM: usize = 3;

impl View<'_> {
    pub fn judge_inode(&self, bytes: &[u8]) -> Sign {
        let inode = Inode::from_bytes(self.flavor, bytes);
        if !inode.is_allocated() {
            // The First Edition leaves the rest of a free i-node as it was, and text has no top bits either.
            return if inode.links() == 0 { Sign::Silent } else { Sign::Wrong };
        }
        let is_valid = |(slot, _)| inode.address(slot) == 0 || self.is_data_block(inode.address(slot));
        match inode.file_type() {
            FileType::Illegal => Sign::Wrong,
            known if known.kind() == NodeKind::Special => Sign::Silent,
            _ if inode.levels().all(is_valid) => Sign::Likely,
            _ => Sign::Wrong,
        }
    }

    pub fn own_landmarks(&self, nodes: &[(NodeNo, Node)]) -> Vec<Landmark<'_>> {
        let (place, shape) = (self.mount.superblock_bytes(), self.mount.shape());
        let length = shape.iter().map(|(field, _)| field.end()).max().unwrap_or(0);
        // One field may be damaged, where there are enough others.
        let allowed = usize::from(!self.has_maps());
        let is_superblock = move |bytes: &[u8]| {
            Sign::required(
                shape.iter().filter(|(field, value)| field.get(bytes) != *value).count() <= allowed,
            )
        };
        let mut landmarks = vec![Landmark::new(Witness::Label, place.start, length, is_superblock)];
        landmarks.extend(self.chain_landmarks());
        landmarks.extend(self.numbering_landmarks(nodes));
        let has_index = |node: &Node| node.suspect || node.extents.len() > 1;
        for (number, _) in nodes.iter().filter(|(_, node)| has_index(node) && !node.is_system()) {
            landmarks.extend(self.index_landmark(*number));
        }
        landmarks
    }

    /// An entry promises an i-node that is in use, and a directory's `.` says which i-node leads to it.
    fn numbering_landmarks(&self, nodes: &[(NodeNo, Node)]) -> Vec<Landmark<'_>> {
        let mut promises: Vec<(NodeNo, Option<BlockNo>)> =
            listed_nodes(self, nodes).into_iter().map(|(_, child)| (child, None)).collect();
        for run in
            nodes.iter().filter(|(_, node)| node.is_directory()).filter_map(|(_, node)| node.runs().next())
        {
            promises.extend(self.dots_in(run.first).map(|(own, _)| (own, Some(run.first))));
        }
        let landmark = |(number, block): (NodeNo, Option<BlockNo>)| {
            let test = move |bytes: &[u8]| {
                let leads_there =
                    block.is_none_or(|block| Inode::from_bytes(self.flavor, bytes).address(0) == block.0);
                Sign::promised(leads_there && self.judge_inode(bytes) == Sign::Likely)
            };
            let witness = if block.is_some() { Witness::File(number) } else { Witness::Table };
            Landmark::new(witness, self.mount.inode_offset(number), self.flavor.inode().size, test)
        };
        promises.into_iter().map(landmark).collect()
    }

    /// A file's first indirect block.
    fn index_landmark(&self, number: NodeNo) -> Option<Landmark<'_>> {
        let inode = self.inode(number);
        let (slot, _) = inode.levels().find(|&(_, level)| level == 1)?;
        let block = BlockNo(inode.address(slot));
        if !self.is_data_block(block.0) || self.judge_inode(inode.bytes()) != Sign::Likely {
            return None;
        }
        let blocks = self.geometry.blocks_for(inode.size().into()) as usize;
        let wanted =
            blocks.saturating_sub(inode.direct_slots()).min(self.mount.pointers_per_block() as usize);
        let test = move |bytes: &[u8]| self.judge_indirect(bytes, wanted);
        Some(Landmark::new(
            Witness::File(number),
            self.geometry.offset(block),
            self.geometry.block_size as usize,
            test,
        ))
    }

    fn judge_indirect(&self, block: &[u8], wanted: usize) -> Sign {
        let (mut used, mut end) = (0, 0);
        for index in 0..self.mount.pointers_per_block() as usize {
            match element(self.flavor.pointer(), index).get(block) {
                0 => {}
                address if self.is_data_block(address) => (used, end) = (used + 1, index + 1),
                _ => return Sign::Wrong,
            }
        }
        match used {
            0 if wanted > 0 => Sign::Wrong,
            ADDRESSES_TO_CONFIRM.. if end == wanted => Sign::Confirmed,
            _ if end == wanted => Sign::Likely,
            _ => Sign::Silent,
        }
    }

    /// Up to and including the first piece that is not there.
    fn chain_landmarks(&self) -> Vec<Landmark<'_>> {
        let mut landmarks = Vec::new();
        let (Some(table), false) = (self.flavor.table(), self.mount.is_destroyed) else { return landmarks };
        let length = element(table.first_chain_slot(), self.mount.arrays.free_slots).offset;
        let test = move |bytes: &[u8]| {
            let count = table.chain_count.get(bytes) as usize;
            if count > self.mount.arrays.free_slots || count == 0 {
                return Sign::Wrong;
            }
            let named = slots(table.first_chain_slot(), count, bytes);
            let is_piece = named.iter().skip(usize::from(named[0] == 0)).all(|&it| self.is_data_block(it));
            if is_piece { Sign::Likely } else { Sign::Wrong }
        };
        let mut holder = None;
        while landmarks.len() < CHAIN_BLOCKS
            && let Ok(&[link, ..]) = self.free_array(table, holder).as_deref()
            && self.is_data_block(link)
        {
            let at = self.geometry.offset(BlockNo(link));
            landmarks.push(Landmark::new(Witness::FreeChain, at, length, test));
            if test(&self.disk.bytes(at, length)) == Sign::Wrong {
                break;
            }
            holder = Some(BlockNo(link));
        }
        landmarks
    }
}
