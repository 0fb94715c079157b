//! Directories that have lost their fnode, a pointer or their size, found again through the
//! parent fields of the files that they listed.

use std::collections::{BTreeMap, BTreeSet};

use super::Salvager;
use crate::error::Result;
use crate::irmx::structures::fnode::{self, FileType};
use crate::irmx::structures::system::{DIRECTORY, LISTED_SYSTEM_FILES};
use crate::volume::directory::{Entry, MAX_DIRECTORY_BYTES};
use crate::volume::recovery::remark::{Doubt, Mend, Remark};
use crate::volume::recovery::unclaimed::each_block;
use crate::volume::tree::Link;
use crate::volume::{BlockNo, Extent, FileSystem, NodeKind, NodeNo, Run, Survey};

const ENTRY: usize = DIRECTORY.entry_size();

/// A block that reads as part of one directory.
struct Candidate {
    block: BlockNo,
    /// How far the entries make sense.
    length: usize,
    names: Vec<NodeNo>,
}

impl Salvager<'_> {
    /// Returns whether anything changed.
    pub(super) fn recover_directories(&mut self, survey: &Survey) -> Result<bool> {
        let before = self.remarks.values().map(Vec::len).sum::<usize>();
        self.demote_false_directories(survey);
        let root = self.volume.label.root;
        let mut missing = self.unlisted_children(survey);
        if !self.nodes[root.index()].in_use() {
            missing.entry(root).or_default();
        }
        missing.retain(|&directory, children| self.look_in_own_blocks(directory, children));
        if !missing.is_empty() {
            let mut candidates = self.search(survey, &missing)?;
            for (directory, children) in missing {
                self.append_blocks(directory, children, candidates.remove(&directory).unwrap_or_default());
            }
        }
        Ok(self.remarks.values().map(Vec::len).sum::<usize>() != before)
    }

    /// Dropping the "entries" of a data file with a wrong type byte would destroy it.
    fn demote_false_directories(&mut self, survey: &Survey) {
        let tree = &survey.tree;
        for (id, item) in tree.items().filter(|(_, item)| item.is_home() && item.link != Link::Root) {
            let (number, node) = (item.node(), &survey.nodes[item.node().index()]);
            let has_bad_entry = tree.children(id).any(|child| tree.item(child).link != Link::Home);
            if has_bad_entry
                && survey.ownership.dispute_of(node).is_none()
                && self.holds_plain_data(number, node)
            {
                self.set_type(number, FileType::Data, Doubt::NotADirectory.into());
            }
        }
    }

    fn set_type(&mut self, number: NodeNo, file_type: FileType, remark: Remark) {
        let mut fnode = self.fnode(number);
        fnode.set(fnode::TYPE, file_type as u32);
        self.fnodes.insert(number, fnode);
        self.nodes[number.index()].kind =
            if file_type == FileType::Directory { NodeKind::Directory } else { NodeKind::File };
        self.remark(number, remark);
    }

    /// For each directory, the files that name it as their parent but that it does not list.
    fn unlisted_children(&self, survey: &Survey) -> BTreeMap<NodeNo, BTreeSet<NodeNo>> {
        let mut missing: BTreeMap<NodeNo, BTreeSet<NodeNo>> = BTreeMap::new();
        let files = self.volume.label.system_fnodes()..self.volume.label.fnode_count;
        for (id, item) in
            survey.tree.items().filter(|(_, item)| matches!(item.link, Link::Home | Link::Orphan))
        {
            let node = &survey.nodes[item.node().index()];
            let is_unlisted =
                |parent: &NodeNo| *parent != survey.tree.directory_of(id) && *parent != item.node();
            if let Some(parent) =
                node.parent.filter(is_unlisted).filter(|parent| node.in_use() && files.contains(&parent.0))
            {
                missing.entry(parent).or_default().insert(item.node());
            }
        }
        missing
    }

    /// Mends a wrong type or too small a size. Returns whether the rest of the volume is worth searching.
    fn look_in_own_blocks(&mut self, directory: NodeNo, children: &mut BTreeSet<NodeNo>) -> bool {
        let node = self.nodes[directory.index()].clone();
        if !node.in_use() {
            return true;
        }
        if !node.is_directory() {
            if !self.lists_own_children(directory, &node) {
                if children.len() > 1 {
                    self.remark(directory, Doubt::MayBeRuinedDirectory.into());
                }
                return false;
            }
            self.set_type(directory, FileType::Directory, Mend::MarkedAsData.into());
        }
        let content = self.volume.content(&node);
        let bytes = content.read(0..content.capacity().min(MAX_DIRECTORY_BYTES));
        let named = DIRECTORY
            .decode(&bytes)
            .filter(|entry| entry.name.is_plausible() && children.remove(&entry.node));
        if let Some(size) =
            named.last().map(|entry| entry.position + ENTRY as u32).filter(|&size| size > node.size)
        {
            self.resize(directory, size, Mend::EntriesPastSize);
        }
        !children.is_empty()
    }

    fn resize(&mut self, directory: NodeNo, size: u32, why: Mend) {
        self.fnodes.insert(directory, self.fnode(directory));
        self.nodes[directory.index()].size = size;
        self.remark(directory, why.into());
    }

    /// Reads every unclaimed block, and files those that look like directories under their likely owner.
    fn search(
        &self,
        survey: &Survey,
        missing: &BTreeMap<NodeNo, BTreeSet<NodeNo>>,
    ) -> Result<BTreeMap<NodeNo, Vec<Candidate>>> {
        let mut candidates: BTreeMap<NodeNo, Vec<Candidate>> = BTreeMap::new();
        for run in survey.ownership.used.inverted().runs() {
            each_block(self.volume, run.into(), self.watch, |block, bytes| {
                let makes_sense = |slot: &&[u8]| {
                    DIRECTORY
                        .decode(slot)
                        .all(|entry| entry.name.is_plausible() && entry.node.index() < self.nodes.len())
                };
                let length = bytes.chunks_exact(ENTRY).take_while(makes_sense).count() * ENTRY;
                let entries: Vec<Entry> = DIRECTORY.decode(&bytes[..length]).collect();
                if let Some(directory) =
                    self.likely_owner(&entries).filter(|directory| missing.contains_key(directory))
                {
                    let names = entries.iter().map(|entry| entry.node).collect();
                    candidates.entry(directory).or_default().push(Candidate {
                        block: block.first,
                        length,
                        names,
                    });
                }
            })?;
        }
        Ok(candidates)
    }

    /// The directory that most of the surviving files among `entries` name as their parent.
    fn likely_owner(&self, entries: &[Entry]) -> Option<NodeNo> {
        let (space_map, name) = LISTED_SYSTEM_FILES[0];
        if entries.first().is_some_and(|first| first.node == space_map && first.name.as_bytes() == name) {
            return Some(self.volume.label.root);
        }
        let files = entries
            .iter()
            .map(|entry| &self.nodes[entry.node.index()])
            .filter(|node| node.in_use() && !node.is_system());
        let mut parents: Vec<NodeNo> =
            files.filter_map(|node| node.parent).filter(|parent| parent.0 != 0).collect();
        parents.sort();
        let middle = *parents.get(parents.len() / 2)?;
        (parents.iter().filter(|&&parent| parent == middle).count() * 2 > parents.len()).then_some(middle)
    }

    fn append_blocks(
        &mut self,
        directory: NodeNo,
        mut children: BTreeSet<NodeNo>,
        mut candidates: Vec<Candidate>,
    ) {
        let geometry = self.volume.label.geometry;
        let (is_lost, is_root) =
            (!self.nodes[directory.index()].in_use(), directory == self.volume.label.root);
        // A free block may be an old copy, so it is used only for names that no allocated one has.
        let is_free = |candidate: &Candidate| {
            self.maps.space.as_ref().is_some_and(|map| map.bits.get(candidate.block.0))
        };
        candidates.sort_by_key(|candidate| (is_free(candidate), std::cmp::Reverse(candidate.names.len())));
        if is_lost && is_root {
            children.insert(LISTED_SYSTEM_FILES[0].0);
        }
        candidates
            .retain(|candidate| candidate.names.iter().filter(|name| children.remove(name)).count() > 0);
        candidates
            .sort_by_key(|candidate| (candidate.length < geometry.block_size as usize, candidate.block));

        if is_lost && (is_root || !candidates.is_empty()) {
            self.adopt(directory, self.new_directory(directory), vec![Mend::NodeLost.into()]);
        }
        let Some(last) = candidates.last() else { return };
        let node = &mut self.nodes[directory.index()];
        node.extents.retain(|extent| !matches!(extent, Extent::Lost(_)));
        node.extents.extend(candidates.iter().map(|candidate| Extent::Data(Run::one(candidate.block))));
        let size = geometry.bytes_in(node.content_blocks() - 1) + last.length as u64;
        let why = Mend::EntriesFound(candidates[0].block);
        self.resize(directory, size.min(u32::MAX.into()) as u32, why);
    }
}
