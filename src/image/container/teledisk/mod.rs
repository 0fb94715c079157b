//! The Teledisk file format, which is only read.
//!
//! A file starts with a 12-byte header. Its signature is `TD`, or `td` if all the rest of the file has
//! "advanced" compression. A dated comment may follow. Then come the tracks, until one whose count of sectors
//! is FF:
//!
//! | part | bytes |
//! | --- | --- |
//! | Track header | The count of sectors, the cylinder, the head and density, a check |
//! | Sector header | The id's cylinder, head and number, a size code, flags, a check of the data |
//! | Sector data, unless the flags say that there is none | A 2-byte length, a method, the encoded data |
//!
//! Each one-byte check is the low byte of a [`crc16`].

mod expand;
mod set;

use std::collections::BTreeSet;

use jiff::civil::DateTime;
use set::Part;
pub use set::name_of_part;

use super::capture::formatting::{Assumed, Formatting};
use super::capture::gather::gather;
use super::capture::imd;
use super::capture::sectors::Knowledge;
use super::capture::track::{Capture, Data, MAX_TRACKS, Mode, Position, Sector, Track};
use super::detect::{Detected, Surroundings};
use super::imagedisk::{rebuilt, too_large};
use crate::error::{Error, Result};
use crate::text::printable;

/// The most that a file may expand to, and the most sector data it may describe.
const MAX_EXPANDED: usize = 16 << 20;
const HEADER_LENGTH: usize = 12;
const TRACK_HEADER_LENGTH: usize = 4;

/// Earlier versions compress with LZW, later ones with LZSS and Huffman codes.
const FIRST_LZSS_VERSION: u8 = 20;
const SINGLE_DENSITY: u8 = 0x80;
const HAS_COMMENT: u8 = 0x80;
const END_OF_TRACKS: u8 = 0xFF;
const LARGEST_SIZE_CODE: u8 = 7;

// These are the flags in a sector's header.
const CRC_ERROR: u8 = 0x02;
const DELETED: u8 = 0x04;
const SKIPPED_OR_NO_DATA: u8 = 0x10 | 0x20;
const NO_ID: u8 = 0x40;

pub fn recognizes(start: &[u8], may_be_raw: bool) -> bool {
    // Two letters alone may well begin a raw image.
    Header::read(start).is_some_and(|header| header.passes_check || !may_be_raw)
}

/// Returns `None` if the file has no usable sector.
pub fn decode(name: &str, file: &[u8], around: &Surroundings) -> Result<Option<Detected>> {
    let Some(header) = Header::read(file) else { return Ok(None) };
    let parts = set::further_parts(name, &header, around)?;
    let parsed = parse_set(&header, &file[HEADER_LENGTH..], &parts);
    let Parsed { mut capture, idless, ending, .. } =
        parsed.ok_or_else(|| too_large(name, MAX_EXPANDED as u64))?;
    let is_later_part = header.part > 0 && header.passes_check;
    if let Some(last) = parts.last() {
        capture
            .damage
            .insert(0, format!("a set of {} files, up to {}", parts.len() + 1, printable(&last.name)));
    }
    if ending != Ending::Marked {
        capture.damage.push("the file is cut short or corrupt".to_owned());
    }
    if is_later_part {
        capture.damage.push("it is a later part of a set, and the other parts are missing".to_owned());
    } else if ending == Ending::RanOut {
        capture.damage.push(printable(&set::lacking(name, parts.len() + 1)));
    }
    let phrase = if header.advanced { "Teledisk with advanced compression" } else { "Teledisk" };
    let idless = adopt_idless(&mut capture.tracks, idless);
    let mut detected = rebuilt(capture, phrase, "Teledisk files are only read");
    if let Some(Detected { sectors: Some(sectors), parts: names, .. }) = &mut detected {
        sectors.learn(Knowledge { idless, ..Knowledge::default() });
        names.extend(parts.into_iter().map(|part| part.name));
    } else if is_later_part {
        return Err(Error::unsupported(format!(
            "{name} is a later part of a Teledisk set, whose first is missing"
        ))
        .note("put all the parts in one folder, and open the .TD0"));
    }
    Ok(detected)
}

/// Data that was found without an id, each with the index of its track.
type Idless = Vec<(usize, Sector)>;

