//! Where to look for files, and what is already known there.

use std::ops::Range;

use super::paths::Clues;
use super::sample::find_grid;
use crate::error::Result;
use crate::image::{Disk, Reader};
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::DirectoryFormat;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, Node};
use crate::watch::Watch;

/// Every sector size, and so every block size, is a multiple of this.
const SMALLEST_BLOCK: u32 = 128;

/// The places at which a file can start. With no file system, they need not count from byte 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    pub origin: u64,
    pub block_size: u64,
    /// Where the last block ends, which may cut it short.
    pub end: u64,
}

impl Grid {
    pub(super) fn count(self) -> u32 {
        self.index_after(self.end)
    }

    pub(super) fn offset(self, index: u32) -> u64 {
        self.end.min(self.origin + u64::from(index) * self.block_size)
    }

    pub(super) fn bytes(self, blocks: Range<u32>) -> Range<u64> {
        self.offset(blocks.start)..self.offset(blocks.end)
    }

    pub(super) fn block(self, index: u32) -> Range<u64> {
        self.bytes(index..index + 1)
    }

    pub(super) fn index(self, offset: u64) -> u32 {
        (offset.saturating_sub(self.origin) / self.block_size).try_into().unwrap_or(u32::MAX)
    }

    /// The first block that starts at or after `offset`.
    pub(super) fn index_after(self, offset: u64) -> u32 {
        self.index(offset + self.block_size - 1)
    }

    /// Where the block that holds the byte before `offset` ends.
    pub(super) fn round_up(self, offset: u64) -> u64 {
        self.offset(self.index_after(offset))
    }

    pub(super) fn blocks_over(self, bytes: &Range<u64>) -> Range<u32> {
        self.index(bytes.start)..self.index_after(bytes.end)
    }
}

pub struct Ground<'a> {
    pub(super) reader: Reader<'a>,
    pub(super) grid: Grid,
    /// The blocks to search. All are readable.
    pub(super) open: Bitmap,
    /// The blocks that the volume records as free. A text lies wholly inside them or wholly outside.
    pub(super) free: Bitmap,
    pub(super) directories: DirectoryFormat,
    pub(super) clues: Clues,
}

impl<'a> Ground<'a> {
    /// Every block that neither the volume's structure nor a whole file owns.
    pub fn of_volume(fs: &'a dyn FileSystem, salvage: &Salvage) -> Self {
        let survey = &salvage.survey;
        let (mut open, mut clues) = (survey.ownership.used.inverted(), Clues::default());
        for (id, item) in survey.tree.items() {
            let node = survey.node_of(id).filter(|node| node.in_use());
            if node.is_some_and(|node| node.is_system() || node.is_directory()) || salvage.is_garbage(id) {
                continue;
            }
            let is_whole = salvage.verdict(fs, id).grade == Grade::Whole;
            if item.is_home() && !is_whole {
                node.into_iter().flat_map(Node::runs).for_each(|run| open.fill(run.range(), true));
            }
            clues.note(fs, survey, id, is_whole);
        }
        Self { clues, ..Self::within(fs, salvage, open) }
    }

    /// The data that `extract` puts in lost+found.
    pub fn of_unclaimed(fs: &'a dyn FileSystem, salvage: &Salvage) -> Self {
        Self::within(fs, salvage, Bitmap::of_runs(fs.geometry().block_count, salvage.loose.iter().copied()))
    }

    fn within(fs: &'a dyn FileSystem, salvage: &Salvage, open: Bitmap) -> Self {
        let geometry = fs.geometry();
        let end = geometry.size().min(fs.disk().len());
        Self {
            reader: fs.disk().shared(),
            grid: Grid { origin: 0, block_size: geometry.block_size.into(), end },
            open: fs.readable(open),
            free: salvage.accounts.free.clone().unwrap_or_default(),
            directories: fs.directory_format(),
            clues: Clues::default(),
        }
    }

    /// All of a disk with no file system. Unless a real block size is given, the starts of the files show it.
    pub fn of_disk(
        disk: &Disk<'a>,
        block_size: Option<u32>,
        directories: DirectoryFormat,
        watch: &dyn Watch,
    ) -> Result<Self> {
        let on_grid = |grid: Grid| {
            let mut open = Bitmap::new(grid.count()).inverted();
            disk.gaps(0..grid.end).iter().for_each(|gap| open.fill(grid.blocks_over(&gap.bytes), false));
            let (free, clues) = Default::default();
            Self { reader: disk.shared(), grid, open, free, directories, clues }
        };
        let with_size = |size: u32| on_grid(Grid { origin: 0, block_size: size.into(), end: disk.len() });
        Ok(match block_size.filter(|&size| size >= SMALLEST_BLOCK) {
            Some(size) => with_size(size),
            None => on_grid(find_grid(&with_size(SMALLEST_BLOCK), watch)?),
        })
    }
}
