//! Putting into the fnodes what the shared policy concludes about directories.

use super::Salvager;
use crate::error::Result;
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::system::DIRECTORY;
use crate::volume::recovery::directories::{Rebuilt, rebuild};
use crate::volume::recovery::nature::find_mistyped;
use crate::volume::recovery::remark::{Doubt, Mend, Remark};
use crate::volume::{Extent, NodeKind, NodeNo, Run};
use crate::watch::Watch;

impl Salvager<'_> {
    pub(super) fn settle_types(&mut self) {
        let mistyped = find_mistyped(self.volume, &self.salvage.survey, &self.salvage.accounts);
        for &number in &mistyped.data {
            self.set_type(number, FileType::Data, Doubt::NotADirectory.into());
        }
        for &number in &mistyped.directories {
            self.set_type(number, FileType::Directory, Mend::MarkedAsData.into());
        }
        for &number in &mistyped.ruins {
            self.salvage.remark(number, Doubt::MayBeRuinedDirectory);
        }
        for number in self.numbers() {
            let (node, entry) = (&self.nodes[number.index()], DIRECTORY.entry_size() as u32);
            if node.in_use() && node.is_directory() && !node.size.is_multiple_of(entry) {
                self.resize(number, node.size.saturating_add(entry) / entry * entry, Mend::RaggedSize);
            }
        }
    }

    fn set_type(&mut self, number: NodeNo, file_type: FileType, remark: Remark) {
        let mut fnode = self.fnode(number);
        fnode.set(fnode::TYPE, file_type as u32);
        self.fnodes.insert(number, fnode);
        self.nodes[number.index()].kind =
            if file_type == FileType::Directory { NodeKind::Directory } else { NodeKind::File };
        self.salvage.remark(number, remark);
    }

    fn resize(&mut self, directory: NodeNo, size: u32, why: Mend) {
        self.fnodes.insert(directory, self.fnode(directory));
        self.nodes[directory.index()].size = size;
        self.salvage.remark(directory, why);
    }

    pub(super) fn recover_directories(&mut self, watch: &dyn Watch) -> Result<()> {
        let is_grave = |it: &Remark| matches!(it, Remark::Doubt(_) | Remark::Mended(Mend::IllegalType(_)));
        let salvage = &self.salvage;
        let is_wreck =
            |it: NodeNo| self.nodes[it.index()].suspect || salvage.remarks_on(it).iter().any(is_grave);
        let mut rebuilt = rebuild(self.volume, &salvage.survey, &salvage.accounts, &is_wreck, watch)?;
        let root = self.volume.label.root;
        if !self.nodes[root.index()].in_use() {
            rebuilt.entry(root).or_insert(Rebuilt { was_lost: true, ..Rebuilt::default() });
        }
        rebuilt.iter().for_each(|(&directory, rebuilt)| self.take_rebuilt(directory, rebuilt));
        Ok(())
    }

    fn take_rebuilt(&mut self, directory: NodeNo, rebuilt: &Rebuilt) {
        if rebuilt.was_lost {
            let label = &self.volume.label;
            let parent = if directory == label.root { directory } else { NodeNo(0) };
            let fnode = Fnode::new(label.fnode_size, FileType::Directory, parent, fnode::ALL_RIGHTS, 0);
            self.adopt(directory, fnode, vec![Mend::NodeLost.into()]);
        }
        for &file in &rebuilt.named_otherwise {
            self.salvage.remark(file, Doubt::NamedOtherwise);
        }
        let moves = [rebuilt.shed.map(Mend::BlockShed), rebuilt.found.map(Mend::EntriesFound)];
        if moves.iter().any(Option::is_some) {
            let extent =
                |block: &Option<_>| block.map_or(Extent::Lost(1), |block| Extent::Data(Run::one(block)));
            self.nodes[directory.index()].extents = rebuilt.blocks.iter().map(extent).collect();
            moves.into_iter().flatten().for_each(|why| self.resize(directory, rebuilt.size, why));
        } else if rebuilt.size > self.nodes[directory.index()].size {
            self.resize(directory, rebuilt.size, Mend::EntriesPastSize);
        } else if !rebuilt.was_lost {
            self.resize(directory, rebuilt.size, Mend::SizeFromEntries);
        }
    }
}
