//! Finding a volume, decoding it and checking it.

mod defects;
pub mod explain;
pub mod landmarks;
pub mod locate;
pub mod maps;
pub mod pointers;
pub mod problems;
pub mod save_area;
pub mod verify;
pub mod volume;
