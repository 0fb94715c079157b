//! The commands that use R?SAVE.

use super::{Invocation, resolve_range};
use crate::error::Result;
use crate::irmx::reading::save_area::{Comparison, SaveArea};
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode::{self, Fnode};
use crate::language::NodeRef;
use crate::render::listing;
use crate::text::counted;
use crate::volume::{FileSystem, Node, NodeNo, Survey};

impl Invocation<'_> {
    /// Runs `look` on the save area. Commands call this before they check that the image is writable, so that
    /// V3.1's own errors come first.
    fn with_save_area<T>(&self, look: impl FnOnce(&Volume, &SaveArea) -> Result<T>) -> Result<T> {
        let disk = self.session.image.disk();
        let volume = self.session.opened.irmx(&disk)?;
        look(&volume, &volume.save_area()?)
    }

    /// Asks first if the backup holds the only sound copy of some fnodes, since they would be lost.
    pub(super) fn back_up_fnodes(&mut self) -> Result<()> {
        let at_risk = self.with_save_area(|volume, area| {
            let (survey, free) = (Survey::take(volume), volume.free_blocks());
            let salvage = volume.salvage(self.console)?;
            let is_damaged = |&(number, node): &(NodeNo, &Node)| {
                node.suspect
                    || salvage.is_restored(number)
                    || !node.in_use()
                    || survey.rightful_parent(number).is_some()
                    || survey.ownership.dispute_of(node).is_some()
            };
            let is_at_risk = |&(number, _): &(NodeNo, _)| {
                area.fnode(volume, number).is_ok_and(|(saved, _)| {
                    match volume.compare_saved(&survey, &free, number, &saved) {
                        Comparison::SafeToRestore | Comparison::LiveSound => true,
                        Comparison::BlocksReused => survey.tree.home(number).is_some(),
                        _ => false,
                    }
                })
            };
            Ok(survey.numbered().filter(is_damaged).filter(is_at_risk).count())
        })?;
        self.session.image.check_writable()?;
        if at_risk > 0 {
            self.note(&format!(
                "R?SAVE holds a sound copy of {} that the fnode file has lost or damaged; see diffsave",
                counted(at_risk, "fnode")
            ));
            if !self.confirm("replace the backup with the damaged fnode file?")? {
                self.note("the backup was kept");
                return Ok(());
            }
        }
        let settled = self.settled()?;
        self.session.transact_files("backupfnodes", |_, disk| {
            let volume = settled.irmx(disk)?;
            volume.save_area()?.back_up(&volume, &Survey::take(&volume)).map(|()| Vec::new())
        })?;
        self.say("fnode file backed up to save area");
        Ok(())
    }

    pub(super) fn restore_volume_label(&mut self) -> Result<()> {
        self.with_save_area(|_, _| Ok(()))?;
        let settled = self.settled()?;
        self.session.transact(|_, disk| {
            let volume = settled.irmx(disk)?;
            volume.save_area()?.restore_label(&volume)
        })?;
        self.say("volume label restored");
        Ok(())
    }

    /// All that is confirmed is written as one step, even if Control-C or an error cuts the range short.
    pub(super) fn restore_fnodes(&mut self, first: &NodeRef, last: Option<&NodeRef>) -> Result<()> {
        let mut confirmed = Vec::new();
        let ending = self.with_save_area(|volume, area| {
            let numbers = resolve_range(volume, first, last)?;
            self.session.image.check_writable()?;
            for number in numbers.map(NodeNo) {
                self.console.tick(0, 0)?;
                let (saved, _) = area.fnode(volume, number)?;
                if self.confirm_restore(volume, number, &saved)? {
                    self.say(format!("restored fnode number: {number}"));
                    confirmed.push((number, saved));
                }
            }
            Ok(())
        });
        if !confirmed.is_empty() && !self.console.awaits_answer() {
            let written = self.session.transact(|session, disk| {
                let volume = session.opened.irmx(disk)?;
                for (number, saved) in &confirmed {
                    volume.write_fnode(*number, saved);
                }
                Ok(())
            });
            written.map_err(|error| error.within("no fnode was restored after all"))?;
            self.warn_of_free_blocks(confirmed.iter().map(|&(number, _)| number));
        }
        ending
    }

    /// Warns of restored files whose blocks are marked free. Restoring a deleted file's fnode brings back
    /// neither its name nor its place in the space map.
    fn warn_of_free_blocks(&self, restored: impl Iterator<Item = NodeNo>) {
        let exposed = self.session.inspect(|fs| {
            let (survey, free) = (Survey::take(fs), fs.free_blocks());
            let is_exposed = |number: &NodeNo| {
                let node = survey.nodes.get(number.index()).filter(|node| node.in_use() && !node.is_system());
                !survey.tree.reaches(*number)
                    && node.is_some_and(|node| node.runs().any(|run| free.any_in(run.range())))
            };
            Ok(Vec::from_iter(restored.filter(is_exposed)))
        });
        for number in exposed.unwrap_or_default() {
            self.note(&format!(
                "no directory lists fnode {number}, and its blocks are still marked free; undelete {number} brings the file back"
            ));
        }
    }

    fn confirm_restore(&self, volume: &Volume, number: NodeNo, saved: &Fnode) -> Result<bool> {
        let (live, question) = (volume.fnode(number), format!("restore fnode {number}?"));
        if !saved.has(fnode::ALLOCATED) {
            self.say("allocation bit not set for saved fnode");
            if self.session.settings.yes && !live.is_zeroed() && live != *saved {
                self.console.aside(&format!("{question} n\n"));
                self.note("--yes never replaces a live file with a blank fnode");
                return Ok(false);
            }
        } else if live != *saved && volume.is_sound(number, &live) && !live.has_blank_tail() {
            self.note(&format!(
                "fnode {number} is sound and differs from its saved copy, which may be stale"
            ));
        }
        self.confirm(&question)
    }

    pub(super) fn diff_save(&self, range: Option<&(NodeRef, Option<NodeRef>)>) -> Result<()> {
        self.with_save_area(|volume, area| {
            let numbers = range.map_or(Ok(volume.node_numbers()), |(first, last)| {
                resolve_range(volume, first, last.as_ref())
            })?;
            let (survey, free) = (Survey::take(volume), volume.free_blocks());
            let (salvage, mut rows) = (volume.salvage(self.console)?, Vec::new());
            for number in numbers.map(NodeNo) {
                self.console.tick(number.0.into(), volume.label.fnode_count.into())?;
                let comparison = match area.fnode(volume, number) {
                    Ok((saved, _)) => match volume.compare_saved(&survey, &free, number, &saved) {
                        // The live fnode is sound in itself, but the rest of the volume agrees better with
                        // the saved one.
                        Comparison::LiveSound if salvage.is_restored(number) => Comparison::SafeToRestore,
                        comparison => comparison,
                    },
                    Err(_) if area.table_offset(volume).is_some() => Comparison::SavedDamaged,
                    Err(error) => return Err(error),
                };
                if comparison != Comparison::Same {
                    rows.push((number, survey.name_of(volume, number), comparison));
                }
            }
            if rows.is_empty() {
                self.say("the saved fnodes match the live ones");
            } else {
                self.console.print(&listing::differences(self.style, rows));
            }
            Ok(())
        })
    }
}
