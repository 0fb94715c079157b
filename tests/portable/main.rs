//! What depends on the host: replays, writes, locks and file names. `.ci/windows` runs these under Wine.

// The other test program that includes this module uses the rest of it.
#[allow(dead_code)]
#[path = "../program/bench.rs"]
mod bench;
#[path = "../volumes/mod.rs"]
mod volumes;

mod locking;
mod names;
mod transcripts;
mod writes;
