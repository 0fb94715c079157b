//! Faults in one directory entry.

use super::Fault;
use super::planter::{Planter, says, typed};
use crate::exercise::layout::{NUMBER_WIDTH, offset_of};
use crate::exercise::original::File;
use crate::irmx::reading::problems as irmx;
use crate::unix::problems as unix;
use crate::volume::NodeNo;
use crate::volume::finding::DUPLICATE_NAME;

/// The byte of the volume at which a file's entry starts.
pub fn entry_start(planter: &Planter, file: &File) -> usize {
    offset_of(planter.original.directory_of(file).blocks[0]) + file.entry_offset
}

/// Makes the entry at `start` name another node.
pub fn spoil_number(planter: &mut Planter, start: usize, wrong: NodeNo) -> Vec<String> {
    planter.spoil_bytes(start, &planter.system.entry(wrong, "")[..NUMBER_WIDTH])
}

fn byte_order(planter: &Planter) -> &'static str {
    if planter.system.is_big_endian() { "high byte first" } else { "low byte first" }
}

/// The entry keeps its name but has a wrong number, which leaves the file itself unlisted.
fn misdirect(planter: &mut Planter, file: &File, wrong: NodeNo, complaint: Option<String>) -> Fault {
    let (directory, node, path) = (planter.original.directory_of(file), planter.node(file), &file.path);
    let mends = spoil_number(planter, entry_start(planter, file), wrong);
    let unlisted = planter.says_unlisted();
    let symptom = match complaint {
        Some(complaint) => format!(
            "{complaint} of an entry in {}. For {node}, {unlisted}. See whether the two belong together.",
            directory.path
        ),
        None => format!("For {node}, {unlisted}. See what it holds, and where its name should be."),
    };
    let (look, identity) = match file.is_directory {
        true => ("dd", format!("The files that {node} lists are those that /readme puts in {path}.")),
        false => ("cat", format!("The text of {node} calls itself {path}.")),
    };
    let looks = vec![format!("{look} {}", file.node), format!("explain {}", directory.path)];
    let cause = format!(
        "{identity} The entry with that name is at offset {} of block {}, but its number is {wrong}. Store {} \
         there, {}.",
        typed(file.entry_offset),
        directory.blocks[0],
        file.node,
        byte_order(planter)
    );
    planter.fault(symptom, looks, cause, mends)
}

pub fn cleared(planter: &mut Planter, file: &File) -> Fault {
    misdirect(planter, file, NodeNo(0), None)
}

/// Clears the entry of the file's directory.
pub fn of_directory(planter: &mut Planter, file: &File) -> Fault {
    cleared(planter, planter.original.directory_of(file))
}

pub fn out_of_range(planter: &mut Planter, file: &File) -> Fault {
    let complaint = planter.says(&irmx::FNODE_OUT_OF_RANGE, &unix::ENTRY_OUT_OF_RANGE);
    let wrong = NodeNo(planter.wild_number());
    misdirect(planter, file, wrong, Some(complaint))
}

pub fn looping(planter: &mut Planter, file: &File) -> Fault {
    let complaint = planter.says(&irmx::DIRECTORY_LOOP, &unix::DIRECTORY_LOOP);
    let above = planter.dice.pick(&[file.parent, planter.system.root()]);
    misdirect(planter, file, above, Some(complaint))
}

/// The entry names another directory, which may have only one name.
pub fn second_name(planter: &mut Planter, file: &File) -> Fault {
    let complaint = planter.says(&irmx::SHARED_FNODE, &unix::DIRECTORY_LINKED_TWICE);
    let other = planter.plain_file(|other| other.parent != file.parent).parent;
    misdirect(planter, file, other, Some(complaint))
}

fn rename(planter: &mut Planter, file: &File, name: &str) -> Vec<String> {
    let entry = planter.system.entry(file.node, name);
    planter.write(entry_start(planter, file), &entry);
    vec![format!("mv {} {}", file.node, file.path)]
}

pub fn duplicate_name(planter: &mut Planter, file: &File) -> Fault {
    let (directory, twin) =
        (planter.original.directory_of(file), planter.dice.pick(&planter.original.neighbours(file)));
    let mends = rename(planter, file, twin.name);
    let symptom =
        format!("In {}, {}. Read both files, by their numbers.", directory.path, says(&DUPLICATE_NAME));
    let looks =
        vec![format!("dd {}", directory.path), format!("cat {}", twin.node), format!("cat {}", file.node)];
    let cause = format!(
        "The text of {} fits its name. That of {} calls itself {}, which /readme lists and the directory lacks.",
        planter.node(twin),
        planter.node(file),
        file.path
    );
    planter.fault(symptom, looks, cause, mends)
}

/// One letter of a Unix name becomes a slash.
pub fn slash(planter: &mut Planter, file: &File) -> Fault {
    let (mut name, at) = (file.name.to_owned(), planter.dice.number(1..file.name.len() as u32) as usize);
    name.replace_range(at..=at, "/");
    let mends = rename(planter, file, &name);
    let symptom =
        format!("For {}, {}. Read the file, by its number.", planter.node(file), says(&unix::BAD_NAME));
    let cause = format!(
        "One letter has become a slash, which no name may hold. The text calls itself {}.",
        file.path
    );
    planter.fault(symptom, vec![format!("cat {}", file.node)], cause, mends)
}

/// The `.` or the `..` of a Unix directory names another directory.
pub fn dots(planter: &mut Planter, file: &File) -> Fault {
    let directory = planter.original.directory_of(file);
    let (offset, name, meaning, right) = planter.dice.pick(&[
        (0, ".", "the directory itself", directory.node),
        (planter.system.entry_size(), "..", "the directory above, the root", directory.parent),
    ]);
    let (block, wrong) =
        (directory.blocks[0], planter.plain_file(|other| other.parent != file.parent).parent);
    let mends = spoil_number(planter, offset_of(block) + offset, wrong);
    let symptom = format!("For {}, {}. Look at its first two entries.", directory.path, says(&unix::DOT));
    let cause = format!(
        "The entry {name} at offset {} of block {block} has the number {wrong}. It must name {meaning}, which is \
         i-node {right}. Store that, {}. The link counts are right as they are.",
        typed(offset),
        byte_order(planter)
    );
    planter.fault(symptom, vec![format!("explain {}", directory.path)], cause, mends)
}
