//! What each kind of container has to supply.

use super::capture::sectors::Sectors;
use crate::error::{Error, Result};
use crate::image::bytes::store::Store;

/// How much of a file's start is read to tell its kind.
const SNIFF_LENGTH: u64 = 512;
const SMALLEST_SECTOR: u64 = 128;

/// One kind of container. To add another, implement this and list it in `detect`.
pub trait Decoder {
    /// Whether the file starts like this kind. Reads no further.
    fn recognizes(&self, file: &UnknownFile) -> bool;

    /// Reads a file that was recognized. An error refuses it, whatever else it might be.
    fn decode(&self, file: &UnknownFile) -> Result<Decoded>;
}

pub enum Decoded {
    Image(Detected),
    /// The file packs another, which may be of any other kind.
    Wrapper {
        contents: Store,
        /// The wrapper's name, and any damage to it.
        phrases: Vec<String>,
        /// Why the contents cannot be patched where they lie.
        obstacle: &'static str,
        /// The contents passed the wrapper's checksum, or ended before it.
        is_intact: bool,
    },
    /// The signature may be chance. The file is taken as raw if it can be, and else refused with this.
    Unusable(Error),
}

/// What a file turned out to be. The default is a plain raw image.
#[derive(Default)]
pub struct Detected {
    /// Its wrappings and its format, outermost first, each with any damage to it.
    pub phrases: Vec<String>,
    /// The format of a capture. `None` is raw.
    pub capture: Option<&'static str>,
    pub is_gzipped: bool,
    /// A wrapper's checksum failed, so any byte may be wrong.
    pub is_corrupt: bool,
    /// For a file that cannot be patched where it lies: its contents in a form that can, and the reason.
    pub unpacked: Option<(Store, &'static str)>,
    pub sectors: Option<Box<Sectors>>,
}

/// A file whose kind is not yet known.
pub struct UnknownFile<'a> {
    pub name: &'a str,
    pub store: &'a Store,
    /// The file's first bytes, in which any signature lies.
    pub start: Vec<u8>,
    /// The most that may be unpacked from it, if that is less than usual.
    pub unpacking_limit: Option<u64>,
}

impl<'a> UnknownFile<'a> {
    pub fn new(name: &'a str, store: &'a Store) -> Self {
        let mut start = vec![0; store.len().min(SNIFF_LENGTH) as usize];
        // A device whose first sector is bad must still open.
        store.read_best_effort(0, &mut start);
        Self { name, store, start, unpacking_limit: None }
    }

    /// A raw image may begin with any bytes, but it is a whole number of sectors unless it was cut.
    pub fn may_be_raw(&self) -> bool {
        self.store.len().is_multiple_of(SMALLEST_SECTOR)
    }

    /// Says that the file starts like this `kind`, but that nothing could be decoded from it.
    pub fn without_sectors(&self, kind: &str) -> Decoded {
        let name = self.name;
        Decoded::Unusable(
            Error::unsupported(format!(
                "{name} starts like {kind} file, but holds no sectors that can be read"
            ))
            .note("it is cut short or corrupt; fetch or capture it again"),
        )
    }
}
