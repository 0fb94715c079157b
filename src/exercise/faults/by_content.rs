//! Damage that destroys what no structure repeats, so that only a reader of the files can mend it.

use super::Fault;
use super::entries::{entry_start, spoil_number};
use super::planter::{Planter, end_of, typed};
use crate::exercise::layout::{BLOCK_SIZE, System, offset_of};
use crate::exercise::original::File;
use crate::exercise::texts::{OPENING, tag};
use crate::irmx::reading::problems as irmx;
use crate::irmx::structures::fnode;
use crate::unix::problems as unix;
use crate::volume::BlockNo;

const SOUND_BUT_WRONG: &str = "verify now finds nothing, but it checks only the structures.";

fn listed(blocks: &[BlockNo], separator: &str) -> String {
    blocks.iter().map(BlockNo::to_string).collect::<Vec<_>>().join(separator)
}

fn find_lines(file: &File) -> String {
    format!("find \"{}\"", tag(file.name))
}

fn find_first_lines() -> String {
    format!("grep \"{OPENING} /\"")
}

/// Nothing says any longer where a scattered file lies, or how long it is.
fn reassemble(planter: &mut Planter, file: &File, symptom: String) -> Fault {
    let symptom = format!("{symptom} Search for its lines, and put their blocks in order.");
    let mut found = file.blocks.clone();
    found.sort();
    let mut looks = vec![planter.explain_node(file), find_lines(file)];
    looks.extend(found.iter().flat_map(|block| [format!("read {block}"), "d 0,5F".to_owned()]));
    let (end_looks, end) = end_of(file);
    looks.extend(end_looks);

    let mut cause = String::new();
    if planter.original.scattered()[0].node == file.node {
        let draft = listed(&planter.original.draft, " and ");
        cause = format!("Blocks {draft} have such lines too, but they are free, so they are an old draft. ");
    }
    cause += &format!("By the numbers of the lines, the order is {}. {end}", listed(&file.blocks, ", "));
    let mend = format!(
        "setblocks {} {} TOTALSIZE={}",
        file.path,
        listed(&file.blocks, " "),
        typed(file.content.len())
    );
    planter.fault(symptom, looks, cause, vec![mend])
}

pub fn pointers_wiped(planter: &mut Planter, file: &File) -> Fault {
    let system = planter.system;
    let last = match system {
        System::Irmx => fnode::THIS_SIZE,
        System::Unix(_) => system.pointer(file.blocks.len() - 1),
    };
    let node = system.node_bytes(file.node).start;
    planter.wipe(node + system.size_field().offset..node + last.end());
    let symptom = format!("{}, and tree shows that {} is empty.", planter.says_unowned(), file.path);
    let mut fault = reassemble(planter, file, symptom);
    fault.looks.insert(0, "tree".to_owned());
    fault
}

pub fn node_wiped(planter: &mut Planter, file: &File) -> Fault {
    planter.wipe(planter.system.node_bytes(file.node));
    let complaint = planter.says(&irmx::NOT_ALLOCATED, &unix::ENTRY_FREE);
    let symptom =
        format!("For {}, {complaint}, and its {} is all zeros.", file.path, planter.system.node_noun());
    reassemble(planter, file, symptom)
}

/// The entries of the file and its neighbours become zeros.
pub fn names_wiped(planter: &mut Planter, file: &File) -> Fault {
    let directory = planter.original.directory_of(file);
    let files = planter.original.listed_by(directory);
    planter.wipe(entry_start(planter, files[0])..offset_of(directory.blocks[0]) + directory.content.len());
    let symptom = format!(
        "{} of three files, and {} lists none. Names are stored nowhere else, so ask the texts.",
        planter.says_unlisted(),
        directory.path
    );
    let looks = vec![format!("dd {}", directory.path), find_first_lines()];
    let names: Vec<String> =
        files.iter().map(|file| format!("{} is {}", planter.node(file), file.path)).collect();
    let cause = format!("By their first lines, {}.", names.join(", "));
    let mends = files.iter().map(|file| format!("mv {} {}", file.node, file.path)).collect();
    planter.fault(symptom, looks, cause, mends)
}

/// Two files each have a block from the middle of the other.
pub fn blocks_exchanged(planter: &mut Planter) -> Fault {
    let (original, scattered) = (planter.original, planter.original.scattered());
    let (one, other) = (scattered[1], scattered[2]);
    let [from_one, from_other] =
        [one, other].map(|file| planter.dice.pick(&file.blocks[1..file.blocks.len() - 1]));
    for (from, to) in [(from_one, from_other), (from_other, from_one)] {
        planter.write(offset_of(to), &original.bytes[offset_of(from)..][..BLOCK_SIZE]);
    }
    let symptom = format!("{SOUND_BUT_WRONG} Read each file, and watch the names and numbers of its lines.");
    let looks =
        vec![format!("cat {}", one.path), format!("cat {}", other.path), find_lines(one), find_lines(other)];
    let cause = format!(
        "{} breaks off in the middle, and so does {}. Block {from_one} of the first holds the lines that the second \
         lacks, and block {from_other} of the second those of the first. The two blocks have changed places.",
        one.path, other.path
    );
    planter.fault(symptom, looks, cause, vec![format!("swapblocks {from_one},{from_one} {from_other}")])
}

/// The entries of the file and a neighbour each name the other's node.
pub fn names_exchanged(planter: &mut Planter, file: &File) -> Fault {
    let other = planter.dice.pick(&planter.original.neighbours(file));
    spoil_number(planter, entry_start(planter, file), other.node);
    spoil_number(planter, entry_start(planter, other), file.node);
    let symptom = format!("{SOUND_BUT_WRONG} Compare each file's name with what it calls itself.");
    let (one, other) = (&file.path, &other.path);
    let cause =
        format!("{one} calls itself {other}, and the other way round. Exchange them by way of a third name.");
    let mends = vec![format!("mv {one} /spare"), format!("mv {other} {one}"), format!("mv /spare {other}")];
    planter.fault(symptom, vec![find_first_lines()], cause, mends)
}
