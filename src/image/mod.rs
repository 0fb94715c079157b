//! Bytes, and which of them are unreadable: containers, transactions and undo.
//!
//! A host file (`bytes`) holds a `container`, in which `placement` finds the volume. Commands draft
//! their writes on a [`Disk`], and [`Image::commit`] turns a draft into one step of the file's `history`.
//!
//! Each of these imports only from those before it: `bytes`, `archive`, `history`, `container`, `placement`,
//! `open`, `handle`, `export`, `merge`.

mod archive;
mod bytes;
mod container;
mod export;
mod handle;
mod history;
pub mod merge;
mod open;
mod placement;
#[cfg(test)]
mod tests;

pub use archive::{Archive, Member, is_zip};
pub use bytes::gap::{Flaw, Gap, Uncertainty};
pub use bytes::ranges::{joined, overlap};
pub use container::capture::formatting::Assumed;
pub use container::mapfile::ddrescue::encode as mapfile_text;
pub use container::mapfile::places_beside as mapfile_places;
pub use container::name_of_part as name_of_teledisk_part;
pub use container::no_place::no_place;
pub use container::virtual_disk::VirtualDisk;
pub use export::{ExportOptions, export, foreign_mapfile, write_file};
pub use handle::{Image, is_history, is_side_file, sha256_of_file};
pub use history::Step;
pub use open::{Access, OpenOptions, has_history};
pub use placement::{
    Address, Arrangement, Changes, DISKETTES, Disk, Diskette, Grid, Interleave, Layout, Order, Padding,
    Placement, Reader, SMALL_SECTOR, Sides, Skew, Slip, Track0, Tracks,
};
