//! The fnode (file descriptor node), which holds everything about a file but its name.
//!
//! Fnode N starts N x `fnodesize` bytes into the fnode file. Fnodes are packed, so one may straddle two
//! blocks.
//!
//! | offset | contents |
//! | --- | --- |
//! | 0 | The flags, type, granularity and owner |
//! | 6 | Three times, in seconds since 1978 |
//! | 18 | The length in bytes, and the number of blocks owned |
//! | 26 | Eight pointers, each a 2-byte count and a 3-byte block number |
//! | 66 | The bytes that the data blocks can hold |
//! | 70 | A reserved word, and a word that later releases seem to use as a checksum |
//! | 74 | The number of accessors, and three of them, each a byte of rights and a user id |
//! | 85 | The fnode of the directory that lists this one |
//! | 87 | An extension, whose width the label sets |
//!
//! The checksum's algorithm is unknown, so that word is preserved and never checked.

use super::label::BARE_FNODE;
use crate::volume::field::{Encoding, Field};
use crate::volume::{BlockNo, NodeNo, Run};

pub const FLAGS: Field = Field::new("flags", 0, 2, "allocated, long, modified, to be deleted");
pub const TYPE: Field = Field::new("type", 2, 1, "kind of file");
pub const GRANULARITY: Field = Field::new("gran", 3, 1, "blocks allocated at a time");
pub const OWNER: Field = Field::new("owner", 4, 2, "user id of the owner");
pub const CREATED: Field = Field::new("created", 6, 4, "seconds since 1978");
pub const ACCESSED: Field = Field::new("accessed", 10, 4, "seconds since 1978");
pub const MODIFIED: Field = Field::new("modified", 14, 4, "seconds since 1978");
pub const TOTAL_SIZE: Field = Field::new("totalsize", 18, 4, "bytes of data");
pub const TOTAL_BLOCKS: Field = Field::new("totalblocks", 22, 4, "owned, indirect blocks included");
pub const THIS_SIZE: Field = Field::new("thissize", 66, 4, "bytes that the data blocks can hold");
pub const ID_COUNT: Field = Field::new("idcount", 74, 2, "accessors in use");
pub const PARENT: Field = Field::new("parent", 85, 2, "fnode of the directory that lists it");

const fn pointer(index: usize, count: &'static str, block: &'static str) -> (Field, Field) {
    let at = 26 + 5 * index;
    (
        Field::new(count, at, 2, "data blocks under this pointer"),
        Field::new(block, at + 2, 3, "first block, or indirect block"),
    )
}

/// Each pointer's count and block number.
pub const POINTERS: [(Field, Field); 8] = [
    pointer(0, "count1", "pointer1"),
    pointer(1, "count2", "pointer2"),
    pointer(2, "count3", "pointer3"),
    pointer(3, "count4", "pointer4"),
    pointer(4, "count5", "pointer5"),
    pointer(5, "count6", "pointer6"),
    pointer(6, "count7", "pointer7"),
    pointer(7, "count8", "pointer8"),
];

const fn accessor(index: usize, rights: &'static str, id: &'static str) -> (Field, Field) {
    (
        Field::new(rights, 76 + 3 * index, 1, "access rights"),
        Field::new(id, 77 + 3 * index, 2, "user id that has them"),
    )
}

/// Each accessor's rights and user id.
pub const ACCESSORS: [(Field, Field); 3] =
    [accessor(0, "access1", "id1"), accessor(1, "access2", "id2"), accessor(2, "access3", "id3")];

/// The extension, whose width the label sets.
pub const fn aux(fnode_size: usize) -> Field {
    let bare = BARE_FNODE as usize;
    Field::new("aux", bare, fnode_size.saturating_sub(bare), "extension data").encoded(Encoding::Bytes)
}

/// Every field, in disk order.
pub fn fields(fnode_size: usize) -> Vec<Field> {
    let mut fields =
        vec![FLAGS, TYPE, GRANULARITY, OWNER, CREATED, ACCESSED, MODIFIED, TOTAL_SIZE, TOTAL_BLOCKS];
    fields.extend(POINTERS.iter().flat_map(|&(count, block)| [count, block]));
    fields.extend([
        THIS_SIZE,
        Field::new("reserved", 70, 2, "reserved"),
        Field::new("checksum", 72, 2, "perhaps a checksum; never checked"),
        ID_COUNT,
    ]);
    fields.extend(ACCESSORS.iter().flat_map(|&(rights, id)| [rights, id]));
    fields.push(PARENT);
    if aux(fnode_size).width > 0 {
        fields.push(aux(fnode_size));
    }
    fields
}

