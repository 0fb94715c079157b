//! Mending an fnode from its own fields. It gives the file's length three times over (the
//! pointers, `totalblocks` and `thissize`), so two that agree outvote the third.

use super::Salvager;
use crate::error::Result;
use crate::irmx::reading::pointers::BlockList;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode::{self, FileType, Fnode, POINTERS};
use crate::volume::recovery::nature::is_borne_out;
use crate::volume::recovery::remark::{Doubt, Mend, Remark};
use crate::volume::{Extent, Node, NodeNo, NodeState};
use crate::watch::Watch;

/// `totalblocks`, `thissize` and `totalsize`.
const ALL_VOTES: usize = 3;

/// One of the ways of reading a damaged fnode.
struct Reading {
    fnode: Fnode,
    block_list: BlockList,
    remarks: Vec<Remark>,
}

impl Reading {
    fn new(volume: &Volume, fnode: Fnode, remarks: Vec<Remark>) -> Self {
        Self { block_list: volume.block_list(&fnode), fnode, remarks }
    }

    fn agrees_on_blocks(&self) -> bool {
        self.fnode.get(fnode::TOTAL_BLOCKS) == self.block_list.total_blocks()
    }

    /// How many of the other fields bear the pointers out.
    fn votes(&self, volume: &Volume) -> usize {
        let (geometry, blocks) = (volume.label.geometry, self.block_list.data_blocks);
        let votes: [bool; ALL_VOTES] = [
            self.agrees_on_blocks(),
            geometry.bytes_in(blocks) == u64::from(self.fnode.get(fnode::THIS_SIZE)),
            geometry.blocks_for(self.fnode.get(fnode::TOTAL_SIZE).into()) == blocks,
        ];
        votes.into_iter().filter(|&vote| vote && self.block_list.is_usable()).count()
    }
}

/// Whether the flags, type and times at the front of the fnode were overwritten.
pub fn has_lost_head(fnode: &Fnode) -> bool {
    let flags = fnode.get(fnode::FLAGS);
    let has_user_type = matches!(fnode.file_type(), Some(FileType::Data | FileType::Directory));
    !has_user_type && (flags & !fnode::KNOWN_FLAGS != 0 || flags & fnode::ALWAYS_SET == 0)
}

/// The number of data blocks, if two of the totals agree on it.
fn stated_blocks(volume: &Volume, reading: &Reading) -> Option<u32> {
    let (geometry, fnode) = (volume.label.geometry, &reading.fnode);
    let by_total = fnode.get(fnode::TOTAL_BLOCKS).saturating_sub(reading.block_list.index_blocks);
    let [by_this_size, by_size] =
        [fnode::THIS_SIZE, fnode::TOTAL_SIZE].map(|size| geometry.blocks_for(fnode.get(size).into()));
    let agreed = [(by_total, by_this_size), (by_total, by_size), (by_this_size, by_size)]
        .into_iter()
        .find(|&(a, b)| a == b && a > 0);
    agreed.map(|(blocks, _)| blocks).filter(|&blocks| blocks < geometry.block_count)
}

/// The reading in which the pointers are right, if there is one.
fn confirmed_reading(volume: &Volume, live: &Fnode) -> Option<Reading> {
    let as_is = Reading::new(volume, live.clone(), Vec::new());
    let mut other = live.clone();
    other.set_flag(fnode::LONG, !live.has(fnode::LONG));
    let flipped = Reading::new(volume, other, vec![Mend::LongFlag.into()]);
    // Data blocks do not parse as an indirect block by chance, so a long reading that works is strong.
    let strength =
        |reading: &Reading| reading.votes(volume) * 2 + usize::from(reading.fnode.has(fnode::LONG));
    let may_flip = live.pointers().next().is_some()
        && (flipped.agrees_on_blocks() || (has_lost_head(live) && flipped.fnode.has(fnode::LONG)));
    let stated = stated_blocks(volume, &as_is);
    let best = if may_flip && strength(&flipped) > strength(&as_is) { flipped } else { as_is };
    let is_outvoted =
        stated.is_some_and(|blocks| blocks != best.block_list.data_blocks) && best.votes(volume) < 2;
    (best.votes(volume) > 0 && !is_outvoted).then_some(best)
}

