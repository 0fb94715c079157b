//! Reading a damaged volume as well as it can be read, and making the rest of it agree with that reading.

mod addresses;
mod bookkeeping;
mod free_space;
mod inodes;
mod links;
pub mod repair;
pub mod salvage;
mod undelete;
