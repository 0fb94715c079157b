//! What is known of a session's disk, as values, for code that does not go through the prompt.

use super::{Console, Invocation, Session};
use crate::error::Result;
use crate::image::{Arrangement, ExportOptions, Grid, Tracks};
use crate::placing::geometry::plain_orders;
use crate::volume::Value;
use crate::volume::recovery::salvage::Salvage;

impl Session {
    /// Finds the best volume, and gives the reading of it that `extract` would copy out.
    pub fn recover(&mut self, console: &dyn Console) -> Result<Salvage> {
        let mut invocation = Invocation { session: self, console, style: console.style() };
        invocation.find_best_volume()?;
        invocation.session.inspect(|fs| invocation.salvage(fs))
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
            ..ExportOptions::default()
        }
    }
}
