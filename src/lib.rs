//! Verify, repair and explain iRMX 86 and early Unix disk images.

mod dgux;
mod error;
mod image;
mod irmx;
mod language;
mod render;
mod session;
mod text;
mod unix;
mod volume;
mod watch;
