//! One image from several reads of one disk.

mod align;
mod vote;

use std::ops::Range;
use std::path::Path;

pub use align::align;
pub use vote::{Tally, Trouble};

use super::bytes::gap::{self, Flaw, Gap};
use super::bytes::ranges::{indexes, joined, span};
use super::bytes::sparse::is_zero;
use super::export::{self, ExportOptions, imagedisk};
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

type Sink<'a> = &'a (dyn Fn(u64, &[u8]) -> Result<()> + Sync);

impl Merge<'_> {
    /// Writes `target` whole, or not at all if the reads are of different disks. Returns notes for the user too.
    pub fn write(
        &self,
        target: &Path,
        options: &ExportOptions,
        watch: &dyn Watch,
    ) -> Result<(Tally, Vec<String>)> {
        self.reads.iter().try_for_each(|read| export::guard(read, target))?;
        if export::is_imagedisk(target) {
            self.write_imagedisk(target, options, watch)
        } else {
            self.write_raw(target, options, watch)
        }
    }

    fn write_raw(
        &self,
        target: &Path,
        options: &ExportOptions,
        watch: &dyn Watch,
    ) -> Result<(Tally, Vec<String>)> {
        let (host, mut tally) = (&options.host, Tally::sum(self.reads.len(), Vec::new()));
        let of_image = export::write_whole(host, target, self.length, |file| {
            let write = |offset, bytes: &[u8]| match is_zero(bytes) {
                true => Ok(()),
                false => file.write_at(offset, bytes).map_err(Error::cannot("write", target)),
            };
            self.vote(host, &write, watch).map(|counted| tally = counted)
        })?;
        let ranges = |is_doubt: bool| {
            let troubles =
                tally.troubles.iter().filter(|(_, trouble)| (*trouble == Trouble::Doubted) == is_doubt);
            joined(troubles.map(|(bytes, _)| bytes.clone()))
        };
        let (note, of_mapfile) =
            export::write_mapfile(host, target, &ranges(false), &ranges(true), self.length, true)?;
        Ok((tally, note.into_iter().chain(options.note_on(target, of_image | of_mapfile)).collect()))
    }

    fn write_imagedisk(
        &self,
        target: &Path,
        options: &ExportOptions,
        watch: &dyn Watch,
    ) -> Result<(Tally, Vec<String>)> {
        imagedisk::check_length(self.length)?;
        let merged = std::sync::Mutex::new(vec![0; self.length as usize]);
        let keep = |offset, bytes: &[u8]| {
            let mut merged = merged.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
            merged[indexes(&span(offset, bytes.len()), 0)].copy_from_slice(bytes);
            Ok(())
        };
        let tally = self.vote(&options.host, &keep, watch)?;
        let merged = merged.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
        // ImageDisk has just one mark for data that is not to be trusted.
        let flawed = |(bytes, trouble): &(Range<u64>, Trouble)| Gap {
            bytes: bytes.clone(),
            flaw: if *trouble == Trouble::Unread { Flaw::Unread } else { Flaw::Crc },
        };
        let past_end = Gap { bytes: self.length..u64::MAX, flaw: Flaw::Unread };
        let gaps: Vec<Gap> = tally.troubles.iter().map(flawed).chain([past_end]).collect();
        let read = |offset: u64, buffer: &mut [u8]| {
            let (rest, range) =
                (merged.get(offset as usize..).unwrap_or_default(), span(offset, buffer.len()));
            let count = rest.len().min(buffer.len());
            buffer[..count].copy_from_slice(&rest[..count]);
            gap::tidy(gap::touching(&gaps, &range).to_vec(), &range)
        };
        // The capture that has the most of the disk gives the tracks, and the first that has a comment gives that.
        let captures = self.reads.iter().filter(|read| read.tracks().is_some());
        let model =
            captures.clone().rev().max_by_key(|read| (read.placement().is_plain(), read.stored_length()));
        let header = captures.clone().find(|read| read.comment().is_some()).or(model).and_then(Image::header);
        let source =
            imagedisk::Source { model: model.unwrap_or(&self.reads[0]), header, read: Box::new(read) };
        let (file, mut notes) = imagedisk::encode(&source, self.length, options)?;
        notes.extend(export::write_file(target, &file, options)?);
        Ok((tally, notes))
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
        if let Some((one, other, likeness)) = tally.pairs().find(|(.., likeness)| likeness.is_of_two_disks())
        {
            let differing = likeness.different + likeness.half_blank;
            let why = format!(
                "of the {} sectors of data that both read well, {differing} differ",
                likeness.same + differing
            );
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
