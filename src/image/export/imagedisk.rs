//! Lays a volume out on tracks, as an ImageDisk file.

use std::collections::BTreeMap;

use super::options::ExportOptions;
use crate::error::{Error, Result};
use crate::image::bytes::gap::{Flaw, Gap};
use crate::image::bytes::ranges::span;
use crate::image::container::capture::formatting::{Assumed, Formatting, Shape};
use crate::image::container::capture::gather::gather;
use crate::image::container::capture::imd::{self, SECTOR_SIZES};
use crate::image::container::capture::sectors::Sectors;
use crate::image::container::capture::track::{Data, Mode, Position, Sector, Track};
use crate::image::handle::Image;
use crate::image::placement::{Arrangement, DISKETTES, Diskette, interleaved};
use crate::text::counted;

/// The largest volume that is written as ImageDisk.
const MAX_VOLUME: u64 = 32 << 20;
const MAX_CYLINDERS: usize = 255;
const MAX_SECTORS: usize = 255;
/// A double-density track of more bytes than this needs 500 kbit/s.
const LARGEST_SLOW_TRACK: usize = 5120;

type Read<'a> = dyn Fn(u64, &mut [u8]) -> Vec<Gap> + 'a;

/// What to write.
pub struct Source<'a> {
    /// The image whose tracks are kept, if it has any.
    pub model: &'a Image,
    pub header: Option<&'a [u8]>,
    pub read: Box<Read<'a>>,
}

impl<'a> Source<'a> {
    pub fn of(image: &'a Image) -> Self {
        let reader = image.disk().shared();
        Self {
            model: image,
            header: image.header(),
            read: Box::new(move |offset, buffer| reader.read(offset, buffer)),
        }
    }
}

pub fn check_length(length: u64) -> Result<()> {
    if (1..=MAX_VOLUME).contains(&length) { Ok(()) } else { Err(does_not_fit(length)) }
}

/// The file, and notes on it.
pub fn encode(source: &Source, length: u64, options: &ExportOptions) -> Result<(Vec<u8>, Vec<String>)> {
    check_length(length)?;
    // The source's tracks are the volume's only if the volume starts with them.
    let layout = source.model.layout();
    let is_as_is = source.model.placement().arrangement == Arrangement::AsIs;
    let keeps_tracks = is_as_is && layout.offset == 0 && layout.track0.is_none();
    match source.model.container.sectors() {
        Some(original) if keeps_tracks => on_tracks(source, Some(original), length, options)
            .or_else(|_| on_tracks(source, None, length, options)),
        _ => on_tracks(source, None, length, options),
    }
}

fn does_not_fit(length: u64) -> Error {
    Error::unsupported(format!("a volume of {length} bytes does not fit the tracks of an ImageDisk file"))
        .note("ImageDisk is for diskettes; write a raw image, such as FILE.img")
}

/// A reader works the formatting out afresh. Without the strays that swayed the vote on an odd capture,
/// it may come to another answer, which would move the volume's bytes. So would ids that name another cylinder.
fn reads_back(file: &[u8], meant: &Formatting, written: &[Track]) -> bool {
    let tracks = |formatting: &Formatting| -> Vec<_> {
        formatting
            .positions()
            .take(written.len())
            .map(|at| (at, formatting.shape(at).ids(), formatting.track_length(at)))
            .collect()
    };
    let gathered = gather(imd::parse(file).tracks).tracks;
    let is_in_place = |track: &Track| {
        let found = gathered.get(&(track.cylinder, track.head));
        found.is_some_and(|found| {
            let holds =
                |sector: &Sector| found.sectors.iter().any(|it| it.id == sector.id && it.data == sector.data);
            track.sectors.iter().all(holds)
        })
    };
    written.iter().all(is_in_place)
        && Formatting::infer(&gathered, Assumed::default())
            .is_some_and(|found| tracks(&found) == tracks(meant))
}

fn on_tracks(
    source: &Source,
    original: Option<&Sectors>,
    length: u64,
    options: &ExportOptions,
) -> Result<(Vec<u8>, Vec<String>)> {
    let mut notes = Vec::new();
    let size = options.sector_size.or(source.model.sector_size()).map(|size| size as usize);
    let standard = DISKETTES
        .iter()
        .find(|it| it.size == length && size.is_none_or(|size| size == it.sector_size as usize));
    let mut formatting = match (original, standard) {
        (Some(original), _) => original.formatting.clone(),
        (None, Some(diskette)) => of_diskette(diskette),
        (None, None) => {
            let formatting = invent(length as usize, checked_sector_size(size, length)?)
                .ok_or_else(|| does_not_fit(length))?;
            notes.push(format!(
                "no standard diskette has this size, so the geometry is made up: {}",
                formatting.describe()[0]
            ));
            formatting
        }
    };
    formatting.last_cylinder = u8::MAX;

    let builder = Builder { read: &*source.read, original, length, interleave: options.interleave };
    let (mut tracks, mut offset) = (Vec::new(), 0);
    for position in formatting.positions() {
        if offset >= length {
            break;
        }
        tracks.push(builder.track(position, formatting.shape(position), offset));
        offset += formatting.track_length(position) as u64;
    }
    let header = source.header.unwrap_or(imd::UNDATED.as_bytes());
    let header = match header.strip_prefix(imd::UNDATED.as_bytes()) {
        Some(comment) => imd::new_header(Some(options.host.local_time()), comment),
        None => header.to_vec(),
    };
    let file = imd::encode(&header, &tracks);
    if offset < length || !reads_back(&file, &formatting, &tracks) {
        return Err(does_not_fit(length));
    }
    if offset > length && original.is_none() {
        notes.push(format!("{} of zeros fill the last track", counted(offset - length, "byte")));
    }
    let spare = original.map_or(0, Sectors::spare_sectors);
    notes.extend((spare > 0).then(|| format!("{} left out", counted(spare, "stray or repeated sector"))));
    Ok((file, notes))
}