/// The reading without a pointer to block 0, which holds the labels, if the totals bear the rest out.
fn reading_without_stray(volume: &Volume, live: &Fnode) -> Option<Reading> {
    let (index, _) = live.pointers().find(|(_, run)| run.first.0 == 0)?;
    let mut fnode = live.clone();
    fnode.set(POINTERS[index].0, 0);
    let reading = Reading::new(volume, fnode, vec![Mend::Field(POINTERS[index].0.name).into()]);
    (reading.votes(volume) == ALL_VOTES).then_some(reading)
}

/// The reading in which one pointer's count is what the totals call for, if just one works.
fn recounted_reading(volume: &Volume, as_is: &Reading, stated: u32) -> Option<Reading> {
    let mut working = Vec::new();
    for (index, (count_field, _)) in POINTERS.into_iter().enumerate() {
        let pointer = as_is.fnode.pointer(index);
        if pointer.first.0 == 0 {
            continue;
        }
        let count = stated.saturating_sub(as_is.block_list.data_blocks - pointer.count);
        if (1..=count_field.largest()).contains(&count) {
            let mut fnode = as_is.fnode.clone();
            fnode.set(count_field, count);
            working.push(Reading::new(volume, fnode, vec![Doubt::Recounted(index + 1).into()]));
        }
    }
    working.retain(|reading| reading.block_list.is_usable());
    // Any count of a short file can be raised until the totals agree. If that works for every pointer,
    // a further pointer may simply be gone, as when the fnode's tail was zeroed.
    let grows_blindly = !as_is.fnode.has(fnode::LONG)
        && stated > as_is.block_list.data_blocks
        && as_is.fnode.pointers().count() == working.len();
    (working.len() == 1 && !grows_blindly).then(|| working.remove(0))
}

/// Gives the extents the length that the totals call for, with the lost part where a pointer is missing.
fn pad_to(node: &mut Node, fnode: &Fnode, blocks: u32) {
    if let missing @ 1.. = blocks.saturating_sub(node.content_blocks()) {
        let first_empty = (0..POINTERS.len()).find(|&index| fnode.pointer(index).count == 0);
        let at = match first_empty {
            Some(index) if !fnode.has(fnode::LONG) => index.min(node.extents.len()),
            _ => node.extents.len(),
        };
        node.extents.insert(at, Extent::Lost(missing));
    }
}

