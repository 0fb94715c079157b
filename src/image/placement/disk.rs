//! The volume's bytes as the file systems see them, with a command's pending writes on top.

use std::cell::RefCell;
use std::ops::Range;

use super::arrangement::Arranged;
use super::layout::{Home, Layout, swap_words};
use super::{Address, Placement};
use crate::error::Result;
use crate::image::bytes::gap::{Doubted, Flaw, Gap, tidy};
use crate::image::bytes::ranges::{indexes, joined, overlap, span, uncovered};
use crate::image::bytes::sparse::{SparseBytes, is_zero};
use crate::image::container::Container;
use crate::image::container::no_place::{no_padding_place, no_place};

/// The committed bytes of a volume. Threads may share it.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    arranged: Arranged<'a>,
    /// The placement's own, unless another is being tried.
    layout: Layout,
}

impl Reader<'_> {
    pub fn len(&self) -> u64 {
        self.layout.volume_length(self.arranged.len())
    }

    /// Fills `buffer` with what there is, zeros where there is nothing, and says what is not good data.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Vec<Gap> {
        tidy(self.fill(offset, buffer), &span(offset, buffer.len()))
    }

    /// As `read`, but each gap is still a whole sector, which may reach outside the buffer.
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> Vec<Gap> {
        let range = span(offset, buffer.len());
        buffer[indexes(&range, offset).end..].fill(0);
        let mut gaps = Vec::new();
        for (run, home) in self.layout.runs(range.clone(), self.arranged.len()) {
            let part = &mut buffer[indexes(&run, offset)];
            match home {
                Home::At(start) => {
                    let failed = self.fill_run(start, part).into_iter();
                    gaps.extend(failed.map(|bytes| self.in_volume(&bytes, Flaw::Unread, run.start, start)));
                }
                Home::Padding | Home::Missing => part.fill(0),
            }
        }
        // Reading may have brought filler to light.
        gaps.extend(self.known_gaps(range));
        gaps
    }

    /// Returns the container ranges that the host failed to read.
    fn fill_run(&self, start: u64, buffer: &mut [u8]) -> Vec<Range<u64>> {
        if !self.layout.swapped {
            return self.arranged.read(self.layout.offset + start, buffer);
        }
        let lead = (start % 2) as usize;
        if lead != 0 || !buffer.len().is_multiple_of(2) {
            let mut words = vec![0; (lead + buffer.len()).next_multiple_of(2)];
            let failed = self.fill_run(start & !1, &mut words);
            buffer.copy_from_slice(&words[lead..][..buffer.len()]);
            return failed;
        }
        let failed = self.arranged.read(self.layout.offset + start, buffer);
        swap_words(buffer);
        failed
    }

    fn known_gaps(&self, range: Range<u64>) -> Vec<Gap> {
        let mut gaps = Vec::new();
        for (run, home) in self.layout.runs(range, self.arranged.len()) {
            match home {
                Home::At(start) => {
                    let words = self.whole_words(start..start + (run.end - run.start));
                    let kept = self.layout.offset + words.start..self.layout.offset + words.end;
                    let found = self.arranged.gaps(kept).into_iter();
                    gaps.extend(found.map(|gap| self.in_volume(&gap.bytes, gap.flaw, run.start, start)));
                }
                Home::Missing => gaps.push(Gap { bytes: run, flaw: Flaw::Missing }),
                Home::Padding => {}
            }
        }
        gaps
    }

    /// The runs of `range` that the container holds, each with its offset there.
    fn homes(&self, range: Range<u64>) -> Vec<(Range<u64>, u64)> {
        let mut homes = Vec::new();
        for (run, home) in self.layout.runs(range, self.arranged.len()) {
            let Home::At(start) = home else { continue };
            let start = self.layout.offset + start;
            for (part, source) in self.arranged.runs(start..start + (run.end - run.start)) {
                let in_volume = part.start - start + run.start..part.end - start + run.start;
                homes.extend(source.map(|source| (in_volume, source)));
            }
        }
        homes
    }

    /// The parts of `range` that may be wrong even where they read well. They may overlap.
    pub fn doubts(&self, range: Range<u64>) -> Vec<Doubted> {
        let placement = self.arranged.placement;
        let unplaced = placement.unplaced.iter().filter_map(|bytes| overlap(bytes, &range));
        let mut doubts: Vec<_> = unplaced.map(|bytes| Doubted { bytes, why: placement.why }).collect();
        let of_container = self.arranged.container.doubts();
        if of_container.is_empty() {
            return doubts;
        }
        for (run, source) in self.homes(range) {
            let kept = source..source + (run.end - run.start);
            let from = &of_container[of_container.partition_point(|doubt| doubt.bytes.end <= kept.start)..];
            for (bytes, why) in from.iter().map_while(|it| Some((overlap(&it.bytes, &kept)?, it.why))) {
                doubts.push(Doubted {
                    bytes: bytes.start - source + run.start..bytes.end - source + run.start,
                    why,
                });
            }
        }
        doubts
    }

    /// Moves a container range into the volume, given that `volume_start` is kept at `home`.
    fn in_volume(&self, bytes: &Range<u64>, flaw: Flaw, volume_start: u64, home: u64) -> Gap {
        let offset = self.layout.offset;
        let words = self.whole_words(bytes.start.saturating_sub(offset)..bytes.end.saturating_sub(offset));
        // A gap that crosses the end of track 0 must not spill into the run on the other side.
        let track_end = self.layout.track0.map_or(0, |track| track.held);
        let side = if home < track_end { 0..track_end } else { track_end..u64::MAX };
        let track_length = self.layout.track0.map_or(0, |track| track.length);
        let limit = if home < track_end { track_length } else { u64::MAX };
        let moved = |at: u64| (at.clamp(side.start, side.end).saturating_add(volume_start) - home).min(limit);
        Gap { bytes: moved(words.start)..moved(words.end), flaw }
    }

    fn whole_words(&self, range: Range<u64>) -> Range<u64> {
        let odd = u64::from(self.layout.swapped);
        range.start & !odd..range.end.saturating_add(odd) & !odd
    }
}

