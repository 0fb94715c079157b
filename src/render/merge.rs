//! The report of `merge`.

use std::ops::Range;

use super::Style;
use super::extraction::{FILES_SHOWN, volume_path};
use super::remarks::reasons;
use crate::image::Grid;
use crate::image::merge::{Tally, Trouble};
use crate::text::counted;
use crate::volume::extract::Job;
use crate::volume::tree::Tree;

/// Enough for every track of a diskette to have a row or two.
pub const STRETCHES_SHOWN: usize = 400;

/// Neighbouring sectors of one track that are bad for the same reason.
pub struct Stretch {
    pub bytes: Range<u64>,
    pub trouble: Trouble,
    /// The files that own them. This is `None` outside any volume.
    pub owners: Option<Vec<String>>,
}

pub fn stretches(grid: Grid, troubles: &[(Range<u64>, Trouble)]) -> Vec<Stretch> {
    let track = |offset| grid.address(offset).map(|address| (address.cylinder, address.head));
    let mut stretches: Vec<Stretch> = Vec::new();
    for (bytes, trouble) in troubles {
        for sector in grid.sectors_in(bytes.clone()) {
            match stretches.last_mut() {
                Some(last)
                    if last.bytes.end == sector.start
                        && last.trouble == *trouble
                        && track(last.bytes.start) == track(sector.start) =>
                {
                    last.bytes.end = sector.end
                }
                _ => stretches.push(Stretch { bytes: sector, trouble: *trouble, owners: None }),
            }
        }
    }
    stretches
}

fn bad_sectors(grid: Grid, tally: &Tally) -> u64 {
    let (mut count, mut next) = (0, 0);
    for (bytes, _) in &tally.troubles {
        let end = grid.number(bytes.end - 1) + 1;
        count += end - grid.number(bytes.start).max(next);
        next = end;
    }
    count
}

pub fn summary(
    style: Style,
    names: &[String],
    tally: &Tally,
    grid: Grid,
    length: u64,
    target: &str,
) -> String {
    let (sectors, bad) = (grid.number(length.saturating_sub(1)) + 1, bad_sectors(grid, tally));
    let rows = tally.shares.iter().zip(names).map(|(share, name)| {
        let counts = [share.good, sectors.saturating_sub(share.good), share.sole, share.outvoted];
        counts.iter().map(u64::to_string).chain([name.clone()]).collect()
    });
    let all = counted(sectors, "sector");
    let outcome = match bad {
        0 => format!("all {all} are good"),
        _ => format!("{} of {all} are good, and {bad} still bad", sectors.saturating_sub(bad)),
    };
    style.table(&[">GOOD", ">BAD", ">ONLY HERE", ">OUTVOTED", "READ"], rows)
        + &style.line(&format!("wrote {target}: {outcome}"), "  ")
}

fn cause(trouble: Trouble) -> &'static str {
    match trouble {
        Trouble::Unread => "in no read",
        Trouble::Crc => "only read with CRC errors",
        Trouble::Disputed => "good readings disagree",
        Trouble::Doubted => "in doubt in every read",
    }
}

pub fn still_bad(style: Style, grid: Grid, stretches: &[Stretch]) -> String {
    let span =
        |first: u64, last: u64| if first == last { first.to_string() } else { format!("{first}-{last}") };
    let rows = stretches.iter().take(STRETCHES_SHOWN).map(|Stretch { bytes, trouble, owners }| {
        let mut row = match grid.address(bytes.start).zip(grid.address(bytes.end - 1)) {
            Some((first, last)) => {
                vec![first.cylinder.to_string(), first.head.to_string(), span(first.sector, last.sector)]
            }
            None => vec![span(grid.number(bytes.start), grid.number(bytes.end - 1))],
        };
        let holders = owners
            .as_ref()
            .map(|owners| if owners.is_empty() { "no file".into() } else { owners.join(", ") });
        row.extend([bytes.start.to_string(), cause(*trouble).into(), holders.unwrap_or_default()]);
        row
    });
    let headings = [">CYLINDER", ">SIDE", ">SECTORS", ">FROM BYTE", "WHY", "OWNER"];
    let table = style.table(&headings[if matches!(grid, Grid::Tracks(_)) { 0 } else { 2 }..], rows);
    let more =
        style.and_more(stretches.len(), STRETCHES_SHOWN, " rows; verify physical list gives every bad block");
    let advice = match grid {
        Grid::Tracks(_) => "read those tracks again, and merge the new read with these".to_owned(),
        Grid::Sectors(size) => format!(
            "sectors have {size} bytes and count from 0; read those again, and merge the new read with these"
        ),
    };
    table + &more + &style.note(&advice)
}

/// The files of the result that are not whole.
pub fn files(style: Style, tree: &Tree, jobs: &[Job]) -> String {
    if jobs.is_empty() {
        return "no file is touched\n".into();
    }
    let rows = jobs.iter().take(FILES_SHOWN).map(|job| {
        let (path, reasons) = (volume_path(tree, job).unwrap_or_default(), reasons(&job.verdict).join("; "));
        vec![style.grade(&job.verdict), format!("{path}: {reasons}")]
    });
    style.table(&["GRADE", "FILE"], rows)
        + &style.and_more(jobs.len(), FILES_SHOWN, "; extract lists them all")
}
