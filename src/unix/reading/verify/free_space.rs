//! The NAMED2 pass, which checks the maps or the free chain, the totals and the i-node cache. Every data
//! block must be either free or owned by just one file.

use crate::text::{counted, hex};
use crate::unix::reading::free_list::{Break, FreeList};
use crate::unix::reading::problems::*;
use crate::unix::reading::space::Space;
use crate::unix::reading::view::View;
use crate::unix::structures::superblock::Table;
use crate::volume::finding::{Checks, Finding, KNOWN_UNREADABLE, Pass};
use crate::volume::{BlockNo, Run, Survey};

pub fn check(view: &View, survey: &Survey, checks: Checks) -> Pass {
    let all_clear = if view.has_maps() { "BIT MAPS O.K." } else { "FREE LIST O.K." };
    let mut pass = Pass::new("NAMED2", Some(all_clear), checks);
    let (space, ownership) = (Space::read(view), &survey.ownership);
    for dispute in &ownership.disputes {
        pass.report(&DUPLICATE_BLOCK, || {
            Finding::blocks(dispute.run).owned_by(survey.parties(view, dispute))
        });
    }
    check_chain(&space.list, &mut pass);
    for run in space.list.blocks.and(&ownership.used).runs() {
        pass.report(&FREE_BUT_USED, || {
            let owners = ownership.owners_of(BlockNo(run.start));
            let first = owners.first().map(|claim| survey.owner_name(view, claim.owner)).unwrap_or_default();
            let which = if run.len() > 1 { "the first is in" } else { "in" };
            Finding::blocks(run).detail(format!("{which} {first}"))
        });
    }
    for run in space.missing(survey).runs() {
        pass.report(&MISSING_BLOCK, || Finding::blocks(run));
    }
    for run in space.unaccounted(survey).and(&space.unreadable).runs() {
        pass.report(&KNOWN_UNREADABLE, || Finding::blocks(run).detail("neither free nor in a known file"));
    }
    match view.flavor.table() {
        Some(table) => check_totals(view, table, survey, &space.list, &mut pass),
        None => check_inode_map(view, survey, &mut pass),
    }
    pass
}

fn check_chain(list: &FreeList, pass: &mut Pass) {
    let at = |block| Finding::blocks(Run::one(block));
    match list.broken {
        None => {}
        Some(Break::Loop(block)) => pass.report(&FREE_LOOP, || at(block)),
        Some(Break::Unreadable(block)) => pass.report(&FREE_UNREADABLE, || at(block)),
        Some(Break::Count(holder, count)) => pass.report(&FREE_COUNT, || {
            holder.map_or_else(Finding::volume, at).detail(format!("nfree is {}", hex(count)))
        }),
    }
    if let Some((count, first)) = list.outside {
        let detail = format!("{}, starting with block {}", counted(count, "number"), hex(first));
        pass.report(&FREE_OUT_OF_RANGE, || Finding::volume().detail(detail));
    }
    for run in list.repeated.runs() {
        pass.report(&FREE_TWICE, || Finding::blocks(run));
    }
}

fn check_totals(view: &View, table: &Table, survey: &Survey, list: &FreeList, pass: &mut Pass) {
    let bytes = view.superblock();
    let totals = [
        (&BLOCK_TOTAL, table.free_blocks, list.is_well_formed().then(|| list.blocks.count())),
        (&INODE_TOTAL, table.free_inodes, view.free_inode_total(survey)),
    ];
    for (problem, field, right) in totals {
        if let Some(right) = right.filter(|&right| right != field.get(&bytes)) {
            let detail = format!("{} is {}, counted {}", field.name, hex(field.get(&bytes)), hex(right));
            pass.report(problem, || Finding::volume().detail(detail));
        }
    }
    if let Some(fault) = view.cache_fault(table, survey) {
        pass.report(&INODE_CACHE, || Finding::volume().detail(fault));
    }
}

fn check_inode_map(view: &View, survey: &Survey, pass: &mut Pass) {
    let (recorded, right) = (view.inode_map(), view.rebuilt_inode_map(survey));
    for (problem, bits) in
        [(&MAPPED_BUT_FREE, recorded.without(&right)), (&USED_BUT_UNMAPPED, right.without(&recorded))]
    {
        for run in bits.runs() {
            pass.report(problem, || Finding::nodes(run));
        }
    }
}