/// This bit of [`FLAGS`] is set while the fnode describes a file.
pub const ALLOCATED: u32 = 0x01;
/// The pointers lead to indirect blocks instead of data.
pub const LONG: u32 = 0x02;
pub const ALWAYS_SET: u32 = 0x04;
pub const CHANGED: u32 = 0x20;
pub const TO_DELETE: u32 = 0x40;
pub const KNOWN_FLAGS: u32 = ALLOCATED | LONG | ALWAYS_SET | CHANGED | TO_DELETE;

/// The user id that stands for everyone.
pub const WORLD: u32 = 0xFFFF;
/// Bits 0 to 3 of an accessor's rights allow deleting, reading, appending and updating. In a directory they
/// allow deleting, listing, adding an entry and changing one.
pub const READ_ONLY: u32 = 0x02;
pub const ALL_RIGHTS: u32 = 0x0F;

/// iRMX counts time from 1 January 1978, which is this many seconds after the start of 1970.
const EPOCH: i64 = 252_460_800;

pub fn to_unix_time(time: u32) -> i64 {
    EPOCH + i64::from(time)
}

pub fn from_unix_time(time: i64) -> u32 {
    time.saturating_sub(EPOCH).clamp(0, u32::MAX.into()) as u32
}

/// The values of [`TYPE`]. A user's file is a directory or data, and each other type belongs to one system
/// fnode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileType {
    FnodeFile = 0,
    SpaceMap = 1,
    FnodeMap = 2,
    Account = 3,
    BadBlocks = 4,
    Directory = 6,
    Data = 8,
    Label = 9,
}

impl FileType {
    /// The types of fnodes 0 to 5.
    pub const SYSTEM: [Self; 6] =
        [Self::FnodeFile, Self::SpaceMap, Self::FnodeMap, Self::Account, Self::BadBlocks, Self::Label];

    pub fn of(code: u32) -> Option<Self> {
        [Self::Data, Self::Directory].into_iter().chain(Self::SYSTEM).find(|&known| known as u32 == code)
    }

    /// Returns the type's name in `displayfnode`, and its short name in `displaydirectory`.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::FnodeFile => ("fnode file", "FNOD"),
            Self::SpaceMap => ("volume map file", "SMAP"),
            Self::FnodeMap => ("fnode map file", "FMAP"),
            Self::Account => ("account file", "ACCT"),
            Self::BadBlocks => ("bad block file", "BMAP"),
            Self::Directory => ("directory file", "DIR"),
            Self::Data => ("data file", "DATA"),
            Self::Label => ("volume label file", "VLAB"),
        }
    }
}

/// An fnode's bytes. Edits patch them, so whatever is not understood survives.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fnode<Bytes = Vec<u8>>(pub Bytes);

impl<Bytes: AsRef<[u8]>> Fnode<Bytes> {
    pub fn bytes(&self) -> &[u8] {
        self.0.as_ref()
    }

    #[inline]
    pub fn get(&self, field: Field) -> u32 {
        field.get(self.bytes())
    }

    pub fn has(&self, flag: u32) -> bool {
        self.get(FLAGS) & flag != 0
    }

    pub fn file_type(&self) -> Option<FileType> {
        FileType::of(self.get(TYPE))
    }

