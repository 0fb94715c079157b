//! Lays a volume out on tracks, as an ImageDisk file.

use std::collections::BTreeMap;

use super::{ExportOptions, Target};
use crate::error::{Error, Result};
use crate::image::bytes::gap::{Flaw, Gap};
use crate::image::bytes::ranges::span;
use crate::image::container::capture::formatting::{Assumed, Formatting, Shape};
use crate::image::container::capture::gather::gather;
use crate::image::container::capture::imd::{self, SECTOR_SIZES};
use crate::image::container::capture::sectors::Sectors;
use crate::image::container::capture::track::{Data, Mode, Sector, Track};
use crate::image::handle::Image;
use crate::image::placement::{Arrangement, DISKETTES, Diskette, interleaved};
use crate::text::counted;

/// The largest volume that is written as ImageDisk.
const MAX_VOLUME: u64 = 32 << 20;
const MAX_CYLINDERS: usize = 255;
const MAX_SECTORS: usize = 255;
/// A double-density track of more bytes than this needs 500 kbit/s.
const LARGEST_SLOW_TRACK: usize = 5120;

/// What to write.
pub struct Source<'a> {
    /// The image whose tracks are kept, if it has any.
    pub model: &'a Image,
    pub header: Option<&'a [u8]>,
    pub read: &'a Read<'a>,
    pub length: u64,
}

type Read<'a> = dyn Fn(u64, &mut [u8]) -> Vec<Gap> + 'a;

impl Source<'_> {
    /// Returns the file, and gives `target` any notes on it.
    pub fn encode(&self, target: &mut Target) -> Result<Vec<u8>> {
        let length = self.length;
        check_length(length)?;
        // The source's tracks are the volume's only if the volume starts with them.
        let layout = self.model.placement.layout;
        let is_as_is = self.model.placement.arrangement == Arrangement::AsIs;
        let keeps_tracks = is_as_is && layout.offset == 0 && layout.track0.is_none();
        if keeps_tracks
            && let Some(original) = self.model.container.sectors()
            && let Ok((file, _)) = self.on_tracks(original.formatting.clone(), Some(original), target.options)
        {
            if let spare @ 1.. = original.spare_sectors() {
                target.notes.push(format!("{} left out", counted(spare, "stray or repeated sector")));
            }
            return Ok(file);
        }
        let size = target.options.sector_size.or(self.model.sector_size());
        let is_standard =
            |it: &&Diskette| it.size == length && size.is_none_or(|size| size == it.sector_size);
        let formatting = match DISKETTES.iter().find(is_standard) {
            Some(diskette) => of_diskette(diskette),
            None => {
                let size = checked_sector_size(size.map(|size| size as usize), length)?;
                let formatting = invent(length as usize, size).ok_or_else(|| does_not_fit(length))?;
                let geometry = &formatting.describe()[0];
                target.notes.push(format!(
                    "no standard diskette has this size, so the geometry is made up: {geometry}"
                ));
                formatting
            }
        };
        let (file, padding) = self.on_tracks(formatting, None, target.options)?;
        if padding > 0 {
            target.notes.push(format!("{} of zeros fill the last track", counted(padding, "byte")));
        }
        Ok(file)
    }

    /// Returns the file, and how many bytes its last track has to spare.
    fn on_tracks(
        &self,
        mut formatting: Formatting,
        original: Option<&Sectors>,
        options: &ExportOptions,
    ) -> Result<(Vec<u8>, u64)> {
        formatting.last_cylinder = u8::MAX;
        let (mut tracks, mut offset) = (Vec::new(), 0);
        for position in formatting.positions() {
            if offset >= self.length {
                break;
            }
            let shape = formatting.shape(position);
            let ranks = interleaved(shape.ids().len(), options.interleave.max(1).into());
            let mut sectors = Vec::new();
            for ((id, mut rank), start) in shape.ids().zip(ranks).zip((offset..).step_by(shape.size)) {
                let mut sector =
                    self.sector(Sector::unread(id, position, shape.size), start, original.is_some());
                if let Some((kept_rank, kept)) = original.and_then(|original| original.sector_at(start)) {
                    (sector.address, sector.deleted) = (kept.address, kept.deleted);
                    rank = if options.interleave == 0 { kept_rank } else { rank };
                }
                sectors.push((rank, sector));
            }
            sectors.sort_by_key(|(rank, _)| *rank);
            let sectors = sectors.into_iter().map(|(_, sector)| sector).collect();
            tracks.push(Track { mode: shape.mode, cylinder: position.0, head: position.1, sectors });
            offset += formatting.track_length(position) as u64;
        }
        let header = self.header.unwrap_or(imd::UNDATED.as_bytes());
        let header = match header.strip_prefix(imd::UNDATED.as_bytes()) {
            Some(comment) => imd::new_header(Some(options.host.local_time()), comment),
            None => header.to_vec(),
        };
        let file = imd::encode(&header, &tracks);
        if offset < self.length || !reads_back(&file, &formatting, &tracks) {
            return Err(does_not_fit(self.length));
        }
        Ok((file, offset - self.length))
    }

    /// Gives `blank` the volume's data. A sector with any flaw stays flawed. Past the volume's end come zeros,
    /// unless the sector `is_kept` from a capture.
    fn sector(&self, blank: Sector, offset: u64, is_kept: bool) -> Sector {
        let mut bytes = vec![0; blank.size];
        let wanted = if is_kept { u64::MAX } else { self.length.saturating_sub(offset) };
        let inside = wanted.min(blank.size as u64) as usize;
        let gaps = (self.read)(offset, &mut bytes[..inside]);
        match &gaps[..] {
            [gap] if gap.flaw != Flaw::Crc && gap.bytes == span(offset, inside) => blank,
            _ => Sector { data: Data::packed(bytes), crc_error: !gaps.is_empty(), ..blank },
        }
    }
}

