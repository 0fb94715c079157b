//! Growing files and directories: the writes that `format`, `put` and `fix` share.

use crate::error::{Error, Result};
use crate::text::escape;
use crate::unix::reading::view::View;
use crate::unix::structures::flavor::element;
use crate::unix::structures::inode::Inode;
use crate::volume::allocator::BlockSupply;
use crate::volume::directory::{Hop, MAX_DIRECTORY_BYTES};
use crate::volume::new_files::volume_full;
use crate::volume::vacancies::Vacancies;
use crate::volume::{BlockNo, FileSystem, NodeNo, Run};

pub fn damaged(what: &str) -> Error {
    Error::damaged(format!("{what} is damaged"))
        .note("nothing was changed; verify shows the damage, and fix mends it")
}

pub struct Writer<'a> {
    pub view: &'a View<'a>,
    pub supply: &'a mut dyn BlockSupply,
    /// What an error calls the file for which all this is written.
    pub name: &'a [u8],
}

impl View<'_> {
    /// The most bytes that a file can have.
    pub fn largest_file(&self) -> u64 {
        let format = self.flavor.inode();
        let blocks = Inode::free(self.flavor).levels().map(|(_, level)| self.mount.span(level)).sum();
        let by_addresses = if self.has_maps() { u64::MAX } else { self.geometry.bytes_in(blocks) };
        by_addresses.min(format.length.largest().min(i32::MAX as u32).into())
    }
}

impl Writer<'_> {
    pub fn too_large(&self) -> Error {
        let most = self.view.largest_file();
        Error::too_large(format!("{}, file too large", escape(self.name))).note(format!(
            "nothing was changed; a file or directory on this volume holds at most {most} bytes"
        ))
    }

    fn blank_block(&mut self) -> Result<u32> {
        let block = self.supply.take_or_fail(1)?[0].first;
        self.view.write_block(block, &[]);
        Ok(block.0)
    }

    pub fn reserve(&self, blocks: u32) -> Result<()> {
        if self.supply.remaining() < blocks { Err(volume_full("blocks")) } else { Ok(()) }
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
    fn make_large(&mut self, inode: &mut Inode) -> Result<()> {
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
    pub fn place(&mut self, inode: &mut Inode, file_block: u32, given: Option<BlockNo>) -> Result<BlockNo> {
        let (view, for_data) = (self.view, u32::from(given.is_none()));
        if view.has_maps() && !inode.is_large() && file_block as usize >= inode.format().address_count {
            self.reserve(1 + for_data)?;
            self.make_large(inode)?;
        }
        let mut rest = file_block;
        let covering = inode.levels().find(|&(_, level)| {
            rest.checked_sub(view.mount.span(level)).inspect(|&beyond| rest = beyond).is_none()
        });
        let (slot, top) = covering.ok_or_else(|| self.too_large())?;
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
                // Only a directory is written to as it stands.
                return Err(damaged("the directory"));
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
    pub fn write(&mut self, inode: &mut Inode, position: u64, bytes: &[u8]) -> Result<()> {
        let (geometry, end) = (self.view.geometry, position + bytes.len() as u64);
        if end > self.view.largest_file() {
            return Err(self.too_large());
        }
        let file_blocks = geometry.run_over(&(position..end));
        let blocks: Vec<BlockNo> =
            file_blocks.range().map(|at| self.place(inode, at, None)).collect::<Result<_>>()?;
        for (block, file_block) in blocks.into_iter().zip(file_blocks.blocks()) {
            let whole = geometry.byte_range(Run::one(file_block));
            let (from, to) = (whole.start.max(position), whole.end.min(end));
            let part = &bytes[(from - position) as usize..(to - position) as usize];
            self.view.disk.write(geometry.offset(block) + from - whole.start, part);
        }
        inode.set_size(end.max(inode.size().into()));
        Ok(())
    }

    /// Adds an entry with the file's name. Link counts are the caller's to keep.
    pub fn enter(&mut self, directory: &mut Vacancies, target: NodeNo) -> Result<()> {
        directory.fill((target, self.name), || damaged("the directory"), |hop| self.write_entry(hop))
    }

    pub fn write_entry(&mut self, Hop { directory, entry }: Hop) -> Result<()> {
        if u64::from(entry.position) >= MAX_DIRECTORY_BYTES {
            return Err(self.too_large());
        }
        let (before, slot) = (
            self.view.inode(directory),
            self.view.directory_format().encode(entry.node, entry.name.as_bytes()),
        );
        let mut inode = before;
        let written = self.write(&mut inode, entry.position.into(), &slot);
        if inode != before {
            self.view.write_inode(directory, &inode);
        }
        written
    }

    /// Makes a directory that holds `.` and `..`. Nothing lists it yet.
    pub fn make_directory(&mut self, number: NodeNo, parent: NodeNo, now: i64) -> Result<()> {
        let (format, mut inode) = (self.view.directory_format(), Inode::new(self.view.flavor, true, now));
        self.write(&mut inode, 0, &[format.encode(number, b"."), format.encode(parent, b"..")].concat())?;
        self.view.write_inode(number, &inode);
        Ok(())
    }
}
