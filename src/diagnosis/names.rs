//! Words that name a file at the prompt, and can name no other.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};

use super::Case;
use crate::volume::NodeNo;
use crate::volume::directory::{Entry, Hop, Name};
use crate::volume::tree::{ItemId, Link};

/// A deeper file is named by its number, which keeps the work and the lines short.
const DEEPEST: u32 = 32;

pub struct Names<'a> {
    case: Case<'a>,
    /// How many entries have each name, for the directories that have been asked about.
    counts: RefCell<BTreeMap<ItemId, HashMap<u128, u32>>>,
}

impl<'a> Names<'a> {
    pub fn new(case: Case<'a>) -> Self {
        Self { case, counts: RefCell::default() }
    }

    fn count(&self, directory: ItemId, name: Name) -> u32 {
        let tree = &self.case.salvage.survey.tree;
        let key = |name: Name| name.key(self.case.fs.directory_format().ignores_case);
        let mut counts = self.counts.borrow_mut();
        let counts = counts.entry(directory).or_insert_with(|| {
            let mut counts = HashMap::new();
            tree.children(directory)
                .for_each(|id| *counts.entry(key(tree.item(id).entry.name)).or_default() += 1);
            counts
        });
        counts.get(&key(name)).copied().unwrap_or(0)
    }

    fn is_reachable(&self, directory: ItemId, Entry { name, .. }: Entry) -> bool {
        let is_sayable = !matches!(name.as_bytes(), b"" | b"." | b"..") && !name.as_bytes().contains(&b'/');
        is_sayable && self.count(directory, name) == 1
    }

    /// A node's number. A file whose name reads as that number would win, so zeros are put before it until none does.
    pub fn number(&self, node: NodeNo) -> String {
        let (mut word, width) = (node.to_string(), self.case.fs.directory_format().name.width);
        while word.len() <= width && self.count(ItemId::ROOT, Name::new(word.as_bytes())) > 0 {
            word.insert(0, '0');
        }
        word
    }

    /// The path that leads to a node, if there is one. The root's is empty.
    pub fn path(&self, node: NodeNo) -> Option<String> {
        let tree = &self.case.salvage.survey.tree;
        let id = tree.home(node).filter(|&id| tree.is_reached(id) && tree.item(id).depth <= DEEPEST)?;
        let mut path = String::new();
        for item in tree.ancestry(id).map(|id| tree.item(id)).filter(|item| item.link != Link::Root) {
            if !self.is_reachable(item.parent, item.entry) {
                return None;
            }
            path = format!("/{}{path}", item.entry.name);
        }
        Some(path)
    }

    /// The path that leads to this very entry, if there is one.
    pub fn entry(&self, Hop { directory, entry }: Hop) -> Option<String> {
        let home = self.case.salvage.survey.tree.home(directory)?;
        self.is_reachable(home, entry).then(|| Some(format!("{}/{}", self.path(directory)?, entry.name)))?
    }

    pub fn word(&self, node: NodeNo) -> String {
        self.path(node).filter(|path| !path.is_empty()).unwrap_or_else(|| self.number(node))
    }

    /// For a sentence.
    pub fn shown(&self, node: NodeNo) -> String {
        shown(self.case, node)
    }
}

pub fn shown(case: Case, node: NodeNo) -> String {
    let survey = &case.salvage.survey;
    match survey.tree.home(node) {
        Some(id) if !survey.tree.is_reached(id) => survey.tree.typed_path(id),
        _ => survey.name_of(case.fs, node),
    }
}
