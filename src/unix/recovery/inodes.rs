//! Repairs that change nothing but i-nodes: allocation, type and size. `extract` makes them too.

use crate::error::Result;
use crate::unix::reading::addressing::{Budget, SizeFlaw};
use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::space::Space;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::Inode;
use crate::volume::content::is_blank;
use crate::volume::directory::{self, Entry, MAX_DIRECTORY_BYTES};
use crate::volume::recovery::plan::InodeChange;
use crate::volume::recovery::remark::{Doubt, Mend, Remark};
use crate::volume::recovery::unclaimed::each_block;
use crate::volume::tree::Link;
use crate::volume::{Extent, FileSystem, Node, NodeKind, NodeNo, NodeState, Run, Survey};
use crate::watch::Watch;

pub struct InodeMend {
    pub node: NodeNo,
    /// For the plan.
    pub change: InodeChange,
    /// For the report of `extract`.
    pub remark: Remark,
}

/// What a size flaw that stays means for the content.
pub fn doubt_about(flaw: SizeFlaw) -> Option<Doubt> {
    match flaw {
        SizeFlaw::EndsInHole => Some(Doubt::EndsInHole),
        SizeFlaw::TooSmall => Some(Doubt::BlocksPastEnd),
        SizeFlaw::TooLarge | SizeFlaw::Ragged => None,
    }
}

/// Writes the mended i-nodes, and leaves `surveyed` up to date.
pub fn mend(
    view: &View,
    surveyed: &mut (Survey, InodeFlaws),
    space: &Space,
    watch: &dyn Watch,
) -> Result<Vec<InodeMend>> {
    let mut mends = Vec::new();
    let stages: [fn(&mut Mender) -> Result<()>; 3] = [mend_types, find_directories, mend_sizes];
    for stage in stages {
        let (before, (survey, damage)) = (mends.len(), &*surveyed);
        let budget = Budget::for_volume(view);
        stage(&mut Mender { view, survey, damage, space, budget, mends: &mut mends, watch })?;
        if mends.len() > before {
            *surveyed = view.survey_with_flaws();
        }
    }
    Ok(mends)
}

struct Mender<'a> {
    view: &'a View<'a>,
    survey: &'a Survey,
    damage: &'a InodeFlaws,
    space: &'a Space,
    budget: Budget,
    mends: &'a mut Vec<InodeMend>,
    watch: &'a dyn Watch,
}

fn mend_types(mender: &mut Mender) -> Result<()> {
    let (view, survey) = (mender.view, mender.survey);
    for ((number, node), inode) in survey.numbered().zip(view.inodes()).skip(view.root().index()) {
        match (inode, node.state) {
            (Some(inode), _) if number == view.root() && !node.is_directory() => mender.restore_root(inode),
            (Some(inode), NodeState::Free) => mender.revive(number, inode),
            (Some(inode), _) => mender.retype(number, node, inode),
            (None, _) => {}
        }
    }
    Ok(())
}

/// A directory's first block names its i-node, so it can be given back to one that lost it.
fn find_directories(mender: &mut Mender) -> Result<()> {
    let (view, survey, mut found) = (mender.view, mender.survey, Vec::new());
    for run in mender.space.missing(survey).runs() {
        each_block(view, run.into(), mender.watch, |block, bytes| {
            if view.entries().decode(bytes).next().is_some_and(|entry| view.entries().is_dot(&entry.name)) {
                found.extend(view.dots_in(block.first).map(|(own, _)| (own, block.first)));
            }
        })?;
    }
    found.sort();
    found.dedup_by_key(|(number, _)| *number);
    for (number, block) in found.into_iter().filter(|(number, _)| view.needs_entry(*number)) {
        let mut inode = match survey.nodes.get(number.index()) {
            Some(node) if node.state == NodeState::Free => Inode::new(view.flavor, true, 0),
            Some(node) if node.is_directory() && !view.inode(number).is_large() => view.inode(number),
            _ => continue,
        };
        if !view.is_data_block(inode.address(0)) {
            inode.set_address(0, block.0);
            let action = InodeChange::FirstBlock(block);
            mender.write(number, &inode, action, Doubt::FirstBlockSearched.into());
        }
    }
    Ok(())
}

