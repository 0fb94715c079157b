//! Tells containers apart by their contents.

use super::capture::imd;
use super::capture::sectors::Sectors;
use super::gzip::{self, Damage};
use super::virtual_disk::{self, VirtualDisk};
use super::{foreign, imagedisk, teledisk};
use crate::error::{Error, Result};
use crate::image::archive::is_led_zip;
use crate::image::bytes::gap::Gap;
use crate::image::bytes::store::Store;

/// How much of a file's start is read to tell its kind.
const SNIFF_LENGTH: u64 = 512;
const SMALLEST_SECTOR: u64 = 128;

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
    pub virtual_disk: Option<VirtualDisk>,
    /// What a damaged virtual disk has lost. Sorted and disjoint.
    pub gaps: Vec<Gap>,
    /// The names of the files beside it that hold further parts.
    pub parts: Vec<String>,
}

/// What a file's own bytes do not tell.
pub struct Surroundings<'a> {
    /// It may lower the most that is unpacked.
    pub unpacking_limit: Option<u64>,
    /// Gives the file of this name that lies beside it.
    pub beside: &'a dyn Fn(&str) -> Option<Store>,
}

impl Surroundings<'_> {
    /// All of such a file, without any gzip. `None` if that is damaged, or the file has more than `limit` bytes.
    pub fn read_beside(&self, name: &str, limit: u64) -> Option<Vec<u8>> {
        let mut file = (self.beside)(name)?;
        if start_of(&file).starts_with(gzip::SIGNATURE) {
            file = gzip::unpack(&file, limit).filter(|(_, damage)| damage.is_none())?.0;
        }
        if file.len() > limit { None } else { imagedisk::whole(name, &file).ok() }
    }
}

pub fn detect(name: &str, file: &Store) -> Result<Detected> {
    detect_within(name, file, &Surroundings { unpacking_limit: None, beside: &|_| None })
}

pub fn detect_within(name: &str, file: &Store, around: &Surroundings) -> Result<Detected> {
    let start = start_of(file);
    if !start.starts_with(gzip::SIGNATURE) {
        return detect_unpacked(name, file, &start, around);
    }
    let limit = around.unpacking_limit.unwrap_or(u64::MAX).min(gzip::MAX_UNPACKED);
    let (contents, damage) = gzip::unpack(file, limit).ok_or_else(|| {
        Error::too_large(format!("{name} unpacks to more than {} MiB", limit >> 20))
            .note("unpack it with gunzip, and open the result")
    })?;
    if damage.is_some() && contents.len() == 0 {
        return raw_or(file, without_sectors(name, "a gzip"));
    }
    // Only one layer is taken off, so a file that packs itself cannot be unpacked for ever.
    let mut inner = detect_unpacked(name, &contents, &start_of(&contents), around)?;
    inner.phrases.splice(0..0, ["gzip"].into_iter().chain(damage.map(Damage::phrase)).map(str::to_owned));
    inner.unpacked.get_or_insert((contents, "it is compressed"));
    Ok(Detected { is_gzipped: true, is_corrupt: damage == Some(Damage::Corrupt), ..inner })
}

/// Decodes a whole capture. `None` means that it has no sectors, and an error refuses the file whatever else
/// it might be.
type Decode = fn(name: &str, file: &[u8], around: &Surroundings) -> Result<Option<Detected>>;

fn detect_unpacked(name: &str, file: &Store, start: &[u8], around: &Surroundings) -> Result<Detected> {
    let (kind, decode): (&str, Decode) = if teledisk::recognizes(start, may_be_raw(file)) {
        ("a Teledisk", teledisk::decode)
    } else if start.starts_with(imd::SIGNATURE) {
        ("an ImageDisk", |_, file, _| Ok(imagedisk::decode(file)))
    } else if file.len() == 0 {
        return Err(Error::unsupported(format!("{name} is empty"))
            .note("copy the image again, or make a new volume with `diskverify format`"));
    } else if is_led_zip(file) {
        return Err(foreign::zip(name));
    } else if let Some(refusal) = foreign::recognize(name, start, may_be_raw(file)) {
        return Err(refusal);
    } else {
        return Ok(virtual_disk::detect(name, file, start, around.unpacking_limit)?.unwrap_or_default());
    };
    if file.len() > imd::MAX_FILE {
        return raw_or(file, imagedisk::too_large(name, imd::MAX_FILE));
    }
    let found = decode(name, &imagedisk::whole(name, file)?, around)?;
    found.map_or_else(|| raw_or(file, without_sectors(name, kind)), Ok)
}

/// The file's first bytes, in which any signature lies.
fn start_of(file: &Store) -> Vec<u8> {
    let mut start = vec![0; file.len().min(SNIFF_LENGTH) as usize];
    // A device whose first sector is bad must still open.
    file.read_best_effort(0, &mut start);
    start
}

/// A raw image may begin with any bytes, but it is a whole number of sectors unless it was cut.
fn may_be_raw(file: &Store) -> bool {
    file.len().is_multiple_of(SMALLEST_SECTOR)
}

/// A signature may be chance, so a file that cannot be decoded is taken as raw if it can be.
fn raw_or(file: &Store, refusal: Error) -> Result<Detected> {
    if may_be_raw(file) { Ok(Detected::default()) } else { Err(refusal) }
}

fn without_sectors(name: &str, kind: &str) -> Error {
    Error::unsupported(format!("{name} starts like {kind} file, but holds no sectors that can be read"))
        .note("it is cut short or corrupt; fetch or capture it again")
}
