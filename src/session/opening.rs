//! Keeping a session's volume examined, and telling the user what that shows.

use super::{Console, Invocation, Session};
use crate::error::Result;
use crate::facts::Facts;
use crate::irmx::reading::volume::LabelSource;
use crate::language::Command;
use crate::open::{Examined, Kind, LARGEST_EXAMINED, Opened, Settled};
use crate::render::remarks::{self, placement};
use crate::volume::Geometry;
use crate::volume::recovery::salvage::Salvage;
use crate::watch::{Unwatched, Watch};

impl Session {
    pub fn facts(&self) -> Facts<'_> {
        Facts { image: &self.image, opened: &self.opened }
    }

    pub fn geometry(&self) -> Geometry {
        self.opened.geometry(&self.image)
    }

    pub fn is_named(&self) -> bool {
        self.opened.mount.is_some()
    }

    pub(super) fn uses_duplicate_label(&self) -> bool {
        self.opened.label_source() == Some(LabelSource::Duplicate)
    }

    pub(super) fn adopt(&mut self, opened: Opened) {
        opened.apply(&mut self.image);
        self.opened = opened;
    }

    pub(super) fn catch_up_with_write(&mut self) {
        self.adopt(self.opened.after_write(&self.image, &Unwatched));
    }

    /// Makes a write after which each block is still where it was. A label that has been moved or spoiled can make
    /// the volume seem to start elsewhere. It then counts as having no label, so that the write can be reversed.
    pub(super) fn keeping_blocks_in_place(
        &mut self,
        write: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let mut before = self.opened.clone();
        write(self)?;
        let is_plain = self.opened.has_own_label() && self.opened.placement.is_plain();
        if self.opened.placement.layout != before.placement.layout && !is_plain {
            before.mount = None;
            self.adopt(before);
        }
        Ok(())
    }

    /// Examines the image without a word, unless that has been done since it last changed.
    pub fn examine(&mut self, watch: &dyn Watch) -> Result<()> {
        if let Some(examined) = self.opened.examine(&self.image, watch)? {
            // An image that has lost its volume in this session keeps the blocks that it had.
            if examined.mount.is_some() || self.is_named() {
                self.adopt(examined);
            }
        }
        Ok(())
    }

    /// Shows `look` the session with its image examined, and then puts it back as it was, so that later commands
    /// print what they would have. `examined` keeps the reading for further looks at the same revision.
    pub fn while_examined<T>(
        &mut self,
        examined: &mut Option<Opened>,
        watch: &dyn Watch,
        look: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let before = self.opened.clone();
        match examined.clone() {
            Some(known) => self.adopt(known),
            None => self.examine(watch)?,
        }
        *examined = Some(self.opened.clone());
        let verified = self.verified.take();
        let seen = look(self);
        self.adopt(before);
        self.verified = verified;
        seen
    }

    /// Whether the last write has removed the reason to doubt the reading, and left every block in its place.
    pub(super) fn is_put_in_order(&self) -> bool {
        let Ok(Some(now)) = self.opened.examine(&self.image, &Unwatched) else { return false };
        now.mount.is_some()
            && now.trouble.is_none()
            && now.placement.arrangement == self.opened.placement.arrangement
            && now.placement.layout == self.opened.placement.layout
    }

    /// Fails with `refusal` if the reading of the examined volume is in doubt.
    pub(super) fn settled(&self, refusal: placement::Refusal) -> Result<Settled> {
        self.facts().examined()?.settled().map_err(|trouble| refusal.error(&self.opened, &trouble))
    }

    /// What was found on opening, in one note, and V3.1's warning about the label.
    pub fn announce(&self, console: &dyn Console) {
        for note in self.facts().opening_notes() {
            console.note(&note);
        }
        self.announce_label(console);
    }

    pub fn announce_label(&self, console: &dyn Console) {
        if self.uses_duplicate_label() {
            console.aside(&format!("{}\n", placement::DUPLICATE_LABEL));
        }
    }
}

