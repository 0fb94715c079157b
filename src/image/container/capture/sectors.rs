//! A captured diskette as one run of bytes, and the patching of its ImageDisk file.
//!
//! The sectors are laid out in order of cylinder, head and id, whatever order they were read in. Every sector
//! that the formatting calls for has a slot, so one that was not captured leaves a gap and moves nothing. A
//! sector may have been read several times, and its best reading supplies the bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::formatting::{Assumed, Formatting};
use super::gather::{Captured, Gathered, gather, usual_address};
use super::imd;
use super::track::{Capture, Data, Position, Sector};
use crate::error::Result;
use crate::image::bytes::gap::{Doubted, Flaw, Gap, Uncertainty};
use crate::image::bytes::ranges::{indexes, overlap, span};
use crate::image::bytes::sparse::{SparseBytes, is_zero};
use crate::image::container::no_place::{no_padding_place, no_place};
use crate::text::counted;

/// The place of one sector in the run of bytes.
#[derive(Clone)]
struct Slot {
    bytes: Range<u64>,
    position: Position,
    id: u8,
    /// Indexes into its track of the readings of this sector, best first.
    readings: Vec<usize>,
}

#[derive(Clone)]
pub struct Sectors {
    pub header: Vec<u8>,
    pub formatting: Formatting,
    gathered: Gathered,
    /// In order. The bytes between two slots are the padding of an odd track.
    slots: Vec<Slot>,
    length: u64,
    damage: Vec<String>,
    /// The formatting that the ids alone give, before anything is assumed.
    voted: Formatting,
    knowledge: Knowledge,
}

/// What is known of a capture that its ImageDisk records do not say.
#[derive(Clone, Default)]
pub struct Knowledge {
    pub assumed: Assumed,
    /// Sectors whose data was found without an id.
    pub idless: BTreeSet<(Position, u8)>,
    /// For a sector whose good readings differ, by its offset: the rank of the one that proved right.
    pub proven: BTreeMap<u64, usize>,
}

impl Sectors {
    /// Lays out a capture by its ids. Returns `None` if it has no usable sector.
    pub fn arrange(capture: Capture) -> Option<Self> {
        let Capture { header, damage, tracks, .. } = capture;
        let gathered = gather(tracks);
        let formatting = Formatting::infer(&gathered.tracks, Assumed::default())?;
        let (slots, length) = Self::lay_out(&gathered.tracks, &formatting);
        let (voted, knowledge) = (formatting.clone(), Knowledge::default());
        Some(Self { header, formatting, gathered, slots, length, damage, voted, knowledge })
    }

    pub fn knowledge(&self) -> &Knowledge {
        &self.knowledge
    }

    /// Lays the sectors out afresh. Returns false, and changes nothing, if none fits what is assumed.
    pub fn learn(&mut self, knowledge: Knowledge) -> bool {
        if knowledge.assumed != self.knowledge.assumed {
            let Some(formatting) = Formatting::infer(&self.gathered.tracks, knowledge.assumed) else {
                return false;
            };
            (self.slots, self.length) = Self::lay_out(&self.gathered.tracks, &formatting);
            self.formatting = formatting;
        }
        self.knowledge = knowledge;
        true
    }

    /// Whether side 1 was captured, and holds one filler byte throughout while side 0 holds data.
    pub fn is_back_blank(&self) -> bool {
        let values = |side: u8| {
            let tracks = self.gathered.tracks.values().filter(move |track| track.head == side);
            let good = tracks.flat_map(|track| &track.sectors).filter(|sector| sector.flaw().is_none());
            good.map(|sector| Data::packed(sector.bytes()))
        };
        let Some(first @ Data::Fill(_)) = values(1).next() else { return false };
        values(1).all(|data| data == first) && values(0).any(|data| matches!(data, Data::Bytes(_)))
    }

