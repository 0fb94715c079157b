//! Finding the map of an image's bad sectors.

use std::collections::HashSet;
use std::path::Path;

use super::Image;
use crate::error::{Error, ErrorKind, Result};
use crate::host::{self, Host};
use crate::image::container::mapfile::{self, DEFAULT_LIST_UNIT, Mapfile};
use crate::image::open::OpenOptions;
use crate::text;

/// Gives the text of a file beside the image, or `None` if there is no such file.
type Beside<'a> = &'a dyn Fn(&Path) -> Option<Result<String>>;

impl Image {
    /// For an image in memory, which has nothing beside it.
    pub fn with_mapfile(mut self, host: &Host, options: &OpenOptions) -> Result<Self> {
        self.find_mapfile(host, Path::new(""), &|_| None, options).map(|()| self)
    }

    /// Loads the one that `options` name, or else one that `read` finds beside `path`.
    pub(super) fn find_mapfile(
        &mut self,
        host: &Host,
        path: &Path,
        read: Beside,
        options: &OpenOptions,
    ) -> Result<()> {
        let unit = options.block_size.unwrap_or(DEFAULT_LIST_UNIT).into();
        let is_raw = self.container.sectors().is_none();
        match &options.mapfile {
            Some(named) if is_raw => {
                let name = text::printable(&named.display().to_string());
                self.use_mapfile(Mapfile::parse_named(&name, &host.read_text(named)?, unit)?);
            }
            Some(_) => {
                let message = format!("a mapfile describes a raw image, and {} is not one", self.name);
                let advice = "leave out --mapfile: this file records its own unreadable sectors";
                return Err(Error::invalid(message).note(advice));
            }
            None if is_raw && !options.no_mapfile => self.load_mapfile_beside(path, read, unit),
            None => {}
        }
        Ok(())
    }

    fn use_mapfile(&mut self, mapfile: Mapfile) {
        self.history.notes.extend(mapfile.warning.clone());
        self.mapfile = Some(mapfile.clipped(self.container.len()));
        self.apply_mapfile();
    }

    /// A file with the right name may be anything at all, so only one that is plainly meant earns a note.
    fn load_mapfile_beside(&mut self, image: &Path, read: Beside, unit: u64) {
        let mut seen = HashSet::new();
        for path in mapfile::places_beside(image) {
            let Some(text) = read(&path) else { continue };
            let name = text::printable(&host::file_name(&path));
            // Where letter case does not count, one file has two of the names.
            if !seen.insert(name.to_lowercase()) {
                continue;
            }
            let is_meant = text
                .as_ref()
                .map_or_else(|error| error.kind() != ErrorKind::TooLarge, |text| Mapfile::is_meant(text));
            let why = match text.and_then(|text| Mapfile::parse(&name, &text, unit)) {
                Ok(mut mapfile) if mapfile.fits(self.container.len()) => {
                    mapfile.phrases.insert(0, format!("using the mapfile {name} (--no-mapfile ignores it)"));
                    self.guard.iter_mut().for_each(|guard| guard.protect_mapfile(&path));
                    return self.use_mapfile(mapfile);
                }
                Ok(_) => format!("{name} describes an image of another length"),
                Err(error) if is_meant => error.message().to_owned(),
                Err(_) => continue,
            };
            self.history.notes.push(format!(
                "{why}, so it is not used without --mapfile, and bad sectors may pass for good"
            ));
        }
    }
}
