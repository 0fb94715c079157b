//! How a volume lies in its image, in words. Offsets are decimal, as on the command line.

use crate::error::Error;
use crate::image::{Arrangement, Order, Padding, Placement, Sides, Slip, Uncertainty};
use crate::placing::volumes::Listed;
use crate::placing::{Conclusion, Mount, Omission};
use crate::text::{counted, escape};

const SLIPS_SHOWN: usize = 4;

pub fn uncertainty(why: Uncertainty) -> &'static str {
    match why {
        Uncertainty::Unplaced => "its sectors may be out of place in the image",
        Uncertainty::TwoReadings => "one of its sectors was read twice, with different data",
        Uncertainty::NoId => "one of its sectors was found without an id, and may be another",
        Uncertainty::OtherId => "the ids of one of its tracks name another cylinder",
        Uncertainty::Corrupt => "the file that holds the image fails its checksum",
        Uncertainty::Inherited => "it was in doubt in the image that this one was converted from",
    }
}

/// For the opening note; none for a volume that simply fills its container.
pub fn phrases(placement: &Placement, conclusion: &Conclusion) -> Vec<String> {
    let mut phrases = match conclusion {
        // A layout that was fitted to sectors astray says nothing.
        Conclusion::Misread { .. } => Vec::new(),
        _ => placement.layout.describe(),
    };
    if let Arrangement::Reordered(found) = &placement.arrangement {
        phrases.push(order(found));
    }
    phrases.extend(trouble(placement, conclusion));
    phrases
}

/// What is wrong with the capture, if reading it in another order does not put that right.
pub fn trouble(placement: &Placement, conclusion: &Conclusion) -> Option<String> {
    Some(match (conclusion, &placement.arrangement) {
        (Conclusion::Placed, _) => return None,
        (Conclusion::Misread { failed, tested, better }, _) => {
            let cause =
                if better.is_some() { "in the order given" } else { "and no known order explains it" };
            match failed {
                0 => format!("misread: the ends of files are out of place, {cause}"),
                _ => {
                    format!("misread: {failed} of {} are out of place, {cause}", counted(*tested, "landmark"))
                }
            }
        }
        (Conclusion::Incomplete(omission), _) => format!("incomplete: {}", what_is_lacking(*omission)),
        (_, Arrangement::Slipped(slips)) => {
            let is_exact = |slip: &Slip| {
                let mut zones = placement.unplaced.iter();
                let holds = |start, end| {
                    (placement.layout.in_image(start)..=placement.layout.in_image(end)).contains(&slip.at)
                };
                !zones.any(|zone| holds(zone.start, zone.end))
            };
            let mut shift = 0;
            let mut shown = Vec::new();
            for slip in slips.iter().take(SLIPS_SHOWN) {
                let (bytes, at) =
                    (counted(slip.surplus.unsigned_abs(), "byte"), slip.at.saturating_add_signed(shift));
                let (what, place) = (
                    if slip.surplus < 0 { "left out" } else { "too many" },
                    if is_exact(slip) { "at" } else { "near" },
                );
                shown.push(format!("{bytes} {what} {place} byte {at}"));
                shift += slip.surplus;
            }
            shown.extend(
                (slips.len() > SLIPS_SHOWN).then(|| format!("and {} more", slips.len() - SLIPS_SHOWN)),
            );
            format!("shifted: the dump has {}, and is read accordingly", shown.join(", "))
        }
        (_, Arrangement::Reordered(_)) => "the landmarks do not settle where some files lie".to_owned(),
        _ => "sectors may have been left out or repeated after the last landmark".to_owned(),
    })
}

