//! `put`, `mkdir` and `rm`.

use std::collections::HashMap;

use super::allocator::Allocator;
use super::writer::{Writer, damaged};
use crate::error::{Error, Result};
use crate::text::escape;
use crate::unix::reading::space::Space;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::Inode;
use crate::volume::allocator::take_node;
use crate::volume::directory::Hop;
use crate::volume::new_files::NewFile;
use crate::volume::tree::Link;
use crate::volume::vacancies::{Vacancies, is_safe, is_safe_slot, spare_nodes};
use crate::volume::{BlockNo, FileSystem, Node, NodeNo, Run, Survey};
use crate::watch::Watch;

/// The free list, unless drawing on it could overwrite a file.
pub fn allocator<'a>(view: &'a View<'a>, survey: &Survey, space: &Space) -> Result<Allocator<'a>> {
    let (free, used) = (&space.list.blocks, &survey.ownership.used);
    if !space.list.is_well_formed() || free.and(used).count() > 0 {
        return Err(damaged("the record of free blocks"));
    }
    Ok(Allocator::over(view, free, &space.unreadable))
}

/// Records a change to a directory and to the volume.
pub fn finish(view: &View, directory: NodeNo, allocator: Allocator, now: i64) {
    let format = view.flavor.inode();
    view.edit_inode(directory, |inode| {
        [format.modified, format.changed].into_iter().for_each(|time| inode.set_time(time, now))
    });
    allocator.store();
    view.record_free_inodes();
    view.stamp(now);
}

impl View<'_> {
    /// Sets the superblock's time of last update.
    pub fn stamp(&self, now: i64) {
        if let Some(table) = self.flavor.table() {
            self.edit_superblock(|bytes| table.time.set(bytes, now.clamp(0, u32::MAX.into()) as u32));
        }
    }
}

pub fn add(view: &View, top: NodeNo, files: &[NewFile], now: i64, watch: &dyn Watch) -> Result<Vec<NodeNo>> {
    let survey = Survey::take(view);
    if !survey.nodes.get(top.index()).is_some_and(|node| node.is_directory()) {
        return Err(Error::invalid(format!("{top}, not a directory i-node"))
            .note("ls shows which files are directories"));
    }
    let mut free = allocator(view, &survey, &Space::read(view))?;
    let mut spare = spare_nodes(view, &survey);
    let mut numbers = Vec::new();
    let mut directories = HashMap::from([(None, Vacancies::of(view, &survey, top))]);
    for (index, file) in files.iter().enumerate() {
        watch.tick(index as u64, files.len() as u64)?;
        let mut writer = Writer { view, supply: &mut free, name: &file.name };
        let number = take_node(view, &mut spare)?;
        numbers.push(number);
        let directory = directories.get_mut(&file.parent).ok_or_else(|| damaged("the list of files"))?;
        writer.enter(directory, number)?;
        let parent = directory.directory;
        if let Some(content) = &file.content {
            let mut inode = Inode::new(view.flavor, false, now);
            if file.is_executable {
                inode.make_executable();
            }
            writer.write(&mut inode, 0, content)?;
            view.write_inode(number, &inode);
        } else {
            add_link(view, parent, &file.name)?;
            writer.make_directory(number, parent, now)?;
            directories.insert(Some(index), Vacancies::of(view, &survey, number));
        }
        view.edit_inode(number, |inode| inode.set_time(inode.format().modified, file.modified));
    }
    finish(view, top, free, now);
    Ok(numbers)
}

/// Counts a new subdirectory's `..`.
fn add_link(view: &View, parent: NodeNo, name: &[u8]) -> Result<()> {
    let (links, most) = (view.inode(parent).links(), view.flavor.inode().links.largest());
    if links == most {
        return Err(Error::too_large(format!("{}, too many subdirectories", escape(name)))
            .note(format!("nothing was changed; a directory on this volume can have {}", most - 2)));
    }
    view.edit_inode(parent, |inode| inode.set_links(links + 1));
    Ok(())
}

/// Frees a file's blocks, but for those that are unreadable or that another file claims too.
fn release(view: &View, survey: &Survey, node: &Node, allocator: &mut Allocator) {
    let blocks: Vec<BlockNo> = node.runs().flat_map(Run::blocks).collect();
    let own = blocks.into_iter().rev().filter(|&block| is_safe(view, survey, Run::one(block)));
    own.for_each(|block| allocator.give(block));
}

pub fn replace(view: &View, files: &[(NodeNo, &NewFile)], now: i64) -> Result<()> {
    let survey = Survey::take(view);
    let mut freed = allocator(view, &survey, &Space::read(view))?;
    for &(number, _) in files {
        release(view, &survey, &survey.nodes[number.index()], &mut freed);
        view.edit_inode(number, Inode::truncate);
    }
    freed.store();

    let mut free = allocator(view, &Survey::take(view), &Space::read(view))?;
    for &(number, file) in files {
        let mut writer = Writer { view, supply: &mut free, name: &file.name };
        let mut inode = view.inode(number);
        let content = file.content.as_deref().unwrap_or_default();
        writer.write(&mut inode, 0, content)?;
        inode.set_time(inode.format().modified, file.modified);
        inode.set_time(inode.format().changed, now);
        view.write_inode(number, &inode);
    }
    free.store();
    view.stamp(now);
    Ok(())
}

pub fn remove(view: &View, Hop { directory, entry }: Hop, now: i64) -> Result<()> {
    let (survey, space, number) = (Survey::take(view), Space::read(view), entry.node);
    let mut allocator = allocator(view, &survey, &space)?;
    if view.directory_format().is_dot(&entry.name) {
        return Err(Error::invalid(format!("{}, cannot be removed", entry.name))
            .note("rm the directory by its own name"));
    }
    let listing = &survey.nodes[directory.index()];
    if !is_safe_slot(view, &survey, listing, entry.position) {
        return Err(damaged("the directory"));
    }
    view.content(listing).write(entry.position.into(), &[0, 0]);
    if let Some(node) =
        survey.nodes.get(number.index()).filter(|node| node.in_use() && view.needs_entry(number))
    {
        // The entries are counted, since a link count that is too low would free a file still named.
        let names = survey.tree.items().filter(|(_, item)| item.node() == number);
        let names = names.filter(|(_, item)| !matches!(item.link, Link::Dot | Link::Orphan)).count();
        if names > 1 {
            view.edit_inode(number, |inode| inode.set_links(inode.links().saturating_sub(1).max(1)));
        } else {
            view.write_inode(number, &Inode::free(view.flavor));
            release(view, &survey, node, &mut allocator);
            if node.is_directory() {
                view.edit_inode(directory, |inode| inode.set_links(inode.links().saturating_sub(1).max(2)));
            }
        }
    }
    finish(view, directory, allocator, now);
    Ok(())
}
