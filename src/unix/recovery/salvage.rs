//! The best reading of a volume: its i-nodes mended on a draft, and what there is to say of each file.

use super::inodes::{self, Mended};
use crate::error::Result;
use crate::unix::reading::addressing::SizeFlaw;
use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::FileType;
use crate::volume::edit::{Assignment, Edit};
use crate::volume::recovery::evidence::cross_examine;
use crate::volume::recovery::plan::{Action, Plan, SuperblockField};
use crate::volume::recovery::remark::Doubt;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, NodeKind, NodeNo, Survey};
use crate::watch::Watch;

/// A view of `draft` with the shape that the volume really has. If that is the recorded shape, its survey comes too.
pub fn true_view<'a>(draft: &View<'a>) -> (View<'a>, Option<(Survey, InodeFlaws)>) {
    let surveyed = draft.survey_with_flaws();
    let mut mount = draft.true_mount(&surveyed.0, &surveyed.1);
    let is_same = !mount.is_destroyed && mount.data_blocks() == draft.mount.data_blocks();
    let was_destroyed = std::mem::take(&mut mount.is_destroyed);
    (View { is_swap_unknown: was_destroyed, ..View::new(draft.disk, mount) }, is_same.then_some(surveyed))
}

/// Writes the shape of a [`true_view`] into its superblock, and returns the steps that this took.
pub fn write_shape(view: &View) -> Result<Plan> {
    let (place, mut plan) = (view.mount.superblock_bytes(), Plan::default());
    let set = |fields: &[_]| {
        let values = fields.iter().map(|&(field, value)| Assignment::number(field, value)).collect();
        Edit::SetLabel { offset: place.start, values }
    };
    // Only a destroyed superblock leaves the swap area unknown.
    if view.is_swap_unknown {
        plan.add(Action::WriteSuperblock, [Edit::Zero(place.clone()), set(&view.mount.shape())]);
    } else {
        for (field, to) in view.mount.shape() {
            let from = field.get(&view.superblock());
            if from != to {
                let action =
                    Action::SetSuperblockField { field: SuperblockField::Shape(field.name), from, to };
                plan.add(action, [set(&[(field, to)])]);
            }
        }
    }
    plan.apply(view)?;
    Ok(plan)
}

/// Mends the i-nodes on the view's own disk.
pub fn mend(view: &View, surveyed: (Survey, InodeFlaws), watch: &dyn Watch) -> Result<Mended> {
    let Mended { mut salvage, damage, mends } = inodes::mend(view, surveyed, watch)?;
    for mend in &mends {
        salvage.details.insert(mend.node, view.details(mend.node));
        salvage.records.insert(mend.node, view.inode(mend.node).bytes().to_vec());
        salvage.remark(mend.node, mend.remark.clone());
    }
    for (&number, _) in damage.flaws.iter().filter(|(_, flaws)| flaws.size == Some(SizeFlaw::EndsInHole)) {
        salvage.remark(number, Doubt::EndsInHole);
    }
    for (number, inode) in (0..).map(NodeNo).zip(view.inodes()) {
        let is_fifo = inode.is_some_and(|inode| inode.file_type() == FileType::Fifo);
        if is_fifo && salvage.survey.nodes[number.index()].kind == NodeKind::File {
            salvage.remark(number, Doubt::MarkedAsDevice);
        }
    }
    cross_examine(view, &mut salvage, watch)?;
    Ok(Mended { salvage, damage, mends })
}

/// The best reading, made on a draft that is thrown away.
pub fn salvage(recorded: &View, watch: &dyn Watch) -> Result<Salvage> {
    let draft = recorded.disk.fork();
    let (view, surveyed) = true_view(&View::new(&draft, recorded.mount.clone()));
    write_shape(&view)?;
    Ok(mend(&view, surveyed.unwrap_or_else(|| view.survey_with_flaws()), watch)?.salvage)
}
