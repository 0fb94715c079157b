//! How to open a volume.

use std::path::{Path, PathBuf};

use super::Volume;
use super::example::example;
use crate::error::{Error, Result};
use crate::host::Host;
use crate::image::{Access, Sides};
use crate::open::{Kind, zip};
use crate::options::{self, SessionOptions};

/// The command line's options for opening an image. Whatever is not stated is detected.
///
/// A value that the command line would refuse makes [`open`](Self::open) fail with [`ErrorKind::Invalid`](crate::ErrorKind::Invalid).
#[doc = example!(
    "use diskverify::OpenOptions;",
    "",
    "let volume = OpenOptions::new().kind(\"irmx\").offset(0).no_mapfile(true).open(\"disk.img\")?;",
    "assert_eq!(volume.name(), Some(\"WORK\"));",
    "",
    "let bytes = std::fs::read(\"disk.img\")?;",
    "let stated = OpenOptions::new().geometry(\"40,2,8,512\").order(\"plain\").interleave(1).skew(0).no_slips(true).open_bytes(bytes)?;",
    "assert_eq!(stated.read(\"/doc/notes.txt\")?, b\"hello\\n\");",
    "",
    "assert!(OpenOptions::new().order(\"backwards\").open(\"disk.img\").is_err());",
    "assert!(OpenOptions::new().member(\"one.img\").open(\"disk.img\").is_err());",
)]
#[derive(Debug, Clone, Default)]
pub struct OpenOptions {
    options: SessionOptions,
    /// The first value that made no sense.
    error: Option<Error>,
}

impl OpenOptions {
    /// No options, as for [`Volume::open`].
    pub fn new() -> Self {
        Self::default()
    }

    fn set(&mut self, change: impl FnOnce(&mut SessionOptions)) -> &mut Self {
        change(&mut self.options);
        self
    }

    fn set_checked<T>(
        &mut self,
        name: &str,
        value: Result<T, String>,
        place: fn(&mut SessionOptions) -> &mut Option<T>,
    ) -> &mut Self {
        match value {
            Ok(value) => *place(&mut self.options) = Some(value),
            Err(advice) => drop(
                self.error.get_or_insert(Error::invalid(format!("the {name} is not valid")).note(advice)),
            ),
        }
        self
    }

    /// As `--type`: `irmx`, `v1`, `pcix` or `aix`.
    pub fn kind(&mut self, kind: &str) -> &mut Self {
        self.set_checked("kind", Kind::named(kind).ok_or("give irmx, v1, pcix or aix".into()), |it| {
            &mut it.kind
        })
    }

    /// As `--offset`: the byte of the image at which the volume starts.
    pub fn offset(&mut self, offset: u64) -> &mut Self {
        self.set(|it| it.offset = Some(offset))
    }

    /// As `--volume`: which of several volumes on one disk, from 1.
    pub fn volume(&mut self, number: u8) -> &mut Self {
        self.set_checked(
            "volume",
            Some(number).filter(|&number| number > 0).ok_or("volumes count from 1".into()),
            |it| &mut it.volume,
        )
    }

    /// As `--member`: which image of a zip.
    pub fn member(&mut self, name: &str) -> &mut Self {
        self.set(|it| it.member = Some(name.to_owned()))
    }

    /// As `--byteswap`: the two bytes of each word are swapped.
    pub fn byteswap(&mut self, is_swapped: bool) -> &mut Self {
        self.set(|it| it.byteswap = is_swapped)
    }

    /// As `--mapfile`: a file that lists the bad sectors of a raw image.
    pub fn mapfile(&mut self, path: impl Into<PathBuf>) -> &mut Self {
        self.set(|it| it.mapfile = Some(path.into()))
    }

    /// As `--no-mapfile`: a mapfile that lies beside the image is ignored.
    pub fn no_mapfile(&mut self, is_ignored: bool) -> &mut Self {
        self.set(|it| it.no_mapfile = is_ignored)
    }

    /// As `--block-size`: the unit of a mapfile that is a list of numbers.
    pub fn block_size(&mut self, bytes: u32) -> &mut Self {
        self.set_checked("block size", options::block_size(&bytes.to_string()), |it| &mut it.block_size)
    }

    /// As `--geometry`: `CYLINDERS,HEADS,SECTORS[,BYTES]`.
    pub fn geometry(&mut self, geometry: &str) -> &mut Self {
        self.set_checked("geometry", options::geometry(geometry), |it| &mut it.geometry)
    }

    /// As `--order`: `plain`, `sides-swapped`, `side-after-side` or `out-and-back`.
    pub fn order(&mut self, order: &str) -> &mut Self {
        let advice = || format!("give one of {}", Sides::NAMES.map(|(name, _)| name).join(", "));
        self.set_checked("order", Sides::named(order).ok_or_else(advice), |it| &mut it.order)
    }

    /// As `--interleave`: that of a raw dump's sectors, or negative if it was applied in reverse.
    pub fn interleave(&mut self, step: i16) -> &mut Self {
        self.set_checked("interleave", options::interleave(&step.to_string()), |it| &mut it.interleave)
    }

    /// As `--skew`: how many sectors further round each track of a raw dump starts.
    pub fn skew(&mut self, sectors: u8) -> &mut Self {
        self.set(|it| it.skew = Some(sectors))
    }

    /// As `--no-slips`: nothing was left out of a raw dump or repeated in it.
    pub fn no_slips(&mut self, is_stated: bool) -> &mut Self {
        self.set(|it| it.no_slips = is_stated)
    }

    /// As `--history`: where the undo history lives. It holds the doubts that outlive a repair.
    pub fn history(&mut self, path: impl Into<PathBuf>) -> &mut Self {
        self.set(|it| it.history = Some(path.into()))
    }

    /// Opens an image file, which is never changed.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Volume> {
        self.error.clone().map_or(Ok(()), Err)?;
        let (how, options) = (self.options.open_options(Access::ReadOnly), self.options.for_opener());
        Volume::of(zip::image_at(&Host::default(), path.as_ref(), &how, options)?.0, options)
    }

    /// Opens an image that is held in memory.
    pub fn open_bytes(&self, bytes: Vec<u8>) -> Result<Volume> {
        self.error.clone().map_or(Ok(()), Err)?;
        let (how, options) = (self.options.open_options(Access::ReadOnly), self.options.for_opener());
        Volume::of(zip::image_of(&Host::default(), "memory", bytes, &how, options)?.0, options)
    }
}
