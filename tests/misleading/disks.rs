//! The geometries that the cases are spread over, and volumes to start from.

use crate::contents::ordinary;
use crate::trial::Trial;
use crate::volumes::content::{opaque, stale};
use crate::volumes::irmx::{BOOT_AREA, Shape};
use crate::volumes::model::{Fit, Model, Remains, System};
use crate::volumes::unix::Flavor;

/// The size of a volume and of its blocks: 8-inch and 5.25-inch diskettes, and a small hard disk.
const IRMX_SIZES: [(usize, usize); 7] = [
    (256_256, 128),
    (509_184, 256),
    (325_632, 512),
    (325_632, 512),
    (325_632, 1024),
    (653_312, 512),
    (1 << 20, 1024),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Irmx1981,
    Irmx,
    IrmxWithSaveArea,
    Unix(Flavor),
}

impl Family {
    pub const IRMX: [Self; 3] = [Self::IrmxWithSaveArea, Self::Irmx1981, Self::Irmx];
    /// The order is such that the first few differ most.
    pub const ALL: [Self; 6] = [
        Self::IrmxWithSaveArea,
        Self::Unix(Flavor::PcIx),
        Self::Irmx1981,
        Self::Unix(Flavor::V1),
        Self::Irmx,
        Self::Unix(Flavor::Aix),
    ];
}

/// All that is settled when a volume is formatted.
#[derive(Debug, Clone, Copy)]
pub struct Geometry {
    pub system: System,
    pub size: usize,
    /// How many files and directories there are nodes for.
    pub files: usize,
}

impl Geometry {
    pub fn any(family: Family, trial: &mut Trial) -> Self {
        let (size, block_size) = match family {
            Family::Unix(Flavor::V1) => (trial.any_of(&[256 << 10, 512 << 10]), 512),
            Family::Unix(Flavor::PcIx) => (trial.any_of(&[320 << 10, 360 << 10]), 512),
            Family::Unix(Flavor::Aix) => (trial.any_of(&[720 << 10, 1200 << 10]), 2048),
            _ => trial.any_of(&IRMX_SIZES),
        };
        Self::sized(family, size, block_size, trial.rng.usize(64..200), trial)
    }

    /// A Unix volume has the block size of its flavor, whatever is given.
    pub fn sized(family: Family, size: usize, block_size: usize, files: usize, trial: &mut Trial) -> Self {
        if let Family::Unix(flavor) = family {
            return Self { system: System::Unix(flavor), size, files };
        }
        let fnode_size = trial.any_of(&[87, 90, 90, 128]);
        let shape = Shape { block_size, size, fnode_size, is_1981: family == Family::Irmx1981, filler: 0 };
        let lowest = BOOT_AREA.div_ceil(block_size);
        // The fnode file must stay clear of R?SAVE, which ends the volume.
        let highest = (size / block_size * 2 / 3).min((size - (16 << 10)) / block_size);
        let anywhere = trial.rng.usize(lowest..highest);
        let table_block = trial.any_of(&[None, None, Some(lowest), Some(anywhere)]);
        Self {
            system: System::Irmx { shape, reserve: family == Family::IrmxWithSaveArea, table_block },
            size,
            files,
        }
    }

    /// Formats a disk that holds filler, noise or pieces of old files.
    pub fn format(self, trial: &mut Trial) -> Model {
        let (name, background) = match trial.rng.u8(..6) {
            0 => ("noise", opaque(self.size, &mut trial.rng)),
            1 | 2 => ("old files", stale(self.size, 512, &mut trial.rng)),
            _ => ("filler", vec![trial.any_of(&[0x00, 0x40, 0xE5, 0xE5, 0xF6]); self.size]),
        };
        self.format_over(name, background, trial)
    }

    pub fn format_over(self, name: &str, background: Vec<u8>, trial: &mut Trial) -> Model {
        let mut model = Model::format(self.system, background, self.files, &mut trial.rng);
        model.remains = trial.any_of(&[Remains::Everything, Remains::NoSizeOrBlocks, Remains::Zeros]);
        let system = match self.system {
            System::Irmx { shape, reserve, .. } => format!(
                "iRMX{}{}, blocks of {}, fnodes of {} at {}",
                if shape.is_1981 { " 1981" } else { "" },
                if reserve { " with R?SAVE" } else { "" },
                shape.block_size,
                shape.fnode_size,
                model.node_bytes(0).start,
            ),
            System::Unix(flavor) => format!("{flavor:?}"),
        };
        trial.describe(format!("{system}, {} bytes over {name}", self.size));
        model
    }
}

/// Adds about `count` texts, object files and data files, and now and then a directory.
pub fn add_ordinary_files(model: &mut Model, count: usize, trial: &mut Trial) {
    for _ in 0..count {
        let (number, parent) = (model.nodes.len(), trial.any_of(&model.directories()));
        let (extension, content) = ordinary(number, &mut trial.rng);
        if !model.has_room(content.len()) {
            return;
        }
        if number % 11 == 7 {
            model.make_directory(parent, &format!("dir{number}"));
        } else {
            model.create(parent, &format!("f{number}.{extension}"), content);
        }
    }
}

/// A sound volume of some thirty ordinary files. Its R?SAVE, if it has one, is fresh or a few files behind.
pub fn ordinary_volume(family: Family, trial: &mut Trial) -> Model {
    let mut model = Geometry::any(family, trial).format(trial);
    add_ordinary_files(&mut model, trial.rng.usize(22..30), trial);
    model.back_up();
    model.fit = trial.any_of(&[Fit::Lowest, Fit::Lowest, Fit::Scattered]);
    add_ordinary_files(&mut model, trial.any_of(&[0, 0, 3, 8]), trial);
    model
}

/// A small sound volume, to be stored as a file on another.
pub fn small_volume(family: Family, size: usize, trial: &mut Trial) -> Model {
    let geometry = Geometry::sized(family, size, trial.any_of(&[128, 256, 512]), 16 + size / 8192, trial);
    let mut model = Model::format(geometry.system, vec![0xE5; size], geometry.files, &mut trial.rng);
    add_ordinary_files(&mut model, size / 6000, trial);
    model.back_up();
    model
}
