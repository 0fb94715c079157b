//! `disk` and `scan`, which say what volume the image holds.

use super::Invocation;
use crate::error::{Error, Result};
use crate::open::{self, Kind};
use crate::render::remarks::placement;
use crate::render::{classic, json, listing};
use crate::text::escape;
use crate::volume::Attribute;

impl Invocation<'_> {
    pub(super) fn disk(&self) -> Result<()> {
        let session = &*self.session;
        let device =
            escape(session.settings.device_name.as_deref().unwrap_or(session.image.name()).as_bytes());
        let kind = session.opened.kind().name();
        if let Ok(attributes) = session.inspect(|fs| Ok(fs.attributes())) {
            self.present(|| classic::disk(&device, &attributes), || json::disk(&device, kind, &attributes));
            return Ok(());
        }
        let (geometry, size) = (session.geometry(), session.image.disk().len());
        let numbers = [
            ("device_granularity", geometry.block_size.into()),
            ("block_size", geometry.block_size.into()),
            ("blocks", geometry.block_count.into()),
            ("volume_size", size),
        ];
        let attributes = numbers.map(|(key, number): (_, u64)| Attribute::hex("", key, number, 0));
        self.present(
            || classic::physical_disk(&device, geometry, size),
            || json::disk(&device, kind, &attributes),
        );
        Ok(())
    }

    pub(super) fn scan(&mut self) -> Result<()> {
        let (session, console) = (&mut *self.session, self.console);
        let before = session.opened.clone();
        match before.kind() {
            Kind::Unix(flavor) => {
                return Err(Error::no_file_system("not a named disk").note(format!(
                    "scan looks for iRMX volumes, and this one is {}; --type physical lets it search anyway",
                    flavor.name()
                )));
            }
            Kind::Physical if before.options.kind == Some(Kind::Physical) => {
                let options = open::Options { kind: Some(Kind::Irmx), volume: None, ..before.options };
                let opened = open::open(&session.image, options, open::Depth::Full, console)?;
                if opened.mount.is_some() {
                    session.adopt(opened);
                }
            }
            Kind::Physical | Kind::Irmx => session.examine(console)?,
        }
        let (facts, after) = (session.facts(), &session.opened);
        let sightings = open::sightings(facts.image, &after.placement, console)?;
        if !sightings.is_empty() {
            console.print(&listing::sightings(self.style, &sightings));
        }
        let mount = after.irmx_mount().map_err(|_| facts.nothing_found())?;
        console.print(&self.style.line(&format!("found {}", facts.describe_volume()), "  "));
        if before.irmx_mount() == Ok(mount) && before.placement.layout == after.placement.layout {
            console.note("this session already uses it");
        } else {
            console.note("this session now uses it; the image is unchanged");
        }
        let known = placement::trouble(&before);
        if let Some(trouble) = placement::trouble(after).filter(|it| known.as_ref() != Some(it)) {
            console.note(&trouble);
        }
        session.verified = None;
        Ok(())
    }
}