    /// Makes a slot for every sector of the formatting. Returns the slots and the length of the whole.
    fn lay_out(captured: &Captured, formatting: &Formatting) -> (Vec<Slot>, u64) {
        let (mut slots, mut length) = (Vec::new(), 0);
        for position in formatting.positions() {
            let shape = formatting.shape(position);
            let sectors = captured.get(&position).map_or(&[][..], |track| &track.sectors);
            let address = usual_address(sectors);
            for (place, id) in shape.ids().enumerate() {
                let bytes = span(length + (place * shape.size) as u64, shape.size);
                let readings = readings(sectors, id, shape.size, address);
                slots.push(Slot { bytes, position, id, readings });
            }
            length += formatting.track_length(position) as u64;
        }
        (slots, length)
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    /// Returns a slot's readings, starting with the one that proved right, or else with the best.
    fn readings<'a>(&'a self, slot: &'a Slot) -> impl Iterator<Item = &'a Sector> {
        let proven = self.knowledge.proven.get(&slot.bytes.start).filter(|&&rank| rank < slot.readings.len());
        let (before, from) = slot.readings.split_at(proven.map_or(0, |&rank| rank));
        from.iter().chain(before).map(|&index| &self.gathered.tracks[&slot.position].sectors[index])
    }

    /// Returns the slots that `range` touches, each with the part of `range` that lies in it.
    fn slots_in(&self, range: Range<u64>) -> impl Iterator<Item = (&Slot, Range<u64>)> {
        let first = self.slots.partition_point(|slot| slot.bytes.end <= range.start);
        self.slots[first..].iter().map_while(move |slot| Some((slot, overlap(&slot.bytes, &range)?)))
    }

    /// The track and the id of each sector that `range` touches, with the part of `range` that lies in it.
    pub fn ids_in(&self, range: Range<u64>) -> impl Iterator<Item = (Position, u8, Range<u64>)> {
        self.slots_in(range).map(|(slot, part)| (slot.position, slot.id, part))
    }

    /// The sector that supplies the byte at `offset`, and its rank in the order of its track.
    pub fn sector_at(&self, offset: u64) -> Option<(usize, &Sector)> {
        let (slot, _) = self.slots_in(span(offset, 1)).next()?;
        Some((*slot.readings.first()?, self.readings(slot).next()?))
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) {
        buffer.fill(0);
        for (slot, part) in self.slots_in(span(offset, buffer.len())) {
            if let Some(sector) = self.readings(slot).next() {
                sector.copy_to((part.start - slot.bytes.start) as usize, &mut buffer[indexes(&part, offset)]);
            }
        }
    }

    /// Returns a gap for each sector that is missing, has no data or has a CRC error.
    pub fn gaps(&self) -> Vec<Gap> {
        let flaw = |slot| self.readings(slot).next().map_or(Some(Flaw::Missing), Sector::flaw);
        self.slots
            .iter()
            .filter_map(|slot| Some(Gap { flaw: flaw(slot)?, bytes: slot.bytes.clone() }))
            .collect()
    }

    pub fn describe(&self) -> Vec<String> {
        let mut phrases = [self.formatting.describe(), self.damage.clone()].concat();
        let gaps = self.gaps();
        for flaw in [Flaw::Missing, Flaw::Unread, Flaw::Crc] {
            let count = gaps.iter().filter(|gap| gap.flaw == flaw).count();
            if count > 0 {
                phrases.push(format!("{} {flaw}", counted(count, "sector")));
            }
        }
        let disputed = self.slots.iter().filter(|slot| self.is_disputed(slot)).count();
        if disputed > 0 {
            phrases.push(format!("{} read twice with different data", counted(disputed, "sector")));
        }
        if let count @ 1.. = self.knowledge.idless.len() {
            phrases.push(format!("{} found without an id", counted(count, "sector")));
        }
        phrases.extend(self.describe_corrections());
        let is_front_only = self.formatting.sides.len() < self.voted.sides.len();
        let left_out = self.gathered.tracks.iter().filter(|((_, head), _)| is_front_only && *head == 1);
        let spare = self.spare_sectors() - left_out.map(|(_, track)| track.sectors.len()).sum::<usize>();
        if spare > 0 {
            phrases.push(format!("{} ignored", counted(spare, "stray or repeated sector")));
        }
        phrases
    }

    /// How the tracks differ from what their positions and the vote would make of them.
    fn describe_corrections(&self) -> Vec<String> {
        let mut phrases = Vec::new();
        if self.gathered.moved > 0 {
            let tracks = counted(self.gathered.moved, "track");
            phrases.push(format!("{tracks} read at the wrong position, and put where the ids say"));
        }
        match (self.voted.sides.len(), self.formatting.sides.len()) {
            (2, 1) => phrases.push("side 1 ignored: the volume fits side 0".to_owned()),
            (1, 2) => phrases.push("only side 0 was captured".to_owned()),
            _ => {}
        }
        let (seen, last) = (self.voted.sides[0].last, self.formatting.sides[0].last);
        if seen < last {
            phrases.push(format!("most tracks stop at sector {seen} of {last}"));
        }
        phrases
    }

    /// Whether a sector was read more than once without error, and with different data.
    fn is_disputed(&self, slot: &Slot) -> bool {
        let mut good = self.readings(slot).filter(|sector| sector.flaw().is_none());
        good.next().is_some_and(|first| good.any(|other| other.bytes() != first.bytes()))
    }

    /// The good readings of the sector at `offset`, in the order of their ranks.
    pub fn good_readings(&self, offset: u64) -> Vec<Vec<u8>> {
        let readings = self.slots_in(span(offset, 1)).flat_map(|(slot, _)| self.readings(slot));
        readings.filter(|sector| sector.flaw().is_none()).map(Sector::bytes).collect()
    }

    /// Lists the sectors that were read without error but may be wrong all the same.
    pub fn doubts(&self) -> Vec<Doubted> {
        let why = |slot: &Slot| {
            if self.is_disputed(slot) && !self.knowledge.proven.contains_key(&slot.bytes.start) {
                Some(Uncertainty::TwoReadings)
            } else if self.knowledge.idless.contains(&(slot.position, slot.id)) {
                Some(Uncertainty::NoId)
            } else {
                self.gathered.misnamed.contains(&slot.position).then_some(Uncertainty::OtherId)
            }
        };
        self.slots
            .iter()
            .filter_map(|slot| Some(Doubted { why: why(slot)?, bytes: slot.bytes.clone() }))
            .collect()
    }

    /// How many captured sectors supply no bytes.
    pub fn spare_sectors(&self) -> usize {
        let used = self.slots.iter().filter(|slot| !slot.readings.is_empty()).count();
        self.gathered.tracks.values().map(|track| track.sectors.len()).sum::<usize>() - used
    }

    /// Returns a copy of `file`, which these sectors were parsed from, with new records for the sectors that
    /// `writes` alter. It fails if a write needs a sector that has no record.
    pub fn patch(&self, file: &[u8], writes: &SparseBytes) -> Result<Vec<u8>> {
        let mut unplaced = writes.clone();
        let mut replaced: Vec<(Range<usize>, Sector)> = Vec::new();
        for slot in self.slots.iter().filter(|slot| writes.within(slot.bytes.clone()).next().is_some()) {
            let old = self.readings(slot).next().ok_or_else(|| no_place(&slot.bytes))?;
            unplaced.write(slot.bytes.start, &vec![0; old.size]);
            if let Some(new) = rewritten(old, &slot.bytes, writes) {
                // Another program may prefer another reading, so all of them change.
                replaced.extend(self.readings(slot).map(|reading| (reading.record.clone(), new.clone())));
            }
        }
        if !unplaced.iter().all(|(_, bytes)| is_zero(bytes)) {
            return Err(no_padding_place());
        }
        replaced.sort_by_key(|(record, _)| record.start);
        let (mut patched, mut copied) = (Vec::with_capacity(file.len()), 0);
        for (record, sector) in replaced {
            patched.extend_from_slice(&file[copied..record.start]);
            imd::encode_record(&sector, &mut patched);
            copied = record.end;
        }
        patched.extend_from_slice(&file[copied..]);
        Ok(patched)
    }
}

/// Finds the readings of one sector, and sorts them best first: good, then with a CRC error, then with no
/// data. A reading whose id names another track counts only if there is no other.
fn readings(sectors: &[Sector], id: u8, size: usize, address: Position) -> Vec<usize> {
    let mut found: Vec<usize> =
        (0..sectors.len()).filter(|&at| sectors[at].id == id && sectors[at].size == size).collect();
    if found.iter().any(|&at| sectors[at].address == address) {
        found.retain(|&at| sectors[at].address == address);
    }
    found.sort_by_key(|&at| (sectors[at].flaw() == Some(Flaw::Unread), sectors[at].crc_error));
    found
}

/// Returns the sector after `writes`, if they alter it. A flawed one becomes good only if it is written
/// whole.
fn rewritten(old: &Sector, place: &Range<u64>, writes: &SparseBytes) -> Option<Sector> {
    let mut bytes = old.bytes();
    writes.apply(place.start, &mut bytes);
    let was_flawed = old.flaw().is_some();
    let crc_error = was_flawed && !writes.holes(place.clone()).is_empty();
    if crc_error == was_flawed && bytes == old.bytes() {
        return None;
    }
    // A full record stays full, so that the rest of the file need not move.
    let data = if matches!(old.data, Data::Bytes(_)) { Data::Bytes(bytes) } else { Data::packed(bytes) };
    Some(Sector { data, crc_error, record: old.record.clone(), ..*old })
}
