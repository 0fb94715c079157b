//! Work on every block, whatever the file system: `verify physical` and `find`.

use memchr::memmem::Finder;

use super::bitmap::Bitmap;
use super::finding::{Checks, Finding, KNOWN_UNREADABLE, Pass, UNREADABLE_BLOCK};
use super::{BlockNo, FileSystem, Geometry, Run, Survey};
use crate::error::Result;
use crate::image::{Disk, Flaw};
use crate::watch::Watch;

/// Small enough to stay in the processor's cache between the read and the search.
const PIECE: usize = 128 << 10;

/// Reads the first `length` bytes. Returns the runs that could not be read, and why.
pub fn unreadable_runs(
    disk: &Disk,
    geometry: Geometry,
    length: u64,
    watch: &dyn Watch,
) -> Result<Vec<(Run, Flaw)>> {
    let held = length.min(disk.len());
    let mut gaps = Vec::new();
    let mut buffer = vec![0; PIECE];
    for start in (0..held).step_by(PIECE) {
        watch.tick(start, held)?;
        gaps.extend(disk.read(start, &mut buffer[..PIECE.min((held - start) as usize)]));
    }
    gaps.extend(disk.gaps(held..length));
    let mut runs: Vec<(Run, Flaw)> = Vec::new();
    for gap in gaps {
        let run = geometry.run_over(&gap.bytes);
        match runs.last_mut() {
            Some((last, flaw)) if *flaw == gap.flaw && last.end() >= run.first.0 => {
                *last = (last.first.0..run.end()).into()
            }
            _ => runs.push((run, gap.flaw)),
        }
    }
    Ok(runs)
}

/// Words a flaw for a finding's detail. A sector that is simply unread needs no more than the message says.
fn cause(flaw: Flaw) -> String {
    if flaw == Flaw::Unread { String::new() } else { flaw.to_string() }
}

/// Names each unreadable run, split by owner if there is a file system to ask.
pub fn report(runs: &[(Run, Flaw)], fs: Option<&dyn FileSystem>, checks: Checks) -> Pass {
    let mut pass = Pass::new("PHYSICAL", Some("NO ERRORS"), checks);
    let fs = match fs {
        Some(fs) if !runs.is_empty() => fs,
        _ => {
            for &(run, flaw) in runs {
                pass.report(&UNREADABLE_BLOCK, || Finding::blocks(run).detail(cause(flaw)));
            }
            return pass;
        }
    };
    let survey = Survey::take(fs);
    let (bad, free, unowned) = (fs.bad_blocks(), fs.free_blocks(), survey.ownership.used.inverted());
    let past_end = fs.geometry().block_at(fs.disk().len());
    for &(run, flaw) in runs {
        let mut from = run.first.0;
        while from < run.end() {
            // A piece ends wherever its owner, or what the maps say of it, changes.
            let same_until =
                |map: &Bitmap| map.first_in(from..run.end(), !map.get(from)).unwrap_or(run.end());
            let claim = survey.ownership.claims_on(Run::one(BlockNo(from))).next();
            let end = claim.map_or_else(
                || same_until(&unowned).min(same_until(&bad)).min(same_until(&free)),
                |claim| claim.run.end().min(run.end()),
            );
            let piece = Run::from(from..end);
            let (problem, place) = match claim {
                Some(_) => (&UNREADABLE_BLOCK, ""),
                None if bad.get(from) => (&KNOWN_UNREADABLE, "already marked bad"),
                None if free.get(from) && piece.first >= past_end => (&KNOWN_UNREADABLE, "free space"),
                None if free.get(from) => (&UNREADABLE_BLOCK, "free space"),
                None => (&UNREADABLE_BLOCK, "no file, though not free"),
            };
            pass.report(problem, || {
                let owner = claim.map_or(place.to_owned(), |claim| survey.owner_name(fs, claim.owner));
                Finding::blocks(piece).owned_by(vec![owner]).detail(cause(flaw))
            });
            from = end;
        }
    }
    pass
}

/// The blocks in which a pattern starts.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Matches {
    /// The volume offset of the first match in each block, for as many blocks as were to be kept.
    pub first: Vec<u64>,
    /// How many blocks have a match.
    pub blocks: u64,
}

/// Searches the whole image, across block boundaries. Sectors with no data match nothing.
pub fn find(
    disk: &Disk,
    geometry: Geometry,
    pattern: &[u8],
    keep: usize,
    watch: &dyn Watch,
) -> Result<Matches> {
    let (finder, length) = (Finder::new(pattern), disk.len());
    let mut matches = Matches::default();
    let mut buffer = vec![0; PIECE + pattern.len() - 1];
    let mut next = 0;
    for start in (0..length).step_by(PIECE) {
        watch.tick(start, length)?;
        let wanted = buffer.len().min((length - start) as usize);
        let gaps = disk.read(start, &mut buffer[..wanted]);
        next = next.max(start);
        while let Some(found) =
            buffer[..wanted].get((next - start) as usize..).and_then(|rest| finder.find(rest))
        {
            let at = next + found as u64;
            if let Some(gap) = gaps.iter().find(|gap| gap.flaw != Flaw::Crc && gap.bytes.contains(&at)) {
                next = gap.bytes.end;
                continue;
            }
            matches.blocks += 1;
            if matches.first.len() < keep {
                matches.first.push(at);
            }
            next = (at + 1).next_multiple_of(geometry.block_size.into());
        }
    }
    Ok(matches)
}
