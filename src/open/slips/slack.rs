//! The filler between a file's data and the next block, which tells a moved end from a file that ends in filler.

use super::REACH;
use crate::content::is_blank;
use crate::image::Disk;
use crate::open::clues::LEAST_FILLER;
use crate::volume::recovery::landmark::{Expected, Landmark};

/// A slip that moves a file's end moves the next block too, so the filler between the two keeps its length.
#[derive(Clone, Copy, PartialEq)]
pub enum Slack {
    Moved,
    /// The filler lasts until the place where the file should end, and stops where no slip would put its stop.
    Stayed,
    Unclear,
}

/// The place in a dump where a file should end.
pub struct FileEnd<'a> {
    dump: &'a Disk<'a>,
    at: u64,
    /// How many bytes of the block come after it.
    slack: i64,
    sector: i64,
}

impl<'a> FileEnd<'a> {
    pub fn of(landmark: &Landmark, dump: &'a Disk<'a>, block_size: u32, sector: u64) -> Option<Self> {
        let Expected::FileEnd(length) = landmark.expected else { return None };
        let at = landmark.at + length as u64;
        Some(Self {
            dump,
            at,
            slack: (at.next_multiple_of(block_size.into()) - at) as i64,
            sector: sector as i64,
        })
    }

    /// Whether stray bytes would bring the end to where two sectors meet. The kind of data often changes there.
    pub fn comes_between_sectors(&self, shift: i64) -> bool {
        shift % self.sector != 0 && (self.slack - shift) % self.sector == 0
    }

    /// Follows the filler that comes after the file's data, if that stops at `shift`.
    pub fn slack(&self, shift: i64) -> Slack {
        let far_enough = self.slack + 2 * (-shift).clamp(0, REACH * self.sector) + 1;
        let bytes = self.dump.bytes(self.at.saturating_add_signed(shift), far_enough as usize);
        let Some(count) = bytes.iter().position(|byte| *byte != bytes[0]) else { return Slack::Unclear };
        // A writer may have filled only the rest of the sector.
        let fills_moved_sector = shift % self.sector != 0 && (self.slack - count as i64) % self.sector == 0;
        match count as i64 {
            count if count == self.slack => Slack::Moved,
            count if count >= -shift && !fills_moved_sector => Slack::Stayed,
            _ => Slack::Unclear,
        }
    }

    /// If the file ends in filler where it lies: the shift at which that filler starts, and how it goes on.
    pub fn own_filler(&self) -> Option<(i64, Slack)> {
        let before =
            |length: u64| self.dump.bytes(self.at.saturating_sub(length), length.min(self.at) as usize);
        if !is_blank(&before(1)) {
            return None;
        }
        let bytes = before((REACH * self.sector) as u64);
        let start = -(bytes.iter().rev().position(|byte| Some(byte) != bytes.last())? as i64);
        let is_filler = is_blank(&self.dump.bytes(self.at.saturating_add_signed(start), LEAST_FILLER));
        is_filler.then(|| (start, self.slack(start)))
    }
}
