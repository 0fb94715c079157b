//! `undelete`.

use super::{Invocation, resolve};
use crate::error::Result;
use crate::language::{Deleted, NodeRef};
use crate::render::remarks::placement::Refusal;
use crate::render::{deleted, remarks};
use crate::volume::deleted::{Blocks, Remains, Wanted, restore};

impl Invocation<'_> {
    pub(super) fn list_deleted(&mut self) -> Result<()> {
        self.find_volume_or_point_to_carve()?;
        let disk = self.session.image.disk();
        let fs = self.session.opened.file_system(&disk)?;
        let remains = Remains::find(&*fs, &self.session.facts().memo());
        self.console.print(&deleted::list(self.style, &*fs, &remains));
        let is_usable =
            |(_, blocks): &&(_, Blocks)| !matches!(blocks, Blocks::Taken { .. } | Blocks::Unusable);
        let usable = remains.remnants.iter().filter(is_usable).count();
        let mut advice = Vec::new();
        if usable > 0 {
            advice.push("undelete PATH or undelete N brings one back");
        }
        if usable < remains.names.len().max(remains.remnants.len()).max(1) {
            advice.push("carve FOLDER finds data in the free blocks by its content");
        }
        self.note(&advice.join("; "));
        Ok(())
    }

    pub(super) fn undelete(&mut self, file: &Deleted) -> Result<()> {
        self.find_volume_or_point_to_carve()?;
        let volume = self.session.settled(Refusal::Repair)?;
        let session = &*self.session;
        let disk = session.image.disk();
        let fs = volume.edit(&disk);
        let wanted = match file {
            Deleted::Path(path) => Wanted::Path(path),
            Deleted::Node(number, path) => {
                Wanted::Node(resolve(&*fs, &NodeRef::Number(*number))?, path.as_deref())
            }
        };
        let (memo, now) = (session.facts().memo(), session.settings.now());
        let restored = restore(&|| Ok(volume.edit(&disk)), wanted, &memo, now, self.console)?;
        let summary = deleted::restored(fs.node_noun(), &restored);
        drop(fs);

        let (changes, verdict) = (disk.into_changes(), restored.verdict);
        self.session.commit(changes, restored.memo)?;
        self.say(summary);
        if !verdict.is_clean() {
            self.note(&remarks::grade_and_reasons(&verdict));
        }
        Ok(())
    }
}
