//! What an image is called, and how it can be cited.

use std::path::Path;

use super::Image;
use crate::content::hash::{Sha256, sha256};
use crate::error::Result;
use crate::host::Host;
use crate::image::archive::{Archive, Member};
use crate::image::bytes::store::Store;
use crate::image::container::capture::imd;
use crate::image::container::mapfile::Mapfile;
use crate::image::container::virtual_disk::VirtualDisk;
use crate::image::history::MAGIC;
use crate::text;
use crate::watch::{Unwatched, Watch};

/// Enough of a file to tell a history or a mapfile by.
const START: u64 = 4096;

/// `None` if the host cannot read all of it.
fn sha256_of(store: &Store, watch: &dyn Watch) -> Result<Option<Sha256>> {
    let mut is_whole = true;
    let hash = sha256(store.len(), |offset, piece| {
        is_whole &= store.read(offset, piece).is_ok();
        watch.tick(offset, store.len())
    })?;
    Ok(is_whole.then_some(hash))
}

/// For a regular file that would not open as an image.
pub fn sha256_of_file(host: &Host, path: &Path) -> Option<Sha256> {
    sha256_of(&Store::of_regular_file(host, path)?, &Unwatched).ok()?
}

fn starts_side_file(start: &[u8], is_beside_image: bool) -> bool {
    let text = || text::decode(start);
    let whole_lines = || text().lines().take(8).collect::<Vec<_>>().join("\n");
    start.starts_with(MAGIC)
        || (is_beside_image && (Mapfile::is_meant(&text()) || Mapfile::parse("", &whole_lines(), 1).is_ok()))
}

pub fn is_history(host: &Host, path: &Path) -> bool {
    host.read(path, MAGIC.len() as u64).is_ok_and(|start| start == *MAGIC)
}

/// Whether a file is an undo history, or a mapfile that goes with an image.
pub fn is_side_file(host: &Host, path: &Path, is_beside_image: bool) -> bool {
    let may_be = is_beside_image || path.extension().is_some_and(|extension| extension == "undo");
    may_be && host.read(path, START).is_ok_and(|start| starts_side_file(&start, is_beside_image))
}

impl Archive {
    /// The same for a member.
    pub fn is_side_file(&self, member: &Member, is_beside_image: bool) -> bool {
        is_beside_image
            && matches!(self.text(&member.name), Some(Ok(text)) if starts_side_file(text.as_bytes(), true))
    }

    pub fn sha256_of(&self, name: &str, limit: u64) -> Option<Sha256> {
        sha256_of(&self.unpack(self.member(name)?, Some(limit)).ok()?.store, &Unwatched).ok()?
    }
}

impl Image {
    /// `raw`, `ImageDisk`, `Teledisk` or the format of a virtual disk.
    pub fn container_name(&self) -> &'static str {
        self.container.detected.capture.or(self.virtual_disk().map(VirtualDisk::format_name)).unwrap_or("raw")
    }

    pub fn virtual_disk(&self) -> Option<&VirtualDisk> {
        self.container.detected.virtual_disk.as_ref()
    }

    /// What a memo knows the volume by: its offset, which for an unpacked virtual disk is that in the file.
    pub fn memo_key(&self) -> u64 {
        let offset = self.placement.layout.offset;
        self.virtual_disk()
            .filter(|disk| disk.is_unpacked)
            .and_then(|disk| disk.in_file(offset))
            .unwrap_or(offset)
    }

    /// Whether the gzip or zip around it fails a checksum.
    pub fn is_corrupt(&self) -> bool {
        self.container.detected.is_corrupt
    }

    pub fn is_gzipped(&self) -> bool {
        self.container.detected.is_gzipped
    }

    /// The hash that `sha256sum` gives for the file, or for the member of a zip. `None` if the host cannot read all of it.
    pub fn sha256(&self, watch: &dyn Watch) -> Result<Option<Sha256>> {
        sha256_of(self.container.as_opened(), watch)
    }

    /// Whether its writes stay in memory.
    pub fn is_in_memory(&self) -> bool {
        self.history.is_in_memory()
    }

    /// Whether it has been changed in memory only.
    pub fn has_unsaved_writes(&self) -> bool {
        self.history.is_in_memory() && self.has_steps()
    }

    /// A capture's ImageDisk header: a line with a date, and then its comment.
    pub(in crate::image) fn header(&self) -> Option<&[u8]> {
        Some(&self.container.sectors()?.header)
    }

    /// That comment, escaped line by line.
    pub fn comment(&self) -> Option<String> {
        let lines = imd::comment(self.header()?).trim_ascii().split(|&byte| byte == b'\n' || byte == 0);
        let comment = lines.map(|line| text::escape(line.trim_ascii_end())).collect::<Vec<_>>().join("\n");
        Some(comment.trim_end().to_owned()).filter(|comment| !comment.is_empty())
    }
}
