//! Where the host paths in commands lead. Outside a replay, a path means what it says.

use std::path::{Component, Path, PathBuf};

use super::{Host, folder_of};
use crate::error::Error;

impl Host {
    pub fn to_write(&self, path: impl AsRef<Path>) -> PathBuf {
        let Some(sandbox) = &self.sandbox else { return path.as_ref().into() };
        let names = path.as_ref().components().filter(|part| matches!(part, Component::Normal(_)));
        let inside = sandbox.join(names.collect::<PathBuf>());
        // The folders that existed where the transcript was recorded do not exist here.
        let _ = self.create_folder(folder_of(&inside));
        inside
    }

    pub fn to_read(&self, path: impl AsRef<Path>) -> PathBuf {
        let beside = self.beside.as_ref().map(|folder| folder.join(&path));
        let mut places = [self.to_write(&path)].into_iter().chain(beside);
        places.find(|place| self.exists(place)).unwrap_or_else(|| path.as_ref().into())
    }

    /// The error without the sandbox's name, which differs from one replay to the next.
    pub fn without_sandbox(&self, error: Error) -> Error {
        let Some(sandbox) = &self.sandbox else { return error };
        error.reworded(|text| text.replace(&*sandbox.join("").to_string_lossy(), ""))
    }
}
