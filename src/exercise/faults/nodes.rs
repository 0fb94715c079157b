//! Faults in one field of an fnode or an i-node.

use super::Fault;
use super::planter::{Planter, end_of, says, typed};
use crate::exercise::layout::unix::{V1_ALLOCATED, V1_DIRECTORY};
use crate::exercise::layout::{BLOCK_SIZE, System, offset_of};
use crate::exercise::original::File;
use crate::exercise::texts::tag;
use crate::irmx::reading::problems as irmx;
use crate::irmx::structures::fnode;
use crate::text::hex;
use crate::unix::problems as unix;
use crate::unix::structures::flavor::Flavor;
use crate::volume::field::Field;
use crate::volume::finding::Problem;

/// The field only repeats what the rest of the volume says, for this `reason`.
fn contradiction(
    planter: &mut Planter,
    file: &File,
    (field, wrong): (Field, u32),
    problem: &Problem,
    reason: &str,
) -> Fault {
    let (mends, right) = (planter.spoil_node(file, field, wrong), planter.right_value(file, field));
    let symptom =
        format!("For {}, {}. Look at its {}.", file.path, says(problem), planter.system.node_noun());
    let cause = format!("{reason} So {} must be {}, and not {}.", field.name, hex(right), hex(wrong));
    planter.fault(symptom, vec![planter.explain_node(file)], cause, mends)
}

pub fn parent(planter: &mut Planter, file: &File) -> Fault {
    let wrong = planter.plain_file(|other| other.parent != file.parent).parent;
    let reason = format!("The entry is where /readme puts it, in the directory with fnode {}.", file.parent);
    contradiction(planter, file, (fnode::PARENT, wrong.0), &irmx::PARENT_MISMATCH, &reason)
}

pub fn total_blocks(planter: &mut Planter, file: &File) -> Fault {
    let wrong = planter.right_value(file, fnode::TOTAL_BLOCKS) + planter.dice.number(1..40);
    let reason =
        "The pointer's count and thissize agree with each other, and a short file has no indirect block.";
    contradiction(planter, file, (fnode::TOTAL_BLOCKS, wrong), &irmx::TOTAL_BLOCKS, reason)
}

pub fn capacity(planter: &mut Planter, file: &File) -> Fault {
    let wrong = planter.right_value(file, fnode::THIS_SIZE) + planter.dice.number(1..40) * BLOCK_SIZE as u32;
    let reason = "The pointer's count and totalblocks agree on 2 blocks, and a block holds 200 bytes.";
    contradiction(planter, file, (fnode::THIS_SIZE, wrong), &irmx::SIZE_INCONSISTENT, reason)
}

pub fn link_count(planter: &mut Planter, file: &File) -> Fault {
    let (field, wrong) = (planter.flavor().inode().links, planter.dice.pick(&[0, 2, 3, 5, 9]));
    let reason = "One entry names this i-node, and /readme gives the file no other name.";
    contradiction(planter, file, (field, wrong), &unix::LINK_COUNT, reason)
}

/// The field has the same value in `model`, which is sound.
fn unlike(
    planter: &mut Planter,
    [file, model]: [&File; 2],
    (field, wrong): (Field, u32),
    symptom: String,
) -> Fault {
    let (mends, right) = (planter.spoil_node(file, field, wrong), planter.right_value(file, field));
    let symptom =
        format!("{symptom} Compare the {} of {} with a sound one.", planter.system.node_noun(), file.path);
    let mut looks = vec![format!("dd {}", planter.original.directory_of(file).path)];
    looks.extend([planter.explain_node(file), planter.explain_node(model)]);
    let kind = if file.is_directory { "a directory" } else { "a file" };
    let cause = format!(
        "By /readme, {} is {kind}, like {}. Its size and its blocks are still there, but its {} field is {}, \
         where the other has {}.",
        file.path,
        model.path,
        field.name,
        hex(wrong),
        hex(right)
    );
    planter.fault(symptom, looks, cause, mends)
}

