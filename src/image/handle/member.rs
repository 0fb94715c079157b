//! An image that is a member of a zip.

use std::path::{Path, PathBuf};

use super::Image;
use crate::error::{ErrorKind, Result};
use crate::host::Host;
use crate::image::archive::{Archive, Member, Unpacked};
use crate::image::bytes::lock::Refusal;
use crate::image::container::mapfile::places_beside;
use crate::image::container::{Surroundings, detect_within};
use crate::image::open::{Access, FileGuard, OpenOptions};

impl Image {
    pub fn of_member(host: &Host, archive: &Archive, member: &Member, options: &OpenOptions) -> Result<Self> {
        let (Unpacked { store, is_intact }, name) =
            (archive.unpack(member, options.unpacking_limit)?, &member.name);
        let beside = &|name: &str| {
            let part = archive.unpack(archive.member(name)?, options.unpacking_limit).ok()?;
            part.is_intact.then_some(part.store)
        };
        let around = Surroundings { unpacking_limit: options.unpacking_limit, beside };
        let mut detected = detect_within(name, &store, &around)?;
        let damage = (!is_intact).then(|| "it fails the zip's checksum, so any byte may be wrong".to_owned());
        detected.phrases.splice(0..0, [format!("{name} in a zip")].into_iter().chain(damage));
        // With its map spoilt, any sector of a raw image may be a bad one.
        let is_spoilt = |place: &PathBuf| {
            let text = place.to_str().and_then(|name| archive.text(name));
            text.is_some_and(|text| text.is_err_and(|error| error.kind() == ErrorKind::Damaged))
        };
        let wants_map = detected.sectors.is_none() && options.mapfile.is_none() && !options.no_mapfile;
        detected.is_corrupt |=
            !is_intact || (wants_map && places_beside(Path::new(name)).iter().any(is_spoilt));
        let mut image = Self::new(name.rsplit('/').next().unwrap_or(name), store, detected);
        image.find_mapfile(host, Path::new(name), &|place| archive.text(place.to_str()?), options)?;
        image.guard = archive.path.as_deref().map(|path| FileGuard::new(host, path));
        if options.access == Access::Scratch {
            image.move_to_memory();
        } else {
            let refusal = Refusal::new(name, "it is in a zip", super::ADVICE_TO_COPY);
            let phrase = if options.access == Access::Write { refusal.phrase } else { None };
            image.refusal = Some(Refusal { phrase, ..refusal });
        }
        image.search_if_small();
        Ok(image)
    }
}
