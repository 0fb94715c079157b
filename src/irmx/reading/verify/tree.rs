//! The NAMED1 pass over the system files and every file that the root reaches.

use crate::irmx::reading::problems as problem;
use crate::irmx::reading::volume::Volume;
use crate::volume::bitmap::Bitmap;
use crate::volume::finding::{FileRef, Finding, Pass, Problem, WALK_CUT_SHORT};
use crate::volume::tree::{ItemId, Link};
use crate::volume::{FileSystem, Node, NodeKind, NodeNo, NodeState, Run, Survey};

pub fn check(volume: &Volume, survey: &Survey, list: bool, pass: &mut Pass) {
    let bad = Some(volume.bad_blocks()).filter(|bad| bad.count() > 0);
    let has_gaps = !volume.disk.gaps(0..volume.label.geometry.size()).is_empty();
    let mut checker = Checker { volume, survey, bad, has_gaps, pass };
    let tree = &survey.tree;

    // The root never lists some of the system files, so the walk below does not meet them.
    for number in (0..volume.label.system_fnodes()).map(NodeNo).filter(|&number| !tree.reaches(number)) {
        let name = volume.system_name(number).unwrap_or_default().to_owned();
        let type_name = volume.details(number).type_name;
        let file = || FileRef {
            name: name.clone(),
            path: name.clone(),
            node: number,
            level: 0,
            parent: volume.root(),
            type_name,
        };
        checker.node(number, &file);
    }
    for id in tree.subtree(ItemId::ROOT) {
        if list {
            checker.pass.list(survey.file_ref(volume, id));
        }
        checker.item(id);
    }
    survey.report_namesakes(volume, checker.pass);
    for (_, item) in tree.orphans() {
        checker.pass.report(&problem::ORPHAN, || Finding::node(item.node()));
    }
    if tree.cut_short {
        checker.pass.report(&WALK_CUT_SHORT, Finding::volume);
    }
}

struct Checker<'a> {
    volume: &'a Volume<'a>,
    survey: &'a Survey,
    /// The bad blocks, if there are any.
    bad: Option<Bitmap>,
    /// Some part of the volume is unreadable.
    has_gaps: bool,
    pass: &'a mut Pass,
}

impl Checker<'_> {
    /// Checks a directory entry, and the fnode that it names if this is that fnode's own entry.
    fn item(&mut self, id: ItemId) {
        let (volume, survey) = (self.volume, self.survey);
        let number = survey.tree.item(id).node();
        let file = || survey.file_ref(volume, id);
        let mut report =
            |problem: &'static Problem| self.pass.report(problem, || Finding::node(number).in_file(file()));
        match survey.tree.item(id).link {
            Link::OutOfRange => return report(&problem::FNODE_OUT_OF_RANGE),
            Link::Loop => return report(&problem::DIRECTORY_LOOP),
            Link::Again => {}
            _ => self.node(number, &file),
        }
        let node = &survey.nodes[number.index()];
        // A zeroed fnode has been reported once already.
        if !node.in_use() && node.kind == NodeKind::Unknown {
            return;
        }
        if let (Some(parent), Some(directory)) = (node.parent, survey.contradicted_parent(id)) {
            let detail = || format!("parent is {parent}; expected {directory}");
            self.pass
                .report(&problem::PARENT_MISMATCH, || Finding::node(number).in_file(file()).detail(detail()));
        }
    }

    fn node(&mut self, number: NodeNo, file: &dyn Fn() -> FileRef) {
        let node = &self.survey.nodes[number.index()];
        if node.state == NodeState::Unreadable {
            let finding =
                || Finding::node(number).in_file(file()).detail("its fnode lies in an unreadable sector");
            return self.pass.report(&problem::UNREADABLE, finding);
        }
        if node.suspect || !node.in_use() {
            let fnode = self.volume.fnode(number);
            if fnode.is_zeroed() {
                let finding = || Finding::node(number).in_file(file()).detail("the fnode is all zeros");
                return self.pass.report(&problem::NOT_ALLOCATED, finding);
            }
            for defect in self.volume.defects_of(number, &fnode) {
                self.pass.report(defect.problem, || {
                    Finding::node(number).in_file(file()).detail(defect.describe(&fnode))
                });
            }
        }
        if let Some(bad) = &self.bad
            && let Some(run) = node.runs().find_map(|run| bad.runs_in(run.range()).next())
        {
            self.pass.report(&problem::BLOCK_BAD, || Finding::blocks(run).in_file(file()));
        }
        if self.has_gaps
            && let Some(run) = self.first_unreadable(node)
        {
            let detail = || format!("block {run} cannot be read");
            self.pass.report(&problem::UNREADABLE, || Finding::node(number).in_file(file()).detail(detail()));
        }
    }

    /// Finds the first unreadable run among a file's indirect blocks and data. Sectors past the file's end
    /// hold none of its data, so they do not count.
    fn first_unreadable(&self, node: &Node) -> Option<Run> {
        let (geometry, content) = (self.volume.label.geometry, self.volume.content(node));
        let index = node.runs_of_indirect_blocks().map(|run| geometry.byte_range(run));
        let mut places = index.chain(content.spans(0..content.length()).filter_map(|span| span.on_volume()));
        places.find_map(|place| Some(geometry.run_over(&self.volume.disk.gaps(place).first()?.bytes)))
    }
}