/// Places the data that was found without an id. If its track lacks just one sector, and all such data of the
/// right size is the same, it must be that sector. Returns the sectors that were filled in.
fn adopt_idless(tracks: &mut [Track], idless: Idless) -> BTreeSet<(Position, u8)> {
    let mut adopted = BTreeSet::new();
    if idless.is_empty() {
        return adopted;
    }
    let captured = gather(tracks.to_vec()).tracks;
    let Some(formatting) = Formatting::infer(&captured, Assumed::default()) else { return adopted };
    for group in idless.chunk_by(|one, next| one.0 == next.0) {
        let track = &mut tracks[group[0].0];
        let holds_it =
            |gathered: &&Track| track.sectors.first().is_some_and(|it| gathered.sectors.contains(it));
        let own = captured.get(&(track.cylinder, track.head)).filter(holds_it);
        let Some(whole) = own.or_else(|| captured.values().find(holds_it)) else { continue };
        let position = (whole.cylinder, whole.head);
        if usize::from(whole.head) >= formatting.sides.len() || track.sectors.len() >= usize::from(u8::MAX) {
            continue;
        }
        let shape = formatting.shape(position);
        let has_data = |id: &u8| whole.sectors.iter().any(|it| it.id == *id && it.data != Data::Unread);
        let lacking: Vec<u8> = shape.ids().filter(|id| !has_data(id)).collect();
        let mut fitting =
            group.iter().map(|(_, it)| it).filter(|it| it.size == shape.size && it.data != Data::Unread);
        if let (&[id], Some(found)) = (&lacking[..], fitting.next())
            && fitting.all(|other| other.data == found.data)
        {
            track.sectors.push(Sector { id, address: track.sectors[0].address, ..found.clone() });
            adopted.insert((position, id));
        }
    }
    adopted
}

struct Header {
    advanced: bool,
    passes_check: bool,
    /// Its number in its set, from 0.
    part: u8,
    /// The same in all the parts of one set.
    set: u8,
    version: u8,
    rate: u8,
    has_comment: bool,
}

impl Header {
    /// Decodes the header. One that fails its check is accepted only if it has a known version, 1.0 to 2.1.
    fn read(file: &[u8]) -> Option<Self> {
        let (fields, check) = file.get(..HEADER_LENGTH)?.split_at(10);
        let advanced = fields.starts_with(b"td");
        let header = Self {
            advanced,
            passes_check: crc16(fields).to_le_bytes() == check,
            part: fields[2],
            set: fields[3],
            version: fields[4],
            rate: fields[5],
            has_comment: fields[7] & HAS_COMMENT != 0,
        };
        let is_plausible = header.passes_check || (10..=21).contains(&header.version);
        ((advanced || fields.starts_with(b"TD")) && is_plausible).then_some(header)
    }

