//! Gives orphans and unclaimed data a name under /lost+found.

use super::Repair;
use super::names::Names;
use crate::error::{Error, Result};
use crate::text::escape;
use crate::volume::allocator::take_node;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{self, Entry};
use crate::volume::edit::Edit;
use crate::volume::recovery::accounts::hides_owners;
use crate::volume::recovery::plan::{Action, Unmended};
use crate::volume::recovery::remark::Doubt;
use crate::volume::recovery::unclaimed::loose_name;
use crate::volume::recovery::verdict::Verdict;
use crate::volume::vacancies::Vacancies;
use crate::volume::{FileSystem, Node, NodeNo, NodeState, Run, Survey};

/// More loose runs than this share files, so that a garbage map cannot use up every node.
const MOST_LOOSE_FILES: usize = 64;

/// The directory that is being filled.
struct Destination {
    /// It is empty for the root.
    path: String,
    names: Names,
    vacancies: Vacancies,
}

impl Repair<'_> {
    /// Lists every orphan, and keeps the `loose` runs as files, as far as that is safe.
    pub(super) fn fill_lost_and_found(&mut self, survey: &Survey, loose: &[Run]) {
        let (fs, mut spare) = (self.fs, self.spare_nodes(survey));
        let loose = if hides_owners(fs, survey) { &[] } else { loose };
        let orphans = survey.tree.orphans().map(|(_, item)| item.entry);
        let (waiting, orphans): (Vec<_>, Vec<_>) =
            orphans.partition(|orphan| may_have_hidden_entry(fs, survey, orphan.node));
        if !waiting.is_empty() {
            self.cannot(Unmended::WaitingOrphans(waiting.len()));
        }
        if orphans.is_empty() && (loose.is_empty() || spare.count() == 0) {
            return self.plan.unmended.extend(loose.first().map(|&run| Unmended::NoNodeForData(run)));
        }
        let entries = orphans.len() + loose.len().min(MOST_LOOSE_FILES);
        let (directory, path) = match self.find_or_make_destination(survey, entries, &mut spare) {
            Ok(found) => found,
            Err(error) => return self.cannot(Unmended::LostAndFound(error)),
        };
        let names = Names::of(fs.directory_format(), directory::entries(fs, &fs.node(directory)));
        let mut destination = Destination { path, names, vacancies: Vacancies::of(fs, survey, directory) };

        if let Err(error) = self.list_orphans(&mut destination, &orphans) {
            self.cannot(Unmended::LostAndFound(error));
        }
        for runs in groups(loose, spare.count() as usize, self.conventions.largest_file) {
            let Ok(node) = take_node(fs, &mut spare) else {
                return self.cannot(Unmended::NoNodeForData(runs[0]));
            };
            if let Err(error) = self.keep_data(&mut destination, node, runs) {
                spare.set(node.0, true);
                self.cannot(Unmended::LostAndFound(error));
            }
        }
    }

    /// The directory to fill with so many `entries`, and its path. With no room to make one, the root serves.
    fn find_or_make_destination(
        &mut self,
        survey: &Survey,
        entries: usize,
        spare: &mut Bitmap,
    ) -> Result<(NodeNo, String)> {
        let (fs, format, root) = (self.fs, self.fs.directory_format(), self.fs.root());
        let listed = directory::entries(fs, &survey.nodes[root.index()]);
        let is_usable = |number: NodeNo| {
            survey.nodes.get(number.index()).is_some_and(Node::is_directory)
                && self.mender.can_add_to(survey, number)
        };
        if let Some(entry) = format.find(&listed, format.lost_and_found())
            && is_usable(entry.node)
        {
            return Ok((entry.node, format!("/{}", entry.name)));
        }
        if !is_usable(root) {
            return Err(Error::damaged("the root directory cannot be changed"));
        }
        // The last node is better spent on data.
        if spare.count() <= 1 {
            return Ok((root, String::new()));
        }
        let (node, name) = (take_node(fs, spare)?, Names::of(format, listed).claim(format.lost_and_found()));
        let (room, time) = ((entries * format.entry_size()) as u32, self.now);
        let make = |hop| Edit::MakeDirectory { hop, room, time };
        if self.add_entry(&mut Vacancies::of(fs, survey, root), (node, &name), make).is_err() {
            spare.set(node.0, true);
            return Ok((root, String::new()));
        }
        let path = format!("/{}", escape(&name));
        self.step(Action::CreateLostAndFound { path: path.clone() });
        self.plan.new_nodes.push(node);
        Ok((node, path))
    }

    /// Stops at the first orphan for which there is no room.
    fn list_orphans(&mut self, destination: &mut Destination, orphans: &[Entry]) -> Result<()> {
        let room = destination.vacancies.size_with(orphans.len());
        for &Entry { node, name, .. } in orphans {
            let name = destination.names.claim_either(name.as_bytes(), format!("i{node}").as_bytes());
            self.add_entry(&mut destination.vacancies, (node, &name), |hop| Edit::Enter { hop, room })?;
            self.step(Action::Reattach { node, path: format!("{}/{}", destination.path, escape(&name)) });
        }
        Ok(())
    }

    /// Makes `node` a file of these runs.
    fn keep_data(&mut self, destination: &mut Destination, node: NodeNo, runs: Vec<Run>) -> Result<()> {
        let (first, time) = (runs[0], self.now);
        let name = destination
            .names
            .claim_either(loose_name(first).as_bytes(), format!("b{}", first.first).as_bytes());
        let path = format!("{}/{}", destination.path, escape(&name));
        let action = Action::KeepData { runs: runs.clone(), path };
        self.add_entry(&mut destination.vacancies, (node, &name), |hop| Edit::MakeFile { hop, runs, time })?;
        self.step(action);
        self.plan.new_nodes.push(node);
        self.plan.verdicts.insert(node, Verdict::of(Doubt::Unclaimed(first)));
        Ok(())
    }
}

