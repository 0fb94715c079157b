//! `extract` and `fix` on damaged iRMX volumes.

mod cases;
mod damage;
mod matrix;
mod program;
#[path = "../volumes/mod.rs"]
mod volumes;
