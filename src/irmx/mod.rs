//! iRMX named volumes, of 1981 and of Release 5 and later.

mod allocator;
mod check;
mod editor;
pub mod explain;
pub mod fnode;
pub mod format;
pub mod label;
pub mod locate;
pub mod maps;
mod pointers;
pub mod problems;
mod repair;
mod salvage;
pub mod save_area;
pub mod verify;
mod volume;

pub use volume::{Mount, Origin, Volume};
