//! The edits of a plan as commands. The plan is made once more on a draft, so that each edit can be compared with
//! what was there before it.

use std::collections::BTreeMap;
use std::ops::Range;

use super::blame::{Blame, Suspect};
use super::entries::Entries;
use super::names::Names;
use super::records::Records;
use super::remedy::{Change, Patch, Reason, Remedy};
use super::schedule::{Order, Phase};
use super::{Case, nodes};
use crate::error::Result;
use crate::image::Disk;
use crate::irmx::reading::volume::LabelSource;
use crate::irmx::structures::fnode;
use crate::irmx::structures::label::{ISO_LABEL_AT, LABEL_AT, LABEL_SIZE};
use crate::open::Settled;
use crate::volume::edit::{Assignment, Edit, EditMaker, MadeEdit};
use crate::volume::field::Field;
use crate::volume::recovery::plan::{Action, InodeChange, PlanStep, SuperblockField};
use crate::volume::recovery::remark::{Doubt, Remark};
use crate::volume::{Modify, NodeNo, Run};
use crate::watch::Watch;

/// Changed bytes with no more than this many others between them are typed as one piece.
const SHORT_GAP: usize = 7;

pub struct Speller<'a> {
    pub blame: &'a Blame<'a>,
    pub case: Case<'a>,
    pub names: Names<'a>,
    /// The draft.
    pub fs: &'a dyn Modify,
    maker: EditMaker,
    node_fields: Vec<Field>,
    /// Where R?SAVE has its copy of the label.
    saved_label: Option<u64>,
    /// No later command of the plan writes to a free block, so `setblocks` may choose indirect blocks.
    may_choose_blocks: bool,
    /// A node as it was before edits that have been made on the draft, but not yet spelt.
    unspelt_node: Option<Vec<u8>>,
    pub entries: Entries,
    pub records: Records,
    /// The files that have been given a name, each with its path and the cause for which that is done.
    pub named: BTreeMap<NodeNo, (String, Suspect)>,
    /// The cause of the step in hand.
    pub suspect: Suspect,
    pub orders: Vec<Order>,
}

pub fn spell(blame: &Blame, volume: &Settled, draft: &Disk, watch: &dyn Watch) -> Result<Vec<Order>> {
    let (case, recorded, irmx) = (blame.case, volume.edit(draft), volume.irmx(draft).ok());
    if case.plan.steps.is_empty() {
        return Ok(Vec::new());
    }
    let fs = recorded.as_planned();
    let writes_blocks = |step: &&PlanStep| {
        step.edits.iter().any(|made| {
            matches!(made.edit, Edit::CopyBlocks { .. } | Edit::Zero(_)) || !made.taken.is_empty()
        })
    };
    let file_steps = case.plan.steps.iter().filter(|step| {
        nodes::mended_by(step).is_some() || matches!(step.action, Action::CopyForSecondName { .. })
    });
    let saves_label = case.plan.steps.iter().any(|step| step.action == Action::ReplaceSavedLabel);
    let saved_label =
        irmx.as_ref().filter(|_| saves_label).and_then(|it| it.save_area().ok()?.boot_copy_offset(it));
    let mut speller = Speller {
        blame,
        case,
        names: Names::new(case),
        fs: &*fs,
        maker: EditMaker::default(),
        node_fields: nodes::fields(&*fs),
        saved_label: saved_label.map(|copy| copy + LABEL_AT),
        may_choose_blocks: !blame.is_record_lost && file_steps.filter(writes_blocks).count() <= 1,
        unspelt_node: None,
        entries: Entries::of(case.plan),
        records: Records::new(&*fs),
        named: BTreeMap::new(),
        suspect: blame.leader(Suspect::Label),
        orders: Vec::new(),
    };
    // A session that has just opened such a volume does not know where its blocks are.
    if irmx.is_some_and(|volume| !matches!(volume.source, LabelSource::Own | LabelSource::Duplicate)) {
        speller.order(Phase::Foundation, Remedy::Scan);
    }
    for (done, step) in case.plan.steps.iter().enumerate() {
        watch.tick(done as u64, case.plan.steps.len() as u64)?;
        speller.suspect = blame.of_step(step);
        speller.step(step)?;
    }
    speller.spell_records();
    speller.spell_doubts();
    Ok(speller.orders)
}

