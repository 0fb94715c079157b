//! Help with typing, which the terminal and the page share.

pub mod complete;
pub mod hint;