    fn mode(&self, head_flags: u8) -> Mode {
        let kilobits = match self.rate & 7 {
            0 => 250,
            1 => 300,
            _ => 500,
        };
        Mode::new(kilobits, (self.rate | head_flags) & SINGLE_DENSITY == 0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Marked,
    /// The bytes ran out before the mark that ends the tracks.
    RanOut,
    Corrupt,
}

struct Parsed {
    capture: Capture,
    idless: Idless,
    ending: Ending,
    /// How many bytes of sectors it describes.
    described: usize,
}

impl Parsed {
    fn is_within_limits(&self) -> bool {
        self.described <= MAX_EXPANDED && self.capture.tracks.len() <= MAX_TRACKS
    }

    fn good_sectors(&self) -> usize {
        let sectors = self.capture.tracks.iter().flat_map(|track| &track.sectors);
        sectors.filter(|sector| sector.data != Data::Unread && !sector.crc_error).count()
    }
}

/// The published notes do not say whether a further part carries on where the last broke off, or starts afresh
/// with a track. Both are tried, and the sectors' own checks decide.
fn parse_set(header: &Header, body: &[u8], parts: &[Part]) -> Option<Parsed> {
    let mut apart = parse(header, body)?;
    if parts.is_empty() {
        return Some(apart);
    }
    let mut stream = body.to_vec();
    for part in parts {
        stream.extend(&part.body);
        // A part that starts in the middle of the stream may expand to anything.
        let Some(next) = parse(&part.header, &part.body) else { continue };
        let earlier = apart.capture.tracks.len();
        apart.idless.extend(next.idless.into_iter().map(|(track, sector)| (earlier + track, sector)));
        apart.capture.tracks.extend(next.capture.tracks);
        apart.described += next.described;
        if apart.ending != Ending::Corrupt {
            apart.ending = next.ending;
        }
        if !apart.is_within_limits() {
            return None;
        }
    }
    match parse(header, &stream) {
        Some(joined) if joined.good_sectors() >= apart.good_sectors() => Some(joined),
        _ => Some(apart),
    }
}

/// Decodes as much as can be trusted of `body`, which is all that follows the header. Returns `None` if it
/// describes more than [`MAX_EXPANDED`] bytes.
fn parse(header: &Header, body: &[u8]) -> Option<Parsed> {
    let expand = if header.version >= FIRST_LZSS_VERSION { expand::lzhuf } else { expand::lzw };
    let expanded = header.advanced.then(|| expand(body, MAX_EXPANDED));
    if expanded.as_ref().is_some_and(|bytes| bytes.len() >= MAX_EXPANDED) {
        return None;
    }
    let mut rest = expanded.as_deref().unwrap_or(body);
    let comment = if header.has_comment { read_comment(&mut rest) } else { None };
    let (date, comment) = comment.unwrap_or_default();
    let mut capture = Capture { header: imd::new_header(date, &comment), ..Capture::default() };
    if !header.passes_check {
        capture.damage.push("the header fails its check".to_owned());
    }
    let mut parsed = Parsed { capture, idless: Idless::new(), ending: Ending::Marked, described: 0 };
    while parsed.ending == Ending::Marked && rest.first() != Some(&END_OF_TRACKS) {
        let Parsed { capture, idless, ending, described } = &mut parsed;
        let (earlier, earlier_idless) = (capture.tracks.len(), idless.len());
        let has_header = rest.len() >= TRACK_HEADER_LENGTH;
        if read_track(header, &mut rest, &mut capture.tracks, idless).is_none() {
            // Only a header that fails its check adds no track.
            *ending =
                if has_header && capture.tracks.len() == earlier { Ending::Corrupt } else { Ending::RanOut };
        }
        *described += idless[earlier_idless..].iter().map(|(_, it)| it.size).sum::<usize>();
        *described +=
            capture.tracks[earlier..].iter().flat_map(|it| &it.sectors).map(|it| it.size).sum::<usize>();
        if !parsed.is_within_limits() {
            return None;
        }
    }
    Some(parsed)
}

/// Computes Teledisk's own check, a CRC with the polynomial A097 that starts from 0 and takes the high bit
/// first.
fn crc16(bytes: &[u8]) -> u16 {
    let shift = |crc: u16, _| (crc << 1) ^ if crc & 0x8000 == 0 { 0 } else { 0xA097 };
    bytes.iter().fold(0, |crc, &byte| (0..8).fold(crc ^ (u16::from(byte) << 8), shift))
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

fn take_word(rest: &mut &[u8]) -> Option<usize> {
    Some(u16::from_le_bytes(take(rest)?).into())
}

/// Reads the comment block, which is a check, a length, a date, and lines that end in NULs. The date is
/// `None` if it is not a real one.
fn read_comment(rest: &mut &[u8]) -> Option<(Option<DateTime>, Vec<u8>)> {
    let _check = take_word(rest)?;
    let length = take_word(rest)?;
    let [years, months, day, hour, minute, second] = take(rest)?;
    // Years count from 1900, and months from 0.
    let [month, day, hour, minute, second] =
        [months.wrapping_add(1), day, hour, minute, second].map(u8::cast_signed);
    let date = DateTime::new(1900 + i16::from(years), month, day, hour, minute, second, 0).ok();
    let lines = rest.split_off(..length)?.split(|&byte| byte == 0).filter(|line| !line.is_empty());
    Some((date, lines.flat_map(|line| [line, b"\r\n"]).flatten().copied().collect()))
}

/// Adds a track to `tracks`. Returns `None` if its header is corrupt, or the file ends before the track does.
fn read_track(header: &Header, rest: &mut &[u8], tracks: &mut Vec<Track>, idless: &mut Idless) -> Option<()> {
    let [count, cylinder, head_flags, check] = take(rest)?;
    // Some programs write 0 for every track's check. A header of nothing but zeros is no track, though.
    let is_unchecked =
        check == 0 && head_flags & !SINGLE_DENSITY <= 1 && (count, cylinder, head_flags) != (0, 0, 0);
    if crc16(&[count, cylinder, head_flags]) as u8 != check && !is_unchecked {
        return None;
    }
    let (mode, index) = (header.mode(head_flags), tracks.len());
    let track = tracks.push_mut(Track { mode, cylinder, head: head_flags & 1, sectors: Vec::new() });
    for _ in 0..count {
        let [cylinder, head, id, size_code, flags, check] = take(rest)?;
        if size_code > LARGEST_SIZE_CODE {
            continue;
        }
        let mut sector = Sector::unread(id, (cylinder, head), 128 << size_code);
        if flags & SKIPPED_OR_NO_DATA == 0 {
            let length = take_word(rest)?;
            if let Some(bytes) = decode_data(rest.split_off(..length)?, sector.size) {
                sector.deleted = flags & DELETED != 0;
                sector.crc_error = flags & CRC_ERROR != 0 || crc16(&bytes) as u8 != check;
                sector.data = Data::packed(bytes);
            }
        }
        // Teledisk makes up an id for data that it found without one.
        if flags & NO_ID == 0 { track.sectors.push(sector) } else { idless.push((index, sector)) }
    }
    Some(())
}

/// Expands a sector's data, or returns `None` if that does not give just `size` bytes. The first byte is the
/// method:
///
/// - 0: the bytes follow as they are.
/// - 1: each piece is a 2-byte count, and two bytes to repeat that often.
/// - 2: each piece is either 0, a length and that many bytes; or n, a count and 2^n bytes to repeat.
fn decode_data(mut block: &[u8], size: usize) -> Option<Vec<u8>> {
    let [method] = take(&mut block)?;
    let mut bytes = Vec::with_capacity(size);
    while bytes.len() < size {
        let (count, length) = match method {
            0 => (1, size),
            1 => (take_word(&mut block)?, 2),
            2 => match take(&mut block)? {
                [0, length] => (1, length.into()),
                [power @ 1..=8, count] => (count.into(), 1 << power),
                _ => return None,
            },
            _ => return None,
        };
        let pattern = block.split_off(..length)?;
        if bytes.len() + count * length > size {
            return None;
        }
        for _ in 0..count {
            bytes.extend_from_slice(pattern);
        }
    }
    Some(bytes)
}
