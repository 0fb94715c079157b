//! The i-nodes of deleted files, and putting one back. The kernels clear an i-node's addresses as
//! they free it, so there is one to find only where a crash or another tool has left it.

use super::free_space::chain_holders;
use crate::error::{Error, Result};
use crate::unix::reading::addressing::Budget;
use crate::unix::reading::space::Space;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::Inode;
use crate::unix::writing::files::{allocator, finish};
use crate::unix::writing::writer::Writer;
use crate::volume::deleted::{Home, Origin, Remnant, Remnants, Revive};
use crate::volume::vacancies::Vacancies;
use crate::volume::{BlockNo, FileSystem, NodeKind, NodeNo, NodeState, Survey};

fn revived(mut inode: Inode) -> Inode {
    inode.allocate_as(false);
    inode.set_links(1);
    inode
}

impl Remnants for View<'_> {
    fn remnants(&self, survey: &Survey) -> Vec<Remnant> {
        let (mut remnants, mut budget) = (Vec::new(), Budget::for_volume(self));
        for (number, node) in survey.numbered().skip(self.root().index() + 1) {
            let origin = match (node.state, survey.tree.home(number)) {
                (NodeState::Free, None) => Origin::Freed,
                (NodeState::InUse, Some(id)) if survey.tree.item(id).parent == id => Origin::Unlisted,
                _ => continue,
            };
            let inode = self.inode(number);
            // A deleted directory was empty, and mkdir makes as good a one.
            let was_directory = node.is_directory() || self.dots_in(BlockNo(inode.address(0))).is_some();
            if inode.size() == 0 || was_directory || (node.in_use() && node.kind != NodeKind::File) {
                continue;
            }
            let node = self.decode(number, &revived(inode), &mut budget).0;
            if node.runs().next().is_some() {
                remnants.push(Remnant { number, origin, node, details: self.details(number) });
            }
        }
        remnants
    }
}

impl Revive for View<'_> {
    fn revive(&self, survey: &Survey, remnant: &Remnant, home: &Home, now: i64) -> Result<NodeNo> {
        let Space { list, .. } = Space::read(self);
        if !list.is_well_formed() || self.mount.is_destroyed {
            return Err(Error::damaged("the record of free blocks is damaged").note("run fix first"));
        }
        if remnant.node.runs().any(|run| list.chain.any_in(run.range())) {
            return Err(Error::damaged(format!("{}, the free list has overwritten part of it", home.name))
                .note("nothing was changed; carve FOLDER finds what is left of its data"));
        }
        let mut free = list.blocks.clone();
        remnant.node.runs().for_each(|run| free.fill(run.range(), false));
        self.write_free_list(&free, &chain_holders(self, &free, &free, &list.chain));
        self.write_inode(remnant.number, &revived(self.inode(remnant.number)));

        let mut supply = allocator(self, survey, &Space::read(self))?;
        let mut directory = Vacancies::of(self, survey, home.directory);
        directory.keep_only(home.slot);
        let name = home.name.as_bytes();
        Writer { view: self, supply: &mut supply, name }.enter(&mut directory, remnant.number)?;
        finish(self, home.directory, supply, now);
        Ok(remnant.number)
    }
}
