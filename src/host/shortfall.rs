//! What a file system lacked to make a write durable, and what is then still promised.

use std::ops::BitOr;

/// What a write had to do without. The default is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Shortfall {
    pub(super) sync: Option<MissingSync>,
    /// An empty file held the new name until the rename.
    pub(super) reserved_name: bool,
    /// The file has other permissions than the one that it replaced.
    pub(super) lost_permissions: bool,
}

/// The worst comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MissingSync {
    Folder,
    /// The data reached the drive or the server, which may still be holding it in a cache.
    Full,
    Any,
}

impl From<MissingSync> for Shortfall {
    fn from(missing: MissingSync) -> Self {
        Self { sync: Some(missing), ..Self::default() }
    }
}

impl BitOr for Shortfall {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            sync: self.sync.max(other.sync),
            reserved_name: self.reserved_name || other.reserved_name,
            lost_permissions: self.lost_permissions || other.lost_permissions,
        }
    }
}

impl MissingSync {
    fn cause(self) -> &'static str {
        match self {
            Self::Folder => "the folder cannot be synced",
            Self::Full => "the file system has no full sync",
            Self::Any => "the file system cannot sync",
        }
    }
}

impl Shortfall {
    /// What is still promised of writes that go through an undo history.
    pub fn note_on_history(self) -> Option<String> {
        let cause = self.sync?.cause();
        Some(format!(
            "{cause}, so a write is all or nothing if the program is killed, but not if the power fails"
        ))
    }

    /// What is still promised of a file that has been written whole.
    pub fn note_on_file(self, name: &str) -> Option<String> {
        let unsynced = self.sync.map(|missing| {
            format!("{}, so a power cut soon after this could lose or damage it", missing.cause())
        });
        let reserved = self.reserved_name.then(|| {
            "the file system lacks a safe rename, so an interrupted run can leave an empty file".to_owned()
        });
        let permissions = self
            .lost_permissions
            .then(|| "the file system would not give it the old file's permissions".to_owned());
        let risks: Vec<String> = unsynced.into_iter().chain(reserved).chain(permissions).collect();
        (!risks.is_empty()).then(|| format!("{name} is complete, but {}", risks.join("; also, ")))
    }
}
