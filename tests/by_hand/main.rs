//! The commands of a repair by hand, on each kind of volume.

mod damage;
mod doubts;
mod model;
mod sequences;
#[path = "../volumes/mod.rs"]
mod volumes;
mod workshop;