/// A draft of the volume: reads see earlier writes, and nothing reaches the image until it is committed.
#[derive(Clone)]
pub struct Disk<'a> {
    committed: Reader<'a>,
    pending: RefCell<SparseBytes>,
}

impl<'a> Disk<'a> {
    pub(in crate::image) fn new(container: &'a Container, placement: &'a Placement) -> Self {
        let committed = Reader { arranged: Arranged { container, placement }, layout: placement.layout };
        Self { committed, pending: RefCell::default() }
    }

    /// The volume bytes that the container covers under this layout.
    pub fn len(&self) -> u64 {
        self.committed.len()
    }

    /// Fills `buffer` with what there is, zeros where there is nothing, and says what is not good data.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Vec<Gap> {
        let gaps = self.committed.fill(offset, buffer);
        self.pending.borrow().apply(offset, buffer);
        self.not_overwritten(gaps, &span(offset, buffer.len()))
    }

    /// As `read`, for callers that deal with gaps elsewhere.
    pub fn bytes(&self, offset: u64, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.read(offset, &mut bytes);
        bytes
    }

    /// The flaws in `range` that are known without reading it.
    pub fn gaps(&self, range: Range<u64>) -> Vec<Gap> {
        self.not_overwritten(self.committed.known_gaps(range.clone()), &range)
    }

    /// The parts of `range` that may be wrong even where they read well. They may overlap.
    pub fn doubts(&self, range: Range<u64>) -> Vec<Doubted> {
        self.committed.doubts(range)
    }

    fn not_overwritten(&self, gaps: Vec<Gap>, range: &Range<u64>) -> Vec<Gap> {
        let pending = self.pending.borrow();
        // A container with sectors keeps one status for each, so a part cannot become good alone.
        let by_sector = self.committed.arranged.container.sectors().is_some();
        let mut left = Vec::new();
        for Gap { bytes, flaw } in gaps {
            if by_sector && flaw != Flaw::Missing {
                left.extend((!pending.holes(bytes.clone()).is_empty()).then_some(Gap { bytes, flaw }));
            } else {
                let asked = bytes.start.max(range.start)..bytes.end.min(range.end);
                left.extend(pending.holes(asked).into_iter().map(|bytes| Gap { bytes, flaw }));
            }
        }
        tidy(left, range)
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) {
        self.pending.borrow_mut().write(offset, bytes);
    }

    /// Whether committing would alter any byte, or make an unreadable one good.
    pub fn is_changed(&self) -> bool {
        self.pending.borrow().iter().any(|(offset, bytes)| {
            let mut committed = vec![0; bytes.len()];
            !self.committed.read(offset, &mut committed).is_empty() || committed != bytes
        })
    }

    pub fn into_changes(self) -> Changes {
        let placement = Placement { layout: self.layout(), ..self.committed.arranged.placement.clone() };
        Changes { placement, writes: self.pending.into_inner() }
    }

    pub fn layout(&self) -> Layout {
        self.committed.layout
    }

    /// The same committed bytes under another layout.
    pub fn with_layout(&self, layout: Layout) -> Disk<'a> {
        Self { committed: Reader { layout, ..self.committed }, pending: RefCell::default() }
    }

    /// For the sector of a capture that starts at `offset`: its place in the container, and its good copies.
    pub fn copies_of_sector(&self, offset: u64) -> Option<(u64, Vec<Vec<u8>>)> {
        let home = self.committed.homes(span(offset, 1)).first()?.1;
        let mut copies = self.committed.arranged.container.sectors()?.good_readings(home);
        if self.committed.layout.swapped {
            copies.iter_mut().for_each(|copy| swap_words(copy));
        }
        Some((home, copies))
    }

    /// The parts of the volume that these sorted ranges of the container hold, and what is left of the ranges.
    pub fn parts_kept_in(&self, stored: &[Range<u64>]) -> (Vec<Range<u64>>, Vec<Range<u64>>) {
        fn touching<'a>(
            ranges: &'a [Range<u64>],
            part: &'a Range<u64>,
        ) -> impl Iterator<Item = Range<u64>> + 'a {
            let from = ranges.partition_point(|range| range.end <= part.start);
            ranges[from..].iter().map_while(|range| overlap(range, part))
        }
        let (mut parts, mut used) = (Vec::new(), Vec::new());
        for (run, source) in self.committed.homes(0..self.len()) {
            for part in touching(stored, &(source..source + (run.end - run.start))) {
                parts.push(
                    self.committed
                        .whole_words(part.start - source + run.start..part.end - source + run.start),
                );
                used.push(part);
            }
        }
        let used = joined(used);
        (joined(parts), stored.iter().flat_map(|range| uncovered(range, touching(&used, range))).collect())
    }

    /// The sectors of a capture that hold `range`, each with its part of that.
    pub fn captured_sectors(&self, range: Range<u64>) -> Vec<(Address, Range<u64>)> {
        let Some(sectors) = self.committed.arranged.container.sectors() else { return Vec::new() };
        let mut found = Vec::new();
        for (run, source) in self.committed.homes(range) {
            for ((cylinder, head), id, part) in sectors.ids_in(source..source + (run.end - run.start)) {
                let address = Address { cylinder: cylinder.into(), head: head.into(), sector: id.into() };
                found.push((address, part.start - source + run.start..part.end - source + run.start));
            }
        }
        found
    }

    /// A second, independent draft that starts from the same pending writes.
    pub fn fork(&self) -> Disk<'a> {
        self.clone()
    }

    /// The volume without the pending writes, for reading from several threads.
    pub fn shared(&self) -> Reader<'a> {
        self.committed
    }
}

