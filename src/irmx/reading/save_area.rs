//! R?SAVE: the copies of the labels and of the fnode file.
//!
//! No real sample could be had, so the copies are found by content. FORMAT's own layout (the
//! boot area in the volume's last blocks, the fnode file just before) is only a fallback.

use std::ops::Range;

use super::volume::{LabelSource, Volume};
use crate::content::is_blank;
use crate::error::{Error, Result};
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{self, BOOT_AREA, ISO_LABEL_AT, LABEL_AT, LABEL_SIZE, Label};
use crate::irmx::structures::system::{DIRECTORY, LISTED_SYSTEM_FILES, SAVE_NAME, standard_runs};
use crate::volume::bitmap::Bitmap;
use crate::volume::content::Content;
use crate::volume::{Extent, FileSystem, Node, NodeKind, NodeNo, Role, Run, Survey};

/// The copies start at multiples of this, since every sector size is one.
const ALIGNMENT: usize = label::GRANULARITY_STEP as usize;
/// An offset in each copy, and the two values that its byte can have: the driver, and fnode 0's flags.
const LABEL_MARK: (usize, u8, u8) = (label::DRIVER.offset, 4, 4);
const TABLE_MARK: (usize, u8, u8) = (fnode::FLAGS.offset, 0x05, 0x25);
/// How much larger than its two copies a save area may be.
const SLACK: u64 = 128 << 10;

/// The two labels: the only bytes that `restorevolumelabel` writes and `verify` compares.
pub const LABEL_PARTS: [u64; 2] = [LABEL_AT, ISO_LABEL_AT];

/// Whether `fnode` is an fnode 0 that agrees with `label`.
pub fn describes_table(fnode: &Fnode<impl AsRef<[u8]>>, label: &Label) -> bool {
    fnode.has(fnode::ALLOCATED)
        && fnode.file_type() == Some(FileType::FnodeFile)
        && fnode.pointer(0).first == label.table_run().first
        && u64::from(fnode.get(fnode::TOTAL_SIZE)) == label.table_size()
}

/// A located save area. Offsets count within `blocks`, taken as one file.
#[derive(Debug, Clone)]
pub struct SaveArea {
    blocks: Node,
    /// Where the copy of the iRMX label starts, if there is a good one.
    label_at: Option<u64>,
    table_at: Option<u64>,
    /// R?SAVE's own fnode says that it has FORMAT's layout.
    is_standard: bool,
}

fn not_reserved() -> Error {
    Error::not_found("no save area reserved when volume was formatted")
        .note("only FORMAT's RESERVE makes one; fix and extract work without it")
}

fn not_located(what: &str) -> Error {
    Error::damaged(format!("the copy of the {what} cannot be found in the save area"))
        .note("R?SAVE is damaged or laid out in an unknown way; fix and extract work without it")
}

