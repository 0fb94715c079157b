//! Proposes volumes that have lost their label and the start of their fnode file too.

use std::collections::{BTreeMap, BTreeSet};

use super::derive::{FNODE_SIZES, Table, possible_counts, root_number};
use super::sighting::{Sighting, Structure};
use super::{Locator, Proposal, layouts_placing, with_any_track_0};
use crate::content::is_blank;
use crate::image::{Disk, Diskette, Layout, SMALL_SECTOR};
use crate::irmx::reading::volume::{LabelSource, Mount};
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::system::DIRECTORY;
use crate::volume::NodeNo;

const MAX_FNODES: u64 = 0xFFFF;
/// How many fnodes may be lost ahead of the first one that survives.
const MOST_LOST: u64 = 256;
/// How many fnode files are looked for. Besides the volume's own, there may be an older one and those of images.
const MOST_TABLES: usize = 4;
/// How far before and after the place that its pointer gives a directory's block is looked for, in bytes.
const BEFORE: u64 = 16 << 10;
const AFTER: u64 = 1 << 20;

/// Fnodes that lie in step with one another, and so belong to one fnode file.
struct Row {
    /// Offsets in the image, in order.
    places: Vec<u64>,
    swapped: bool,
    block_size: u32,
    fnode_size: u64,
}

fn commonest<T: Ord>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut counts: BTreeMap<T, usize> = BTreeMap::new();
    for value in values {
        *counts.entry(value).or_default() += 1;
    }
    counts.into_iter().rev().max_by_key(|&(_, count)| count).map(|(value, _)| value)
}

/// The longest row among these fnodes. `offset` is where the volume is expected to start.
fn longest_row(sightings: &[&Sighting], offset: u64) -> Option<Row> {
    let kind_of = |sighting: &Sighting| match sighting.structure {
        Structure::Fnode { block_size, .. } => Some((sighting.swapped, block_size)),
        _ => None,
    };
    let (swapped, block_size) = commonest(sightings.iter().filter_map(|it| kind_of(it)))?;
    let mut alike = Vec::from_iter(sightings.iter().filter(|it| kind_of(it) == Some((swapped, block_size))));
    let steps = alike.array_windows().filter_map(|[one, next]| u32::try_from(next.at - one.at).ok());
    let fnode_size = commonest(steps.filter(|step| FNODE_SIZES.contains(step))).unwrap_or(90).into();
    let phase = commonest(alike.iter().map(|it| it.at % fnode_size))?;
    alike.retain(|it| it.at % fnode_size == phase);
    let files = BTreeSet::from_iter(alike.iter().filter_map(|it| match it.structure {
        Structure::Fnode { start, .. } => Some(offset + start),
        _ => None,
    }));
    // The system fnodes come first in an fnode file, and its files do not lie inside it.
    let rows = alike.chunk_by(|one, next| {
        next.at - one.at <= MOST_LOST * fnode_size
            && (one.is_system_fnode() || !next.is_system_fnode())
            && files.range(one.at + fnode_size..next.at).nth(1).is_none()
    });
    let places = rows.rev().max_by_key(|row| row.len())?.iter().map(|it| it.at).collect();
    Some(Row { places, swapped, block_size, fnode_size })
}

