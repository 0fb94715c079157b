//! Repairs that change nothing but i-nodes: allocation, type and size. `extract` makes them too.

use std::collections::HashSet;

use crate::content::is_blank;
use crate::error::Result;
use crate::unix::reading::addressing::{Budget, SizeFlaw};
use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::space::Space;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::Inode;
use crate::volume::edit::{Assignment, Edit};
use crate::volume::recovery::accounts::Accounts;
use crate::volume::recovery::directories::{Rebuilt, rebuild};
use crate::volume::recovery::nature::{find_mistyped, is_borne_out};
use crate::volume::recovery::plan::InodeChange;
use crate::volume::recovery::remark::{Doubt, Mend, Remark};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::Link;
use crate::volume::{Extent, FileSystem, Node, NodeKind, NodeNo, NodeState, Run, Survey};
use crate::watch::Watch;

pub struct InodeMend {
    pub node: NodeNo,
    /// These two are for the plan.
    pub edit: Edit,
    pub change: InodeChange,
    /// For the report of `extract`.
    pub remark: Remark,
}

/// The volume after the mends.
pub struct Mended {
    pub salvage: Salvage,
    pub damage: InodeFlaws,
    pub mends: Vec<InodeMend>,
}

/// Writes the mended i-nodes.
pub fn mend(view: &View, (survey, damage): (Survey, InodeFlaws), watch: &dyn Watch) -> Result<Mended> {
    let space = Space::read(view);
    let accounts = space.accounts(view, &survey, watch)?;
    let mut mended = Mended { salvage: Salvage::new(survey, accounts), damage, mends: Vec::new() };
    let stages: [fn(&mut Salvager) -> Result<()>; 4] = [mend_modes, mend_types, mend_directories, mend_sizes];
    for stage in stages {
        let Mended { salvage: Salvage { survey, accounts, .. }, damage, mends } = &mut mended;
        let (before, budget) = (mends.len(), Budget::for_volume(view));
        stage(&mut Salvager { view, survey, damage, accounts, budget, mends, watch })?;
        if mends.len() > before {
            (*survey, *damage) = view.survey_with_flaws();
            *accounts = space.accounts(view, survey, watch)?;
        }
    }
    Ok(mended)
}

struct Salvager<'a> {
    view: &'a View<'a>,
    survey: &'a Survey,
    damage: &'a InodeFlaws,
    accounts: &'a Accounts,
    budget: Budget,
    mends: &'a mut Vec<InodeMend>,
    watch: &'a dyn Watch,
}

/// Modes that an i-node's own size and addresses contradict.
fn mend_modes(salvager: &mut Salvager) -> Result<()> {
    let (view, survey) = (salvager.view, salvager.survey);
    for ((number, node), inode) in survey.numbered().zip(view.inodes()).skip(view.root().index()) {
        match (inode, node.state) {
            (Some(inode), _) if number == view.root() && !node.is_directory() => salvager.restore_root(inode),
            (Some(inode), NodeState::Free) => salvager.revive(number, inode),
            (Some(inode), _) if node.kind == NodeKind::Special => salvager.judge_device(number, inode),
            (Some(inode), _) => salvager.judge_mode(number, node, inode),
            (None, _) => {}
        }
    }
    Ok(())
}

/// Legal types that the content and the other i-nodes contradict.
fn mend_types(salvager: &mut Salvager) -> Result<()> {
    let mistyped = find_mistyped(salvager.view, salvager.survey, salvager.accounts);
    for number in mistyped.data {
        let mut inode = salvager.view.inode(number);
        inode.allocate_as(false);
        let change = InodeChange::MadeRegular { links: inode.links() };
        salvager.write(number, &inode, change, Doubt::MarkedAsDirectory);
    }
    for number in mistyped.directories {
        let mut inode = salvager.view.inode(number);
        inode.allocate_as(true);
        salvager.write(number, &inode, InodeChange::MadeDirectory, Mend::MarkedAsData);
    }
    Ok(())
}

fn mend_directories(salvager: &mut Salvager) -> Result<()> {
    let (view, survey) = (salvager.view, salvager.survey);
    let doubted: HashSet<NodeNo> =
        salvager.mends.iter().filter(|mend| mend.remark.doubt().is_some()).map(|mend| mend.node).collect();
    let is_wreck = |number: NodeNo| survey.nodes[number.index()].suspect || doubted.contains(&number);
    for (number, rebuilt) in rebuild(view, survey, salvager.accounts, &is_wreck, salvager.watch)? {
        if survey.nodes[number.index()].state != NodeState::Unreadable && !salvager.damage.of(number).blind {
            salvager.take_rebuilt(number, &rebuilt);
        }
    }
    Ok(())
}