impl Invocation<'_> {
    /// Examines the image, and notes whatever that shows anew. Returns whether the reading has changed.
    pub(super) fn examine(&mut self) -> Result<bool> {
        let phrases =
            |session: &Session| [session.image.detected(), session.facts().placement_phrases()].concat();
        let (known, before) = (phrases(self.session), self.session.opened.clone());
        self.session.examine(self.console)?;
        let (mut new, after) = (phrases(self.session), &self.session.opened);
        let is_other_volume = after.irmx_mount().is_ok_and(|mount| before.irmx_mount() != Ok(mount));
        let is_judged_anew = before.trouble != after.trouble;
        let mut said = Vec::new();
        if is_other_volume {
            let is_resized = before.table_start() == after.table_start() && before.has_own_label();
            let is_resized = is_resized
                && before.geometry(&self.session.image).block_count != self.session.geometry().block_count;
            let lead = if is_resized { "the label's size is wrong; using" } else { "a scan found" };
            self.note(&format!("{lead} {}", self.session.facts().describe_volume()));
            said = after.placement.layout.describe();
        }
        new.retain(|phrase| !known.contains(phrase) && !said.contains(phrase));
        if !new.is_empty() {
            self.note(&new.join("; "));
        }
        let has_changed = is_other_volume || is_judged_anew || !new.is_empty();
        if has_changed {
            self.session.verified = None;
        }
        Ok(has_changed)
    }

    /// Only a search can tell where a volume with no label starts, and of which kind it is. If the label was lost
    /// in this session, the start is known, and a search that finds another is not believed.
    pub(super) fn search_for_lost_volume(&mut self) -> Result<()> {
        let Session { opened, image, .. } = &*self.session;
        if opened.mount.is_some() || opened.options.kind == Some(Kind::Physical) {
            return Ok(());
        }
        if opened.table_start().is_some()
            && let Some(found) = opened.examine(image, self.console)?
            && found.placement.layout != opened.placement.layout
        {
            return Ok(());
        }
        self.examine().map(drop)
    }

    /// For a command that grades files. It searches for a volume that has no label.
    pub(super) fn examined(&mut self) -> Result<Examined> {
        if self.session.opened.options.kind == Some(Kind::Physical) {
            self.session.opened.mount()?;
        }
        self.examine()?;
        self.session.facts().examined()
    }

    /// The reading of the volume that `ls`, `tree`, `cat` and `extract` share.
    pub(super) fn salvage(&self, volume: &Examined) -> Result<Salvage> {
        self.note_unread_memo();
        self.session.facts().salvage(volume, self.console)
    }

    pub(super) fn note_unread_memo(&self) {
        if let Some(why) = &self.session.facts().memo().unread {
            self.note(&remarks::unread_memo(why));
        }
    }

    /// For a command that chooses blocks to write.
    pub(super) fn settled(&mut self) -> Result<Settled> {
        self.search_for_lost_volume()?;
        self.session.opened.mount()?;
        self.session.image.check_writable()?;
        self.examine()?;
        self.session.settled(placement::Refusal::Write)
    }

    /// A volume that has only been glanced at is examined before its blocks are first shown or changed, so that a
    /// block's number means the same to every command. On a large volume that waits for a `read` or a write.
    pub(super) fn examine_before(&mut self, command: &Command) -> Result<()> {
        let shows_blocks = matches!(
            command,
            Command::DisplayFnode { .. }
                | Command::DisplayDirectory(_)
                | Command::Owner(_)
                | Command::Find { .. }
                | Command::Explain(_)
                | Command::Map(_)
                | Command::Sector(_)
                | Command::Diff(_)
        );
        let is_small = self.session.image.stored_length() <= LARGEST_EXAMINED;
        let may_write = matches!(command, Command::Read(_))
            || (command.writes() && !matches!(command, Command::Undo(_) | Command::Redo(_)));
        if self.session.opened.is_only_glanced() && (may_write || (shows_blocks && is_small)) {
            self.examine()?;
        }
        Ok(())
    }
}
