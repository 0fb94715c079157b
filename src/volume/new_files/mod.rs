//! Files on their way onto a volume: gathered from the host, then checked before any write.

pub mod upload;

use std::collections::HashSet;
use std::path::Path;

use super::directory::{self, DirectoryFormat};
use super::{FileSystem, Modify, NodeNo};
use crate::error::{Error, Result};
use crate::host::{Host, Kind};
use crate::text::escape;
use crate::watch::Watch;

/// No supported volume has more nodes.
const MAX_FILES: usize = 1 << 16;

/// One of a list of files to add. A directory comes before its contents.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NewFile {
    pub name: Vec<u8>,
    /// The index of its directory in the list, or `None` for the directory being added to.
    pub parent: Option<usize>,
    /// `None` for a directory.
    pub content: Option<Vec<u8>>,
    /// Seconds since 1970.
    pub modified: i64,
    pub is_executable: bool,
}

/// The error for a volume with too few free blocks or nodes.
pub fn volume_full(lacking: &str) -> Error {
    Error::volume_full(format!("volume full: not enough free {lacking}"))
        .note("nothing was changed; rm frees space, and disk shows how much is left")
}

/// Reads a host file, or a folder and all that is in it. `room` is the most that could fit.
pub fn gather(
    host: &Host,
    top: &Path,
    name: Vec<u8>,
    mut room: u64,
    watch: &dyn Watch,
) -> Result<Vec<NewFile>> {
    let mut files = Vec::new();
    let mut pending = vec![(top.to_owned(), name, None)];
    while let Some((path, name, parent)) = pending.pop() {
        watch.tick(files.len() as u64, (files.len() + pending.len() + 1) as u64)?;
        let failed = Error::cannot("read", &path);
        let metadata = host.metadata(&path).map_err(failed)?;
        let content = if metadata.kind == Kind::File {
            room = room.checked_sub(metadata.length).ok_or_else(|| volume_full("blocks"))?;
            Some(host.read(&path, u64::MAX).map_err(failed)?)
        } else if metadata.kind == Kind::Folder && (parent.is_none() || !host.is_link(&path)) {
            let mut names = host.list(&path).map_err(failed)?;
            names.sort_by(|a, b| b.cmp(a));
            let here = Some(files.len());
            pending.extend(names.into_iter().map(|name| (path.join(&name), name.into_encoded_bytes(), here)));
            None
        } else {
            return Err(Error::invalid(format!("{} is not a plain file or folder", path.display()))
                .note("nothing was changed; devices, pipes and links to folders cannot be put"));
        };
        let modified = metadata.modified.map_or(0, |time| time.as_second());
        files.push(NewFile { name, parent, content, modified, is_executable: metadata.is_executable });
        if files.len() > MAX_FILES {
            return Err(volume_full("nodes"));
        }
    }
    Ok(files)
}

/// Checks every name, then adds the files under `directory`. Returns their nodes.
pub fn add(
    fs: &dyn Modify,
    directory: NodeNo,
    files: &[NewFile],
    now: i64,
    watch: &dyn Watch,
) -> Result<Vec<NodeNo>> {
    check_names(fs, directory, files)?;
    fs.add(directory, files, now, watch)
}

/// Fails unless every name is legal, and new in its directory.
pub fn check_names(fs: &dyn FileSystem, directory: NodeNo, files: &[NewFile]) -> Result<()> {
    let format = fs.directory_format();
    let existing = directory::entries(fs, &fs.node(directory));
    let mut taken: HashSet<_> =
        existing.iter().map(|entry| (None, format.folded(entry.name.as_bytes()))).collect();
    for file in files {
        check_name(&format, &file.name)?;
        if !taken.insert((file.parent, format.folded(&file.name))) {
            let case = if format.ignores_case { " (letter case does not count)" } else { "" };
            return Err(Error::already_exists(format!("{}, file already exists", escape(&file.name)))
                .note(format!("nothing was changed; choose another name{case}, or rm the old file")));
        }
    }
    Ok(())
}

pub fn check_name(format: &DirectoryFormat, name: &[u8]) -> Result<()> {
    let is_allowed = |byte: &u8| (b' '..=b'~').contains(byte) && *byte != b'/';
    let problem = match name {
        _ if name.len() > format.name.width => "name is too long",
        b"" | b"." | b".." => "invalid name",
        _ if !name.iter().all(is_allowed) => "invalid name",
        _ => return Ok(()),
    };
    let most = format.name.width;
    Err(Error::invalid(format!("{}, {problem}", escape(name)))
        .note(format!("nothing was changed; a name has 1 to {most} printable ASCII characters")))
}
