//! A captured diskette as one run of bytes, and the patching of its ImageDisk file.

use std::ops::Range;

use super::formatting::{Captured, Formatting, Position, gather, usual_address};
use super::imd;
use super::track::{Capture, Data, Sector};
use crate::error::Result;
use crate::image::bytes::gap::{Flaw, Gap};
use crate::image::bytes::ranges::{indexes, overlap, span};
use crate::image::bytes::sparse::{SparseBytes, is_zero};
use crate::image::container::no_place::{no_padding_place, no_place};
use crate::text::counted;

/// The place of one sector in the run of bytes.
struct Slot {
    bytes: Range<u64>,
    position: Position,
    /// Indexes into its track of the readings of this sector, best first.
    readings: Vec<usize>,
}

pub struct Sectors {
    pub header: Vec<u8>,
    pub formatting: Formatting,
    captured: Captured,
    /// In order. The bytes between two slots are the padding of an odd track.
    slots: Vec<Slot>,
    length: u64,
    damage: Vec<String>,
    /// Side 1 is formatted, but is no part of the volume.
    front_only: bool,
}

impl Sectors {
    /// `None` if the capture has no usable sector.
    pub fn arrange(capture: Capture) -> Option<Self> {
        let captured = gather(capture.tracks);
        let formatting = Formatting::infer(&captured, false)?;
        let (slots, length) = Self::lay_out(&captured, &formatting);
        let Capture { header, damage, .. } = capture;
        Some(Self { header, formatting, captured, slots, length, damage, front_only: false })
    }

    /// Leaves out side 1 of a two-sided capture, or takes it back in.
    pub fn set_front_only(&mut self, front_only: bool) {
        let is_change = if front_only { self.formatting.sides.len() == 2 } else { self.front_only };
        if let Some(formatting) = is_change.then(|| Formatting::infer(&self.captured, front_only)).flatten() {
            (self.slots, self.length) = Self::lay_out(&self.captured, &formatting);
            (self.formatting, self.front_only) = (formatting, front_only);
        }
    }

    pub fn is_front_only(&self) -> bool {
        self.front_only
    }

    /// The slots, and the length of the whole.
    fn lay_out(captured: &Captured, formatting: &Formatting) -> (Vec<Slot>, u64) {
        let (mut slots, mut length) = (Vec::new(), 0);
        for position in formatting.positions() {
            let shape = formatting.shape(position);
            let sectors = captured.get(&position).map_or(&[][..], |track| &track.sectors);
            let address = usual_address(sectors);
            for (place, id) in shape.ids().enumerate() {
                let bytes = span(length + (place * shape.size) as u64, shape.size);
                slots.push(Slot { bytes, position, readings: readings(sectors, id, shape.size, address) });
            }
            length += formatting.track_length(position) as u64;
        }
        (slots, length)
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    fn readings<'a>(&'a self, slot: &'a Slot) -> impl Iterator<Item = &'a Sector> {
        slot.readings.iter().map(|&index| &self.captured[&slot.position].sectors[index])
    }

    fn slots_in(&self, range: Range<u64>) -> impl Iterator<Item = (&Slot, Range<u64>)> {
        let first = self.slots.partition_point(|slot| slot.bytes.end <= range.start);
        self.slots[first..].iter().map_while(move |slot| Some((slot, overlap(&slot.bytes, &range)?)))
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

    /// One gap for each flawed sector.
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
            phrases.extend((count > 0).then(|| format!("{} {flaw}", counted(count, "sector"))));
        }
        let disputed = self.slots.iter().filter(|slot| self.is_disputed(slot)).count();
        if disputed > 0 {
            phrases.push(format!("{} read twice with different data", counted(disputed, "sector")));
        }
        phrases.extend(self.front_only.then(|| "side 1 ignored: the volume fits side 0".to_owned()));
        let left_out = self.captured.iter().filter(|((_, head), _)| self.front_only && *head == 1);
        let spare = self.spare_sectors() - left_out.map(|(_, track)| track.sectors.len()).sum::<usize>();
        phrases
            .extend((spare > 0).then(|| format!("{} ignored", counted(spare, "stray or repeated sector"))));
        phrases
    }

    fn is_disputed(&self, slot: &Slot) -> bool {
        let mut good = self.readings(slot).filter(|sector| sector.flaw().is_none());
        good.next().is_some_and(|first| good.any(|other| other.bytes() != first.bytes()))
    }

    /// How many captured sectors supply no bytes.
    pub fn spare_sectors(&self) -> usize {
        let used = self.slots.iter().filter(|slot| !slot.readings.is_empty()).count();
        self.captured.values().map(|track| track.sectors.len()).sum::<usize>() - used
    }

    /// `file`, which these sectors were parsed from, with new records for the sectors that `writes` alter.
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

/// The readings of one sector, best first. One that names another track counts only if there is no other.
fn readings(sectors: &[Sector], id: u8, size: usize, address: Position) -> Vec<usize> {
    let mut found: Vec<usize> =
        (0..sectors.len()).filter(|&at| sectors[at].id == id && sectors[at].size == size).collect();
    if found.iter().any(|&at| sectors[at].address == address) {
        found.retain(|&at| sectors[at].address == address);
    }
    found.sort_by_key(|&at| (sectors[at].data == Data::Unread, sectors[at].crc_error));
    found
}

/// The sector after `writes`, if they alter it. A flawed one becomes good only if it is written whole.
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