impl Volume<'_> {
    pub fn has_save_area(&self) -> bool {
        self.save_fnode().is_some() || self.save_area().is_ok()
    }

    pub fn save_area(&self) -> Result<SaveArea> {
        let listed =
            self.save_fnode().map(|number| self.node(number)).filter(|node| node.runs().next().is_some());
        let by_fnode = listed.map(|node| self.search(node));
        if let Some(area) = by_fnode.as_ref().filter(|area| area.table_at.is_some()) {
            return Ok(area.clone());
        }
        // A root that still lists the maps would list R?SAVE too, unless that entry was lost with the label.
        let lists = |name| DIRECTORY.find(self.root_entries(), name).is_some();
        let is_named = self.root_block_names_save_area() || lists(SAVE_NAME);
        let may_have_one =
            is_named || !lists(LISTED_SYSTEM_FILES[0].1) || self.source == LabelSource::Duplicate;
        let at_end = may_have_one.then(|| self.search(self.end_of_volume()));
        let at_end = at_end.filter(|area| is_named || !self.is_left_over(area));
        match (at_end, by_fnode) {
            (Some(area), _) if area.table_at.is_some() => Ok(area),
            (_, Some(area)) => Ok(area),
            (Some(area), None) if area.label_at.is_some() || lists(SAVE_NAME) => Ok(area),
            _ => Err(not_reserved()),
        }
    }

    /// Copies in free blocks are those of an older volume, if the root is intact and does not list them.
    fn is_left_over(&self, area: &SaveArea) -> bool {
        let mut copies =
            [area.label_at, area.table_at].into_iter().filter_map(|at| area.content(self).locate(at?));
        self.root_entries().iter().any(|entry| !entry.name.is_noise())
            && copies.any(|at| self.free_blocks().get(self.label.geometry.block_at(at).0))
    }

    /// The entry outlasts a root whose size was cut. FORMAT puts it after those of the other system files.
    fn root_block_names_save_area(&self) -> bool {
        let (root, length) =
            (self.node(self.label.root), (LISTED_SYSTEM_FILES.len() + 1) * DIRECTORY.entry_size());
        let entries: Vec<_> = DIRECTORY.decode(&self.content(&root).read(0..length as u64)).collect();
        DIRECTORY.find(&entries, SAVE_NAME).is_some()
    }

    fn largest_save_area(&self) -> u64 {
        self.label.table_size() + BOOT_AREA + self.label.geometry.bytes_in(2) + SLACK
    }

    fn end_of_volume(&self) -> Node {
        let geometry = self.label.geometry;
        let first = geometry.block_count.saturating_sub(geometry.blocks_for(self.largest_save_area()));
        let run = Run::from(first.max(self.label.boot_run().end())..geometry.block_count);
        // The live fnode file is no copy of itself.
        let table = self.label.table_run();
        let sides = [run.first.0..table.first.0, table.end().max(run.first.0)..run.end()];
        Node { extents: sides.into_iter().map(|side| Extent::Data(side.into())).collect(), ..Node::default() }
    }

    fn search(&self, blocks: Node) -> SaveArea {
        let content = self.content(&blocks);
        let length = content.capacity().min(self.largest_save_area() + self.label.geometry.bytes_in(1));
        let fnode_size = u64::from(self.label.fnode_size);
        let is_standard =
            standard_runs(&self.label).is_some_and(|runs| blocks.extents[..] == runs.map(Extent::Data));
        let standard_table = self.label.geometry.bytes_in(self.label.boot_run().count);

        let is_label = |bytes: &[u8]| {
            Label::parse(bytes).is_some_and(|copy| copy.fnode_start == self.label.fnode_start || is_standard)
        };
        let is_table = |bytes: &[u8]| describes_table(&Fnode(bytes), &self.label);
        // Looking where FORMAT puts them first spares a sound volume the search.
        let whole = std::cell::LazyCell::new(|| content.read(0..length));
        let find =
            |usual: u64, size: u64, needed: u64, marks: (usize, u8, u8), matches: &dyn Fn(&[u8]) -> bool| {
                if is_standard && matches(&content.read(usual..usual + size)) {
                    return Some(usual);
                }
                let last = length.checked_sub(needed)? as usize;
                let mut starts =
                    memchr::memchr2_iter(marks.1, marks.2, &whole).filter_map(|at| at.checked_sub(marks.0));
                let found = starts
                    .find(|&at| at <= last && at % ALIGNMENT == 0 && matches(&whole[at..][..size as usize]));
                found.map(|at| at as u64)
            };
        let label_at = find(LABEL_AT, LABEL_SIZE as u64, LABEL_SIZE as u64, LABEL_MARK, &is_label);
        let is_original = |&at: &u64| content.locate(at) == Some(self.label.fnode_start);
        let table_at = find(standard_table, fnode_size, self.label.table_size(), TABLE_MARK, &is_table)
            .filter(|at| !is_original(at));
        // Without its fnode 0, a copy in FORMAT's place is still known by the root's fnode.
        let root = self.label.fnode_range(self.label.root);
        let table_at = table_at.or_else(|| {
            let fnode = Fnode(content.read(standard_table + root.start..standard_table + root.end));
            (is_standard && fnode.is_plausible() && fnode.file_type() == Some(FileType::Directory))
                .then_some(standard_table)
        });
        drop(whole);
        SaveArea { blocks, label_at, table_at, is_standard }
    }
}

