//! The second image that `diff` and `copyblocks` may name. It is only ever read.

use super::{Invocation, Session, Settings};
use crate::error::Result;
use crate::image::{Access, OpenOptions};
use crate::open::{self, Kind, LARGEST_EXAMINED};
use crate::render::remarks::placement;

impl Invocation<'_> {
    /// Opens it, and notes what opening it alone would.
    ///
    /// It may be another read of the same disk or a tidy copy. So the options that this session was given apply
    /// to it only if it does not hold one plain volume without them.
    pub(super) fn other_image(&self, shown: &str) -> Result<Session> {
        let stated = self.session.settings.open;
        let is_stated_as_blocks = stated.kind == Some(Kind::Physical);
        let mut other =
            self.open_other(shown, if is_stated_as_blocks { stated } else { Default::default() })?;
        let is_plain =
            other.is_named() && other.opened.doubt().is_none() && other.facts().volume_count() == 1;
        if !is_plain && !is_stated_as_blocks && !self.session.settings.stated.is_empty() {
            other = self.open_other(shown, stated)?;
        }
        let phrases =
            [other.image.notes(), other.image.detected(), placement::phrases(&other.opened)].concat();
        if !phrases.is_empty() {
            self.note(&format!("{shown}: {}", phrases.join("; ")));
        }
        Ok(other)
    }

    fn open_other(&self, shown: &str, open: open::Options) -> Result<Session> {
        let host = self.session.settings.host.clone();
        let how = OpenOptions { access: Access::ReadOnly, block_size: open.block_size, ..Default::default() };
        let mut other =
            Session::open(&host.to_read(shown), &how, Settings { open, host, ..Default::default() })?;
        // The quick look on opening can miss a wrong order.
        if other.is_named() && other.image.stored_length() <= LARGEST_EXAMINED {
            other.examine(self.console)?;
        }
        Ok(other)
    }
}
