//! Trying every regular order of tracks and sectors.

use std::ops::Range;

use super::bytes::SURE;
use super::geometry::{Geometry, plain_orders};
use super::mount::Mount;
use super::probe::{self, Fit, LARGEST_EXAMINED, Probes, WRONG, fit, judge_entries};
use crate::error::{Error, Result};
use crate::image::{Arrangement, Image, Interleave, Layout, Order, Placement, Sides, Skew, joined};
use crate::unix;
use crate::volume::recovery::landmark::Sign;
use crate::volume::tree::Tree;
use crate::volume::{FileSystem, NodeNo};

/// How many orders that lead to the root are weighed on the whole volume, and how many of those closely.
const SHORTLIST: usize = 512;
const FINALISTS: usize = 8;
/// An order must gain this much, one landmark's worth, or twice as much if some landmark still fails.
const LEAST_GAIN: i32 = 16;
/// Under the right order, damage may still spoil one landmark in this many.
const SPOILT_SHARE: usize = 5;
const ENTRIES_FOLLOWED: usize = 12;

/// What the user has said of the order. The rest is detected.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Stated {
    pub geometry: Option<Geometry>,
    pub sides: Option<Sides>,
    /// A negative one was applied in reverse. A positive one may have been applied either way.
    pub interleave: Option<i16>,
    pub skew: Option<u8>,
}

impl Stated {
    /// Whether it rules out taking the sectors as they come.
    pub fn moves_sectors(self) -> bool {
        self.sides.is_some_and(|sides| sides != Sides::Plain)
            || self.interleave.is_some_and(|step| step.abs() != 1)
            || self.skew.is_some_and(|step| step != 0)
    }

    pub fn says_anything(self) -> bool {
        self.sides.is_some() || self.interleave.is_some() || self.skew.is_some()
    }

    /// Every order that agrees with the statement and has no skew, simplest first.
    fn unskewed(self, plain: &Order) -> Vec<Order> {
        let tracks = plain.tracks;
        let sides = Sides::NAMES.map(|(_, sides)| sides).into_iter();
        let sides = sides
            .filter(|&it| self.sides.map_or(it == Sides::Plain || tracks.heads > 1, |stated| stated == it));
        let steps = match self.interleave {
            Some(step) => step.unsigned_abs() as u8..=step.unsigned_abs() as u8,
            None => 1..=(tracks.sectors - 1).max(1),
        };
        let ways = [(false, true), (false, false), (true, true), (true, false)].into_iter();
        let ways = ways.filter(|&(is_inverse, _)| is_inverse || self.interleave.is_none_or(|step| step > 0));
        let mut orders = Vec::new();
        for step in steps {
            for (is_inverse, spares_track0) in ways.clone().take(if step == 1 { 1 } else { usize::MAX }) {
                let interleave = Interleave::new(tracks, step, is_inverse, spares_track0);
                orders.extend(sides.clone().map(|sides| Order {
                    sides,
                    interleave: interleave.clone(),
                    ..plain.clone()
                }));
            }
        }
        orders
    }

    fn skews(self, order: &Order, are_all_wanted: bool) -> Vec<Skew> {
        let steps = match self.skew {
            Some(step) => step..=step,
            None if are_all_wanted => 0..=order.tracks.sectors - 1,
            None => 0..=0,
        };
        let ways =
            |step: u8| [false, true].into_iter().take(if step > 0 && order.tracks.heads > 1 { 2 } else { 1 });
        steps.flat_map(|step| ways(step).map(move |is_by_cylinder| Skew { step, is_by_cylinder })).collect()
    }
}

pub struct Search<'a> {
    pub image: &'a Image,
    /// Where the dump starts, and its byte order.
    pub layout: Layout,
    /// The volume as it is read now, if one was found.
    pub mount: Option<&'a Mount>,
    pub stated: Stated,
}

struct Candidate {
    placement: Placement,
    mount: Mount,
    fit: Fit,
}

