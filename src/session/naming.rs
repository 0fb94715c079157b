//! Moving files and removing names: `mv` and `unlink`.

use super::Invocation;
use crate::error::{Error, Result};

impl Invocation<'_> {
    pub(super) fn move_files(&mut self, _sources: &[String], _target: &str) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn unlink(&mut self, _path: &str) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn remove_tree(&mut self, _path: &str) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }
}
