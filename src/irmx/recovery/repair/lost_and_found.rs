//! The edits with which lost+found is filled.

use super::Repair;
use crate::error::Result;
use crate::irmx::structures::fnode::{FileType, Fnode};
use crate::irmx::structures::system::DIRECTORY;
use crate::volume::recovery::lost_and_found::{self, Filer};
use crate::volume::{FileSystem, NodeNo, Run, Survey};

impl Repair<'_> {
    pub(super) fn fill_lost_and_found(&mut self, survey: &Survey, loose: &[Run]) {
        self.editor.spare_fnodes = self.unused_fnodes(survey);
        // Until they are in a file, these blocks must stay allocated.
        loose.iter().for_each(|run| self.held_back.fill(run.range(), true));
        let (volume, mut plan) = (self.volume, std::mem::take(&mut self.plan));
        lost_and_found::fill(volume, survey, loose, &mut FnodeFiler { repair: self, survey }, &mut plan);
        self.is_survey_stale |= survey.tree.orphans().next().is_some() || !loose.is_empty();
        self.plan = plan;
    }
}

struct FnodeFiler<'a, 'r> {
    repair: &'r mut Repair<'a>,
    survey: &'r Survey,
}

impl FnodeFiler<'_, '_> {
    fn create(
        &mut self,
        directory: NodeNo,
        name: &[u8],
        file_type: FileType,
        runs: &[Run],
        size: u64,
    ) -> Result<NodeNo> {
        let editor = &mut self.repair.editor;
        let number = editor.take_fnode()?;
        editor.store(number, editor.new_fnode(file_type, directory), runs, size)?;
        if let Err(error) = editor.list_in(directory, &[(number, name)]) {
            editor.volume.write_fnode(number, &Fnode(vec![0; editor.volume.label.fnode_size as usize]));
            return Err(error);
        }
        Ok(number)
    }
}

impl Filer for FnodeFiler<'_, '_> {
    fn can_add_to(&self, directory: NodeNo) -> bool {
        self.repair.may_edit(self.survey, directory)
    }

    fn spare_nodes(&self) -> usize {
        self.repair.editor.spare_fnodes.count() as usize
    }

    fn largest_file(&self) -> u32 {
        // Eight pointers, each with a 16-bit count.
        8 * u32::from(u16::MAX)
    }

    fn make_directory(&mut self, name: &[u8], entries: usize) -> Result<NodeNo> {
        let runs = self.repair.editor.write_new_blocks(&vec![0; entries * DIRECTORY.entry_size()])?;
        self.create(self.repair.volume.root(), name, FileType::Directory, &runs, 0)
    }

    fn list(&mut self, directory: NodeNo, entries: &[(NodeNo, Vec<u8>)]) -> Result<usize> {
        let named: Vec<(NodeNo, &[u8])> =
            entries.iter().map(|(number, name)| (*number, name.as_slice())).collect();
        self.repair.editor.list_in(directory, &named)?;
        entries.iter().for_each(|&(number, _)| self.repair.set_parent(number, directory));
        Ok(entries.len())
    }

    fn keep(&mut self, directory: NodeNo, name: &[u8], runs: &[Run]) -> Result<NodeNo> {
        let size = self.repair.volume.geometry().bytes_in(runs.iter().map(|run| run.count).sum());
        self.create(directory, name, FileType::Data, runs, size)
    }
}
