//! Reading a damaged volume as well as it can be read, and making the rest of it agree with that reading.

mod addresses;
mod directories;
mod free_space;
mod inodes;
mod lost_and_found;
pub mod repair;
mod round;
pub mod salvage;
mod undelete;
