//! The edits that depend on how Unix lays out its files and its record of what is free.

use super::writer::Writer;
use crate::error::Result;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::Inode;
use crate::volume::allocator::BlockSupply;
use crate::volume::directory::Hop;
use crate::volume::edit::Edit;
use crate::volume::{NodeNo, Run};

/// The most blocks that one more entry can cost a directory: its own, and three indirect ones.
const ENTRY_BLOCKS: u32 = 4;

pub fn apply(view: &View, edit: &Edit, supply: &mut dyn BlockSupply) -> Result<()> {
    let mut writer = Writer { view, supply, name: b"a repaired file" };
    match *edit {
        Edit::SetBlocks { number, ref runs, size } => {
            writer.set_blocks(number, view.inode(number), runs, size)?
        }
        Edit::Enter { hop, .. } => writer.write_entry(hop)?,
        Edit::MakeDirectory { hop, time, .. } => writer.make_listed_directory(hop, time)?,
        Edit::MakeFile { hop, ref runs, time } => writer.make_file(hop, runs, time)?,
        Edit::SetFreeList { ref free, ref holders } => view.write_free_list(free, holders),
        Edit::RecordFreeNodes => view.record_free_inodes(),
        _ => return Err(Edit::unsupported()),
    }
    Ok(())
}

impl View<'_> {
    pub fn most_indirect_blocks(&self, runs: &[Run]) -> u32 {
        let count: u32 = runs.iter().map(|run| run.count).sum();
        let is_direct = count as usize <= Inode::free(self.flavor).direct_slots();
        if is_direct { 0 } else { count / (self.mount.pointers_per_block() - 1) + 3 }
    }
}

impl Writer<'_> {
    fn set_blocks(&mut self, number: NodeNo, mut inode: Inode, runs: &[Run], size: u64) -> Result<()> {
        inode.truncate();
        for (block, place) in runs.iter().flat_map(|run| run.blocks()).zip(0..) {
            self.place(&mut inode, place, Some(block))?;
        }
        inode.set_size(size);
        self.view.write_inode(number, &inode);
        Ok(())
    }

    fn make_listed_directory(&mut self, hop: Hop, time: i64) -> Result<()> {
        self.reserve(1 + ENTRY_BLOCKS)?;
        self.write_entry(hop)?;
        self.view.edit_inode(hop.directory, |inode| inode.set_links(inode.links() + 1));
        self.make_directory(hop.entry.node, hop.directory, time)
    }

    fn make_file(&mut self, hop: Hop, runs: &[Run], time: i64) -> Result<()> {
        let (view, indirect) = (self.view, self.view.most_indirect_blocks(runs));
        if indirect > 0 {
            self.reserve(indirect + ENTRY_BLOCKS)?;
        }
        self.write_entry(hop)?;
        let size = view.geometry.bytes_in(runs.iter().map(|run| run.count).sum());
        self.set_blocks(hop.entry.node, Inode::new(view.flavor, false, time), runs, size)
    }
}
