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
        let mut picture = Self {
            blocks_per_cell,
            cells: vec![Usage::Free; geometry.block_count.div_ceil(blocks_per_cell) as usize],
        };
        for run in fs.free_blocks().or(&survey.ownership.used).inverted().runs() {
            picture.paint(run.into(), Usage::Unreferenced);
        }
        for claim in &survey.ownership.claims {
            let is_picked = picked.is_some() && claim.owner.node() == picked;
            picture.paint(claim.run, if is_picked { Usage::Picked } else { Usage::of(survey, claim.owner) });
        }
        for run in fs.bad_blocks().runs() {
            picture.paint(run.into(), Usage::Bad);
        }
        for gap in fs.disk().gaps(0..geometry.size()) {
            picture.paint(geometry.run_over(&gap.bytes), Usage::Unreadable);
        }
        for dispute in &survey.ownership.disputes {
            picture.paint(dispute.run, Usage::Disputed);
        }
        picture
    }

    fn paint(&mut self, run: Run, usage: Usage) {
        let cells =
            (run.first.0 / self.blocks_per_cell) as usize..run.end().div_ceil(self.blocks_per_cell) as usize;
        for cell in self.cells.iter_mut().take(cells.end).skip(cells.start) {
            *cell = usage.max(*cell);
        }
    }
}
