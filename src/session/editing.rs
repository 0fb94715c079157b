//! Adding and deleting files: `mkdir` and `rm`.

use super::{Invocation, Session, paths};
use crate::error::{Error, Result};
use crate::render::remarks::placement::Refusal;
use crate::text::unescape;
use crate::volume::directory::{self, Hop};
use crate::volume::new_files::{self, NewFile};
use crate::volume::recovery::nature::is_borne_out;
use crate::volume::{FileSystem, Modify, NodeKind, NodeNo};
use crate::watch::{Unwatched, Watch};

const MAX_FILL: u64 = 64 << 20;

/// The directory that a new file at `path` goes in, and the file's name.
pub(super) fn place_of(fs: &dyn FileSystem, path: &str) -> Result<(NodeNo, Vec<u8>)> {
    let (above, name) =
        path.trim_end_matches('/').rsplit_once('/').unwrap_or(("", path.trim_end_matches('/')));
    if name.is_empty() {
        return Err(Error::already_exists("/, file already exists").note("give the new name after the /"));
    }
    let directory = directory::resolve(fs, above).map_err(|error| paths::explained(fs, above, error))?;
    if !is_directory(fs, directory) {
        return Err(Error::invalid(format!("{directory}, not a directory fnode"))
            .note(format!("{above}/ must be a sound directory")));
    }
    Ok((directory, unescape(name)))
}

pub(super) fn is_directory(fs: &dyn FileSystem, number: NodeNo) -> bool {
    let node = fs.node(number);
    node.in_use() && node.is_directory()
}

fn create(
    fs: &dyn Modify,
    path: &str,
    content: Option<Vec<u8>>,
    now: i64,
    watch: &dyn Watch,
) -> Result<Vec<NodeNo>> {
    let (directory, name) = place_of(fs, path)?;
    let file = NewFile { name, parent: None, content, modified: now, is_executable: false };
    new_files::add(fs, directory, &[file], now, watch)
}

/// Refuses what would take other files with it, or the volume's own structure.
pub(super) fn check_removable(fs: &dyn FileSystem, hop: Hop, path: &str) -> Result<()> {
    let node = fs.node(hop.entry.node);
    if node.is_system() || hop.entry.node == fs.root() || fs.directory_format().is_dot(&hop.entry.name) {
        return Err(Error::invalid(format!("{path}, part of the volume's structure"))
            .note("it cannot be removed; if the entry is wrong, fix drops it"));
    }
    let holds_files =
        || directory::entries(fs, &node).iter().any(|entry| !fs.directory_format().is_dot(&entry.name));
    let is_mistyped = || node.kind == NodeKind::File && is_borne_out(fs, &fs.nodes(), hop.entry.node, &node);
    if is_mistyped() && holds_files() {
        return Err(Error::invalid(format!("{path}, directory not empty"))
            .note("it is marked as data, but lists its files; fix mends that"));
    }
    if node.is_directory() && (holds_files() || !fs.content(&node).gaps(0..node.size.into()).is_empty()) {
        return Err(Error::invalid(format!("{path}, directory not empty")).note("rm its files first"));
    }
    Ok(())
}

impl Session {
    /// Adds a file, or with no content a directory, on behalf of a transcript.
    pub fn add_file(&mut self, path: &str, content: Option<Vec<u8>>) -> Result<()> {
        self.opened.mount()?;
        self.examine(&Unwatched)?;
        let volume = self.settled(Refusal::Write)?;
        self.set_up(|session, disk| {
            create(&*volume.edit(disk), path, content, session.settings.now(), &Unwatched)
        })
    }

    /// Overwrites bytes of the volume on behalf of a transcript.
    pub fn fill(&mut self, bytes: std::ops::Range<u64>, value: u8) -> Result<()> {
        if bytes.end > self.image.disk().len() || bytes.end - bytes.start > MAX_FILL {
            return Err(Error::invalid("argument error")
                .note("the range must lie inside the volume, and hold at most 64 MiB"));
        }
        self.set_up(|_, disk| {
            disk.write(bytes.start, &vec![value; (bytes.end - bytes.start) as usize]);
            Ok(Vec::new())
        })
    }
}

impl Invocation<'_> {
    pub(super) fn make_directory(&mut self, path: &str) -> Result<()> {
        let console = self.console;
        let volume = self.settled()?;
        self.session.transact_files("mkdir", |session, disk| {
            create(&*volume.edit(disk), path, None, session.settings.now(), console)
        })?;
        self.say(format!("created {path}"));
        Ok(())
    }

    pub(super) fn remove(&mut self, path: &str) -> Result<()> {
        let volume = self.settled()?;
        self.session.transact_files("rm", |session, disk| {
            let fs = volume.edit(disk);
            let hop = directory::follow(&*fs, path)
                .map_err(|error| paths::explained(&*fs, path, error))?
                .pop()
                .ok_or_else(|| {
                    Error::invalid("the root cannot be removed").note("format makes an empty volume")
                })?;
            check_removable(&*fs, hop, path)?;
            fs.remove(hop, session.settings.now())?;
            // A file with another name lives on.
            Ok(Vec::from_iter(Some(hop.entry.node).filter(|&node| !fs.node(node).in_use())))
        })?;
        self.say(format!("removed {path}"));
        Ok(())
    }
}
