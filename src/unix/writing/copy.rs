//! Writing all the files of one volume onto a new one.

use super::allocator::Allocator;
use super::format::{FormatSpec, lay_out};
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::image::Disk;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::{FileType, Inode};
use crate::unix::structures::mount::Mount;
use crate::volume::allocator;
use crate::volume::bitmap::Bitmap;
use crate::volume::content::Source;
use crate::volume::directory::MAX_DIRECTORY_BYTES;
use crate::volume::new_files::volume_full;
use crate::volume::recovery::inventory::{Difference, Inventory, Original, Written};
use crate::volume::{BlockNo, Extent, FileSystem, Node, NodeKind, NodeNo, Run};
use crate::watch::Watch;

impl Mount {
    pub fn largest_file(&self, disk: &Disk) -> u64 {
        View::new(disk, self.clone()).largest_file()
    }

    /// The shape that the volume really has, whatever its superblock says.
    pub fn as_found(&self, disk: &Disk) -> Self {
        let view = View::new(disk, self.clone());
        let (survey, flaws) = view.survey_with_flaws();
        view.true_mount(&survey, &flaws)
    }
}

/// Formats a `disk` of zeros, and fills it with the inventory of another volume. With no name in `spec`, it
/// has the names of that one.
pub fn copy(
    (source, mount, inventory): (&Disk, &Mount, &Inventory),
    spec: &FormatSpec,
    disk: &Disk,
    watch: &dyn Watch,
) -> Result<Written> {
    let (source, view) = (View::new(source, mount.clone()), lay_out(disk, spec)?);
    let mut differences = Vec::from_iter(keep_boot_block(&source, &view));
    keep_superblock(&source, &view, spec.name.is_empty());
    keep_devices(&source, &view);
    let mut free = Bitmap::of_runs(view.geometry.block_count, [view.mount.data_blocks().into()]);
    differences.extend(keep_swap(&source, &view, &mut free));

    let mut spare = (view.root().0..view.node_numbers().end).map(NodeNo);
    let numbers = inventory.files.iter().map(|file| inventory.fixed_number(file).or_else(|| spare.next()));
    let numbers: Vec<NodeNo> = numbers.collect::<Option<_>>().ok_or_else(|| volume_full("i-nodes"))?;
    let mut supply = allocator::Allocator::new(&free);
    for (index, file) in
        inventory.files.iter().enumerate().filter(|(_, file)| inventory.fixed_number(file).is_none())
    {
        watch.tick(index as u64, numbers.len() as u64)?;
        let mut writer = Writer { view: &view, supply: &mut supply, name: file.name.as_bytes() };
        let mut inode = new_inode(&view, inventory, file, spec.now)?;
        if file.node.is_directory() {
            let dots = [(&b"."[..], index), (b"..", file.parent)];
            let entries =
                dots.into_iter().chain(file.entries.iter().map(|(name, index)| (name.as_bytes(), *index)));
            let bytes: Vec<u8> = entries
                .flat_map(|(name, index)| view.directory_format().encode(numbers[index], name))
                .collect();
            if bytes.len() as u64 > MAX_DIRECTORY_BYTES {
                return Err(writer.too_large());
            }
            let node =
                writer.give_blocks(&mut inode, bytes.len() as u64, std::iter::once(0..bytes.len() as u64))?;
            view.content(&node).write(0, &bytes);
        } else if file.node.kind != NodeKind::Special {
            let content = inventory.content(file);
            let solid = content.spans(0..content.length()).filter(|span| span.source != Source::Hole);
            let node = writer.give_blocks(&mut inode, content.length(), solid.map(|span| span.bytes))?;
            inventory.copy_data(file, view.content(&node), watch)?;
        }
        view.write_inode(numbers[index], &inode);
    }
    supply.mark_taken(&mut free);
    let mut list = Allocator::empty(&view);
    free.runs().collect::<Vec<_>>().into_iter().flatten().rev().for_each(|block| list.give(BlockNo(block)));
    list.store();
    view.record_free_inodes();
    view.stamp(spec.now);
    Ok(Written { numbers, differences })
}