impl Search<'_> {
    fn placement(&self, order: Order) -> Placement {
        let layout = Layout { track0: order.track0(), ..self.layout };
        let end = self.image.placement().end;
        Placement { arrangement: Arrangement::Reordered(order), layout, end, unplaced: Vec::new() }
    }

    fn stored_length(&self) -> u64 {
        self.image.placement().end.unwrap_or(self.image.stored_length())
    }

    fn plain_orders(&self) -> Vec<Order> {
        plain_orders(self.image, self.layout.offset, self.mount, self.stated.geometry)
    }

    /// The simplest placement that agrees with what was stated.
    pub fn as_stated(&self) -> Result<Placement> {
        let simplest =
            self.plain_orders().iter().find_map(|plain| self.stated.unskewed(plain).into_iter().next());
        let order = simplest.ok_or_else(|| {
            Error::invalid(format!(
                "{} does not have the length of a known or stated disk",
                self.image.name()
            ))
            .note("to put it in order, give its tracks with --geometry C,H,S,BYTES")
        })?;
        let skew = self.stated.skews(&order, false)[0];
        Ok(self.placement(Order { skew, ..order }))
    }

    /// The order that explains the volume clearly better than it is read now, or the best that was stated.
    /// Skews are tried only if `is_thorough`.
    pub fn best(&self, is_thorough: bool) -> Option<(Placement, Mount)> {
        let plain = self.plain_orders();
        if plain.is_empty() {
            return None;
        }
        let copy = self.image.copy_if_small();
        let image = copy.as_ref().unwrap_or(self.image);
        let present = self.mount.map(|mount| fit(&*mount.view(&self.image.disk()), true));
        let is_better = |best: &Candidate| {
            let Fit { weight, failed, passed } = best.fit;
            let present = present.unwrap_or_default();
            // An order may only move damaged nodes to where nothing tests them, which is no gain.
            let hidden =
                (present.failed + present.passed).saturating_sub(failed + passed).min(present.failed);
            let gain = weight - present.weight + hidden as i32 * WRONG;
            self.stated.moves_sectors()
                || (is_convincing(gain, failed, passed) && !self.loses_files(&best.placement, &best.mount))
        };
        let mut ranked = self.ranked(image, &plain, false);
        let may_be_skewed = is_thorough && plain.iter().any(|it| it.stored_length() == self.stored_length());
        if may_be_skewed {
            let skewed = self.ranked(image, &plain, true);
            // Among so many, one is bound to fit a wrong statement a little better.
            if skewed.first().is_some_and(|best| self.stated.skew.is_some() || is_mostly_right(best.fit)) {
                ranked = skewed;
            }
        }
        let (best, others) = ranked.split_first().filter(|(best, _)| is_better(best))?;
        let rivals = others.iter().filter(|other| best.fit.weight - other.fit.weight < SURE);
        let differing = rivals.flat_map(|rival| differences(image, best, rival));
        let unplaced = joined(differing.chain(self.after_last_landmark(best)));
        Some((Placement { unplaced, ..best.placement.clone() }, best.mount.clone()))
    }

    /// Whether fewer files have their names under `placement`. The right order only brings files back.
    fn loses_files(&self, placement: &Placement, mount: &Mount) -> bool {
        let present = self.mount.map_or(0, |mount| named_files(&*mount.view(&self.image.disk())));
        named_files(&*mount.view(&self.image.disk_under(placement))) < present
    }

    /// An order that explains the volume, when the one that the user has stated does not.
    pub fn better_order(&self) -> Option<Order> {
        let present = self.mount.map_or(0, |mount| fit(&*mount.view(&self.image.disk()), true).weight);
        let explains = |order: &Order| {
            let placement = self.placement(order.clone());
            let disk = self.image.disk_under(&placement);
            let found = Mount::in_place(&disk).map(|mount| fit(&*mount.view(&disk), true));
            found.is_some_and(|it| is_convincing(it.weight - present, it.failed, it.passed))
        };
        self.plain_orders().into_iter().find(explains).or_else(|| match self.best(true)?.0.arrangement {
            Arrangement::Reordered(order) => Some(order),
            _ => None,
        })
    }

    /// Looking for a superblock under every order is slow, so there has to be one in the first two tracks.
    fn may_be_unix(&self) -> bool {
        const SECTOR: usize = 512;
        const FIRST_TRACKS: u64 = 24 << 10;
        let has_mark = |within: u64| {
            let disk = self
                .image
                .disk_as(Layout { offset: self.layout.offset.saturating_add(within), ..self.layout });
            let start = disk.bytes(0, 2 * SECTOR);
            unix::has_magic(&start) || unix::may_start_first_edition(&start, self.stored_length())
        };
        !matches!(self.mount, Some(Mount::Irmx(_))) && (0..FIRST_TRACKS).step_by(SECTOR).any(has_mark)
    }

    /// Best first, and of equals the simplest.
    fn ranked(&self, image: &Image, plain: &[Order], with_skews: bool) -> Vec<Candidate> {
        let mut found: Vec<Candidate> = Vec::new();
        let may_be_unix = self.may_be_unix();
        for order in plain.iter().flat_map(|plain| self.stated.unskewed(plain)) {
            // Skews are many, and a dump of the wrong length is far likelier to have slipped.
            let skews =
                self.stated.skews(&order, with_skews && order.stored_length() == self.stored_length());
            let mut placement = self.placement(order);
            // No skew moves the first track.
            let disk = image.disk_under(&placement);
            let in_place = if may_be_unix { Mount::in_place(&disk) } else { Mount::by_label(&disk) };
            let Some(mount) = in_place.or_else(|| self.mount.filter(|it| it.has_lost_label()).cloned())
            else {
                continue;
            };
            for skew in skews {
                let Arrangement::Reordered(order) = &mut placement.arrangement else { continue };
                order.skew = skew;
                if order.moves_nothing() {
                    continue;
                }
                let weight = weigh_directories(&*mount.view(&image.disk_under(&placement)));
                if weight > 0 {
                    let fit = Fit { weight, ..Fit::default() };
                    found.push(Candidate { placement: placement.clone(), mount: mount.clone(), fit });
                }
            }
        }
        let shortlist = if image.stored_length() <= LARGEST_EXAMINED { SHORTLIST } else { FINALISTS };
        let is_skewed = |it: &Candidate| matches!(&it.placement.arrangement, Arrangement::Reordered(it) if it.skew.step > 0);
        for (kept, seams) in [(shortlist, false), (FINALISTS, true)] {
            found.sort_by_key(|it| (-it.fit.weight, is_skewed(it)));
            let most = found.first().map_or(0, |best| best.fit.weight);
            found.truncate(kept.min(found.partition_point(|it| 2 * it.fit.weight >= most).max(1)));
            found
                .iter_mut()
                .for_each(|it| it.fit = fit(&*it.mount.view(&image.disk_under(&it.placement)), seams));
        }
        found.sort_by_key(|it| (-it.fit.weight, is_skewed(it)));
        found
    }

    /// A dump of the wrong length may have slipped as well, anywhere after the last landmark that it holds.
    fn after_last_landmark(&self, best: &Candidate) -> Vec<Range<u64>> {
        let Arrangement::Reordered(order) = &best.placement.arrangement else { return Vec::new() };
        if order.stored_length() == self.stored_length() {
            return Vec::new();
        }
        let disk = self.image.disk_under(&best.placement);
        let fs = best.mount.view(&disk);
        let source = |at: u64| order.source(best.placement.layout.in_image(at)).0;
        let probes = Probes::of(&*fs, &probe::files(&*fs, &[]), &[]).list;
        let sure =
            probes.iter().filter(|probe| probe.read(&disk).is_some_and(|bytes| probe.weigh(&bytes) >= SURE));
        let last = sure.map(|probe| source(probe.at)).max().unwrap_or(0);
        sectors(&*fs).filter(|sector| source(sector.start) > last).collect()
    }
}

