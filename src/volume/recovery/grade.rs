//! How far a file can be trusted.

use super::remark::Remark;
use crate::volume::content::FileGap;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    #[default]
    Whole,
    Restored,
    Doubtful,
    Partial,
    /// Only the name is left.
    Lost,
}

impl Grade {
    pub const ALL: [Self; 5] = [Self::Whole, Self::Restored, Self::Doubtful, Self::Partial, Self::Lost];

    /// Its name in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Whole => "whole",
            Self::Restored => "restored",
            Self::Doubtful => "doubtful",
            Self::Partial => "partial",
            Self::Lost => "lost",
        }
    }

    /// The best grade that a file with this remark can have.
    pub fn allowed_by(remark: &Remark) -> Self {
        match remark {
            Remark::Mended(_) | Remark::Unlisted => Self::Whole,
            Remark::Restored | Remark::MayHaveGrown => Self::Restored,
            Remark::Doubt(_) => Self::Doubtful,
            Remark::Lost(_) => Self::Lost,
        }
    }
}

/// A grade and its grounds. By default, whole.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Verdict {
    pub grade: Grade,
    pub remarks: Vec<Remark>,
    pub gaps: Vec<FileGap>,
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

    pub fn add_gaps(&mut self, gaps: Vec<FileGap>) {
        if !gaps.is_empty() {
            self.grade = self.grade.max(Grade::Partial);
            self.gaps.extend(gaps);
        }
    }

    /// Whether there is nothing at all to tell.
    pub fn is_clean(&self) -> bool {
        self.grade == Grade::Whole && self.remarks.is_empty()
    }
}
