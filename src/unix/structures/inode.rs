//! The i-node, which holds everything about a file but its names.
//!
//! A First Edition i-node has 32 bytes, with eight 2-byte addresses. They name data blocks, unless the mode
//! has the "large" flag, which makes all eight name indirect blocks. The size has 16 bits, so a file holds at
//! most 65,535 bytes. Other flags in the mode say whether the i-node is allocated and whether it is a
//! directory.
//!
//! A PC/IX or AIX/RT i-node has 64 bytes, with thirteen 3-byte addresses. Ten name data blocks, and the last
//! three lead through one, two and three levels of indirect blocks. The top four bits of the mode give the
//! type, and a mode of 0 means that the i-node is free. The two formats differ only in byte order and in the
//! use of byte 51.

use super::flavor::{Flavor, element};
use crate::volume::NodeKind;
use crate::volume::field::{Encoding, Field};

const ADDRESS_NAMES: [&str; 13] = [
    "addr0", "addr1", "addr2", "addr3", "addr4", "addr5", "addr6", "addr7", "addr8", "addr9", "addr10",
    "addr11", "addr12",
];
const DIRECT_ADDRESSES: usize = 10;
const LARGEST_INODE: usize = 64;

const V1_ALLOCATED: u32 = 0o100000;
const V1_DIRECTORY: u32 = 0o040000;
const V1_MODIFIED: u32 = 0o020000;
const V1_LARGE: u32 = 0o010000;
const V1_EXECUTABLE: u32 = 0o20;
const TYPE_MASK: u32 = 0o170000;

/// Where one format keeps each field of an i-node.
#[derive(Debug)]
pub struct InodeFormat {
    pub size: usize,
    pub mode: Field,
    pub links: Field,
    pub user: Field,
    pub group: Option<Field>,
    pub length: Field,
    first_address: Field,
    pub address_count: usize,
    pub accessed: Option<Field>,
    pub modified: Field,
    /// When the i-node last changed; in the First Edition, when it was made.
    pub changed: Field,
    spare: Field,
}

pub static V1: InodeFormat = InodeFormat {
    size: 32,
    mode: Field::new("mode", 0, 2, "flags"),
    links: Field::new("links", 2, 1, "directory entries that name this i-node"),
    user: Field::new("uid", 3, 1, "the owner"),
    group: None,
    length: Field::new("size", 4, 2, "length in bytes"),
    first_address: Field::new("", 6, 2, "a block number"),
    address_count: 8,
    accessed: None,
    changed: Field::new("ctime", 22, 4, "created").encoded(Encoding::HighWordFirst),
    modified: Field::new("mtime", 26, 4, "modified").encoded(Encoding::HighWordFirst),
    spare: Field::new("unused", 30, 2, "not used"),
};
pub static PCIX: InodeFormat = with_three_levels(Encoding::Little, Field::new("unused", 51, 1, "not used"));
pub static AIX: InodeFormat = with_three_levels(Encoding::Big, Field::new("gen", 51, 1, "generation number"));

const fn with_three_levels(order: Encoding, spare: Field) -> InodeFormat {
    InodeFormat {
        size: LARGEST_INODE,
        mode: Field::new("mode", 0, 2, "type and rights").encoded(order),
        links: Field::new("links", 2, 2, "directory entries that name this i-node").encoded(order),
        user: Field::new("uid", 4, 2, "the owner").encoded(order),
        group: Some(Field::new("gid", 6, 2, "the group").encoded(order)),
        length: Field::new("size", 8, 4, "length in bytes").encoded(order),
        first_address: Field::new("", 12, 3, "a block number").encoded(order),
        address_count: ADDRESS_NAMES.len(),
        spare,
        accessed: Some(Field::new("atime", 52, 4, "last read").encoded(order)),
        modified: Field::new("mtime", 56, 4, "modified").encoded(order),
        changed: Field::new("ctime", 60, 4, "i-node changed").encoded(order),
    }
}

impl Flavor {
    pub fn inode(self) -> &'static InodeFormat {
        match self {
            Self::V1 => &V1,
            Self::PcIx => &PCIX,
            Self::Aix => &AIX,
        }
    }
}

impl InodeFormat {
    pub fn address(&self, slot: usize) -> Field {
        Field { name: ADDRESS_NAMES[slot], ..element(self.first_address, slot) }
    }