fn checked_sector_size(wanted: Option<usize>, length: u64) -> Result<usize> {
    let dividing = [512, 256].into_iter().find(|&size| length.is_multiple_of(size as u64));
    let size = wanted.or(dividing).unwrap_or(SECTOR_SIZES[0]);
    if SECTOR_SIZES.contains(&size) {
        return Ok(size);
    }
    Err(Error::unsupported(format!("ImageDisk has no sectors of {size} bytes"))
        .note("use a power of two from 128 to 8192, or write a raw image"))
}

fn uniform(cylinders: usize, sides: usize, shape: Shape) -> Formatting {
    let last_cylinder = (cylinders - 1) as u8;
    Formatting { last_cylinder, sides: vec![shape; sides], odd: BTreeMap::new(), track0_guessed: false }
}

fn of_diskette(diskette: &Diskette) -> Formatting {
    let mode = Mode::new(if diskette.inches == "5.25" { 250 } else { 500 }, diskette.double_density);
    let shape = Shape { mode, size: diskette.sector_size as usize, first: 1, last: diskette.sectors };
    let mut formatting = uniform(diskette.cylinders.into(), diskette.sides.into(), shape);
    if diskette.special_track0 {
        formatting.odd.insert((0, 0), shape.special_track0(diskette.inches == "8"));
    }
    formatting
}

/// The formatting that wastes least, and of those the one most like a real diskette's.
fn invent(length: usize, size: usize) -> Option<Formatting> {
    let count = length.div_ceil(size);
    let choices =
        [2, 1].into_iter().flat_map(|sides| (count.min(8)..=MAX_SECTORS).map(move |each| (sides, each)));
    let choices = choices.map(|(sides, each)| (count.div_ceil(sides * each), sides, each));
    let (cylinders, sides, each) =
        choices.filter(|choice| choice.0 <= MAX_CYLINDERS).min_by_key(|&(cylinders, sides, each)| {
            let is_familiar = [40, 77, 80].contains(&cylinders);
            (
                cylinders * sides * each - count,
                !is_familiar,
                cylinders > 80,
                2 - sides,
                cylinders.abs_diff(80),
            )
        })?;
    let mode = Mode::new(if each * size > LARGEST_SLOW_TRACK { 500 } else { 250 }, true);
    Some(uniform(cylinders, sides, Shape { mode, size, first: 1, last: each as u8 }))
}

struct Builder<'a> {
    read: &'a Read<'a>,
    original: Option<&'a Sectors>,
    length: u64,
    interleave: u8,
}

impl Builder<'_> {
    fn track(&self, position: Position, shape: Shape, start: u64) -> Track {
        let ranks = interleaved(shape.ids().len(), self.interleave.max(1).into());
        let mut sectors: Vec<(usize, Sector)> = Vec::new();
        for ((id, rank), offset) in shape.ids().zip(ranks).zip((start..).step_by(shape.size)) {
            let mut sector = self.sector(Sector::unread(id, position, shape.size), offset);
            let original = self.original.and_then(|original| original.sector_at(offset));
            if let Some((_, original)) = original {
                (sector.address, sector.deleted) = (original.address, original.deleted);
            }
            match original {
                Some((kept_rank, _)) if self.interleave == 0 => sectors.push((kept_rank, sector)),
                _ => sectors.push((rank, sector)),
            }
        }
        sectors.sort_by_key(|(rank, _)| *rank);
        let sectors = sectors.into_iter().map(|(_, sector)| sector).collect();
        Track { mode: shape.mode, cylinder: position.0, head: position.1, sectors }
    }

    /// Gives `blank` the volume's data. A sector with any flaw stays flawed.
    fn sector(&self, blank: Sector, offset: u64) -> Sector {
        let mut bytes = vec![0; blank.size];
        let wanted = if self.original.is_some() { u64::MAX } else { self.length.saturating_sub(offset) };
        let inside = wanted.min(blank.size as u64) as usize;
        let gaps = (self.read)(offset, &mut bytes[..inside]);
        match &gaps[..] {
            [gap] if gap.flaw != Flaw::Crc && gap.bytes == span(offset, inside) => blank,
            _ => Sector { data: Data::packed(bytes), crc_error: !gaps.is_empty(), ..blank },
        }
    }
}