fn mend_sizes(mender: &mut Mender) -> Result<()> {
    let (view, survey) = (mender.view, mender.survey);
    let has_orphans = survey.tree.orphans().next().is_some() && !survey.tree.cut_short;
    let mut bytes_left = view.disk.len() + 16 * MAX_DIRECTORY_BYTES;
    for (number, node) in survey.numbered().filter(|&(number, _)| !mender.damage.of(number).blind) {
        let (flaw, capacity) = (mender.damage.of(number).size, view.content(node).capacity());
        let is_short = (node.size as usize) < 2 * view.entries().entry_size();
        let size = match flaw {
            _ if node.is_directory() && (flaw.is_some() || is_short || has_orphans) => {
                let Some(left) = bytes_left.checked_sub(capacity.min(MAX_DIRECTORY_BYTES)) else { continue };
                bytes_left = left;
                mender.directory_size(node, flaw.is_some() || is_short)
            }
            Some(SizeFlaw::TooLarge) => capacity,
            Some(SizeFlaw::TooSmall) => mender.size_with_following_blocks(node),
            _ => continue,
        };
        let mut inode = view.inode(number);
        inode.set_size(size);
        if inode.size() != node.size {
            let action = InodeChange::Size { from: node.size, to: inode.size() };
            let remark = match node.is_directory() {
                true => Mend::SizeFromEntries.into(),
                false => Doubt::SizeFromBlocks.into(),
            };
            mender.write(number, &inode, action, remark);
        }
    }
    Ok(())
}

