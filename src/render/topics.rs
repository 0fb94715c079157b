//! `explain TOPIC`: the concepts, and every finding of `verify`.

use super::{Style, Tint};
use crate::volume::finding::{Problem, SHARED_PROBLEMS, Severity};

/// The names of a topic, the usual one first, and its paragraphs.
static CONCEPTS: &[(&[&str], &[&str])] = &[
    (
        &["volume", "layout"],
        &[
            "An iRMX named volume is a row of equal blocks. The label, at byte 384, says how large a block is and where \
         the fnode file starts. The fnode file has one fnode for each file, saying which blocks hold it. Directories \
         are files that give fnodes their names. Two maps record which blocks and fnodes are free.",
            "Try: map, explain label, explain /",
        ],
    ),
    (
        &["labels", "volume label", "iso"],
        &[
            "There are two labels. The iRMX label (bytes 384 to 511) is the way in: block size, volume size, and the \
         place, size and number of the fnodes. The ISO label (bytes 768 to 895) only marks the disk for other systems. \
         Both lie on track 0, which many PC drives cannot read, so they are often missing from a dump.",
            "Without the label the volume opens on the copy in R?SAVE. Without that, scan works the label out from the \
         fnode file. Try: explain label",
        ],
    ),
    (
        &["fnode", "fnodes", "fnode file"],
        &[
            "An fnode (file descriptor node) is 87 bytes and an extension. It holds all there is to know about a file \
         except its name: type, dates, size, rights, its directory, and eight pointers to its blocks. Fnode N is at \
         fnodestart + N x fnodesize, so an fnode may straddle two blocks.",
            "Fnodes 0 to 5 describe the volume itself: the fnode file, the space map, the fnode map, an unused accounting \
         file, the bad block map and the labels. The root is 6. A 1981 volume has no fnode for the labels, and its root \
         is 5. Try: explain fnode 6",
        ],
    ),
    (
        &["block", "blocks", "granularity"],
        &[
            "A block is the unit in which space is given out; its size is the volume's granularity. Block N starts at byte \
         N x granularity. A file's own granularity only says how many blocks it gains at a time.",
            "Try: disk, address 10, owner 10",
        ],
    ),
    (
        &["directory", "directories", "entry", "root"],
        &[
            "A directory is a file of 16-byte entries: a 2-byte fnode number and a 14-byte name. Number 0 is a free slot; a \
         deleted entry keeps its name. Names live nowhere else, so a destroyed directory loses the names of its files \
         but not their data. Each fnode's parent field points back at its directory.",
            "Try: dd /, explain /",
        ],
    ),
    (
        &["short", "short file", "pointer", "pointers"],
        &[
            "In a short file each of the fnode's eight pointers is a count and the number of a first block: a run of \
         neighbouring blocks. The file is those runs in order, cut off at totalsize. Short means at most eight runs, \
         whatever the size.",
        ],
    ),
    (
        &["long", "long file", "indirect", "indirect block"],
        &[
            "A file in more than eight runs is long (bit 1 of its flags). Each pointer then leads to an indirect block, which \
         lists the runs as 4-byte entries: a count and a 3-byte block number. The entries go on until their counts add up \
         to the pointer's count. totalblocks includes the indirect blocks; thissize does not.",
        ],
    ),
    (
        &["maps", "map", "space map", "fnode map", "bad block map", "bitmap"],
        &[
            "Each map has a bit for every block or fnode: bit n of byte m stands for number 8m + n. In the space map and the \
         fnode map, 1 means free. In the bad block map, 1 means bad. A 1981 volume has a file made of its bad blocks instead.",
            "The first two maps follow from the fnodes, so verify can rebuild them and compare, and save or fix can write them \
         back. Try: explain /R?SPACEMAP",
        ],
    ),
    (
        &["r?save", "save area", "save", "backup"],
        &[
            "FORMAT's RESERVE makes the file R?SAVE at the end of the volume, with copies of the labels and the fnode file. \
         Only backupfnodes updates it, so it may be years old: restoring a stale fnode points a file at blocks that it no \
         longer has. diffsave says which look safe.",
            "No real sample could be had. The order of the two copies in volumes formatted here is this program's own; when \
         reading, they are found by content.",
        ],
    ),
    (
        &["access", "rights", "accessor"],
        &[
            "An fnode has up to three accessors, each a user id and four rights: delete, read, append and update (DRAU), or for \
         a directory delete, list, add entry and change entry (DLAC). User FFFF is WORLD: everyone.",
        ],
    ),
    (
        &["dates", "date", "time"],
        &[
            "iRMX times count seconds from 1 January 1978, and record no time zone. They are shown, and given to extracted \
         files, as if they were UTC.",
        ],
    ),
    (
        &["numbers", "hex", "endian"],
        &[
            "Numbers that you type, block and fnode numbers, and offsets are hex; end one with T for decimal or Q for octal. A \
         count before a noun (12 files) is decimal. On an iRMX volume the low byte comes first: 0125 is stored as 25 01.",
        ],
    ),
    (
        &["buffer"],
        &[
            "read copies one block into the buffer; displaybyte shows it and substitutebyte changes it. Nothing reaches the \
         image until write, and undo takes a write back.",
        ],
    ),
    (
        &["grades", "grade"],
        &[
            "whole: nothing casts doubt on the content. restored from R?SAVE: the fnode came from the backup, which may be old. \
         doubtful: every byte was read, but there is a stated reason to think some are wrong. partial: the listed byte ranges \
         are missing, and are zeros. lost: only the name is left.",
        ],
    ),
    (
        &["lost+found", "orphans"],
        &[
            "extract and fix put two things in lost+found. fnode-N is a file or directory that no directory lists: its content is \
         known, its name is not. blocks-N is data that no file claims, starting at block N: it may be part of a lost file, \
         several files, or something deleted.",
        ],
    ),
    (
        &["inode", "i-node", "unix"],
        &[
            "A Unix i-node does an fnode's job, but lists single blocks rather than runs, may have holes, and counts its names \
         instead of naming its parent. The superblock does the label's job. Try: explain label, explain /",
        ],
    ),
];

