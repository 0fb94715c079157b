//! The checks that one fnode can fail by itself. `verify`, `explain` and `fix` all use them.

use std::fmt;

use super::pointers::BlockList;
use super::problems as problem;
use super::volume::Volume;
use crate::irmx::structures::fnode::{self, FileType, Fnode, POINTERS};
use crate::irmx::structures::system::{DIRECTORY, FNODE_FILE};
use crate::text::hex;
use crate::volume::field::Field;
use crate::volume::finding::Problem;
use crate::volume::{BlockNo, NodeNo, Run};

/// What a wrong field should have held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    Exactly(u64),
    AtLeast(u64),
    AtMost(u64),
    Words(&'static str),
    /// The pointer leads to this run, but the volume ends with this block.
    Inside(Run, BlockNo),
    /// A long file's count should be this sum of its indirect entries.
    IndirectSum(u32),
}

impl fmt::Display for Expected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exactly(value) => f.write_str(&hex(value)),
            Self::AtLeast(value) => write!(f, "at least {}", hex(value)),
            Self::AtMost(value) => write!(f, "at most {}", hex(value)),
            Self::Words(words) => f.write_str(words),
            Self::Inside(run, last) => write!(f, "it to lead to blocks up to {last}, not {run}"),
            Self::IndirectSum(sum) => write!(f, "the sum of its indirect entries, {}", hex(sum)),
        }
    }
}

/// One wrong field of an fnode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Defect {
    pub problem: &'static Problem,
    pub field: Field,
    pub expected: Expected,
}

impl Defect {
    pub fn describe(&self, fnode: &Fnode) -> String {
        format!("{} is {}; expected {}", self.field.name, hex(fnode.get(self.field)), self.expected)
    }
}

impl Volume<'_> {
    /// Lists what is wrong with an fnode that ought to be in use.
    ///
    /// An fnode repeats in its sizes what its pointers say, which is how damage shows. `thissize` is what the
    /// data blocks can hold, `totalsize` is no more than that, and `totalblocks` counts the data blocks and
    /// the indirect blocks together.
    pub fn defects(
        &self,
        number: NodeNo,
        fnode: &Fnode<impl AsRef<[u8]>>,
        block_list: &BlockList,
    ) -> Vec<Defect> {
        let mut defects = Vec::new();
        let mut found = |problem, field, expected| defects.push(Defect { problem, field, expected });
        let geometry = self.label.geometry;

        if !fnode.has(fnode::ALLOCATED) {
            found(&problem::NOT_ALLOCATED, fnode::FLAGS, Expected::Words("bit 0 set"));
        }
        match (self.label.required_type(number), fnode.file_type()) {
            (Some(required), actual) if actual != Some(required) => {
                found(&problem::ILLEGAL_TYPE, fnode::TYPE, Expected::Exactly(required as u64));
            }
            (Some(_), _) | (None, Some(FileType::Data | FileType::Directory)) => {}
            (None, _) => {
                found(&problem::ILLEGAL_TYPE, fnode::TYPE, Expected::Words("6 (directory) or 8 (data)"))
            }
        }

        let (size, capacity) = (fnode.get(fnode::TOTAL_SIZE), geometry.bytes_in(block_list.data_blocks));
        if u64::from(size) > capacity {
            found(&problem::SIZE_INCONSISTENT, fnode::TOTAL_SIZE, Expected::AtMost(capacity));
        } else if u64::from(fnode.get(fnode::THIS_SIZE)) != capacity {
            found(&problem::SIZE_INCONSISTENT, fnode::THIS_SIZE, Expected::Exactly(capacity));
        } else if fnode.file_type() == Some(FileType::Directory)
            && !(size as usize).is_multiple_of(DIRECTORY.entry_size())
        {
            found(&problem::SIZE_INCONSISTENT, fnode::TOTAL_SIZE, Expected::Words("whole 16-byte entries"));
        }
        if fnode.get(fnode::TOTAL_BLOCKS) != block_list.total_blocks() && !block_list.unreadable_index {
            found(
                &problem::TOTAL_BLOCKS,
                fnode::TOTAL_BLOCKS,
                Expected::Exactly(block_list.total_blocks().into()),
            );
        }
        if let Some((index, sum)) = block_list.wrong_sum {
            found(&problem::INDIRECT_SUM, POINTERS[index].0, Expected::IndirectSum(sum));
        }
        if let Some((index, run)) = block_list.invalid {
            found(&problem::INVALID_BLOCK, POINTERS[index].1, Expected::Inside(run, geometry.all().last()));
        }
        if number.0 < self.label.system_fnodes() {
            defects.extend(self.disagreement_with_label(number, fnode));
        }
        defects
    }

    /// Every defect of an fnode, reading its indirect blocks as needed.
    pub fn defects_of(&self, number: NodeNo, fnode: &Fnode) -> Vec<Defect> {
        self.defects(number, fnode, &self.block_list(fnode))
    }

    /// Checks a system fnode against the label, which fixes the size of each system file and the place of two
    /// of them.
    fn disagreement_with_label(&self, number: NodeNo, fnode: &Fnode<impl AsRef<[u8]>>) -> Option<Defect> {
        let (size, first) = (u64::from(fnode.get(fnode::TOTAL_SIZE)), fnode.pointer(0));
        let place = self.label.fixed_run(number);
        let (field, expected) = match place {
            Some(run) if first.first != run.first => (POINTERS[0].1, Expected::Exactly(run.first.0.into())),
            Some(run) if first.count < run.count => (POINTERS[0].0, Expected::Exactly(run.count.into())),
            _ if number == FNODE_FILE && size != self.label.table_size() => {
                (fnode::TOTAL_SIZE, Expected::Exactly(self.label.table_size()))
            }
            _ if size < self.label.system_size(number) => {
                (fnode::TOTAL_SIZE, Expected::AtLeast(self.label.system_size(number)))
            }
            _ => return None,
        };
        Some(Defect { problem: &problem::LABEL_MISMATCH, field, expected })
    }
}
