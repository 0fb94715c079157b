//! The mapfile that records what a raw image cannot.
//!
//! Two files cannot be replaced at once. So the mapfile goes first, and until the image has followed it marks the
//! bad sectors of the old image as well as those of the new one. A crash may then make good sectors look bad, but
//! never bad ones good.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Sink, Target, is_imagedisk};
use crate::error::{Error, Result};
use crate::host::{Host, file_name};
use crate::image::bytes::ranges::joined;
use crate::image::container::mapfile::{
    DEFAULT_LIST_UNIT, Mapfile, bytes_in, ddrescue, own_place, places_beside,
};
use crate::text::counted;

/// The bytes of a raw image that are bad, and those that are in doubt.
#[derive(Clone, Default)]
pub struct Marks {
    pub flawed: Vec<Range<u64>>,
    pub doubted: Vec<Range<u64>>,
}

impl Marks {
    pub(super) fn tidied(self) -> Self {
        Self { flawed: joined(self.flawed), doubted: joined(self.doubted) }
    }

    fn encode(&self, length: u64) -> String {
        ddrescue::encode(&self.flawed, &self.doubted, length)
    }
}

impl Target<'_> {
    /// Has `fill` write a raw image of `length` bytes, and writes the mapfile for the marks that it returns.
    pub fn write_marked(
        &mut self,
        length: u64,
        replaces: bool,
        mut fill: impl FnMut(Sink) -> Result<Marks>,
    ) -> Result<()> {
        let (host, map) = (&self.options.host, own_place(self.path));
        let (mut marks, mut is_map_written) = (Marks::default(), false);
        let outcome = self.write_whole(self.path, length, |sink| {
            marks = fill(sink)?.tidied();
            if marks.flawed.is_empty() && marks.doubted.is_empty() {
                return Ok(());
            }
            self.write_bytes(&map, self.map_for_both(&marks, length).as_bytes()).map_err(|error| {
                error.further_note(
                    "without this its bad sectors would pass for good, so the image was not written",
                )
            })?;
            is_map_written = true;
            Ok(())
        });
        match outcome {
            Ok(()) => self.settle_mapfile(&marks, length, replaces),
            Err(error) if is_map_written && host.exists(self.path) => Err(error.further_note(&format!(
                "{} now marks the bad sectors of the new image too",
                file_name(&map)
            ))),
            Err(error) => {
                if is_map_written {
                    let _ = host.remove(&map);
                }
                Err(error)
            }
        }
    }

    /// The text of a mapfile that serves both the new image and the one that it is about to replace.
    fn map_for_both(&self, new: &Marks, length: u64) -> String {
        let host = &self.options.host;
        let Ok(old_image) = host.metadata(self.path) else { return new.encode(length) };
        let parsed =
            |place: &PathBuf| Mapfile::parse("", &text_of(host, place)?, DEFAULT_LIST_UNIT.into()).ok();
        let old = places_beside(self.path).iter().filter_map(parsed).find(|map| map.fits(old_image.length));
        let mut both = new.clone();
        if let Some(old) = old {
            both.flawed.extend(old.gaps().into_iter().map(|gap| gap.bytes));
            both.doubted.extend(old.doubted);
        }
        // A map fits a shorter image if all that lies past its end is bad.
        let longer = length.max(old_image.length);
        both.flawed.push(length.min(old_image.length)..longer);
        both.tidied().encode(longer)
    }

    /// Gives the image, which is now in place, its own map. With nothing to record, an old map goes if this one
    /// `replaces` it.
    pub(super) fn settle_mapfile(&mut self, all: &Marks, length: u64, replaces: bool) -> Result<()> {
        let Marks { flawed, doubted } = all;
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
        let text = all.encode(length);
        if text_of(host, &map).is_some_and(|written| written == text) {
            return Ok(());
        }
        self.write_bytes(&map, text.as_bytes()).map_err(|error| {
            error.note(
                "the image was written, but another image's bad sectors are taken for its own until this is",
            )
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
