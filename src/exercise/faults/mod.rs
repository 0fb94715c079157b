//! Which faults each level has. Each is planted together with the way in which a person would find and mend it.

mod by_content;
mod entries;
mod nodes;
mod planter;
mod records;

use std::ops::Range;

use super::Level;
use super::dice::Dice;
use super::layout::System;
use super::original::{File, Original};
use crate::unix::structures::flavor::Flavor;
use planter::Planter;

/// One piece of damage. Its first four fields say more and more, so they also serve as hints.
pub struct Fault {
    /// What shows that something is wrong, and where to look. It puts what the program prints in double quotes.
    pub symptom: String,
    /// Commands that show the evidence. Every value that the repair needs is in what they and `verify` print.
    pub looks: Vec<String>,
    /// What the evidence means.
    pub cause: String,
    pub mends: Vec<String>,
    /// The bytes of the volume that it has changed.
    pub(super) places: Vec<Range<usize>>,
}

/// Damages a file, or something that has to do with it.
type Plant = fn(&mut Planter, &File) -> Fault;

/// Faults that leave the files of a directory out of the tree.
const IN_DIRECTORY: [Plant; 3] = [nodes::directory_type, nodes::directory_pointer, nodes::directory_size];

/// Faults that only show once the directory's entries can be read.
const IN_ENTRY: [Plant; 4] =
    [entries::out_of_range, entries::looping, entries::second_name, entries::duplicate_name];

/// Faults that show only in a file that the root reaches. iRMX checks nothing in any other, and Unix all but the
/// link count.
fn in_reached_node(system: System) -> &'static [Plant] {
    match system {
        System::Irmx => &[nodes::parent, nodes::total_blocks, nodes::capacity, nodes::file_type, nodes::size],
        System::Unix(_) => &[nodes::link_count],
    }
}

/// Faults in the volume's own records, which harm no file.
fn in_records(system: System) -> &'static [Plant] {
    match system {
        System::Irmx => &[
            records::block_marked_free,
            records::block_marked_used,
            records::node_marked_free,
            records::node_marked_used,
            records::block_marked_bad,
            records::iso_label,
        ],
        System::Unix(Flavor::V1) => &[
            records::block_marked_free,
            records::block_marked_used,
            records::node_marked_free,
            records::node_marked_used,
        ],
        System::Unix(_) => &[
            records::dirty,
            records::block_total,
            records::inode_total,
            records::cached_inode,
            records::free_slot_in_use,
            records::free_slot_twice,
            records::free_slot_out_of_range,
        ],
    }
}

fn of_level_one(system: System) -> Vec<Plant> {
    let anywhere: &[Plant] =
        &[entries::cleared, nodes::freed, nodes::pointer_out_of_range, nodes::shared_blocks];
    let own: &[Plant] = match system {
        System::Irmx => &[nodes::indirect_count],
        System::Unix(Flavor::V1) => &[entries::slash, entries::dots, nodes::size, nodes::hole],
        System::Unix(_) => &[entries::slash, entries::dots, nodes::size, nodes::hole, nodes::file_type],
    };
    [&IN_DIRECTORY, &IN_ENTRY[..], in_reached_node(system), in_records(system), anywhere, own].concat()
}

/// Returns the damaged image, and its faults in the order in which they are best mended.
pub fn plant(original: &Original, level: Level, dice: Dice) -> (Vec<u8>, Vec<Fault>) {
    let mut planter = Planter::new(original, dice);
    let faults = match level {
        Level::One => {
            let file = planter.plain_file(|_| true);
            vec![one_of(&of_level_one(original.system), &mut planter, file)]
        }
        Level::Two => one_behind_another(&mut planter),
        Level::Three => beyond_fix(&mut planter),
    };
    (planter.into_image(), faults)
}

fn one_of(kinds: &[Plant], planter: &mut Planter, file: &File) -> Fault {
    let plant = planter.dice.pick(kinds);
    plant(planter, file)
}

fn one_behind_another(planter: &mut Planter) -> Vec<Fault> {
    let (system, file) = (planter.system, planter.plain_file(|_| true));
    let (covers, hidden): (&[Plant], &[Plant]) = match planter.dice.one_in(2) {
        true => (&IN_DIRECTORY, &IN_ENTRY),
        false => (&[entries::cleared, entries::out_of_range, entries::of_directory], in_reached_node(system)),
    };
    let mut faults = vec![one_of(covers, planter, file), one_of(hidden, planter, file)];
    if planter.dice.one_in(2) {
        let elsewhere = planter.plain_file(|other| other.parent != file.parent);
        faults.push(one_of(in_records(system), planter, elsewhere));
    }
    faults
}

fn beyond_fix(planter: &mut Planter) -> Vec<Fault> {
    let (scattered, file) = (planter.original.scattered(), planter.plain_file(|_| true));
    // Some damage leaves the structures sound. It comes with a small fault, so that `verify` has something to say.
    let records = in_records(planter.system);
    match planter.dice.number(0..5) {
        0 => vec![by_content::pointers_wiped(planter, scattered[0])],
        1 => scattered[..2].iter().map(|file| by_content::node_wiped(planter, file)).collect(),
        2 => vec![by_content::names_wiped(planter, file)],
        3 => vec![one_of(records, planter, file), by_content::blocks_exchanged(planter)],
        _ => vec![one_of(records, planter, file), by_content::names_exchanged(planter, file)],
    }
}
