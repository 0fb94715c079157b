//! Several images at once, zips, virtual disks, the report and the typed library.

#[allow(dead_code)]
#[path = "../program/bench.rs"]
mod bench;
mod brought;
mod catalog;
mod diskette;
mod emulators;
mod library;
mod merge;
#[path = "../volumes/old_zips.rs"]
mod old_zips;
mod report;
mod teledisk_sets;
#[path = "../volumes/virtual_disks.rs"]
mod virtual_disks;
#[path = "../volumes/mod.rs"]
mod volumes;
mod zips;
