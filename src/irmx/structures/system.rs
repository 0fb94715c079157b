//! The files that describe the volume itself, and the directory entry.

use super::fnode::FileType;
use super::label::{BOOT_AREA, Label};
use crate::volume::directory::DirectoryFormat;
use crate::volume::field::{Encoding, Field};
use crate::volume::{BlockNo, NodeNo, Role, Run};

pub const FNODE_FILE: NodeNo = NodeNo(0);
pub const SPACE_MAP: NodeNo = NodeNo(1);
pub const FNODE_MAP: NodeNo = NodeNo(2);
pub const BAD_BLOCKS: NodeNo = NodeNo(4);
pub const LABEL_FILE: NodeNo = NodeNo(5);

/// The system files that the root lists from Release 5 on.
pub const LISTED_SYSTEM_FILES: [(NodeNo, &[u8]); 4] = [
    (SPACE_MAP, b"R?SPACEMAP"),
    (FNODE_MAP, b"R?FNODEMAP"),
    (BAD_BLOCKS, b"R?BADBLOCKMAP"),
    (LABEL_FILE, b"R?VOLUMELABEL"),
];
pub const SAVE_NAME: &[u8] = b"R?SAVE";

pub const SYSTEM_FILES: [(Role, &str); 6] = [
    (Role::NodeTable, "the fnode file"),
    (Role::Map, "the space map"),
    (Role::Map, "the fnode map"),
    (Role::Reserved, "the accounting file"),
    (Role::Map, "the bad block map"),
    (Role::Label, "the labels and boot area"),
];

pub const DIRECTORY: DirectoryFormat = DirectoryFormat {
    number: Field::new("fnode", 0, 2, "the file's fnode; 0 is a free slot"),
    name: Field::new("name", 2, 14, "its name, padded with NULs").encoded(Encoding::Text),
    ignores_case: true,
    has_dots: false,
};

impl Label {
    /// The type that an fnode's number dictates, if it does.
    pub fn required_type(&self, number: NodeNo) -> Option<FileType> {
        match number {
            _ if number == self.root => Some(FileType::Directory),
            _ if number.0 < self.system_fnodes() => Some(FileType::SYSTEM[number.index()]),
            _ => None,
        }
    }

    /// Where the label puts a system file, for the two whose place it settles.
    pub fn fixed_run(&self, number: NodeNo) -> Option<Run> {
        match number {
            FNODE_FILE => Some(self.table_run()),
            LABEL_FILE if !self.is_1981() => Some(self.boot_run()),
            _ => None,
        }
    }

    /// The size that the label calls for in a system file.
    pub fn system_size(&self, number: NodeNo) -> u64 {
        let space_map = self.geometry.block_count.div_ceil(8).into();
        match self.required_type(number) {
            Some(FileType::FnodeFile) => self.table_size(),
            Some(FileType::SpaceMap) => space_map,
            Some(FileType::FnodeMap) => self.fnode_count.div_ceil(8).into(),
            Some(FileType::BadBlocks) if !self.is_1981() => space_map,
            Some(FileType::Label) => BOOT_AREA,
            _ => 0,
        }
    }
}

/// The runs that FORMAT gives R?SAVE: the copy of the boot area, then that of the fnode file.
pub fn standard_runs(label: &Label) -> Option<[Run; 2]> {
    let (boot, table) = (label.boot_run().count, label.table_run().count);
    let first = label.geometry.block_count.checked_sub(boot + table)?;
    Some([Run::new(BlockNo(first + table), boot), Run::new(BlockNo(first), table)])
}
