//! The map: what each block is used for, and by which file.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::facts::Facts;
use crate::render::picture::symbol;
use crate::volume::picture::{Picture, Usage};
use crate::volume::{NodeNo, Survey};

/// On a volume with more blocks, a cell stands for several.
const MOST_CELLS: u32 = 1 << 20;
/// A block of an image that has no file system.
const UNKNOWN: char = '-';

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Map {
    block_count: u32,
    blocks_per_cell: u32,
    /// The first cell of each stretch of like ones, the letter that `map` gives them, and their owner.
    stretches: Vec<(u32, char, Option<NodeNo>)>,
    /// Each letter that occurs, with its meaning.
    legend: Vec<(char, String)>,
}

fn stretches(cells: impl Iterator<Item = (char, Option<NodeNo>)>) -> Vec<(u32, char, Option<NodeNo>)> {
    let mut stretches: Vec<_> =
        (0..).zip(cells).map(|(index, (letter, owner))| (index, letter, owner)).collect();
    stretches.dedup_by_key(|&mut (_, letter, owner)| (letter, owner));
    stretches
}

pub fn of(facts: Facts, survey: Option<&Survey>) -> Map {
    let disk = facts.image.disk();
    let (Ok(fs), Some(survey)) = (facts.opened.file_system(&disk), survey) else {
        return of_plain_blocks(facts);
    };
    let Picture { blocks_per_cell, cells } = Picture::new(&*fs, survey, None, MOST_CELLS);
    let mut owners = vec![None; cells.len()];
    for claim in &survey.ownership.claims {
        let (first, end) = (claim.run.first.0 / blocks_per_cell, claim.run.end().div_ceil(blocks_per_cell));
        owners
            .iter_mut()
            .take(end as usize)
            .skip(first as usize)
            .for_each(|owner| *owner = claim.owner.node());
    }
    let kinds: BTreeSet<Usage> = cells.chunk_by(PartialEq::eq).map(|same| same[0]).collect();
    let symbols: Vec<_> = kinds.into_iter().map(|usage| (usage, symbol(usage, fs.node_noun()))).collect();
    let letter =
        |cell: &Usage| symbols.iter().find(|(usage, _)| usage == cell).map_or(UNKNOWN, |(_, it)| it.0);
    let stretches = stretches(cells.iter().map(letter).zip(owners));
    let mut legend: Vec<_> = symbols.into_iter().map(|(_, (letter, _, meaning))| (letter, meaning)).collect();
    legend.dedup();
    Map { block_count: fs.geometry().block_count, blocks_per_cell, stretches, legend }
}

/// Only which blocks could be read is known.
fn of_plain_blocks(facts: Facts) -> Map {
    let (geometry, (bad, _, meaning)) = (facts.opened.geometry(facts.image), symbol(Usage::Unreadable, ""));
    let blocks_per_cell = geometry.block_count.div_ceil(MOST_CELLS).next_power_of_two();
    let mut cells = vec![UNKNOWN; geometry.block_count.div_ceil(blocks_per_cell) as usize];
    for gap in facts.image.disk().gaps(0..geometry.size()) {
        let run = geometry.run_over(&gap.bytes);
        let (first, end) = (run.first.0 / blocks_per_cell, run.end().div_ceil(blocks_per_cell));
        cells.iter_mut().take(end as usize).skip(first as usize).for_each(|cell| *cell = bad);
    }
    let mut legend = vec![(UNKNOWN, "of no known use".to_owned())];
    legend.extend(cells.contains(&bad).then_some((bad, meaning)));
    let stretches = stretches(cells.into_iter().map(|letter| (letter, None)));
    Map { block_count: geometry.block_count, blocks_per_cell, stretches, legend }
}
