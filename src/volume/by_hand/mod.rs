//! A repair by hand: the changes that `setblocks`, `mv`, `unlink` and `rm -r` make.
//!
//! They are made of the same edits as `fix`, go by the same salvage, and take blocks from the same pool. So
//! they work on a damaged volume. Unlike `fix`, they leave alone whatever they were not asked to change.

mod blocks;
mod bookkeeping;
mod indirect;
mod moving;
mod rebuilding;
mod removal;
mod rewrite;

pub use blocks::Reblocked;
pub use bookkeeping::{Bookkeeping, Ledger, Rules};
pub use moving::Destination;
pub use rewrite::Rewrite;

use super::bitmap::Bitmap;
use super::directory::{Entry, Hop, Name};
use super::edit::{Assignment, Edit, EditMaker};
use super::recovery::pool::Pool;
use super::recovery::remark::{Doubt, Occasion};
use super::recovery::salvage::Salvage;
use super::tree::{ItemId, Link};
use super::vacancies::is_safe_slot;
use super::{Modify, Node, NodeNo, Survey};
use crate::error::{Error, Result};

/// What a command has done that the volume cannot show.
#[derive(Default)]
pub struct Aftermath {
    /// The nodes that now belong to another file, or to none.
    pub renewed: Vec<NodeNo>,
    /// What speaks against the files that it has made of deleted or unclaimed data.
    pub new_doubts: Vec<(NodeNo, Occasion, Doubt)>,
    pub rewrite: Option<Rewrite>,
    /// Why a record of what is free was left as it is.
    pub unrecorded: Vec<Error>,
}

/// One command's changes. Its items are those of a salvage from before the first of them.
pub struct Hand<'a> {
    pub fs: &'a dyn Modify,
    pub salvage: &'a Salvage,
    survey: &'a Survey,
    rules: Rules,
    maker: EditMaker,
    pool: Pool<'a>,
    ledger: Ledger,
    /// The nodes whose claims in the survey no longer stand.
    released: Bitmap,
    /// How many entries now name each node, dots included. It is empty where there are no link counts.
    entries: Vec<u32>,
    aftermath: Aftermath,
    now: i64,
}

impl<'a> Hand<'a> {
    pub fn new(fs: &'a dyn Modify, salvage: &'a Salvage, now: i64) -> Result<Self> {
        let (survey, rules) = (&salvage.survey, fs.rules());
        let shape = (survey.nodes.len() as u32, survey.ownership.used.len());
        if shape != (fs.node_numbers().end, fs.geometry().block_count) {
            return Err(Error::damaged("the superblock's sizes are wrong")
                .note("nothing was changed; verify shows the right ones, and editlabel sets them"));
        }
        let mut entries = vec![0; if rules.link_count.is_some() { survey.nodes.len() } else { 0 }];
        for (_, item) in
            survey.tree.items().filter(|(_, item)| !matches!(item.link, Link::Root | Link::Orphan))
        {
            if let Some(count) = entries.get_mut(item.node().index()) {
                *count += 1;
            }
        }
        Ok(Self {
            fs,
            salvage,
            survey,
            rules,
            maker: EditMaker::default(),
            pool: Pool::for_repair(fs, salvage),
            ledger: Ledger::new(survey),
            released: Bitmap::new(shape.0),
            entries,
            aftermath: Aftermath::default(),
            now,
        })
    }

    /// Brings the records of what is free up to date, as far as they can safely be written.
    pub fn finish(mut self) -> Result<Aftermath> {
        let (survey, ledger) = (self.survey, &mut self.ledger);
        if ledger.freed_blocks.count() > 0 {
            let mut claims = survey.ownership.claims.clone();
            claims.retain(|claim| claim.owner.node().is_none_or(|node| !self.released.get(node.0)));
            ledger.freed_blocks.fill_runs(claims.iter().map(|claim| claim.run), false);
            ledger.freed_blocks =
                ledger.freed_blocks.without(&ledger.used_blocks).without(&self.salvage.accounts.bad);
        }
        for edit in self.fs.record_edits(&self.ledger, survey) {
            match edit {
                Ok(Edit::SetMap { file, .. }) if self.has_stray_pointers(file) => {
                    let map = self.fs.system_name(file).unwrap_or("a map");
                    self.aftermath.unrecorded.push(Error::damaged(format!("{map} has a damaged fnode")));
                }
                Ok(edit) => self.edit(&edit)?,
                Err(cause) => self.aftermath.unrecorded.push(cause),
            }
        }
        Ok(self.aftermath)
    }