pub fn freed(planter: &mut Planter, file: &File) -> Fault {
    let (field, bits) = match planter.system {
        System::Irmx => (fnode::FLAGS, fnode::ALLOCATED),
        System::Unix(Flavor::V1) => (Flavor::V1.inode().mode, V1_ALLOCATED),
        System::Unix(flavor) => (flavor.inode().mode, u32::MAX),
    };
    let (model, wrong) =
        (planter.plain_file(|it| it.node != file.node), planter.right_value(file, field) & !bits);
    let symptom = planter.says(&irmx::NOT_ALLOCATED, &unix::ENTRY_FREE) + ".";
    unlike(planter, [file, model], (field, wrong), symptom)
}

fn wrong_type(planter: &mut Planter, [file, model]: [&File; 2]) -> Fault {
    const RIGHTS: u32 = 0o7777;
    let mut symptom = planter.says(&irmx::ILLEGAL_TYPE, &unix::ILLEGAL_TYPE) + ".";
    let change = match planter.system {
        System::Irmx => (fnode::TYPE, planter.dice.number(0x10..0x100)),
        // The First Edition has no illegal type, but a directory can pass for a file.
        System::Unix(Flavor::V1) => {
            let mode = Flavor::V1.inode().mode;
            symptom = format!("{} of all the files that belong in {}.", planter.says_unlisted(), file.path);
            (mode, planter.right_value(file, mode) & !V1_DIRECTORY)
        }
        System::Unix(flavor) => {
            let (mode, illegal) = (flavor.inode().mode, planter.dice.pick(&[0o05, 0o13, 0o15, 0o17]));
            (mode, planter.right_value(file, mode) & RIGHTS | illegal << 12)
        }
    };
    unlike(planter, [file, model], change, symptom)
}

pub fn file_type(planter: &mut Planter, file: &File) -> Fault {
    let model = planter.plain_file(|other| other.node != file.node);
    wrong_type(planter, [file, model])
}

pub fn directory_type(planter: &mut Planter, file: &File) -> Fault {
    let (original, other) = (planter.original, planter.plain_file(|other| other.parent != file.parent));
    wrong_type(planter, [original.directory_of(file), original.directory_of(other)])
}

/// An iRMX file claims more bytes than its blocks hold, and a Unix file leaves out a block.
pub fn size(planter: &mut Planter, file: &File) -> Fault {
    let wrong = match planter.system {
        System::Irmx => planter.wild_number(),
        System::Unix(_) => planter.dice.number(1..BLOCK_SIZE as u32),
    };
    let mends = planter.spoil_node(file, planter.system.size_field(), wrong);
    let complaint = planter.says(&irmx::SIZE_INCONSISTENT, &unix::SIZE);
    let symptom = format!("For {}, {complaint}. Only the text itself can show where it ends.", file.path);
    let (mut looks, cause) = end_of(file);
    looks.insert(0, planter.explain_node(file));
    planter.fault(symptom, looks, cause, mends)
}

/// The pointer to the block at this position of a file leads elsewhere.
fn stray_pointer(
    planter: &mut Planter,
    file: &File,
    position: usize,
    wrong: u32,
    complaint: String,
) -> Fault {
    let field = planter.system.pointer(position);
    let mends = planter.spoil_node(file, field, wrong);
    let symptom = format!(
        "For {}, {complaint}. Elsewhere {}. Search for the file's lines.",
        file.path,
        planter.says_unowned()
    );
    let block = file.blocks[position];
    let mut looks = vec![planter.explain_node(file), format!("find \"{}\"", tag(file.name))];
    looks.extend([format!("read {block}"), "d 0,7F".to_owned()]);
    let which = if position == 0 { "first" } else { "later" };
    let cause = format!(
        "Block {block} has the file's {which} lines, but nothing points to it. It belongs in {}, which holds {}.",
        field.name,
        hex(wrong)
    );
    planter.fault(symptom, looks, cause, mends)
}

