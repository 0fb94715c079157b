//! The checks that one fnode can fail by itself. `verify`, `explain` and `fix` all use them.

use std::fmt;

use super::Volume;
use super::fnode::{self, FileType, Fnode, POINTERS};
use super::label::BOOT_AREA;
use super::pointers::Placement;
use super::problems as problem;
use super::volume::{DIRECTORY, FNODE_FILE, LABEL_FILE};
use crate::text::hex;
use crate::volume::field::Field;
use crate::volume::finding::Problem;
use crate::volume::{BlockNo, NodeNo, Run};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    Exactly(u64),
    AtLeast(u64),
    AtMost(u64),
    Words(&'static str),
    /// Blocks inside the volume, unlike this run.
    Inside(Run, BlockNo),
    /// What the indirect entries add up to.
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
    /// What is wrong with an fnode that ought to be in use.
    pub fn defects(
        &self,
        number: NodeNo,
        fnode: &Fnode<impl AsRef<[u8]>>,
        placement: &Placement,
    ) -> Vec<Defect> {
        let mut defects = Vec::new();
        let mut found = |problem, field, expected| defects.push(Defect { problem, field, expected });
        let geometry = self.label.geometry;

        if !fnode.has(fnode::ALLOCATED) {
            found(&problem::NOT_ALLOCATED, fnode::FLAGS, Expected::Words("bit 0 set"));
        }
        match (self.required_type(number), fnode.file_type()) {
            (Some(required), actual) if actual != Some(required) => {
                found(&problem::ILLEGAL_TYPE, fnode::TYPE, Expected::Exactly(required as u64));
            }
            (Some(_), _) | (None, Some(FileType::Data | FileType::Directory)) => {}
            (None, _) => {
                found(&problem::ILLEGAL_TYPE, fnode::TYPE, Expected::Words("6 (directory) or 8 (data)"))
            }
        }

        let (size, capacity) = (fnode.get(fnode::TOTAL_SIZE), geometry.bytes_in(placement.data_blocks));
        if u64::from(size) > capacity {
            found(&problem::SIZE_INCONSISTENT, fnode::TOTAL_SIZE, Expected::AtMost(capacity));
        } else if u64::from(fnode.get(fnode::THIS_SIZE)) != capacity {
            found(&problem::SIZE_INCONSISTENT, fnode::THIS_SIZE, Expected::Exactly(capacity));
        } else if fnode.file_type() == Some(FileType::Directory)
            && !(size as usize).is_multiple_of(DIRECTORY.entry_size())
        {
            found(&problem::SIZE_INCONSISTENT, fnode::TOTAL_SIZE, Expected::Words("whole 16-byte entries"));
        }
        if fnode.get(fnode::TOTAL_BLOCKS) != placement.total_blocks() && !placement.unreadable_index {
            found(
                &problem::TOTAL_BLOCKS,
                fnode::TOTAL_BLOCKS,
                Expected::Exactly(placement.total_blocks().into()),
            );
        }
        if let Some((index, sum)) = placement.wrong_sum {
            found(&problem::INDIRECT_SUM, POINTERS[index].0, Expected::IndirectSum(sum));
        }
        if let Some((index, run)) = placement.invalid {
            found(&problem::INVALID_BLOCK, POINTERS[index].1, Expected::Inside(run, geometry.all().last()));
        }
        if number.0 < self.label.system_fnodes() {
            defects.extend(self.disagreement_with_label(number, fnode));
        }
        defects
    }

    /// Every defect of an fnode, reading its indirect blocks as needed.
    pub fn defects_of(&self, number: NodeNo, fnode: &Fnode) -> Vec<Defect> {
        self.defects(number, fnode, &self.placement(fnode))
    }

    fn disagreement_with_label(&self, number: NodeNo, fnode: &Fnode<impl AsRef<[u8]>>) -> Option<Defect> {
        let (size, first) = (u64::from(fnode.get(fnode::TOTAL_SIZE)), fnode.pointer(0));
        let place = self.fixed_run(number);
        let (field, expected) = match place {
            Some(run) if first.first != run.first => (POINTERS[0].1, Expected::Exactly(run.first.0.into())),
            Some(run) if first.count < run.count => (POINTERS[0].0, Expected::Exactly(run.count.into())),
            _ if number == FNODE_FILE && size != self.label.table_size() => {
                (fnode::TOTAL_SIZE, Expected::Exactly(self.label.table_size()))
            }
            _ if size < self.system_size(number) => {
                (fnode::TOTAL_SIZE, Expected::AtLeast(self.system_size(number)))
            }
            _ => return None,
        };
        Some(Defect { problem: &problem::LABEL_MISMATCH, field, expected })
    }

    /// Where the label puts a system file, for the two whose place it settles.
    pub fn fixed_run(&self, number: NodeNo) -> Option<Run> {
        match number {
            FNODE_FILE => Some(self.label.table_run()),
            LABEL_FILE if !self.label.is_1981() => Some(self.label.boot_run()),
            _ => None,
        }
    }

    /// The size that the label calls for in a system file.
    pub fn system_size(&self, number: NodeNo) -> u64 {
        let space_map = self.label.geometry.block_count.div_ceil(8).into();
        match self.required_type(number) {
            Some(FileType::FnodeFile) => self.label.table_size(),
            Some(FileType::SpaceMap) => space_map,
            Some(FileType::FnodeMap) => self.label.fnode_count.div_ceil(8).into(),
            Some(FileType::BadBlocks) if !self.label.is_1981() => space_map,
            Some(FileType::Label) => BOOT_AREA,
            _ => 0,
        }
    }
}
