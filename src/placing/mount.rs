//! A volume of either family.

use crate::image::Disk;
use crate::irmx::reading::volume::{self as irmx, LabelSource};
use crate::irmx::structures::label::Label;
use crate::unix;
use crate::unix::structures::flavor::MAX_BLOCKS;
use crate::volume::{FileSystem, Geometry};

#[derive(Debug, Clone)]
pub enum Mount {
    Irmx(irmx::Mount),
    Unix(unix::Mount),
}

impl Mount {
    /// The volume whose label or superblock is in its place.
    pub fn in_place(disk: &Disk) -> Option<Self> {
        Self::by_label(disk).or_else(|| unix::detect(disk).map(Self::Unix))
    }

    pub fn by_label(disk: &Disk) -> Option<Self> {
        Label::read(disk).map(|label| Self::Irmx(irmx::Mount { label, source: LabelSource::Own }))
    }

    pub fn view<'a>(&self, disk: &'a Disk<'a>) -> Box<dyn FileSystem + 'a> {
        match self {
            Self::Irmx(mount) => Box::new(mount.view(disk)),
            Self::Unix(mount) => mount.view(disk),
        }
    }

    pub fn size(&self) -> u64 {
        match self {
            Self::Irmx(mount) => mount.label.geometry.size(),
            Self::Unix(mount) => mount.geometry.size(),
        }
    }

    /// A Unix volume as it would be if it filled `length` bytes. `None` if it is that large already.
    pub fn enlarged(&self, length: u64) -> Option<Self> {
        let Self::Unix(mount) = self else { return None };
        let block_count = mount.geometry.block_at(length).0.min(MAX_BLOCKS);
        let geometry = Geometry { block_count, ..mount.geometry };
        (block_count > mount.geometry.block_count)
            .then(|| Self::Unix(unix::Mount { geometry, ..mount.clone() }))
    }

    /// Whether it was found by something other than its own label or superblock.
    pub fn has_lost_label(&self) -> bool {
        match self {
            Self::Irmx(mount) => mount.source != LabelSource::Own,
            Self::Unix(mount) => mount.is_destroyed,
        }
    }
}
