//! What the rest of the layer builds on: files on the host or in memory, ranges, and flaws.

pub mod cursor;
pub mod gap;
pub mod lock;
pub mod ranges;
pub mod sparse;
pub mod store;
