//! A file's contents as one run of bytes, with its flaws.

pub mod capture;
mod detect;
mod filler;
mod foreign;
pub mod gzip;
mod imagedisk;
pub mod mapfile;
pub mod no_place;
mod teledisk;
pub mod virtual_disk;

use std::ops::Range;
use std::sync::OnceLock;

use capture::imd;
use capture::sectors::{Knowledge, Sectors};
pub use detect::{Detected, Surroundings, detect, detect_within};
use mapfile::Mapfile;
pub use teledisk::name_of_part;

use crate::error::{Error, Result};
use crate::image::bytes::gap::{self, Doubted, Flaw, Gap, Uncertainty};
use crate::image::bytes::sparse::SparseBytes;
use crate::image::bytes::store::Store;

pub struct Container {
    /// What transactions change.
    pub file: Store,
    packed: Option<Store>,
    pub detected: Detected,
    /// What the mapfile lists as lost and no write has replaced.
    lost: Option<Mapfile>,
    gaps: Vec<Gap>,
    doubts: Vec<Doubted>,
    /// A raw file is searched for bad-sector filler once some read has met it.
    filler: OnceLock<Filler>,
}

struct Filler {
    found: Vec<Range<u64>>,
    /// Those, and the container's other gaps.
    gaps: Vec<Gap>,
}

impl Container {
    pub fn new(file: Store, detected: Detected) -> Self {
        let (gaps, doubts, filler) = Default::default();
        let mut container = Self { file, packed: None, detected, lost: None, gaps, doubts, filler };
        container.find_gaps();
        container
    }

    pub fn set_detected(&mut self, detected: Detected) {
        let knowledge = self.knowledge();
        self.detected = detected;
        self.learn(knowledge);
    }

    /// The whole new file, where `writes` cannot simply be laid over the old one.
    pub fn patched(&self, name: &str, writes: &SparseBytes) -> Result<Option<Vec<u8>>> {
        if let Some(disk) = &self.detected.virtual_disk
            && writes.within(self.raw().len()..u64::MAX).next().is_some()
        {
            let message = format!("{name} has no place for blocks that were never used; nothing was written");
            return Err(Error::write_refused(message).note(disk.advice()));
        }
        let Some(sectors) = self.sectors() else { return Ok(None) };
        let patched = sectors.patch(&imagedisk::whole(name, &self.file)?, writes)?;
        if patched.len() as u64 > imd::MAX_FILE {
            return Err(imagedisk::too_large(name, imd::MAX_FILE));
        }
        Ok(Some(patched))
    }

    /// Catches up with a change to the file that left it the same kind of container.
    pub fn reread(&mut self, name: &str) {
        let knowledge = self.knowledge();
        if self.sectors().is_some()
            && let Ok(bytes) = imagedisk::whole(name, &self.file)
        {
            self.detected.sectors = Sectors::arrange(imd::parse(&bytes)).map(Box::new);
        }
        self.learn(knowledge);
    }

    pub fn knowledge(&self) -> Knowledge {
        self.sectors().map(|sectors| sectors.knowledge().clone()).unwrap_or_default()
    }

    /// Returns whether this is a capture with sectors that fit `knowledge`.
    pub fn learn(&mut self, knowledge: Knowledge) -> bool {
        let fits = self.detected.sectors.as_mut().is_some_and(|sectors| sectors.learn(knowledge));
        self.find_gaps();
        fits
    }

    pub fn set_lost(&mut self, lost: Mapfile) {
        self.lost = Some(lost);
        self.find_gaps();
    }

