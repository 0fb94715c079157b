//! Growing files and directories: the writes that `format`, `put` and `fix` share.

use std::collections::VecDeque;
use std::ops::Range;

use crate::unix::reading::view::View;
use crate::unix::structures::flavor::element;
use crate::unix::structures::inode::Inode;
use crate::volume::directory::{self, MAX_DIRECTORY_BYTES};
use crate::volume::{BlockNo, FileSystem, Node, NodeNo, NodeState, Run, Survey};

/// Where new blocks come from.
pub trait BlockSource {
    fn remaining(&self) -> u32;
    fn take(&mut self) -> Option<BlockNo>;
}

/// Why a file cannot grow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    NoBlocks,
    TooLarge,
    /// The way to the new block leads through an invalid address or an unreadable block.
    Damage,
}

pub struct Writer<'a, S> {
    pub view: &'a View<'a>,
    pub source: S,
}

/// A directory that entries are being added to.
pub struct OpenDirectory {
    pub number: NodeNo,
    free_slots: VecDeque<u32>,
    /// Whether its last block and its indirect blocks may be written.
    can_grow: bool,
}

impl OpenDirectory {
    /// Leaves the deleted names alone, but for the one at `slot`.
    pub fn keep_only(&mut self, slot: Option<u32>) {
        self.free_slots.retain(|&position| Some(position) == slot);
    }
}

impl View<'_> {
    /// The most bytes that a file can have.
    pub fn largest_file(&self) -> u64 {
        let format = self.flavor.inode();
        let blocks = Inode::free(self.flavor).levels().map(|(_, level)| self.mount.span(level)).sum();
        let by_addresses = if self.has_maps() { u64::MAX } else { self.geometry.bytes_in(blocks) };
        by_addresses.min(format.length.largest().min(i32::MAX as u32).into())
    }

    /// The free i-nodes that no entry names, the one to use first coming last.
    pub fn spare_inodes(&self, survey: &Survey) -> Vec<NodeNo> {
        let numbered = survey.numbered().skip(self.root().index() + 1);
        let spare = numbered
            .filter(|&(number, node)| node.state == NodeState::Free && survey.tree.home(number).is_none());
        let mut numbers: Vec<NodeNo> = spare.map(|(number, _)| number).collect();
        numbers.reverse();
        numbers
    }

    /// Whether blocks are readable and have one owner, so that writing to them harms nothing else.
    pub fn is_safe(&self, survey: &Survey, run: Run) -> bool {
        self.is_readable_run(run) && survey.ownership.disputes_on(run).next().is_none()
    }

    /// Whether a range of a file lies wholly in such blocks.
    pub fn can_overwrite(&self, survey: &Survey, node: &Node, bytes: Range<u64>) -> bool {
        let mut places = self.content(node).spans(bytes).map(|span| span.on_volume());
        places.all(|place| place.is_some_and(|place| self.is_safe(survey, self.geometry.run_over(&place))))
    }

    /// Points an entry at another i-node, or with 0, frees it. False if that cannot be done safely.
    pub fn repoint(&self, survey: &Survey, directory: NodeNo, position: u32, target: NodeNo) -> bool {
        let (node, format, position) =
            (&survey.nodes[directory.index()], self.entries(), u64::from(position));
        let is_safe = self.can_overwrite(survey, node, position..position + format.entry_size() as u64);
        if is_safe {
            self.content(node).write(position, format.number.slice(&format.encode(target, b"")));
        }
        is_safe
    }

    pub fn open_directory(&self, survey: &Survey, number: NodeNo) -> OpenDirectory {
        let (node, format) = (&survey.nodes[number.index()], self.entries());
        let size = format.entry_size();
        let can_grow = !node.suspect && node.runs().all(|run| self.is_safe(survey, run));
        let bytes = directory::bytes(self, node);
        let free =
            bytes.chunks_exact(size).zip((0..).step_by(size)).filter(|&(slot, position): &(_, u32)| {
                let place = u64::from(position)..u64::from(position) + size as u64;
                format.number.get(slot) == 0 && (can_grow || self.can_overwrite(survey, node, place))
            });
        OpenDirectory { number, free_slots: free.map(|(_, position)| position).collect(), can_grow }
    }
}

