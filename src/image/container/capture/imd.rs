//! ImageDisk's records, read and written.
//!
//! A file starts with a line such as `IMD 1.18: 25/12/1984 12:00:00` and a comment, which the byte 1A ends.
//! Tracks follow to the end of the file, and each consists of:
//!
//! 1. Five bytes: the mode, the cylinder, the head, the number of sectors and a size code.
//! 2. The id of each sector, in the order in which they pass the head.
//! 3. The cylinder that each id names, and then the head, if flags in the head byte say so.
//! 4. The size of each sector in two bytes, if the size code is FF.
//! 5. A record for each sector: a type byte, and then nothing, one byte that fills it, or all its data.
//!
//! Nothing has a checksum, and a track does not record its length. So after a corrupt record the next track
//! can be found only by searching for a likely header.

use super::track::{Capture, Data, MAX_TRACKS, Mode, Sector, Track};
use crate::text::counted;

pub const SIGNATURE: &[u8] = b"IMD ";
/// The largest ImageDisk or Teledisk file; a diskette's is under 3 MiB.
pub const MAX_FILE: u64 = 64 << 20;
/// The sector sizes that have a code, in the order of their codes.
pub const SECTOR_SIZES: [usize; 7] = [128, 256, 512, 1024, 2048, 4096, 8192];

/// Looking for the track after a corrupt one goes back over bytes; this bounds how many.
const MAX_REREAD: usize = 4 << 20;
const END_OF_COMMENT: u8 = 0x1A;
const HAS_CYLINDER_MAP: u8 = 0x80;
const HAS_HEAD_MAP: u8 = 0x40;
/// In place of a size code: a table gives the size of each sector.
const HAS_SIZE_TABLE: u8 = 0xFF;

/// Record type 0 has no data. Any other is 1 plus these bits.
const FILLED: u8 = 1;
const DELETED: u8 = 2;
const CRC_ERROR: u8 = 4;
const LAST_RECORD_TYPE: u8 = 8;

/// Why a track could not be read to its end.
enum Stop {
    Truncated,
    Garbled,
}

/// Decodes as much of `file` as can be trusted, and resumes at the next track after any corruption.
pub fn parse(file: &[u8]) -> Capture {
    let Some(comment_end) = memchr::memchr(END_OF_COMMENT, file) else { return Capture::default() };
    let mut capture = Capture { header: file[..comment_end].to_vec(), ..Capture::default() };
    let mut at = comment_end + 1;
    let mut first_garbled = None;
    let mut reread = 0;
    while at < file.len() && capture.tracks.len() < MAX_TRACKS && reread < MAX_REREAD {
        let mut rest = &file[at..];
        let whole_tracks = capture.tracks.len();
        let outcome = read_header(&mut rest)
            .and_then(|track| read_records(capture.tracks.push_mut(track), &mut rest, file.len()));
        let Err(stop) = outcome else {
            at = file.len() - rest.len();
            continue;
        };
        let next = (at + 1..file.len()).find(|&start| starts_a_track(&file[start..]));
        let partial = &mut capture.tracks[whole_tracks..];
        match (stop, next) {
            (Stop::Garbled, None) if partial.is_empty() => break,
            (Stop::Truncated, None) => capture.damage.push("the file is cut short".to_owned()),
            _ => {
                // The records fell out of step somewhere in this track, so none of it is certain.
                for sector in partial.iter_mut().flat_map(|track| &mut track.sectors) {
                    sector.crc_error = true;
                }
                first_garbled.get_or_insert(at);
            }
        }
        at = next.unwrap_or(file.len());
        reread += (file.len() - rest.len()).saturating_sub(at);
    }
    capture.garbled = first_garbled.is_some();
    capture.damage.extend(first_garbled.map(|start| format!("the file is corrupt after byte {start}")));
    if at < file.len() {
        capture.damage.push(format!("{} after the last track ignored", counted(file.len() - at, "byte")));
    }
    capture
}

fn take<'a>(rest: &mut &'a [u8], count: usize) -> Result<&'a [u8], Stop> {
    rest.split_off(..count).ok_or(Stop::Truncated)
}

/// Reads a track's header and maps; its sectors have no data yet.
fn read_header(rest: &mut &[u8]) -> Result<Track, Stop> {
    let mode = Mode::from_code(take(rest, 1)?[0]).ok_or(Stop::Garbled)?;
    let &[cylinder, flags, count, size_code] = take(rest, 4)? else { return Err(Stop::Truncated) };
    let head = flags & !(HAS_CYLINDER_MAP | HAS_HEAD_MAP);
    let size = SECTOR_SIZES.get(usize::from(size_code)).copied();
    if head > 1 || (size.is_none() && size_code != HAS_SIZE_TABLE && count > 0) {
        return Err(Stop::Garbled);
    }
    let count = usize::from(count);
    let ids = take(rest, count)?;
    let cylinders = take(rest, if flags & HAS_CYLINDER_MAP == 0 { 0 } else { count })?;
    let heads = take(rest, if flags & HAS_HEAD_MAP == 0 { 0 } else { count })?;
    let sizes = take(rest, if size.is_some() { 0 } else { 2 * count })?.as_chunks::<2>().0;
    let sectors = ids.iter().enumerate().map(|(index, &id)| {
        let address = (*cylinders.get(index).unwrap_or(&cylinder), *heads.get(index).unwrap_or(&head));
        Sector::unread(id, address, size.unwrap_or_else(|| u16::from_le_bytes(sizes[index]).into()))
    });
    Ok(Track { mode, cylinder, head, sectors: sectors.collect() })
}

