//! Directories. In every supported format a directory is a file of equal slots, each with a node number and a
//! name padded with NULs. A slot whose number is 0 is free. Deleting a file only zeroes the number, so a free
//! slot may keep its old name.

use std::fmt;

use super::field::Field;
use super::tree::LOST_AND_FOUND;
use super::{FileSystem, Node, NodeNo};
use crate::content::is_blank;
use crate::error::{Error, Result};
use crate::text::{escape, unescape};

/// Node numbers have 16 bits and free slots are reused, so no real directory is longer.
pub const MAX_DIRECTORY_BYTES: u64 = 16 << 16;

const MAX_NAME: usize = 14;

/// A file name as stored. It displays escaped.
#[derive(Debug, Clone, Copy, Default)]
pub struct Name([u8; MAX_NAME]);

/// The lowest bit of every byte.
const EACH_BYTE: u128 = u128::MAX / 0xFF;

impl Name {
    /// Keeps the first 14 bytes. Whatever follows a NUL is no part of the name.
    pub fn new(bytes: &[u8]) -> Self {
        let mut name = [0; MAX_NAME];
        let kept = bytes.len().min(MAX_NAME);
        name[..kept].copy_from_slice(&bytes[..kept]);
        Self(name)
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.split(|&byte| byte == 0).next().unwrap_or_default()
    }

    /// Packs the name into a number, with zeros from its first NUL on. This avoids a loop over the bytes of
    /// every name on the volume.
    fn packed(&self) -> u128 {
        let mut bytes = [0; 16];
        bytes[..MAX_NAME].copy_from_slice(&self.0);
        // Subtracting 1 from each byte first borrows at a NUL, so the lowest bit of `nuls` is the top bit of
        // the first NUL. There always is one, since the last two bytes are zero.
        let all = u128::from_le_bytes(bytes);
        let nuls = all.wrapping_sub(EACH_BYTE) & !all & EACH_BYTE << 7;
        all & (nuls ^ (nuls - 1))
    }

    /// Returns a number that is equal for two names exactly when they count as the same name.
    pub fn key(&self, ignores_case: bool) -> u128 {
        let mut bytes = self.packed().to_le_bytes();
        if ignores_case {
            bytes.make_ascii_lowercase();
        }
        u128::from_le_bytes(bytes)
    }

    /// Returns a hash that is never 0, and is the same for names that differ only in case.
    pub fn fingerprint(&self) -> u64 {
        const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;
        let folded = self.packed() | EACH_BYTE << 5;
        ((folded as u64).wrapping_mul(MIXER).rotate_left(29) ^ (folded >> 64) as u64).wrapping_mul(MIXER) | 1
    }

    /// Whether it is filler, or bytes that nobody would have typed.
    pub fn is_noise(&self) -> bool {
        !self.is_plausible() || (self.as_bytes().len() > 2 && is_blank(self.as_bytes()))
    }

    /// Whether a person could have typed it.
    pub fn is_plausible(&self) -> bool {
        let bytes = self.as_bytes();
        !bytes.is_empty() && bytes.iter().all(|byte| (b' '..=b'~').contains(byte))
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.as_bytes() == other.as_bytes()
    }
}

impl Eq for Name {}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&escape(self.as_bytes()).replace('/', "\\x2F"))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    pub name: Name,
    pub node: NodeNo,
    /// The entry's byte offset in its directory.
    pub position: u32,
}

#[derive(Debug, Clone, Copy)]
pub struct DirectoryFormat {
    pub number: Field,
    pub name: Field,
    pub ignores_case: bool,
    /// Whether directories list themselves and their parent as `.` and `..`.
    pub has_dots: bool,
}

impl DirectoryFormat {
    pub const fn entry_size(&self) -> usize {
        self.name.end()
    }

    /// Decodes the entries in use, and skips the free slots.
    pub fn decode(self, bytes: &[u8]) -> impl Iterator<Item = Entry> {
        let (size, mut end) = (self.entry_size(), 0);
        // A damaged directory can be huge, and a debug build takes far longer over a chain of adaptors.
        std::iter::from_fn(move || {
            while size <= bytes.len() - end {
                let (slot, position) = (&bytes[end..end + size], end as u32);
                end += size;
                let node = NodeNo(self.number.get(slot));
                if node.0 != 0 {
                    return Some(Entry { name: Name::new(self.name.slice(slot)), node, position });
                }
            }
            None
        })
    }

