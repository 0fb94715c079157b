//! The edits of which a repair is made. Each is one thing that a person could do at the prompt, and
//! holds every value that it needs, so the same edits on the same volume give the same bytes.

use std::ops::Range;

use smallvec::SmallVec;

use super::allocator::BlockSupply;
use super::bitmap::Bitmap;
use super::directory::{Entry, Hop, Name};
use super::field::Field;
use super::{BlockNo, FileSystem, Modify, Node, NodeNo, Run};
use crate::error::{Error, Result};

/// No edit but the last three changes the record of what is free. An edit that fails has changed no block in use.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Edit {
    /// Sets fields of a node, as `editfnode` does.
    SetNode {
        number: NodeNo,
        values: Vec<Assignment>,
    },
    /// Sets every field of a node to zero.
    ClearNode(NodeNo),
    /// Puts back the saved copy of a node, as `restorefnode` does.
    RestoreNode {
        number: NodeNo,
        bytes: Vec<u8>,
    },
    /// Sets fields of the label or superblock that starts at this offset.
    SetLabel {
        offset: u64,
        values: Vec<Assignment>,
    },
    /// Puts back the saved copy of a label, as `restorevolumelabel` does.
    RestoreLabel {
        offset: u64,
        bytes: Vec<u8>,
    },
    /// Replaces the saved copy of the label with the label in use.
    SaveLabel,

    /// Fails if any of the blocks is unreadable, since the copy would pass for good data.
    CopyBlocks {
        from: Run,
        to: BlockNo,
    },
    /// Zeroes these bytes of the volume, which are most often whole blocks.
    Zero(Range<u64>),
    /// Changes what no other edit describes, as `read`, `substitutebyte` and `write` do.
    WriteBytes {
        offset: u64,
        bytes: Vec<u8>,
    },
    /// Gives a file these data blocks and this size, with whatever indirect blocks that takes.
    SetBlocks {
        number: NodeNo,
        runs: Vec<Run>,
        size: u64,
    },

    /// Removes entries from a directory, and nothing else.
    Unlink {
        directory: NodeNo,
        entries: Vec<Entry>,
    },
    /// Makes an entry name another node.
    Relink {
        hop: Hop,
        node: NodeNo,
    },
    Rename {
        hop: Hop,
        name: Name,
    },
    /// Lists a node in a free slot of a directory, or at its end, and makes that directory the node's parent.
    /// A directory that has to grow may grow to `room` bytes at once, for the entries that follow.
    Enter {
        hop: Hop,
        room: u32,
    },
    /// Makes a listed directory, which may get `room` bytes at once. `time` is in seconds since 1970.
    MakeDirectory {
        hop: Hop,
        room: u32,
        time: i64,
    },
    /// Makes a listed file of these blocks, where they lie.
    MakeFile {
        hop: Hop,
        runs: Vec<Run>,
        time: i64,
    },

    /// Gives the map that the system file `file` holds these bits, as `allocate`, `free` and `save` do.
    SetMap {
        file: NodeNo,
        bits: Bitmap,
    },
    /// Writes a superblock's list of free blocks anew. A chain goes into the blocks `holders`.
    SetFreeList {
        free: Bitmap,
        holders: Vec<BlockNo>,
    },
    /// Brings a superblock's record of free nodes into line with the nodes.
    RecordFreeNodes,
}

/// A field, and the bytes that it is to hold.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Assignment {
    pub field: Field,
    pub bytes: SmallVec<[u8; 4]>,
}

impl Assignment {
    pub fn number(field: Field, value: u32) -> Self {
        let mut bytes = SmallVec::from_elem(0, field.width);
        Field { offset: 0, ..field }.set(&mut bytes, value);
        Self { field, bytes }
    }

    /// What turns the structure `old` into `new`, as far as `fields` cover it.
    pub fn differences(fields: &[Field], old: &[u8], new: &[u8]) -> Vec<Self> {
        let changed = fields.iter().filter(|field| field.slice(old) != field.slice(new));
        changed.map(|&field| Self { field, bytes: field.slice(new).into() }).collect()
    }
}

impl Edit {
    /// The error of a file system that has nothing to which an edit applies.
    pub fn unsupported() -> Error {
        Error::unsupported("this kind of volume has no such structure to edit").note("nothing was changed")
    }
}

/// An edit that has been made, with the blocks that it took for a directory or for indirect blocks.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MadeEdit {
    pub edit: Edit,
    pub taken: Vec<Run>,
}

