//! What a byte that differs is a part of. The new volume is asked first, and the old one about what it no longer has.

use std::cell::OnceCell;
use std::ops::Range;

use super::{Chart, File, Part, Subject, Value};
use crate::image::Disk;
use crate::volume::directory::{Entry, MAX_DIRECTORY_BYTES};
use crate::volume::field::Field;
use crate::volume::ownership::Owner;
use crate::volume::{FileSystem, Geometry, NodeKind, NodeNo, Role, Run, Survey};

/// One of the two volumes. It is surveyed only if a difference calls for that.
pub struct Side<'a> {
    pub(super) disk: &'a Disk<'a>,
    pub(super) fs: Option<&'a dyn FileSystem>,
    pub(super) geometry: Geometry,
    chart: OnceCell<Chart>,
    survey: OnceCell<Survey>,
    node_fields: OnceCell<Vec<Field>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Fields,
    /// Structures are not taken apart.
    Owners,
}

#[derive(Debug, Clone)]
pub struct Located {
    /// The bytes around the one that was asked about, which have the same subject.
    pub bytes: Range<u64>,
    pub subject: Subject,
    pub values: Option<[Value; 2]>,
}

impl Located {
    fn plain(bytes: Range<u64>, subject: Subject) -> Self {
        Self { bytes, subject, values: None }
    }
}

impl<'a> Side<'a> {
    /// `blocks` is the geometry of a disk with no file system.
    pub fn new(disk: &'a Disk<'a>, fs: Option<&'a dyn FileSystem>, blocks: Geometry) -> Self {
        let (chart, survey, node_fields) = Default::default();
        Self { disk, fs, geometry: fs.map_or(blocks, FileSystem::geometry), chart, survey, node_fields }
    }

    fn chart(&self) -> &Chart {
        self.chart.get_or_init(|| self.fs.map(|fs| fs.chart()).unwrap_or_default())
    }

    fn survey(&self) -> Option<&Survey> {
        self.fs.map(|fs| self.survey.get_or_init(|| Survey::take(fs)))
    }

    pub fn path_of(&self, node: NodeNo) -> Option<String> {
        let tree = &self.survey()?.tree;
        Some(tree.typed_path(tree.home(node)?))
    }

    fn node_table(&self) -> Range<u64> {
        let Some(fs) = self.fs.filter(|fs| !fs.node_numbers().is_empty()) else { return 0..0 };
        let numbers = fs.node_numbers();
        fs.node_bytes(NodeNo(numbers.start)).start..fs.node_bytes(NodeNo(numbers.end - 1)).end
    }

    /// The offset after this one at which this volume next has something else, at the latest.
    fn next_boundary(&self, offset: u64) -> u64 {
        let block_end = (offset + 1).next_multiple_of(self.geometry.block_size.into());
        let table = Some(self.node_table().start).filter(|&start| start > offset);
        block_end.min(self.chart().next_start(offset)).min(table.unwrap_or(u64::MAX))
    }

    /// The entry in the slot that starts at this byte of a directory, if this volume has that slot and it is in use.
    fn entry(&self, directory: NodeNo, position: u64) -> Option<Entry> {
        let (fs, format) = (self.fs?, self.fs?.directory_format());
        let (node, slot) = (fs.node(directory), position..position + format.entry_size() as u64);
        if !node.in_use() || !node.is_directory() || slot.end > node.size.into() {
            return None;
        }
        format.decode(&fs.content(&node).read(slot)).next()
    }
}

#[derive(Clone, Copy)]
pub struct Sides<'a> {
    pub old: &'a Side<'a>,
    pub new: &'a Side<'a>,
}

