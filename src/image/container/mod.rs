//! A file's contents as one run of bytes, with its flaws.

pub mod capture;
mod decoder;
mod detect;
mod foreign;
pub mod gzip;
mod imagedisk;
pub mod mapfile;
pub mod no_place;
mod raw;
mod teledisk;

use std::ops::Range;

use capture::imd;
use capture::sectors::Sectors;
pub use decoder::Detected;
pub use detect::detect;
use mapfile::Mapfile;

use crate::error::Result;
use crate::image::bytes::gap::Gap;
use crate::image::bytes::sparse::SparseBytes;
use crate::image::bytes::store::Store;

pub struct Container {
    /// What transactions change.
    pub file: Store,
    detected: Detected,
    /// What the mapfile lists as lost and no write has replaced.
    lost: Option<Mapfile>,
    gaps: Vec<Gap>,
}

impl Container {
    pub fn new(file: Store, detected: Detected) -> Self {
        let mut container = Self { file, detected: Detected::default(), lost: None, gaps: Vec::new() };
        container.set_detected(detected);
        container
    }

    pub fn set_detected(&mut self, detected: Detected) {
        let front_only = self.sectors().is_some_and(Sectors::is_front_only);
        self.detected = detected;
        self.set_front_only(front_only);
    }

    /// The whole new file, where `writes` cannot simply be laid over the old one.
    pub fn patched(&self, name: &str, writes: &SparseBytes) -> Result<Option<Vec<u8>>> {
        self.sectors().map(|sectors| imagedisk::patched(name, &self.file, sectors, writes)).transpose()
    }

    /// Catches up with a change to the file that left it the same kind of container.
    pub fn reread(&mut self, name: &str) {
        if self.sectors().is_some()
            && let Ok(bytes) = imagedisk::whole(name, &self.file)
        {
            self.set_sectors(Sectors::arrange(imd::parse(&bytes)));
        }
    }

    fn set_sectors(&mut self, sectors: Option<Sectors>) {
        let front_only = self.sectors().is_some_and(Sectors::is_front_only);
        self.detected.sectors = sectors;
        self.set_front_only(front_only);
    }

    pub fn set_front_only(&mut self, front_only: bool) {
        self.detected.sectors.iter_mut().for_each(|sectors| sectors.set_front_only(front_only));
        self.find_gaps();
    }

    pub fn set_lost(&mut self, lost: Mapfile) {
        self.lost = Some(lost);
        self.find_gaps();
    }

    fn find_gaps(&mut self) {
        let of_mapfile = || self.lost.as_ref().map(Mapfile::gaps);
        self.gaps = self.sectors().map(Sectors::gaps).or_else(of_mapfile).unwrap_or_default();
    }

    /// Lets go of the host: from now on transactions change a patchable copy in memory.
    pub fn move_to_memory(&mut self) {
        if let Some((unpacked, _)) = self.detected.unpacked.take() {
            self.file = unpacked;
        }
        self.file.detach();
    }

    /// Why the file cannot be patched where it lies, if it cannot.
    pub fn obstacle(&self) -> Option<&'static str> {
        self.detected.unpacked.as_ref().map(|(_, reason)| *reason)
    }

    pub fn sectors(&self) -> Option<&Sectors> {
        self.detected.sectors.as_ref()
    }

    fn raw(&self) -> &Store {
        self.detected.unpacked.as_ref().map_or(&self.file, |(unpacked, _)| unpacked)
    }

    pub fn len(&self) -> u64 {
        self.sectors().map_or(self.raw().len(), Sectors::len)
    }

    /// Sorted. Where the container has sectors, there is one gap for each that is flawed.
    pub fn gaps(&self) -> &[Gap] {
        &self.gaps
    }

    /// Returns the ranges that the host failed to read.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Vec<Range<u64>> {
        let Some(sectors) = self.sectors() else { return self.raw().read_best_effort(offset, buffer) };
        sectors.read(offset, buffer);
        Vec::new()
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
        [self.detected.phrases.clone(), details.unwrap_or_default()].concat()
    }
}
