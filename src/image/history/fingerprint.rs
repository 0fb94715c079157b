//! Tells whether a file still has the contents that a history expects.
//!
//! The fingerprint is a sum over 512-byte units, so a write updates it without reading the rest.

use crate::image::bytes::sparse::is_zero;
use crate::image::bytes::store::Store;

/// Edits and fingerprints work in units of this size.
pub const UNIT: usize = 512;
/// Past the part that counts in full, one stripe in every `SAMPLE_PERIOD` counts.
const STRIPE: usize = 64 << 10;
/// Samples closer than the host reads ahead would pull in the whole file.
const SAMPLE_PERIOD: u64 = 1024;

/// A file's length and fingerprint.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct FileState {
    pub length: u64,
    pub fingerprint: u64,
}

/// How much of a file counts.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Coverage {
    /// Nothing else can change an image in memory.
    #[default]
    Nothing,
    File,
    /// Devices are slow, and may be failing.
    Device,
}

impl Coverage {
    /// Where the part that counts in full ends, and where the sampled part does.
    fn limits(self) -> (u64, u64) {
        match self {
            Self::Nothing => (0, 0),
            Self::File => (256 << 20, 16 << 30),
            Self::Device => (16 << 20, 1 << 30),
        }
    }

    pub fn counts(self, offset: u64) -> bool {
        let (in_full, sampled) = self.limits();
        offset < in_full || (offset < sampled && (offset / STRIPE as u64).is_multiple_of(SAMPLE_PERIOD))
    }

    pub fn counts_all(self, length: u64) -> bool {
        length <= self.limits().0
    }

    /// What `bytes`, whole units at `offset`, add to the fingerprint.
    fn share(self, offset: u64, bytes: &[u8]) -> u64 {
        let units = bytes.chunks(UNIT).zip((offset..).step_by(UNIT));
        let counted = units.filter(|(unit, start)| self.counts(*start) && !is_zero(unit));
        counted
            .map(|(unit, start)| mix(start / UNIT as u64, crc32fast::hash(unit)))
            .fold(0, u64::wrapping_add)
    }

    /// `fingerprint` after the bytes at `offset` change from `old` to `new`.
    pub fn updated(self, fingerprint: u64, offset: u64, old: &[u8], new: &[u8]) -> u64 {
        fingerprint.wrapping_sub(self.share(offset, old)).wrapping_add(self.share(offset, new))
    }

    /// Reads the file. Whatever the host cannot read counts as zeros.
    pub fn measure(self, file: &Store) -> FileState {
        let (mut stripe, mut fingerprint) = (vec![0; STRIPE], 0u64);
        let starts = (0..file.len().min(self.limits().1)).step_by(STRIPE);
        for start in starts.filter(|&start| self.counts(start)) {
            file.read_best_effort(start, &mut stripe);
            fingerprint = fingerprint.wrapping_add(self.share(start, &stripe));
        }
        FileState { length: file.len(), fingerprint }
    }
}

/// The SplitMix64 finalizer, so that equal units in different places do not cancel or commute.
fn mix(index: u64, crc: u32) -> u64 {
    let mut value = (index + 1) << 32 | u64::from(crc);
    value = (value ^ value >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    value = (value ^ value >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ value >> 31
}
