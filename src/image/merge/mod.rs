//! One image from several reads of one disk.

mod align;
mod vote;

use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

pub use align::align;
pub use vote::{Tally, Trouble};

use super::bytes::gap::{self, Flaw, Gap};
use super::bytes::ranges::span;
use super::bytes::sparse::SparseBytes;
use super::export::{self, ExportOptions, Marks, Sink, Target, imagedisk};
use super::handle::Image;
use super::placement::{Grid, Reader};
use crate::error::{Error, Result};
use crate::host::Host;
use crate::watch::Watch;
use vote::Voter;

/// A piece of each read fits the processor's cache beside the others.
const PIECE: u64 = 128 << 10;

pub struct Merge<'a> {
    /// Two or more, in one order.
    pub reads: &'a [Image],
    pub grid: Grid,
    pub length: u64,
}

impl Merge<'_> {
    /// Writes `path` whole, or not at all if the reads are of different disks. Returns notes for the user too.
    pub fn write(
        &self,
        path: &Path,
        options: &ExportOptions,
        watch: &dyn Watch,
    ) -> Result<(Tally, Vec<String>)> {
        self.reads.iter().try_for_each(|read| export::guard(read, path))?;
        let mut target = Target::new(path, options);
        let write = if export::is_imagedisk(path) { Self::write_imagedisk } else { Self::write_raw };
        Ok((write(self, &mut target, watch)?, target.into_notes()))
    }

    fn write_raw(&self, target: &mut Target, watch: &dyn Watch) -> Result<Tally> {
        let (host, mut tally) = (&target.options.host, Tally::default());
        target.write_marked(self.length, true, |sink| {
            tally = self.vote(host, sink, watch)?;
            let mut marks = Marks::default();
            for (bytes, trouble) in &tally.troubles {
                let list = if *trouble == Trouble::Doubted { &mut marks.doubted } else { &mut marks.flawed };
                list.push(bytes.clone());
            }
            Ok(marks)
        })?;
        Ok(tally)
    }

    fn write_imagedisk(&self, target: &mut Target, watch: &dyn Watch) -> Result<Tally> {
        imagedisk::check_length(self.length)?;
        let merged = Mutex::new(SparseBytes::default());
        let keep = |offset, bytes: &[u8]| {
            merged.lock().unwrap_or_else(PoisonError::into_inner).write(offset, bytes);
            Ok(())
        };
        let tally = self.vote(&target.options.host, &keep, watch)?;
        let merged = merged.into_inner().unwrap_or_else(PoisonError::into_inner);
        // ImageDisk has just one mark for data that is not to be trusted.
        let flawed = |(bytes, trouble): &(Range<u64>, Trouble)| Gap {
            bytes: bytes.clone(),
            flaw: if *trouble == Trouble::Unread { Flaw::Unread } else { Flaw::Crc },
        };
        let past_end = Gap { bytes: self.length..u64::MAX, flaw: Flaw::Unread };
        let gaps: Vec<Gap> = tally.troubles.iter().map(flawed).chain([past_end]).collect();
        let read = &|offset: u64, buffer: &mut [u8]| {
            let range = span(offset, buffer.len());
            merged.apply(offset, buffer);
            gap::tidy(gap::touching(&gaps, &range).to_vec(), &range)
        };
        // The capture that has the most of the disk gives the tracks, and the first that has a comment gives that.
        let captures = self.reads.iter().filter(|read| read.tracks().is_some());
        let model =
            captures.clone().rev().max_by_key(|read| (read.placement.is_plain(), read.stored_length()));
        let header = captures.clone().find(|read| read.comment().is_some()).or(model).and_then(Image::header);
        let model = model.unwrap_or(&self.reads[0]);
        let file = imagedisk::Source { model, header, read, length: self.length }.encode(target)?;
        target.write_bytes(target.path, &file)?;
        Ok(tally)
    }

    /// Gives `sink` every piece of the result, in no order.
    fn vote(&self, host: &Host, sink: Sink, watch: &dyn Watch) -> Result<Tally> {
        let readers: Vec<Reader> = self.reads.iter().map(|read| read.disk().shared()).collect();
        let (length, start) = (self.length, || Voter::new(&readers, self.grid));
        let voters =
            host.share_out((length.div_ceil(PIECE) as usize, 1), watch, start, |voter, number| {
                let offset = number as u64 * PIECE;
                sink(offset, voter.merge(offset, PIECE.min(length - offset) as usize))
            })?;
        let tally = Tally::sum(readers.len(), voters.into_iter().map(|voter| voter.tally).collect());
        if let Some((one, other, pair)) = tally.pairs().find(|(.., pair)| pair.is_of_two_disks()) {
            let differing = pair.different + pair.half_blank;
            let compared = pair.same + differing;
            let why = format!("of the {compared} sectors of data that both read well, {differing} differ");
            return Err(of_two_disks(&self.reads[one], &self.reads[other], &why));
        }
        if let Some(pair) = align::out_of_step(self.reads, &tally.differences) {
            let [one, other] = pair.map(|read| self.reads[read].name());
            return Err(Error::invalid(format!(
                "{one} and {other} fall out of step: one has left sectors out, or repeated them"
            ))
            .note("nothing was written; leave that one out (its length may show which), or read it again"));
        }
        Ok(tally)
    }
}

pub fn of_two_disks(one: &Image, other: &Image, why: &str) -> Error {
    Error::invalid(format!("{} and {} are not reads of one disk: {why}", one.name(), other.name())).note(
        "nothing was written; leave one out, or if its sectors are out of order or shifted, convert it first",
    )
}
