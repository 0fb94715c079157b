//! `undelete`.

use super::doubts::Doubts;
use super::mount::Mounted;
use super::{Invocation, Session, resolve};
use crate::error::Result;
use crate::image::Disk;
use crate::language::{Deleted, NodeRef};
use crate::render::{deleted, remarks};
use crate::volume::deleted::{Blocks, Remains, Undelete, Wanted, restore};

impl Session {
    fn for_undelete<'a>(&self, disk: &'a Disk<'a>) -> Result<Box<dyn Undelete + 'a>> {
        match &self.mounted {
            Mounted::Unix(mount) => Ok(mount.for_undelete(disk)),
            mounted => Ok(Box::new(mounted.irmx(disk)?)),
        }
    }
}

impl Invocation<'_> {
    pub(super) fn list_deleted(&mut self) -> Result<()> {
        self.find_volume_or_point_to_carve()?;
        let disk = self.session.image.disk();
        let fs = self.session.for_undelete(&disk)?;
        let remains = Remains::find(&*fs, &Doubts::directories_with_guesses(&self.session.image));
        self.console.print(&deleted::list(self.style, &*fs, &remains));
        let is_usable =
            |(_, blocks): &&(_, Blocks)| !matches!(blocks, Blocks::Taken { .. } | Blocks::Unusable);
        let usable = remains.remnants.iter().filter(is_usable).count();
        let advice = [
            (usable > 0).then_some("undelete PATH or undelete N brings one back"),
            (usable < remains.names.len().max(remains.remnants.len()).max(1))
                .then_some("carve FOLDER finds data in the free blocks by its content"),
        ];
        self.note(&advice.into_iter().flatten().collect::<Vec<_>>().join("; "));
        Ok(())
    }

    pub(super) fn undelete(&mut self, file: &Deleted) -> Result<()> {
        self.find_volume_or_point_to_carve()?;
        self.session.check_placed()?;
        let session = &*self.session;
        let disk = session.image.disk();
        let fs = session.for_undelete(&disk)?;
        let wanted = match file {
            Deleted::Path(path) => Wanted::Path(path),
            Deleted::Node(number, path) => {
                Wanted::Node(resolve(&*fs, &NodeRef::Number(*number))?, path.as_deref())
            }
        };
        let guessed_in = Doubts::directories_with_guesses(&session.image);
        let restored = restore(
            &|| session.for_undelete(&disk),
            wanted,
            &guessed_in,
            session.settings.now(),
            self.console,
        )?;
        let summary = deleted::restored(fs.node_noun(), &restored);
        drop(fs);

        let reasons: Vec<_> =
            restored.reservations.iter().map(|&it| (it.grade(), deleted::reservation(it))).collect();
        let (changes, memo) =
            (disk.into_changes(), Doubts::memo_after_undelete(&session.image, &restored, &reasons));
        self.session.commit(changes, memo)?;
        self.say(summary);
        if let Some(grade) = reasons.iter().map(|(grade, _)| *grade).max() {
            let words: Vec<&str> = reasons.iter().map(|(_, words)| words.as_str()).collect();
            self.note(&format!("{}: {}", remarks::grade(grade), words.join("; ")));
        }
        Ok(())
    }
}
