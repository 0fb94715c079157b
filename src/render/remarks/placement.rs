//! How a volume lies in its image, in words. Offsets are decimal, as on the command line.

use std::collections::BTreeSet;

use crate::error::Error;
use crate::image::{Arrangement, Order, Padding, Placement, Sides, Slip, Uncertainty};
use crate::open::{Listed, Mount, Omission, Opened, Spoilage, Trouble};
use crate::text::{counted, escape};
use crate::volume::Geometry;

const SLIPS_SHOWN: usize = 4;

/// V3.1's warning.
pub const DUPLICATE_LABEL: &str = "DUPLICATE VOLUME LABEL USED";

/// Where the landmarks of a misread image turn up, for someone who would put it in order by hand.
pub fn moves(trouble: &Trouble, geometry: Geometry) -> Option<String> {
    let Trouble::Misread { moves, better: None, .. } = trouble else { return None };
    let mut blocks = BTreeSet::from_iter(moves.iter().map(|places| places.map(|at| geometry.block_at(at))));
    blocks.retain(|[own, found]| own != found);
    let pairs = Vec::from_iter(blocks.iter().map(|[own, found]| format!("{own} in {found}")));
    if pairs.is_empty() {
        return None;
    }
    Some(format!(
        "some blocks seem to lie in others' places ({}); if tracks have changed places, sector N gives a block's \
         track, and swapblocks exchanges two",
        pairs.join(", ")
    ))
}

pub fn uncertainty(why: Uncertainty) -> &'static str {
    match why {
        Uncertainty::Unplaced => "its sectors may be out of place in the image",
        Uncertainty::TwoReadings => "one of its sectors was read twice, with different data",
        Uncertainty::NoId => "one of its sectors was found without an id, and may be another",
        Uncertainty::OtherId => "the ids of one of its tracks name another cylinder",
        Uncertainty::Corrupt => "the file that holds the image fails its checksum",
        Uncertainty::Inherited => "it was in doubt in the image that this one was converted from",
        Uncertainty::Spoiled => "bytes of the image were changed or moved, and nothing can check this file",
        Uncertainty::Contested => "it may be a file of an older volume, which the later one has overwritten",
    }
}

/// For the opening note; none for a volume that simply fills its container.
pub fn phrases(opened: &Opened) -> Vec<String> {
    let mut phrases = match opened.trouble {
        // A layout that was fitted to sectors astray says nothing.
        Some(Trouble::Misread { .. }) => Vec::new(),
        _ => opened.placement.layout.describe(),
    };
    if let Arrangement::Reordered(found) = &opened.placement.arrangement {
        phrases.push(order(found));
    }
    phrases.extend(trouble(opened));
    phrases
}

/// What is wrong with the capture, if reading it in another order does not put that right.
pub fn trouble(opened: &Opened) -> Option<String> {
    let is_reordered = matches!(opened.placement.arrangement, Arrangement::Reordered(_));
    Some(match opened.trouble.as_ref()? {
        Trouble::Unanchored => return None,
        Trouble::Scattered => "misread: the volume does not lie in one piece of the virtual disk".to_owned(),
        Trouble::Unsure if is_reordered => "the landmarks do not settle where some files lie".to_owned(),
        Trouble::Unsure if opened.options.order.has_no_slips => {
            "sectors may have been left out or repeated, but the dump is read as it lies".to_owned()
        }
        Trouble::Unsure => "sectors may have been left out or repeated after the last landmark".to_owned(),
        Trouble::Slipped => {
            format!("shifted: the dump has {}, and is read accordingly", slips(&opened.placement))
        }
        Trouble::Incomplete(omission) => format!("incomplete: {}", what_is_lacking(*omission)),
        Trouble::Misread { failed, tested, better, .. } => {
            let cause =
                if better.is_some() { "in the order given" } else { "and no known order explains it" };
            match failed {
                0 => format!("misread: the ends or the nodes of files are out of place, {cause}"),
                _ => {
                    format!("misread: {failed} of {} are out of place, {cause}", counted(*tested, "landmark"))
                }
            }
        }
        Trouble::Spoiled(spoilage) => format!("spoiled: {}", what_is_spoiled(*spoilage)),
        Trouble::TwoVolumes => {
            "the disk seems to have been formatted again, and nothing shows which volume is the later"
                .to_owned()
        }
        Trouble::LateSuperblock => {
            "the superblock is in block 1, after a boot sector, which is not the First Edition's layout"
                .to_owned()
        }
    })
}

