//! Deciding where the image keeps each sector of one volume.

use std::ops::Range;

use super::clues::SURE;
use super::landmarks::Scope;
use super::misread::{Assessment, assess};
use super::omissions::{self, Omission};
use super::orders::{Orders, StatedOrder};
use super::score::{Reading, Scored, ranked};
use super::{Mount, Trouble, slips, transfer};
use crate::error::Result;
use crate::image::{Arrangement, Image, Layout, Order, Placement, Track0, Uncertainty, joined};
use crate::irmx::reading::volume::LabelSource;
use crate::unix;
use crate::volume::NodeKind;
use crate::volume::recovery::placed::{doubts_of_blocks, proves_itself};

const WHOLE: Scope = Scope::Whole(&[]);

pub struct Placer<'a> {
    pub image: &'a Image,
    /// Where the dump starts and ends, and its byte order.
    pub dump: &'a Placement,
    pub stated: StatedOrder,
    /// The stretches of the volume that hold another volume's nodes.
    pub explained: &'a [Range<u64>],
    /// Whether another volume lies inside this one.
    pub holds_a_volume: bool,
}

impl Placer<'_> {
    fn orders<'a>(&'a self, mount: Option<&'a Mount>) -> Orders<'a> {
        Orders { image: self.image, dump: self.dump, mount, stated: self.stated }
    }

    /// The placement that the user has stated, with whatever was left open chosen by its score.
    pub fn as_stated(&self, mount: Option<&Mount>) -> Result<Placement> {
        let orders = self.orders(mount);
        match self.winner(ranked(self.image, orders.propose(true), WHOLE)) {
            Some(best) => Ok(best.reading.placement),
            None => orders.as_stated(),
        }
    }

    /// The best reading. `found` is the volume that a search found without moving any sector.
    pub fn decide(&self, found: Option<Reading>) -> Option<Reading> {
        let Some(found) = found else {
            let reordered = self.winner(ranked(self.image, self.orders(None).propose(true), WHOLE));
            return match reordered {
                Some(best) => Some(self.judged(best, None)),
                None => self.decide(Some(self.unix_with_slipped_start()?)),
            };
        };
        if let Some(spoilage) = found.inspect(self.image, transfer::spoilage) {
            return Some(condemned(found, Trouble::Spoiled(spoilage)));
        }
        if matches!(&found.mount, Mount::Unix(mount) if unix::has_late_superblock(&self.image.disk_under(&found.placement), mount))
        {
            return Some(Reading { trouble: Some(Trouble::LateSuperblock), ..found });
        }
        let as_is = found.score(self.image, WHOLE);
        let assessment = assess(self.image, &as_is, self.explained);
        let mut scored = vec![as_is.clone()];
        // Where the label is lost, moving sectors would only bring the inner volume's into its place.
        let is_lured = self.holds_a_volume && !as_is.reading.mount.has_own_label();
        if as_is.reading.placement.arrangement == Arrangement::AsIs && !is_lured {
            scored.extend(ranked(self.image, self.proposals(&as_is, &assessment), WHOLE));
        }
        // Slips that are not borne out leave the reading as it is, with some stretches in doubt.
        scored.sort_by_key(|it| (-it.score, it.reading.trouble != Some(Trouble::Unsure)));
        let best = self.winner(scored)?;
        let is_unmoved = best.reading.placement.arrangement == as_is.reading.placement.arrangement;
        let (failed, tested, moves) = (assessment.failed, assessment.tested, assessment.moves.clone());
        let reading = self.judged(best, is_unmoved.then_some(assessment));
        let is_misread = match reading.trouble {
            Some(Trouble::Spoiled(_)) => !is_unmoved,
            ref trouble => matches!(trouble, Some(Trouble::Misread { .. })),
        };
        let is_slipped = reading.trouble == Some(Trouble::Slipped);
        let better = if is_misread || is_slipped { self.better_order(&as_is).map(Box::new) } else { None };
        let is_reordered = matches!(reading.placement.arrangement, Arrangement::Reordered(_)) && !is_unmoved;
        // Slips that were fitted to sectors astray mean nothing.
        if better.is_some() || (is_misread && !is_reordered) {
            return Some(condemned(as_is.reading, Trouble::Misread { failed, tested, moves, better }));
        }
        Some(reading)
    }

    fn proposals(&self, as_is: &Scored, assessment: &Assessment) -> Vec<Reading> {
        let (image, base) = (self.image, &as_is.reading);
        let mut readings = omissions::by_length(image, base, self.stated.tracks);
        // An order is sought only if something speaks against the present one.
        if assessment.failed > 0 || assessment.astray >= SURE {
            readings.extend(
                self.orders(Some(&base.mount)).propose(assessment.failed > 1 || assessment.astray >= SURE),
            );
        }
        let slipped = slips::propose(image, base, &assessment.objects);
        if slipped.iter().all(|it| it.placement.arrangement == Arrangement::AsIs) {
            readings.extend(omissions::read_twice(image, as_is, self.stated.tracks));
        }
        readings.extend(slipped);
        // An odd track 0 is inferred from where the fnodes lie, and a slip before them moves them just as well.
        if base.placement.layout.track0.is_some_and(|track| track.held > 0) {
            let mut plain = base.clone();
            plain.placement.layout.track0 = None;
            let slipped = slips::propose(image, &plain, &Default::default());
            readings.extend(slipped.into_iter().filter(|it| it.placement.arrangement != Arrangement::AsIs));
        }
        readings
    }

    /// Takes the first of the ranked readings. If it moves sectors by a rule, then whatever a close rival reads
    /// differently is in doubt. Slips come with their own doubts.
    fn winner(&self, ranked: Vec<Scored>) -> Option<Scored> {
        let (best, rivals) = ranked.split_first()?;
        let (mut winner, placement) = (best.clone(), &best.reading.placement);
        let is_by_rule = matches!(placement.arrangement, Arrangement::Reordered(_))
            || matches!(
                best.reading.trouble,
                Some(Trouble::Incomplete(Omission::Side1 | Omission::Sectors { .. }))
            );
        if is_by_rule {
            let close = rivals.iter().filter(|rival| best.score - rival.score < SURE);
            let differing = close.flat_map(|rival| best.reading.differences(self.image, &rival.reading));
            let doubted = differing.chain(self.after_last_landmark(best)).chain(placement.unplaced.clone());
            winner.reading.placement.unplaced = joined(doubted);
            winner.reading.trouble.get_or_insert(Trouble::Unsure);
        }
        Some(winner)
    }

    /// A reordered dump of the wrong length may have slipped as well, anywhere after the last landmark in it.
    fn after_last_landmark(&self, best: &Scored) -> Vec<Range<u64>> {
        let Placement { arrangement: Arrangement::Reordered(order), layout, end, .. } =
            &best.reading.placement
        else {
            return Vec::new();
        };
        if order.stored_length() == end.unwrap_or(self.image.stored_length()) {
            return Vec::new();
        }
        let source = |at: u64| order.source(layout.in_image(at)).0;
        let sure = best.marks.iter().filter(|mark| mark.weight >= SURE);
        let last = sure.map(|mark| source(mark.bytes.start)).max().unwrap_or(0);
        best.reading.sectors(self.image).filter(|sector| source(sector.start) > last).collect()
    }

    /// Asks of the best reading whether landmarks are still astray under it.
    fn judged(&self, best: Scored, assessment: Option<Assessment>) -> Reading {
        let assessment = assessment.unwrap_or_else(|| assess(self.image, &best, self.explained));
        if let Some(trouble) = assessment.trouble {
            return condemned(best.reading, trouble);
        }
        let mut reading = best.reading;
        if reading.trouble == Some(Trouble::Unsure) && !self.leaves_a_file_unplaced(&reading) {
            (reading.trouble, reading.placement.unplaced) = (None, Vec::new());
        }
        if reading.trouble.is_none() && reading.placement.layout.has_unplaced_gap() {
            reading.trouble = Some(Trouble::Incomplete(Omission::Start));
        }
        if reading.trouble.is_none() && reading.mount.irmx().is_ok_and(|it| it.source == LabelSource::Guessed)
        {
            reading.trouble = Some(Trouble::Unanchored);
        }
        reading.placement.unplaced =
            joined(reading.placement.unplaced.into_iter().chain(assessment.unplaced));
        reading
    }

    /// Whether the doubt touches a file that would otherwise come out complete.
    fn leaves_a_file_unplaced(&self, reading: &Reading) -> bool {
        !reading.placement.unplaced.is_empty()
            && reading.inspect(self.image, |fs| {
                fs.nodes().iter().filter(|node| node.in_use() && node.kind == NodeKind::File).any(|node| {
                    let content = fs.content(node);
                    !doubts_of_blocks(fs, node).is_empty()
                        && content.gaps(0..content.length()).is_empty()
                        && !proves_itself(fs, node)
                })
            })
    }

    /// The order that would explain the volume, if the user had not stated another.
    fn better_order(&self, present: &Scored) -> Option<Order> {
        if !self.stated.says_anything() {
            return None;
        }
        let stated = StatedOrder { tracks: self.stated.tracks, ..StatedOrder::default() };
        let dump =
            Placement { arrangement: present.reading.placement.arrangement.clone(), ..self.dump.clone() };
        let orders = Orders { dump: &dump, stated, ..self.orders(Some(&present.reading.mount)) };
        let best = ranked(self.image, orders.propose(true), WHOLE).into_iter().next()?;
        let explains =
            best.score > present.score && assess(self.image, &best, self.explained).trouble.is_none();
        match best.reading.placement.arrangement {
            Arrangement::Reordered(order) if explains => Some(order),
            _ => None,
        }
    }

    /// A Unix volume whose boot block or superblock was left out or repeated, which puts the i-list out of place.
    fn unix_with_slipped_start(&self) -> Option<Reading> {
        let disk = self.image.disk_under(self.dump);
        let shifted = |held, length| {
            disk.with_layout(Layout { track0: Some(Track0 { held, length }), ..self.dump.layout })
        };
        let (early, late) = (shifted(0, 512), shifted(512, 0));
        let mount = unix::detect(&early).or_else(|| unix::detect(&late)).or_else(|| unix::search(&early))?;
        Some(Reading::new(self.dump.clone(), Mount::Unix(mount), 0))
    }
}

/// The reading with every byte in doubt.
pub fn condemned(mut reading: Reading, trouble: Trouble) -> Reading {
    reading.placement.unplaced = std::iter::once(0..reading.mount.size()).collect();
    if matches!(trouble, Trouble::Spoiled(_)) {
        reading.placement.why = Uncertainty::Spoiled;
    }
    Reading { trouble: Some(trouble), ..reading }
}