impl Mender<'_> {
    fn write(&mut self, node: NodeNo, inode: &Inode, change: InodeChange, remark: Remark) {
        self.view.write_inode(node, inode);
        self.mends.push(InodeMend { node, change, remark });
    }

    fn is_listed(&self, number: NodeNo) -> bool {
        self.survey.tree.home(number).is_some_and(|id| self.survey.tree.item(id).link != Link::Orphan)
    }

    fn is_shared(&self, run: Run) -> bool {
        self.survey.ownership.disputes_on(run).next().is_some()
    }

    /// Whether the i-node's content starts with a `.` that names it.
    fn names_itself(&mut self, number: NodeNo, mut inode: Inode) -> bool {
        inode.allocate_as(false);
        let (node, _) = self.view.decode(number, &inode, &mut self.budget);
        let first = node.extents.iter().find_map(|extent| extent.run().filter(|_| extent.length() > 0));
        first.and_then(|run| self.view.dots_in(run.first)).is_some_and(|(own, _)| own == number)
    }

    fn restore_root(&mut self, mut inode: Inode) {
        let root = self.view.root();
        if self.names_itself(root, inode) {
            inode.allocate_as(true);
            self.write(root, &inode, InodeChange::RootRetyped, Mend::TypeDamaged.into());
        } else {
            let empty = Inode::new(self.view.flavor, true, 0);
            self.write(root, &empty, InodeChange::RootMade, Doubt::RootDestroyed.into());
        }
    }

    /// Deleting a file clears its link count, so a free i-node that has one, and blocks that fit its
    /// size and belong to nothing else, has only lost its mode.
    fn revive(&mut self, number: NodeNo, mut inode: Inode) {
        if inode.links() == 0 {
            return;
        }
        inode.allocate_as(self.names_itself(number, inode));
        let Some(node) = [inode, self.with_other_layout(inode)].into_iter().find_map(|tried| {
            inode = tried;
            self.decode_sound(number, &tried)
        }) else {
            return;
        };
        let is_unowned = node.runs().all(|run| !self.survey.ownership.used.any_in(run.range()));
        let is_withheld = node.size > 0 && node.runs().all(|run| !self.space.list.blocks.any_in(run.range()));
        if is_unowned && (is_withheld || self.is_listed(number)) {
            let action = InodeChange::Revived;
            self.write(number, &inode, action, Doubt::NodeMarkedFree.into());
        }
    }

    fn decode_sound(&mut self, number: NodeNo, inode: &Inode) -> Option<Node> {
        let (node, flaws) = self.view.decode(number, inode, &mut self.budget);
        flaws.is_sound().then_some(node)
    }

    /// The i-node with the First Edition's large flag turned over.
    fn with_other_layout(&self, mut inode: Inode) -> Inode {
        if self.view.has_maps() {
            inode.toggle_large();
        }
        inode
    }

    fn retype(&mut self, number: NodeNo, node: &Node, mut inode: Inode) {
        let (flaws, other) = (self.damage.of(number), self.with_other_layout(inode));
        // Only a size that calls for the other layout is evidence against the flag.
        let small_size = self.view.geometry.bytes_in(inode.format().address_count as u32);
        let suits_other = other != inode && other.is_large() == (u64::from(inode.size()) > small_size);
        let is_garbage = node.kind == NodeKind::Unknown || flaws.bad_addresses > 0;
        if flaws.blind {
            if node.kind == NodeKind::Unknown {
                self.give_type(number, inode);
            }
        } else if node.suspect && suits_other && self.decode_sound(number, &other).is_some() {
            let action = InodeChange::LargeFlagTurned;
            self.write(number, &other, action, Doubt::LargeFlag.into());
        } else if is_garbage
            && number != self.view.root()
            && !self.is_listed(number)
            && node.runs().all(|run| self.is_shared(run))
        {
            let action = InodeChange::Cleared;
            self.write(number, &Inode::free(self.view.flavor), action, Mend::Garbage.into());
        } else if node.kind == NodeKind::Unknown {
            self.give_type(number, inode);
        } else if node.is_directory()
            && inode.links() < 2
            && number != self.view.root()
            && self.holds_no_entries(node)
        {
            inode.allocate_as(false);
            let action = InodeChange::MadeRegular;
            self.write(number, &inode, action, Doubt::MarkedAsDirectory.into());
        }
    }

    fn give_type(&mut self, number: NodeNo, mut inode: Inode) {
        inode.allocate_as(self.names_itself(number, inode));
        let action = InodeChange::Typed(inode.file_type().names().1);
        self.write(number, &inode, action, Doubt::IllegalType.into());
    }

    fn holds_no_entries(&self, node: &Node) -> bool {
        if node.parent.is_some() || self.survey.tree.cut_short {
            return false;
        }
        let bytes = directory::bytes(self.view, node);
        let format = self.view.entries();
        !is_blank(&bytes)
            && !self.view.hides_entries(node)
            && !format.decode(&bytes).any(|entry| format.is_dot(&entry.name))
    }

    /// A directory never shrinks, so it reaches at least to the last entry that names an orphan or,
    /// where the size is known to be wrong, any file.
    fn directory_size(&self, node: &Node, is_wrong: bool) -> u64 {
        let (format, content, tree) = (self.view.entries(), self.view.content(node), &self.survey.tree);
        let entry_size = format.entry_size() as u64;
        let room = content.capacity().min(MAX_DIRECTORY_BYTES).min(self.view.largest_file());
        let counts = |entry: &Entry| {
            let is_live =
                self.survey.nodes.get(entry.node.index()).is_some_and(|node| node.state != NodeState::Free);
            let is_orphan = tree.home(entry.node).is_some_and(|id| tree.item(id).link == Link::Orphan);
            is_live && entry.name.is_plausible() && (is_wrong || is_orphan && !format.is_dot(&entry.name))
        };
        let last = format.decode(&content.read(0..room)).filter(counts).last();
        let recorded = match u64::from(node.size) {
            size if size <= room => size,
            _ if self.view.hides_entries(node) => room,
            _ => 0,
        };
        (recorded / entry_size * entry_size)
            .max(last.map_or(0, |entry| u64::from(entry.position) + entry_size))
    }

    /// The size that takes in the blocks straight after the file's end, as far as they hold data and
    /// are its alone. Any others are surplus addresses.
    fn size_with_following_blocks(&self, node: &Node) -> u64 {
        let geometry = self.view.geometry;
        let (mut position, mut size) = (0, u64::from(node.size));
        let first = geometry.blocks_for(size);
        for extent in node.extents.iter().filter(|extent| extent.length() > 0) {
            let (start, end) = (position, position + extent.length());
            position = end;
            for file_block in start.max(first)..end {
                let Extent::Data(run) = extent else { return size };
                let block = Run::from(run.first.0 + file_block - start..run.first.0 + file_block - start + 1);
                if self.is_shared(block) || self.space.list.blocks.get(block.first.0) {
                    return size;
                }
                if self.view.block(block.first).is_none_or(|bytes| !is_blank(&bytes)) {
                    size = geometry.bytes_in(file_block + 1);
                }
            }
        }
        size
    }
}
