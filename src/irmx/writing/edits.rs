//! The edits that depend on how iRMX lays out its files and maps.

use super::editor::{Editor, new_fnode};
use crate::error::Result;
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode::{self, FileType};
use crate::irmx::structures::system::DIRECTORY;
use crate::volume::allocator::BlockSupply;
use crate::volume::directory::Hop;
use crate::volume::edit::Edit;
use crate::volume::{Run, Survey};

pub fn apply(volume: &Volume, edit: &Edit, supply: &mut dyn BlockSupply) -> Result<()> {
    let mut editor = Editor { volume, supply };
    match *edit {
        Edit::SaveLabel => volume.save_area()?.refresh_label(volume, &Survey::take(volume)),
        Edit::SetBlocks { number, ref runs, size } => editor.store(number, volume.fnode(number), runs, size),
        Edit::Enter { hop, room } => {
            editor.enter(hop, room)?;
            // The system's own files need name no parent.
            if hop.entry.node.0 >= volume.label.system_fnodes() {
                let mut fnode = volume.fnode(hop.entry.node);
                fnode.set(fnode::PARENT, hop.directory.0);
                volume.write_fnode(hop.entry.node, &fnode);
            }
            Ok(())
        }
        Edit::MakeDirectory { hop, room, time } => {
            let runs = editor.write_new_blocks(&vec![0; room as usize])?;
            editor.create(hop, FileType::Directory, &runs, time)
        }
        Edit::MakeFile { hop, ref runs, time } => editor.create(hop, FileType::Data, runs, time),
        Edit::SetMap { file, ref bits } => {
            let kind = MapKind::ALL.into_iter().find(|kind| kind.fnode() == file);
            volume.write_map(kind.ok_or_else(Edit::unsupported)?, bits)
        }
        _ => Err(Edit::unsupported()),
    }
}

impl Editor<'_> {
    fn enter(&mut self, Hop { directory, entry }: Hop, room: u32) -> Result<()> {
        let slot = DIRECTORY.encode(entry.node, entry.name.as_bytes());
        self.write_in(directory, entry.position, &slot, room).map(drop)
    }

    /// Makes an empty directory, or a file that fills its blocks. The fnode is written last, when nothing can fail.
    fn create(&mut self, hop: Hop, file_type: FileType, runs: &[Run], time: i64) -> Result<()> {
        let mut fnode = new_fnode(self.volume, file_type, hop.directory, fnode::from_unix_time(time));
        self.store_runs(&mut fnode, runs)?;
        if file_type == FileType::Data {
            fnode.set(fnode::TOTAL_SIZE, fnode.get(fnode::THIS_SIZE));
        }
        self.enter(hop, 0)?;
        self.volume.write_fnode(hop.entry.node, &fnode);
        Ok(())
    }
}
