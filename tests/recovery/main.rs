//! `extract`, `fix`, `carve` and `undelete` on damaged volumes.

mod carve;
mod cases;
mod copies;
mod damage;
mod diagnose;
mod differences;
mod matrix;
mod program;
mod superblock;
mod undelete;
#[path = "../volumes/mod.rs"]
mod volumes;
