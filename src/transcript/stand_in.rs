//! Host files that were in a command's way when it was recorded.
//!
//! A replay starts with an empty folder, where nothing would be asked about them. So the recording names each in a
//! comment, which keeps it a version 1 transcript, and the replay puts a stand-in there while the step runs.

use std::collections::HashSet;
use std::path::{MAIN_SEPARATOR, PathBuf};

use super::document::Exchange;
use crate::host::{Host, Kind};
use crate::text::{escape, unescape};

/// The path follows. That of a folder ends in a slash.
const COMMENT: &str = "# already on the host: ";
const CONTENT: &str = "This stands in for a file that was here when the transcript was recorded.\n";

/// What a recording knows of the places that its commands write to.
pub struct Obstacles {
    host: Host,
    /// These were absent at first, so a replay writes them too.
    own: HashSet<PathBuf>,
}

impl Obstacles {
    pub fn on(host: Host) -> Self {
        Self { host, own: HashSet::new() }
    }

    /// The comment, if something is in the way of the file or the folder that is to be written.
    pub fn comment_on(&mut self, path: PathBuf, wanted: Kind) -> Option<String> {
        if self.host.entry_kind(&path).is_none() {
            self.own.insert(path);
            return None;
        }
        let is_folder = self.host.is_folder(&path);
        if self.own.contains(&path) || (is_folder && wanted == Kind::Folder) {
            return None;
        }
        let name = escape(path.to_string_lossy().replace(MAIN_SEPARATOR, "/").as_bytes());
        Some(format!("{COMMENT}{name}{}\n", if is_folder { "/" } else { "" }))
    }
}

/// The stand-ins of one step. Those that it has not replaced go with it, so that no later step reads one.
pub struct StandIns {
    host: Host,
    files: Vec<PathBuf>,
}

impl StandIns {
    /// One that cannot be made shows as a difference in the step's output.
    pub fn for_step(host: &Host, step: &Exchange) -> Self {
        let mut files = Vec::new();
        for name in step.comments().filter_map(|comment| comment.strip_prefix(COMMENT)) {
            let path = host.to_write(&*String::from_utf8_lossy(&unescape(name)));
            if name.ends_with('/') {
                let _ = host.create_folder(&path);
            } else if !host.exists(&path) && host.write_text(&path, CONTENT).is_ok() {
                files.push(path);
            }
        }
        Self { host: host.clone(), files }
    }
}

impl Drop for StandIns {
    fn drop(&mut self) {
        for path in &self.files {
            if self.host.read(path, CONTENT.len() as u64 + 1).is_ok_and(|found| found == CONTENT.as_bytes()) {
                let _ = self.host.remove(path);
            }
        }
    }
}
