//! Faults in the labels, the superblock and the record of what is free. They name a file by its node,
//! since another fault may have changed its name.

use super::Fault;
use super::planter::{Planter, says, typed};
use crate::exercise::layout::irmx::{BAD_BLOCK_MAP, FNODE_MAP, SPACE_MAP};
use crate::exercise::layout::unix::{
    CACHED, SUPERBLOCK, V1_BLOCK_MAP, V1_INODE_MAP, free_array, inode_cache,
};
use crate::exercise::layout::{System, offset_of};
use crate::exercise::original::File;
use crate::irmx::reading::problems as irmx;
use crate::irmx::structures::label::ISO_LABEL_AT;
use crate::text::hex;
use crate::unix::problems as unix;
use crate::unix::structures::flavor::element;
use crate::unix::structures::superblock::Table;
use crate::volume::field::Field;
use crate::volume::finding::Problem;
use crate::volume::{BlockNo, NodeNo};

/// What has a bit in a map.
#[derive(Clone, Copy)]
enum Mapped {
    Block(BlockNo),
    Node(NodeNo),
}

/// Changes one bit of an iRMX or First Edition map. `evidence` says why the map is the one that is wrong.
fn wrong_bit(
    planter: &mut Planter,
    mapped: Mapped,
    complaint: String,
    look: String,
    evidence: String,
) -> Fault {
    let (root, is_irmx) = (planter.system.root(), planter.system == System::Irmx);
    let (noun, number, map, bit) = match mapped {
        Mapped::Block(block) if is_irmx => ("block", block.0, offset_of(SPACE_MAP), block.0),
        Mapped::Node(node) if is_irmx => ("fnode", node.0, offset_of(FNODE_MAP), node.0),
        Mapped::Block(block) => ("block", block.0, V1_BLOCK_MAP, block.0),
        Mapped::Node(node) => ("i-node", node.0, V1_INODE_MAP, node.0 - root.0),
    };
    let symptom = format!("For {noun} {}, {complaint}. See whether it or the map is right.", hex(number));
    let (mut mends, mut looks) = (planter.spoil_bit(map, bit), vec![look]);
    let mut cause = format!("{evidence} So only its bit in the map is wrong.");
    if is_irmx {
        let is_free = planter.original.bytes[map + bit as usize / 8] >> (bit % 8) & 1 == 1;
        mends = vec![format!("{} {noun}={}", if is_free { "free" } else { "allocate" }, hex(number))];
    } else {
        let rule = match mapped {
            Mapped::Block(_) => "starts with block 0, and 1 means free".to_owned(),
            Mapped::Node(_) => format!("starts with i-node {root}, and 1 means in use"),
        };
        cause += &format!(
            " That map is at offset {} of block 0. It {rule}. With eight to a byte, the bit to change has the value \
             {} in the byte at offset {}.",
            typed(map),
            typed(1 << (bit % 8)),
            typed(map + bit as usize / 8)
        );
        looks.extend(["explain superblock", "read 0", "d 0,1F"].map(str::to_owned));
    }
    planter.fault(symptom, looks, cause, mends)
}

pub fn block_marked_free(planter: &mut Planter, file: &File) -> Fault {
    let block = planter.dice.pick(&file.blocks);
    let complaint = planter.says(&irmx::BLOCK_UNALLOCATED, &unix::FREE_BUT_USED);
    let evidence =
        format!("The block is in the file of {}, which reads well from start to end.", planter.node(file));
    wrong_bit(planter, Mapped::Block(block), complaint, format!("cat {}", file.node), evidence)
}

pub fn block_marked_used(planter: &mut Planter, _: &File) -> Fault {
    let mut blank = planter.original.free_blocks();
    blank.retain(|block| !planter.original.draft.contains(block));
    let (block, complaint) = (planter.dice.pick(&blank), planter.says_unowned());
    let evidence = "No file has the block or lacks one, and it holds only zeros.".to_owned();
    let mut fault = wrong_bit(planter, Mapped::Block(block), complaint, format!("read {block}"), evidence);
    fault.looks.insert(1, "d".to_owned());
    fault
}

pub fn node_marked_free(planter: &mut Planter, file: &File) -> Fault {
    let complaint = planter.says(&irmx::FNODE_MARKED_FREE, &unix::USED_BUT_UNMAPPED);
    let evidence = "It describes a sound file, and an entry names it.".to_owned();
    wrong_bit(planter, Mapped::Node(file.node), complaint, planter.explain_node(file), evidence)
}

pub fn node_marked_used(planter: &mut Planter, _: &File) -> Fault {
    let node = planter.dice.pick(&planter.original.free_nodes());
    let complaint = planter.says(&irmx::FNODE_UNREFERENCED, &unix::MAPPED_BUT_FREE);
    let look = planter.explain_node(&File { node, ..File::default() });
    wrong_bit(
        planter,
        Mapped::Node(node),
        complaint,
        look,
        "It is all zeros, and no entry names it.".to_owned(),
    )
}

