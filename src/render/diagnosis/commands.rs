//! Remedies as lines to type, each with what it does.

use std::ops::Range;

use super::kinds::worded;
use crate::diagnosis::{Change, Marked, Patch, Reason, Remedy};
use crate::language::words::{quote, quote_if_needed};
use crate::render::{plan, remarks};
use crate::text::{counted, escape, hex, hex_pairs};
use crate::volume::Run;
use crate::volume::field::Encoding;
use crate::volume::recovery::plan::BadEntry;
use crate::volume::recovery::remark::{Grade, Loss};

/// These keep a line short enough to be checked by eye.
const FILES_ON_A_LINE: usize = 16;
const BYTES_ON_A_LINE: usize = 32;
/// More changes than this are not told one by one.
const CHANGES_TOLD: usize = 3;
/// Fewer printable bytes than this are more likely a number than a text.
const SHORTEST_TEXT: usize = 3;

pub fn lines(remedy: &Remedy) -> Vec<String> {
    let word = |text: &String| quote_if_needed(text);
    let line = match remedy {
        Remedy::Scan => "scan".to_owned(),
        Remedy::EditLabel(changes) => format!("editlabel {}", assignments(changes)),
        Remedy::RestoreLabel => "restorevolumelabel".to_owned(),
        Remedy::RestoreNodes(first, last) => format!("restorefnode {}", numbers(&(first.0..last.0 + 1))),
        Remedy::EditNode { file, changes, .. } | Remedy::CopyFields { path: file, changes } => {
            format!("editfnode {} {}", word(file), assignments(changes))
        }
        Remedy::ClearNode { number, changes } => format!("editfnode {number} {}", assignments(changes)),
        Remedy::Copy { from, to } => format!("copyblocks {},{} {to}", from.first, from.last()),
        Remedy::Zero { run, .. } => format!("fillblocks {},{} 0", run.first, run.last()),
        Remedy::Patch { patch, .. } => return patch_lines(patch),
        Remedy::SetBlocks { file, runs, size, .. } => set_blocks(file, runs, Some(*size)),
        Remedy::Unlink { path, .. } => format!("unlink {}", word(path)),
        Remedy::Rename { file, path } | Remedy::AdoptAs { file, path } => format!("mv {file} {}", word(path)),
        Remedy::MakeDirectory(path) => format!("mkdir {}", word(path)),
        Remedy::Adopt { files, directory } => {
            let directory = if directory == "/" { "/" } else { directory.trim_end_matches('/') };
            let line = |files: &[String]| format!("mv {} {}", files.join(" "), quote_if_needed(directory));
            return files.chunks(FILES_ON_A_LINE).map(line).collect();
        }
        Remedy::KeepData { path, runs } => set_blocks(path, runs, None),
        Remedy::MakeCopy { path, runs, size } => {
            return vec![format!("unlink {}", word(path)), set_blocks(path, runs, Some(*size))];
        }
        Remedy::Mark { what, is_set, numbers } => mark(*what, *is_set, numbers),
        Remedy::Rebuild { frees_data } => format!("rebuildfree{}", if *frees_data { " ALL" } else { "" }),
        Remedy::Doubt { file, remark, missing } => {
            let text = remark.as_ref().map(remarks::before_repair);
            let mut line = format!("doubt {} {}", word(file), quote(&text.unwrap_or_default()));
            for bytes in missing {
                line += &format!(" MISSING={}-{}", hex(bytes.start), hex(bytes.end - 1));
            }
            if remark.as_ref().is_some_and(|remark| Grade::allowed_by(remark) == Grade::Restored) {
                line += " RESTORED";
            }
            line
        }
    };
    vec![line]
}

fn numbers(range: &Range<u32>) -> String {
    if range.len() == 1 { hex(range.start) } else { format!("{},{}", hex(range.start), hex(range.end - 1)) }
}

fn mark(what: Marked, is_set: bool, range: &Range<u32>) -> String {
    let keyword = match what {
        Marked::Blocks => "block",
        Marked::Nodes => "fnode",
        Marked::BadBlocks => "badblock",
    };
    format!("{} {keyword}={}", if is_set { "allocate" } else { "free" }, numbers(range))
}

