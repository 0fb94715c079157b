//! iRMX named volumes, of 1981 and of Release 5 and later.
//!
//! A volume is a row of equal blocks, and only its label lies at a fixed place. The label locates the fnode
//! file, which is a table with one fnode for each file. An fnode says which blocks hold its file, and a
//! directory is a file that gives names to fnodes. Two bit maps record which blocks and fnodes are free.
//! Every integer is little-endian.
//!
//! Each part imports only those before it: `structures`, `reading`, `writing`, `recovery`.

mod file_system;
pub mod reading;
mod recovery;
pub mod structures;
pub mod writing;
