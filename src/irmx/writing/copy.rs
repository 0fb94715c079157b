//! Writing all the files of one volume onto a new one.

use super::editor::{Editor, new_fnode};
use super::format::{Blueprint, copy_bootstrap};
use crate::error::Result;
use crate::image::Disk;
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::volume::{LabelSource, Mount, Volume};
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{self, BARE_FNODE, ISO_LABEL_AT, LABEL_SIZE};
use crate::irmx::structures::system::DIRECTORY;
use crate::volume::allocator::{Allocator, BlockSupply, take_node};
use crate::volume::bitmap::Bitmap;
use crate::volume::recovery::inventory::{Difference, Inventory, Written};
use crate::volume::{Extent, FileSystem, Node, Run, Survey};
use crate::watch::Watch;

/// The search for a perfect packing takes a step for each file and block, and is not made beyond this many.
const MOST_PACKING_STEPS: u64 = 1 << 28;

/// Formats a `disk` of zeros, and fills it with the inventory of `source`.
pub fn copy<'a>(
    (source, inventory): (&Volume, &Inventory),
    mut blueprint: Blueprint,
    disk: &'a Disk<'a>,
    watch: &dyn Watch,
) -> Result<Written> {
    let mut differences = Vec::from_iter(source.label.is_1981().then_some(Difference::LaterLayout));
    // The loader goes first, so that R?SAVE gets a copy of it.
    if copy_bootstrap(source.disk, disk).is_err() {
        differences.push(Difference::LoaderUnreadable);
    }
    keep_labels(source, &mut blueprint);
    blueprint.write(disk)?;
    let volume = Mount { label: blueprint.label, source: LabelSource::Own }.view(disk);
    let (geometry, root) = (volume.label.geometry, volume.label.root);
    let (mut free_blocks, mut free_fnodes) =
        (volume.map(MapKind::Space)?.bits, volume.map(MapKind::Fnodes)?.bits);

    let mut numbers = vec![root];
    for _ in 1..inventory.files.len() {
        numbers.push(take_node(&volume, &mut free_fnodes)?);
    }
    let mut listings: Vec<Vec<u8>> = vec![Vec::new(); numbers.len()];
    listings[0]
        .extend(volume.root_entries().iter().flat_map(|it| DIRECTORY.encode(it.node, it.name.as_bytes())));
    for (file, listing) in inventory.files.iter().zip(&mut listings) {
        listing.extend(
            file.entries.iter().flat_map(|(name, index)| DIRECTORY.encode(numbers[*index], name.as_bytes())),
        );
    }
    let sizes = inventory.files.iter().zip(&listings).map(|(file, listing)| {
        if file.node.is_directory() { listing.len() as u64 } else { inventory.content(file).length() }
    });
    let sizes: Vec<u64> = sizes.collect();
    let counts: Vec<u32> = sizes.iter().map(|&size| geometry.blocks_for(size)).collect();
    let places = place(&counts, volume.fnode(root).pointer(0), &mut free_blocks)?;

    let mut supply = Allocator::new(&free_blocks);
    let mut editor = Editor { volume: &volume, supply: &mut supply };
    for (index, (file, runs)) in inventory.files.iter().zip(places).enumerate() {
        watch.tick(index as u64, numbers.len() as u64)?;
        let node = Node { extents: runs.iter().copied().map(Extent::Data).collect(), ..Node::default() };
        let file_type = if file.node.is_directory() {
            volume.content(&node).write(0, &listings[index]);
            FileType::Directory
        } else {
            inventory.copy_data(file, volume.content(&node), watch)?;
            FileType::Data
        };
        let mut fnode =
            new_fnode(&volume, file_type, numbers[file.parent], fnode::from_unix_time(blueprint.spec.now));
        if let Some(old) = inventory.record(file).map(Fnode) {
            keep_details(&old, &mut fnode);
            let is_cut = old.bytes().iter().skip(fnode.bytes().len()).any(|&byte| byte != 0);
            if is_cut && !differences.contains(&Difference::ExtensionsCut) {
                differences.push(Difference::ExtensionsCut);
            }
        }
        editor.store(numbers[index], fnode, &runs, sizes[index])?;
    }
    supply.mark_taken(&mut free_blocks);
    volume.write_map(MapKind::Space, &free_blocks)?;
    volume.write_map(MapKind::Fnodes, &free_fnodes)?;
    if blueprint.spec.reserve {
        let volume = volume.reread();
        volume.save_area()?.back_up(&volume, &Survey::take(&volume))?;
    }
    Ok(Written { numbers, differences })
}

