//! Bytes, and which of them are unreadable: containers, transactions and undo.
//!
//! A host file (`bytes`) holds a `container`, in which `placement` finds the volume. Commands draft
//! their writes on a [`Disk`], and [`Image::commit`] turns a draft into one step of the file's `history`.
//!
//! Each of these imports only from those before it: `bytes`, `history`, `container`, `placement`,
//! `open`, `handle`, `export`, `merge`.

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

pub use bytes::gap::{Flaw, Uncertainty};
pub use bytes::ranges::{joined, overlap};
pub use container::capture::formatting::Assumed;
pub use container::mapfile::ddrescue::encode as mapfile_text;
pub use export::{ExportOptions, export, foreign_mapfile};
pub use handle::Image;
pub use history::{Step, state_folder};
pub use open::{Access, OpenOptions};
pub use placement::{
    Arrangement, Changes, DISKETTES, Disk, Diskette, Grid, Interleave, Layout, Order, Padding, Placement,
    Reader, SMALL_SECTOR, Sides, Skew, Slip, Track0, Tracks,
};
