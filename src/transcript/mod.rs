//! Transcripts: text files that read like the terminal, and are replayed as tests.

pub mod directive;
pub mod document;
pub mod player;
pub mod record;
#[cfg(not(target_family = "wasm"))]
pub mod replay;
mod stray_input;
pub mod task;
