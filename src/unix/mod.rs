//! Unix First Edition, PC/IX and AIX/RT: one file system, told apart by its field tables.
//!
//! A volume starts with a superblock, which gives its sizes and records its free space. From block 2 comes
//! the i-list, with one i-node for each file, and the rest is the data area. An i-node says which blocks hold
//! its file, and a directory is a file that gives names to i-nodes.
//!
//! Each part imports only those before it: `structures`, `reading`, `writing`, `recovery`.

mod file_system;
mod reading;
mod recovery;
pub mod structures;
#[cfg(test)]
mod tests;
mod writing;

pub use reading::detect::{detect, has_late_superblock, has_magic, may_start_first_edition};
pub use reading::problems::{self, PROBLEMS};
pub use reading::records::superblocks;
pub use reading::search::{force, search};
pub use structures::mount::Mount;
pub use writing::copy::copy;
pub use writing::format::{FormatSpec, default_size, format};
