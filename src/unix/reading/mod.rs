//! Finding a volume, decoding it and checking it.

pub mod addressing;
pub mod detect;
pub mod flaws;
pub mod free_list;
mod landmarks;
pub mod problems;
pub mod records;
pub mod search;
mod shape;
pub mod space;
pub mod verify;
pub mod view;