    pub fn times(&self) -> impl Iterator<Item = Field> {
        self.accessed.into_iter().chain([self.modified, self.changed])
    }

    /// Every field, in disk order.
    pub fn fields(&self) -> Vec<Field> {
        let mut fields = vec![self.mode, self.links, self.user, self.length, self.spare];
        fields.extend(self.group.into_iter().chain(self.times()));
        fields.extend((0..self.address_count).map(|slot| self.address(slot)));
        fields.sort_by_key(|field| field.offset);
        fields
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileType {
    Regular,
    Directory,
    Character,
    Block,
    Fifo,
    Multiplexed,
    /// One of the First Edition's forty devices, known by its i-number alone.
    BuiltIn,
    Illegal,
}

impl FileType {
    pub fn kind(self) -> NodeKind {
        match self {
            Self::Regular => NodeKind::File,
            Self::Directory => NodeKind::Directory,
            Self::Illegal => NodeKind::Unknown,
            _ => NodeKind::Special,
        }
    }

    /// Its name in listings, and in a sentence.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Regular => ("DATA", "regular file"),
            Self::Directory => ("DIR", "directory"),
            Self::Character => ("CHAR", "character device"),
            Self::Block => ("BLOCK", "block device"),
            Self::Fifo => ("FIFO", "FIFO"),
            Self::Multiplexed => ("MPX", "multiplexed device"),
            Self::BuiltIn => ("DEV", "built-in device"),
            Self::Illegal => ("****", "illegal type"),
        }
    }
}

/// An i-node's bytes. Edits patch them, so that unknown bytes survive.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Inode {
    flavor: Flavor,
    bytes: [u8; LARGEST_INODE],
}

impl Inode {
    pub fn from_bytes(flavor: Flavor, bytes: &[u8]) -> Self {
        let mut inode = Self::free(flavor);
        inode.bytes[..bytes.len()].copy_from_slice(bytes);
        inode
    }

    pub fn free(flavor: Flavor) -> Self {
        Self { flavor, bytes: [0; LARGEST_INODE] }
    }

    /// An empty file or directory that its owner may write and anyone may read.
    pub fn new(flavor: Flavor, is_directory: bool, now: i64) -> Self {
        let mut inode = Self::free(flavor);
        inode.allocate_as(is_directory);
        inode.set_links(if is_directory { 2 } else { 1 });
        for field in flavor.inode().times() {
            inode.set_time(field, now);
        }
        inode
    }