fn problems() -> impl Iterator<Item = &'static Problem> {
    [crate::irmx::reading::problems::PROBLEMS, SHARED_PROBLEMS, crate::unix::PROBLEMS]
        .into_iter()
        .flatten()
        .copied()
}

/// Every one-word name that `explain` takes as a topic.
pub fn names() -> impl Iterator<Item = &'static str> {
    let concepts = CONCEPTS.iter().map(|(names, _)| names[0]);
    ["topics", "findings"].into_iter().chain(concepts).chain(problems().map(|problem| problem.code))
}

fn problem(style: Style, problem: &Problem) -> String {
    let severity = if problem.severity == Severity::Fault { "fault" } else { "warning" };
    let heading = style.paint(Tint::Heading, format!("{} ({severity}: {})", problem.message, problem.code));
    style.prose(&heading, "  ") + &style.prose(problem.explanation, "")
}

/// `topic` is in lower case. A finding is known by its code or by part of its message.
pub fn explain(style: Style, topic: &str) -> Option<String> {
    if topic == "topics" {
        let concepts: Vec<&str> = CONCEPTS.iter().map(|(names, _)| names[0]).collect();
        let text = format!(
            "explain takes these topics: {}. It also takes any message of verify, or its code; explain findings lists them.",
            concepts.join(", ")
        );
        return Some(style.prose(&text, ""));
    }
    if topic == "findings" {
        return Some(style.table(
            &["CODE", "MESSAGE"],
            problems().map(|problem| vec![problem.code.into(), problem.message.into()]),
        ));
    }
    if let Some((_, paragraphs)) = CONCEPTS.iter().find(|(names, _)| names.contains(&topic)) {
        return Some(
            paragraphs.iter().map(|paragraph| style.prose(paragraph, "")).collect::<Vec<_>>().join("\n"),
        );
    }
    let by_message = |problem: &&Problem| {
        topic.len() > 4 && problem.message.to_lowercase().replace(',', "").contains(topic)
    };
    problems()
        .find(|problem| problem.code == topic)
        .or_else(|| problems().find(by_message))
        .map(|found| problem(style, found))
}
