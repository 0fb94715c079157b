//! Reading a damaged volume as well as it can be read, and writing that reading back.

pub mod repair;
pub mod salvage;
