//! What the file systems share: nodes, directories, the tree walk, block ownership, findings and
//! field tables. Everything here works through the [`FileSystem`] trait.

pub mod allocator;
pub mod bitmap;
pub mod by_hand;
pub mod carve;
pub mod content;
pub mod deleted;
pub mod describe;
pub mod difference;
pub mod directory;
pub mod edit;
pub mod extract;
pub mod field;
mod file_system;
pub mod finding;
pub mod foreign;
pub mod new_files;
mod node;
mod number;
pub mod ownership;
pub mod pairing;
pub mod patch;
pub mod physical;
pub mod picture;
pub mod recovery;
mod survey;
pub mod tree;
pub mod vacancies;

pub use file_system::{Attribute, Explain, FileSystem, Modify, Value};
pub use node::{
    Details, Extent, Extents, Node, NodeKind, NodeState, Role, are_shown_to_end_by, end_of_cut_files,
};
pub use number::{BlockNo, Geometry, NodeNo, Run};
pub use survey::Survey;
