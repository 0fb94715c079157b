//! Verify, repair and explain iRMX 86, Unix V1, PC/IX and AIX/RT disk images.
//!
//! A [`Volume`] reads the files of an image in the manner of `std::fs`, and says how far each can be trusted.
//!
//! For everything else, repairs included, the library speaks the program's own command language: open a [`Session`], give it lines, and
//! read each [`Reply`].
//!
//! ```
//! use diskverify::{Session, Status};
//!
//! let mut session = Session::formatted("SIZE=256K RESERVE")?;
//! session.run("mkdir /work");
//! session.run("editfnode /work parent=0");
//! assert_eq!(session.run("verify").status, Status::Damaged);
//!
//! assert_eq!(session.run_with_answers("fix", &["y"]).status, Status::Changed);
//! assert!(session.run("verify").output.contains("no faults found"));
//! # Ok::<(), diskverify::Error>(())
//! ```

// WebAssembly has no command line, which is all that calls some of the code.
#![cfg_attr(target_family = "wasm", allow(dead_code, unused_imports))]

mod api;
#[cfg(not(target_family = "wasm"))]
mod catalog;
#[cfg(not(target_family = "wasm"))]
mod cli;
mod content;
mod dgux;
mod diagnosis;
mod error;
mod exercise;
mod facts;
mod host;
mod image;
mod irmx;
mod language;
mod learn;
mod library;
mod open;
mod options;
// Only the page's bindings call it, but every build checks it.
#[cfg_attr(not(feature = "page"), allow(dead_code))]
mod page;
mod prompt;
mod render;
mod session;
#[cfg(test)]
mod sweep;
#[cfg(not(target_family = "wasm"))]
mod terminal;
mod text;
mod transcript;
mod unix;
mod volume;
mod watch;

#[cfg(not(target_family = "wasm"))]
pub use api::run;
pub use api::{Reply, Session};
pub use error::{Error, ErrorKind};
pub use library::{DirEntry, File, Finding, Metadata, OpenOptions, Volume};
pub use session::Status;
pub use volume::recovery::remark::Grade;
