//! Giving orphans and unclaimed data a name under /lost+found.

use super::accounts::hides_owners;
use super::names::Names;
use super::plan::{Action, Plan, Unmended};
use super::remark::Doubt;
use super::unclaimed::loose_name;
use super::verdict::Verdict;
use crate::error::{Error, Result};
use crate::text::escape;
use crate::volume::{FileSystem, Node, NodeNo, NodeState, Run, Survey, directory};

/// More loose runs than this share files, so that a garbage map cannot use up every node.
const MOST_LOOSE_FILES: usize = 64;

/// The primitive edits that filling lost+found takes.
pub trait Filer {
    /// Whether entries can be added to this directory without harm to anything else.
    fn can_add_to(&self, directory: NodeNo) -> bool;

    fn spare_nodes(&self) -> usize;

    /// The most blocks that one file can have.
    fn largest_file(&self) -> u32;

    /// Makes a directory in the root. `entries` is how many it is about to get.
    fn make_directory(&mut self, name: &[u8], entries: usize) -> Result<NodeNo>;

    /// Lists existing nodes, and returns how many of them there was room for.
    fn list(&mut self, directory: NodeNo, entries: &[(NodeNo, Vec<u8>)]) -> Result<usize>;

    /// Makes a listed file of these blocks, where they lie.
    fn keep(&mut self, directory: NodeNo, name: &[u8], runs: &[Run]) -> Result<NodeNo>;
}

/// Lists every orphan of `survey`, and keeps the `loose` runs as files, as far as that is safe.
pub fn fill(fs: &dyn FileSystem, survey: &Survey, loose: &[Run], filer: &mut dyn Filer, plan: &mut Plan) {
    let loose = if hides_owners(fs, survey) { &[] } else { loose };
    let orphans = survey.tree.orphans().map(|(_, item)| item.entry);
    let (waiting, orphans): (Vec<_>, Vec<_>) =
        orphans.partition(|orphan| may_have_hidden_entry(fs, survey, orphan.node));
    if !waiting.is_empty() {
        plan.unmended.push(Unmended::WaitingOrphans(waiting.len()));
    }
    if orphans.is_empty() && (loose.is_empty() || filer.spare_nodes() == 0) {
        return plan.unmended.extend(loose.first().map(|&run| Unmended::NoNodeForData(run)));
    }
    let entries = orphans.len() + loose.len().min(MOST_LOOSE_FILES);
    let (home, path) = match find_or_make(fs, survey, entries, filer, plan) {
        Ok(found) => found,
        Err(error) => return plan.unmended.push(Unmended::LostAndFound(error)),
    };
    let mut names = Names::of(fs.directory_format(), directory::entries(fs, &fs.node(home)));
    let path_of = |name: &[u8]| format!("{path}/{}", escape(name));

    let named = |orphan: &directory::Entry| {
        (orphan.node, names.claim_either(orphan.name.as_bytes(), format!("i{}", orphan.node).as_bytes()))
    };
    let orphans: Vec<(NodeNo, Vec<u8>)> = orphans.iter().map(named).collect();
    match filer.list(home, &orphans) {
        Ok(listed) => {
            let reattached =
                |(node, name): &(NodeNo, Vec<u8>)| Action::Reattach { node: *node, path: path_of(name) };
            plan.actions.extend(orphans[..listed].iter().map(reattached));
        }
        Err(error) => plan.unmended.push(Unmended::LostAndFound(error)),
    }

    for runs in groups(loose, filer.spare_nodes(), filer.largest_file()) {
        if filer.spare_nodes() == 0 {
            return plan.unmended.push(Unmended::NoNodeForData(runs[0]));
        }
        let (first, blocks) = (runs[0].first, runs.iter().map(|run| run.count).sum());
        let name = names.claim_either(loose_name(runs[0]).as_bytes(), format!("b{first}").as_bytes());
        match filer.keep(home, &name, &runs) {
            Ok(node) => {
                plan.actions.push(Action::KeepData {
                    first,
                    blocks,
                    is_one_run: runs.len() == 1,
                    path: path_of(&name),
                });
                plan.new_nodes.push(node);
                plan.verdicts.insert(node, Verdict::of(Doubt::Unclaimed(runs[0])));
            }
            Err(error) => plan.unmended.push(Unmended::LostAndFound(error)),
        }
    }
}

/// A file that can have just one name is not given another while its own may be in an unreadable block.
fn may_have_hidden_entry(fs: &dyn FileSystem, survey: &Survey, orphan: NodeNo) -> bool {
    let hides_entries = |node: &Node| {
        let has_flaw = || fs.content(node).gaps(0..node.size.into()).iter().any(|gap| gap.flaw.is_some());
        node.state == NodeState::Unreadable || (node.is_directory() && has_flaw())
    };
    let parent = survey.nodes[orphan.index()].parent.filter(|_| !fs.directory_format().has_dots);
    parent.and_then(|parent| survey.nodes.get(parent.index())).is_some_and(hides_entries)
}

/// The directory to fill, and its path. With no room to make one, the root serves.
fn find_or_make(
    fs: &dyn FileSystem,
    survey: &Survey,
    entries: usize,
    filer: &mut dyn Filer,
    plan: &mut Plan,
) -> Result<(NodeNo, String)> {
    let (format, root) = (fs.directory_format(), fs.root());
    let listed = directory::entries(fs, &survey.nodes[root.index()]);
    let is_usable = |number: NodeNo| {
        survey.nodes.get(number.index()).is_some_and(Node::is_directory) && filer.can_add_to(number)
    };
    if let Some(entry) = format.find(&listed, format.lost_and_found()).filter(|entry| is_usable(entry.node)) {
        return Ok((entry.node, format!("/{}", entry.name)));
    }
    if !is_usable(root) {
        return Err(Error::damaged("the root directory cannot be changed"));
    }
    let name = Names::of(format, listed).claim(format.lost_and_found());
    // The last node is better spent on data.
    let made = if filer.spare_nodes() > 1 { filer.make_directory(&name, entries).ok() } else { None };
    let Some(node) = made else { return Ok((root, String::new())) };
    let path = format!("/{}", escape(&name));
    plan.actions.push(Action::CreateLostAndFound { path: path.clone() });
    plan.new_nodes.push(node);
    Ok((node, path))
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
