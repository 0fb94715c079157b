//! Where the volume's sectors lie in a container, and how sure that is.

mod arrangement;
mod disk;
mod diskette;
mod grid;
mod layout;
mod order;

use std::ops::Range;

use super::Uncertainty;
pub use arrangement::{Arrangement, Slip};
pub use disk::{Changes, Disk, Reader};
pub use diskette::{DISKETTES, Diskette, SMALL_SECTOR, Tracks};
pub use grid::{Address, Grid};
pub use layout::{Layout, Track0};
pub use order::{Interleave, Order, Padding, Sides, Skew, interleaved};

/// The arrangement puts the container's bytes in the disk's order, and the layout finds the volume there.
#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct Placement {
    pub arrangement: Arrangement,
    pub layout: Layout,
    /// On a disk with several volumes, the container offset at which this one's share ends.
    pub end: Option<u64>,
    /// The volume's bytes that may not lie where they are read. Sorted and disjoint.
    pub unplaced: Vec<Range<u64>>,
    /// Why they are in doubt.
    pub why: Uncertainty,
}

impl Placement {
    /// Whether the volume's bytes are simply the container's.
    pub fn is_plain(&self) -> bool {
        self.arrangement == Arrangement::AsIs && self.layout == Layout::default()
    }
}
