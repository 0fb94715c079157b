//! The fnodes of deleted files, live and in R?SAVE, and putting one back.

use std::collections::HashSet;

use super::editor::{Editor, maps_for_change, touch};
use crate::error::Result;
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::system::DIRECTORY;
use crate::volume::allocator::{Allocator, take_node};
use crate::volume::deleted::{Home, Origin, Remnant, Remnants, Revive};
use crate::volume::tree::Link;
use crate::volume::vacancies::spare_nodes;
use crate::volume::{FileSystem, NodeNo, NodeState, Survey, directory};

/// The fnode as it would be in use, if it describes a user's file or directory.
fn revived(mut fnode: Fnode) -> Option<Fnode> {
    fnode.set_flag(fnode::ALLOCATED, true);
    fnode.set_flag(fnode::TO_DELETE, false);
    let is_users = matches!(fnode.file_type(), Some(FileType::Data | FileType::Directory));
    (is_users && fnode.is_plausible()).then_some(fnode)
}

fn has_blocks(fnode: &Fnode) -> bool {
    fnode.pointers().next().is_some()
}

/// Whether two fnodes of one number describe one file, perhaps at different times.
fn is_same_file(one: &Fnode, other: &Fnode) -> bool {
    [fnode::TYPE, fnode::CREATED, fnode::PARENT].into_iter().all(|field| one.get(field) == other.get(field))
}

/// What a file keeps when it is moved.
fn birth(fnode: &Fnode) -> [u32; 3] {
    [fnode.get(fnode::CREATED), fnode.get(fnode::TOTAL_SIZE), fnode.pointer(0).first.0]
}

impl Volume<'_> {
    fn remnant(&self, number: NodeNo, origin: Origin, fnode: &Fnode) -> Remnant {
        Remnant { number, origin, node: self.decode(number, fnode), details: Self::details_of(fnode) }
    }
}

impl Remnants for Volume<'_> {
    fn remnants(&self, survey: &Survey) -> Vec<Remnant> {
        let (tree, size) = (&survey.tree, self.label.fnode_size as usize);
        let table = self.save_area().ok().and_then(|area| area.table(self)).unwrap_or_default();
        // A file that has been moved, or brought back under another number, is still there.
        let listed = survey.numbered().filter(|&(number, _)| tree.reaches(number));
        let births: HashSet<_> = listed.map(|(number, _)| birth(&self.fnode(number))).collect();
        let mut remnants = Vec::new();
        for (number, node) in
            survey.numbered().filter(|&(number, _)| self.label.required_type(number).is_none())
        {
            let (live, link) = (self.fnode(number), tree.home(number).map(|id| tree.item(id).link));
            // What is listed, but lost or damaged, is for fix to mend.
            let is_damaged = link.is_some() && (!node.in_use() || node.suspect) && link != Some(Link::Orphan);
            if is_damaged || node.is_system() || node.state == NodeState::Unreadable {
                continue;
            }
            let saved = table.chunks_exact(size).nth(number.index()).map(|bytes| Fnode(bytes.to_vec()));
            let saved = saved.filter(|saved| saved.has(fnode::ALLOCATED)).and_then(revived);
            let mut saved = saved.filter(|saved| !has_blocks(saved) || !births.contains(&birth(saved)));
            let is_listed = link.is_some_and(|link| link != Link::Orphan);
            let mut kept = if is_listed { None } else { revived(live.clone()) };
            if saved.as_ref().is_some_and(|saved| is_same_file(saved, &live)) {
                // Deleting may have emptied the live one.
                match node.in_use() || kept.as_ref().is_some_and(has_blocks) {
                    true => saved = None,
                    false => kept = None,
                }
            }
            let origin = if node.in_use() { Origin::Unlisted } else { Origin::Freed };
            remnants.extend(kept.map(|fnode| self.remnant(number, origin, &fnode)));
            remnants.extend(saved.map(|fnode| self.remnant(number, Origin::Saved, &fnode)));
        }
        remnants
    }
}

impl Revive for Volume<'_> {
    fn revive(&self, survey: &Survey, remnant: &Remnant, home: &Home, now: i64) -> Result<NodeNo> {
        let (mut free_blocks, mut free_fnodes) = maps_for_change(self, survey, home.directory)?;
        free_blocks.fill_runs(remnant.node.runs(), false);
        let safe = self.readable(free_blocks.without(&survey.ownership.used).without(&self.bad_blocks()));
        let (unused, mut allocator) = (spare_nodes(self, survey), Allocator::new(&safe));

        let (mut number, mut fnode) = (remnant.number, self.fnode(remnant.number));
        if remnant.origin == Origin::Saved {
            let live = std::mem::replace(&mut fnode, self.save_area()?.fnode(self, number)?.0);
            if !unused.get(number.0) || (has_blocks(&live) && !is_same_file(&live, &fnode)) {
                // Another deleted file may yet be wanted, so an fnode with nothing in it comes first.
                let mut spare = unused.and(&free_fnodes);
                let blank = spare.runs().flatten().map(NodeNo).find(|&it| !has_blocks(&self.fnode(it)));
                number = blank.map_or_else(|| take_node(self, &mut spare), Ok)?;
            }
        }
        fnode.set_flag(fnode::ALLOCATED, true);
        fnode.set_flag(fnode::TO_DELETE, false);
        fnode.set(fnode::PARENT, home.directory.0);
        self.write_fnode(number, &fnode);
        free_fnodes.set(number.0, false);

        let from = home.slot.map_or_else(
            || DIRECTORY.end_of_names(&directory::bytes(self, &survey.nodes[home.directory.index()])),
            |slot| slot as usize,
        );
        let mut editor = Editor { volume: self, supply: &mut allocator };
        free_blocks.fill_runs(editor.list_in(home.directory, &[(number, home.name.as_bytes())], from)?, true);
        touch(self, home.directory, fnode::from_unix_time(now));
        allocator.mark_taken(&mut free_blocks);
        self.write_map(MapKind::Space, &free_blocks)?;
        self.write_map(MapKind::Fnodes, &free_fnodes)?;
        Ok(number)
    }
}