/// What the labels say of the device is kept only if the new volume fits the same one.
fn keep_labels(source: &Volume, blueprint: &mut Blueprint) {
    let (old, new) = (&source.label, &mut blueprint.label);
    if old.is_1981() || source.source.is_scanned() {
        return;
    }
    let is_same = |field| old.get(field) == new.get(field);
    let (is_same_device, is_same_order) =
        (is_same(label::SIZE) && is_same(label::DEVICE_GRANULARITY), is_same(label::INTERLEAVE));
    // The system's id comes just before its name.
    let system = label::SYSTEM_NAME.offset - 2..label::SYSTEM_NAME.end();
    let kept = if is_same_device { label::INTERLEAVE.end()..LABEL_SIZE } else { system };
    new.bytes[kept.clone()].copy_from_slice(&old.bytes[kept]);
    if is_same_device {
        label::FLAGS.set(&mut new.bytes, old.get(label::FLAGS));
    }
    let mut iso_label = [0; LABEL_SIZE];
    let is_sound =
        source.disk.read(ISO_LABEL_AT, &mut iso_label).is_empty() && label::is_iso_label(&iso_label);
    if is_sound && is_same_device && is_same_order {
        blueprint.iso_label = iso_label;
    }
}

/// Copies all that does not say where a file is or what kind it is.
fn keep_details(old: &Fnode, new: &mut Fnode) {
    new.set_flag(fnode::CHANGED, old.has(fnode::CHANGED));
    new.set(fnode::GRANULARITY, old.get(fnode::GRANULARITY).max(1));
    let end = old.bytes().len().min(new.bytes().len());
    let (owner_and_dates, rights) =
        (fnode::OWNER.offset..fnode::MODIFIED.end(), fnode::THIS_SIZE.end()..fnode::PARENT.offset);
    for kept in [owner_and_dates, rights, BARE_FNODE as usize..end] {
        new.0[kept.clone()].copy_from_slice(&old.0[kept]);
    }
    new.set(fnode::ID_COUNT, old.get(fnode::ID_COUNT).min(fnode::ACCESSORS.len() as u32));
}

/// Takes so many blocks for each file from `free`. The first is the root, which grows where `format` put it.
fn place(counts: &[u32], root: Run, free: &mut Bitmap) -> Result<Vec<Vec<Run>>> {
    let (mut places, mut counts) = (vec![Vec::new(); counts.len()], counts.to_vec());
    free.fill(root.range(), true);
    let grown = Run::new(root.first, counts[0]);
    if free.runs_in(grown.range()).next() == Some(grown.range()) {
        free.fill(grown.range(), false);
        (places[0], counts[0]) = (vec![grown], 0);
    }
    // The system's own files leave a free run before them, and one after.
    let before = free.runs().next().map_or(0, |run| run.end - run.start);
    let is_early = packing(&counts, before, free.count() - before);
    let mut order: Vec<usize> = (0..counts.len()).filter(|&index| counts[index] > 0).collect();
    order.sort_by_key(|&index| !is_early[index]);
    let mut allocator = Allocator::new(free);
    for index in order {
        places[index] = allocator.take_or_fail(counts[index])?;
    }
    allocator.mark_taken(free);
    Ok(places)
}

/// Chooses the files for the `first` of two free runs, so that the others fit in the `second` if they can.
fn packing(counts: &[u32], first: u32, second: u32) -> Vec<bool> {
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    let mut order: Vec<usize> = (0..counts.len()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(counts[index]));
    let (mut chosen, mut left) = (vec![false; counts.len()], first);
    for index in order {
        chosen[index] = counts[index] <= left;
        left -= if chosen[index] { counts[index] } else { 0 };
    }
    let fits = total - u64::from(first - left) <= second.into();
    if fits || left == 0 || counts.len() as u64 * u64::from(first) > MOST_PACKING_STEPS {
        return chosen;
    }
    // For each sum of blocks that some of the files add up to, the last of those files.
    let mut last: Vec<Option<u16>> = vec![None; first as usize + 1];
    for (index, count) in
        counts.iter().map(|&count| count as usize).enumerate().filter(|&(_, count)| count > 0)
    {
        for sum in (count..last.len()).rev() {
            if last[sum].is_none() && (sum == count || last[sum - count].is_some()) {
                last[sum] = Some(index as u16);
            }
        }
    }
    chosen.fill(false);
    let mut sum = last.iter().rposition(Option::is_some).unwrap_or(0);
    while let Some(index) = last[sum].map(usize::from) {
        chosen[index] = true;
        sum -= counts[index] as usize;
    }
    chosen
}
