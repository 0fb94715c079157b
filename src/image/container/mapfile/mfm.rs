//! The log of `mfm_read`, which leaves an ST-506 drive's bad sectors in place in the image.
//!
//! The log has a command line, whose `--sectors`, `--heads` and `--sector_length` turn an address into a place
//! in the image. On a drive that is addressed by logical block, the lines give block numbers instead.
//!
//! ```text
//! Bad sectors on cylinder 49 head 0: 3 10H
//! Missing LBA address 70 to 72
//! Alternate track assigned to cyl 40 head 0 for cyl 10 head 1. Extract data fixed
//! Expected 2040 sectors got 2035 good sectors, 4 bad header, 1 bad data
//! ```
//!
//! Every line gives physical places. When all is read, `mfm_read` exchanges each defective track with its
//! alternate in the image, and their bad sectors go with them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::{Mapfile, without};
use crate::error::{Error, Result};
use crate::image::bytes::ranges::joined;
use crate::text::counted;

const BAD: &str = "bad sectors on cylinder";
const MISSING: &str = "missing lba address";
const ALTERNATE: &str = "alternate track assigned to";
/// Some controllers' decoders put the defective track first, and these words between the two.
const ASSIGNED: &str = "assigned alternate";
/// Older releases end such a line with this, and leave the track's data at the alternate.
const NOT_EXCHANGED: &str = "not fixed";
const SPARE: &str = "sectors marked bad or spare";
const DEFAULT_SECTOR_SIZE: u64 = 512;
/// This is as many as a whole drive of 128 MiB has.
const MOST_EXCHANGED: u64 = 1 << 18;

const GARBLED: &str = "does not name a cylinder, a head and sectors";
const OUTSIDE: &str = "names a sector that the drive does not have";
const NO_GEOMETRY: &str = "needs the --sectors and --heads that the log lacks";
const NO_TRACKS: &str = "does not name a track and its alternate";

pub fn recognizes(text: &str) -> bool {
    let is_of_log = |line: String| {
        [BAD, MISSING, ALTERNATE].iter().any(|words| line.contains(words)) || closing_count(&line).is_some()
    };
    (text.contains("--sectors") && text.contains("--heads")) || text.lines().map(plain).any(is_of_log)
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
        let (track, listed) = rest.split_once(':').ok_or(GARBLED)?;
        let number = |word: &str| number(word).ok_or(GARBLED);
        let listed = listed.split_whitespace().map(|word| number(word.trim_end_matches('h')));
        let (cylinder, head) = match track.split_whitespace().collect::<Vec<_>>()[..] {
            [_, "head", _, "lba"] => return listed.collect(),
            [cylinder, "head", head] => {
                (number(cylinder.split('/').next().unwrap_or_default())?, number(head)?)
            }
            _ => return Err(GARBLED),
        };
        let (sectors, heads) = self.sectors.zip(self.heads).ok_or(NO_GEOMETRY)?;
        let place =
            |id: u64| id.checked_sub(self.first_sector).filter(|&place| place < sectors && head < heads);
        listed.map(|id| Ok((cylinder * heads + head) * sectors + place(id?).ok_or(OUTSIDE)?)).collect()
    }

    /// Parses the words that name a track, `cyl 40 head 0` or `lba 2720`, into the number of its first sector.
    fn track(&self, words: &[&str]) -> Result<u64, &'static str> {
        let number = |word: &str| number(word.trim_end_matches(['.', ','])).ok_or(NO_TRACKS);
        match *words {
            ["lba", block, ..] => number(block),
            ["cyl" | "cylinder", cylinder, "head", head, ..] => {
                let (sectors, heads) = self.sectors.zip(self.heads).ok_or(NO_GEOMETRY)?;
                let (cylinder, head) = (number(cylinder)?, number(head)?);
                if head >= heads {
                    return Err(OUTSIDE);
                }
                Ok((cylinder * heads + head) * sectors)
            }
            _ => Err(NO_TRACKS),
        }
    }

    fn sector_count(&self) -> Option<u64> {
        [self.cylinders, self.heads, self.sectors].into_iter().product()
    }
}

fn number(word: &str) -> Option<u64> {
    word.parse::<u32>().ok().map(u64::from)
}

/// Parses the rest of a line, `70` or `70 to 72`. Where the drive's numbers step back, the second number is the
/// lower, or even -1, and nothing is missing.
fn missing_sectors(rest: &str) -> Option<Range<u64>> {
    let (first, last) = rest.split_once(" to ").unwrap_or((rest, rest));
    let end = if last == "-1" { 0 } else { number(last.trim())? + 1 };
    Some(number(first.trim())?..end)
}

/// What the closing line counts.
#[derive(Clone, Copy)]
struct Count {
    not_good: u64,
    bad: u64,
}

fn closing_count(line: &str) -> Option<Count> {
    let (expected, rest) = line.split_once("expected ")?.1.split_once(" sectors got ")?;
    let (good, rest) = rest.split_once(" good sectors, ")?;
    let (headers, rest) = rest.split_once(" bad header, ")?;
    let (data, _) = rest.split_once(" bad data")?;
    Some(Count {
        not_good: number(expected)?.saturating_sub(number(good)?),
        bad: number(headers)? + number(data)?,
    })
}