fn slips(placement: &Placement) -> String {
    let Arrangement::Slipped(slips) = &placement.arrangement else { return String::new() };
    let (layout, mut shift, mut shown) = (placement.layout, 0, Vec::new());
    for Slip { at, surplus } in slips.iter().take(SLIPS_SHOWN) {
        let mut doubted =
            placement.unplaced.iter().map(|it| layout.in_image(it.start)..=layout.in_image(it.end));
        let place = if doubted.any(|stretch| stretch.contains(at)) { "near" } else { "at" };
        let what = if *surplus < 0 { "left out" } else { "too many" };
        let bytes = counted(surplus.unsigned_abs(), "byte");
        shown.push(format!("{bytes} {what} {place} byte {}", at.saturating_add_signed(shift)));
        shift += surplus;
    }
    if slips.len() > SLIPS_SHOWN {
        shown.push(format!("and {} more", slips.len() - SLIPS_SHOWN));
    }
    shown.join(", ")
}

fn what_is_spoiled(spoilage: Spoilage) -> String {
    let sign = match spoilage {
        Spoilage::Objects { failed, tested } => {
            return format!(
                "{failed} of {} fail their checksums, with no bad sector to explain it",
                counted(tested, "object file")
            );
        }
        Spoilage::TopBitCleared => "no byte has its top bit set",
        Spoilage::NoCarriageReturn => "no byte is a carriage return",
        Spoilage::NoLineFeed => "no byte is a line feed",
        Spoilage::NoBareLineFeed => "every line feed has a carriage return before it",
    };
    format!("{sign}, even in binary data, as after a transfer in text mode")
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
pub fn remedy(trouble: &Trouble) -> String {
    remedy_for(trouble, "fix")
}

fn remedy_for(trouble: &Trouble, command: &str) -> String {
    let copy = format!(
        "convert FILE.img writes a copy with every sector in its likeliest place, and {command} can work on that"
    );
    let (extract, damaged) =
        ("extract FOLDER copies out what it can", "--order plain if you know that it is only damaged");
    match trouble {
        Trouble::Slipped | Trouble::Incomplete(_) => copy,
        Trouble::Unsure => {
            format!("{copy}; or state the order, with --order plain if you know that nothing was left out")
        }
        Trouble::Misread { better: Some(order), .. } => format!("it reads rightly with {}", options(order)),
        Trouble::Misread { .. } => {
            format!("{extract}; state the order with --geometry, --order and --interleave, or with {damaged}")
        }
        Trouble::Spoiled(_) => format!("{extract}; fetch the image again in binary mode, or give {damaged}"),
        Trouble::TwoVolumes => {
            "look at each with --volume N, and give that option for the one that is right".to_owned()
        }
        Trouble::LateSuperblock => {
            "extract FOLDER copies the files out, and write still changes a block".to_owned()
        }
        Trouble::Scattered => {
            "make a raw image with qemu-img, as the opening note says, and work on that".to_owned()
        }
        Trouble::Unanchored => {
            let again = if command == "fix" { "fix" } else { "try again" };
            format!("extract the files; if they look right, {again} with --offset 0 (or the true offset)")
        }
    }
}

/// What is refused while the reading is in doubt.
#[derive(Clone, Copy)]
pub enum Refusal {
    Repair,
    /// Any other command that chooses blocks to write.
    Write,
}

impl Refusal {
    pub fn error(self, opened: &Opened, doubt: &Trouble) -> Error {
        let (what, remedy) = match self {
            Self::Repair => ("a repair", remedy(doubt)),
            Self::Write => ("this command", remedy_for(doubt, "the command")),
        };
        match trouble(opened) {
            Some(trouble) => {
                Error::write_refused(format!("{what} could destroy good data here, so nothing was changed"))
                    .note(format!("{trouble}; {remedy}"))
            }
            None => Error::damaged("nothing confirms where the volume starts in the image").note(remedy),
        }
    }
}

/// For a disk with several volumes, of which the one at `index` is open.
pub fn volumes(listed: &[Listed], index: usize) -> String {
    let each = (1..).zip(listed).map(|(number, volume): (usize, _)| {
        let is_shared = listed.iter().filter(|other| other.start == volume.start).count() > 1;
        let what = match &volume.mount {
            Mount::Irmx(mount) if is_shared => {
                let (name, start) = (escape(mount.label.name()), mount.label.fnode_start);
                return format!("{number}: iRMX \"{name}\" with its fnodes at byte {start}");
            }
            Mount::Irmx(mount) => format!("iRMX \"{}\"", escape(mount.label.name())),
            Mount::Unix(mount) => mount.flavor.name().to_owned(),
        };
        format!("{number}: {what} at byte {}", volume.start)
    });
    let each = each.collect::<Vec<_>>().join(", ");
    format!("volume {} of {} ({each}); --volume N opens another", index + 1, listed.len())
}
