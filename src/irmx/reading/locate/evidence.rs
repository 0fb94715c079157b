//! How well a label and a layout explain an image.

use crate::irmx::reading::save_area::describes_table;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::system::{DIRECTORY, FNODE_FILE, FNODE_MAP, SPACE_MAP};
use crate::volume::{FileSystem, NodeNo};

/// Less than this could be chance.
pub const CREDIBLE: u32 = 8;
/// This much takes an fnode file and directory entries that confirm each other.
pub const CONVINCING: u32 = 30;

const FNODES_SAMPLED: u32 = 64;
const DIRECTORIES_SAMPLED: usize = 6;
const ENTRIES_SAMPLED: u64 = 16;

fn is_own_parent(volume: &Volume, root: &Fnode) -> bool {
    root.file_type() == Some(FileType::Directory) && root.parent() == volume.label.root
}

fn fits_label(volume: &Volume, number: NodeNo, map: &Fnode) -> bool {
    u64::from(map.get(fnode::TOTAL_SIZE)) == volume.label.system_size(number)
}

/// Whether the system fnodes fail to bear the label out, so that a better one may exist.
pub fn is_doubtful(volume: &Volume) -> bool {
    let confirmed = describes_table(&volume.fnode(FNODE_FILE), &volume.label)
        && is_own_parent(volume, &volume.fnode(volume.label.root))
        && [SPACE_MAP, FNODE_MAP].into_iter().all(|map| fits_label(volume, map, &volume.fnode(map)));
    !confirmed
}

/// Whether the label leads to an fnode 0 that puts the fnode file somewhere else. An odd track 0 that
/// brings this about only makes up for a wrong label.
pub fn is_contradicted(volume: &Volume) -> bool {
    let first = volume.fnode(FNODE_FILE);
    first.is_plausible()
        && first.file_type() == Some(FileType::FnodeFile)
        && first.pointer(0).first != volume.label.table_run().first
}

pub fn weigh(volume: &Volume) -> u32 {
    let live = weigh_fnodes(volume, &|number| Some(volume.fnode(number)));
    let saved = || {
        let area = volume.save_area().ok()?;
        Some(weigh_fnodes(volume, &|number| Some(area.fnode(volume, number).ok()?.0)) / 2)
    };
    let best = if live >= CONVINCING { live } else { live.max(saved().unwrap_or(0)) };
    best + u32::from(volume.label.geometry.block_count == volume.label.geometry.block_at(volume.disk.len()).0)
}

fn weigh_fnodes(volume: &Volume, read: &dyn Fn(NodeNo) -> Option<Fnode>) -> u32 {
    let label = &volume.label;
    let read = |number: NodeNo| {
        (number.0 < label.fnode_count).then(|| read(number)).flatten().filter(Fnode::is_plausible)
    };
    let holds =
        |number, test: &dyn Fn(&Fnode) -> bool| u32::from(read(number).is_some_and(|fnode| test(&fnode)));
    let sample: Vec<_> =
        (0..FNODES_SAMPLED).map(NodeNo).filter_map(|number| Some((number, read(number)?))).collect();

    let in_place = sample.iter().filter(|(number, fnode)| {
        volume
            .label
            .required_type(*number)
            .map_or(matches!(fnode.file_type(), Some(FileType::Data | FileType::Directory)), |required| {
                fnode.file_type() == Some(required)
            })
            && fnode.implied_block_size().is_none_or(|size| size == label.geometry.block_size)
    });
    let directories = sample.iter().filter(|(_, fnode)| fnode.file_type() == Some(FileType::Directory));
    let confirmed_entries = directories.take(DIRECTORIES_SAMPLED).map(|(number, directory)| {
        let node = volume.decode(*number, directory);
        let content = volume.content(&node);
        let bytes = content.read(0..content.length().min(ENTRIES_SAMPLED * DIRECTORY.entry_size() as u64));
        let is_child = |child: &Fnode| child.parent() == *number || child.parent().0 == 0;
        DIRECTORY
            .decode(&bytes)
            .filter(|entry| entry.name.is_plausible())
            .map(|entry| holds(entry.node, &is_child))
            .sum::<u32>()
    });

    4 * holds(FNODE_FILE, &|fnode| describes_table(fnode, label))
        + 2 * holds(label.root, &|root| is_own_parent(volume, root))
        + 2 * (1 - holds(label.root, &|root| root.parent() != label.root && root.parent().0 != 0))
        + [SPACE_MAP, FNODE_MAP]
            .into_iter()
            .map(|map| holds(map, &|fnode| fits_label(volume, map, fnode)))
            .sum::<u32>()
        + in_place.take(12).count() as u32
        + 4 * confirmed_entries.sum::<u32>()
}
