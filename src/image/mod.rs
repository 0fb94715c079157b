//! Bytes, and which of them are unreadable: containers, transactions and undo.
//!
//! A host file (`bytes`) holds a `container`, in which `placement` finds the volume. Commands draft
//! their writes on a [`Disk`], and [`Image::commit`] turns a draft into one step of the file's `history`.
//!
//! Each of these imports only from those before it: `bytes`, `history`, `container`, `placement`,
//! `open`, `handle`, `export`.

mod bytes;
mod container;
mod export;
mod handle;
mod history;
mod open;
mod placement;
#[cfg(test)]
mod tests;

pub use bytes::gap::Flaw;
pub use export::{ExportOptions, export};
pub use handle::Image;
pub use history::{Step, state_folder};
pub use open::{Access, OpenOptions};
pub use placement::{Changes, DISKETTES, Disk, Diskette, Layout, Reader, Track0};
