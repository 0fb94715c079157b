//! Unix's part in a repair.

use std::collections::HashSet;

use super::{addresses, free_space, links, salvage};
use crate::error::{Error, Result};
use crate::image::Flaw;
use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::free_list::FreeList;
use crate::unix::reading::problems::{DUPLICATE_BLOCK, ENTRY_FREE, MISSING_BLOCK, ORPHAN, UNREADABLE_INODES};
use crate::unix::reading::view::View;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::Entry;
use crate::volume::edit::MadeEdit;
use crate::volume::finding::{Problem, UNREADABLE_BLOCK};
use crate::volume::recovery::plan::{Action, BadEntry, Hindrance, Plan, PlanStep, Unmended};
use crate::volume::recovery::repair::{self, Conventions, Mender, Repair};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::ItemId;
use crate::volume::{FileSystem, Modify, Node, NodeNo, Run, Survey};
use crate::watch::Watch;

struct InodeMender<'a> {
    view: View<'a>,
    /// The survey that gave the volume's shape, until the first round takes it.
    surveyed: Option<(Survey, InodeFlaws)>,
    /// These three are as this round's salvage left them.
    amended: HashSet<NodeNo>,
    damage: InodeFlaws,
    list: Option<FreeList>,
}

pub fn plan(recorded: &View, now: i64, watch: &dyn Watch) -> Result<Plan> {
    let gaps = recorded.disk.gaps(recorded.mount.superblock_bytes());
    if gaps.iter().any(|gap| gap.flaw == Flaw::Missing || !recorded.mount.is_destroyed) {
        return Ok(Plan { unmended: vec![Unmended::Superblock], ..Plan::default() });
    }
    let (view, surveyed) = salvage::true_view(recorded);
    let plan = Plan { steps: salvage::write_shape(&view)?, ..Plan::default() };
    let (amended, damage, list) = Default::default();
    repair::complete(plan, &mut InodeMender { view, surveyed, amended, damage, list }, now, watch)
}

fn refuse_if_unreal(survey: &Survey, damage: &InodeFlaws) -> Result<()> {
    if survey.tree.cut_short || damage.overrun {
        return Err(Error::damaged(
            "the directories or files are too large to be real, so no repair can be trusted",
        )
        .note(
            "nothing was changed; extract copies out what survives, and editfnode can clear a garbage i-node",
        ));
    }
    Ok(())
}

impl Mender for InodeMender<'_> {
    fn fs(&self) -> &dyn Modify {
        &self.view
    }

    fn conventions(&self) -> Conventions {
        Conventions {
            works_in_rounds: true,
            edits_damaged_directories: true,
            tells_by_directory: true,
            node_fields: self.view.flavor.inode().fields(),
            parent_field: None,
            largest_file: self.view.geometry.block_at(self.view.largest_file()).0,
        }
    }

    fn survey(&self) -> Survey {
        Survey::take(&self.view)
    }

    fn salvage(&mut self, plan: &mut Plan, watch: &dyn Watch) -> Result<Option<Salvage>> {
        let view = &self.view;
        let surveyed = self.surveyed.take().unwrap_or_else(|| view.survey_with_flaws());
        refuse_if_unreal(&surveyed.0, &surveyed.1)?;
        let (salvage, damage, mends) = salvage::mend(view, surveyed, watch)?;
        refuse_if_unreal(&salvage.survey, &damage)?;
        self.amended = mends.iter().map(|mend| mend.node).collect();
        for mend in mends {
            let action = Action::MendInode {
                file: salvage.survey.name_of(view, mend.node),
                changes: vec![mend.change],
            };
            plan.steps
                .push(PlanStep { action, edits: vec![MadeEdit { edit: mend.edit, taken: Vec::new() }] });
        }
        (self.damage, self.list) = (damage, Some(FreeList::read(view)));
        Ok(Some(salvage))
    }

    fn is_amended(&self, number: NodeNo) -> bool {
        self.amended.contains(&number)
    }

    fn needs_mending(&self, _: NodeNo, node: &Node) -> bool {
        node.suspect
    }

    fn mend_file(&self, repair: &mut Repair, salvage: &Salvage, number: NodeNo) -> Result<Option<Action>> {
        let changes =
            addresses::mend(&self.view, repair, &salvage.survey, number, self.damage.of(number).size)?;
        Ok((!changes.is_empty())
            .then(|| Action::MendInode { file: salvage.survey.name_of(&self.view, number), changes }))
    }

    fn indirect_blocks(&self, runs: &[Run]) -> Result<u32> {
        Ok(self.view.most_indirect_blocks(runs))
    }

    fn bad_entry(&self, _: &Repair, survey: &Survey, id: ItemId) -> Option<BadEntry> {
        self.view.entry_problem(survey, id).map(BadEntry::Found)
    }

    /// The plan is the last place in which a lost file's name is seen.
    fn is_garbage(&self, entry: &Entry, why: &BadEntry) -> bool {
        *why != BadEntry::Found(&ENTRY_FREE) || !entry.name.is_plausible()
    }

    fn restore_required_entries(&self, repair: &mut Repair, survey: &Survey) -> Result<()> {
        links::mend_dots(&self.view, repair, survey)
    }

    /// Even in a damaged root, a free slot in a readable block of its own can be used.
    fn can_add_to(&self, survey: &Survey, directory: NodeNo) -> bool {
        directory == self.view.root() || !self.view.hides_entries(&survey.nodes[directory.index()])
    }

    fn mend_records(&self, repair: &mut Repair, survey: &Survey, free: Bitmap) -> Result<()> {
        links::mend_link_counts(&self.view, repair, survey)?;
        if let Some(list) = &self.list {
            free_space::mend_list(&self.view, repair, survey, list, free)?;
        }
        free_space::mend_counts(&self.view, repair, survey)
    }

    /// Once a lost superblock is whole again, the volume is read by it, which may bring more to light.
    fn read_anew(&mut self) -> bool {
        std::mem::take(&mut self.view.is_swap_unknown)
    }

    fn hindrance(&self, problem: &Problem, hides_owners: bool) -> Hindrance {
        match problem {
            _ if [&UNREADABLE_BLOCK, &UNREADABLE_INODES].contains(&problem) => Hindrance::NeedsBetterDump,
            _ if problem == &MISSING_BLOCK && hides_owners => Hindrance::HiddenOwner,
            _ if [&MISSING_BLOCK, &ORPHAN].contains(&problem) => Hindrance::NoRoomToList,
            _ if problem == &DUPLICATE_BLOCK => Hindrance::NoCopy,
            _ => Hindrance::NoSafeWrite,
        }
    }
}