impl Sides<'_> {
    pub fn bytes(self, range: &Range<u64>) -> [Vec<u8>; 2] {
        [self.old, self.new].map(|side| side.disk.bytes(range.start, (range.end - range.start) as usize))
    }

    fn field(self, bytes: Range<u64>, field: Field, subject: Subject) -> Located {
        Located { values: Some(self.bytes(&bytes).map(|bytes| Value::of(field, bytes))), bytes, subject }
    }

    fn file(self, node: NodeNo) -> File {
        File { node, path: self.new.path_of(node).or_else(|| self.old.path_of(node)) }
    }

    pub fn locate(self, offset: u64, detail: Detail) -> Located {
        let mut end = u64::MAX;
        for side in [self.new, self.old] {
            if let Some(located) = self.structure(side, offset, detail) {
                return Located { bytes: located.bytes.start..located.bytes.end.min(end), ..located };
            }
            end = end.min(side.next_boundary(offset));
            if let Some(located) = self.owned(side, offset, detail) {
                return Located { bytes: located.bytes.start..located.bytes.end.min(end), ..located };
            }
        }
        let is_past_end = self.new.fs.is_some() && offset >= self.new.geometry.size();
        Located::plain(offset..end, if is_past_end { Subject::PastTheEnd } else { Subject::Area(None) })
    }

    /// A label, a map or a node.
    fn structure(self, side: &Side, offset: u64, detail: Detail) -> Option<Located> {
        let (chart, fs) = (side.chart(), side.fs?);
        let label = |field| Subject::Label { name: chart.label_name, field };
        match (chart.part_at(offset).cloned(), detail) {
            (Some((bytes, Part::Field { field, index })), Detail::Fields) => {
                let name =
                    format!("{}{}", field.name, index.map(|index| index.to_string()).unwrap_or_default());
                return Some(self.field(bytes, field, label(Some(name))));
            }
            (Some((bytes, Part::Bits { words, first })), _) => {
                let numbers = Run::from(first..first.saturating_add(8 * (bytes.end - bytes.start) as u32));
                let numbers = (detail == Detail::Fields).then_some(numbers);
                return Some(Located::plain(bytes, Subject::Map { words, numbers }));
            }
            (Some((bytes, Part::FreeList)), _) => {
                return Some(Located::plain(bytes, Subject::Map { words: Chart::FREE_LIST, numbers: None }));
            }
            _ => {}
        }
        if let Some(bytes) = chart.labels.iter().find(|bytes| bytes.contains(&offset)) {
            return Some(Located::plain(offset..bytes.end.min(chart.next_start(offset)), label(None)));
        }
        let table = Some(side.node_table()).filter(|table| table.contains(&offset))?;
        if detail == Detail::Owners {
            return Some(Located::plain(table, Subject::Node { file: None, field: None }));
        }
        let first = NodeNo(fs.node_numbers().start);
        let size = fs.node_bytes(first).end - table.start;
        let number = NodeNo(first.0 + ((offset - table.start) / size) as u32);
        let (start, file) = (fs.node_bytes(number).start, Some(self.file(number)));
        let fields =
            side.node_fields.get_or_init(|| fs.node_record(first).rows.iter().map(|row| row.field).collect());
        Some(match fields.iter().find(|field| field.range().contains(&((offset - start) as usize))) {
            Some(&field) => {
                let bytes = start + field.offset as u64..start + field.end() as u64;
                self.field(bytes, field, Subject::Node { file, field: Some(field.name) })
            }
            None => Located::plain(offset..offset + 1, Subject::Node { file, field: None }),
        })
    }

    /// A byte of a block that a file or an area claims.
    fn owned(self, side: &Side, offset: u64, detail: Detail) -> Option<Located> {
        let (survey, fs, geometry) = (side.survey()?, side.fs?, side.geometry);
        let claim = survey.ownership.claims_on(Run::one(geometry.block_at(offset))).next()?;
        let bytes = offset..geometry.byte_range(claim.run).end;
        let (number, file_block) = match claim.owner {
            Owner::Area(index) => {
                return Some(Located::plain(
                    bytes,
                    Subject::Area(Some(survey.ownership.areas[index as usize].name)),
                ));
            }
            Owner::Index { node } => {
                return Some(Located::plain(bytes, Subject::IndirectBlock(self.file(node))));
            }
            Owner::Data { node, file_block } => (node, file_block),
        };
        let node = &survey.nodes[number.index()];
        if node.kind == NodeKind::System(Role::Label) {
            return Some(Located::plain(bytes, Subject::Area(Some("the boot area"))));
        }
        let origin = geometry.offset(claim.run.first) as i64 - geometry.bytes_in(file_block) as i64;
        let (position, size, file) =
            ((offset as i64 - origin) as u64, u64::from(node.size), self.file(number));
        let mut end = if position < size { offset + (size - position) } else { bytes.end };
        if node.is_directory() && detail == Detail::Fields && position < MAX_DIRECTORY_BYTES {
            let entry_size = fs.directory_format().entry_size() as u64;
            let slot = position / entry_size;
            end = end.min(offset + ((slot + 1) * entry_size - position));
            let [old, new] = [self.old, self.new].map(|side| side.entry(number, slot * entry_size));
            // The bytes of a slot also differ where a directory has moved, or where a deleted name is overwritten.
            if old != new {
                let subject = Subject::Entry { directory: file, slot: slot as u32 };
                let bytes = offset.saturating_sub(position % entry_size)..end;
                return Some(Located { bytes, subject, values: Some([old, new].map(Value::Entry)) });
            }
        }
        Some(Located::plain(offset..end, Subject::Data { file, origin, is_past_end: position >= size }))
    }
}
