//! `setblocks`.

use super::Invocation;
use crate::error::{Error, Result};
use crate::language::mending::NewBlocks;

impl Invocation<'_> {
    pub(super) fn set_blocks(&mut self, _blocks: &NewBlocks) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }
}