/// What the lines have said so far, in sectors.
#[derive(Default)]
struct Log {
    drive: Drive,
    bad: Vec<Range<u64>>,
    /// The defective tracks whose data was left at their alternates.
    left: Vec<Range<u64>>,
    /// The first sectors of each two tracks that were exchanged, in the log's order.
    exchanges: Vec<(u64, u64)>,
    /// The same. Each retry of a track names its alternate again, but they are exchanged once.
    known: BTreeSet<(u64, u64)>,
    count: Option<Count>,
    spare: u64,
}

impl Log {
    fn read_line(&mut self, line: &str) -> Result<(), &'static str> {
        if let Some((_, rest)) = line.split_once(BAD) {
            self.bad.extend(self.drive.bad_sectors(rest)?.into_iter().map(|sector| sector..sector + 1));
        } else if let Some((_, rest)) = line.split_once(MISSING) {
            let missing = missing_sectors(rest).ok_or("does not name a block or a range of blocks")?;
            // A garbled header can give any number.
            self.bad.push(missing.start..missing.end.min(self.drive.sector_count().unwrap_or(u64::MAX)));
        } else if let Some((_, rest)) = line.split_once(ALTERNATE) {
            let (alternate, defective) = rest.split_once(" for ").ok_or(NO_TRACKS)?;
            self.assign(defective, alternate, line)?;
        } else if let Some((before, alternate)) = line.split_once(ASSIGNED)
            && let Some(start) = before.rfind("cyl")
        {
            self.assign(&before[start..], alternate, line)?;
        } else if let Some((before, _)) = line.split_once(SPARE) {
            self.spare = before.split_whitespace().next_back().and_then(number).unwrap_or(0);
        } else if let Some(count) = closing_count(line) {
            (self.count, self.spare) = (Some(count), 0);
        }
        Ok(())
    }

    fn assign(&mut self, defective: &str, alternate: &str, line: &str) -> Result<(), &'static str> {
        let track = |words: &str| self.drive.track(&words.split_whitespace().take(4).collect::<Vec<_>>());
        let (defective, alternate) = (track(defective)?, track(alternate)?);
        let sectors = self.drive.sectors.ok_or(NO_GEOMETRY)?;
        if line.contains(NOT_EXCHANGED) {
            self.left.push(defective..defective + sectors);
        } else if self.known.insert((defective, alternate)) {
            self.exchanges.push((defective, alternate));
        }
        if self.exchanges.len() as u64 * sectors > MOST_EXCHANGED {
            return Err("brings the sectors with alternates to more than 262,144");
        }
        Ok(())
    }

    /// Where the sorted, disjoint `bad` sectors lie after the exchanges, which are made last to first.
    fn in_image(&self, bad: &[Range<u64>]) -> Vec<Range<u64>> {
        let mut origins = BTreeMap::new();
        for &(defective, alternate) in self.exchanges.iter().rev() {
            for sector in 0..self.drive.sectors.unwrap_or(0) {
                let (one, other) = (defective + sector, alternate + sector);
                let origin = |place| origins.get(&place).copied().unwrap_or(place);
                let exchanged = [(one, origin(other)), (other, origin(one))];
                origins.extend(exchanged);
            }
        }
        let is_bad = |sector| {
            bad.get(bad.partition_point(|run| run.end <= sector)).is_some_and(|run| run.start <= sector)
        };
        let mut lost = without(bad, &joined(origins.keys().map(|&place| place..place + 1)));
        lost.extend(
            origins.iter().filter(|(_, origin)| is_bad(**origin)).map(|(&place, _)| place..place + 1),
        );
        lost
    }

    /// Spare sectors are counted as neither good nor bad, and so are those that the read never reached.
    fn counted_bad(&self) -> u64 {
        self.count.map_or(0, |count| count.bad.max(count.not_good.saturating_sub(self.spare)))
    }
}

pub fn parse(name: &str, text: &str) -> Result<Mapfile> {
    let mut log = Log { drive: Drive::read(text), ..Log::default() };
    for (number, line) in (1u64..).zip(text.lines().map(plain)) {
        log.read_line(&line).map_err(|reason| {
            Error::invalid(format!("{name} is not a usable mfm_read log: line {number} {reason}"))
                .note("give all that mfm_read or mfm_util printed, with the command line that it worked out")
        })?;
    }
    let bad = joined(std::mem::take(&mut log.bad));
    let size = log.drive.sector_size.unwrap_or(DEFAULT_SECTOR_SIZE);
    let bytes = |sectors: &Range<u64>| sectors.start.saturating_mul(size)..sectors.end.saturating_mul(size);
    let lost = log.in_image(&bad).iter().chain(&log.left).map(bytes).collect();
    let mut map = Mapfile { lost, ..Mapfile::default() };
    map.least_length = map.lost.iter().map(|bytes| bytes.end).max().unwrap_or(0);
    map.listed = log.drive.sector_count().map(|sectors| vec![bytes(&(0..sectors))]);
    map.phrases.push(format!("the mapfile is an mfm_read log, with sectors of {size} bytes"));
    let placed: u64 = bad.iter().map(|run| run.end - run.start).sum();
    if log.counted_bad() > placed {
        map.warning = Some(format!(
            "{name} counts {} but gives the place of {placed}, so {} may pass for good, even in a file graded whole",
            counted(log.counted_bad(), "bad sector"),
            log.counted_bad() - placed
        ));
    }
    Ok(map)
}