    fn find_gaps(&mut self) {
        let of_mapfile = || self.lost.as_ref().map(Mapfile::gaps);
        self.gaps = self.sectors().map(Sectors::gaps).or_else(of_mapfile).unwrap_or_default();
        if !self.detected.gaps.is_empty() {
            self.gaps = gap::tidy([&self.detected.gaps[..], &self.gaps].concat(), &(0..u64::MAX));
        }
        let inherited = self.lost.iter().flat_map(|lost| &lost.doubted);
        let inherited = inherited.map(|bytes| Doubted { bytes: bytes.clone(), why: Uncertainty::Inherited });
        self.doubts = self.sectors().map_or_else(|| inherited.collect(), Sectors::doubts);
        if self.detected.is_corrupt {
            self.doubts = vec![Doubted { bytes: 0..self.len(), why: Uncertainty::Corrupt }];
        }
        self.filler = OnceLock::new();
    }

    /// Makes sure that `gaps` has every sector of filler, at the cost of reading all of a raw file.
    pub fn search_for_filler(&self) {
        if self.sectors().is_some() {
            return;
        }
        self.filler.get_or_init(|| {
            let found = filler::find(self.raw());
            let gaps = found.iter().map(|bytes| Gap { bytes: bytes.clone(), flaw: Flaw::Unread });
            Filler { gaps: gap::tidy(gaps.chain(self.gaps.clone()).collect(), &(0..u64::MAX)), found }
        });
    }

    /// Lets go of the host: from now on transactions change a patchable copy in memory.
    pub fn move_to_memory(&mut self) {
        if let Some((unpacked, _)) = self.detected.unpacked.take() {
            self.packed = Some(std::mem::replace(&mut self.file, unpacked));
        }
        self.file.detach();
    }

    /// The file as it was opened, where `file` has given way to its unpacked contents.
    pub fn as_opened(&self) -> &Store {
        self.packed.as_ref().unwrap_or(&self.file)
    }

    /// Why the file cannot be patched where it lies, if it cannot.
    pub fn obstacle(&self) -> Option<&'static str> {
        self.detected.unpacked.as_ref().map(|(_, reason)| *reason)
    }

    pub fn sectors(&self) -> Option<&Sectors> {
        self.detected.sectors.as_deref()
    }

    fn raw(&self) -> &Store {
        self.detected.unpacked.as_ref().map_or(&self.file, |(unpacked, _)| unpacked)
    }

    pub fn len(&self) -> u64 {
        let zeros = self.detected.virtual_disk.as_ref().map_or(0, |disk| disk.zeros_after);
        self.sectors().map_or(self.raw().len() + zeros, Sectors::len)
    }

    /// Sorted. Where the container has sectors, there is one gap for each that is flawed.
    pub fn gaps(&self) -> &[Gap] {
        self.filler.get().map_or(&self.gaps, |filler| &filler.gaps)
    }

    /// Sorted and disjoint.
    pub fn doubts(&self) -> &[Doubted] {
        &self.doubts
    }

    /// Returns the ranges that the host failed to read.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Vec<Range<u64>> {
        if let Some(sectors) = self.sectors() {
            sectors.read(offset, buffer);
            return Vec::new();
        }
        let failed = self.raw().read_best_effort(offset, buffer);
        if self.filler.get().is_none() && filler::is_met(self.raw(), offset, buffer) {
            self.search_for_filler();
        }
        failed
    }

    /// Whether `range` is known to be good zeros without reading it.
    pub fn is_hole(&self, range: Range<u64>) -> bool {
        self.sectors().is_none()
            && self.gaps.is_empty()
            && range.end <= self.len()
            && self.raw().is_hole(range)
    }

    pub fn describe(&self) -> Vec<String> {
        let of_mapfile = || self.lost.as_ref().map(|lost| lost.describe(self.len()));
        let details = self.sectors().map(Sectors::describe).or_else(of_mapfile);
        let filler = self.filler.get().map(|filler| &filler.found).filter(|found| !found.is_empty());
        let filler = filler.map(|found| format!("{} of bad-sector filler", mapfile::bytes_in(found)));
        self.detected.phrases.iter().cloned().chain(details.into_iter().flatten()).chain(filler).collect()
    }
}
