//! The log of `mfm_read`, which leaves an ST-506 drive's bad sectors in place in the image.
//!
//! The log has a line such as `Bad sectors on cylinder 49 head 0: 3 10H` for each track with errors. It also
//! has a command line, whose `--sectors`, `--heads` and `--sector_length` turn such an address into a place
//! in the image. On a drive that is addressed by logical block, the lines give block numbers instead.

use super::Mapfile;
use crate::error::{Error, Result};

const BAD: &str = "bad sectors on cylinder";
const DEFAULT_SECTOR_SIZE: u64 = 512;

pub fn recognizes(text: &str) -> bool {
    text.lines().any(|line| plain(line).contains(BAD))
        || (text.contains("--sectors") && text.contains("--heads"))
}

/// Puts a line in lower case with single blanks, so that it matches however it was pasted.
fn plain(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ").to_ascii_lowercase()
}

/// The drive's geometry, as the log's last command line gives it.
#[derive(Default)]
struct Drive {
    sectors: Option<u64>,
    first_sector: u64,
    heads: Option<u64>,
    cylinders: Option<u64>,
    sector_size: Option<u64>,
}

impl Drive {
    fn read(text: &str) -> Self {
        let mut drive = Self::default();
        let mut words = text.split(|it: char| it.is_whitespace() || it == '=').filter(|it| !it.is_empty());
        while let Some(option) = words.find(|word| word.starts_with("--")) {
            let value = words.clone().next().unwrap_or_default();
            let (count, first) = value.split_once(',').unwrap_or((value, "0"));
            let count = count.parse::<u16>().ok().filter(|&count| count > 0).map(u64::from);
            match option {
                "--sectors" => (drive.sectors, drive.first_sector) = (count, first.parse().unwrap_or(0)),
                "--heads" => drive.heads = count,
                "--cylinders" => drive.cylinders = count,
                "--sector_length" => drive.sector_size = count,
                _ => {}
            }
        }
        drive
    }

    /// Parses the rest of a line, such as `49 head 0: 3 10H`, into sector numbers that count from the drive's
    /// first.
    fn bad_sectors(&self, rest: &str) -> Result<Vec<u64>, &'static str> {
        const GARBLED: &str = "does not name a cylinder, a head and sectors";
        const OUTSIDE: &str = "names a sector that the drive does not have";
        let (track, listed) = rest.split_once(':').ok_or(GARBLED)?;
        let number = |word: &str| word.parse::<u32>().map(u64::from).map_err(|_| GARBLED);
        let listed = listed.split_whitespace().map(|word| number(word.trim_end_matches('h')));
        let (cylinder, head) = match track.split_whitespace().collect::<Vec<_>>()[..] {
            [_, "head", _, "lba"] => return listed.collect(),
            [cylinder, "head", head] => {
                (number(cylinder.split('/').next().unwrap_or_default())?, number(head)?)
            }
            _ => return Err(GARBLED),
        };
        let (sectors, heads) =
            self.sectors.zip(self.heads).ok_or("needs the --sectors and --heads that the log lacks")?;
        let place =
            |id: u64| id.checked_sub(self.first_sector).filter(|&place| place < sectors && head < heads);
        listed.map(|id| Ok((cylinder * heads + head) * sectors + place(id?).ok_or(OUTSIDE)?)).collect()
    }
}

pub fn parse(name: &str, text: &str) -> Result<Mapfile> {
    let drive = Drive::read(text);
    let size = drive.sector_size.unwrap_or(DEFAULT_SECTOR_SIZE);
    let mut map = Mapfile::default();
    for (number, line) in (1u64..).zip(text.lines().map(plain)) {
        let Some((_, rest)) = line.split_once(BAD) else { continue };
        let sectors = drive.bad_sectors(rest).map_err(|reason| {
            Error::invalid(format!("{name} is not a usable mfm_read log: line {number} {reason}"))
                .note("give all that mfm_read or mfm_util printed, with the command line that it worked out")
        })?;
        let starts = sectors.into_iter().map(|sector| sector.saturating_mul(size));
        map.lost.extend(starts.map(|start| start..start.saturating_add(size)));
    }
    let whole = [drive.cylinders, drive.heads, drive.sectors].into_iter().product::<Option<u64>>();
    let last_bad = map.lost.iter().map(|bytes| bytes.end).max();
    map.least_length = last_bad.unwrap_or(0);
    map.listed = whole.map(|sectors| std::iter::once(0..sectors * size).collect());
    map.phrases.push(format!("the mapfile is an mfm_read log, with sectors of {size} bytes"));
    Ok(map)
}