pub fn check_length(length: u64) -> Result<()> {
    if (1..=MAX_VOLUME).contains(&length) { Ok(()) } else { Err(does_not_fit(length)) }
}

fn does_not_fit(length: u64) -> Error {
    Error::unsupported(format!("a volume of {length} bytes does not fit the tracks of an ImageDisk file"))
        .note("ImageDisk is for diskettes; write a raw image, such as FILE.img")
}

/// A reader works the formatting out afresh. Without the strays that swayed the vote on an odd capture,
/// it may come to another answer, which would move the volume's bytes. So would ids that name another cylinder.
fn reads_back(file: &[u8], meant: &Formatting, written: &[Track]) -> bool {
    let gathered = gather(imd::parse(file).tracks).tracks;
    let Some(found) = Formatting::infer(&gathered, Assumed::default()) else { return false };
    let format_at = |it: &Formatting, at| (at, it.shape(at).ids(), it.track_length(at));
    let formats =
        |it: &Formatting| Vec::from_iter(it.positions().take(written.len()).map(|at| format_at(it, at)));
    let is_in_place = |track: &Track| {
        let Some(Track { sectors, .. }) = gathered.get(&(track.cylinder, track.head)) else { return false };
        track
            .sectors
            .iter()
            .all(|sector| sectors.iter().any(|it| it.id == sector.id && it.data == sector.data))
    };
    written.iter().all(is_in_place) && formats(&found) == formats(meant)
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
    let mut choices = Vec::new();
    for sides in [2, 1] {
        choices.extend((count.min(8)..=MAX_SECTORS).map(|each| (count.div_ceil(sides * each), sides, each)));
    }
    choices.retain(|&(cylinders, ..)| cylinders <= MAX_CYLINDERS);
    let (cylinders, sides, each) = choices.into_iter().min_by_key(|&(cylinders, sides, each)| {
        let (waste, is_familiar) = (cylinders * sides * each - count, [40, 77, 80].contains(&cylinders));
        (waste, !is_familiar, cylinders > 80, 2 - sides, cylinders.abs_diff(80))
    })?;
    let mode = Mode::new(if each * size > LARGEST_SLOW_TRACK { 500 } else { 250 }, true);
    Some(uniform(cylinders, sides, Shape { mode, size, first: 1, last: each as u8 }))
}
