//! What can be said of an opened image, as values. The prompt, the library and `catalog` all ask here.

mod findings;
mod notes;

pub use findings::Checked;

use crate::content::hash::{Sha256, sha256};
use crate::error::{Error, Result};
use crate::image::{Arrangement, Disk, ExportOptions, Grid, Image, Placement, Tracks};
use crate::irmx::reading::explain::labels;
use crate::open::geometry::plain_orders;
use crate::open::{Examined, Opened, SMALLEST_VOLUME};
use crate::volume::field::Record;
use crate::volume::recovery::memo::Memo;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{BlockNo, FileSystem, Run, Survey, Value, describe};
use crate::watch::Watch;

#[derive(Clone, Copy)]
pub struct Facts<'a> {
    /// It reads as `opened` says.
    pub image: &'a Image,
    pub opened: &'a Opened,
}

impl Facts<'_> {
    /// Calls `look` with the file system, if the volume has one.
    pub fn inspect<T>(self, look: impl FnOnce(&dyn FileSystem) -> Result<T>) -> Result<T> {
        look(&*self.opened.file_system(&self.image.disk())?)
    }

    /// The volume, which must have been examined. Fails if that found none.
    pub fn examined(self) -> Result<Examined> {
        self.opened.examined(self.image).ok_or_else(|| self.nothing_found())
    }

    pub fn nothing_found(self) -> Error {
        match self.opened.foreign(self.image) {
            Some(foreign) => Error::foreign("not a named disk").note(format!(
                "it looks like {foreign}, which diskverify does not open; find, read and convert still work"
            )),
            None => Error::no_file_system("not a named disk").note(
                "a scan found no label and no fnodes; find and read still work, and --type tries a Unix format, \
                 at the --offset where it starts",
            ),
        }
    }

    /// The stored doubts of the volume.
    pub fn memo(self) -> Memo {
        Memo::read(self.image.memo(), self.image.memo_key())
    }

    /// The volume mended in memory, with all that is known against each file.
    pub fn salvage(self, volume: &Examined, watch: &dyn Watch) -> Result<Salvage> {
        Ok(Salvage { recorded: self.memo(), ..volume.mount().view(&self.image.disk()).salvage(watch)? })
    }

    /// Returns sentences on who owns a block of `disk`, and records of the structures in it.
    pub fn describe_block(
        self,
        disk: &Disk,
        volume: Option<(&dyn FileSystem, &Survey)>,
        block: BlockNo,
    ) -> (Vec<String>, Vec<Record>) {
        let Some((fs, survey)) = volume else {
            let bytes = self.opened.geometry(self.image).byte_range(Run::one(block));
            let labels = labels(disk, 0).into_iter().filter(|label| bytes.contains(&label.offset));
            return (vec!["unknown, since the volume has no label".into()], labels.collect());
        };
        (describe::owners(fs, survey, block), describe::block(fs, survey, block))
    }

    pub fn volume_count(self) -> usize {
        self.opened.volumes.len().max(1)
    }

    /// A hash that is the same for one disk in any container or order. `None` if a sector is bad, since two disks
    /// may differ just there. `of_file` is the image's own hash, which serves for a plain raw one.
    pub fn content_sha256(self, of_file: Option<Sha256>, watch: &dyn Watch) -> Result<Option<Sha256>> {
        let (image, whole_disk) = (self.image, Placement::default());
        // More than a header before the volume may be data of its own.
        let is_part = self.volume_count() > 1 || image.placement.layout.offset >= SMALLEST_VOLUME;
        let disk = if is_part { image.disk_under(&whole_disk) } else { image.disk() };
        if !disk.gaps(0..disk.len()).is_empty() {
            return Ok(None);
        }
        if image.tracks().is_none()
            && !image.is_gzipped()
            && image.virtual_disk().is_none()
            && disk.len() == image.stored_length()
            && (image.placement.is_plain() || is_part)
        {
            return Ok(of_file);
        }
        let read = |offset, piece: &mut [u8]| {
            disk.read(offset, piece);
            watch.tick(offset, disk.len())
        };
        sha256(disk.len(), read).map(Some)
    }

    /// As `disk` gives it. `None` where the format has no place for one.
    pub fn volume_name(self) -> Option<String> {
        let attributes = self.inspect(|fs| Ok(fs.attributes())).ok()?;
        match attributes.into_iter().find(|attribute| attribute.key == "volume_name")?.value {
            Value::Text(name) => Some(name),
            _ => None,
        }
    }

    /// The disk's tracks, if the volume starts with them and either a capture records them or just one geometry fits.
    fn tracks(self) -> Option<Tracks> {
        let (image, placement, stated) =
            (self.image, &self.opened.placement, self.opened.options.order.tracks);
        if placement.layout.offset > 0 {
            return None;
        }
        if let Arrangement::Reordered(order) = &placement.arrangement {
            return Some(order.tracks);
        }
        let dump = 0..placement.end.unwrap_or(image.stored_length());
        let mut orders = plain_orders(image, dump, self.opened.mount.as_ref(), stated);
        if let (Some(size), None, None) = (self.export_options().sector_size, image.tracks(), stated) {
            orders.retain(|order| u32::from(order.tracks.sector_size) == size);
        }
        let shape = |tracks: Tracks| (tracks.cylinders, tracks.heads, tracks.sectors);
        let first = orders.first()?.tracks;
        orders.iter().all(|other| shape(other.tracks) == shape(first)).then_some(first)
    }

    pub fn grid(self) -> Grid {
        if let Some(tracks) = self.tracks() {
            return Grid::Tracks(tracks);
        }
        let stated = self.export_options().sector_size.or(self.image.sector_size());
        let of_volume = self.inspect(|fs| Ok(fs.sector_size())).ok();
        Grid::Sectors(stated.or(of_volume).unwrap_or(self.opened.geometry(self.image).block_size))
    }

    /// What the label says of how a copy of the disk is to be formatted.
    pub fn export_options(self) -> ExportOptions {
        let disk = self.image.disk();
        let volume = self.opened.irmx(&disk).ok();
        ExportOptions {
            interleave: volume.as_ref().map_or(1, |volume| volume.interleave().try_into().unwrap_or(1)),
            sector_size: volume.and_then(|volume| volume.device_granularity()),
            replaces_mapfile: true,
            ..ExportOptions::default()
        }
    }
}
