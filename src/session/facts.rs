//! What is known of a session's disk, as values, for code that does not go through the prompt.

use super::{Console, Invocation, Kind, Listener, Session};
use crate::content::hash::{Sha256, sha256};
use crate::error::Result;
use crate::image::{Arrangement, ExportOptions, Grid, Placement, Tracks};
use crate::language::Passes;
use crate::placing::geometry::plain_orders;
use crate::placing::volumes::SMALLEST_VOLUME;
use crate::text::counted;
use crate::volume::Value;
use crate::volume::finding::Pass;
use crate::volume::foreign::{self, Foreign};
use crate::volume::recovery::salvage::Salvage;
use crate::watch::{Unwatched, Watch};

impl Session {
    /// Finds the best volume, and gives the reading of it that `extract` would copy out.
    pub fn recover(&mut self, console: &dyn Console) -> Result<Salvage> {
        let mut invocation = Invocation { session: self, console, style: console.style() };
        invocation.find_best_volume()?;
        invocation.session.inspect(|fs| invocation.salvage(fs))
    }

    /// The passes of `verify`.
    pub fn findings(&mut self, wanted: Passes, console: &dyn Console) -> Result<Vec<Pass>> {
        Invocation { session: self, console, style: console.style() }.findings(wanted)
    }

    /// The notes on opening as they now stand, and then any others that `heard` has.
    pub fn assumptions(&self, heard: Listener) -> Vec<String> {
        let listener = Listener::new(&Unwatched);
        self.announce(&listener);
        let mut notes = listener.into_notes();
        for note in heard.into_notes() {
            if !notes.iter().any(|known| known.contains(&note)) {
                notes.push(note);
            }
        }
        notes
    }

    /// Phrases for what a listing of many images should say of this one: those of a plain copy in any container are left out.
    pub fn oddities(&self) -> Vec<String> {
        let lost_label = self.mounted.has_lost_label().then(|| "its label or superblock is lost".to_owned());
        let volumes = (self.volume_count() > 1).then(|| counted(self.volume_count(), "volume"));
        [self.image.notes(), lost_label.into_iter().chain(volumes).collect(), self.describe_placement()]
            .concat()
    }

    pub fn kind(&self) -> Kind {
        self.mounted.kind()
    }

    /// What a disk with no volume of ours looks like.
    pub fn foreign(&self) -> Option<Foreign> {
        (!self.is_named()).then(|| foreign::recognize(&self.image.disk())).flatten()
    }

    pub fn volume_count(&self) -> usize {
        self.standing.volumes.len().max(1)
    }

    /// From 1.
    pub fn volume_number(&self) -> usize {
        1 + self.standing.volumes.partition_point(|volume| volume.start < self.image.layout().offset)
    }

    /// A hash that is the same for one disk in any container or order. `None` if a sector is bad, since two disks
    /// may differ just there. `of_file` is the image's own hash, which serves for a plain raw one.
    pub fn content_sha256(&self, of_file: Option<Sha256>, watch: &dyn Watch) -> Result<Option<Sha256>> {
        let (image, whole_disk) = (&self.image, Placement::default());
        // More than a header before the volume may be data of its own.
        let is_part = self.volume_count() > 1 || image.layout().offset >= SMALLEST_VOLUME;
        let disk = if is_part { image.disk_under(&whole_disk) } else { image.disk() };
        if !disk.gaps(0..disk.len()).is_empty() {
            return Ok(None);
        }
        if image.tracks().is_none()
            && !image.is_gzipped()
            && disk.len() == image.stored_length()
            && (image.placement().is_plain() || is_part)
        {
            return Ok(of_file);
        }
        let read = |offset, piece: &mut [u8]| {
            disk.read(offset, piece);
            watch.tick(offset, disk.len())
        };
        sha256(disk.len(), read).map(Some)
    }

    pub fn has_own_label(&self) -> bool {
        self.is_named() && !self.mounted.has_lost_label()
    }

    /// As `disk` gives it. `None` where the format has no place for one.
    pub fn volume_name(&self) -> Option<String> {
        let attributes = self.inspect(|fs| Ok(fs.attributes())).ok()?;
        match attributes.into_iter().find(|attribute| attribute.key == "volume_name")?.value {
            Value::Text(name) => Some(name),
            _ => None,
        }
    }

    /// The disk's tracks, if the volume starts with them and either a capture records them or just one geometry fits.
    fn tracks(&self) -> Option<Tracks> {
        let image = &self.image;
        if image.layout().offset > 0 {
            return None;
        }
        if let Arrangement::Reordered(order) = &image.placement().arrangement {
            return Some(order.tracks);
        }
        let orders = plain_orders(image, 0, self.mounted.mount().as_ref(), self.settings.order.geometry);
        let sector_size = self
            .export_options()
            .sector_size
            .filter(|_| image.tracks().is_none() && self.settings.order.geometry.is_none());
        let mut fitting = orders
            .iter()
            .map(|order| order.tracks)
            .filter(|tracks| sector_size.is_none_or(|size| size == u32::from(tracks.sector_size)));
        let shape = |tracks: &Tracks| (tracks.cylinders, tracks.heads, tracks.sectors);
        fitting.next().filter(|first| fitting.all(|other| shape(&other) == shape(first)))
    }

    pub fn grid(&self) -> Grid {
        let sector_size = || {
            self.export_options()
                .sector_size
                .or(self.image.sector_size())
                .or(self.inspect(|fs| Ok(fs.sector_size())).ok())
        };
        self.tracks()
            .map_or_else(|| Grid::Sectors(sector_size().unwrap_or(self.geometry().block_size)), Grid::Tracks)
    }

    /// What the label says of how a copy of the disk is to be formatted.
    pub(super) fn export_options(&self) -> ExportOptions {
        let disk = self.image.disk();
        let volume = self.mounted.irmx(&disk).ok();
        ExportOptions {
            interleave: volume.as_ref().map_or(1, |volume| volume.interleave().try_into().unwrap_or(1)),
            sector_size: volume.and_then(|volume| volume.device_granularity()),
            replaces_mapfile: true,
            host: self.settings.host.clone(),
            ..ExportOptions::default()
        }
    }
}
