//! The program as its users run it: arguments and input in; output, files and an exit status out.

mod bench;
mod command_line;
mod corpus;
mod docs;
mod doubts;
mod format;
mod json;
mod layers;
mod layouts;
mod replay;
mod safety;
mod save_area;
mod transcripts;
mod undo;
