//! Giving orphans and unclaimed data a name under /lost+found.

use std::collections::HashSet;

use super::Repair;
use crate::error::{Error, Result};
use crate::irmx::structures::fnode::FileType;
use crate::irmx::structures::system::DIRECTORY;
use crate::irmx::writing::editor::unused_fnodes;
use crate::volume::recovery::plan::{Action, Unmended};
use crate::volume::recovery::unclaimed::{MAX_LOOSE_FILES, loose_name};
use crate::volume::tree::LOST_AND_FOUND;
use crate::volume::{FileSystem, Node, NodeNo, NodeState, Run, Survey, directory};

impl Repair<'_> {
    pub(super) fn fill_lost_and_found(&mut self, loose: &[Run]) -> Result<()> {
        let survey = self.survey();
        self.editor.spare_fnodes = unused_fnodes(self.volume, &survey);
        // Until they are in a file, these blocks must stay allocated.
        loose.iter().for_each(|run| self.held_back.fill(run.range(), true));
        let loose = if self.has_blind_spots(&survey) { &[] } else { loose };

        // The entry of such an orphan may be in the part that cannot be read, so it is not given up.
        let is_unreadable = |parent: NodeNo| {
            let unreadable = |node: &Node| {
                node.state == NodeState::Unreadable
                    || (node.is_directory()
                        && self
                            .volume
                            .content(node)
                            .gaps(0..node.size.into())
                            .iter()
                            .any(|gap| gap.flaw.is_some()))
            };
            survey.nodes.get(parent.index()).is_some_and(unreadable)
        };
        let orphans = survey.tree.orphans().map(|(_, item)| (item.node(), item.entry.name.to_string()));
        let (waiting, orphans): (Vec<_>, Vec<_>) =
            orphans.partition(|(number, _)| survey.nodes[number.index()].parent.is_some_and(is_unreadable));
        if !waiting.is_empty() {
            self.cannot(Unmended::WaitingOrphans(waiting.len()));
        }
        if orphans.is_empty() && loose.is_empty() {
            return Ok(());
        }
        if let Err(error) = self.attach(&survey, orphans, loose) {
            self.cannot(Unmended::LostAndFound(error));
        }
        Ok(())
    }

    fn attach(&mut self, survey: &Survey, mut files: Vec<(NodeNo, String)>, loose: &[Run]) -> Result<()> {
        let volume = self.volume;
        let (home, path) = self.lost_and_found(survey, files.len() + loose.len().min(MAX_LOOSE_FILES))?;
        let listed = directory::entries(volume, &volume.node(home));
        let mut names: HashSet<Vec<u8>> =
            listed.iter().map(|entry| DIRECTORY.folded(entry.name.as_bytes())).collect();
        let mut steps = Vec::new();
        for (number, name) in &mut files {
            *name = unused_name(name, &mut names);
            steps.push(Action::Reattach { node: *number, path: format!("{path}/{name}") });
        }

        let file_count = (self.editor.spare_fnodes.count() as usize).clamp(1, MAX_LOOSE_FILES);
        let mut new_files = Vec::new();
        for runs in loose.chunks(loose.len().div_ceil(file_count).max(1)) {
            let blocks: u32 = runs.iter().map(|run| run.count).sum();
            let Ok(number) = self.editor.take_fnode() else {
                self.cannot(Unmended::NoNodeForData(runs[0]));
                break;
            };
            let name = unused_name(&loose_name(runs[0]), &mut names);
            steps.push(Action::KeepData {
                first: runs[0].first,
                blocks,
                is_one_run: runs.len() == 1,
                path: format!("{path}/{name}"),
            });
            new_files.push((number, runs, blocks));
            files.push((number, name));
        }
        if files.is_empty() {
            return Ok(());
        }
        let entries: Vec<(NodeNo, &[u8])> =
            files.iter().map(|(number, name)| (*number, name.as_bytes())).collect();
        self.editor.list_in(home, &entries)?;
        self.plan.actions.extend(steps);
        for (number, runs, blocks) in new_files {
            let fnode = self.editor.new_fnode(FileType::Data, home);
            volume.write_fnode(number, &fnode);
            self.editor.store(number, fnode, runs, volume.label.geometry.bytes_in(blocks))?;
        }
        files.iter().for_each(|&(number, _)| self.set_parent(number, home));
        Ok(())
    }

    /// The directory to fill, and its path. With no room to make one, the root serves.
    fn lost_and_found(&mut self, survey: &Survey, entries: usize) -> Result<(NodeNo, String)> {
        let (volume, root) = (self.volume, self.volume.root());
        if !self.may_edit(survey, root) {
            return Err(Error::damaged("the root directory cannot be changed"));
        }
        let listed = directory::entries(volume, &survey.nodes[root.index()]);
        match DIRECTORY.find(&listed, LOST_AND_FOUND.as_bytes()).map(|entry| entry.node) {
            Some(number)
                if survey.nodes.get(number.index()).is_some_and(|node| node.is_directory())
                    && self.may_edit(survey, number) =>
            {
                Ok((number, format!("/{LOST_AND_FOUND}")))
            }
            None if self.editor.spare_fnodes.count() > 1 => {
                let Ok(runs) = self.editor.write_new_blocks(&vec![0; entries * DIRECTORY.entry_size()])
                else {
                    return Ok((root, String::new()));
                };
                let number = self.editor.take_fnode()?;
                self.editor.list_in(root, &[(number, LOST_AND_FOUND.as_bytes())])?;
                self.step(Action::CreateLostAndFound { path: format!("/{LOST_AND_FOUND}") });
                self.editor.store(number, self.editor.new_fnode(FileType::Directory, root), &runs, 0)?;
                Ok((number, format!("/{LOST_AND_FOUND}")))
            }
            _ => Ok((root, String::new())),
        }
    }
}

fn unused_name(wanted: &str, taken: &mut HashSet<Vec<u8>>) -> String {
    let numbered = (2..).map(|count| {
        let suffix = format!(".{count}");
        format!("{}{suffix}", &wanted[..wanted.len().min(DIRECTORY.name.width - suffix.len())])
    });
    let mut names = std::iter::once(wanted.to_owned()).chain(numbered);
    names.find(|name| taken.insert(DIRECTORY.folded(name.as_bytes()))).unwrap_or_default()
}