impl Salvager<'_> {
    pub(super) fn mend_fnodes(&mut self, watch: &dyn Watch) -> Result<()> {
        for number in self.numbers() {
            let node = &self.nodes[number.index()];
            if node.suspect || node.state == NodeState::Unreadable {
                watch.tick(number.0.into(), self.nodes.len() as u64)?;
                self.mend(number);
            }
        }
        Ok(())
    }

    fn mend(&mut self, number: NodeNo) {
        let (volume, live) = (self.volume, self.volume.fnode(number));
        let as_is = Reading::new(volume, live.clone(), Vec::new());
        let stated = stated_blocks(volume, &as_is);
        let lost_head = has_lost_head(&live);
        let confirmed = reading_without_stray(volume, &live)
            .or_else(|| confirmed_reading(volume, &live))
            .or_else(|| recounted_reading(volume, &as_is, stated?));
        let is_deleted = !live.has(fnode::ALLOCATED) && !lost_head;
        // A label with the wrong root must not turn a file's data into entries to drop.
        let is_false_root = number == volume.label.root
            && live.file_type() == Some(FileType::Data)
            && !is_borne_out(volume, &self.nodes, number, &self.nodes[number.index()]);
        let has_head = !lost_head && live.get(fnode::FLAGS) != 0;
        match confirmed {
            _ if is_false_root => return self.abandon(number),
            Some(reading) if reading.block_list.data_blocks > 0 || has_head => {
                self.take_reading(number, reading)
            }
            None if !lost_head && !is_deleted => self.take_what_is_left(number, as_is, stated),
            _ => return self.abandon(number),
        }
        if !volume.is_readable(number) {
            self.salvage.remark(number, Doubt::NodeMisread);
        }
        let is_unchanged =
            self.fnodes.get(&number) == Some(&live) && self.salvage.remarks_on(number).is_empty();
        if is_unchanged && !self.nodes[number.index()].has_lost_blocks() {
            self.fnodes.remove(&number);
        }
    }

    /// Makes the other fields agree with pointers that are right.
    fn take_reading(&mut self, number: NodeNo, Reading { mut fnode, block_list, mut remarks }: Reading) {
        let volume = self.volume;
        let capacity = volume.label.geometry.bytes_in(block_list.data_blocks).min(u32::MAX.into()) as u32;
        let mut size = fnode.get(fnode::TOTAL_SIZE);
        let lost_head = has_lost_head(&fnode);
        // Filler that runs up to the size may have run into it, and left it a likely value.
        let edge = &fnode.0[fnode::TOTAL_SIZE.offset - 1..][..2];
        let may_reach_size = lost_head && edge[0] == edge[1];
        if lost_head {
            let fresh = Fnode::new(volume.label.fnode_size, FileType::Data, NodeNo(0), 0, 0);
            let (long, head) = (fnode.has(fnode::LONG), ..fnode::TOTAL_SIZE.offset);
            fnode.0[head].copy_from_slice(&fresh.0[head]);
            fnode.set_flag(fnode::LONG, long);
            fnode.set(fnode::TYPE, 0);
            remarks.push(Mend::HeadOverwritten.into());
        }
        let fits_blocks = volume.label.geometry.blocks_for(size.into()) == block_list.data_blocks;
        if size > capacity || (lost_head && !fits_blocks) {
            size = capacity;
            remarks.push(Doubt::SizeGarbage.into());
        } else if may_reach_size {
            remarks.push(Doubt::HeadLostToSize.into());
        }
        for (field, value) in [(fnode::TOTAL_BLOCKS, block_list.total_blocks()), (fnode::THIS_SIZE, capacity)]
        {
            if fnode.get(field) != value {
                fnode.set(field, value);
                remarks.push(Mend::Field(field.name).into());
            }
        }
        fnode.set(fnode::TOTAL_SIZE, size);
        self.settle_type(number, &mut fnode, &mut remarks);
        let was_dormant = !fnode.has(fnode::ALLOCATED);
        self.adopt(number, fnode, remarks);
        self.nodes[number.index()].suspect = was_dormant;
    }

    /// Keeps the pointers that work, each in its place in the file.
    fn take_what_is_left(&mut self, number: NodeNo, as_is: Reading, stated: Option<u32>) {
        let Reading { mut fnode, block_list, mut remarks } = as_is;
        let geometry = self.volume.label.geometry;
        self.settle_type(number, &mut fnode, &mut remarks);
        let mut node = self.volume.decode(number, &fnode);
        pad_to(&mut node, &fnode, stated.unwrap_or(0));
        if stated.is_none() {
            // Nothing vouches for the length, so a garbage count must not make the file huge.
            node.extents.retain(|extent| extent.run().is_some());
        }
        if !block_list.unreadable_index {
            // An indirect block that makes no sense may really be another file's data.
            node.extents.retain(|extent| !matches!(extent, Extent::Index(_)));
        }
        if block_list.wrong_sum.is_some() || stated != Some(block_list.data_blocks) {
            remarks.push(Doubt::PointersDoNotAddUp.into());
        }
        node.size = u64::from(node.size).min(geometry.bytes_in(node.content_blocks())) as u32;
        fnode.set(fnode::TOTAL_SIZE, node.size);
        self.adopt(number, fnode, remarks);
        self.nodes[number.index()] = Node { suspect: true, ..node };
    }

    /// A file of no legal type is a directory if its entries bear that out.
    fn settle_type(&self, number: NodeNo, fnode: &mut Fnode, remarks: &mut Vec<Remark>) {
        let required = self.volume.label.required_type(number);
        if !matches!(fnode.file_type(), Some(FileType::Data | FileType::Directory))
            || required.is_some_and(|required| fnode.file_type() != Some(required))
        {
            let lists_files =
                is_borne_out(self.volume, &self.nodes, number, &self.volume.decode(number, fnode));
            let file_type =
                required.unwrap_or(if lists_files { FileType::Directory } else { FileType::Data });
            fnode.set(fnode::TYPE, file_type as u32);
            remarks.push(Mend::IllegalType(file_type.names().0).into());
        }
    }
}
