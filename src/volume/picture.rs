//! A volume reduced to a few hundred cells, for `map`.

use super::ownership::Owner;
use super::{FileSystem, NodeNo, Role, Run, Survey};

/// What a cell shows. Where its blocks differ, the later variant wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Usage {
    Free,
    File,
    /// Not free, but owned by nothing.
    Unreferenced,
    Directory,
    System(Role),
    Bad,
    Unreadable,
    Disputed,
    Picked,
}

impl Usage {
    pub fn of(survey: &Survey, owner: Owner) -> Self {
        match (owner.node(), survey.role_of(owner)) {
            (_, Some(role)) => Self::System(role),
            (Some(node), _) if survey.nodes[node.index()].is_directory() => Self::Directory,
            _ => Self::File,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Picture {
    pub blocks_per_cell: u32,
    pub cells: Vec<Usage>,
}

impl Picture {
    pub fn new(fs: &dyn FileSystem, survey: &Survey, picked: Option<NodeNo>, most_cells: u32) -> Self {
        let geometry = fs.geometry();
        // A power of two keeps the row addresses round.
        let blocks_per_cell = geometry.block_count.div_ceil(most_cells).next_power_of_two();
        let mut cells = vec![Usage::Free; geometry.block_count.div_ceil(blocks_per_cell) as usize];
        let mut paint = |run: Run, usage: Usage| {
            let (first, end) = (run.first.0 / blocks_per_cell, run.end().div_ceil(blocks_per_cell));
            for cell in cells.iter_mut().take(end as usize).skip(first as usize) {
                *cell = usage.max(*cell);
            }
        };
        for run in fs.free_blocks().or(&survey.ownership.used).inverted().runs() {
            paint(run.into(), Usage::Unreferenced);
        }
        for claim in &survey.ownership.claims {
            let is_picked = picked.is_some() && claim.owner.node() == picked;
            paint(claim.run, if is_picked { Usage::Picked } else { Usage::of(survey, claim.owner) });
        }
        for run in fs.bad_blocks().runs() {
            paint(run.into(), Usage::Bad);
        }
        for gap in fs.disk().gaps(0..geometry.size()) {
            paint(geometry.run_over(&gap.bytes), Usage::Unreadable);
        }
        for dispute in &survey.ownership.disputes {
            paint(dispute.run, Usage::Disputed);
        }
        Self { blocks_per_cell, cells }
    }
}
