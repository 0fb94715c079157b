//! All that the rest of the program may ask of a host.

use std::ffi::OsString;
use std::fmt::Debug;
use std::io::{self, Seek, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use super::Shortfall;
use crate::error::Result;

/// Files, a clock and threads. The bounds are those that the public `Session` and `Volume` pass on to their users.
pub trait Platform: Debug + Send + Sync + RefUnwindSafe {
    /// Describes what `path` leads to, through any symbolic links.
    fn metadata(&self, path: &Path) -> io::Result<Metadata>;
    /// What has this very name. A symbolic link is not followed.
    fn entry_kind(&self, path: &Path) -> Option<Kind>;
    /// The path from the root, with any symbolic links left in it.
    fn absolute(&self, path: &Path) -> PathBuf;
    /// Where a write to `path` would land, even if that file does not exist yet.
    fn resolve(&self, path: &Path) -> PathBuf;
    /// Whether writing to `target` would change `kept`, through any kind of link.
    fn is_same(&self, target: &Path, kept: &Path) -> bool;
    /// The names in a folder, in no order.
    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>>;
    /// Up to `limit` bytes from the start of a file or a pipe.
    fn read(&self, path: &Path, limit: u64) -> io::Result<Vec<u8>>;
    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>>;

    /// Creates a folder and any that are missing above it.
    fn create_folder(&self, folder: &Path) -> io::Result<()>;
    /// Makes the name of a new file or folder as durable as a sync makes contents.
    fn sync_name(&self, path: &Path) -> io::Result<Shortfall>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, file: &Path) -> io::Result<()>;
    /// Has `fill` write a file that then appears as `target`, whole or not at all.
    /// `old` is the file that has the name now, locked. If there was none, none is ever replaced.
    fn write_whole(&self, target: &Path, old: Option<Unlocking>, fill: Fill) -> Result<Shortfall>;

    /// An empty folder, which lasts at least until the result is dropped.
    fn temporary_folder(&self) -> Result<Box<dyn AsRef<Path>>>;
    /// Where the program may keep files of its own from one run to the next.
    fn state_folder(&self) -> Option<PathBuf>;

    /// Seconds since 1970.
    fn now(&self) -> i64;
    /// The date and time in the user's time zone.
    fn local_time(&self) -> jiff::civil::DateTime;

    /// Runs `own` on this thread and `help` on others, with up to `threads` at work in all, and waits for them.
    /// A host may have no other threads, so `own` must be able to do all of the work.
    fn in_parallel(&self, threads: usize, own: &mut dyn FnMut(), help: &(dyn Fn() + Sync));
}

pub type Fill<'a> = &'a mut dyn FnMut(&dyn File) -> Result<()>;

/// An open file. Threads may share one through `read_at` and `write_at`.
pub trait File: Write + Seek + Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Fills all of `buffer`.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn set_len(&self, length: u64) -> io::Result<()>;
    /// Waits until all that was written is on the medium.
    fn sync(&self) -> io::Result<Shortfall>;
    /// Takes the one writer's lock, or fails at once with `WouldBlock`.
    fn lock(&self) -> io::Result<()>;
    fn unlock(&self);
    /// Whether `path` still names this file.
    fn is_at(&self, path: &Path) -> bool;
    /// Sets whichever of these the host accepts. The data matters more, so a refusal is no failure.
    fn set_attributes(&self, attributes: Attributes);
}

/// A file that gives up any lock when it is dropped. Closing is not enough, because a child process that another
/// thread is starting holds every open file for a moment.
pub struct Unlocking(pub Box<dyn File>);

impl Drop for Unlocking {
    fn drop(&mut self) {
        self.0.unlock();
    }
}

#[derive(Clone, Copy)]
pub enum Mode<'a> {
    Read,
    /// Reads and writes a file that exists.
    Update,
    /// Fails if the name is taken, so it never writes through a link.
    New,
    /// As `New`, for reading too, and no more public than this other file. Only Unix can say that.
    #[cfg_attr(not(unix), allow(dead_code))]
    NewLike(&'a Path),
    /// Creates the file, or empties it.
    Overwrite,
    /// Creates the file, or writes at its end.
    Append,
    /// Opens a folder, only to set its attributes.
    Folder,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Folder,
    Link,
    Device,
    /// A pipe or a socket, which only Unix tells from a device.
    #[cfg_attr(not(unix), allow(dead_code))]
    Stream,
}

pub struct Metadata {
    pub kind: Kind,
    pub length: u64,
    pub modified: Option<jiff::Timestamp>,
    pub is_read_only: bool,
    pub is_executable: bool,
}

/// Times are in seconds since 1970, and permissions are Unix's bits.
#[derive(Clone, Copy, Default)]
pub struct Attributes {
    pub modified: Option<i64>,
    pub accessed: Option<i64>,
    pub permissions: Option<u32>,
}
