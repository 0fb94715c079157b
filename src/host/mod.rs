//! The only code that touches files, folders, locks, the clock, the environment, threads and signals.
//!
//! The rest of the program is given a [`Host`], which stands on a [`Platform`]: the real system, or memory.
//! Control-C reaches it through a [`Watch`](crate::watch::Watch).

pub mod memory;
mod platform;
mod sandbox;
mod shortfall;
#[cfg(not(target_family = "wasm"))]
pub mod system;
#[cfg(test)]
mod tests;
mod threads;

use std::io::{self, Write};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[cfg(target_family = "wasm")]
use memory::Memory as Usual;
pub use platform::{Attributes, File, Fill, Kind, Metadata, Mode, Platform, Unlocking};
pub use shortfall::Shortfall;
#[cfg(not(target_family = "wasm"))]
use system::System as Usual;

use crate::error::{Error, Result};
use crate::text::{self, MAX_TEXT_FILE};

/// A platform, and where on it the paths in commands lead. The default is the real system, where there is one.
#[derive(Debug, Clone)]
pub struct Host {
    platform: Arc<dyn Platform>,
    /// A replay's own folder. Every write goes into it, whatever the path says.
    pub sandbox: Option<PathBuf>,
    /// Where a replay looks for a file that it has not written itself.
    pub beside: Option<PathBuf>,
    /// What `SOURCE_DATE_EPOCH` says. It is the time for all that goes into an image.
    pub source_date: Option<jiff::Timestamp>,
}

impl Default for Host {
    fn default() -> Self {
        Self::new(Arc::<Usual>::default())
    }
}

impl From<memory::Memory> for Host {
    fn from(memory: memory::Memory) -> Self {
        Self::new(Arc::new(memory))
    }
}

impl Deref for Host {
    type Target = dyn Platform;

    fn deref(&self) -> &Self::Target {
        &*self.platform
    }
}

impl Host {
    pub fn new(platform: Arc<dyn Platform>) -> Self {
        Self { platform, sandbox: None, beside: None, source_date: None }
    }

    /// A new, empty host that has no way to the real system.
    pub fn in_memory() -> Self {
        memory::Memory::default().into()
    }

    /// The date for a new file's header. A source date is taken as UTC, so that the time zone does not count.
    pub fn local_time(&self) -> jiff::civil::DateTime {
        self.source_date
            .map_or_else(|| self.platform.local_time(), |date| jiff::tz::Offset::UTC.to_datetime(date))
    }

    pub fn exists(&self, path: &Path) -> bool {
        self.metadata(path).is_ok()
    }

    pub fn is_file(&self, path: &Path) -> bool {
        self.metadata(path).is_ok_and(|found| found.kind == Kind::File)
    }

    pub fn is_folder(&self, path: &Path) -> bool {
        self.metadata(path).is_ok_and(|found| found.kind == Kind::Folder)
    }

    pub fn is_link(&self, path: &Path) -> bool {
        self.entry_kind(path) == Some(Kind::Link)
    }

    /// A folder that is absent counts as empty.
    pub fn is_empty(&self, folder: &Path) -> bool {
        self.list(folder).unwrap_or_default().is_empty()
    }

    /// The paths of all that a folder holds, in order.
    pub fn paths_in(&self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let mut names = self.list(folder)?;
        names.sort();
        Ok(names.iter().map(|name| folder.join(name)).collect())
    }

    /// Reads a text file, however it was saved.
    pub fn read_text(&self, path: &Path) -> Result<String> {
        Ok(text::decode(&self.read_undecoded(path)?))
    }

    /// The bytes of a text file.
    pub fn read_undecoded(&self, path: &Path) -> Result<Vec<u8>> {
        let bytes = self.read(path, MAX_TEXT_FILE + 1).map_err(Error::cannot("read", path))?;
        if bytes.len() as u64 > MAX_TEXT_FILE {
            let limit = MAX_TEXT_FILE >> 20;
            return Err(Error::too_large(format!("{} is larger than {limit} MiB", path.display()))
                .note("a text file was expected; check that this is the right one"));
        }
        Ok(bytes)
    }

    /// Replaces a text file whole or not at all, and keeps its permissions.
    pub fn replace_text(&self, path: &Path, text: &str) -> Result<Shortfall> {
        if !self.is_file(path) {
            return Err(Error::write_refused(format!("cannot write {}: it is not a file", path.display()))
                .note("save the text in a file, and name that"));
        }
        let (failed, bytes) = (Error::cannot("write", path), text::to_bytes(text));
        // A rename would replace even a file that may not be written.
        let old = Unlocking(self.open(path, Mode::Update).map_err(failed)?);
        self.write_whole(path, Some(old), &mut |file| file.write_at(0, &bytes).map_err(failed))
    }

    /// Writes a text file in place, with no sync.
    pub fn write_text(&self, path: &Path, text: &str) -> Result<()> {
        let written =
            self.open(path, Mode::Overwrite).and_then(|mut file| file.write_all(&text::to_bytes(text)));
        written.map_err(Error::cannot("write", path))
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
