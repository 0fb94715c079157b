//! `diagnose`.

use super::Invocation;
use super::Status;
use crate::error::{Error, Result};

impl Invocation<'_> {
    pub(super) fn diagnose(&mut self) -> Result<Status> {
        Err(Error::unsupported("not built yet"))
    }
}
