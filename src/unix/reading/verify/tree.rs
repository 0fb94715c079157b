//! The NAMED1 pass, which checks the superblock, the tree and each i-node.

use std::collections::HashMap;

use crate::text::{counted, hex};
use crate::unix::reading::addressing::{Flaws, SizeFlaw};
use crate::unix::reading::flaws::{InodeFlaws, WrongDot};
use crate::unix::reading::problems::*;
use crate::unix::reading::view::View;
use crate::volume::finding::{Checks, Finding, Pass, Problem, UNREADABLE_BLOCK, WALK_CUT_SHORT};
use crate::volume::tree::{ItemId, Link};
use crate::volume::{FileSystem, Node, NodeKind, NodeNo, NodeState, Survey};

pub fn check(view: &View, survey: &Survey, checks: Checks) -> Pass {
    let mut pass = Pass::new("NAMED1", None, checks);
    let is_sound = survey.nodes.iter().all(|node| !node.suspect);
    let damage = if is_sound { InodeFlaws::default() } else { view.decode_all().1 };
    check_superblock(view, survey, &damage, &mut pass);
    check_i_list(view, survey, &damage, &mut pass);

    let links = view.wrong_link_counts(survey).into_iter().map(|(number, was, right)| (number, (was, right)));
    let has_gaps = !view.disk.gaps(0..view.geometry.size()).is_empty();
    let mut checker = Checker { view, survey, damage, links: links.collect(), has_gaps, pass };
    let tops = std::iter::once(ItemId::ROOT).chain(survey.tree.orphans().map(|(id, _)| id));
    for id in
        tops.flat_map(|top| survey.tree.subtree(top)).filter(|&id| survey.tree.item(id).link != Link::Dot)
    {
        let lines = checker.pass.lines.len();
        checker.check_item(id);
        if checks.list && checker.pass.lines.len() == lines {
            checker.pass.list(survey.file_ref(view, id));
        }
    }
    survey.report_namesakes(view, &mut checker.pass);
    checker.pass
}

fn check_superblock(view: &View, survey: &Survey, damage: &InodeFlaws, pass: &mut Pass) {
    let bytes = view.superblock();
    for gap in view.disk.gaps(view.mount.superblock_bytes()) {
        let run = view.geometry.run_over(&gap.bytes);
        pass.report(&UNREADABLE_BLOCK, || {
            Finding::blocks(run).detail(format!("the superblock is {}", gap.flaw))
        });
    }
    let mount = view.true_mount(survey, damage);
    if mount.is_destroyed {
        return pass.report(&SUPERBLOCK, || {
            Finding::volume().detail("it is destroyed; its sizes were worked out from the i-nodes")
        });
    }
    for (field, right) in mount.shape().into_iter().filter(|(field, right)| field.get(&bytes) != *right) {
        let detail = format!("{} is {}, expected {}", field.name, hex(field.get(&bytes)), hex(right));
        pass.report(&SUPERBLOCK, || Finding::volume().detail(detail));
    }
    let state = view.flavor.table().map_or(0, |table| table.state.get(&bytes));
    if state != 0 {
        pass.report(&DIRTY, || Finding::volume().detail(format!("fmod is {}", hex(state))));
    }
}

/// Reports the faults that belong to no directory entry.
fn check_i_list(view: &View, survey: &Survey, damage: &InodeFlaws, pass: &mut Pass) {
    let unreadable = survey.nodes_where(|_, node| node.state == NodeState::Unreadable);
    for run in unreadable.runs() {
        pass.report(&UNREADABLE_INODES, || Finding::nodes(run));
    }
    if !survey.nodes[view.root().index()].is_directory() && !unreadable.get(view.root().0) {
        pass.report(&ROOT, || Finding::node(view.root()));
    }
    if let Some(number) = view.bad_block_file().filter(|&number| damage.of(number).bad_addresses > 0) {
        let detail = format!("the bad block file: {}", bad_addresses(damage.of(number)));
        pass.report(&BAD_ADDRESS, || Finding::node(number).detail(detail));
    }
    if damage.overrun {
        pass.report(&TOO_MANY_ADDRESSES, Finding::volume);
    }
    if survey.tree.cut_short {
        pass.report(&WALK_CUT_SHORT, Finding::volume);
    }
}

