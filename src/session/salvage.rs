//! The reading of the volume that `ls`, `tree`, `cat` and `extract` share.

use super::Invocation;
use super::doubts::Doubts;
use crate::error::Result;
use crate::volume::FileSystem;
use crate::volume::recovery::salvage::Salvage;

impl Invocation<'_> {
    /// The best reading of the volume, with what earlier repairs knew against its files.
    pub(super) fn salvage(&self, fs: &dyn FileSystem) -> Result<Salvage> {
        let image = &self.session.image;
        let doubts = Doubts::load(image).unwrap_or_else(|error| {
            self.note(&format!("{}, so files that fix has repaired may look whole", error.message()));
            Doubts::default()
        });
        Ok(Salvage { recorded: doubts.of_volume(image), ..fs.salvage(self.console)? })
    }
}
