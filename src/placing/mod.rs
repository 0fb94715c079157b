//! Working out where a capture keeps each sector of its volume, and how sure that is.
//!
//! Damage destroys a landmark, and a bad capture moves it. So each explanation (another geometry, another
//! order, sectors left out or repeated) is scored on the landmarks of the whole volume, and where landmarks
//! have moved and nothing explains it, the capture is called misread.
//!
//! Each of these imports only from those before it: `bytes`, `probe`, `mount`, `geometry`, and the rest.

mod bytes;
pub mod geometry;
mod misread;
mod mount;
mod moves;
mod omissions;
pub mod orders;
mod probe;
pub mod readings;
mod slips;
#[cfg(test)]
mod tests;
pub mod volumes;

pub use mount::Mount;
pub use omissions::Omission;
pub use probe::{LARGEST_EXAMINED, fit, looks_right};

use crate::image::{Arrangement, Image, Layout, Order, Placement, Slip, joined};
use crate::volume::recovery::placed::{doubts_of_blocks, proves_itself};
use crate::volume::{FileSystem, NodeKind};
use geometry::Geometry;
pub use misread::{Assessment, assess};

/// What is known of a placement as a whole.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Conclusion {
    /// Nothing shows that any sector is out of its place.
    #[default]
    Placed,
    /// Two explanations fit, and some file's bytes differ between them.
    Unsure,
    /// Sectors were left out or repeated.
    Slipped,
    Incomplete(Omission),
    Misread {
        failed: usize,
        tested: usize,
        /// What would explain it, if the user had not said otherwise.
        better: Option<Box<Order>>,
    },
}

/// Looks for slips in the image as it is now placed, then for landmarks that are still astray.
/// `before` is the assessment of that placement.
pub fn conclude(
    image: &mut Image,
    mount: &Mount,
    before: Assessment,
    stated: Option<Geometry>,
) -> Conclusion {
    // A superblock whose size is too small makes nonsense of every address beyond it.
    let is_right = |mount: Mount| {
        let assessment = assess(&*mount.view(&image.disk()), false);
        assessment.failed == 0 && !assessment.is_misread
    };
    if before.is_misread && mount.enlarged(image.disk().len()).is_some_and(is_right) {
        return Conclusion::Placed;
    }
    let mut is_unexplained = false;
    if image.placement().arrangement == Arrangement::AsIs {
        let found = find_slips(image, mount, before.failed);
        if (found.is_unexplained || found.placement.arrangement == Arrangement::AsIs)
            && let Some(twice) = omissions::read_twice(image, mount, stated)
            && let Some(conclusion) = accept(image, mount, twice)
        {
            return conclusion;
        }
        is_unexplained = found.is_unexplained;
        *image.placement_mut() = found.placement;
    }
    let is_rearranged = image.placement().arrangement != Arrangement::AsIs;
    let (assessment, is_unsure) = {
        let disk = image.disk();
        let fs = mount.view(&disk);
        let is_unsure = !image.placement().unplaced.is_empty() && leaves_a_file_unplaced(&*fs);
        (if is_rearranged { assess(&*fs, true) } else { before }, is_unsure)
    };
    let placement = image.placement_mut();
    let is_slipped = matches!(placement.arrangement, Arrangement::Slipped(_));
    if assessment.is_misread || is_unexplained {
        if is_slipped {
            placement.arrangement = Arrangement::AsIs;
        }
        placement.unplaced = std::iter::once(0..u64::MAX).collect();
        return Conclusion::Misread { failed: assessment.failed, tested: assessment.tested, better: None };
    }
    let standing = std::mem::take(&mut placement.unplaced).into_iter().filter(|_| is_slipped || is_unsure);
    placement.unplaced = joined(standing.chain(assessment.zones));
    match (is_slipped, is_unsure) {
        (true, _) => Conclusion::Slipped,
        _ if placement.layout.has_unplaced_gap() => Conclusion::Incomplete(Omission::Start),
        (false, true) => Conclusion::Unsure,
        (false, false) => Conclusion::Placed,
    }
}

/// Places a dump whose very length shows what it lacks.
pub fn conclude_by_length(image: &mut Image, mount: &Mount, stated: Option<Geometry>) -> Option<Conclusion> {
    let found = omissions::by_length(image, mount, stated)?;
    accept(image, mount, found)
}

/// Takes the placement, unless landmarks are still astray under it.
fn accept(
    image: &mut Image,
    mount: &Mount,
    (omission, placement): (Omission, Placement),
) -> Option<Conclusion> {
    let assessment =
        Some(assess(&*mount.view(&image.disk_under(&placement)), true)).filter(|it| !it.is_misread)?;
    let unplaced = joined(placement.unplaced.into_iter().chain(assessment.zones));
    *image.placement_mut() = Placement { unplaced, ..placement };
    Some(Conclusion::Incomplete(omission))
}

/// An odd track 0 is inferred from where the fnodes lie, and a slip before them moves them just as well. So
/// unless it explains everything, slips are looked for without it too.
fn find_slips(image: &Image, mount: &Mount, failed: usize) -> slips::Found {
    let base = image.placement();
    let found = slips::find(image, base, mount, failed);
    let is_explained = failed == 0 && found.placement.arrangement == Arrangement::AsIs;
    if is_explained || base.layout.track0.is_none_or(|track| track.held == 0) {
        return found;
    }
    let plain = Placement { layout: Layout { track0: None, ..base.layout }, ..base.clone() };
    let other = slips::find(image, &plain, mount, usize::MAX);
    let rank = |found: &slips::Found| {
        let slips = match &found.placement.arrangement {
            Arrangement::Slipped(slips) => slips.as_slice(),
            _ => &[],
        };
        let weight = fit(&*mount.view(&image.disk_under(&found.placement)), false).weight;
        let bytes: i64 = slips.iter().map(|slip| slip.surplus.abs()).sum();
        (!found.is_unexplained, weight - slips::SLIP * slips.len() as i32, -bytes)
    };
    if other.placement.arrangement != Arrangement::AsIs && rank(&other) > rank(&found) {
        other
    } else {
        found
    }
}

/// Whether the doubt touches a file that would otherwise come out complete.
fn leaves_a_file_unplaced(fs: &dyn FileSystem) -> bool {
    let nodes = fs.nodes();
    nodes.iter().filter(|node| node.in_use() && node.kind == NodeKind::File).any(|node| {
        let content = fs.content(node);
        !doubts_of_blocks(fs, node).is_empty()
            && content.gaps(0..content.length()).is_empty()
            && !proves_itself(fs, node)
    })
}

/// A Unix volume whose boot block or superblock was left out or repeated, which puts the i-list out of place.
pub fn unix_with_slipped_start(image: &Image) -> Option<Mount> {
    const SECTOR: i64 = 512;
    let slips = [(0, -SECTOR), (0, SECTOR), (SECTOR, -SECTOR)];
    slips.into_iter().find_map(|(at, surplus)| {
        let slip = Slip { at: image.layout().offset + at as u64, surplus };
        let placement =
            Placement { arrangement: Arrangement::Slipped(vec![slip]), ..image.placement().clone() };
        let disk = image.disk_under(&placement);
        crate::unix::detect(&disk).or_else(|| crate::unix::search(&disk).filter(|_| at > 0)).map(Mount::Unix)
    })
}
