//! Repairs `.` and `..`, and link counts.

use crate::error::Result;
use crate::unix::reading::flaws::WrongDot;
use crate::unix::reading::view::View;
use crate::volume::Survey;
use crate::volume::directory::Hop;
use crate::volume::edit::{Assignment, Edit};
use crate::volume::recovery::plan::{Action, InodeChange};
use crate::volume::recovery::repair::Repair;
use crate::volume::vacancies::Vacancies;

pub fn mend_dots(view: &View, repair: &mut Repair, survey: &Survey) -> Result<()> {
    for (id, item) in survey.tree.items() {
        let directory = item.node();
        for WrongDot { name, expected, found } in view.wrong_dots(survey, id) {
            let mut is_written = false;
            if found.is_empty() {
                let (mut vacancies, enter) =
                    (Vacancies::of(view, survey, directory), |hop| Edit::Enter { hop, room: 0 });
                is_written = repair.add_entry(&mut vacancies, (expected, name.as_bytes()), enter).is_ok();
            }
            // The first entry of that name is corrected, and any others are dropped.
            for (index, entry) in found.into_iter().enumerate() {
                let hop = Hop { directory, entry };
                if index == 0 && entry.node == expected || !repair.can_rewrite(survey, hop) {
                    continue;
                }
                repair.edit(match index {
                    0 => Edit::Relink { hop, node: expected },
                    _ => Edit::Unlink { directory, entries: vec![entry] },
                })?;
                is_written = true;
            }
            if is_written {
                let changes = vec![InodeChange::Dot { name, target: expected }];
                repair.step(Action::MendInode { node: directory, file: survey.tree.path(id), changes });
            }
        }
    }
    Ok(())
}

pub fn mend_link_counts(view: &View, repair: &mut Repair, survey: &Survey) -> Result<()> {
    for (number, from, to) in view.wrong_link_counts(survey) {
        let edit = Edit::SetNode { number, values: vec![Assignment::number(view.flavor.inode().links, to)] };
        let changes = vec![InodeChange::Links { from, to }];
        repair.take_step(
            edit,
            Action::MendInode { node: number, file: survey.name_of(view, number), changes },
        )?;
    }
    Ok(())
}
