//! `undelete`.

use super::doubts::memo_of;
use super::{Invocation, Session, resolve};
use crate::error::Result;
use crate::image::Disk;
use crate::language::{Deleted, NodeRef};
use crate::open::Mount;
use crate::render::remarks::placement::Refusal;
use crate::render::{deleted, remarks};
use crate::volume::deleted::{Blocks, Remains, Undelete, Wanted, restore};

impl Session {
    fn for_undelete<'a>(&self, disk: &'a Disk<'a>) -> Result<Box<dyn Undelete + 'a>> {
        match self.opened.mount()? {
            Mount::Unix(mount) => Ok(mount.for_undelete(disk)),
            Mount::Irmx(mount) => Ok(Box::new(mount.view(disk))),
        }
    }
}

impl Invocation<'_> {
    pub(super) fn list_deleted(&mut self) -> Result<()> {
        self.find_volume_or_point_to_carve()?;
        let disk = self.session.image.disk();
        let fs = self.session.for_undelete(&disk)?;
        let remains = Remains::find(&*fs, &memo_of(&self.session.image));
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
        self.session.settled(Refusal::Repair)?;
        let session = &*self.session;
        let disk = session.image.disk();
        let fs = session.for_undelete(&disk)?;
        let wanted = match file {
            Deleted::Path(path) => Wanted::Path(path),
            Deleted::Node(number, path) => {
                Wanted::Node(resolve(&*fs, &NodeRef::Number(*number))?, path.as_deref())
            }
        };
        let (memo, now) = (memo_of(&session.image), session.settings.now());
        let restored = restore(&|| session.for_undelete(&disk), wanted, &memo, now, self.console)?;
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