impl MadeEdit {
    /// Adds it to a list, in which a file that is copied block by block gets one edit for each run.
    pub fn push_onto(self, edits: &mut Vec<Self>) {
        if let Edit::CopyBlocks { from: next, to: next_to } = self.edit
            && let Some(Self { edit: Edit::CopyBlocks { from, to }, .. }) = edits.last_mut()
            && (from.end(), to.0 + from.count) == (next.first.0, next_to.0)
        {
            from.count += next.count;
        } else {
            edits.push(self);
        }
    }
}

#[derive(Default)]
pub struct EditMaker {
    /// The directory that was last edited. Decoding it for each of its entries would be slow.
    directory: Option<(NodeNo, Node)>,
}

impl EditMaker {
    /// Has the next edit of an entry take `node` for its directory, whatever the volume says.
    pub fn open_directory(&mut self, number: NodeNo, node: &Node) {
        if self.directory.as_ref().is_none_or(|(open, _)| *open != number) {
            self.directory = Some((number, node.clone()));
        }
    }

    /// Makes an edit once more, with the blocks that it took the first time.
    pub fn repeat(&mut self, fs: &dyn Modify, made: &MadeEdit) -> Result<()> {
        self.make(fs, &made.edit, &mut Granted(&made.taken))
    }

    /// Makes an edit, with any new blocks from `supply`. What is not the same on every file system is passed on to `fs`.
    pub fn make(&mut self, fs: &dyn Modify, edit: &Edit, supply: &mut dyn BlockSupply) -> Result<()> {
        let (disk, geometry, format) = (fs.disk(), fs.geometry(), fs.directory_format());
        let assign = |offset: u64, values: &[Assignment]| {
            values.iter().for_each(|value| disk.write(offset + value.field.offset as u64, &value.bytes))
        };
        let zero = |bytes: Range<u64>| disk.write(bytes.start, &vec![0; (bytes.end - bytes.start) as usize]);
        let number_of = |node| format.number.slice(&format.encode(node, b"")).to_vec();
        match edit {
            Edit::Unlink { .. } | Edit::Relink { .. } | Edit::Rename { .. } => {}
            Edit::SetNode { number, .. } => drop(self.directory.take_if(|(open, _)| open == number)),
            _ => self.directory = None,
        }
        match edit {
            Edit::SetNode { number, values } => assign(fs.node_bytes(*number).start, values),
            Edit::ClearNode(number) => zero(fs.node_bytes(*number)),
            Edit::RestoreNode { number, bytes } => disk.write(fs.node_bytes(*number).start, bytes),
            Edit::SetLabel { offset, values } => assign(*offset, values),
            Edit::RestoreLabel { offset, bytes } | Edit::WriteBytes { offset, bytes } => {
                disk.write(*offset, bytes)
            }
            Edit::CopyBlocks { from, to } => {
                let mut bytes = vec![0; geometry.bytes_in(from.count) as usize];
                if !disk.read(geometry.offset(from.first), &mut bytes).is_empty() {
                    return Err(cannot_copy(*from));
                }
                disk.write(geometry.offset(*to), &bytes);
            }
            Edit::Zero(bytes) => zero(bytes.clone()),
            Edit::Unlink { directory, entries } => {
                let free = number_of(NodeNo(0));
                entries
                    .iter()
                    .for_each(|&entry| self.write_at(fs, Hop { directory: *directory, entry }, &free));
            }
            Edit::Relink { hop, node } => self.write_at(fs, *hop, &number_of(*node)),
            Edit::Rename { hop, name } => {
                self.write_at(fs, *hop, &format.encode(hop.entry.node, name.as_bytes()))
            }
            _ => return fs.apply(edit, supply),
        }
        Ok(())
    }

    /// Writes over the start of an entry.
    fn write_at(&mut self, fs: &dyn FileSystem, hop: Hop, bytes: &[u8]) {
        self.directory.take_if(|(open, _)| *open != hop.directory);
        let (_, node) = self.directory.get_or_insert_with(|| (hop.directory, fs.node(hop.directory)));
        fs.content(node).write(hop.entry.position.into(), bytes);
    }
}

pub fn cannot_copy(run: Run) -> Error {
    Error::damaged(format!("block {run} cannot be copied, since it is unreadable"))
}

/// Hands out the blocks that an edit took once more, in the same order.
struct Granted<'a>(&'a [Run]);

impl BlockSupply for Granted<'_> {
    /// The edit has found room once, so no margin that it asks for may stop it now.
    fn remaining(&self) -> u32 {
        u32::MAX
    }

    fn take(&mut self, mut count: u32) -> Option<Vec<Run>> {
        let mut runs = Vec::new();
        while count > 0 {
            let &run = self.0.split_off_first()?;
            count = count.checked_sub(run.count)?;
            runs.push(run);
        }
        Some(runs)
    }
}
