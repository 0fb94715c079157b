//! Creating, growing and deleting files.

use crate::error::{Error, Result};
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::pointers::{ENTRY_BLOCK, ENTRY_COUNT, ENTRY_SIZE};
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode::{self, FileType, Fnode, POINTERS};
use crate::irmx::structures::system::DIRECTORY;
use crate::volume::allocator::{Allocator, BlockSupply, data_runs, take_node};
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{self, Hop};
use crate::volume::new_files::NewFile;
use crate::volume::recovery::accounts::is_believable;
use crate::volume::tree::Link;
use crate::volume::vacancies::spare_nodes;
use crate::volume::{BlockNo, Extent, FileSystem, NodeNo, Run, Survey};
use crate::watch::Watch;

/// Splits runs that are longer than a count field can say.
fn limited(runs: &[Run], longest: u32) -> Vec<Run> {
    let split = |run: &Run| {
        let (end, starts) = (run.end(), run.range().step_by(longest as usize));
        starts.map(move |first| Run::new(BlockNo(first), longest.min(end - first)))
    };
    runs.iter().flat_map(split).collect()
}

/// The indirect blocks that a file of these data blocks needs, each with the number of blocks under it.
/// There are none if eight pointers will do, and otherwise one for each pointer.
pub fn indirect_blocks(volume: &Volume, runs: &[Run]) -> Result<Vec<(u32, Vec<u8>)>> {
    let (geometry, most_under_pointer) = (volume.label.geometry, POINTERS[0].0.largest());
    if limited(runs, most_under_pointer).len() <= POINTERS.len() {
        return Ok(Vec::new());
    }
    let mut groups: Vec<(u32, Vec<u8>)> = Vec::new();
    for run in limited(runs, ENTRY_COUNT.largest()) {
        let has_room = |(sum, bytes): &(u32, Vec<u8>)| {
            sum + run.count <= most_under_pointer && bytes.len() < geometry.block_size as usize
        };
        if !groups.last().is_some_and(has_room) {
            groups.push((0, Vec::new()));
        }
        let mut entry = [0; ENTRY_SIZE];
        ENTRY_COUNT.set(&mut entry, run.count);
        ENTRY_BLOCK.set(&mut entry, run.first.0);
        if let Some((sum, bytes)) = groups.last_mut() {
            *sum += run.count;
            bytes.extend(entry);
        }
    }
    if groups.len() > POINTERS.len() {
        return Err(Error::too_large("the file would be in more pieces than an fnode can describe")
            .note("nothing was changed; free some neighbouring blocks, or use a larger granularity"));
    }
    Ok(groups)
}

pub fn new_fnode(volume: &Volume, file_type: FileType, parent: NodeNo, time: u32) -> Fnode {
    let mut fnode = Fnode::new(volume.label.fnode_size, file_type, parent, fnode::ALL_RIGHTS, time);
    fnode.set_flag(fnode::CHANGED, true);
    fnode
}

/// Changes to a volume that take blocks. The caller writes the maps afterwards.
pub struct Editor<'a> {
    pub volume: &'a Volume<'a>,
    pub supply: &'a mut dyn BlockSupply,
}