/// A file that can have just one name is not given another while its own may be in an unreadable block.
fn may_have_hidden_entry(fs: &dyn FileSystem, survey: &Survey, orphan: NodeNo) -> bool {
    let hides_entries = |node: &Node| {
        let has_flaw = || fs.content(node).gaps(0..node.size.into()).iter().any(|gap| gap.flaw.is_some());
        node.state == NodeState::Unreadable || (node.is_directory() && has_flaw())
    };
    let parent = survey.nodes[orphan.index()].parent.and_then(|parent| survey.nodes.get(parent.index()));
    !fs.directory_format().has_dots && parent.is_some_and(hides_entries)
}

/// The runs of each file that is to be made. Half of the spare nodes are left for the user.
fn groups(loose: &[Run], spare_nodes: usize, largest_file: u32) -> Vec<Vec<Run>> {
    let files = spare_nodes.div_ceil(2).clamp(1, MOST_LOOSE_FILES);
    let mut groups: Vec<Vec<Run>> = Vec::new();
    for runs in loose.chunks(loose.len().div_ceil(files).max(1)) {
        let mut room = 0;
        for mut blocks in runs.iter().map(|run| run.range()) {
            while !blocks.is_empty() {
                if room == 0 {
                    groups.push(Vec::new());
                    room = largest_file;
                }
                let piece = Run::from(blocks.start..blocks.end.min(blocks.start.saturating_add(room)));
                (blocks.start, room) = (piece.end(), room - piece.count);
                groups.last_mut().into_iter().for_each(|group| group.push(piece));
            }
        }
    }
    groups
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_share_files_only_past_the_limit_and_a_long_one_is_split() {
        let runs =
            |count: u32| (0..count).map(|index| Run::from(10 * index..10 * index + 5)).collect::<Vec<_>>();
        assert_eq!([64, 65].map(|count| groups(&runs(count), 1000, 100).len()), [64, 33]);
        assert_eq!(groups(&runs(9), 6, 100).len(), 3);
        assert_eq!(groups(&runs(1), 6, 3), [[Run::from(0..3)], [Run::from(3..5)]]);
    }
}