impl<S: BlockSource> Writer<'_, S> {
    fn blank_block(&mut self) -> Result<u32, Obstacle> {
        let block = self.source.take().ok_or(Obstacle::NoBlocks)?;
        self.view.write_block(block, &[]);
        Ok(block.0)
    }

    fn reserve(&self, blocks: u32) -> Result<(), Obstacle> {
        if self.source.remaining() < blocks { Err(Obstacle::NoBlocks) } else { Ok(()) }
    }

    /// The volume offset of one address in an indirect block.
    fn slot_offset(&self, block: u32, index: u32) -> u64 {
        self.view.geometry.offset(BlockNo(block))
            + element(self.view.flavor.pointer(), index as usize).offset as u64
    }

    fn write_address(&self, block: u32, index: u32, address: u32) {
        let pointer = self.view.flavor.pointer();
        let mut bytes = [0; 4];
        pointer.set(&mut bytes, address);
        self.view.disk.write(self.slot_offset(block, index), pointer.slice(&bytes));
    }

    /// Moves a First Edition file's eight addresses into an indirect block.
    fn make_large(&mut self, inode: &mut Inode) -> Result<(), Obstacle> {
        let indirect = self.blank_block()?;
        for (slot, _) in inode.levels() {
            self.write_address(indirect, slot as u32, inode.address(slot));
            inode.set_address(slot, 0);
        }
        inode.set_address(0, indirect);
        inode.toggle_large();
        Ok(())
    }

    /// The volume block for one block of a file. If it has none yet, it gets `given` or a blank one.
    pub fn place(
        &mut self,
        inode: &mut Inode,
        file_block: u32,
        given: Option<BlockNo>,
    ) -> Result<BlockNo, Obstacle> {
        let (view, for_data) = (self.view, u32::from(given.is_none()));
        if view.has_maps() && !inode.is_large() && file_block as usize >= inode.format().address_count {
            self.reserve(1 + for_data)?;
            self.make_large(inode)?;
        }
        let mut rest = file_block;
        let covering = inode.levels().find(|&(_, level)| {
            rest.checked_sub(view.mount.span(level)).inspect(|&beyond| rest = beyond).is_none()
        });
        let (slot, top) = covering.ok_or(Obstacle::TooLarge)?;
        let (mut address, mut holder) = (inode.address(slot), None);
        for level in (0..=top).rev() {
            if address == 0 {
                self.reserve(level + for_data)?;
                address = match given {
                    Some(block) if level == 0 => block.0,
                    _ => self.blank_block()?,
                };
                match holder {
                    None => inode.set_address(slot, address),
                    Some((block, index)) => self.write_address(block, index, address),
                }
            } else if !view.is_data_block(address) {
                return Err(Obstacle::Damage);
            }
            if level > 0 {
                let (span, pointer) = (view.mount.span(level - 1), view.flavor.pointer());
                holder = Some((address, rest / span));
                address =
                    pointer.get(&view.disk.bytes(self.slot_offset(address, rest / span), pointer.width));
                rest %= span;
            }
        }
        Ok(BlockNo(address))
    }

    /// Writes into a file, growing it as needed. The caller stores the i-node, even after a failure.
    pub fn write(&mut self, inode: &mut Inode, position: u64, bytes: &[u8]) -> Result<(), Obstacle> {
        let (geometry, end) = (self.view.geometry, position + bytes.len() as u64);
        if end > self.view.largest_file() {
            return Err(Obstacle::TooLarge);
        }
        let file_blocks = geometry.run_over(&(position..end));
        let blocks: Vec<BlockNo> =
            file_blocks.range().map(|at| self.place(inode, at, None)).collect::<Result<_, _>>()?;
        for (block, file_block) in blocks.into_iter().zip(file_blocks.blocks()) {
            let whole = geometry.byte_range(Run::one(file_block));
            let (from, to) = (whole.start.max(position), whole.end.min(end));
            let part = &bytes[(from - position) as usize..(to - position) as usize];
            self.view.disk.write(geometry.offset(block) + from - whole.start, part);
        }
        inode.set_size(end.max(inode.size().into()));
        Ok(())
    }

    /// Adds an entry. Link counts are the caller's to keep.
    pub fn enter(
        &mut self,
        directory: &mut OpenDirectory,
        name: &[u8],
        target: NodeNo,
    ) -> Result<(), Obstacle> {
        let before = self.view.inode(directory.number);
        let position = match directory.free_slots.pop_front() {
            Some(position) => position,
            None if !directory.can_grow => return Err(Obstacle::Damage),
            None if u64::from(before.size()) >= MAX_DIRECTORY_BYTES => return Err(Obstacle::TooLarge),
            None => before.size(),
        };
        let mut inode = before;
        let written = self.write(&mut inode, position.into(), &self.view.entries().encode(target, name));
        if inode != before {
            self.view.write_inode(directory.number, &inode);
        }
        written
    }

    /// Makes a directory that holds `.` and `..`. Nothing lists it yet.
    pub fn make_directory(
        &mut self,
        number: NodeNo,
        parent: NodeNo,
        now: i64,
    ) -> Result<OpenDirectory, Obstacle> {
        let (format, mut inode) = (self.view.entries(), Inode::new(self.view.flavor, true, now));
        self.write(&mut inode, 0, &[format.encode(number, b"."), format.encode(parent, b"..")].concat())?;
        self.view.write_inode(number, &inode);
        Ok(OpenDirectory { number, free_slots: VecDeque::new(), can_grow: true })
    }
}
