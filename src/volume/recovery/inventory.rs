//! All that a salvaged volume holds, as a sound tree that can be written onto a new volume.
//!
//! It is mended as `fix` would: namesakes are told apart, and nameless files and unclaimed data go to lost+found.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use super::memo::Memo;
use super::remark::{Doubt, Grade, Occasion};
use super::repair::Names;
use super::salvage::Salvage;
use super::unclaimed::loose_name;
use super::verdict::Verdict;
use crate::error::Result;
use crate::volume::content::Content;
use crate::volume::directory::{Entry, Name};
use crate::volume::tree::{ItemId, Link};
use crate::volume::{Extent, FileSystem, Node, NodeKind, NodeNo, Run};
use crate::watch::Watch;

const PIECE: u64 = 256 << 10;

/// A file, a directory or a device.
#[derive(Default)]
pub struct Original<'a> {
    /// Its first name.
    pub name: Name,
    /// The index of the directory that has that name.
    pub parent: usize,
    pub node: Cow<'a, Node>,
    /// Its node's number on the old volume. A new lost+found has none, nor has unclaimed data.
    pub number: Option<NodeNo>,
    /// For a directory, its names, each with the index of its file.
    pub entries: Vec<(Name, usize)>,
    /// How many directory entries name it.
    pub names: u32,
}

/// Something besides the files that a copy does not have as the old volume has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Difference {
    LoaderUnreadable,
    /// The new boot block is too small for it.
    LoaderCut,
    ExtensionsCut,
    NoSwapArea,
    /// The old volume has the iRMX layout of 1981.
    LaterLayout,
}

/// What writing an inventory onto a volume has done.
#[derive(Default)]
pub struct Written {
    /// The new node of each of the inventory's files.
    pub numbers: Vec<NodeNo>,
    pub differences: Vec<Difference>,
}

pub struct Inventory<'a> {
    fs: &'a dyn FileSystem,
    salvage: &'a Salvage,
    /// The root is the first.
    pub files: Vec<Original<'a>>,
    /// The entries that lead to no file.
    pub lost: Vec<ItemId>,
    /// The entries whose name was taken, each with the one that it gets.
    pub renamed: Vec<(ItemId, Name)>,
    /// How many things were put in lost+found.
    pub found: usize,
    indexes: HashMap<NodeNo, usize>,
    names: HashMap<usize, Names>,
    lost_and_found: Option<usize>,
}

impl<'a> Inventory<'a> {
    /// The new volume's root has the `reserved` names already, and no file on it can have over `largest_file` bytes.
    pub fn take(fs: &'a dyn FileSystem, salvage: &'a Salvage, reserved: &[&[u8]], largest_file: u64) -> Self {
        let (survey, root) = (&salvage.survey, fs.root());
        let is_root_left =
            survey.node_of(ItemId::ROOT).is_some_and(|node| node.in_use() && node.is_directory());
        let top = Original { number: is_root_left.then_some(root), ..empty_directory() };
        let reserved = reserved.iter().map(|name| Entry { name: Name::new(name), node: root, position: 0 });
        let mut inventory = Self {
            fs,
            salvage,
            files: vec![top],
            lost: Vec::new(),
            renamed: Vec::new(),
            found: 0,
            indexes: HashMap::from([(root, 0)]),
            names: HashMap::from([(0, Names::of(fs.directory_format(), reserved))]),
            lost_and_found: None,
        };
        inventory.descend(ItemId::ROOT, 0);
        // Besides the orphans, this finds the files whose entry or directory cannot be kept.
        for (id, item) in survey.tree.items().filter(|(_, item)| item.is_home()) {
            let is_file = survey.node_of(id).is_some_and(|node| node.in_use() && !node.is_system());
            if is_file && fs.needs_entry(item.node()) && !inventory.indexes.contains_key(&item.node()) {
                let index = inventory.add(id);
                let noun = fs.node_noun().replace('-', "");
                inventory.adopt(index, &format!("{noun}-{}", item.node()), &format!("i{}", item.node()));
                inventory.descend(id, index);
            }
        }
        salvage.loose.iter().for_each(|&run| inventory.add_loose(run, largest_file));
        inventory
    }

