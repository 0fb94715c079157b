//! From the numbers and paths in commands to nodes.

use std::ops::Range;

use crate::error::{Error, ErrorKind, Result};
use crate::language::NodeRef;
use crate::volume::{FileSystem, NodeNo, directory};
use crate::watch::Unwatched;

/// The node at `path`. Where damage bars the way on the volume, the path is followed as `ls` shows it.
pub fn find(fs: &dyn FileSystem, path: &str) -> Result<NodeNo> {
    directory::resolve(fs, path).or_else(|error| recovered(fs, path, &error).ok_or(error))
}

/// Looks for a path that was not found, in the tree as it would be once mended.
fn recovered(fs: &dyn FileSystem, path: &str, error: &Error) -> Option<NodeNo> {
    if error.kind() != ErrorKind::NotFound {
        return None;
    }
    let survey = fs.salvage(&Unwatched).ok()?.survey;
    Some(survey.tree.item(survey.find(fs, path).ok()?).node())
}

/// Adds a note to a "file not found" error if `ls` shows the path all the same. It is for commands that need
/// the directories as they are on the volume.
pub fn explained(fs: &dyn FileSystem, path: &str, error: Error) -> Error {
    match recovered(fs, path, &error) {
        Some(number) => error.note(format!(
            "ls shows it, as {} {number}, only by working round a damaged directory; fix mends that",
            fs.node_noun()
        )),
        None => error,
    }
}

fn out_of_range(fs: &dyn FileSystem, number: impl std::fmt::Display) -> Error {
    let (first, last) = (NodeNo(fs.node_numbers().start), NodeNo(fs.node_numbers().end.saturating_sub(1)));
    Error::invalid(format!("{number}, fnode out of range"))
        .note(format!("this volume's {}s are {first} to {last}", fs.node_noun()))
}

/// The existing node that a number or a path names.
pub fn resolve(fs: &dyn FileSystem, node: &NodeRef) -> Result<NodeNo> {
    let number = match node {
        NodeRef::Number(number) => *number,
        NodeRef::Negative(number) => return Err(out_of_range(fs, format!("-{}", NodeNo(*number)))),
        NodeRef::Path(path) => find(fs, path)?,
    };
    if fs.node_numbers().contains(&number.0) {
        return Ok(number);
    }
    let error = out_of_range(fs, number);
    Err(match (node, namesake(fs, number)) {
        (NodeRef::Number(_), Some(path)) => {
            error.note(format!("that is read as a number; for the file of that name, type {path}"))
        }
        _ => error,
    })
}

/// The file in the root whose name, such as `face`, reads as this number.
fn namesake(fs: &dyn FileSystem, number: NodeNo) -> Option<String> {
    let paths = [format!("/{:x}", number.0), format!("/{:X}", number.0)];
    paths.into_iter().find(|path| directory::resolve(fs, path).is_ok())
}

pub fn resolve_range(fs: &dyn FileSystem, first: &NodeRef, last: Option<&NodeRef>) -> Result<Range<u32>> {
    let (first, last) = (resolve(fs, first)?, resolve(fs, last.unwrap_or(first))?);
    if first > last {
        return Err(out_of_range(fs, first).note("give the lower number first"));
    }
    Ok(first.0..last.0 + 1)
}
