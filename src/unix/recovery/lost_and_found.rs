//! The edits with which lost+found is filled.

use std::collections::BTreeMap;

use super::round::Repair;
use crate::error::{Error, Result};
use crate::unix::structures::inode::Inode;
use crate::unix::writing::writer::{OpenDirectory, Writer};
use crate::volume::new_files::volume_full;
use crate::volume::recovery::lost_and_found::{self, Filer};
use crate::volume::recovery::pool::Pool;
use crate::volume::{FileSystem, NodeNo, Run, Survey};

/// The most blocks that one more entry can cost a directory: its own, and three indirect ones.
const ENTRY_BLOCKS: u32 = 4;

pub fn gather(repair: &mut Repair) -> Result<()> {
    let Repair { view, survey, loose, writer, plan, now, .. } = repair;
    let mut filer =
        InodeFiler { writer, survey, spare: view.spare_inodes(survey), open: BTreeMap::new(), now: *now };
    lost_and_found::fill(*view, survey, loose, &mut filer, plan);
    Ok(())
}

struct InodeFiler<'a, 'r> {
    writer: &'r mut Writer<'a, Pool<'a>>,
    survey: &'r Survey,
    spare: Vec<NodeNo>,
    open: BTreeMap<NodeNo, OpenDirectory>,
    now: i64,
}

impl InodeFiler<'_, '_> {
    fn enter(&mut self, directory: NodeNo, name: &[u8], target: NodeNo) -> Result<()> {
        let view = self.writer.view;
        let open = self.open.entry(directory).or_insert_with(|| view.open_directory(self.survey, directory));
        self.writer.enter(open, name, target).map_err(|_| Error::damaged("the directory cannot grow"))
    }

    /// Lists a spare i-node, if `blocks` blocks can be had as well.
    fn enter_spare(&mut self, directory: NodeNo, name: &[u8], blocks: u32) -> Result<NodeNo> {
        if blocks > 0 && self.writer.source.remaining() < blocks + ENTRY_BLOCKS {
            return Err(volume_full("blocks"));
        }
        let number = *self.spare.last().ok_or_else(|| volume_full("i-nodes"))?;
        self.enter(directory, name, number)?;
        self.spare.pop();
        Ok(number)
    }
}

impl Filer for InodeFiler<'_, '_> {
    /// Even in a damaged root, a free slot in a readable block of its own can be used.
    fn can_add_to(&self, directory: NodeNo) -> bool {
        let view = self.writer.view;
        directory == view.root() || !view.hides_entries(&self.survey.nodes[directory.index()])
    }

    fn spare_nodes(&self) -> usize {
        self.spare.len()
    }

    fn largest_file(&self) -> u32 {
        self.writer.view.geometry.block_at(self.writer.view.largest_file()).0
    }

    fn make_directory(&mut self, name: &[u8], _entries: usize) -> Result<NodeNo> {
        let (view, root) = (self.writer.view, self.writer.view.root());
        let number = self.enter_spare(root, name, 1)?;
        let made = self.writer.make_directory(number, root, self.now).map_err(|_| volume_full("blocks"))?;
        self.open.insert(number, made);
        view.edit_inode(root, |inode| inode.set_links(inode.links() + 1));
        Ok(number)
    }

    fn list(&mut self, directory: NodeNo, entries: &[(NodeNo, Vec<u8>)]) -> Result<usize> {
        let refused = entries.iter().position(|(number, name)| self.enter(directory, name, *number).is_err());
        Ok(refused.unwrap_or(entries.len()))
    }

    fn keep(&mut self, directory: NodeNo, name: &[u8], runs: &[Run]) -> Result<NodeNo> {
        let (view, count) = (self.writer.view, runs.iter().map(|run| run.count).sum::<u32>());
        let mut inode = Inode::new(view.flavor, false, self.now);
        let is_direct = count as usize <= inode.direct_slots();
        let indirect_blocks = if is_direct { 0 } else { count / (view.mount.pointers_per_block() - 1) + 3 };
        let number = self.enter_spare(directory, name, indirect_blocks)?;
        for (block, at) in runs.iter().flat_map(|run| run.blocks()).zip(0..) {
            if self.writer.place(&mut inode, at, Some(block)).is_err() {
                break;
            }
            inode.set_size(view.geometry.bytes_in(at + 1));
        }
        view.write_inode(number, &inode);
        Ok(number)
    }
}