    /// Whether a node that has not been given other blocks leads elsewhere than the salvage says it should.
    fn has_stray_pointers(&self, number: NodeNo) -> bool {
        !self.released.get(number.0) && self.fs.node(number).extents != self.node(number).extents
    }

    fn edit(&mut self, edit: &Edit) -> Result<()> {
        self.maker.make(self.fs, edit, &mut self.pool)
    }

    /// A node that exists, as the salvage has it.
    fn node(&self, number: NodeNo) -> &'a Node {
        &self.survey.nodes[number.index()]
    }

    fn path(&self, id: ItemId) -> String {
        self.survey.tree.typed_path(id)
    }

    /// An item's entry. The root and the orphans have none.
    fn hop(&self, id: ItemId) -> Option<Hop> {
        let (tree, item) = (&self.survey.tree, self.survey.tree.item(id));
        (item.parent != id).then(|| Hop { directory: tree.directory_of(id), entry: item.entry })
    }

    fn can_rewrite(&self, hop: Hop) -> bool {
        is_safe_slot(self.fs, self.survey, self.node(hop.directory), hop.entry.position)
    }

    /// Makes an edit to an item's entry, where the salvage has found it.
    fn rewrite(&mut self, id: ItemId, edit: impl FnOnce(Hop) -> Edit) -> Result<()> {
        let Some(hop) = self.hop(id) else { return Ok(()) };
        if !self.can_rewrite(hop) {
            return Err(Error::damaged(format!("{}, its entry cannot be changed", self.path(id))).note(
                "nothing was changed; the entry's block is unreadable or has two owners, and diagnose says what to do",
            ));
        }
        self.maker.open_directory(hop.directory, self.node(hop.directory));
        self.edit(&edit(hop))
    }

    /// Removes an item's entry, and changes nothing else.
    pub fn unlink(&mut self, id: ItemId) -> Result<()> {
        self.rewrite(id, |hop| Edit::Unlink { directory: hop.directory, entries: vec![hop.entry] })
    }

    /// Refuses a name that the root keeps for a system file.
    fn check_unreserved(&self, directory: NodeNo, name: Name) -> Result<()> {
        let root = self.fs.root();
        let name = Name::new(&name.as_bytes().to_ascii_uppercase());
        if directory == root && self.fs.is_misdirected(&Entry { name, node: root, position: 0 }) {
            return Err(Error::invalid(format!("{name}, reserved for a system file"))
                .note("nothing was changed; choose another name"));
        }
        Ok(())
    }

    /// A node's link count, if it has one that means anything.
    fn links(&self, number: NodeNo) -> Option<u32> {
        let field = self.rules.link_count?;
        if !self.fs.needs_entry(number) || !self.fs.node(number).in_use() {
            return None;
        }
        Some(field.get(&self.fs.disk().bytes(self.fs.node_bytes(number).start, field.end())))
    }

    fn set_links(&mut self, number: NodeNo, links: u32) -> Result<()> {
        let Some(field) = self.rules.link_count else { return Ok(()) };
        if links > field.largest() {
            return Err(Error::too_large(format!(
                "{}, too many links",
                self.survey.name_of(self.fs, number)
            ))
            .note(format!("nothing was changed; this volume counts up to {}", field.largest())));
        }
        self.edit(&Edit::SetNode { number, values: vec![Assignment::number(field, links)] })
    }

    /// Counts one more entry for a node. A count that was already too high has now come nearer to the truth.
    fn count_link(&mut self, number: NodeNo) -> Result<()> {
        let Some(entries) = self.entries.get_mut(number.index()) else { return Ok(()) };
        *entries += 1;
        match self.links(number) {
            Some(links) if links < self.entries[number.index()] => self.set_links(number, links + 1),
            _ => Ok(()),
        }
    }

    /// Counts one entry less. A count never falls below the entries that remain, which would let a file be
    /// freed while it is still named.
    fn discount_link(&mut self, number: NodeNo) -> Result<()> {
        let Some(entries) = self.entries.get_mut(number.index()) else { return Ok(()) };
        *entries = entries.saturating_sub(1);
        match self.links(number) {
            Some(links) if links > self.entries[number.index()].max(1) => self.set_links(number, links - 1),
            _ => Ok(()),
        }
    }

    /// Sets a link count from the entries. It is not lowered while an unreadable sector may hide some.
    fn recount_links(&mut self, number: NodeNo) -> Result<()> {
        let Some(links) = self.links(number) else { return Ok(()) };
        let entries = self.entries[number.index()].max(1);
        if links < entries || (links > entries && self.fs.is_readable_run(self.fs.geometry().all())) {
            self.set_links(number, entries)?;
        }
        Ok(())
    }
}
