//! `fix`.

use super::verify::status_of;
use super::{Invocation, Status};
use crate::error::Result;
use crate::language::Passes;
use crate::open::Kind;
use crate::render::plan::{Dialect, Worded};
use crate::render::remarks::placement::Refusal;
use crate::render::{self, json};

impl Invocation<'_> {
    pub(super) fn fix(&mut self) -> Result<Status> {
        self.examined()?;
        let volume = self.session.settled(Refusal::Repair)?;
        let plan =
            volume.edit(&self.session.image.disk()).plan_repair(self.session.settings.now(), self.console)?;
        let dialect = if self.session.opened.kind() == Kind::Irmx { Dialect::Irmx } else { Dialect::Unix };
        let memo = || self.session.memo_after("fix", &plan.new_nodes, &plan.verdicts);
        let memo = (!plan.steps.is_empty()).then(memo).flatten();
        let worded = Worded::new(&plan, dialect);
        let text = worded.text(self.style);
        if self.session.settings.json {
            self.console.aside(&text)
        } else {
            self.console.print(&text)
        }

        let mut applied = false;
        if !plan.steps.is_empty() {
            self.session.image.check_writable()?;
            applied = self.confirm("apply this plan?")?;
        }
        if applied {
            let disk = self.session.image.disk();
            volume.edit(&disk).carry_out(&plan)?;
            let changes = disk.into_changes();
            self.session.commit(changes, memo)?;
        }
        let passes = self.run_passes(Passes::NAMED)?;
        let is_sound = status_of(&passes) == Status::Done;
        let report = || render::verify::report(self.style, &passes, true);
        let text = || match (applied, plan.steps.is_empty()) {
            (true, _) if is_sound => format!("repaired; undo takes it all back\n{}", report()),
            (true, _) => format!("partly repaired; undo takes it all back\n{}", report()),
            (false, false) => "nothing was changed\n".to_owned(),
            (false, true) if is_sound => {
                let warning = self
                    .advice(&passes)
                    .map(|advice| self.style.note(&format!("verify has a warning; {advice}")));
                format!("nothing to fix\n{}", warning.unwrap_or_default())
            }
            (false, true) => format!("nothing more can be mended\n{}", report()),
        };
        self.present(text, || json::fix(&worded, applied, &passes));
        Ok(match status_of(&passes) {
            Status::Done if applied => Status::Changed,
            status => status,
        })
    }
}
