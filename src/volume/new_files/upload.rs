//! Host files, sorted into those that are new to the volume and those that replace one of its files.

use std::collections::{BTreeMap, HashMap};

use super::NewFile;
use crate::error::{Error, Result};
use crate::text::escape;
use crate::volume::directory::{self, Entry, Hop};
use crate::volume::{FileSystem, NodeKind, NodeNo};

/// What becomes of a folder whose name a directory has already.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Folders {
    /// It counts as new, so adding it fails.
    KeptApart,
    /// The first folder stands for the directory itself, and those under it join their namesakes.
    Merged,
}

#[derive(Default)]
pub struct Upload {
    /// The new files, by the directory that they are added to.
    pub additions: BTreeMap<NodeNo, Vec<NewFile>>,
    /// By the node of the old file, whose entry comes with it.
    pub replacements: BTreeMap<NodeNo, (Hop, NewFile)>,
    /// The entries of each directory that has been looked at, by their folded names.
    listings: HashMap<NodeNo, HashMap<Vec<u8>, Vec<Entry>>>,
}

/// Where the contents of a folder go: into a directory, or under one of the additions to that.
type Place = (NodeNo, Option<usize>);

impl Upload {
    /// Takes the `files` of one host file or folder, for `directory`.
    pub fn take(
        &mut self,
        fs: &dyn FileSystem,
        directory: NodeNo,
        files: Vec<NewFile>,
        folders: Folders,
    ) -> Result<()> {
        let mut places: Vec<Place> = Vec::with_capacity(files.len());
        for file in files {
            let (directory, parent) = file.parent.map_or((directory, None), |parent| places[parent]);
            let entry = if parent.is_none() { self.entry_named(fs, directory, &file.name) } else { None };
            let kind =
                entry.map(|entry| fs.node(entry.node)).filter(|node| node.in_use()).map(|node| node.kind);
            let merges = folders == Folders::Merged && file.content.is_none();
            places.push(match (entry, kind) {
                _ if merges && file.parent.is_none() => (directory, None),
                (Some(entry), Some(NodeKind::Directory)) if merges => (entry.node, None),
                (Some(entry), Some(NodeKind::File)) if file.content.is_some() => {
                    self.replace(Hop { directory, entry }, file)?;
                    (directory, None)
                }
                _ => {
                    let added = self.additions.entry(directory).or_default();
                    added.push(NewFile { parent, ..file });
                    (directory, Some(added.len() - 1))
                }
            });
        }
        Ok(())
    }

    fn entry_named(&mut self, fs: &dyn FileSystem, directory: NodeNo, name: &[u8]) -> Option<Entry> {
        let format = fs.directory_format();
        let listing = self.listings.entry(directory).or_insert_with(|| {
            let mut listing: HashMap<_, Vec<_>> = HashMap::new();
            for entry in directory::entries(fs, &fs.node(directory)) {
                listing.entry(format.folded(entry.name.as_bytes())).or_default().push(entry);
            }
            listing
        });
        format.find(listing.get(&format.folded(name))?, name)
    }

    /// Two host files may lead to one node, through hard links or letter case. They must then be alike.
    fn replace(&mut self, hop: Hop, file: NewFile) -> Result<()> {
        match self.replacements.get(&hop.entry.node) {
            Some((_, other)) if other.content != file.content => {
                let (one, other) = (escape(&other.name), escape(&file.name));
                Err(Error::invalid(format!("{one} and {other} differ, but would replace the same file"))
                    .note("nothing was changed; leave one out, or rm one of the file's names"))
            }
            _ => {
                self.replacements.insert(hop.entry.node, (hop, file));
                Ok(())
            }
        }
    }

    pub fn added(&self) -> impl Iterator<Item = &NewFile> {
        self.additions.values().flatten()
    }

    pub fn replaced(&self) -> impl Iterator<Item = &NewFile> {
        self.replacements.values().map(|(_, file)| file)
    }
}
