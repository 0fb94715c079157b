//! Bytes, and which of them are unreadable: containers, transactions and undo.

mod container;
mod disk;
mod diskette;
mod extents;
mod gap;
mod layout;
mod store;

use std::fs::File;
use std::path::{Path, PathBuf};

use container::Container;
pub use disk::{Changes, Disk, Reader};
pub use diskette::{DISKETTES, Diskette};
use extents::Extents;
pub use gap::{Flaw, Gap};
pub use layout::{Layout, Track0};
use store::Store;

use crate::error::{Error, Result};
use crate::watch::Watch;

/// What an opener means to do.
#[derive(Default, Clone, Copy, PartialEq, Eq, Debug)]
pub enum Access {
    #[default]
    Write,
    Inspect,
    ReadOnly,
    Scratch,
}

#[derive(Default, Clone)]
pub struct OpenOptions {
    pub access: Access,
    pub mapfile: Option<PathBuf>,
    pub history: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub command: String,
    pub time: Option<i64>,
    pub bytes: u64,
}

#[derive(Default)]
pub struct ExportOptions {
    pub interleave: u8,
    pub sector_size: Option<u32>,
    pub undoable_as: Option<String>,
    pub history: Option<PathBuf>,
}

/// An open image. So far it is raw, and its changes stay in memory.
pub struct Image {
    name: String,
    container: Container,
    layout: Layout,
    steps: Vec<(Step, Extents)>,
    revision: u64,
}

impl Image {
    fn new(name: &str, store: Store, sector_size: Option<u32>) -> Self {
        let container = Container { store, sector_size };
        Self { name: name.into(), container, layout: Layout::default(), steps: Vec::new(), revision: 0 }
    }

    pub fn open(path: &Path, _options: &OpenOptions) -> Result<Image> {
        let mut store =
            File::open(path).and_then(Store::attach).map_err(|e| Error::host("open", path, &e))?;
        store.detach();
        Ok(Self::new(&path.file_name().unwrap_or_default().to_string_lossy(), store, None))
    }

    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Image> {
        Ok(Self::new(name, Store::holding(&bytes), None))
    }

    pub fn blank(name: &str, length: u64, sector_size: u32) -> Image {
        Self::new(name, Store::zeros(length), Some(sector_size))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn sector_size(&self) -> Option<u32> {
        self.container.sector_size()
    }

    pub fn detected(&self) -> Vec<String> {
        Vec::new()
    }

    pub fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn set_layout(&mut self, layout: Layout) {
        self.layout = layout;
    }

    pub fn disk(&self) -> Disk<'_> {
        self.disk_as(self.layout)
    }

    pub fn disk_as(&self, layout: Layout) -> Disk<'_> {
        Disk::new(&self.container, layout)
    }

    pub fn check_writable(&self) -> Result<()> {
        Ok(())
    }

    pub fn commit(&mut self, command: &str, changes: Changes) -> Result<()> {
        let (mut before, mut bytes) = (Extents::default(), 0);
        for (offset, new) in changes.place(&self.container)?.iter() {
            let old = self.container.store.bytes(offset, new.len()).map_err(failed)?;
            if old != new {
                before.write(offset, &old);
                bytes += new.len() as u64;
                self.container.store.write(offset, new).map_err(failed)?;
            }
        }
        if bytes > 0 {
            self.steps.push((Step { command: command.into(), time: None, bytes }, before));
            self.revision += 1;
        }
        Ok(())
    }

    pub fn history(&self) -> Result<Vec<Step>> {
        Ok(self.steps.iter().map(|(step, _)| step.clone()).collect())
    }

    pub fn undo(&mut self, count: usize) -> Result<Vec<Step>> {
        let mut undone = Vec::new();
        for (step, before) in self.steps.split_off(self.steps.len().saturating_sub(count)).into_iter().rev() {
            for (offset, old) in before.iter() {
                self.container.store.write(offset, old).map_err(failed)?;
            }
            self.revision += 1;
            undone.push(step);
        }
        Ok(undone)
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn forget_history(&mut self) {
        self.steps.clear();
    }

    pub fn guard_host_write(&self, _target: &Path) -> Result<()> {
        Ok(())
    }
}

fn failed(cause: std::io::Error) -> Error {
    Error::new(cause.to_string())
}

/// Writes the first `length` volume bytes of `source` as a raw host file.
pub fn export(
    source: &Image,
    length: u64,
    target: &Path,
    _options: &ExportOptions,
    watch: &dyn Watch,
) -> Result<Vec<String>> {
    watch.tick(0, length)?;
    std::fs::write(target, source.disk().bytes(0, length as usize)).map_err(failed)?;
    Ok(Vec::new())
}
