//! Adding and deleting files: `mkdir` and `rm`, and what the commands of a repair by hand share.

use super::parts::{Matches, Parts, WILDCARDS};
use super::{Invocation, Session, paths};
use crate::error::{Error, Result};
use crate::render::remarks::placement::Refusal;
use crate::text::{counted, unescape};
use crate::volume::by_hand::Hand;
use crate::volume::directory::{self, Hop};
use crate::volume::extract::Part;
use crate::volume::new_files::{self, NewFile};
use crate::volume::recovery::nature::is_borne_out;
use crate::volume::tree::ItemId;
use crate::volume::{FileSystem, Modify, Node, NodeKind, NodeNo};
use crate::watch::{Unwatched, Watch};

const MAX_FILL: u64 = 64 << 20;

/// The path of a file's directory, and the file's name.
pub(super) fn split_last_name(path: &str) -> (&str, &str) {
    let path = path.trim_end_matches('/');
    path.rsplit_once('/').unwrap_or(("", path))
}

/// The item with this path, or with this name in `extract`'s folder.
pub(super) fn item_named(parts: &Parts, path: &str) -> Result<ItemId> {
    let part = parts.named(path)?;
    part.item().ok_or_else(|| paths::only_extracted(path, &part))
}

/// As [`item_named`], or else the items that `path` matches as a pattern.
fn items_matching(parts: &Parts, path: &str) -> Result<Matches<ItemId>> {
    let Matches { files: matched, is_pattern } = parts.matching(path)?;
    let files: Vec<ItemId> = matched.iter().filter_map(Part::item).collect();
    if files.is_empty() {
        Err(paths::only_extracted(path, &matched[0]))
    } else {
        Ok(Matches { files, is_pattern })
    }
}

/// The item at a path that has to be a directory's.
pub(super) fn directory_at(parts: &Parts, path: &str) -> Result<ItemId> {
    let item = parts.named(path).ok().and_then(|part| part.item());
    item.ok_or_else(|| {
        Error::not_found(format!("{path}, no such directory")).note("nothing was changed; mkdir makes one")
    })
}

/// The directory that a new file at `path` goes in, and the file's name.
pub(super) fn place_of(fs: &dyn FileSystem, path: &str) -> Result<(NodeNo, Vec<u8>)> {
    let (above, name) = split_last_name(path);
    if name.is_empty() {
        return Err(Error::already_exists("/, file already exists").note("give the new name after the /"));
    }
    let directory = paths::as_it_is(fs, above).map_err(|error| paths::explained(fs, above, error))?;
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
pub(super) fn check_removable(fs: &dyn FileSystem, nodes: &[Node], hop: Hop, path: &str) -> Result<()> {
    let node = fs.node(hop.entry.node);
    if node.is_system() || hop.entry.node == fs.root() || fs.directory_format().is_dot(&hop.entry.name) {
        return Err(Error::invalid(format!("{path}, part of the volume's structure"))
            .note("it cannot be removed; if the entry is wrong, fix drops it"));
    }
    let holds_files =
        || directory::entries(fs, &node).iter().any(|entry| !fs.directory_format().is_dot(&entry.name));
    let is_mistyped = || node.kind == NodeKind::File && is_borne_out(fs, nodes, hop.entry.node, &node);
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

    /// Commits what `work` does, with the maps and the memo to match, or nothing if it fails.
    pub(super) fn by_hand<T>(
        &mut self,
        command: &str,
        work: impl FnOnce(&Self, &mut Hand) -> Result<T>,
    ) -> Result<T> {
        let volume = self.settled()?;
        let disk = self.session.image.disk();
        let fs = volume.edit(&disk);
        let salvage = fs.salvage(self.console)?;
        let verdicts = salvage.lasting_verdicts(&*fs);
        let mut hand = Hand::new(&*fs, &salvage, self.session.settings.now())?;
        let result = work(self, &mut hand)?;
        let aftermath = hand.finish()?;
        let memo = self.session.memo_after_hand(command, verdicts, &*fs, &aftermath);
        drop(fs);
        let changes = disk.into_changes();
        self.session.commit(changes, memo)?;
        for cause in &aftermath.unrecorded {
            self.note(&format!("{}, so it is left as it is", cause.message()));
        }
        Ok(result)
    }

    pub(super) fn remove_tree(&mut self, path: &str) -> Result<()> {
        self.remove_several(path, true)
    }

    /// Removes what a pattern matches, a nameless file, or a directory `with_contents`.
    fn remove_several(&mut self, path: &str, with_contents: bool) -> Result<()> {
        let summary = self.by_hand("rm", |run, hand| {
            let Matches { files, is_pattern } = items_matching(&Parts::of(hand.fs, hand.salvage), path)?;
            let removal = hand.plan_removal(&files, with_contents)?;
            hand.remove(&removal)?;
            if !is_pattern && !with_contents {
                return Ok(format!("removed {path}"));
            }
            let counts = match (removal.files, removal.directories) {
                (files, 0) => counted(files, "file"),
                (0, directories) => counted(directories, "directory"),
                (files, directories) => {
                    format!("{} and {}", counted(files, "file"), counted(directories, "directory"))
                }
            };
            if !run.confirm(&format!("remove {path}, which is {counts}?"))? {
                return Err(Error::invalid(format!("{path}, not removed"))
                    .note("nothing was changed; answer y, or give --yes"));
            }
            Ok(format!("removed {counts}"))
        })?;
        self.say(summary);
        Ok(())
    }

    pub(super) fn remove(&mut self, path: &str) -> Result<()> {
        let volume = self.settled()?;
        let is_other_name = self.session.inspect(|fs| {
            let Err(error) = directory::follow(fs, path) else { return Ok(false) };
            Ok(path.contains(WILDCARDS) || paths::recovered(fs, path, &error).is_none())
        })?;
        if is_other_name {
            return self.remove_several(path, false);
        }
        self.session.transact_files("rm", |session, disk| {
            let fs = volume.edit(disk);
            let hop = directory::follow(&*fs, path)
                .map_err(|error| paths::explained(&*fs, path, error))?
                .pop()
                .ok_or_else(|| {
                    Error::invalid("the root cannot be removed").note("format makes an empty volume")
                })?;
            check_removable(&*fs, &fs.nodes(), hop, path)?;
            fs.remove(hop, session.settings.now())?;
            // A file with another name lives on.
            Ok(Vec::from_iter(Some(hop.entry.node).filter(|&node| !fs.node(node).in_use())))
        })?;
        self.say(format!("removed {path}"));
        Ok(())
    }
}
