//! Unix First Edition, PC/IX and AIX/RT: one file system, told apart by its field tables.
//!
//! Each part imports only those before it: `structures`, `reading`, `writing`, `recovery`.

mod file_system;
mod reading;
mod recovery;
pub mod structures;
#[cfg(test)]
mod tests;
mod writing;

pub use reading::detect::{detect, has_magic, may_start_first_edition};
pub use reading::problems::PROBLEMS;
pub use reading::records::superblocks;
pub use reading::search::{force, search};
pub use structures::mount::Mount;
pub use writing::format::{FormatSpec, default_size, format};
