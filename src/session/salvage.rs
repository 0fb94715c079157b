//! The reading of the volume that `ls`, `tree`, `cat` and `extract` share.

use super::Invocation;
use super::doubts::memo_of;
use crate::error::Result;
use crate::render::remarks;
use crate::volume::FileSystem;
use crate::volume::recovery::salvage::Salvage;

impl Invocation<'_> {
    /// The best reading of the volume, with what earlier repairs knew against its files.
    pub(super) fn salvage(&self, fs: &dyn FileSystem) -> Result<Salvage> {
        let recorded = memo_of(&self.session.image);
        if let Some(why) = &recorded.unread {
            self.note(&remarks::unread_memo(why));
        }
        Ok(Salvage { recorded, ..fs.salvage(self.console)? })
    }
}