    fn descend(&mut self, top: ItemId, index: usize) {
        let (fs, salvage, tree) = (self.fs, self.salvage, &self.salvage.survey.tree);
        let has_links = fs.directory_format().has_dots;
        let mut pending = vec![(top, index)];
        while let Some((listing, directory)) = pending.pop() {
            let mut kept = Vec::new();
            for id in tree.children(listing) {
                let (item, name) = (tree.item(id), tree.item(id).entry.name);
                let is_system = item.is_home() && salvage.survey.node_of(id).is_some_and(Node::is_system);
                let is_unreachable =
                    name.as_bytes().is_empty() || (has_links && name.as_bytes().contains(&b'/'));
                if item.link == Link::Dot || is_system || is_unreachable || salvage.is_garbage(id) {
                    continue;
                }
                if salvage.verdict(fs, id).grade == Grade::Lost {
                    self.lost.push(id);
                    continue;
                }
                // Where there are no hard links, a second name gets a copy of the file.
                let linked = self.indexes.get(&item.node()).copied().filter(|_| has_links);
                let index = linked.unwrap_or_else(|| self.add(id));
                pending.push((id, index));
                kept.push((id, index));
            }
            self.list(directory, kept);
        }
    }

    /// Names go to the first entry that has them, before any is made up for a namesake.
    fn list(&mut self, directory: usize, entries: Vec<(ItemId, usize)>) {
        let name_of = |id: ItemId| self.salvage.survey.tree.item(id).entry.name;
        let mut names: Vec<Name> = entries.iter().map(|&(id, _)| name_of(id)).collect();
        let taken: Vec<usize> =
            (0..names.len()).filter(|&at| !self.names_in(directory).take(names[at].as_bytes())).collect();
        for at in taken {
            names[at] = Name::new(&self.names_in(directory).claim(names[at].as_bytes()));
            self.renamed.push((entries[at].0, names[at]));
        }
        entries.into_iter().zip(names).for_each(|((_, index), name)| self.enter(directory, name, index));
    }

    fn names_in(&mut self, directory: usize) -> &mut Names {
        self.names.entry(directory).or_insert_with(|| Names::of(self.fs.directory_format(), []))
    }

    fn enter(&mut self, directory: usize, name: Name, index: usize) {
        self.files[directory].entries.push((name, index));
        let file = &mut self.files[index];
        if file.names == 0 {
            (file.name, file.parent) = (name, directory);
        }
        file.names += 1;
    }

    fn add(&mut self, id: ItemId) -> usize {
        let (survey, index) = (&self.salvage.survey, self.files.len());
        let number = survey.tree.item(id).node();
        let node = Cow::Borrowed(&survey.nodes[number.index()]);
        self.files.push(Original { node, number: Some(number), ..Original::default() });
        self.indexes.entry(number).or_insert(index);
        index
    }

    /// A run that is too long for one file, as it may be on the First Edition, becomes several.
    fn add_loose(&mut self, run: Run, largest_file: u64) {
        let geometry = self.fs.geometry();
        let most = (largest_file.min(u32::MAX.into()) as u32 / geometry.block_size).max(1);
        for first in run.range().step_by(most as usize) {
            let run = Run::from(first..run.end().min(first.saturating_add(most)));
            let size = geometry.bytes_in(run.count) as u32;
            let node =
                Node { kind: NodeKind::File, size, extents: [Extent::Data(run)].into(), ..Node::default() };
            self.files.push(Original { node: Cow::Owned(node), ..Original::default() });
            self.adopt(self.files.len() - 1, &loose_name(run), &format!("b{}", run.first));
        }
    }

    /// Lists a file in lost+found, under the `short` name where the other does not fit.
    fn adopt(&mut self, index: usize, name: &str, short: &str) {
        let directory = self.lost_and_found.unwrap_or_else(|| self.find_or_make_lost_and_found());
        self.lost_and_found = Some(directory);
        let name = self.names_in(directory).claim_either(name.as_bytes(), short.as_bytes());
        self.enter(directory, Name::new(&name), index);
        self.found += 1;
    }

