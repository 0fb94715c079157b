//! A diskette captured track by track. Whatever file it came from, it is held as ImageDisk records.

pub mod formatting;
pub mod gather;
pub mod imd;
pub mod sectors;
pub mod track;
