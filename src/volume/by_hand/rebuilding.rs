//! Writing the records of what is free anew, by the rule that `fix` has for them.

use super::Hand;
use crate::error::{Error, Result};
use crate::volume::Survey;
use crate::volume::bitmap::Bitmap;
use crate::volume::finding::WALK_CUT_SHORT;
use crate::volume::recovery::accounts::hides_owners;

impl Hand<'_> {
    /// Frees each block that nothing claims. One that holds data and is not known to be free stays in use, unless
    /// that `frees_data` too. Returns how many blocks are kept so.
    pub fn rebuild_records(&mut self, frees_data: bool) -> Result<u32> {
        if self.survey.tree.cut_short {
            return Err(Error::damaged(WALK_CUT_SHORT.message)
                .note("nothing was changed, since a block may have an owner that was not seen"));
        }
        // A block is claimed if a node leads to it now, or would once it is mended.
        let (accounts, claimed) = (&self.salvage.accounts, Survey::take(self.fs).ownership.used);
        let unowned = claimed.or(&self.survey.ownership.used).or(&accounts.bad).inverted();
        let mut free = unowned.clone();
        if hides_owners(self.fs, self.survey) {
            free = free.and(accounts.free.as_ref().unwrap_or(&Bitmap::default()));
        } else if !frees_data {
            free.fill_runs(self.salvage.loose.iter().copied(), false);
        }
        let kept = unowned.without(&free).count();
        self.fs.rebuilding_edits(free, self.salvage)?.iter().try_for_each(|edit| self.edit(edit))?;
        Ok(kept)
    }
}