fn is_mostly_right(fit: Fit) -> bool {
    fit.failed * SPOILT_SHARE <= fit.passed
}

pub fn is_convincing(gain: i32, failed: usize, passed: usize) -> bool {
    let least = if failed == 0 { LEAST_GAIN } else { 2 * LEAST_GAIN };
    gain >= least && is_mostly_right(Fit { weight: gain, failed, passed })
}

/// How many sound nodes the directories lead to from the root.
fn named_files(fs: &dyn FileSystem) -> usize {
    let nodes = fs.nodes();
    let tree = Tree::walk(fs, &nodes);
    let sound = (0..).map(NodeNo).zip(&nodes).filter(|(_, node)| node.in_use() && !node.suspect);
    sound.filter(|(number, _)| tree.reaches(*number)).count()
}

fn sectors(fs: &dyn FileSystem) -> impl Iterator<Item = Range<u64>> + use<> {
    let sector = probe::sector_size(fs);
    (0..fs.geometry().size().min(fs.disk().len())).step_by(sector as usize).map(move |at| at..at + sector)
}

/// The sectors that two orders read differently.
fn differences(image: &Image, one: &Candidate, other: &Candidate) -> Vec<Range<u64>> {
    let disks = [image.disk_under(&one.placement), image.disk_under(&other.placement)];
    let differs = |sector: &Range<u64>| {
        let [one, other] =
            disks.each_ref().map(|disk| disk.bytes(sector.start, (sector.end - sector.start) as usize));
        one != other
    };
    joined(sectors(&*one.mount.view(&disks[0])).filter(differs))
}

/// A cheap first test: the root and the directories in it. Zero if even the root is not there.
fn weigh_directories(fs: &dyn FileSystem) -> i32 {
    let first_entries = |number: NodeNo| {
        let node =
            Some(fs.node(number)).filter(|node| node.in_use() && node.is_directory() && !node.suspect)?;
        let content = fs.content(&node);
        let bytes = content
            .read(0..content.length().min((ENTRIES_FOLLOWED * fs.directory_format().entry_size()) as u64));
        matches!(judge_entries(fs, number, &bytes, true), Sign::Confirmed | Sign::Likely).then_some(bytes)
    };
    let Some(root) = first_entries(fs.root()) else { return 0 };
    let mut weight = 1;
    for entry in fs.directory_format().decode(&root).filter(|entry| entry.node != fs.root()) {
        let child = fs.node(entry.node);
        weight += i32::from(child.in_use() && !child.suspect);
        weight += 4 * i32::from(child.is_directory() && first_entries(entry.node).is_some());
    }
    weight
}
