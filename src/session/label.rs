//! `editlabel`.

use super::Invocation;
use crate::error::{Error, Result};

impl Invocation<'_> {
    pub(super) fn edit_label(&mut self, _assignments: &[(String, String)]) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }
}
