//! The opener's answer, and the two proofs that commands ask of it.

use std::collections::BTreeMap;

use super::score::Reading;
use super::{Kind, Mount, Omission, Options, Spoilage};
use crate::error::{Error, Result};
use crate::image::{Assumed, Disk, Image, Order, Placement};
use crate::irmx::reading::volume::{self as irmx, LabelSource};
use crate::irmx::structures::label::{LABEL_AT, LABEL_SIZE};
use crate::volume::foreign::{self, Foreign};
use crate::volume::{FileSystem, Geometry, Modify};

/// Why the volume's bytes may not be where they are read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Trouble {
    /// Two placements fit about equally well, and some file's bytes differ between them.
    Unsure,
    /// Bytes were left out or repeated.
    Slipped,
    Incomplete(Omission),
    /// Landmarks have moved, and nothing explains how.
    Misread {
        failed: usize,
        tested: usize,
        /// The place of each landmark that turns up elsewhere, and where it does.
        moves: Vec<[u64; 2]>,
        /// The order that would explain it, if the user had not stated another.
        better: Option<Box<Order>>,
    },
    Spoiled(Spoilage),
    /// The disk was formatted twice, and nothing shows which volume is the later.
    TwoVolumes,
    /// A First Edition volume has a boot sector in block 0, and its superblock in block 1.
    LateSuperblock,
    /// The volume was pieced together from fnodes, and nothing confirms where it starts.
    Unanchored,
    /// The file is a virtual disk, whose tables do not show the volume to lie in one piece.
    Scattered,
}

/// One of the volumes on a disk.
#[derive(Debug, Clone)]
pub struct Listed {
    pub start: u64,
    pub mount: Mount,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Look {
    /// The label is in its place, and the first few files bear it out.
    Glanced,
    /// A full search might find a better volume.
    #[default]
    Partial,
    Complete,
}

#[derive(Debug, Clone, Default)]
pub struct Opened {
    pub options: Options,
    /// `None` if the image is only blocks.
    pub mount: Option<Mount>,
    pub placement: Placement,
    pub trouble: Option<Trouble>,
    /// Every volume that was found, and the index of this one.
    pub volumes: Vec<Listed>,
    pub index: usize,
    pub(super) block_size: u32,
    pub(super) assumed: Assumed,
    pub(super) proven: BTreeMap<u64, usize>,
    /// Where the volume's nodes start in the image, which is what tells one volume from another.
    pub(super) table_start: Option<u64>,
    /// An iRMX mount stands for as long as the bytes in the label's place stay as they were.
    pub(super) label_bytes: Vec<u8>,
    /// How closely which revision of the image was looked at.
    pub(super) look: Look,
    pub(super) revision: u64,
}

pub(super) fn label_bytes(disk: &Disk) -> Vec<u8> {
    disk.bytes(LABEL_AT, LABEL_SIZE)
}

impl Opened {
    /// The same answer with another mount and layout, or with none.
    pub(super) fn with_reading(mut self, image: &Image, reading: Option<Reading>) -> Self {
        self.mount = None;
        if let Some(reading) = reading {
            self.table_start = Some(reading.table(image).start);
            self.label_bytes = label_bytes(&image.disk_under(&reading.placement));
            self.block_size = reading.mount.geometry().block_size;
            (self.mount, self.placement) = (Some(reading.mount), reading.placement);
        }
        self
    }

    /// Makes `image` read as this says.
    pub fn apply(&self, image: &mut Image) {
        image.place(self.placement.clone(), self.assumed, self.proven.clone());
    }

    pub fn kind(&self) -> Kind {
        self.mount.as_ref().map_or(Kind::Physical, Mount::kind)
    }

    pub fn has_own_label(&self) -> bool {
        self.mount.as_ref().is_some_and(Mount::has_own_label)
    }

    pub fn label_source(&self) -> Option<LabelSource> {
        self.irmx_mount().ok().map(|mount| mount.source)
    }

    /// Whether it has passed a glance, and nothing more has been asked of it.
    pub fn is_only_glanced(&self) -> bool {
        self.look == Look::Glanced
    }

    pub fn geometry(&self, image: &Image) -> Geometry {
        let blocks = Geometry { block_size: self.block_size, block_count: 0 };
        let whole = || Geometry { block_count: blocks.blocks_for(image.disk().len()), ..blocks };
        self.mount.as_ref().map_or_else(whole, Mount::geometry)
    }

    pub fn mount(&self) -> Result<&Mount> {
        self.mount.as_ref().ok_or_else(|| {
            Error::no_file_system("not a named disk")
                .note("it was opened as a physical volume; scan looks for files without a label")
        })
    }

    pub fn irmx_mount(&self) -> Result<&irmx::Mount> {
        self.mount()?.irmx()
    }

    pub fn irmx<'a>(&self, disk: &'a Disk<'a>) -> Result<irmx::Volume<'a>> {
        Ok(self.irmx_mount()?.view(disk))
    }

    pub fn table_start(&self) -> Option<u64> {
        self.table_start
    }

    pub fn file_system<'a>(&self, disk: &'a Disk<'a>) -> Result<Box<dyn FileSystem + 'a>> {
        Ok(self.mount()?.view(disk))
    }

    /// What a disk with no label of ours looks like.
    pub fn foreign(&self, image: &Image) -> Option<Foreign> {
        if self.mount.is_some() && !self.label_source().is_some_and(LabelSource::is_scanned) {
            return None;
        }
        foreign::recognize(&image.disk())
    }

    /// The trouble, if it may make a write land on something other than what it was meant for.
    ///
    /// By stating the order, the user says that the sectors are in their places. That settles a doubt. It does not
    /// overrule an explanation that was found, nor a misreading that the statement itself may have caused.
    pub fn doubt(&self) -> Option<&Trouble> {
        let (trouble, stated) = (self.trouble.as_ref()?, self.options.order);
        let is_settled = match trouble {
            Trouble::Unsure | Trouble::Spoiled(_) => stated.says_anything(),
            Trouble::Misread { better: None, .. } => stated.says_anything() && !stated.moves_sectors(),
            _ => false,
        };
        (!is_settled).then_some(trouble)
    }

    pub(super) fn is_examined(&self, image: &Image) -> bool {
        self.look == Look::Complete && self.revision == image.revision()
    }

    /// `None` unless [`Opened::examine`] would have nothing to do, and there is a volume.
    pub fn examined(&self, image: &Image) -> Option<Examined> {
        let mount = self.mount.clone()?;
        self.is_examined(image).then(|| Examined { mount, doubt: self.doubt().cloned() })
    }
}

/// A volume of which every landmark has been looked at. Only such a one can have its files graded.
#[derive(Debug, Clone)]
pub struct Examined {
    mount: Mount,
    doubt: Option<Trouble>,
}

/// An examined volume whose reading is not in doubt. Only on such a one may a command choose blocks to write.
#[derive(Debug, Clone)]
pub struct Settled(Mount);

impl Examined {
    pub fn mount(&self) -> &Mount {
        &self.mount
    }

    pub fn settled(self) -> Result<Settled, Trouble> {
        self.doubt.map_or(Ok(Settled(self.mount)), Err)
    }
}

impl Settled {
    pub fn edit<'a>(&self, disk: &'a Disk<'a>) -> Box<dyn Modify + 'a> {
        self.0.edit(disk)
    }

    pub fn irmx<'a>(&self, disk: &'a Disk<'a>) -> Result<irmx::Volume<'a>> {
        Ok(self.0.irmx()?.view(disk))
    }
}
