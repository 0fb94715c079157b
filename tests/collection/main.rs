//! Several images at once, zips, the report and the typed library.

#[allow(dead_code)]
#[path = "../program/bench.rs"]
mod bench;
mod catalog;
mod diskette;
mod library;
mod merge;
mod report;
#[path = "../volumes/mod.rs"]
mod volumes;
mod zips;