fn mend_sizes(salvager: &mut Salvager) -> Result<()> {
    let (view, survey) = (salvager.view, salvager.survey);
    for (&number, flaws) in &salvager.damage.flaws {
        let node = &survey.nodes[number.index()];
        let size = match flaws.size {
            _ if node.is_directory() => continue,
            Some(SizeFlaw::TooLarge) => view.content(node).capacity(),
            Some(SizeFlaw::TooSmall) => salvager.size_with_following_blocks(node),
            _ => continue,
        };
        salvager.resize(number, size, Doubt::SizeFromBlocks);
    }
    Ok(())
}

impl Salvager<'_> {
    fn write(&mut self, node: NodeNo, inode: &Inode, change: InodeChange, remark: impl Into<Remark>) {
        let values =
            Assignment::differences(&inode.format().fields(), self.view.inode(node).bytes(), inode.bytes());
        self.view.write_inode(node, inode);
        let edit = Edit::SetNode { number: node, values };
        self.mends.push(InodeMend { node, edit, change, remark: remark.into() });
    }

    fn resize(&mut self, number: NodeNo, size: u64, remark: impl Into<Remark>) {
        let mut inode = self.view.inode(number);
        let from = inode.size();
        inode.set_size(size);
        if inode.size() != from {
            self.write(number, &inode, InodeChange::Size { from, to: inode.size() }, remark);
        }
    }

    /// Only the direct addresses are set, since any more would take new blocks.
    fn take_rebuilt(&mut self, number: NodeNo, rebuilt: &Rebuilt) {
        let (change, remark): (_, Remark) = match (rebuilt.found, rebuilt.shed) {
            (Some(block), _) if rebuilt.blocks.first() == Some(&Some(block)) => {
                (InodeChange::FirstBlock(block), Doubt::FirstBlockSearched.into())
            }
            (Some(block), _) => (InodeChange::BlocksFound(block), Mend::EntriesFound(block).into()),
            (None, Some(block)) => (InodeChange::BlockShed(block), Mend::BlockShed(block).into()),
            (None, None) => return self.resize(number, rebuilt.size.into(), Mend::SizeFromEntries),
        };
        let before =
            if rebuilt.was_lost { Inode::new(self.view.flavor, true, 0) } else { self.view.inode(number) };
        let mut inode = if before.is_large() { self.with_other_layout(before) } else { before };
        let direct = inode.direct_slots();
        if before.is_large() && rebuilt.blocks.len() > direct {
            return;
        }
        for slot in 0..direct {
            inode.set_address(slot, rebuilt.blocks.get(slot).copied().flatten().map_or(0, |block| block.0));
        }
        if inode == before {
            return;
        }
        let most = if rebuilt.was_lost { self.view.geometry.bytes_in(direct as u32) } else { u64::MAX };
        inode.set_size(most.min(rebuilt.size.into()));
        self.write(number, &inode, change, remark);
    }

    fn is_listed(&self, number: NodeNo) -> bool {
        self.survey.tree.home(number).is_some_and(|id| self.survey.tree.item(id).link != Link::Orphan)
    }

    fn is_shared(&self, run: Run) -> bool {
        self.survey.ownership.disputes_on(run).next().is_some()
    }

    /// Whether the node has data, in blocks that are allocated and that nothing else claims.
    fn has_unclaimed_blocks(&self, node: &Node) -> bool {
        node.size > 0 && !self.accounts.frees_any_of(node) && !self.has_claimed_blocks(node)
    }

    fn has_claimed_blocks(&self, node: &Node) -> bool {
        node.runs().any(|run| self.survey.ownership.used.any_in(run.range()))
    }

    /// The i-node allocated as a directory if its content bears that out, and else as a regular file.
    fn typed_by_content(&mut self, number: NodeNo, mut inode: Inode) -> Inode {
        inode.allocate_as(false);
        let (mut node, _) = self.view.decode(number, &inode, &mut self.budget);
        node.size = self.view.geometry.block_size;
        inode.allocate_as(is_borne_out(self.view, &self.survey.nodes, number, &node));
        inode
    }

    /// The i-node typed by its content, in whichever layout is sound, and its node.
    fn sound_reading(&mut self, number: NodeNo, inode: Inode) -> Option<(Inode, Node)> {
        for layout in [inode, self.with_other_layout(inode)] {
            let typed = self.typed_by_content(number, layout);
            let (node, flaws) = self.view.decode(number, &typed, &mut self.budget);
            if flaws.is_sound() {
                return Some((typed, node));
            }
        }
        None
    }

    fn restore_root(&mut self, inode: Inode) {
        let root = self.view.root();
        let typed = match self.sound_reading(root, inode) {
            Some((typed, _)) => typed,
            None => self.typed_by_content(root, inode),
        };
        if typed.file_type().kind() == NodeKind::Directory {
            self.write(root, &typed, InodeChange::RootRetyped, Mend::TypeDamaged);
        } else {
            let fresh = Inode::new(self.view.flavor, true, 0);
            self.write(root, &fresh, InodeChange::RootMade, Doubt::RootDestroyed);
        }
    }

    /// Deleting a file clears its link count, drops its entry and frees its blocks. A free i-node
    /// that has kept two of the three, with blocks that fit its size, has only lost its mode.
    fn revive(&mut self, number: NodeNo, inode: Inode) {
        let (has_links, is_listed) = (inode.links() > 0, self.is_listed(number));
        if !has_links && !is_listed {
            return;
        }
        let Some((typed, node)) = self.sound_reading(number, inode) else { return };
        if self.has_unclaimed_blocks(&node) || (has_links && is_listed && !self.has_claimed_blocks(&node)) {
            self.write(number, &typed, InodeChange::Revived, Doubt::NodeMarkedFree);
        }
    }

    /// A device has no size, and its addresses lead to no blocks that were allocated for it.
    fn judge_device(&mut self, number: NodeNo, inode: Inode) {
        let reading = if inode.size() > 0 { self.sound_reading(number, inode) } else { None };
        if let Some((typed, node)) = reading.filter(|(_, node)| self.has_unclaimed_blocks(node)) {
            let change =
                if node.is_directory() { InodeChange::MadeDirectory } else { InodeChange::DeviceRetyped };
            self.write(number, &typed, change, Doubt::MarkedAsDevice);
        }
    }

    /// The i-node with the First Edition's large flag turned over.
    fn with_other_layout(&self, mut inode: Inode) -> Inode {
        if self.view.has_maps() {
            inode.toggle_large();
        }
        inode
    }

    fn judge_mode(&mut self, number: NodeNo, node: &Node, inode: Inode) {
        let (flaws, other) = (self.damage.of(number), self.with_other_layout(inode));
        // Only a size that calls for the other layout is evidence against the flag.
        let small_size = self.view.geometry.bytes_in(inode.format().address_count as u32);
        let suits_other = other != inode && other.is_large() == (u64::from(inode.size()) > small_size);
        let is_readable_wreck = node.suspect && !flaws.blind;
        let is_sound_as_other = |salvager: &mut Self| {
            salvager
                .sound_reading(number, other)
                .is_some_and(|(typed, _)| typed.is_large() == other.is_large())
        };
        // A block that names the i-node as `.` is no indirect block.
        let is_small_directory = |salvager: &mut Self| {
            inode.is_large()
                && other != inode
                && salvager.typed_by_content(number, other).file_type().kind() == NodeKind::Directory
        };
        if is_readable_wreck && (suits_other && is_sound_as_other(self) || is_small_directory(self)) {
            self.write(number, &other, InodeChange::LargeFlagTurned, Doubt::LargeFlag);
        } else if is_readable_wreck && self.is_garbage(number, node, &inode) {
            if number == self.view.root() {
                return self.restore_root(inode);
            }
            let change =
                if self.is_listed(number) { InodeChange::ClearedThoughListed } else { InodeChange::Cleared };
            self.write(number, &Inode::free(self.view.flavor), change, Mend::Garbage);
        } else if node.kind == NodeKind::Unknown {
            let typed = self.typed_by_content(number, inode);
            self.write(number, &typed, InodeChange::Typed(typed.file_type().names().1), Doubt::IllegalType);
        }
    }

    /// An i-node with no blocks of its own is garbage on one sign if nothing lists it, and else on two.
    fn is_garbage(&self, number: NodeNo, node: &Node, inode: &Inode) -> bool {
        let bad_addresses = self.damage.of(number).bad_addresses as usize;
        let signs = [
            node.kind == NodeKind::Unknown,
            bad_addresses > 0,
            bad_addresses >= inode.format().address_count,
        ];
        let needed = if self.is_listed(number) { 2 } else { 1 };
        signs.iter().filter(|&&sign| sign).count() >= needed && node.runs().all(|run| self.is_shared(run))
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
                if self.is_shared(block) || self.accounts.frees(block) {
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
