//! `doubt` and `accept`.

use super::Invocation;
use crate::error::{Error, Result};
use crate::language::mending::Doubting;

impl Invocation<'_> {
    pub(super) fn doubt(&mut self, _doubting: &Doubting) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn accept(&mut self, _path: &str) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }
}
