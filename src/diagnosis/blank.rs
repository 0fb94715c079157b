//! Blocks of a structure that hold nothing but one filler byte, which is the plainest sign of an overwrite.

use super::Case;
use crate::content::is_blank;
use crate::volume::recovery::unclaimed::each_block;
use crate::volume::{NodeNo, Run};
use crate::watch::Unwatched;

/// The first blocks of a directory that hold nothing but filler, though they lie within its size.
pub fn in_directory(case: Case, directory: NodeNo) -> Option<(Run, u8)> {
    let node = case.salvage.survey.nodes.get(directory.index())?;
    let mut left = case.fs.geometry().blocks_for(node.size.into());
    node.runs_of_data().find_map(|run| {
        let within = Run::new(run.first, run.count.min(left));
        left -= within.count;
        first_blank(case, within)
    })
}

pub fn among_nodes(case: Case, first: NodeNo, last: NodeNo) -> Option<(Run, u8)> {
    let bytes = case.fs.node_bytes(first).start..case.fs.node_bytes(last).end;
    first_blank(case, case.fs.geometry().run_over(&bytes))
}

fn first_blank(case: Case, run: Run) -> Option<(Run, u8)> {
    let mut blank: Option<(Run, u8)> = None;
    // Nobody watches, so this cannot fail.
    let _ = each_block(case.fs, run, &Unwatched, |block, bytes| match &mut blank {
        _ if !is_blank(bytes) || !case.fs.is_readable_run(block) => {}
        Some((run, byte)) if run.end() == block.first.0 && *byte == bytes[0] => run.count += 1,
        Some(_) => {}
        None => blank = Some((block, bytes[0])),
    });
    blank
}