impl Editor<'_> {
    /// New blocks holding `bytes`, padded with zeros.
    pub fn write_new_blocks(&mut self, bytes: &[u8]) -> Result<Vec<Run>> {
        let geometry = self.volume.label.geometry;
        let runs = self.supply.take_or_fail(geometry.blocks_for(bytes.len() as u64))?;
        let mut rest = bytes;
        for &run in &runs {
            let place = geometry.byte_range(run);
            let (part, tail) = rest.split_at(rest.len().min((place.end - place.start) as usize));
            self.volume.disk.write(place.start, part);
            let written = place.start + part.len() as u64;
            self.volume.disk.write(written, &vec![0; (place.end - written) as usize]);
            rest = tail;
        }
        Ok(runs)
    }

    /// Points an fnode at these data blocks, through new indirect blocks if it has to.
    pub fn store_runs(&mut self, fnode: &mut Fnode, runs: &[Run]) -> Result<()> {
        let (geometry, groups) = (self.volume.label.geometry, indirect_blocks(self.volume, runs)?);
        if groups.is_empty() {
            fnode.set_pointers(&limited(runs, POINTERS[0].0.largest()), false, geometry.block_size);
            return Ok(());
        }
        let blocks = self.supply.take_or_fail(groups.len() as u32)?;
        let mut pointers = Vec::new();
        for (block, (sum, mut bytes)) in blocks.iter().flat_map(|run| run.blocks()).zip(groups) {
            bytes.resize(geometry.block_size as usize, 0);
            self.volume.disk.write(geometry.offset(block), &bytes);
            pointers.push(Run::new(block, sum));
        }
        fnode.set_pointers(&pointers, true, geometry.block_size);
        Ok(())
    }

    /// Writes `fnode` as the file that is the first `size` bytes of `runs`.
    pub fn store(&mut self, number: NodeNo, mut fnode: Fnode, runs: &[Run], size: u64) -> Result<()> {
        self.store_runs(&mut fnode, runs)?;
        fnode.set(fnode::TOTAL_SIZE, size as u32);
        self.volume.write_fnode(number, &fnode);
        Ok(())
    }

    /// Adds entries to a directory, from byte `from` on. Returns the blocks that it gave up.
    pub fn list_in(
        &mut self,
        number: NodeNo,
        entries: &[(NodeNo, &[u8])],
        mut from: usize,
    ) -> Result<Vec<Run>> {
        let node = self.volume.node(number);
        let content = self.volume.content(&node);
        if node.suspect || !content.gaps(0..content.capacity()).is_empty() {
            return Err(Error::damaged(format!("{number}, directory is damaged")).note("run fix first"));
        }
        let mut bytes = directory::bytes(self.volume, &node);
        for &(file, name) in entries {
            from = DIRECTORY.insert(&mut bytes, from, file, name);
        }
        self.write_in(number, 0, &bytes, 0)
    }

    /// Writes into a directory, which first grows to hold these bytes, and at least `room`.
    /// Returns the indirect blocks that it gave up.
    pub fn write_in(&mut self, number: NodeNo, position: u32, bytes: &[u8], room: u32) -> Result<Vec<Run>> {
        let (volume, end) = (self.volume, position + bytes.len() as u32);
        let mut fnode = volume.fnode(number);
        let mut node = volume.decode(number, &fnode);
        let lacking = u64::from(end.max(room)).saturating_sub(volume.content(&node).capacity());
        let mut given_up = Vec::new();
        if lacking > 0 {
            let mut runs = data_runs(&node);
            self.write_new_blocks(&vec![0; lacking as usize])?
                .into_iter()
                .for_each(|run| run.push_onto(&mut runs));
            self.store_runs(&mut fnode, &runs)?;
            given_up.extend(node.runs_of_indirect_blocks());
            node.extents = runs.into_iter().map(Extent::Data).collect();
        }
        volume.content(&node).write(position.into(), bytes);
        fnode.set(fnode::TOTAL_SIZE, node.size.max(end));
        volume.write_fnode(number, &fnode);
        Ok(given_up)
    }
}

pub fn touch(volume: &Volume, directory: NodeNo, now: u32) {
    let mut fnode = volume.fnode(directory);
    fnode.set(fnode::MODIFIED, now);
    fnode.set(fnode::ACCESSED, now);
    volume.write_fnode(directory, &fnode);
}

/// The maps, for a change to `directory` that cannot harm another file.
pub fn maps_for_change(volume: &Volume, survey: &Survey, directory: NodeNo) -> Result<(Bitmap, Bitmap)> {
    if survey.ownership.dispute_of(&survey.nodes[directory.index()]).is_some() {
        return Err(Error::damaged(format!("{directory}, directory shares blocks with another file"))
            .note("run fix first"));
    }
    Ok((volume.map_to_change(MapKind::Space, survey)?, volume.map_to_change(MapKind::Fnodes, survey)?))
}

/// The `free` blocks that can be drawn on. A wrong map must not cost a file its blocks, but only the map knows those
/// of a file whose fnode is lost.
fn spare_blocks(volume: &Volume, survey: &Survey, free: &Bitmap) -> Result<Bitmap> {
    let is_lost = |number: NodeNo| survey.nodes.get(number.index()).is_some_and(|it| !it.is_sound());
    let used = &survey.ownership.used;
    if !is_believable(free, used, &survey.nodes) && survey.tree.items().any(|(_, item)| is_lost(item.node()))
    {
        let why = "the space map and some fnodes are damaged, so a block that looks free may hold a file";
        return Err(Error::damaged(why).note("run fix first"));
    }
    Ok(free.without(used).without(&volume.bad_blocks()))
}

