//! Where a volume keeps its label and its record of what is free. Only a file system knows that.

use std::ops::Range;

use crate::volume::field::Field;
use crate::volume::recovery::plan::MapWords;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Part {
    /// A field of the label. It has an `index` if it is a slot of an array.
    Field { field: Field, index: Option<usize> },
    /// Bits of a map. The lowest bit of the first byte stands for the number `first`.
    Bits { words: MapWords, first: u32 },
    /// A piece of a list of free blocks.
    FreeList,
}

#[derive(Debug, Default)]
pub struct Chart {
    /// `label` or `superblock`.
    pub label_name: &'static str,
    /// The bytes of the labels, whether or not they have fields.
    pub labels: Vec<Range<u64>>,
    /// In order of their first bytes. They overlap only where the volume is damaged.
    parts: Vec<(Range<u64>, Part)>,
}

impl Chart {
    pub const FREE_LIST: MapWords =
        MapWords { name: "free list", noun: "block", set: "free", clear: "in use" };

    pub fn new(
        label_name: &'static str,
        labels: Vec<Range<u64>>,
        mut parts: Vec<(Range<u64>, Part)>,
    ) -> Self {
        parts.retain(|(bytes, _)| !bytes.is_empty());
        parts.sort_by_key(|(bytes, _)| bytes.start);
        Self { label_name, labels, parts }
    }

    /// The part that holds this byte.
    pub(super) fn part_at(&self, offset: u64) -> Option<&(Range<u64>, Part)> {
        self.parts[..self.parts_up_to(offset)].last().filter(|(bytes, _)| bytes.contains(&offset))
    }

    /// Where the next part or label after this byte starts.
    pub(super) fn next_start(&self, offset: u64) -> u64 {
        let next_part = self.parts.get(self.parts_up_to(offset)).map(|(bytes, _)| bytes);
        let starts = self.labels.iter().chain(next_part).map(|bytes| bytes.start);
        starts.filter(|&start| start > offset).min().unwrap_or(u64::MAX)
    }

    fn parts_up_to(&self, offset: u64) -> usize {
        self.parts.partition_point(|(bytes, _)| bytes.start <= offset)
    }
}

impl Part {
    /// A field of the structure that starts at `base`, with its bytes.
    pub fn field(base: u64, field: Field, index: Option<usize>) -> (Range<u64>, Self) {
        (base + field.offset as u64..base + field.end() as u64, Self::Field { field, index })
    }
}
