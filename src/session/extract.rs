//! `extract`.

use super::{Invocation, Status};
use crate::error::Result;
use crate::render::{extraction, json};
use crate::text::counted;
use crate::volume::extract::{self, Outcome};
use crate::volume::tree::ItemId;

impl Invocation<'_> {
    pub(super) fn extract(&mut self, path: Option<&str>, shown: &str) -> Result<Status> {
        self.find_best_volume()?;
        let session = &*self.session;
        let folder = session.settings.host.to_write(shown);
        session.image.guard_host_write(&folder)?;
        session.inspect(|fs| {
            let salvage = self.salvage(fs)?;
            let top = path.map_or(Ok(ItemId::ROOT), |path| salvage.survey.find(fs, path))?;
            let mut extraction = extract::plan(fs, &salvage, top);
            extract::withhold(&mut extraction, &folder, |target| session.image.guard_host_write(target));
            let existing = extract::existing_files(&extraction, &folder);
            let replace = existing > 0
                && self.confirm(&format!("replace {} already in {shown}?", counted(existing, "file")))?;
            extract::write_out(fs, &salvage, &mut extraction, &folder, replace, self.console)?;

            let tree = &salvage.survey.tree;
            self.present(
                || extraction::report(self.style, tree, &extraction, shown),
                || json::extract(tree, &extraction, shown),
            );
            let skipped =
                extraction.jobs.iter().filter(|job| matches!(job.outcome, Outcome::Skipped(_))).count();
            let lost_label = session.mounted.has_lost_label();
            Ok(if skipped > 0 {
                self.note(&format!(
                    "{} not written; an empty folder with enough room avoids most causes",
                    counted(skipped, "file")
                ));
                Status::Failed
            } else if lost_label || tree.cut_short || extraction.met_damage() {
                Status::Damaged
            } else {
                Status::Done
            })
        })
    }
}
