//! Transcripts: text files that read like the terminal, and are replayed as tests.

pub mod check;
pub mod demo;
pub mod difference;
pub mod directive;
pub mod document;
mod pattern;
pub mod player;
pub mod record;
#[cfg(not(target_family = "wasm"))]
pub mod replay;
mod revise;
mod stand_in;
pub mod stray_input;
pub mod task;
pub mod verdict;
