//! `copyvolume`.

use super::Invocation;
use super::Status;
use crate::error::{Error, Result};

impl Invocation<'_> {
    pub(super) fn copy_volume(&mut self, _output: &str, _parameters: &str) -> Result<Status> {
        Err(Error::unsupported("not built yet"))
    }
}