fn what_is_lacking(omission: Omission) -> String {
    match omission {
        Omission::Start => "where the gap lies is a guess".to_owned(),
        Omission::Side1 => "the dump has the length of side 0 alone, and is read as that".to_owned(),
        Omission::Sectors { count, are_first } => format!(
            "the dump lacks {} at the {} of each track, and is read accordingly",
            counted(count, "sector"),
            if are_first { "start" } else { "end" }
        ),
        Omission::Track { copies: [first, second], is_sure } => format!(
            "the tracks at bytes {first} and {second} are the same, so one {} read in the place of another",
            if is_sure { "was" } else { "may have been" }
        ),
    }
}

fn order(order: &Order) -> String {
    let mut faults = Vec::new();
    faults.extend(match order.sides {
        Sides::Plain => None,
        Sides::Swapped => Some("the sides are swapped".to_owned()),
        Sides::SideAfterSide => Some("all of side 0 comes before side 1".to_owned()),
        Sides::OutAndBack => Some("side 1 follows side 0, from the last cylinder back".to_owned()),
    });
    faults.extend(match (order.interleave.step, order.interleave.is_inverse) {
        (1, _) => None,
        (step, false) => Some(format!("the sectors are in physical order, with interleave {step}")),
        (step, true) => {
            Some(format!("the sectors were reordered for an interleave of {step} that they did not have"))
        }
    });
    faults.extend((order.skew.step > 0).then(|| format!("the tracks are skewed by {}", order.skew.step)));
    faults.extend(match order.padding {
        Padding::None => None,
        Padding::Track => Some("track 0 is padded".to_owned()),
        Padding::Sectors => {
            Some(format!("each sector of track 0 is padded to {} bytes", order.tracks.sector_size))
        }
    });
    format!("{} (read as {})", faults.join(", and "), options(order))
}

/// The options that state an order.
fn options(order: &Order) -> String {
    let tracks = order.tracks;
    let mut options =
        format!("--geometry {},{},{},{}", tracks.cylinders, tracks.heads, tracks.sectors, tracks.sector_size);
    if order.sides != Sides::Plain || order.moves_nothing() {
        options += &format!(" --order {}", order.sides.name());
    }
    if order.interleave.step > 1 {
        options += &format!(
            " --interleave {}{}",
            if order.interleave.is_inverse { "-" } else { "" },
            order.interleave.step
        );
    }
    if order.skew.step > 0 {
        options += &format!(" --skew {}", order.skew.step);
    }
    options
}

/// What would settle the doubt.
pub fn remedy(conclusion: &Conclusion) -> String {
    match conclusion {
        Conclusion::Misread { better: Some(order), .. } => format!("it reads rightly with {}", options(order)),
        Conclusion::Unsure => "convert FILE.img writes a copy with every sector in its likeliest place, and fix can \
            work on that; or state the order, with --order plain if you know that nothing was left out"
            .to_owned(),
        Conclusion::Misread { .. } => "extract FOLDER copies out what it can; state the order with --geometry, \
            --order and --interleave, or with --order plain if you know that it is only damaged"
            .to_owned(),
        _ => "convert FILE.img writes a copy with every sector in its likeliest place, and fix can work on that"
            .to_owned(),
    }
}

pub fn refusal(placement: &Placement, conclusion: &Conclusion) -> Error {
    let trouble = trouble(placement, conclusion).unwrap_or_default();
    Error::write_refused("a repair could destroy good data here, so nothing was changed")
        .note(format!("{trouble}; {}", remedy(conclusion)))
}

/// For a disk with several volumes, of which the one at `start` is open.
pub fn volumes(listed: &[Listed], start: u64) -> String {
    let each = (1..).zip(listed).map(|(number, volume): (usize, _)| {
        let what = match &volume.mount {
            Mount::Irmx(mount) => format!("iRMX \"{}\"", escape(mount.label.name())),
            Mount::Unix(mount) => mount.flavor().name().to_owned(),
        };
        format!("{number}: {what} at byte {}", volume.start)
    });
    let own = 1 + listed.partition_point(|volume| volume.start < start);
    format!(
        "volume {own} of {} ({}); --volume N opens another",
        listed.len(),
        each.collect::<Vec<_>>().join(", ")
    )
}