/// The fields that `setblocks` writes.
pub fn is_about_blocks(field: Field) -> bool {
    let is_pointer = fnode::POINTERS.iter().any(|&(count, block)| [count, block].contains(&field));
    is_pointer || [fnode::TOTAL_SIZE, fnode::TOTAL_BLOCKS, fnode::THIS_SIZE].contains(&field)
}

impl Speller<'_> {
    pub fn order(&mut self, phase: Phase, remedy: Remedy) {
        let suspect = self.suspect;
        if let Some(last) =
            self.orders.last_mut().filter(|last| (last.suspect, last.phase) == (Some(suspect), phase))
            && last.remedy.absorb(&remedy)
        {
            return;
        }
        self.orders.push(Order { suspect: Some(suspect), phase, remedy });
    }

    pub fn make(&mut self, made: &MadeEdit) -> Result<()> {
        self.maker.repeat(self.fs, made)
    }

    fn bytes(&self, place: Range<u64>) -> Vec<u8> {
        self.fs.disk().bytes(place.start, (place.end - place.start) as usize)
    }

    fn step(&mut self, step: &PlanStep) -> Result<()> {
        match &step.action {
            Action::ClearFnodes { .. } => self.clear_nodes(step),
            Action::CopyForSecondName { .. } => self.copy_for_second_name(step),
            Action::ListSystemFiles(_) => self.list_system_files(step),
            _ => step.edits.iter().try_for_each(|made| self.edit(step, made)),
        }
    }

    pub fn edit(&mut self, step: &PlanStep, made: &MadeEdit) -> Result<()> {
        match &made.edit {
            Edit::SetNode { number, values } => self.set_node(step, *number, values),
            Edit::RestoreNode { number, .. } => {
                self.order(self.phase_for(*number), Remedy::RestoreNodes(*number, *number))
            }
            Edit::SetLabel { offset, values } => self.set_label(&step.action, *offset, values),
            Edit::RestoreLabel { .. } => self.order(Phase::Foundation, Remedy::RestoreLabel),
            Edit::SaveLabel => {
                let place = self.saved_label.map(|at| at..at + LABEL_SIZE as u64);
                return self.by_bytes(made, place, Phase::Foundation, Reason::SavedLabel);
            }
            Edit::CopyBlocks { from, to } => {
                self.reserve(Run::new(*to, from.count));
                self.order(Phase::Foundation, Remedy::Copy { from: *from, to: *to })
            }
            Edit::Zero(place) => return self.zero(step, made, place),
            Edit::WriteBytes { offset, bytes } => {
                let reason = match step.action {
                    Action::RewriteBootArea { .. } => Reason::BootArea,
                    Action::MendInode { .. } => Reason::IndirectBlock,
                    _ if *offset == ISO_LABEL_AT => Reason::IsoLabel,
                    _ => Reason::Label,
                };
                let place = *offset..offset + bytes.len() as u64;
                if reason == Reason::IndirectBlock {
                    self.reserve(self.fs.geometry().run_over(&place));
                }
                return self.by_bytes(made, [place], Phase::Foundation, reason);
            }
            Edit::SetBlocks { number, runs, size } => {
                if !self.takes_setblocks(made, *number) {
                    return self.node_by_bytes(made, *number, None, Phase::Foundation, Reason::IndirectBlock);
                }
                self.records.note_setblocks(self.case, *number, runs, &made.taken);
                let (file, name) = (self.names.number(*number), self.names.shown(*number));
                self.order(
                    Phase::Foundation,
                    Remedy::SetBlocks { file, name, runs: runs.clone(), size: *size },
                )
            }
            Edit::SetMap { .. } | Edit::SetFreeList { .. } | Edit::RecordFreeNodes => {
                self.records.note_edit(self.fs, &made.edit, self.suspect)
            }
            _ => return self.edit_entries(step, made),
        }
        self.make(made)
    }

    /// Notes free blocks that are about to be written by their numbers.
    fn reserve(&mut self, run: Run) {
        self.records.note_written(run, self.suspect);
    }

    /// A system file's pointers are set by their fields, since `setblocks` needs the maps.
    pub fn takes_setblocks(&self, made: &MadeEdit, number: NodeNo) -> bool {
        let node = self.case.salvage.survey.nodes.get(number.index());
        node.is_some_and(|node| node.in_use() && !node.is_system())
            && (made.taken.is_empty() || self.may_choose_blocks)
    }

    /// Until a node is right that leads to entries or to other blocks, no command may choose a block or follow a path.
    fn phase_for(&self, number: NodeNo) -> Phase {
        let [found, mended] =
            [self.case.found, &self.case.salvage.survey].map(|it| it.nodes.get(number.index()));
        let is_plain_file = found.zip(mended).is_some_and(|(found, mended)| {
            let is_in_the_way = (mended.is_directory() || mended.is_system()) && found.suspect;
            (found.state, found.kind) == (mended.state, mended.kind) && !is_in_the_way
        });
        let is_listing = mended.is_some_and(|node| node.is_directory()) && self.blame.spoils_entries(number);
        let has_moved = self.blame.damaged.get(&number).is_none_or(|it| it.may_have_lost_blocks());
        if is_plain_file && !is_listing && !has_moved { Phase::Structure } else { Phase::Foundation }
    }

    fn set_node(&mut self, step: &PlanStep, number: NodeNo, values: &[Assignment]) {
        let old = self.bytes(self.fs.node_bytes(number));
        let mut changes: Vec<Change> =
            values.iter().map(|it| Change::new(it.field, &old, &it.bytes)).collect();
        if let Action::MendInode { changes: mends, .. } = &step.action
            && let [InodeChange::Links { .. }] = mends[..]
        {
            return self.set_links(number, changes);
        }
        if let Some(made) = step.edits.iter().find(|made| matches!(made.edit, Edit::SetBlocks { .. })) {
            if !self.takes_setblocks(made, number) {
                // The fields are told together with those that the next edit sets.
                self.unspelt_node = Some(old);
                return;
            }
            changes = values
                .iter()
                .zip(changes)
                .filter(|(it, _)| !is_about_blocks(it.field))
                .map(|(_, it)| it)
                .collect();
        }
        self.edit_node(number, self.phase_for(number), changes);
    }

    fn set_links(&mut self, number: NodeNo, changes: Vec<Change>) {
        // `mv` keeps the counts of what it changes, but it cannot know of a `..` that was written by its bytes.
        let is_destination = self.entries.is_destination(number) && number != self.fs.root();
        let is_kept =
            if is_destination { !self.entries.has_raw_dots } else { self.named.contains_key(&number) };
        if is_kept && !self.blame.wrong_links.contains(&number) {
            return;
        }
        let phase = if self.fs.node(number).is_directory() { Phase::Totals } else { Phase::Ending };
        match self.entries.made.clone().filter(|&(made, _)| made == number) {
            // `mkdir` may choose another i-node than the plan has.
            Some((_, path)) => {
                let remedy = Remedy::EditNode { file: path.clone(), name: path, changes };
                self.orders.push(Order { suspect: None, phase, remedy })
            }
            None => self.edit_node(number, phase, changes),
        }
    }

    fn edit_node(&mut self, number: NodeNo, phase: Phase, changes: Vec<Change>) {
        if !changes.is_empty() {
            self.order(
                phase,
                Remedy::EditNode { file: number.to_string(), name: self.names.shown(number), changes },
            );
        }
    }

    fn set_label(&mut self, action: &Action, offset: u64, values: &[Assignment]) {
        let phase = match action {
            Action::SetSuperblockField { field: SuperblockField::Shape(_), .. } => Phase::Foundation,
            // A command that takes an i-node counts them again.
            Action::SetSuperblockField { field: SuperblockField::FreeInodes, .. }
                if !self.case.plan.new_nodes.is_empty()
                    && self.blame.if_accused(Suspect::FreeNodes).is_none() =>
            {
                return;
            }
            Action::SetSuperblockField { .. } => Phase::Totals,
            _ => Phase::Foundation,
        };
        let old =
            self.bytes(offset..offset + values.iter().map(|it| it.field.end() as u64).max().unwrap_or(0));
        let changes = values.iter().map(|it| Change::new(it.field, &old, &it.bytes));
        self.order(phase, Remedy::EditLabel(changes.collect()));
    }

    fn zero(&mut self, step: &PlanStep, made: &MadeEdit, place: &Range<u64>) -> Result<()> {
        let reason = match step.action {
            Action::WriteSuperblock => Reason::Superblock,
            Action::RewriteFnodeBlocks(_) => Reason::UnreadableNodes,
            _ => Reason::NewBlocks,
        };
        let run = self.fs.geometry().run_over(place);
        if self.fs.geometry().byte_range(run) != *place {
            return self.by_bytes(made, [place.clone()], Phase::Foundation, reason);
        }
        if reason == Reason::NewBlocks {
            self.reserve(run);
        }
        if !self.fs.is_readable_run(run) || self.bytes(place.clone()).iter().any(|&byte| byte != 0) {
            self.order(Phase::Foundation, Remedy::Zero { run, reason });
        }
        self.make(made)
    }

    /// Whole blocks of garbage take one command. An fnode at their edges is free once its flags are clear.
    fn clear_nodes(&mut self, step: &PlanStep) -> Result<()> {
        let cleared = step.edits.iter().filter_map(|made| match made.edit {
            Edit::ClearNode(number) => Some(number),
            _ => None,
        });
        let (cleared, geometry): (Vec<NodeNo>, _) = (cleared.collect(), self.fs.geometry());
        for row in cleared.chunk_by(|one, next| one.0 + 1 == next.0) {
            let place = self.fs.node_bytes(row[0]).start..self.fs.node_bytes(row[row.len() - 1]).end;
            let run = Run::from(geometry.blocks_for(place.start)..geometry.block_at(place.end).0);
            self.suspect = self.blame.leader(Suspect::Node(row[0]));
            if run.count > 0 && row.iter().all(|&it| self.blame.leader(Suspect::Node(it)) == self.suspect) {
                self.order(Phase::Foundation, Remedy::Zero { run, reason: Reason::GarbageNodes });
                self.make(&MadeEdit { edit: Edit::Zero(geometry.byte_range(run)), taken: Vec::new() })?;
            }
            for &number in row {
                let old = self.bytes(self.fs.node_bytes(number));
                let changes = Change::between(&[fnode::FLAGS], &old, &vec![0; old.len()]);
                self.suspect = self.blame.leader(Suspect::Node(number));
                if !changes.is_empty() {
                    self.order(Phase::Foundation, Remedy::ClearNode { number, changes });
                }
            }
        }
        step.edits.iter().try_for_each(|made| self.make(made))
    }

    /// Makes an edit that no command stands for, and spells what it has changed in these places.
    pub fn by_bytes(
        &mut self,
        made: &MadeEdit,
        places: impl IntoIterator<Item = Range<u64>>,
        phase: Phase,
        reason: Reason,
    ) -> Result<()> {
        let geometry = self.fs.geometry();
        let mut parts = Vec::new();
        for place in places {
            for block in geometry.run_over(&place).blocks() {
                let whole = geometry.byte_range(Run::one(block));
                let part = whole.start.max(place.start)..whole.end.min(place.end);
                let was_unreadable = !self.fs.disk().gaps(part.clone()).is_empty();
                parts.push((block, self.bytes(part.clone()), part, was_unreadable));
            }
        }
        self.make(made)?;
        for (block, mut old, part, was_unreadable) in parts {
            let new = self.bytes(part.clone());
            let count = |bytes: &[u8]| bytes.iter().zip(&new).filter(|(old, new)| old != new).count();
            let zeros = vec![0; old.len()];
            let starts_afresh = old.len() == geometry.block_size as usize
                && (was_unreadable || count(&zeros) + 16 < count(&old));
            if starts_afresh {
                self.order(phase, Remedy::Zero { run: Run::one(block), reason: reason.clone() });
                old = zeros;
            }
            let differing: Vec<usize> = (0..old.len()).filter(|&at| old[at] != new[at]).collect();
            let start = (part.start - geometry.offset(block)) as u32;
            let pieces = differing.chunk_by(|one, next| next - one <= SHORT_GAP + 1);
            let pieces: Vec<_> =
                pieces.map(|at| (start + at[0] as u32, new[at[0]..=at[at.len() - 1]].to_vec())).collect();
            if !pieces.is_empty() || (was_unreadable && !starts_afresh) {
                self.order(phase, Remedy::Patch { patch: Patch { block, pieces }, reason: reason.clone() });
            }
        }
        Ok(())
    }

    /// The same for an edit that also changes a node, and may take blocks for it.
    pub fn node_by_bytes(
        &mut self,
        made: &MadeEdit,
        number: NodeNo,
        places: impl IntoIterator<Item = Range<u64>>,
        phase: Phase,
        reason: Reason,
    ) -> Result<()> {
        let (place, geometry) = (self.fs.node_bytes(number), self.fs.geometry());
        let old = self.unspelt_node.take().unwrap_or_else(|| self.bytes(place.clone()));
        made.taken.iter().for_each(|&run| self.reserve(run));
        let taken = made.taken.iter().map(|&run| geometry.byte_range(run));
        let phase = if made.taken.is_empty() { phase } else { Phase::Foundation };
        self.by_bytes(made, taken.chain(places), phase, reason)?;
        self.edit_node(number, phase, Change::between(&self.node_fields, &old, &self.bytes(place)));
        Ok(())
    }

    fn spell_doubts(&mut self) {
        for (&number, verdict) in &self.case.plan.verdicts {
            let is_about_name = verdict.remarks.iter().filter_map(Remark::doubt).any(Doubt::is_about_name);
            let (file, suspect) = match self.named.get(&number) {
                Some((path, suspect)) => (path.clone(), Some(*suspect)),
                None => (self.names.word(number), self.blame.of_doubt(number, is_about_name)),
            };
            let mut missing: Vec<Range<u64>> = verdict.gaps.iter().map(|gap| gap.bytes.clone()).collect();
            let mut remarks: Vec<Option<Remark>> = verdict.remarks.iter().cloned().map(Some).collect();
            if remarks.is_empty() {
                remarks.push(None);
            }
            for remark in remarks {
                let remedy =
                    Remedy::Doubt { file: file.clone(), remark, missing: std::mem::take(&mut missing) };
                self.orders.push(Order { suspect, phase: Phase::Ending, remedy });
            }
        }
    }
}

impl Remedy {
    /// Takes in the next remedy, if one command can do both.
    fn absorb(&mut self, next: &Self) -> bool {
        match (self, next) {
            (Self::RestoreLabel, Self::RestoreLabel) => {}
            (Self::RestoreNodes(_, last), Self::RestoreNodes(first, _)) if last.0 + 1 == first.0 => {
                *last = *first
            }
            (Self::EditLabel(changes), Self::EditLabel(more)) => changes.extend_from_slice(more),
            (Self::Adopt { files, directory }, Self::Adopt { files: more, directory: same })
                if directory == same =>
            {
                files.extend_from_slice(more)
            }
            (Self::Zero { run, reason }, Self::Zero { run: more, reason: same })
                if reason == same && run.end() == more.first.0 =>
            {
                run.count += more.count
            }
            (Self::Patch { patch, reason }, Self::Patch { patch: more, reason: same })
                if reason == same && patch.block == more.block =>
            {
                patch.pieces.extend_from_slice(&more.pieces)
            }
            _ => return false,
        }
        true
    }
}
