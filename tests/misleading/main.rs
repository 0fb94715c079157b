//! Volumes that invite a wrong answer: sound ones that look damaged, and damaged ones that look sound.
//!
//! Every volume is laid out without the program's writer, and what comes out is compared with what went in.
//! `MISLEADING_SEEDS=FROM..TO` runs other seeds than the first few, and `MISLEADING_KEEP=FOLDER` saves the
//! image of each case that fails.

mod ageing;
mod contents;
mod corpus;
mod disk;
mod disks;
mod faults;
mod past;
mod reordered;
mod sound;
mod spoiled;
mod trial;
#[path = "../volumes/mod.rs"]
mod volumes;
mod writes;
