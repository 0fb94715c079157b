//! Deciding where the image keeps each sector of one volume.

use std::ops::Range;

use super::clues::SURE;
use super::geometry::plain_orders;
use super::landmarks::{WHOLE, table_bytes};
use super::misread::{Assessment, MANY};
use super::omissions::{self, Omission};
use super::orders::StatedOrder;
use super::score::{Reading, Scored};
use super::{Mount, Trouble, slips, transfer};
use crate::error::Result;
use crate::image::{Image, Layout, Order, Placement, Track0, overlap};
use crate::irmx::reading::volume::LabelSource;
use crate::unix;
use crate::volume::recovery::placed::{doubts_of_blocks, proves_itself};
use crate::volume::{Node, NodeKind};

#[derive(Clone, Copy)]
pub struct Placer<'a> {
    pub image: &'a Image,
    /// Where the dump starts and ends, and its byte order.
    pub dump: &'a Placement,
    pub stated: StatedOrder,
    /// The older and the inner volumes that lie in this one's blocks.
    pub others: &'a [Reading],
    /// What else its label may have been, if that is lost.
    pub guesses: &'a [Mount],
}

impl Placer<'_> {
    /// The placement that the user has stated, with whatever was left open chosen by its score.
    pub fn as_stated(&self, mount: Option<&Mount>) -> Result<Placement> {
        let best = self.winner(self.scored(self.orders(mount)));
        best.map_or_else(|| self.simplest_order(mount), |best| Ok(best.reading.placement))
    }

    /// The best reading. `found` is the volume that a search found without moving any sector.
    pub fn decide(&self, found: Option<Reading>) -> Option<Reading> {
        let Some(found) = found else {
            return match self.winner(self.scored(self.orders(None))) {
                Some(best) => Some(self.judged(&best.reading, &self.assess(&best))),
                None => self.decide(Some(self.unix_with_slipped_start()?)),
            };
        };
        if let Some(spoilage) = found.inspect(self.image, transfer::spoilage) {
            return Some(found.condemned(Trouble::Spoiled(spoilage)));
        }
        if let Mount::Unix(mount) = &found.mount
            && unix::has_late_superblock(&self.image.disk_under(&found.placement), mount)
        {
            return Some(Reading { trouble: Some(Trouble::LateSuperblock), ..found });
        }
        let as_is = self.scored(vec![found]).pop()?;
        let assessment = self.assess(&as_is);
        let best = self.winner([vec![as_is.clone()], self.proposals(&assessment)].concat())?;
        let is_moved = best.reading.placement.arrangement != as_is.reading.placement.arrangement;
        let anew = is_moved.then(|| self.assess(&best));
        let reading = self.judged(&best.reading, anew.as_ref().unwrap_or(&assessment));

        let has_slipped = matches!(reading.trouble, Some(Trouble::Slipped | Trouble::Incomplete(_)));
        if has_slipped && self.stated.has_no_slips && reading.order().is_none() {
            return Some(self.overruled(&reading, &assessment));
        }
        let is_misread = matches!(reading.trouble, Some(Trouble::Misread { .. }))
            || (is_moved && matches!(reading.trouble, Some(Trouble::Spoiled(_))));
        let may_be_misstated = is_misread || reading.trouble == Some(Trouble::Slipped);
        let better = if may_be_misstated { self.better_order(&as_is) } else { None };
        // Slips that were fitted to sectors astray mean nothing, but an order may still be partly right.
        if better.is_some() || (is_misread && !(is_moved && reading.order().is_some())) {
            return Some(as_is.reading.clone().condemned(assessment.misread(better)));
        }
        Some(reading)
    }

    /// The user's word decides which bytes are read. Wherever the evidence points to others, they stay in doubt.
    fn overruled(&self, best: &Reading, as_is: &Assessment) -> Reading {
        let mut stated = self.judged(&as_is.scored.reading, as_is);
        stated.doubt([stated.differences(self.image, best), best.placement.unplaced.clone()].concat());
        stated.trouble.get_or_insert(Trouble::Unsure);
        stated
    }

    /// The other ways to read the volume that has been assessed as it lies.
    fn proposals(&self, assessment: &Assessment) -> Vec<Scored> {
        let (image, base) = (self.image, &assessment.scored.reading);
        if base.is_moved() {
            return Vec::new();
        }
        let mut regular = self.scored(omissions::by_length(image, base, self.stated.tracks));
        if !assessment.leaves_nothing_to_explain() {
            // An order can bring the label of an image in a file to the place of the volume's own.
            let is_certain = base.is_plain(image) && base.is_borne_out(image);
            let mut orders = self.orders(Some(&base.mount));
            orders.retain(|it| !is_certain || it.mount.geometry() == base.mount.geometry());
            regular.extend(self.scored(orders));
            regular.extend(self.guesses.iter().flat_map(|guess| self.orders_of_guess(guess)));
        }
        // Slips are slow to find, and needless if a rule brings back every one of many structures.
        let explains_all = |it: &Scored| it.reading.fills(image) && it.failures().count() == 0;
        if assessment.scored.failures().count() >= MANY && regular.iter().any(explains_all) {
            return regular;
        }
        let (mut readings, unmoved): (Vec<_>, Vec<_>) =
            slips::propose(image, base, &assessment.objects).into_iter().partition(Reading::is_moved);
        // A reading that only adds doubts finds the same landmarks.
        let doubting = unmoved.into_iter().map(|reading| Scored { reading, ..assessment.scored.clone() });
        if readings.is_empty() {
            readings.extend(omissions::read_twice(
                image,
                assessment.scored,
                &assessment.objects,
                self.stated.tracks,
            ));
        }
        // An odd track 0 is inferred from where the fnodes lie, and a slip before them moves them just as well.
        if base.placement.layout.track0.is_some_and(|track| track.held > 0) {
            let mut plain = base.clone();
            plain.placement.layout.track0 = None;
            readings.extend(
                slips::propose(image, &plain, &Default::default()).into_iter().filter(Reading::is_moved),
            );
        }
        [regular, self.scored(readings), doubting.collect()].concat()
    }

    /// A guess that lost may be an older volume's, and outscore the live one anyhow. So an order must improve on it.
    fn orders_of_guess(&self, guess: &Mount) -> impl Iterator<Item = Scored> {
        let unmoved = Reading::new(self.dump.clone(), guess.clone(), 0).score(self.image, WHOLE).score;
        self.scored(self.orders(Some(guess))).into_iter().filter(move |it| it.score > unmoved)
    }

    fn scored(&self, readings: Vec<Reading>) -> Vec<Scored> {
        readings.into_iter().map(|it| it.score(self.image, WHOLE).beside(self.image, self.others)).collect()
    }

    fn assess<'a>(&'a self, scored: &'a Scored) -> Assessment<'a> {
        Assessment::new(self.image, scored, self.others)
    }

    /// Takes the best score. If that reading moves sectors by a rule, then whatever a close rival reads differently
    /// is in doubt. Slips come with their own doubts.
    fn winner(&self, mut scored: Vec<Scored>) -> Option<Scored> {
        // Of two readings that move nothing, the one that has doubts knows more.
        scored.sort_by_key(|it| (-it.score, it.reading.trouble != Some(Trouble::Unsure)));
        let mut scored = scored.into_iter();
        let mut best = scored.next()?;
        let lacks_part_of_each = matches!(
            best.reading.trouble,
            Some(Trouble::Incomplete(Omission::Side1 | Omission::Sectors { .. }))
        );
        if best.reading.order().is_some() || lacks_part_of_each {
            let close = scored.filter(|rival| best.score - rival.score < SURE);
            let differing = close.flat_map(|rival| best.reading.differences(self.image, &rival.reading));
            let doubted = Vec::from_iter(differing.chain(self.after_last_landmark(&best)));
            best.reading.doubt(doubted);
            best.reading.trouble.get_or_insert(Trouble::Unsure);
        }
        Some(best)
    }

    /// A reordered dump of the wrong length may have slipped as well, anywhere after the last landmark in it.
    fn after_last_landmark(&self, Scored { reading, marks, .. }: &Scored) -> Vec<Range<u64>> {
        if reading.order().is_none_or(|order| order.stored_length() == self.end()) {
            return Vec::new();
        }
        let sure = marks.iter().filter(|mark| mark.weight >= SURE);
        let last = sure.map(|mark| reading.source(mark.bytes.start)).max().flatten();
        reading.sectors(self.image).filter(|sector| reading.source(sector.start) > last).collect()
    }

    /// Asks of the best reading whether landmarks are still astray under it.
    fn judged(&self, best: &Reading, assessment: &Assessment) -> Reading {
        let mut reading = best.clone();
        if let Some(trouble) = assessment.trouble() {
            return reading.condemned(trouble);
        }
        if self.is_pieced_together_out_of_place(best) {
            return reading.condemned(assessment.misread(None));
        }
        if reading.trouble == Some(Trouble::Unsure) && !self.leaves_a_file_unplaced(&reading) {
            (reading.trouble, reading.placement.unplaced) = (None, Vec::new());
        }
        if reading.placement.layout.has_unplaced_gap() {
            reading.trouble.get_or_insert(Trouble::Incomplete(Omission::Start));
        }
        if reading.mount.irmx().is_ok_and(|it| it.source == LabelSource::Guessed) {
            reading.trouble.get_or_insert(Trouble::Unanchored);
        }
        // Short of any trouble, whatever has moved casts doubt around its old place and its new.
        let places = assessment.astray().moves.as_flattened().iter();
        reading.doubt(places.map(|&at| assessment.scored.between_landmarks(at)));
        reading
    }

    /// A volume with no label is placed by its directories, and those move with their sectors. So if the dump has just
    /// a known disk's length, a start before or after its own shows that they have.
    fn is_pieced_together_out_of_place(&self, reading: &Reading) -> bool {
        let (layout, start) = (reading.placement.layout, self.dump.layout.offset);
        let is_shifted = layout.offset != start || layout.track0.is_some_and(|track| track.held == 0);
        is_shifted
            && !reading.mount.has_own_label()
            && !plain_orders(self.image, start..self.end(), None, None).is_empty()
    }

    /// Whether the doubt touches the nodes, or a file that would otherwise come out complete.
    fn leaves_a_file_unplaced(&self, reading: &Reading) -> bool {
        let unplaced = &reading.placement.unplaced;
        !unplaced.is_empty()
            && reading.inspect(self.image, |fs| {
                let (nodes, table) = (fs.nodes(), table_bytes(fs));
                // A slip among the nodes would show, unless no sound one is left. Two orders may differ on any.
                let may_have_moved = reading.order().is_some() || !nodes.iter().any(Node::is_sound);
                let is_in_doubt = |node: &Node| {
                    let content = fs.content(node);
                    !doubts_of_blocks(fs, node).is_empty()
                        && content.gaps(0..content.length()).is_empty()
                        && !proves_itself(fs, node)
                };
                (may_have_moved && unplaced.iter().any(|stretch| overlap(stretch, &table).is_some()))
                    || nodes.iter().filter(|it| it.in_use() && it.kind == NodeKind::File).any(is_in_doubt)
            })
    }

    /// The order that would explain the volume, if the user had not stated another.
    fn better_order(&self, present: &Scored) -> Option<Order> {
        if !self.stated.says_anything() {
            return None;
        }
        let free = Self { stated: StatedOrder { tracks: self.stated.tracks, ..Default::default() }, ..*self };
        let best = self.winner(self.scored(free.orders(Some(&present.reading.mount))))?;
        let explains = best.score > present.score && self.assess(&best).trouble().is_none();
        if explains { best.reading.order().cloned() } else { None }
    }

    /// A Unix volume whose boot block or superblock was left out or repeated, which puts the i-list out of place.
    fn unix_with_slipped_start(&self) -> Option<Reading> {
        let disk = self.image.disk_under(self.dump);
        let [early, late] = [(0, 512), (512, 0)].map(|(held, length)| {
            disk.with_layout(Layout { track0: Some(Track0 { held, length }), ..self.dump.layout })
        });
        let mount = unix::detect(&early).or_else(|| unix::detect(&late)).or_else(|| unix::search(&early))?;
        Some(Reading::new(self.dump.clone(), Mount::Unix(mount), 0))
    }
}
