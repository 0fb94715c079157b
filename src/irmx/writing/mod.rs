//! Making a volume, and adding and removing files.

mod bookkeeping;
pub mod copy;
pub mod editor;
pub mod edits;
pub mod format;
mod maps;
mod undelete;