fn set_blocks(file: &str, runs: &[Run], size: Option<u64>) -> String {
    let mut line = format!("setblocks {}", quote_if_needed(file));
    for run in runs {
        line += &if run.count == 1 {
            format!(" {}", run.first)
        } else {
            format!(" {}-{}", run.first, run.last())
        };
    }
    line + &size.map(|size| format!(" TOTALSIZE={}", hex(size))).unwrap_or_default()
}

fn value(change: &Change, bytes: &[u8]) -> String {
    let unpadded = &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
    match change.field.encoding {
        Encoding::Text => quote(&escape(unpadded)),
        Encoding::Bytes if unpadded.is_empty() => "00".to_owned(),
        Encoding::Bytes => hex_pairs(unpadded, ""),
        _ => hex(change.field.get(bytes)),
    }
}

fn assignments(changes: &[Change]) -> String {
    let assignment = |change: &Change| format!("{}={}", change.field.name, value(change, &change.new));
    changes.iter().map(assignment).collect::<Vec<_>>().join(" ")
}

fn patch_lines(Patch { block, pieces }: &Patch) -> Vec<String> {
    let is_printable = |byte: &u8| (b' '..=b'~').contains(byte);
    let mut lines = vec![format!("read {block}")];
    for (start, bytes) in pieces {
        for (bytes, offset) in bytes.chunks(BYTES_ON_A_LINE).zip((*start..).step_by(BYTES_ON_A_LINE)) {
            let values = bytes.chunk_by(|one, next| is_printable(one) == is_printable(next)).map(|run| {
                let is_text = is_printable(&run[0])
                    && (run.len() >= SHORTEST_TEXT || run.iter().all(|&byte| byte == b'.'));
                if is_text { quote(&escape(run)) } else { hex_pairs(run, " ") }
            });
            lines.push(format!("substitutebyte {} = {}", hex(offset), values.collect::<Vec<_>>().join(" ")));
        }
    }
    lines.push("write".to_owned());
    lines
}

fn told(changes: &[Change]) -> String {
    if changes.len() > CHANGES_TOLD {
        return format!("set {}", counted(changes.len(), "field"));
    }
    let tell = |change: &Change| {
        let (old, new) = (value(change, &change.old), value(change, &change.new));
        format!("{} ({}) from {old} to {new}", change.field.name, change.field.meaning)
    };
    format!("change {}", changes.iter().map(tell).collect::<Vec<_>>().join(", and "))
}

