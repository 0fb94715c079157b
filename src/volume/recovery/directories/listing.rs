//! Reading a block as part of a directory, without knowing that it is one.

use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{DirectoryFormat, Entry, Name};
use crate::volume::{FileSystem, NodeNo};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Slot {
    NeverUsed,
    /// Deleted, or in use.
    Sensible,
    Garbage,
}

/// The format of a volume's entries, and the node numbers that they may hold.
#[derive(Clone, Copy)]
pub struct Reader {
    pub format: DirectoryFormat,
    node_count: u32,
    block_size: usize,
}

/// The entries with which a block starts, as far as they make sense.
#[derive(Debug, Clone)]
pub struct Listing {
    pub entries: Vec<Entry>,
    /// Whether some name has only NULs after it, as a system writes them. Code and data have a NUL by chance.
    pub has_tidy_name: bool,
    /// Whether they go on to the end of the block, so that the directory may have another.
    pub is_full: bool,
}

impl Listing {
    /// What `.` or `..` names.
    pub fn dot(&self, name: &[u8]) -> Option<NodeNo> {
        self.entries.iter().take(2).find(|entry| entry.name.as_bytes() == name).map(|entry| entry.node)
    }
}

impl Reader {
    pub fn new(fs: &dyn FileSystem) -> Self {
        let block_size = fs.geometry().block_size as usize;
        Self { format: fs.directory_format(), node_count: fs.node_numbers().end, block_size }
    }

    fn slot(&self, bytes: &[u8]) -> Slot {
        let (number, name) = (self.format.number.get(bytes), Name::new(self.format.name.slice(bytes)));
        if number == 0 && name.as_bytes().is_empty() {
            Slot::NeverUsed
        } else if number < self.node_count && !name.is_noise() {
            Slot::Sensible
        } else {
            Slot::Garbage
        }
    }

    /// Where the first entry starts in block `index` of a directory. Unix V1's cross block boundaries.
    pub fn phase(&self, index: usize) -> usize {
        (index * self.block_size).next_multiple_of(self.format.entry_size()) - index * self.block_size
    }

    /// Every phase that a block can have.
    pub fn phases(&self) -> impl Iterator<Item = usize> {
        let later = (1..).map(|index| self.phase(index)).take_while(|&phase| phase != 0);
        std::iter::once(0).chain(later)
    }

    pub fn listing(&self, bytes: &[u8]) -> Listing {
        let size = self.format.entry_size();
        let slots = || bytes.chunks_exact(size).map(|bytes| self.slot(bytes));
        let count = slots().take_while(|&slot| slot != Slot::Garbage).count();
        let is_full = count == bytes.len() / size && slots().next_back() == Some(Slot::Sensible);
        let entries: Vec<Entry> = self.format.decode(&bytes[..count * size]).collect();
        let has_tidy_name = entries.iter().any(|entry| {
            let field = self.format.name.slice(&bytes[entry.position as usize..]);
            field[entry.name.as_bytes().len()..].iter().all(|&byte| byte == 0)
        });
        Listing { entries, has_tidy_name, is_full }
    }

    pub fn garbage_slots(&self, bytes: &[u8]) -> usize {
        bytes.chunks_exact(self.format.entry_size()).filter(|bytes| self.slot(bytes) == Slot::Garbage).count()
    }

    /// Where the slots that have been used, from byte `from` on, give way to others.
    pub fn end_of_used(&self, bytes: &[u8], from: usize) -> usize {
        self.end_of(bytes, from, |slot| slot == Slot::Sensible)
    }

    /// Where the slots from byte `from` on stop making sense.
    pub fn end_of_sense(&self, bytes: &[u8], from: usize) -> usize {
        self.end_of(bytes, from, |slot| slot != Slot::Garbage)
    }

    fn end_of(&self, bytes: &[u8], from: usize, goes_on: impl Fn(Slot) -> bool) -> usize {
        let size = self.format.entry_size();
        let from = from.next_multiple_of(size);
        let slots = bytes.get(from..).unwrap_or_default().chunks_exact(size);
        from + size * slots.take_while(|bytes| goes_on(self.slot(bytes))).count()
    }

    /// Whether an entry gives one of the `lacking` nodes a name.
    pub fn names_one_of(&self, lacking: &Bitmap, entry: &Entry) -> bool {
        lacking.get(entry.node.0) && !entry.name.is_noise() && !self.format.is_dot(&entry.name)
    }
}