impl SaveArea {
    fn content<'a>(&'a self, volume: &'a Volume) -> Content<'a> {
        volume.content(&self.blocks)
    }

    /// Where the copy of the fnode file starts on the volume.
    pub fn table_offset(&self, volume: &Volume) -> Option<u64> {
        self.content(volume).locate(self.table_at?)
    }

    pub fn is_complete(&self) -> bool {
        self.label_at.is_some() && self.table_at.is_some()
    }

    fn fnode_range(&self, volume: &Volume, number: NodeNo) -> Result<Range<u64>> {
        let table = self.table_at.ok_or_else(|| not_located("fnode file"))?;
        let within = volume.label.fnode_range(number);
        Ok(table + within.start..table + within.end)
    }

    /// A saved fnode, and its offset on the volume.
    pub fn fnode(&self, volume: &Volume, number: NodeNo) -> Result<(Fnode, u64)> {
        let (range, content) = (self.fnode_range(volume, number)?, self.content(volume));
        match content.locate(range.start).filter(|_| content.gaps(range.clone()).is_empty()) {
            Some(offset) => Ok((Fnode(content.read(range)), offset)),
            None => Err(Error::damaged(format!("{number}, saved fnode is unreadable"))
                .note("verify physical lists the unreadable blocks")),
        }
    }

    /// The copy of the fnode file, with zeros where it is unreadable.
    pub fn table(&self, volume: &Volume) -> Option<Vec<u8>> {
        Some(self.content(volume).read(self.table_at?..self.table_at? + volume.label.table_size()))
    }

    /// The saved fnodes that begin in these bytes of the volume, or run into them.
    pub fn fnodes_over(&self, volume: &Volume, bytes: &Range<u64>) -> Range<u32> {
        let Some(table) = self.table_at else { return 0..0 };
        let mut spans = self.content(volume).spans(table..table + volume.label.table_size());
        let found = spans.find_map(|span| {
            let place =
                span.on_volume().filter(|place| place.start < bytes.end && bytes.start < place.end)?;
            let live = |offset: u64| {
                offset.clamp(place.start, place.end) - place.start + span.bytes.start - table
                    + volume.label.fnode_start
            };
            Some(volume.label.fnodes_over(&(live(bytes.start)..live(bytes.end))))
        });
        found.unwrap_or(0..0)
    }

    /// Where the copy of the boot area would start on the volume, going by its label.
    pub fn boot_copy_offset(&self, volume: &Volume) -> Option<u64> {
        self.content(volume).locate(self.label_at?)?.checked_sub(LABEL_AT)
    }

    fn label_range(&self, part: u64) -> Option<Range<u64>> {
        let start = self.label_at? + part - LABEL_AT;
        Some(start..start + LABEL_SIZE as u64)
    }

    /// The saved copy of one of [`LABEL_PARTS`], if it is a good one.
    pub fn label_part(&self, volume: &Volume, part: u64) -> Option<Vec<u8>> {
        let bytes = self.content(volume).read(self.label_range(part)?);
        (part == LABEL_AT || label::is_iso_label(&bytes)).then_some(bytes)
    }

    pub fn restore_label(&self, volume: &Volume) -> Result<()> {
        self.label_at.ok_or_else(|| not_located("volume label"))?;
        for part in LABEL_PARTS {
            if let Some(bytes) = self.label_part(volume, part) {
                volume.disk.write(part, &bytes);
            }
        }
        Ok(())
    }

    /// Refuses a write that would land on blocks that some other file claims.
    fn write(&self, volume: &Volume, survey: &Survey, at: u64, bytes: &[u8]) -> Result<()> {
        let content = self.content(volume);
        for place in content.spans(at..at + bytes.len() as u64).filter_map(|span| span.on_volume()) {
            let is_save = |node: NodeNo| {
                survey.nodes[node.index()].kind == NodeKind::System(Role::Save)
                    || volume.save_fnode() == Some(node)
            };
            let mut claims = survey.ownership.claims_on(volume.label.geometry.run_over(&place));
            if let Some(claim) = claims.find(|claim| !claim.owner.node().is_some_and(is_save)) {
                return Err(Error::damaged(format!(
                    "the save area overlaps {}",
                    survey.owner_name(volume, claim.owner)
                ))
                .note("nothing was written; run fix first"));
            }
        }
        content.write(at, bytes);
        Ok(())
    }

