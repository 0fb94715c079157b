//! The program as its users run it: arguments and input in; output, files and an exit status out.

mod bench;
mod blocks;
mod brought;
mod captures;
mod command_line;
mod copying;
mod corpus;
mod docs;
mod doubts;
mod exercises;
mod format;
#[cfg(unix)]
mod guides;
mod habits;
mod hard_disks;
mod json;
mod layers;
mod layouts;
mod mapfiles;
mod misread_corpus;
mod patterns;
mod replay;
mod reports;
mod safety;
mod save_area;
#[path = "../volumes/share.rs"]
mod share;
mod text;
mod transcripts;
mod undo;
