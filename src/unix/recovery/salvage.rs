//! The best reading of a volume: its i-nodes mended on a draft, and what there is to say of each file.

use super::inodes::{self, InodeMend};
use crate::error::Result;
use crate::unix::reading::addressing::SizeFlaw;
use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::view::View;
use crate::unix::structures::inode::FileType;
use crate::volume::recovery::evidence::cross_examine;
use crate::volume::recovery::plan::Action;
use crate::volume::recovery::remark::Doubt;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, NodeKind, Survey};
use crate::watch::Watch;

/// A view of `draft` with the shape that the volume really has, written into its superblock, and
/// the survey of it.
pub fn reshaped<'a>(draft: &View<'a>, actions: &mut Vec<Action>) -> (View<'a>, (Survey, InodeFlaws)) {
    let surveyed = draft.survey_with_flaws();
    let mut mount = draft.true_mount(&surveyed.0, &surveyed.1);
    let is_same = !mount.is_destroyed && mount.data_blocks() == draft.mount.data_blocks();
    let was_destroyed = std::mem::take(&mut mount.is_destroyed);
    let view = View::new(draft.disk, mount);
    if was_destroyed {
        view.edit_superblock(|bytes| {
            bytes.fill(0);
            view.mount.shape().into_iter().for_each(|(field, value)| field.set(bytes, value));
        });
        actions.push(Action::WriteSuperblock);
    }
    for (field, right) in view.mount.shape() {
        let found = field.get(&view.superblock());
        if found != right {
            view.edit_superblock(|bytes| field.set(bytes, right));
            actions.push(Action::SetSuperblockField { name: field.name, from: found, to: right });
        }
    }
    let view = View { is_swap_unknown: was_destroyed, ..view };
    let surveyed = if is_same { surveyed } else { view.survey_with_flaws() };
    (view, surveyed)
}

/// Mends the i-nodes on the view's own disk.
pub fn mend(
    view: &View,
    surveyed: (Survey, InodeFlaws),
    watch: &dyn Watch,
) -> Result<(Salvage, InodeFlaws, Vec<InodeMend>)> {
    let inodes::Mended { survey, damage, accounts, mends } = inodes::mend(view, surveyed, watch)?;
    let mut salvage = Salvage::new(survey, accounts);
    for mend in &mends {
        salvage.details.insert(mend.node, view.details(mend.node));
        salvage.remark(mend.node, mend.remark.clone());
    }
    for (&number, _) in damage.flaws.iter().filter(|(_, flaws)| flaws.size == Some(SizeFlaw::EndsInHole)) {
        salvage.remark(number, Doubt::EndsInHole);
    }
    let is_fifo = |inode: &crate::unix::structures::inode::Inode| inode.file_type() == FileType::Fifo;
    let files =
        salvage.survey.numbered().zip(view.inodes()).filter(|((_, node), _)| node.kind == NodeKind::File);
    let fifos: Vec<_> = files
        .filter(|(_, inode)| inode.as_ref().is_some_and(is_fifo))
        .map(|((number, _), _)| number)
        .collect();
    fifos.into_iter().for_each(|number| salvage.remark(number, Doubt::MarkedAsDevice));
    cross_examine(view, &mut salvage, watch)?;
    Ok((salvage, damage, mends))
}

/// The same on a draft that is thrown away.
pub fn salvage(recorded: &View, watch: &dyn Watch) -> Result<Salvage> {
    let draft = recorded.disk.fork();
    let (view, surveyed) = reshaped(&View::new(&draft, recorded.mount.clone()), &mut Vec::new());
    Ok(mend(&view, surveyed, watch)?.0)
}
