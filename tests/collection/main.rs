//! Several images at once.

#[allow(dead_code)]
#[path = "../program/bench.rs"]
mod bench;
mod diskette;
mod merge;
#[path = "../volumes/mod.rs"]
mod volumes;
