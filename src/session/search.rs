//! `grep` and `sha256`.

use super::Invocation;
use super::Status;
use crate::error::{Error, Result};

impl Invocation<'_> {
    pub(super) fn grep(&mut self, _text: &[u8], _ignores_case: bool, _path: Option<&str>) -> Result<Status> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn sha256(&mut self, _path: Option<&str>) -> Result<Status> {
        Err(Error::unsupported("not built yet"))
    }
}
