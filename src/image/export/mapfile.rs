//! The mapfile that records what a raw image cannot.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Target, is_imagedisk};
use crate::error::{Error, Result};
use crate::host::{Host, file_name};
use crate::image::container::mapfile::{Mapfile, bytes_in, ddrescue, own_place, places_beside};
use crate::text::counted;

type Ranges = [Range<u64>];

impl Target<'_> {
    /// With nothing to record, an old map goes if this one `replaces` it.
    pub fn write_mapfile(
        &mut self,
        flawed: &Ranges,
        doubted: &Ranges,
        length: u64,
        replaces: bool,
    ) -> Result<()> {
        let (host, map) = (&self.options.host, own_place(self.path));
        let (own, mut marks) = (file_name(&map), Vec::new());
        if !flawed.is_empty() {
            marks.push(format!("{} as bad, in {}", bytes_in(flawed), counted(flawed.len(), "place")));
        }
        if !doubted.is_empty() {
            marks.push(format!("{} as in doubt", bytes_in(doubted)));
        }
        let is_map = |text: String| Mapfile::parse("", &text, 1).is_ok();
        let is_rival = |place: &&PathBuf| **place != map && text_of(host, place).is_some_and(is_map);
        let note = if !marks.is_empty() {
            let marks = marks.join(", and ");
            format!(
                "a raw image cannot record which sectors were bad, so {own} marks {marks}; keep the two files together"
            )
        } else if replaces && let Some(rival) = places_beside(self.path).iter().find(is_rival) {
            // Only a map of its own keeps the image from taking that of another with the same stem.
            format!(
                "{own} marks no sector as bad, so that {} is not taken for this image's",
                file_name(rival)
            )
        } else if replaces && host.is_file(&map) {
            // The map of the image that was replaced must not be taken for this one's.
            return host.remove(&map).map_err(Error::cannot("remove", &map));
        } else {
            return Ok(());
        };
        self.notes.push(note);
        self.write_bytes(&map, ddrescue::encode(flawed, doubted, length).as_bytes()).map_err(|error| {
            error.note("the image was written, but without this its bad sectors pass for good")
        })
    }
}

/// The file that an export to `target` would replace with its mapfile, if another program wrote it.
pub fn foreign_mapfile(host: &Host, target: &Path) -> Option<PathBuf> {
    let map = own_place(target);
    let is_ours = || text_of(host, &map).is_some_and(|text| text.starts_with(ddrescue::OUR_HEADING));
    (!is_imagedisk(target) && host.exists(&map) && !is_ours()).then_some(map)
}

fn text_of(host: &Host, path: &Path) -> Option<String> {
    if host.is_file(path) { host.read_text(path).ok() } else { None }
}
