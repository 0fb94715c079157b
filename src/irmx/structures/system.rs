//! The files that describe the volume itself, and the directory entry.
//!
//! | fnode | file | 1981 | Release 5 and later |
//! | --- | --- | --- | --- |
//! | 0 | The fnode file itself | | |
//! | 1 | The space map | Not listed | `R?SPACEMAP` |
//! | 2 | The fnode map | Not listed | `R?FNODEMAP` |
//! | 3 | Accounting, which is empty | | |
//! | 4 | The bad blocks | A file made of them | `R?BADBLOCKMAP`, a bit map |
//! | 5 | The boot area | No fnode owns it, and 5 is the root | `R?VOLUMELABEL` |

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

/// The role of each of fnodes 0 to 5, and what messages call it.
pub const SYSTEM_FILES: [(Role, &str); 6] = [
    (Role::NodeTable, "the fnode file"),
    (Role::Map, "the space map"),
    (Role::Map, "the fnode map"),
    (Role::Reserved, "the accounting file"),
    (Role::Map, "the bad block map"),
    (Role::Label, "the labels and boot area"),
];

/// A directory is a file of 16-byte entries, with no `.` or `..`. Deleting a file zeroes the fnode number of
/// its entry and leaves the name. Letter case is kept, but does not count when names are compared.
pub const DIRECTORY: DirectoryFormat = DirectoryFormat {
    number: Field::new("fnode", 0, 2, "the file's fnode; 0 is a free slot"),
    name: Field::new("name", 2, 14, "its name, padded with NULs").encoded(Encoding::Text),
    ignores_case: true,
    has_dots: false,
};

impl Label {
    /// Returns the type that an fnode must have, if it is the root or a system fnode.
    pub fn required_type(&self, number: NodeNo) -> Option<FileType> {
        if number == self.root {
            return Some(FileType::Directory);
        }
        FileType::SYSTEM[..self.system_fnodes() as usize].get(number.index()).copied()
    }

    /// Returns the blocks of the fnode file or the label file. The label does not fix the place of any other.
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

/// Returns the two runs that our `format` gives R?SAVE. The first is the volume's last blocks, for the copy
/// of the boot area. The second lies just before it, for the copy of the fnode file. No R?SAVE that iRMX
/// wrote is known, so this layout is our own.
pub fn standard_runs(label: &Label) -> Option<[Run; 2]> {
    let (boot, table) = (label.boot_run().count, label.table_run().count);
    let first = label.geometry.block_count.checked_sub(boot + table)?;
    Some([Run::new(BlockNo(first + table), boot), Run::new(BlockNo(first), table)])
}
