//! Gives names in /lost+found to orphans and to data that no file claims.

use std::collections::HashSet;

use super::Repair;
use crate::error::Result;
use crate::text::escape;
use crate::unix::structures::inode::Inode;
use crate::unix::writing::writer::{BlockSource, OpenDirectory};
use crate::volume::recovery::plan::Action;
use crate::volume::recovery::unclaimed::{MAX_LOOSE_FILES, loose_name};
use crate::volume::{BlockNo, FileSystem, NodeNo, Run, directory};

/// The most blocks that one more entry can cost a directory: its own, and three indirect ones.
const ENTRY_BLOCKS: u32 = 4;

/// The directory that receives what is found.
struct Shelter {
    directory: OpenDirectory,
    path: String,
    names: HashSet<Vec<u8>>,
}

impl Shelter {
    /// `name` if it fits, or else `short`, with a number if that is taken.
    fn unused_name(&mut self, name: &[u8], short: &str, longest: usize) -> Vec<u8> {
        let numbered = (1..).map(|number: u32| {
            let suffix = format!(".{number}");
            [&short.as_bytes()[..short.len().min(longest.saturating_sub(suffix.len()))], suffix.as_bytes()]
                .concat()
        });
        let first = if name.len() <= longest { name } else { short.as_bytes() };
        let mut names = std::iter::once(first.to_vec()).chain(numbered);
        names.find(|name| self.names.insert(name.clone())).unwrap_or_default()
    }
}

pub fn gather(repair: &mut Repair) -> Result<()> {
    let (view, survey) = (repair.view, &repair.survey);
    let orphans: Vec<_> = survey.tree.orphans().map(|(_, item)| item.entry).collect();
    let mut spare = view.spare_inodes(survey);
    let can_keep = !spare.is_empty() && !repair.damage.hides_owners(survey);
    let loose = if can_keep { repair.space.loose(view, survey, repair.watch)? } else { Vec::new() };
    if orphans.is_empty() && loose.is_empty() || !survey.nodes[view.root().index()].is_directory() {
        return Ok(());
    }
    loose.iter().for_each(|&run| repair.writer.source.withdraw(run));
    let (mut shelter, longest) = (find_shelter(repair, &mut spare), view.entries().name.width);
    for orphan in orphans {
        let name = shelter.unused_name(orphan.name.as_bytes(), &format!("i{}", orphan.node), longest);
        if repair.writer.enter(&mut shelter.directory, &name, orphan.node).is_ok() {
            repair.steps.push(Action::Reattach {
                node: orphan.node,
                path: format!("{}/{}", shelter.path, escape(&name)),
            });
        }
    }
    let most = view.geometry.block_at(view.largest_file()).0;
    // With many runs, several share a file, so that a garbage map cannot use up every i-node.
    let runs_per_file = loose.len().div_ceil((spare.len() / 2).clamp(1, MAX_LOOSE_FILES)).max(1);
    for runs in loose.chunks(runs_per_file) {
        let blocks: Vec<BlockNo> = runs.iter().flat_map(|run| run.blocks()).collect();
        for blocks in blocks.chunks(most as usize) {
            keep(repair, &mut shelter, blocks, &mut spare);
        }
    }
    Ok(())
}

fn open(repair: &Repair, number: NodeNo, path: String) -> Shelter {
    let entries = directory::entries(repair.view, &repair.survey.nodes[number.index()]);
    let names = entries.iter().map(|entry| entry.name.as_bytes().to_vec()).collect();
    Shelter { directory: repair.view.open_directory(&repair.survey, number), path, names }
}

/// /lost+found, made if need be. Where there is no room for it, the root itself.
fn find_shelter(repair: &mut Repair, spare: &mut Vec<NodeNo>) -> Shelter {
    let (view, format) = (repair.view, repair.view.entries());
    let (root, name) = (view.root(), format.lost_and_found());
    let listed = format.find(&directory::entries(view, &repair.survey.nodes[root.index()]), name);
    let is_usable = |number: &NodeNo| {
        repair
            .survey
            .nodes
            .get(number.index())
            .is_some_and(|node| node.is_directory() && !view.hides_entries(node))
    };
    if let Some(number) = listed.map(|entry| entry.node).filter(is_usable) {
        return open(repair, number, format!("/{}", escape(name)));
    }
    let mut top = open(repair, root, String::new());
    // The last i-node is better spent on data, and the entry may take a block as well.
    if spare.len() < 2 || repair.writer.source.remaining() <= ENTRY_BLOCKS {
        return top;
    }
    let (number, name) = (spare[spare.len() - 1], top.unused_name(name, "lost", format.name.width));
    let entered = repair.writer.enter(&mut top.directory, &name, number);
    let Ok(directory) = entered.and_then(|()| repair.writer.make_directory(number, root, repair.now)) else {
        return top;
    };
    spare.pop();
    view.edit_inode(root, |inode| inode.set_links(inode.links() + 1));
    let path = format!("/{}", escape(&name));
    repair.steps.push(Action::CreateLostAndFound { path: path.clone() });
    Shelter { directory, path, names: HashSet::new() }
}

/// Makes a file of the blocks where they lie.
fn keep(repair: &mut Repair, shelter: &mut Shelter, blocks: &[BlockNo], spare: &mut Vec<NodeNo>) {
    let (view, run) = (repair.view, Run::new(blocks[0], blocks.len() as u32));
    let mut inode = Inode::new(view.flavor, false, repair.now);
    let is_direct = run.count as usize <= inode.levels().filter(|&(_, level)| level == 0).count();
    let indirect_blocks = run.count / (view.mount.pointers_per_block() - 1) + 3;
    let has_room = is_direct || repair.writer.source.remaining() >= indirect_blocks + ENTRY_BLOCKS;
    let Some(&number) = spare.last().filter(|_| has_room) else { return };
    let name = shelter.unused_name(
        loose_name(run).as_bytes(),
        &format!("b{}", run.first),
        view.entries().name.width,
    );
    if repair.writer.enter(&mut shelter.directory, &name, number).is_err() {
        return;
    }
    spare.pop();
    let placed = blocks
        .iter()
        .copied()
        .zip(0..)
        .take_while(|&(block, at)| repair.writer.place(&mut inode, at, Some(block)).is_ok());
    let size = view.geometry.bytes_in(placed.count() as u32);
    inode.set_size(size);
    view.write_inode(number, &inode);
    let (is_one_run, path) =
        (blocks.last() == Some(&run.last()), format!("{}/{}", shelter.path, escape(&name)));
    repair.steps.push(Action::KeepData { first: run.first, blocks: run.count, is_one_run, path });
}
