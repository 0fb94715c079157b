//! Volumes laid out byte by byte from the references, without the program's own writer, together
//! with where everything in them lies.

// Each test program that includes this module uses a different part of it.
#![allow(dead_code)]

pub mod content;
pub mod irmx;
pub mod model;
pub mod share;
pub mod unix;
pub mod used;

use std::ops::Range;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Body {
    /// The content, and in how many pieces to lay it out.
    File(Vec<u8>, usize),
    /// A directory, and how many deleted entries follow its first file.
    Directory(usize),
    /// A further name for the file at this path. Unix only.
    Link(String),
    /// PC/IX and AIX/RT only.
    Device,
}

/// What to put on a volume. A directory comes before its contents.
pub type Wanted = Vec<(String, Body)>;

/// One name on a built volume. Ranges are bytes of the volume.
#[derive(Debug, Clone, Default)]
pub struct Placed {
    /// Empty for the root.
    pub path: String,
    pub node: usize,
    /// `None` for a directory or a device.
    pub content: Option<Vec<u8>>,
    pub is_directory: bool,
    pub node_bytes: Range<usize>,
    pub entry: Range<usize>,
    /// In file order, and no further than the file's size.
    pub data: Vec<Range<usize>>,
    /// The entries in use in its indirect blocks.
    pub index: Vec<Range<usize>>,
}

/// A built volume, in terms that every file system has.
#[derive(Debug, Clone, Default)]
pub struct Built {
    pub name: String,
    pub bytes: Vec<u8>,
    pub block_size: usize,
    pub sector_size: usize,
    /// The root comes first.
    pub files: Vec<Placed>,
    /// Every node, in use or not, and R?SAVE's copies.
    pub nodes: Vec<Range<usize>>,
    /// Labels, maps, the superblock and the free chain.
    pub records: Vec<Range<usize>>,
    /// Within a node.
    pub type_field: Range<usize>,
    pub size_field: Range<usize>,
    pub is_big_endian: bool,
}

impl Built {
    /// The data files, each with its content.
    pub fn data_files(&self) -> impl Iterator<Item = (&Placed, &Vec<u8>)> {
        self.files.iter().filter_map(|file| Some((file, file.content.as_ref()?)))
    }

    pub fn file(&self, path: &str) -> &Placed {
        self.files.iter().find(|file| file.path == path).unwrap()
    }
}

/// The first `length` bytes of these ranges.
fn clipped(ranges: impl Iterator<Item = Range<usize>>, mut length: usize) -> Vec<Range<usize>> {
    let mut kept = Vec::new();
    for range in ranges {
        let taken = range.len().min(length);
        length -= taken;
        kept.extend((taken > 0).then_some(range.start..range.start + taken));
    }
    kept
}