/// The old i-node with its new count of links, and with no blocks. A device keeps its number, which is where
/// a file has its first address.
fn new_inode(view: &View, inventory: &Inventory, file: &Original, now: i64) -> Result<Inode> {
    let is_directory = file.node.is_directory();
    let old = inventory.record(file).map(|bytes| Inode::from_bytes(view.flavor, &bytes));
    let mut inode = old.unwrap_or_else(|| Inode::new(view.flavor, is_directory, now));
    if file.node.kind != NodeKind::Special || inode.file_type() == FileType::Fifo {
        inode.truncate();
    }
    let kind = if is_directory { NodeKind::Directory } else { NodeKind::File };
    if file.node.kind != NodeKind::Special && (inode.file_type().kind() != kind || !inode.is_allocated()) {
        inode.allocate_as(is_directory);
    }
    let subdirectories = file.entries.iter().filter(|(_, index)| inventory.files[*index].node.is_directory());
    let links = if is_directory { 2 + subdirectories.count() as u32 } else { file.names };
    if links > inode.format().links.largest() {
        return Err(Error::too_large(format!("{}, too many links", file.name))
            .note("nothing was written; extract copies the files out instead"));
    }
    inode.set_links(links);
    Ok(inode)
}

impl Writer<'_> {
    /// Gives an empty file a size, and blocks for its `solid` bytes and its last one. The rest is holes. The
    /// data is in one run, with the indirect blocks after it. Returns a node with the data's extents.
    fn give_blocks(
        &mut self,
        inode: &mut Inode,
        size: u64,
        solid: impl Iterator<Item = std::ops::Range<u64>>,
    ) -> Result<Node> {
        if size > self.view.largest_file() {
            return Err(self.too_large());
        }
        let (geometry, mut extents, mut wanted) = (self.view.geometry, Vec::new(), Vec::<Run>::new());
        for bytes in solid.chain((size > 0).then(|| size - 1..size)) {
            let (run, done) = (geometry.run_over(&bytes), wanted.last().map_or(0, |last| last.end()));
            if run.end() > done {
                Run::from(run.first.0.max(done)..run.end()).push_onto(&mut wanted);
            }
        }
        let count = wanted.iter().map(|run| run.count).sum();
        // A new volume has one free run, so this is one too.
        let mut next = self.supply.take_or_fail(count)?.first().map_or(0, |run| run.first.0);
        let mut done = 0;
        for run in wanted {
            extents
                .extend([Extent::Hole(run.first.0 - done), Extent::Data(Run::new(BlockNo(next), run.count))]);
            for file_block in run.range() {
                self.place(inode, file_block, Some(BlockNo(next)))?;
                next += 1;
            }
            done = run.end();
        }
        inode.set_size(size);
        Ok(Node { extents: extents.into(), ..Node::default() })
    }
}

fn keep_boot_block(source: &View, view: &View) -> Option<Difference> {
    let mut loader = vec![0; source.mount.superblock_bytes().start as usize];
    if !source.disk.read(0, &mut loader).is_empty() {
        return Some(Difference::LoaderUnreadable);
    }
    let (kept, cut) = loader.split_at(loader.len().min(view.mount.superblock_bytes().start as usize));
    view.disk.write(0, kept);
    cut.iter().any(|&byte| byte != 0).then_some(Difference::LoaderCut)
}

/// Keeps what the superblock says of the machine and the drive.
fn keep_superblock(source: &View, view: &View, keeps_names: bool) {
    let Some(table) = view.flavor.table().filter(|_| !source.mount.is_destroyed) else { return };
    let names = [table.name, table.pack].into_iter().filter(|_| keeps_names);
    let processor = table.others.iter().copied().filter(|field| field.name == "cpu");
    let old = source.superblock();
    view.edit_superblock(|bytes| {
        for field in names.chain(processor).chain([table.interleave, table.cylinder]) {
            field.set_bytes(bytes, field.slice(&old));
        }
    });
}

/// The First Edition's devices have owners and rights like any file.
fn keep_devices(source: &View, view: &View) {
    for number in (1..view.root().0).map(NodeNo).filter(|_| view.has_maps()) {
        let old = source.inode(number);
        if old.is_allocated() && source.disk.gaps(source.node_bytes(number)).is_empty() {
            view.write_inode(number, &old);
        }
    }
}

/// The First Edition's swap area stays at the top of the volume. Its content goes along, since the system
/// keeps its boot programs there.
fn keep_swap(source: &View, view: &View, free: &mut Bitmap) -> Option<Difference> {
    let (old, end) = (source.swap()?, view.geometry.block_count);
    if old.count > end / 2 || end - old.count <= view.mount.first_data {
        return Some(Difference::NoSwapArea);
    }
    let new = Run::from(end - old.count..end);
    free.fill(new.range(), false);
    for (from, to) in old.blocks().zip(new.blocks()) {
        view.write_block(to, &source.block(from).unwrap_or_default());
    }
    None
}