impl Locator<'_> {
    /// `tables` are the sightings of labels and fnode files. A survivor that an fnode 0 accounts for is left out.
    pub fn by_survivors(&self, tables: &[Sighting], survivors: &[&Sighting]) -> Vec<Proposal> {
        let (mut proposals, mut sightings) = (Vec::new(), survivors.to_vec());
        for members in tables.iter().filter_map(|table| self.members(table, survivors)) {
            sightings.retain(|it| !members.contains(&it.at));
        }
        for _ in 0..MOST_TABLES {
            let Some(row) = longest_row(&sightings, self.plain.offset) else { break };
            let roots = sightings.iter().filter(|it| it.structure == Structure::Root).take(MOST_TABLES);
            let roots: Vec<u64> = roots.map(|root| root.at).collect();
            for (layout, source) in self.layouts_of(&row) {
                proposals.extend(self.by_row(&row, &roots, layout, source));
            }
            sightings.retain(|it| row.places.binary_search(&it.at).is_err());
        }
        proposals
    }

    /// The places of the survivors in the fnode file that starts at `first`. A system fnode among the users' ones
    /// belongs to a later volume, which has overwritten the rest.
    fn members(&self, first: &Sighting, survivors: &[&Sighting]) -> Option<BTreeSet<u64>> {
        let Structure::FnodeFile { start } = first.structure else { return None };
        let plain = Layout { swapped: first.swapped, ..self.plain };
        let label = self.label_from_fnode_0(*layouts_placing(plain, start, first.at).first()?, first)?;
        let size = u64::from(label.fnode_size);
        let is_own =
            |it: &&&Sighting| it.at <= first.at + u64::from(label.root.0) * size || !it.is_system_fnode();
        // Older fnodes may lie in the unused end of its last block.
        let end = first.at + label.table_size().next_multiple_of(label.geometry.block_size.into());
        let within = survivors.iter().filter(|it| (first.at..end).contains(&it.at));
        Some(
            within
                .filter(|it| (it.at - first.at).is_multiple_of(size))
                .take_while(is_own)
                .map(|it| it.at)
                .collect(),
        )
    }

    fn fnode_at(&self, row: &Row, at: u64) -> Fnode {
        Fnode(self.bytes_at(row, at, row.fnode_size as usize))
    }

    fn bytes_at(&self, row: &Row, offset: u64, length: usize) -> Vec<u8> {
        self.disk.with_layout(Layout { offset, swapped: row.swapped, track0: None }).bytes(0, length)
    }

    /// The layouts under which the surviving directories' pointers lead to their entries. The entries are known by
    /// naming fnodes whose parent field, counted from them, is that directory.
    fn layouts_by_directories(&self, row: &Row, plain: Layout) -> Vec<Layout> {
        /// One sector of a directory passes for another, so a few shifts are left to the scorer.
        const MOST_SHIFTS: usize = 4;
        let sample = || row.places.iter().take(256).map(|&at| (at, self.fnode_at(row, at)));
        let parents: BTreeSet<u64> = sample().map(|(_, fnode)| fnode.parent().0.into()).take(64).collect();
        let mut votes: BTreeMap<i64, (usize, u64)> = BTreeMap::new();
        for (at, directory) in sample().filter(|(_, it)| it.file_type() == Some(FileType::Directory)).take(6)
        {
            let stated = u64::from(directory.pointer(0).first.0) * u64::from(row.block_size);
            let length = u64::from(directory.get(fnode::TOTAL_SIZE)).min(SMALL_SECTOR) as usize;
            let before = BEFORE.min((plain.offset + stated) / SMALL_SECTOR * SMALL_SECTOR);
            let start = plain.offset + stated - before;
            let window = self.bytes_at(
                row,
                start,
                (before + AFTER).min(self.disk.len().saturating_sub(start)) as usize,
            );
            let shifts = (-(before as i64)..).step_by(SMALL_SECTOR as usize);
            for (shift, bytes) in shifts.zip(window.chunks_exact(SMALL_SECTOR as usize)) {
                let entries =
                    Vec::from_iter(DIRECTORY.decode(&bytes[..length]).take_while(|it| !it.name.is_noise()));
                if entries.is_empty() {
                    continue;
                }
                let children_if_numbered = |&own: &u64| {
                    let place = |child: NodeNo| {
                        (at + u64::from(child.0) * row.fnode_size).checked_sub(own * row.fnode_size)
                    };
                    let places = entries.iter().filter_map(|entry| place(entry.node));
                    let survivors = places.filter(|place| row.places.binary_search(place).is_ok());
                    survivors.filter(|&place| u64::from(self.fnode_at(row, place).parent().0) == own).count()
                };
                if let Some(count @ 1..) = parents.iter().map(children_if_numbered).max() {
                    votes.entry(shift).or_insert((0, stated)).0 += count;
                }
            }
        }
        let mut votes = Vec::from_iter(votes);
        votes.sort_by_key(|&(shift, (count, _))| std::cmp::Reverse((shift == 0, count)));
        let layout = |(shift, (_, stated)): (i64, (usize, u64))| {
            let layouts = layouts_placing(plain, stated, (plain.offset + stated).checked_add_signed(shift)?);
            layouts.into_iter().find(|layout| !self.is_offset_stated || layout.offset == plain.offset)
        };
        votes.into_iter().filter_map(layout).take(MOST_SHIFTS).collect()
    }

    /// If no directory shows the layout, only the user's word or a diskette's exact size vouches for it.
    fn layouts_of(&self, row: &Row) -> Vec<(Layout, LabelSource)> {
        let plain = Layout { swapped: row.swapped, ..self.plain };
        let is_diskette = |layout: &Layout| Diskette::of_size(self.disk.with_layout(*layout).len()).is_some();
        let shown = self.layouts_by_directories(row, plain);
        let mut layouts: Vec<_> = shown.iter().map(|&layout| (layout, LabelSource::Scanned)).collect();
        if shown.contains(&plain) {
            return layouts;
        }
        if self.is_offset_stated || is_diskette(&plain) {
            layouts.push((plain, LabelSource::Scanned));
        } else {
            let guesses = with_any_track_0(plain).find(is_diskette).into_iter().chain([plain]);
            layouts.extend(
                guesses
                    .filter(|it| shown.iter().all(|known| known.origin() != it.origin()))
                    .map(|it| (it, LabelSource::Guessed)),
            );
        }
        layouts
    }

    /// One proposal for each numbering of the row that the entries of a root directory bear out best.
    fn by_row(&self, row: &Row, roots: &[u64], layout: Layout, source: LabelSource) -> Vec<Proposal> {
        let (disk, block_size) = (self.disk.with_layout(layout), u64::from(row.block_size));
        let in_volume = |at: u64| at.saturating_add_signed(-layout.origin());
        let (first, last) = (in_volume(row.places[0]), in_volume(row.places[row.places.len() - 1]));
        let end = table_end(&disk, last, row.fnode_size, block_size);
        let roots: Vec<Vec<u8>> =
            roots.iter().map(|&at| self.bytes_at(row, at, block_size.min(1024) as usize)).collect();

        let mut numberings = Vec::new();
        for lost in 0..=MOST_LOST.min(first / row.fnode_size) {
            let start = first - lost * row.fnode_size;
            if !start.is_multiple_of(block_size) {
                continue;
            }
            let fnode_at = |number: u32| {
                Fnode(disk.bytes(start + u64::from(number) * row.fnode_size, row.fnode_size as usize))
            };
            let root = root_number(&fnode_at);
            // Each of the first fnodes has a type of its own. An empty one is not sighted, so it may precede the row.
            let fits_its_number = |number: u32| match fnode_at(number) {
                fnode if !fnode.is_plausible() => true,
                fnode if fnode.file_type() == Some(FileType::Data) => number > root,
                fnode if fnode.file_type() == Some(FileType::Directory) => number >= root,
                fnode => fnode.file_type() == FileType::SYSTEM.get(number as usize).copied(),
            };
            if !((lost as u32).saturating_sub(root)..=lost as u32).all(fits_its_number) {
                continue;
            }
            // Only a root of Release 5 or later is sighted, so none is that of a 1981 volume.
            // An fnode before the row may be another volume's, and says nothing of the row's numbers.
            let is_in_root = |NodeNo(number)| {
                let is_in_row = u64::from(number) >= lost && fnode_at(number).is_plausible();
                root == 6 && is_in_row && fnode_at(number).parent().0 == root
            };
            let listed = roots
                .iter()
                .map(|bytes| DIRECTORY.decode(bytes).filter(|it| is_in_root(it.node)).count())
                .max();
            let count = ((end - start) / row.fnode_size).min(MAX_FNODES) as u32;
            let (block_size, fnode_size, sector_size) =
                (row.block_size, row.fnode_size as u32, self.sector_size);
            let table = Table { block_size, start, fnode_size, count, root, sector_size };
            let mount =
                |count| Some(Mount { label: Table { count, ..table }.label(&disk, &fnode_at)?, source });
            if let Some(longest) = mount(count) {
                let most = *possible_counts(&longest.view(&disk)).end();
                let fitted = if most < count { mount(most) } else { None };
                numberings.push((listed, (layout, fitted.unwrap_or(longest))));
            }
        }
        let most = numberings.iter().map(|(listed, _)| *listed).max();
        numberings.into_iter().filter(|(listed, _)| Some(*listed) == most).map(|(_, it)| it).collect()
    }
}

/// Unused fnodes are zeros, so the fnode file runs on until something else begins.
fn table_end(disk: &Disk, last_fnode: u64, fnode_size: u64, block_size: u64) -> u64 {
    let after =
        disk.bytes(last_fnode, (MAX_FNODES * fnode_size).min(disk.len().saturating_sub(last_fnode)) as usize);
    let slots = after.chunks_exact(fnode_size as usize).map(Fnode);
    let is_fnode = |slot: &Fnode<&[u8]>| {
        slot.is_zeroed()
            || (slot.get(fnode::FLAGS) & !fnode::KNOWN_FLAGS == 0
                && slot.get(fnode::GRANULARITY) > 0
                && slot.file_type().is_some())
    };
    let fnodes_end = slots.take_while(is_fnode).count() * fnode_size as usize;
    let other = fnodes_end + after[fnodes_end..].iter().position(|&byte| byte != 0).unwrap_or(0);
    let ends_in_filler = other == fnodes_end
        && after.get(other..other + 2).is_some_and(|bytes| is_blank(bytes) && bytes[0] != 0xFF);
    let end = last_fnode + other as u64;
    (if ends_in_filler { end } else { end / block_size * block_size }).max(last_fnode + fnode_size)
}
