//! From each command to the method that runs it.

use super::{Invocation, Status};
use crate::error::Result;
use crate::language::Command;
use crate::open::Kind;
use crate::render;

impl Invocation<'_> {
    pub(super) fn dispatch(&mut self, command: &Command) -> Result<Status> {
        match command {
            Command::Verify(passes) => return self.verify(*passes),
            Command::Diagnose => return self.diagnose(),
            Command::Fix => return self.fix(),
            Command::Diff(compared) => return self.diff(compared),
            Command::Grep { text, ignores_case, path } => {
                return self.grep(text, *ignores_case, path.as_deref());
            }
            Command::Sha256(path) => return self.sha256(path.as_deref()),
            Command::CopyVolume { output, parameters } => return self.copy_volume(output, parameters),
            Command::Extract { path, folder } => return self.extract(path.as_deref(), folder),
            Command::Carve(folder) => return self.carve(folder),
            Command::Cat(path) => return self.cat(path),
            Command::FileNode { offset, widths, action } => return self.file_node(*offset, *widths, action),
            Command::Disk => self.disk(),
            Command::DisplayFnode { node, saved } => self.display_fnode(node, *saved),
            Command::DisplayDirectory(node) => self.display_directory(node),
            Command::Display { cell, from, to } => self.display(*cell, *from, *to),
            Command::DisplayNeighbour(step) => self.display_neighbour(*step),
            Command::Read(block) => self.read(*block),
            Command::Write(block) => self.write(*block),
            Command::Substitute { cell, offset, values } => self.substitute(*cell, *offset, values),
            Command::Save => self.save(),
            Command::RebuildFree(frees_data) => self.rebuild_free(*frees_data),
            Command::Mark { allocate, what } => self.mark(*allocate, what),
            Command::ListBadBlocks => self.list_bad_blocks(),
            Command::BackUpFnodes => self.back_up_fnodes(),
            Command::RestoreFnodes(first, last) => self.restore_fnodes(first, last.as_ref()),
            Command::RestoreVolumeLabel => self.restore_volume_label(),
            Command::Address(block) => self.address(*block),
            Command::Block(address) => self.block(*address),
            Command::Hex(value) | Command::Decimal(value) => self.show_number(*value),
            Command::Arithmetic(operator, a, b) => self.calculate(*operator, *a, *b),
            Command::Help(name) => self.help(name.as_deref()),
            Command::Exit => {
                self.session.leave(self.console);
                Ok(())
            }
            Command::Undo(count) => self.undo(*count),
            Command::History => self.history(),
            Command::Convert(file) => self.convert(file),
            Command::List(path) => self.ls(path),
            Command::Tree(path) => self.tree(path),
            Command::Put { host, path } => self.put(host, path.as_deref()),
            Command::MakeDirectory(path) => self.make_directory(path),
            Command::Remove(path) => self.remove(path),
            Command::RemoveTree(path) => self.remove_tree(path),
            Command::Move { sources, target } => self.move_files(sources, target),
            Command::Unlink(path) => self.unlink(path),
            Command::SetBlocks(blocks) => self.set_blocks(blocks),
            Command::Doubt(doubting) => self.doubt(doubting),
            Command::Accept(path) => self.accept(path),
            Command::PutSeveral { hosts, directory } => self.put_several(hosts, directory),
            Command::PutAll { folder, directory } => self.put_all(folder, directory.as_deref()),
            Command::CopyBlocks { from, to, image } => self.copy_blocks(*from, *to, image.as_deref()),
            Command::SwapBlocks(run, other) => self.swap_blocks(*run, *other),
            Command::FillBlocks(run, byte) => self.fill_blocks(*run, *byte),
            Command::Sector(place) => self.sector(*place),
            Command::EditLabel(assignments) => self.edit_label(assignments),
            Command::Redo(count) => self.redo(*count),
            Command::Report(file) => self.report(file),
            Command::Undelete(None) => self.list_deleted(),
            Command::Undelete(Some(file)) => self.undelete(file),
            Command::Scan => self.scan(),
            Command::EditFnode { node, saved, assignments } => self.edit_fnode(node, *saved, assignments),
            Command::DiffSave(range) => self.diff_save(range.as_ref()),
            Command::Owner(block) => self.owner(*block),
            Command::Find { pattern, is_unquoted_text } => self.find(pattern, *is_unquoted_text),
            Command::Explain(subject) => self.explain(subject),
            Command::Map(path) => self.map(path.as_deref()),
        }?;
        Ok(Status::Done)
    }

    fn help(&self, name: Option<&str>) -> Result<()> {
        self.console.print(&match name {
            None => render::help::overview(self.style),
            Some(name) => {
                render::help::about(self.style, name, matches!(self.session.opened.kind(), Kind::Unix(_)))?
            }
        });
        Ok(())
    }
}
