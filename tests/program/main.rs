//! The program as its users run it: arguments and input in; output, files and an exit status out.

mod bench;
mod docs;
mod transcripts;
