//! The space map, the fnode map and the bad block map.

use super::volume::Volume;
use crate::error::{Error, Result};
use crate::irmx::structures::fnode::Fnode;
use crate::irmx::structures::system::{BAD_BLOCKS, FNODE_MAP, SPACE_MAP};
use crate::volume::bitmap::Bitmap;
use crate::volume::{Extent, FileSystem, Node, NodeNo, Survey};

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

    pub fn name(self) -> &'static str {
        match self {
            Self::Fnodes => "fnode map",
            Self::Space => "space map",
            Self::Bad => "bad block map",
        }
    }

    /// What a bit stands for, what a set one means, and what a clear one does.
    pub fn bit_words(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Fnodes => ("fnode", "free", "in use"),
            Self::Space => ("block", "free", "in use"),
            Self::Bad => ("block", "bad", "good"),
        }
    }

    fn unusable(self, why: &str) -> Error {
        Error::damaged(format!("the {} cannot be used: {why}", self.name()))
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
    pub fn map_length(&self, kind: MapKind) -> u32 {
        if kind == MapKind::Fnodes { self.label.fnode_count } else { self.label.geometry.block_count }
    }

    pub fn lists_bad_blocks(&self, kind: MapKind) -> bool {
        kind == MapKind::Bad && self.label.is_1981()
    }

    pub fn map(&self, kind: MapKind) -> Result<Map> {
        self.map_of(kind, &self.fnode(kind.fnode()))
    }

    /// The map that `fnode` leads to.
    pub fn map_of(&self, kind: MapKind, fnode: &Fnode) -> Result<Map> {
        let length = self.map_length(kind);
        let mut map = Map { bits: Bitmap::new(length), unknown: Bitmap::new(length) };
        if self.lists_bad_blocks(kind) {
            for extent in self.block_list(fnode).extents {
                if let Extent::Data(run) = extent {
                    map.bits.fill(run.range(), true);
                }
            }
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

    pub fn map_node(&self, kind: MapKind, fnode: &Fnode) -> Result<Node> {
        let node = self.decode(kind.fnode(), fnode);
        let holds_it = self.content(&node).capacity() >= self.map_length(kind).div_ceil(8).into();
        if fnode.file_type() != self.label.required_type(kind.fnode()) || node.has_lost_blocks() || !holds_it
        {
            return Err(kind.unusable("its fnode is damaged"));
        }
        Ok(node)
    }

    /// A map that may be changed: all of it is readable, and none of it lies on top of a file.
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