    fn find_or_make_lost_and_found(&mut self) -> usize {
        let format = self.fs.directory_format();
        let is_it = |(name, index): &&(Name, usize)| {
            format.folded(name.as_bytes()) == format.lost_and_found()
                && self.files[*index].node.is_directory()
        };
        if let Some(&(_, index)) = self.files[0].entries.iter().find(is_it) {
            return index;
        }
        let (name, index) = (self.names_in(0).claim(format.lost_and_found()), self.files.len());
        self.files.push(empty_directory());
        self.enter(0, Name::new(&name), index);
        index
    }

    /// The number that a file has on every volume of this kind, as a First Edition device does.
    pub fn fixed_number(&self, file: &Original) -> Option<NodeNo> {
        file.number.filter(|&number| !self.fs.needs_entry(number))
    }

    /// How many nodes the files take, besides the root's.
    pub fn nodes_needed(&self) -> u32 {
        self.files.iter().skip(1).filter(|file| self.fixed_number(file).is_none()).count() as u32
    }

    /// The bytes of a file's node, as the salvage has mended them.
    pub fn record(&self, file: &Original) -> Option<Vec<u8>> {
        let number = file.number?;
        Some(self.salvage.records.get(&number).cloned().unwrap_or_else(|| {
            let place = self.fs.node_bytes(number);
            self.fs.disk().bytes(place.start, (place.end - place.start) as usize)
        }))
    }

    pub fn content<'b>(&'b self, file: &'b Original) -> Content<'b> {
        self.fs.content(&file.node)
    }

    /// Copies a file's data into blocks that hold zeros, so that whatever is missing stays zeros.
    pub fn copy_data(&self, file: &Original, to: Content, watch: &dyn Watch) -> Result<()> {
        let (from, disk) = (self.content(file), self.fs.disk());
        for span in from.spans(0..from.length()) {
            let Some(place) = span.on_volume() else { continue };
            for offset in place.clone().step_by(PIECE as usize) {
                watch.tick(0, 0)?;
                let mut piece = vec![0; PIECE.min(place.end - offset) as usize];
                for gap in disk.read(offset, &mut piece) {
                    piece[(gap.bytes.start - offset) as usize..(gap.bytes.end - offset) as usize].fill(0);
                }
                to.write(span.bytes.start + offset - place.start, &piece);
            }
        }
        Ok(())
    }

    /// The memo of the copy, in which the files have these `numbers`. It is made after the data has been read,
    /// since only that brings some bad sectors to light.
    pub fn memo(&self, numbers: &[NodeNo], occasion: &Occasion) -> Memo {
        let lasting: BTreeMap<NodeNo, Verdict> = self.salvage.lasting_verdicts(self.fs);
        let mut memo = Memo::default();
        for (file, &new) in self.files.iter().zip(numbers) {
            let stored =
                file.number.map(|old| self.salvage.recorded.verdict(old, &file.node)).unwrap_or_default();
            let mut evidence = Verdict::default();
            let remarks =
                file.number.and_then(|old| lasting.get(&old)).into_iter().flat_map(|it| &it.remarks);
            remarks
                .filter(|remark| !stored.remarks.contains(remark))
                .for_each(|remark| evidence.add(remark.clone()));
            if file.number.is_none() {
                file.node.runs().for_each(|run| evidence.add(Doubt::Unclaimed(run)));
            }
            if !file.node.is_directory() {
                let content = self.content(file);
                evidence.add_gaps(content.gaps(0..content.length()));
            }
            memo.inherit(new, stored);
            memo.record(new, occasion, &evidence);
        }
        memo
    }
}

fn empty_directory() -> Original<'static> {
    Original {
        node: Cow::Owned(Node { kind: NodeKind::Directory, ..Node::default() }),
        ..Original::default()
    }
}