    pub fn write_fnode(&self, volume: &Volume, number: NodeNo, fnode: &Fnode) -> Result<()> {
        self.write(volume, &Survey::take(volume), self.fnode_range(volume, number)?.start, fnode.bytes())
    }

    /// Replaces the saved iRMX label with the one in use.
    pub fn refresh_label(&self, volume: &Volume, survey: &Survey) -> Result<()> {
        let at = self.label_at.ok_or_else(|| not_located("volume label"))?;
        self.write(volume, survey, at, &volume.label.bytes)
    }

    /// Copies the fnode file in. A blank area in FORMAT's layout gets the labels again too.
    pub fn back_up(&self, volume: &Volume, survey: &Survey) -> Result<()> {
        let (label, content) = (&volume.label, self.content(volume));
        let boot_size = label.geometry.bytes_in(label.boot_run().count);
        let is_blank_at = |range: Range<u64>| self.is_standard && is_blank(&content.read(range));
        let refill = || is_blank_at(boot_size..boot_size + label.table_size()).then_some(boot_size);
        let table_at = self.table_at.or_else(refill).ok_or_else(|| not_located("fnode file"))?;
        if !volume.disk.gaps(label.table_bytes()).is_empty() {
            return Err(Error::damaged("part of the fnode file is unreadable")
                .note("the backup was kept; fix can restore from it"));
        }
        if self.label_at.is_none() && is_blank_at(LABEL_AT..LABEL_AT + LABEL_SIZE as u64) {
            self.write(volume, survey, 0, &volume.disk.bytes(0, BOOT_AREA as usize))?;
            self.write(volume, survey, LABEL_AT, &label.bytes)?;
        }
        self.write(
            volume,
            survey,
            table_at,
            &volume.disk.bytes(label.fnode_start, label.table_size() as usize),
        )
    }
}

/// How a saved fnode stands to the live one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Same,
    /// The saved one is free, so restoring it would delete the live file.
    NotSaved,
    SavedDamaged,
    /// The live one is sound: the file has changed since the backup.
    LiveSound,
    /// Nothing lists the live one, which is free: the file was deleted since.
    Deleted,
    /// A sound file now owns some of the saved one's blocks.
    BlocksReused,
    SafeToRestore,
}

impl Volume<'_> {
    pub fn is_sound(&self, number: NodeNo, fnode: &Fnode) -> bool {
        self.defects_of(number, fnode).is_empty()
    }

    /// `free` is the space map.
    pub fn compare_saved(&self, survey: &Survey, free: &Bitmap, number: NodeNo, saved: &Fnode) -> Comparison {
        let (live, node) = (self.fnode(number), &survey.nodes[number.index()]);
        let is_sound_other = |other: NodeNo| other != number && !survey.nodes[other.index()].suspect;
        let is_taken =
            |run| survey.ownership.claims_on(run).any(|claim| claim.owner.node().is_none_or(is_sound_other));
        let blocks_are_free =
            || self.decode(number, saved).runs().all(|run| free.first_in(run.range(), false).is_none());
        if live == *saved && self.is_readable(number) {
            Comparison::Same
        } else if !saved.has(fnode::ALLOCATED) {
            Comparison::NotSaved
        } else if !self.is_sound(number, saved) {
            Comparison::SavedDamaged
        } else if node.in_use()
            && !node.suspect
            && (!live.has_blank_tail() || saved.get(fnode::TOTAL_SIZE) == 0)
        {
            Comparison::LiveSound
        } else if self.decode(number, saved).runs().any(is_taken) {
            Comparison::BlocksReused
        } else if self.label.required_type(number).is_none()
            && !node.in_use()
            && survey.tree.home(number).is_none()
            && blocks_are_free()
        {
            Comparison::Deleted
        } else {
            Comparison::SafeToRestore
        }
    }
}
