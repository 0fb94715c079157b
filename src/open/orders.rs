//! Proposes the regular orders in which a dump may hold its disk's tracks and sectors.

use super::Mount;
use super::geometry::{StatedTracks, plain_orders};
use super::landmarks::{Scope, has_root};
use super::place::Placer;
use super::score::{Reading, ranked};
use crate::error::{Error, Result};
use crate::image::{Arrangement, Interleave, Layout, Order, Placement, Sides, Skew};
use crate::unix;

/// Thousands of orders are tried, so one has to bring back more than a landmark to be believed.
const ORDER_COST: i32 = 17;
/// Swapped sides are a single order, and a common one. It leaves no sector in its place, so none fits it by chance.
const SWAP_COST: i32 = 7;
/// Orders with a skew grow in number with the square of a track's sectors, of which no diskette has more than this.
const LONGEST_SKEWED: u8 = 36;
/// How many orders are proposed, out of those that a glance has scored.
const FINALISTS: usize = 12;

/// What the user has said of the order. The rest is detected.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct StatedOrder {
    pub tracks: Option<StatedTracks>,
    pub sides: Option<Sides>,
    /// A negative one was applied in reverse. A positive one may have been applied either way.
    pub interleave: Option<i16>,
    pub skew: Option<u8>,
    pub has_no_slips: bool,
}

impl StatedOrder {
    /// Whether it rules out taking the sectors as they come.
    pub fn moves_sectors(self) -> bool {
        self.sides.is_some_and(|sides| sides != Sides::Plain)
            || self.interleave.is_some_and(|step| step.abs() != 1)
            || self.skew.is_some_and(|step| step != 0)
    }

    pub fn says_anything(self) -> bool {
        self.sides.is_some() || self.interleave.is_some() || self.skew.is_some() || self.has_no_slips
    }

    /// Every order of this disk that agrees with the statement and has no skew, simplest first.
    fn unskewed(self, plain: &Order) -> Vec<Order> {
        let tracks = plain.tracks;
        let all_sides = match self.sides {
            Some(stated) => vec![stated],
            None if tracks.heads == 1 => vec![Sides::Plain],
            None => Sides::NAMES.map(|(_, sides)| sides).to_vec(),
        };
        let steps = match self.interleave {
            Some(step) => step.unsigned_abs() as u8..=step.unsigned_abs() as u8,
            None => 1..=(tracks.sectors - 1).max(1),
        };
        let mut orders = Vec::new();
        for step in steps {
            let ways: &[(bool, bool)] = match self.interleave {
                _ if step == 1 => &[(false, true)],
                Some(..0) => &[(true, true), (true, false)],
                _ => &[(false, true), (false, false), (true, true), (true, false)],
            };
            for &(is_inverse, spares_track0) in ways {
                let interleave = Interleave::new(tracks, step, is_inverse, spares_track0);
                for &sides in &all_sides {
                    orders.push(Order { sides, interleave: interleave.clone(), ..plain.clone() });
                }
            }
        }
        orders
    }

    /// The stated skew. Otherwise none, and then all the others if they are wanted.
    fn skews(self, order: &Order, are_all_wanted: bool) -> Vec<Skew> {
        let most = if are_all_wanted { order.tracks.sectors - 1 } else { 0 };
        let mut skews = Vec::new();
        for step in self.skew.unwrap_or(0)..=self.skew.unwrap_or(most) {
            skews.push(Skew { step, is_by_cylinder: false });
            if step > 0 && order.tracks.heads > 1 {
                skews.push(Skew { step, is_by_cylinder: true });
            }
        }
        skews
    }
}

impl Placer<'_> {
    /// Where the dump ends in the image.
    pub fn end(&self) -> u64 {
        self.dump.end.unwrap_or(self.image.stored_length())
    }

    /// `mount` is the volume that was found with the sectors as they come, if one was.
    fn unskewed(&self, mount: Option<&Mount>) -> Vec<Order> {
        let disks = plain_orders(self.image, self.dump.layout.offset..self.end(), mount, self.stated.tracks);
        disks.iter().flat_map(|plain| self.stated.unskewed(plain)).collect()
    }

    fn placement(&self, order: Order) -> Placement {
        let layout = Layout { track0: order.track0(), ..self.dump.layout };
        Placement { arrangement: Arrangement::Reordered(order), layout, ..self.dump.clone() }
    }

    /// The simplest placement that agrees with what was stated.
    pub fn simplest_order(&self, mount: Option<&Mount>) -> Result<Placement> {
        let Some(order) = self.unskewed(mount).into_iter().next() else {
            let name = self.image.name();
            return Err(Error::invalid(format!("{name} does not have the length of a known or stated disk"))
                .note("to put it in order, give its tracks with --geometry C,H,S,BYTES"));
        };
        Ok(self.placement(Order { skew: self.stated.skews(&order, false)[0], ..order }))
    }

    /// The likeliest orders that lead to a root directory.
    pub fn orders(&self, found: Option<&Mount>) -> Vec<Reading> {
        let orders = self.unskewed(found);
        let may_be_unix =
            !orders.is_empty() && found.is_none_or(|it| it.irmx().is_err()) && self.has_superblock();
        let in_place = if may_be_unix { Mount::in_place } else { Mount::by_label };
        let unlabelled = found.filter(|mount| !mount.has_own_label());
        let (image, mut readings) = (self.image, Vec::new());
        for order in orders {
            // A dump of the wrong length is far likelier to have slipped than to be skewed.
            let may_be_skewed = order.stored_length() == self.end() && order.tracks.sectors <= LONGEST_SKEWED;
            let skews = self.stated.skews(&order, may_be_skewed);
            let mut placement = self.placement(order);
            // No skew moves the first track, where the label is.
            let Some(mount) = in_place(&image.disk_under(&placement)).or(unlabelled.cloned()) else {
                continue;
            };
            for skew in skews {
                let Arrangement::Reordered(order) = &mut placement.arrangement else { continue };
                order.skew = skew;
                let is_swap = (order.sides, order.interleave.step, skew.step) == (Sides::Swapped, 1, 0);
                let is_new = !order.moves_nothing() || self.dump.arrangement != Arrangement::AsIs;
                if is_new && has_root(&*mount.view(&image.disk_under(&placement))) {
                    let cost = if is_swap { SWAP_COST } else { ORDER_COST + i32::from(skew.step > 0) };
                    readings.push(Reading::new(placement.clone(), mount.clone(), cost));
                }
            }
        }
        ranked(image, readings, Scope::Glance).into_iter().take(FINALISTS).map(|it| it.reading).collect()
    }

    /// Looking for a superblock under every order is slow, so there has to be one in the first two tracks.
    fn has_superblock(&self) -> bool {
        const FIRST_TRACKS: usize = 24 << 10;
        let start = Placement { arrangement: Arrangement::AsIs, ..self.dump.clone() };
        let bytes = self.image.disk_under(&start).bytes(0, FIRST_TRACKS + 1024);
        let mut sectors = (0..FIRST_TRACKS).step_by(512).map(|at| &bytes[at..at + 1024]);
        sectors.any(|it| unix::has_magic(it) || unix::may_start_first_edition(it, self.end()))
    }
}
