//! The file systems. A new one gets a variant in each of these two enums, and the compiler finds the rest.

use crate::error::{Error, Result};
use crate::image::{Disk, SMALL_SECTOR, Tracks};
use crate::irmx::reading::volume::{self as irmx, LabelSource};
use crate::irmx::structures::label::{Drive, Label};
use crate::unix;
use crate::unix::structures::flavor::Flavor;
use crate::volume::{FileSystem, Geometry, Modify};

/// What `--type` states, and what JSON reports.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Irmx,
    Unix(Flavor),
    /// Blocks, with no file system.
    Physical,
}

impl Kind {
    pub const NAMES: [(&str, Self); 5] = [
        ("irmx", Self::Irmx),
        ("v1", Self::Unix(Flavor::V1)),
        ("pcix", Self::Unix(Flavor::PcIx)),
        ("aix", Self::Unix(Flavor::Aix)),
        ("physical", Self::Physical),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, kind)| kind)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES.into_iter().find(|&(_, kind)| kind == self).map_or("", |(name, _)| name)
    }
}

/// The few numbers from a label or a superblock that it takes to read a volume.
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
        self.edit(disk)
    }

    /// Outside this module, only a [`Settled`](super::Settled) volume gives this.
    pub(super) fn edit<'a>(&self, disk: &'a Disk<'a>) -> Box<dyn Modify + 'a> {
        match self {
            Self::Irmx(mount) => Box::new(mount.view(disk)),
            Self::Unix(mount) => mount.view(disk),
        }
    }

    /// For the commands that only iRMX volumes have.
    pub fn irmx(&self) -> Result<&irmx::Mount> {
        match self {
            Self::Irmx(mount) => Ok(mount),
            Self::Unix(mount) => Err(Error::no_file_system("not a named disk")
                .note(format!("the command is for iRMX volumes, and this one is {}", mount.flavor.name()))),
        }
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Irmx(_) => Kind::Irmx,
            Self::Unix(mount) => Kind::Unix(mount.flavor),
        }
    }

    pub fn geometry(&self) -> Geometry {
        match self {
            Self::Irmx(mount) => mount.label.geometry,
            Self::Unix(mount) => mount.geometry,
        }
    }

    pub fn size(&self) -> u64 {
        self.geometry().size()
    }

    /// Whether it comes from a label or a superblock that is in its place.
    pub fn has_own_label(&self) -> bool {
        match self {
            Self::Irmx(mount) => mount.source == LabelSource::Own,
            Self::Unix(mount) => !mount.is_destroyed,
        }
    }

    /// The tracks of the drive that an iRMX label describes.
    pub fn tracks(&self) -> Option<Tracks> {
        let Self::Irmx(mount) = self else { return None };
        let Drive { cylinders, fixed_heads, removable_heads, sectors, sector_size, .. } =
            Drive::of(&mount.label.bytes)?;
        // A diskette's heads may be given as fixed, as removable, or as both.
        let heads = fixed_heads.max(removable_heads);
        let is_sector_size = sector_size.is_power_of_two() && u64::from(sector_size) >= SMALL_SECTOR;
        let is_usable = cylinders > 0 && heads > 0 && sectors > 0 && is_sector_size;
        is_usable.then(|| Tracks::new(cylinders, heads, sectors, sector_size))
    }
}