/// The writes of one command.
pub struct Changes {
    placement: Placement,
    writes: SparseBytes,
}

impl Changes {
    pub(in crate::image) fn is_empty(&self) -> bool {
        self.writes.is_empty()
    }

    /// The same writes at container offsets, or why the container has no place for them.
    pub(in crate::image) fn place(self, container: &Container) -> Result<SparseBytes> {
        let (reader, writes) = (Disk::new(container, &self.placement).shared(), self.writes);
        let Reader { arranged, layout } = reader;
        for (offset, bytes) in writes.iter() {
            let range = span(offset, bytes.len());
            let gaps = tidy(reader.known_gaps(range.clone()), &range);
            if let Some(gap) = gaps.iter().find(|gap| gap.flaw == Flaw::Missing) {
                return Err(no_place(&gap.bytes));
            }
        }
        if layout == Layout::default() {
            return Ok(arranged.place(writes));
        }
        let mut placed = SparseBytes::default();
        for (offset, bytes) in writes.iter() {
            for (run, home) in layout.runs(span(offset, bytes.len()), arranged.len()) {
                let part = &bytes[indexes(&run, offset)];
                match home {
                    Home::At(start) if layout.swapped => {
                        place_swapped(&mut placed, layout.offset, start, part)
                    }
                    Home::At(start) => placed.write(layout.offset + start, part),
                    Home::Padding if is_zero(part) => {}
                    Home::Padding => return Err(no_padding_place()),
                    Home::Missing => return Err(no_place(&run)),
                }
            }
        }
        Ok(arranged.place(placed))
    }
}

fn place_swapped(placed: &mut SparseBytes, origin: u64, start: u64, bytes: &[u8]) {
    let (lead, rest) = bytes.split_at((start % 2) as usize);
    let (words, tail) = rest.split_at(rest.len() & !1);
    let words_start = origin + start + lead.len() as u64;
    let mut words = words.to_vec();
    swap_words(&mut words);
    placed.write(origin + (start & !1), lead);
    placed.write(words_start, &words);
    placed.write(words_start + words.len() as u64 + 1, tail);
}
