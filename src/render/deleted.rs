//! What `undelete` says.

use super::remarks::paired_by;
use super::{Style, Tint};
use crate::text::{counted, date};
use crate::volume::FileSystem;
use crate::volume::deleted::{Blocks, Origin, Remains, Remnant, Restored};
use crate::volume::recovery::remark::PairedBy;

fn origin(origin: Origin) -> &'static str {
    match origin {
        Origin::Freed => "freed",
        Origin::Unlisted => "unlisted",
        Origin::Saved => "R?SAVE",
    }
}

pub fn list(style: Style, fs: &dyn FileSystem, remains: &Remains) -> String {
    let noun = fs.node_noun();
    let row = |name: String, (remnant, blocks): &(Remnant, Blocks), by: Option<PairedBy>| {
        let mut state = match *blocks {
            Blocks::None => "it has no blocks".to_owned(),
            Blocks::Free => style.paint(Tint::Good, "blocks still free"),
            Blocks::Held => style.paint(Tint::Good, "blocks still allocated"),
            Blocks::Taken { run, owner } => style.paint(
                Tint::Bad,
                format!("block {run} now belongs to {}", remains.survey.owner_name(fs, owner)),
            ),
            Blocks::Unusable => style.paint(Tint::Bad, "its blocks cannot all be had"),
        };
        if let Some(by) = by.filter(|&by| by != PairedBy::Parent) {
            state += &format!("; the pairing is a guess from {}", paired_by(by));
        }
        let Remnant { number, node, details, .. } = remnant;
        let size = if node.is_directory() { "DIR".to_owned() } else { node.size.to_string() };
        let day = details.modified.map(date).and_then(|date| Some(date.split_once(' ')?.0.to_owned()));
        vec![name, number.to_string(), origin(remnant.origin).into(), size, day.unwrap_or_default(), state]
    };
    let (mut rows, mut is_paired) = (Vec::new(), vec![false; remains.remnants.len()]);
    for (index, deleted) in remains.names.iter().enumerate() {
        let path = remains.path(deleted.directory, deleted.name);
        rows.push(match remains.pairings.get(&index) {
            Some(pairing) => {
                is_paired[pairing.remnant] = true;
                row(path, &remains.remnants[pairing.remnant], Some(pairing.by))
            }
            None => [vec![path], vec![String::new(); 4], vec![format!("no {noun} is known for it")]].concat(),
        });
    }
    for (left, _) in remains.remnants.iter().zip(is_paired).filter(|(_, is_paired)| !is_paired) {
        let path = left.0.node.parent.map(|parent| remains.path(parent, "(no name)"));
        rows.push(row(path.unwrap_or("(no name)".into()), left, None));
    }
    if rows.is_empty() {
        return format!("no deleted names or {noun}s are left\n");
    }
    let (names, nodes) =
        (counted(remains.names.len(), "deleted name"), counted(remains.remnants.len(), noun));
    style.table(&["NAME", &format!(">{}", noun.to_uppercase()), "FROM", ">BYTES", "MODIFIED", "STATE"], rows)
        + &format!("{names} and {nodes} left\n")
}

pub fn restored(noun: &str, Restored { path, node, remnant, .. }: &Restored) -> String {
    let Remnant { number, origin, node: found, .. } = remnant;
    let size = if found.is_directory() { "a directory".to_owned() } else { counted(found.size, "byte") };
    let source = match origin {
        Origin::Saved if node != number => &format!(", from {noun} {number} in R?SAVE"),
        Origin::Saved => ", from R?SAVE",
        Origin::Freed | Origin::Unlisted => "",
    };
    format!("undeleted {path}: {size}, {noun} {node}{source}")
}
