//! The space map, the fnode map and the bad block map.
//!
//! Each map is a file with a bit for every block or fnode, in which bit n of byte m stands for number 8m + n.
//! The space map and the fnode map follow from the fnodes, so they can always be rebuilt. A bad block is also
//! allocated in the space map, so that no file gets it.

use super::volume::Volume;
use crate::error::{Error, Result};
use crate::irmx::structures::fnode::Fnode;
use crate::irmx::structures::system::{BAD_BLOCKS, FNODE_MAP, SPACE_MAP};
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::plan::MapWords;
use crate::volume::{FileSystem, Node, NodeNo, Survey};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MapKind {
    /// A set bit is a free fnode.
    Fnodes,
    /// A set bit is a free block.
    Space,
    /// A set bit is a bad block.
    Bad,
}

impl MapKind {
    pub const ALL: [Self; 3] = [Self::Space, Self::Fnodes, Self::Bad];

    pub fn fnode(self) -> NodeNo {
        match self {
            Self::Fnodes => FNODE_MAP,
            Self::Space => SPACE_MAP,
            Self::Bad => BAD_BLOCKS,
        }
    }

    pub fn words(self) -> MapWords {
        match self {
            Self::Fnodes => MapWords { name: "fnode map", noun: "fnode", set: "free", clear: "in use" },
            Self::Space => MapWords { name: "space map", noun: "block", set: "free", clear: "in use" },
            Self::Bad => MapWords { name: "bad block map", noun: "block", set: "bad", clear: "good" },
        }
    }

    fn unusable(self, why: &str) -> Error {
        Error::damaged(format!("the {} cannot be used: {why}", self.words().name))
            .note(format!("fix rebuilds it; explain fnode {} shows its fnode", self.fnode()))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Map {
    pub bits: Bitmap,
    /// The bits that lie in unreadable sectors. They are clear in `bits`.
    pub unknown: Bitmap,
}

impl Map {
    pub fn is_complete(&self) -> bool {
        self.unknown.count() == 0
    }
}

impl Volume<'_> {
    /// Returns the number of bits in a map.
    pub fn map_length(&self, kind: MapKind) -> u32 {
        if kind == MapKind::Fnodes { self.label.fnode_count } else { self.label.geometry.block_count }
    }

    /// A 1981 volume has no bad block map. Its fnode 4 is instead a file that is made of the bad blocks.
    pub fn lists_bad_blocks(&self, kind: MapKind) -> bool {
        kind == MapKind::Bad && self.label.is_1981()
    }

    pub fn map(&self, kind: MapKind) -> Result<Map> {
        self.map_of(kind, &self.fnode(kind.fnode()))
    }

    /// Reads the map that `fnode` leads to, which need not be the fnode that is on the volume.
    pub fn map_of(&self, kind: MapKind, fnode: &Fnode) -> Result<Map> {
        let length = self.map_length(kind);
        let mut map = Map { bits: Bitmap::new(length), unknown: Bitmap::new(length) };
        if self.lists_bad_blocks(kind) {
            let file = Node { extents: self.block_list(fnode).extents, ..Node::default() };
            map.bits.fill_runs(file.runs_of_data(), true);
            return Ok(map);
        }
        let node = self.map_node(kind, fnode)?;
        let bytes = 0..u64::from(length.div_ceil(8));
        map.bits = Bitmap::from_bytes(&self.content(&node).read(bytes.clone()), length);
        for gap in self.content(&node).gaps(bytes) {
            map.unknown.fill(gap.bytes.start as u32 * 8..gap.bytes.end as u32 * 8, true);
        }
        Ok(map)
    }

    /// Decodes a map's fnode. It must have the right type, and enough blocks for all the bits.
    pub fn map_node(&self, kind: MapKind, fnode: &Fnode) -> Result<Node> {
        let node = self.decode(kind.fnode(), fnode);
        let holds_it = self.content(&node).capacity() >= self.map_length(kind).div_ceil(8).into();
        if fnode.file_type() != self.label.required_type(kind.fnode()) || node.has_lost_blocks() || !holds_it
        {
            return Err(kind.unusable("its fnode is damaged"));
        }
        Ok(node)
    }

    /// Reads a map in order to change it. All of it must be readable, and no file may share its blocks.
    pub fn map_to_change(&self, kind: MapKind, survey: &Survey) -> Result<Bitmap> {
        let map = self.map(kind)?;
        if survey.ownership.dispute_of(&survey.nodes[kind.fnode().index()]).is_some() {
            return Err(kind.unusable("it shares blocks with another file"));
        }
        if !map.is_complete() {
            return Err(kind.unusable("part of it is unreadable"));
        }
        Ok(map.bits)
    }
}