fn bad_addresses(flaws: Flaws) -> String {
    match flaws.bad_addresses - 1 {
        0 => format!("block {}", hex(flaws.first_bad)),
        more => format!("block {} and {}", hex(flaws.first_bad), counted(more, "other")),
    }
}

struct Checker<'a> {
    view: &'a View<'a>,
    survey: &'a Survey,
    damage: InodeFlaws,
    /// The recorded and the right count, where they differ.
    links: HashMap<NodeNo, (u32, u32)>,
    has_gaps: bool,
    pass: Pass,
}

impl Checker<'_> {
    fn report(&mut self, id: ItemId, problem: &'static Problem, detail: impl FnOnce() -> String) {
        let (view, survey) = (self.view, self.survey);
        let finding = || Finding::node(survey.tree.item(id).node()).in_file(survey.file_ref(view, id));
        self.pass.report(problem, || finding().detail(detail()));
    }

    fn check_item(&mut self, id: ItemId) {
        let (view, survey) = (self.view, self.survey);
        let item = survey.tree.item(id);
        if let Some(problem) = view.entry_problem(survey, id) {
            let first_entry = survey.tree.home(item.node()).filter(|&home| home != id);
            let other = || first_entry.map(|home| format!("also named {}", survey.tree.path(home)));
            self.report(id, problem, || other().unwrap_or_default());
        }
        let Some(node) = survey.node_of(id) else { return };
        if !item.is_home() || !node.in_use() || node.is_system() {
            return;
        }
        if item.link == Link::Orphan {
            self.report(id, &ORPHAN, String::new);
        }
        self.check_inode(id, item.node(), node);
        for WrongDot { name, expected, found } in view.wrong_dots(survey, id) {
            self.report(id, &DOT, || match found[..] {
                [] => format!("there is no {name}"),
                [only] => format!("{name} names i-node {}, expected {expected}", only.node),
                _ => format!("{name} is listed {} times", found.len()),
            });
        }
        if let Some(&(recorded, right)) = self.links.get(&item.node()) {
            self.report(id, &LINK_COUNT, || format!("links is {}, expected {}", hex(recorded), hex(right)));
        }
    }

    fn check_inode(&mut self, id: ItemId, number: NodeNo, node: &Node) {
        let (view, flaws) = (self.view, self.damage.of(number));
        if node.kind == NodeKind::Unknown {
            self.report(id, &ILLEGAL_TYPE, || format!("mode is {}", hex(view.inode(number).mode())));
        }
        if flaws.bad_addresses > 0 {
            self.report(id, &BAD_ADDRESS, || bad_addresses(flaws));
        }
        let (size, capacity) = (node.size, view.content(node).capacity());
        match flaws.size {
            None => {}
            Some(SizeFlaw::EndsInHole) => self.report(id, &ENDS_IN_HOLE, || format!("size is {}", hex(size))),
            Some(SizeFlaw::Ragged) => self.report(id, &SIZE, || {
                format!("size is {}, which is not a whole number of entries", hex(size))
            }),
            Some(_) => {
                self.report(id, &SIZE, || format!("size is {}, its blocks hold {}", hex(size), hex(capacity)))
            }
        }
        let mut gaps = node.runs().flat_map(|run| view.disk.gaps(view.geometry.byte_range(run)));
        if self.has_gaps
            && let Some(gap) = gaps.next()
        {
            let run = view.geometry.run_over(&gap.bytes);
            self.report(id, &UNREADABLE_BLOCK, || format!("block {run} is {}", gap.flaw));
        }
    }
}
