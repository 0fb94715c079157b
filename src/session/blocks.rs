//! Ranges of blocks: `copyblocks`, `swapblocks` and `fillblocks`.

use super::Invocation;
use crate::error::{Error, Result};
use crate::language::blocks::Place;
use crate::volume::{BlockNo, Run};

impl Invocation<'_> {
    pub(super) fn copy_blocks(&mut self, _from: Run, _to: BlockNo, _image: Option<&str>) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn swap_blocks(&mut self, _run: Run, _other: BlockNo) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn fill_blocks(&mut self, _run: Run, _byte: u8) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn sector(&mut self, _place: Place) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }
}