pub fn add(
    volume: &Volume,
    directory: NodeNo,
    files: &[NewFile],
    now: u32,
    watch: &dyn Watch,
) -> Result<Vec<NodeNo>> {
    let survey = Survey::take(volume);
    let (mut free_blocks, mut free_fnodes) = maps_for_change(volume, &survey, directory)?;
    let safe = volume.readable(spare_blocks(volume, &survey, &free_blocks)?);
    let (mut spare, mut allocator) = (free_fnodes.and(&spare_nodes(volume, &survey)), Allocator::new(&safe));
    let mut editor = Editor { volume, supply: &mut allocator };

    let numbers: Vec<NodeNo> = files.iter().map(|_| take_node(volume, &mut spare)).collect::<Result<_>>()?;
    let mut listings = vec![Vec::new(); files.len()];
    let mut top = Vec::new();
    for (file, &number) in files.iter().zip(&numbers) {
        match file.parent {
            Some(parent) => listings[parent].extend(DIRECTORY.encode(number, &file.name)),
            None => top.push((number, file.name.as_slice())),
        }
    }
    for (index, file) in files.iter().enumerate() {
        watch.tick(index as u64, files.len() as u64)?;
        let file_type = if file.content.is_some() { FileType::Data } else { FileType::Directory };
        let parent = file.parent.map_or(directory, |parent| numbers[parent]);
        let fnode = new_fnode(volume, file_type, parent, fnode::from_unix_time(file.modified));
        let bytes = file.content.as_ref().unwrap_or(&listings[index]);
        let runs = editor.write_new_blocks(bytes)?;
        editor.store(numbers[index], fnode, &runs, bytes.len() as u64)?;
        free_fnodes.set(numbers[index].0, false);
    }
    free_blocks.fill_runs(editor.list_in(directory, &top, 0)?, true);
    touch(volume, directory, now);
    allocator.mark_taken(&mut free_blocks);
    volume.write_map(MapKind::Space, &free_blocks)?;
    volume.write_map(MapKind::Fnodes, &free_fnodes)?;
    Ok(numbers)
}

/// Which of a file's blocks it can give up. Those that are bad, or that another file claims too, stay allocated.
fn released_by(volume: &Volume, survey: &Survey, runs: impl Iterator<Item = Run>) -> Bitmap {
    let mut kept = volume.bad_blocks();
    kept.fill_runs(survey.ownership.disputes.iter().map(|dispute| dispute.run), true);
    Bitmap::of_runs(volume.label.geometry.block_count, runs).without(&kept)
}

pub fn replace(volume: &Volume, files: &[(NodeNo, &NewFile)]) -> Result<()> {
    let survey = Survey::take(volume);
    let free_blocks = volume.map_to_change(MapKind::Space, &survey)?;
    let released = released_by(
        volume,
        &survey,
        files.iter().flat_map(|(number, _)| survey.nodes[number.index()].runs()),
    );
    let safe = spare_blocks(volume, &survey, &free_blocks)?.or(&released);
    let mut allocator = Allocator::new(&volume.readable(safe));
    let mut editor = Editor { volume, supply: &mut allocator };

    for &(number, file) in files {
        let mut fnode = volume.fnode(number);
        fnode.set_flag(fnode::CHANGED, true);
        for time in [fnode::ACCESSED, fnode::MODIFIED] {
            fnode.set(time, fnode::from_unix_time(file.modified));
        }
        let bytes = file.content.as_deref().unwrap_or_default();
        let runs = editor.write_new_blocks(bytes)?;
        editor.store(number, fnode, &runs, bytes.len() as u64)?;
    }
    let mut free_blocks = free_blocks.or(&released);
    allocator.mark_taken(&mut free_blocks);
    volume.write_map(MapKind::Space, &free_blocks)
}

pub fn remove(volume: &Volume, hop: Hop, now: u32) -> Result<()> {
    let survey = Survey::take(volume);
    let (mut free_blocks, mut free_fnodes) = maps_for_change(volume, &survey, hop.directory)?;
    let number = hop.entry.node;
    volume.content(&survey.nodes[hop.directory.index()]).write(hop.entry.position.into(), &[0, 0]);
    touch(volume, hop.directory, now);

    let named_twice = survey
        .tree
        .items()
        .any(|(_, item)| item.node() == number && matches!(item.link, Link::Again | Link::Loop));
    let Some(node) = survey.nodes.get(number.index()) else { return Ok(()) };
    if named_twice || !volume.is_readable(number) {
        return Ok(());
    }
    free_blocks = free_blocks.or(&released_by(volume, &survey, node.runs()));
    free_fnodes.set(number.0, true);
    volume.write_fnode(number, &Fnode(vec![0; volume.label.fnode_size as usize]));
    volume.write_map(MapKind::Space, &free_blocks)?;
    volume.write_map(MapKind::Fnodes, &free_fnodes)
}