    pub fn encode(&self, node: NodeNo, name: &[u8]) -> Vec<u8> {
        let mut slot = vec![0; self.entry_size()];
        self.number.set(&mut slot, node.0);
        self.name.set_bytes(&mut slot, name);
        slot
    }

    /// Puts an entry in the first free slot at or after `from`, or at the end. Returns its position.
    pub fn insert(&self, directory: &mut Vec<u8>, from: usize, node: NodeNo, name: &[u8]) -> usize {
        let size = self.entry_size();
        directory.truncate(directory.len() / size * size);
        let mut slots = (from..directory.len()).step_by(size);
        let position = slots.find(|&at| self.number.get(&directory[at..]) == 0).unwrap_or(directory.len());
        directory.splice(position..directory.len().min(position + size), self.encode(node, name));
        position
    }

    /// Where the last slot with a name in it ends, deleted or not.
    pub fn end_of_names(&self, directory: &[u8]) -> usize {
        let is_named = |slot: &[u8]| !Name::new(self.name.slice(slot)).is_noise();
        directory
            .chunks_exact(self.entry_size())
            .rposition(is_named)
            .map_or(0, |last| (last + 1) * self.entry_size())
    }

    pub fn is_dot(&self, name: &Name) -> bool {
        self.has_dots && matches!(name.as_bytes(), b"." | b"..")
    }

    /// Returns a name in the form in which it is compared with others.
    pub fn folded(&self, name: &[u8]) -> Vec<u8> {
        if self.ignores_case { name.to_ascii_lowercase() } else { name.to_vec() }
    }

    /// As much of `lost+found` as a name can hold.
    pub fn lost_and_found(&self) -> &'static [u8] {
        &LOST_AND_FOUND.as_bytes()[..LOST_AND_FOUND.len().min(self.name.width)]
    }

    /// The entry called `name`. An exact match wins over one in another case.
    pub fn find(&self, entries: &[Entry], name: &[u8]) -> Option<Entry> {
        let name = if name == LOST_AND_FOUND.as_bytes() { self.lost_and_found() } else { name };
        let exact = entries.iter().find(|entry| entry.name.as_bytes() == name);
        let loose = |entry: &&Entry| self.ignores_case && entry.name.as_bytes().eq_ignore_ascii_case(name);
        exact.or_else(|| entries.iter().find(loose)).copied()
    }
}

/// A directory's bytes. Unreadable parts come back as free slots.
pub fn bytes(fs: &dyn FileSystem, directory: &Node) -> Vec<u8> {
    let content = fs.content(directory);
    content.read(0..content.length().min(MAX_DIRECTORY_BYTES))
}

pub fn entries(fs: &dyn FileSystem, directory: &Node) -> Vec<Entry> {
    // A node that is garbage may claim a megabyte, none of which is on the volume.
    let content = fs.content(directory);
    let held =
        content.spans(0..content.length().min(MAX_DIRECTORY_BYTES)).filter(|it| it.on_volume().is_some());
    if held.count() == 0 {
        return Vec::new();
    }
    fs.directory_format().decode(&bytes(fs, directory)).collect()
}

/// The names in a path, with `\xNN` escapes undone.
pub fn components(path: &str) -> impl Iterator<Item = Vec<u8>> {
    path.split('/').filter(|name| !name.is_empty()).map(unescape)
}

/// One step along a path: an entry, and the directory that holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Hop {
    pub directory: NodeNo,
    pub entry: Entry,
}

pub fn not_found(path: &str) -> Error {
    Error::not_found(format!("{path}, file not found")).note("ls and tree show what the volume holds")
}

/// Follows `path` from the root, reading only the directories on the way.
pub fn follow(fs: &dyn FileSystem, path: &str) -> Result<Vec<Hop>> {
    let mut hops: Vec<Hop> = Vec::new();
    for name in components(path) {
        let directory = hops.last().map_or(fs.root(), |hop| hop.entry.node);
        let node = fs.node(directory);
        let listed = if node.is_directory() { entries(fs, &node) } else { Vec::new() };
        let entry = fs.directory_format().find(&listed, &name).ok_or_else(|| not_found(path))?;
        hops.push(Hop { directory, entry });
    }
    Ok(hops)
}

/// The node that `path` names. On a damaged volume it may be out of range or free.
pub fn resolve(fs: &dyn FileSystem, path: &str) -> Result<NodeNo> {
    Ok(follow(fs, path)?.last().map_or(fs.root(), |hop| hop.entry.node))
}
