//! What is on the disk: field tables, constants and arithmetic.

pub mod fnode;
pub mod label;
pub mod system;
