//! What kind of volume the image holds, and where.

use super::{Console, Invocation, Session, Settings};
use crate::error::{Error, Result};
use crate::image::{Arrangement, DISKETTES, Disk, Image, Layout};
use crate::irmx::reading::locate::{self, Found};
use crate::irmx::reading::volume::{LabelSource, Mount, Volume};
use crate::irmx::structures::label::{LABEL_AT, LABEL_SIZE};
use crate::placing::{self, Conclusion};
use crate::render::remarks::placement;
use crate::render::{classic, json};
use crate::text::escape;
use crate::unix;
use crate::unix::structures::flavor::Flavor;
use crate::volume::{Attribute, FileSystem, Geometry};
use crate::watch::Unwatched;

const DEFAULT_BLOCK_SIZE: u32 = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Irmx,
    Unix(Flavor),
    Physical,
}

impl Kind {
    /// The names that `--type` takes and JSON gives.
    pub const NAMES: [(&str, Self); 5] = [
        ("irmx", Self::Irmx),
        ("v1", Self::Unix(Flavor::V1)),
        ("pcix", Self::Unix(Flavor::PcIx)),
        ("aix", Self::Unix(Flavor::Aix)),
        ("physical", Self::Physical),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, kind)| kind)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES.into_iter().find(|&(_, kind)| kind == self).map_or("", |(name, _)| name)
    }
}

pub enum Mounted {
    /// The mount stands for as long as the bytes in the label's place stay as they were.
    Irmx {
        mount: Mount,
        label_bytes: Vec<u8>,
    },
    Unix(unix::Mount),
    Physical {
        block_size: u32,
    },
}

impl Mounted {
    pub fn detect(image: &mut Image, settings: &Settings) -> Result<Self> {
        let known = settings.known;
        let plain = known.layouts().next().unwrap_or_default();
        let rounding = match &image.placement().arrangement {
            Arrangement::Reordered(order) => order.track0(),
            _ => None,
        };
        image.set_layout(Layout { track0: rounding, ..plain });
        let physical = Self::Physical {
            block_size: settings.block_size.or(image.sector_size()).unwrap_or(DEFAULT_BLOCK_SIZE),
        };
        if plain.offset > 0 && image.disk().len() == 0 {
            return Err(Error::invalid(format!("offset {} is past the end of the image", plain.offset))
                .note("--offset is decimal, or hex after 0x"));
        }
        match settings.kind {
            Some(Kind::Physical) => return Ok(physical),
            Some(Kind::Unix(flavor)) => return unix::force(&image.disk(), flavor).map(Self::Unix),
            Some(Kind::Irmx) | None => {}
        }
        if let Some(found) = locate::by_label(image, known) {
            return Ok(Self::adopt(image, found));
        }
        let as_unix = |layout| Some((layout, unix::detect(&image.disk_as(layout))?));
        if let Some((layout, mount)) = known.layouts().filter(|_| settings.kind.is_none()).find_map(as_unix) {
            image.set_layout(layout);
            return Ok(Self::Unix(mount));
        }
        let mut found = locate::by_nearby_label(image, known);
        let by_i_list = |layout| Some((layout, unix::search(&image.disk_as(layout))?));
        let is_open_to_unix = found.is_none() && settings.kind.is_none();
        if let Some((layout, mount)) = known.layouts().filter(|_| is_open_to_unix).find_map(by_i_list) {
            image.set_layout(layout);
            return Ok(Self::Unix(mount));
        }
        if found.is_none() && settings.kind == Some(Kind::Irmx) {
            found = locate::scan(image, known, None, &Unwatched)?.found;
        }
        Ok(found.map_or(physical, |found| Self::adopt(image, found)))
    }

    pub fn adopt(image: &mut Image, Found { layout, mount }: Found) -> Self {
        image.set_layout(layout);
        Self::Irmx { mount, label_bytes: image.disk().bytes(LABEL_AT, LABEL_SIZE) }
    }

    /// The volume as `image` now places it.
    pub fn of(image: &mut Image, mount: placing::Mount) -> Self {
        match mount {
            placing::Mount::Irmx(mount) => Self::adopt(image, Found { layout: image.layout(), mount }),
            placing::Mount::Unix(mount) => Self::Unix(mount),
        }
    }