    pub fn type_description(&self) -> &'static str {
        self.file_type().map_or("illegal file type", |known| known.names().0)
    }

    pub fn parent(&self) -> NodeNo {
        NodeNo(self.get(PARENT))
    }

    /// Returns a pointer's count and block. In a long file the block is an indirect block, so the two do not
    /// describe a run on the disk.
    #[inline]
    pub fn pointer(&self, index: usize) -> Run {
        let (count, block) = POINTERS[index];
        Run::new(BlockNo(self.get(block)), self.get(count))
    }

    /// Returns the pointers in use, each with its index. A pointer whose count is 0 is unused.
    pub fn pointers(&self) -> impl Iterator<Item = (usize, Run)> {
        let ((count, block), end) = (POINTERS[0], THIS_SIZE.offset);
        let (count, block) = (Field { offset: 0, ..count }, Field { offset: count.width, ..block });
        let all = self.bytes().get(POINTERS[0].0.offset..end).unwrap_or_default();
        // Most files use only the first pointer, so one comparison rules out the other seven.
        let is_single = all.get(block.end()..).is_some_and(|rest| rest == [0; 7 * 5]);
        let slots = if is_single { &all[..block.end()] } else { all }.chunks_exact(block.end());
        let used = slots.enumerate().filter(move |(_, slot)| count.get(slot) > 0);
        used.map(move |(index, slot)| (index, Run::new(BlockNo(block.get(slot)), count.get(slot))))
    }

    pub fn is_zeroed(&self) -> bool {
        self.bytes().iter().all(|&byte| byte == 0)
    }

    /// Whether every byte from `totalsize` to `parent` is zero. That suggests that the fnode was partly
    /// wiped, since even an empty file names its parent.
    pub fn has_blank_tail(&self) -> bool {
        self.bytes().iter().take(PARENT.end()).skip(TOTAL_SIZE.offset).all(|&byte| byte == 0)
    }

    /// Whether it looks like an fnode in use, judged without knowing the volume.
    pub fn is_plausible(&self) -> bool {
        self.has(ALLOCATED)
            && self.get(FLAGS) & !KNOWN_FLAGS == 0
            && self.file_type().is_some()
            && self.get(GRANULARITY) > 0
            && self.get(ID_COUNT) as usize <= ACCESSORS.len()
            && self.get(TOTAL_SIZE) <= self.get(THIS_SIZE)
    }

    /// Works out the block size from a short file's own fields: it is `thissize` divided by the number of
    /// blocks. Returns `None` if the fields disagree.
    pub fn implied_block_size(&self) -> Option<u32> {
        let blocks: u32 = self.pointers().map(|(_, run)| run.count).sum();
        if blocks == 0 || blocks != self.get(TOTAL_BLOCKS) {
            return None;
        }
        let capacity = self.get(THIS_SIZE);
        (capacity > 0 && capacity.is_multiple_of(blocks)).then(|| capacity / blocks)
    }

    /// Each accessor's rights as letters, as in `WORLD:DRAU`.
    pub fn rights(&self) -> String {
        let used = ACCESSORS.iter().take(self.get(ID_COUNT) as usize);
        let letters = if self.file_type() == Some(FileType::Directory) { "DLAC" } else { "DRAU" };
        let shown = used.map(|&(rights, id)| {
            let granted = |(bit, letter)| if self.get(rights) >> bit & 1 == 1 { letter } else { '-' };
            format!("{}:{}", user_name(self.get(id)), letters.char_indices().map(granted).collect::<String>())
        });
        shown.collect::<Vec<_>>().join(" ")
    }
}

impl Fnode {
    /// An empty file that WORLD owns and has `rights` to.
    pub fn new(size: u32, file_type: FileType, parent: NodeNo, rights: u32, time: u32) -> Self {
        let mut fnode = Self(vec![0; size as usize]);
        let values = [
            (FLAGS, ALLOCATED | ALWAYS_SET),
            (TYPE, file_type as u32),
            (GRANULARITY, 1),
            (OWNER, WORLD),
            (CREATED, time),
            (ACCESSED, time),
            (MODIFIED, time),
            (ID_COUNT, 1),
            (ACCESSORS[0].0, rights),
            (ACCESSORS[0].1, WORLD),
            (PARENT, parent.0),
        ];
        for (field, value) in values {
            fnode.set(field, value);
        }
        fnode
    }

    pub fn set(&mut self, field: Field, value: u32) {
        field.set(&mut self.0, value);
    }

    pub fn set_flag(&mut self, flag: u32, on: bool) {
        let flags = self.get(FLAGS);
        self.set(FLAGS, if on { flags | flag } else { flags & !flag });
    }

    /// Sets all eight pointers, and the two totals that follow from them. A long file is taken to have one
    /// indirect block for each pointer.
    pub fn set_pointers(&mut self, pointers: &[Run], long: bool, block_size: u32) {
        for (index, (count, block)) in POINTERS.into_iter().enumerate() {
            let run = pointers.get(index).copied().unwrap_or_default();
            self.set(count, run.count);
            self.set(block, if run.count == 0 { 0 } else { run.first.0 });
        }
        let data: u32 = pointers.iter().map(|run| run.count).sum();
        self.set_flag(LONG, long);
        self.set(TOTAL_BLOCKS, data + if long { pointers.len() as u32 } else { 0 });
        self.set(THIS_SIZE, data.saturating_mul(block_size));
    }
}

pub fn user_name(id: u32) -> String {
    if id == WORLD { "WORLD".to_owned() } else { format!("#{id}") }
}
