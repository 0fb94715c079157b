//! What is on the disk: field tables, constants and arithmetic.

pub mod flavor;
pub mod inode;
pub mod mount;
pub mod superblock;
