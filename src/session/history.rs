//! The image as a whole: `undo`, `redo`, `history` and `convert`.

use super::host::misleading_name;
use super::{Invocation, Session};
use crate::error::Result;
use crate::image;
use crate::open::LARGEST_EXAMINED;
use crate::render::listing;
use crate::text::{counted, escape};

impl Invocation<'_> {
    pub(super) fn undo(&mut self, count: usize) -> Result<()> {
        let undone = self.session.image.undo(count)?;
        for step in &undone {
            self.say(format!("undone: {}", escape(step.command.as_bytes())));
        }
        match undone.len() {
            0 => self.say("nothing to undo"),
            done if done < count && count != usize::MAX => {
                self.note(&format!("the history held only {}", counted(done, "step")))
            }
            _ => {}
        }
        self.session.catch_up_with_write();
        Ok(())
    }

    pub(super) fn redo(&mut self, count: usize) -> Result<()> {
        let (mut done, mut outcome) = (0, Ok(()));
        while done < count {
            match self.session.image.redo() {
                Ok(Some(step)) => self.say(format!("redone: {}", escape(step.command.as_bytes()))),
                ended => {
                    outcome = ended.map(drop);
                    break;
                }
            }
            done += 1;
        }
        if done > 0 {
            self.session.catch_up_with_write();
        }
        outcome?;
        if done == 0 {
            self.say("nothing to redo");
            self.note("redo reaches only what undo took back in this session, and only until the next write");
        } else if done < count && count != usize::MAX {
            self.note(&format!("undo had taken back only {}", counted(done, "step")));
        }
        Ok(())
    }

    pub(super) fn history(&self) -> Result<()> {
        match self.session.image.history()?.as_slice() {
            [] => self.say("no writes to undo"),
            steps => self.console.print(&listing::history(
                self.style,
                steps,
                self.session.settings.clock.is_none(),
            )),
        }
        Ok(())
    }

    pub(super) fn convert(&mut self, shown: &str) -> Result<()> {
        if self.session.is_named() {
            self.examine()?;
        }
        let session = &*self.session;
        let target = session.settings.host.to_write(shown);
        session.clear_to_write(&target, shown, self.console)?;
        if let Some(map) = image::foreign_mapfile(&session.settings.host, &target) {
            session.clear_to_write(&map, &format!("{shown}.map"), self.console)?;
        }
        let length = converted_length(session);
        let notes = image::export(&session.image, length, &target, &session.export_options(), self.console)?;
        self.say(format!("wrote {shown}: a volume of {}", counted(length, "byte")));
        let doubted = session.facts().memo().doubted().len();
        if doubted > 0 {
            self.note(&format!(
                "the copy has no undo history, so {} that fix left in doubt will look whole in it",
                counted(doubted, "file")
            ));
        }
        notes.into_iter().chain(misleading_name(&target)).for_each(|note| self.note(&note));
        Ok(())
    }
}

/// Whatever the image holds past the volume's end goes along, so that nothing is lost. But filler that brought a
/// short dump back to its length does not, since it would make the copy look as if it had slipped too.
fn converted_length(session: &Session) -> u64 {
    let disk = session.image.disk();
    let size = if session.is_named() { session.geometry().size() } else { 0 };
    if session.image.stored_length() == size && disk.len() > size {
        let rest = disk.bytes(size, (disk.len() - size).min(LARGEST_EXAMINED) as usize);
        if rest.iter().all(|&byte| byte == rest[0]) && size + rest.len() as u64 == disk.len() {
            return size;
        }
    }
    disk.len().max(size)
}
