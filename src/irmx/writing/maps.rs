//! Writing the three maps.

use super::editor::Editor;
use crate::error::Result;
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::system::BAD_BLOCKS;
use crate::volume::allocator::Allocator;
use crate::volume::bitmap::Bitmap;
use crate::volume::{FileSystem, Run, Survey};

impl Volume<'_> {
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
        free.fill_runs(survey.nodes[BAD_BLOCKS.index()].runs(), true);
        let mut allocator = Allocator::new(&self.readable(free.without(bad).without(&survey.ownership.used)));
        let runs: Vec<Run> = bad.runs().map(Run::from).collect();
        let mut editor = Editor { volume: self, supply: &mut allocator };
        editor.store(BAD_BLOCKS, self.fnode(BAD_BLOCKS), &runs, self.label.geometry.bytes_in(bad.count()))?;
        allocator.mark_taken(&mut free);
        self.write_map(MapKind::Space, &free)
    }

    /// Writes the bad block map, and allocates every bad block in the space map.
    pub fn write_bad_blocks(&self, bad: &Bitmap) -> Result<()> {
        self.write_map(MapKind::Bad, bad)?;
        self.write_map(MapKind::Space, &self.map(MapKind::Space)?.bits.without(bad))
    }
}
