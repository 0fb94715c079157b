//! DG/UX file nodes, one at a time.
//!
//! The manual page gives a node's fields and its indexing, but not the allocation regions or the
//! directories, so a volume cannot be walked. No image has confirmed any of this.

mod elements;
mod file_node;
mod layout;
mod record;
mod rules;
#[cfg(test)]
mod tests;

pub use elements::{BlockPath, contents, path_to};
pub use file_node::FileNode;
pub use layout::Layout;
pub use record::record;
pub use rules::{Breach, better_layout, check};

/// The page counts everything in blocks of this size.
const BLOCK_SIZE: u64 = 512;
