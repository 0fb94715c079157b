//! The space map, the fnode map and the bad block map.

use super::Volume;
use super::allocator::Allocator;
use super::editor::store_runs;
use super::fnode::{self, Fnode};
use super::volume::{BAD_BLOCKS, FNODE_MAP, SPACE_MAP};
use crate::error::{Error, Result};
use crate::volume::bitmap::Bitmap;
use crate::volume::{Extent, FileSystem, Node, NodeNo, Run, Survey};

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
        Error::new(format!("the {} cannot be used: {why}", self.name()))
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
            for extent in self.placement(fnode).extents {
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

    fn map_node(&self, kind: MapKind, fnode: &Fnode) -> Result<Node> {
        let node = self.decode(kind.fnode(), fnode);
        let holds_it = self.content(&node).capacity() >= self.map_length(kind).div_ceil(8).into();
        if fnode.file_type() != self.required_type(kind.fnode()) || node.has_lost_blocks() || !holds_it {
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

    /// Writes a map. The spare bits of its last byte stay as they are.
    pub fn write_map(&self, kind: MapKind, bits: &Bitmap) -> Result<()> {
        if self.lists_bad_blocks(kind) {
            return self.write_bad_block_list(bits);
        }
        let node = self.map_node(kind, &self.fnode(kind.fnode()))?;
        let mut bytes = bits.to_bytes();
        let end = bytes.len() as u64;
        if let (Some(last), used @ 1..) = (bytes.last_mut(), bits.len() % 8) {
            *last |= self.content(&node).read(end - 1..end)[0] & (0xFF << used);
        }
        self.content(&node).write(0, &bytes);
        Ok(())
    }

    /// Makes fnode 4 of a 1981 volume a file of exactly these blocks.
    fn write_bad_block_list(&self, bad: &Bitmap) -> Result<()> {
        let survey = Survey::take(self);
        let mut free = self.map(MapKind::Space)?.bits;
        for run in survey.nodes[BAD_BLOCKS.index()].runs() {
            free.fill(run.range(), true);
        }
        let mut allocator = Allocator::new(&self.usable(free.without(bad).without(&survey.ownership.used)));
        let mut fnode = self.fnode(BAD_BLOCKS);
        let runs: Vec<Run> = bad.runs().map(Run::from).collect();
        store_runs(self, &mut fnode, &runs, &mut allocator)?;
        fnode.set(fnode::TOTAL_SIZE, fnode.get(fnode::THIS_SIZE));
        self.write_fnode(BAD_BLOCKS, &fnode);
        allocator.mark_taken(&mut free);
        self.write_map(MapKind::Space, &free)
    }

    /// Those of `blocks` that can be read back once written.
    pub fn usable(&self, mut blocks: Bitmap) -> Bitmap {
        let geometry = self.label.geometry;
        for gap in self.disk.gaps(0..geometry.size()) {
            blocks.fill(geometry.run_over(&gap.bytes).range(), false);
        }
        blocks
    }

    /// Writes the bad block map, and allocates every bad block in the space map.
    pub fn write_bad_blocks(&self, bad: &Bitmap) -> Result<()> {
        self.write_map(MapKind::Bad, bad)?;
        self.write_map(MapKind::Space, &self.map(MapKind::Space)?.bits.without(bad))
    }
}