/// Gives each sector its data, and drops those that the file does not reach.
fn read_records(track: &mut Track, rest: &mut &[u8], file_length: usize) -> Result<(), Stop> {
    for index in 0..track.sectors.len() {
        let start = file_length - rest.len();
        if let Err(stop) = read_record(&mut track.sectors[index], rest) {
            track.sectors.truncate(index);
            return Err(stop);
        }
        track.sectors[index].record = start..file_length - rest.len();
    }
    Ok(())
}

fn read_record(sector: &mut Sector, rest: &mut &[u8]) -> Result<(), Stop> {
    let bits = match take(rest, 1)?[0] {
        0 => return Ok(()),
        kind @ 1..=LAST_RECORD_TYPE => kind - 1,
        _ => return Err(Stop::Garbled),
    };
    sector.deleted = bits & DELETED != 0;
    sector.crc_error = bits & CRC_ERROR != 0;
    sector.data = match bits & FILLED {
        0 => Data::Bytes(take(rest, sector.size)?.to_vec()),
        _ => Data::Fill(take(rest, 1)?[0]),
    };
    Ok(())
}

/// Whether `bytes` starts with a track header. To rule out sector data, it must have at least four ids, all
/// different and none above their count.
fn starts_a_track(bytes: &[u8]) -> bool {
    let &[mode, _, flags, count @ 4..=u8::MAX, size_code, ref rest @ ..] = bytes else { return false };
    let mut seen = [false; 256];
    let mut is_new = |id: u8| !std::mem::replace(&mut seen[usize::from(id)], true);
    Mode::from_code(mode).is_some()
        && flags & !(HAS_CYLINDER_MAP | HAS_HEAD_MAP) <= 1
        && usize::from(size_code) < SECTOR_SIZES.len()
        && rest.get(..count.into()).is_some_and(|ids| ids.iter().all(|&id| id <= count && is_new(id)))
}

/// Returns the comment in a header. It is all that follows the time in the first line, or all that follows
/// that line if it has no time.
pub fn comment(header: &[u8]) -> &[u8] {
    let line = header.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let is_time =
        |bytes: &[u8]| matches!(bytes, [b':', b'0'..=b'9', b'0'..=b'9', b':', b'0'..=b'9', b'0'..=b'9']);
    &header[line.windows(6).position(is_time).map_or(line.len(), |at| at + 6)..]
}

/// The first line of a header whose source gave no date. An export puts its own time there.
pub const UNDATED: &str = "IMD 1.18: 00/00/0000 00:00:00\r\n";

/// The header of a capture made at `date`.
pub fn new_header(date: Option<jiff::civil::DateTime>, comment: &[u8]) -> Vec<u8> {
    let line =
        date.map_or(UNDATED.into(), |date| format!("IMD 1.18: {}\r\n", date.strftime("%d/%m/%Y %H:%M:%S")));
    line.bytes().chain(comment.iter().copied().filter(|&byte| byte != END_OF_COMMENT)).collect()
}

/// Encodes a whole file. No track may have more than 255 sectors.
pub fn encode(header: &[u8], tracks: &[Track]) -> Vec<u8> {
    let mut file = [header, &[END_OF_COMMENT]].concat();
    for Track { mode, cylinder, head, sectors } in tracks {
        let size = sectors.first().map_or(SECTOR_SIZES[0], |sector| sector.size);
        let is_uniform = sectors.iter().all(|sector| sector.size == size);
        let size_code = SECTOR_SIZES.iter().position(|&known| is_uniform && known == size);
        let maps_cylinders = sectors.iter().any(|sector| sector.address.0 != *cylinder);
        let maps_heads = sectors.iter().any(|sector| sector.address.1 != *head);
        let flags = (HAS_CYLINDER_MAP * u8::from(maps_cylinders)) | (HAS_HEAD_MAP * u8::from(maps_heads));
        let size_byte = size_code.map_or(HAS_SIZE_TABLE, |code| code as u8);
        file.extend([mode.code(), *cylinder, head | flags, sectors.len() as u8, size_byte]);
        file.extend(sectors.iter().map(|sector| sector.id));
        if maps_cylinders {
            file.extend(sectors.iter().map(|sector| sector.address.0));
        }
        if maps_heads {
            file.extend(sectors.iter().map(|sector| sector.address.1));
        }
        if size_code.is_none() {
            file.extend(sectors.iter().flat_map(|sector| (sector.size as u16).to_le_bytes()));
        }
        for sector in sectors {
            encode_record(sector, &mut file);
        }
    }
    file
}

pub fn encode_record(sector: &Sector, file: &mut Vec<u8>) {
    let kind = 1 + DELETED * u8::from(sector.deleted) + CRC_ERROR * u8::from(sector.crc_error);
    match &sector.data {
        Data::Unread => file.push(0),
        Data::Fill(byte) => file.extend([kind + FILLED, *byte]),
        Data::Bytes(bytes) => {
            file.push(kind);
            file.extend_from_slice(bytes);
        }
    }
}
