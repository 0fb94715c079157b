//! How far a file can be trusted.

use super::remark::{Grade, Remark};
use crate::volume::content::FileGap;

/// A grade and its grounds. By default, whole.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Verdict {
    pub grade: Grade,
    pub remarks: Vec<Remark>,
    pub gaps: Vec<FileGap>,
    /// Its own checksums were verified.
    pub is_checked: bool,
    /// A person has looked at it since its last doubt was stored.
    pub is_accepted: bool,
}

impl Verdict {
    pub fn of(remark: impl Into<Remark>) -> Self {
        let mut verdict = Self::default();
        verdict.add(remark);
        verdict
    }

    /// Records a remark, and lowers the grade if need be.
    pub fn add(&mut self, remark: impl Into<Remark>) {
        let remark = remark.into();
        self.grade = self.grade.max(Grade::allowed_by(&remark));
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }

    /// Records missing bytes, which make a file partial.
    pub fn add_gaps(&mut self, gaps: Vec<FileGap>) {
        if !gaps.is_empty() {
            self.grade = self.grade.max(Grade::Partial);
            let known = self.gaps.clone();
            // A person's word adds nothing to a gap whose cause is known.
            let is_known =
                |gap: &FileGap| known.iter().any(|it| it == gap || (gap.is_stated && it.bytes == gap.bytes));
            self.gaps.extend(gaps.into_iter().filter(|gap| !is_known(gap)));
        }
    }

    /// Whether it is graded restored on a person's word alone, so that R?SAVE may have had no part.
    pub fn is_restored_by_hand(&self) -> bool {
        let mut grounds = self.remarks.iter().filter(|remark| Grade::allowed_by(remark) == Grade::Restored);
        self.grade == Grade::Restored && grounds.all(|remark| matches!(remark, Remark::Stated { .. }))
    }

    /// Whether there is nothing at all to tell.
    pub fn is_clean(&self) -> bool {
        self.grade == Grade::Whole && self.remarks.is_empty()
    }
}
