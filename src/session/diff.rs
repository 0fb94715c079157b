//! `diff`.

use super::Invocation;
use super::Status;
use crate::error::{Error, Result};
use crate::language::blocks::Compared;

impl Invocation<'_> {
    pub(super) fn diff(&mut self, _compared: &Compared) -> Result<Status> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn redo(&mut self, _count: usize) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }
}
