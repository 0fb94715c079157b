//! A landmark is something whose place the volume records, and that can be recognised in that place.

use crate::volume::{FileSystem, Node, NodeNo};

/// How well some bytes pass for the structure that is expected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    /// They are that very structure.
    Confirmed,
    /// They are a structure of its kind.
    Likely,
    /// They show nothing either way.
    Silent,
    /// They are not the node that an entry or a label promises. One lost sector does that to several.
    Missing,
    Wrong,
}

impl Sign {
    pub fn passes(self) -> bool {
        matches!(self, Self::Confirmed | Self::Likely)
    }

    /// For a structure that every sound volume has.
    pub fn required(is_there: bool) -> Self {
        if is_there { Self::Confirmed } else { Self::Wrong }
    }

    /// For a node that another structure promises.
    pub fn promised(is_there: bool) -> Self {
        if is_there { Self::Confirmed } else { Self::Missing }
    }

    /// For a structure whose absence proves nothing.
    pub fn optional(is_there: bool) -> Self {
        if is_there { Self::Confirmed } else { Self::Silent }
    }
}

/// What a landmark is part of. One fault can upset all the landmarks of one witness, but seldom those of two.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Witness {
    /// The label or the superblock.
    Label,
    /// The nodes that describe the volume itself, and so repeat what the label says.
    SystemNodes,
    /// The other nodes.
    Table,
    FreeChain,
    Backup,
    File(NodeNo),
}

pub type Test<'a> = Box<dyn Fn(&[u8]) -> Sign + 'a>;

/// What is expected at a landmark. The volume promises its structures. A file may hold any bytes, so the
/// other kinds are only clues.
pub enum Expected<'a> {
    Structure(Test<'a>),
    /// The first sector of a file.
    FileStart,
    /// The place where two of a file's sectors meet, with as many bytes of the one as of the other.
    Seam,
    /// The last sector of a file, which holds this many of the file's bytes.
    FileEnd(usize),
}

pub struct Landmark<'a> {
    pub witness: Witness,
    pub at: u64,
    pub length: usize,
    pub expected: Expected<'a>,
}

impl<'a> Landmark<'a> {
    /// A structure. `test` is given `length` bytes.
    pub fn new(witness: Witness, at: u64, length: usize, test: impl Fn(&[u8]) -> Sign + 'a) -> Self {
        Self { witness, at, length, expected: Expected::Structure(Box::new(test)) }
    }

    pub fn is_structure(&self) -> bool {
        matches!(self.expected, Expected::Structure(_))
    }
}

/// The first entries of the first directories among `nodes`, each as the directory and the node that it names.
pub fn listed_nodes(fs: &dyn FileSystem, nodes: &[(NodeNo, Node)]) -> Vec<(NodeNo, NodeNo)> {
    const BYTES_READ: u64 = 2048;
    const MOST_ENTRIES: usize = 512;
    let mut listed = Vec::new();
    for (directory, node) in nodes.iter().filter(|(_, node)| node.is_directory()) {
        let (content, format) = (fs.content(node), fs.directory_format());
        for entry in format.decode(&content.read(0..content.length().min(BYTES_READ))) {
            if fs.node_numbers().contains(&entry.node.0)
                && !entry.name.is_noise()
                && !format.is_dot(&entry.name)
            {
                listed.push((*directory, entry.node));
            }
        }
        if listed.len() >= MOST_ENTRIES {
            break;
        }
    }
    listed
}
