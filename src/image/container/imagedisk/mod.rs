//! ImageDisk files.

pub mod codec;
pub mod formatting;
pub mod sectors;
pub mod track;
