//! Reading a volume from Rust, in the manner of `std::fs`.

pub mod example;
mod file;
mod finding;
mod metadata;
mod options;
mod volume;

pub use file::File;
pub use finding::Finding;
pub use metadata::{DirEntry, Metadata};
pub use options::OpenOptions;
pub use volume::Volume;
