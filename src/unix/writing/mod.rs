//! Making a volume, and adding and removing files.

pub mod allocator;
pub mod copy;
pub mod edits;
pub mod files;
pub mod format;
pub mod writer;