    pub fn mount(&self) -> Option<placing::Mount> {
        match self {
            Self::Irmx { mount, .. } => Some(placing::Mount::Irmx(mount.clone())),
            Self::Unix(mount) => Some(placing::Mount::Unix(mount.clone())),
            Self::Physical { .. } => None,
        }
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Irmx { .. } => Kind::Irmx,
            Self::Unix(mount) => Kind::Unix(mount.flavor()),
            Self::Physical { .. } => Kind::Physical,
        }
    }

    pub fn irmx_mount(&self) -> Option<&Mount> {
        match self {
            Self::Irmx { mount, .. } => Some(mount),
            _ => None,
        }
    }

    /// Whether the volume was found by something other than its own label or superblock.
    pub fn has_lost_label(&self) -> bool {
        self.mount().is_some_and(|mount| mount.has_lost_label())
    }

    pub fn uses_duplicate_label(&self) -> bool {
        self.irmx_mount().is_some_and(|mount| mount.source == LabelSource::Duplicate)
    }

    fn not_named(&self) -> Error {
        Error::no_file_system("not a named disk").note(match self {
            Self::Unix(mount) => {
                format!("the command is for iRMX volumes, and this one is {}", mount.flavor().name())
            }
            _ => "it was opened as a physical volume; scan looks for files without a label".to_owned(),
        })
    }

    pub fn file_system<'a>(&self, disk: &'a Disk<'a>) -> Result<Box<dyn FileSystem + 'a>> {
        match self {
            Self::Irmx { mount, .. } => Ok(Box::new(mount.view(disk))),
            Self::Unix(mount) => Ok(mount.view(disk)),
            Self::Physical { .. } => Err(self.not_named()),
        }
    }

    pub fn irmx<'a>(&self, disk: &'a Disk<'a>) -> Result<Volume<'a>> {
        self.irmx_mount().map(|mount| mount.view(disk)).ok_or_else(|| self.not_named())
    }
}

impl Session {
    pub fn geometry(&self) -> Geometry {
        match self.mounted {
            Mounted::Physical { block_size } => {
                let geometry = Geometry { block_size, block_count: 0 };
                Geometry { block_count: geometry.blocks_for(self.image.disk().len()), ..geometry }
            }
            _ => self
                .inspect(|fs| Ok(fs.geometry()))
                .unwrap_or(Geometry { block_size: DEFAULT_BLOCK_SIZE, block_count: 0 }),
        }
    }

    /// Takes in a change to the image. If the label is gone, blocks keep their size and place,
    /// so that the write can be mended by hand.
    pub(super) fn remount(&mut self) {
        if matches!(&self.mounted, Mounted::Irmx { label_bytes, .. } if *label_bytes == self.image.disk().bytes(LABEL_AT, LABEL_SIZE))
        {
            return;
        }
        let (layout, block_size) = (self.image.layout(), self.geometry().block_size);
        self.mounted = match Mounted::detect(&mut self.image, &self.settings) {
            Ok(Mounted::Physical { .. }) | Err(_) => {
                self.image.set_layout(layout);
                Mounted::Physical { block_size }
            }
            Ok(mounted) => mounted,
        };
    }

    /// What was found on opening, in one note, and V3.1's warning about the label.
    pub fn announce(&self, console: &dyn Console) {
        for note in self.image.notes() {
            console.note(&note);
        }
        let mut found = self.image.detected();
        if !self.standing.volumes.is_empty() {
            found.push(placement::volumes(&self.standing.volumes, self.settings.known.offset.unwrap_or(0)));
        }
        found.extend(self.describe_placement());
        let (held, size) = (self.image.disk().len(), self.geometry().size());
        found.extend(match &self.mounted {
            Mounted::Physical { .. }
                if self.settings.kind.is_none()
                    && let Some(foreign) = self.foreign() =>
            {
                Some(format!("no volume label: it looks like {foreign}"))
            }
            Mounted::Unix(mount) if mount.is_destroyed => Some(format!(
                "{} volume with no superblock: using what its i-nodes show",
                mount.flavor().name()
            )),
            Mounted::Unix(mount) => Some(format!("{} volume", mount.flavor().name())),
            Mounted::Physical { .. } if self.settings.kind.is_none() => {
                let is_hard_disk =
                    DISKETTES.iter().all(|kind| kind.size < held) && self.settings.known.offset.is_none();
                let elsewhere =
                    if is_hard_disk { "; if a volume starts further in, give --offset" } else { "" };
                Some(format!(
                    "no volume label: a physical volume (scan or extract looks for files){elsewhere}"
                ))
            }
            Mounted::Irmx { mount, .. } if mount.source == LabelSource::Misplaced => {
                Some("the volume label is not in its place: using one found elsewhere".into())
            }
            Mounted::Irmx { mount, .. } if mount.source.is_scanned() => {
                Some("no volume label: using what a scan worked out".into())
            }
            _ => None,
        });
        match self.mounted.kind() {
            Kind::Physical => {}
            _ if matches!(self.conclusion(), Conclusion::Misread { .. }) => {}
            _ if held < size => {
                found.push(format!("truncated: the image ends {} bytes before the volume does", size - held))
            }
            _ if !self.standing.volumes.is_empty() || *self.conclusion() == Conclusion::Slipped => {}
            _ if held >= size + u64::from(self.geometry().block_size) => {
                found.push(format!("the image is {} bytes longer than its volume", held - size))
            }
            _ => {}
        }
        if !found.is_empty() {
            console.note(&found.join("; "));
        }
        self.announce_label(console);
    }

    pub fn announce_label(&self, console: &dyn Console) {
        if self.mounted.uses_duplicate_label() {
            console.aside("DUPLICATE VOLUME LABEL USED\n");
        }
    }

    pub fn is_named(&self) -> bool {
        self.mounted.kind() != Kind::Physical
    }
}

impl Invocation<'_> {
    pub(super) fn disk(&self) -> Result<()> {
        let session = &*self.session;
        let device =
            escape(session.settings.device_name.as_deref().unwrap_or(session.image.name()).as_bytes());
        let kind = session.mounted.kind().name();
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
}