pub fn block_marked_bad(planter: &mut Planter, file: &File) -> Fault {
    let block = planter.dice.pick(&file.blocks);
    planter.spoil_bit(offset_of(BAD_BLOCK_MAP), block.0);
    let symptom =
        format!("For {}, {}. See whether the block can be read.", planter.node(file), says(&irmx::BLOCK_BAD));
    let looks = vec!["listbadblocks".to_owned(), format!("cat {}", file.node)];
    let cause =
        format!("The file reads well from start to end, so block {block} is good, and the map is wrong.");
    planter.fault(symptom, looks, cause, vec![format!("free badblock={block}")])
}

pub fn iso_label(planter: &mut Planter, _: &File) -> Fault {
    let (at, digit) = (planter.dice.number(0..3) as usize, planter.dice.pick(b"23456789"));
    planter.write(ISO_LABEL_AT as usize + at, &[digit]);
    let symptom = format!("{}. Look at the labels, field by field.", says(&irmx::ISO_LABEL_DAMAGED));
    let (looks, cause) =
        (vec!["explain label".to_owned()], "An ISO label always starts with VOL1.".to_owned());
    planter.fault(symptom, looks, cause, vec!["editlabel isoid=VOL1".to_owned()])
}

/// Changes a field or a slot of a PC/IX or AIX/RT superblock, which `editlabel` knows by `name`.
fn in_superblock(
    planter: &mut Planter,
    (name, field, wrong): (&str, Field, u32),
    problem: &Problem,
    reason: &str,
) -> Fault {
    let right = hex(planter.set(offset_of(SUPERBLOCK), field, wrong));
    let symptom = format!("{}. Look at the superblock.", says(problem));
    let cause = format!("{reason} So {name}, at offset {}, must be {right}.", typed(field.offset));
    planter.fault(
        symptom,
        vec!["explain superblock".to_owned()],
        cause,
        vec![format!("editlabel {name}={right}")],
    )
}

fn table(planter: &Planter) -> &'static Table {
    planter.flavor().table().expect("this fault is not drawn for the First Edition")
}

fn in_sound_superblock(planter: &Planter, field: Field) -> u32 {
    field.get(&planter.original.bytes[offset_of(SUPERBLOCK)..])
}

pub fn dirty(planter: &mut Planter, _: &File) -> Fault {
    let (field, reason) = (table(planter).state, "The structures agree with each other, and 0 means clean.");
    in_superblock(planter, (field.name, field, 1), &unix::DIRTY, reason)
}

fn wrong_total(planter: &mut Planter, field: Field, problem: &Problem) -> Fault {
    let wrong = in_sound_superblock(planter, field) - planter.dice.number(1..20);
    let reason = "The total only repeats what can be counted, and verify has counted.";
    in_superblock(planter, (field.name, field, wrong), problem, reason)
}

pub fn block_total(planter: &mut Planter, _: &File) -> Fault {
    wrong_total(planter, table(planter).free_blocks, &unix::BLOCK_TOTAL)
}

pub fn inode_total(planter: &mut Planter, _: &File) -> Fault {
    wrong_total(planter, table(planter).free_inodes, &unix::INODE_TOTAL)
}

/// The cache may name any free i-nodes, so the repair drops the wrong slot, which is the last.
pub fn cached_inode(planter: &mut Planter, file: &File) -> Fault {
    let (slot, count) = (element(inode_cache(planter.flavor()), CACHED), table(planter).cache_count);
    planter.set(offset_of(SUPERBLOCK), slot, file.node.0);
    let reason = format!(
        "The last slot in use names i-node {}, which has a file. The cache need not be full, and can leave that \
         slot out.",
        file.node
    );
    let mut fault =
        in_superblock(planter, (count.name, count, CACHED as u32 + 1), &unix::INODE_CACHE, &reason);
    // The slot is of no account once the count leaves it out.
    fault.places.remove(0);
    fault
}

/// One slot of the free array loses its block to `wrong`.
fn wrong_slot(planter: &mut Planter, wrong: u32, problem: &Problem, objection: &str) -> Fault {
    let slot = planter.dice.number(2..10) as usize;
    let field = element(free_array(planter.flavor()), slot);
    let reason = format!(
        "Slot {slot} of the free array, counted from 0, names block {}, {objection}. Block {} is neither free nor in \
         a file, and fits between that slot's neighbours.",
        hex(wrong),
        hex(in_sound_superblock(planter, field))
    );
    in_superblock(planter, (&format!("free{slot}"), field, wrong), problem, &reason)
}

pub fn free_slot_in_use(planter: &mut Planter, file: &File) -> Fault {
    let block = planter.dice.pick(&file.blocks);
    wrong_slot(planter, block.0, &unix::FREE_BUT_USED, &format!("which belongs to {}", planter.node(file)))
}

pub fn free_slot_twice(planter: &mut Planter, _: &File) -> Fault {
    let block = in_sound_superblock(planter, element(free_array(planter.flavor()), 1));
    wrong_slot(planter, block, &unix::FREE_TWICE, "as slot 1 does")
}

pub fn free_slot_out_of_range(planter: &mut Planter, _: &File) -> Fault {
    let wrong = planter.wild_number();
    wrong_slot(planter, wrong, &unix::FREE_OUT_OF_RANGE, "which the volume does not have")
}