pub fn pointer_out_of_range(planter: &mut Planter, file: &File) -> Fault {
    let (wrong, complaint) = (planter.wild_number(), planter.says(&irmx::INVALID_BLOCK, &unix::BAD_ADDRESS));
    stray_pointer(planter, file, 0, wrong, complaint)
}

pub fn shared_blocks(planter: &mut Planter, file: &File) -> Fault {
    let other = planter.plain_file(|other| other.node != file.node);
    let complaint =
        format!("and for {}, {}", other.path, planter.says(&irmx::SHARED_BLOCK, &unix::DUPLICATE_BLOCK));
    stray_pointer(planter, file, 0, other.blocks[0].0, complaint)
}

/// The last address of a Unix file is cleared.
pub fn hole(planter: &mut Planter, file: &File) -> Fault {
    stray_pointer(planter, file, file.blocks.len() - 1, 0, says(&unix::ENDS_IN_HOLE))
}

pub fn directory_pointer(planter: &mut Planter, file: &File) -> Fault {
    let (directory, witness) = (planter.original.directory_of(file), planter.original.neighbours(file)[0]);
    let (field, wrong, block) = (planter.system.pointer(0), planter.wild_number(), directory.blocks[0]);
    let mends = planter.spoil_node(directory, field, wrong);
    let symptom = format!(
        "For {}, {}, so its files have lost their names. Search for one of those that /readme gives.",
        directory.path,
        planter.says(&irmx::INVALID_BLOCK, &unix::BAD_ADDRESS)
    );
    let mut looks = vec![planter.explain_node(directory), format!("find \"{}\\x00\"", witness.name)];
    looks.extend([format!("read {block}"), "d 0,5F".to_owned()]);
    let cause = format!(
        "Only in an entry does a NUL follow a name. Block {block} has such entries, and nothing points to it. It \
         belongs in {}.",
        field.name
    );
    planter.fault(symptom, looks, cause, mends)
}

pub fn directory_size(planter: &mut Planter, file: &File) -> Fault {
    let (system, directory) = (planter.system, planter.original.directory_of(file));
    let (field, empty) = (system.size_field(), system.first_entries(directory.node, directory.parent).len());
    let mends = planter.spoil_node(directory, field, empty as u32);
    let symptom = format!(
        "{} of three files. By /readme and their own texts they belong in {}, so look at that directory.",
        planter.says_unlisted(),
        directory.path
    );
    let (block, size, entry) = (directory.blocks[0], directory.content.len(), system.entry_size());
    let mut looks = vec![format!("cat {}", file.node), format!("explain {}", directory.path)];
    looks.extend([
        format!("read {block}"),
        "d 0,5F".to_owned(),
        format!("mul {},{}", size / entry, typed(entry)),
    ]);
    let cause = format!(
        "Block {block} still has {} entries of {} bytes, but the directory's {} is {}, which cuts off those of the \
         files. It must be {}.",
        size / entry,
        typed(entry),
        field.name,
        typed(empty),
        typed(size)
    );
    planter.fault(symptom, looks, cause, mends)
}

/// The first run in the indirect block of the long iRMX file grows past the whole file.
pub fn indirect_count(planter: &mut Planter, _: &File) -> Fault {
    let scattered = planter.original.scattered();
    let file = scattered[scattered.len() - 1];
    let (block, count) = (file.indirect.unwrap_or_default(), file.blocks.len());
    let (right, wrong) = (planter.original.bytes[offset_of(block)], planter.dice.number(5..10) as u8);
    let mends = planter.spoil_bytes(offset_of(block), &[wrong]);
    let symptom = format!("For {}, {}. Look at its indirect block.", file.path, says(&irmx::INDIRECT_SUM));
    let looks = vec![planter.explain_node(file), format!("read {block}"), "d 0,1F".to_owned()];
    let cause = format!(
        "An indirect entry is a count and a block number of three bytes. The fnode's sizes agree on {count} data \
         blocks, and the later entries of block {block} add up to {}. So the first count is {right}, and not {wrong}.",
        count - usize::from(right)
    );
    planter.fault(symptom, looks, cause, mends)
}