    pub fn format(&self) -> &'static InodeFormat {
        self.flavor.inode()
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.format().size]
    }

    pub fn get(&self, field: Field) -> u32 {
        field.get(&self.bytes)
    }

    /// Stores `value`, or the largest number that fits.
    fn set(&mut self, field: Field, value: u64) {
        field.set(&mut self.bytes, value.min(field.largest().into()) as u32);
    }

    pub fn mode(&self) -> u32 {
        self.get(self.format().mode)
    }

    pub fn set_mode(&mut self, mode: u32) {
        self.set(self.format().mode, mode.into());
    }

    pub fn links(&self) -> u32 {
        self.get(self.format().links)
    }

    pub fn set_links(&mut self, links: u32) {
        self.set(self.format().links, links.into());
    }

    pub fn size(&self) -> u32 {
        self.get(self.format().length)
    }

    pub fn set_size(&mut self, size: u64) {
        self.set(self.format().length, size);
    }

    pub fn address(&self, slot: usize) -> u32 {
        self.get(self.format().address(slot))
    }

    pub fn set_address(&mut self, slot: usize, block: u32) {
        self.set(self.format().address(slot), block.into());
    }

    /// Stores a time given in seconds since 1970. First Edition times count from a year that the volume does
    /// not record, so they are left alone.
    pub fn set_time(&mut self, field: Field, seconds: i64) {
        if self.flavor != Flavor::V1 {
            self.set(field, seconds.max(0) as u64);
        }
    }

    pub fn is_allocated(&self) -> bool {
        if self.flavor == Flavor::V1 { self.mode() & V1_ALLOCATED != 0 } else { self.mode() != 0 }
    }

    pub fn file_type(&self) -> FileType {
        match (self.flavor, self.mode() >> 12) {
            (Flavor::V1, _) if self.mode() & V1_DIRECTORY != 0 => FileType::Directory,
            (Flavor::V1, _) | (_, 0o10) => FileType::Regular,
            (_, 0o04) => FileType::Directory,
            (_, 0o01) => FileType::Fifo,
            (_, 0o02) => FileType::Character,
            (_, 0o06) => FileType::Block,
            (_, 0o03 | 0o07) => FileType::Multiplexed,
            _ => FileType::Illegal,
        }
    }

    /// Sets the type and keeps the rights, or gives the usual ones where there are none.
    pub fn allocate_as(&mut self, is_directory: bool) {
        let (kept, usual, file_type) = match (self.flavor, is_directory) {
            (Flavor::V1, false) => (!V1_DIRECTORY, 0o16, V1_ALLOCATED | V1_MODIFIED),
            (Flavor::V1, true) => (u32::MAX, 0o16, V1_ALLOCATED | V1_MODIFIED | V1_DIRECTORY),
            (_, false) => (!TYPE_MASK, 0o644, 0o100000),
            (_, true) => (!TYPE_MASK, 0o755, 0o040000),
        };
        self.set_mode(file_type | if self.mode() == 0 { usual } else { self.mode() & kept });
    }

    pub fn make_executable(&mut self) {
        self.set_mode(self.mode() | if self.flavor == Flavor::V1 { V1_EXECUTABLE } else { 0o111 });
    }

    /// Leaves a file with no bytes and no blocks.
    pub fn truncate(&mut self) {
        for slot in 0..self.format().address_count {
            self.set_address(slot, 0);
        }
        self.set_size(0);
        if self.is_large() {
            self.toggle_large();
        }
    }

    /// Whether this is a First Edition file whose addresses all name indirect blocks.
    pub fn is_large(&self) -> bool {
        self.flavor == Flavor::V1 && self.mode() & V1_LARGE != 0
    }

    pub fn toggle_large(&mut self) {
        self.set_mode(self.mode() ^ V1_LARGE);
    }

    /// Each address slot, with how many indirect blocks stand between it and the data.
    pub fn levels(&self) -> impl Iterator<Item = (usize, u32)> + use<> {
        let large = u32::from(self.is_large());
        let level = move |slot: usize| large + (slot + 1).saturating_sub(DIRECT_ADDRESSES) as u32;
        (0..self.format().address_count).map(move |slot| (slot, level(slot)))
    }

    /// How many of its addresses name data blocks themselves.
    pub fn direct_slots(&self) -> usize {
        self.levels().filter(|&(_, level)| level == 0).count()
    }

    /// Returns the nine permission bits of a later Unix. The First Edition has no group, so the group gets
    /// the rights of others. Its one execute bit serves everybody.
    pub fn permissions(&self) -> u32 {
        if self.flavor != Flavor::V1 {
            return self.mode() & 0o777;
        }
        let (owner, others) = ((self.mode() >> 2 & 3) << 1, (self.mode() & 3) << 1);
        let run = self.mode() >> 4 & 1;
        (owner | run) << 6 | ((others | run) * 0o11)
    }

    /// Spells the rights as `ls -l` of the period did. From the top, the First Edition's six bits are
    /// set-user-id, execute, the owner's read and write, and everyone else's read and write.
    pub fn rights(&self) -> String {
        let mode = self.mode();
        let letter = |bit: u32, letter| if mode & bit != 0 { letter } else { '-' };
        if self.flavor == Flavor::V1 {
            let run = if mode & 0o40 != 0 { 'u' } else { letter(V1_EXECUTABLE, 'x') };
            return [run, letter(0o10, 'r'), letter(4, 'w'), letter(2, 'r'), letter(1, 'w')].iter().collect();
        }
        let triple = |(shift, special, mark): (u32, u32, char)| {
            let run = match (mode & special != 0, mode >> shift & 1 != 0) {
                (true, true) => mark,
                (true, false) => mark.to_ascii_uppercase(),
                (false, _) => letter(1 << shift, 'x'),
            };
            [letter(4 << shift, 'r'), letter(2 << shift, 'w'), run]
        };
        [(6, 0o4000, 's'), (3, 0o2000, 's'), (0, 0o1000, 't')].into_iter().flat_map(triple).collect()
    }
}
