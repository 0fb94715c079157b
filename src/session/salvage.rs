//! The reading of the volume that `ls`, `tree`, `cat` and `extract` share.

use super::Invocation;
use crate::error::Result;
use crate::open::Examined;
use crate::render::remarks;
use crate::volume::recovery::salvage::Salvage;

impl Invocation<'_> {
    pub(super) fn salvage(&self, volume: &Examined) -> Result<Salvage> {
        self.note_unread_memo();
        self.session.facts().salvage(volume, self.console)
    }

    pub(super) fn note_unread_memo(&self) {
        if let Some(why) = &self.session.facts().memo().unread {
            self.note(&remarks::unread_memo(why));
        }
    }
}
