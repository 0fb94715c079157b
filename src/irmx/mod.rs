//! iRMX named volumes, of 1981 and of Release 5 and later.
//!
//! Each part imports only those before it: `structures`, `reading`, `writing`, `recovery`.

mod file_system;
pub mod reading;
mod recovery;
pub mod structures;
pub mod writing;
