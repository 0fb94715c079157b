//! What is known of one file.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use super::Volume;
use super::example::example;
use crate::error::Result;
use crate::render::remarks;
use crate::volume::extract::Job;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, NodeKind};

/// One name in a directory, from [`Volume::read_dir`].
#[doc = example!(
    "let volume = diskverify::Volume::open(\"disk.img\")?;",
    "let entry = volume.read_dir(\"/doc\")?.next().unwrap();",
    "assert_eq!((entry.name(), entry.path()), (\"notes.txt\", \"/doc/notes.txt\"));",
    "assert!(entry.metadata()?.is_file());",
)]
#[derive(Debug, Clone)]
pub struct DirEntry<'a> {
    pub(super) volume: &'a Volume,
    pub(super) job: usize,
    pub(super) path: String,
}

impl DirEntry<'_> {
    /// The last part of its path.
    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    /// The path that every method of [`Volume`] takes for it.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// As [`Volume::metadata`].
    pub fn metadata(&self) -> Result<Metadata> {
        self.volume.metadata_of(Some(self.job))
    }
}

/// A file or a directory, and how far it can be trusted.
#[doc = example!(
    "use diskverify::{Grade, Volume};",
    "",
    "let volume = Volume::open(\"damaged.img\")?;",
    "assert!(volume.metadata(\"/doc\")?.is_dir());",
    "let file = volume.metadata(\"/doc/notes.txt\")?;",
    "assert!(file.is_file() && file.grade > Grade::Whole && file.modified.is_some());",
    "assert_eq!(file.reasons, [\"bytes 0-5 missing (its pointer is lost)\"]);",
)]
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metadata {
    /// A file's length in bytes, gaps included; 0 for anything else.
    pub len: u64,
    /// How far its content can be trusted.
    pub grade: Grade,
    /// Why, in words for people.
    pub reasons: Vec<String>,
    /// The bytes that are missing, and read as zeros.
    pub gaps: Vec<Range<u64>>,
    /// Whether it has checksums of its own, and they were all verified.
    pub checked: bool,
    /// `None` where the volume has no date. It has no time zone either, so UTC is assumed.
    pub modified: Option<SystemTime>,
    /// On a Unix volume, its nine permission bits.
    pub permissions: Option<u32>,
    /// The grade as `ls` words it.
    pub(super) grade_in_words: &'static str,
    kind: NodeKind,
}

impl Metadata {
    pub(super) fn of(fs: &dyn FileSystem, salvage: &Salvage, job: &Job) -> Self {
        let (details, verdict) = (job.details(fs, salvage), &job.verdict);
        let since_1970 =
            details.modified.and_then(|seconds| seconds.try_into().ok()).map(Duration::from_secs);
        Self {
            len: job.size,
            grade: verdict.grade,
            reasons: remarks::reasons(verdict),
            gaps: verdict.gaps.iter().map(|gap| gap.bytes.clone()).collect(),
            checked: verdict.is_checked,
            modified: since_1970.and_then(|since| SystemTime::UNIX_EPOCH.checked_add(since)),
            permissions: details.permissions,
            grade_in_words: remarks::grade_of(verdict),
            kind: job.node.kind,
        }
    }

    /// Whether [`Volume::read_dir`] can list it.
    pub fn is_dir(&self) -> bool {
        self.kind == NodeKind::Directory && self.grade != Grade::Lost
    }

    /// Whether [`Volume::open_file`] can read it. A device or a lost file is neither this nor a directory.
    pub fn is_file(&self) -> bool {
        !matches!(self.kind, NodeKind::Directory | NodeKind::Special) && self.grade != Grade::Lost
    }
}
