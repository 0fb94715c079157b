//! The names that a repair gives out.

use std::collections::{BTreeMap, HashMap};

use crate::volume::directory::{DirectoryFormat, Entry};
use crate::volume::tree::ItemId;
use crate::volume::{FileSystem, Survey};

/// The names in one directory.
pub struct Names {
    format: DirectoryFormat,
    /// For each, the last number that was tried after it.
    taken: HashMap<Vec<u8>, u32>,
}

impl Names {
    pub fn of(format: DirectoryFormat, entries: impl IntoIterator<Item = Entry>) -> Self {
        Self {
            format,
            taken: entries.into_iter().map(|entry| (format.folded(entry.name.as_bytes()), 1)).collect(),
        }
    }

    /// Takes a name, unless it is taken. Returns whether it was free.
    pub fn take(&mut self, name: &[u8]) -> bool {
        self.taken.insert(self.format.folded(name), 1).is_none()
    }

    /// `wanted`, or if that is taken, as much of it as fits before `.2`, `.3` and so on.
    pub fn claim(&mut self, wanted: &[u8]) -> Vec<u8> {
        let (key, mut name) = (self.format.folded(wanted), wanted.to_vec());
        while self.taken.contains_key(&self.format.folded(&name)) {
            let number = self.taken.entry(key.clone()).or_default();
            *number += 1;
            let suffix = format!(".{number}");
            let kept = wanted.len().min(self.format.name.width.saturating_sub(suffix.len()));
            name = [&wanted[..kept], suffix.as_bytes()].concat();
        }
        self.taken.insert(self.format.folded(&name), 1);
        name
    }

    /// As `claim`, with `short` for a format in which `wanted` does not fit.
    pub fn claim_either(&mut self, wanted: &[u8], short: &[u8]) -> Vec<u8> {
        self.claim(if wanted.len() <= self.format.name.width { wanted } else { short })
    }
}

/// A new name for each entry that has the name of an earlier one in its directory.
pub fn renames(fs: &dyn FileSystem, survey: &Survey) -> Vec<(ItemId, Vec<u8>)> {
    let tree = &survey.tree;
    let mut directories = BTreeMap::new();
    let mut renames = Vec::new();
    for [_, later] in survey.namesakes(fs) {
        let item = tree.item(later);
        let listed =
            || Names::of(fs.directory_format(), tree.children(item.parent).map(|id| tree.item(id).entry));
        renames.push((
            later,
            directories.entry(item.parent).or_insert_with(listed).claim(item.entry.name.as_bytes()),
        ));
    }
    renames
}
