//! Bad entries, duplicate names, `.` and `..`, and link counts.

use super::round::Repair;
use crate::error::Result;
use crate::text::escape;
use crate::unix::reading::flaws::WrongDot;
use crate::unix::reading::problems::ENTRY_FREE;
use crate::volume::finding::Problem;
use crate::volume::recovery::names::renames;
use crate::volume::recovery::plan::{Action, BadEntry, InodeChange};
use crate::volume::tree::ItemId;
use crate::volume::{FileSystem, NodeNo};

/// A directory with more garbage entries than this gets one step for them all.
const ENTRIES_NAMED: usize = 5;

pub fn drop_bad_entries(repair: &mut Repair) -> Result<()> {
    let (view, survey) = (repair.view, &repair.survey);
    let tree = &survey.tree;
    for (directory, item) in tree.items() {
        let bad = tree.children(directory).filter_map(|id| Some((id, view.entry_problem(survey, id)?)));
        let dropped: Vec<_> = bad
            .filter(|&(id, _)| view.repoint(survey, item.node(), tree.item(id).entry.position, NodeNo(0)))
            .collect();
        // The plan is the last place in which a lost file's name is seen.
        let is_lost_file = |&(id, problem): &(ItemId, &Problem)| {
            problem == &ENTRY_FREE && tree.item(id).entry.name.is_plausible()
        };
        let (mut named, others): (Vec<_>, Vec<_>) = dropped.iter().copied().partition(is_lost_file);
        if others.len() > ENTRIES_NAMED {
            repair
                .plan
                .actions
                .push(Action::DropEntries { directory: tree.path(directory), count: others.len() });
        } else {
            named = dropped;
        }
        let step = |(id, problem)| Action::DropEntry { path: tree.path(id), why: BadEntry::Found(problem) };
        repair.plan.actions.extend(named.into_iter().map(step));
    }
    Ok(())
}

pub fn mend_dots(repair: &mut Repair) -> Result<()> {
    let (view, survey) = (repair.view, &repair.survey);
    for (id, item) in survey.tree.items() {
        let (number, mut open) = (item.node(), None);
        for WrongDot { name, expected, found } in view.wrong_dots(survey, id) {
            let mut is_written = found.is_empty() && {
                let directory = open.get_or_insert_with(|| view.open_directory(survey, number));
                repair.writer.enter(directory, name.as_bytes(), expected).is_ok()
            };
            for (index, entry) in found.iter().enumerate() {
                let target = if index == 0 { expected } else { NodeNo(0) };
                is_written |= entry.node != target && view.repoint(survey, number, entry.position, target);
            }
            if is_written {
                repair.plan.actions.push(Action::MendInode {
                    file: survey.tree.path(id),
                    change: InodeChange::Dot { name, target: expected },
                });
            }
        }
    }
    Ok(())
}

pub fn rename_namesakes(repair: &mut Repair) -> Result<()> {
    let (view, survey) = (repair.view, &repair.survey);
    for (id, name) in renames(view, survey) {
        let (entry, directory) =
            (survey.tree.item(id).entry, &survey.nodes[survey.tree.directory_of(id).index()]);
        let (position, slot) = (u64::from(entry.position), view.entries().encode(entry.node, &name));
        if view.can_overwrite(survey, directory, position..position + slot.len() as u64) {
            view.content(directory).write(position, &slot);
            repair.plan.actions.push(Action::Rename { path: survey.tree.path(id), name: escape(&name) });
        }
    }
    Ok(())
}

pub fn mend_link_counts(repair: &mut Repair) -> Result<()> {
    for (number, recorded, right) in repair.view.wrong_link_counts(&repair.survey) {
        repair.view.edit_inode(number, |inode| inode.set_links(right));
        let step = Action::MendInode {
            file: repair.name(number),
            change: InodeChange::Links { from: recorded, to: right },
        };
        repair.plan.actions.push(step);
    }
    Ok(())
}