/// What a remedy's lines do. Neighbours that do the same kind of thing have the same words, which are then said once.
pub fn purpose(remedy: &Remedy, is_unix: bool) -> String {
    let noun = if is_unix { "i-node" } else { "fnode" };
    let words = match remedy {
        Remedy::Scan => {
            "Find the volume by its fnodes, so that this session knows its blocks. That writes nothing."
        }
        Remedy::EditLabel(changes) => {
            return format!("In the {}, {}.", worded("{label|superblock}", is_unix), told(changes));
        }
        Remedy::RestoreLabel => "Copy the labels back from R?SAVE.",
        Remedy::RestoreNodes(..) => "Copy fnodes back from R?SAVE, as they were at the last backup.",
        Remedy::EditNode { name, changes, .. } => {
            return format!("In the {noun} of {name}, {}.", told(changes));
        }
        Remedy::ClearNode { .. } => {
            "Clear the flags of each fnode that holds no file, which makes it a free one."
        }
        Remedy::Copy { .. } => "Copy the data to free blocks, which the file can have to itself.",
        Remedy::Zero { reason, .. } => return zeroing(reason),
        Remedy::Patch { reason, .. } => {
            return format!("Read the block into the buffer, {}, and write it back.", patching(reason));
        }
        Remedy::SetBlocks { name, runs, .. } if runs.is_empty() => {
            return format!("Leave {name} empty, since none of its blocks is known.");
        }
        Remedy::SetBlocks { name, .. } => {
            return format!(
                "Give {name} exactly these blocks and this size. Its pointers, its counts and the maps follow."
            );
        }
        Remedy::Unlink { why: Some(BadEntry::Leads(Loss::Node { .. })), .. } => {
            "Remove each entry whose {node} is gone or does not exist, and nothing else."
        }
        Remedy::Unlink { why: Some(why), .. } => {
            return format!("Remove an entry, and nothing else: {}.", plan::bad_entry(why));
        }
        Remedy::Unlink { why: None, .. } => "Remove an entry of garbage, and nothing else.",
        Remedy::Rename { .. } => {
            "Rename the second of two files with one name. Only its number can tell it from the first."
        }
        Remedy::MakeDirectory(_) => "Make a directory for whatever has no name.",
        Remedy::Adopt { .. } | Remedy::AdoptAs { .. } => {
            "Give each nameless file an entry again. The numbers are those of the {node}s."
        }
        Remedy::KeepData { .. } => {
            "Make a file of the unclaimed blocks, where they lie, so that nothing overwrites them."
        }
        Remedy::MakeCopy { .. } => {
            "Take the second name from the file, and give it to a new file made of the copy."
        }
        Remedy::CopyFields { .. } => "Give the copy the dates and rights of the original.",
        Remedy::Mark { what: Marked::Blocks, is_set: true, .. } => {
            "Record these blocks as in use, so that no new file gets them."
        }
        Remedy::Mark { what: Marked::Blocks, .. } => {
            "Record these blocks as free. No file owns them, and they hold nothing to keep."
        }
        Remedy::Mark { what: Marked::Nodes, is_set: true, .. } => {
            "Record these fnodes as in use, so that no new file gets them."
        }
        Remedy::Mark { what: Marked::Nodes, .. } => "Record these fnodes as free, since they hold no file.",
        Remedy::Mark { what: Marked::BadBlocks, is_set: true, .. } => "Record these blocks as bad.",
        Remedy::Mark { what: Marked::BadBlocks, .. } => {
            "Take these blocks out of the bad block map, which is wrong about them."
        }
        Remedy::Rebuild { frees_data: false } => {
            "Rebuild {the maps|the record of what is free} from the {node}s. Data that no file claims stays in use."
        }
        Remedy::Rebuild { .. } => {
            "Put every block that no i-node owns on the free list. No file is missing, so what they hold is old."
        }
        Remedy::Doubt { .. } => {
            "Store what is known against each file, since the repair takes the evidence away."
        }
    };
    worded(words, is_unix)
}

fn zeroing(reason: &Reason) -> String {
    match reason {
        Reason::DropEntries(name) => {
            format!("Zero the blocks of {name} that hold only garbage. A slot of zeros is a free one.")
        }
        Reason::Superblock => "Zero the superblock, of which nothing is worth keeping.".into(),
        Reason::UnreadableNodes => {
            "Zero unreadable blocks of the fnode file. All their fnodes are accounted for.".into()
        }
        Reason::GarbageNodes => "Zero the blocks of the fnode file that hold only garbage.".into(),
        Reason::NewBlocks => "Zero free blocks, which take the place of those that are lost.".into(),
        _ => "Zero the block, to start afresh.".into(),
    }
}

fn patching(reason: &Reason) -> String {
    match reason {
        Reason::Label => "set the bytes of the label that have no field".into(),
        Reason::IsoLabel => "write an ISO label into it".into(),
        Reason::SavedLabel => "make the copy of the label in R?SAVE like the label".into(),
        Reason::BootArea => "put in what is known of the unreadable boot area".into(),
        Reason::Superblock => "zero the superblock in it".into(),
        Reason::UnreadableNodes | Reason::GarbageNodes | Reason::NewBlocks => {
            "zero the part that is lost".into()
        }
        Reason::IndirectBlock => "set the file's block numbers in it".into(),
        Reason::DropEntries(name) => format!("free the bad entries of {name} by zeroing their numbers"),
        Reason::Dots(name) => format!("make . name the directory {name} and .. its parent"),
        Reason::ChangeEntry(name) => format!("change an entry of {name} that no path can reach"),
    }
}
